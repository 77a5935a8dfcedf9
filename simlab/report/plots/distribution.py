"""The sampling distribution of each estimator, as ridges against the truth."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D

from simlab.arrays import Array
from simlab.errors import InputError
from simlab.report.answers.phrases import sentences
from simlab.report.labels import doubts, percent
from simlab.report.names import estimator_label
from simlab.report.plots.layout import LINE, legend_above, legend_of, wrapped_columns
from simlab.report.plots.replications import (
    NOTE,
    TITLE,
    TRUTH,
    Point,
    Replications,
    apply_scale,
    described,
    kept_part,
    new_panels,
    require_one_panel,
    scale_round,
    shared_where_alike,
)
from simlab.report.plots.scales import Scale
from simlab.report.style import COLUMN, GREY, PAGE, SMALL, fitted, house_style, inches, look_of
from simlab.results import ranking
from simlab.results.storage import ResultsSource

MOST_RIDGES = 24  # in a panel
_FEW_RIDGES = 8  # so that two rows of panels fit a page
_FENCE = 4
_MOST_BINS, _BINS_OF_A_COUNT = 50, 150
_PEAK = 0.72  # of the distance between two ridges
_BELOW = 0.1  # the place of the quartiles and the mean under their ridge
_VEIL = {"facecolor": "white", "alpha": 0.6, "linewidth": 0, "pad": 0}
_MEAN: dict[str, Any] = {"markersize": 3.5, "markerfacecolor": "white", "markeredgewidth": 0.8, "linestyle": "none"}


def distribution(results: ResultsSource, *, where: Mapping[str, Any] | None = None, ax: Axes | None = None) -> Axes:
    """Draw the sampling distribution of each point estimator against the true value, in a panel for each scenario.

    A ridge is a histogram of the first replications, which every run keeps, scaled to its own peak. The bar under it
    spans their middle half, and the marker is the mean of all the replications. The shares that have no value, are
    infinite or lie off the scale are printed beside it.

    Parameters
    ----------
    results : Dataset or path
        What `run` or `summarise` returned, a results.nc, or its folder.
    where : dict, optional
        The values to keep along each dimension, such as ``{"units": 20, "estimator": ["td", "t1"]}``. If many
        scenarios are left, a few evenly spread ones are drawn.
    ax : matplotlib.axes.Axes, optional
        Where to draw, if `where` leaves one scenario. Without it, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The first panel. Its ``figure`` holds them all.

    Examples
    --------
    >>> rows = {"theta": [0.9, 1.2, 1.1, 1.0, 0.7, 1.6], "method": ["old", "new"] * 3}
    >>> results = simlab.summarise(rows, estimate="theta", true=1, method="method")
    >>> [label.get_text() for label in simlab.figures.distribution(results).get_yticklabels()]
    ['old', 'new']
    """
    dataset = kept_part(results, where, "bias")
    if ax is not None:
        require_one_panel(dataset, ranking.axes_of(dataset))
    if (count := dataset.sizes["estimator"]) > 2 * MOST_RIDGES:
        raise InputError(f"that would be {count} ridges; choose at most {2 * MOST_RIDGES} estimators with `where`")
    return Distribution(dataset, 8 if count <= _FEW_RIDGES else 4).draw(ax)


class Distribution(Replications):
    def __init__(self, dataset: xr.Dataset, most: int) -> None:
        super().__init__(dataset, most)
        self.estimates = [[self.rows(cell, name)[0] for name in self.names] for cell in self.cells]
        self.truths = [self.value("truth", cell) for cell in self.cells]
        pairs = zip(self.estimates, self.truths, strict=True)
        self.scales = shared_where_alike([scale_round(own, truth, _FENCE) for own, truth in pairs], self.truths)
        self.means = np.array([self._means(*pair) for pair in zip(self.cells, self.scales, strict=True)])
        self.notes = [[_notes(v, scale) for v in own] for own, scale in zip(self.estimates, self.scales, strict=True)]

    def _means(self, cell: Point, scale: Scale) -> Array:
        """Those that can be drawn. One that may be infinite is not what a sample's mean would suggest."""
        own = self.dataset.sel({key: [value] for key, value in cell.items()})
        means = (own["bias"] + own["truth"]).values.ravel()
        return np.where((np.array(doubts(own, "bias")) == "") & (scale.side(means) == 0), means, np.nan)

    def _x_words(self) -> str:
        return "estimate" + f" of {self.estimand}" * bool(self.estimand)

    def caption(self) -> str:
        notes = " ".join(note for panel in self.notes for pair in panel for note in pair)
        left_out = {
            "no value": "have no value",
            "infinite": "are infinite",
            "off": "lie off the scale on the arrow's side",
        }
        shares = [words for key, words in left_out.items() if key in notes]
        has_mean = np.isfinite(self.means)
        return sentences(
            f"Sampling distribution of the {self._x_words()}; the upright line is the true value.",
            f"Each ridge is a histogram of {self.which()}, scaled to its own peak, "
            "and the bar under it spans the middle half of their values.",
            "The marker is the mean of all the replications with a value"
            + "; it is left out where it is off the scale, or is or may be infinite" * (not has_mean.all())
            + "."
            if has_mean.any()
            else "",
            f"Percentages are the shares of those drawn that {', or '.join(shares)}." * bool(shares),
            described(self.scales),
            self.which_scenarios(),
        )

    def draw(self, ax: Axes | None = None) -> Axes:
        count = len(self.cells)
        columns, width = wrapped_columns(count, 4), COLUMN if count == 1 else PAGE
        labels = [fitted(estimator_label(self.dataset, name), 1.15, SMALL, 3) for name in self.names]
        margin = max(map(inches, labels)) + 0.15
        room = (width - margin) / columns - 0.12 if ax is None else ax.bbox.width / ax.figure.dpi
        titles = [self.title(cell, room) for cell in self.cells]
        x_words = fitted(f"{self._x_words()}, in {self.which()}", width - margin if ax is None else room)
        pitch = float(np.clip(2 / len(labels), 0.22, 0.5))
        pitch = max(pitch, 0.115 * max(label.count("\n") + 1 for label in labels) + 0.03)
        panel = pitch * (len(labels) + 0.3) + 0.3 + LINE * max(t.count("\n") + bool(t) for t in titles)
        height = -(-count // columns) * panel + 0.15 * x_words.count("\n") + 0.2
        with house_style():
            axes = new_panels(count, columns, (width, height), ax)
            for index, (own, title) in enumerate(zip(axes, titles, strict=True)):
                apply_scale(self.scales[index], own, room)
                self._panel(own, index)
                own.set_title(title, fontsize=TITLE)
                own.set_yticks(*((0.2 - np.arange(len(labels)), labels) if index % columns == 0 else ([],)))
            if ax is None and (figure := axes[0].get_figure(root=True)):
                figure.supxlabel(x_words, x=0.5 + margin / 2 / width)
                legend_above(figure, self._keys())
            else:
                axes[0].set_xlabel(x_words)
                legend_of(axes[0], self._keys(), own_figure=False)
        return axes[0]

    def _keys(self) -> list[Artist]:
        keys: list[Artist] = [
            Line2D([], [], label="true value", marker="|", markersize=8, linestyle="none", color="black"),
            Line2D([], [], label="middle half", color=GREY, linewidth=1.6),
        ]
        mean = Line2D([], [], label="mean of all", marker="o", color=GREY, **_MEAN)
        return keys + [mean] * bool(np.isfinite(self.means).any())

    def _panel(self, ax: Axes, index: int) -> None:
        """The ridges stand on 0, −1, −2, …"""
        scale, looks = self.scales[index], [look_of(self.dataset, name) for name in self.names]
        colours, ridges, bars = [look["color"] for look in looks], [], []
        for row, (values, look) in enumerate(zip(self.estimates[index], looks, strict=True)):
            values, under = values[~np.isnan(values)], -row - _BELOW
            ridges.append(_ridge(values, scale) - (0, row))
            quartiles = np.quantile(values, [0.25, 0.75], method="inverted_cdf") if len(values) else [np.nan] * 2
            bars.append([(end, under) for end in scale.clip(quartiles)])
            mean = self.means[index, row]
            ax.add_line(Line2D([mean], [under], color=look["color"], marker=look["marker"], zorder=3, **_MEAN))
            notes = _clear_of(ridges[-1][:, 1] + row, scale.along(ridges[-1][:, 0]), *self.notes[index][row])
            for note, side, align in zip(notes, (0, 1), ("left", "right"), strict=True):
                if note:
                    style: dict[str, Any] = {"ha": align, "va": "top", "fontsize": NOTE, "linespacing": 1}
                    ax.text(side, _PEAK - row, note, transform=ax.get_yaxis_transform(), bbox=_VEIL, **style)
        fills = [to_rgba(colour, 0.35) for colour in colours]
        ax.add_collection(PolyCollection(ridges, facecolors=fills, edgecolors=colours, linewidths=0.4), autolim=False)
        ax.add_collection(LineCollection(bars, colors=colours, linewidths=1.6), autolim=False)
        ax.axvline(self.truths[index], **TRUTH)
        ax.set_ylim(0.65 - len(looks), 0.9)
        ax.spines["left"].set_visible(False)
        ax.tick_params("y", length=0)


def _ridge(values: Array, scale: Scale) -> Array:
    """The corners of a histogram. What little of a wild estimator is on the scale is not blown up to a full peak."""
    # Wide bins would hold now one and now two of a count's values, and show a comb that is not there.
    is_discrete = len(np.unique(values)) < len(values) / 4
    bins = _BINS_OF_A_COUNT if is_discrete else int(np.clip(2 * np.sqrt(len(values)), 12, _MOST_BINS))
    counts, edges = np.histogram(np.clip(scale.along(values), -1, 2), bins, (0, 1))
    heights = _PEAK * counts / max(counts.max(), len(values) / bins, 1)
    corners = np.column_stack([np.repeat(scale.at(edges), 2), np.pad(np.repeat(heights, 2), 1)])
    steps = np.concatenate([[True], np.diff(counts) != 0, [True]])
    return corners[np.repeat(steps, 2)]


def _clear_of(heights: Array, places: Array, left: str, right: str) -> tuple[str, str]:
    """A note moves to the other end if the ridge is in its way. Its arrow still tells the side."""
    crowded = [np.any(heights[near] > 0.4 * _PEAK) for near in (places < 0.4, places > 0.6)]
    both = "\n".join(filter(None, [left, right]))
    if crowded[0] == crowded[1] or both.count("\n") > 1:
        return left, right
    return ("", both) if crowded[0] else (both, "")


def _notes(values: Array, scale: Scale) -> tuple[str, str]:
    """What a ridge leaves out: at its left end, and at its right."""
    if not len(values):
        return "", "no value"

    def note(these: Array, words: str) -> list[str]:
        return [words.format(percent(float(these.mean())))] * bool(these.any())

    side = scale.side(values) * np.isfinite(values)
    left = note(side < 0, "← {} off") + note(values == -np.inf, "← {} infinite")
    right = note(side > 0, "{} off →") + note(values == np.inf, "{} infinite →")
    (left if len(left) < len(right) else right).extend(note(np.isnan(values), "{} no value"))
    return "\n".join(left), "\n".join(right)
