"""Nelder and Mead's search for many problems at once. scipy's takes one at a time, which is far too slow here."""

import numpy as np


def climb(height, starts, step, iterations, tolerance=1e-9):
    """The highest point found from each start, and its height. `height(points, which)` is told the starts' numbers."""
    count, size = starts.shape
    which = np.arange(count)
    if size == 0:
        return starts, height(starts, which)
    corners = starts[:, None] + step * np.eye(size + 1, size, -1)
    values = height(corners.reshape(-1, size), which.repeat(size + 1)).reshape(count, size + 1)
    points, heights = starts.copy(), np.empty(count)
    for left in range(iterations, -1, -1):
        order = np.arange(len(which))[:, None], np.argsort(-values, axis=1)
        corners, values = corners[order], values[order]
        points[which], heights[which] = corners[:, 0], values[:, 0]
        # Two ends of a segment can be level on either side of a peak, so it must be short too.
        unsettled = (values[:, 0] - values[:, -1] > tolerance) | (np.abs(corners[:, 0] - corners[:, -1]).max(1) > 0.02)
        going = unsettled & np.isfinite(values[:, 0])
        if not (left and going.any()):
            break
        corners, values, which = corners[going], values[going], which[going]
        _move(height, corners, values, which)
    return points, heights


def _move(height, corners, values, which):
    """Replace the lowest corner of each simplex, or shrink it. The corners come highest first."""
    size = corners.shape[-1]
    centre = corners[:, :-1].mean(1)
    away = centre - corners[:, -1]
    point = centre + away
    value = height(point, which)
    expand, contract = value > values[:, 0], value <= values[:, -2]
    again = np.flatnonzero(expand | contract)
    reach = np.where(expand, 2, np.where(value > values[:, -1], 0.5, -0.5))
    other = (centre + reach[:, None] * away)[again]
    other_value = height(other, which[again])
    better = other_value > value[again]
    point[again[better]], value[again[better]] = other[better], other_value[better]
    stuck = value <= values[:, -1]
    corners[~stuck, -1], values[~stuck, -1] = point[~stuck], value[~stuck]
    if stuck.any():
        corners[stuck, 1:] = (corners[stuck, 1:] + corners[stuck, :1]) / 2
        values[stuck, 1:] = height(corners[stuck, 1:].reshape(-1, size), which[stuck].repeat(size)).reshape(-1, size)
