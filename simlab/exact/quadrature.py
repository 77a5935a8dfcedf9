"""Exact moments over a continuum of outcomes.

The inner integral is adaptive, because coverage and piecewise formulas jump. An integral that does not
converge is reported as infinite or as unknown, never as the number at which the rule happened to stop.
"""

from collections.abc import Callable

import numpy as np

from simlab.arrays import Array
from simlab.moments import Column, summarise, summarise_exact, unknown_exact
from simlab.plans.base import Continuum, Outcome

_REACH = 12  # in standard deviations; the tails beyond hold 4e-33
_TOLERANCE = 1e-9
_MOST_NODES = 1_500_000


def _clenshaw_curtis(points: int) -> tuple[Array, Array]:
    """A rule on [0, 1] with nodes at both ends, so that no jump can hide near a panel's edge."""
    x = -np.cos(np.linspace(0, np.pi, points))
    integrals = [2 / (1 - k * k) if k % 2 == 0 else 0 for k in range(points)]
    return (x + 1) / 2, np.linalg.solve(np.polynomial.chebyshev.chebvander(x, points - 1).T, integrals) / 2


_NODES, _WEIGHTS = _clenshaw_curtis(17)
_ERROR_WEIGHTS = _WEIGHTS.copy()
_ERROR_WEIGHTS[::2] -= _clenshaw_curtis(9)[1]


def bell(z: Array) -> Array:
    return np.asarray(np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi))


def integrate(continuum: Continuum, read: Callable[[Outcome], Array], channels: int) -> Array:
    """The exact summary of each channel that `read` gives."""
    summary = _iterated(continuum, read, channels)
    open_rows = np.isnan(summary[:, Column.MEAN])
    if continuum.outer is None and open_rows.any():  # a jump along the outer variable needs the other order
        swapped = Continuum(lambda outer, z: continuum.outcome(z, outer))
        summary[open_rows] = _iterated(swapped, read, channels)[open_rows]
    return summary


def _iterated(continuum: Continuum, read: Callable[[Outcome], Array], channels: int) -> Array:
    outer, probability = continuum.outer, continuum.probability
    if outer is None or probability is None:
        outer = np.linspace(-_REACH, _REACH, 97)  # the trapezoid rule converges fastest under a bell
        probability = bell(outer) / bell(outer).sum()
    with np.errstate(all="ignore"):
        nodes = _adapt(lambda row, z: read(continuum.outcome(outer[row], z)), probability)
        if nodes is None:
            return unknown_exact(channels)
        row, z, weight, values = nodes
        summary = summarise_exact(values, weight / weight.sum())
        distance = np.abs(z) if continuum.outer is not None else np.maximum(np.abs(z), np.abs(outer[row]))
        if continuum.outer is None:
            _require_agreement(summary, summarise(values[:, row % 2 == 0], weight[row % 2 == 0]))
        _judge_tails(summary, values, weight, distance)
    return summary


def _adapt(read: Callable[[Array, Array], Array], probability: Array) -> tuple[Array, Array, Array, Array] | None:
    """Split panels until two nested rules agree on each. Returns the nodes' rows, z, weights and values."""
    width = 2.0
    row, start = (a.ravel() for a in np.meshgrid(np.arange(len(probability)), np.arange(-_REACH, _REACH, width)))
    kept, scale, total = [], None, 0
    while len(row):
        total += len(row) * len(_NODES)
        if total > _MOST_NODES or width < 1e-12:
            return None
        z = start[:, None] + width * _NODES
        rows = np.broadcast_to(row[:, None], z.shape)
        density = probability[rows] * width * bell(z)
        values = read(rows.ravel(), z.ravel()).reshape(-1, *z.shape)
        tested = np.concatenate([np.where(np.isfinite(values), values, 0), np.isfinite(values)])
        if scale is None:  # a share is judged against 1, however rare its event
            is_share = np.isin(tested, (0, 1)).all(axis=(1, 2))
            scale = np.where(is_share, 1, np.abs(tested * density * _WEIGHTS).sum(axis=(1, 2)))[:, None]
        tested *= density
        rough = (np.abs((tested * _ERROR_WEIGHTS).sum(axis=2)) > _TOLERANCE * scale + 1e-300).any(axis=0)
        fine = ~rough
        kept.append(
            (
                rows[fine].ravel(),
                z[fine].ravel(),
                (density * _WEIGHTS)[fine].ravel(),
                values[:, fine].reshape(len(values), -1),
            )
        )
        width /= 4
        row, start = np.repeat(row[rough], 4), (start[rough, None] + width * np.arange(4)).ravel()
    rows, z, weight, values = (np.concatenate(parts, axis=-1) for parts in zip(*kept, strict=True))
    return rows, z, weight, values


def _require_agreement(summary: Array, coarse: Array) -> None:
    """The outer rule is fixed. Withhold a channel that every second outer node does not confirm."""
    spread = np.sqrt(summary[:, Column.M2])
    slack = 1e-4 * spread + 1e-12 * np.abs(summary[:, Column.MEAN])
    summary[np.abs(summary[:, Column.MEAN] - coarse[:, Column.MEAN]) > slack, Column.MEAN : Column.LOW] = np.nan


def _judge_tails(summary: Array, values: Array, weight: Array, distance: Array) -> None:
    """A moment whose terms still matter at the edge of the nodes has not converged."""
    size = np.where(np.isfinite(values), np.abs(values), 0)
    edge, inside = (np.abs(distance - (_REACH - back)) < 0.499 for back in (0.5, 1.5))
    for power, column in ((1, Column.MEAN), (2, Column.M2), (3, Column.M3), (4, Column.M4)):
        terms = size**power * weight
        last, before = terms[:, edge].sum(axis=1), terms[:, inside].sum(axis=1)
        unfinished = ((last > 1e-7 * terms.sum(axis=1)) | np.isinf(last)) & ~np.isin(size, (0, 1)).all(axis=1)
        sign = np.sign(np.nansum((values * weight)[:, edge], axis=1)) if power == 1 else 1
        summary[:, column] = np.where(unfinished, np.where(last >= before, sign * np.inf, np.nan), summary[:, column])
