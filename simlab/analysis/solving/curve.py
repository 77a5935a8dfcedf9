"""The readings along the key, and what they show of the goal."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
from scipy import optimize, special

from simlab.analysis.solving.goal import Goal
from simlab.analysis.solving.readings import Reading
from simlab.analysis.solving.span import Span
from simlab.arrays import Array

MET, OPEN, UNMET = 1, 0, -1  # OPEN: within Monte Carlo error of the goal
_TIE = 1e-200  # the margin of an exact value that equals its limit
_RISK = 0.025  # that any simulated value is wrongly found to meet the goal, or wrongly found to miss it


def _critical(looks: int) -> float:
    """Bonferroni's. Every look has a stream of its own, so it holds however the search chose where to look."""
    return max(3.0, float(-special.ndtri(_RISK / max(looks, 1))))


class Curve:
    def __init__(self, goal: Goal, span: Span) -> None:
        self.goal, self.span = goal, span
        self.readings: dict[float, Reading] = {}
        self._looks = 0
        self._margins: dict[float, Array] = {}

    def add(self, readings: dict[float, Reading]) -> None:
        """They replace any earlier ones at the same values."""
        self.readings = dict(sorted((self.readings | readings).items()))
        self._looks += (looks := sum(not reading.exact for reading in readings.values()))
        for x in self.readings if looks else readings:
            self._margins[x] = self.margins_of(self.readings[x])

    def is_far(self, reading: Reading) -> bool:
        """Whether it meets or misses the goal by twice the usual margin, which allows for a small sample's errors."""
        if any(np.isnan(own.value) for name, own in reading.measures.items() if name not in reading.infinite):
            return False
        low, _, high = self.margins_of(reading, 2).T
        return bool((low > 0).all() or (high < 0).any())

    def margins_of(self, reading: Reading, widened: float = 1) -> Array:
        """[condition, (low, value, high)]."""
        brackets = reading.brackets(widened * _critical(self._looks))
        margins = np.array([condition.margin(brackets, reading.constants) for condition in self.goal.conditions])
        for margin, condition in zip(margins, self.goal.conditions, strict=True):
            if margin[0] <= 0 <= margin[2] and not any(reading.measures[name].mcse for name in condition.measures):
                margin[:] = -_TIE if condition.strict else _TIE
        return margins

    @property
    def values(self) -> list[float]:
        return list(self.readings)

    @property
    def margins(self) -> Array:
        """[value of the key, condition, (low, value, high)]."""
        return np.array([self._margins[x] for x in self.readings])

    @property
    def verdicts(self) -> Array:
        low, _, high = self.margins.T
        return np.where(low > 0, MET, np.where(high < 0, UNMET, OPEN)).min(axis=0)

    @property
    def leeway(self) -> Array:
        """The margin of the condition that is nearest to failing, each in units of its own usual size."""
        margins = self.margins[..., 1]
        sizes = [
            np.median(sizes) if len(sizes := np.abs(own[np.isfinite(own) & (np.abs(own) > _TIE)])) else 1
            for own in margins.T
        ]
        return np.min(margins / np.where(sizes, sizes, 1), axis=1)

    @property
    def seems_met(self) -> Array:
        return self.margins[..., 1].min(axis=1) >= 0

    def having(self, verdict: int) -> list[float]:
        return [x for x, own in zip(self.readings, self.verdicts, strict=True) if own == verdict]

    def turns(self, start: float = -np.inf, end: float = np.inf) -> bool:
        """Whether some condition's margin both rises and falls by more than its error."""
        inside = self.margins[[start <= x <= end for x in self.readings]]
        for own in inside.swapaxes(0, 1):
            low, _, high = own[np.isfinite(own).all(axis=1)].T
            if (low > np.minimum.accumulate(high)).any() and (high < np.maximum.accumulate(low)).any():
                return True
        return False

    def crossings(self) -> list[list[float]]:
        """Each run of values from one verdict to the other, with the open ones that lie between or at an end."""
        values, verdicts = self.values, self.verdicts
        ends = sorted({0, *np.flatnonzero(verdicts != OPEN).tolist(), len(values) - 1})
        return [values[i : j + 1] for i, j in pairwise(ends) if verdicts[i] != verdicts[j]]

    def near_misses(self) -> list[list[float]]:
        """The peaks before the goal is first met, and the dips after it is last missed, that may reach across it."""
        values, leeway, met = self.values, self.leeway, self.seems_met
        first, last = int(np.argmax([*met, True])), len(met) - int(np.argmin([*met[::-1], False]))
        found = []
        for i in (*range(1, min(first, len(met) - 1)), *range(max(last, 1), len(met) - 1)):
            before, own, after = leeway[i - 1 : i + 2] * (-1 if met[i] else 1)
            if np.isfinite(own) and before < own >= after and own + 2 * (own - min(before, after)) >= 0:
                found.append(values[i - 1 : i + 2])
        return found

    def middles(self, runs: Iterable[list[float]]) -> list[float]:
        return [x for run in runs for pair in pairwise(run) for x in self.span.between(*pair)]

    def first_met(self, start: float, end: float) -> float | None:
        """The best guess from `start` to `end`. Unless the measure turns there, neighbours pool their evidence."""
        inside = np.array([start <= x <= end for x in self.readings])
        values, leeway = np.array(self.values)[inside], self.leeway[inside]
        met = self.seems_met[inside]
        if pooled := not self.turns(start, end) and (self.verdicts[inside] == OPEN).any():
            leeway = optimize.isotonic_regression(np.clip(leeway, -1e100, 1e100)).x
            met = leeway >= 0
        if not met.any():
            return None
        if (i := int(np.argmax(met))) == 0 or not pooled:
            return self.span.nearest(values[i].item())
        root = float(np.interp(0, leeway[i - 1 : i + 1], values[i - 1 : i + 1]))
        return self.span.nearest(min(self.span.after(root), values[i].item()))
