"""A measure in every cell, in one row."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

from simlab.arrays import Array
from simlab.report.answers.phrases import capitalised, sentences
from simlab.report.plots.cells import chosen_part, varying
from simlab.report.plots.layout import MARGIN, legend_of
from simlab.report.plots.scales import Scale, arrow_key, mark_off_scale
from simlab.report.plots.shown import Shown, at_fixed_keys, key_words, level_key, tick_words
from simlab.report.style import COLUMN, GREY, PAGE, REFERENCE, SMALL, fitted, house_style, look_of, new_axes
from simlab.results.storage import ResultsSource

_HEIGHT, _STAIRCASE = 1.9, 0.3  # inches
_MOST_IN_A_COLUMN, _MOST_MARKERS = 24, 40  # cells


def nested_loop(
    results: ResultsSource, measure: str = "mse", *, where: Mapping[str, Any] | None = None, ax: Axes | None = None
) -> Axes:
    """A measure in every scenario, in one row, over staircases that show each scenario's values of the swept keys.

    Values are exact where theory gives them. The key with the fewest values is the outermost loop.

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
    >>> ax = simlab.figures.nested_loop(results, "rmse")
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['MLE', 'shrunk']
    """
    return NestedLoop(chosen_part(results, where, measure), measure).draw(ax)


class NestedLoop(Shown):
    def __init__(self, dataset: xr.Dataset, measure: str, y_scale: Scale | None = None) -> None:
        super().__init__(dataset, measure)
        self.loops = sorted(varying(dataset), key=lambda axis: dataset.sizes[axis])
        self.values = self.by_estimator(self.found.best_known, self.loops)
        self.y_scale = y_scale or self.scale(self.found.best_known)
        self.sides = self.y_scale.side(self.values)

    def caption(self) -> str:
        return sentences(
            f"{capitalised(self.words)} in all {self.values.shape[1]:,} scenarios{at_fixed_keys(self.dataset)}.",
            "The staircases below the curves step through the listed values of each factor of the design.",
            self.source(),
            "The broad grey line is the nominal level." * (self.level is not None),
            self.y_scale.described("vertical scale"),
            "Arrows mark values off the scale, and the farthest is printed." * bool(self.sides.any()),
            "Gaps are scenarios without a value." * bool(np.isnan(self.values).any()),
            self.explanations(),
        )

    def draw(self, ax: Axes | None = None) -> Axes:
        count, own_figure = self.values.shape[1], ax is None
        edges, width = np.arange(count + 1), COLUMN if count <= _MOST_IN_A_COLUMN else PAGE
        with house_style():
            ax, keys = new_axes(ax, _HEIGHT + 0.35 + _STAIRCASE * len(self.loops), width), []
            self.y_scale.apply(ax, "y")
            printed = {1: 0, -1: 0}
            for index, (name, row) in enumerate(zip(self.names, self.values, strict=True)):
                style = look_of(self.dataset, name)
                style.update(linewidth=0.9, fillstyle="none", markeredgewidth=0.7)
                # Each marker has its own place on the step, so that equal values hide none.
                at = edges[:-1] + (index + 1) / (len(self.names) + 1)
                every = slice(1, None, 3 * -(-count // _MOST_MARKERS))
                on_scale = np.where(self.sides[index], np.nan, row)
                steps = np.column_stack([edges[:-1], at, edges[1:]]).ravel(), np.repeat(on_scale, 3)
                keys += ax.plot(*steps, label=self.label(name, 2.3), markevery=every, **style)
                mark_off_scale(ax, self.y_scale, at, row, style["color"], printed)
            if self.level is not None:
                ax.plot(*_steps(self.by_estimator(self.level, self.loops)[0]), **REFERENCE)
                keys.append(level_key())
            if self.neutral is not None:
                ax.axhline(self.neutral, color=GREY, linewidth=0.5, zorder=0)
            keys += [arrow_key(self.sides.max() or -1)] if self.sides.any() else []
            ax.set(xlim=(0, count), xticks=[], ylabel=fitted(self.words, _HEIGHT + 0.2))
            below, x_words = ax, f"the {count:,} scenarios" if count > 1 else "the only scenario"
            if self.loops:
                height = _STAIRCASE * len(self.loops)
                in_inches = ax.figure.dpi_scale_trans + ScaledTranslation(0, 0, ax.transAxes)  # type: ignore[arg-type]
                below = ax.inset_axes(
                    (0, -height, 1, height), transform=blended_transform_factory(ax.transAxes, in_inches)
                )
                self._staircases(below, width - MARGIN)
            below.set_xlabel(fitted(x_words + at_fixed_keys(self.dataset), width - MARGIN))
            legend_of(ax, keys, own_figure=own_figure)
        return ax

    def _staircases(self, ax: Axes, room: float) -> None:
        indices = np.indices([self.dataset.sizes[key] for key in self.loops]).reshape(len(self.loops), -1)
        for depth, (key, index) in enumerate(zip(self.loops, indices, strict=True)):
            ax.plot(*_steps(0.35 * index / index.max() - depth), color=GREY, linewidth=0.7)
            values = tick_words(self.dataset, key)
            joint = "; " if any("," in value for value in values) else ", "
            for listed in (values, [*values[:2], "…", values[-1]], [values[0], "…", values[-1]]):
                label = fitted(f"{key_words(self.dataset, key)}: {joint.join(listed)}", room - 0.1, SMALL, 1)
                if not label.endswith("…") or len(values) < 4:
                    break
            ax.text(0, 0.42 - depth, label, fontsize=SMALL, va="bottom", in_layout=False)
        ax.set(xlim=(0, indices.shape[1]), ylim=(0.95 - len(self.loops), 0.95), xticks=[], yticks=[])
        ax.set_frame_on(False)


def _steps(values: Array) -> tuple[Array, Array]:
    return np.repeat(np.arange(len(values) + 1), 2)[1:-1], np.repeat(values, 2)
