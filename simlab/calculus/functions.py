"""Functions that keep their digits in both tails, and count as single operations."""

import numpy as np
from scipy import special

from simlab.arrays import Numeric
from simlab.calculus.nodes import recorded_whole, recording

_FACTORIALS = special.factorial(np.arange(30))


@recorded_whole
def log1mexp(x: Numeric) -> Numeric:
    """ln(1 − eˣ). An x that rounding has pushed above 0 counts as 0."""
    x = np.asarray(np.minimum(x, 0))
    # Down to −4 the first form loses under two digits, and it saves computing both forms everywhere.
    result = np.asarray(np.log(-np.expm1(x)))
    far = x < -4
    if far.any():
        result[far] = np.log1p(-np.exp(x[far]))
    return result


@recorded_whole
def log1pexp(x: Numeric) -> Numeric:
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


@recorded_whole
def logaddexp(a: Numeric, b: Numeric) -> Numeric:
    """Several times as fast as numpy's."""
    return np.maximum(a, b) + np.log1p(np.exp(-np.fmax(np.abs(a - b), 0)))


@recorded_whole
def log1p(x: Numeric) -> Numeric:
    """An x that rounding has pushed below −1 counts as −1."""
    return np.log1p(np.maximum(x, -1))


@recorded_whole
def log_gumbel_cdf(x: Numeric) -> Numeric:
    """ln(1 − exp(−eˣ)), which is x itself where eˣ would underflow."""
    return np.where(x < -40, x, log1mexp(-np.exp(x)))


@recorded_whole
def cloglog_exp(y: Numeric) -> Numeric:
    """The inverse of `log_gumbel_cdf`."""
    return np.where(y < -40, y, np.log(-log1mexp(y)))


@recorded_whole
def log_exp_remainder(log_x: Numeric, first: Numeric) -> Numeric:
    """ln of the series of eˣ from the term in x^`first` on, whose earlier terms would cancel in a difference."""
    log_x, k = np.asarray(log_x), int(first)
    x = np.exp(log_x)
    result, near = np.empty(x.shape), x < k / 4  # beyond, the difference loses under three digits
    small, large = x[near], np.minimum(x[~near], 800)
    series = np.polyval(1 / _FACTORIALS[k + 14 : k - 1 : -1], small)
    result[near] = k * log_x[near] + np.log(series)
    head = np.polyval(1 / _FACTORIALS[k - 1 :: -1], large)
    result[~near] = x[~near] + np.log1p(-head * np.exp(-large))
    return result[()]


@recorded_whole
def normal_hazard(z: Numeric) -> Numeric:
    """φ(z)/(1 − Φ(z)), without the cancellation of the two tails."""
    return np.sqrt(2 / np.pi) / special.erfcx(z / np.sqrt(2))


@recorded_whole
def log_scaled_tail(z: Numeric) -> Numeric:
    """ln(1 − Φ(z)), less the −z²/2 that would swamp the rest at a large positive z."""
    z = np.asarray(z)
    result, far = np.empty(z.shape), z > 0
    result[far], result[~far] = np.log(special.erfcx(z[far] / np.sqrt(2)) / 2), special.log_ndtr(-z[~far])
    return result[()]


@recorded_whole
def polygamma(order: Numeric, x: Numeric) -> Numeric:
    if order != 1:
        return special.polygamma(int(order), x)
    # The recurrence and then the asymptotic series, which is ten times faster than scipy's zeta function.
    near, u = sum(1 / np.square(x + step) for step in range(8)), 1 / (x + 8)
    return near + u + u**2 / 2 + u**3 * np.polyval([5 / 66, -1 / 30, 1 / 42, -1 / 30, 1 / 6], u**2)


def log_gamma_survival(x: Numeric, shape: Numeric) -> Numeric:
    return (
        log_gamma_tail(gamma_place(np.log(x), shape), shape, 1)
        if recording(x, shape)
        else _log_gamma_share(x, shape, True)
    )


def log_gamma_cdf(x: Numeric, shape: Numeric) -> Numeric:
    return (
        log_gamma_tail(gamma_place(np.log(x), shape), shape, -1)
        if recording(x, shape)
        else _log_gamma_share(x, shape, False)
    )


def gamma_place(log_x: Numeric, shape: Numeric) -> Numeric:
    """In about the law's own spreads from its mean. At a fixed place the tails change slowly with the shape."""
    return (log_x - np.log(shape)) * (shape / np.sqrt(1 + shape))


def log_gamma_density(y: Numeric, shape: Numeric) -> Numeric:
    """That of y = ln(x/shape). So written, the terms of the size of a large shape cancel before they are rounded."""
    stirling = np.log(shape / (2 * np.pi)) / 2 - 1 / (12 * shape) + 1 / (360 * shape**3)
    return shape * (y - np.expm1(y)) + np.where(
        shape > 200, stirling, shape * np.log(shape) - shape - special.gammaln(shape)
    )


@recorded_whole
def log_gamma_tail(place: Numeric, shape: Numeric, side: Numeric) -> Numeric:
    """Above a `gamma_place` if the side is 1, and below it if −1. It holds where x or the upper tail underflows."""
    y = place * np.sqrt(1 + shape) / shape
    result = _log_gamma_share(shape * np.exp(y), shape, bool(side > 0))
    if side > 0 and np.any(far := result < -600):  # three terms of the continued fraction
        gap = shape * np.expm1(y)
        fraction = gap + 1 + (shape - 1) / (gap + 3 + 2 * (shape - 2) / (gap + 5))
        result = np.where(far, log_gamma_density(y, shape) - np.log(fraction), result)
    if np.any(tiny := y + np.log(shape) < -40):  # the first term of the series is all of it
        below = shape * (y + np.log(shape)) - special.gammaln(1 + shape)
        return np.where(tiny, log1mexp(below) if side > 0 else below, result)
    return result


def _log_gamma_share(x: Numeric, shape: Numeric, upper: bool) -> Numeric:
    shape, x = np.broadcast_arrays(shape, x)
    early = x < shape  # each tail from the function that is accurate there
    below, above = special.gammainc(shape[early], x[early]), special.gammaincc(shape[~early], x[~early])
    result = np.empty(x.shape)
    with np.errstate(divide="ignore"):
        result[early] = np.log1p(-below) if upper else np.log(below)
        result[~early] = np.log(above) if upper else np.log1p(-above)
    return result[()]


@recorded_whole
def log_beta_cdf(x: Numeric, a: Numeric, b: Numeric) -> Numeric:
    x, a, b = np.broadcast_arrays(x, a, b)
    result = np.array(np.log(special.betainc(a, b, x)))
    # Near 1 the share has lost the digits of its complement. scipy's own is slow, and needed only for tiny x.
    high = result > -0.01
    tiny, usual = high & (x < 1e-4), high & (x >= 1e-4)
    result[tiny] = np.log1p(-special.betaincc(a[tiny], b[tiny], x[tiny]))
    result[usual] = np.log1p(-special.betainc(b[usual], a[usual], 1 - x[usual]))
    return result[()]
