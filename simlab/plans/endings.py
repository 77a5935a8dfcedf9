"""The ways in which a life test can end with few failures. Those tests decide whether an estimator's moments exist."""

from typing import NamedTuple

import numpy as np
from scipy import special

from simlab.arrays import Array
from simlab.laws import Exponential, Gamma, Law, LogLogistic, Rayleigh, Weibull

FEW_FAILURES = 5
_LOW_SHARES = np.array([1e-6, 1e-9, 1e-12])
_SAME_POWER = 0.08  # between those shares, the apparent power of a lognormal law changes by 20 %


class Ending(NamedTuple):
    failures: int
    chance: float  # 0 if it underflows; an impossible ending is not listed
    timed: bool  # whether some unit can be watched beyond the last failure
    gaps: int  # how many gaps between times must close for all failures to lie at the last time observed
    earliest: float = 0.0  # the range of the time at which the test ends
    latest: float = np.inf


def by_failure(failures: int, chance: float = 1.0, earliest: float = 0.0, latest: float = np.inf) -> Ending:
    return Ending(failures, chance, False, failures - 1, earliest, latest)


def by_time(units: int, law: Law, duration: float) -> list[Ending]:
    """The few failures that a test of fixed duration can have."""
    failing, log_survival = float(law.cdf(duration)), float(law.log_survival(duration))
    return [
        Ending(r, chance, True, r, duration, duration) if r < units else by_failure(r, chance, latest=duration)
        for r, chance in few_of(units, failing, log_survival).items()
    ]


def few_of(units: int, failing: float, log_survival: float) -> dict[int, float]:
    """The binomial chance of each small number of failures that is possible."""
    r = np.arange(min(units, FEW_FAILURES) + 1)
    with np.errstate(invalid="ignore"):
        survivors = np.where(r < units, (units - r) * log_survival, 0)
    logs = np.log(special.comb(units, r)) + special.xlogy(r, failing) + survivors
    return {int(count): float(np.exp(log)) for count, log in zip(r, logs, strict=True) if log > -np.inf}


def few_among(failing: Array) -> dict[int, float]:
    """The same where each unit has a chance of its own."""
    chances, counts = np.unique(failing, return_counts=True)
    found = np.ones(1)
    for chance, count in zip(chances, counts, strict=True):
        with np.errstate(divide="ignore"):
            own = few_of(count, chance, np.log1p(-chance))
        found = np.convolve(found, [own.get(r, 0) for r in range(FEW_FAILURES + 1)])[: FEW_FAILURES + 1]
    possible = range(int(np.sum(failing == 1)), min(int(np.sum(failing > 0)), FEW_FAILURES) + 1)
    return {r: float(found[r]) for r in possible}


def power_at_zero(law: Law) -> float:
    """c, if the chance of a life just above 0 and below t falls like t^c; else NaN."""
    if isinstance(law, Weibull | Gamma | LogLogistic):
        return float(law.shape)
    if isinstance(law, Exponential | Rayleigh):
        return 1.0 if isinstance(law, Exponential) else 2.0
    if not law.continuous:
        return np.nan
    with np.errstate(all="ignore"):
        times = np.asarray(law.quantile(_LOW_SHARES))
        if times[0] < 0 < law.survival(0.0):  # its density is positive at 0
            return 1.0
        first, second = np.diff(np.log(_LOW_SHARES)) / np.diff(np.log(times))
        return float(second) if abs(first / second - 1) < _SAME_POWER else np.nan
