"""Quantiles in flat memory: counts in logarithmic bins, which merge in any order.

A float's bits, read as an integer, rise with its value, and dropping the last of them puts it in a bin of fixed
relative width. A sketch drops as few as will leave MOST_BINS bins. That depends only on the values as a whole, so
the order of merging does not matter, and values that are few or discrete are kept exactly.
"""

from dataclasses import dataclass

import numpy as np

from simlab.arrays import Array

MOST_BINS = 8192
_Z = 1.96
_MAGNITUDE = np.int64(2**63 - 1)
# A bin this many times fuller than its neighbours holds an atom, which may lie anywhere in it.
_ATOM = 4


def _in_order(bits: Array) -> Array:
    """Its own inverse: flipping a negative float's magnitude bits makes the integers rise with the floats."""
    return np.asarray(bits ^ ((bits >> 63) & _MAGNITUDE))


@dataclass(frozen=True)
class Sketch:
    bins: Array  # rising
    counts: Array
    dropped: int  # bits

    @classmethod
    def of(cls, values: Array, counts: Array | None = None) -> "Sketch":
        """NaNs are left out."""
        valued = ~np.isnan(values)
        if counts is None:
            return cls._gathered(_in_order(np.sort(values[valued] + 0.0).view(np.int64)), None, 0)
        order = np.argsort(values[valued])
        return cls._gathered(_in_order((values[valued][order] + 0.0).view(np.int64)), counts[valued][order], 0)

    @classmethod
    def _gathered(cls, bins: Array, counts: Array | None, dropped: int) -> "Sketch":
        if not len(bins):
            return cls(bins, bins, 0)
        changes = (bins[1:] ^ bins[:-1]).view(np.uint64)
        more = int(np.partition(changes, -MOST_BINS)[-MOST_BINS]).bit_length() if len(changes) >= MOST_BINS else 0
        starts = np.append(0, np.flatnonzero(changes >= np.uint64(1 << more)) + 1)
        totals = np.diff(starts, append=len(bins)) if counts is None else np.add.reduceat(counts, starts)
        return cls(bins[starts] >> more, totals, dropped + more)

    def __add__(self, other: "Sketch") -> "Sketch":
        dropped = max(self.dropped, other.dropped)
        bins = np.concatenate([part.bins >> (dropped - part.dropped) for part in (self, other)])
        order = np.argsort(bins, kind="stable")
        return self._gathered(bins[order], np.concatenate([self.counts, other.counts])[order], dropped)

    def to_bytes(self) -> bytes:
        width = np.min_scalar_type(self.counts.max(initial=0)).itemsize
        return (
            bytes([self.dropped, width])
            + self.bins.astype("<i8").tobytes()
            + self.counts.astype(f"<u{width}").tobytes()
        )

    @classmethod
    def from_bytes(cls, data: bytes) -> "Sketch":
        dropped, width = data[:2]
        size = (len(data) - 2) // (8 + width)
        counts = np.frombuffer(data, f"<u{width}", size, 2 + 8 * size)
        return cls(np.frombuffer(data, "<i8", size, 2).copy(), counts.astype(np.int64), dropped)

    @property
    def count(self) -> int:
        return int(self.counts.sum())

    def quantiles(self, probabilities: Array) -> tuple[Array, Array]:
        """The quantiles, interpolated as by numpy and R; and their standard errors, from those of the ranks."""
        if not (count := self.count):
            return np.full(len(probabilities), np.nan), np.full(len(probabilities), np.nan)
        with np.errstate(all="ignore"):
            ranks, reach = probabilities * (count - 1), _Z * np.sqrt(count * probabilities * (1 - probabilities))
            low, high = self._at(ranks - reach), self._at(ranks + reach)
            error = np.maximum(np.where(low == high, 0, (high - low) / (2 * _Z)), self._blur(ranks))
            return self._at(ranks), np.where((ranks >= reach) & (ranks + reach <= count - 1), error, np.nan)

    def _at(self, ranks: Array) -> Array:
        ranks = np.clip(ranks, 0, self.count - 1)
        below, above = (self._order_statistics(rounded(ranks)) for rounded in (np.floor, np.ceil))
        between = below + ranks % 1 * (above - below)
        return np.where(np.isinf(below), below, np.where(np.isinf(above), above, between))

    def _order_statistics(self, ranks: Array) -> Array:
        """A bin's values are taken to be spread evenly over it."""
        ends = self.counts.cumsum()
        index = np.searchsorted(ends, ranks, side="right")
        low, width = self._edges(index)
        return np.asarray(low + width * (1 - (ends[index] - ranks - 0.5) / self.counts[index]))

    def _edges(self, index: Array) -> tuple[Array, Array]:
        """The lower ends and the widths of some bins."""
        first = self.bins[index] << self.dropped
        low, high = (_in_order(bits).view(float) for bits in (first, first + ((1 << self.dropped) - 1)))
        # Next to an infinity lie the bit patterns of NaN.
        return np.where(np.isnan(low), high, low), np.nan_to_num(high - low, posinf=0)

    def _blur(self, ranks: Array) -> Array:
        index = np.searchsorted(self.counts.cumsum(), ranks, side="right")
        padded = np.pad(self.counts, 1)
        is_atom = self.counts[index] > _ATOM * np.maximum(padded[index], padded[index + 2])
        return np.asarray(is_atom * self._edges(index)[1] / 2)


def exact_quantiles(values: Array, chances: Array, probabilities: Array) -> Array:
    """Of a discrete law. NaN where a probability falls on a step, since any value along that step is a quantile."""
    valued = ~np.isnan(values)
    if not valued.any():
        return np.full(len(probabilities), np.nan)
    order = np.argsort(values[valued])
    rising, below = values[valued][order], chances[valued][order].cumsum() / chances[valued].sum()
    low, high = (rising[np.searchsorted(below[:-1], probabilities + shift)] for shift in (-1e-9, 1e-9))
    return np.where(low == high, low, np.nan)
