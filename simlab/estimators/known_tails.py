"""Fits whose tail index α is known: the chance of an error beyond x falls like x^−α. NaN where it is not."""

import numpy as np
from scipy import special

from simlab.estimands import MeanLife, Parameter
from simlab.estimators.base import Question
from simlab.laws import Empirical, Exponential, Gamma, Rayleigh, Weibull
from simlab.laws.own import OwnLaw
from simlab.plans.base import Plan
from simlab.plans.hybrid import Hybrid
from simlab.plans.life_tests import Complete, FailureCensored, TimeCensored

# A timed test can always end with very few failures. Rarer than this, that is beyond any simulation's reach.
REACHABLE = 1e-6
# A fit sees d gaps between times, and all are below ε with a chance of order ε^d. Its shape is then 1/ε to this power.
_POWER_OF_SHAPE = {"weibull": 1, "log-logistic": 1, "gamma": 2}
_METHODS = ("mle", "moments", "rank-regression")
_Known = Complete | FailureCensored | TimeCensored


def index_of_fit(model: str, method: str, plan: Plan, question: Question) -> float:
    if (model, method) == ("exponential", "mle") and isinstance(plan, TimeCensored) and question.estimand.relative:
        return np.inf  # the time on test cannot exceed nτ
    if (model, method) == ("exponential", "mle") and question.estimand == Parameter("rate"):
        return _index_of_rate(plan)
    by_likelihood = method == "mle"
    if not (isinstance(question.estimand, MeanLife) and model == "weibull" and method in ("mle", "rank-regression")):
        return index_of_shape(model, by_likelihood, plan, question) if method in _METHODS else np.nan
    # One failure at e^−L gives a fitted mean of order Γ(L/r), which outgrows that failure's chance, e^−cL.
    if not isinstance(plan, _Known) or not isinstance(plan.law, Exponential | Weibull | Gamma | Rayleigh):
        return np.nan
    needed = 2 - (by_likelihood and isinstance(plan, TimeCensored))
    return 0.0 if needed <= _fewest_failures(plan, needed) <= 3 else np.nan


def _index_of_rate(plan: Plan) -> float:
    """The time on test is below ε only if all the failures that can end the test early are: a chance of order ε^k."""
    if not isinstance(plan, TimeCensored | Hybrid) or not plan.law.exponential:
        return np.nan
    return plan.failures if isinstance(plan, Hybrid) and plan.stop == "first" else plan.units


def index_of_shape(model: str, by_likelihood: bool, plan: Plan, question: Question) -> float:
    if model not in _POWER_OF_SHAPE or question.estimand != Parameter("shape"):
        return np.nan
    if not isinstance(plan, _Known) or isinstance(plan.law, Empirical | OwnLaw):
        return np.nan
    # The likelihood, unlike a line through the failures, also sees the time at which a timed test stopped.
    sees_the_end = by_likelihood and isinstance(plan, TimeCensored)
    gaps = min(_fewest_failures(plan, 2 - sees_the_end) - 1 + sees_the_end, plan.units - 1)
    index = gaps / _POWER_OF_SHAPE[model]
    return index if gaps > 0 and (index <= 2 or not isinstance(plan, TimeCensored)) else np.nan


def _fewest_failures(plan: _Known, needed: int) -> float:
    """Among the tests that can be fitted, and that a simulation can be expected to meet."""
    if not isinstance(plan, TimeCensored):
        return plan.failures if isinstance(plan, FailureCensored) else plan.units
    counts = np.arange(needed - 1, min(plan.units, 5) + 1)
    at_most = special.bdtr(counts, plan.units, float(plan.law.cdf(plan.duration)))
    reached = at_most[1:] - at_most[0] > REACHABLE * (1 - at_most[0])
    return float(counts[1:][reached].min(initial=plan.units))
