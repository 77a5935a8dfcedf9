"""A measure in every cell, as a colour."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps, colors, ticker
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.transforms import ScaledTranslation

from simlab.arrays import Array
from simlab.report.answers.phrases import capitalised, sentences
from simlab.report.labels import caveats
from simlab.report.names import axis_label, estimator_label, point_label
from simlab.report.plots.cells import along, chosen_part, is_numeric, points, varying, with_caveat
from simlab.report.plots.layout import category_ticks
from simlab.report.plots.scales import Scale, brief, scale_for, tick_formatter
from simlab.report.plots.shown import Shown, at_fixed_keys, key_words, tick_words
from simlab.report.style import COLUMN, GREY, PAGE, SMALL, fitted, house_style, inches, new_axes
from simlab.results.storage import ResultsSource

MOST_ROWS = 48  # that get a label
_MOST_NUMBERS = 200
_ROW, _COLOUR_BAR, _TALLEST = 0.16, 0.95, 7.7  # inches
_LONGEST_LABEL, _LONGEST_GROUP = 3.2, 1.2


def heatmap(
    results: ResultsSource,
    measure: str = "bias",
    *,
    x: str | None = None,
    where: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A measure as a colour, with a column for each value of a key and a row for each estimator and scenario left.

    Values are exact where theory gives them, and are printed in the cells if there is room. The colours of a bias are
    centred on 0, and those of a coverage or a rejection rate on the nominal level. With several levels, the map shows
    the difference from each.

    Parameters
    ----------
    results : xarray.Dataset or path
        The results of a study, their results.nc, or the folder that holds it.
    measure : str, default "bias"
        A measure such as ``"rmse"``, a criterion such as ``"criterion:simple"``, a quantile such as
        ``"quantile:0.05"``, or ``"rate"`` for tests and decisions.
    x : str, optional
        The swept key along the horizontal axis. By default, the numeric key with the most values.
    where : dict, optional
        Fixes or narrows dimensions, as in ``{"units": 5, "estimator": ["td", "t1"]}``. Of several estimands, it must
        choose one.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure of a journal's width.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn in. Their ``figure`` can be given to `save`.

    Examples
    --------
    >>> study = {
    ...     "plan": {"kind": "complete", "units": [5, 10, 20]},
    ...     "law": {"kind": "exponential", "mttf": 100},
    ...     "estimators": ["exponential-mle", {"name": "shrunk", "formula": "total_time/(r + 1)"}],
    ... }
    >>> results = simlab.run(study, replications=100, jobs=1)
    >>> ax = simlab.figures.heatmap(results, "bias")
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['MLE', 'shrunk']
    """
    dataset = chosen_part(results, where, measure)
    return Heatmap(dataset, measure, along(dataset, x)).draw(ax)


class Heatmap(Shown):
    def __init__(self, dataset: xr.Dataset, measure: str, x: str) -> None:
        super().__init__(dataset.sortby(x) if is_numeric(dataset, x) else dataset, measure)
        self.x, self.others = x, [axis for axis in varying(dataset) if axis != x]
        best, self.centre = self.found.best_known, self.levels[0] if len(self.levels) else self.neutral
        best = best.where(~(abs(best) < 1e-10 * self.found.mcse), 0)  # rounding, as in an unbiased estimator's bias
        if self.level is not None and len(self.levels) > 1:  # no one value could be the centre
            best, self.centre, self.words = best - self.level, 0.0, f"{self.words}, minus the nominal level"
        rows = self.by_estimator(best, [*self.others, x])
        self.values = rows.reshape(-1, dataset.sizes[x])
        self.colour_scale = self._colour_scale(rows)
        # Where an estimator has several rows, its name stands once beside them all.
        self.groups = [
            fitted(estimator_label(dataset, name), _LONGEST_GROUP, SMALL) for name in self.names if self.others
        ]
        self.labels = self._row_labels()
        self.numbers = self._numbers()

    def _colour_scale(self, rows: Array) -> Scale:
        """If there is a centre, it reaches equally far to both sides."""
        errors = self.by_estimator(self.found.mcse, [*self.others, self.x])
        shifted = self.levels.mean() if len(self.levels) > 1 else 0
        anchors = [] if self.centre is None else [self.centre + shifted]
        if len(self.levels) > 1:  # the differences, judged as if they were all from one level
            rows = np.clip(rows + shifted, 0, 1)
        scale = scale_for(rows, errors, anchors, share=self.is_share).padded(1e-9)
        kept = self.values[(scale.side(rows) == 0).reshape(self.values.shape) & np.isfinite(self.values)]
        low, high = (kept.min(), kept.max()) if len(kept) else (scale.low, scale.high)
        if self.centre is None:
            return Scale(low, high, scale.kind, scale.linear_within).padded(1e-9 if high > low else 0.1)
        if self.centre == 1:  # a ratio
            factor = max(high, 1 / max(low, 1e-9), 1.01) * (1 + 1e-9)
            return Scale(1 / factor, factor, "log")
        reach = max(high - self.centre, self.centre - low, 0.01 * self.is_share) * (1 + 1e-9) or 1
        if len(self.levels) and len(kept):  # a few collapses of coverage would leave all else white
            usual = max(1 - self.levels.min(), float(np.quantile(np.abs(kept - self.centre), 0.9))) * (1 + 1e-9)
            reach = usual if reach > 2 * usual else reach
        return Scale(self.centre - reach, self.centre + reach, scale.kind, scale.linear_within)

    def _row_labels(self) -> list[str]:
        """Of every row, or of evenly spaced ones if there are too many."""

        @cache
        def remarks(*cells: tuple[str, Any]) -> dict[str, str]:
            return caveats(self.dataset.sel({key: [value] for key, value in cells}), self.measure)

        labels = []
        for row in list(points(self.dataset, ["estimator", *self.others]))[:: self._step]:
            name, cells = row["estimator"], tuple(row.items())[1:]
            caveat = self.remarks[name] and remarks(*cells)[name]
            labels.append(
                fitted(with_caveat(point_label(self.dataset, dict(cells) or row), caveat), _LONGEST_LABEL, SMALL, 3)
            )
        return labels

    @property
    def _step(self) -> int:
        return -(-len(self.values) // MOST_ROWS)

    def _room(self, width: float) -> float:
        """For one column."""
        labels = max(map(inches, self.labels)) + max((inches(group) + 0.15 for group in self.groups), default=0)
        return float((width - labels - _COLOUR_BAR - 0.1) / self.values.shape[1])

    def _numbers(self) -> list[str]:
        """To print in the cells, if they have room."""
        if self.values.size > _MOST_NUMBERS or self._step > 1:
            return []
        numbers = [self._number(value) for value in self.values.ravel()]
        return numbers if max(map(inches, numbers)) + 0.04 < self._room(PAGE) else []

    def _number(self, value: float) -> str:
        scale = self.colour_scale
        if np.isnan(value):
            return "×"
        if not self.is_share and (scale.side(value) or not scale.is_ordinary):
            return brief(value)
        decimals = 3 if self.is_share else max(2 - int(np.floor(np.log10(max(-scale.low, scale.high)))), 0)
        return f"{value:z.{decimals}f}".replace("-", "−")

    def caption(self) -> str:
        centre = "the nominal level" if len(self.levels) else f"{self.centre or 0:g}"
        off = self.colour_scale.side(self.values).any()
        return sentences(
            f"{capitalised(self.words)}, by {axis_label(self.dataset, self.x)}{at_fixed_keys(self.dataset)}.",
            self.source(),
            f"The colours are centred on {centre}." * (self.centre is not None),
            f"Dashes mark values below {centre}." * bool(self._below().any()),
            self.colour_scale.described("colour scale"),
            f"{'Bold numbers are' if self.numbers else 'Triangles mark values'} off the colour scale." * bool(off),
            "Crosses mark scenarios without a value." * bool(np.isnan(self.values).any()),
            self.explanations(),
        )

    def _below(self) -> Array:
        """The cells that need a sign, since the two ends of the colours look alike in grey."""
        if self.numbers or self.centre is None:
            return np.zeros(self.values.shape, bool)
        rounding = 1e-4 * (self.centre - self.colour_scale.low) * (self.colour_scale.kind == "linear")
        return np.asarray((self.values < self.centre - rounding) & (self.colour_scale.side(self.values) == 0))

    def draw(self, ax: Axes | None = None) -> Axes:
        rows, columns = self.values.shape
        needed = max(map(inches, self.numbers)) + 0.04 if self.numbers else 0.2
        width = COLUMN if self._room(COLUMN) > needed else PAGE
        places, words = self._columns()
        ticks, style, below = category_ticks(words, self._room(width) * np.diff(places).min(initial=columns))
        pitch = _ROW + 0.11 * max(label.count("\n") for label in self.labels)
        groups = len(self.groups) * 0.125 * max((group.count("\n") + 1 for group in self.groups), default=0)
        height = min(max(1.4, len(self.labels) * pitch, groups), _TALLEST)
        with house_style():
            ax = new_axes(ax, height + 0.5 + below, width)
            mesh = self._mesh(ax)
            self._colour_bar(ax, mesh, height)
            self._annotate(ax, mesh)
            self._name_the_groups(ax)
            ax.set_xticks(places + 0.5, ticks, **style)
            ax.set_yticks(np.arange(rows)[:: self._step] + 0.5, self.labels)
            ax.tick_params(length=0)
            ax.tick_params("x", length=2 * (len(places) < columns))
            ax.spines[:].set_visible(False)
            x_words = key_words(self.dataset, self.x) + at_fixed_keys(self.dataset)
            ax.set(xlim=(0, columns), ylim=(rows, 0), xlabel=fitted(x_words, self._room(width) * columns + 1))
        return ax

    def _name_the_groups(self, ax: Axes) -> None:
        rows, beside = len(self.values) / len(self.names), ax.get_yaxis_transform()
        left = (-72 * max(map(inches, self.labels)) - 11, 0)
        for index, group in enumerate(self.groups):
            place = (0, (index + 0.5) * rows)
            ax.annotate(group, place, left, beside, "offset points", ha="right", va="center", fontsize=SMALL)
            bracket = beside + ScaledTranslation((left[0] + 3.5) / 72, 0, ax.figure.dpi_scale_trans)
            ends = [index * rows + 0.2, (index + 1) * rows - 0.2]
            ax.plot([0, 0], ends, transform=bracket, color=GREY, linewidth=0.5, clip_on=False, in_layout=False)
            if index:
                ax.plot([0, 1], [index * rows] * 2, transform=beside, color="white", linewidth=1.5)

    def _columns(self) -> tuple[Array, list[str]]:
        """Where the ticks are, and their words. A long, even run of numbers has round ones, as an axis would."""
        values, words = self.dataset[self.x].values, tick_words(self.dataset, self.x)
        places = np.arange(len(values))
        if len(values) <= 12 or self.numbers or not is_numeric(self.dataset, self.x):
            return places, words
        for is_log in (False, True)[: 1 + int(values[0] > 0)]:
            ticks = Scale(float(values[0]), float(values[-1]), "log" if is_log else "linear").padded(1e-9).ticks(7)
            straight, at = (np.log(part) if is_log else np.asarray(part) for part in (values, ticks))
            if np.allclose(np.diff(straight), straight[1] - straight[0], rtol=1e-3, atol=0) and len(ticks) > 2:
                return np.interp(at, straight, places), tick_formatter(ticks).format_ticks(ticks)
        every = -(-len(values) // 8)
        return places[::every], words[::every]

    def _mesh(self, ax: Axes) -> QuadMesh:
        scale = self.colour_scale
        norm = colors.Normalize(scale.low, scale.high)
        if scale.kind == "log":
            norm = colors.LogNorm(scale.low, scale.high)
        elif scale.kind == "symlog":
            norm = colors.SymLogNorm(scale.linear_within, scale.stretch, scale.low, scale.high)
        palette = colormaps["viridis" if self.centre is None else "RdBu"].with_extremes(bad="#dddddd")
        shown = np.ma.masked_invalid(scale.clip(self.values))
        return ax.pcolormesh(shown, cmap=palette, norm=norm, rasterized=shown.size > 2000)

    def _colour_bar(self, ax: Axes, mesh: QuadMesh, height: float) -> None:
        scale, sides = self.colour_scale, self.colour_scale.side(self.values)
        extend = ("neither", "max", "min", "both")[(sides > 0).any() + 2 * (sides < 0).any()]
        bar = ax.figure.colorbar(mesh, ax=ax, aspect=max(12, 9 * height), pad=0.02, extend=extend)
        bar.set_label(fitted(self.words, height - 0.15))
        bar.minorticks_off()
        if extend == "neither" and self.centre is not None:  # no colours that no cell has
            low, high = (float(end([self.centre, *self.values.ravel()])) for end in (np.nanmin, np.nanmax))
            if high - low > 0.2 * (scale.high - scale.low):
                scale = replace(scale, low=low, high=high)
        if extend == "neither" and self.is_share and len(self.levels) == 1:
            scale = replace(scale, low=max(scale.low, 0), high=min(scale.high, 1))
        ticks, words = scale.ticks(7 if height > 2 else 5), tick_formatter(scale.ticks())
        if len(ticks) < 3 and scale.kind == "log":  # too narrow for powers of ten
            ticks = Scale(scale.low, scale.high).ticks(5)
        if len(self.levels) == 1:
            level, room = self.levels[0], 0.17 / height * (scale.high - scale.low)
            ticks = [tick for tick in ticks if 0 <= tick <= 1 and abs(tick - level) > room]
            bar.set_ticks([*ticks, level], labels=[*(f"{tick:.6g}" for tick in ticks), f"{level:.6g}\nnominal"])
            bar.ax.axhline(level, color="black", linewidth=0.6)
        else:
            bar.locator = ticker.FixedLocator(ticks)
            bar.formatter = bar.formatter if scale.is_ordinary else words
        if scale != self.colour_scale:
            bar.ax.set_ylim(scale.low, scale.high)

    def _annotate(self, ax: Axes, mesh: QuadMesh) -> None:
        sides = self.colour_scale.side(self.values)
        is_dark = mesh.to_rgba(mesh.get_array())[..., :3] @ [0.3, 0.59, 0.11] < 0.5  # type: ignore[arg-type]
        for (row, column), number in zip(np.ndindex(sides.shape), self.numbers, strict=False):
            ink, weight = "white" if is_dark[row, column] else "black", "bold" if sides[row, column] else "normal"
            text = ax.text(column + 0.5, row + 0.53, number, ha="center", va="center", color=ink, weight=weight)
            text.set(fontsize=SMALL - 0.5 * abs(sides[row, column]), in_layout=False)
        marks = {"^": sides > 0, "v": sides < 0, "x": np.isnan(self.values), "_": self._below()}
        for marker, cells in () if self.numbers else marks.items():
            for ink, part in (("white", cells & is_dark), ("black", cells & ~is_dark)):
                rows, columns = np.nonzero(part)
                ax.plot(columns + 0.5, rows + 0.5, marker, color=ink, markersize=2.2, markeredgewidth=0.4)
