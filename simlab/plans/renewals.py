"""The law of the number of renewals under any continuous law, by convolution on a grid."""

from functools import lru_cache

import numpy as np
from scipy import fft

from simlab.arrays import Array
from simlab.laws import Law

_TOLERANCE = 1e-7
_MOST_POINTS = 2**16
_MOST_WORK = 1e7  # points times renewals, on the finest grid
_LEAST = 1e-15  # of the chance of a first failure; the transform's noise lies just below
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_NEAR_ZERO = np.polynomial.legendre.leggauss(24)


@lru_cache(maxsize=1024)
def renewal_chances(law: Law, duration: float, usual_count: float) -> Array | None:
    """The chance of k or more renewals at one position, for k = 1, 2, … None if no grid agrees with the next.

    The error falls as a power of the spacing, which a density that is infinite at 0 makes less than the square. So the
    power is measured from three grids before the error is extrapolated away.
    """
    points, levels, previous = 64 * 2 ** int(np.log2(1 + usual_count)), list[Array](), None
    while points <= _MOST_POINTS and points * usual_count <= _MOST_WORK:
        found = _on_grid(law, duration, points, len(levels[0]) if levels else None)
        if found is None:
            return None
        levels, points = [*levels[-2:], found], 2 * points
        if len(levels) == 3:
            first, second = np.abs(np.diff(levels, axis=0)).max(axis=1)
            best = found + (found - levels[1]) / (np.clip(first / max(second, 1e-300), 2, 4) - 1)
            if previous is not None and np.abs(best - previous).max() <= _TOLERANCE * found[0]:
                return np.minimum.accumulate(np.clip(best, 0, 1))
            previous = best
    return None


def _on_grid(law: Law, duration: float, points: int, count: int | None) -> Array | None:
    """Each life is split between the two nearest points so that its mean is kept. A negative life counts as 0."""
    step, (nodes, weights) = duration / points, _NEAR_ZERO
    with np.errstate(all="ignore"):
        mean_cdf = _WEIGHTS / 2 @ law.cdf(step * (np.arange(points + 1) + (1 + _NODES[:, None]) / 2))
        u = (1 + nodes) / 2  # with t = step·u⁸ the first stretch is smooth, however steeply the cdf starts
        mean_cdf[0] = np.sum(4 * weights * u**7 * law.cdf(step * u**8))
        in_time = np.append(law.cdf(step * np.arange(points, 0, -1)), 0 if law.positive else law.cdf(0.0) / 2)
    size = fft.next_fast_len(2 * points + 2, real=True)
    mass = np.diff(mean_cdf, prepend=0)
    life, chances = fft.rfft(mass, size), [float(in_time[0])]
    while len(chances) < count if count else chances[-1] > _LEAST * chances[0]:
        if len(chances) * points > 4 * _MOST_WORK:
            return None
        chances.append(float(np.sum(mass * in_time)))
        mass = fft.irfft(fft.rfft(mass, size) * life, size)[: points + 1]
    return np.array(chances) if np.isfinite(chances).all() else None
