"""What the ties among one sample's failure times show about how they were recorded."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from simlab.arrays import Array, Numeric
from simlab.plans.sample import Sample

# Ties that no rounding explains inflate a statistic of fit by about the mean number of other failures that share a
# failure's time. Up to this number they are ignored.
_HARMLESS_TIES = 0.1
# A pattern that chance would give more rarely than this is taken to be real.
_UNLIKELY = 0.005
_MOST_DIGITS = 12


@dataclass(frozen=True)
class Grain:
    """The values that can be recorded: `step` apart from `offset` on, with at most `digits` significant digits."""

    step: float
    offset: float = 0.0
    digits: int | None = None

    def __str__(self) -> str:
        if self.digits:
            return f"{self.digits} significant digit{'s' * (self.digits > 1)}"
        return f"steps of {self.step:.6g}"

    def spacing(self, time: Numeric) -> Numeric:
        """The distance from the recordable value at or below `time` to the next."""
        if self.digits is None:
            return np.full(np.shape(time), self.step)
        return np.maximum(self.step, 10.0 ** (_decade(np.maximum(time, self.step)) + 1 - self.digits))

    def floor(self, time: Numeric) -> Numeric:
        spacing = self.spacing(time)
        return self.offset + spacing * np.floor((time - self.offset) / spacing + 1e-6)


def tied(sample: Sample) -> Array:
    """For each replication, whether enough failures share their times to upset a test made for exact lives."""
    if sample.count is None:
        time = np.sort(np.where(sample.failed, sample.time, np.nan), axis=0)
        suspects = np.flatnonzero((time[1:] == time[:-1]).any(axis=0))
    else:
        suspects = np.flatnonzero(sample.failures)
    found = np.zeros(len(sample), dtype=bool)
    for column in suspects:
        _, count = _failure_counts(sample, int(column))
        found[column] = count @ (count - 1) > _HARMLESS_TIES * count.sum()
    return found


def grain_of(sample: Sample) -> Grain | None:
    """The coarsest rounding that one sample's failure times fit. None if it does not explain their ties."""
    time, count = _failure_counts(sample, 0)
    if len(time) < 2:
        return None
    grain = _decimal_grain(time, count, end=np.inf if sample.failed.all() else sample.time.max())
    converted = _converted_grain(time)
    if converted and converted.step > 1.5 * grain.spacing(time[-1]):
        grain = converted
    return None if _heaped(time, count, grain) else grain


def _failure_counts(sample: Sample, column: int) -> tuple[Array, Array]:
    failed = sample.failed[:, column]
    time, index = np.unique(sample.time[failed, column], return_inverse=True)
    return time, np.bincount(index, sample.weight[failed, column])


def _decade(time: Numeric) -> Numeric:
    return np.floor(np.log10(time) + 1e-9)


def _decimal_grain(time: Array, count: Array, end: float) -> Grain:
    unit = float(10.0 ** (_decade(np.abs(time).max()) + 1 - _MOST_DIGITS))
    whole = np.round(time / unit).astype(np.int64)
    # Class midpoints, such as 50, 150 and 250, are no multiples of their step. A few lives may look so by chance.
    step = max(1, int(np.gcd.reduce(np.diff(whole) if count.sum() >= 15 else whole)))
    plain = Grain(step * unit, float(whole[0] % step * unit))
    finest = 10 ** min(len(text) - len(text.rstrip("0")) for text in map(str, whole[whole != 0]))
    by_digits = Grain(finest * unit, digits=max(len(str(abs(value)).rstrip("0")) for value in whole))
    # Each grain is coarser than the other somewhere. Values on the coarser one there are evidence for it.
    log_ratio = (count * np.log(by_digits.spacing(time) / plain.step))[time < end]
    for_digits, for_steps = np.maximum(log_ratio, 0).sum(), np.maximum(-log_ratio, 0).sum()
    return by_digits if for_digits > -np.log(_UNLIKELY) > for_steps else plain


def _converted_grain(time: Array) -> Grain | None:
    """Even steps that decimals only approximate, such as whole days given in years."""
    gaps = np.diff(time)
    single = gaps[gaps < 1.5 * gaps.min()].mean()
    steps = np.append(0, np.round(gaps / single).cumsum())
    step = (time[-1] - time[0]) / steps[-1]
    even = len(time) >= 6 and np.abs(time - time[0] - step * steps).max() < 0.05 * step
    return Grain(float(step), float(time[0] % step)) if even else None


def _heaped(time: Array, count: Array, grain: Grain) -> bool:
    """Whether failures pile up on some values and shun the next ones, which rounding does not cause.

    Under any smooth law, about twice as many pairs of failures lie one step apart as share a value.
    """
    adjacent = np.diff(time) < 1.5 * grain.spacing(time[:-1])
    if adjacent.all():
        return False
    # A density may be infinite at 0, and where significant digits lose a decimal a value spans more than its neighbour.
    comparable = (time > 1.01 * grain.step) & (grain.spacing(time) == grain.spacing(time - grain.step))
    shared = (count * (count - 1) / 2)[comparable].sum()
    apart = (count[:-1] * count[1:])[adjacent].sum()
    return bool(shared > apart and special.betainc(shared, apart + 1, 0.5) < _UNLIKELY)
