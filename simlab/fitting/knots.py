"""Peaks of a law whose pieces meet at a time that depends on a parameter, as a change point's do.

The likelihood has a corner or a jump wherever that time passes an observation. Slopes say nothing of the next tooth, so
the parameter is tried on a fine grid, with the others fitted at each point.
"""

import numpy as np

from simlab.arrays import Array
from simlab.fitting.climb import Ends
from simlab.fitting.edges import on_a_spike
from simlab.fitting.fit import Status
from simlab.fitting.surface import Surface

_SPACING, _REACH = 0.01, 3.0  # of the grid, in a coordinate that is mostly a logarithm
_TEETH = 6  # the highest on the grid, whose tips are sought
_ZOOMS = 11  # each is five times as fine as the last
_SIDEWAYS = np.linspace(-1, 1, 11)


def highest_teeth(surface: Surface, centre: Array, knot: int) -> tuple[Array, Array]:
    """Points near the best few peaks along the coordinate `knot`, and their problems."""
    offsets, count = np.arange(-_REACH, _REACH, _SPACING), centre.shape[1]
    held = np.arange(len(centre))[:, None] == np.full(count, knot)
    theta, heights = np.empty((len(offsets), *centre.shape)), np.empty((len(offsets), count))
    for rows in np.array_split(np.arange(len(offsets)), max(1, len(offsets) * count // 20_000)):
        problems = np.tile(np.arange(count), len(rows))
        start = centre[:, problems] + held[:, problems] * np.repeat(offsets[rows], count)
        ends = surface.take(problems).climb(start, held[:, problems], most_iterations=8, enough=1e-3)
        theta[rows] = ends.theta.reshape(-1, len(rows), count).swapaxes(0, 1)
        heights[rows] = ends.height.reshape(len(rows), count)
    beside = np.pad(heights, ((1, 1), (0, 0)), constant_values=np.inf)
    tops = np.where((heights > beside[:-2]) & (heights >= beside[2:]), heights, -np.inf)
    best, problems = np.argsort(-tops, axis=0, kind="stable")[:_TEETH].ravel(), np.tile(np.arange(count), _TEETH)
    found = np.isfinite(tops[best, problems])
    return theta[best, :, problems].T[:, found], problems[found]


def to_the_tip(surface: Surface, theta: Array, knot: int) -> Ends:
    """The top of the tooth that each point is on: a smooth peak, or a corner with the other coordinates fitted."""
    held, each = np.arange(len(theta))[:, None] == np.full(theta.shape[1], knot), np.arange(theta.shape[1])
    for zoom in range(_ZOOMS):
        tried = theta + held * (_SPACING / 5**zoom * _SIDEWAYS)[:, None, None]
        theta = tried[np.nan_to_num(surface.heights(list(tried)), nan=-np.inf).argmax(axis=0), :, each].T
    # The change back to the data's unit must not round the knot past the observation, and so off the tooth.
    up, down = (surface.height(theta + side * 1e-9 * held) for side in (1, -1))
    ends = surface.climb(theta + np.where(up > down, 1e-9, -1e-9) * held, held, most_iterations=30)
    smooth = surface.climb(ends.theta, most_iterations=10)
    ends.put(rows := np.flatnonzero(smooth.status == Status.OK), smooth.take(rows))
    ends.status[on_a_spike(surface, ends.theta)] = Status.NO_MLE
    return ends
