"""Whether an estimator's mean and variance exist.

If the chance of an error beyond x falls like x^−α, only the moments below α exist. A sample's own moments are
always finite and can look steady, so the tail index α is taken from theory where known, and else estimated.
"""

from dataclasses import dataclass

import numpy as np

from simlab.arrays import Array
from simlab.estimators.base import Estimator
from simlab.measures.summary import Channel
from simlab.moments import FEWEST_IN_TAIL, Column, may_lack_a_variance
from simlab.study.cell import Cell


@dataclass(frozen=True)
class Tails:
    """Arrays [estimator, cell]."""

    known: Array  # the tail index from theory; infinite if every moment exists, and NaN if it is unknown
    estimated: Array
    suspect: Array  # nothing is known, and the sample cannot rule out an infinite variance


def tails(channel: Channel, estimators: list[Estimator], cells: list[Cell], power: int = 1) -> Tails:
    """`power` is 2 for a channel of squared errors, whose index is half that of the errors."""
    known = np.array([[_known_index(estimator, cell) for cell in cells] for estimator in estimators])
    count, logs = channel.simulated[Column.TAIL_COUNT], channel.simulated[Column.TAIL_LOGS]
    estimated = np.where(count >= FEWEST_IN_TAIL, power * count / logs, np.nan)  # Hill's estimator
    too_low = may_lack_a_variance(estimated, count)
    is_share = np.array([cell.question.estimand.is_share for cell in cells])
    in_range = is_share & (channel.simulated[Column.LOW] >= -1) & (channel.simulated[Column.HIGH] <= 1)
    return Tails(known, estimated, too_low & np.isnan(known) & np.isnan(channel.finite_m2) & ~in_range)


def _known_index(estimator: Estimator, cell: Cell) -> float:
    applies = estimator.serves(cell.question)
    return estimator.tail_index(cell.plan, cell.question) if estimator.tail_index and applies else np.nan
