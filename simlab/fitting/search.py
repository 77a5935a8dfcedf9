"""The highest maximum of a criterion within a family: where the climbs start, and which of them counts."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from simlab.arrays import Array
from simlab.fitting.charts import Chart, DeclaredChart, Model
from simlab.fitting.climb import Ends
from simlab.fitting.fit import Status
from simlab.fitting.knots import highest_teeth
from simlab.fitting.likelihood import Likelihood, typical_time
from simlab.fitting.ridges import SAME_HEIGHT
from simlab.fitting.starts import starts_of
from simlab.fitting.surface import Surface
from simlab.fitting.unknown_edges import climb_all, climb_once, scanned_starts
from simlab.laws import Law
from simlab.laws.own import Definition, OwnLaw
from simlab.plans.base import chunks
from simlab.plans.sample import Sample

Criterion = Callable[[Sample], Likelihood]
# For a sample, and whether its search is a wide one: some tests, and for each a law to climb from, in the data's unit.
MoreStarts = Callable[[Sample, bool], Iterable[tuple[Array, Law]]]

CHUNKS_AT_ONCE = 16  # the last iterations, for the few slow samples, cost the same for any number
_SCATTERED_STARTS = 40
_UNFINISHED = 1e-3  # a climb that was cut short within this of a level ridge was on its way there
_TRIALS, _TRIAL_RADIUS, _TRIAL_ITERATIONS = 300, 8.0, 40
_TRIAL_FAILURES = (4, 9)  # the first trial speaks for samples with fewer failures than the second has
_PLATEAU = 18.0  # so far from the central start, a likelihood that nears its limit as e⁻ˣ is flat to eight digits
_RARELY = 0.01  # a second peak in so few trials is the higher one in fewer, and is rarer still in larger samples


class Maxima(NamedTuple):
    """The highest point that was found for each test, whether or not it is a fit."""

    values: Array  # [parameter, test]
    status: Array
    runs: Array  # [parameter, test]: the `Run` of each toward the edge at which that point lies


def laws_of(model: Model, values: Array) -> Law:
    return OwnLaw(model, tuple(values)) if isinstance(model, Definition) else model(*values)


def _no_more(sample: Sample, wide: bool) -> Iterable[tuple[Array, Law]]:
    return ()


def maximise(chart: Chart, criterion: Criterion, sample: Sample, status: Array, more: MoreStarts = _no_more) -> Maxima:
    """For the tests whose `status` is OK so far.

    One climb serves a family with a single peak, unless it ends in doubt. All others get a wide search.
    """
    shape = len(chart.member(np.zeros(chart.size)).parameters), len(sample)
    found = Maxima(np.full(shape, np.nan), status.copy(), np.zeros(shape, np.int8))
    sure, easy = status != Status.OK, single_peaked(chart, sample.failures)
    for wide in (False, True):
        doubtful = np.flatnonzero(~sure & (easy | wide))
        for part in chunks(len(doubtful), len(sample.time) * (2 if wide else 1) / CHUNKS_AT_ONCE):
            tests = doubtful[part]
            search = _Search(chart, criterion, sample.take(tests), wide, more)
            found.values[:, tests], found.status[tests], found.runs[:, tests] = search.maxima()
            sure[tests] = search.sure
    return found


def single_peaked(chart: Chart, failures: Array) -> Array:
    """For which tests a second peak is too rare to look for."""
    family = chart.one_law
    if not family.declared or family.size > 2 or family.knots:
        return np.full(len(failures), family.size <= 2 and not family.knots)
    few = failures < _TRIAL_FAILURES[1]
    small, large = (
        bool(tests.any()) and _passes_trial(family, size)
        for size, tests in zip(_TRIAL_FAILURES, (few, ~few), strict=True)
    )
    return np.where(few, small, large)


@lru_cache(maxsize=64)
def _passes_trial(chart: Chart, failures: int) -> bool:
    """Theory says that a built-in law has one peak. A declared one must show it, in many small and awkward samples."""
    with np.errstate(all="ignore"):
        if not len(sample := _trial_samples(chart, failures)):
            return False
        unit = chart.unit(sample)
        surface = replace(Surface.of(chart, Likelihood.of(sample := sample.scaled(1 / unit))), wary=True)
        start, owners = _many_starts(surface, sample, unit)
        ends = surface.take(owners).climb(start, most_iterations=_TRIAL_ITERATIONS)
    # A climb that begins far out on a plateau stays there, though the likelihood may rise inward.
    on_plateau = (ends.status == Status.NO_MLE) & (np.abs(start - start[:, owners]).max(axis=0) > _PLATEAU)
    finished = (ends.status != Status.NOT_CONVERGED) & np.isfinite(ends.height) & ~on_plateau
    lower = finished & (ends.height < ends.height[highest(owners, ends)][owners] - _UNFINISHED)
    # A family without a scale is another in each unit of time, and few of the samples speak for any one of those.
    lenient = chart.scalable and failures == _TRIAL_FAILURES[1]
    return len(set(owners[lower])) <= (_RARELY * len(sample) if lenient else 0)


def _trial_samples(chart: Chart, failures: int) -> Sample:
    """From all over the family, and every second one censored. They depend on nothing but the family."""
    rng, members, units = np.random.default_rng(0), starts_of(chart).theta, failures * 3 // 2
    members = members[:, np.abs(members - members[:, :1]).max(axis=0) < _TRIAL_RADIUS]
    laws = chart.law(members[:, rng.integers(members.shape[1], size=_TRIALS)])
    odds = rng.logistic(size=(units, _TRIALS)) * rng.choice([0.5, 1, 2], _TRIALS)  # real data fit no member
    time = np.sort(laws.quantile(special.expit(odds)), axis=0)
    failed = (np.arange(units)[:, None] < failures) | (np.arange(_TRIALS) % 2 == 0)
    usable = np.isfinite(time).all(axis=0) & (np.diff(time, axis=0) > 0).all(axis=0)
    return Sample(np.where(failed, time, time[failures - 1]), failed).take(np.flatnonzero(usable))


class _Search:
    """Some climbs for each test. `owners` says whose each is, and `best` which of them counts."""

    def __init__(self, chart: Chart, criterion: Criterion, sample: Sample, wide: bool, more: MoreStarts) -> None:
        unit = chart.unit(sample)
        scaled = sample.scaled(1 / unit)
        surface = replace(Surface.of(chart, criterion(scaled)), wary=wide and chart.declared)
        start, owners = _many_starts(surface, scaled, unit) if wide else _one_start(chart, scaled)
        unit = unit[owners]
        for tests, law in (others := list(more(sample, wide))):
            # A narrow law far from the unit would lie on a sharply bent ridge, so each of these gets a unit of its own.
            own = np.abs(law.quantile(0.5)) if chart.scalable else np.ones(len(tests))
            start = np.hstack([start, chart.place(law.scaled(1 / own))])
            owners, unit = np.append(owners, tests), np.append(unit, np.where(own > 0, own, 1))
        if others:
            surface = replace(Surface.of(chart, criterion(sample.take(owners).scaled(1 / unit))), wary=surface.wary)
        elif wide:
            surface = surface.take(owners)

        if chart.declared:
            ends, self.runs = climb_all(surface, start, owners) if wide else climb_once(surface, start)
            lawless = ~chart.lawful(ends.theta, typical_time(sample)[owners] / unit) & np.isfinite(ends.height)
            ends.status[lawless], ends.unbounded[lawless] = Status.NO_DISTRIBUTION, False
        else:
            ends = surface.climb(start)
        self.laws = chart.member(ends.theta).scaled(unit)
        # In the data's own unit, a parameter such as λ in λt^β may be beyond the range of floats.
        ends.status[(ends.status == Status.OK) & ~np.isfinite(chart.place(self.laws)).all(axis=0)] = Status.BEYOND_RANGE
        if not chart.declared:  # its user cannot rewrite the law
            ends.status[ends.status == Status.BEYOND_RANGE] = Status.NOT_CONVERGED
        self.chart, self.ends, self.owners = chart, ends, owners
        self.best = highest(owners, ends) if len(owners) > len(sample) else owners

    @property
    def sure(self) -> Array:
        """Whether a single climb ended so plainly that further ones would not change it."""
        ends = self.ends.take(self.best)
        levelled = (ends.status == Status.NO_MLE) & np.isfinite(ends.height) & ~ends.unbounded
        return np.asarray((ends.status == Status.OK) | levelled)

    def maxima(self) -> Maxima:
        values = np.array(np.broadcast_arrays(*self.laws.parameters.values()))[:, self.best]
        status = self.ends.status[self.best]
        if not self.chart.declared:
            return Maxima(values, status, np.zeros(values.shape))
        return Maxima(values, status, self.runs[:, self.best] * np.isin(status, (Status.NO_MLE, Status.BEYOND_RANGE)))


def highest(owners: Array, ends: Ends) -> Array:
    """For each test, the climb that ended highest.

    A tie goes to a peak. A spike counts only if nothing else was found, and a point where the formula is no
    distribution only if no peak was.
    """
    peaked, levelled = ends.status == Status.OK, (ends.status == Status.NO_MLE) & ~ends.unbounded
    has_peak, has_edge = (np.bincount(owners, kind)[owners] > 0 for kind in (peaked, levelled))
    set_aside = (ends.unbounded & (has_peak | has_edge)) | ((ends.status == Status.NO_DISTRIBUTION) & has_peak)
    height = ends.height + SAME_HEIGHT * peaked - _UNFINISHED * (has_edge & ~peaked & ~levelled)
    order = np.lexsort((-height, set_aside, owners))
    return np.asarray(order[np.unique(owners[order], return_index=True)[1]])


def _nearest(chart: Chart, sample: Sample, count: int, scattered: int = 0) -> list[Array]:
    sample, others = chart.without_stress(sample)
    return [np.vstack([point, *others]) for point in starts_of(chart.one_law).nearest(sample, count, scattered)]


def _one_start(chart: Chart, sample: Sample) -> tuple[Array, Array]:
    return _nearest(chart, sample, 1)[0], np.arange(len(sample))


def _many_starts(surface: Surface, sample: Sample, unit: Array) -> tuple[Array, Array]:
    """With their tests: the likeliest members that look like the sample, the user's start, and the tops of a scan."""
    chart, size, tests = surface.chart, surface.chart.one_law.size, np.arange(len(sample))
    count = max(2, size - 1) if chart.declared else 4
    # Members far apart can look alike, as do generalized Pareto laws on both sides of the uniform one.
    scattered = _SCATTERED_STARTS if chart.declared and size == 2 else 0
    candidates = np.array(_nearest(chart, sample, 6 * count, scattered))  # [candidate, coordinate, test]
    order = np.argsort([-surface.height(theta) for theta in candidates], axis=0, kind="stable")
    starts = list(np.take_along_axis(candidates, order[:count, None], axis=0))
    if not chart.declared:
        return np.hstack(starts), np.tile(tests, count)
    if isinstance(chart, DeclaredChart) and len(given := chart.definition.start) == chart.size:
        law = OwnLaw(chart.definition, tuple(np.full(len(unit), given[name]) for name in chart.definition.domains))
        starts.append(chart.place(law.scaled(1 / unit)))
    centre, tops, owners = scanned_starts(surface, starts[0], sample.failures)
    # With few parameters a climb is cheap, and the pull toward the centre may have led past the nearest peak.
    starts = [centre, *starts[0 if size <= 2 else 1 :]]
    middle = np.zeros(starts[0].shape) if chart.scalable else starts[0]  # in this unit, the data lie around 1
    more = [(tops, owners), *(highest_teeth(surface, middle, knot) for knot in chart.one_law.knots)]
    points, whose = zip(*((start, tests) for start in starts), *more, strict=True)
    return np.hstack(points), np.concatenate(whose)
