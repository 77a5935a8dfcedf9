"""A measure along a swept key."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from simlab.arrays import Array
from simlab.errors import InputError
from simlab.report.answers.phrases import capitalised, sentences
from simlab.report.labels import caveats
from simlab.report.names import estimator_label, key_phrase, point_label
from simlab.report.plots.cells import along, chosen_part, is_numeric, points, varying, with_caveat
from simlab.report.plots.layout import MARGIN, PanelGrid, category_ticks, legend_height, legend_of, wrapped_columns
from simlab.report.plots.scales import Scale, arrow_key, mark_off_scale
from simlab.report.plots.shown import ERROR_BARS, Shown, at_fixed_keys, key_words, level_key, replications, tick_words
from simlab.report.style import (
    COLUMN,
    GREY,
    REFERENCE,
    SMALL,
    fitted,
    house_style,
    inches,
    look_of,
    new_axes,
    plain,
    size_of,
    variant,
)
from simlab.results import ranking
from simlab.results.storage import ResultsSource

_MOST_LINES = 42
_MOST_BARS = 15  # on a line; more have a band as well, and smaller markers
_MOST_COLUMNS = 5
_DODGE, _MOST_DODGED = 0.02, 6  # inches between the bars of one scenario, and how many get that
_EXACT_WIDTH, _JOINING_WIDTH = 1.1, 0.6
_LARGE_SAMPLE: dict[str, Any] = {"marker": "x", "markersize": 3, "markeredgewidth": 0.6, "linewidth": 0.5}

Point = Mapping[str, Any]


def curves(
    results: ResultsSource,
    measure: str = "bias",
    *,
    x: str | None = None,
    where: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A measure against a swept key, with a line for each estimator and each scenario that is left.

    Points are simulated, with bars of ±2 Monte Carlo standard errors. A thick line is the exact value; a thin one
    only joins the points. Crosses are large-sample values, and arrows mark values off the scale.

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
    >>> ax = simlab.figures.curves(results, "mse")
    >>> ax.get_xlabel()
    'number of units'
    """
    dataset = chosen_part(results, where, measure)
    # Over all the cells given, so that the panels of one figure label an estimator alike.
    whole = {key: value for key, value in (where or {}).items() if key == "estimand"}
    remarks = caveats(chosen_part(results, whole | {"estimator": dataset["estimator"].values}, measure), measure)
    return Curves(dataset, measure, along(dataset, x), remarks).in_one_panel(ax)


def coverage(
    results: ResultsSource, *, x: str | None = None, where: Mapping[str, Any] | None = None, ax: Axes | None = None
) -> Axes:
    """The coverage of bounds and intervals against a swept key, with their nominal level.

    It is `curves` for the measure ``"coverage"``.

    Parameters
    ----------
    results : xarray.Dataset or path
        The results of a study, their results.nc, or the folder that holds it.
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
    ...     "estimators": ["chi-square-interval"],
    ... }
    >>> results = simlab.run(study, replications=100, jobs=1)
    >>> low, high = simlab.figures.coverage(results).get_ylim()
    >>> bool(low < 0.9 < high)
    True
    """
    return curves(results, "coverage", x=x, where=where, ax=ax)


class Curves(Shown):
    """Colour and marker tell the estimator. Where it has several lines in a panel, dashes and filling tell those."""

    def __init__(self, dataset: xr.Dataset, measure: str, x: str, remarks: Mapping[str, str] | None = None) -> None:
        self.x, self.numeric = x, is_numeric(dataset, x)
        super().__init__(dataset.sortby(x) if self.numeric else dataset, measure, remarks)
        self.position = self.dataset[x].values if self.numeric else np.arange(dataset.sizes[x])
        self.others = [axis for axis in varying(dataset) if axis != x]
        self.theory = ranking.large_sample(self.dataset, measure)
        self.exact = self.found.exact.where(np.isfinite(self.found.exact))  # the label tells of an infinite one
        drawn = [self.found.simulated, self.exact, *([] if self.theory is None else [self.theory])]
        self.y_scale = self.scale(*drawn)
        sides = np.hstack([self.y_scale.side(self.by_estimator(part)) for part in drawn])
        self.off_scale = {name: row for name, row in zip(self.names, sides, strict=True) if row.any()}
        self.has_exact = self._having(self.exact)
        self.dodges = self.numeric and len(self.position) <= _MOST_BARS and not self.has_exact
        self.has_theory = [] if self.theory is None else self._having(self.theory)

    def _having(self, values: xr.DataArray) -> list[str]:
        return [name for name, row in zip(self.names, self.by_estimator(values), strict=True) if np.isfinite(row).any()]

    def in_one_panel(self, ax: Axes | None) -> Axes:
        lines = list(points(self.dataset, self.others))
        if (count := len(lines) * len(self.names)) > _MOST_LINES:
            keys = ", ".join(["estimator"] * (len(self.names) > 1) + self.others)
            raise InputError(f"that would be {count} lines; fix some of {keys} with `where`")
        with house_style():
            own_figure = ax is None
            ax = new_axes(ax, 2.35 + self._ticks(COLUMN - MARGIN)[2])
            width, height = size_of(ax)
            self._panel(ax, self.names, {}, lines)
            self._scales([ax], COLUMN - MARGIN if own_figure else width, 6)
            ax.set(xlabel=fitted(self._x_words(), width), ylabel=fitted(self.words, height))
            legend_of(ax, self._keys(self.names, lines), own_figure=own_figure)
        return ax

    def by_design(self) -> Figure:
        """The estimators side by side, in a panel for each scenario: one key across, and the others down."""
        sizes = self.dataset.sizes
        across = sorted(self.others, key=lambda key: (sizes[key] <= _MOST_COLUMNS, sizes[key]))[-1:]
        columns = list(points(self.dataset, across))
        rows = list(points(self.dataset, [key for key in self.others if key not in across]))
        titles = [point_label(self.dataset, column) for column in columns]
        headings = [point_label(self.dataset, row) for row in rows if row]
        count = len(columns) if headings else wrapped_columns(len(columns), _MOST_COLUMNS)
        keys = self._keys(self.names, [{}])
        ticks_fit = self._ticks((COLUMN - MARGIN) / count - 0.1)[2] < 0.45
        narrow = count == 1 or (count == 2 and ticks_fit and legend_height(keys, COLUMN) < 0.8)
        panels = [(self.names, row | column) for row in rows for column in columns]
        return self._page(PanelGrid(titles, headings, count, narrow), panels, [{}], keys)

    def by_estimator_alone(self, names: Sequence[str]) -> Figure:
        """A panel for each of these estimators, with a line for each scenario."""
        titles = [with_caveat(estimator_label(self.dataset, name), self.remarks[name]) for name in names]
        lines = list(points(self.dataset, self.others))
        grid = PanelGrid(titles, [], wrapped_columns(len(names), 4 if len(names) < 13 else 5), narrow=False)
        return self._page(grid, [([name], {}) for name in names], lines, self._keys(names, lines, titled=True))

    def _page(
        self, grid: PanelGrid, panels: Sequence[tuple[list[str], Point]], lines: Sequence[Point], keys: list[Line2D]
    ) -> Figure:
        with house_style():
            figure, axes = grid.build(self._x_words(), self.words, keys, self._ticks(grid.panel_width)[2])
            self._scales(axes, grid.panel_width, 6 if grid.panel_height > 1.1 else 5)
            for ax, (names, panel) in zip(axes, panels, strict=True):
                self._panel(ax, names, panel, lines)
        return figure

    def caption(self, names: Sequence[str]) -> str:
        """Of a figure of these estimators."""
        exact = [name in self.has_exact for name in names]
        if not self.numeric:
            lines = "; dashes are exact values" * any(exact)
        elif any(exact) and not set(names) & set(self._having(self.found.simulated.where(self.exact.isnull()))):
            lines = "; lines are exact values"
        else:
            lines = "; the thicker lines are exact values, and the thinner only join the points" * any(exact)
        relation = "against" if self.numeric else "by"
        bars = "bands" if self.numeric and len(self.position) > _MOST_BARS else "bars"
        return sentences(
            f"{capitalised(self.words)}, {relation} {key_phrase(self.dataset, self.x)}{at_fixed_keys(self.dataset)}.",
            f"Points are simulated, {replications(self.dataset)}, with {bars} of {ERROR_BARS}{lines}.",
            "They are set slightly apart sideways." * (self.dodges and 1 < len(names) <= _MOST_DODGED),
            "Crosses are large-sample values." * any(name in self.has_theory for name in names),
            "Nothing is drawn where the value is infinite."
            * any(re.search(r"(^|; )infinite", self.remarks[name]) for name in names),
            "Grey marks the nominal level." * (self.level is not None),
            self.y_scale.described("vertical scale"),
            "Arrows mark values off the scale, and the farthest is printed." * any(n in self.off_scale for n in names),
            self.explanations(names),
        )

    def _x_words(self) -> str:
        return key_words(self.dataset, self.x) + at_fixed_keys(self.dataset)

    def _values(self, array: xr.DataArray, point: Point) -> Array:
        places = {key: self.dataset.indexes[key].get_loc(value) for key, value in point.items() if key in array.dims}
        return np.broadcast_to(array.variable.isel(places).values.ravel(), self.position.shape)

    def _look(self, name: str, line: int, lines: int) -> dict[str, Any]:
        style = look_of(self.dataset, name) | {"fillstyle": "none"} | (variant(line) if lines > 1 else {})
        return style | {
            "markersize": 3.5 if len(self.position) <= _MOST_BARS else 2 if lines == 1 else 1.2,
            "markeredgewidth": 0.7 if len(self.position) <= _MOST_BARS else 0.5,
            "linewidth": _EXACT_WIDTH if name in self.has_exact else _JOINING_WIDTH,
            **({} if self.numeric else {"linestyle": "none"}),
        }

    def _keys(self, names: Sequence[str], lines: Sequence[Point], *, titled: bool = False) -> list[Line2D]:
        """The legend. Where the panels are `titled` with the estimators, it need not name them."""
        keys, valued = [], self._having(self.found.simulated) + self.has_exact
        for name in () if titled else names:
            style = self._look(name, 0, len(lines))
            if name not in valued:  # its caveat says why there is nothing to see
                style.update(linestyle="none", marker="")
            keys.append(Line2D([], [], label=self.label(name, 2.3), **style))
            if name in self.has_theory:
                label = fitted(f"{estimator_label(self.dataset, name)}, large-sample", 2.3, SMALL)
                keys.append(Line2D([], [], label=label, **self._large_sample(style["color"])))
        if titled and any(name in self.has_theory for name in names):
            keys.append(Line2D([], [], label="large-sample", **self._large_sample(GREY)))
        for index, line in enumerate(lines if len(lines) > 1 else ()):
            style = self._look(names[0], index, len(lines))
            if len(names) > 1:
                style.update(color=GREY, marker="o")
            label = fitted(point_label(self.dataset, line), 2.3, SMALL)
            keys.append(Line2D([], [], label=label, **style))
        if len(names) == 1 and len(lines) > 1 and not titled:
            keys[0].set(linestyle="none", marker="")  # it heads the entries of its lines
        if off := [name for name in names if name in self.off_scale]:
            colour = look_of(self.dataset, off[0])["color"] if len(off) == 1 else GREY
            keys.append(arrow_key(max(self.off_scale[name].max() for name in off) or -1, colour))
        return keys + [level_key()] * (self.level is not None)

    def _large_sample(self, colour: str) -> dict[str, Any]:
        return _LARGE_SAMPLE | {"color": colour, "linestyle": (0, (1, 2)) if self.numeric else "none"}

    def _panel(self, ax: Axes, names: Sequence[str], panel: Point, lines: Sequence[Point]) -> None:
        count, printed = len(names) * len(lines), {1: 0, -1: 0}
        for order, name in enumerate(names):
            places, drawn = [], []
            for index, line in enumerate(lines):
                aside = order * len(lines) + index - (count - 1) / 2
                at = self.position + (0 if self.numeric else 0.6 * aside / count)
                point, style = {**panel, **line, "estimator": name}, self._look(name, index, len(lines))
                values = self._line(ax, point, at, style)
                if self.dodges and 1 < count <= _MOST_DODGED:  # else one error bar would hide another
                    shift = ScaledTranslation(_DODGE * aside, 0, ax.figure.dpi_scale_trans)
                    for artist in ax.lines[-3:]:
                        artist.set_transform(ax.transData + shift)
                if self.theory is not None and name in self.has_theory:
                    values.append(self._values(self.theory, point))
                    ax.plot(
                        at, values[-1], **self._large_sample(GREY if len(names) < len(self.names) else style["color"])
                    )
                places += [at] * len(values)
                drawn += values
            if name in self.off_scale:
                mark_off_scale(ax, self.y_scale, np.array(places), np.array(drawn), style["color"], printed)
        self._references(ax, panel, lines)

    def _references(self, ax: Axes, panel: Point, lines: Sequence[Point]) -> None:
        # `axhline` would work out the limits of every panel that shares an axis.
        across = ax.get_yaxis_transform()
        if self.neutral is not None:
            ax.plot([0, 1], [self.neutral] * 2, transform=across, color=GREY, linewidth=0.5, zorder=0)
        if self.level is not None:
            for level in np.unique([self._values(self.level, {**panel, **line}) for line in lines], axis=0):
                if not np.ptp(level):
                    ax.plot([0, 1], level[[0, 0]], transform=across, **REFERENCE)
                elif self.numeric:
                    ax.plot(self.position, level, **REFERENCE)
                else:
                    ax.hlines(level, self.position - 0.4, self.position + 0.4, **REFERENCE)

    def _line(self, ax: Axes, point: Point, at: Array, style: dict[str, Any]) -> list[Array]:
        """Draw one estimator in one row of cells, and return its simulated and exact values."""
        value, error, exact = (self._values(p, point) for p in (self.found.simulated, self.found.mcse, self.exact))
        ends = np.clip([value - 2 * error, value + 2 * error], *((0, 1) if self.is_share else (-np.inf, np.inf)))
        low, high = np.where(self.y_scale.side(value), np.nan, self.y_scale.clip(ends))
        colour, has_exact = style["color"], np.isfinite(exact).any()
        if self.numeric:
            width = _EXACT_WIDTH if has_exact else _JOINING_WIDTH
            ax.plot(at, exact if has_exact else value, color=colour, linestyle=style["linestyle"], linewidth=width)
            if len(at) > _MOST_BARS:
                ax.fill_between(at, low, high, color=colour, alpha=0.2, linewidth=0)
        else:
            ax.plot(at, exact, color=colour, linestyle="none", marker="_", markersize=8)
        # One broken line, where `errorbar` would write a path for each bar.
        bars = np.column_stack([low, high, np.full(len(at), np.nan)]).ravel()
        thin = 0.3 if self.numeric and len(at) > _MOST_BARS else 0.7
        ax.plot(np.repeat(at, 3), bars, color=colour, linewidth=thin, solid_capstyle="butt")
        ax.plot(at, value, zorder=2.1, **style)[0].set_linestyle("none")
        return [value, exact]

    def _ticks(self, room: float) -> tuple[list[str], dict[str, Any], float]:
        if self.numeric:
            return [], {}, 0
        return category_ticks(tick_words(self.dataset, self.x), room / len(self.position))

    def _scales(self, axes: Sequence[Axes], room: float, most_ticks: int) -> None:
        """The axes share them. Each is `room` inches wide."""
        self.y_scale.apply(axes[0], "y", most_ticks)
        if self.numeric:
            key_scale(axes[0], self.position, tick_words(self.dataset, self.x), room)
            return
        labels, style, _ = self._ticks(room)
        axes[0].set(xlim=(-0.5, len(labels) - 0.5))
        axes[0].set_xticks(self.position, labels)
        for label in (label for ax in axes if style for label in ax.get_xticklabels()):
            label.set(**style)


def key_scale(ax: Axes, values: Array, words: Sequence[str], room: float) -> None:
    """The x axis of a swept key, `room` inches long. It has ticks at the key's own values if they have room."""
    steps = np.diff(values)
    is_log = values[0] > 0 and values[-1] > 8 * values[0] and not np.allclose(steps, steps[:1], atol=0)
    scale = Scale(float(values[0]), float(values[-1]), "log" if is_log else "linear").padded(0.05 + 0.04 / room)
    widest = max(inches(f"{place:g}") for place in scale.ticks() or [0])
    scale.apply(ax, "x", int(np.clip(room / (min(widest, 0.3) + 0.17), 3, 7)))
    places, ends = ((np.log(part) if is_log else part) for part in (values, np.array([scale.low, scale.high])))
    labels = [plain(word) for word in words]
    needed = [(inches(left) + inches(right)) / 2 + 0.04 for left, right in pairwise(labels)]
    if len(values) <= 10 and (np.diff(places) / np.ptp(ends) * room >= needed).all():
        ax.set_xticks(values, labels)
    elif values.dtype.kind == "i":
        ax.set_xticks([place for place in ax.get_xticks() if place == round(place)])
