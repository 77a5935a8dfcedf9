"""Maximum likelihood, for built-in and declared families alike."""

from collections.abc import Callable

import numpy as np

from simlab.arrays import Array
from simlab.fitting.charts import Model, chart_of
from simlab.fitting.fit import Fit, Status, fitted_once
from simlab.fitting.likelihood import Likelihood
from simlab.fitting.search import laws_of, maximise
from simlab.fitting.weibull import weibull_mle
from simlab.laws import Exponential, Lognormal, Normal, Rayleigh, Weibull
from simlab.laws.own import Definition
from simlab.laws.own.members import spread_out
from simlab.plans.base import chunks
from simlab.plans.sample import Sample


def _normal_moments(sample: Sample, x: Array) -> tuple[Array, Array] | None:
    if not sample.failed.all():
        return None
    mean = (sample.weight * x).sum(axis=0) / sample.units
    return mean, np.sqrt((sample.weight * (x - mean) ** 2).sum(axis=0) / sample.units)


# The parameters without a climb, for samples without intervals. None or NaN leaves a sample to the climb.
_DIRECT: dict[Model, Callable[[Sample], tuple[Array, ...] | None]] = {
    Exponential: lambda sample: (sample.total_time / sample.failures,),
    Rayleigh: lambda sample: (np.sqrt((sample.weight * sample.time**2).sum(axis=0) / (2 * sample.failures)),),
    Weibull: weibull_mle,
    Normal: lambda sample: _normal_moments(sample, sample.time),
    Lognormal: lambda sample: _normal_moments(sample, np.log(sample.time)),
}


def fit_mle(model: Model, sample: Sample) -> Fit:
    """The highest maximum found inside the family."""
    with np.errstate(all="ignore"):
        return fitted_once(sample, ("mle", model), lambda: _fit(model, sample))


def _fit(model: Model, sample: Sample) -> Fit:
    chart = chart_of(model)
    values = np.full((len(chart.member(np.zeros(chart.size)).parameters), len(sample)), np.nan)
    status = existence(sample, chart.size > 1, chart.positive)
    for part in chunks(len(sample), len(sample.time)) if model in _DIRECT and sample.after is None else ():
        exists = status[part] == Status.OK
        columns = part if exists.all() else part.start + np.flatnonzero(exists)
        if exists.any() and (found := _DIRECT[model](sample.take(columns))) is not None:
            values[:, columns] = found
    rest = (status == Status.OK) & np.isnan(values.sum(axis=0))
    runs = np.zeros(values.shape, np.int8)
    if rest.any():
        climbed = maximise(chart, Likelihood.of, sample, np.where(rest, Status.OK, Status.NO_SOLUTION))
        values, status, runs = (
            np.where(rest, climbed.values, values),
            np.where(rest, climbed.status, status),
            climbed.runs,
        )
    failed = np.flatnonzero(rest & (status != Status.OK))
    if isinstance(model, Definition) and not chart.scalable and len(failed):  # only then can its range have a fixed end
        members = model.unlink(spread_out(model, 100, 12.0)[..., None])
        beyond = np.all(model.log_survival(sample.take(failed).last_time, members) == -np.inf, axis=0)
        status[failed[beyond]] = Status.OUTSIDE_SUPPORT
    return Fit.checked(laws_of(model, values), status, sample, runs)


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
    latest = lower.max(axis=0)
    exists = (failed & (sample.time < latest)).any(axis=0) if has_shape else failed.any(axis=0) & (latest > 0)
    status = np.where(exists, Status.OK, Status.NO_MLE)
    if positive:
        status[sample.time.min(axis=0) <= 0] = Status.OUTSIDE_SUPPORT
    return status
