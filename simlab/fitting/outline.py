"""Likelihood-ratio bounds for the built-in laws of two parameters, whose regions can be searched all round.

So a bound is never lost, and is the end of the quantity's range where the profile never drops to the level.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from simlab.arrays import Array
from simlab.fitting.charts import SharpnessChart
from simlab.fitting.climb import climb
from simlab.fitting.coordinates import EDGE
from simlab.fitting.line_searches import distance_to_drop
from simlab.fitting.profiles import Profiles
from simlab.fitting.quantities import Estimated, Quantity
from simlab.fitting.slopes import Index, Slopes

Search = Callable[["Regions", Quantity, float], Array]

_SLICES, _ROUNDS = 13, 5  # each round cuts the best two slices as finely again
_FARTHEST = 1e6  # in the position


@dataclass(frozen=True)
class Regions(Profiles):
    """Points are [position or sharpness, fit]."""

    @property
    def _chart(self) -> SharpnessChart:
        assert isinstance(self.surface.chart, SharpnessChart)
        return self.surface.chart

    @property
    def _errors(self) -> Array:
        """Of the two coordinates, kept short where the likelihood is flat."""
        (a, b), (_, c) = self.top.information
        return np.fmin(np.sqrt(np.array([c, a]) / (a * c - b * b)), 1)

    def quickly(self, quantity: Quantity, z: float) -> Array:
        """Newton's method finds a summit fast. It is NaN where that may not be the highest."""
        z, value = float(f"{z:.12g}"), np.empty(len(self.unit))
        for search, rows, regions in self._shared.remember(z, lambda: self._sorted_out(z)):
            value[rows] = search(self if regions is None else regions, quantity, z)
        if self._chart.family.may_lack_a_mean:  # beyond some sharpness, and no local summit shows it
            beyond = self.theta - np.array([[0], [2 * z]]) * self._errors[1]
            value[quantity.at(beyond, self.unit) == np.inf] = np.nan
        return value

    def _sorted_out(self, z: float) -> list[tuple[Search, Array, "Regions | None"]]:
        """Which regions need which search. None stands for all, since a memo of itself would never be freed."""
        coordinates = self._chart.coordinates
        wide, open_ = z * self._errors[1] > coordinates.narrow, np.zeros(len(self.unit), bool)
        if not wide.any():
            return [(Profiles.quickly, np.arange(len(wide)), None)]
        if coordinates.beside_edge is not None:
            regions = self.take(np.flatnonzero(wide))
            open_[wide] = regions.top.value - regions._crest(np.full(wide.sum(), EDGE))[1] < z * z / 2
        kinds = {Profiles.quickly: ~wide, Regions._among_rivals: wide & ~open_, Regions._beside_edge: open_}
        return [(search, rows, self.take(rows)) for search, kind in kinds.items() if len(rows := np.flatnonzero(kind))]

    def _among_rivals(self, quantity: Quantity, z: float) -> Array:
        """A second summit lies toward the widest or the sharpest laws of the region, so climb from both tips."""
        value = Profiles.quickly(self, quantity, z)
        for side in (-1, 1):
            reach, tip = self._shared.remember((z, side), partial(self.tip, 1, side, z))
            rival = np.fmax(
                self.summit(quantity, z, np.where(np.isnan(reach), np.nan, tip))[0], quantity.at(tip, self.unit)
            )
            value[np.isnan(reach) | ~(rival <= value + 1e-7 * np.abs(value))] = np.nan
        return value

    def _beside_edge(self, quantity: Quantity, z: float) -> Array:
        """The region is open toward the edge of the family. The bound is a summit, or an end of that opening."""
        coordinates, count = self._chart.coordinates, len(self.unit)
        edge, beside = self._shared.remember(
            z, lambda: [self._ends(z, np.full(count, s)) for s in (EDGE, coordinates.beside_edge)]
        )
        at_edge, point = self._better(quantity, edge)
        rises_inward = self._better(quantity, beside)[0] > at_edge
        _, summit, last = self._from_wald_point(quantity, z, floor := coordinates.dullest_start - 1)
        fell = np.isnan(summit) & (last[1] <= floor)
        if len(rows := np.flatnonzero(fell & rises_inward)):
            summit[rows] = self.take(rows).summit(quantity, z, last[:, rows])[0]
        return np.asarray(
            np.maximum(np.where(fell & ~rises_inward, -np.inf, summit), self._limit(quantity, at_edge, point))
        )

    def thoroughly(self, quantity: Quantity, z: float) -> Array:
        """Cut the region into slices of equal sharpness, and close in on the best. This needs no starting point."""
        count, angles = len(self.unit), np.linspace(0, np.pi, _SLICES)
        span = np.exp(self._span(z) / 2)

        def slices(rows: Array, angles: Array) -> tuple[Array, Array]:
            """The best of each slice [angle, row], and its place."""
            # By angle the outline is smooth at its tips, and the slices crowd toward the family's edge.
            sharpness = 2 * np.log(span[0, rows] + (span[1, rows] - span[0, rows]) * np.sin(angles / 2) ** 2)
            regions = self.take(np.tile(rows, len(angles)))
            values, points = regions._better(quantity, regions._ends(z, sharpness.ravel()))
            return values.reshape(sharpness.shape), points.reshape(2, *sharpness.shape)

        rows = np.arange(count)
        values, points = slices(rows, angles[:, None])
        beside = np.pad(values, ((1, 1), (0, 0)), constant_values=-np.inf)
        is_peak = (values > beside[:-2]) & (values >= beside[2:])
        is_peak[values.argmax(axis=0), rows] = True
        index, rows = np.nonzero(is_peak)
        value, point = values[index, rows], points[:, index, rows]
        peaks = self.take(rows)
        value = peaks._limit(quantity, value, point)
        summit = peaks.summit(quantity, z, np.where(np.isfinite(value), point, np.nan))[0]
        rough = np.flatnonzero(~(summit >= value) & (value < np.inf))
        if len(rough):
            best, width, each = angles[index[rough]], angles[1], np.arange(len(rough))
            for _ in range(_ROUNDS):
                nearby = np.clip(best + width * np.linspace(-1, 1, _SLICES)[:, None], 0, np.pi)
                values, points = slices(rows[rough], nearby)
                index = np.nan_to_num(values, nan=-np.inf).argmax(axis=0)
                best, width = nearby[index, each], width * 2 / (_SLICES - 1)
            summit[rough] = peaks.take(rough)._limit(quantity, values[index, each], points[:, index, each])
        result = np.full(count, -np.inf)
        np.maximum.at(result, rows, np.fmax(value, summit))
        return result

    def _limit(self, quantity: Quantity, value: Array, point: Array) -> Array:
        """Infinity in place of a value that is still growing at the edge of the family."""
        chart, nearer = self._chart, 0.7 * EDGE
        assert isinstance(quantity, Estimated)
        before = quantity.of(chart.law(np.array([point[0], np.maximum(point[1], nearer)]), nearer).scaled(self.unit))
        return np.where(value > before + 1e-3 * (1 + np.abs(before)), np.inf, value)

    def _crest(self, sharpness: Array) -> tuple[Array, Array]:
        """The likeliest position at each sharpness, and the log-likelihood there."""
        surface = replace(self.surface, fixed=1)

        def objective(rows: Index) -> Callable[[Array, Slopes | None], Slopes]:
            part = surface.take(rows)
            return lambda position, _: part.slopes(np.array([position[0], sharpness[rows]]))

        position = climb(objective, self.theta[:1], real=[True], exact=True).theta[0]
        return position, self.surface.height(np.array([position, sharpness]))

    def _twice(self) -> tuple["Regions", Array]:
        """Each region for the side −1, and again for the side 1."""
        return self.take(np.tile(np.arange(len(self.unit)), 2)), np.repeat([-1, 1], len(self.unit))

    def _span(self, z: float) -> Array:
        """The least and the greatest sharpness in each region. The least is EDGE if it reaches the family's edge."""
        both, side = self._twice()
        centre = both.theta[1]

        def drop(distance: Array, rows: Array) -> Array:
            return np.asarray(both.top.value[rows] - both.take(rows)._crest(centre[rows] + side[rows] * distance)[1])

        guess, allowed = z * both._errors[1], np.full(len(centre), z * z / 2)
        return np.reshape(
            centre + side * distance_to_drop(drop, allowed, guess, np.abs(side * -EDGE - centre)), (2, -1)
        )

    def _ends(self, z: float, sharpness: Array) -> list[Array]:
        """The two points of the outline at each sharpness."""
        (both, side), (crest, height, sharpness) = self._twice(), np.tile([*self._crest(sharpness), sharpness], 2)
        allowed = np.maximum(height - both.top.value + z * z / 2, 0)

        def drop(distance: Array, rows: Array) -> Array:
            point = np.array([crest[rows] + side[rows] * distance, sharpness[rows]])
            return np.asarray(height[rows] - both.surface.take(rows).height(point))

        distance = distance_to_drop(drop, allowed, np.sqrt(2 * allowed) * both._errors[0], _FARTHEST)
        return np.split(np.array([crest + side * distance, sharpness]), 2, axis=1)

    def _better(self, quantity: Quantity, points: list[Array]) -> tuple[Array, Array]:
        """The greater of the quantity's values at two points, and its place."""
        left, right = (quantity.at(point, self.unit) for point in points)
        return np.maximum(left, right), np.where(left > right, *points)
