"""What an estimator declares, and the decorators that put a formula into the catalogue."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from simlab.arrays import Array, Numeric
from simlab.errors import InputError, Problems, unknown
from simlab.estimands import LIFE_ESTIMANDS, Estimand, FailureProbability, Reliability
from simlab.fitting.fit import Status
from simlab.fitting.fit_check import Search
from simlab.formulas import Formula
from simlab.functions.function import UserFunction
from simlab.laws import Exponential
from simlab.markup import first_paragraph
from simlab.plans.base import Outcome, OutcomeKind, Plan
from simlab.plans.generated_tests import GeneratedLives
from simlab.settings import Setting

F = TypeVar("F", bound=Callable[..., Any])
Side = Literal["lower", "upper", "interval"]
SIDES: tuple[Side, ...] = ("lower", "upper", "interval")
TEXTBOOK = "textbook method"  # the source of an estimator that needs no citation


class Question(NamedTuple):
    """What is asked of an estimator, besides the outcome."""

    estimand: Estimand
    confidence: float = 0.9
    label: str = ""  # of the estimand, where a study has several
    value: float | None = None  # its true value, if the study states it
    null: float | None = None  # the value that an interval is to test
    condition: str = ""  # a formula; only the tests that meet it count
    wants_se: bool = False
    stream: bytes = b""  # the key of the block in hand

    @property
    def is_plain(self) -> bool:
        """Whether errors are measured over all tests, and from the law's own truth."""
        return not self.condition and (self.value is None or self.estimand.yes_or_no)

    def truth(self, plan: Plan) -> float:
        with np.errstate(all="ignore"):
            return plan.truth(self.estimand) if self.value is None else self.value

    def kept(self, outcome: Outcome) -> Array | None:
        """Which tests meet the condition, if there is one."""
        if not self.condition:
            return None

        def meets() -> Array:
            statistics = outcome.statistics()
            return np.broadcast_to(np.nan_to_num(Formula(self.condition, statistics)(statistics)) != 0, len(outcome))

        return outcome.shared.remember(self.condition, meets)


class Estimates(NamedTuple):
    """One value for each replication: NaN where there is none. An interval has its upper end in `upper`."""

    value: Numeric
    upper: Numeric | None = None
    status: Array | None = None
    chosen: Array | None = None  # which of the estimator's candidates gave the value
    se: Numeric | None = None  # the standard error that the estimator claims
    messages: Array | None = None  # of the exception in each replication, and "" where there was none


@dataclass(frozen=True)
class Estimator:
    name: str
    compute: Callable[..., Estimates]  # (outcome, question, **constants)
    reads: OutcomeKind | None  # None for a user's own, which was written for the study's plan
    estimands: tuple[str, ...]  # the first is the one it was made for
    description: str = ""
    source: str = ""
    labels: tuple[str, ...] = ()
    side: Side | None = None  # None for a point estimator
    constants: Mapping[str, Any] = field(default_factory=dict)
    allowed: Mapping[str, Setting] = field(default_factory=dict)  # the constants that a study may change
    reasons: tuple[Status, ...] = ()  # the ways in which it can fail
    sufficient: tuple[str, ...] = ()  # the statistics through which alone it sees a sample
    why_unfit: Callable[..., str | None] | None = None  # why it cannot serve a plan and a question
    unfit_reads: tuple[str, ...] = ()  # the constants that `why_unfit` gets too
    # From theory, for a plan and a question: the tail index of its errors; and the exact summary of its lead channel.
    tail_index: Callable[[Plan, Question], float] | None = None
    closed_form: Callable[[Plan, Question], Array | None] | None = None
    # (outcome, **constants) to the fits of declared laws on which it rests, which a study checks.
    searches: Callable[..., list[Search]] | None = None
    caution: str = ""
    conversion: str = ""  # completes the description where it serves another estimand than its first
    function: UserFunction | None = None  # the user's, if `compute` calls one
    fingerprint: str = ""  # identifies a user's code or table, so that stale work is never reused
    gives_se: bool = False
    mle_of: str = ""  # the law whose plain MLE it is, if any
    one_at_a_time: bool = False  # a user's function that is called for each test
    random: bool = False
    only: tuple[str, ...] | None = None  # the labels of the estimands that it serves, where a study has several

    def serves(self, question: Question) -> bool:
        return self.only is None or question.label in self.only

    def unfit_for(self, plan: Plan, question: Question) -> str | None:
        constants = {key: self.constants[key] for key in self.unfit_reads}
        return self.why_unfit(plan, question, **constants) if self.why_unfit else None

    def __call__(self, outcome: Outcome, question: Question) -> Estimates:
        with np.errstate(all="ignore"):  # m/0 is an answer: infinity
            parts = [self.compute(part, question, **self.constants) for part in self.parts_of(outcome)]
        if len(parts) == 1:
            return parts[0]
        return Estimates._make(None if own[0] is None else np.concatenate(own) for own in zip(*parts, strict=True))

    def parts_of(self, outcome: Outcome) -> Iterable[Outcome]:
        """The batches of tests that it is given."""
        if self.reads is None or not isinstance(outcome, GeneratedLives):
            return [outcome]
        if why := outcome.why_unreadable(self.reads):
            raise InputError(f"the estimator {self.name} {why}")
        return outcome.parts_for(self.reads)

    def values(self, outcome: Outcome, question: Question) -> Array:
        return np.broadcast_to(np.asarray(self(outcome, question).value, dtype=float), len(outcome))

    @property
    def runs_user_code(self) -> bool:
        return self.function is not None

    @property
    def refits(self) -> int:
        """How many resamples it may fit for one test."""
        return int(self.constants.get("resamples", 0))

    @property
    def candidates(self) -> tuple[str, ...]:
        return tuple(self.constants.get("candidates", ()))

    def with_constants(self, changes: Mapping[str, Any]) -> "Estimator":
        problems, checked = Problems(), {}
        for key, value in changes.items():
            with problems.at(key):
                if key not in self.allowed:
                    raise InputError(unknown(f"constant of {self.name}", key, self.allowed))
                checked[key] = self.allowed[key].check(value)
        problems.raise_if_any()
        return replace(self, constants={**self.constants, **checked})


def from_mttf(mttf: Numeric, outcome: Outcome, question: Question) -> Numeric:
    """Any life estimand from an estimated MTTF, by the exponential law: exp(−g/T̂), −T̂ ln γ, and so on."""
    estimand = question.estimand
    return mttf * estimand.of(Exponential(1.0)) if estimand.relative else estimand.of(Exponential(mttf))


def from_probability(p: Numeric, outcome: Outcome, question: Question) -> Numeric:
    """The same from the estimated chance of failing within τ. Only a mission of τ needs no law."""
    estimand, tau = question.estimand, outcome.statistics()["tau"]
    if isinstance(estimand, Reliability) and estimand.mission == tau:
        return p if isinstance(estimand, FailureProbability) else 1 - p
    return from_mttf(tau / np.abs(np.log1p(-p)) * np.where(p < 0, np.nan, 1), outcome, question)


def as_it_is(value: Numeric, outcome: Outcome, question: Question) -> Numeric:
    return value


class Quantity(NamedTuple):
    """What a formula gives, the estimands that follow from it, and those that fall as it rises."""

    convert: Callable[[Numeric, Outcome, Question], Numeric]
    estimands: tuple[str, ...]
    opposed: tuple[str, ...] = ()
    conversion: str = ""  # a sentence on how the other estimands follow


MTTF = Quantity(
    from_mttf,
    LIFE_ESTIMANDS,
    ("failure-probability",),
    "Other quantities follow from this mean life by the exponential law.",
)
PROBABILITY_OF_FAILURE = Quantity(
    from_probability,
    ("failure-probability", "reliability", "mttf", "life", "residual-life"),
    ("reliability", "mttf", "life", "residual-life"),
    "Other quantities follow from this failure probability, by the exponential law if they concern other times than τ.",
)
AVAILABILITY = Quantity(as_it_is, ("availability",))


def point_estimate(
    formula: Callable[..., Numeric], gives: Quantity, outcome: Outcome, question: Question, **constants: Any
) -> Estimates:
    return Estimates(gives.convert(formula(outcome, **constants), outcome, question))


def sided(side: Side, confidence: float, end: Callable[[bool, float], Numeric]) -> Estimates:
    """Assemble a bound from `end(upper, confidence)`, the one-sided end. An interval has equal tails."""
    if side == "interval":
        return Estimates(end(False, (1 + confidence) / 2), end(True, (1 + confidence) / 2))
    return Estimates(end(side == "upper", confidence))


def _bound(
    formula: Callable[..., Numeric], gives: Quantity, side: Side, outcome: Outcome, question: Question
) -> Estimates:
    opposed = question.estimand.kind in gives.opposed

    def end(upper: bool, confidence: float) -> Numeric:
        return gives.convert(formula(outcome, confidence, upper != opposed), outcome, question)

    return sided(side, question.confidence, end)


class Section:
    """The estimators of one module. A function's name and docstring become the estimator's."""

    def __init__(self, reads: OutcomeKind) -> None:
        self.reads = reads
        self.estimators: list[Estimator] = []

    def add(self, formula: Callable[..., Any], compute: Callable[..., Estimates], **declared: Any) -> None:
        declared = {
            "name": formula.__name__.replace("_", "-"),
            "reads": self.reads,
            "description": first_paragraph(formula),
            "constants": formula.__kwdefaults__ or {},
            **declared,
        }
        self.estimators.append(Estimator(compute=compute, **declared))

    def point(self, gives: Quantity, *labels: str, **declared: Any) -> Callable[[F], F]:
        """Add `formula(outcome, **constants)`."""

        def add(formula: F) -> F:
            compute = partial(point_estimate, formula, gives)
            self.add(
                formula, compute, estimands=gives.estimands, conversion=gives.conversion, labels=labels, **declared
            )
            return formula

        return add

    def bounds(self, gives: Quantity, **declared: Any) -> Callable[[F], F]:
        """Add `formula(outcome, confidence, upper)` as NAME-lower, NAME-upper and NAME-interval."""

        def add(formula: F) -> F:
            for side in SIDES:
                name = f"{formula.__name__.replace('_', '-')}-{side}"
                compute = partial(_bound, formula, gives, side)
                self.add(
                    formula,
                    compute,
                    name=name,
                    estimands=gives.estimands,
                    conversion=gives.conversion,
                    side=side,
                    **declared,
                )
            return formula

        return add

    def direct(self, *estimands: str, **declared: Any) -> Callable[[F], F]:
        """Add `compute(outcome, question, **constants)`, which returns Estimates itself."""

        def add(compute: F) -> F:
            self.add(compute, compute, estimands=estimands, **declared)
            return compute

        return add
