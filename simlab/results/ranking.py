"""Reading a dataset for comparisons: measures on a common scale, their averages, and bounds that fall short."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import special

from simlab.errors import InputError, unknown
from simlab.results.storage import stored

# The power of the truth that divides each measure of a time.
_POWERS = {"bias": 1, "variance": 2, "mse": 2, "width": 1, "bias_difference": 1, "mse_difference": 2}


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


def of_role(results: xr.Dataset, *, bounds: bool) -> xr.Dataset:
    return results.isel(estimator=np.flatnonzero((results["role"].values != "point") == bounds))


def measure(results: xr.Dataset, name: str) -> Measure:
    """A surface, relative to the truth if the estimand is a time; or `criterion:NAME`, or `rate`."""
    kind, _, criterion = name.rpartition(":")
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
    scale = abs(results["truth"]) ** (_POWERS.get(name, 0) * results.attrs["relative"])
    return Measure(name, *(results[name + suffix] / scale for suffix in ("", "_mcse", "_exact")))


def averaged(results: xr.Dataset, values: Measure, over: list[str]) -> Measure:
    """Means over some axes. A missing cell spoils its mean, where xarray would skip it in silence."""
    over = [axis for axis in over if axis in values.mcse.dims]
    if not over:
        return values
    # Errors add in quadrature only if no two cells saw the same tests. Their plain mean is always safe.
    stream = results["stream"].stack(cell=over).transpose(..., "cell").values
    independent = all(len(np.unique(row)) == len(row) for row in stream.reshape(-1, stream.shape[-1]))
    mcse = values.mcse.mean(over, skipna=False)
    if independent:
        mcse = ((values.mcse**2).mean(over, skipna=False) / stream.shape[-1]) ** 0.5
    return Measure(values.name, values.simulated.mean(over, skipna=False), mcse, values.exact.mean(over, skipna=False))


def nominal(results: xr.Dataset) -> xr.DataArray:
    if "confidence" in results.coords:
        return results["confidence"]
    return xr.DataArray(float(stored(results, "study").get("confidence", 0.9)))


def falls_short(results: xr.Dataset) -> xr.DataArray:
    """Where coverage is below its level: exactly, or by a binomial test with 1 % false alarms over all cells."""
    level, count = nominal(results), results["completed"]
    covered = (results["coverage"] * count).round()
    chance = xr.apply_ufunc(special.betaincc, covered + 1, count - covered, level).where(covered < count, 1)
    by_simulation = chance < 0.01 / max(1, int(results["coverage"].count()))
    exact = results["coverage_exact"]
    short = (exact < level - 1e-5).where(exact.notnull(), by_simulation)
    return short.transpose(*results["coverage"].dims)
