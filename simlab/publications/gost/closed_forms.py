"""Closed forms for least squares on a polynomial path."""

import numpy as np
from scipy import integrate, special

from simlab.arrays import Array
from simlab.estimands import Parameter, PathValue, TimeToLimit
from simlab.estimators.base import Question
from simlab.exact.quadrature import bell
from simlab.moments import HIGHS, LOWS, TAIL_MASSES, Column, unknown_exact
from simlab.plans.base import Plan
from simlab.plans.degradation import Degradation
from simlab.publications.gost.paths import PathFit, quantile_factor


def _noiseless(plan: Degradation) -> tuple[PathFit, Array]:
    """The fit to the true path, and the matrix that turns unit noise into the errors of its coefficients."""
    fit = PathFit(plan.observed(np.reshape(plan.true_value(plan.times), (-1, 1))))
    return fit, fit.design.solver @ plan.noise_loadings()


def of_least_squares(plan: Plan, question: Question) -> Array | None:
    """Not for an exponential path, whose noise is added before the logarithm is taken."""
    assert isinstance(plan, Degradation)
    estimand = question.estimand
    if plan.path == "exponential" or not isinstance(estimand, Parameter | PathValue):
        return None
    fit, loadings = _noiseless(plan)
    terms = np.arange(len(loadings))
    mix = terms == int(estimand.name[1]) - 1 if isinstance(estimand, Parameter) else estimand.time**terms
    return _linear(plan, float(mix @ fit.path_coefficients[:, 0]) - plan.truth(estimand), mix @ loadings)


def of_guarantee(plan: Plan, question: Question) -> Array | None:
    assert isinstance(plan, Degradation)
    if (plan.path, plan.noise, plan.known) != ("linear", "normal", "sigma") or not isinstance(
        question.estimand, TimeToLimit
    ):
        return None
    fit, loadings = _noiseless(plan)
    lowering = quantile_factor(question.confidence, None) * plan.sigma * fit.design.error_factors
    return _coverage(fit.coefficients[:, 0] - lowering, loadings @ loadings.T, plan.life)


def _row(share: float, moments: list[float], low: Array | float, high: Array | float) -> Array:
    (row,) = unknown_exact(1)
    row[LOWS], row[HIGHS] = low, high
    row[: Column.GAPS] = share, *moments, row[LOWS][-1], row[HIGHS][-1], 0
    return np.asarray(row)


def _linear(plan: Degradation, bias: float, loadings: Array) -> Array:
    """The error is the bias plus a weighted sum of independent, symmetric unit noises."""
    noise, variance = plan.unit_noise, float((loadings**2).sum())
    fourth = 3 * variance**2 + (noise.kurtosis - 3) * (loadings**4).sum()
    reach = np.abs(loadings).sum() * np.array([noise.reach(mass / len(loadings)) for mass in TAIL_MASSES])
    return _row(1, [bias, variance, 0, fourth], bias - reach, bias + reach)


def _coverage(mean: Array, covariance: Array, life: float) -> Array:
    """The lowered line c₁ + c₂t has normal coefficients.

    It has a value if it starts above the limit, and covers if it is at or below the limit by the true life.
    That chance is an integral over c₁ of a conditional normal probability for c₂.
    """
    spread = np.sqrt(covariance[0, 0])
    slope, rest = covariance[0, 1] / spread, np.sqrt(np.linalg.det(covariance)) / spread
    first = float(np.clip(-mean[0] / spread, -12, 12))

    def integrand(z: float) -> float:
        steepest = -(mean[0] + spread * z) / life
        return float(bell(np.array(z)) * special.ndtr((steepest - mean[1] - slope * z) / rest))

    share = float(special.ndtr(-first))
    if share < 1e-9:
        return unknown_exact(1).ravel()
    p = min(integrate.quad(integrand, first, 12, epsabs=1e-12, epsrel=1e-10, limit=200)[0] / share, 1)
    variance = p * (1 - p)
    return _row(share, [p, variance, variance * (1 - 2 * p), variance * (1 - 3 * variance)], 0, 1)
