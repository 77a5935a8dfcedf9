"""Likelihood-ratio bounds for a declared law with any number of parameters.

Venzon and Moolgavkar (1988): at the bound the likelihood is at its level, and its gradient is opposite to the
quantity's. That is as many equations as there are parameters, so a bound costs about as much as a fit.
"""

from collections.abc import Callable

import numpy as np

from simlab.arrays import Array
from simlab.fitting.fit import Status
from simlab.fitting.newton import Function, from_stencil, stencil, steps_for
from simlab.fitting.own.climb import Objective, climb, eliminate
from simlab.fitting.own.surface import Slopes, Surface
from simlab.laws.own.validity import plausible

Quantity = Callable[[Array], Function]  # given some of the fits, the function of their coordinates

_STIFFNESS = 10.0


class Profiles:
    def __init__(self, surface: Surface, theta: Array, typical: Array) -> None:
        """`typical` is a life of the order of each sample's."""
        self.surface, self.theta, self.typical = surface, theta, typical
        self.top = surface.slopes(theta, np.full(theta.shape, 1e-5))
        self.step = steps_for(self.top.information.transpose(2, 0, 1))
        if not surface.definition.has_slopes:
            self.top = surface.slopes(theta, self.step)
        # A maximum at an end of the support is no peak, and the theory behind likelihood bounds does not hold for it.
        move, pivots = eliminate(self.top.information, self.top.gradient)
        self.peaked = (pivots > 0).all(axis=0) & (sum(move * self.top.gradient) < 1e-4)

    def greatest(self, quantity: Quantity, z: float, value: Array, error: Array, direction: Array) -> Array:
        """The quantity's largest value where the likelihood is within z²/2 of its peak.

        `direction` is the move of the coordinates that raises it from its `value` by one standard `error`.
        """
        result, regular = np.where(self.peaked & (value == np.inf), np.inf, np.nan), np.isfinite(error) & (error > 0)
        rows = np.flatnonzero(regular)
        result[rows] = self._solve(quantity, z, rows, self._toward(z, direction[:, rows], rows))[0]
        result[result < value] = np.nan
        if len(rows := np.flatnonzero(np.isnan(result) & self.peaked & ~np.isnan(value))):
            result[rows] = self._from_tips(quantity, z, rows, value[rows])
        if len(rows := np.flatnonzero(np.isnan(result) & regular)):
            result[rows] = self._walk(quantity, z, rows, self.theta[:, rows], error[rows])
        return result

    def _lawful(self, theta: Array, rows: Array) -> Array:
        """A formula goes on, with a likelihood, at values for which it is no distribution. No bound may lie there."""
        definition = self.surface.definition
        return plausible(definition, definition.unlink(theta), self.typical[rows])

    def _from_tips(self, quantity: Quantity, z: float, rows: Array, value: Array) -> Array:
        """Start where one parameter is at its extreme. That is also where a region shows laws without a mean."""
        tips = np.array([self._tip(sign * axis, z, rows) for axis in np.eye(len(self.theta)) for sign in (1, -1)])
        inside = np.array(
            [self.top.value[rows] - self.surface.take(rows).height(tip) < z * z / 2 + 1e-6 for tip in tips]
        )
        inside &= [self._lawful(tip, rows) for tip in tips]
        reached = np.where(inside, [quantity(rows)(tip) for tip in tips], np.nan)
        best = np.where(np.isnan(reached), -np.inf, reached).argmax(axis=0)
        highest, start = reached[best, np.arange(len(rows))], tips[best, :, np.arange(len(rows))].T
        summit = self._solve(quantity, z, rows, start)[0]
        infinite = (highest == np.inf) | (reached == -np.inf).all(axis=0)
        found = np.where(infinite, highest, np.where(summit >= np.fmax(highest - 1e-7, value), summit, np.nan))
        # A fit without a mean still has a lower bound for it. The walk starts where the laws have one.
        if len(lost := np.flatnonzero(np.isnan(found) & (value == -np.inf) & np.isfinite(highest))):
            near = 0.97 * start[:, lost] + 0.03 * self.theta[:, rows[lost]]
            walked = self._walk(quantity, z, rows[lost], near, np.full(len(lost), 0.3))
            found[lost] = np.where(walked >= highest[lost] - 1e-7, walked, np.nan)
        return found

    def _tip(self, axis: Array, z: float, rows: Array) -> Array:
        toward = eliminate(self.top.information[..., rows], np.tile(axis[:, None], len(rows)))[0]
        start = self._toward(z, toward / np.sqrt(axis @ toward), rows)
        return self._solve(lambda _: lambda theta: axis @ theta, z, rows, start)[1]

    def _toward(self, z: float, direction: Array, rows: Array) -> Array:
        """The point of the Wald ellipse, unless that is too far to trust."""
        return np.asarray(self.theta[:, rows] + z * direction / np.maximum(1, z * np.abs(direction).max(axis=0) / 2))

    def _of(self, quantity: Quantity, rows: Array, theta: Array) -> Slopes:
        points = stencil(theta, self.step[:, rows])  # in one call, since a quadrature is slow to start
        values = quantity(np.tile(rows, len(points)))(np.hstack(points))
        value, gradient, information = from_stencil(np.split(values, len(points)), self.step[:, rows])
        return Slopes(value, gradient.T, information.transpose(1, 2, 0))

    def _solve(self, quantity: Quantity, z: float, rows: Array, theta: Array) -> tuple[Array, Array]:
        """Newton's method, and its last point. NaN unless that is a maximum of the quantity on the region's outline."""
        last = theta.copy()
        result, active = np.full(len(rows), np.nan), np.arange(len(rows))
        for _ in range(20):
            if not len(active):
                break
            fits = rows[active]
            here, q = self.surface.take(fits).slopes(theta, self.step[:, fits]), self._of(quantity, fits, theta)
            metric = self.top.information[..., fits]
            toward = eliminate(metric, q.gradient)[0]
            variance = sum(toward * q.gradient)
            pull = -sum(toward * here.gradient) / variance  # Lagrange's multiplier
            # The last term changes no solution. It makes the matrix definite if the outline curves the right way.
            across = _STIFFNESS * q.gradient[:, None] * q.gradient / variance
            matrix = here.information + np.abs(pull) * q.information + across
            (back, pivots), (out, _) = eliminate(matrix, here.gradient), eliminate(matrix, q.gradient)
            root = np.sqrt(2 * np.maximum(self.top.value[fits] - here.value, 0))
            sideways = back - out * sum(q.gradient * back) / sum(q.gradient * out)
            move = sideways + out * (root * (root - z) - sum(here.gradient * sideways) / 2) / sum(here.gradient * out)
            length = np.sqrt(sum(sum(metric * move) * move))  # in standard errors
            done = length < 1e-4 * min(z, 1)
            found = done & (pull > 0) & (pivots > 0).all(axis=0) & (np.abs(root - z) < 1e-2 * z)
            found[found] = self._lawful(theta[:, found], fits[found])
            result[active[found]] = (q.value + sum(q.gradient * move))[found]
            going = ~done & np.isfinite(length)
            last[:, active] = theta + move / np.maximum(1, np.abs(move).max(axis=0))
            theta, active = last[:, active[going]], active[going]
        return result, last

    def _walk(self, quantity: Quantity, z: float, rows: Array, theta: Array, error: Array) -> Array:
        """Follow the profile outward from `theta`, even where it runs along an edge of the family.

        Maximising the likelihood with a spring that pulls the quantity toward an anchor lands exactly on the profile,
        wherever the anchor is. The bound is infinite if the profile never drops to the level.
        """
        value, anchor = quantity(rows)(theta), np.full(len(rows), z / 2)  # anchors are in standard errors
        inner, outer = np.zeros(len(rows)), np.full(len(rows), np.inf)
        last_anchor, last_root, failures = np.zeros((3, len(rows)))
        result, active = np.full(len(rows), np.nan), np.arange(len(rows))
        for _ in range(24):
            if not len(active):
                break
            fits, here = rows[active], anchor[active]
            spring = self._sprung(quantity, fits, value[active] + here * error[active], error[active])
            end, _, status, _ = climb(self.surface.definition, spring, theta[:, active], most_iterations=40)
            drop, reached = self.top.value[fits] - self.surface.take(fits).height(end), quantity(fits)(end)
            root = np.sqrt(2 * np.maximum(drop, 0))
            inside, solved = root < z, np.abs(root - z) < 1e-8
            inner[active], outer[active] = np.where(inside, here, inner[active]), np.where(inside, outer[active], here)
            closed = outer[active] - inner[active] < 1e-7 * here
            solved |= closed & (np.abs(root - z) < 1e-3)
            endless = inside & ~solved & (here > 1e3)
            # If the quantity has not followed the anchor, something has stopped it: a spike, or the support's end.
            followed = ~(reached - value[active] < np.minimum(20, 100 * error[active]))
            last = np.where(followed, np.inf, np.nan)
            if (stopped := endless & ~followed).any():
                limited = self._at_its_limit(quantity, fits[stopped], end[:, stopped])
                last[stopped] = np.where(limited, reached[stopped], np.nan)
            # A climb that was cut short lies below the profile, and would make the bound too narrow.
            reached = np.where(status == Status.NOT_CONVERGED, np.nan, reached)
            result[active[solved]], result[active[endless]] = reached[solved], last[endless]
            result[active[~self._lawful(end, fits)]] = np.nan
            # A climb that ended on an edge cannot find its way back, so the next starts from the last one inside.
            theta[:, active] = np.where(inside & (drop > 0), end, theta[:, active])
            secant = here + (z - root) * (here - last_anchor[active]) / (root - last_root[active])
            limit = np.minimum(outer[active], 4 * here)
            sound = (secant > inner[active]) & (secant < limit)
            last_anchor[active], last_root[active] = here, root
            anchor[active] = np.where(sound, secant, np.minimum((inner[active] + outer[active]) / 2, limit))
            failures[active] += (status == Status.NOT_CONVERGED) & ~inside
            active = active[~(solved | closed | endless) & (failures[active] < 3)]
        return result

    def _at_its_limit(self, quantity: Quantity, rows: Array, theta: Array) -> Array:
        """Whether the quantity is one of the parameters, and can go no further, as a threshold at the first failure."""
        slope = np.nan_to_num(self._of(quantity, rows, self.theta[:, rows]).gradient)
        lone = np.abs(slope) > 1e-6 * np.abs(slope).max(axis=0)
        beyond = self.surface.take(rows).height(theta + 1e-5 * lone * np.sign(slope))
        return np.asarray((lone.sum(axis=0) == 1) & ~np.isfinite(beyond))

    def _sprung(self, quantity: Quantity, rows: Array, anchor: Array, error: Array) -> Objective:
        def objective(problems: Array) -> Callable[[Array, Array], Slopes]:
            surface, stiffness = self.surface.take(rows[problems]), _STIFFNESS / error[problems] ** 2

            def slopes(theta: Array, step: Array) -> Slopes:
                here, q = surface.slopes(theta, step), self._of(quantity, rows[problems], theta)
                gap = q.value - anchor[problems]
                return Slopes(
                    here.value - stiffness * gap**2 / 2,
                    here.gradient - stiffness * gap * q.gradient,
                    here.information + stiffness * (q.gradient[:, None] * q.gradient - gap * q.information),
                )

            return slopes

        return objective
