"""What papers do to a law to make a new one: each as they type it, and by hand in logarithms.

In the formulas, G is the old cdf and S the old survival function. `x` holds the logarithms of the parameters by name,
and the logit of the probability p. `odds(z, x)` gives the new log odds from the old, and the log of their derivative.
"""

from collections.abc import Callable
from math import log, pi
from typing import NamedTuple

import numpy as np

from .logs import log_exprel, log_hazard_of, log_sum, odds_of, softplus


class Generator(NamedTuple):
    cdf: str
    survival: str
    shapes: tuple[str, ...]
    odds: Callable
    undo: Callable  # of z and x: roughly the inverse of `odds`, which is enough to straighten ridges for a search


class Clock(NamedTuple):
    """A function of time at which the baseline is taken."""

    text: str
    other_text: str
    logs: Callable  # of t: ln of the function, and ln of the size of that logarithm's derivative
    falls: bool = False  # so the baseline's survival function is the law's cdf
    unit: bool = False  # lives end at 1


def _survival_power(z, log_power):
    hazard = log_hazard_of(z)
    odds, stretch = odds_of(hazard + log_power)
    return odds, stretch - odds_of(hazard)[1]


def _cdf_power(z, log_power):
    odds, log_slope = _survival_power(-z, log_power)
    return -odds, log_slope


def _chain(first, second):
    def odds(z, x):
        middle, one = first(z, x)
        last, other = second(middle, x)
        return last, one + other

    return odds


def _transmuted(z, x):
    log_cdf, log_survival = -softplus(-z), -softplus(z)
    early, late = log(2) - softplus(-x["p"]) + log_survival, log(2) - softplus(x["p"]) + log_cdf
    cdf_factor, survival_factor = log_sum(log_cdf, early), log_sum(log_survival, late)
    return z + cdf_factor - survival_factor, log_sum(early, late) - cdf_factor - survival_factor


def _alpha_power(z, x):
    c = x["alpha"]
    below, above = log_exprel(-c / (1 + np.exp(-z))), log_exprel(c / (1 + np.exp(z)))
    return z + below - above, log_exprel(c) - c / (1 + np.exp(-z)) - below - above


def _sine(z, x):
    survival = 1 / (1 + np.exp(z))
    below, above = np.log(pi / 2 * np.sinc((1 - survival) / 2)), np.log(pi**2 / 8 * np.sinc(survival / 4) ** 2)
    return z + softplus(z) + below - above, np.log(pi**2 / 4 * np.sinc(survival / 2)) - below - above


GENERATORS = {
    "exponentiated": Generator(
        "G**a",
        "1 - exp(a*log(G))",
        ("a",),
        lambda z, x: _cdf_power(z, x["a"]),
        lambda z, x: _cdf_power(z, -x["a"])[0],
    ),
    "lehmann": Generator(
        "1 - S**b",
        "exp(b*log(S))",
        ("b",),
        lambda z, x: _survival_power(z, x["b"]),
        lambda z, x: _survival_power(z, -x["b"])[0],
    ),
    "kumaraswamy": Generator(
        "1 - (1 - G**a)**b",
        "exp(b*log(1 - G**a))",
        ("a", "b"),
        _chain(lambda z, x: _cdf_power(z, x["a"]), lambda z, x: _survival_power(z, x["b"])),
        lambda z, x: _cdf_power(_survival_power(z, -x["b"])[0], -x["a"])[0],
    ),
    "topp-leone": Generator(
        "G**a*(2 - G)**a",
        "1 - (1 - S**2)**a",
        ("a",),
        _chain(lambda z, x: _survival_power(z, log(2)), lambda z, x: _cdf_power(z, x["a"])),
        lambda z, x: _survival_power(_cdf_power(z, -x["a"])[0], -log(2))[0],
    ),
    "marshall-olkin": Generator(
        "G/(1 - (1 - alpha)*S)",
        "alpha*S/(G + alpha*S)",
        ("alpha",),
        lambda z, x: (z - x["alpha"], 0.0),
        lambda z, x: z + x["alpha"],
    ),
    "transmuted": Generator(
        "(1 + (2*p - 1))*G - (2*p - 1)*G**2",
        "S*(2 - 2*p + (2*p - 1)*S)",
        ("p",),
        _transmuted,
        lambda z, x: z,
    ),
    "alpha-power": Generator(
        "(alpha**G - 1)/(alpha - 1)",
        "alpha/(alpha - 1)*(1 - alpha**(-S))",
        ("alpha",),
        _alpha_power,
        lambda z, x: z + np.arcsinh(x["alpha"] / 2),
    ),
    "odd-log-logistic": Generator(
        "G**gamma/(G**gamma + S**gamma)",
        "1/(1 + (1/S - 1)**gamma)",
        ("gamma",),
        lambda z, x: (z * np.exp(x["gamma"]), x["gamma"]),
        lambda z, x: z * np.exp(-x["gamma"]),
    ),
    "sine": Generator("sin(pi/2*G)", "1 - cos(pi*S/2)", (), _sine, lambda z, x: z),
}

CLOCKS = {
    "time": Clock("t", "t", lambda t: (np.log(t), -np.log(t))),
    "inverse": Clock("1/t", "t**(-1)", lambda t: (-np.log(t), -np.log(t)), falls=True),
    "unit-log": Clock(
        "-log(t)", "log(1/t)", lambda t: (np.log(-np.log(t)), -np.log(-t * np.log(t))), falls=True, unit=True
    ),
    "unit-odds": Clock("t/(1 - t)", "1/(1/t - 1)", lambda t: (np.log(t / (1 - t)), -np.log(t * (1 - t))), unit=True),
    "unit-parabola": Clock(
        "-log(t*(2 - t))",
        "-log(1 - (1 - t)**2)",
        lambda t: (
            np.log(np.log1p((1 - t) ** 2 / (t * (2 - t)))),
            np.log(2 * (1 - t) / (t * (2 - t)) / np.log1p((1 - t) ** 2 / (t * (2 - t)))),
        ),
        falls=True,
        unit=True,
    ),
}
