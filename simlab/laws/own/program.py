"""A list of numpy operations, which is what becomes of a law's formula.

It is plain data, so a worker gets it in a small pickle, and needs neither sympy nor `exec` to run it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from simlab.arrays import Numeric
from simlab.formulas import FUNCTIONS, TRIGONOMETRIC


def log1mexp(x: Numeric) -> Numeric:
    """ln(1 − eˣ) to full precision at both ends. An x that rounding has pushed above 0 counts as 0."""
    x = np.asarray(np.minimum(x, 0))
    # Down to −4 the first form loses under two digits, and it saves computing both forms everywhere.
    result = np.asarray(np.log(-np.expm1(x)))
    far = x < -4
    if far.any():
        result[far] = np.log1p(-np.exp(x[far]))
    return result


def _log_share(share: Numeric, rest: Numeric) -> Numeric:
    return np.where(share < 0.5, np.log(share), np.log1p(-rest))


OPERATIONS: dict[str, Callable[..., Numeric]] = {
    **{name: FUNCTIONS[name][0] for name in ("exp", "expm1", "log", *TRIGONOMETRIC)},
    "add": np.add,
    "multiply": np.multiply,
    "reciprocal": np.reciprocal,
    "square": np.square,
    "power": np.power,
    "log1p": lambda x: np.log1p(np.maximum(x, -1)),
    "log1mexp": log1mexp,
    "log1pexp": lambda x: np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x))),
    # ln(1 − exp(−eˣ)) and its inverse, which are x itself where eˣ would underflow
    "log_gumbel_cdf": lambda x: np.where(x < -40, x, log1mexp(-np.exp(x))),
    "cloglog_exp": lambda y: np.where(y < -40, y, np.log(-log1mexp(y))),
    "loggamma": special.gammaln,
    "polygamma": lambda order, x: special.polygamma(int(order), x),
    "log_normal_cdf": special.log_ndtr,
    "log_gamma_cdf": lambda x, a: _log_share(special.gammainc(a, x), special.gammaincc(a, x)),
    "log_beta_cdf": lambda x, a, b: _log_share(special.betainc(a, b, x), special.betainc(b, a, 1 - x)),
    "where": np.where,
    "less": lambda left, right: np.less(left, right) * 1.0,
    "equal": lambda left, right: np.equal(left, right) * 1.0,
}


class Step(NamedTuple):
    operation: str
    arguments: tuple[int, ...]
    spent: tuple[int, ...] = ()  # values that nothing later needs; dropping them keeps the arrays in the cache


@dataclass(frozen=True)
class Program:
    """Values are numbered in order: the inputs, the constants, and then the result of each step."""

    constants: tuple[float, ...]
    steps: tuple[Step, ...]
    outputs: tuple[int, ...]

    def __call__(self, *inputs: Numeric) -> list[Numeric]:
        values: list[Numeric] = [*(np.asarray(value, dtype=float) for value in inputs), *self.constants]
        with np.errstate(all="ignore"):
            for operation, arguments, spent in self.steps:
                values.append(OPERATIONS[operation](*[values[index] for index in arguments]))
                for index in spent:
                    values[index] = 0.0
        return [values[index] for index in self.outputs]
