"""A user's own experiment: a Python function that plays a test out."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from simlab.arrays import Numeric
from simlab.errors import InputError
from simlab.estimands import LIFE_ESTIMANDS, Estimand, Rejection
from simlab.functions.function import UserFunction
from simlab.plans.base import LifePlan, Outcome, OutcomeKind, Plan
from simlab.plans.controls import Control, by_hazard, by_hazard_in_bands
from simlab.plans.generated_tests import Entries, GeneratedLives, copied
from simlab.plans.sample import Sample
from simlab.settings import ANYTHING, FLAG, Setting

_TRIAL_SIZE, _TRIED_STREAMS = 3, 8
# The least work that a test is taken to cost. It fixes the blocks, and with them the draws, so it must never change.
_WORK_ALONE, _WORK_IN_A_BATCH = 2e4, 2e3


@dataclass(frozen=True)
class Generated(Plan):
    """The study's own function generates each test."""

    function: UserFunction = field(kw_only=True)
    batched: bool = field(default=False, kw_only=True)
    follows_law: bool = field(default=False, kw_only=True)
    values: Mapping[str, Any] = field(kw_only=True)  # of its own keys

    kind = "function"
    keys: ClassVar[Mapping[str, Setting]] = {
        "function": ANYTHING,
        "batched": FLAG.optional(),
        "follows_law": FLAG.optional(),
    }
    laws: ClassVar[tuple[str, ...]] = ()
    estimands = ("rejection", *LIFE_ESTIMANDS, "parameter")
    statistics = ()
    yields = ()

    @property
    def arguments(self) -> dict[str, Any]:
        return {key: _as_written(value) for key, value in self.values.items()}

    def truth(self, estimand: Estimand) -> float:
        if isinstance(estimand, Rejection):
            return estimand.level
        raise InputError(f"only you know the true {estimand.kind} of your own experiment; give its `value`, or a [law]")

    def identity(self) -> list[Any]:
        """Neither the function's name nor its code: tidying it keeps the draws. Stored blocks do depend on both."""
        return [self.kind, sorted((key, _as_written(value, float)) for key, value in self.values.items())]

    def simulate(self, rng: np.random.Generator, size: int) -> Outcome:
        try:
            entries = self._entries(rng, size)
            outcome = GeneratedLives.of(entries, int(rng.integers(2**63))) if entries.holds_lives else entries
            if "trial" in vars(self) and (lost := set(self.trial.statistics) - set(outcome.statistics())):
                raise InputError(
                    f"returned `{min(lost)}` as a number for some tests only; return NaN where it has none"
                )
            if "trial" in vars(self) and self.trial.holds_lives != entries.holds_lives:
                raise InputError("returned `times` and `failed` as arrays of numbers for some tests only; mend that")
            return outcome
        except _Raised as raised:
            names = ["rng", *["size"] * self.batched, *self.arguments]
            given = ", ".join(f"{key} = {value}" for key, value in self.values.items())
            raise InputError(
                f"{self.function.label} raised {raised}. It was given {', '.join(names)}"
                f"{f' ({given})' if given else ''}; mend it, so that it returns a test every time"
            ) from None
        except InputError as error:
            raise InputError(f"{self.function.label} {error}") from None

    def _entries(self, rng: np.random.Generator, size: int) -> Entries:
        arguments = self.arguments | ({"size": size} if self.batched else {})
        tests = []
        with self.function.bare() as generate:
            for _ in range(1 if self.batched else size):
                try:
                    returned = generate(rng, **arguments)
                except (Exception, SystemExit) as error:
                    raise _Raised(f"{type(error).__name__}: {error}") from None
                tests.append(copied(returned))
        return Entries.of_batch(tests[0], size) if self.batched else Entries.of_tests(tests)

    @cached_property
    def trial(self) -> "Trial":
        """What a few tests show. They are played twice, to see that all their randomness is the stream's."""
        first, began = self.simulate(np.random.default_rng(0), _TRIAL_SIZE), time.perf_counter()
        second = self.simulate(np.random.default_rng(0), _TRIAL_SIZE)
        self.function.seconds = 0.0 if self.batched else (time.perf_counter() - began) / _TRIAL_SIZE
        entries, again = first.details(), second.details()
        numbers = {name: value for name, value in entries.items() if value.dtype.kind != "O"}
        for name, value in numbers.items():
            if name not in again or value.tobytes() != again[name].tobytes():
                raise InputError(
                    f"{self.function.label} gave two different `{name}` from the same stream, so its study could "
                    "not be repeated. Take every random number from `rng`, and give scipy `random_state=rng`"
                )
        if self.batched:
            self._refuse_one_draw_for_all(first)
        self.function.note_trial(repr(self.identity()).encode(), b"".join(v.tobytes() for v in numbers.values()))
        size = max(sum(value.size for value in entries.values()) / _TRIAL_SIZE, 1)
        work = max(_WORK_IN_A_BATCH if self.batched else _WORK_ALONE, 50 * 10 ** np.floor(np.log10(size)))
        return Trial(tuple(first.statistics()), isinstance(first, GeneratedLives), float(work))

    def _refuse_one_draw_for_all(self, first: Outcome) -> None:
        """A single number may stand for all rows only if it is no random one."""
        known = first.details()
        for seed in range(1, _TRIED_STREAMS):
            other = self.simulate(np.random.default_rng(seed), _TRIAL_SIZE)
            entries = other.given if isinstance(other, GeneratedLives) else other
            assert isinstance(entries, Entries)
            for name in entries.single:
                if name in known and repr(entries.entries[name][0]) != repr(known[name][0]):
                    raise InputError(
                        f"{self.function.label} returned one random `{name}` for a whole batch. Draw `size` tests and "
                        "give sums and means `axis=1`, or remove `batched = true`"
                    )

    @property
    def work(self) -> float:
        return self.trial.work

    @property
    def names(self) -> tuple[str, ...]:
        return self.trial.statistics

    @property
    def outcome_kinds(self) -> tuple[OutcomeKind, ...]:
        return (OutcomeKind.LIVES, OutcomeKind.FAILURE_TIMES) if self.trial.holds_lives else ()

    def failures_and_duration(self, outcome: Outcome) -> tuple[Numeric, Numeric]:
        seen = outcome.statistics()
        last = outcome.last_time if isinstance(outcome, GeneratedLives) else np.nan
        return np.asarray(seen.get("failures", seen.get("r", np.nan)), float), np.asarray(
            seen.get("duration", last), float
        )


@dataclass(frozen=True)
class GeneratedFromLaw(Generated, LifePlan):
    """The same, with a law for the function to draw from, and to take true values from."""

    laws = ("law",)

    @property
    def arguments(self) -> dict[str, Any]:
        return super().arguments | {"law": self.law}

    def truth(self, estimand: Estimand) -> float:
        return estimand.level if isinstance(estimand, Rejection) else LifePlan.truth(self, estimand)

    def identity(self) -> list[Any]:
        return [*super().identity(), self.law.identity()]

    def __post_init__(self) -> None:
        if self.follows_law and not (self.trial.holds_lives and self.law.continuous):
            raise InputError(
                "`follows_law` needs a continuous law, and arrays `times` and `failed`; return them, or remove it"
            )

    def controls(self, outcome: Outcome) -> list[Control]:
        if not (self.follows_law and isinstance(outcome, Sample)):
            return []
        return [*by_hazard(self.law, outcome.first_tests), *by_hazard_in_bands(self.law, outcome.first_tests)]

    def cautions(self) -> list[str]:
        return []


@dataclass(frozen=True)
class Trial:
    statistics: tuple[str, ...]
    holds_lives: bool
    work: float


class _Raised(Exception):
    pass


def _as_written(value: Any, number: type | None = None) -> Any:
    if isinstance(value, tuple):
        return [_as_written(item, number) for item in value]
    return number(value) if number and not isinstance(value, str) else value
