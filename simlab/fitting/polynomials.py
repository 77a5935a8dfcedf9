"""Batches of polynomials, as arrays [power, polynomial] with the constant first."""

import numpy as np

from simlab.arrays import Array


def multiply(a: Array, b: Array) -> Array:
    product = np.zeros((len(a) + len(b) - 1, *np.broadcast_shapes(a.shape[1:], b.shape[1:])))
    for power, coefficient in enumerate(a):
        product[power : power + len(b)] += coefficient * b
    return product


def _with_slope(coefficients: Array, x: Array) -> tuple[Array, Array]:
    value, slope = coefficients[-1] * x + coefficients[-2], coefficients[-1] + 0 * x
    for coefficient in coefficients[-3::-1]:
        slope *= x
        slope += value
        value *= x
        value += coefficient
    return value, slope


def roots_in_unit_interval(coefficients: Array) -> Array:
    """Every simple root in (0, 1), as [root, polynomial] in rising order among NaNs.

    Between two roots of its derivative a polynomial is monotone, so no root is missed however close it
    lies to another. Eigenvalues of companion matrices would do the same at several times the cost.
    """
    degree, count = len(coefficients) - 1, coefficients.shape[1]
    ends = np.array([np.zeros(count), np.ones(count)])
    # By Descartes' rule, signs of the Bernstein coefficients that change once at most need no isolating.
    signs = np.diff(_bernstein(coefficients) > 0, axis=0).sum(axis=0)
    several = np.flatnonzero(signs > 1)
    if len(several):
        derivative = coefficients[1:].take(several, axis=1) * np.arange(1, degree + 1)[:, None]
        found = roots_in_unit_interval(derivative)
        turns = np.zeros((len(found), count))
        turns[:, several] = np.nan_to_num(found)
        ends = np.maximum.accumulate(np.vstack([ends[0], turns, ends[1]]), axis=0)
    values = np.polynomial.polynomial.polyval(ends, coefficients, tensor=False)
    piece, column = np.nonzero(((values[:-1] > 0) != (values[1:] > 0)) & np.isfinite(values[1:]))
    roots = np.full((len(ends) - 1, count), np.nan)
    low = (ends[piece, column], values[piece, column])
    high = (ends[piece + 1, column], values[piece + 1, column])
    roots[piece, column] = _polish(coefficients.take(column, axis=1), *low, *high)
    return roots


def _bernstein(coefficients: Array) -> Array:
    """The coefficients of (1 + y)^degree p(y/(1 + y)), which have the signs of the Bernstein ones."""
    shifted = coefficients.copy()
    for last in range(len(shifted), 1, -1):
        np.cumsum(shifted[:last], axis=0, out=shifted[:last])
    return shifted


def _polish(coefficients: Array, low: Array, at_low: Array, high: Array, at_high: Array) -> Array:
    """Newton's method, kept inside its bracket by bisection."""
    coefficients = coefficients * np.sign(at_high - at_low)
    x: Array = (low + high) / 2
    roots, active = x.copy(), np.arange(len(x))
    for _ in range(80):
        if not len(active):
            break
        value, slope = _with_slope(coefficients, x)
        low, high = np.where(value < 0, x, low), np.where(value < 0, high, x)
        new = x - value / slope
        done = np.abs(new - x) < 1e-9 * x
        x = np.where(((new >= low) & (new <= high)) | done, new, (low + high) / 2)
        roots[active] = x
        if done.any():
            keep = np.flatnonzero(~done)
            coefficients = coefficients.take(keep, axis=1)
            x, low, high, active = (values[keep] for values in (x, low, high, active))
    return roots
