"""A rough profile of the likelihood in each coordinate, out toward the edges of the family.

Every edge is approached with some coordinate running away, and a second peak differs from the first in some coordinate.
So these profiles show where else to climb, for a model of which nothing is known.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simlab.arrays import Array
from simlab.fitting.fit import Status
from simlab.fitting.ridges import FAR, Path
from simlab.fitting.slopes import Index, Slopes, dot, eliminate
from simlab.fitting.surface import Surface

_MOST_STEPS = 16
_FIRST_STEP, _SHORTEST_STEP, _GROWTH = 0.9, 0.1, 1.5  # most coordinates are logarithms
# The other coordinates are fitted to within the first, and the second's share of how far the profile has fallen.
_ROUGHLY, _SHARE = 0.03, 0.3
_MOST_ITERATIONS = 24
_VALLEY, _VALLEY_FOR_A_FAILURE = 2.0, 0.06  # between two peaks it deepens in proportion to the data
_LEVEL = 2e-4  # a profile that changes by less from one point to the next has reached its edge


class Scan(NamedTuple):
    """Arrays [distance, direction, problem]. The directions are up and down in each coordinate."""

    theta: Array  # with the coordinates first
    height: Array  # −∞ where the profile was not followed

    @property
    def tops(self) -> Array:
        """Where a profile is higher than on both sides, apart from the centre."""
        beside = np.pad(self.height, ((1, 1), (0, 0), (0, 0)), constant_values=((np.inf, -np.inf), (0, 0), (0, 0)))
        return np.asarray((self.height > beside[:-2]) & (self.height >= beside[2:]))


def central(surface: Surface, start: Array) -> Array:
    """A likely point that is not far out on a ridge: the peak under a weak pull of each coordinate toward 0."""

    def objective(problems: Index) -> Callable[[Array, Slopes | None], Slopes]:
        part = surface.take(problems)

        def pulled(theta: Array, near: Slopes | None) -> Slopes:
            (value, gradient, information), spread = part.slopes(theta, near), 1 + theta**2
            # The curvature is that of the parabola which touches ln(1 + θ²)/2 here, and is never negative.
            stiffer = information + np.eye(len(theta))[..., None] / spread
            return Slopes(value - np.log(spread).sum(axis=0) / 2, gradient - theta / spread, stiffer)

        return pulled

    return surface.climb_on(objective, start, most_iterations=_MOST_ITERATIONS, enough=_ROUGHLY).theta


def scan(surface: Surface, centre: Array, failures: Array, within: float = 0.0) -> Scan:
    """Each profile is followed for as long as it may yet come `within` so much of its problem's highest point."""
    size, count = centre.shape
    # With one other coordinate there is no way around a valley, so it can be much deeper.
    depth = within + (_VALLEY + _VALLEY_FOR_A_FAILURE * failures) * (2 if size <= 2 else 1)
    outward = np.repeat(np.hstack([np.eye(size), -np.eye(size)]), count, axis=1)
    owners, best = np.tile(np.arange(count), 2 * size), surface.height(centre)
    theta, height = np.zeros((size, _MOST_STEPS + 1, len(owners))), np.full((_MOST_STEPS + 1, len(owners)), -np.inf)
    theta[:, 0], height[0] = centre[:, owners], best[owners]
    information = surface.slopes(centre).information[..., owners]
    tangent = eliminate(information, outward, as_if_definite=True)[0]
    tangent = np.nan_to_num(tangent / dot(tangent, outward))
    # Among few coordinates, the profile of the one that the data hold most firmly repeats those of the others.
    firmest = np.nan_to_num(np.diagonal(information)).argmax(axis=1) == np.abs(outward).argmax(axis=0)
    active = np.flatnonzero(np.isfinite(best[owners]) & ~(firmest & (1 < size < 4)))
    path, step = (
        Path(centre[:, owners], outward, np.where(outward != 0, outward, tangent)),
        np.full(len(owners), _FIRST_STEP),
    )
    for _ in range(_MOST_STEPS):
        if not len(active):
            break
        place = path.known[active]
        enough = _ROUGHLY + _SHARE * (best[owners[active]] - height[place - 1, active])
        ends = path.refitted(surface.take(owners[active]), active, step[active], enough, roughly=True)
        change = ends.height - height[place - 1, active]
        lost = (ends.status != Status.OK) & (change < 0)  # a shorter step may keep to the ridge
        step[active] *= np.where(lost, 1 / 3, _GROWTH)
        moved, place, reached = active[~lost], place[~lost], ends.take(np.flatnonzero(~lost))
        path.extend(moved, reached.theta)
        theta[:, place, moved], height[place, moved] = reached.theta, reached.height
        np.fmax.at(best, owners[moved], reached.height)
        near_the_top, rising = ends.height > (best - depth)[owners[active]], change > 0
        # Far out, a rising profile is left to a climb, and only a falling one might yet turn.
        short = (ends.height < best[owners[active]] - within) & (within > 0)
        near = dot(ends.theta - theta[:, 0, active], outward[:, active]) < FAR
        hopeful = np.where(near, near_the_top | rising, near_the_top & (~rising | short)) & (np.abs(change) > _LEVEL)
        active = active[np.where(lost, step[active] > _SHORTEST_STEP, hopeful)]
    return Scan(theta.reshape(size, -1, 2 * size, count), height.reshape(-1, 2 * size, count))
