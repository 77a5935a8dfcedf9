"""Fast maximum likelihood for right-censored samples of some common laws, where the MLE is known to exist."""

import numpy as np

from simlab.arrays import Array
from simlab.fitting.likelihood import Likelihood
from simlab.laws.normal import normal_hazard
from simlab.plans.sample import Sample

# Newton's method doubles its digits, so a step this small leaves an error near the rounding level.
_LAST_STEP = 1e-7


def _dot(a: Array, b: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->j", a, b))


def weibull_mle(sample: Sample) -> tuple[Array, Array]:
    """The shape and scale, NaN where the iteration fails.

    With x = ln(t/t_max) and u = 1/shape, the profile equation is u = E[x] − mean(x of failures), where E
    weighs each unit by exp(x/u). It is nearly linear in u, and has one root, between 0 and −mean.
    """
    largest = sample.time.max(axis=0)
    x, count = np.log(sample.time / largest), sample.count
    gap = -_dot(x, sample.failed if count is None else sample.failed * count) / sample.failures
    u = gap * (1 - 0.4 * (sample.failures / sample.units) ** 2)
    low, high, active = np.zeros(len(u)), gap.copy(), np.arange(len(u))
    shape, log_total = np.full((2, len(u)), np.nan)
    for _ in range(100):
        weights = np.exp(x * (1 / u))
        if count is not None:
            weights *= count
        total = weights.sum(axis=0)
        weights *= x
        mean = weights.sum(axis=0) / total
        variance = _dot(weights, x) / total - mean**2
        excess = mean + gap - u
        new = u + excess / (1 + variance / u**2)
        done = np.abs(new - u) < _LAST_STEP * u
        if done.any():
            shape[active[done]] = 1 / new[done]
            log_total[active[done]] = (np.log(total) + (1 / new - 1 / u) * mean)[done]
        low, high = np.where(excess > 0, u, low), np.where(excess > 0, high, u)
        u = np.where((new > low) & (new <= high), new, (low + high) / 2)
        if done.all():
            break
        if done.any():
            x, count = x.compress(~done, axis=1), None if count is None else count.compress(~done, axis=1)
            u, low, high, gap, active = (values[~done] for values in (u, low, high, gap, active))
    return shape, largest * np.exp((log_total - np.log(sample.failures)) / shape)


def normal_mle(sample: Sample) -> tuple[Array, Array]:
    """mu and sigma, NaN where the iteration fails.

    The log-likelihood is concave in a = mu/sigma and b = 1/sigma (Olsen's parameters). The failures enter
    through their mean and sum of squares alone.
    """
    parts = Likelihood.of(sample)
    r, running = sample.failures, parts.running
    centre = _dot(parts.exact.weight, parts.exact.time) / r
    squares = _dot(parts.exact.weight, (parts.exact.time - centre) ** 2)
    if not len(running.time):
        return centre, np.sqrt(squares / r)
    c, weight = running.time - centre, running.weight
    b = np.sqrt(r / (squares + _dot(weight, np.maximum(c, 0) ** 2) * r / sample.units))
    a, active = np.zeros(len(b)), np.arange(len(b))
    mu, sigma = np.full((2, len(b)), np.nan)
    for _ in range(60):
        z = b * c - a
        hazard = normal_hazard(z)
        pull = weight * hazard
        stiffness = pull * (hazard - z)
        slope_a, slope_b = pull.sum(axis=0) - r * a, r / b - b * squares - _dot(pull, c)
        aa, ab = r + stiffness.sum(axis=0), -_dot(stiffness, c)
        bb = r / b**2 + squares + _dot(stiffness * c, c)
        determinant = aa * bb - ab**2
        move_a = (bb * slope_a - ab * slope_b) / determinant
        move_b = (aa * slope_b - ab * slope_a) / determinant
        length = 1 / np.maximum(1, -2 * move_b / b)  # b stays positive
        a, b = a + length * move_a, b + length * move_b
        done = (np.abs(move_a) < _LAST_STEP) & (np.abs(move_b) < _LAST_STEP * b)
        mu[active[done]], sigma[active[done]] = (a / b)[done], 1 / b[done]
        if done.all():
            break
        if done.any():
            c, weight = c.compress(~done, axis=1), weight.compress(~done, axis=1)
            a, b, r, squares, active = (values[~done] for values in (a, b, r, squares, active))
    return centre + mu, sigma


def log_moments(sample: Sample) -> tuple[Array, Array]:
    """The mean of ln t among the failures, and the root mean square about it of them and of the later survivors."""
    x = np.log(sample.midpoint)
    centre = _dot(sample.weight * sample.failed, x) / sample.failures
    counted = sample.weight * (sample.failed | (x > centre))
    return centre, np.sqrt(_dot(counted, (x - centre) ** 2) / counted.sum(axis=0))


def log_logistic_mle(sample: Sample) -> tuple[Array, Array]:
    """The shape and scale, NaN where the iteration fails.

    With the log odds z = b x − a, where x is ln t less the failures' mean, the log-likelihood is concave in a and b.
    It is r ln b − r a − Σ ln(1 + e^z), and a failure counts twice in the sum.
    """
    centre, spread = log_moments(sample)
    x, weight, r = np.log(sample.time) - centre, sample.weight * (1.0 + sample.failed), sample.failures
    a, b, active = np.log(2 * sample.units / r - 1), np.pi / np.sqrt(3) / spread, np.arange(len(r))
    shape, log_scale = np.full((2, len(r)), np.nan)
    for _ in range(40):
        share = 1 / (1 + np.exp(a - b * x))
        pull = weight * share
        stiffness = pull * (1 - share)
        slope_a, slope_b = pull.sum(axis=0) - r, r / b - _dot(pull, x)
        aa, ab, bb = stiffness.sum(axis=0), -_dot(stiffness, x), r / b**2 + _dot(stiffness * x, x)
        determinant = aa * bb - ab**2
        move_a = (bb * slope_a - ab * slope_b) / determinant
        move_b = (aa * slope_b - ab * slope_a) / determinant
        length = 1 / np.maximum(1, np.maximum(np.abs(move_a) / 2, -2 * move_b / b))  # b stays positive
        a, b = a + length * move_a, b + length * move_b
        done = (np.abs(move_a) < _LAST_STEP) & (np.abs(move_b) < _LAST_STEP * b)
        shape[active[done]], log_scale[active[done]] = b[done], (a / b)[done]
        if done.all():
            break
        if done.any():
            x, weight = x.compress(~done, axis=1), weight.compress(~done, axis=1)
            a, b, r, active = (values[~done] for values in (a, b, r, active))
    return shape, np.exp(centre + log_scale)
