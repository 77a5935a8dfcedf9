"""NB!t and NB!R: tests in which every failure is followed by a repair that takes time."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import ClassVar

import numpy as np

from simlab.arrays import Array, Numeric
from simlab.estimands import Availability, Estimand
from simlab.laws import Law
from simlab.laws.expectation import expectation
from simlab.plans.base import UNITS, Continuum, LifePlan, Outcome, OutcomeKind, chunks
from simlab.plans.controls import Control, broken_rule
from simlab.plans.counts import poisson_outcomes
from simlab.plans.negative_lives import negative_life_caution
from simlab.plans.quantiles import beta_shares, gamma_quantile
from simlab.plans.replacement import COUNTED_AS_ZERO, Replacement, count_renewals, draw_times, lives_per_position
from simlab.settings import POSITIVE, Setting

# Each possible count needs its own integral over the down time.
_MOST_EXACT_FAILURES = 2000


@dataclass(frozen=True)
class Repairs(Outcome):
    """r failures in the total up time `up`, repaired in the total down time `down`."""

    r: Array
    up: Array
    down: Array
    n: int = 1
    tau: float = np.nan

    def statistics(self) -> dict[str, Numeric]:
        return {"r": self.r, "up": self.up, "down": self.down, "n": self.n, "tau": self.tau}

    def __len__(self) -> int:
        return len(self.r)


@dataclass(frozen=True)
class _RepairPlan(LifePlan):
    repair: Law

    laws = ("law", "repair")
    estimands = ("availability", "mttf")

    def truth(self, estimand: Estimand) -> float:
        if isinstance(estimand, Availability):
            return float(self.law.mean / (self.law.mean + self.repair.mean))
        return super().truth(estimand)

    def failures_and_duration(self, outcome: Outcome) -> tuple[Numeric, Numeric]:
        return outcome.statistics()["r"], np.nan

    def cautions(self) -> list[str]:
        repairs = negative_life_caution(self.repair, COUNTED_AS_ZERO, times="repair times")
        return negative_life_caution(self.law, COUNTED_AS_ZERO) + repairs


@dataclass(frozen=True)
class RepairTimed(_RepairPlan):
    """Each unit is run until it has worked for a fixed duration, not counting the time under repair. Every failure is
    followed by a repair of random length, which makes the unit as good as new. The number of failures and the total
    times at work and under repair are recorded.
    """

    units: int
    duration: float

    kind = "repair-timed"
    notation = "R is the number of failures, S the total working time, and V the total time under repair."
    yields = (OutcomeKind.REPAIRS, OutcomeKind.TIMED_REPAIRS)
    keys: ClassVar[Mapping[str, Setting]] = {"units": UNITS, "duration": POSITIVE}
    statistics = ("r", "n", "tau", "up", "down")

    @property
    def work(self) -> float:
        return 10 + 2 * self.units * lives_per_position(self.law, self.duration)

    def simulate(self, rng: np.random.Generator, size: int) -> Repairs:
        r = count_renewals(self.law, self.units, self.duration, rng, size)
        return self._outcome(r, _totals(self.repair, r, rng))

    def controls(self, outcome: Outcome) -> list[Control]:
        assert isinstance(outcome, Repairs)
        usual = max(1.0, self.units * lives_per_position(self.law, self.duration) - self.units)
        return [*self._renewals.controls(outcome), _of_total(self.repair, outcome.down, outcome.r, usual)]

    def tests_with_few_failures(self) -> Iterator[tuple[Repairs, float]]:
        for test, chance in self._renewals.tests_with_few_failures():
            yield self._outcome(test.r, test.r * self.repair.mean), chance

    @cached_property
    def _renewals(self) -> Replacement:
        return Replacement(self.law, self.units, self.duration)

    def _outcome(self, r: Array, down: Array) -> Repairs:
        up = np.full(len(r), self.units * self.duration)
        return Repairs(r.astype(float), up, down, self.units, self.duration)

    def exact(self) -> Continuum | None:
        expected = self.units * self.duration / self.law.mean
        if not (self.law.exponential and self.repair.exponential) or expected > _MOST_EXACT_FAILURES:
            return None

        def outcome(r: Array, z: Array) -> Repairs:
            return self._outcome(r, np.where(r > 0, self.repair.mean * gamma_quantile(np.maximum(r, 1), z), 0))

        return Continuum(outcome, *poisson_outcomes(float(expected)))


@dataclass(frozen=True)
class RepairCounted(_RepairPlan):
    """A unit is run until it has failed, and been repaired, a fixed number of times. Each repair takes a random time
    and makes the unit as good as new. The total times at work and under repair are recorded.
    """

    failures: int

    kind = "repair-counted"
    notation = "R is the number of failures, S the total working time, and V the total time under repair."
    yields = (OutcomeKind.REPAIRS, OutcomeKind.COUNTED_REPAIRS)
    keys: ClassVar[Mapping[str, Setting]] = {"failures": UNITS}
    statistics = ("r", "up", "down")

    @property
    def work(self) -> float:
        return 10 + 2 * self.failures

    def simulate(self, rng: np.random.Generator, size: int) -> Repairs:
        r = np.full(size, self.failures)
        return Repairs(r.astype(float), _totals(self.law, r, rng), _totals(self.repair, r, rng))

    def controls(self, outcome: Outcome) -> list[Control]:
        assert isinstance(outcome, Repairs)
        totals = ((self.law, outcome.up), (self.repair, outcome.down))
        return [
            broken_rule(outcome.r != self.failures),
            *(_of_total(law, total, outcome.r, self.failures) for law, total in totals),
        ]

    def exact(self) -> Continuum | None:
        if not (self.law.exponential and self.repair.exponential):
            return None
        r = self.failures

        # Two Gamma(r) variables are a Gamma(2r) total split by an independent Beta(r, r) share. Estimators of
        # availability depend on the share alone, which gets the adaptive inner integral.
        def outcome(outer: Array, z: Array) -> Repairs:
            total, (up, down) = gamma_quantile(2 * r, outer), beta_shares(r, z)
            return Repairs(np.full(len(z), float(r)), self.law.mean * total * up, self.repair.mean * total * down)

        return Continuum(outcome)


def _totals(law: Law, counts: Array, rng: np.random.Generator) -> Array:
    """For each test, the sum of its number of draws."""
    totals = np.empty(len(counts))
    for part in chunks(len(counts), 1 + counts.mean()):
        owner = np.repeat(np.arange(len(counts[part])), counts[part])
        totals[part] = np.bincount(owner, draw_times(law, rng, len(owner)), len(counts[part]))
    return totals


def _of_total(law: Law, total: Array, count: Array, usual_count: float) -> Control:
    """A sum of r draws has the r-th power of a draw's Laplace transform, which is taken where it is about 1/e²."""
    rate, transform = _laplace(law, usual_count)
    return Control(np.where(count > 0, np.exp(-rate * total), total != 0), np.where(count > 0, transform**count, 0))


@lru_cache(maxsize=256)
def _laplace(law: Law, usual_count: float) -> tuple[float, float]:
    rate = 2 / usual_count / (abs(float(law.quantile(0.7))) or 1.0)
    return rate, 1 + expectation(law)(lambda time: np.expm1(-rate * np.maximum(time, 0)))
