"""Squared bias against variance."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from simlab.arrays import Array
from simlab.report.answers.phrases import capitalised, sentences
from simlab.report.labels import caveats, doubts, measure_axis, measure_label
from simlab.report.names import estimator_label
from simlab.report.plots.cells import chosen_part, plural_of_cells, with_caveat
from simlab.report.plots.layout import legend_of
from simlab.report.plots.point_labels import label_points, settle_layout
from simlab.report.plots.scales import Scale, brief, scale_for
from simlab.report.plots.shown import ERROR_BARS, at_fixed_keys, left_out, replications
from simlab.report.style import COLUMN, GUIDE, PAGE, SMALL, fitted, house_style, inches, look_of, new_axes, size_of
from simlab.results import ranking
from simlab.results.storage import ResultsSource

_MOST_NAMED_IF_ALL, _NAMED_OF_MANY = 40, 20  # more labels are a fan of lines
_MOST_TEXT_IN_A_COLUMN = 7  # inches of labels
_MOST_POINTS_IN_A_COLUMN = 9
_ROUNDING = 1e-20  # the squared bias of an unbiased estimator


def frontier(results: ResultsSource, *, where: Mapping[str, Any] | None = None, ax: Axes | None = None) -> Axes:
    """Squared bias against variance, with one labelled marker for each estimator.

    Both are the study's criteria if it has any, and else means over the scenarios. Simulated ones have bars of ±2
    Monte Carlo standard errors. Steps join the estimators that no other is below on both axes. An estimator whose
    variance is missing in a scenario, or is or may be infinite, is not drawn.

    Parameters
    ----------
    results : xarray.Dataset or path
        The results of a study, their results.nc, or the folder that holds it.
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
    >>> ax = simlab.figures.frontier(results)
    >>> [label.get_text() for label in ax.texts]
    ['MLE', 'shrunk']
    """
    return Frontier(chosen_part(results, where, "mse")).draw(ax)


class NamedPoints:
    """One marker for each name. One that is off a scale stands at its edge, and its label gives the values."""

    def __init__(self, names: Sequence[str], x: Array, y: Array, x_scale: Scale, y_scale: Scale) -> None:
        self.x_scale, self.y_scale = x_scale, y_scale
        self.off = (x_scale.side(x) != 0) | (y_scale.side(y) != 0)
        self.x, self.y = x_scale.clip(x), y_scale.clip(y)
        self.named = self._spread_out() if len(names) > _MOST_NAMED_IF_ALL else np.ones(len(names), bool)
        self.labels = [
            (fitted(name, 1.7, SMALL) + f"\noff the scale, at ({brief(across)}, {brief(up)})" * bool(off)) * bool(named)
            for name, across, up, off, named in zip(names, x, y, self.off, self.named, strict=True)
        ]

    def _spread_out(self) -> Array:
        """Those off the scale, and then in turn the one that is farthest from all that have a name."""
        spots = np.column_stack([self.x_scale.along(self.x), self.y_scale.along(self.y)])
        distances, named = np.linalg.norm(spots - spots[:, None], axis=-1), self.off.copy()
        named[[self.x.argmin(), self.y.argmin()]] = True
        for _ in range(_NAMED_OF_MANY - named.sum()):
            named[distances[named].min(axis=0).argmax()] = True
        return np.asarray(named)

    def axes(self, ax: Axes | None) -> Axes:
        """As large as the labels need."""
        text = sum((inches(label) + 0.2) * (label.count("\n") + 1) for label in self.labels if label)
        is_small = text < _MOST_TEXT_IN_A_COLUMN and len(self.labels) <= _MOST_POINTS_IN_A_COLUMN
        ax = new_axes(ax, *((2.7, COLUMN) if is_small else (min(3.4 + text / 25, 7), PAGE)))
        self.x_scale.apply(ax, "x", 6)
        self.y_scale.apply(ax, "y", 7)
        return ax

    def draw(self, ax: Axes, looks: Sequence[Mapping[str, Any]]) -> None:
        """After all else, which the labels keep clear of."""
        for x, y, look in zip(self.x, self.y, looks, strict=True):
            style = {"color": look["color"], "marker": look["marker"], "markersize": 4.5, "markeredgewidth": 0.9}
            ax.plot(x, y, linestyle="none", fillstyle="none", clip_on=False, zorder=3, in_layout=False, **style)
        settle_layout(ax)
        label_points(ax, self.labels, self.x, self.y, [look["color"] for look in looks])


def scale_of_points(values: Array, errors: Array | float = 0, also: Iterable[float] = ()) -> Scale:
    """For values that are not negative, with room for labels. It holds `also` too."""
    values = np.asarray(values)[:, None]
    anchors = [0.0] if (values == 0).any() else []
    scale = scale_for(values, np.zeros_like(values) + np.reshape(errors, (-1, 1)), anchors, log_ratio=8)
    held = [scale.low, scale.high, *(value for value in also if value > 0 or scale.kind != "log")]
    scale = replace(scale, low=max(min(held), 0), high=max(held))
    padded = scale.padded(0.1)
    return padded if scale.kind != "linear" else replace(padded, low=max(padded.low, -0.04 * padded.high))


class Frontier:
    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset, self.integrated = dataset, "criteria" in dataset
        if self.integrated:
            across, up = (ranking.measure(dataset, f"criterion:{name}") for name in ("variance", "squared_bias"))
            self.words = measure_label(dataset, "criterion:variance"), measure_axis(dataset, "criterion:squared_bias")
        else:
            across, bias = (ranking.measure(dataset, name) for name in ("variance", "bias"))
            error = (4 * bias.simulated**2 * bias.mcse**2 + 2 * bias.mcse**4) ** 0.5  # of a normal variable's square
            up = ranking.Measure("squared bias", bias.simulated**2, error, bias.exact**2)
            self.words = measure_label(dataset, "variance"), f"squared {measure_axis(dataset, 'bias')}"
        self.scenarios = across.simulated.size // dataset.sizes["estimator"]
        self.cells = plural_of_cells(dataset, across)
        (x, x_error), (y, y_error) = self._mean(across), self._mean(up)
        drawn = (np.array(doubts(dataset, "mse")) == "") & np.isfinite(x) & np.isfinite(y)
        self.names, self.omitted = (dataset["estimator"].values[part].tolist() for part in (drawn, ~drawn))
        self.x, self.y = x[drawn], np.where(y < _ROUNDING, 0, y)[drawn]
        self.errors = np.nan_to_num([x_error[drawn], y_error[drawn]])
        self.remarks = caveats(dataset, "mse")
        labels = [with_caveat(estimator_label(dataset, name), self.remarks[name]) for name in self.names]
        self.points = NamedPoints(labels, self.x, self.y, *self._scales())
        order = np.lexsort((self.y, self.x))
        self.unbeaten = order[self.y[order] < np.append(np.inf, np.minimum.accumulate(self.y[order])[:-1])]

    def _scales(self) -> list[Scale]:
        """A point that is wild in variance has no say in the scale of the bias."""
        if len(self.x) <= 2:  # neither can flatten a crowd
            return [
                scale_of_points(own, errors, own) for own, errors in zip((self.x, self.y), self.errors, strict=True)
            ]
        across = scale_of_points(self.x, self.errors[0])
        tame = across.side(self.x) <= 0
        return [across, scale_of_points(self.y[tame], self.errors[1][tame])]

    def _mean(self, found: ranking.Measure) -> tuple[Array, Array]:
        best = ranking.Measure(found.name, found.best_known, found.error, found.exact)
        mean = ranking.averaged(self.dataset, best, ranking.axes_of(self.dataset))
        return mean.simulated.values, mean.mcse.values

    def _mean_words(self) -> str:
        return f", averaged over {self.scenarios:,} {self.cells}" * (self.scenarios > 1) + at_fixed_keys(self.dataset)

    def caption(self) -> str:
        simulated, across, up = self.errors.any(axis=0), self.points.x_scale, self.points.y_scale
        source = f"simulated, {replications(self.dataset)}, with bars of {ERROR_BARS}."
        omitted = "; ".join(estimator_label(self.dataset, name) for name in self.omitted)
        return sentences(
            f"{capitalised(self.words[1])} against the {self.words[0]}{self._mean_words()}.",
            f"Values are {'exact where theory gives them, and otherwise ' * (not simulated.all())}{source}"
            if simulated.any()
            else "Values are exact.",
            f"Only {self.points.named.sum()} of the {len(self.names)} points are named."
            * (not self.points.named.all()),
            "The grey steps join the methods that no other is below on both axes." * (len(self.unbeaten) > 1),
            "Both scales are logarithmic."
            if across.kind == up.kind == "log"
            else sentences(across.described("horizontal scale"), up.described("vertical scale")),
            f"Not drawn, as the variance is missing somewhere, or is or may be infinite: {omitted}." * bool(omitted),
            left_out([self.remarks[name] for name in self.names]),
        )

    def draw(self, ax: Axes | None = None) -> Axes:
        points, own_figure = self.points, ax is None
        looks = [look_of(self.dataset, name) for name in self.names]
        with house_style():
            ax, keys = points.axes(ax), []
            if len(self.unbeaten) > 1:
                corners = points.x[self.unbeaten], points.y[self.unbeaten]
                keys = ax.plot(*corners, drawstyle="steps-post", label="frontier", **GUIDE)
            for x, y, (across, up), look, off in zip(self.x, self.y, 2 * self.errors.T, looks, points.off, strict=True):
                if (across or up) and not off:
                    xs, ys = [x - across, x + across, np.nan, x, x], [y, y, np.nan, max(y - up, 0), y + up]
                    ax.plot(points.x_scale.clip(xs), points.y_scale.clip(ys), color=look["color"], linewidth=0.5)
            width, height = size_of(ax)
            ax.set(xlabel=fitted(self.words[0] + self._mean_words(), width), ylabel=fitted(self.words[1], height))
            legend_of(ax, keys, own_figure=own_figure)
            points.draw(ax, looks)
        return ax
