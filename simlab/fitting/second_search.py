"""The starting points and the iteration with which fits are checked. No estimate ever comes from them."""

from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from simlab.arrays import Array
from simlab.fitting.slopes import Slopes
from simlab.fitting.surface import Surface
from simlab.laws.own import Definition, OwnLaw
from simlab.plans.sample import Sample

_POINTS_IN_A_REGION = 6
_FAR = 4.5  # in a logarithm, a factor of 90
_HELD_ITERATIONS = 8
_SHARES = np.array([0.01, 0.05, 0.15, 0.25, 0.35, 0.5])  # of the lives that may lie below a sample's middle failure
_MOST_ITERATIONS = 40
_LONGEST_MOVE = 4.0
_PATIENCE = 5  # iterations, after which a climb is given up if it is far too slow to beat the fit
# Newton's decrement g′H⁻¹g is about the height still to be gained, whether toward a peak or toward an edge.
_LEVEL = 5e-3  # on a spike it stays near the power with which the density diverges
_CONVERGED = 1e-8
_ON_THE_RIDGE = 0.5
_FAR_BELOW = 10.0  # the fit: from a ridge so low, a far start would only lead back to it
_LAST_MOVE = 1e-3  # toward an edge Newton's moves stay near 1, however little they gain
_LEAST_CURVATURE = 1e-3  # of a clear peak: a standard error of 30 in a logarithm


class Start(NamedTuple):
    theta: Array  # [coordinate, test]
    # A coordinate that is held until the others have found the ridge. Or else a far start would lead back inward.
    held: int = -1


class Ascent(NamedTuple):
    """Where each climb ended."""

    theta: Array
    height: Array
    is_level: Array  # next to nothing is left to gain
    is_peak: Array  # a clear maximum inside the family


def starting_points(surface: Surface, definition: Definition, sample: Sample) -> list[Start]:
    """For each region of the family, the highest of a few random members."""
    points, quantiles = _scattered(definition)
    (size, _, each), tests = points.shape, len(sample)
    theta = np.broadcast_to(points[..., None], (*points.shape, tests))
    if definition.scaling:  # each member is moved to where the sample's failures are
        nearest = np.abs(_SHARES[:, None] - sample.failures / sample.units / 2).argmin(axis=0)
        weight = sample.weight * sample.failed / sample.failures
        values, own = list(definition.unlink(theta)), quantiles[..., nearest]
        if definition.positive:
            values = list(definition.scaling(values, np.exp((weight * np.log(sample.midpoint)).sum(axis=0)) / own))
        elif "loc" in definition.domains:
            loc = list(definition.domains).index("loc")
            values[loc] = values[loc] + (weight * sample.midpoint).sum(axis=0) - own
        theta = np.array(np.broadcast_arrays(*definition.link(values)))
    # A regression starts without any effect of the stress.
    theta = np.concatenate([theta, np.zeros((surface.chart.size - size, *theta.shape[1:]))])
    several = surface.take(np.tile(np.arange(tests), each))
    starts = []
    for region, held in enumerate([-1, *np.repeat(_shapes(definition), 2)]):
        own = theta[:, region]
        heights = several.height(own.reshape(len(own), -1)).reshape(each, tests)
        best = np.where(np.isfinite(heights), heights, -np.inf).argmax(axis=0)
        starts.append(Start(own[:, best, np.arange(tests)], held))
    return starts


def _shapes(definition: Definition) -> list[int]:
    return [i for i, name in enumerate(definition.domains) if name != definition.scale_key]


@lru_cache(maxsize=64)
def _scattered(definition: Definition) -> tuple[Array, Array]:
    """Points [coordinate, region, point] and their quantiles. All regions but the first lie far out in one shape."""
    size, free, rng = len(definition.domains), _shapes(definition), np.random.default_rng(0)
    # Without a scale to move them by, the members themselves must reach any unit of time.
    spreads = np.geomspace(0.7, 4 if definition.scaling else 8, _POINTS_IN_A_REGION)
    points = rng.normal(size=(size, 1 + 2 * len(free), _POINTS_IN_A_REGION)) * spreads
    for region, (axis, sign) in enumerate(product(free, (1, -1)), start=1):
        points[axis, region] = sign * _FAR
    if not definition.scaling:
        return points, np.empty(0)
    members = OwnLaw(definition, definition.unlink(points.reshape(size, -1)))
    # A sample's middle failure varies about its share, and a law with a scale alone has no other way to differ.
    shares = _SHARES[:, None] * np.tile(np.linspace(1.7, 0.3, _POINTS_IN_A_REGION), points.shape[1])
    return points, np.asarray(members.quantile(shares)).T.reshape(*points.shape[1:], -1)


def ascend(surface: Surface, starts: list[Start], to_beat: Array, needs_peak: Array) -> Ascent:
    """Newton's method with Levenberg's damping. A climb ends once it is level, unless it `needs_peak`."""
    start = np.hstack([own.theta for own in starts])
    size, count = start.shape
    held = np.arange(size)[:, None] == np.repeat([own.held for own in starts], count // len(starts))
    ends = Ascent(start.copy(), np.full(count, -np.inf), np.zeros(count, bool), np.zeros(count, bool))
    active, theta, radius = np.arange(count), start, np.full(count, 1.5)
    here = surface.slopes(theta)
    for iteration in range(_MOST_ITERATIONS):
        usable = _is_finite(here)
        information = np.where(held[:, None] | held | ~usable, np.eye(size)[..., None], here.information)
        curvature, axes = np.linalg.eigh(information.T)
        slope, free = np.einsum("pij,ip->pj", axes, here.gradient * ~held), ~held.any(axis=0)
        newton = slope / np.maximum(np.abs(curvature), 1e-12)
        decrement, length = (slope * newton).sum(axis=1), np.abs(newton).max(axis=1)
        level, converged = (usable & free & (decrement < most) for most in (_LEVEL, _CONVERGED))
        ends.theta[:, active], ends.height[active] = theta, np.where(usable, here.value, -np.inf)
        ends.is_level[active] = level
        ends.is_peak[active] = converged & (curvature[:, 0] > _LEAST_CURVATURE) & (length < _LAST_MOVE)

        short = to_beat[active] - here.value
        done = np.where(needs_peak[active], converged, level & (curvature[:, 0] > 0))
        hopeless = free & (iteration >= _PATIENCE) & (short > (_MOST_ITERATIONS - iteration) * decrement)
        hopeless |= ~free & (short > _FAR_BELOW + 2 * decrement)
        held = held & (decrement > _ON_THE_RIDGE) & (iteration < _HELD_ITERATIONS)
        going = np.flatnonzero(usable & ~done & ~hopeless & (radius > 1e-6))
        if not len(going):
            break
        if len(going) < len(active):
            surface, here = surface.take(going), here.take(going)
            active, theta, held, radius = active[going], theta[:, going], held[:, going], radius[going]
            slope, curvature, axes = slope[going], curvature[going], axes[going]

        # Along each axis of the curvature the move is Newton's, but no longer than the radius.
        along = slope / np.maximum(np.abs(curvature) + 1e-12, np.abs(slope) / radius[:, None])
        trial = theta + np.einsum("pij,pj->ip", axes, along)
        there = surface.slopes(trial, here)
        better = _is_finite(there) & (there.value >= here.value)
        theta, taken = np.where(better, trial, theta), np.abs(along).max(axis=1)
        here = Slopes(*(np.where(better, new, old) for new, old in zip(there, here, strict=True)))
        radius = np.where(better, np.clip(2 * taken, radius, _LONGEST_MOVE), taken / 3)
    return ends


def _is_finite(slopes: Slopes) -> Array:
    return np.asarray(np.isfinite(slopes.value + slopes.gradient.sum(axis=0) + slopes.information.sum(axis=(0, 1))))
