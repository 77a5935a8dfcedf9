"""A forced test to failure, and a short test in normal service."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from simlab.arrays import Array, Numeric
from simlab.plans.base import UNITS, LifePlan, Outcome, OutcomeKind
from simlab.plans.controls import Control, by_inspections, by_quantiles
from simlab.plans.life_tests import Inspected
from simlab.plans.negative_lives import negative_life_caution
from simlab.plans.sample import Sample, inspect
from simlab.settings import POSITIVE, Setting, whole


@dataclass(frozen=True)
class TwoTests(Outcome):
    forced: Sample
    short: Sample

    def statistics(self) -> dict[str, Numeric]:
        return {**self.short.statistics(), "forced_mean": self.forced.total_time / self.forced.units}

    def details(self) -> dict[str, Array]:
        return {**self.short.details(), "forced_times": self.forced.time.T}

    def __len__(self) -> int:
        return len(self.short)


@dataclass(frozen=True)
class ForcedAndShort(LifePlan):
    """Two samples are tested. In the forced test, every unit is run to failure under a stress that divides its life by
    a constant, which the estimators are not told. In the short test, units run under normal conditions for a fixed
    duration, and their failures are counted at equally spaced inspections.
    """

    forced_units: int
    units: int
    duration: float
    inspections: int = 10
    acceleration: float = 30.0

    kind = "forced-and-short"
    yields = (OutcomeKind.FORCED_AND_SHORT,)
    keys: ClassVar[Mapping[str, Setting]] = {
        "forced_units": whole(5, 1_000_000),
        "units": UNITS,
        "duration": POSITIVE,
        "inspections": whole(1, 10_000).optional(),
        "acceleration": POSITIVE.optional(),
    }
    statistics = ("r", "n", "tau", "total_time", "forced_mean")

    @property
    def schedule(self) -> Array:
        return np.linspace(0, self.duration, self.inspections + 1)[1:]

    @property
    def work(self) -> float:
        return 100.0 * (self.forced_units + self.inspections) + self.units

    def cautions(self) -> list[str]:
        treatment = "The forced test keeps them as failure times, and the short test finds them at its first inspection"
        return negative_life_caution(self.law, treatment)

    def simulate(self, rng: np.random.Generator, size: int) -> TwoTests:
        forced = self.law.draw(rng, (self.forced_units, size)) / self.acceleration
        short = inspect(self.law.draw(rng, (self.units, size)), self.schedule)
        return TwoTests(Sample(forced, np.ones(forced.shape, dtype=bool)), short)

    def tests_with_few_failures(self) -> Iterator[tuple[TwoTests, float]]:
        shares = (np.arange(self.forced_units)[:, None] + 0.5) / self.forced_units
        forced = Sample(np.asarray(self.law.quantile(shares)) / self.acceleration, np.ones(shares.shape, dtype=bool))
        for short, chance in Inspected(self.law, self.units, self.duration, self.inspections).tests_with_few_failures():
            yield TwoTests(forced, short), chance

    def controls(self, outcome: Outcome) -> list[Control]:
        assert isinstance(outcome, TwoTests)
        return [
            *by_quantiles(self.law, outcome.forced.first_tests, self.forced_units, 1 / self.acceleration),
            *by_inspections(self.law, outcome.short.first_tests, self.units, self.schedule),
        ]
