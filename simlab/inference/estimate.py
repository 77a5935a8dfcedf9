"""Estimates and bounds from the outcome of a real test."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from simlab.advice import option
from simlab.data.durations import taking_timedeltas
from simlab.display import Listing, Part, Result, Row, Tables
from simlab.errors import InputError, unknown
from simlab.estimands import Reliability
from simlab.frames import frame_of
from simlab.plans.base import CountPlan, Outcome
from simlab.plans.repair import Repairs
from simlab.progress import stage
from simlab.publications.monograph.domain import DEFAULT_ESTIMANDS, EstimandSpec
from simlab.settings import NOT_NEGATIVE, POSITIVE, PROBABILITY, Setting, check_all, whole
from simlab.study.cell import Cell
from simlab.study.load import estimators_for, single_plan_cells


@dataclass(frozen=True)
class Observed:
    """What a test showed. For the addition plan, `failures` is the total and `added_failures` is j.

    A binomial or addition test of one-shot devices has no duration.
    """

    plan: str
    failures: int
    units: int | None = None
    duration: float | None = None
    added_failures: int | None = None
    up: float | None = None
    down: float | None = None

    def __post_init__(self) -> None:
        if self.plan not in DEFAULT_ESTIMANDS:
            raise InputError(f"{unknown('plan', self.plan, DEFAULT_ESTIMANDS)}. For failure times, use `simlab fit`")
        count, counted = whole(0, 10**9), self.plan == "repair-counted"
        needed: dict[str, Setting] = {"failures": whole(1, 10**6) if counted else count}
        if counted or (
            self.plan == "repair-timed" and self.up is not None and self.units is None and self.duration is None
        ):
            needed["up"] = POSITIVE
        else:
            needed |= {"units": whole(1, 10**6), "duration": POSITIVE.optional() if self.is_one_shot else POSITIVE}
        if self.plan.startswith("repair"):
            needed["down"] = NOT_NEGATIVE if self.failures else NOT_NEGATIVE.optional()
        if self.plan == "addition":  # with fewer than two failures, none can be of an added unit
            needed["added_failures"] = count if self.failures > 1 else count.optional()
        check_all(vars(self), needed)
        for key, value in vars(self).items():
            if value is not None and key not in (*needed, "plan"):
                raise InputError(f"{key}: does not go with the other values of a {self.plan} test; leave it out")
        self._refuse_impossible()

    @property
    def is_one_shot(self) -> bool:
        return self.plan in ("binomial", "addition") and self.duration is None

    def _refuse_impossible(self) -> None:
        j = self.added_failures or 0
        k = self.failures - j
        if j > k:
            raise InputError(f"{j} added units cannot fail when only {max(k, 0)} were added (j > k); check the counts")
        if self.plan in ("binomial", "addition") and k > (self.units or 0):
            raise InputError(
                f"{k} failures among {self.units} units is impossible without replacement; check the counts"
            )
        if self.down and not self.failures:
            raise InputError("there is down time but no failure; check `failures` and `down`")

    def cell(self, estimand: EstimandSpec, confidence: float) -> Cell:
        keys: dict[str, Any] = {"units": self.units or 1, "duration": self.duration or self.up or 1.0}
        keys = {"failures": self.failures} if self.plan == "repair-counted" else keys
        return single_plan_cells(self.plan, keys, estimand, confidence)[0]

    def outcome(self, cell: Cell) -> Outcome:
        plan, j = cell.plan, self.added_failures or 0
        if isinstance(plan, CountPlan):
            return plan.decode(np.array([plan.code_of(self.failures, j)]))
        up = self.up or (self.units or 0) * (self.duration or 0)
        r, up_time, down_time = np.array([[self.failures], [up], [self.down or 0]], dtype=float)
        return Repairs(r, up_time, down_time, self.units or 1, self.duration or up)

    def value(self, estimator: Any, estimand: EstimandSpec, confidence: float = 0.9) -> float:
        if self.is_one_shot:
            return self._timeless_value(estimator, estimand, confidence)
        cell = self.cell(estimand, confidence)
        (found,) = estimators_for([estimator], [cell])
        if found.side == "interval":
            raise InputError(f"{found.name} has two ends; ask for its -lower or -upper form")
        return float(found.values(self.outcome(cell), cell.question)[0])

    def _timeless_value(self, estimator: Any, estimand: EstimandSpec, confidence: float) -> float:
        """What needs no time is the same for any duration."""
        cell = self.cell(estimand, confidence)
        asked = cell.question.estimand
        if not isinstance(asked, Reliability):
            raise _needs_a_duration(f"the {asked.kind}")
        if isinstance(estimand, Mapping) and "mission" in estimand:
            raise _needs_a_duration("a mission")
        short, long = (replace(self, duration=tau).value(estimator, estimand, confidence) for tau in (1.0, 1234.5))
        if not np.isclose(short, long, rtol=1e-9, atol=1e-15, equal_nan=True):
            raise _needs_a_duration(f"the estimator {estimators_for([estimator], [cell])[0].name}")
        return short


def _needs_a_duration(what: str) -> InputError:
    return InputError(
        f"{what} needs the time that each unit was tested for; give {option('duration')}. "
        "Without it, only the chances that a unit passes or fails this test can be estimated"
    )


@taking_timedeltas
def evaluate(
    estimator: Any, *, estimand: EstimandSpec | None = None, confidence: float = 0.9, **observed: Any
) -> float:
    """One estimator's value at one outcome of a test in which failures were counted.

    Parameters
    ----------
    estimator : str or dict
        As a study lists it: a name from the catalogue, or a dict such as ``{"formula": "n*tau/(r + 1)"}``. For an
        interval, ask for its ends by the names that end in "-lower" and "-upper".
    estimand : str or dict, optional
        What is estimated: "mttf", "reliability", "failure-probability" or "availability", or a dict such as ``{"kind":
        "life", "gamma": 0.9}`` or ``{"kind": "reliability", "mission": 500}``. The default is the mean life for the
        replacement plan, the availability for the repair plans, and otherwise the failure probability.
    confidence : float, default 0.9
        The level, if the estimator is a bound.
    **observed : str, int or float
        The outcome, by the arguments of `estimate`: `plan` and `failures`, with those of `units`, `duration`,
        `added_failures`, `up` and `down` that the plan needs.

    Returns
    -------
    float
        The estimate or the bound.

    Examples
    --------
    >>> simlab.evaluate("mle", plan="replacement", units=10, duration=1000, failures=4)
    2500.0
    """
    test = Observed(**observed)
    return test.value(estimator, estimand or DEFAULT_ESTIMANDS[test.plan], confidence)


@dataclass(frozen=True, repr=False)
class Estimate(Row):
    """One point estimate from a test.

    Attributes
    ----------
    estimand : str
        What is estimated, such as "mttf" or "reliability".
    estimator : str
        Its name in the catalogue.
    value : float
        The estimate.
    role : str
        "classical", "recommended" (by the monograph) or "requested" (by you).
    """

    estimand: str
    estimator: str
    value: float
    role: str


@dataclass(frozen=True, repr=False)
class Bound(Row):
    """Two one-sided bounds, each at the stated confidence. At 90 % each, they make an interval of at least 80 %.

    Attributes
    ----------
    estimand : str
        What is bounded.
    lower : float
        The lower bound.
    upper : float
        The upper bound. With no failures, that of a time is infinite.
    method : str
        Its name in the catalogue, such as "chi-square" or "clopper-pearson".
    """

    estimand: str
    lower: float
    upper: float
    method: str


@dataclass(frozen=True, repr=False)
class Assessment(Result):
    """What a finished test shows, from `estimate`. The tables of `to_frame` are "estimates" and "bounds".

    Attributes
    ----------
    estimates : list of Estimate
        Several for each estimand.
    bounds : list of Bound
        One pair for each estimand.
    confidence : float
        The level of each bound.
    mission : float or None
        The time that the reliability and the failure probability are for.
    notes : list of str
        Assumptions and cautions, which belong with the numbers wherever they are quoted.
    """

    estimates: list[Estimate]
    bounds: list[Bound]
    confidence: float
    mission: float | None
    notes: list[str]

    def _parts(self) -> Iterator[Part]:
        yield Listing(
            ["estimand", "estimator", "role", "value"],
            [(e.estimand, e.estimator, e.role, e.value) for e in self.estimates],
        )
        mission = f"; mission {self.mission:g}" if self.mission else ""
        yield f"\nOne-sided bounds, each at {100 * self.confidence:g}% confidence{mission}"
        yield Listing(
            ["estimand", "lower", "upper", "method"], [(b.estimand, b.lower, b.upper, b.method) for b in self.bounds]
        )

    def _tables(self) -> Tables:
        return {
            "estimates": partial(frame_of, Estimate, self.estimates),
            "bounds": partial(frame_of, Bound, self.bounds),
        }


class _Advice(NamedTuple):
    for_time: tuple[str, str]  # classical, recommended
    for_probability: tuple[str, str]
    bound: str


_ADVICE = {
    "replacement": _Advice(("mle", "td"), ("mle", "pvn"), "chi-square"),
    "binomial": _Advice(("mle", "t-tau2-n"), ("mle", "p20"), "clopper-pearson"),
    "addition": _Advice(("mle", "t1"), ("mle", "p-bar"), "exact"),
    "repair-timed": _Advice(("", ""), ("g1", "g3"), "f-timed"),
    "repair-counted": _Advice(("", ""), ("g1", "g4"), "f"),
}


@stage("estimating")
@taking_timedeltas
def estimate(
    plan: str,
    *,
    failures: int,
    units: int | None = None,
    duration: float | None = None,
    added_failures: int | None = None,
    up: float | None = None,
    down: float | None = None,
    confidence: float = 0.9,
    mission: float | None = None,
    gamma: float | None = None,
    estimators: Sequence[Any] = (),
) -> Assessment:
    """Estimates and one-sided bounds from a finished test in which failures were counted.

    The classical estimate stands beside the one that the monograph in the manual's bibliography recommends, which has a
    useful value even with no failures. Times assume exponential lives. If you have the failure times, use `fit`.

    Parameters
    ----------
    plan : str
        How the test is run. In the first three, n units are each tested for the time τ, and only failures are counted.

        - ``"replacement"``: a unit that fails is replaced at once.
        - ``"binomial"``: a unit that fails is not replaced.
        - ``"addition"``: for each original unit that fails, one fresh unit is tested for τ too.
        - ``"repair-timed"``: units are repaired when they fail, until each has been up for the time τ.
        - ``"repair-counted"``: the same, until a set number of failures.
    failures : int
        The number of all failures.
    units : int, optional
        The number of units at the start, n. It is needed unless `up` is given.
    duration : float, optional
        The time τ. Leave it out of a binomial or addition test of one-shot devices, to get the chances that a unit
        passes and fails the test, which assume no law.
    added_failures : int, optional
        For the addition plan, how many of the failures were of added units. It is needed from two failures on.
    up : float, optional
        The total up time. "repair-counted" needs it, and "repair-timed" takes it in place of `units` and `duration`.
    down : float, optional
        For the repair plans, the total time under repair. It is needed if anything failed.
    confidence : float, default 0.9
        The level of each one-sided bound.
    mission : float, optional
        The time that the reliability and the failure probability are for. By default the `duration`.
    gamma : float, optional
        Also estimate the life that this share of the units survives.
    estimators : list of str or dict, optional
        Further estimators, as a study lists them: of the mean life for the replacement plan, of the availability for
        the repair plans, and otherwise of the failure probability.

    Returns
    -------
    Assessment
        Estimates and bounds of the mean life, the reliability and the failure probability; for a repair plan, of the
        availability.

    Examples
    --------
    With no failure in 10,000 unit-hours, the mean life is at least 10,000/ln 10 with 90 % confidence:

    >>> found = simlab.estimate("replacement", units=10, duration=1000, failures=0)
    >>> bound = found.bounds[0]
    >>> bound.estimand, round(bound.lower), bound.upper
    ('mttf', 4343, inf)
    """
    test = Observed(plan, failures, units, duration, added_failures, up, down)
    options = {"confidence": PROBABILITY, "mission": POSITIVE.optional(), "gamma": PROBABILITY.optional()}
    check_all({"confidence": confidence, "mission": mission, "gamma": gamma}, options)
    advice, asked = _ADVICE[plan], list[dict[str, Any]]([{"kind": "availability"}])
    if test.is_one_shot:
        if mission or gamma:
            raise _needs_a_duration(option("mission" if mission else "gamma"))
        asked = [{"kind": "reliability"}, {"kind": "failure-probability"}]
    elif not plan.startswith("repair"):
        mission = mission or duration
        asked = [
            {"kind": "mttf"},
            *({"kind": kind, "mission": mission} for kind in ("reliability", "failure-probability")),
        ]
        asked += [{"kind": "life", "gamma": gamma}] if gamma else []
    elif mission or gamma:
        raise InputError("`mission` and `gamma` do not go with a repair plan, which estimates availability")
    estimates, bounds = [], []
    for estimand in asked:
        kind = estimand["kind"]
        classical, recommended = advice.for_time if kind in ("mttf", "life") else advice.for_probability
        names = [(classical, "classical"), (recommended, "recommended")]
        if plan == "replacement" and "mission" in estimand and estimand["mission"] < (units or 0) * (duration or 0):
            names.insert(1, ("unbiased", "classical"))
        estimates += [Estimate(kind, name, test.value(name, estimand), role) for name, role in names]
        for entry in estimators if kind == DEFAULT_ESTIMANDS[plan] else ():
            name = estimators_for([entry], [test.cell(estimand, confidence)])[0].name
            estimates.append(Estimate(kind, name, test.value(entry, estimand, confidence), "requested"))
        lower, upper = (test.value(f"{advice.bound}-{side}", estimand, confidence) for side in ("lower", "upper"))
        bounds.append(Bound(kind, lower, upper, advice.bound))
    return Assessment(estimates, bounds, confidence, mission, _notes(test, estimates, bounds, confidence))


def _notes(test: Observed, estimates: list[Estimate], bounds: list[Bound], confidence: float) -> list[str]:
    if test.plan.startswith("repair"):
        none = (
            "With no failure nothing is known about repairs: the estimate 1 is a convention, and no bound is possible."
        )
        return [none] * (test.failures == 0) + ["The bounds assume exponential lives and repair times."]
    notes = []
    if test.is_one_shot:
        notes += _without_failures(test, estimates, bounds[0], confidence) if test.failures == 0 else []
    elif test.failures == 0:
        point = next(e.value for e in estimates if e.estimand == "mttf" and e.role == "recommended")
        backing = -math.expm1(-(test.units or 0) * (test.duration or 0) / point)
        notes.append(
            f"With no failures a point estimate is a convention: the test shows an MTTF of at least {point:.5g} "
            f"with only {backing:.0%} confidence, and at least {bounds[0].lower:.5g} with {100 * confidence:g}%."
        )
    elif bounds[0].lower == 0:
        notes.append("Every unit failed, so the counts give no lower bound on the MTTF; fit the failure times instead.")
    ends = {bound.estimand: (bound.lower, bound.upper) for bound in bounds}
    notes += [
        f"The recommended {e.estimand} lies outside its bounds, so do not rely on {e.estimator} for this test."
        for e in estimates
        if e.role == "recommended" and confidence >= 0.8 and not ends[e.estimand][0] <= e.value <= ends[e.estimand][1]
    ]
    if test.is_one_shot:
        return [
            *notes,
            "The reliability is the chance that a unit passes this test, and assumes no law of lives. "
            f"An MTTF, a life or the reliability for a mission needs {option('duration')}.",
        ]
    if test.plan == "binomial":
        notes.append("t-tau2-n is not scale-equivariant: it holds only for times in hours.")
    free = "" if test.plan == "replacement" else ", except the reliability for a mission as long as the test"
    return [*notes, f"All values assume exponential lives{free}."]


def _without_failures(test: Observed, estimates: list[Estimate], bound: Bound, confidence: float) -> list[str]:
    point = next(e.value for e in estimates if e.estimand == "reliability" and e.role == "recommended")
    backing = 1 - point ** (test.units or 0)
    return [
        f"With no failures a point estimate is a convention: the test shows a reliability of at least {point:.8g} "
        f"with only {backing:.0%} confidence, and at least {bound.lower:.6g} with {100 * confidence:g}%."
    ]
