"""Declarations of laws that several test files use."""

from simlab.laws.own import OwnLaw
from simlab.laws.own.declaration import declare


def formula(form, text, *positive, **others):
    return {form: text, "parameters": dict.fromkeys(positive, "positive") | others}


def member(table, *values):
    return OwnLaw(declare("mine", table), tuple(map(float, values)))


GEN_EXP = formula("cdf", "(1 - exp(-rate*t))**alpha", "alpha", "rate")
LOG_LOGISTIC = formula("cdf", "t**shape/(scale**shape + t**shape)", "shape", "scale")
WEIBULL_3 = formula("cumulative_hazard", "(max(t - threshold, 0)/scale)**shape", "shape", "scale", "threshold")
LINDLEY = formula("survival", "(1 + theta*t/(1 + theta))*exp(-theta*t)", "theta")
GOMPERTZ = formula("cumulative_hazard", "a/b*(exp(b*t) - 1)", "a", "b")
PARETO = formula("survival", "(least/t)**a if t > least else 1", "a", "least")
WEIBULLS = {
    "cdf": formula("cdf", "1 - exp(-(t/scale)**shape)", "shape", "scale"),
    "survival": formula("survival", "exp(-(t/scale)**shape)", "shape", "scale"),
    "cumulative_hazard": formula("cumulative_hazard", "(t/scale)**shape", "shape", "scale"),
}
