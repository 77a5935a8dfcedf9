"""The zip plot of Morris, White and Crowther (2019): intervals in the order of how nearly they miss."""

from collections.abc import Mapping
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon

from simlab.arrays import Array
from simlab.errors import InputError
from simlab.report.answers.phrases import sentences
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
from simlab.report.plots.shown import level_key
from simlab.report.style import COLUMN, PAGE, REFERENCE, fitted, house_style, look_of
from simlab.results import ranking
from simlab.results.coverage import nominal
from simlab.results.storage import ResultsSource

MOST_ZIPS = 12  # in a figure
_MOST_COLUMNS = 4
_FENCE = 2.5
_PALE, _DARK = 0.3, 0.8
_MARGIN = 0.55  # inches that the y axis takes
_NOTE_LINE = 0.105  # inches
_LEAST_WIDTH = 0.012  # of the axis, so that an interval without width, or wholly off the scale, still shows
_MOST_WITH_CORNERS = 300  # more are each too thin for it to show that their ends are pointed
_COVERAGE: dict[str, Any] = {"color": "black", "linewidth": 0.7, "linestyle": (0, (3, 2))}


def zip_plot(results: ResultsSource, *, where: Mapping[str, Any] | None = None, ax: Axes | None = None) -> Axes:
    """Draw intervals in the order of how nearly they miss the truth, in a panel for each method and scenario.

    The misses come to lie on top, so they should begin at the nominal level. An interval is ranked by the distance
    of its middle from the truth over its width, which for a Wald interval is the order of the test statistic; a
    one-sided bound is ranked by its margin. An estimator with a standard error shows its Wald intervals.

    The intervals are those of the first replications, which every run keeps. The coverage that is drawn and printed
    is that of all the replications.

    Parameters
    ----------
    results : Dataset or path
        What `run` or `summarise` returned, a results.nc, or its folder.
    where : dict, optional
        The values to keep along each dimension, such as ``{"units": 20}``. If many scenarios are left, a few evenly
        spread ones are drawn.
    ax : matplotlib.axes.Axes, optional
        Where to draw, if `where` leaves one method and one scenario. Without it, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The first panel. Its ``figure`` holds them all.

    Examples
    --------
    >>> rows = {"theta": [0.9, 1.2, 1.1, 1.0], "se": [0.1, 0.1, 0.2, 0.1]}
    >>> results = simlab.summarise(rows, estimate="theta", true=1, se="se")
    >>> print(simlab.figures.zip_plot(results).texts[0].get_text())
    coverage of all 4: 75% (MCSE 25%)
    drawn: all 4
    """
    dataset = kept_part(results, where, "coverage")
    if ax is not None:
        require_one_panel(dataset, ["estimator", *ranking.axes_of(dataset)])
    if (count := dataset.sizes["estimator"]) > MOST_ZIPS:
        raise InputError(f"that would be {count} panels; choose at most {MOST_ZIPS} estimators with `where`")
    return ZipPlot(dataset).draw(ax)


class Zip(NamedTuple):
    """The intervals that have both ends, from the surest hit to the worst miss."""

    lower: Array
    upper: Array
    hits: int
    lacking: int  # replications without an interval

    @classmethod
    def ranked(cls, ends: Array, truth: float, role: str) -> "Zip":
        valued = ~np.isnan(ends).any(axis=0)
        lower, upper = ends[:, valued]
        misses, beyond = (lower > truth) | (upper < truth), np.maximum(lower - truth, truth - upper)
        with np.errstate(all="ignore"):
            # This is (|middle − truth| / half the width − 1) / 2. It is 0 with an infinite end, and the margin decides.
            nearness = beyond / abs(upper - lower) if role not in ("lower", "upper") else beyond
        order = np.lexsort((beyond, np.where(np.isnan(nearness), beyond, nearness), misses))
        return cls(lower[order], upper[order], int(np.sum(~misses)), int(np.sum(~valued)))


class ZipPlot(Replications):
    """A few methods stand side by side, with a row for each scenario. Many, or one alone, fill the rows in turn."""

    def __init__(self, dataset: xr.Dataset) -> None:
        count = dataset.sizes["estimator"]
        super().__init__(dataset, {1: 6, 2: 4}.get(count, 3 if count <= _MOST_COLUMNS else 1))
        self.roles = dict(zip(self.names, dataset["role"].values.tolist(), strict=True))
        self.panels = [(cell, name) for cell in self.cells for name in self.names]
        self.zips = [
            Zip.ranked(self.rows(cell, name)[-2:], self.value("truth", cell), self.roles[name])
            for cell, name in self.panels
        ]
        by_role = {role: self._scales_of(role) for role in set(self.roles.values())}
        self.scales = [by_role[self.roles[name]][index] for index in range(len(self.cells)) for name in self.names]
        self.notes = [self._notes(index) for index in range(len(self.panels))]
        sided = [role in ("lower", "upper") for role in self.roles.values()]
        self.any_sided, self.all_sided = any(sided), all(sided)
        self.noun = "bound" if self.all_sided else "interval"

    def _scales_of(self, role: str) -> list[Scale]:
        """By scenario. Lower bounds, upper bounds and intervals are not rivals, and can lie far apart."""
        ends = [np.append(own.lower, own.upper) for own in self.zips]
        alike = {role} if role in ("lower", "upper") else {"point", "interval"}
        kin = [i for i, name in enumerate(self.names) if self.roles[name] in alike]
        truths, count = [self.value("truth", cell) for cell in self.cells], len(self.names)
        scales = [scale_round([ends[row * count + i] for i in kin], truth, _FENCE) for row, truth in enumerate(truths)]
        return shared_where_alike(scales, truths)

    def _notes(self, index: int) -> list[str]:
        (cell, name), own = self.panels[index], self.zips[index]
        coverage, error, count, failed = (
            self.value(key, cell, name) for key in ("coverage", "coverage_mcse", "completed", "failed")
        )
        if not count:
            return ["no value in any replication"]
        digits = int(np.clip(np.ceil(-np.log10(100 * error) + 0.3), 0, 3)) if error > 0 else 1
        whole = f"coverage of all {count:,.0f}" + " with a value" * bool(failed)
        measured = f"{100 * coverage:.{digits}f}%" + f" (MCSE {100 * error:.{digits}f}%)" * bool(error > 0)
        ends = np.array({"lower": [own.lower], "upper": [own.upper]}.get(self.roles[name], [own.lower, own.upper]))
        infinite = np.isinf(ends).any(axis=0)
        counts = {
            "with no value": own.lacking,
            "infinite": infinite.sum(),
            "off the scale": np.sum(self.scales[index].side(ends).any(axis=0) & ~infinite),
        }
        kept = len(own.lower) + own.lacking
        drawn = f"drawn: {'all' if kept == count + failed else 'the first'} {kept:,}"
        exceptions = ", ".join(f"{number:,} {words}" for words, number in counts.items() if number)
        return [f"{whole}:", measured, drawn, *[f"({exceptions})"] * bool(exceptions)]

    def _x_words(self) -> str:
        kind = "confidence bound" if self.all_sided else "confidence interval" + " or bound" * self.any_sided
        return kind + f" for {self.estimand}" * bool(self.estimand)

    def caption(self) -> str:
        notes = " ".join(chain(*self.notes))
        cut = " or ".join(words for words in ("infinite", "off the scale") if words in notes)
        is_part = any(kept < run for kept, run in map(self.counts, self.cells))
        return sentences(
            f"Zip plot of the {self._x_words()}; the upright line is the true value.",
            f"Each panel shows {self.which()}.",
            "Intervals are ranked by the distance of their middle from the truth, over their width."
            * (not self.all_sided),
            "One-sided bounds are ranked by their margin, and run on without end." * self.any_sided,
            "An estimator with a standard error shows its Wald intervals." * ("point" in self.roles.values()),
            "The misses, in the darker shade, should begin at the nominal level, which is the broad grey line.",
            "The dashed line is the coverage of all the replications, printed with its Monte Carlo standard error "
            "(MCSE)" + "; the share that covers among those drawn differs from it by chance" * is_part + ".",
            "Replications with no value are left out of the ranking and of the coverage." * ("a value" in notes),
            f"Ends that are {cut} are cut at the panel's edge, and counted." * bool(cut),
            described(self.scales),
            self.which_scenarios(),
        )

    def draw(self, ax: Axes | None = None) -> Axes:
        count, methods = len(self.panels), len(self.names)
        columns = methods if 2 < methods <= _MOST_COLUMNS else wrapped_columns(count, _MOST_COLUMNS)
        columns = 2 if methods == 2 and columns == 3 else columns
        width, rows = COLUMN if count == 1 else PAGE, -(-count // columns)
        room, tall = ((width - _MARGIN) / columns - 0.12, 2.2 if count == 1 else 1.7 if rows == 1 else 1.3)
        notes = [_in_lines(own, room if ax is None else ax.bbox.width / ax.figure.dpi) for own in self.notes]
        strip = _NOTE_LINE * max(note.count("\n") + 1 for note in notes) + 0.08
        if ax is not None:
            room, tall = ax.bbox.width / ax.figure.dpi, max(ax.bbox.height / ax.figure.dpi - strip, 0.5)
        titles = [self._title(*panel, room) for panel in self.panels]
        x_words, y_words = fitted(self._x_words(), width - _MARGIN), f"centile of the ranked {self.noun}s"
        panel = tall + strip + 0.3 + LINE * max(title.count("\n") + 1 for title in titles)
        with house_style():
            axes = new_panels(count, columns, (width, rows * panel + 0.15 * x_words.count("\n") + 0.2), ax)
            for index, own in enumerate(axes):
                apply_scale(self.scales[index], own, room)
                self._panel(own, index)
                own.set_title(titles[index], fontsize=TITLE, pad=2)
                own.set(ylim=(0, 100 * (1 + strip / tall)), yticks=[0, 50, 100] if index % columns == 0 else [])
                style: dict[str, Any] = {"ha": "center", "va": "top", "fontsize": NOTE, "linespacing": 1.1}
                own.text(0.5, 1, notes[index], transform=own.transAxes, color="#333333", **style)
            if ax is None and (figure := axes[0].get_figure(root=True)):
                figure.supxlabel(x_words, x=0.5 + _MARGIN / 2 / width)
                figure.supylabel(y_words)
                legend_above(figure, self._keys())
            else:
                axes[0].set(xlabel=x_words, ylabel=y_words)
                legend_of(axes[0], self._keys(), own_figure=False)
        return axes[0]

    def _title(self, cell: Point, name: str, room: float) -> str:
        parts = fitted(estimator_label(self.dataset, name), room, TITLE, 3), self.title(cell, room)
        return "\n".join(filter(None, parts))

    def _keys(self) -> list[Artist]:
        colour = look_of(self.dataset, self.names[0])["color"] if len(self.names) == 1 else "#444444"
        hits, misses = any(own.hits for own in self.zips), any(own.hits < len(own.lower) for own in self.zips)
        return [
            *[Patch(facecolor=_shades(colour)[0], label="covers")] * hits,
            *[Patch(facecolor=_shades(colour)[1], label="misses")] * misses,
            Line2D([], [], label="true value", marker="|", markersize=8, linestyle="none", color="black"),
            level_key(),
            Line2D([], [], label="coverage of all", **_COVERAGE),
        ]

    def _panel(self, ax: Axes, index: int) -> None:
        (cell, name), own, scale = self.panels[index], self.zips[index], self.scales[index]
        colour, steps = look_of(self.dataset, name)["color"], np.linspace(0, 100, len(own.lower) + 1)
        for (start, end), shade in zip(pairwise([0, own.hits, len(own.lower)]), _shades(colour), strict=True):
            if end > start:
                outline = _outline(own.lower[start:end], own.upper[start:end], steps[start : end + 1], scale)
                ax.add_artist(Polygon(outline, facecolor=shade, linewidth=0, snap=False))
        across = ax.get_yaxis_transform()
        level, coverage = (100 * self.value(share, cell, name) for share in (nominal(self.dataset), "coverage"))
        ax.add_line(Line2D([0, 1], [level] * 2, transform=across, **REFERENCE))
        ax.add_line(Line2D([0, 1], [coverage] * 2, transform=across, **_COVERAGE))
        ax.add_line(Line2D([self.value("truth", cell)] * 2, [0, 100], **TRUTH))
        ax.spines["left"].set_bounds(0, 100)


def _shades(colour: str) -> list[tuple[float, float, float, float]]:
    """Of the hits and of the misses. They differ in grey too, however light the colour is."""
    red, green, blue = to_rgb(colour)
    return [(red, green, blue, _PALE), (_DARK * red, _DARK * green, _DARK * blue, 1)]


def _in_lines(notes: list[str], room: float) -> str:
    """The notes go in pairs, each on one line if there is room."""
    lines = []
    for pair in (notes[:2], notes[2:]):
        joined = fitted(" ".join(pair), room, NOTE)
        lines += [fitted(part, room, NOTE) for part in pair] if "\n" in joined else [joined]
    return "\n".join(filter(None, lines))


def _outline(lower: Array, upper: Array, steps: Array, scale: Scale) -> Array:
    """One shape for intervals that lie on each other, as a line for each would make a file many times larger."""
    left, right = np.sort(np.clip(scale.along(np.array([lower, upper])), 0, 1), axis=0)
    middle = np.clip((left + right) / 2, _LEAST_WIDTH / 2, 1 - _LEAST_WIDTH / 2)
    ends = scale.at(
        np.array([np.minimum(left, middle - _LEAST_WIDTH / 2), np.maximum(right, middle + _LEAST_WIDTH / 2)])
    )
    # Pointed ends would join misses on the two sides of the truth across it.
    if len(lower) <= _MOST_WITH_CORNERS or left.max() > right.min():
        ends, heights = np.repeat(ends, 2, axis=1), np.repeat(steps, 2)[1:-1]
    else:
        heights = np.linspace(steps[0], steps[-1], len(lower))
    return np.column_stack([np.append(ends[0], ends[1, ::-1]), np.append(heights, heights[::-1])])
