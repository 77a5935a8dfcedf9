"""The laws to which generators are applied: each as papers type it, and by hand in logarithms.

`x` holds the logarithms of the parameters by name, and `y` is the logarithm of time. `odds(y, x)` gives the log odds
ln(F/S), from which both tails follow with all their digits, and the logarithm of their derivative in y.
"""

from collections.abc import Callable
from math import factorial, log
from typing import NamedTuple

import numpy as np

from .logs import log_hazard_of, log_sum, odds_of

SERIES_BELOW = 0.1  # here 1 - S of a polynomial law still has ten digits, and eight terms of its series have more


class Baseline(NamedTuple):
    tail: str  # the cdf is printed as 1 minus this
    survival: str  # the same, rearranged
    shapes: tuple[str, ...]
    level: str  # the parameter that moves all lives one way
    time_power: int  # the power of time that is its unit
    odds: Callable
    level_at: Callable  # of ln H, y and x: the level that gives about this cumulative hazard at y
    weights: Callable | None = None  # of a polynomial law


def _from_hazard(log_hazard, log_slope):
    odds, stretch = odds_of(log_hazard)
    return odds, stretch + log_slope


def _lomax(y, x):
    inner = log_hazard_of(y - x["scale"])
    return _from_hazard(x["k"] + inner, -odds_of(inner)[1])


def _gompertz(y, x):
    inner, stretch = odds_of(y + x["rate"])
    return _from_hazard(x["c"] + inner, stretch)


def _half_logistic(y, x):
    odds, log_slope = odds_of(y + x["rate"])
    return odds - log(2), log_slope


def _polynomial(tail, survival, weights, shapes=()):
    """A mixture of gamma laws of the rate theta and the shapes 1, 2, …; `weights(x)` gives their log weights."""

    def odds(y, x):
        raw = weights(x)
        total, top = log_sum(*raw.values()), max(raw)
        weight = {shape: value - total for shape, value in raw.items()}
        log_s = y + x["theta"]
        s = np.exp(log_s)
        poisson = [j * log_s - log(factorial(j)) for j in range(top + 1)]
        above = log_sum(*(poisson[j] + log_sum(*(w for m, w in weight.items() if m > j)) for j in range(top)))
        below = [poisson[j] + log_sum(*(w for m, w in weight.items() if m <= j)) for j in range(1, top)]
        small, series = np.minimum(s, SERIES_BELOW), 1.0
        for j in range(top + 8, top, -1):
            series = 1 + series * small / j
        early = log_sum(*below, poisson[top] + np.log(series)) - s
        log_cdf = np.where(s < SERIES_BELOW, early, np.log(-np.expm1(np.minimum(above - s, -1e-300))))
        density = log_sum(*(w + poisson[m - 1] for m, w in weight.items()))
        return log_cdf - above + s, (log_s - log_cdf) + (density - above)

    decay = "*exp(-theta*X)"
    return Baseline(tail + decay, survival + decay, shapes, "theta", -1, odds, lambda h, y, x: h - y, weights)


BASELINES = {
    "exponential": Baseline(
        "exp(-rate*X)",
        "1/exp(rate*X)",
        (),
        "rate",
        -1,
        lambda y, x: odds_of(y + x["rate"]),
        lambda h, y, x: h - y,
    ),
    "rayleigh": Baseline(
        "exp(-X**2/(2*s**2))",
        "exp(-0.5*(X/s)**2)",
        (),
        "s",
        1,
        lambda y, x: _from_hazard(2 * (y - x["s"]) - log(2), log(2)),
        lambda h, y, x: y - (h + log(2)) / 2,
    ),
    "weibull": Baseline(
        "exp(-(X/scale)**shape)",
        "exp(-X**shape/scale**shape)",
        ("shape",),
        "scale",
        1,
        lambda y, x: _from_hazard(np.exp(x["shape"]) * (y - x["scale"]), x["shape"]),
        lambda h, y, x: y - h * np.exp(-x["shape"]),
    ),
    "lomax": Baseline(
        "(1 + X/scale)**(-k)",
        "(scale/(scale + X))**k",
        ("k",),
        "scale",
        1,
        _lomax,
        lambda h, y, x: y - odds_of(h - x["k"])[0],
    ),
    "gompertz": Baseline(
        "exp(-c*(exp(rate*X) - 1))",
        "exp(c - c*exp(rate*X))",
        ("rate",),
        "c",
        0,
        _gompertz,
        lambda h, y, x: h - odds_of(y + x["rate"])[0],
    ),
    "half-logistic": Baseline(
        "2*exp(-rate*X)/(1 + exp(-rate*X))",
        "2/(1 + exp(rate*X))",
        (),
        "rate",
        -1,
        _half_logistic,
        lambda h, y, x: h - y,
    ),
    "lindley": _polynomial(
        "(1 + theta*X/(theta + 1))",
        "(1 + theta + theta*X)/(1 + theta)",
        lambda x: {1: x["theta"], 2: 0.0},
    ),
    "xgamma": _polynomial(
        "(1 + theta + theta*X + theta**2*X**2/2)/(1 + theta)",
        "(1 + theta*X*(2 + theta*X)/(2*(1 + theta)))",
        lambda x: {1: x["theta"], 3: 0.0},
    ),
    "akash": _polynomial(
        "(1 + theta*X*(theta*X + 2)/(theta**2 + 2))",
        "(theta**2*X**2 + 2*theta*X + theta**2 + 2)/(theta**2 + 2)",
        lambda x: {1: 2 * x["theta"], 3: log(2)},
    ),
    "shanker": _polynomial(
        "(theta**2 + 1 + theta*X)/(theta**2 + 1)",
        "(1 + X/(theta + 1/theta))",
        lambda x: {1: 2 * x["theta"], 2: 0.0},
    ),
    "sujatha": _polynomial(
        "(1 + theta*X*(theta*X + theta + 2)/(theta**2 + theta + 2))",
        "(theta**2*(X**2 + X + 1) + theta*(2*X + 1) + 2)/(theta**2 + theta + 2)",
        lambda x: {1: 2 * x["theta"], 2: x["theta"], 3: log(2)},
    ),
    "ishita": _polynomial(
        "(1 + theta*X*(theta*X + 2)/(theta**3 + 2))",
        "(theta**3 + 1 + (1 + theta*X)**2)/(theta**3 + 2)",
        lambda x: {1: 3 * x["theta"], 3: log(2)},
    ),
    "rama": _polynomial(
        "(1 + (theta**3*X**3 + 3*theta**2*X**2 + 6*theta*X)/(theta**3 + 6))",
        "(theta**3*(1 + X**3) + 3*theta*X*(theta*X + 2) + 6)/(theta**3 + 6)",
        lambda x: {1: 3 * x["theta"], 4: log(6)},
    ),
    "aradhana": _polynomial(
        "(1 + theta*X*(theta*X + 2*theta + 2)/(theta**2 + 2*theta + 2))",
        "(1 + (1 + theta + theta*X)**2)/(1 + (1 + theta)**2)",
        lambda x: {1: 2 * x["theta"], 2: log(2) + x["theta"], 3: log(2)},
    ),
    "quasi-lindley": _polynomial(
        "(1 + w + theta*X)/(w + 1)",
        "(1 + theta*X/(1 + w))",
        lambda x: {1: x["w"], 2: 0.0},
        shapes=("w",),
    ),
}
