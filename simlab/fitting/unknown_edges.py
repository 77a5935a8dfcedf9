"""Climbs in a family of which no theory says where its likelihood peaks, nor what its edges are.

A climb that fails shows nothing. An end has the status NO_MLE only if the likelihood was seen to level out on the way
to an edge, or to grow without bound. With the ends comes the `Run` of each coordinate.
"""

import numpy as np

from simlab.arrays import Array
from simlab.fitting.climb import Ends, distance
from simlab.fitting.edges import at_end_of_support, finish_on_corner, finish_on_edge, on_a_spike, runs_up_a_spike
from simlab.fitting.fit import Status
from simlab.fitting.knots import to_the_tip
from simlab.fitting.ridges import FAR, SAME_HEIGHT, follow
from simlab.fitting.scan import central, scan
from simlab.fitting.slopes import dot
from simlab.fitting.surface import Surface

_BRIEF, _SHORT, _LONG = 3, 28, 80  # iterations
_TRUSTED = 12.0  # further from the centre, rounding in the second derivatives can feign a peak
_MOST_TO_GAIN = 3.0  # along a ridge that is already far out


def climb_once(surface: Surface, start: Array) -> tuple[Ends, Array]:
    """An edge stands only if a second climb, from the central start, stays below it and heads for it too."""
    ends = _climbed(surface, start, _SHORT)
    travel = ends.theta - start
    way = np.abs(travel).max(axis=0)
    if len(rows := np.flatnonzero(ends.status == Status.NO_MLE)):
        part, edge = surface.take(rows), ends.take(rows)
        centre = central(part, start[:, rows])
        second = part.climb(centre, most_iterations=_BRIEF)
        follows = (second.status != Status.OK) & (dot(second.theta - centre, edge.theta - centre) > 0)
        shown = follows & (second.height < edge.height + SAME_HEIGHT) & (way[rows] > FAR) & ~edge.unbounded
        ends.status[rows[~(shown & part.keeps_its_digits(edge.theta))]] = Status.NOT_CONVERGED
    return ends, np.sign(travel) * (np.abs(travel) > np.maximum(FAR / 2, way / 5))


def scanned_starts(surface: Surface, start: Array, failures: Array) -> tuple[Array, Array, Array]:
    """A central start for each test; and the tops of the profiles around it, with their tests."""
    centre = central(surface, start)
    peak = surface.climb(centre, most_iterations=2 * _BRIEF, within=FAR / 2)
    centre = np.where(
        (peak.status == Status.OK) & (distance(peak.theta, centre, surface.chart.real) < FAR / 2), peak.theta, centre
    )
    profiles = scan(surface, centre, failures)
    tops, owners = profiles.theta[:, profiles.tops], np.nonzero(profiles.tops)[-1]
    kept = _leaders(tops - centre[:, owners], profiles.height[profiles.tops], owners)
    return centre, tops[:, kept], owners[kept]


def climb_all(surface: Surface, start: Array, owners: Array) -> tuple[Ends, Array]:
    """Short climbs find the peaks nearby. Each way out along a ridge is then followed once, from its highest point.

    `owners` are the tests of the starts. The first starts are the central ones, in the order of the tests.
    """
    centre, runs, count = start[:, owners], np.zeros(start.shape), len(owners)
    height = np.fmax(surface.height(start), -np.inf)
    ends = Ends(start.copy(), height, np.full(count, Status.NOT_CONVERGED), np.zeros(count, bool))
    near = np.flatnonzero(distance(start, centre, surface.chart.real) < FAR)
    ends.put(near, surface.take(near).climb(start[:, near], most_iterations=_SHORT, within=FAR))
    for knot in surface.chart.one_law.knots:
        if not len(rows := np.flatnonzero((ends.status != Status.OK) & np.isfinite(ends.height))):
            break
        tips = to_the_tip(surface.take(rows), ends.theta[:, rows], knot)
        ends.put(rows[found := np.flatnonzero(tips.status == Status.OK)], tips.take(found))
    # Heights cannot show a peak that barely rises above an edge, but exact slopes can.
    if len(rows := np.flatnonzero(ends.status[: owners.max() + 1] != Status.OK)):
        further = surface.take(rows).climb(ends.theta[:, rows], most_iterations=_SHORT // 2, within=FAR)
        found = np.flatnonzero(further.status == Status.OK)
        ends.put(rows[found], further.take(found))

    peaked = (ends.status == Status.OK) & (
        (distance(ends.theta, centre, surface.chart.real) < _TRUSTED)
        | (distance(ends.theta, 0 * centre, surface.chart.real) < FAR)
    )
    to_beat = np.full(owners.max() + 1, -np.inf)
    np.maximum.at(to_beat, owners[peaked], ends.height[peaked])
    travel = ends.theta - centre
    rows = _leaders(travel * ~peaked, ends.height, owners)
    rows = rows[~peaked[rows] & (ends.height[rows] > to_beat[owners[rows]] - _MOST_TO_GAIN)]
    leaders, travel = ends.take(rows), travel[:, rows]
    ends.status[~peaked], ends.height[~peaked] = Status.NOT_CONVERGED, -np.inf
    for _ in range(2):  # past the top of one ridge, a free climb may lead onto another
        if not len(rows):
            break
        followed, runs[:, rows], _ = follow(surface.take(rows), leaders, travel, to_beat[owners[rows]])
        ends.put(rows, followed)
        if not len(rows := rows[followed.status == Status.OK]):
            break
        before = ends.theta[:, rows]
        ends.put(rows, climbed := _climbed(surface.take(rows), before, _LONG))
        again = np.flatnonzero(~np.isin(climbed.status, (Status.OK, Status.BEYOND_RANGE)) & ~climbed.unbounded)
        rows, leaders, travel = rows[again], climbed.take(again), (climbed.theta - before)[:, again]
        # Its heading is the climb's, but its steps must suit how far out it is.
        travel *= np.nan_to_num(
            np.abs(leaders.theta - centre[:, rows]).max(axis=0) / np.abs(travel).max(axis=0), posinf=0
        )
        ends.status[rows] = Status.NOT_CONVERGED

    if len(rows := np.flatnonzero((ends.status != Status.OK) & np.isfinite(ends.height))):
        rows = rows[ends.unbounded[rows] | on_a_spike(surface.take(rows), ends.theta[:, rows])]
    if len(rows):
        ends.status[rows], ends.unbounded[rows] = Status.NO_MLE, True
        runs[:, rows] = runs_up_a_spike(surface.take(rows), ends.theta[:, rows], (ends.theta - centre)[:, rows])
        _look_behind_spikes(
            surface, ends, centre, rows[np.bincount(owners, ends.status == Status.OK)[owners[rows]] == 0]
        )
    return ends, runs


def _look_behind_spikes(surface: Surface, ends: Ends, centre: Array, rows: Array) -> None:
    """Climbs that begin on a spike's flank miss a low peak at its foot. One from the far side meets it first."""
    if len(rows):
        toward = (ends.theta - centre)[:, rows]
        behind = surface.take(rows).climb(centre[:, rows] - toward / np.abs(toward).max(axis=0), most_iterations=_SHORT)
        ends.put(rows[found := np.flatnonzero(behind.status == Status.OK)], behind.take(found))


def _climbed(surface: Surface, start: Array, most_iterations: int) -> Ends:
    ends = surface.climb(start, most_iterations=most_iterations)
    finish_on_edge(surface, ends)
    finish_on_corner(surface, ends)
    if len(rows := np.flatnonzero(ends.unbounded)):  # rounding too can make a likelihood look ever steeper
        part, theta = surface.take(rows), ends.theta[:, rows]
        rows = rows[~(on_a_spike(part, theta) | at_end_of_support(part, theta).any(axis=0))]
        ends.status[rows], ends.unbounded[rows] = Status.NOT_CONVERGED, False
    return ends


def _leaders(travel: Array, height: Array, owners: Array) -> Array:
    """Of the points that lie far out in about the same direction, the highest; and all that lie near."""
    way = np.abs(travel).max(axis=0, initial=0)
    heading, apart = np.sign(travel) * (np.abs(travel) > 0.4 * way), np.arange(1, len(way) + 1) * (way < FAR)
    keys = np.vstack([heading, apart, owners])
    order = np.lexsort((-height, *keys))
    return np.sort(order[np.diff(keys[:, order], prepend=np.nan).any(axis=0)])
