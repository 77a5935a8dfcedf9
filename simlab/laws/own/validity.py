"""Whether a declared function is a continuous distribution at given parameters, and where it fails if not."""

from collections.abc import Callable

import numpy as np

from simlab.arrays import Array, Numeric
from simlab.laws.own.definition import Definition, Values
from simlab.laws.roots import FARTHEST

_SLACK = 1e-9  # in the probability: far above rounding, and far below what a simulation could see
_COARSE = np.arange(-FARTHEST, FARTHEST + 1, 0.5)
_SHARES = (np.arange(2000) + 0.5) / 2000
_MULTIPLES = np.array([[0.01], [1.0], [2.0], [5.0], [12.0], [100.0]])  # of a typical life
_NEAR_ZERO = np.array([[1e-300], [1e-200]])
_SPENT = 20.0  # a cumulative hazard that leaves fewer survivors than _SLACK allows, near enough
_BEYOND = 3.0  # in ln t: how far past the law's own range the formula must still hold
_OUTSIDE = "outside the law's range say what it is, as in `… if t > threshold else 0` or `max(t - threshold, 0)`"


def fault(definition: Definition, values: Values) -> str | None:
    """What is wrong, with the place and the remedy. The message speaks of the cdf, whatever form was declared."""
    with np.errstate(all="ignore"):
        if np.isnan(definition.log_survival(np.exp(_COARSE[::20]), values)).all():
            return "it is not a number at t = 1, nor anywhere else; check the parameters' ranges"
        return (definition.positive and _fault_of_shape(definition, values)) or _jump(definition, values)


def _fault_of_shape(definition: Definition, values: Values) -> str | None:
    careful = -np.expm1(definition.log_survival(np.exp(_COARSE), values))
    begun, ended = np.flatnonzero(np.abs(careful) > _SLACK), np.flatnonzero(careful > 1 - _SLACK)
    low = _COARSE[begun[0]] - _BEYOND if len(begun) else -FARTHEST
    high = _COARSE[ended[0]] + _BEYOND if len(ended) and ended[0] else FARTHEST
    x = np.union1d(np.linspace(low, high, 2000), _COARSE[(low < _COARSE) & (high > _COARSE)])
    t = np.exp(x[np.abs(x) <= FARTHEST])
    careful, written = -np.expm1(definition.log_survival(t, values)), definition.cdf_as_written(t, values)
    # As written, a formula may overflow in a tail where the careful form has long settled.
    settled = (careful < _SLACK) | (careful > 1 - _SLACK)
    cdf = np.where(np.isnan(careful) | (settled & ~np.isfinite(written)), careful, written)

    def at(wrong: Array) -> tuple[float, float]:
        """Of the wrong places, the one nearest to a sound one, where the fault is easiest to recognise."""
        turns = np.flatnonzero(wrong[1:] != wrong[:-1])
        index = turns[0] + (not wrong[0]) if len(turns) else np.abs(np.log(t)).argmin()
        return t[index], cdf[index]

    if (wrong := (cdf < -_SLACK) | (cdf > 1 + _SLACK)).any():
        time, value = at(wrong)
        return (
            f"its cdf {'is below 0' if value < 0 else 'exceeds 1'} at t = {time:.4g}; check the formula, or {_OUTSIDE}"
        )
    if (wrong := np.maximum.accumulate(np.nan_to_num(cdf)) - cdf > _SLACK).any():
        time, value = at(wrong)
        return f"its cdf falls at t = {time:.4g}; check the signs, the values, and `cdf` against `survival`"
    if (wrong := np.isnan(cdf)).any():
        return f"it is not a number at t = {at(wrong)[0]:.4g}; {_OUTSIDE}"
    if careful[0] > _SLACK:
        remedy = "truncate the law at 0, or take values that put fewer lives below the range of floating-point numbers"
        return f"its cdf does not start at 0: it is {careful[0]:.4g} at t = {t[0]:.0e}; {remedy}"
    if cdf[-1] < 1 - _SLACK:
        return f"its cdf does not reach 1: it is {cdf[-1]:.10g} at t = {t[-1]:.0e}; divide it by its limit"
    return None


def _jump(definition: Definition, values: Values) -> str | None:
    t = np.asarray(definition.time_at(-np.log1p(-_SHARES), values))
    miss = np.abs(-np.expm1(definition.log_survival(t, values)) - _SHARES)
    # Just above a threshold, a steep but continuous cdf can rise faster than floats can follow, though not by much.
    if (wrong := ~(miss < 1e-4)).any():
        return (
            f"its cdf jumps at t = {t[wrong][0]:.6g}, or rises there faster than floating-point numbers can follow; "
            "make the pieces meet, or take milder values"
        )
    return None


def plausible(definition: Definition, values: Values, unit: Array) -> Array:
    """A quick test for a batch of fits, whose lives are of the order of `unit`. It fails only what is plainly wrong."""
    if not definition.positive:  # one of scipy's, which refuses bad values itself
        return np.ones(len(unit), dtype=bool)
    sound = _looks_sound(definition, definition.log_survival, values, unit)
    if len(rows := np.flatnonzero(~sound)):  # an overflow or lost digits are no evidence
        suspects = [np.broadcast_to(value, len(unit))[rows] for value in values]
        sound[rows] = _looks_sound(definition, definition.sure_log_survival, suspects, unit[rows])
    return sound


def _looks_sound(
    definition: Definition, log_survival: Callable[[Array, Values], Numeric], values: Values, unit: Array
) -> Array:
    ends = np.ones(len(unit)) * _NEAR_ZERO, np.ones(len(unit)) / _NEAR_ZERO[::-1]
    hazard = -np.asarray(log_survival(np.vstack([ends[0], unit * _MULTIPLES, ends[1]]), values))
    falls = (hazard[1:] < hazard[:-1] * (1 - 1e-6) - _SLACK) & (hazard[1:] < _SPENT)
    atom = (hazard[0] > _SLACK) & (hazard[0] > hazard[1] * (1 - _SLACK))
    defective = (hazard[-1] < _SPENT) & (hazard[-1] < hazard[-2] * (1 + _SLACK))
    # A survival function below 0 has no logarithm. Only the formula as written tells that from an overflow.
    written = definition.cdf_as_written(unit * _MULTIPLES, values)
    exceeds = ~np.isfinite(hazard[2:-2]) & np.isfinite(written) & (written > 1 + 1e-7)
    return np.asarray(~(falls.any(axis=0) | exceeds.any(axis=0) | atom | defective))
