"""A report's figures of single replications, for a few of the scenarios that have them."""

from collections.abc import Callable, Iterator

import xarray as xr
from matplotlib.axes import Axes

from simlab.report.answers.phrases import sentences
from simlab.report.plots.distribution import MOST_RIDGES, Distribution
from simlab.report.plots.zip_plot import MOST_ZIPS, ZipPlot
from simlab.results.first_replications import is_kept

_SCENARIOS = 4
_MOST_PAGES = 2  # of each kind; more would be slow to draw, and nobody would read them


Page = tuple[str, str, Callable[[], Axes]]  # its name, its caption, and what draws it


def distribution_pages(estimators: xr.Dataset) -> Iterator[Page]:
    for suffix, part, remark in _pages(estimators, MOST_RIDGES):
        ridges = Distribution(part, _SCENARIOS)
        yield "distribution" + suffix, sentences(ridges.caption(), remark), ridges.draw


def zip_pages(intervals: xr.Dataset) -> Iterator[Page]:
    for suffix, part, remark in _pages(intervals, MOST_ZIPS):
        zips = ZipPlot(part)
        yield "zip-plot" + suffix, sentences(zips.caption(), remark), zips.draw


def _pages(results: xr.Dataset, most: int) -> Iterator[tuple[str, xr.Dataset, str]]:
    if not (is_kept(results) & (results["completed"] > 0)).any():
        return
    count = results.sizes["estimator"]
    shown = min(count, _MOST_PAGES * most)
    pages = -(-shown // most)
    remark = f"Only the first {shown} of the {count} methods get such a figure." * (shown < count)
    for page in range(pages):
        part = results.isel(estimator=slice(page * shown // pages, (page + 1) * shown // pages))
        if is_kept(part).any():
            yield f"-{page + 1}" * (page > 0), part, remark
