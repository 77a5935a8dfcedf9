"""One mark for each estimator."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from simlab.report.answers.phrases import capitalised, sentences
from simlab.report.labels import doubts
from simlab.report.plots.cells import chosen_part, plural_of_cells
from simlab.report.plots.layout import legend_of
from simlab.report.plots.scales import arrow, arrow_key, brief, scale_for
from simlab.report.plots.shown import ERROR_BARS, Shown, at_fixed_keys, level_key, replications
from simlab.report.style import COLUMN, GREY, REFERENCE, SMALL, fitted, house_style, inches, look_of, new_axes
from simlab.results import ranking
from simlab.results.storage import ResultsSource

_LONGEST_LABEL = 1.5  # inches
_EXACT: dict[str, Any] = {"marker": "|", "color": "#444444", "markersize": 9, "markeredgewidth": 0.8, "linestyle": ""}


def lollipop(
    results: ResultsSource, measure: str = "mse", *, where: Mapping[str, Any] | None = None, ax: Axes | None = None
) -> Axes:
    """Each estimator's measure, averaged over the scenarios, with ±2 Monte Carlo standard errors and the exact value.

    The estimator nearest to 0, or to the nominal level, comes first; for an efficiency, the greatest. One whose
    measure is missing in a scenario, or is or may be infinite, has no point.

    Parameters
    ----------
    results : xarray.Dataset or path
        The results of a study, their results.nc, or the folder that holds it.
    measure : str, default "mse"
        A measure such as ``"rmse"``, a criterion such as ``"criterion:simple"``, a quantile such as
        ``"quantile:0.05"``, or ``"rate"`` for tests and decisions.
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
    >>> ax = simlab.figures.lollipop(results, "mse")
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['shrunk', 'MLE']
    """
    return Lollipop(chosen_part(results, where, measure), measure).draw(ax)


class Lollipop(Shown):
    def __init__(self, dataset: xr.Dataset, measure: str) -> None:
        super().__init__(dataset, measure)
        mean = ranking.averaged(dataset, self.found, ranking.axes_of(dataset))
        unranked = np.array(doubts(dataset, measure)) != ""
        self.value, self.error, self.exact = (
            np.where(unranked, np.nan, part.values) for part in (mean.simulated, mean.mcse, mean.exact)
        )
        self.scenarios = self.found.simulated.size // len(self.names)
        self.base = self.neutral if self.level is None else float(self.level.mean())
        best = np.where(np.isnan(self.exact), self.value, self.exact)
        self.order = np.argsort(-best if self.neutral == 1 else np.abs(best - (self.base or 0)), kind="stable")
        values, errors = np.column_stack([self.value, self.exact]), np.column_stack([self.error, 0 * self.error])
        scale = scale_for(values, errors, [] if self.base is None else [self.base], share=self.is_share, log_ratio=20)
        if self.base is None and scale.kind == "linear":  # the length of a stick then means what it seems to
            scale = replace(scale, low=min(scale.low, 0), high=max(scale.high, 0))
        self.x_scale = scale.padded()
        if self.base is None and scale.low == 0:
            self.x_scale = replace(self.x_scale, low=0.0)
        self.sides = self.x_scale.side(self.value)
        self.exact_sides = np.where(self.sides, 0, self.x_scale.side(self.exact))
        self.has_exact = bool((np.isfinite(self.exact) & (self.x_scale.side(self.exact) == 0)).any())

    def _words(self) -> str:
        mean = f", averaged over {self.scenarios:,} {plural_of_cells(self.dataset, self.found)}" * (self.scenarios > 1)
        return self.words + mean + at_fixed_keys(self.dataset)

    def _level_words(self) -> str:
        return "mean " * (len(self.levels) > 1) + "nominal level"

    def caption(self) -> str:
        exact = "the exact integrals" if self.found.converged else "exact values"
        return sentences(
            f"{capitalised(self._words())}.",
            f"Points are simulated, {replications(self.dataset)}, with bars of {ERROR_BARS}"
            + f"; upright strokes are {exact}" * self.has_exact
            + ".",
            "A point is a sum over the scenarios, so a coarse design sets it off from the integral."
            * (self.has_exact and self.found.converged),
            f"The broad grey line is the {self._level_words()}." * (self.level is not None),
            "The order may differ from one scenario to another." * (self.scenarios > 1 and len(self.names) > 1),
            self.x_scale.described("scale"),
            "An arrow marks a value off the scale." * bool(self.sides.any()),
            "A grey arrow marks an exact value off the scale." * bool(self.exact_sides.any()),
            "No point is drawn where the value is missing in a scenario, or is or may be infinite."
            * bool(np.isnan(self.value).any()),
            self.explanations(),
        )

    def draw(self, ax: Axes | None = None) -> Axes:
        labels = [self.label(self.names[index], _LONGEST_LABEL) for index in self.order]
        margin, own_figure = max(map(inches, labels)) + 0.2, ax is None
        x_words = fitted(self._words(), COLUMN - margin - 0.05)
        heights = np.array([0.17 + 0.115 * label.count("\n") for label in labels])
        rows = np.cumsum(heights) - heights / 2
        with house_style():
            ax = new_axes(ax, 0.6 + 0.13 * x_words.count("\n") + heights.sum())
            self.x_scale.apply(ax, "x", 5 if margin < 1 else 4)
            for row, index in zip(rows, self.order, strict=True):
                self._stick(ax, row, index)
            keys = []
            if self.has_exact:
                label = "exact integral" if self.found.converged else "exact"
                keys += ax.plot(self.exact[self.order], rows, label=label, **_EXACT)
            if self.base is not None:
                ax.axvline(self.base, **REFERENCE if self.level is not None else {"color": GREY, "linewidth": 0.5})
            if self.exact_sides.any():
                keys.append(arrow_key(self.exact_sides.max() or -1, _EXACT["color"], "x"))
                keys[-1].set_label("exact, off the scale")
            keys += [level_key(self._level_words())] * (self.level is not None)
            ax.set_yticks(rows, labels)
            ax.tick_params("y", length=0)
            ax.set(ylim=(heights.sum() + 0.02, -0.02), xlabel=x_words)
            legend_of(ax, keys, own_figure=own_figure, margin=margin)
        return ax

    def _stick(self, ax: Axes, row: float, index: int) -> None:
        scale, value, side = self.x_scale, self.value[index], self.sides[index]
        look = look_of(self.dataset, self.names[index])
        note: dict[str, Any] = {"textcoords": "offset points", "va": "center", "fontsize": SMALL}
        if np.isnan(value):
            ax.annotate("not shown", (0, row), (4, 0), ax.get_yaxis_transform(), color=GREY, style="italic", **note)
            return
        end = scale.clip(value)
        ax.add_line(Line2D([scale.clip(self.base or 0), end], [row, row], color="#bbbbbb", linewidth=0.6, zorder=1))
        if side:
            ax.plot(end, row, color=look["color"], **arrow(side, "x"))
            box = {"facecolor": "white", "linewidth": 0, "pad": 1}
            ax.annotate(brief(value), (end, row), (-9 * side, 0), ha="right" if side > 0 else "left", bbox=box, **note)
            return
        if beyond := self.exact_sides[index]:
            ax.plot(scale.clip(self.exact[index]), row, color=_EXACT["color"], zorder=3, **arrow(beyond, "x"))
        ends = value + np.array([-2, 2]) * self.error[index]
        ends = scale.clip(np.clip(ends, 0, 1) if self.is_share else ends)
        ax.plot(ends, [row, row], color=look["color"], linewidth=1.2, solid_capstyle="butt")
        ax.plot(value, row, color=look["color"], marker=look["marker"], markersize=4, linestyle="none", clip_on=False)
