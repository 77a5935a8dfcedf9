"""When a cell has reached a target precision."""

import numpy as np

from simlab.arrays import Array
from simlab.moments import Column, moments_for_errors

# With N draws and none of an outcome, its probability is below 7/N at the 0.1 % level.
_UNSEEN = 7.0


def precise_enough(simulated: Array, exact: Array, scale: Array, target: float) -> bool:
    """Whether every leading channel's mean is known to within `target` times its scale.

    A sample's variance knows nothing of outcomes not yet drawn. So the exact variance is used where there
    is one. Elsewhere the sample must show some variation, have a settled variance, and be large enough
    that an unseen outcome, as far off as the truth's size or the range seen, would not matter.
    """
    count, variance, fourth = (simulated[:, column] for column in (Column.COUNT, Column.M2, Column.M4))
    with np.errstate(all="ignore"):
        known = moments_for_errors(simulated.T, exact.T)[1]
        small = np.sqrt(np.fmax(np.fmax(variance, exact[:, Column.M2]), known) / count) <= target * scale
        settled = (variance > 0) & ((fourth / variance**2 - 1) / count < 0.01)
        reach = np.maximum(simulated[:, Column.HIGH] - simulated[:, Column.LOW], scale)
        guarded = settled & (_UNSEEN * reach / count <= target * scale)
    nothing_to_measure = np.isnan(count) | (exact[:, Column.COUNT] == 0)  # it raised, or never has a value
    return bool(np.all(nothing_to_measure | (small & (np.isfinite(exact[:, Column.M2]) | guarded))))
