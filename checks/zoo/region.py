"""Likelihood-ratio bounds of a law with one or two parameters: the extremes over the outline of the likely region.

At a fixed shape the region is an interval of levels, and lives and reliabilities move one way with the level. So the
outline is traced on a grid of shapes from edge to edge, which is then refined around each extreme.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from .simplex import climb
from .surface import MIDDLE, Surface

DROP = special.ndtri(0.975) ** 2 / 2
SURVIVING = 0.9  # the share that defines the life
GRID, HALVINGS = 61, 16
STILL_MOVING = 0.05  # a quantity that gains this much in the grid's last step to an edge has no limit there


class Extreme(NamedTuple):
    """Arrays with an entry for each sample."""

    value: np.ndarray  # as a logarithm or logit
    logs: dict  # a point of the region that has it


def quantities(composition, x, mission):
    """The parameters, the life and the reliability, as logarithms or logits."""
    life = np.log(composition.quantile(1 - SURVIVING, x))
    return x | {"life": life, "reliability": -composition.odds(composition.read_clock(mission)[0], x)[0]}


def _outline(surface, shapes, rows, cuts):
    """The parameters at both ends of the region at these shapes, as arrays [end, point]; NaN where it is empty."""

    def height(levels, which):
        return surface.height(np.column_stack([shapes[which], levels]), rows[which], MIDDLE)

    top, heights = climb(height, np.zeros((len(rows), 1)), 0.3, 40)
    inside = np.flatnonzero(heights >= cuts[rows])
    which, outward = np.tile(inside, 2), np.repeat([-1, 1], len(inside))
    levels = top[which, 0]
    for step in 4 * 0.5 ** np.arange(28):
        further = levels + outward * step
        levels = np.where(height(further, which) >= cuts[rows[which]], further, levels)
    x = {name: np.full((2, len(rows)), np.nan) for name in surface.composition.names}
    for name, value in surface.logs(np.column_stack([shapes[which], levels]), rows[which], MIDDLE).items():
        x[name][:, inside] = value.reshape(2, -1)
    return x


def extremes(composition, times, failed, best, missions):
    """The `Extreme` of each quantity on each side, by (name, -1 or 1)."""
    with np.errstate(all="ignore"):
        return _extremes(Surface(composition, times, failed), best, missions)


def _extremes(surface, best, missions):
    composition, everyone = surface.composition, np.arange(surface.count)
    names = composition.names
    targets = [(name, side) for name in (*names, "life", "reliability") for side in (-1, 1)]

    def traced(shapes):
        """From shapes [sample, place, 0 or 1 shape]: each quantity [sample, place, end]."""
        rows = everyone.repeat(shapes.shape[1])
        x = _outline(surface, shapes.reshape(len(rows), surface.size - 1), rows, best.height - DROP)
        found = quantities(composition, x, missions[rows])
        return {
            name: np.where(np.isnan(x[names[-1]]), np.nan, v).T.reshape(surface.count, -1, 2)
            for name, v in found.items()
        }

    def most(found, name, side):
        """All the quantities where this one is most extreme."""
        score = np.nan_to_num(side * found[name], nan=-np.inf).reshape(surface.count, -1)
        return {key: value.reshape(surface.count, -1)[everyone, score.argmax(1)] for key, value in found.items()}

    if surface.size == 1:
        found = traced(np.empty((surface.count, 1, 0)))
        points = {target: most(found, *target) for target in targets}
    else:
        grid = np.linspace(-surface.walls[0], surface.walls[0], GRID)
        shapes = np.column_stack([np.tile(grid, (surface.count, 1)), np.arcsinh(best.logs[names[0]])])
        found = traced(shapes[..., None])
        points = {target: most(found, *target) for target in targets}
        for step in (grid[1] - grid[0]) * 0.5 ** np.arange(1, HALVINGS + 1):
            shapes = [np.arcsinh(points[target][names[0]]) + move for target in targets for move in (-step, step)]
            near = traced(np.column_stack(shapes)[..., None])
            for number, target in enumerate(targets):
                pair = {key: value[:, 2 * number : 2 * number + 2].reshape(-1, 4) for key, value in near.items()}
                points[target] = most({key: np.column_stack([points[target][key], pair[key]]) for key in pair}, *target)

    result = {}
    for (name, side), point in points.items():
        value = point[name]
        if surface.size == 2:
            along = (side * found[name]).max(2)
            endless = (along[:, [0, GRID - 1]] - along[:, [1, GRID - 2]] > STILL_MOVING).any(1)
            value = np.where(endless, side * np.inf, value)
        result[name, side] = Extreme(value, {key: point[key] for key in names})
    return result
