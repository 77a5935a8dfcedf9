"""Pearson's χ² and Anderson–Darling statistics, for complete and right-censored samples, with p-values."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import special

from simlab.arrays import Array
from simlab.fitting.censoring import censoring_ends, still_watched
from simlab.fitting.classical import product_limit
from simlab.fitting.fit import Fit, Status
from simlab.fitting.procedures import Procedure, free_parameters
from simlab.plans.base import CHUNK
from simlab.plans.sample import Sample, censor_at_failure, censor_at_times

Statistic = Callable[[Fit], Array]
Censor = Callable[[Array], tuple[Array, Array]]

# Stephens (1977): for each level, the upper point of A²(1 + 0.2/√n) when both Weibull parameters are estimated.
STEPHENS_WEIBULL = {0.25: 0.474, 0.1: 0.637, 0.05: 0.757, 0.025: 0.877, 0.01: 1.038}


def anderson_darling(fit: Fit) -> Array:
    """n ∫ (F̂ − u)²/(u(1 − u)) du over the observed range of u = F(t), with F̂ the Kaplan–Meier estimate.

    For a complete sample this is the usual A², and for a singly censored one Pettitt and Stephens' form.
    """
    time, step = product_limit(fit.sample)
    with np.errstate(all="ignore"):
        log_survival = np.asarray(fit.law.log_survival(time))
        u = -np.expm1(log_survival)
        # On a stretch where F̂ = s the integral is s² ln u − (1 − s)² ln(1 − u) − u. Sum by parts.
        before = np.vstack([np.zeros(step.shape[1]), step[:-1]])
        complete = step[-1] > 1 - 1e-12
        after = np.vstack([step[:-1], np.where(complete, 1, before[-1])])
        jumps = np.where(
            after > before, (after - before) * ((after + before) * np.log(u) + (2 - after - before) * log_survival), 0
        )
        end = np.where(complete, -1, after[-1] ** 2 * np.log(u[-1]) - (1 - after[-1]) ** 2 * log_survival[-1] - u[-1])
        return np.asarray(fit.sample.units * (end - jumps.sum(axis=0)))


def anderson_darling_table(statistic: Array) -> Array:
    """The tabulated p-value, for a law given in advance (Marsaglia and Marsaglia's approximation, 2004)."""
    polynomial = np.polynomial.polynomial.polyval
    with np.errstate(all="ignore"):
        z = np.minimum(statistic, 30)
        low = np.exp(-1.2337141 / z) / np.sqrt(z)
        low *= polynomial(z, (2.00012, 0.247105, -0.0649821, 0.0347962, -0.011672, 0.00168691))
        high = np.exp(-np.exp(polynomial(z, (1.0776, -2.30695, 0.43424, -0.082433, 0.008056, -0.0003146))))
    return np.asarray(1 - np.where(z < 2, low, high))


def stephens_modified(fit: Fit) -> Array:
    """A²(1 + 0.2/√n), whose law for a complete Weibull sample and its MLE hardly depends on n."""
    return np.asarray(anderson_darling(fit) * (1 + 0.2 / np.sqrt(fit.sample.units)))


def _pearson(fit: Fit, grain: float) -> tuple[Array, Array]:
    """χ² on equal bins, merged from the left until each expects five units; and the number of bins."""
    time, step = product_limit(fit.sample)
    n, bins = fit.sample.units, math.ceil(1 + 3.2 * math.log10(fit.sample.units[0]))
    start, width = time[0] - grain / 2, (time[-1] - time[0] + grain) / bins
    if grain:  # edges fall midway between the possible values
        width = grain * np.ceil(width / grain - 1e-9)
    total, groups, cut_model, cut_observed = np.zeros((4, len(n)))
    censored = step[-1] < 1 - 1e-12
    with np.errstate(all="ignore"):
        for k in range(1, bins + 1):
            edge = time[-1] + grain / 2 if k == bins else start + k * width
            model, observed = n * fit.law.cdf(edge), n * np.where(time <= edge, step, 0).max(axis=0)
            cut = (model - cut_model >= 5) & (n - model >= 5) & ((k < bins) | censored)
            total += np.where(cut, (observed - cut_observed - model + cut_model) ** 2 / (model - cut_model), 0)
            groups += cut
            cut_model = np.where(cut, model, cut_model)
            cut_observed = np.where(cut, observed, cut_observed)
        total += (cut_model - cut_observed) ** 2 / (n - cut_model)
    return np.where(groups > 0, total, np.nan), groups + 1


def chi_square(fit: Fit, grain: float = 0.0) -> Array:
    """NaN where the sample is too small for two bins. `grain` is the spacing of discrete data."""
    return _pearson(fit, grain)[0]


def chi_square_table(fit: Fit, grain: float = 0.0) -> Array:
    statistic, groups = _pearson(fit, grain)
    freedom = groups - 1 - free_parameters(fit)
    return np.asarray(special.chdtrc(np.where(freedom > 0, freedom, np.nan), statistic))


def censor_like(ends: int | float | Array) -> Censor:
    if isinstance(ends, int):
        return partial(censor_at_failure, failures=ends)
    return partial(censor_at_times, ends=np.reshape(ends, (-1, 1)))


def censor_as_observed(sample: Sample, stopped_at: str | None, rng: np.random.Generator) -> Censor:
    """Censor resamples as one real sample was: by its stopping rule, or else at each unit's own end.

    A failed unit's end is unseen, and is drawn afresh for each resample from the later ends (the conditional
    bootstrap). A fixed guess would leave too few units watched late, where Anderson–Darling is most erratic.
    """
    ends = censoring_ends(sample, stopped_at)
    if isinstance(ends, int) or np.all(ends == ends[0]):
        return censor_like(ends)
    time, failed, watched = still_watched(sample)

    def censor(lives: Array) -> tuple[Array, Array]:
        # No resample is watched for longer than the sample was.
        later = np.minimum(np.searchsorted(-watched, -watched[:, None] * rng.random(lives.shape)), len(time) - 1)
        return censor_at_times(lives, np.where(failed[:, None], time[later], time[:, None]))

    return censor


def bootstrap(
    fit: Fit,
    procedure: Procedure,
    statistics: Sequence[Statistic],
    censor: Censor,
    resamples: int,
    rng: np.random.Generator,
) -> Array:
    """Parametric-bootstrap p-values [statistic, sample]: draw from each fit, censor, fit again, compare.

    Resamples that cannot be fitted are left out, just as the observed sample had to be fittable.
    """
    observed = np.array([statistic(fit) for statistic in statistics])
    units, size = int(fit.sample.units[0]), len(fit.status)
    owners = np.flatnonzero(fit.status == Status.OK)
    larger, valid = np.zeros((2, *observed.shape))
    step = max(1, 4 * CHUNK // units)
    for start in range(0, len(owners) * resamples, step):
        owner = owners[np.arange(start, min(start + step, len(owners) * resamples)) // resamples]
        again = procedure(Sample(*censor(fit.law.take(owner).draw(rng, (units, len(owner))))))
        for row, statistic in enumerate(statistics):
            values = np.where(again.status == Status.OK, statistic(again), np.nan)
            larger[row] += np.bincount(owner, values >= observed[row, owner] * (1 - 1e-12), size)
            valid[row] += np.bincount(owner, ~np.isnan(values), size)
    return np.where((valid > 0) & ~np.isnan(observed), (1 + larger) / (1 + valid), np.nan)
