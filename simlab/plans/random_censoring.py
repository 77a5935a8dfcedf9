"""Random censoring: each unit leaves at a time of its own, drawn from a second law."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from simlab.arrays import Array, Numeric
from simlab.errors import InputError
from simlab.laws import Law
from simlab.laws.base import invert
from simlab.laws.expectation import expectation
from simlab.plans.base import UNITS, Outcome
from simlab.plans.controls import Control, by_hazard, count, cumulative_hazard
from simlab.plans.endings import Ending, by_failure, few_of
from simlab.plans.life_tests import CensoredPlan
from simlab.plans.sample import Scheme, censor_at_times
from simlab.settings import PROBABILITY, Setting

USUAL_CENSORING = "exponential"  # where a study gives only the share that is censored


@dataclass(frozen=True)
class AtRandom(Scheme):
    ends: Law

    def censor(self, lives: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        return censor_at_times(lives, self.ends.draw(rng, lives.shape))

    def watched(self, law: Law, units: int) -> tuple[Array, Array]:
        """Cut where the ends lie, so that each stretch is smooth however narrow their law is."""
        cuts = law.cdf(np.asarray(self.ends.quantile(np.array([1e-6, 0.1, 0.5, 0.9, 1 - 1e-9]))))
        edges = np.unique([0, *np.asarray(cuts), 1])
        return edges, np.ones(len(edges) - 1)

    def staying(self, time: Array) -> Numeric:
        return np.where(time > 0, self.ends.survival(np.abs(time)), 1)


@dataclass(frozen=True)
class RandomCensored(CensoredPlan):
    """Each unit is observed until it fails or reaches a random censoring time, which is drawn independently of its life
    (random right censoring).
    """

    units: int
    censoring: Law

    kind = "random-censored"
    laws = ("law", "censoring")
    keys: ClassVar[Mapping[str, Setting]] = {"units": UNITS, "censored": PROBABILITY.optional()}

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any], laws: Mapping[str, Law]) -> Self:
        law, ends = laws["law"], laws["censoring"]
        if not ends.positive:
            raise InputError(f"the {ends.kind} law can give a negative time of censoring; take one that cannot")
        if "censored" in keys:
            guess = abs(float(law.quantile(0.7) / ends.quantile(0.7)))
            mean_over = expectation(law if ends.continuous else ends)  # so that what is averaged has no steps

            def share(log_factor: Any) -> float:
                factor = guess * np.exp(log_factor)
                if ends.continuous:
                    return mean_over(lambda t: np.where(t > 0, ends.cdf(np.abs(t) / factor), 0))
                return mean_over(lambda end: law.survival(end * factor))

            with np.errstate(all="ignore"):
                found = invert(share, keys["censored"], -100.0, 100.0)
                factor = guess * np.exp(found) * (abs(share(found) - keys["censored"]) < 1e-6)
            if not factor > 0:
                raise InputError(f"no scale of the {ends.kind} law censors the share {keys['censored']:g}; change it")
            ends = ends.scaled(float(f"{factor:.8g}"))  # rounded, so that the cell has the same stream on any machine
        return cls(law, keys["units"], ends)

    @property
    def scheme(self) -> Scheme:
        return AtRandom(self.censoring)

    def _endings(self) -> list[Ending]:
        """Failures that come after every survivor has left need only be close to each other."""
        censored = expectation(self.censoring)(self.law.survival)
        return [
            Ending(r, chance, True, max(r - 1, 1)) if r < self.units else by_failure(r, chance)
            for r, chance in few_of(self.units, 1 - censored, np.log(censored)).items()
        ]

    def controls(self, outcome: Outcome) -> list[Control]:
        sample = self.checked_part(outcome)
        middle = min(float(self.law.quantile(0.5)), float(self.censoring.quantile(0.5)))
        staying = self.law.survival(middle) * (self.censoring.survival(middle) if middle > 0 else 1)
        found = [count((sample.time > middle).sum(axis=0), self.units, staying), *by_hazard(self.law, sample)]
        if self.censoring.continuous:
            hazard = cumulative_hazard(self.censoring, np.maximum(sample.time, 1e-300))
            found.append(Control(sample.units - sample.failures, hazard.sum(axis=0)))
        return found
