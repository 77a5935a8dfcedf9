"""Plotting positions: the share taken to have failed at each failure of a right-censored sample.

Arrays have a row for each unit, in time order. `at_risk` counts a row's own unit and all that follow it.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from simlab.arrays import Array


def adjusted_ranks(failed: Array, at_risk: Array) -> Array:
    """Johnson's mean order numbers, which are 1, 2, … until a unit has been censored."""
    return np.asarray((at_risk[0] + 1) * (1 - np.cumprod(np.where(failed, at_risk / (at_risk + 1), 1), axis=0)))


def _offset(a: float, failed: Array, at_risk: Array) -> Array:
    return np.asarray((adjusted_ranks(failed, at_risk) - a) / (at_risk[0] + (1 - 2 * a)))


def _exact_median(failed: Array, at_risk: Array) -> Array:
    rank = adjusted_ranks(failed, at_risk)
    # The beta quantile is dear, and most replications share their ranks.
    pairs, place = np.unique((rank + 1j * (at_risk[0] + 1 - rank))[failed], return_inverse=True)
    position = np.full(rank.shape, np.nan)
    position[failed] = special.betaincinv(pairs.real, pairs.imag, 0.5)[place]
    return position


def _kaplan_meier_midpoint(failed: Array, at_risk: Array) -> Array:
    survival = np.cumprod(1 - failed / np.maximum(at_risk, 1), axis=0)
    return np.asarray(1 - (np.vstack([np.ones_like(survival[:1]), survival[:-1]]) + survival) / 2)


POSITIONS: dict[str, Callable[[Array, Array], Array]] = {
    "bernard": partial(_offset, 0.3),
    "median": _exact_median,
    "mean": partial(_offset, 0.0),
    "hazen": partial(_offset, 0.5),
    "blom": partial(_offset, 0.375),
    "kaplan-meier": _kaplan_meier_midpoint,
}
