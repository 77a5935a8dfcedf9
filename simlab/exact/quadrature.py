"""Exact moments over a continuum of outcomes.

The inner integral is adaptive, because coverage and piecewise formulas jump. An integral that does not
converge is reported as infinite if its tail shows that it is, and else as unknown: never as the number at which the
rule happened to stop.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simlab.arrays import Array
from simlab.exact.tails import DISTANCES, FARTHEST, infinite_moments
from simlab.moments import Column, summarise_exact, summarise_weighted, unknown_exact
from simlab.plans.base import Continuum, Outcome

_REACH = 12  # in standard deviations; the tails beyond hold 4e-33
_OUTER_STEP = 0.25
_TOLERANCE = 1e-9
# A formula can be true on a window that falls between the nodes. In panels this likely, none of 0.05 % can.
_FINE_PANEL = 0.005
_MOST_NODES = 1_500_000
_MOMENTS = [Column.MEAN, Column.M2, Column.M3, Column.M4]
_POWERS = np.arange(1, 5)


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


class _Nodes(NamedTuple):
    outer: Array
    z: Array
    weight: Array
    values: Array  # [channel, node]


def integrate(continuum: Continuum, read: Callable[[Outcome], Array], channels: int, fine: bool = False) -> Array:
    """The exact summary of each channel that `read` gives. `fine` is for values that may have narrow features."""
    continuum = replace(continuum, largest_panel=_FINE_PANEL) if fine else continuum
    with np.errstate(all="ignore"):
        summary = _iterated(continuum, read, channels)
        # A jump along the outer variable needs the other order.
        open_rows = np.isnan(summary[:, Column.MEAN])
        if continuum.outer is None and open_rows.any():
            swapped = replace(continuum, outcome=lambda outer, z: continuum.outcome(z, outer))
            summary[open_rows] = _iterated(swapped, read, channels)[open_rows]
    return summary


def _iterated(continuum: Continuum, read: Callable[[Outcome], Array], channels: int) -> Array:
    nodes = _nodes(continuum, read, _REACH, _REACH)
    if nodes is None:
        return unknown_exact(channels)
    summary = _summary(continuum, nodes)
    by_outer, by_z = _unfinished(continuum, nodes)
    unfinished = by_outer | by_z
    if not unfinished.any():
        return summary
    moments = np.where(unfinished, _infinities(continuum, read, nodes, unfinished), summary[:, _MOMENTS])
    wanted = unfinished & np.isnan(moments)
    if wanted.any():
        reaches = (FARTHEST if (side & wanted).any() else _REACH for side in (by_outer, by_z))
        moments[wanted] = _far_moments(continuum, read, nodes, *reaches)[wanted]
    summary[:, _MOMENTS] = moments
    return summary


def _nodes(continuum: Continuum, read: Callable[[Outcome], Array], outer_reach: int, reach: int) -> _Nodes | None:
    outer, probability = continuum.outer, continuum.probability
    if outer is None or probability is None:
        # The trapezoid rule converges fastest under a bell.
        outer = np.arange(-outer_reach, outer_reach + _OUTER_STEP, _OUTER_STEP)
        probability = bell(outer) / bell(outer).sum()
    found = _adapt(lambda row, z: read(continuum.outcome(outer[row], z)), probability, reach, continuum.largest_panel)
    return None if found is None else _Nodes(outer[found[0]], *found[1:])


def _summary(continuum: Continuum, nodes: _Nodes) -> Array:
    summary = summarise_exact(nodes.values, nodes.weight / nodes.weight.sum())
    if continuum.outer is None:
        even = nodes.outer % (2 * _OUTER_STEP) == 0
        _require_agreement(summary, summarise_weighted(nodes.values[:, even], nodes.weight[even]))
    return summary


def _adapt(
    read: Callable[[Array, Array], Array], probability: Array, reach: int, largest_panel: float
) -> tuple[Array, Array, Array, Array] | None:
    """Split panels until two nested rules agree on each. Returns the nodes' rows, z, weights and values."""
    width = 2.0
    row, start = (a.ravel() for a in np.meshgrid(np.arange(len(probability)), np.arange(-reach, reach, width)))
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
        rough |= (density * _WEIGHTS).sum(axis=1) > largest_panel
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


def _unfinished(continuum: Continuum, nodes: _Nodes) -> tuple[Array, Array]:
    """The [channel, moment]s whose terms still matter at the last nodes of the outer variable, and of z."""
    size = np.where(np.isfinite(nodes.values), np.abs(nodes.values), 0)
    varied = ~np.isin(size, (0, 1)).all(axis=1)
    edges = [(x < x.min() + 0.999) | (x > x.max() - 0.999) for x in (nodes.outer, nodes.z)]
    edges[0] &= continuum.outer is None
    unfinished, terms = np.zeros((2, len(size), len(_POWERS)), bool), nodes.weight
    for moment in range(len(_POWERS)):
        terms = terms * size
        for side, edge in enumerate(edges):
            last = terms[:, edge].sum(axis=1)
            unfinished[side, :, moment] = varied & ((last > 1e-7 * terms.sum(axis=1)) | np.isinf(last))
    return unfinished[0], unfinished[1]


def _infinities(continuum: Continuum, read: Callable[[Outcome], Array], nodes: _Nodes, unfinished: Array) -> Array:
    """[channel, moment]: ±∞ where a tail shows that the moment is infinite, else NaN."""
    channels = np.flatnonzero(unfinished.any(axis=1))
    if continuum.outer is None:
        across = np.array([-0.7, 0.6])  # either side of the middle, where symmetry might cancel a value
    else:  # the outer values whose tails weigh most in the lowest and in the highest moment
        size = np.where(np.isfinite(nodes.values), np.abs(nodes.values), 0)[channels] * (np.abs(nodes.z) > _REACH - 1)
        across = np.unique([nodes.outer[(size * nodes.weight ** (1 / power)).argmax(axis=1)] for power in _POWERS])
    fixed, far = (a.ravel() for a in np.meshgrid(across, np.append(-DISTANCES, DISTANCES), indexing="ij"))
    outer, z = (fixed, far) if continuum.outer is not None else (np.append(fixed, far), np.append(far, fixed))
    tails = read(continuum.outcome(outer, z)).reshape(len(unfinished), -1, len(DISTANCES))
    moments = np.full(unfinished.shape, np.nan)
    for channel in channels:
        signs = np.array([infinite_moments(tail, _POWERS) for tail in tails[channel]])
        moments[channel] = np.inf * np.sign(signs.max(axis=0) + signs.min(axis=0))  # NaN for no sign, or for both
    return moments


def _far_moments(
    continuum: Continuum, read: Callable[[Outcome], Array], near: _Nodes, outer_reach: int, reach: int
) -> Array:
    """[channel, moment] from nodes that reach further; NaN where these too are not enough."""
    nodes = _nodes(continuum, read, outer_reach, reach)
    if nodes is None:
        return np.full((len(near.values), len(_POWERS)), np.nan)
    # Far out, values overflow and fits fail. In each direction the integral ends before the first such node.
    broken = ~np.isfinite(nodes.values[np.isfinite(near.values).all(axis=1)]).all(axis=0)
    outer = nodes.outer * (continuum.outer is None)
    distance, kept = np.maximum(np.abs(outer), np.abs(nodes.z)), np.ones(len(outer), bool)
    for x in (outer, -outer, nodes.z, -nodes.z):
        kept &= x < x.min(where=broken & (x == distance) & (x > _REACH), initial=np.inf)
    nodes = _Nodes(*(part[..., kept] for part in nodes))
    moments = _summary(continuum, nodes)[:, _MOMENTS]
    by_outer, by_z = _unfinished(continuum, nodes)
    overflown = np.isinf(nodes.values).any(axis=1, keepdims=True) | np.isinf(moments)
    return np.where(by_outer | by_z | overflown, np.nan, moments)
