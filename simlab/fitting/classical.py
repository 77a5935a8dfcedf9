"""Fits by moments and by rank regression, and the product-limit estimate that they are judged against."""

import numpy as np
from scipy import special

from simlab.arrays import Array, Numeric
from simlab.fitting.fit import Fit, Status, fitted_once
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


def median_ranks(sample: Sample) -> tuple[Array, Array, Array]:
    """Ordered times, failure flags, and Bernard's plotting positions from Johnson's adjusted ranks."""
    if sample.count is not None:  # only a single real sample has counts and exact times
        repeats = sample.count[:, 0].astype(int)
        sample = Sample(np.repeat(sample.time, repeats, axis=0), np.repeat(sample.failed, repeats, axis=0))
    time, failed, _ = ordered(sample)
    n = len(time)
    remaining = np.arange(n, 0, -1)[:, None]
    rank = (n + 1) * (1 - np.cumprod(np.where(failed, remaining / (remaining + 1), 1), axis=0))
    return time, failed, (rank - 0.3) / (n + 0.4)


def fit_rank_regression(sample: Sample) -> Fit:
    """Weibull, by least squares of ln t on ln(−ln(1 − F)): the times are the random variable."""
    return fitted_once(sample, "rank regression", lambda: _by_ranks(sample))


def _by_ranks(sample: Sample) -> Fit:
    time, failed, position = median_ranks(sample)
    with np.errstate(all="ignore"):
        x, y = np.where(failed, np.log(-np.log1p(-position)), 0), np.where(failed, np.log(time), 0)
        x_mean, y_mean = x.sum(axis=0) / sample.failures, y.sum(axis=0) / sample.failures
        x = failed * (x - x_mean)
        slope = (x * y).sum(axis=0) / (x * x).sum(axis=0)
        law = Weibull(1 / slope, np.exp(y_mean - slope * x_mean))
    distinct = np.where(failed, time, -np.inf).max(axis=0) > np.where(failed, time, np.inf).min(axis=0)
    status = np.where(distinct, Status.OK, Status.NO_SOLUTION)
    return Fit.checked(law, np.where(time[0] > 0, status, Status.OUTSIDE_SUPPORT), sample)


def chi_square_mttf(total_time: Numeric, half_freedom: Numeric, confidence: float, upper: bool) -> Numeric:
    expected = special.gammaincinv(half_freedom, 1 - confidence if upper else confidence)
    return np.where(half_freedom > 0, total_time / expected, np.inf)
