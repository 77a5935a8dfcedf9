"""Which figures a study's report has, and how a large grid is cut into legible panels."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simlab.measures.base import Has
from simlab.measures.catalogue import MEASURES
from simlab.report.answers.phrases import sentences
from simlab.report.labels import doubts, measure_label
from simlab.report.names import estimator_phrase
from simlab.report.plots import ratios
from simlab.report.plots.cells import chosen_part, main_axis, only_those, varying
from simlab.report.plots.choices import choices
from simlab.report.plots.cross_check import cross_check
from simlab.report.plots.curves import Curves
from simlab.report.plots.frontier import Frontier
from simlab.report.plots.heatmap import MOST_ROWS, Heatmap
from simlab.report.plots.lollipop import Lollipop
from simlab.report.plots.nested_loop import NestedLoop
from simlab.report.plots.shown import ERROR_BARS, replications
from simlab.report.replication_figures import distribution_pages, zip_pages
from simlab.report.vocabulary import CRITERIA
from simlab.results import ranking
from simlab.results.selections import without_idle_levels

_LINES, _PANELS = 6, 20
_ESTIMATOR_PANELS = 28
_LINES_OF_ONE_ESTIMATOR = 4
_MOST_LOOP_CELLS = 2000


class Captioned(NamedTuple):
    name: str
    caption: str
    draw: Callable[[], Figure | Axes]  # it may be sent to a worker


def study_figures(results: xr.Dataset) -> Iterator[Captioned]:
    estimators = ranking.of_role(results, bounds=False)
    count, rejection = estimators.sizes["estimator"], ranking.is_rate(results)
    surfaces = (["rate"] if rejection else ["bias", "variance"] if count else []) + ["coverage", "width"] * (
        ranking.having(results, "coverage").sizes["estimator"] > 0
    )
    surfaces += ["mse_difference"] * ("mse_difference" in results and not rejection)
    if not rejection and (asked := _drawable(results)):
        surfaces = asked if ranking.listed_measures(results) else list(dict.fromkeys(surfaces + asked))
    surfaces += ["failed_share"] * bool(results["failed_share"].max() > 0.01)
    everywhere = (estimators["completed"] > 0).all(ranking.axes_of(results)).values  # else it has no average
    finite = int(np.sum((np.array(doubts(estimators, "mse"), str) == "") & everywhere)) if count else 0
    # A decision's rates under different truths are different risks, and their average means nothing.
    averages = results.sizes.get("level", 1) == 1 and results.attrs["estimand"] != "decision"
    defined = _domain_of_criteria(results)
    if (count and averages) if rejection else finite and (count > 1 or "criteria" in results):
        lead = "rate" if rejection else "criterion:simple" if "criteria" in results else "mse"
        ranked = Lollipop(without_idle_levels(chosen_part(results, None, lead)), lead)
        yield Captioned("ranking", sentences(ranked.caption(), _definitions(results, "simple"), defined), ranked.draw)
    if finite > 1 and not rejection:
        traded = Frontier(without_idle_levels(chosen_part(results, None, "mse")))
        yield Captioned("frontier", sentences(traded.caption(), defined), traded.draw)
    for measure in surfaces:
        own = results
        if measure in ("bias_difference", "mse_difference", ratios.EFFICIENCY) and count > 1:  # not against itself
            own = results.drop_sel(estimator=ranking.baseline(results), errors="ignore")
        if main_axis(results):
            yield from _curve_pages(own, measure)
        elif "" in doubts(part := chosen_part(own, None, measure), measure):
            marks = Lollipop(part, measure)
            yield Captioned(_file_name(measure, "_"), marks.caption(), marks.draw)
    if count and not rejection:
        yield from _ratios(results, with_efficiency=ratios.EFFICIENCY not in surfaces)
        yield from map(Captioned._make, distribution_pages(_distinct_part(results, "bias")))
    yield from map(Captioned._make, zip_pages(ranking.having(results, "coverage")))
    if main_axis(results) and (len(varying(results)) > 1 or count > _LINES):
        yield _heat_map(results, surfaces[0])
    if len(varying(results)) > 1 and results["truth"].size <= _MOST_LOOP_CELLS:
        yield from _nested_loops(results, "mse" if surfaces[0] == "bias" else surfaces[0])
    if "chosen" in results:
        choosing = (results["chosen"].count("candidate") > 1).any(ranking.axes_of(results))
        for number, name in enumerate(results["estimator"].values[choosing.values][:4], start=1):
            caption = (
                f"How often {estimator_phrase(results, name)} takes each law"
                + f", averaged over {results['truth'].size:,} scenarios" * (results["truth"].size > 1)
                + f". Shares are simulated, {replications(results)}, with bars of {ERROR_BARS}."
            )
            yield Captioned(f"choices-{number}", caption, partial(choices, results, name))
    if results["z"].notnull().any():
        caption = (
            "The gaps between simulated and exact values, in standard errors, against the quantiles of the standard "
            "normal law. Chance alone puts independent gaps near the grey line. Scenarios with rare outcomes, and "
            "methods that share simulated tests, bend the points away from it without being wrong; "
            "the count of those that agree allows for both."
        )
        yield Captioned("cross-check", caption, partial(cross_check, results))


def _domain_of_criteria(results: xr.Dataset) -> str:
    if "criteria" not in results:
        return ""
    method = results["criteria"].attrs["method"]
    return f"The criteria are {method}{', where Δ is the expected number of failures' * ('Δ' in method)}."


def _definitions(results: xr.Dataset, criterion: str) -> str:
    if "criteria" not in results:
        return ""
    return f"The {measure_label(results, f'criterion:{criterion}')} is {CRITERIA[criterion][1]}."


def _drawable(results: xr.Dataset) -> list[str]:
    """The measures asked for that have values; of the quantiles, the outermost."""
    names = [name for name in ranking.asked_for(results) if name.partition(":")[0] in results]
    inner = [name for name in names if ":" in name][1:-1]
    return [name for name in names if name not in inner and ranking.measure(results, name).simulated.notnull().any()]


def _file_name(measure: str, joint: str) -> str:
    is_loss = measure.partition(":")[0] not in (*MEASURES, "rate", "failed_share")
    return "loss-" * is_loss + re.sub("[_:.]", joint, measure)


def _evenly(length: int, count: int) -> list[int]:
    return [length // 2] if count == 1 else [round(i * (length - 1) / (count - 1)) for i in range(count)]


def _thinned(dataset: xr.Dataset, axes: list[str], most: int) -> tuple[xr.Dataset, str]:
    """Evenly spaced values of the axes, so that at most `most` combinations remain; and a remark that says so."""
    sizes = {axis: dataset.sizes[axis] for axis in axes}
    while np.prod(list(sizes.values())) > most:
        # Numbers go first: a value between two that are shown can be guessed, but another kind cannot.
        sizes[max(sizes, key=lambda a: (sizes[a] > 1 and dataset[a].dtype.kind in "if", sizes[a]))] -= 1
    cut = {axis: _evenly(dataset.sizes[axis], size) for axis, size in sizes.items() if size < dataset.sizes[axis]}
    part = dataset.isel(cut)
    return part, only_those(part, cut)


def _distinct_part(results: xr.Dataset, measure: str) -> xr.Dataset:
    """Without the nominal levels of a study's bounds, if they would only repeat each value of this measure."""
    dataset = chosen_part(results, None, measure)
    may_repeat = len(varying(dataset)) > 1 and Has.POINT in ranking.about(measure).needs
    return without_idle_levels(dataset) if may_repeat else dataset


def _curve_pages(results: xr.Dataset, measure: str) -> Iterator[Captioned]:
    dataset, stem, sound = _distinct_part(results, measure), _file_name(measure, "-"), ""
    if measure == "failed_share" and dataset.sizes["estimator"] > _LINES:
        failing = (dataset["failed"] > 0).any(ranking.axes_of(dataset)).values
        dataset, sound = dataset.isel(estimator=failing), "The other methods always gave a value." * (not failing.all())
    return _pages_of(Curves, dataset, measure, stem, sound)


def _ratios(results: xr.Dataset, *, with_efficiency: bool) -> Iterator[Captioned]:
    points = _distinct_part(results, "variance")
    for ratio in (*[ratios.AGAINST_THE_BASELINE] * with_efficiency, ratios.AGAINST_THEORY):
        if not (dataset := ratio.having(points)).sizes["estimator"]:
            continue
        if main_axis(dataset):
            yield from _pages_of(ratio.curves, dataset, ratio.measure, ratio.name)
        elif "" in doubts(dataset, ratio.measure):
            marks = ratio.marks(dataset, ratio.measure)
            yield Captioned(ratio.name, marks.caption(), marks.draw)


def _pages_of(kind: type[Curves], dataset: xr.Dataset, measure: str, stem: str, sound: str = "") -> Iterator[Captioned]:
    """A few estimators share panels, one for each cell. Many get a panel each."""
    x = main_axis(dataset)
    assert x is not None
    others = [axis for axis in varying(dataset) if axis != x]
    many = dataset.sizes["estimator"] > _LINES
    dataset, remark = _thinned(dataset, others, _LINES_OF_ONE_ESTIMATOR if many else _PANELS)
    curves = kind(dataset, measure, x)
    if not many:
        yield Captioned(stem, sentences(curves.caption(curves.names), remark, sound), curves.by_design)
        return
    for suffix, names in _pages(curves.names, _ESTIMATOR_PANELS):
        caption = sentences(curves.caption(names), remark, sound)
        yield Captioned(stem + suffix, caption, partial(curves.by_estimator_alone, names))


def _pages(names: list[str], most: int) -> Iterator[tuple[str, list[str]]]:
    """Evenly filled, each with the ending of its file's name."""
    for page, part in enumerate(np.array_split(np.array(names, object), -(-len(names) // most)), start=1):
        yield f"-{page}" * (page > 1), part.tolist()


def _heat_map(results: xr.Dataset, measure: str) -> Captioned:
    dataset = _distinct_part(results, measure)
    x = main_axis(dataset)
    assert x is not None
    others = [axis for axis in varying(dataset) if axis != x]
    dataset, remark = _thinned(dataset, others, max(1, MOST_ROWS // dataset.sizes["estimator"]))
    surface = Heatmap(dataset, measure, x)
    return Captioned("surface", sentences(surface.caption(), remark), surface.draw)


def _nested_loops(results: xr.Dataset, measure: str) -> Iterator[Captioned]:
    dataset = _distinct_part(results, measure)
    whole = NestedLoop(dataset, measure)
    for suffix, names in _pages(whole.names, _LINES):
        loop = whole if names == whole.names else NestedLoop(dataset.sel(estimator=names), measure, whole.y_scale)
        yield Captioned("nested-loop" + suffix, loop.caption(), loop.draw)
