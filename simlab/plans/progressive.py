"""Progressive type II censoring: survivors are withdrawn at each failure."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from simlab.arrays import Array
from simlab.errors import InputError
from simlab.laws import Law
from simlab.plans.base import UNITS, Continuum, Outcome
from simlab.plans.controls import Control, broken_rule, by_hazard, cumulative_hazard, event
from simlab.plans.endings import Ending, by_failure
from simlab.plans.life_tests import CENSORED, CensoredPlan, FailureCensored, failures_of
from simlab.plans.sample import Scheme
from simlab.settings import Choice, Lists, Setting, whole


@dataclass(frozen=True)
class Withdrawals(Scheme):
    removals: tuple[int, ...]

    ends_with_failure = True

    def censor(self, lives: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """The lives are independent, so withdrawing survivors in the order of their rows is to do so at random."""
        size, columns = lives.shape[1], np.arange(lives.shape[1])
        by_life = (np.argsort(lives, axis=0) * size + columns).ravel()  # places in the flattened lives
        gone, flat = np.zeros(lives.size, bool), lives.ravel()
        failing, leaving = columns.copy(), columns.copy()

        def take_next(pointer: Array, queue: Array | None) -> Array:
            places = pointer.copy() if queue is None else queue[pointer]
            behind = np.flatnonzero(gone[places])
            while len(behind):
                pointer[behind] += size
                places[behind] = pointer[behind] if queue is None else queue[pointer[behind]]
                behind = behind[gone[places[behind]]]
            gone[places] = True
            pointer += size
            return places

        failures = np.empty((len(self.removals), size))
        for stage, removed in enumerate(self.removals):
            failures[stage] = flat[take_next(failing, by_life)]
            for _ in range(removed if stage < len(self.removals) - 1 else 0):
                take_next(leaving, None)
        rows = np.add(self.removals, 1)
        failed = np.isin(np.arange(len(lives)), rows.cumsum() - rows)
        return np.repeat(failures, rows, axis=0), np.broadcast_to(failed[:, None], lives.shape)

    def watched(self, law: Law, units: int) -> tuple[Array, Array]:
        """The cdf is taken to rise as the Kaplan–Meier estimate does."""
        at_risk = np.add(self.removals, 1)[::-1].cumsum()[::-1]
        survival = np.append(1, np.cumprod(1 - 1 / at_risk))
        return 1 - survival, at_risk / (units * survival[:-1])


@dataclass(frozen=True)
class Progressive(CensoredPlan):
    """All units start together. At each failure a fixed number of the surviving units, chosen at random, are withdrawn
    and so censored, until none is left (progressive type II censoring).
    """

    removals: tuple[int, ...]

    kind = "progressive"
    keys: ClassVar[Mapping[str, Setting]] = {
        "units": UNITS.optional(),
        "failures": UNITS.optional(),
        "censored": CENSORED,
        "scheme": Choice(options=("first", "even", "last")).optional(),
        "removals": Lists(each=whole(0, 1_000_000)).optional(),
    }

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any], laws: Mapping[str, Law]) -> Self:
        if ("scheme" in keys) == ("removals" in keys):
            raise InputError("give either `units` and `failures` with a `scheme`, or the list of `removals`")
        if "scheme" in keys and "units" not in keys:
            raise InputError("a `scheme` needs `units`; add it")
        if "scheme" in keys:
            failures = FailureCensored.from_keys({"units": keys["units"], "failures": failures_of(keys)}, laws).failures
            withdrawn, stages = keys["units"] - failures, np.arange(failures + 1)
            so_far = {"first": stages > 0, "last": stages == failures}.get(keys["scheme"])
            totals = withdrawn * stages // failures if so_far is None else withdrawn * so_far
            return cls(laws["law"], tuple(np.diff(totals).tolist()))
        plan = cls(laws["law"], keys["removals"])
        if "censored" in keys:
            raise InputError("`removals` sets the share that is censored already; remove `censored`")
        for key, value in (("units", plan.units), ("failures", len(plan.removals))):
            if keys.get(key, value) != value:
                raise InputError(f"these `removals` make {value} {key}, not {keys[key]}; mend them, or remove `{key}`")
        return plan

    @property
    def units(self) -> int:
        return len(self.removals) + sum(self.removals)

    @property
    def size(self) -> int:
        return self.units

    @property
    def scheme(self) -> Scheme:
        return Withdrawals(self.removals)

    def _endings(self) -> list[Ending]:
        return [by_failure(len(self.removals))]

    def withdrawn_by(self, failures: int) -> int:
        return sum(self.removals[:failures])

    def exact(self) -> Continuum | None:
        """For exponential lives the time on test has the same law, whoever is withdrawn when."""
        return FailureCensored(self.law, self.units, len(self.removals)).exact()

    def controls(self, outcome: Outcome) -> list[Control]:
        sample, count = self.checked_part(outcome), len(self.removals)
        start = float(self.law.quantile(1 - 0.5 ** (1 / self.units)))
        found = [
            broken_rule(sample.failures != count),
            event(sample.time.min(axis=0) <= start, 1 - self.law.survival(start) ** self.units),
            *by_hazard(self.law, sample),
        ]
        if self.law.continuous:  # the same sum from the failures alone, with the numbers that the plan withdraws
            times = np.sort(np.where(sample.failed, sample.time, np.inf), axis=0)[:count]
            hazard = cumulative_hazard(self.law, times) * np.add(self.removals, 1)[:, None]
            found.append(Control(np.full(len(sample), count), hazard.sum(axis=0)))
        return found
