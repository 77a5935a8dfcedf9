"""Maxima where the likelihood is not smooth: at a corner, or where an end of the law's support meets the data."""

import numpy as np

from simlab.arrays import Array
from simlab.fitting.climb import Ends
from simlab.fitting.fit import Run, Status
from simlab.fitting.ridges import FAR
from simlab.fitting.surface import Surface

_MARGIN = 1e-11  # stay this far inside, so that the change back to the data's unit cannot round past the end
_NUDGE = 2e-3  # a climb that is stopped by the end of the support comes at least this close
_PILED = 4.0  # a density times the gap to the next failure; under a smooth law that is a small probability


def runs_up_a_spike(surface: Surface, theta: Array, travel: Array) -> Array:
    """The `Run` of each coordinate."""
    return np.where(at_end_of_support(surface, theta), Run.TO_THE_DATA, np.sign(travel) * (np.abs(travel) > FAR))


def at_end_of_support(surface: Surface, theta: Array) -> Array:
    """For each coordinate, whether a nudge leaves an observation outside the law's range."""
    return np.array([~np.isfinite(_drop(surface, theta, _NUDGE * axis)) for axis in np.eye(len(theta))[..., None]])


def on_a_spike(surface: Surface, theta: Array) -> Array:
    """Whether the law piles probability on one observation, as an unbounded likelihood does."""
    piled = np.zeros(theta.shape[1], bool)
    for group in surface.likelihood.groups:
        if group.is_density:
            time, log_density = group.columns[0], np.asarray(group.term(surface.chart.for_terms(theta), *group.columns))
            densest = np.where(group.weight > 0, log_density, -np.inf).argmax(axis=0), np.arange(len(piled))
            gaps = np.abs(time - time[densest])
            piled |= np.exp(log_density[densest]) * np.where(gaps > 0, gaps, np.inf).min(axis=0) > _PILED
    return piled


def is_irregular(surface: Surface, theta: Array) -> Array:
    """Whether a peak is a corner, or the least step from it would leave an observation outside the support."""
    axes = np.eye(len(theta))[..., None]
    least, near, far = (np.array([_drop(surface, theta, gap * axis) for axis in axes]) for gap in (1e-8, 1e-4, 1e-3))
    return np.asarray((~np.isfinite(least) | ((near > 1e-6) & (far < 30 * near))).any(axis=0))


def finish_on_edge(surface: Surface, ends: Ends) -> None:
    """Where one parameter stopped a climb, hold it at its limit and climb on in the others. `ends` is updated."""
    # Differences across the end of the support can look like a spike, or like the edge of the family.
    stopped = [Status.NOT_CONVERGED, *[Status.NO_MLE] * (not surface.exact)]
    rows = np.flatnonzero(np.isin(ends.status, stopped) & np.isfinite(ends.height))
    if not len(rows):
        return
    theta, part = ends.theta[:, rows], surface.take(rows)
    nudges = np.array([sign * _NUDGE * axis for axis in np.eye(len(theta)) for sign in (1, -1)])
    blocked = np.array([~np.isfinite(part.height(theta + nudge[:, None])) for nudge in nudges])
    # One that gave up beside the end of the support ran up a spike, and says nothing of a peak elsewhere.
    ends.unbounded[rows[blocked.any(axis=0) & (ends.status[rows] == Status.NO_MLE)]] = True
    single = np.flatnonzero(blocked.sum(axis=0) == 1)
    if not len(single):
        return
    rows, theta, part, nudge = (
        rows[single],
        theta[:, single],
        part.take(single),
        nudges[blocked.argmax(axis=0)[single]].T,
    )
    outward = np.sign(nudge)
    for _ in range(36):
        nudge = nudge / 2
        theta = np.where(np.isfinite(part.height(theta + nudge)), theta + nudge, theta)
    found = part.climb(theta - _MARGIN * outward, held=outward != 0)
    near, far = (found.height - part.height(found.theta - gap * outward) for gap in (1e-9, 1e-5))
    unbounded = near > 1e-3
    settled = (found.status == Status.OK) & (far > 0)
    ends.theta[:, rows[settled]], ends.height[rows[settled]] = found.theta[:, settled], found.height[settled]
    ends.status[rows[settled]] = np.where(unbounded, Status.NO_MLE, Status.OK)[settled]
    ends.unbounded[rows[settled]] = unbounded[settled]


def finish_on_corner(surface: Surface, ends: Ends) -> None:
    """Where the likelihood has corners in one parameter, as Laplace's has, search along it and climb in the others."""
    rows = np.flatnonzero(np.isin(ends.status, (Status.NOT_CONVERGED, Status.NO_MLE)) & np.isfinite(ends.height))
    if surface.exact or not len(rows):
        return
    theta, part = ends.theta[:, rows], surface.take(rows)
    axes = np.eye(len(theta))[..., None]
    tops = np.array([_top_along(part, theta, axis) for axis in axes])  # [axis, coordinate, problem]
    # Beside a smooth peak the height falls with the square of the distance. Beside a corner it falls in proportion.
    near, far = (
        np.array([_drop(part, top, gap * axis) for top, axis in zip(tops, axes, strict=True)]) for gap in (1e-5, 1e-4)
    )
    cornered = (near > 1e-8) & (far < 11 * near) & (far > 9 * near)
    if not len(single := np.flatnonzero(cornered.sum(axis=0) == 1)):
        return
    held, part = cornered[:, single], part.take(single)
    found = part.climb(tops[held.argmax(axis=0), :, single].T, held=held)
    beside = np.maximum(*(part.height(found.theta + side * 1e-5 * held) for side in (1, -1)))
    settled = (found.status == Status.OK) & (beside < found.height + 1e-9)
    done = rows[single[settled]]
    ends.theta[:, done], ends.height[done] = found.theta[:, settled], found.height[settled]
    ends.status[done], ends.unbounded[done] = Status.OK, False


def _drop(surface: Surface, theta: Array, step: Array) -> Array:
    return 2 * surface.height(theta) - surface.height(theta + step) - surface.height(theta - step)


def _top_along(surface: Surface, theta: Array, axis: Array) -> Array:
    """By bisection on the slope. Of a flat top it finds the lower end."""
    low, high = theta - 0.5 * axis, theta + 0.5 * axis
    for _ in range(24):
        middle = (low + high) / 2
        rising = surface.height(middle + 1e-7 * axis) > surface.height(middle) + 1e-11
        low, high = np.where(rising, middle, low), np.where(rising, high, middle)
    return high
