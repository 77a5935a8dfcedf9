"""A study's check of its own fits: did the first search stop below a higher point, or miss a peak?

It shares only the criterion and its derivatives with the first search, so that one fault cannot deceive both. Where it
is in doubt it reports nothing.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from simlab.arrays import Array
from simlab.fitting.charts import chart_of
from simlab.fitting.fit import Fit, Status
from simlab.fitting.likelihood import Likelihood
from simlab.fitting.second_search import Start, ascend, starting_points
from simlab.fitting.surface import Surface
from simlab.laws import Law
from simlab.laws.own import OwnLaw
from simlab.laws.stressed import Stressed
from simlab.plans.sample import Sample

CLEARLY_HIGHER = 0.01  # in the log-likelihood: at a usual peak, a seventh of a standard error away
_SAME_HEIGHT = 1e-6  # two searches that end on one peak agree more closely than this
_NUDGE, _MOST_NOISE = 1e-9, 1e-5  # so small a move changes a height by more only if rounding rules it
_CLEARANCE = 2e-3  # in each coordinate, between a point that counts and any at which the data are impossible
_SLACK = 1e-9  # in a probability: far above rounding
_LOG_TIMES = np.sinh(np.linspace(-7.2, 7.2, 481))[:, None]  # dense among the data, and out to the range of floats


class Finding(IntEnum):
    NOTHING = 0
    HIGHER_POINT = 1  # than the fit
    MISSED_PEAK = 2  # where there is no fit


class Search(NamedTuple):
    """A fit of a declared law, and what it was meant to maximise."""

    fit: Fit
    criterion: Callable[[Sample], Likelihood] | None = None  # the likelihood, if None
    has_enough_data: Callable[[Sample], Array] | None = None  # where the method is defined, if not everywhere


def check_fit(search: Search, count: int, truth: Law | None) -> Array:
    """The finding for each of the first `count` tests. The `truth` is one more start, if it is of the fitted family."""
    with np.errstate(all="ignore"):
        return search.fit.memo.remember(("check_fit", count), lambda: _findings(search, count, truth))


def _findings(search: Search, count: int, truth: Law | None) -> Array:
    fit, found = search.fit, np.full(count, Finding.NOTHING)
    chart, first = fit.chart or chart_of(fit.law), fit.sample.take(slice(count))
    possible = (first.failures > 0) & (not chart.positive or first.time.min(axis=0) > 0)
    if search.has_enough_data:
        possible &= search.has_enough_data(first)
    if not len(tests := np.flatnonzero(possible)):
        return found
    unit = chart.unit(first.take(tests))
    sample, has_fit = first.take(tests).scaled(1 / unit), fit.status[tests] == Status.OK
    surface = Surface.of(chart, (search.criterion or chart.likelihood)(sample))

    def of_tests(law: Law) -> Law:
        return law.map(lambda value: np.broadcast_to(value, len(fit.status))[tests])

    def place(law: Law) -> Array:
        return chart.place(of_tests(law).scaled(1 / unit))

    reached = fit.reached or fit.law
    height = np.fmax(surface.height(place(reached)), -np.inf)
    to_beat = height + np.where(has_fit, CLEARLY_HIGHER, -_SAME_HEIGHT)
    # A point that floats cannot state, as one far toward an edge, may be of any height.
    to_beat[np.isinf(chart.place(of_tests(reached))).any(axis=0) | (has_fit & ~np.isfinite(height))] = np.inf

    starts = starting_points(surface, _at_use(fit.law).definition, sample)
    if truth is not None and _is_member(truth, fit.law):
        starts.append(Start(place(truth)))
    owners = np.tile(np.arange(len(tests)), len(starts))
    ends = ascend(surface.take(owners), starts, to_beat[owners], needs_peak=~has_fit[owners])

    # The height on the side of an unbounded spike never levels off, and so does not count.
    counts = (ends.height > to_beat[owners]) & np.where(has_fit[owners], ends.is_level, ends.is_peak)
    if not counts.any():
        return found
    rivals = np.flatnonzero(np.isin(owners, owners[counts]) & (ends.height > to_beat[owners]))
    rivals = rivals[_is_sound(surface.take(owners[rivals]), ends.theta[:, rivals], sample, unit, owners[rivals])]
    highest = np.full(len(tests), -np.inf)
    np.maximum.at(highest, owners[rivals], ends.height[rivals])
    # A peak is not the fit if an edge is higher, whichever search saw that.
    counts &= has_fit[owners] | (ends.height > highest[owners] - _SAME_HEIGHT)
    wrong = owners[rivals[counts[rivals]]]
    found[tests[wrong]] = np.where(has_fit[wrong], Finding.HIGHER_POINT, Finding.MISSED_PEAK)
    return found


def _at_use(law: Law) -> OwnLaw:
    law = law.at_use if isinstance(law, Stressed) else law
    assert isinstance(law, OwnLaw)
    return law


def _is_member(truth: Law, fitted: Law) -> bool:
    if isinstance(truth, Stressed) and isinstance(fitted, Stressed):
        return truth.relation is fitted.relation and _is_member(truth.at_use, fitted.at_use)
    return isinstance(truth, OwnLaw) and isinstance(fitted, OwnLaw) and truth.definition == fitted.definition


def _is_sound(surface: Surface, theta: Array, sample: Sample, unit: Array, owners: Array) -> Array:
    """Whether each point is a distribution, which floats can state in the data's unit, with a height to be trusted."""
    chart = surface.chart
    height, law = surface.height(theta), chart.member(theta)
    sound = np.isfinite(chart.place(law.scaled(unit[owners]))).all(axis=0)
    for nudge in (_NUDGE, -_NUDGE, 3 * _NUDGE):
        sound &= np.abs(surface.height(theta + nudge) - height) < _MOST_NOISE
    # Beside an end of the support, the foot of a spike can look level.
    for step in (sign * _CLEARANCE * axis[:, None] for axis in np.eye(len(theta)) for sign in (1, -1)):
        sound &= np.isfinite(surface.height(theta + step))
    if chart.positive:  # the others are scipy's, which refuses bad values itself
        sound &= _is_distribution(_at_use(law), sample.last_time[owners])
    return np.asarray(sound)


def _is_distribution(law: OwnLaw, centre: Array) -> Array:
    """Whether the cdf rises from 0 to 1. Once it has arrived at either, an overflow further out says nothing."""
    times = centre * np.exp(_LOG_TIMES)
    log_survival, written = np.asarray(law.log_survival(times)), law.definition.cdf_as_written(times, law.values)
    cdf, some_never_fail = -np.expm1(log_survival), np.abs(log_survival[-1] - log_survival[-2]) < _SLACK
    row, middle = np.arange(len(times))[:, None], len(times) // 2
    begun, ended = (cdf < _SLACK) & (row <= middle), (cdf > 1 - _SLACK) & (row >= middle)
    inside = (row >= (row * begun).max(axis=0)) & (row <= ended.argmax(axis=0))
    # The careful form loses the sign of a survival function that has passed through 0.
    wrong = ~(cdf > -_SLACK) | (np.isfinite(written) & (written > 1 + _SLACK))
    wrong[:-1] |= (np.diff(cdf, axis=0) < -_SLACK) & inside[1:]
    return np.asarray(begun.any(axis=0) & ended.any(axis=0) & ~(wrong & inside).any(axis=0) & ~some_never_fail)
