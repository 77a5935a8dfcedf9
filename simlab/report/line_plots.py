"""Measures along the axes of a study: curves, coverage, heat maps and nested loops."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colors
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from simlab.errors import InputError, unknown
from simlab.report.labels import axis_label, caveats, measure_label, point_label, shown
from simlab.report.style import GREY, PAGE, choose_scale, house_style, look, new_axes, plain
from simlab.results import ranking
from simlab.results.coverage import nominal
from simlab.results.estimands import one_estimand
from simlab.results.storage import ResultsSource, load_results

_MOST_LINES = 42  # the looks repeat beyond this


def chosen_part(results: ResultsSource, where: Mapping[str, Any] | None, measure: str) -> xr.Dataset:
    """The cells asked for, and the estimators that have the measure."""
    where = dict(where or {})
    dataset = load_results(results)
    if dataset.sizes.get("estimand", 1) > 1 and np.size(where.get("estimand", ())) != 1:
        first = dataset["estimand"].values[0]
        raise InputError(f'a figure shows one estimand; choose it, as with where={{"estimand": "{first}"}}')
    dataset = one_estimand(dataset, str(np.ravel(where.pop("estimand"))[0]) if "estimand" in where else None)
    for key, value in where.items():
        if key not in dataset.dims:
            raise InputError(unknown("dimension", key, map(str, dataset.dims)))
        for missing in set(np.atleast_1d(value).tolist()) - set(dataset[key].values.tolist()):
            raise InputError(unknown(f"value of {key}", missing, map(shown, dataset[key].values.tolist())))
        dataset = dataset.sel({key: np.atleast_1d(value).tolist()})
    if "estimator" not in dataset.dims:
        dataset = dataset.assign_coords({k: ("estimator", [dataset[k].item()]) for k in ("estimator", "role")})
    if measure != "failed_share":
        dataset = ranking.having(dataset, measure)
    if not dataset.sizes["estimator"]:
        raise InputError(f"none of these estimators has a {measure}; bounds have coverage and width, the rest a bias")
    return dataset


def with_caveat(label: str, caveat: str, separator: str = " ") -> str:
    """A figure travels without its caption, so it must itself say what its numbers leave out."""
    return f"{label}{separator}({caveat})" if caveat else label


def varying(dataset: xr.Dataset) -> list[str]:
    return [axis for axis in ranking.axes_of(dataset) if dataset.sizes[axis] > 1]


def main_axis(dataset: xr.Dataset, exclude: Sequence[str] = ()) -> str | None:
    """The axis to draw along: the longest numeric one."""
    axes = [axis for axis in varying(dataset) if axis not in exclude]
    return max(reversed(axes), key=lambda a: (dataset[a].dtype.kind in "if", dataset.sizes[a]), default=None)


def points(dataset: xr.Dataset, dimensions: Sequence[str]) -> Iterator[dict[str, Any]]:
    values = product(*(dataset[name].values.tolist() for name in dimensions))
    return (dict(zip(dimensions, point, strict=True)) for point in values)


def _estimator_of(point: Mapping[str, Any], dataset: xr.Dataset) -> str:
    return str(point.get("estimator", dataset["estimator"].values[0]))


def _along(dataset: xr.Dataset, x: str | None) -> str:
    x = x or main_axis(dataset)
    if x is None or x not in ranking.axes_of(dataset):
        raise InputError(
            unknown("swept key", x, ranking.axes_of(dataset)) if x else "nothing is swept; draw a lollipop"
        )
    return x


def curves(
    results: ResultsSource,
    measure: str = "bias",
    *,
    x: str | None = None,
    where: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Simulated points in a band of ±2 MCSE, over the exact line. Each estimator and cell left gets a line."""
    dataset = chosen_part(results, where, measure)
    x = _along(dataset, x)
    numeric = dataset[x].dtype.kind in "if"
    dataset = dataset.sortby(x) if numeric else dataset
    found = ranking.measure(dataset, measure)
    position = dataset[x].values if numeric else np.arange(dataset.sizes[x])
    others = [axis for axis in varying(dataset) if axis != x]
    series = list(points(dataset, ["estimator"] * (dataset.sizes["estimator"] > 1 or not others) + others))
    if len(series) > _MOST_LINES:
        raise InputError(f"that would be {len(series)} lines; fix some of {', '.join(series[0])} with `where`")
    # Over all the cells given, so that the panels of one figure label an estimator alike.
    whole = {key: value for key, value in (where or {}).items() if key == "estimand"}
    remarks = caveats(chosen_part(results, whole | {"estimator": dataset["estimator"].values}, measure), measure)
    is_share = measure in ("rate", "failed_share") or ranking.about(measure).share
    theory = ranking.large_sample(dataset, measure)
    with house_style():
        ax, handles = new_axes(ax), []
        for index, point in enumerate(series):
            style = look(index)
            value, error, exact = (
                part.sel({k: v for k, v in point.items() if k in part.dims}).values.ravel()
                for part in (found.simulated, found.mcse, found.exact)
            )
            at = position if numeric else position + 0.5 * (index - (len(series) - 1) / 2) / len(series)
            low, high = np.clip([value - 2 * error, value + 2 * error], *((0, 1) if is_share else (-np.inf, np.inf)))
            marks = {
                "marker": style["marker"],
                "markersize": 3 if len(at) < 20 else 2,
                "markerfacecolor": "none",
                "markeredgewidth": 0.7,
            }
            if numeric:
                ax.fill_between(at, low, high, color=style["color"], alpha=0.2, linewidth=0)
                has_exact = np.isfinite(exact).any()  # without one, a faint line only joins the points
                ax.plot(
                    at,
                    exact if has_exact else value,
                    color=style["color"],
                    linestyle=style["linestyle"],
                    linewidth=1.1 if has_exact else 0.5,
                )
            else:
                ax.plot(at, exact, color=style["color"], linestyle="none", marker="_", markersize=7)
            if theory is not None:
                own = theory.sel({k: v for k, v in point.items() if k in theory.dims}).values.ravel()
                ax.plot(at, own, color=style["color"], marker="x", markersize=3, linestyle=":" if numeric else "none")
            bars = np.abs([value - low, high - value])
            ax.errorbar(at, value, bars, color=style["color"], linestyle="none", elinewidth=0.6, **marks)
            key: dict[str, Any] = style | marks | ({} if numeric else {"linestyle": "none"})
            handles.append(
                Line2D(
                    [],
                    [],
                    label=with_caveat(plain(point_label(point), 44), remarks[_estimator_of(point, dataset)], "\n"),
                    **key,
                )
            )
        if numeric:
            even = np.allclose(np.diff(position), np.diff(position)[:1], atol=0)
            choose_scale(ax, "x", position, ratio=np.inf if even or not np.isfinite(found.simulated).any() else 15)
        else:
            ax.set_xticks(
                position,
                [plain(value, 14 if x == "case" else 12, 4 if x == "case" else 2) for value in dataset[x].values],
                rotation=35,
                ha="right",
                rotation_mode="anchor",
            )
        drawn = found.simulated.values.ravel()
        if theory is not None:
            drawn = np.append(drawn, theory.values)
            handles.append(Line2D([], [], color=GREY, marker="x", markersize=3, linestyle=":", label="large-sample"))
        if measure in ("variance", "mse") and (drawn > 0).any():  # a variance of zero has no place on a log scale
            drawn = drawn[drawn > 0]
        if not is_share:
            choose_scale(ax, "y", np.append(drawn, 0) if "bias" in measure or "difference" in measure else drawn)
        if "bias" in measure or "difference" in measure:
            ax.axhline(0, color=GREY, linewidth=0.5, zorder=0)
        if measure == "coverage" or (measure == "rate" and dataset.attrs["estimand"] == "rejection"):
            level = nominal(dataset) if measure == "coverage" else dataset["truth"]
            handles.append(Line2D([], [], color=GREY, linewidth=2.5, alpha=0.45, label="nominal level"))
            for line in np.unique(
                level.broadcast_like(dataset["truth"]).transpose(..., x).values.reshape(-1, len(position)), axis=0
            ):
                ax.plot(position, line, color=GREY, linewidth=2.5, alpha=0.45, zorder=0)
        if measure == "coverage" and ax.get_ylim()[0] > 0.999:  # do not magnify the error of a perfect record
            ax.set_ylim(0.99, 1.001)
        ax.set(xlabel=axis_label(x), ylabel=measure_label(dataset, measure))
        ax.legend(handles=handles)
    return ax


def coverage(
    results: ResultsSource, *, x: str | None = None, where: Mapping[str, Any] | None = None, ax: Axes | None = None
) -> Axes:
    """The coverage of bounds against their nominal level."""
    return curves(results, "coverage", x=x, where=where, ax=ax)


def _label_cells(axis: Any, labels: Sequence[str], most: int, **text: Any) -> None:
    step = -(-len(labels) // most)
    axis.set_ticks(np.arange(len(labels))[::step] + 0.5, labels[::step], **text)
    axis.set_tick_params(length=0)


def heatmap(
    results: ResultsSource,
    measure: str = "bias",
    *,
    x: str | None = None,
    where: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A surface: columns along `x`, and a row for each estimator and cell left. Exact where known."""
    dataset = chosen_part(results, where, measure)
    x = _along(dataset, x)
    others = [axis for axis in varying(dataset) if axis != x]
    rows = ["estimator"] * (dataset.sizes["estimator"] > 1 or not others) + others
    values = (
        ranking.measure(dataset, measure)
        .best_known.transpose(..., *rows, x, missing_dims="ignore")
        .values.reshape(-1, dataset.sizes[x])
    )
    finite = values[np.isfinite(values)]
    size = max(np.abs(finite).max(initial=0), 1e-12)
    signed = finite.min(initial=0) < 0
    with house_style():
        ax = new_axes(ax, float(np.clip(1.3 + 0.15 * len(values), 2.6, 8)), PAGE)
        norm: colors.Normalize = colors.Normalize()
        if signed:
            norm = colors.SymLogNorm(10 ** np.floor(np.log10(size) - 2), vmin=-size, vmax=size)
        elif (finite > 0).any() and size > 40 * finite[finite > 0].min():
            norm = colors.LogNorm(max(finite[finite > 0].min(), size * 1e-6), size, clip=True)
        # One monotone ramp even for signed values: the two ends of a diverging one look alike in grey.
        mesh = ax.pcolormesh(np.ma.masked_invalid(values), cmap="viridis", norm=norm, rasterized=values.size > 2000)
        bar = ax.figure.colorbar(mesh, ax=ax, label=measure_label(dataset, measure), aspect=30, pad=0.02)
        bar.minorticks_off()
        _label_cells(
            ax.xaxis,
            [plain(float(f"{v:.3g}") if isinstance(v, float) else v, 12) for v in dataset[x].values.tolist()],
            8,
        )
        labels = [
            with_caveat(
                plain(", ".join(map(shown, point.values())), 60, 1),
                caveats(dataset.sel({k: [v] for k, v in point.items()}), measure)[_estimator_of(point, dataset)],
            )
            for point in list(points(dataset, rows))[:: -(-len(values) // 48)]
        ]
        _label_cells(ax.yaxis, np.repeat(labels, -(-len(values) // 48)).tolist()[: len(values)], 48)
        ax.invert_yaxis()
        ax.set(xlabel=axis_label(x), ylabel=", ".join(map(axis_label, rows)))
    return ax


def nested_loop(
    results: ResultsSource, measure: str = "mse", *, where: Mapping[str, Any] | None = None, ax: Axes | None = None
) -> Axes:
    """Every cell in one row, with the swept keys drawn as staircases above: outer loops first."""
    dataset = chosen_part(results, where, measure)
    axes = sorted(varying(dataset), key=lambda axis: dataset.sizes[axis])
    values = (
        ranking.measure(dataset, measure)
        .best_known.transpose("estimator", ..., *axes)
        .values.reshape(dataset.sizes["estimator"], -1)
    )
    unmarked: dict[str, Any] = {"marker": ""}
    edges, remarks = np.arange(values.shape[1] + 1), caveats(dataset, measure)
    with house_style():
        ax = new_axes(ax, 2.6 + 0.33 * len(axes), PAGE)
        for index, (name, row) in enumerate(zip(dataset["estimator"].values, values, strict=True)):
            ax.plot(
                edges,
                np.append(row, row[-1]),
                drawstyle="steps-post",
                label=with_caveat(plain(name), remarks[name], "\n"),
                linewidth=0.9,
                **look(index) | unmarked,
            )
        choose_scale(ax, "y", values[values != 0] if measure in ("variance", "mse") else values.ravel())
        ax.set(
            xlim=(0, edges[-1]),
            xticks=[],
            xlabel=f"the {edges[-1]} cells, in the order of the loops above",
            ylabel=measure_label(dataset, measure),
        )
        if axes:  # make room above the lines, without ticks in it
            share, (low, high) = 0.33 * len(axes) / (2.2 + 0.33 * len(axes)), ax.get_ylim()
            ax.set_yticks([tick for tick in ax.get_yticks() if low <= tick <= high])
            scale = ax.yaxis.get_transform()
            ends = scale.transform([low, high])
            ax.set_ylim(low, scale.inverted().transform([ends[0] + (ends[1] - ends[0]) / (1 - share)])[0])
            _staircases(ax.inset_axes((0, 1 - share, 1, share)), dataset, axes)
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def _staircases(ax: Axes, dataset: xr.Dataset, axes: list[str]) -> None:
    indices = np.indices([dataset.sizes[axis] for axis in axes]).reshape(len(axes), -1)
    for level, (axis, index) in enumerate(zip(axes, indices, strict=True)):
        ax.stairs(
            0.35 * index / index.max() - level, np.arange(len(index) + 1), baseline=None, color=GREY, linewidth=0.7
        )
        values = [shown(value) for value in dataset[axis].values.tolist()]
        listed = ("; " if axis == "case" else ", ").join(values if len(values) <= 6 else [values[0], "…", values[-1]])
        ax.text(
            0.005 * len(index), 0.45 - level, plain(f"{axis_label(axis)}: {listed}", 90, 1), fontsize=6.5, va="bottom"
        )
    ax.set(xlim=(0, indices.shape[1]), ylim=(0.9 - len(axes), 0.9))
    ax.set_axis_off()
