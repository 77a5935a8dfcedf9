"""NBτ: n positions are tested for the time τ, and a failed unit is replaced at once."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import special

from simlab.arrays import Array
from simlab.laws import Law
from simlab.plans.base import CHUNK, NEGLIGIBLE, UNITS, CountPlan, Outcome, OutcomeKind, chunks
from simlab.plans.controls import Control, event
from simlab.plans.counts import Counts, poisson_outcomes
from simlab.plans.endings import FEW_FAILURES
from simlab.plans.negative_lives import negative_life_caution
from simlab.plans.renewals import renewal_chances
from simlab.settings import POSITIVE, Setting

# Convolving count laws takes time quadratic in their width.
_WIDEST_CONVOLUTION = 20_000

COUNTED_AS_ZERO = "They count as 0 in the test but not in the true value"


@dataclass(frozen=True)
class Replacement(CountPlan):
    """Units are tested for a fixed duration, and each unit that fails is replaced at once by a new one. Only the number
    of failures is recorded.
    """

    kind = "replacement"
    notation = "R is the number of failures, and m the total time on test: n units times the duration τ."
    renews = True
    yields = (OutcomeKind.RENEWALS,)
    keys: ClassVar[Mapping[str, Setting]] = {"units": UNITS, "duration": POSITIVE}
    statistics = ("r", "n", "tau")

    @property
    def work(self) -> float:
        return self.units * lives_per_position(self.law, self.duration)

    def draw_codes(self, rng: np.random.Generator, size: int) -> Array:
        return count_renewals(self.law, self.units, self.duration, rng, size)

    def decode(self, codes: Array) -> Counts:
        return Counts(codes.astype(float), self.units, self.duration)

    def code_probabilities(self) -> tuple[Array, Array] | None:
        gamma = self.law.as_gamma()
        if gamma is None:
            return _any_renewals(self.law, self.duration, self.units) if self.law.continuous else None
        shape, scale = gamma
        if shape == 1:
            return poisson_outcomes(self.units * self.duration / scale)
        return _gamma_renewals(shape, self.duration / scale, self.units)

    def tests_with_few_failures(self) -> Iterator[tuple[Counts, float]]:
        if self.law.log_survival(self.duration) > -np.inf:
            for failures in range(FEW_FAILURES + 1):
                at_one_position = -(-failures // self.units)
                if not failures or self.law.cdf(self.duration / at_one_position) > 0:
                    yield self.decode(np.array([failures])), 0.0

    def controls(self, outcome: Outcome) -> list[Control]:
        r = np.asarray(outcome.statistics()["r"])
        return [event(r <= most, chance) for most, chance in self._milestones]

    @cached_property
    def _milestones(self) -> list[tuple[int, float]]:
        """Counts, each with the chance of no more failures than that. That of none is known under any law."""
        found = [(0, float(self.law.survival(self.duration)) ** self.units)]
        if listed := self.code_probabilities():
            codes, at_most = listed[0], listed[1].cumsum()
            found += [(int(codes[i]), min(float(at_most[i]), 1.0)) for i in np.searchsorted(at_most, [0.15, 0.75])]
        return found

    def cautions(self) -> list[str]:
        return negative_life_caution(self.law, COUNTED_AS_ZERO)


def lives_per_position(law: Law, duration: float) -> float:
    """About how many lives one position uses. τ/MTTF would be far too few under a heavy tail."""
    ends = duration * 2.0 ** -np.arange(64)
    with np.errstate(all="ignore"):
        truncated_mean = float(np.sum(ends / 2 * law.survival(0.75 * ends)))
    return duration / max(truncated_mean, float(ends[-1]))


def draw_times(law: Law, rng: np.random.Generator, size: int | tuple[int, ...]) -> Array:
    """Draws that move a clock, which cannot run backwards."""
    times = law.draw(rng, size)
    return times if law.positive else np.maximum(times, 0)


def count_renewals(law: Law, units: int, duration: float, rng: np.random.Generator, size: int) -> Array:
    failures = np.empty(size, dtype=np.intp)
    for part in chunks(size, units):
        tests = part.stop - part.start
        failures[part] = _renewals(law, duration, rng, units * tests).reshape(units, tests).sum(axis=0)
    return failures


def _renewals(law: Law, duration: float, rng: np.random.Generator, positions: int) -> Array:
    """The number of failures at each position."""
    total = np.zeros(positions, dtype=np.int32)
    clock = draw_times(law, rng, positions)
    where = np.flatnonzero(clock <= duration)
    clock, count, drawn = clock[where], np.ones(len(where), dtype=np.int32), 1
    while len(where):
        # With few positions left, draw several lives for each at once: Python's loop would cost more.
        depth = min(drawn, CHUNK // 8 // len(where))
        if depth > 3:
            ends = clock + draw_times(law, rng, (depth, len(where))).cumsum(axis=0)
            count += (ends <= duration).sum(axis=0, dtype=np.int32)
            clock, drawn = ends[-1], drawn + depth
            failed = clock <= duration
        else:
            clock += draw_times(law, rng, len(where))
            failed, drawn = clock <= duration, drawn + 1
            count += failed
        # Dropping finished positions costs as much as a round of draws, so wait until it pays.
        if np.count_nonzero(failed) < 0.75 * len(where):
            total[where] = count
            running = np.flatnonzero(failed)
            where, clock, count = where[running], clock[running], count[running]
    return total


def _gamma_renewals(shape: float, time: float, units: int) -> tuple[Array, Array] | None:
    """A position has k or more failures when k lives, a Gamma(k·shape) variable, fit into the time."""
    most = int((time + 14 * np.sqrt(time) + 80) / shape) + 2
    if most > _WIDEST_CONVOLUTION or 26 * np.sqrt(units * time) / shape > _WIDEST_CONVOLUTION:
        return None
    shapes = shape * np.arange(1, most + 1)
    at_least = np.append(1.0, special.gammainc(shapes, time))
    fewer = np.append(0.0, special.gammaincc(shapes, time))
    # Differences are taken in the smaller tail, where they do not cancel.
    return _summed(np.where(at_least[1:] < 0.5, -np.diff(at_least), np.diff(fewer)), units)


def _any_renewals(law: Law, duration: float, units: int) -> tuple[Array, Array] | None:
    at_least = renewal_chances(law, duration, round(lives_per_position(law, duration), 1))
    if at_least is None:
        return None
    chances, counts = np.append(law.survival(duration), -np.diff(at_least, append=0)), np.arange(len(at_least) + 1)
    spread = np.sqrt(units * chances @ (counts - chances @ counts) ** 2)
    if 26 * spread > _WIDEST_CONVOLUTION:
        return None
    return _summed(chances, units, may_survive=bool(law.log_survival(duration) > -np.inf))


def _summed(chances: Array, units: int, may_survive: bool = True) -> tuple[Array, Array]:
    """From the chances of 0, 1, … failures at one position to those of the whole test."""
    single = _trimmed(0, chances)
    first, probability = 0, np.ones(1)
    for bit in f"{units:b}":
        first, probability = _trimmed(2 * first, np.convolve(probability, probability))
        if bit == "1":
            first, probability = _trimmed(first + single[0], np.convolve(probability, single[1]))
    codes = first + np.arange(len(probability))
    if first > 0 and may_survive:  # however unlikely, no failure at all is where estimators become infinite
        codes, probability = np.append(0, codes), np.append(1e-260, probability)
    return codes, probability / probability.sum()


def _trimmed(first: int, probability: Array) -> tuple[int, Array]:
    kept = np.flatnonzero(probability > NEGLIGIBLE)
    return first + int(kept[0]), probability[kept[0] : kept[-1] + 1]
