"""Summaries of channels: moments up to the fourth, which merge without loss."""

from enum import IntEnum

import numpy as np

from simlab.arrays import Array


class Column(IntEnum):
    """A summary's last axis. The moments are central, and over the finite values only."""

    COUNT = 0  # on the exact side, the probability of a finite value
    MEAN = 1
    M2 = 2
    M3 = 3
    M4 = 4
    LOW = 5
    HIGH = 6
    ENDLESS = 7  # 0, or the infinite values' sum: +inf, −inf, or NaN if both occur


def summarise(values: Array, weights: Array | None = None) -> Array:
    """[channel, replication] → [channel, Column].

    Each row is summed on its own, never through BLAS, so its bits do not depend on the other rows or on
    the number of threads.
    """
    values = np.ascontiguousarray(values)
    summary = np.zeros((len(values), len(Column)))
    finite = np.isfinite(values)
    weight = finite * (1.0 if weights is None else weights)
    with np.errstate(all="ignore"):
        low = values.min(axis=1, where=finite, initial=np.inf)
        high = values.max(axis=1, where=finite, initial=-np.inf)
        if not finite.all():
            summary[:, Column.ENDLESS] = values.sum(axis=1, where=np.isinf(values))
            values = np.where(finite, values, 0)
        count = weight.sum(axis=1)
        # Clipping makes the mean of a constant exact, and so its variance exactly zero.
        mean = np.where(count > 0, np.clip((weight * values).sum(axis=1) / count, low, high), 0)
        deviation = values - mean[:, None]
        term = weight * deviation
        for column in (Column.M2, Column.M3, Column.M4):
            term *= deviation
            summary[:, column] = term.sum(axis=1) / np.where(count > 0, count, 1)
    summary[:, [Column.COUNT, Column.MEAN, Column.LOW, Column.HIGH]] = np.transpose([count, mean, low, high])
    return summary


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
                a[:, Column.ENDLESS] + b[:, Column.ENDLESS],
            ]
        )


# An exact summary goes on with the channel's range, lows and then highs, when the least likely outcomes
# are set aside up to each of these total probabilities. The cross-check needs them.
TAIL_MASSES = np.array([1e-9, 1e-12, 1e-15, 1e-18, 1e-21, 1e-24])
EXACT_WIDTH = len(Column) + 2 * len(TAIL_MASSES)


def summarise_exact(values: Array, probability: Array) -> Array:
    order = np.argsort(probability, kind="stable")
    starts = np.searchsorted(probability[order].cumsum(), TAIL_MASSES, side="right")
    ranked = np.where(np.isfinite(values), values, np.nan)[:, order]
    ranges = [extreme.reduce(ranked[:, start:], axis=1) for extreme in (np.fmin, np.fmax) for start in starts]
    return np.column_stack([summarise(values, probability), *ranges])


def unknown_exact(channels: int) -> Array:
    return np.full((channels, EXACT_WIDTH), np.nan)
