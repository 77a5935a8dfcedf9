"""What is measured of an estimator. The simulated and the exact side both go through this module.

A channel is one number for each replication, NaN where there is none. Every reported quantity is a moment
of some channel: the bias is the mean of `error`, the coverage the mean of `covered`, and so on.
"""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simlab.arrays import Array, Numeric
from simlab.estimators.base import Estimates, Estimator
from simlab.plans.base import Outcome
from simlab.study.cell import Cell


class EstimatorFailure(Exception):
    """A user's function raised, or returned something unusable."""


@dataclass(frozen=True)
class Scorer:
    """An estimator's channels, with paired differences if there is a baseline."""

    estimator: Estimator
    baseline: Estimator | None = None

    @cached_property
    def channels(self) -> tuple[str, ...]:
        estimator = self.estimator
        paired = ("bias_difference", "mse_difference", "paired_mse") if self.baseline else ()
        return (
            *(("covered", "width") if estimator.side else ("error", *paired)),
            *(f"reason/{reason.label}" for reason in estimator.reasons),
            *(f"candidate/{name}" for name in estimator.candidates),
        )

    @cached_property
    def key(self) -> str:
        """Changes whenever the readings could, and not when the estimator is merely renamed."""
        parts = [(e.fingerprint or e.name, e.side, sorted(e.constants.items())) for e in self.estimators]
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]

    @property
    def estimators(self) -> list[Estimator]:
        return [self.estimator, self.baseline] if self.baseline else [self.estimator]

    def estimate(self, outcome: Outcome, cell: Cell) -> Estimates:
        try:
            return self.estimator(outcome, cell.question)
        except (Exception, SystemExit) as error:
            if not self.estimator.runs_user_code:
                raise
            raise EstimatorFailure(f"{type(error).__name__}: {error}") from None

    def read(self, outcome: Outcome, cell: Cell, estimates: Estimates | None = None) -> Array:
        """The channels' values, [channel, replication]."""
        estimates = estimates or self.estimate(outcome, cell)
        with np.errstate(all="ignore"):
            rows = self._bound(estimates, cell.truth) if self.estimator.side else self._point(estimates, outcome, cell)
        rows += [estimates.status == reason for reason in self.estimator.reasons]
        rows += [estimates.chosen == index for index in range(len(self.estimator.candidates))]
        values = np.empty((len(rows), len(outcome)))
        for index, row in enumerate(rows):
            values[index] = row
        return values

    def _point(self, estimates: Estimates, outcome: Outcome, cell: Cell) -> list[Numeric]:
        error = estimates.value - cell.truth
        if self.baseline is None:
            return [error]
        try:
            other = Scorer(self.baseline).estimate(outcome, cell).value - cell.truth
        except EstimatorFailure:  # reported under the baseline's own name
            other = np.nan
        shared = np.where(np.isfinite(error) & np.isfinite(other), error, np.nan)
        return [error, shared - other, shared**2 - other**2, shared**2]

    def _bound(self, estimates: Estimates, truth: float) -> list[Numeric]:
        """A one-sided bound's width is its margin from the truth, negative when it misses."""
        value, side = estimates.value, self.estimator.side
        below = truth - value if side != "upper" else 0.0
        above = 0.0 if side == "lower" else (estimates.upper if side == "interval" else value) - truth
        missing = np.isnan(below) | np.isnan(above)
        return [np.where(missing, np.nan, (below >= 0) & (above >= 0)), below + above]


def scorers_for(estimators: list[Estimator], baseline: Estimator | None) -> list[Scorer]:
    return [Scorer(estimator, None if estimator.side else baseline) for estimator in estimators]
