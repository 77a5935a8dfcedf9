"""Likelihood-ratio bounds for any number of parameters.

The bound is a quantity's greatest value in the region where the log-likelihood is within z²/2 of its peak. There the
likelihood is at that level, and its gradient is opposite to the quantity's (Venzon and Moolgavkar, 1988). That is as
many equations as there are parameters, so a bound costs about as much as a fit.
"""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from simlab.arrays import Array
from simlab.fitting.barrier import Barrier
from simlab.fitting.fit import Status
from simlab.fitting.quantities import Coordinate, Quantity
from simlab.fitting.ridges import FAR
from simlab.fitting.slopes import Index, Slopes, dot, eliminate, some
from simlab.fitting.surface import Surface
from simlab.plans.base import Memo, chunks

_STIFFNESS = 10.0
_WEIGHTS = (0.3, 0.02, 1e-3)  # of the barrier, in standard errors; the last leaves an error near its square


@dataclass(frozen=True)
class Profiles:
    """The likelihood around the peaks of a batch of fits."""

    surface: Surface
    theta: Array
    top: Slopes
    unit: Array
    typical: Array  # a life of the order of each sample's, in that unit
    failures: Array
    _shared: Memo = field(default_factory=Memo, init=False)  # by the two ends of an interval, and by the estimands

    def take(self, fits: Index) -> Self:
        arrays = (some(array, fits) for array in (self.unit, self.typical, self.failures))
        return type(self)(self.surface.take(fits), some(self.theta, fits), self.top.take(fits), *arrays)

    @property
    def peaked(self) -> Array:
        """A maximum at an end of the support is no peak, and the theory of likelihood bounds does not hold for it."""
        move, pivots = eliminate(self.top.information, self.top.gradient)
        return np.asarray((pivots > 0).all(axis=0) & (dot(move, self.top.gradient) < 1e-4))

    def delta_method(self, quantity: Quantity) -> tuple[Array, Array, Array]:
        """The quantity, its standard error, and the move of the coordinates that raises it by one error."""
        value, gradient, _ = self._slopes_of(quantity, self.theta)
        size = np.ldexp(1.0, np.frexp(np.abs(gradient).max(axis=0))[1])  # the square of 1e-180 is no float
        direction = eliminate(self.top.information, gradient / size)[0]
        error = np.where(self.peaked, np.sqrt(dot(direction, gradient / size)), np.nan)
        return value, error * size, direction / error

    def bound(self, quantity: Quantity, z: float) -> Array:
        found = self.quickly(quantity, z)
        if len(rows := np.flatnonzero(np.isnan(found))):
            rows = rows[~np.isnan(quantity.at(self.theta[:, rows], self.unit[rows]))]
        for part in chunks(len(rows), self.surface.likelihood.rows):
            found[rows[part]] = self.take(rows[part]).thoroughly(quantity, z)
        return found

    def quickly(self, quantity: Quantity, z: float) -> Array:
        """The bound, or NaN where it needs the `thorough` search."""
        value, found, _ = self._from_wald_point(quantity, z)
        return np.where(found >= value, found, np.nan)

    def thoroughly(self, quantity: Quantity, z: float) -> Array:
        value = quantity.at(self.theta, self.unit)
        found = np.where(self.peaked & (value == np.inf), np.inf, np.nan)
        if len(rows := np.flatnonzero(self.peaked & np.isfinite(value))):
            found[rows] = self.take(rows)._from_inside(quantity, z, self.theta[:, rows])
        if len(rows := np.flatnonzero(self.peaked & np.isnan(found))):
            found[rows] = self.take(rows)._from_tips(quantity, z)
        return found

    def _slopes_of(self, quantity: Quantity, theta: Array) -> Slopes:
        return quantity.slopes(theta, self.unit, self.top)

    def _lawful(self, theta: Array) -> Array:
        return self.surface.chart.lawful(theta, self.typical)

    def _from_wald_point(self, quantity: Quantity, z: float, floor: float = -np.inf) -> tuple[Array, Array, Array]:
        """The estimate, and `summit` from the point of the Wald ellipse, or from nearer if that is too far to trust."""
        value, _, direction = self.delta_method(quantity)
        start = self.theta + z * direction / np.maximum(1, z * np.abs(direction).max(axis=0) / 2)
        return value, *self.summit(quantity, z, start, floor)

    def summit(self, quantity: Quantity, z: float, start: Array, floor: float = -np.inf) -> tuple[Array, Array]:
        """Newton's method, and its last point. NaN unless that is a maximum of the quantity on the region's outline.

        It gives up where the last coordinate falls below `floor`.
        """
        result, last = np.full(start.shape[1], np.nan), start.copy()
        part, theta, active = self, start, np.arange(start.shape[1])
        for _ in range(20):
            here, q = part.surface.slopes(theta, part.top), part._slopes_of(quantity, theta)
            metric = part.top.information
            toward = eliminate(metric, q.gradient)[0]
            variance = dot(toward, q.gradient)
            pull = -dot(toward, here.gradient) / variance  # Lagrange's multiplier
            # The last term changes no solution. It makes the matrix definite if the outline curves the right way.
            across = q.gradient[:, None] * (_STIFFNESS / variance * q.gradient)
            matrix = here.information + np.abs(pull) * q.information + across
            (back, pivots), (out, _) = (
                eliminate(matrix, slope, as_if_definite=True) for slope in (here.gradient, q.gradient)
            )
            root = np.sqrt(2 * np.maximum(part.top.value - here.value, 0))
            sideways = back - out * (dot(q.gradient, back) / dot(q.gradient, out))
            outward = (root * (root - z) - dot(here.gradient, sideways) / 2) / dot(here.gradient, out)
            move = sideways + out * outward
            length = np.sqrt(dot(dot(metric, move[:, None]), move))  # in standard errors
            step = move / np.maximum(1, np.abs(move).max(axis=0))
            if (outside := ~(root < 2 * z)).any():  # too far for Newton's method, so back toward the peak
                step = np.where(outside, (part.theta - theta) * np.fmin(1 - z / root, 0.5), step)
                length[outside] = np.abs(step[:, outside]).max(axis=0) + 1
            theta = theta + step
            still = length < 1e-4 * min(z, 1)
            going = ~still & (length < np.inf) & (theta[-1] > floor)
            if going.all():
                continue
            found = still & (pull > 0) & (pivots > 0).all(axis=0) & (np.abs(root - z) < 1e-2 * z)
            result[active[found]], last[:, active] = (q.value + dot(q.gradient, move))[found], theta
            rest = np.flatnonzero(going)
            part, theta, active = part.take(rest), some(theta, rest), active[rest]
            if not len(rest):
                break
        last[:, active] = theta
        return np.where(self._lawful(last), result, np.nan), last

    def tip(self, index: int, sign: int, z: float) -> tuple[Array, Array]:
        """The `summit` of one coordinate."""
        return self._from_wald_point(Coordinate(index, sign), z)[1:]

    def _from_tips(self, quantity: Quantity, z: float) -> Array:
        """From the best extreme of one parameter. That is where a region shows laws with a mean, or without one."""
        tips = [self._farthest(index, sign, z) for index in range(len(self.theta)) for sign in (1, -1)]
        values = np.array([np.where(self._lawful(tip), quantity.at(tip, self.unit), np.nan) for tip in tips])
        best, found = np.nan_to_num(values, nan=-np.inf, neginf=-np.inf).argmax(axis=0), np.fmax.reduce(values)
        if len(rows := np.flatnonzero(np.isfinite(found))):
            found[rows] = self.take(rows)._from_inside(quantity, z, np.array(tips)[best[rows], :, rows].T)
        return np.asarray(found)

    def _farthest(self, index: int, sign: int, z: float) -> Array:
        barrier = self._barrier(Coordinate(index, sign), z, _WEIGHTS[0])
        theta = barrier.climb(self.theta, within=FAR).theta
        return replace(barrier, weight=_WEIGHTS[-1]).climb(theta, within=1.0).theta

    def _barrier(self, quantity: Quantity, z: float, weight: float) -> Barrier:
        value, error, _ = self.delta_method(quantity)
        spread = np.where(error > 0, np.minimum(error, np.maximum(1, np.abs(value))), 0.3)
        surface, rows = self.surface, np.arange(len(value))
        return Barrier(
            surface.chart,
            surface.likelihood,
            wary=surface.wary,
            quantity=quantity,
            unit=self.unit,
            top=self.top,
            level=self.top.value - z * z / 2,
            spread=spread * min(z, 1),
            weight=weight,
            greatest=np.full(len(value), -np.inf),
            rows=rows,
        )

    def _from_inside(self, quantity: Quantity, z: float, start: Array) -> Array:
        """Behind an ever lower barrier, until Newton's method can take over or the bound proves infinite."""
        barrier = self._barrier(quantity, z, _WEIGHTS[0])
        ends, diverges = barrier.explored(start, self.theta)
        # The slack at the maximum shows the quantity's error out there, which can be far less than at the peak.
        slack = barrier.slack(ends.theta)
        barrier = replace(
            barrier, spread=barrier.spread * np.where(slack > 0, np.minimum(1, z * _WEIGHTS[0] / slack), 1)
        )
        # At an edge, the coordinate that has run furthest stays where it is.
        travel, at_edge = np.abs(ends.theta - self.theta), np.isin(ends.status, (Status.NO_MLE, Status.BEYOND_RANGE))
        held = at_edge & (travel == travel.max(axis=0)) & (travel > FAR)
        found, active, theta = np.where(diverges, np.inf, np.nan), np.flatnonzero(~diverges), ends.theta
        for weight in _WEIGHTS[1:]:
            if not len(active := active[barrier.greatest[active] < np.inf]):
                break
            part = replace(barrier.take(active), weight=weight)
            ends = part.climb(theta[:, active], held[:, active], most_iterations=60)
            # Behind a low barrier a climb along the outline is slow. If it has gained nothing, the last bound stands.
            stands = barrier.greatest[active] < found[active] + _WEIGHTS[-1] * barrier.spread[active]
            stands &= ends.status == Status.NOT_CONVERGED
            bound = part.bound_at(ends)
            found[active], theta[:, active] = np.where(np.isnan(bound) & stands, found[active], bound), ends.theta
            if len(rows := active[~at_edge[active]]):
                summit = self.take(rows).summit(quantity, z, theta[:, rows])[0]
                exact = summit >= barrier.greatest[rows] - 1e-7
                found[rows[exact]], active = summit[exact], np.setdiff1d(active, rows[exact])
        found[barrier.greatest == np.inf] = np.inf
        if len(rows := np.flatnonzero(np.isnan(found))):
            limited = self.take(rows)._at_its_limit(quantity, theta[:, rows])
            found[rows[limited]] = barrier.greatest[rows[limited]]
        return np.where(self._lawful(theta), found, np.nan)

    def _at_its_limit(self, quantity: Quantity, theta: Array) -> Array:
        """Whether the quantity is one of the parameters, and can go no further, as a threshold at the first failure."""
        slope = np.nan_to_num(self._slopes_of(quantity, self.theta).gradient)
        lone = np.abs(slope) > 1e-6 * np.abs(slope).max(axis=0)
        beyond = self.surface.height(theta + 1e-5 * lone * np.sign(slope))
        return np.asarray((lone.sum(axis=0) == 1) & ~np.isfinite(beyond))
