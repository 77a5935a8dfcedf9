"""Fits by another criterion than the likelihood: the product of spacings, or closeness to the plotted cdf."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from simlab.arrays import Array, Numeric
from simlab.fitting.charts import Model, chart_of
from simlab.fitting.classical import plotted
from simlab.fitting.fit import Fit, Status, fitted_once
from simlab.fitting.likelihood import (
    THIN,
    Group,
    Likelihood,
    failed_about,
    failed_between,
    failed_by,
    running_at,
    survivors,
)
from simlab.fitting.mle import fit_mle
from simlab.fitting.search import Criterion, laws_of, maximise
from simlab.laws import Law
from simlab.plans.sample import Sample

# Further searches start on stretches of the ordered failures, given by their ends as shares. Each has a most number of
# failures, beyond which a peak that only it would find is too rare to be worth the work.
_STRETCHES = {(0.0, 0.6): 30, (0.2, 0.8): 30, (0.4, 1.0): 30, (0.0, 0.8): 8, (0.2, 1.0): 8}
_OF_A_SCALE = {(0.0, 0.3): 30}  # the fit of a scale alone follows the latest failure that it is given


class Failures(NamedTuple):
    """Each test's failures in time order. A test with fewer than the others repeats its last, with `real` false."""

    time: Array
    real: Array
    position: Array  # i/(n + 1), with Johnson's adjusted rank for i

    @classmethod
    def of(cls, sample: Sample) -> "Failures":
        time, failed, position = plotted(sample, "mean")
        places = np.arange(max(1, int(sample.failures.max())))[:, None]
        last = np.maximum(sample.failures.astype(int) - 1, 0)
        rows = np.take_along_axis(np.argsort(~failed, axis=0, kind="stable"), np.minimum(places, last), 0)
        return cls(np.take_along_axis(time, rows, 0), places < sample.failures, np.take_along_axis(position, rows, 0))

    @property
    def distinct(self) -> Array:
        return np.asarray(self.real[0] + (np.diff(self.time, axis=0) > 0).sum(axis=0))


def spacings(sample: Sample) -> Likelihood:
    """ln of ∏ [F(tᵢ) − F(tᵢ₋₁)] · S(last failure) · ∏ S(censored time), with the density for a tie's spacing."""
    time, real, _ = Failures.of(sample)
    later, earlier, ones = time[1:], time[:-1], np.ones(len(sample))
    tied = later - earlier <= THIN * np.minimum(np.abs(later), time[-1] - time[0])
    return Likelihood.sum_of(
        [
            Group(failed_by, ones, (time[0],)),
            Group.of(failed_between, real[1:] & ~tied, later, earlier),
            # Any width that follows the unit of time serves, and lets climbs in different units be compared.
            Group.of(
                failed_about,
                real[1:] & tied,
                (later + earlier) / 2,
                np.broadcast_to(np.abs(time).max(axis=0), tied.shape),
            ),
            Group(running_at, ones, (time[-1],)),
            *survivors(sample),
        ]
    )


def squares(sample: Sample) -> Likelihood:
    """−Σ [F(tᵢ) − position]², in a unit that keeps it from vanishing under heavy censoring."""
    time, real, position = Failures.of(sample)
    return Likelihood.sum_of([Group.of(_closeness, 10 * real / position[-1] ** 2, time, position)])


def _closeness(law: Law, time: Array, position: Array) -> Numeric:
    # Far out, where the cdf is 1 to the last digit, its derivatives could come out as 0 · ∞.
    return -((np.expm1(np.maximum(law.log_survival(time), -50)) + position) ** 2)


def fit_by(criterion: Criterion, model: Model, sample: Sample) -> Fit:
    """The highest maximum found inside the family. It takes as many distinct failures as there are parameters."""
    with np.errstate(all="ignore"):
        return fitted_once(sample, (criterion, model), lambda: _fit(criterion, model, sample))


def _fit(criterion: Criterion, model: Model, sample: Sample) -> Fit:
    chart = chart_of(model)
    status = np.where(Failures.of(sample).distinct >= chart.size, Status.OK, Status.NO_SOLUTION)
    status[chart.positive & (sample.time.min(axis=0) <= 0)] = Status.OUTSIDE_SUPPORT
    values, status, runs = maximise(chart, criterion, sample, status, partial(_more_starts, criterion, model))
    status[status == Status.NO_MLE] = Status.NO_SOLUTION
    return Fit.checked(laws_of(model, values), status, sample, runs)


def _more_starts(criterion: Criterion, model: Model, sample: Sample, wide: bool) -> Iterator[tuple[Array, Law]]:
    if wide or criterion is squares:
        yield np.arange(len(sample)), fit_mle(model, sample).law
    if criterion is squares:
        yield from _starts_at_clusters(model, sample)


def _starts_at_clusters(model: Model, sample: Sample) -> Iterator[tuple[Array, Law]]:
    """By least squares, a law through some close failures may beat one through them all."""
    time, real, _ = Failures.of(sample)
    share = (np.arange(len(time))[:, None] + 0.5) / real.sum(axis=0)
    for (low, high), most in (_STRETCHES | (_OF_A_SCALE if chart_of(model).size == 1 else {})).items():
        if len(few := np.flatnonzero((sample.failures > 2) & (sample.failures <= most))):
            inside = ((low <= share) & (share <= high))[:, few]
            yield few, fit_mle(model, Sample(time[:, few], inside, inside.astype(float))).law
