"""Fits whose tail index α is known: the chance of an error beyond x falls like x^−α. NaN where it is not.

Three kinds of test throw a fit: failures close together, some failures near 0, and a time on test near 0. Each counts
only if the plan can give it, and the study's condition keeps it. Unless all tests end alike, other tests may throw the
fit further, so α is only bounded from above, and is given only if that shows a moment to be infinite.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy import optimize, special

from simlab.arrays import Array
from simlab.estimands import Estimand, Life, MeanLife, Parameter, ResidualLife
from simlab.estimators.base import Question
from simlab.fitting.mle import fit_mle
from simlab.laws import Lognormal, Normal
from simlab.laws.own import OwnLaw
from simlab.plans.base import Plan
from simlab.plans.endings import Ending
from simlab.plans.hybrid import Hybrid
from simlab.plans.life_tests import CensoredPlan, TimeCensored
from simlab.plans.sample import Sample

# A timed test can always end with very few failures. Rarer than this, that is beyond any simulation's reach.
REACHABLE = 1e-6
# A fit sees d gaps between times, and all are below ε with a chance of order ε^d. Its shape is then 1/ε to this power.
_POWER_OF_SHAPE = {"weibull": 1, "log-logistic": 1, "gamma": 2}
# One failure at e^−L, of chance e^−cL, gives a fitted Weibull mean of order Γ(L/r), and a lognormal one of order
# exp(L²/r). Both outgrow that chance for any r, but within a simulation's reach only up to these numbers of failures.
_MOST_FOR_NO_MEAN = {"mle": 3, "mps": 3, "rank-regression": 3, "least-squares": 2}
_MOST_EARLY = 3  # failures near 0 that are tried; more give about the same index
_STEPS = np.linspace(-20, 20, 401)  # through the range of the time on test, in logits or logarithms


def index_of_fit(model: str, method: str, plan: Plan, question: Question) -> float:
    if not _is_covered(model, plan):
        return np.nan
    assert isinstance(plan, CensoredPlan)
    estimand = question.estimand
    if (model, method) == ("exponential", "mle"):
        if isinstance(plan, TimeCensored) and estimand.relative:
            return np.inf  # the time on test cannot exceed nτ
        return _index_of_rate(plan, question) if estimand == Parameter("rate") else np.nan
    if estimand == Parameter("shape"):
        return _index_of_shape(model, method, plan, question) if method in (*_MOST_FOR_NO_MEAN, "moments") else np.nan
    is_mean = isinstance(estimand, MeanLife) and model in ("weibull", "lognormal") and method in _MOST_FOR_NO_MEAN
    if is_mean and plan.power_at_zero > 0:
        endings = _reachable(plan, question, method, early=1)
        if any(ending.failures <= _MOST_FOR_NO_MEAN[method] for ending in endings):
            return 0.0
    indices = (
        _indices_of_lognormal_mean(plan, question) if model == "lognormal" else _indices_of_time(model, plan, question)
    )
    index = min(indices, default=np.nan) if method == "mle" else np.nan
    return index if index <= 2 else np.nan


def index_of_shape(model: str, by_likelihood: bool, plan: Plan, question: Question) -> float:
    """For a method whose other estimates have no known tail."""
    if question.estimand != Parameter("shape"):
        return np.nan
    return index_of_fit(model, "mle" if by_likelihood else "rank-regression", plan, question)


def _is_covered(model: str, plan: Plan) -> bool:
    """A study's own law may have taken the name of a built-in one."""
    return isinstance(plan, CensoredPlan) and not (isinstance(plan.law, OwnLaw) and plan.law.kind == model)


def _index_of_rate(plan: CensoredPlan, question: Question) -> float:
    """The time on test is below ε only if all k failures that can end the test are: a chance of order ε^ck."""
    if isinstance(plan, TimeCensored | Hybrid):
        failures = plan.failures if isinstance(plan, Hybrid) and plan.stop == "first" else plan.units
    elif plan.fixes_failures:
        failures = plan.endings[0].failures
    else:
        return np.nan
    kept = question.kept(plan.tests_with(failures, np.array([1e-12 * plan.typical_time])))
    if kept is not None and not kept.all():
        return np.nan
    index = failures * plan.power_at_zero
    return index if index <= 2 or (isinstance(plan, TimeCensored | Hybrid) and plan.law.exponential) else np.nan


def _index_of_shape(model: str, method: str, plan: CensoredPlan, question: Question) -> float:
    if model not in _POWER_OF_SHAPE or not plan.law.continuous:
        return np.nan
    # A line through the failures does not see when the other units were last watched.
    sees_the_end = method in ("mle", "mps")
    endings = _reachable(plan, question, method, early=0 if sees_the_end else None)
    gaps = min((ending.gaps if sees_the_end else ending.failures - 1 for ending in endings), default=np.nan)
    index = gaps / _POWER_OF_SHAPE[model]
    return index if index <= 2 or (plan.fixes_failures and method != "least-squares") else np.nan


def _indices_of_time(model: str, plan: CensoredPlan, question: Question) -> Iterator[float]:
    """With j failures at e^−L, of chance e^−jcL, the MLE's shape is of order 1/L, and a time of order e^(growth·L)."""
    hazard = _hazard_run(question.estimand)
    if not (plan.power_at_zero > 0 and hazard > 0 and model in ("weibull", "gamma")):
        return
    for early in range(1, _MOST_EARLY + 1):
        gone = early + plan.withdrawn_by(early)
        for ending in _reachable(plan, question, "mle", early):
            if model == "weibull":
                growth = _weibull_growth(plan.size, ending.failures, early, gone, hazard)
            elif gone == early and not isinstance(question.estimand, Life | ResidualLife):
                # As its shape k → 0, the gamma cdf tends to (t/scale)^k. The fit has k = r/(jL), and ends at r/n.
                growth = early / ending.failures * np.log(plan.size / ending.failures)
            else:
                continue
            if growth > 0:
                yield early * plan.power_at_zero / growth


def _indices_of_lognormal_mean(plan: CensoredPlan, question: Question) -> Iterator[float]:
    """Lognormal lives put j failures at e^−L with the chance exp(−jL²/2σ²). The fitted σ is then sL, for some s."""
    if isinstance(plan.law, Lognormal) and isinstance(question.estimand, MeanLife):
        for early in range(1, _MOST_EARLY + 1):
            for ending in _reachable(plan, question, "mle", early):
                if (spread := _normal_spread(plan.size, ending.failures, early, plan.withdrawn_by(early))) > 0:
                    yield early / float(spread * plan.law.sigma) ** 2


@cache
def _normal_spread(units: int, failures: int, early: int, withdrawn: int) -> float:
    """The MLE of σ with the early failures and the units withdrawn then at one time, and the rest 1 later."""
    count = np.array([[early], [withdrawn], [failures - early], [units - failures - withdrawn]], float)
    sample = Sample(np.array([[1.0], [1], [2], [2]]), np.array([[True], [False], [True], [False]]), count)
    return float(np.ravel(fit_mle(Normal, sample).law.parameters["sigma"])[0])


def _hazard_run(estimand: Estimand) -> float:
    """The cumulative hazard at which a Weibull law has this time; for the mean, at the scale, which it outgrows."""
    if isinstance(estimand, Life | ResidualLife):
        return float(-np.log(estimand.gamma))
    return 1.0 if isinstance(estimand, MeanLife) or estimand == Parameter("scale") else np.nan


@cache
def _weibull_growth(units: int, failures: int, early: int, gone: int, hazard: float) -> float:
    """The likelihood equations for `gone` units at ln t = −L and the rest at 0, in x = shape·L."""

    def score(x: float) -> float:
        return float(1 / x - early / failures + gone * np.exp(-x) / (gone * np.exp(-x) + units - gone))

    x = optimize.brentq(score, failures / early / 2, 2 * failures / early + 50)
    return float(np.log(hazard * (gone * np.exp(-x) + units - gone) / failures) / x)


def _reachable(plan: CensoredPlan, question: Question, method: str, early: int | None) -> list[Ending]:
    """Those that can be fitted, that the study keeps, and that a simulation can be expected to meet.

    They have `early` failures near 0; or if that is 0, all near the end of the test; or if it is None, anywhere.
    """

    def fitted(ending: Ending) -> bool:
        return ending.failures >= (1 if method == "mle" and ending.timed else 2)

    def kept(ending: Ending) -> bool:
        if ending.failures < (early or 0) + (not ending.timed):
            return False
        return not question.condition or bool(np.any(question.kept(tests_like(plan, ending, early))))

    least = REACHABLE * (1 - sum(ending.chance for ending in plan.endings if not fitted(ending)))
    endings = sorted(ending for ending in plan.endings if fitted(ending) and kept(ending))
    so_far = np.cumsum([ending.chance for ending in endings])
    return [ending for ending, chance in zip(endings, so_far, strict=True) if chance > least]


def tests_like(plan: CensoredPlan, ending: Ending, early: int | None = None) -> Sample:
    """Tests with this ending, over the range of their time on test. `early` is as in `_reachable`."""
    units, last = plan.size, not ending.timed
    low, high = (units - ending.failures + last) * ending.earliest, (units - (early or 0)) * ending.latest
    if early == 0:
        low = units * ending.earliest * (1 - 1e-9)
    totals: Array = low + (
        (high - low) * special.expit(_STEPS) if high < np.inf else plan.typical_time * np.exp(_STEPS)
    )
    return plan.tests_with(ending.failures, totals)
