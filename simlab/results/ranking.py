"""Reading a dataset for comparisons: measures on a common scale, their averages, and what they leave out."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from simlab.errors import InputError, unknown
from simlab.estimands import ESTIMANDS
from simlab.measures.base import Has
from simlab.measures.base import Measure as Declared
from simlab.measures.catalogue import MEASURES
from simlab.measures.losses import measure_named
from simlab.results.dataset import OF_THE_TEST
from simlab.results.sharing import variance_of_sum
from simlab.results.storage import stored


@dataclass(frozen=True)
class Measure:
    name: str
    simulated: xr.DataArray
    mcse: xr.DataArray
    exact: xr.DataArray
    converged: bool = False  # whether `exact` is a criterion's integral, and not its sum over the grid

    @property
    def best_known(self) -> xr.DataArray:
        return self.exact.fillna(self.simulated)

    @property
    def error(self) -> xr.DataArray:
        """The standard error of `best_known`."""
        return self.mcse.where(self.exact.isnull(), 0)


def axes_of(results: xr.Dataset) -> list[str]:
    return [axis for axis in stored(results, "axes") if axis in results.dims]


def selected_keys(results: xr.Dataset) -> list[str]:
    """The swept keys of which a selection has left a single value, and no dimension."""
    axes = [axis for axis in stored(results, "axes") if axis != "estimand"]
    return [axis for axis in axes if axis in results.coords and axis not in results.dims]


def of_role(results: xr.Dataset, *, bounds: bool) -> xr.Dataset:
    return results.isel(estimator=np.flatnonzero((results["role"].values != "point") == bounds))


def is_rate(results: xr.Dataset) -> bool:
    return ESTIMANDS[results.attrs["estimand"]].is_rate


def about(name: str) -> Declared:
    """The declaration behind a name such as `mae` or `quantile:0.05`."""
    return measure_named(name.partition(":")[0])


def having(results: xr.Dataset, name: str) -> xr.Dataset:
    """The estimators that have a measure. A point estimator with a standard error has those of an interval too."""
    needs, is_point = about(name).needs, results["role"].values == "point"
    if Has.POINT in needs:
        return results.isel(estimator=np.flatnonzero(is_point))
    key = "rejection_rate" if Has.DECISION in needs else "model_se"
    valued = np.zeros(len(is_point), bool)
    if key in results:
        valued = results[key].notnull().any([d for d in results[key].dims if d != "estimator"]).values
    return results.isel(estimator=np.flatnonzero(valued | (~is_point & (needs == Has.BOUNDS))))


def listed_measures(results: xr.Dataset) -> list[str]:
    return list(stored(results, "study").get("measures") or [])


def baseline(results: xr.Dataset) -> str:
    return str(stored(results, "study").get("baseline") or "")


def losses(results: xr.Dataset) -> dict[str, str]:
    """The formula of each of the study's own."""
    return dict(stored(results, "study").get("losses") or {})


def quantiles(results: xr.Dataset) -> dict[str, float]:
    """The probabilities that the results have, by their measure's name."""
    return {f"quantile:{p:.12g}": p for p in results["probability"].values} if "quantile" in results else {}


def asked_for(results: xr.Dataset) -> list[str]:
    """The study's `measures` of estimators; or else those that its standard errors, null value and losses call for."""
    names = [name for name in listed_measures(results) if name not in OF_THE_TEST]
    if "label" in results.attrs:  # a measure may be meant for some of the estimands only
        names = [name for name in names if name in results or name not in stored(results, "measures")]
    if not listed_measures(results):
        names = ["bias", "empirical_se", "model_se"] * ("model_se" in results)
        names += ["rejection_rate"] * ("rejection_rate" in results) + list(losses(results))
    listed = list(quantiles(results)) or ["quantile"]
    return [each for name in dict.fromkeys(names) for each in (listed if name == "quantile" else [name])]


def shown_of_the_test(results: xr.Dataset) -> list[str]:
    listed = listed_measures(results)
    unasked = not listed and results.attrs["estimand"] == "decision"
    return [name for name in OF_THE_TEST if name in results and (name in listed or unasked)]


def counted_tests(results: xr.Dataset) -> xr.DataArray:
    """The replications that count: all, or those that meet the study's condition."""
    return results["kept" if "kept" in results else "replications"]


def measure(results: xr.Dataset, name: str) -> Measure:
    """A surface, relative to the truth if the estimand is a time; or `criterion:NAME`, `quantile:P` or `rate`."""
    kind, _, criterion = name.rpartition(":")
    if "quantile" in (kind, name) and "quantile" in results:
        probabilities = quantiles(results)
        if name not in probabilities:
            raise InputError(unknown("measure", name, probabilities))
        results, name = results.sel(probability=probabilities[name], drop=True), kind
    if "criteria" in results and criterion in results["criterion"] and (kind or criterion not in results):
        row = results.sel(criterion=criterion, drop=True)
        integral = row["criteria_converged"]
        exact = integral.fillna(row["criteria_exact"])
        return Measure(criterion, row["criteria"], row["criteria_mcse"], exact, bool(integral.notnull().any()))
    if name == "rate":
        return Measure(
            name, results["bias"] + results["truth"], results["bias_mcse"], results["bias_exact"] + results["truth"]
        )
    offered = [str(key).removesuffix("_mcse") for key in results.data_vars if str(key).endswith("_mcse")]
    offered = [key for key in offered if f"{key}_exact" in results and key != "criteria"]
    if name not in offered:
        criteria = [f"criterion:{c}" for c in results["criterion"].values] if "criteria" in results else []
        raise InputError(unknown("measure", name, offered + criteria))
    scale = scale_of(results, name)
    return Measure(name, results[name] / scale, results[f"{name}_mcse"] / scale, results[f"{name}_exact"] / scale)


def scale_of(results: xr.Dataset, name: str) -> xr.DataArray | int:
    """What `measure` divides a variable by."""
    power = MEASURES[name].power * results.attrs["relative"] if name in MEASURES else 0
    return abs(results["truth"]) ** power if power else 1


def large_sample(results: xr.Dataset, name: str) -> xr.DataArray | None:
    """What the large-sample variance makes of a measure, on the scale of `measure`."""
    if name not in ("variance", "empirical_se", "log_rmse") or "variance_asymptotic" not in results:
        return None
    variance = results["variance_asymptotic"] / results["truth"] ** (
        2 * (results.attrs["relative"] or name == "log_rmse")
    )
    return None if variance.isnull().all() else variance if name == "variance" else variance**0.5


def averaged(results: xr.Dataset, values: Measure, over: list[str]) -> Measure:
    """Means over some axes. A missing cell spoils its mean, where xarray would skip it in silence."""
    over = [axis for axis in over if axis in values.mcse.dims]
    if not over:
        return values
    kept = [dimension for dimension in values.mcse.dims if dimension not in over]
    # A criterion's cells share their streams alike along the axes that it has absorbed.
    stream = results["stream"].isel({axis: 0 for axis in results["stream"].dims if axis not in values.mcse.dims})
    errors, stream = (part.transpose(*kept, *over) for part in (values.mcse, stream.broadcast_like(values.mcse)))
    like, count = errors.isel(dict.fromkeys(over, 0), drop=True), np.prod([errors.sizes[axis] for axis in over])
    variance = variance_of_sum(errors.values.reshape(-1, count), stream.values.reshape(-1, count))
    mcse = like.copy(data=np.sqrt(variance).reshape(like.shape) / count)
    return Measure(values.name, values.simulated.mean(over, skipna=False), mcse, values.exact.mean(over, skipna=False))


def flag(results: xr.Dataset, name: str) -> xr.DataArray:
    """One of the flags on tails, as far as can be told for results of release 1.0, which lack them."""
    if name in results:
        return results[name]
    if name == "infinite_variance":
        return results["infinite"] | (results["variance_exact"] == np.inf)
    return xr.zeros_like(results["infinite"])


def missing_share(results: xr.Dataset) -> xr.DataArray:
    """The share of replications without a value: as drawn, or from theory if that shows some where none was drawn."""
    drawn, exact = results["failed_share"], results["failed_share_exact"]
    return drawn.where((drawn != 0) | ~(exact > 1e-9), exact)


def tests_answered(results: xr.Dataset) -> xr.DataArray:
    """A number that two estimators share in a cell only if they have values on the same tests."""
    each_its_own = results["estimator"].copy(data=np.arange(1.0, results.sizes["estimator"] + 1)) / 1000
    return (results["failed"] + results.get("failed_checksum", each_its_own)).where(results["failed"] > 0, 0)
