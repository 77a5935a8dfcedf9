"""How one real sample was censored, as far as its times show."""

import numpy as np

from simlab.arrays import Array
from simlab.fitting.classical import ordered
from simlab.plans.sample import Sample

STOPPING_RULES = ("failure", "time")


def ends_with_failure(sample: Sample) -> bool:
    """Whether the largest time is an exact failure's, so that this failure may have stopped the test."""
    return sample.after is None and bool(np.any(sample.failed & (sample.time == sample.time.max())))


def survivors_end_together(sample: Sample) -> bool:
    return bool(np.all(sample.time[~sample.failed] == sample.time.max()))


def stopping_rule(sample: Sample, stopped_at: str | None = None) -> str:
    """The rule given, or else "failure" if the last failure ended every survivor's test."""
    return stopped_at or ("failure" if ends_with_failure(sample) and survivors_end_together(sample) else "time")


def still_watched(sample: Sample) -> tuple[Array, Array, Array]:
    """Each unit's time and failure flag in order, and the Kaplan–Meier chance that an end comes later."""
    time, failed, count = (values[:, 0] for values in ordered(sample))
    time, failed = np.repeat(time, count.astype(int)), np.repeat(failed, count.astype(int))
    return time, failed, np.cumprod(1 - ~failed / np.arange(len(time), 0, -1))


def censoring_ends(sample: Sample, stopped_at: str | None = None) -> int | Array:
    """The failure at which the test stopped, or each unit's own end time.

    The end that a failed unit would have had is not observed. It gets the median of the later ends.
    """
    if sample.failed.all() or (stopping_rule(sample, stopped_at) == "failure" and survivors_end_together(sample)):
        return int(sample.failures[0])
    time, failed, watched = still_watched(sample)
    median = np.searchsorted(-watched, -watched / 2)
    return np.where(failed, np.append(time, np.inf)[median], time)
