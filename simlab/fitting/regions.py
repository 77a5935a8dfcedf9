"""The greatest value of a quantity among the laws whose log-likelihood is within z²/2 of its peak.

That value is the likelihood-ratio bound: the place where the quantity's profile has dropped by z²/2, or the end of its
range if the profile never does.
"""

from collections.abc import Callable
from copy import copy

import numpy as np

from simlab.arrays import Array, Numeric
from simlab.fitting.coordinates import COORDINATES, EDGE
from simlab.fitting.likelihood import Likelihood
from simlab.fitting.line_searches import distance_to_drop, golden_section
from simlab.fitting.newton import Function, derivatives, maximise
from simlab.laws import Law
from simlab.plans.base import Memo, chunks
from simlab.plans.sample import Sample

Quantity = Callable[[Law], Numeric]

_SLICES = 13
_FARTHEST = 1e6  # in the position
# A region that spans less than this on either side in the sharpness is close to an ellipse, with one summit.
_NARROW = 0.4


def greatest_by_scale(likelihood: Likelihood, law: Law, quantity: Quantity, z: float) -> Array:
    """For a law with a scale alone, the region is an interval."""
    peak = likelihood(law)

    def end(side: int) -> Numeric:
        def drop(distance: Array, rows: Array) -> Array:
            return np.asarray(peak[rows] - likelihood.take(rows)(law.take(rows).scaled(np.exp(side * distance))))

        distance = distance_to_drop(drop, np.full(len(peak), z * z / 2), np.full(len(peak), z / 4), np.inf)
        return quantity(law.scaled(np.exp(side * distance)))

    return np.asarray(np.maximum(end(-1), end(1)))


class Regions:
    """The likelihood regions of a batch of two-parameter fits. Points are [position or sharpness, fit]."""

    def __init__(self, sample: Sample, law: Law) -> None:
        failures = sample.weight * sample.failed
        size = (failures * np.abs(sample.midpoint)).sum(axis=0) / sample.failures
        self.unit, self.coordinates = np.where(size > 0, size, 1.0), COORDINATES[law.kind]
        self.likelihood = Likelihood.of(_failures_first(sample).scaled(1 / self.unit))
        self.centre = np.array(self.coordinates.of(law.scaled(1 / self.unit)))
        self.peak, _, information = derivatives(self._height, self.centre, np.full(self.centre.shape, 1e-3))
        # The axes of the Wald ellipse [fit, coordinate, axis], kept short where the likelihood is flat.
        curvature, axes = np.linalg.eigh(np.nan_to_num(information))
        self.axes = axes / np.sqrt(np.maximum(curvature, 1))[:, None, :]
        self._tips, self._may_lack_a_mean = Memo(), law.may_lack_a_mean

    def greatest(self, quantity: Quantity, z: float) -> Array:
        """Newton's method finds a summit fast. The whole outline is searched where that may not be the highest."""
        z = float(f"{z:.12g}")  # so that the two ends of an interval share their tips
        value = self._climb(quantity, z, self._wald_point(self._reader(quantity), z))
        wide = np.flatnonzero(z * np.hypot(*self.axes[:, 1].T) > _NARROW)
        if len(wide):
            regions = self._take(wide)
            tips = self._tips.remember(z, lambda: [regions._tip(side, z) for side in (-1, 1)])
            value[wide[regions._has_rival(quantity, z, value[wide], tips)]] = np.nan
        if self._may_lack_a_mean:  # a mean is infinite beyond some sharpness, and no local summit shows that
            beyond = self.centre - np.array([[0], [2 * z]]) * np.hypot(*self.axes[:, 1].T)
            value[self._reader(quantity)(beyond) == np.inf] = np.nan
        doubtful = np.flatnonzero(np.isnan(value))
        for part in chunks(len(doubtful), len(self.likelihood.exact.time) + len(self.likelihood.running.time) + 1):
            value[doubtful[part]] = self._take(doubtful[part])._search_outline(quantity, z)
        return value

    def _take(self, rows: Array) -> "Regions":
        part = copy(self)
        part.likelihood, part.centre = self.likelihood.take(rows), self.centre[:, rows]
        part.unit, part.peak, part.axes = self.unit[rows], self.peak[rows], self.axes[rows]
        return part

    def _height(self, point: Array) -> Array:
        return self.likelihood(self.coordinates.law(point))

    def _reader(self, quantity: Quantity, edge: float = EDGE) -> Function:
        return lambda point: np.asarray(quantity(self.coordinates.law(point, edge).scaled(self.unit)))

    def _moved(self, point: Array, move: Array) -> Array:
        """`move` is along the axes, in standard errors."""
        return np.asarray(point + self.axes[:, :, 0].T * move[0] + self.axes[:, :, 1].T * move[1])

    def _slopes(self, function: Function, point: Array) -> tuple[Array, Array, Array]:
        origin = np.zeros(point.shape)
        return derivatives(lambda move: function(self._moved(point, move)), origin, origin + 1e-3)

    def _wald_point(self, read: Function, z: float) -> Array:
        slope = self._slopes(read, self.centre)[1].T
        return self._moved(self.centre, z * slope / np.hypot(*slope))

    def _climb(self, quantity: Quantity, z: float, start: Array) -> Array:
        return self._summit(lambda part: part._reader(quantity), z, start)[0]

    def _summit(self, objective: Callable[["Regions"], Function], z: float, start: Array) -> tuple[Array, Array]:
        """A local maximum on the outline, or NaN, and its place. `objective` gives the function for some fits.

        Venzon and Moolgavkar's system: the likelihood is at its level, and the function is stationary along it.
        """
        point, value = start.copy(), np.full(start.shape[1], np.nan)
        active = np.flatnonzero(np.isfinite(start).all(axis=0))
        for _ in range(16):
            if not len(active):
                break
            part, here = self._take(active), point[:, active]
            height, inward, information = part._slopes(part._height, here)
            level, slope, bend = part._slopes(objective(part), here)
            steepness = np.hypot(*inward.T)
            outward = -inward / steepness[:, None]
            tangent = outward[:, ::-1] * [-1, 1]
            multiplier = (slope * outward).sum(axis=1) / steepness
            pull = np.einsum("pij,pj->pi", bend + np.abs(multiplier)[:, None, None] * information, tangent)
            curvature = (pull * tangent).sum(axis=1)
            root = np.sqrt(2 * np.maximum(part.peak - height, 0))
            across = (z - root) * root / steepness
            along = ((slope * tangent).sum(axis=1) - across * (pull * outward).sum(axis=1)) / np.abs(curvature)
            move = across[:, None] * outward + along[:, None] * tangent
            length = np.hypot(across, along)
            point[:, active] = part._moved(here, move.T / np.maximum(1, length / min(z, 1)))
            still = length < 1e-4 * min(z, 1)
            found = still & (multiplier > 0) & (curvature > 0) & (np.abs(z - root) < 1e-2 * z)
            value[active[found]] = (level + (slope * move).sum(axis=1))[found]
            active = active[~still & np.isfinite(length)]
        return value, point

    def _has_rival(self, quantity: Quantity, z: float, value: Array, tips: list[Array]) -> Array:
        """A second summit lies toward the widest or the sharpest laws of the region, so climb from both tips."""
        doubtful, read = np.zeros(len(value), bool), self._reader(quantity)
        for tip in tips:
            rival = np.fmax(self._climb(quantity, z, tip), read(tip))
            doubtful |= np.isnan(tip[1]) | ~(rival <= value + 1e-7 * np.abs(value))
        return doubtful

    def _tip(self, side: int, z: float) -> Array:
        """The region's sharpest point, or its least sharp. NaN if Newton's method finds none."""

        def reach(point: Array) -> Array:
            return np.asarray(side * point[1])

        value, point = self._summit(lambda _: reach, z, self._wald_point(reach, z))
        return np.where(np.isnan(value), np.nan, point)

    def _search_outline(self, quantity: Quantity, z: float) -> Array:
        """Cut the region into slices of equal sharpness, and close in on the best. This needs no starting point."""
        count, angles = len(self.peak), np.linspace(0, np.pi, _SLICES)
        span = np.exp(np.array([self._last_sharpness(side, z) for side in (-1, 1)]) / 2)

        def best_end(rows: Array, angle: Array) -> tuple[Array, Array]:
            # By angle the outline is smooth at its tips, and the slices crowd toward the family's edge.
            sharpness = 2 * np.log(span[0, rows] + (span[1, rows] - span[0, rows]) * np.sin(angle / 2) ** 2)
            return self._take(rows)._best_end(quantity, z, sharpness)

        rows = np.arange(count)
        values, points = best_end(np.tile(rows, _SLICES), np.repeat(angles, count))
        values, points = values.reshape(_SLICES, count), points.reshape(2, _SLICES, count)
        beside = np.pad(values, ((1, 1), (0, 0)), constant_values=-np.inf)
        is_peak = (values > beside[:-2]) & (values >= beside[2:])
        is_peak[values.argmax(axis=0), rows] = True
        index, rows = np.nonzero(is_peak)
        value, point = values[index, rows], points[:, index, rows]
        peaks = self._take(rows)
        value = peaks._limit(quantity, value, point)
        summit = peaks._climb(quantity, z, np.where(np.isfinite(value), point, np.nan))
        rough = np.flatnonzero(~(summit >= value) & (value < np.inf))
        if len(rough):
            low, best, high = (angles[np.clip(index[rough] + shift, 0, _SLICES - 1)] for shift in (-1, 0, 1))
            angle = golden_section(lambda angle: best_end(rows[rough], angle)[0], low, best, high, value[rough])
            summit[rough] = peaks._take(rough)._limit(quantity, *best_end(rows[rough], angle))
        result = np.full(count, -np.inf)
        np.maximum.at(result, rows, np.fmax(value, summit))
        return result

    def _limit(self, quantity: Quantity, value: Array, point: Array) -> Array:
        """Infinity in place of a value that is still growing at the edge of the family."""
        before = self._reader(quantity, 0.7 * EDGE)(point)
        return np.where(value > before + 1e-3 * (1 + np.abs(before)), np.inf, value)

    def _crest(self, sharpness: Array) -> tuple[Array, Array]:
        """The likeliest position at each sharpness, and the log-likelihood there."""

        def objective(rows: Array) -> Function:
            part = self._take(rows)
            return lambda position: part._height(np.array([position[0], sharpness[rows]]))

        position = maximise(objective, self.centre[:1])[0][0]
        return position, self._height(np.array([position, sharpness]))

    def _last_sharpness(self, side: int, z: float) -> Array:
        """Where the region ends on one side: at EDGE if it reaches the edge of the family."""
        centre = self.centre[1]

        def drop(distance: Array, rows: Array) -> Array:
            return np.asarray(self.peak[rows] - self._take(rows)._crest(centre[rows] + side * distance)[1])

        guess, allowed = z * np.hypot(*self.axes[:, 1].T), np.full(len(centre), z * z / 2)
        return np.asarray(centre + side * distance_to_drop(drop, allowed, guess, np.abs(side * -EDGE - centre)))

    def _best_end(self, quantity: Quantity, z: float, sharpness: Array) -> tuple[Array, Array]:
        """The greater of the quantity's values at the two ends of a slice, and its place."""
        crest, height = self._crest(sharpness)
        allowed = np.maximum(height - self.peak + z * z / 2, 0)
        guess = np.sqrt(2 * allowed) * np.hypot(*self.axes[:, 0].T)

        def end(side: int) -> Array:
            def drop(distance: Array, rows: Array) -> Array:
                point = np.array([crest[rows] + side * distance, sharpness[rows]])
                return np.asarray(height[rows] - self._take(rows)._height(point))

            return np.array([crest + side * distance_to_drop(drop, allowed, guess, _FARTHEST), sharpness])

        left, right, read = end(-1), end(1), self._reader(quantity)
        at_left, at_right = read(left), read(right)
        return np.maximum(at_left, at_right), np.where(at_left > at_right, left, right)


def _failures_first(sample: Sample) -> Sample:
    """The likelihood works through every row in which any sample has a failure, so gather them in few rows."""
    if sample.after is not None or sample.count is not None:
        return sample
    order = np.argsort(~sample.failed, axis=0, kind="stable")
    return Sample(np.take_along_axis(sample.time, order, axis=0), np.take_along_axis(sample.failed, order, axis=0))
