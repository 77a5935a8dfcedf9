"""What every test plan can do, and the two forms that exact outcomes take."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import MISSING, dataclass, fields
from enum import Enum, auto
from functools import cached_property
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from simlab.arrays import Array, Numeric
from simlab.estimands import LIFE_ESTIMANDS, Estimand
from simlab.laws import Law
from simlab.plans.controls import Control
from simlab.plans.negative_lives import negative_life_caution
from simlab.settings import PROBABILITY, Setting, whole

T = TypeVar("T")

UNITS = whole(1, 1_000_000)

# Simulators draw about this many lives at a time, so that their arrays stay in the processor's cache.
CHUNK = 32_768

# Exact sums leave out outcomes less likely than this, except the extreme ones, where estimators blow up.
NEGLIGIBLE = 1e-32


class OutcomeKind(Enum):
    """What an outcome holds. A plan lists the kinds that it yields, and an estimator names the one that it reads."""

    RENEWALS = auto()
    BINOMIAL_COUNT = auto()
    ADDITION_COUNTS = auto()
    REPAIRS = auto()
    TIMED_REPAIRS = auto()
    COUNTED_REPAIRS = auto()
    LIVES = auto()  # exact, censored or in intervals
    FAILURE_TIMES = auto()  # exact or right-censored
    REPEATABLE_TIMES = auto()  # the same, with a scheme by which resamples can be censored
    COMPLETE_LIVES = auto()
    STRESSED_LIVES = auto()
    FRACTIONS = auto()
    FORCED_AND_SHORT = auto()
    MEASUREMENTS = auto()


class Memo(dict[Hashable, Any]):
    """Results that several estimators need, each computed once."""

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        if key not in self:
            self[key] = compute()
        result: T = self[key]
        return result


class Outcome(ABC):
    """What a batch of tests showed. Estimators see this and nothing else."""

    common: ClassVar[tuple[str, ...]] = ()  # the details that all tests share; the others have a row for each test

    @abstractmethod
    def statistics(self) -> dict[str, Numeric]:
        """The names that a formula may use."""

    @abstractmethod
    def __len__(self) -> int: ...

    def details(self) -> dict[str, Array]:
        """What a user's function sees besides the statistics."""
        return {}

    def lengths(self) -> dict[str, Array]:
        """For the details whose rows are padded: how long each row really is."""
        return {}

    @cached_property
    def shared(self) -> Memo:
        return Memo()


@dataclass(frozen=True)
class Listed:
    """Every possible outcome, with its probability."""

    outcome: Outcome
    probability: Array
    # Set when each outcome stands for many that share a sufficient statistic. Only estimators that
    # declare this name in `sufficient` have an exact answer.
    statistic: str | None = None


@dataclass(frozen=True)
class Continuum:
    """Outcomes as a function of two independent variables: outcome(outer, z), with z standard normal.

    `outer` takes the given values with the given probabilities, or is standard normal too if they are None.
    """

    outcome: Callable[[Array, Array], Outcome]
    outer: Array | None = None
    probability: Array | None = None
    statistic: str | None = None
    largest_panel: float = np.inf  # the most probability that one panel of the integral may hold


@dataclass(frozen=True)
class Plan(ABC):
    """One fully specified test, with the laws that its units follow.

    Reports print the first paragraph of each plan's docstring as the definition of the test.
    """

    kind: ClassVar[str]
    notation: ClassVar[str] = ""  # a sentence that defines the symbols in the descriptions of its estimators
    keys: ClassVar[Mapping[str, Setting]]
    statistics: ClassVar[tuple[str, ...]]
    yields: ClassVar[tuple[OutcomeKind, ...]]
    confidence: ClassVar[Setting] = PROBABILITY  # the levels that its bounds can have
    laws: ClassVar[tuple[str, ...]] = ("law",)
    estimands: ClassVar[tuple[str, ...]] = LIFE_ESTIMANDS

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any], laws: Mapping[str, Law]) -> Self:
        """Keys that only stand for others are resolved here, so that both ways to write a test give the same draws."""
        return cls(**keys, **laws)

    @classmethod
    def defaults(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        """Of the keys that are not given, those that bear on the test. A given value may be a list of several."""
        declared = {field.name: field.default for field in fields(cls) if field.default not in (MISSING, None)}
        return {key: value for key, value in declared.items() if key in cls.keys and key not in given}

    @abstractmethod
    def simulate(self, rng: np.random.Generator, size: int) -> Outcome:
        """Play the test out `size` times from unit lives, never from the law that `exact` uses."""

    @property
    @abstractmethod
    def work(self) -> float:
        """The cost of one replication, in draws of a life. It sets the size of a block."""

    @abstractmethod
    def truth(self, estimand: Estimand) -> float: ...

    @property
    def names(self) -> tuple[str, ...]:
        """Its `statistics`, unless these depend on more than its kind. The same goes for the next."""
        return self.statistics

    @property
    def outcome_kinds(self) -> tuple[OutcomeKind, ...]:
        return self.yields

    def exact(self) -> Listed | Continuum | None:
        return None

    def failure_free(self) -> tuple[Outcome, float] | None:
        """The one test without a failure, if there is one, and the logarithm of its chance."""
        return None

    def tests_with_few_failures(self) -> Iterator[tuple[Outcome, float]]:
        """Possible tests, each with the chance of its number of failures; 0 if that underflows or is unknown."""
        return iter(())

    def controls(self, outcome: Outcome) -> list[Control]:
        """For the check of the simulator. They may cover only the first tests, unless the plan counts failures."""
        return []

    def failures_and_duration(self, outcome: Outcome) -> tuple[Numeric, Numeric]:
        """Of each test; NaN if the plan does not tell."""
        return np.nan, np.nan

    def cautions(self) -> list[str]:
        return []

    def identity(self) -> list[Any]:
        """Everything that decides the draws, for the key of a random stream."""
        values = (getattr(self, field.name) for field in fields(self))
        return [self.kind, *(value.identity() if isinstance(value, Law) else value for value in values)]


@dataclass(frozen=True)
class LifePlan(Plan):
    law: Law

    def truth(self, estimand: Estimand) -> float:
        return float(estimand.of(self.law))

    def cautions(self) -> list[str]:
        return negative_life_caution(self.law, "They count as failures within the test")


@dataclass(frozen=True)
class CountPlan(LifePlan):
    """A plan with few distinct outcomes. Each has an integer code, and is evaluated once however often drawn."""

    units: int
    duration: float

    # If failed units are renewed, the count speaks of a time between failures; if not, of a chance of failing.
    renews: ClassVar[bool] = False

    @abstractmethod
    def draw_codes(self, rng: np.random.Generator, size: int) -> Array: ...

    @abstractmethod
    def decode(self, codes: Array) -> Outcome: ...

    @abstractmethod
    def code_probabilities(self) -> tuple[Array, Array] | None:
        """The possible codes in rising order, and their probabilities."""

    def failures_and_duration(self, outcome: Outcome) -> tuple[Numeric, Numeric]:
        return outcome.statistics()["r"], self.duration

    def failure_free(self) -> tuple[Outcome, float]:
        return self.decode(np.zeros(1, dtype=int)), self.units * float(self.law.log_survival(self.duration))

    def code_of(self, failures: int, added_failures: int = 0) -> int:
        return failures

    def simulate(self, rng: np.random.Generator, size: int) -> Outcome:
        return self.decode(self.draw_codes(rng, size))

    def exact(self) -> Listed | None:
        listed = self.code_probabilities()
        return None if listed is None else Listed(self.decode(listed[0]), listed[1])


def chunks(size: int, lives_each: float) -> Iterator[slice]:
    """Split replications into runs that draw about CHUNK lives."""
    step = max(1, int(CHUNK / lives_each))
    return (slice(start, min(start + step, size)) for start in range(0, size, step))
