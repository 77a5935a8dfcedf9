"""Plans that yield a sample of lives: complete, censored or inspected."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from simlab.arrays import Array, Numeric
from simlab.errors import InputError
from simlab.estimands import LIFE_ESTIMANDS, Estimand, Rejection
from simlab.laws import Law, Lognormal, Normal
from simlab.plans.base import UNITS, Continuum, LifePlan, Outcome, OutcomeKind
from simlab.plans.controls import (
    Control,
    broken_rule,
    by_hazard,
    by_inspections,
    by_quantiles,
    count,
    event,
    order_statistic,
)
from simlab.plans.endings import Ending, by_failure, by_time, few_among, few_of, power_at_zero
from simlab.plans.negative_lives import negative_life_caution
from simlab.plans.quantiles import gamma_quantile
from simlab.plans.sample import Sample, Scheme, inspect
from simlab.plans.schemes import AtFailure, AtTimes, Uncensored
from simlab.settings import POSITIVE, PROBABILITY, Number, Setting, Times, whole

KEPT_AS_DRAWN = (
    "They are kept as failure times, and a fit that needs t > 0 has no value in a test with one, "
    "so its results describe only the other tests"
)


CENSORED = Number(low=0, high=1, closed=True).optional()


def failures_of(keys: Mapping[str, Any]) -> int:
    """The failure at which a test stops, given as such or by the share of the units that is censored."""
    if ("failures" in keys) == ("censored" in keys):
        raise InputError("give either `failures`, or the share of the units that is `censored`")
    if "failures" in keys:
        return int(keys["failures"])
    failures = keys["units"] - math.floor(keys["censored"] * keys["units"] + 0.5 + 1e-9)
    if not failures:
        raise InputError(
            f"no failure is left when {keys['censored']:g} of {keys['units']} units are censored; lower it"
        )
    return int(failures)


@dataclass(frozen=True)
class SamplePlan(LifePlan):
    estimands: ClassVar[tuple[str, ...]] = (*LIFE_ESTIMANDS, "parameter", "rejection")
    statistics: ClassVar[tuple[str, ...]] = ("r", "n", "total_time")

    def truth(self, estimand: Estimand) -> float:
        return estimand.level if isinstance(estimand, Rejection) else super().truth(estimand)

    def checked_part(self, outcome: Outcome) -> Sample:
        assert isinstance(outcome, Sample)
        return outcome.first_tests

    def failures_and_duration(self, outcome: Outcome) -> tuple[Numeric, Numeric]:
        assert isinstance(outcome, Sample)
        return outcome.failures, outcome.last_time


def fitting_work(units: int) -> float:
    """A fit costs far more than the draws that it works on."""
    return 50.0 * units


_TIMES = (OutcomeKind.LIVES, OutcomeKind.FAILURE_TIMES)


@dataclass(frozen=True)
class CensoredPlan(SamplePlan):
    """Units whose lives are drawn from the law, and watched as a scheme says."""

    yields: ClassVar[tuple[OutcomeKind, ...]] = (*_TIMES, OutcomeKind.REPEATABLE_TIMES)

    @property
    @abstractmethod
    def scheme(self) -> Scheme: ...

    @property
    def size(self) -> int:
        return int(vars(self)["units"])

    @property
    def work(self) -> float:
        return fitting_work(self.size)

    def cautions(self) -> list[str]:
        return negative_life_caution(self.law, KEPT_AS_DRAWN, fitted_together=self.size)

    def simulate(self, rng: np.random.Generator, size: int) -> Sample:
        time, failed = self.scheme.censor(self.law.draw(rng, (self.size, size)), rng)
        tau, seed = getattr(self, "duration", np.nan), int(rng.integers(2**63))
        return Sample(time, failed, tau=tau, seed=seed, scheme=self.scheme)

    @abstractmethod
    def _endings(self) -> list[Ending]: ...

    @cached_property
    def endings(self) -> list[Ending]:
        """Those with few failures, and those at a number of failures that the plan fixes."""
        with np.errstate(all="ignore"):
            return self._endings()

    @property
    def fixes_failures(self) -> bool:
        return self.scheme.ends_with_failure

    @cached_property
    def power_at_zero(self) -> float:
        return power_at_zero(self.law)

    @cached_property
    def typical_time(self) -> float:
        """On test, of all the units together."""
        return self.size * abs(float(self.law.quantile(0.6)))

    def withdrawn_by(self, failures: int) -> int:
        """How many units the plan takes off the test at its first failures."""
        return 0

    def tests_with(self, failures: Numeric, total_times: Array) -> Sample:
        """Stand-ins for whatever reads only the plan's statistics."""
        shape = (2, len(total_times))
        time, failed = np.broadcast_to(total_times / self.size, shape), np.broadcast_to([[True], [False]], shape)
        count = np.broadcast_to(np.reshape([failures, self.size - failures], (2, -1)).astype(float), shape)
        return Sample(time, failed, count, tau=getattr(self, "duration", np.nan), scheme=self.scheme)

    @cached_property
    def one_of_each_ending(self) -> Sample:
        failures = np.array([ending.failures for ending in self.endings])
        return self.tests_with(failures, np.full(len(failures), self.typical_time))

    def _all_survive(self, ends: Array) -> tuple[Sample, float]:
        tau, none = getattr(self, "duration", np.nan), np.zeros((len(ends), 1), bool)
        return Sample(ends[:, None], none, tau=tau, scheme=self.scheme), float(np.sum(self.law.log_survival(ends)))


@dataclass(frozen=True)
class Complete(CensoredPlan):
    """Every unit is run until it fails, and its life is recorded (a complete sample)."""

    units: int

    kind = "complete"
    yields = (*CensoredPlan.yields, OutcomeKind.COMPLETE_LIVES)
    keys: ClassVar[Mapping[str, Setting]] = {"units": UNITS}

    @property
    def scheme(self) -> Scheme:
        return Uncensored()

    def _endings(self) -> list[Ending]:
        return [by_failure(self.units)]

    def controls(self, outcome: Outcome) -> list[Control]:
        sample = self.checked_part(outcome)
        whole = broken_rule(sample.failures != self.units)
        return [whole, *by_quantiles(self.law, sample, self.units), *by_hazard(self.law, sample)]

    def exact(self) -> Continuum | None:
        law, n = self.law, self.units
        if not isinstance(law, Normal | Lognormal):
            return FailureCensored(law, n, n).exact()
        if n < 2:
            return None
        # One unit at the first value and n − 1 at the second have mean 0 and sum of squares 1.
        pattern = np.array([[n - 1], [-1]]) / np.sqrt(n * (n - 1))

        # The mean is normal, and the sum of squares about it an independent σ²χ² with n − 1 degrees of freedom.
        def outcome(outer: Array, z: Array) -> Sample:
            spread = np.sqrt(2 * gamma_quantile((n - 1) / 2, outer))
            values = law.mu + law.sigma * (z / np.sqrt(n) + spread * pattern)
            lives = np.exp(values) if isinstance(law, Lognormal) else values
            return Sample(lives, np.ones(lives.shape, bool), np.tile([[1.0], [n - 1]], len(z)), scheme=self.scheme)

        return Continuum(outcome, statistic=law.kind)


@dataclass(frozen=True)
class FailureCensored(CensoredPlan):
    """All units start together, and the test stops at a fixed number of failures (type II censoring). The failure times
    are recorded, and the units still running are censored at the last of them.
    """

    units: int
    failures: int

    kind = "failure-censored"
    keys: ClassVar[Mapping[str, Setting]] = {"units": UNITS, "failures": UNITS.optional(), "censored": CENSORED}

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any], laws: Mapping[str, Law]) -> Self:
        return cls(laws["law"], keys["units"], failures_of(keys))

    def __post_init__(self) -> None:
        if self.failures > self.units:
            raise InputError(f"{self.units} units cannot give {self.failures} failures; lower `failures`")

    @property
    def scheme(self) -> Scheme:
        return AtFailure(self.failures)

    def _endings(self) -> list[Ending]:
        return [by_failure(self.failures)]

    def controls(self, outcome: Outcome) -> list[Control]:
        sample, usual = self.checked_part(outcome), float(self.law.quantile(self.failures / (self.units + 1)))
        ended = event(sample.last_time <= usual, order_statistic(self.law, self.units, self.failures, usual))
        return [broken_rule(sample.failures != self.failures), ended, *by_hazard(self.law, sample)]

    def exact(self) -> Continuum | None:
        if not self.law.exponential:
            return None
        n, r = self.units, self.failures

        # The total time on test is Gamma(r, MTTF), and sufficient.
        def outcome(_: Array, z: Array) -> Sample:
            time = np.tile(self.law.mean * gamma_quantile(r, z) / n, (2, 1))
            return Sample(
                time, np.tile([[True], [False]], len(z)), np.tile([[float(r)], [n - r]], len(z)), scheme=self.scheme
            )

        return Continuum(outcome, np.zeros(1), np.ones(1), statistic="exponential")


@dataclass(frozen=True)
class TimeCensored(CensoredPlan):
    """All units start together, and the test stops after a fixed duration (type I censoring). The failure times are
    recorded, and the units still running are censored at the end.
    """

    units: int
    duration: float

    kind = "time-censored"
    keys: ClassVar[Mapping[str, Setting]] = {
        "units": UNITS,
        "duration": POSITIVE.optional(),
        "censored": PROBABILITY.optional(),
    }
    statistics = ("r", "n", "tau", "total_time")

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any], laws: Mapping[str, Law]) -> Self:
        if ("duration" in keys) == ("censored" in keys):
            raise InputError("give either `duration`, or the share that is expected to be `censored`")
        if "duration" in keys:
            return cls(laws["law"], keys["units"], keys["duration"])
        duration = float(f"{laws['law'].quantile(1 - keys['censored']):.12g}")
        if not (0 < duration < math.inf and laws["law"].continuous):
            raise InputError("under this law no single `duration` follows from `censored`; give it instead")
        return cls(laws["law"], keys["units"], duration)

    def controls(self, outcome: Outcome) -> list[Control]:
        return _with_ends(self.law, self.checked_part(outcome), np.full(self.units, self.duration))

    @property
    def scheme(self) -> Scheme:
        return AtTimes(self.duration)

    def _endings(self) -> list[Ending]:
        return by_time(self.units, self.law, self.duration)

    def failure_free(self) -> tuple[Sample, float]:
        return self._all_survive(np.full(self.units, float(self.duration)))

    def exact(self) -> Continuum | None:
        if not self.law.exponential:
            return None
        from simlab.plans.time_on_test import TimeOnTest  # scipy.interpolate is slow to import

        return TimeOnTest(self.units, float(self.duration / self.law.mean)).continuum(self.duration, self.scheme)


@dataclass(frozen=True)
class Staggered(CensoredPlan):
    """Each unit is observed until it fails or reaches a censoring time of its own, fixed in advance, as when units
    enter service on different dates. The failure times are recorded.
    """

    ends: tuple[float, ...]

    kind = "staggered"
    yields = _TIMES
    keys: ClassVar[Mapping[str, Setting]] = {"ends": Times(may_be_infinite=True)}

    @property
    def scheme(self) -> Scheme:
        return AtTimes(np.array(self.ends))

    @property
    def size(self) -> int:
        return len(self.ends)

    def _endings(self) -> list[Ending]:
        ends = np.sort(self.ends)
        if np.isinf(ends).all():
            return [by_failure(self.size)]
        found = []
        for r, chance in few_among(np.where(np.isinf(ends), 1, self.law.cdf(np.minimum(ends, 1e300)))).items():
            if r == self.size:
                found.append(by_failure(r, chance, latest=float(ends.mean())))
                continue
            # Failures that can come after every survivor has left need only be close to each other.
            gaps = r - 1 if r > 1 and ends[-r] > ends[-r - 1] else r
            found.append(Ending(r, chance, True, gaps, float(ends[: self.size - r].mean()), float(ends.mean())))
        return found

    def failure_free(self) -> tuple[Sample, float] | None:
        return self._all_survive(np.array(self.ends, float)) if np.isfinite(self.ends).all() else None

    def controls(self, outcome: Outcome) -> list[Control]:
        return _with_ends(self.law, self.checked_part(outcome), np.array(self.ends))


def _with_ends(law: Law, sample: Sample, ends: Array) -> list[Control]:
    timed = np.isfinite(ends)
    expected = np.sum(law.cdf(ends[timed])) + np.sum(~timed)
    wrong = np.where(sample.failed, sample.time > ends[:, None], sample.time != ends[:, None]).any(axis=0)
    return [
        broken_rule(np.asarray(wrong)),
        count(sample.failures, len(ends), expected / len(ends)),
        *by_hazard(law, sample),
    ]


@dataclass(frozen=True)
class Inspected(SamplePlan):
    """All units start together and are inspected at fixed times, so that a failure is known only to lie between two
    inspections (interval censoring). The units still running at the last inspection are censored there.
    """

    units: int
    duration: float | None = None
    inspections: int | None = None
    times: tuple[float, ...] | None = None

    kind = "inspected"
    yields = (OutcomeKind.LIVES,)
    keys: ClassVar[Mapping[str, Setting]] = {
        "units": UNITS,
        "duration": POSITIVE.optional(),
        "inspections": whole(1, 10_000).optional(),
        "times": Times().optional(),
    }
    statistics = ("r", "n", "tau", "total_time")
    estimands = (*LIFE_ESTIMANDS, "parameter")

    def __post_init__(self) -> None:
        spaced = [self.duration is not None, self.inspections is not None]
        if any(spaced) if self.times else not all(spaced):
            raise InputError("give either `duration` with `inspections`, or a list of `times`")

    @property
    def schedule(self) -> Array:
        if self.duration and self.inspections:
            return np.linspace(0, self.duration, self.inspections + 1)[1:]
        return np.unique(self.times or ())

    @property
    def work(self) -> float:
        return self.units + fitting_work(len(self.schedule) + 1)

    def cautions(self) -> list[str]:
        return negative_life_caution(self.law, "They count as failures found at the first inspection")

    def simulate(self, rng: np.random.Generator, size: int) -> Sample:
        return inspect(self.law.draw(rng, (self.units, size)), self.schedule)

    def failure_free(self) -> tuple[Sample, float]:
        chance = self.units * float(self.law.log_survival(self.schedule[-1]))
        return inspect(np.full((self.units, 1), np.inf), self.schedule), chance

    def tests_with_few_failures(self) -> Iterator[tuple[Sample, float]]:
        end = self.schedule[-1]
        failing = float(self.law.cdf(end))
        life = min(float(self.law.quantile(failing / 2)), end)
        for failures, chance in few_of(self.units, failing, float(self.law.log_survival(end))).items():
            test = inspect(np.full((failures, 1), life), self.schedule)
            survivors = np.where(test.failed, 0, self.units - failures)
            yield replace(test, count=test.weight + survivors), chance

    def controls(self, outcome: Outcome) -> list[Control]:
        sample = self.checked_part(outcome)
        return [broken_rule(sample.units != self.units), *by_inspections(self.law, sample, self.units, self.schedule)]
