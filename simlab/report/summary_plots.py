"""One mark for each estimator or check: lollipops, the bias–variance frontier, and the cross-check."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from simlab.arrays import Array
from simlab.errors import InputError
from simlab.report.labels import caveats, doubts, measure_label
from simlab.report.line_plots import chosen_part, with_caveat
from simlab.report.style import COLOURS, GREY, choose_scale, house_style, look, new_axes, plain
from simlab.results import ranking
from simlab.results.coverage import nominal
from simlab.results.storage import ResultsSource, load_results


def lollipop(
    results: ResultsSource, measure: str = "mse", *, where: Mapping[str, Any] | None = None, ax: Axes | None = None
) -> Axes:
    """Each estimator's measure or criterion, averaged over the cells, with ±2 MCSE and the exact value."""
    dataset = chosen_part(results, where, measure)
    cellwise = ranking.measure(dataset, measure)
    found = ranking.averaged(dataset, cellwise, ranking.axes_of(dataset))
    unranked = np.array(doubts(dataset, measure)) != ""
    order = np.lexsort((np.abs(found.best_known.values), unranked))
    value, error, exact = (np.where(unranked, np.nan, x)[order] for x in (found.simulated, found.mcse, found.exact))
    remarks = caveats(dataset, measure)
    names = [with_caveat(plain(name, 44, 1), remarks[name], "\n") for name in dataset["estimator"].values[order]]
    rows = np.arange(len(order))
    with house_style():
        ax = new_axes(ax, 1.1 + (0.28 if any(remarks.values()) else 0.17) * len(rows), 5)
        ax.errorbar(
            value,
            rows,
            xerr=2 * error,
            fmt="o",
            color=COLOURS[0],
            markersize=3.5,
            elinewidth=1.2,
            label="simulated ± 2 MCSE",
        )
        if np.isfinite(exact).any():
            label = "exact, converged integral" if cellwise.converged else "exact"
            ax.plot(exact, rows, "|", color=COLOURS[1], markersize=9, markeredgewidth=1.2, label=label)
        choose_scale(ax, "x", value, ratio=20)
        base = ax.get_xlim()[0] if ax.get_xscale() == "log" else 0.0
        if measure == "coverage":
            base = float(nominal(dataset).mean())
            ax.axvline(base, color=GREY, linewidth=2.5, alpha=0.45, zorder=0, label="nominal level")
        ax.hlines(rows, base, np.where(np.isfinite(value), value, base), color=GREY, linewidth=0.5, zorder=0)
        ax.set_yticks(rows, names)
        mean = ", mean over the cells" * (cellwise.simulated.size > len(rows))
        ax.set(ylim=(len(rows) - 0.4, -0.6), xlabel=measure_label(dataset, measure) + mean, ylabel="estimator")
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, handlelength=1.2, borderaxespad=0.1)
    return ax


def labelled_points(
    ax: Axes, names: Sequence[str], x: Array, y: Array, also: tuple[Array, Array] | None = None
) -> None:
    """Points named in a column beside the axes, in their own vertical order, so that no labels collide."""
    shown = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    shown = shown[np.argsort(y[shown], kind="stable")]
    choose_scale(ax, "x", np.append(x[shown], also[0] if also else []), ratio=8)
    choose_scale(ax, "y", np.append(y[shown], also[1] if also else []), ratio=8)
    for place, index in enumerate(shown):
        style = look(place)
        ax.plot(x[index], y[index], marker=style["marker"], color=style["color"], markersize=3.5)
        height = (place + 0.5) / len(shown)
        key = ax.plot(
            1.03,
            height,
            marker=style["marker"],
            color=style["color"],
            markersize=3.5,
            transform=ax.transAxes,
            clip_on=False,
        )
        key[0].set_in_layout(False)
        line = {"arrowstyle": "-", "color": style["color"], "linewidth": 0.4, "alpha": 0.55}
        ax.annotate("", (x[index], y[index]), (1.03, height), textcoords="axes fraction", arrowprops=line)
        ax.text(1.055, height, plain(names[int(index)], 64, 1), transform=ax.transAxes, va="center", fontsize=7)


def frontier(results: ResultsSource, *, where: Mapping[str, Any] | None = None, ax: Axes | None = None) -> Axes:
    """Squared bias against variance. The line joins the estimators that no other beats on both averages.

    Estimators whose variance is or may be infinite are not drawn.
    """
    dataset = chosen_part(results, where, "mse")
    if "criteria" in dataset:
        x, y = (ranking.measure(dataset, f"criterion:{name}").best_known for name in ("variance", "squared_bias"))
        words = "integrated "
    else:
        bias = ranking.measure(dataset, "bias")
        x, y = ranking.measure(dataset, "variance").best_known, bias.best_known**2
        words = "mean " + "relative " * int(dataset.attrs["relative"])
    variance, square = (part.mean([d for d in part.dims if d != "estimator"], skipna=False).values for part in (x, y))
    square = np.where(square < 1e-20, 0, square)  # rounding noise of an unbiased estimator
    variance = np.where(np.array(doubts(dataset, "mse")) == "", variance, np.nan)
    order = np.lexsort((square, variance))
    order = order[np.isfinite(variance[order])]
    best = order[square[order] <= np.fmin.accumulate(square[order])]
    with house_style():
        ax = new_axes(ax, max(2.8, 0.8 + 0.135 * len(order)), 5.5)
        ax.plot(
            variance[best],
            square[best],
            color=GREY,
            linewidth=2.5,
            alpha=0.45,
            drawstyle="steps-post",
            marker="o",
            markersize=7,
            markeredgewidth=0,
            label="least on average",
        )
        labelled_points(ax, [with_caveat(*pair) for pair in caveats(dataset, "mse").items()], variance, square)
        ax.set(xlabel=f"{words}variance", ylabel=f"{words}squared bias")
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0.1)
    return ax


def cross_check(results: ResultsSource, *, ax: Axes | None = None) -> Axes:
    """The gaps between simulation and theory, in exact standard errors, against normal quantiles."""
    dataset = load_results(results)
    z, agrees = dataset["z"].values.ravel(), dataset["agrees"].values.ravel()
    order = np.argsort(z)[: np.count_nonzero(~np.isnan(z))]
    if not len(order):
        raise InputError("these results have no exact values to check against")
    expected = special.ndtri((np.arange(len(order)) + 0.5) / len(order))
    z, bad = np.clip(z[order], -50, 50), agrees[order] == 0
    with house_style():
        ax = new_axes(ax, 3.0, 4.2)
        ax.axline((0, 0), slope=1, color=GREY, linewidth=0.7, label="standard normal")
        ax.plot(
            expected[~bad],
            z[~bad],
            "o",
            markersize=2,
            color=COLOURS[0],
            rasterized=len(z) > 500,
            label=f"agrees ({np.sum(~bad):,})",
        )
        ax.plot(expected[bad], z[bad], "X", markersize=4, color=COLOURS[1], label=f"disagrees ({np.sum(bad):,})")
        ax.set(xlabel="normal quantile", ylabel="(simulated − exact) / standard error")
        ax.legend(loc="upper left")
    return ax


def choices(
    results: ResultsSource, estimator: str, *, where: Mapping[str, Any] | None = None, ax: Axes | None = None
) -> Axes:
    """How often a selecting estimator chose each candidate, averaged over the cells."""
    dataset = chosen_part(results, {**(where or {}), "estimator": estimator}, "failed_share")
    if "chosen" not in dataset or dataset["chosen"].isnull().all():
        raise InputError(f"{estimator} does not choose among candidates")
    dataset = dataset.isel(
        estimator=0,
        candidate=dataset["chosen"].notnull().any([d for d in dataset["chosen"].dims if d != "candidate"]).values,
    )
    found = ranking.averaged(
        dataset,
        ranking.Measure("chosen", dataset["chosen"], dataset["chosen_mcse"], dataset["chosen"]),
        ranking.axes_of(dataset),
    )
    with house_style():
        ax = new_axes(ax, 1.0 + 0.17 * dataset.sizes["candidate"], 5)
        ax.barh(
            [plain(name, 34, 1) for name in dataset["candidate"].values],
            found.simulated.values,
            xerr=2 * found.mcse.values,
            color=COLOURS[6],
            error_kw={"linewidth": 0.8},
        )
        ax.set(
            ylim=(dataset.sizes["candidate"] - 0.4, -0.6), xlabel="share of replications ± 2 MCSE", ylabel="law chosen"
        )
    return ax
