"""Whether bounds hold their level, given that some replications have no bound."""

import xarray as xr
from scipy import special

from simlab.results.ranking import counted_tests
from simlab.results.storage import stored

_FALSE_ALARMS = 0.01  # over all bounds and cells


def nominal(results: xr.Dataset) -> xr.DataArray:
    if "confidence" in results.coords:
        return results["confidence"]
    return xr.DataArray(float(stored(results, "study").get("confidence", 0.9)))


def possible_range(results: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """The coverage if every replication without a value were a miss, and if every one were a hit. Exact if known."""
    exact = results["coverage_exact"].notnull()
    missing = results["failed_share_exact"].where(exact, results["failed_share"])
    least = results["coverage_exact"].fillna(results["coverage"]).fillna(0) * (1 - missing)
    return least, least + missing


def falls_short(results: xr.Dataset) -> xr.DataArray:
    """Where the coverage among the replications with a value is below its level."""
    return _below(results, results["completed"], results["coverage_exact"])


def may_fall_short(results: xr.Dataset) -> xr.DataArray:
    """Where it would be below its level if the replications without a value were misses."""
    return _below(results, counted_tests(results), results["coverage_exact"] * (1 - results["failed_share_exact"]))


def _below(results: xr.Dataset, count: xr.DataArray, exact: xr.DataArray) -> xr.DataArray:
    """Exactly, or else by a binomial test of the hits among `count` replications."""
    level, hits = nominal(results), (results["coverage"].fillna(0) * results["completed"]).round()
    chance = xr.apply_ufunc(special.betaincc, hits + 1, count - hits, level).where(hits < count, 1)
    short = (exact < level - 1e-5).where(exact.notnull(), chance < _FALSE_ALARMS / results["coverage"].size)
    return short.transpose(*results["coverage"].dims)


def unseen_shortfall(results: xr.Dataset) -> float:
    """About how far below its level a simulated coverage could be, and still pass more than one time in ten."""
    level, count = nominal(results), results["completed"]
    errors = special.ndtri(0.9) - special.ndtri(_FALSE_ALARMS / results["coverage"].size)
    # The gap d solves d = errors × √(p(1 − p)/count) at p = level − d, which is Wilson's bound.
    k = errors**2 / count.where(count > 0)
    gap = level - (level + k / 2 - (k * level * (1 - level) + k**2 / 4) ** 0.5) / (1 + k)
    return float(gap.where(results["coverage_exact"].isnull()).fillna(0).max())
