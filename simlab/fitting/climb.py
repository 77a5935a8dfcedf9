"""Newton's method in a trust region, for a batch of likelihoods, with a verdict on each.

scipy's optimisers take one problem at a time, which costs a thousand times more. A likelihood that levels out, or grows
ever steeper, is taken to have its supremum at the edge of the family. For a declared law, `unknown_edges` checks that.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from simlab.arrays import Array, Numeric
from simlab.fitting.fit import Status
from simlab.fitting.slopes import Function, Index, Slopes, by_differences, dot, eliminate, some

# Given some of the problems, the function from their coordinates, and the slopes nearby if known, to their slopes.
Objective = Callable[[Index], Callable[[Array, Slopes | None], Slopes]]

_LONGEST_MOVE = 6.0
_LAST_MOVE = 1e-4  # Newton's method doubles its digits, so a move this small leaves an error near 1e-8
FARTHEST, _LAST_FLOAT = 700.0, 705.0  # logarithms: where a climb gives up, and about that of the largest float
_USUAL_ITERATIONS = 3  # the care that slow climbs need is not spent before these are over
_REVIEW, _LEAST_PROGRESS = 6, 1e-5  # a climb that gains less in so many iterations, and wants to go on, is at an edge


class Ends(NamedTuple):
    """Where each climb ended."""

    theta: Array
    height: Array
    status: Array
    unbounded: Array  # it ran up a spike, such as that of a threshold at the first failure

    def take(self, climbs: Index) -> "Ends":
        return Ends(*(some(part, climbs) for part in self))

    def put(self, climbs: Array, new: "Ends") -> None:
        for whole, part in zip(self, new, strict=True):
            whole[..., climbs] = part


def climb(
    objective: Objective,
    start: Array,
    real: Sequence[bool],
    exact: bool,
    at_edge: Function | None = None,
    most_iterations: int = 200,
    enough: Numeric = -np.inf,
    roughly: bool = False,
    within: float = np.inf,
) -> Ends:
    """`exact` says that the slopes are not differences. The coordinates that are not `real` are logarithms.

    `at_edge` is for a family whose edges are known. Without it, a climb that makes no headway is taken to be at one.
    A climb whose next move promises less than `enough` stops early, and counts as OK. If it may end `roughly`,
    it takes that move and its promise on trust. One that does not stay `within` a distance of its start stops too.
    """
    ends = Ends(start.copy(), *(np.full(start.shape[1], value) for value in (-np.inf, Status.NOT_CONVERGED, False)))
    enough = np.broadcast_to(enough, start.shape[1])
    climbs = _Climbs(objective, start, np.array(real)[:, None], exact, at_edge)
    for iteration in range(most_iterations):
        found, steep, edge, stuck = climbs.verdicts(iteration)
        gone = ((np.abs(climbs.theta * ~climbs.real) > FARTHEST) & ~(climbs.theta * climbs.move < 0)).any(axis=0)
        near = (climbs.gain < enough[climbs.problems]) & np.isfinite(climbs.here.value)
        over = found | near | steep | edge | stuck | gone | (iteration == most_iterations - 1)
        if within < np.inf:
            over |= distance(climbs.theta, climbs.start, real) > within
        if len(done := np.flatnonzero(over)):
            peak, places = (found | (near & (climbs.length < 1) & roughly))[done], climbs.problems[done]
            ends.theta[:, places] = some(climbs.theta, done) + np.where(peak, some(climbs.move, done), 0)
            height = climbs.here.value[done] + np.where(peak, climbs.gain[done] / 2, 0)
            ends.height[places] = np.where(height < np.inf, height, -np.inf)
            failure = np.where(gone[done], Status.BEYOND_RANGE, Status.NOT_CONVERGED)
            failure = np.where((steep | edge)[done], Status.NO_MLE, failure)
            ends.status[places] = np.where(peak | near[done], Status.OK, failure)
            ends.unbounded[places] = steep[done] & ~peak
            if over.all():
                break
            climbs.keep(np.flatnonzero(~over))
        climbs.step(iteration)
    return ends


def distance(theta: Array, origin: Array, real: Sequence[bool]) -> Array:
    """In the coordinate that differs most. A large one that is no logarithm counts in proportion to its size."""
    size = np.maximum(1, np.abs(origin) * np.array(real)[:, None])
    return np.asarray((np.abs(theta - origin) / size).max(axis=0))


class _Climbs:
    """Those that are still under way. Lengths are in the coordinate that moves most, relative to its `size`."""

    def __init__(self, objective: Objective, start: Array, real: Array, exact: bool, at_edge: Function | None) -> None:
        self.objective, self.real, self.exact, self.at_edge = objective, real, exact, at_edge
        self.problems, self.start, self.theta = np.arange(start.shape[1]), start, start
        self.slopes_at = objective(slice(None))
        self.here = self.slopes_at(start, None)
        self.reach, self.stride = np.ones((2, start.shape[1]))  # the longest move, and the multiple of Newton's
        self.reviewed = np.full(start.shape[1], -np.inf)  # the height at the last review

    def keep(self, rest: Array) -> None:
        for name in ("problems", "start", "theta", "reach", "stride", "reviewed", "size", "move", "length", "gain"):
            setattr(self, name, some(getattr(self, name), rest))
        self.here, self.slopes_at = self.here.take(rest), self.objective(self.problems)

    def verdicts(self, iteration: int) -> tuple[Array, Array, Array, Array]:
        """Plan the next move, and say which climbs are at a peak, up a spike, at an edge, or stuck."""
        here, self.size = self.here, np.maximum(1, np.abs(self.theta) * np.where(self.real, 1, 0.05))
        self.move, concave = newton_move(here.gradient, here.information)
        self.length, self.gain = (np.abs(self.move) / self.size).max(axis=0), dot(self.move, here.gradient)
        stiffness = (np.abs(np.diagonal(here.information).T) * self.size**2).max(axis=0)
        stuck = ~(self.reach * np.sqrt(stiffness) > 1e-7) | ~np.isfinite(self.length + here.value)
        found = concave & (self.gain < 1e-7) & (self.length < np.where(stuck, 1e-2, _LAST_MOVE))
        found &= np.isfinite(here.value) & (self.exact or iteration > 0)  # the first pass only sizes the differences
        steep = ~concave & (stiffness > np.where(stuck, 1e10, 1e16))
        late = iteration >= _USUAL_ITERATIONS
        edge = self._at_an_edge(iteration, concave, stuck) & (late | stuck) if late or stuck.any() else stuck
        return found, steep, edge, stuck

    def _at_an_edge(self, iteration: int, concave: Array, stuck: Array) -> Array:
        # Differences cannot tell a gain from noise as finely as exact derivatives can.
        level = self.gain < (1e-10 if self.exact else 1e-6) * np.where(stuck, 1e3, 1)
        # Toward a peak, however flat, the moves grow shorter.
        edge = level & ((self.length > np.where(stuck | (self.gain < 1e-13), 1e-2, 0.3)) | ~concave)
        if self.at_edge:
            edge |= self.at_edge(self.theta)
        edge &= stuck | (dot(self.move, self.theta - self.start) >= 0)  # and not on the way back from a long stride
        edge |= ~concave & (self.gain < 1e-14)  # flat to the last digit, so that the way means nothing
        if not self.at_edge and iteration % _REVIEW == 0 and iteration >= 3 * _REVIEW:
            edge |= (self.here.value - self.reviewed < _LEAST_PROGRESS) & (self.length > 1e-2)
            self.reviewed = self.here.value.copy()
        return np.asarray(edge)

    def step(self, iteration: int) -> None:
        here, share = self.here, np.minimum(self.stride, self.reach / self.length)
        if self.size.max() > 20:  # a parameter that has underflowed to 0 would stand for another law
            room = (_LAST_FLOAT - self.theta * np.sign(self.move)) / np.abs(self.move * ~self.real)
            share = np.minimum(share, np.abs(room).min(axis=0))
        trial, taken = self.theta + self.move * share, self.length * share
        there = self.slopes_at(trial, here)
        blocked = ~np.isfinite(there.value)
        better = _no_lower(there, here) | ((taken == 0) & ~blocked)
        if iteration >= _USUAL_ITERATIONS and len(off := np.flatnonzero(~better & ~blocked)):
            trial[:, off] += _back_to_ridge(there.take(off), taken[off], self.size[:, off])
            again = self.objective(self.problems[off])(trial[:, off], here.take(off))
            there.put(off, again)
            better[off] = _no_lower(again, here.take(off))
        # Where the surface flattens out toward an edge, Newton's move gains more than it promises, and is too short.
        short = (there.value - here.value > 0.575 * self.gain) & (self.length > 0.6) & (iteration > 0)
        self.stride = np.where(short, 2 * np.maximum(share, 1), 1)
        self.reach = np.where(better, np.clip(2 * taken, self.reach, _LONGEST_MOVE), taken / 4)
        if len(worse := np.flatnonzero(~better)):
            trial[:, worse] = self.theta[:, worse]
            there.put(worse, here.take(worse))
            self.reviewed[blocked] = -np.inf  # the end of the support is no edge of the family
        self.theta, self.here = trial, there


def _no_lower(there: Slopes, here: Slopes) -> Array:
    return np.asarray((there.value >= here.value) & np.isfinite(there.value + there.information.sum(axis=(0, 1))))


def _back_to_ridge(slopes: Slopes, reach: Array, size: Array) -> Array:
    """A straight move falls off a curved ridge. A damped one leads back up its side, and not along it."""
    damping = np.abs(slopes.gradient * size).max(axis=0) / reach / size**2
    move = newton_move(slopes.gradient, slopes.information + np.eye(len(size))[..., None] * damping)[0]
    return np.asarray(move / np.maximum(1, (np.abs(move) / size).max(axis=0) / reach))


def climb_by_differences(heights: Callable[[Array], Function], start: Array) -> Ends:
    """`heights` gives the function of some of the problems. Its coordinates are logarithms."""

    def objective(problems: Index) -> Callable[[Array, Slopes | None], Slopes]:
        return partial(by_differences, heights(np.arange(start.shape[1])[problems]))

    return climb(objective, start, [False] * len(start), exact=False)


def newton_move(gradient: Array, information: Array) -> tuple[Array, Array]:
    """A move that leads uphill even where the surface is not concave, and whether it is concave."""
    move, pivots = eliminate(information, gradient, as_if_definite=True)
    return move, (pivots > 1e-13 * np.abs(np.diagonal(information).T)).all(axis=0)
