"""Standard errors, and Wald and likelihood-ratio bounds, for any estimand of a maximum-likelihood fit."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy import special

from simlab.arrays import Array, Numeric
from simlab.estimands import Estimand
from simlab.fitting.coordinates import COORDINATES
from simlab.fitting.fit import Fit, Status
from simlab.fitting.likelihood import Likelihood, typical_time
from simlab.fitting.newton import Function, derivatives, escaped, gradient_of, maximise, steps_for
from simlab.fitting.own.profiles import Profiles
from simlab.fitting.own.starts import Looks
from simlab.fitting.own.surface import Surface
from simlab.fitting.regions import Regions, greatest_by_scale
from simlab.laws import Law
from simlab.laws.own import OwnLaw
from simlab.plans.base import Memo
from simlab.plans.sample import Sample

# A mixture's profile that has not dropped to the level this many standard errors out never does.
_FARTHEST = 1e4


class Uncertainty:
    """The likelihood around the maximum of each fit in a batch."""

    def __init__(self, fit: Fit) -> None:
        self.size, self.columns = len(fit.status), np.flatnonzero(fit.status == Status.OK)
        self.law = fit.law.take(self.columns)
        if not len(self.columns):
            return
        sample = self.sample = fit.sample.take(self.columns)
        self.template, self._linked = self.law.take(0), Memo()
        with np.errstate(all="ignore"):
            self.unit = self._unit()
            self.theta = np.array(self.law.scaled(1 / self.unit).free())
            information = self._survey(sample.scaled(1 / self.unit))
        regular = np.linalg.eigvalsh(np.nan_to_num(information))[:, 0] > 0
        self.covariance = np.full(information.shape, np.nan)
        self.covariance[regular] = np.linalg.inv(information[regular])

    @classmethod
    def of(cls, fit: Fit) -> "Uncertainty":
        return fit.memo.remember("uncertainty", lambda: (OwnUncertainty if isinstance(fit.law, OwnLaw) else cls)(fit))

    def _unit(self) -> Array:
        return typical_time(self.sample)

    def _survey(self, sample: Sample) -> Array:
        """Set the steps for differences, and return the observed information [fit, i, j]."""
        self.likelihood, self.step = Likelihood.of(sample), np.full(self.theta.shape, 1e-5)
        for _ in range(2):  # the first pass sizes the differences
            self.peak, _, information = derivatives(self._height, self.theta, self.step)
            self.step = steps_for(information)
        return information

    def standard_error(self, estimand: Estimand) -> Array:
        """By the delta method, on the estimand's own scale."""
        return self._everywhere(lambda: self._delta_method(estimand.of)[1])

    def linked(self, estimand: Estimand) -> tuple[Array, Array]:
        """The estimate and its standard error, on the scale where Wald bounds are made."""

        def part(index: int) -> Array:
            return self._linked.remember(estimand, lambda: self._delta_method(estimand.linked))[index]

        return self._everywhere(partial(part, 0)), self._everywhere(partial(part, 1))

    def wald(self, estimand: Estimand, level: float) -> Array:
        """The bound that lies above the true value with the probability `level`."""

        def bound() -> Numeric:
            value, error, _ = self._linked.remember(estimand, lambda: self._delta_method(estimand.linked))
            return estimand.unlinked(value + special.ndtri(level) * error, self.law)

        return self._everywhere(bound)

    def likelihood_ratio(self, estimand: Estimand, level: float) -> Array:
        """As `wald`, from the signed root of the profile likelihood ratio.

        Where the profile never drops to the level, the bound is the end of the estimand's range.
        """
        z = float(special.ndtri(level))
        if z == 0:
            return self.wald(estimand, level)
        return self._everywhere(lambda: estimand.unlinked(self._ratio_bound(estimand.linked, z), self.law))

    def _ratio_bound(self, quantity: Callable[[Law], Numeric], z: float) -> Array:
        sign = np.sign(z)

        def signed(law: Law) -> Numeric:
            return sign * quantity(law)

        if len(self.theta) == 1:
            bound = sign * greatest_by_scale(Likelihood.of(self.sample), self.law, signed, abs(z))
        elif self.law.kind in COORDINATES:
            bound = sign * self._regions.greatest(signed, abs(z))
        else:
            bound = self._profile_bound(quantity, z)
        return np.where(np.isnan(quantity(self.law)), np.nan, bound)

    @cached_property
    def _regions(self) -> Regions:
        return Regions(self.sample, self.law)

    def _everywhere(self, compute: Callable[[], Numeric]) -> Array:
        result = np.full(self.size, np.nan)
        if len(self.columns):
            with np.errstate(all="ignore"):
                result[self.columns] = compute()
        return result

    def _height(self, theta: Array) -> Array:
        return self.likelihood(self.template.at_free(theta))

    def _quantity(self, quantity: Callable[[Law], Numeric], rows: Array | slice) -> Function:
        return lambda theta: np.asarray(quantity(self.template.at_free(theta).scaled(self.unit[rows])))

    def _delta_method(self, quantity: Callable[[Law], Numeric]) -> tuple[Array, Array, Array]:
        """The quantity, its standard error, and the move of the coordinates that raises it by one error."""
        value, gradient = gradient_of(self._quantity(quantity, slice(None)), self.theta, self.step)
        direction = np.einsum("pij,pj->pi", self.covariance, gradient)
        error = np.sqrt((direction * gradient).sum(axis=1))
        return value, error, direction.T / error

    def _profile_bound(self, quantity: Callable[[Law], Numeric], z: float) -> Array:
        """Walk along the profile until its signed root is z. Mixtures need this, with their four parameters.

        Maximising the likelihood with a spring that pulls the quantity toward an anchor lands exactly on the
        profile, wherever the anchor is. So an unconstrained solver serves every estimand.
        """
        value, error, direction = self._delta_method(quantity)
        error, target, count = np.sign(z) * error, abs(z), len(value)
        stiffness = 10.0
        anchor = np.full(count, target * (1 + 1 / stiffness))  # in standard errors from the estimate
        theta = self.theta + np.sign(z) * min(target, 1) * direction / np.maximum(1, np.abs(direction).max(axis=0))
        below, above = np.zeros(count), np.full(count, np.inf)
        last_anchor, last_root = np.zeros((2, count))
        result, active = np.full(count, np.nan), np.flatnonzero(np.isfinite(error))

        def objective(problems: Array) -> Function:
            rows = active[problems]
            likelihood, at = self.likelihood.take(rows), self._quantity(quantity, rows)
            centre, scale, pull = value[rows], error[rows], anchor[rows]
            return lambda x: np.asarray(
                likelihood(self.template.at_free(x)) - stiffness / 2 * ((at(x) - centre) / scale - pull) ** 2
            )

        for _ in range(60):
            if not len(active):
                break
            found, status = maximise(objective, theta[:, active], escaped)
            drop = self.peak[active] - self.likelihood.take(active)(self.template.at_free(found))
            root, here = np.sqrt(2 * np.maximum(drop, 0)), anchor[active]
            inside = root < target
            done = (np.abs(root - target) < 1e-7) | (above[active] - below[active] < 1e-6 * here)
            solved = done & (np.abs(root - target) < 1e-4)
            result[active[solved]] = self._quantity(quantity, active)(found)[solved]
            endless = inside & ~done & ((here > _FARTHEST) | (status == Status.NO_MLE))
            result[active[endless]] = np.sign(z) * np.inf
            below[active], above[active] = (
                np.where(inside, here, below[active]),
                np.where(inside, above[active], here),
            )
            secant = here + (target - root) * (here - last_anchor[active]) / (root - last_root[active])
            fallback = np.minimum((below[active] + above[active]) / 2, 3 * here)
            sound = (secant > below[active]) & (secant < np.minimum(above[active], 3 * here))
            last_anchor[active], last_root[active] = here, root
            anchor[active] = np.where(sound, secant, fallback)
            theta[:, active] = np.where(np.isfinite(drop), found, self.theta[:, active])
            active = active[~(done | endless)]
        return result


class OwnUncertainty(Uncertainty):
    """For a declared law, whose likelihood has derivatives of its own and any number of parameters."""

    law: OwnLaw

    def _unit(self) -> Array:
        return Looks.of(self.sample, self.law.positive).unit(self.law.definition)

    def _survey(self, sample: Sample) -> Array:
        typical = np.exp(Looks.of(sample, self.law.positive).centre) if self.law.positive else np.ones(len(sample))
        self.profiles = Profiles(Surface.of(self.law.definition, sample), self.theta, typical)
        self.step = self.profiles.step
        return np.where(self.profiles.peaked, self.profiles.top.information, np.nan).transpose(2, 0, 1)

    def _ratio_bound(self, quantity: Callable[[Law], Numeric], z: float) -> Array:
        def signed(law: Law) -> Numeric:
            return np.sign(z) * quantity(law)

        at_peak = self._delta_method(signed)
        return np.asarray(np.sign(z) * self.profiles.greatest(partial(self._quantity, signed), abs(z), *at_peak))
