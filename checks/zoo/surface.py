"""The likelihood of a batch of samples, in coordinates in which ridges toward a family's edges are nearly straight.

A point holds asinh of each shape's logarithm, so that a few steps reach far. Its last coordinate stands for the level:
asinh of the log odds of failure at an anchor, which is one of the sample's times. At an edge where the law's range
comes to start or end at an observation, that observation is the anchor that straightens the ridge.
"""

import numpy as np

FIRST, MIDDLE, LAST = ANCHORS = range(3)
# The size of a parameter's logarithm. A power of time multiplies the rounding error of ln t, so it gets less room.
ROOM = {"shape": 14, "beta": 14, "gamma": 14, "rate": 14, "p": 40, "w": 200}
ROOM_OF_OTHERS = 1e5
ROOM_OF_LEVEL = 1e8  # beyond this, rounding its logarithm moves the height by more than 1e-6
BESIDE = 1e-3  # in ln t; far less than the spread of any of the zoo's samples
BLOCK = 16_000  # numbers at a time, to stay in the processor's cache


class Surface:
    def __init__(self, composition, times, failed):
        self.composition = composition
        order = np.lexsort((~failed, times))
        self.times, self.failed = np.take_along_axis(times, order, 1), np.take_along_axis(failed, order, 1)
        self.y, self.log_rate = composition.read_clock(self.times)
        self.count, self.units = times.shape
        self.size = len(composition.names)
        self.walls = np.arcsinh([ROOM.get(name, ROOM_OF_OTHERS) for name in composition.names[:-1]])
        places = [self.failed.argmax(1), np.full(self.count, self.units // 2), np.full(self.count, self.units - 1)]
        self.anchors = np.take_along_axis(self.y, np.stack(places, 1), 1)

    def logs(self, points, rows, anchors):
        """The logarithms of the parameters, by name."""
        *shapes, level = self.composition.names
        x = dict(zip(shapes, np.sinh(np.clip(points[:, :-1], -self.walls, self.walls)).T, strict=True))
        found = self.composition.level_at(np.sinh(points[:, -1]), self.anchors[rows, anchors], x)
        return x | {level: np.where(np.abs(found) < ROOM_OF_LEVEL, found, np.nan)}

    def terms(self, x, rows):
        columns = {name: value[:, None] for name, value in x.items()}
        return self.composition.terms(self.y[rows], self.log_rate[rows], self.failed[rows], columns)

    def height(self, points, rows, anchors):
        x, heights, step = self.logs(points, rows, anchors), np.empty(len(rows)), BLOCK // self.units
        for start in range(0, len(rows), step):
            part = slice(start, start + step)
            heights[part] = self.terms({name: value[part] for name, value in x.items()}, rows[part]).sum(1)
        return np.where(np.isfinite(heights), heights, -np.inf)

    def pile(self, points, rows, anchors):
        return self.pile_at(self.logs(points, rows, anchors), rows)

    def pile_at(self, x, rows):
        """ln of the most by which the density at a failure stands above that on both sides of it."""
        y, columns = self.y[rows], {name: value[:, None] for name, value in x.items()}
        at, before, after = (self.composition.terms(y + move, 0, True, columns) for move in (0, -BESIDE, BESIDE))
        excess = at - np.fmax(before, after)
        return np.where(self.failed[rows] & ~np.isnan(excess), excess, -np.inf).max(1)
