"""Following a ridge of the likelihood outward, to see whether it levels out, turns down, or outruns the floats.

Far out on a ridge the second derivatives are mostly rounding error, and Newton's method crawls or stops by chance. So
one coordinate is moved by steps, the others are fitted, and the verdict rests on heights alone.
"""

import numpy as np

from simlab.arrays import Array, Numeric
from simlab.fitting.climb import FARTHEST, Ends
from simlab.fitting.fit import Status
from simlab.fitting.slopes import dot
from simlab.fitting.surface import Surface

_MOST_STEPS, _MOST_ITERATIONS = 60, 14
# Differences in the log-likelihood.
SAME_HEIGHT = 1e-6
_LEVEL = 3e-5  # a ridge that gains less from each of two long steps has reached its limit
_CLOSELY = 0.01  # the other coordinates are fitted to within this share of what the last step gained
_STEPS_TO_CATCH_UP = 20
# Steps, as shares of the way come so far.
_SHORTEST, _LONG, _LONGEST = 0.01, 0.05, 0.3
FAR = 5.0  # from the likely laws, in coordinates that are mostly logarithms; nearer, floats have room to spare


def follow(surface: Surface, ends: Ends, travel: Array, to_beat: Array) -> tuple[Ends, Array, Array]:
    """Onward in the coordinate that has made the most `travel`, for as long as the ridge might pass `to_beat`.

    The status is NO_MLE where it levels out, BEYOND_RANGE where it rises until it cannot be computed, and OK where it
    turns down or is blocked nearby, so that a free climb must finish it. With the ends come each coordinate's `Run`,
    and how much the ridge was still rising for an e-fold way.
    """
    held = np.arange(len(travel))[:, None] == np.abs(travel).argmax(axis=0)
    way, outward = np.abs(travel).max(axis=0), held * np.where(travel < 0, -1.0, 1.0)
    path, fell = Path(ends.theta, outward, np.where(way > 0, travel / way, outward)), np.zeros(len(way), bool)
    height, status = ends.height.copy(), np.full(len(way), Status.NOT_CONVERGED)
    step, last_gain, active = np.maximum(1, _LONG * way), np.full(len(way), np.inf), np.arange(len(way))
    last_slope = last_gain.copy()
    for _ in range(_MOST_STEPS):
        if not len(active):
            break
        length, come = step[active], way[active]
        enough = np.maximum(SAME_HEIGHT / 10, _CLOSELY * np.nan_to_num(last_gain[active], posinf=0))
        there = path.refitted(surface.take(active), active, length, enough)
        gain, fitted = there.height - height[active], there.status == Status.OK
        inside = np.abs(there.theta * ~np.array(surface.chart.real)[:, None]).max(axis=0) < FARTHEST
        onward, long = inside & (gain > -SAME_HEIGHT - 2 * enough * fitted), length >= _LONG * come
        longer = np.clip(length * np.where(fitted, 2, 0.6), 1.01 * _LONG * come, 1 + _LONGEST * come)
        step[active] = np.where(onward, longer, length / 3)
        blocked = ~onward & ((step[active] < _SHORTEST * np.maximum(1, come)) | ~(inside | long))
        lower = ~onward & inside & fitted
        # Where digits give out, long before the range of floats does, the ridge may have all but levelled.
        flat = (last_slope[active] * come < 100 * _LEVEL) & (come < FARTHEST / 10)
        verdicts = {
            Status.NO_MLE: (onward & long & (np.maximum(gain, last_gain[active]) < _LEVEL))
            | (blocked & flat & ~fell[active]),
            Status.OK: (lower & fell[active]) | (blocked & (fell[active] | (come < FAR) | (path.known[active] == 1))),
            Status.BEYOND_RANGE: blocked,
            Status.NOT_CONVERGED: onward & long & (there.height + _STEPS_TO_CATCH_UP * np.abs(gain) < to_beat[active]),
        }
        status[active] = np.select(list(verdicts.values()), list(verdicts), Status.NOT_CONVERGED)
        moved, fell[active] = active[onward], fell[active] | lower
        path.extend(moved, there.theta[:, onward])
        height[moved], way[moved], last_gain[moved] = there.height[onward], (come + length)[onward], gain[onward]
        last_slope[active[onward & long]] = (gain / length)[onward & long]
        active = active[~np.any(list(verdicts.values()), axis=0)]
    theta, slope = path.theta, path.slope
    # A coordinate runs if it keeps pace with the logarithm of the way, or has already gone where it no longer matters.
    travel = travel + theta - ends.theta
    spent = (np.abs(travel) > FAR) & (np.abs(np.diagonal(surface.slopes(theta).information).T) < _LEVEL)
    extreme = ~np.array(surface.chart.real)[:, None] & (np.abs(theta) > FARTHEST / 2)
    runs = np.sign(np.select([extreme, spent, np.abs(slope) * way > 0.3], [theta, travel, slope]))
    return (
        Ends(theta, height, status, np.zeros(len(way), bool)),
        np.nan_to_num(runs),
        np.where(path.known > 2, last_slope * way, np.nan),
    )


class Path:
    """The last three points on a profile of the likelihood, for each problem.

    `outward` is the unit step in the held coordinate, and `slope` a first guess of how the others change with it.
    """

    def __init__(self, theta: Array, outward: Array, slope: Array) -> None:
        self.outward, self.points = outward, np.array([theta - 2 * slope, theta - slope, theta])
        self.known = np.ones(theta.shape[1], int)  # how many of the points are not guesses

    @property
    def theta(self) -> Array:
        return np.asarray(self.points[-1])

    @property
    def slope(self) -> Array:
        return np.asarray((move := self.points[-1] - self.points[-2]) / dot(move, self.outward))

    def refitted(self, surface: Surface, problems: Array, length: Numeric, enough: Numeric, **options: bool) -> Ends:
        """The profile a step further. Its status is OK if the other coordinates were fitted to within `enough`."""
        points, outward, curved = self.points[..., problems], self.outward[:, problems], self.known[problems] > 2
        beside = points[-1] + length * outward
        # Ridges tend to be straight in the coordinates, or in their logarithms: ln λ follows β, and not ln β, in λt^β.
        straight = _extrapolated(points, outward, beside, curved)
        bent = np.sinh(_extrapolated(np.arcsinh(points), outward, np.arcsinh(beside), curved))
        # A knot stays too, since no climb in it would end.
        held = (outward != 0) | np.isin(np.arange(len(outward)), surface.chart.one_law.knots)[:, None]
        guesses = np.where(held, beside, [beside, straight, bent])
        likeliest = np.nan_to_num(surface.heights(list(guesses)), nan=-np.inf).argmax(axis=0)
        start = guesses[likeliest, :, np.arange(len(problems))].T
        return surface.climb(start, held, most_iterations=_MOST_ITERATIONS, enough=enough, **options)

    def extend(self, problems: Array, theta: Array) -> None:
        self.points[..., problems] = np.array([*self.points[1:, :, problems], theta])
        self.known[problems] += 1


def _extrapolated(points: Array, outward: Array, goal: Array, curved: Array) -> Array:
    """To where the held coordinate is that of the `goal`: by the last two points, or by all three where `curved`."""
    a, b, c, x = (dot(point, outward) for point in (*points, goal))
    earlier, later = (points[1] - points[0]) / (b - a), (points[2] - points[1]) / (c - b)
    return np.asarray(points[2] + (x - c) * (later + curved * (x - b) * (later - earlier) / (c - a)))
