"""Controls: what a simulated test showed, beside what its laws say that it should have.

A control is a count, or a sum of values between 0 and 1, with its expectation; or the number of failures, with the
hazard that the units ran. For both, exp(θ·seen − (e^θ − 1)·expected) has a mean of at most 1 at every θ, and that is
all that the check of the simulator needs. The expected side comes from survival functions, and never from draws.
"""

from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from simlab.arrays import Array, Numeric
from simlab.laws import Law

if TYPE_CHECKING:
    from simlab.plans.sample import Sample

MOST_CONTROLS = 4


class Control(NamedTuple):
    """For each test."""

    seen: Array
    expected: Numeric


def count(seen: Array, trials: Numeric, chance: Numeric) -> Control:
    """Successes in some trials. The rarer side is counted, since there the check is sharper."""
    if chance > 0.5:
        return Control(trials - seen, trials * (1 - chance))
    return Control(seen, trials * chance)


def event(happened: Array, chance: Numeric) -> Control:
    return count(happened.astype(float), 1, chance)


def broken_rule(broken: Array) -> Control:
    return Control(broken, 0.0)


def cumulative_hazard(law: Law, time: Array) -> Array:
    with np.errstate(all="ignore"):
        hazard = -np.asarray(law.log_survival(time))
        # A life can round to the very end of its law's range. On average it has run 1 more than just before.
        if (at_end := np.isinf(hazard)).any():
            hazard[at_end] = 1 - law.log_survival(np.nextafter(time[at_end], -np.inf))
    return hazard


def by_hazard(law: Law, sample: "Sample") -> list[Control]:
    """However watching ends, if it does not look ahead, the failures are expected to equal the hazard run."""
    if not law.continuous:
        return []
    hazard = cumulative_hazard(law, sample.time)
    return [
        Control(
            sample.failures,
            (hazard if sample.count is None else np.where(sample.count > 0, hazard * sample.count, 0)).sum(axis=0),
        )
    ]


def by_hazard_in_bands(law: Law, sample: "Sample") -> list[Control]:
    """The same for early, middle and late life apart, since errors of shape can cancel in the whole."""
    hazard, weight = cumulative_hazard(law, sample.time), sample.weight
    return [
        Control(
            (weight * (sample.failed & (low <= hazard) & (hazard < high))).sum(axis=0),
            np.where(weight > 0, weight * (np.clip(hazard, low, high) - low), 0).sum(axis=0),
        )
        for low, high in pairwise((0, 0.2, 0.9, np.inf))
    ]


def failed_by(sample: "Sample", time: Numeric) -> Array:
    return np.asarray((sample.weight * (sample.failed & (sample.time <= time))).sum(axis=0))


def order_statistic(law: Law, units: int, rank: int, time: float) -> float:
    """The chance that `rank` or more of the units have failed by a time."""
    return float(special.betainc(rank, units - rank + 1, law.cdf(time)))


def by_quantiles(law: Law, sample: "Sample", units: int, factor: float = 1.0) -> list[Control]:
    """For a complete sample, whose times are `factor` times the lives."""
    times = (float(law.quantile(share)) for share in (0.3, 0.8))
    return [
        count(failed_by(sample, time * factor * (1 + 1e-12 * np.sign(time))), units, law.cdf(time)) for time in times
    ]


def by_inspections(law: Law, sample: "Sample", units: int, times: Array) -> list[Control]:
    return [count(failed_by(sample, time), units, law.cdf(time)) for time in times[[(len(times) - 1) // 2, -1]]]
