"""The guarantee of GOST 23942-80, and two plain alternatives to it."""

from typing import Literal

import numpy as np

from simlab.arrays import Array, Numeric
from simlab.estimands import Parameter, PathValue
from simlab.estimators.base import Estimates, Question, Section
from simlab.fitting.fit import Status
from simlab.plans.base import OutcomeKind, Plan
from simlab.plans.degradation import Degradation, Measurements
from simlab.publications.gost.closed_forms import of_guarantee, of_least_squares
from simlab.publications.gost.paths import PathFit

section = Section(OutcomeKind.MEASUREMENTS)

_REASONS = (Status.NEVER_REACHES, Status.ALREADY_PAST, Status.OUTSIDE_SUPPORT)
_SOURCE = "GOST 23942-80"
_LOWER: Literal["lower"] = "lower"


def _value(value: Numeric) -> Estimates:
    return Estimates(value, status=np.where(np.isfinite(value), Status.OK, Status.OUTSIDE_SUPPORT))


def _life(life: Array, status: Array) -> Estimates:
    """A curve that never reaches the limit gives an infinite life. For a bound that is a miss, not a gap."""
    return Estimates(np.where(status == Status.NEVER_REACHES, np.inf, life), status=status)


def _unfit_for_guarantee(plan: Plan, question: Question) -> str | None:
    assert isinstance(plan, Degradation)
    if question.confidence == 1 and plan.known not in ("bound", "both"):
        return 'can give confidence 1 only for bounded noise; set `known` to "bound" or "both"'
    if isinstance(question.estimand, PathValue) and plan.limit > plan.initial:
        return "bounds the value from below, which suits a falling parameter; turn the rising one over"
    return None


def _unfit_for_band(plan: Plan, question: Question) -> str | None:
    if not 0.5 < question.confidence < 1:
        return "needs a confidence above 0.5 and below 1"
    return _unfit_for_guarantee(plan, question)


@section.direct(
    "time-to-limit",
    "path-value",
    side=_LOWER,
    source=_SOURCE,
    labels=("gost",),
    reasons=_REASONS,
    why_unfit=_unfit_for_guarantee,
    closed_form=of_guarantee,
)
def guarantee(data: Measurements, question: Question) -> Estimates:
    """The curve with every coefficient lowered to its own confidence bound."""
    if isinstance(question.estimand, PathValue):
        return _value(PathFit(data).guaranteed_value(question.confidence, question.estimand.time))
    return _life(*PathFit(data).guaranteed_life(question.confidence))


@section.direct(
    "time-to-limit", "path-value", side=_LOWER, source="standard", reasons=_REASONS, why_unfit=_unfit_for_band
)
def confidence_band(data: Measurements, question: Question) -> Estimates:
    """The pointwise lower confidence band of the least-squares curve."""
    if isinstance(question.estimand, PathValue):
        return _value(PathFit(data).band_value(question.confidence, question.estimand.time))
    return _life(*PathFit(data).band_life(question.confidence))


@section.direct(
    "time-to-limit", "path-value", "parameter", source=_SOURCE, reasons=_REASONS, closed_form=of_least_squares
)
def least_squares(data: Measurements, question: Question) -> Estimates:
    """The least-squares curve itself: its crossing, its value or a coefficient."""
    fit, estimand = PathFit(data), question.estimand
    if isinstance(estimand, Parameter):
        return _value(fit.path_coefficients[int(estimand.name[1]) - 1])
    if isinstance(estimand, PathValue):
        return _value(fit.value(np.polynomial.polynomial.polyval(estimand.time, fit.coefficients)))
    return _life(*fit.least_squares_life())


@section.direct("time-to-limit", "path-value", side=_LOWER, source="standard", reasons=_REASONS)
def least_squares_as_bound(data: Measurements, question: Question) -> Estimates:
    """The least-squares curve taken as if it were a guarantee, to show what no margin costs."""
    return least_squares(data, question)
