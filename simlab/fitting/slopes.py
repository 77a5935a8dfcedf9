"""The first and second derivatives of many small functions at once, and the linear algebra that goes with them."""

from collections.abc import Callable, Sequence
from itertools import combinations, combinations_with_replacement
from typing import NamedTuple

import numpy as np

from simlab.arrays import Array

Function = Callable[[Array], Array]  # from coordinates [i, problem] to a value for each problem
Index = Array | slice

_STEP_IN_ERRORS = 1e-3  # differences step by this share of a standard error
_FIRST_STEP = 1e-5  # before the standard errors are known


class Slopes(NamedTuple):
    value: Array
    gradient: Array  # [i, problem]
    information: Array  # the negated Hessian [i, j, problem]

    @classmethod
    def unpacked(cls, rows: Array, size: int) -> "Slopes":
        """From the value, the gradient and the Hessian's upper triangle, in rows."""
        information = np.empty((size, size, rows.shape[1]))
        for (i, j), row in zip(combinations_with_replacement(range(size), 2), rows[1 + size :], strict=True):
            information[j, i] = np.negative(row, out=information[i, j])
        return cls(rows[0], rows[1 : 1 + size], information)

    def take(self, columns: Index) -> "Slopes":
        return Slopes(*(some(part, columns) for part in self))

    def put(self, columns: Array, new: "Slopes") -> None:
        for whole, part in zip(self, new, strict=True):
            whole[..., columns] = part

    @property
    def steps(self) -> Array:
        """That suit differences around a peak of this curvature."""
        curvature = np.nan_to_num(np.abs(np.diagonal(self.information).T), nan=1e12)
        return np.asarray(_STEP_IN_ERRORS / np.sqrt(np.clip(curvature, 1, 1e16)))


def some(array: Array, columns: Index) -> Array:
    """Along the last axis. `take` is twice as fast as indexing."""
    return array[..., columns] if isinstance(columns, slice) else array.take(columns, axis=-1)


def stencil(theta: Array, step: Array) -> list[Array]:
    """The centre, then a step up and a step down along each axis, and along each pair of axes."""
    shifts = [row[:, None] * step for row in np.eye(len(theta))]
    points = [theta, *(point for shift in shifts for point in (theta + shift, theta - shift))]
    return points + [point for a, b in combinations(shifts, 2) for point in (theta + a + b, theta - a - b)]


def from_stencil(values: Sequence[Array], step: Array) -> Slopes:
    size, problems = step.shape
    value, ups, downs = values[0], values[1::2], values[2::2]
    up, down = np.array(ups[:size]) - value, np.array(downs[:size]) - value
    bend = up + down
    information = np.empty((size, size, problems))
    information[range(size), range(size)] = -bend / step**2
    for place, (i, j) in enumerate(combinations(range(size), 2), start=size):
        both = ups[place] + downs[place] - 2 * value
        information[i, j] = information[j, i] = (bend[i] + bend[j] - both) / (2 * step[i] * step[j])
    return Slopes(value, (up - down) / (2 * step), information)


def steps_for(theta: Array, near: Slopes | None, held: Array | bool = False) -> Array:
    """Slopes `near` the point size the steps. A `held` coordinate gets none, since it might leave the support."""
    return np.where(held, 0, near.steps if near else np.full(theta.shape, _FIRST_STEP))


def by_differences(function: Function, theta: Array, near: Slopes | None) -> Slopes:
    step = steps_for(theta, near)
    return from_stencil([function(point) for point in stencil(theta, step)], step)


def at_peak(function: Function, theta: Array) -> Slopes:
    """By differences that are accurate enough for standard errors.

    Along the coordinates, the small curvature of a ridge is lost in the rounding of the large ones. So the steps follow
    the axes of the peak, each by a share of its own width, and two lengths cancel the leading error.
    """
    plain = found = by_differences(function, theta, by_differences(function, theta, None))
    origin = np.zeros(theta.shape)
    for _ in range(2):
        unit = np.sqrt(np.abs(np.diagonal(found.information)))  # [problem, i]
        curvature, axes = np.linalg.eigh(
            np.nan_to_num(found.information.T / unit[:, None] / unit[..., None], posinf=0, neginf=0)
        )
        axes = (axes / unit[..., None] / np.sqrt(np.maximum(np.abs(curvature), 1e-7))[:, None]).transpose(2, 1, 0)
        axes = axes / np.maximum(1, np.abs(axes).max(axis=1, keepdims=True))  # [axis, i, problem]
        short, long = (
            from_stencil(
                [function(theta + dot(axes, x[:, None])) for x in stencil(origin, origin + step)], origin + step
            )
            for step in (0.005, 0.01)
        )
        _, gradient, information = ((4 * a - b) / 3 for a, b in zip(short, long, strict=True))
        back = np.linalg.pinv(np.nan_to_num(axes.transpose(2, 0, 1)), rcond=0)  # [problem, i, axis]
        found = Slopes(
            plain.value, np.einsum("pia,ap->ip", back, gradient), np.einsum("pia,abp,pjb->ijp", back, information, back)
        )
        found.put(lost := np.flatnonzero(~np.isfinite(found.information.sum(axis=(0, 1)))), plain.take(lost))
    return found


def dot(a: Array, b: Array) -> Array:
    """Of vectors [i, problem]."""
    return np.asarray(sum(a[1:] * b[1:], a[0] * b[0]))


def eliminate(matrix: Array, vector: Array, as_if_definite: bool = False) -> tuple[Array, Array]:
    """Solve symmetric systems [i, j, problem] without pivoting. All pivots are positive if the matrix is definite.

    LAPACK takes the problems one at a time, which for such small ones costs more than the likelihood does.
    """
    size, pivots, used = len(vector), [], []
    upper, x = {(i, j): matrix[i, j] for i in range(size) for j in range(i, size)}, list(vector)
    for i in range(size):
        pivots.append(pivot := upper[i, i])
        used.append(np.maximum(np.abs(pivot), 1e-13 * np.abs(matrix[i, i]) + 1e-200) if as_if_definite else pivot)
        for j in range(i + 1, size):
            factor = upper[i, j] / used[i]
            x[j] = x[j] - factor * x[i]
            for k in range(j, size):
                upper[j, k] = upper[j, k] - factor * upper[i, k]
    for i in reversed(range(size)):
        for j in range(i + 1, size):
            x[i] = x[i] - upper[i, j] * x[j]
        x[i] = x[i] / used[i]
    return np.array(x), np.array(pivots)
