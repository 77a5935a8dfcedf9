"""Words for measures, and what must be said beside their values."""

import json

import numpy as np
import xarray as xr

from simlab.measures.base import Has
from simlab.measures.catalogue import MEASURES
from simlab.report.names import estimand_label, estimand_phrase, own_label
from simlab.report.vocabulary import CRITERIA
from simlab.results import ranking
from simlab.results.searches import wrong_fits

LEAST_INDEX_OF_A_MEAN = 1.3  # a mean needs a tail index above 1, and the estimate of the index is rough
_OTHER_MEASURES = {
    "failed_share": "share without a value",
    "kept_share": "share kept",
    "mean_failures": "mean number of failures in a test",
    "mean_duration": "mean duration of a test",
}


def measure_label(results: xr.Dataset, name: str) -> str:
    if name == "rate":
        return "rejection rate" if results.attrs["estimand"] == "rejection" else "decision rate"
    if name.startswith("criterion:") or (
        "criteria" in results and name in results["criterion"] and name not in results
    ):
        criterion = name.removeprefix("criterion:")
        return own_label(results, criterion) * (criterion not in MEASURES) or CRITERIA[criterion][0]
    if own := own_label(results, name):
        return own
    declared, probability = ranking.about(name), name.partition(":")[2]
    label = _OTHER_MEASURES.get(name) or f"{100 * float(probability or 0):.10g}% " * bool(probability) + declared.label
    if label.endswith("width or margin"):
        label = _span_of_bounds(results, label)
    if probability and results.attrs["relative"]:
        return f"{label} over the truth"
    return "relative " * bool(results.attrs["relative"] and declared.power) + label


def _span_of_bounds(results: xr.Dataset, label: str) -> str:
    """An interval has a width, and a one-sided bound a margin from the truth."""
    roles = set(np.ravel(results["role"].values)) - ({"point"} if "model_se" not in results else set())
    label = label if label.startswith("median") else f"mean {label}"
    if roles <= {"point", "interval"}:
        return label.removesuffix(" or margin")
    return label.replace("width or ", "") if roles <= {"lower", "upper"} else label


def measure_axis(results: xr.Dataset, name: str) -> str:
    """A measure with the estimand that it is of, as in `relative bias for the mean life`."""
    label = measure_label(results, name)
    if ranking.is_rate(results) or estimand_label(results) == "estimand":
        return label
    return f"{label} for {estimand_phrase(results)}"


def criteria_undo_condition(results: xr.Dataset) -> bool:
    """Whether the criteria count the failure-free tests that the study's condition sets aside."""
    definition = results["criteria"].attrs.get("definition", "{}") if "criteria" in results else "{}"
    return bool(json.loads(definition).get("failure_free") == "drop")


def percent(share: float) -> str:
    """Two digits, and more where they would round a part up to the whole."""
    digits = 2 if share <= 0.99 or share >= 1 else 3 - int(np.log10(1 - share))
    return np.format_float_positional(100 * share, digits, fractional=False, trim="-") + "%"


def left_out_share(results: xr.Dataset, measure: str) -> xr.DataArray:
    """The share of the replications on which a measure does not rest."""
    share, declared = ranking.missing_share(results), ranking.about(measure)
    if Has.BASELINE in declared.needs and "paired_share" in results:
        return 1 - results["paired_share"]
    if "quantiles" in declared.reads:
        return 1 - results["quantile_share"]
    if measure == "width" and "unbounded_share" in results:
        return share + results["unbounded_share"]
    return share * (measure != "failed_share")


def caveats(results: xr.Dataset, measure: str) -> dict[str, str]:
    """For each estimator, what must stand beside its values of a measure: what they leave out, and if they exist."""
    missing = left_out_share(results, measure).fillna(0).max(ranking.axes_of(results)).values
    many = results["truth"].size > 1
    remarks = zip(missing, doubts(results, measure), wrong_fit_remarks(results), strict=True)
    return {
        name: "; ".join(filter(None, [f"{'up to ' * many}{percent(left)} left out" * bool(left > 0), *others]))
        for name, (left, *others) in zip(results["estimator"].values, remarks, strict=True)
    }


def wrong_fit_remarks(results: xr.Dataset) -> list[str]:
    """For each estimator, the largest share of wrong fits that their check found in a cell."""
    bound = "up to " if results["truth"].size > 1 else ""
    shares = wrong_fits(results).max(ranking.axes_of(results)).values
    return [f"{bound}{percent(share)} of fits wrong" if share > 0 else "" for share in shares]


def doubtful_cells(results: xr.Dataset, measure: str) -> tuple[xr.DataArray, xr.DataArray]:
    """Where a measure is infinite; and where it may be, or rests on something that is."""
    declared, nowhere = ranking.about(measure), xr.zeros_like(results["infinite"])
    if f"{measure}_tail_index" in results:  # a user's loss, of which only the sample can tell
        return nowhere, results[f"{measure}_tail_index"] < 2
    moment = declared.moment if declared.name in MEASURES else 2 * (measure not in ("rate", "failed_share", "chosen"))
    if not moment:
        return nowhere, nowhere
    infinite, heavy = ranking.flag(results, "infinite_variance"), ranking.flag(results, "heavy_tail")
    if moment == 1:
        infinite, heavy = results["infinite"], heavy & (results.get("tail_index", np.inf) < LEAST_INDEX_OF_A_MEAN)
    elif Has.BASELINE in declared.needs:
        heavy = ranking.flag(results, "paired_heavy_tail")
    if Has.BASELINE in declared.needs:
        return _on_shared_tests(results, measure, infinite, heavy)
    return infinite, heavy


def _on_shared_tests(
    results: xr.Dataset, measure: str, infinite: xr.DataArray, heavy: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray]:
    """These leave out infinite estimates, so they can be finite where the estimator's own measures are not."""
    whole = ~(left_out_share(results, measure) > 0) & ~(ranking.missing_share(results) > 0)
    exact = results[f"{measure}_exact"]
    other = ranking.flag(results, "baseline_infinite" if measure == "bias_difference" else "baseline_heavy_tail")
    other = other & (measure != "paired_mse") & (whole | (measure == "relative_efficiency"))
    known = np.isfinite(exact) & ~(infinite & whole & (measure != "bias_difference"))
    return abs(exact) == np.inf, (infinite | heavy | other) & (abs(exact) != np.inf) & ~known


def infinite_value(found: ranking.Measure) -> xr.DataArray:
    """With its sign, for where a measure is infinite."""
    return xr.full_like(found.exact, np.inf).where(found.exact != -np.inf, -np.inf)


def misleading_errors(results: xr.Dataset, measure: str) -> xr.DataArray:
    """Where a few rare outcomes rule a measure, so that its Monte Carlo error cannot be trusted."""
    declared = ranking.about(measure)
    if measure not in MEASURES or not declared.moment:
        return xr.zeros_like(results["infinite"])
    unsettled = ~results["settled"] | ranking.flag(results, "infinite_variance") | ranking.flag(results, "heavy_tail")
    if Has.BASELINE in declared.needs and measure != "paired_mse":
        unsettled = unsettled | ranking.flag(results, "baseline_heavy_tail")
    return unsettled & ((results["role"] == "point") == (Has.BOUNDS not in declared.needs))


def doubts(results: xr.Dataset, measure: str) -> list[str]:
    """For each estimator, whether a measure is or may be infinite in some cell."""
    (infinite, heavy), axes = doubtful_cells(results, measure), ranking.axes_of(results)
    words = {
        "infinite": infinite.all(axes),
        "infinite in places": infinite.any(axes),
        "may be infinite": heavy.any(axes),
    }
    if f"{measure}_tail_index" in results:
        meanless = (results[f"{measure}_tail_index"] < LEAST_INDEX_OF_A_MEAN).any(axes)
        words = {"may be infinite": meanless, "its error may mislead": heavy.any(axes)}
    elif measure == "relative_efficiency":
        words["rests on a variance that may be infinite"] = words.pop("may be infinite")
    found: list[str] = np.select([flags.values for flags in words.values()], list(words), "").tolist()
    return found
