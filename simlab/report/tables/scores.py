"""One measure of one estimand, for every estimator and scenario, with all that must be said beside its values."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from simlab.measures.base import Has
from simlab.report.labels import doubtful_cells, infinite_value, left_out_share, misleading_errors
from simlab.results import coverage, ranking
from simlab.results.searches import wrong_fits
from simlab.results.winners import contest

# Of these, less in size is better whatever else holds. A narrow interval is no merit if it misses.
_LESS_IS_BETTER = ("bias", "variance", "mse", "rmse", "empirical_se", "mae", "log_bias", "log_rmse", "median_bias")


@dataclass(frozen=True)
class Scores:
    """Arrays are [estimator, *axes], for the estimators that have the measure."""

    estimators: list[str]
    value: np.ndarray
    mcse: np.ndarray  # 0 for an exact value
    is_exact: np.ndarray
    left_out: np.ndarray  # the share of replications
    doubtful: np.ndarray  # the value may be infinite, or its error may mislead
    too_low: np.ndarray  # a coverage below its level
    best: np.ndarray
    wrong_fits: np.ndarray  # the share of the tests checked; for a paired measure, the baseline's if that is larger
    has_theory: bool  # which then decides the marks, though simulated values be shown
    may_be_infinite: bool

    @property
    def lacking(self) -> np.ndarray:
        """The shares left out, but for those beside a dash or ∞, which rest on no replications."""
        return np.where(np.isfinite(self.value), self.left_out, 0)


def scores_of(results: xr.Dataset, name: str, exact: bool) -> Scores | None:
    """None if no estimator has the measure."""
    wrong = wrong_fits(results)
    if name not in ("rate", "failed_share"):
        results = ranking.having(results, name) if name.partition(":")[0] in results else results.isel(estimator=[])
    baseline = ranking.baseline(results)
    if Has.BASELINE in ranking.about(name).needs:  # against itself it has 0 ± 0
        results = results.drop_sel(estimator=baseline, errors="ignore")
        wrong = wrong.clip(min=wrong.where(wrong["estimator"] == baseline, 0).max("estimator"))
    if not results.sizes["estimator"]:
        return None
    found, order = ranking.measure(results, name), ("estimator", *ranking.axes_of(results))

    def spread(values: xr.DataArray) -> np.ndarray:
        return values.broadcast_like(results["bias"]).transpose(*order).values

    infinite, heavy = map(spread, doubtful_cells(results, name))
    is_exact = spread(found.exact.notnull()) & exact & ~infinite
    value = np.where(is_exact, spread(found.exact.where(abs(found.exact) > 1e-13, 0)), spread(found.simulated))
    if np.isnan(value).all() and not infinite.any():
        return None
    best = np.zeros(value.shape, bool)
    if len(value) > 1 and (name in _LESS_IS_BETTER or name in ranking.losses(results)):
        best = _best(results, name, np.where(infinite, np.inf, abs(value)), order)
        # Without a variance, a simulated mean has no standard error by which to judge a lead.
        errorless = spread(ranking.flag(results, "infinite_variance") & found.exact.isnull()) & ~infinite
        best &= ~(errorless.any(axis=0) & bool(ranking.about(name).moment))
    return Scores(
        results["estimator"].values.tolist(),
        np.where(infinite, spread(infinite_value(found)), value),
        np.where(is_exact, 0, np.where(infinite, np.nan, spread(found.mcse))),
        is_exact,
        np.nan_to_num(spread(left_out_share(results, name))),
        (heavy | spread(misleading_errors(results, name))) & ~is_exact & ~infinite & ~np.isnan(value),
        spread(coverage.falls_short(results)) & ~np.isnan(value) if name == "coverage" else np.zeros(value.shape, bool),
        best,
        spread(wrong.sel(estimator=results["estimator"])),
        bool(found.exact.notnull().any()),
        bool(heavy.any()),
    )


def _best(results: xr.Dataset, name: str, sizes: np.ndarray, order: tuple[str, ...]) -> np.ndarray:
    """The winner, if it is also the least of the values shown, and every finite one of them was in the contest."""
    found = contest(results, name)
    winner = found.winner.transpose(*order[1:]).values
    entered = (found.ranked.transpose(*order).values | ~np.isfinite(sizes)).all(axis=0)
    positions = np.arange(len(sizes)).reshape(-1, *[1] * winner.ndim)
    return np.asarray((positions == winner) & entered & (sizes == np.fmin.reduce(sizes, axis=0)))
