"""Newton's method in a trust region, for a batch of likelihoods, with a verdict on each.

A declared family has no theory to say when a maximum exists, so the verdict rests on how the climb ends. A likelihood
that levels out, or grows ever steeper, has its supremum at the edge of the family.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simlab.arrays import Array
from simlab.fitting.fit import Status
from simlab.fitting.newton import steps_for
from simlab.fitting.own.surface import Slopes
from simlab.laws.domains import Domain
from simlab.laws.own import Definition

# Given some of the problems, the function from their coordinates and difference steps to their slopes.
Objective = Callable[[Array], Callable[[Array, Array], Slopes]]

_LONGEST_MOVE = 3.0
_LAST_MOVE = 1e-4  # Newton's method doubles its digits, so a move this small leaves an error near 1e-8
_FARTHEST = 150.0  # a logarithm this large is on its way to infinity


class Ends(NamedTuple):
    """Where each climb ended."""

    theta: Array
    height: Array
    status: Array
    unbounded: Array  # it ran up a spike, such as that of a threshold at the first failure


def climb(definition: Definition, objective: Objective, start: Array, most_iterations: int = 200) -> Ends:
    real = np.array([domain is Domain.REAL for domain in definition.domains.values()])[:, None]
    # Differences cannot tell a gain from noise as finely as exact derivatives can.
    least_gain = 1e-10 if definition.has_slopes else 1e-6
    ends, heights, spikes = start.copy(), np.full(start.shape[1], -np.inf), np.zeros(start.shape[1], bool)
    status, active = np.full(start.shape[1], Status.NOT_CONVERGED), np.arange(start.shape[1])
    theta, reach, slopes_at = start, np.full(len(active), 1.0), objective(active)
    here = slopes_at(theta, np.full(theta.shape, 1e-5))
    for iteration in range(most_iterations):
        move, concave = newton_move(here.gradient, here.information)
        size = np.where(real, np.maximum(1, np.abs(theta)), 1)
        length, gain = (np.abs(move) / size).max(axis=0), sum(move * here.gradient)
        stiffness = (np.abs(np.diagonal(here.information).T) * size**2).max(axis=0)
        stuck = ~(reach * np.sqrt(stiffness) > 1e-7) | ~np.isfinite(length + here.value)
        found = concave & (gain < 1e-7) & np.where(stuck, length < 1e-2, length < _LAST_MOVE) & np.isfinite(here.value)
        found &= definition.has_slopes or iteration > 0  # the first pass only sizes the differences
        level = (gain < least_gain * np.where(stuck, 1e3, 1)) & ((length > 1e-2) | ~concave) & (iteration > 0)
        steep = ~concave & (stiffness > np.where(stuck, 1e10, 1e16))
        gone = (np.where(real, np.arcsinh(theta), theta) ** 2).max(axis=0) > _FARTHEST**2
        over = found | level | steep | gone | stuck | (iteration == most_iterations - 1)
        if over.any():
            verdict = np.where(found, Status.OK, np.where(level | steep | gone, Status.NO_MLE, Status.NOT_CONVERGED))
            done, rest = active[over], np.flatnonzero(~over)
            status[done], heights[done] = verdict[over], (here.value + np.where(found, gain / 2, 0))[over]
            ends[:, done], spikes[done] = np.where(found, theta + move, theta)[:, over], (steep & ~found)[over]
            if not len(rest):
                break
            active, theta, move, length, reach = (
                part.take(rest, axis=-1) for part in (active, theta, move, length, reach)
            )
            here, slopes_at = here.take(rest), objective(active)
        taken = np.minimum(length, reach)
        trial = theta + move * np.where(length > reach, reach / length, 1)
        there = slopes_at(trial, steps_for(here.information.transpose(2, 0, 1)))
        better = (there.value >= here.value) & np.isfinite(there.value + there.information.sum(axis=(0, 1)))
        better |= (taken == 0) & np.isfinite(there.value)
        theta, reach = (
            np.where(better, trial, theta),
            np.where(better, np.clip(2 * taken, reach, _LONGEST_MOVE), taken / 4),
        )
        worse = np.flatnonzero(~better)
        for new, old in zip(there, here, strict=True):
            new[..., worse] = old[..., worse]
        here = there
    return Ends(ends, np.where(np.isnan(heights), -np.inf, heights), status, spikes)


def newton_move(gradient: Array, information: Array) -> tuple[Array, Array]:
    """A move that leads uphill even where the surface is not concave, and whether it is concave."""
    move, pivots = eliminate(information, gradient)
    concave = (pivots > 1e-13 * np.abs(np.diagonal(information).T)).all(axis=0)
    bent = np.flatnonzero(~concave & np.isfinite(information.sum(axis=(0, 1)) + gradient.sum(axis=0)))
    if len(bent):
        unit = 1 / np.sqrt(np.maximum(np.abs(np.diagonal(information)[bent].T), 1e-200))
        scaled = np.clip(information[..., bent] * unit[:, None] * unit, -1e100, 1e100)
        curvature, axes = np.linalg.eigh(scaled.transpose(2, 0, 1))
        axes = axes.transpose(1, 2, 0)  # [coordinate, axis, problem]
        along = sum(axes * (gradient[:, bent] * unit)[:, None]) / np.maximum(np.abs(curvature.T), 1e-10)
        move[:, bent] = sum(axes.transpose(1, 0, 2) * along[:, None]) * unit
    return move, concave


def eliminate(matrix: Array, vector: Array) -> tuple[Array, Array]:
    """Solve symmetric systems [i, j, problem] without pivoting. All pivots are positive if the matrix is definite.

    LAPACK takes the problems one at a time, which for such small ones costs more than the likelihood does.
    """
    matrix, x = matrix.copy(), vector.copy()
    for i in range(len(x) - 1):
        factors = matrix[i + 1 :, i] / matrix[i, i]
        matrix[i + 1 :] -= factors[:, None] * matrix[i]
        x[i + 1 :] -= factors * x[i]
    for i in reversed(range(len(x))):
        x[i] /= matrix[i, i]
        x[:i] -= matrix[:i, i] * x[i]
    return x, np.diagonal(matrix).T
