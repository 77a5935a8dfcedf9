"""The size of a demonstration test under three rules, and the risks that each one runs (monograph §6)."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import optimize, special

from simlab.arrays import Numeric
from simlab.data.durations import in_hours, taking_timedeltas
from simlab.display import Listing, Part, Result, Row, Tables
from simlab.errors import InputError, counted, unknown
from simlab.estimands import MeanLife
from simlab.estimators.base import Question
from simlab.estimators.registry import find
from simlab.frames import frame_of
from simlab.plans import PLANS
from simlab.plans.counts import Counts
from simlab.progress import stage
from simlab.settings import POSITIVE, PROBABILITY, Number, check_all, whole

_MOST_UNITS = 10**9
_RISKS = ("consumer's risk", "producer's risk")
_SHAPE = Number(low=0.1, high=50, closed=True)

# (plan, is the requirement an MTTF): the point estimator that the book sets equal to the requirement
_BOOK = {
    ("replacement", True): "tb2",
    ("replacement", False): "pvn",
    ("binomial", True): "t-tau2",
    ("binomial", False): "p-tau",
}


@dataclass(frozen=True, repr=False)
class Design(Row):
    """The test that one rule asks for.

    Attributes
    ----------
    rule : str
        "classical" is the smallest test whose consumer's risk is at most 1 − confidence. "bayes" counts the prior as
        one more unit that survived. "book", the monograph's rule, sets a point estimate equal to the requirement, and
        so ignores the confidence.
    units : int
        The number of units.
    duration : float
        The time for which each is tested.
    consumer_risk : float
        The chance of passing with a product that only just meets the requirement.
    producer_risk : float
        The chance of failing with the good product.
    """

    rule: str
    units: int
    duration: float
    consumer_risk: float
    producer_risk: float


@dataclass(frozen=True, repr=False)
class AdditionComparison(Result):
    """The addition plan against the binomial one, both passing with at most one failure.

    The addition plan tests one fresh unit for each original unit that fails.

    Attributes
    ----------
    units : int
        The units with which the addition plan starts.
    binomial_units : int
        Those that the binomial plan needs.
    zero_failure_units : int
        Those that a test which allows no failure needs.
    consumer_risk : float
        The addition plan's chance of passing a product that only just meets the requirement.
    binomial_consumer_risk : float
        The same for the binomial plan.
    producer_risk : float
        The addition plan's chance of failing the good product.
    binomial_producer_risk : float
        The same for the binomial plan.
    mean_units_good : float
        The mean number of units that the addition plan uses with the good product.
    mean_units_marginal : float
        The same with a product that only just meets the requirement.
    mean_units_stopping_early : float
        The same with the good product, if no unit is added once the test is lost.
    """

    units: int
    binomial_units: int
    zero_failure_units: int
    consumer_risk: float
    binomial_consumer_risk: float
    producer_risk: float
    binomial_producer_risk: float
    mean_units_good: float
    mean_units_marginal: float
    mean_units_stopping_early: float

    def _parts(self) -> Iterator[Part]:
        yield "Does the addition plan save units? Both plans here pass with at most one failure:"
        used = round(self.mean_units_good, 2), round(self.mean_units_marginal, 2)
        yield Listing(
            ["plan", "units at the start", "mean used, good", "mean used, marginal", *_RISKS],
            [
                ("addition", self.units, *used, round(self.consumer_risk, 4), round(self.producer_risk, 4)),
                (
                    "binomial",
                    *[self.binomial_units] * 3,
                    round(self.binomial_consumer_risk, 4),
                    round(self.binomial_producer_risk, 4),
                ),
            ],
        )
        saved = self.binomial_units - self.mean_units_good
        saved_early = self.binomial_units - self.mean_units_stopping_early
        yield (
            f"At equal risks it saves {saved:.2f} units on average with the good product, and never more than one.\n"
            f"It saves {saved_early:.2f} if no unit is added once the test is lost. "
            f"A test that allows no failure needs {counted(self.zero_failure_units, 'unit')}."
        )


@dataclass(frozen=True, repr=False)
class Planning(Result):
    """The size of a demonstration test, from `plan_test`. The tables of `to_frame` are "designs" and "addition".

    Attributes
    ----------
    plan : str
        "binomial" or "replacement".
    allowed_failures : int
        The most with which the test is passed.
    required_mttf : float
        The mean life of a product that only just meets the requirement.
    good_mttf : float
        That of the product which ought to pass.
    mission : float or None
        The time that a required reliability is for.
    designs : list of Design
        By the rules "classical", "bayes" and, for exponential lives, "book".
    addition : AdditionComparison or None
        Whether the addition plan would save units, if the units of a binomial test were solved for.
    notes : list of str
        Assumptions and cautions, which belong with the numbers wherever they are quoted.
    shape : float
        The Weibull shape of the lives.
    """

    plan: str
    allowed_failures: int
    required_mttf: float
    good_mttf: float
    mission: float | None
    designs: list[Design]
    addition: AdditionComparison | None
    notes: list[str]
    shape: float = 1.0

    def pass_probability(self, design: Design, mttf: Numeric) -> Numeric:
        """The operating characteristic: the chance that a product passes a test.

        Parameters
        ----------
        design : Design
            One of `designs`.
        mttf : float or numpy.ndarray
            The product's true mean life.

        Returns
        -------
        float or numpy.ndarray
            The chance of no more failures than are allowed.

        Examples
        --------
        >>> planning = simlab.plan_test(mttf=1000, units=5)
        >>> round(float(planning.pass_probability(planning.designs[0], 2000)), 4)  # √0.1
        0.3162
        """
        return _passes(self.plan, self.shape, self.allowed_failures, design.units, design.duration, in_hours(mttf))

    def _parts(self) -> Iterator[Part]:
        shape = f"; Weibull shape {self.shape:g}" * (self.shape != 1)
        yield f"{self.plan} plan, passing with at most {counted(self.allowed_failures, 'failure')}{shape}"
        yield Listing(
            ["rule", "units", "duration", *_RISKS],
            [(d.rule, d.units, d.duration, round(d.consumer_risk, 4), round(d.producer_risk, 4)) for d in self.designs],
        )
        yield "\nConsumer's risk: the chance of passing with a product that only just meets the requirement."
        yield (
            f"Producer's risk: the chance of failing with {self.good_mttf / self.required_mttf:.3g} times the "
            "required MTTF."
        )
        if self.addition:
            yield from ["", *self.addition._parts()]

    def _tables(self) -> Tables:
        return {
            "designs": partial(frame_of, Design, self.designs),
            "addition": partial(frame_of, AdditionComparison, [self.addition] if self.addition else []),
        }


def _hazard(duration: float, mttf: Numeric, shape: float) -> Numeric:
    """The cumulative hazard of a Weibull law."""
    with np.errstate(over="ignore"):
        return np.power(duration * math.gamma(1 + 1 / shape) / mttf, shape)


def _mttf(reliability: float, mission: float, shape: float) -> float:
    return mission * math.gamma(1 + 1 / shape) / (-math.log(reliability)) ** (1 / shape)


def _passes(plan: str, shape: float, allowed: int, units: int, duration: float, mttf: Numeric) -> Numeric:
    hazard = _hazard(duration, mttf, shape)
    if plan == "replacement":
        return special.gammaincc(allowed + 1, units * hazard)
    return special.betaincc(allowed + 1, units - allowed, -np.expm1(-hazard))


@stage("planning")
@taking_timedeltas
def plan_test(
    *,
    reliability: float | None = None,
    mttf: float | None = None,
    mission: float | None = None,
    duration: float | None = None,
    units: int | None = None,
    confidence: float = 0.9,
    failures: int = 0,
    plan: str | None = None,
    good: float | None = None,
    shape: float = 1.0,
) -> Planning:
    """The size of a test that demonstrates a reliability or a mean life, with the risks that it runs.

    It finds the number of units, or the duration if you give `units`, by the three rules that `Design` describes. Give
    either `reliability` or `mttf`. To size a test by the precision of an estimator, use `solve`.

    Parameters
    ----------
    reliability : float, optional
        The required chance that a unit survives the `mission`.
    mttf : float, optional
        The required mean life. It needs `duration` or `units`.
    mission : float, optional
        The time that `reliability` is for. By default the `duration`, or 1 if neither is given. It is needed with
        `units`.
    duration : float, optional
        The time for which each unit is tested. For a reliability it is by default the `mission`.
    units : int, optional
        The number of units at hand, in place of `duration`.
    confidence : float, default 0.9
        A product that only just meets the requirement should fail the test with at least this chance.
    failures : int, default 0
        The most failures with which the test is passed.
    plan : {"binomial", "replacement"}, optional
        Whether a failed unit stays out, or is replaced at once. The default is "replacement" for a mean life at `shape`
        1, and otherwise "binomial".
    good : float, optional
        The reliability or the mean life of a product that ought to pass, for the producer's risk. By default it has a
        fifth of the failure rate that the requirement allows.
    shape : float, default 1
        The known Weibull shape of the lives; 1 means exponential. The risks hold only if it is right.

    Returns
    -------
    Planning
        Each rule's units and duration, with the consumer's and the producer's risk.

    Examples
    --------
    The success run: 22 is the least n with 0.9ⁿ ≤ 0.1.

    >>> classical = simlab.plan_test(reliability=0.9, confidence=0.9).designs[0]
    >>> classical.units, round(classical.consumer_risk, 4)
    (22, 0.0985)
    """
    given = {
        "reliability": reliability,
        "mttf": mttf,
        "mission": mission,
        "duration": duration,
        "units": units,
        "good": good,
    }
    settings = {key: POSITIVE.optional() for key in given} | {
        "units": whole(1, _MOST_UNITS).optional(),
        "reliability": PROBABILITY.optional(),
    }
    settings |= {
        "confidence": PROBABILITY,
        "failures": whole(0, 10_000),
        "shape": _SHAPE,
        "good": (POSITIVE if mttf else PROBABILITY).optional(),
    }
    check_all(given | {"confidence": confidence, "failures": failures, "shape": shape}, settings)
    if (reliability is None) == (mttf is None):
        raise InputError("give one requirement: --reliability or --mttf")
    plan = plan or ("replacement" if mttf and shape == 1 else "binomial")
    if plan not in ("replacement", "binomial"):
        raise InputError(
            unknown("plan", plan, ["replacement", "binomial"]) + " (addition is always shown beside binomial)"
        )
    if plan == "replacement" and failures and shape != 1:
        raise InputError(
            "with replacement the failures are a Poisson count only at shape 1; take the binomial plan, or allow none"
        )
    if units and duration:
        raise InputError("give --units or --duration, not both: the other one is what is solved for")
    if reliability is not None:
        if units and not mission:
            raise InputError("to find a duration for a reliability, give the --mission that the reliability is for")
        mission = mission or duration or 1.0
        required = _mttf(reliability, mission, shape)
        better = _mttf(good, mission, shape) if good else None
        duration = None if units else duration or mission
    elif not (units or duration) or mission:
        raise InputError("an MTTF requirement takes either --duration or --units, and no --mission")
    else:
        required, better = float(mttf or 0), good
    better = better or 5 ** (1 / shape) * required
    if better <= required:
        raise InputError("--good must be better than the requirement")
    fewest = 1 if plan == "replacement" else failures + 1
    if units and units < fewest:
        raise InputError(f"{units} units can never show more than {failures} failures; raise --units")
    passes, book = partial(_passes, plan, shape, failures), find(_BOOK[plan, mttf is not None], PLANS[plan])
    # Each rule is a margin that reaches 0 when the test is large enough.
    rules: dict[str, Callable[[int, float], float]] = {
        "classical": lambda n, tau: 1 - confidence - float(passes(n, tau, required)),
        # (6.2): the prior is worth a unit
        "bayes": lambda n, tau: 1 - confidence - float(passes(n + 1, tau, required)),
        "book": lambda n, tau: (
            book.values(Counts(np.array([float(failures)]), n, tau), Question(MeanLife()))[0] / required - 1
        ),
    }
    if shape != 1:
        del rules["book"]
    designs = []
    for rule, margin in rules.items():
        n, tau = (
            (units, _least_duration(partial(margin, units), required, shape))
            if units
            else (_least_units(margin, duration or 0, fewest), duration or 0)
        )
        designs.append(Design(rule, n, tau, float(passes(n, tau, required)), float(1 - passes(n, tau, better))))
    notes = [
        "The book's rule, from a Russian monograph on biased estimators, sets a point estimate equal to the "
        "requirement, so it ignores the confidence."
    ]
    if book.caution:
        notes.append(f"The book's estimator {book.caution}.")
    if shape != 1:
        notes = ["The book's rule is for exponential lives, and is left out.", *_on_shape(shape, mission, designs[0])]
        if not mission:
            size = designs[0].units, designs[0].duration
            low, high = (_passes(plan, shape * k, failures, *size, required) for k in (0.8, 1.25))
            notes.append(
                f"The risks hold only if that shape is right. The classical test's consumer's risk is {low:.2g} at the "
                f"shape {0.8 * shape:g}, and {high:.2g} at {1.25 * shape:g}."
            )
    elif mttf or any(design.duration != mission for design in designs) or plan == "replacement":
        notes.append("Lives are taken to be exponential.")
    addition = _addition(duration, required, better, confidence, shape) if duration and plan == "binomial" else None
    return Planning(plan, failures, required, better, mission, designs, addition, notes, shape)


def _on_shape(shape: float, mission: float | None, classical: Design) -> list[str]:
    notes = [f"Lives are taken to be Weibull with the known shape {shape:g}."]
    if mission == classical.duration:
        notes.append("The test lasts as long as the mission, so its size does not depend on the shape.")
    elif mission:
        length, shapes = ("shorter", "higher") if classical.duration < mission else ("longer", "lower")
        notes.append(
            f"The classical test is {length} than the mission, so if the true shape is {shapes}, "
            "its consumer's risk is greater than stated."
        )
    return notes


def _least_units(margin: Callable[[int, float], float], duration: float, fewest: int) -> int:
    units = fewest + bisect_left(range(fewest, _MOST_UNITS), True, key=lambda n: margin(n, duration) >= -1e-12)
    if units >= _MOST_UNITS:
        raise InputError(f"the test would need more than {_MOST_UNITS:,} units; lengthen --duration")
    return units


def _least_duration(margin: Callable[[float], float], required: float, shape: float) -> float:
    def duration(log_hazard: float) -> float:
        return required / math.gamma(1 + 1 / shape) * math.exp(log_hazard / shape)

    if margin(duration(-40)) >= 0:  # the book's constant of 400 hours alone meets the requirement
        return 0.0
    return duration(optimize.brentq(lambda x: margin(duration(x)), -40, 40, xtol=1e-13))


def _addition(duration: float, required: float, good: float, confidence: float, shape: float) -> AdditionComparison:
    marginal_p, good_p = (-math.expm1(-_hazard(duration, mttf, shape)) for mttf in (required, good))
    binomial_passes = partial(_passes, "binomial", shape)

    def passes(n: int, p: float) -> float:  # k = 0, or k = 1 and j = 0
        return (1 - p) ** n * (1 + n * p)

    def binomial(allowed: int) -> int:
        return _least_units(
            lambda n, tau: 1 - confidence - float(binomial_passes(allowed, n, tau, required)), duration, allowed + 1
        )

    n = _least_units(lambda n, _: 1 - confidence - passes(n, marginal_p), duration, 1)
    rival = binomial(1)
    return AdditionComparison(
        n,
        rival,
        binomial(0),
        passes(n, marginal_p),
        float(binomial_passes(1, rival, duration, required)),
        1 - passes(n, good_p),
        float(1 - binomial_passes(1, rival, duration, good)),
        n * (1 + good_p),
        n * (1 + marginal_p),
        n + n * good_p * (1 - good_p) ** (n - 1),
    )


@dataclass(frozen=True, repr=False)
class FailuresNeeded(Result):
    """The failures that a relative error calls for, from `failures_needed`.

    Attributes
    ----------
    failures : int
        By our reading of the published formula.
    binomial_failures : int
        By the same formula with the fraction's real spread, that of a rare binomial count.
    """

    failures: int
    binomial_failures: int

    def _parts(self) -> Iterator[Part]:
        failures = counted(self.failures, "failure")
        yield f"{failures}, by our reading of the failure-fraction study's partly illegible formula."
        yield (
            "The spread of r/n does not depend on the lives' cv: "
            f"a small failure fraction needs {self.binomial_failures}."
        )


def failures_needed(*, relative_error: float, cv: float, confidence: float = 0.9) -> FailuresNeeded:
    """The number of failures that estimate a failure fraction to within a relative error.

    It is r = (V·u/δ)² (1 + √(1 + δ²))/2, where u is the normal quantile at the confidence. This is our reading of a
    formula that is partly illegible in our copy of its source, the failure-fraction study in the manual's bibliography.
    The real spread of a small fraction does not depend on V, so the result also has the number for V = 1.

    Parameters
    ----------
    relative_error : float
        δ, such as 0.2 for 20 %.
    cv : float
        V, the coefficient of variation of the lives.
    confidence : float, default 0.9
        The one-sided level, above 0.5.

    Returns
    -------
    FailuresNeeded
        The formula's number, and that which the binomial spread calls for.

    Examples
    --------
    >>> needed = simlab.failures_needed(relative_error=0.2, cv=0.5)
    >>> needed.failures, needed.binomial_failures
    (11, 42)
    """
    settings = {
        "relative_error": Number(low=1e-6),
        "cv": Number(low=0, high=1000),
        "confidence": Number(low=0.5, high=1),
    }
    check_all({"relative_error": relative_error, "cv": cv, "confidence": confidence}, settings)
    size = (special.ndtri(confidence) / relative_error) ** 2 * (1 + math.hypot(1, relative_error)) / 2
    return FailuresNeeded(math.ceil(cv**2 * size), math.ceil(size))
