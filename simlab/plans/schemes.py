"""Censoring schemes: the rules that decide for how long each unit is watched."""

from dataclasses import dataclass

import numpy as np

from simlab.arrays import Array, Numeric
from simlab.laws import Law
from simlab.plans.sample import Scheme, censor_at_failure, censor_at_times


@dataclass(frozen=True)
class Uncensored(Scheme):
    ends_with_failure = True

    def censor(self, lives: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        return lives, np.ones(lives.shape, dtype=bool)


@dataclass(frozen=True)
class AtFailure(Scheme):
    failures: int

    ends_with_failure = True

    def censor(self, lives: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        return censor_at_failure(lives, self.failures)

    def watched(self, law: Law, units: int) -> tuple[Array, Array]:
        return np.array([0, self.failures / units]), np.ones(1)


@dataclass(frozen=True, eq=False)
class AtTimes(Scheme):
    ends: Numeric  # one for all units, or one for each

    def censor(self, lives: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        return censor_at_times(lives, np.reshape(self.ends, (-1, 1)))

    def watched(self, law: Law, units: int) -> tuple[Array, Array]:
        ends, counts = np.unique(self.ends, return_counts=True)
        edges = np.where(np.isfinite(ends), law.cdf(np.minimum(ends, 1e300)), 1)
        return np.append(0, edges), counts[::-1].cumsum()[::-1] / counts.sum()
