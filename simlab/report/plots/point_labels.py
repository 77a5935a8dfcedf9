"""Labels beside points, clear of each other, of the points and, where they can be, of the lines."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from matplotlib.axes import Axes

from simlab.arrays import Array
from simlab.report.style import SMALL, inches

# Lengths are in points.
_DISTANCES = np.array([4.5, 8, 13, 19, 27, 37, 50, 66, 85, 110])
_ANGLES = np.radians(np.arange(0, 360, 15))
_MARKER, _PADDING = 3, 1.2
_WORD_SPACE = np.array([4, 0])  # two labels in a row must not read as one
_ROUNDS = 6
# What a place costs, beside its distance from the point.
_OUTSIDE, _COVERING, _STRUCK_THROUGH, _CROSSING = 1e5, 1e4, 300, 60
_BY_ANOTHER, _ON_A_LINE, _GRAZING, _LEADER = 40, 30, 25, 6


class _Places:
    """Where one label could go, and the cost of each place whatever the other labels do."""

    def __init__(self, text: str, point: Array, others: Array, lines: Array, frame: Array) -> None:
        half = np.array([72 * inches(text), 1.15 * SMALL * (text.count("\n") + 1)]) / 2
        directions = np.tile(np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]), (len(_DISTANCES), 1))
        distances = np.repeat(_DISTANCES, len(_ANGLES))
        self.point, self.anchors = point, point + directions * distances[:, None]
        self.centres = self.anchors + half * np.clip(2.5 * directions, -1, 1)
        self.half = half + _PADDING
        self.trails = point + np.linspace(0, 1, 24)[:, None] * (self.anchors - point)[:, None]
        gaps = self.gaps(others).min(axis=1, initial=np.inf)
        # A label needs a leader unless its own point is plainly the nearest.
        self.led = (distances > _DISTANCES[0]) | (gaps < _DISTANCES[0] + 2.5)
        apart = others[np.hypot(*(others - point).T) > _MARKER]
        grazed = (np.linalg.norm(self.trails[:, :, None] - apart, axis=-1) < _MARKER).any(axis=1).sum(axis=1)
        outside = ((self.centres - half < frame[0] + 1) | (self.centres + half > frame[1])).any(axis=1)
        self.cost = (
            distances
            + 1.5 * (1 - directions[:, 0])
            + _OUTSIDE * outside
            + _COVERING * (gaps < _MARKER - _PADDING)
            + _ON_A_LINE * np.sqrt((self.gaps(lines) == 0).sum(axis=1))
            + _BY_ANOTHER * (gaps < _DISTANCES[0] + 1)
            + self.led * (_LEADER + _GRAZING * grazed)
        )

    def gaps(self, spots: Array) -> Array:
        """From each place's box to each spot."""
        return np.asarray(np.linalg.norm(np.maximum(np.abs(spots - self.centres[:, None]) - self.half, 0), axis=-1))

    def clashes(self, other: "_Places", taken: int) -> Array:
        """What each place costs more, now that another label has taken one of its own."""
        centre, start, end = other.centres[taken], other.point, other.anchors[taken]
        cost = _COVERING * (np.abs(self.centres - centre) < self.half + other.half + _WORD_SPACE).all(axis=1)
        cost += _STRUCK_THROUGH * self.led * (np.abs(self.trails - centre) < other.half).all(axis=2).any(axis=1)
        if other.led[taken]:
            cost += _STRUCK_THROUGH * (self.gaps(other.trails[taken]) == 0).any(axis=1)
            parts_them = _turn(start, end, self.point) * _turn(start, end, self.anchors) < 0
            is_parted = _turn(self.point, self.anchors, start) * _turn(self.point, self.anchors, end) < 0
            cost += _CROSSING * (self.led & parts_them & is_parted)
        return np.asarray(cost)


def _turn(start: Array, end: Array, spot: Array) -> Array:
    """Its sign tells on which side of a line the spot lies."""
    ahead, aside = end - start, spot - start
    return np.asarray(ahead[..., 0] * aside[..., 1] - ahead[..., 1] * aside[..., 0])


def _along_the_lines(ax: Axes) -> Array:
    """Spots on all that has been drawn as a line, in pixels."""
    spots = [np.empty((0, 2))]
    for line in ax.lines:
        if line.get_marker() == "*":  # a marked spot that has no label of its own
            spots.append(line.get_transform().transform(line.get_xydata()))
        if line.get_linestyle() != "None" and len(line.get_path().vertices) > 1:  # type: ignore[arg-type]
            corners = line.get_transform().transform(line.get_path().vertices)
            corners = np.clip(corners[np.isfinite(corners).all(axis=1)], *ax.bbox.get_points())
            way = np.append(0, np.cumsum(np.hypot(*np.diff(corners, axis=0).T)))
            steps = np.arange(0, way[-1], 4 * ax.figure.dpi / 72)
            spots += [np.column_stack([np.interp(steps, way, side) for side in corners.T])] if len(steps) else []
    return np.concatenate(spots)


def settle_layout(ax: Axes) -> None:
    """Labels are placed by the size that the axes have, so all else must be in the figure by now."""
    figure = ax.get_figure(root=True)
    if figure and (engine := figure.get_layout_engine()):
        engine.execute(figure)


def label_points(
    ax: Axes, texts: Sequence[str], x: Array, y: Array, colours: Sequence[str], *, tinted: bool = False
) -> None:
    """The texts have been through `plain`, and are in their points' colours if `tinted`.

    A thin line in that colour leads to any that cannot stand right beside its point. An empty text is no label.
    """
    in_points = 72 / ax.figure.dpi
    spots = ax.transData.transform(np.column_stack([x, y])) * in_points
    lines, frame = _along_the_lines(ax) * in_points, ax.bbox.get_points() * in_points
    labels = {i: _Places(text, spots[i], np.delete(spots, i, 0), lines, frame) for i, text in enumerate(texts) if text}
    crowding = (np.linalg.norm(spots - spots[:, None], axis=-1) < 20).sum(axis=1)
    clashes = cache(lambda own, other, place: labels[own].clashes(labels[other], place))  # few move after a round
    taken: dict[int, int] = {}
    for _ in range(_ROUNDS):  # each in turn takes the best place that the others leave it
        before = dict(taken)
        for i in sorted(labels, key=lambda i: -crowding[i]):
            costs = (clashes(i, j, place) for j, place in taken.items() if j != i)
            taken[i] = int(np.argmin(sum(costs, labels[i].cost)))
        if taken == before:
            break
    for i, label in labels.items():
        offset, anchor = label.centres[taken[i]] - label.point, label.anchors[taken[i]] - label.point
        on_its_box = tuple((anchor - offset) / (2 * (label.half - _PADDING)) + 0.5)
        leader = {"arrowstyle": "-", "color": colours[i], "linewidth": 0.4, "shrinkA": 0.5, "shrinkB": 2.5}
        ax.annotate(
            texts[i],
            (x[i], y[i]),
            tuple(offset),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=SMALL,
            color=colours[i] if tinted else "black",
            arrowprops=leader | {"relpos": on_its_box, "patchA": None} if label.led[taken[i]] else None,
            annotation_clip=False,
        ).set_in_layout(False)
