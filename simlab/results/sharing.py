"""Cells that differ only in what is asked, such as the mission or the confidence, see the same simulated tests."""

import numpy as np

from simlab.arrays import Array
from simlab.study.cell import Cell


def stream_numbers(cells: list[Cell]) -> Array:
    numbers: dict[bytes, int] = {}
    return np.array([numbers.setdefault(cell.digest, len(numbers)) for cell in cells])


def variance_of_sum(errors: Array, streams: Array) -> Array:
    """Of a sum along the last axis, from its terms' standard errors. `streams` matches the trailing axes.

    Terms of one stream are taken to move together. That is nearly so for neighbouring cells, and never
    understates the error.
    """
    streams = streams.reshape(-1, streams.shape[-1])
    order = np.argsort(streams, axis=-1, kind="stable") + np.arange(0, streams.size, streams.shape[-1])[:, None]
    is_first = np.diff(streams.ravel()[order], axis=-1, prepend=-1) != 0
    pooled = np.add.reduceat(errors.reshape(-1, streams.size)[:, order.ravel()], np.flatnonzero(is_first), axis=-1)
    row_starts = np.append(0, is_first.sum(axis=-1).cumsum()[:-1])
    return np.add.reduceat(pooled**2, row_starts, axis=-1).reshape(errors.shape[:-1])
