"""Maximum likelihood for the one- and two-parameter laws."""

from collections.abc import Callable, Sequence
from dataclasses import fields

import numpy as np

from simlab.arrays import Array
from simlab.fitting.fit import Fit, Status, fitted_once
from simlab.fitting.kernels import log_logistic_mle, log_moments, normal_mle, weibull_mle
from simlab.fitting.likelihood import Likelihood, typical_time
from simlab.fitting.newton import Function, escaped, maximise
from simlab.laws import Exponential, Family, Law, LogLogistic, Lognormal, Normal, Rayleigh, Weibull
from simlab.plans.base import chunks
from simlab.plans.sample import Sample

# Estimates in closed form, or from a tuned iteration, for samples without intervals.
_DIRECT: dict[type[Family], Callable[[Sample], tuple[Array, ...]]] = {
    Exponential: lambda sample: (sample.total_time / sample.failures,),
    Rayleigh: lambda sample: (np.sqrt((sample.weight * sample.time**2).sum(axis=0) / (2 * sample.failures)),),
    Weibull: weibull_mle,
    LogLogistic: log_logistic_mle,
    Normal: normal_mle,
    Lognormal: lambda sample: normal_mle(Sample(np.log(sample.time), sample.failed, sample.count)),
}


def fit_mle(family: type[Family], sample: Sample) -> Fit:
    return fitted_once(sample, ("mle", family), lambda: _fit(family, sample))


def _fit(family: type[Family], sample: Sample) -> Fit:
    parameters = np.full((len(fields(family)), len(sample)), np.nan)
    status = existence(sample, bool(family.shape_key), family.positive)
    with np.errstate(all="ignore"):
        for part in chunks(len(sample), len(sample.time)):
            columns = part.start + np.flatnonzero(status[part] == Status.OK)
            if len(columns) and family in _DIRECT and sample.after is None:
                batch = sample.take(part if len(columns) == part.stop - part.start else columns)
                found = np.array(_DIRECT[family](batch))
                parameters[:, part if len(batch) == part.stop - part.start else columns] = found
                columns = columns[np.isnan(found.sum(axis=0))]
            if len(columns):
                law, status[columns] = _iterated(family, sample.take(columns))
                parameters[:, columns] = np.broadcast_arrays(*law.parameters.values())
    return Fit.checked(family(*parameters), status, sample)


def existence(sample: Sample, has_shape: bool, positive: bool) -> Array:
    """Rule out the samples that have no MLE, whatever the iteration would return for them.

    If one time lies in every unit's interval, a two-parameter law can pile all its mass there. For
    right-censored data that means: no failure comes before the largest observed time.
    """
    lower = sample.time if sample.after is None else np.where(sample.failed, sample.after, sample.time)
    failed = sample.failed
    if sample.count is not None:
        present = sample.count > 0
        lower, failed = np.where(present, lower, -np.inf), failed & present
    latest, earliest = lower.max(axis=0), np.where(failed, sample.time, np.inf).min(axis=0)
    exists = latest > earliest if has_shape else np.isfinite(earliest) & (latest > 0)
    status = np.where(exists, Status.OK, Status.NO_MLE)
    if positive:
        status[sample.time.min(axis=0) <= 0] = Status.OUTSIDE_SUPPORT
    return status


def maximise_likelihood(likelihood: Likelihood, start: Law) -> tuple[Law, Array]:
    template = start.take(0)

    def objective(columns: Array) -> Function:
        part = likelihood.take(columns)
        return lambda theta: part(template.at_free(theta))

    def at_edge(theta: Array) -> Array:
        return np.asarray(template.at_free(theta).degenerate | escaped(theta))

    theta, status = maximise(objective, np.array(np.broadcast_arrays(*start.free())), at_edge)
    return template.at_free(theta), status


def _iterated(family: type[Family], sample: Sample) -> tuple[Law, Array]:
    unit = np.exp(log_moments(sample)[0]) if family is LogLogistic else typical_time(sample)
    sample = sample.scaled(1 / unit)
    likelihood = Likelihood.of(sample)
    starts = _log_logistic_starts(sample) if family is LogLogistic else _starts(family, sample)
    best = np.nan_to_num([likelihood(start) for start in starts], nan=-np.inf).argmax(axis=0)
    law, status = maximise_likelihood(likelihood, pick(starts, best))
    return law.scaled(unit), status


def _log_logistic_starts(sample: Sample) -> list[Family]:
    """From the logarithms of the times, since the law may have no mean."""
    centre, spread = log_moments(sample)
    shapes = np.pi / np.sqrt(3) / np.maximum(spread, 1e-4), np.ones(len(sample))
    odds = 2 * sample.units / sample.failures - 1  # of outliving the middle failure
    return [LogLogistic(shape, np.exp(centre) * odds ** (1 / shape)) for shape in shapes]


def _starts(family: type[Family], sample: Sample) -> list[Family]:
    """Moments of the observed times suit light censoring; the exponential fit suits heavy censoring."""
    mean = sample.total_time / sample.units
    spread = np.sqrt((sample.weight * (sample.midpoint - mean) ** 2).sum(axis=0) / sample.units)
    cv = np.clip(spread / np.abs(mean), 1e-4, family.widest_start)
    return [
        family.from_moments(mean, cv),
        family.from_moments(sample.total_time / sample.failures, 0.9),
        family.from_moments(np.abs(sample.time).max(axis=0), 0.9),
    ]


def pick(laws: Sequence[Law], index: Array) -> Law:
    """For each replication, the one of several batches from the same family that `index` names."""
    coordinates = zip(*(law.free() for law in laws), strict=True)
    return laws[0].take(0).at_free([np.choose(index, values) for values in coordinates])
