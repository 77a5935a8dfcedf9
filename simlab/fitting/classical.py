"""Fits by moments and by rank regression, and the product-limit estimate that they are judged against."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from simlab.arrays import Array, Numeric
from simlab.fitting.fit import Fit, Status, fitted_once
from simlab.fitting.positions import POSITIONS
from simlab.laws import Family, Weibull
from simlab.plans.sample import Sample


def mean_and_cv(sample: Sample) -> tuple[Array, Array]:
    """Of a complete sample, with n − 1 in the variance."""
    mean = sample.total_time / sample.units
    variance = (sample.weight * (sample.midpoint - mean) ** 2).sum(axis=0) / (sample.units - 1)
    tied = sample.midpoint.min(axis=0) == sample.midpoint.max(axis=0)
    return mean, np.where(tied, np.nan, np.sqrt(variance) / mean)


def fit_moments(family: type[Family], sample: Sample) -> Fit:
    return fitted_once(sample, ("moments", family), lambda: _by_moments(family, sample))


def _by_moments(family: type[Family], sample: Sample) -> Fit:
    with np.errstate(all="ignore"):
        mean, cv = mean_and_cv(sample)
        return Fit.solved(
            family.from_moments(np.where(mean > 0, mean, np.nan) if family.positive else mean, cv), sample
        )


def ordered(sample: Sample) -> tuple[Array, Array, Array]:
    """Times, failure flags and weights in time order, with failures before survivors at a tie."""
    if sample.count is None and sample.failed.all():
        return np.sort(sample.time, axis=0), sample.failed, sample.weight
    order = np.lexsort((~sample.failed, sample.time), axis=0)
    time, failed, weight = (np.take_along_axis(a, order, 0) for a in (sample.time, sample.failed, sample.weight))
    return time, failed, weight


def product_limit(sample: Sample) -> tuple[Array, Array]:
    """The ordered times, and the Kaplan–Meier failure probability just after each."""

    def compute() -> tuple[Array, Array]:
        time, failed, weight = ordered(sample)
        at_risk = np.maximum(weight[::-1].cumsum(axis=0)[::-1], 1)
        return time, 1 - np.cumprod(1 - failed * weight / at_risk, axis=0)

    return sample.memo.remember("product limit", compute)


def ordered_units(sample: Sample) -> tuple[Array, Array, Array]:
    """A row for each unit, in time order: times, failure flags and the numbers at risk. Smaller tests are padded."""
    time, failed, weight = ordered(sample)
    if sample.count is not None and weight.max(initial=0) > 1:
        repeats = np.vstack([weight, sample.units.max() - sample.units]).astype(int).T.ravel()

        def repeated(rows: Array, padding: Array) -> Array:
            return np.repeat(np.vstack([rows, padding]).T.ravel(), repeats).reshape(len(sample), -1).T

        nobody = np.zeros(len(sample), bool)
        time, failed, weight = repeated(time, time[-1]), repeated(failed, nobody), repeated(weight > 0, nobody)
    return time, failed & (weight > 0), weight[::-1].cumsum(axis=0)[::-1]


def plotted(sample: Sample, positions: str) -> tuple[Array, Array, Array]:
    """Ordered times, failure flags, and the failures' plotting positions."""
    time, failed, at_risk = ordered_units(sample)
    return time, failed, POSITIONS[positions](failed, at_risk)


class Paper(NamedTuple):
    """Probability paper, on which a law is the line: (ln) time = location + spread · quantile(F)."""

    quantile: Callable[[Array], Array]
    parameters: Callable[[Array, Array], dict[str, Array]]  # from the location and the spread


def _shape_and_scale(location: Array, spread: Array) -> dict[str, Array]:
    return {"shape": 1 / spread, "scale": np.exp(location)}


def _mu_and_sigma(location: Array, spread: Array) -> dict[str, Array]:
    return {"mu": location, "sigma": spread}


def _extreme_value_quantile(share: Array) -> Array:
    return np.asarray(np.log(-np.log1p(-share)))


PAPERS = {
    "weibull": Paper(_extreme_value_quantile, _shape_and_scale),
    "lognormal": Paper(special.ndtri, _mu_and_sigma),
    "log-logistic": Paper(special.logit, _shape_and_scale),
    "normal": Paper(special.ndtri, _mu_and_sigma),
}


def fit_rank_regression(
    sample: Sample, family: type[Family] = Weibull, positions: str = "bernard", rank_on_time: bool = False
) -> Fit:
    """The least-squares line through the failures on probability paper. By default the times are the response."""
    key = ("rank regression", family, positions, rank_on_time)
    return fitted_once(sample, key, lambda: _by_ranks(sample, family, positions, rank_on_time))


def _by_ranks(sample: Sample, family: type[Family], positions: str, rank_on_time: bool) -> Fit:
    paper = PAPERS[family.kind]
    with np.errstate(all="ignore"):
        time, failed, position = plotted(sample, positions)
        z = np.where(failed, paper.quantile(position), 0)
        y = np.where(failed, np.log(time) if family.positive else time, 0)
        z_mean, y_mean = z.sum(axis=0) / sample.failures, y.sum(axis=0) / sample.failures
        z = failed * (z - z_mean)
        if rank_on_time:
            y = failed * (y - y_mean)
            spread = (y * y).sum(axis=0) / (z * y).sum(axis=0)
        else:
            spread = (z * y).sum(axis=0) / (z * z).sum(axis=0)
        law = family(**paper.parameters(y_mean - spread * z_mean, spread))
    distinct = np.where(failed, time, -np.inf).max(axis=0) > np.where(failed, time, np.inf).min(axis=0)
    status = np.where(distinct, Status.OK, Status.NO_SOLUTION)
    return Fit.checked(law, np.where(family.positive & (time[0] <= 0), Status.OUTSIDE_SUPPORT, status), sample)


def chi_square_mttf(total_time: Numeric, half_freedom: Numeric, confidence: float, upper: bool) -> Numeric:
    expected = special.gammaincinv(half_freedom, 1 - confidence if upper else confidence)
    return np.where(half_freedom > 0, total_time / expected, np.inf)
