"""Summaries of channels: moments up to the fourth, which merge without loss."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from simlab.arrays import Array, Numeric

FEWEST_IN_TAIL = 10  # of the largest sizes, for an estimate of the tail index


class Column(IntEnum):
    """A summary's last axis. The moments are central, and over the finite values only."""

    COUNT = 0  # on the exact side, the probability of a finite value
    MEAN = 1
    M2 = 2
    M3 = 3
    M4 = 4
    LOW = 5
    HIGH = 6
    INFINITE_SUM = 7  # 0, or the infinite values' sum: +inf, −inf, or NaN if both occur
    GAPS = 8  # a checksum of the places without a finite value: equal for channels that cover the same tests
    TAIL_COUNT = 9  # how many of the largest sizes went into the next column
    TAIL_LOGS = 10  # the sum of their logarithms over that of the next largest


def summarise(rows: Array | Sequence[Array], tails: Sequence[bool] | None = None) -> Array:
    """[channel, replication] → [channel, Column]. `tails` says which channels' largest values to look at.

    Each row is summed on its own, never through BLAS, so its bits do not depend on the other rows or on
    the number of threads.
    """
    summary = np.zeros((len(rows), len(Column)))
    with np.errstate(all="ignore"):
        for own, row, tail in zip(summary, rows, tails or [True] * len(rows), strict=False):
            if row.dtype == bool:
                _summarise_flags(row, own)
            else:
                _summarise_values(row, tail, own)
    return summary


def _summarise_flags(flags: Array, summary: Array) -> None:
    p = np.count_nonzero(flags) / len(flags)
    pq = p * (1 - p)
    summary[: Column.INFINITE_SUM] = len(flags), p, pq, pq * (1 - 2 * p), pq * (1 - 3 * pq), p == 1, p > 0


def _summarise_values(values: Array, tail: bool, summary: Array) -> None:
    low, high = values.min(), values.max()
    if not np.isfinite(high - low):
        finite = np.isfinite(values)
        summary[Column.INFINITE_SUM] = values[np.isinf(values)].sum()
        summary[Column.GAPS] = _checksum(np.flatnonzero(~finite))
        values = values[finite]
        low, high = values.min(initial=np.inf), values.max(initial=-np.inf)
    summary[[Column.COUNT, Column.LOW, Column.HIGH]] = len(values), low, high
    if low == high:  # a constant's mean is exact, and so its variance is exactly zero
        summary[Column.MEAN] = low
    elif low < high:
        mean = values.sum() / len(values)
        deviation = values - mean
        square = deviation * deviation
        deviation *= square
        sums = square.sum(), deviation.sum(), np.multiply(square, square, out=square).sum()
        summary[Column.MEAN : Column.LOW] = mean, *(total / len(values) for total in sums)
        if tail and (low, high) != (0, 1):
            # The largest hundredth of a block, and a thinner slice of a large one, so that long runs look farther out.
            summary[Column.TAIL_COUNT :] = largest_sizes(values, min(len(values) // 100, 30))


def summarise_weighted(values: Array, weights: Array) -> Array:
    """The same for a short list of outcomes, which has no tail to speak of, with their counts or chances."""
    values = np.ascontiguousarray(values)
    summary = np.zeros((len(values), len(Column)))
    finite = np.isfinite(values)
    weight = finite * weights
    with np.errstate(all="ignore"):
        low, high = values.min(axis=1), values.max(axis=1)
        if len(gapped := np.flatnonzero(~finite.all(axis=1))):
            own, valued = values[gapped], finite[gapped]
            low[gapped] = own.min(axis=1, where=valued, initial=np.inf)
            high[gapped] = own.max(axis=1, where=valued, initial=-np.inf)
            summary[gapped, Column.INFINITE_SUM] = own.sum(axis=1, where=np.isinf(own))
            summary[gapped, Column.GAPS] = [_checksum(np.flatnonzero(~row)) for row in valued]
            values = np.where(finite, values, 0)
        count = weight.sum(axis=1)
        mean = np.where(count > 0, np.clip((weight * values).sum(axis=1) / count, low, high), 0)
        deviation = values - mean[:, None]
        term = weight * deviation
        for column in (Column.M2, Column.M3, Column.M4):
            term *= deviation
            summary[:, column] = term.sum(axis=1) / np.where(count > 0, count, 1)
    summary[:, [Column.COUNT, Column.MEAN, Column.LOW, Column.HIGH]] = np.transpose([count, mean, low, high])
    return summary


def _checksum(places: Array) -> int:
    """Small enough that sums over many blocks stay exact in a float."""
    mixed = (places.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    return int(mixed.sum()) >> 34


def largest_sizes(values: Array, taken: int) -> tuple[int, float]:
    """What Hill's estimator of the tail index needs: a count of the largest sizes, and the column TAIL_LOGS."""
    sizes = np.abs(values)
    sizes.partition(-taken - 1)
    largest = sizes[-taken - 1 :]
    return (taken, float(np.log(np.sort(largest) / largest[0]).sum())) if largest[0] > 0 else (0, 0.0)


def may_lack_a_variance(index: Numeric, count: Numeric) -> Array:
    """Hill's estimate has the relative error 1/√count. The cap keeps a short run from doubting ordinary tails."""
    return np.asarray(index < 2 * np.minimum(1 + 2.5 / np.sqrt(count), 1.3))


def merge(a: Array, b: Array) -> Array:
    """The summary of two batches together (Pébay's update, for moments divided by the count)."""
    (na, mean_a, a2, a3, a4), (nb, mean_b, b2, b3, b4) = a.T[:5], b.T[:5]
    count = na + nb
    with np.errstate(all="ignore"):
        p, q = na / np.maximum(count, 1), nb / np.maximum(count, 1)
        d = mean_b - mean_a
        pqd = p * q * d
        return np.transpose(
            [
                count,
                mean_a + q * d,
                p * a2 + q * b2 + pqd * d,
                p * a3 + q * b3 + pqd * (d * d * (p - q) + 3 * (b2 - a2)),
                p * a4 + q * b4 + pqd * (d * d * d * (1 - 3 * p * q) + 6 * d * (q * a2 + p * b2) + 4 * (b3 - a3)),
                np.minimum(a[:, Column.LOW], b[:, Column.LOW]),
                np.maximum(a[:, Column.HIGH], b[:, Column.HIGH]),
                *(a[:, Column.INFINITE_SUM :] + b[:, Column.INFINITE_SUM :]).T,
            ]
        )


# An exact summary goes on with the channel's range, lows and then highs, when the least likely outcomes
# are set aside up to each of these total probabilities. The cross-check needs them.
TAIL_MASSES = np.array([1e-9, 1e-12, 1e-15, 1e-18, 1e-21, 1e-24])
LOWS = slice(len(Column), len(Column) + len(TAIL_MASSES))
HIGHS = slice(LOWS.stop, LOWS.stop + len(TAIL_MASSES))
# Where theory has no moments it may still know one outcome: its chance, and the channel's value there.
KNOWN_CHANCE, KNOWN_VALUE = HIGHS.stop, HIGHS.stop + 1
EXACT_WIDTH = KNOWN_VALUE + 1


def summarise_exact(values: Array, probability: Array) -> Array:
    order = np.argsort(probability, kind="stable")
    starts = np.searchsorted(probability[order].cumsum(), TAIL_MASSES, side="right")
    ranked = np.where(np.isfinite(values), values, np.nan)[:, order]
    ranges = [extreme.reduce(ranked[:, start:], axis=1) for extreme in (np.fmin, np.fmax) for start in starts]
    return np.column_stack([summarise_weighted(values, probability), *ranges, np.full((len(values), 2), np.nan)])


def unknown_exact(channels: int) -> Array:
    return np.full((channels, EXACT_WIDTH), np.nan)


def moments_for_errors(simulated: Array, exact: Array) -> Array:
    """The mean, M2, M3 and M4 that standard errors should rest on. Both summaries have their columns first.

    A sample knows nothing of the outcomes that it has not drawn. So exact moments come first, and failing
    those, an outcome of known chance is given its due.
    """
    mean, m2, m3, m4 = simulated[Column.MEAN : Column.LOW]
    value = np.where(np.isfinite(exact[KNOWN_VALUE]), exact[KNOWN_VALUE], mean)
    chance, distance = np.nan_to_num(exact[KNOWN_CHANCE]), value - mean
    due = [chance * (1 - chance) * distance**power for power in (2, 3, 4)]
    undrawn = (value < simulated[Column.LOW]) | (value > simulated[Column.HIGH])
    m2, m3, m4 = (moment + undrawn * part for moment, part in zip((m2, m3, m4), due, strict=True))
    own = np.array([mean, np.maximum(m2, due[0]), m3, np.maximum(m4, due[2])])
    theory = np.where(exact[Column.COUNT] > 0, exact[Column.MEAN : Column.LOW], np.nan)
    known = np.logical_and.accumulate(np.isfinite(theory), axis=0)
    own[2:] *= np.where(known[1] & (own[1] > 0), theory[1] / own[1], 1) ** np.reshape([1.5, 2], (2, *[1] * mean.ndim))
    return np.where(known[[1, 1, 3, 3]], theory, own)
