"""The greatest value of a quantity in a likelihood region, from a point inside it, wherever the region leads.

The quantity plus a small multiple of the logarithm of the slack, which is the log-likelihood above the region's level,
has its maximum just inside the bound. It is climbed as a likelihood is, and followed to the family's edge if need be.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simlab.arrays import Array
from simlab.fitting.climb import Ends, distance
from simlab.fitting.fit import Status
from simlab.fitting.quantities import Quantity
from simlab.fitting.ridges import FAR, follow
from simlab.fitting.slopes import Index, Slopes, some
from simlab.fitting.surface import Surface

_MOST_ITERATIONS = 30
_DIVERGES = 0.2  # a quantity that still grows by so much as the way along a ridge grows e-fold has no limit
_FAR_RISE, _VAST = 2.0, 10.0  # from the estimate, mostly in a logarithm; the second, if its ridge cannot be followed
_DIFFERENCE = 0.01  # more than the log-likelihood changes over the step of a difference
_OUTSIDE = -1e10  # the height of a profile that has left the region


@dataclass(frozen=True, kw_only=True)
class Barrier(Surface):
    """Its height is quantity/`spread` + `weight` · ln(log-likelihood − `level`)."""

    quantity: Quantity
    unit: Array
    top: Slopes  # of the likelihood at its peak
    level: Array
    spread: Array
    weight: float
    # The greatest value of the quantity that has been seen inside the region. All parts of a batch share it.
    greatest: Array = field(compare=False)
    rows: Array

    def take(self, problems: Index) -> "Barrier":
        arrays: dict[str, Any] = {
            name: some(getattr(self, name), problems) for name in ("unit", "level", "spread", "rows")
        }
        return replace(self, likelihood=self.likelihood.take(problems), top=self.top.take(problems), **arrays)

    @property
    def plain(self) -> Surface:
        return Surface(self.chart, self.likelihood, wary=self.wary)

    def slack(self, theta: Array) -> Array:
        return np.asarray(self.plain.height(theta) - self.level)

    def height(self, theta: Array) -> Array:
        """Outside the region it falls with the likelihood, which shows the better of two starts there."""
        slack = self.slack(theta)
        inside = self.quantity.at(theta, self.unit) / self.spread + self.weight * np.log(slack)
        return np.where(slack > 0, inside, _OUTSIDE * (1 - slack))

    def slopes(self, theta: Array, near: Slopes | None = None, held: Array | bool = False) -> Slopes:
        here, q = self.plain.slopes(theta, self.top, held), self.quantity.slopes(theta, self.unit, self.top)
        slack = here.value - self.level
        # A difference that is infinite has stepped over a pole, as of a mean that ceases to exist.
        beside_pole = (np.diagonal(q.information) == -np.inf).any(axis=1) & (slack > _DIFFERENCE)
        np.fmax.at(self.greatest, self.rows, np.select([beside_pole, slack > 0], [np.inf, q.value], np.nan))
        pull = self.weight / slack
        return Slopes(
            q.value / self.spread + self.weight * np.log(slack),
            q.gradient / self.spread + pull * here.gradient,
            q.information / self.spread + pull * (here.information + here.gradient[:, None] * here.gradient / slack),
        )

    def climb(self, start: Array, held: Array | None = None, **options: Any) -> Ends:
        """A start outside the region first climbs the likelihood. If that peaks outside too, so does the end."""
        start, peaked_outside = start.copy(), np.zeros(start.shape[1], bool)
        if len(rows := np.flatnonzero(~(self.slack(start) > 0))):
            lifted = self.plain.take(rows).climb(
                start[:, rows], None if held is None else held[:, rows], most_iterations=_MOST_ITERATIONS, enough=1e-4
            )
            start[:, rows] = lifted.theta
            peaked_outside[rows] = (lifted.status == Status.OK) & (lifted.height <= self.level[rows])
        ends = super().climb(start, held, **options)
        ends.height[peaked_outside], ends.status[peaked_outside] = _OUTSIDE, Status.OK
        return ends

    def explored(self, start: Array, peak: Array) -> tuple[Ends, Array]:
        """The maximum, inside the family or toward an edge, and whether the quantity grows without limit there."""
        ends, growth = self.climb(start, most_iterations=_MOST_ITERATIONS, within=FAR), np.zeros(start.shape[1])
        unfinished = (ends.status != Status.OK) & np.isfinite(ends.height) & (self.greatest[self.rows] < np.inf)
        if len(rows := np.flatnonzero(unfinished)):
            part, travel = self.take(rows), (ends.theta - peak)[:, rows]
            followed, _, growth[rows] = follow(part, ends.take(rows), travel, np.full(len(rows), -np.inf))
            ends.put(rows, followed)
            if len(rows := rows[followed.status == Status.OK]):
                ends.put(rows, self.take(rows).climb(ends.theta[:, rows], most_iterations=2 * _MOST_ITERATIONS))
                growth[rows] = np.nan
        # An infinite bound is a claim. The quantity must have come far, and be rising still where the floats give out.
        rise = (self.quantity.at(ends.theta, self.unit) - self.quantity.at(peak, self.unit)) / np.maximum(
            self.spread, 1
        )
        unfinished = np.isin(ends.status, (Status.BEYOND_RANGE, Status.NOT_CONVERGED)) & ~ends.unbounded
        rising = np.where(np.isnan(growth), rise > _VAST, (rise > _FAR_RISE) & (growth * self.spread > _DIVERGES))
        return ends, unfinished & rising & (distance(ends.theta, peak, self.chart.real) > 2 * FAR)

    def bound_at(self, ends: Ends) -> Array:
        """What the barrier holds back equals its weight, up to terms in the square of that. NaN without a maximum."""
        held_back = self.slack(ends.theta) < 100 * self.weight
        bound = self.quantity.at(ends.theta, self.unit) + self.weight * self.spread * held_back
        reached = (ends.status != Status.NOT_CONVERGED) & ~ends.unbounded & (ends.height > _OUTSIDE)
        return np.where(reached, bound, np.nan)
