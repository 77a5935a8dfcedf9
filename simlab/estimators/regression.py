"""Estimators for accelerated tests: the regression MLE at the use stress, and its bounds."""

from functools import partial

import numpy as np

from simlab.estimands import AccelerationFactor, Parameter
from simlab.estimators.base import SIDES, Estimates, Estimator, Question, Section, Side
from simlab.estimators.fits import FIT_ESTIMANDS, LIKELIHOOD_BOUNDS, MLE, bound_of_fit, unfit_family
from simlab.fitting.bounds import Uncertainty
from simlab.fitting.charts import Model, chart_of
from simlab.fitting.fit import Fit, Status
from simlab.fitting.fit_check import Search
from simlab.fitting.regression import fit_regression
from simlab.laws import FAMILIES
from simlab.laws.names import law_in_words
from simlab.laws.own import Definition
from simlab.laws.stressed import Relation
from simlab.plans.accelerated import Accelerated, StressTest
from simlab.plans.base import OutcomeKind, Plan
from simlab.settings import Choice

section = Section(OutcomeKind.STRESSED_LIVES)

SAME = "same"  # the relation that the plan names


def _fit(model: Model, test: StressTest, relation: str) -> Fit:
    return fit_regression(model, test, test.relation if relation == SAME else Relation(relation))


def _search(model: Model, test: StressTest, *, relation: str) -> list[Search]:
    return [Search(_fit(model, test, relation))]


def _estimate(model: Model, test: StressTest, question: Question, *, relation: str) -> Estimates:
    fit, estimand = _fit(model, test, relation), question.estimand
    error = Uncertainty.of(fit).standard_error(estimand) if question.wants_se else None
    return Estimates(np.where(fit.status == Status.OK, estimand.of(fit.law), np.nan), status=fit.status, se=error)


def _bound(model: Model, rule: str, side: Side, test: StressTest, question: Question, *, relation: str) -> Estimates:
    fit = _fit(model, test, relation)
    bound = Uncertainty.of(fit).wald if rule == "wald" else Uncertainty.of(fit).likelihood_ratio
    return bound_of_fit(fit, partial(bound, question.estimand), side, question.confidence, Status.NO_BOUND)


def _unfit(name: str, model: Model, plan: Plan, question: Question, *, relation: str) -> str | None:
    assert isinstance(plan, Accelerated)
    fitted, estimand = plan.relation if relation == SAME else Relation(relation), question.estimand
    if not (chart := chart_of(model)).scalable:
        return f"fits the {name} law, which has no scale for a stress to act on; take a law that has one"
    if "slope" in chart.member(np.zeros(chart.size)).parameters:
        return f"fits the {name} law, whose `slope` has the name of the relation's; rename it"
    asked = [estimand.stress] if isinstance(estimand, AccelerationFactor) else []
    if wrong := next(filter(None, map(fitted.fault, (plan.use_stress, *plan.stresses, *asked))), None):
        return f"cannot be fitted: {wrong}"
    if estimand in (Parameter("slope"), Parameter("intercept")) and fitted is not plan.relation:
        return (
            f"fits the {fitted} relation, whose line is not that of the {plan.relation} relation; ask for the "
            "acceleration factor or a life"
        )
    return None if estimand == Parameter("slope") else unfit_family(name, plan, question)


def regression_estimators(name: str, model: Model) -> list[Estimator]:
    entry = partial(
        Estimator,
        reads=section.reads,
        estimands=(*FIT_ESTIMANDS, AccelerationFactor.kind),
        source="Nelson (1990), chapter 5",
        constants={"relation": SAME},
        allowed={"relation": Choice(options=(SAME, *map(str, Relation)))},
        why_unfit=partial(_unfit, name, model),
        unfit_reads=("relation",),
        searches=partial(_search, model) if isinstance(model, Definition) else None,
    )
    regression = f"the {law_in_words(name)} regression of life on stress"
    words = (
        f"The maximum-likelihood estimate under {regression}, in which the logarithm of the scale is linear in a "
        "function of the stress, and any shape is common to all stresses."
    )
    sufficient = ("exponential",) * (name == "exponential")
    found = [
        entry(
            f"{name}-mle",
            partial(_estimate, model),
            description=words,
            reasons=MLE.reasons,
            sufficient=sufficient,
            gives_se=True,
            mle_of=name,
        )
    ]
    for rule, words in LIKELIHOOD_BOUNDS.items():
        found += [
            entry(
                f"{name}-{rule}-{side}",
                partial(_bound, model, rule, side),
                description=words.format(regression),
                side=side,
                reasons=(*MLE.reasons, Status.NO_BOUND),
                sufficient=sufficient * (rule == "wald"),
            )
            for side in SIDES
        ]
    return found


for _name, _family in FAMILIES.items():
    section.estimators += regression_estimators(_name, _family)
