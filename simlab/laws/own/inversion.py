"""From a cumulative hazard to a time, which gives a law's quantiles and its draws."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import elementwise

from simlab.arrays import Array, Numeric

LogSurvival = Callable[[Numeric, Sequence[Numeric]], Numeric]

FARTHEST = 690.0  # the logarithm of the largest time, and minus that of the smallest
# The table spans ln(hazard) from −24 to 3, which leaves out two draws in 10⁹.
_FIRST, _STEP, _CELLS = -24.0, 1 / 32, 864
TABLE_HAZARDS = np.exp(_FIRST + _STEP * np.arange(_CELLS + 1))
_PIECE = 16_384  # draws at a time, so that the work stays in the processor's cache
_TABLE_ERROR = 1e-9  # in ln(hazard)


def solve_hazard(log_survival: LogSurvival, hazard: Numeric, values: Sequence[Numeric], positive: bool) -> Numeric:
    """By bracketing. A root beyond the range of floats is the end of that range."""
    stretch = np.exp if positive else np.sinh

    def excess(x: Array, target: Array, *values: Array) -> Numeric:
        gap = np.log(np.maximum(-log_survival(stretch(x), values), 0)) - target
        # A formula turns to NaN where its parts overflow, which is far out in a tail.
        return np.clip(np.where(np.isnan(gap), np.copysign(np.inf, x + FARTHEST / 2), gap), -1e3, 1e3)

    with np.errstate(all="ignore"):
        target = np.clip(np.log(hazard), -FARTHEST, FARTHEST) + 0 * sum(values)
        tolerances = {"xatol": 1e-15, "fatol": 1e-15}
        root = elementwise.find_root(excess, (-FARTHEST, FARTHEST), args=(target, *values), tolerances=tolerances)
        beyond = np.where(root.f_bracket[1] < 0, np.inf, -np.inf)
        time = stretch(np.where(root.success, root.x, beyond))
        return np.where(np.isnan(target), np.nan, np.where(np.isposinf(hazard), np.inf, time))[()]


class InverseTable:
    """A spline of ln(time) against ln(hazard), for one law. Where it is not accurate, the exact inverse is used."""

    def __init__(self, time_at: Callable[[Array], Array], positive: bool) -> None:
        self.time_at, self.stretch = time_at, np.exp if positive else np.sinh
        with np.errstate(all="ignore"):
            halves = np.exp(_FIRST + _STEP / 2 * np.arange(2 * _CELLS + 1))
            x = np.clip(np.nan_to_num((np.log if positive else np.arcsinh)(time_at(halves))), -FARTHEST, FARTHEST)
        spline = CubicSpline(np.arange(_CELLS + 1), x[::2])
        error = np.abs(spline(np.arange(_CELLS) + 0.5) - x[1::2])
        rough = ~(error <= _TABLE_ERROR * np.diff(x[::2]) / _STEP + 1e-14 * (1 + np.abs(x[1::2])))
        rough = np.convolve(rough, np.ones(3), "same") > 0  # beside a kink, a midpoint can be right by chance
        self.coefficients = np.pad(np.where(rough, np.nan, spline.c), ((0, 0), (1, 1)), constant_values=np.nan)

    def __call__(self, hazard: Array) -> Array:
        pieces = np.array_split(hazard.ravel(), 1 + hazard.size // _PIECE)
        return np.concatenate([self._times(piece) for piece in pieces]).reshape(hazard.shape)

    def _times(self, hazard: Array) -> Array:
        with np.errstate(all="ignore"):
            place = np.clip((np.log(hazard) - _FIRST) / _STEP + 1, 0, _CELLS + 1)
            cell = place.astype(np.intp)
            place -= cell
            x = self.coefficients[0].take(cell)
            for row in self.coefficients[1:]:
                x *= place
                x += row.take(cell)
            time: Array = self.stretch(x)
        missing = np.isnan(time)
        if missing.any():
            time[missing] = self.time_at(hazard[missing])
        return time
