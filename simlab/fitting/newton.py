"""A damped Newton iteration for many small, independent maximisations at once.

scipy's optimisers take one problem at a time, which costs a thousand times more.
"""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np

from simlab.arrays import Array
from simlab.fitting.fit import Status

Function = Callable[[Array], Array]
# Given some of the problems, the function from their coordinates (one column each) to their values.
Objective = Callable[[Array], Function]

_STEP_IN_ERRORS = 1e-3  # finite differences step by this share of a standard error
_LONGEST_MOVE = 2.0
_MOST_ITERATIONS = 120


def derivatives(function: Function, theta: Array, step: Array) -> tuple[Array, Array, Array]:
    """The value, the gradient [problem, i] and the negated Hessian [problem, i, j], by central differences."""
    return from_stencil([function(point) for point in stencil(theta, step)], step)


def stencil(theta: Array, step: Array) -> list[Array]:
    """The centre, then a step up and a step down along each axis, and along each pair of axes."""
    shifts = [row[:, None] * step for row in np.eye(len(theta))]
    points = [theta, *(point for shift in shifts for point in (theta + shift, theta - shift))]
    return points + [point for a, b in combinations(shifts, 2) for point in (theta + a + b, theta - a - b)]


def from_stencil(values: Sequence[Array], step: Array) -> tuple[Array, Array, Array]:
    size, problems = step.shape
    value, ups, downs = values[0], values[1::2], values[2::2]
    up, down = np.array(ups[:size]) - value, np.array(downs[:size]) - value
    bend = up + down
    information = np.empty((problems, size, size))
    information[:, range(size), range(size)] = (-bend / step**2).T
    for place, (i, j) in enumerate(combinations(range(size), 2), start=size):
        both = ups[place] + downs[place] - 2 * value
        information[:, i, j] = information[:, j, i] = (bend[i] + bend[j] - both) / (2 * step[i] * step[j])
    return value, ((up - down) / (2 * step)).T, information


def gradient_of(function: Function, theta: Array, step: Array) -> tuple[Array, Array]:
    """The first two of `derivatives`."""
    value, shifts = function(theta), [row[:, None] * step for row in np.eye(len(theta))]
    rise = np.array([(function(theta + shift) - value) - (function(theta - shift) - value) for shift in shifts])
    return value, (rise / (2 * step)).T


def steps_for(information: Array) -> Array:
    curvature = np.nan_to_num(np.abs(np.diagonal(information, axis1=1, axis2=2).T), nan=1e12)
    return np.asarray(_STEP_IN_ERRORS / np.sqrt(np.clip(curvature, 1, 1e16)))


def escaped(theta: Array) -> Array:
    """Coordinates are logarithms, or times of order 1, so ones this large are on their way to infinity."""
    return np.asarray(np.abs(theta).max(axis=0) > 200)


def maximise(objective: Objective, start: Array, at_edge: Function | None = None) -> tuple[Array, Array]:
    """Maximise log-likelihood-sized functions. Returns the coordinates and a status for each problem.

    A problem is given up as having no maximum once `at_edge` says that it has left for the boundary.
    """
    theta = np.array(start, dtype=float)
    status = np.full(theta.shape[1], Status.NOT_CONVERGED)
    step = np.full(theta.shape, 1e-5)
    active = np.flatnonzero(np.isfinite(theta).all(axis=0))
    for iteration in range(_MOST_ITERATIONS):
        if not len(active):
            break
        here = theta[:, active]
        value, gradient, information = derivatives(objective(active), here, step[:, active])
        step[:, active] = steps_for(information)
        move, gain, concave = _newton_move(gradient, information)
        # The first pass only sizes the differences, so it cannot declare success.
        close = concave & (gain < 1e-9 + 1e-14 * np.abs(value))
        length = np.ones(len(active))
        length[~close] = _line_search(objective, active[~close], here[:, ~close], move[:, ~close], value[~close])
        theta[:, active] = here + length * move
        done = (close | (concave & (length == 0) & (gain < 1e-6))) & (iteration > 0)
        stuck = (length == 0) & (iteration > 0)
        lost = ~done & (at_edge(theta[:, active]) if at_edge else False)
        status[active[done]] = Status.OK
        status[active[lost]] = Status.NO_MLE
        active = active[~(done | stuck | lost)]
    return theta, status


def _newton_move(gradient: Array, information: Array) -> tuple[Array, Array, Array]:
    """An uphill move even where the surface is not concave, and the gain that it promises."""
    usable = np.isfinite(gradient.sum(axis=1) + information.sum(axis=(1, 2)))
    gradient = np.where(usable[:, None], gradient, 0)
    information = np.where(usable[:, None, None], information, 0)
    unit = 1 / np.sqrt(np.maximum(np.abs(np.diagonal(information, axis1=1, axis2=2)), 1e-12))
    curvature, axes = np.linalg.eigh(information * unit[:, :, None] * unit[:, None, :])
    along = np.einsum("pij,pi->pj", axes, gradient * unit) / np.maximum(np.abs(curvature), 1e-10)
    move = np.einsum("pij,pj->pi", axes, along) * unit
    gain = (move * gradient).sum(axis=1)
    move /= np.maximum(1, np.abs(move).max(axis=1, keepdims=True) / _LONGEST_MOVE)
    return move.T, gain, usable & (curvature[:, 0] > 0)


def _line_search(objective: Objective, problems: Array, here: Array, move: Array, value: Array) -> Array:
    """The share of each move that gains, or 0."""
    length, trying = np.ones(len(problems)), np.arange(len(problems))
    for _ in range(16):
        if not len(trying):
            break
        reached = objective(problems[trying])(here[:, trying] + length[trying] * move[:, trying])
        trying = trying[~(reached > value[trying])]
        length[trying] /= 3
    length[trying] = 0
    return length
