"""Hybrid censoring: the test ends at a failure or at a time."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from simlab.arrays import Array, Numeric
from simlab.laws import Law
from simlab.plans.base import UNITS, Continuum, Outcome
from simlab.plans.controls import Control, broken_rule, by_hazard, event, failed_by, order_statistic
from simlab.plans.endings import Ending, by_failure, by_time
from simlab.plans.life_tests import CENSORED, CensoredPlan, FailureCensored, failures_of
from simlab.plans.sample import Sample, Scheme
from simlab.settings import POSITIVE, Choice, Setting


@dataclass(frozen=True)
class AtFailureOrTime(Scheme):
    failures: int
    duration: float
    first: bool

    def censor(self, lives: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        lives = np.sort(lives, axis=0)
        by_count, by_time = np.arange(len(lives))[:, None] < self.failures, lives <= self.duration
        end = (np.minimum if self.first else np.maximum)(lives[self.failures - 1], self.duration)
        return np.minimum(lives, end), by_count & by_time if self.first else by_count | by_time

    def watched(self, law: Law, units: int) -> tuple[Array, Array]:
        ends = self.failures / units, float(law.cdf(self.duration))
        return np.array([0, min(ends) if self.first else max(ends)]), np.ones(1)

    def stopped_by_failure(self, sample: Sample) -> Numeric:
        return sample.last_time < self.duration if self.first else sample.last_time > self.duration


@dataclass(frozen=True)
class Hybrid(CensoredPlan):
    """All units start together, and both a number of failures and a duration are fixed, one of which ends the test
    (hybrid censoring). The failure times are recorded, and the units still running are censored at the end.

    The test stops when the first of the two is reached (type I), or with `stop = "last"` when both are (type II).
    """

    units: int
    failures: int
    duration: float
    stop: str = "first"

    kind = "hybrid"
    keys: ClassVar[Mapping[str, Setting]] = {
        "units": UNITS,
        "failures": UNITS.optional(),
        "censored": CENSORED,
        "duration": POSITIVE,
        "stop": Choice(options=("first", "last")).optional(),
    }
    statistics = ("r", "n", "tau", "total_time")

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any], laws: Mapping[str, Law]) -> Self:
        failures = FailureCensored(laws["law"], keys["units"], failures_of(keys)).failures
        return cls(laws["law"], keys["units"], failures, keys["duration"], keys.get("stop", cls.stop))

    @property
    def scheme(self) -> Scheme:
        return AtFailureOrTime(self.failures, self.duration, self.stop == "first")

    def _endings(self) -> list[Ending]:
        timed = by_time(self.units, self.law, self.duration)
        in_time = float(order_statistic(self.law, self.units, self.failures, self.duration))
        if self.stop == "first":
            short = [ending for ending in timed if ending.failures < self.failures]
            return [*short, by_failure(self.failures, in_time, latest=self.duration)]
        enough = [ending for ending in timed if ending.failures >= self.failures]
        return [*enough, by_failure(self.failures, 1 - in_time, earliest=self.duration)]

    def failure_free(self) -> tuple[Sample, float] | None:
        return self._all_survive(np.full(self.units, float(self.duration))) if self.stop == "first" else None

    def exact(self) -> Continuum | None:
        if not self.law.exponential:
            return None
        from simlab.plans.time_on_test import TimeOnTest  # scipy.interpolate is slow to import

        law = TimeOnTest(self.units, float(self.duration / self.law.mean), self.failures, self.stop == "first")
        return law.continuum(self.duration, self.scheme)

    def controls(self, outcome: Outcome) -> list[Control]:
        sample, first = self.checked_part(outcome), self.stop == "first"
        end, in_time = sample.last_time, failed_by(sample, self.duration)
        reached = order_statistic(self.law, self.units, self.failures, self.duration)
        if first:
            sound = np.where(in_time < self.failures, end == self.duration, sample.failures == self.failures)
        else:
            full = (end == self.duration) | (in_time == self.units)
            sound = np.where(in_time < self.failures, sample.failures == self.failures, full)
        early = float(self.law.quantile(self.failures / (self.units + 1) / 2))
        early = min(early, self.duration)  # every rule watches until then, or until the set failure
        by_then = order_statistic(self.law, self.units, (self.failures + 1) // 2, early)
        return [
            broken_rule(~sound),
            event(in_time >= self.failures, reached),
            event(failed_by(sample, early) >= (self.failures + 1) // 2, by_then),
            *by_hazard(self.law, sample),
        ]
