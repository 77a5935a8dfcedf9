"""Fitting procedures as estimators: the estimand of the fitted law, its bounds, and model selection."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from simlab.arrays import Array, Numeric
from simlab.estimands import LIFE_ESTIMANDS, Parameter
from simlab.estimators.base import MTTF, SIDES, Estimates, Estimator, Question, Shelf, Side, sided
from simlab.estimators.replacement import chi_square_mttf
from simlab.fitting.bounds import Uncertainty
from simlab.fitting.classical import fit_weibull_shortcut
from simlab.fitting.fit import Fit, Status, best_of
from simlab.fitting.histogram import CURVES, DEVIATIONS, Histogram
from simlab.fitting.procedures import MIXTURES, PROCEDURES, Procedure, akaike, by_moments, chosen_values
from simlab.laws import FAMILIES, Mixture
from simlab.plans.base import LifePlan, Plan
from simlab.plans.sample import Sample
from simlab.settings import Choice, Choices

WITH_TIMES = ("complete", "time-censored", "failure-censored", "staggered")
shelf = Shelf(*WITH_TIMES, "inspected")

_ESTIMANDS = (*LIFE_ESTIMANDS, "parameter")
_MLE_REASONS = (Status.NO_MLE, Status.NOT_CONVERGED, Status.OUTSIDE_SUPPORT)

# method: its plans, the ways it fails, and how it is described
_METHODS = {
    "mle": (shelf.plans, _MLE_REASONS, "maximum likelihood"),
    "moments": (("complete",), (Status.NO_SOLUTION,), "moments"),
    "printed-moments": (
        ("complete",),
        (Status.NO_SOLUTION,),
        "Kirillov's moment equations as printed, with their faults",
    ),
    "rank-regression": (WITH_TIMES, (Status.NO_SOLUTION, Status.OUTSIDE_SUPPORT), "median-rank regression"),
}
# The fits that see a sample only through a statistic whose exact law a plan can give.
_SUFFICIENT = {
    ("exponential", "mle"): ("exponential",),
    ("normal", "mle"): ("normal",),
    ("normal", "moments"): ("normal",),
    ("lognormal", "mle"): ("lognormal",),
}


def _same_family(model: str, plan: Plan, question: Question) -> str | None:
    """A gamma law's shape is no estimate of a Weibull law's shape, though both are called so."""
    assert isinstance(plan, LifePlan)
    law, estimand = plan.law, question.estimand
    truth = f"mixture-{law.second.kind}" if isinstance(law, Mixture) else law.kind
    if not isinstance(estimand, Parameter) or estimand.name == "cv" or truth == model:
        return None
    return f"fits the {model} law, whose parameters are not those of the {truth} law; ask for `mttf` or a life"


def _plug_in(procedure: Procedure, sample: Sample, question: Question) -> Estimates:
    fit = procedure(sample)
    return Estimates(np.where(fit.status == Status.OK, question.estimand.of(fit.law), np.nan), status=fit.status)


def _likelihood_bound(procedure: Procedure, rule: str, side: Side, sample: Sample, question: Question) -> Estimates:
    fit = procedure(sample)
    uncertainty = Uncertainty.of(fit)
    bound = uncertainty.wald if rule == "wald" else uncertainty.likelihood_ratio

    def end(upper: bool, confidence: float) -> Numeric:
        return bound(question.estimand, confidence if upper else 1 - confidence)

    ends = sided(side, question.confidence, end)
    lost = np.isnan(ends.value) | (ends.upper is not None and np.isnan(ends.upper))
    return ends._replace(status=np.where(lost & (fit.status == Status.OK), Status.NOT_CONVERGED, fit.status))


def _shelve(model: str, method: str, procedure: Procedure) -> None:
    plans, reasons, how = _METHODS[method]
    source = "V. I. Kirillov, mixture by moments" if model not in FAMILIES and method != "mle" else "standard"
    entry = partial(
        Estimator,
        plans=plans,
        estimands=_ESTIMANDS,
        reasons=reasons,
        source=source,
        objection=partial(_same_family, model),
    )
    sufficient = _SUFFICIENT.get((model, method), ())
    compute = partial(_plug_in, procedure)
    shelf.estimators.append(entry(f"{model}-{method}", compute, description=f"By {how}.", sufficient=sufficient))
    if method != "mle":
        return
    for rule, words in (("wald", "Wald bound on a log or log-log scale."), ("lr", "Likelihood-ratio bound.")):
        # A profile at every node of a double integral would take longer than the simulation.
        exact = sufficient if rule == "wald" or model == "exponential" else ()
        for side in SIDES:
            bound = partial(_likelihood_bound, procedure, rule, side)
            shelf.estimators.append(
                entry(f"{model}-{rule}-{side}", bound, description=words, side=side, sufficient=exact)
            )


for _method, _models in PROCEDURES.items():
    for _model, _procedure in _models.items():
        _shelve(_model, _method, _procedure)


@shelf.direct(
    *_ESTIMANDS,
    plans=("complete",),
    source="the failure-fraction study",
    reasons=(Status.NO_SOLUTION,),
    objection=partial(_same_family, "weibull"),
)
def weibull_shortcut(sample: Sample, question: Question) -> Estimates:
    """Shape 1/V, and the scale from the mean of x^shape."""
    return _plug_in(fit_weibull_shortcut, sample, question)


@shelf.bounds(
    MTTF, source="standard", plans=("complete", "failure-censored", "time-censored"), sufficient=("exponential",)
)
def chi_square(sample: Sample, confidence: float, upper: bool) -> Numeric:
    """2·total_time/χ² with 2r degrees of freedom, and 2r + 2 below if the test stopped at a time."""
    timed = not upper and not np.isnan(sample.tau)
    return chi_square_mttf(sample.total_time, sample.failures + timed, confidence, upper)


def select(fits: Sequence[Fit], score: Callable[[Fit], Array], question: Question) -> Estimates:
    index, found = best_of([np.where(fit.status == Status.OK, score(fit), np.nan) for fit in fits])
    values = [np.broadcast_to(question.estimand.of(fit.law), len(index)) for fit in fits]
    return Estimates(chosen_values(values, index, found), chosen=np.where(found, index, -1))


@shelf.direct(*LIFE_ESTIMANDS, source="standard", allowed={"candidates": Choices(options=tuple(PROCEDURES["mle"]))})
def select_aic(
    sample: Sample,
    question: Question,
    *,
    candidates: Sequence[str] = ("exponential", "weibull", "gamma", "lognormal", "normal", "dn", "dm"),
) -> Estimates:
    """The maximum-likelihood fit with the least AIC."""
    return select([PROCEDURES["mle"][model](sample) for model in candidates], akaike, question)


@shelf.direct(
    *LIFE_ESTIMANDS,
    plans=("complete",),
    source="V. I. Kirillov, mixture by moments, (8)",
    allowed={
        "candidates": Choices(options=tuple(PROCEDURES["moments"])),
        "curve": Choice(options=CURVES),
        "deviation": Choice(options=DEVIATIONS),
    },
)
def select_closeness(
    sample: Sample,
    question: Question,
    *,
    candidates: Sequence[str] = (*MIXTURES, *(m for m in PROCEDURES["moments"] if m not in (*MIXTURES, "dn", "dm"))),
    curve: str = "reliability",
    deviation: str = "weighted",
) -> Estimates:
    """The moment fit that lies closest to the grouped data."""
    fits = [by_moments(model, sample, curve, deviation) for model in candidates]
    return select(fits, lambda fit: Histogram.of(sample).closeness(fit.law, curve, deviation), question)
