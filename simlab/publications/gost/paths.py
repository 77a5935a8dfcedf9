"""GOST 23942-80 as one least-squares method. Numbers in brackets are the standard's equations."""

from dataclasses import dataclass
from functools import cached_property
from math import comb

import numpy as np
from scipy import special

from simlab.arrays import Array, Numeric
from simlab.fitting.fit import Status
from simlab.fitting.polynomials import multiply, roots_in_unit_interval
from simlab.plans.degradation import PATHS, Measurements

polyval = np.polynomial.polynomial.polyval


@dataclass(frozen=True)
class Design:
    """What the measurement times alone decide. With times 0, 1, 2, … these are the standard's tables."""

    time: Array
    terms: int

    @cached_property
    def matrix(self) -> Array:
        return np.vander(self.time, self.terms, increasing=True)

    @cached_property
    def solver(self) -> Array:
        """a = (XᵀX)⁻¹Xᵀ, found on times scaled to 1 so that hours and seconds are equally well conditioned."""
        span = self.time.max()
        scaled = np.vander(self.time / span, self.terms, increasing=True)
        return np.asarray(np.linalg.pinv(scaled) / span ** np.arange(self.terms)[:, None])

    @property
    def inverse(self) -> Array:
        """(XᵀX)⁻¹, Tables 1 and 4."""
        return np.asarray(self.solver @ self.solver.T)

    @property
    def error_factors(self) -> Array:
        """b, Table 2."""
        return np.asarray(np.sqrt((self.solver**2).sum(axis=1)))

    @property
    def worst_factors(self) -> Array:
        """d, Table 3."""
        return np.asarray(np.abs(self.solver).sum(axis=1))


def quantile_factor(confidence: float, freedom: int | None) -> float:
    """γ: normal when σ is known, and Student's otherwise."""
    return float(special.ndtri(confidence) if freedom is None else special.stdtrit(freedom, confidence))


class PathFit:
    """A batch of fitted paths.

    All work is done on the margin: the distance left to the limit, in logarithms for an exponential path.
    It falls to zero whichever way the parameter moves, which is the standard's turning over (7).
    """

    def __init__(self, data: Measurements) -> None:
        self.data, self.design = data, Design(data.time, PATHS[data.path])
        self.logarithmic, self.sign = data.path == "exponential", -1.0 if data.rising else 1.0
        self.margins = self.margin(data.value)
        # einsum, unlike BLAS, adds in the same order whatever the number of threads.
        self.coefficients = np.einsum("ji,ir->jr", self.design.solver, self.margins)
        self.freedom = len(data.time) - self.design.terms if data.sigma is None or self.logarithmic else None

    def margin(self, value: Numeric) -> Numeric:
        return self.sign * (np.log(value / self.data.limit) if self.logarithmic else value - self.data.limit)

    def value(self, margin: Numeric) -> Numeric:
        limit = self.data.limit
        return limit * np.exp(self.sign * margin) if self.logarithmic else limit + self.sign * margin

    @property
    def path_coefficients(self) -> Array:
        """c₁, c₂, … of the parameter's own path."""
        own = self.sign * self.coefficients
        own[0] += np.log(self.data.limit) if self.logarithmic else self.data.limit
        return np.asarray(own)

    @cached_property
    def sigma(self) -> Numeric:
        """Known, or from the residuals (12), (32), (52)."""
        if self.freedom is None:
            assert self.data.sigma is not None
            return self.data.sigma
        residuals = self.margins - np.einsum("ij,jr->ir", self.design.matrix, self.coefficients)
        return np.sqrt(np.einsum("ir,ir->r", residuals, residuals) / self.freedom)

    def lowered(self, confidence: float) -> Array:
        """The guaranteed coefficients: (14) for P < 1, (18) and (54) for P = 1."""
        if confidence < 1:
            gamma = quantile_factor(confidence, self.freedom)
            return np.asarray(self.coefficients - gamma * self.sigma * self.design.error_factors[:, None])
        assert self.data.bound is not None
        bound: Numeric = self.data.bound
        if self.logarithmic:  # relative noise is largest where the value is least
            least = self.data.value[0 if self.data.rising else -1]
            bound = np.where(least > 2 * bound, -np.log1p(-bound / (least - bound)), np.nan)
        return np.asarray(self.coefficients - bound * self.design.worst_factors[:, None])

    def _lift(self, lowered: Array) -> tuple[Array, Array]:
        """How far bounded noise lets the curve be raised beyond the last measurement, and the margin there (17)."""
        at_last = polyval(self.data.time[-1], lowered)
        if self.data.bound is None:
            return np.zeros_like(at_last), at_last
        certain = np.fmax(at_last, self.margin(self.data.value[-1] - self.sign * self.data.bound))
        return certain - at_last, certain

    def guaranteed_value(self, confidence: float, time: Numeric) -> Numeric:
        lowered = self.lowered(confidence)
        lift = np.where(time >= self.data.time[-1], self._lift(lowered)[0], 0)
        return self.value(polyval(time, lowered, tensor=False) + lift)

    def guaranteed_life(self, confidence: float) -> tuple[Array, Array]:
        lowered = self.lowered(confidence)
        lift, at_last = self._lift(lowered)
        lowered[0] += np.where(at_last > 0, lift, 0)
        return _crossing(lowered, linear_fallback=True)

    def least_squares_life(self) -> tuple[Array, Array]:
        return _crossing(self.coefficients, linear_fallback=False)

    def band_value(self, confidence: float, time: float) -> Numeric:
        powers = time ** np.arange(self.design.terms)
        half_width = self.sigma * np.sqrt(powers @ self.design.inverse @ powers)
        return self.value(polyval(time, self.coefficients) - quantile_factor(confidence, self.freedom) * half_width)

    def band_life(self, confidence: float) -> tuple[Array, Array]:
        """Where the pointwise lower confidence band of the fitted curve first reaches the limit."""
        scale = self.data.time[-1] ** np.arange(self.design.terms)
        fitted = self.coefficients * scale[:, None]
        inverse = np.fliplr(self.design.inverse * np.outer(scale, scale))
        variance = np.array([inverse.trace(k) for k in range(len(scale) - 1, -len(scale), -1)])
        spread = (quantile_factor(confidence, self.freedom) * self.sigma) ** 2
        squared = multiply(fitted, fitted) - variance[:, None] * spread
        # u = s/(1 + s) brings all future times into (0, 1).
        degree, mapped = len(squared) - 1, np.zeros_like(squared)
        for k in range(degree + 1):
            for i in range(degree - k + 1):
                mapped[k + i] += (-1) ** i * comb(degree - k, i) * squared[k]
        u = np.fmin.reduce(roots_in_unit_interval(mapped), axis=0)
        start = np.where(squared[0] > 0, fitted[0], 0 * fitted[0])
        return _with_status(self.data.time[-1] * u / (1 - u), start)


def _crossing(c: Array, *, linear_fallback: bool) -> tuple[Array, Array]:
    """The first time after the start at which the polynomial reaches zero: (19), (37)."""
    time = -c[0] / c[1]
    if len(c) == 3:
        root = np.sqrt(c[1] ** 2 - 4 * c[0] * c[2])
        parabola = np.where(c[1] < 0, 2 * c[0] / (root - c[1]), -(root + c[1]) / (2 * c[2]))  # no cancellation
        time = np.where(np.isnan(root), time, parabola) if linear_fallback else parabola
    return _with_status(time, c[0])


def _with_status(time: Array, start: Array) -> tuple[Array, Array]:
    status = np.where((time > 0) & np.isfinite(time), Status.OK, Status.NEVER_REACHES)
    status[start <= 0] = Status.ALREADY_PAST
    status[~np.isfinite(start)] = Status.OUTSIDE_SUPPORT
    return np.where(status == Status.OK, time, np.nan), status
