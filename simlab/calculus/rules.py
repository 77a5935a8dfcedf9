"""The derivative of each operation."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import special

from simlab.calculus import functions
from simlab.calculus.nodes import Function, equal, less, recorded_whole


@recorded_whole
def _stated(value: Any, *arguments_and_slopes: Any) -> Any:
    """A value whose derivatives are given, and not to be worked out."""
    return value


def _of_gamma_tail(y: Any, place: Any, shape: Any, side: Any) -> Sequence[Any]:
    """Nothing closed is known in the shape. Differences in that one argument keep about eight digits."""

    def by_place(tail: Any, shape: Any) -> Any:
        spread = np.sqrt(1 + shape) / shape
        return -side * spread * np.exp(functions.log_gamma_density(place * spread, shape) - tail)

    step = 2e-4 * shape
    up, down = (functions.log_gamma_tail(place, shape + sign * step, side) for sign in (1, -1))
    by_both = (by_place(up, shape + step) - by_place(down, shape - step)) / (2 * step)
    by_shape = _stated((up - down) / (2 * step), place, by_both, shape, ((up - y) + (down - y)) / step**2)
    slope, root = by_place(y, shape), np.sqrt(1 + shape)
    bend = -slope * (root * np.expm1(place * root / shape) + slope)
    return _stated(slope, place, bend, shape, by_both), by_shape, None


def _of_log_gumbel_cdf(y: Any, x: Any) -> Sequence[Any]:
    """Far to the left the slope is 1. Its bend, as a difference, would be noise there, and a large shape squares it."""
    u = np.exp(x)
    slope = np.exp(x - u - y)
    return [_stated(slope, x, slope * np.where(less(u, 1e-5), -u / 2, 1 - u - slope), 0, 0)]


def _of_log_beta_cdf(y: Any, x: Any, a: Any, b: Any) -> Sequence[Any]:
    log_beta = special.gammaln(a) + special.gammaln(b) - special.gammaln(a + b)
    # As for the gamma law, differences in the shapes alone keep about eight digits.
    up, down, step = 1 + 1e-4, 1 - 1e-4, 2e-4
    by_a = (functions.log_beta_cdf(x, up * a, b) - functions.log_beta_cdf(x, down * a, b)) / (step * a)
    by_b = (functions.log_beta_cdf(x, a, up * b) - functions.log_beta_cdf(x, a, down * b)) / (step * b)
    return np.exp((a - 1) * np.log(x) + (b - 1) * np.log1p(-x) - log_beta - y), by_a, by_b


# From an operation's result and arguments to its derivative in each argument, or None where that is unknown.
RULES: dict[Function, Callable[..., Sequence[Any]]] = {
    np.add: lambda y, a, b: [1, 1],
    np.subtract: lambda y, a, b: [1, -1],
    np.multiply: lambda y, a, b: [b, a],
    np.reciprocal: lambda y, x: [-(y * y)],
    np.power: lambda y, x, k: [k * x ** (k - 1), None],
    np.sqrt: lambda y, x: [0.5 / y],
    np.exp: lambda y, x: [y],
    np.expm1: lambda y, x: [np.exp(x)],
    np.log: lambda y, x: [1 / x],
    np.log1p: lambda y, x: [1 / (1 + x)],
    np.sin: lambda y, x: [np.cos(x)],
    np.cos: lambda y, x: [-np.sin(x)],
    np.tan: lambda y, x: [1 + y * y],
    np.arctan: lambda y, x: [1 / (1 + x * x)],
    np.sinh: lambda y, x: [np.cosh(x)],
    np.cosh: lambda y, x: [np.sinh(x)],
    np.tanh: lambda y, x: [np.cosh(x) ** -2],
    less: lambda y, a, b: [0, 0],
    equal: lambda y, a, b: [0, 0],
    special.gammaln: lambda y, x: [special.psi(x)],
    special.psi: lambda y, x: [functions.polygamma(1, x)],
    special.erfcx: lambda y, x: [2 * x * y - 2 / np.sqrt(np.pi)],
    special.log_ndtr: lambda y, x: [functions.normal_hazard(-x)],
    functions.normal_hazard: lambda y, x: [y * (y - x)],
    functions.log_scaled_tail: lambda y, x: [np.maximum(x, 0) - functions.normal_hazard(x)],
    functions.polygamma: lambda y, order, x: [None, functions.polygamma(order + 1, x)],
    functions.log1p: lambda y, x: [1 / (1 + x)],
    functions.log1mexp: lambda y, x: [-np.exp(x - y)],
    functions.log1pexp: lambda y, x: [np.exp(x - y)],
    functions.logaddexp: lambda y, a, b: [np.exp(a - y), np.exp(b - y)],
    functions.log_gumbel_cdf: _of_log_gumbel_cdf,
    functions.log_exp_remainder: lambda y, x, k: [np.exp(x) + np.exp(k * x - y - math.lgamma(k.number)), None],
    functions.log_gamma_tail: _of_gamma_tail,
    functions.log_beta_cdf: _of_log_beta_cdf,
    _stated: lambda y, value, a, by_a, b, by_b: [0, by_a, 0, by_b, 0],
}
