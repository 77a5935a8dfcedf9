"""Elementary functions that keep their digits for arguments of any size."""

from functools import reduce

import numpy as np

NEGLIGIBLE = -40.0  # exp of this vanishes beside 1


def softplus(x):
    """ln(1 + exp(x))."""
    return np.maximum(x, 0) + np.log1p(np.exp(np.maximum(-np.abs(x), -700)))


def log_sum(*terms):
    """The logarithm of a sum, from those of its terms."""
    largest = reduce(np.maximum, terms)
    return largest + np.log(sum(np.exp(np.maximum(term - largest, NEGLIGIBLE)) for term in terms))


def log_exprel(x):
    """ln((exp(x) - 1)/x)."""
    size = np.maximum(np.abs(x), 1e-300)
    return np.maximum(x, 0) + np.log(-np.expm1(-size) / size)


def log_hazard_of(odds):
    """ln H, where H = -ln S, from the log odds ln(F/S)."""
    return np.log(softplus(np.maximum(odds, NEGLIGIBLE))) + np.minimum(odds - NEGLIGIBLE, 0)


def odds_of(log_hazard):
    """The log odds from ln H, and the logarithm of their derivative in it."""
    bounded = np.maximum(log_hazard, NEGLIGIBLE)
    hazard = np.exp(bounded)
    log_cdf = np.log(-np.expm1(-hazard))
    return hazard + log_cdf + (log_hazard - bounded), bounded - log_cdf
