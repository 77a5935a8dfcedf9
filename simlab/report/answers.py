"""The sentences that a report leads with."""

from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from simlab.report.labels import measure_label, point_label
from simlab.report.tables import Uncertain, denoised, text_of
from simlab.results import ranking
from simlab.results.crosscheck import FALSE_ALARMS
from simlab.results.storage import stored


class Answer(NamedTuple):
    headline: str
    detail: str
    tone: Literal["plain", "good", "bad", "careful"] = "plain"


def answers(results: xr.Dataset) -> list[Answer]:
    estimators, found = ranking.of_role(results, bounds=False), []
    if results.attrs["estimand"] == "rejection":
        found.append(_rejections(estimators))
    elif estimators.sizes["estimator"]:
        found += [
            _winner(estimators, name)
            for name in (("criterion:simple", "criterion:mse") if "criteria" in results else ("mse",))
        ]
    if "coverage" in results:
        found.append(_coverage(ranking.of_role(results, bounds=True)))
    return [*found, _agreement(results), *_warnings(results)]


def _names(names: list[str], most: int = 6) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def _where(values: xr.DataArray, index: int) -> str:
    place = np.unravel_index(index, values.shape)
    return point_label({str(d): values[d].values.tolist()[i] for d, i in zip(values.dims, place, strict=True)})


def _winner(results: xr.Dataset, name: str) -> Answer:
    axes, label = ranking.axes_of(results), measure_label(results, name)
    cellwise = ranking.measure(results, name)
    found = ranking.averaged(results, cellwise, axes)
    score = found.best_known.where(~results["infinite"].any(axes)).values
    order = np.argsort(score)[: np.isfinite(score).sum()]
    names = results["estimator"].values
    mean = ", averaged over the cells" * (cellwise.simulated.size > len(score))
    if not len(order):
        return Answer(
            f"No estimator has a finite {label} in every cell.", "See the failed replications below.", "careful"
        )
    exact = bool(np.isfinite(found.exact.values[order[:2]]).all())

    def value(i: int) -> str:
        return (
            f"{denoised(found.exact.values[i]):.4g}"
            if exact
            else text_of(Uncertain(found.simulated.values[i], found.mcse.values[i]))
        )

    if len(order) == 1:
        bias = ranking.averaged(results, ranking.measure(results, "bias"), axes)
        said = text_of(Uncertain(bias.simulated.values[order[0]], bias.mcse.values[order[0]]))
        return Answer(
            f"{names[order[0]]} has {label} {value(order[0])}{mean}.",
            f"Its {measure_label(results, 'bias')} is {said}.",
        )
    best, second = order[:2]
    gap = found.simulated.values[second] - found.simulated.values[best]
    error = found.mcse.values[[best, second]].sum()
    how = "at most "
    baseline = stored(results, "study").get("baseline")
    if name == "mse" and baseline in names[[best, second]]:
        paired = ranking.averaged(results, ranking.measure(results, "mse_difference"), axes)
        error, how = paired.mcse.values[best if baseline == names[second] else second], "paired: "
    clear = gap > 2 * error
    detail = f"{value(best)} against {value(second)} for {names[second]}{mean}. "
    detail += (
        f"The simulated gap, {gap:.2g}, "
        f"{'exceeds' if clear else 'is within'} twice its Monte Carlo error ({how}{error:.2g})"
    )
    detail += "; these values are exact, and decide." if exact else "."
    if (results["failed"].isel(estimator=[best, second]) > 0).any():
        detail += " The values leave out replications without an estimate, so they do not describe the same tests."
    tie = score[second] - score[best] <= 1e-9 * score[second] + 1e-12 if exact else not clear
    if tie:
        return Answer(f"{names[best]} and {names[second]} cannot be told apart on {label}.", detail, "careful")
    return Answer(f"{names[best]} has the least {label}.", detail)


def _rejections(results: xr.Dataset) -> Answer:
    rate = ranking.measure(results, "rate").simulated.fillna(0)
    low, high = int(rate.values.argmin()), int(rate.values.argmax())
    return Answer(
        f"The tests reject in {float(rate.min()):.1%} to {float(rate.max()):.1%} of the replications.",
        f"Least: {_where(rate, low)}. Most: {_where(rate, high)}. "
        f"A calibrated test of a true law rejects at its level, {float(results['truth'].max()):g}.",
    )


def _coverage(bounds: xr.Dataset) -> Answer:
    short, axes = ranking.falls_short(bounds), ranking.axes_of(bounds)
    coverage = ranking.measure(bounds, "coverage").best_known
    if not (bounds["completed"] > 0).any():
        return Answer("No bound had a value.", "See the failed replications below.", "careful")
    if not short.any():
        return Answer(
            "No bound is found below its nominal level.", f"The least coverage is {float(coverage.min()):.4f}.", "good"
        )
    counts = short.sum(axes).to_series()
    shortfall = (ranking.nominal(bounds) - coverage).where(short, -1).transpose(*coverage.dims)
    worst = int(shortfall.values.argmax())
    listed = _names([f"{name} ({count} of {bounds['truth'].size} cells)" for name, count in counts.items() if count])
    return Answer(
        f"Coverage falls below the nominal level for {listed}.",
        f"The worst is {coverage.values.flat[worst]:.4f} against "
        f"{coverage.values.flat[worst] + shortfall.values.flat[worst]:.4g}: {_where(coverage, worst)}.",
        "careful",
    )


def _agreement(results: xr.Dataset) -> Answer:
    agrees = results["agrees"]
    checked, bad = int(agrees.count()), int((agrees == 0).sum())
    scope = f"{checked:,} of the {agrees.size:,} estimator-cell pairs have an exact value to check against"
    if not checked:
        return Answer(
            "Nothing could be cross-checked.",
            "Theory has no exact values for this study, so its numbers rest on the simulation alone.",
            "careful",
        )
    if bad:
        worst = int(results["tail_bound"].fillna(1).values.argmin())
        return Answer(
            f"Simulation and theory DISAGREE in {bad:,} of {checked:,} places.",
            f"Do not use these numbers. The worst is {_where(agrees, worst)}.",
            "bad",
        )
    return Answer(
        "Simulation and theory agree.",
        f"{scope}. A sound study fails this check less than {FALSE_ALARMS:.1%} of the time.",
        "good",
    )


def _warnings(results: xr.Dataset) -> list[Answer]:
    axes, found = ranking.axes_of(results), []
    for error in stored(results, "estimator_errors"):
        detail = f"First in {error['cell'] or 'the only cell'}: {error['message']}"
        found.append(Answer(f"{error['estimator']} broke in {error['cells']} cell(s).", detail, "bad"))
    if infinite := results["estimator"].values[results["infinite"].any(axes).values].tolist():
        detail = (
            "Simulated values cover the finite estimates only, and such point estimators are left out of the ranking."
        )
        found.append(Answer(f"The mean of {_names(infinite)} is infinite in some cells.", detail, "careful"))
    unsettled = ~results["settled"] & (results["completed"] > 0)
    if unsettled.any():
        names = _names(results["estimator"].values[unsettled.any(axes).values].tolist())
        detail = f"For {names}, rare outcomes or heavy tails make the standard errors there unreliable; see `settled`."
        found.append(
            Answer(
                f"The moments have not settled in {int(unsettled.sum()):,} of {unsettled.size:,} estimator-cell pairs.",
                detail,
                "careful",
            )
        )
    if capped := int((results["stopped_by"] == "cap").sum()):
        found.append(
            Answer(
                f"{capped:,} cell(s) reached the cap before the target precision.",
                "Raise `replications` to go on.",
                "careful",
            )
        )
    return found
