"""Whether a moment is infinite, from how fast a value grows far out in a normal variable's tail.

Terms that still grow at the last node prove nothing: they may turn further out. With E = −ln P(Z > z), which is a
standard exponential variable, a value that grows as exp(κE) has a finite k-th moment if kκ < 1, and none if kκ > 1.
"""

from itertools import accumulate, pairwise

import numpy as np
from scipy import special

from simlab.arrays import Array

FARTHEST = 37  # in standard deviations; the tail beyond, 6e-300, is about the least that a float can hold
DISTANCES = np.linspace(2, FARTHEST, 281)
_DEPTHS = -special.log_ndtr(-DISTANCES)
_FEWEST_POINTS = 20


def infinite_moments(values: Array, powers: Array) -> Array:
    """For each power, the sign of an infinite moment, or 0 if it is finite or in doubt. `values` are at DISTANCES."""
    end = int(np.cumprod(np.isfinite(values)).sum())  # up to the first overflow
    values, depth = values[end // 2 : end], _DEPTHS[end // 2 : end]
    if len(values) < _FEWEST_POINTS or not (np.all(values > 0) or np.all(values < 0)):
        return np.zeros(len(powers))
    size = np.log(np.abs(values))
    rate, doubt = _growth_rate(size, depth)
    excess = powers * rate - 1
    # At kκ = 1, as for 1/(an exponential variable), the terms go as a power of E, which must be under −1 for a sum.
    log_terms = powers[:, None] * size[-2:] - depth[-2:]
    power_of_depth = np.diff(log_terms)[:, 0] / np.diff(np.log(depth[-2:]))
    on_the_border = (np.abs(excess) < 1e-7) & (doubt < 1e-7) & (power_of_depth > -0.9)
    return np.asarray(((excess > 10 * powers * doubt + 1e-7) | on_the_border) * np.sign(values[-1]) ** powers)


def _growth_rate(size: Array, depth: Array) -> tuple[float, float]:
    """κ in size = κE + slower terms, and how far it may be off, from the better of two expansions."""
    # A normal quantile goes as √E.
    x = depth / depth[-1]
    one, log, root = np.ones(len(x)), np.log(x), np.sqrt(x)
    rates = [_slopes(size, depth, [one, log], [root, log / x, 1 / x], [log / root, 1 / root], [log / x**2, 1 / x**2])]
    # For a gamma quantile y, E is y plus a multiple of ln y plus a series in 1/y.
    rise = size[-1] - size[0]
    if rise > 0 and np.all(np.diff(size) > 0):
        y = x[0] + (1 - x[0]) * (size - size[0]) / rise
        rates.append(1 / _slopes(depth, size, [one, np.log(y), 1 / y], *([y**-k, y ** -(k + 1)] for k in (2, 4, 6))))
    doubt, rate = min((abs(later - earlier), later) for series in rates for earlier, later in pairwise(series))
    return float(rate), float(doubt)


def _slopes(y: Array, x: Array, *groups: list[Array]) -> Array:
    """The least-squares slope of y on x, as each further group of terms joins the fit."""
    span = x[-1] - x[0]
    fits = (np.linalg.lstsq(np.transpose([(x - x[0]) / span, *terms]), y)[0] for terms in accumulate(groups))
    return np.array([fit[0] / span for fit in fits])
