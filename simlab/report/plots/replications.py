"""What the figures of single replications share: which scenarios they show, their scale, and their panels."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import FixedLocator

from simlab.arrays import Array
from simlab.errors import InputError
from simlab.measures.first import fewer_values
from simlab.report.answers.phrases import count_range, listed
from simlab.report.names import estimand_label, estimand_phrase, keys_of_a_case, point_label
from simlab.report.plots.cells import chosen_part, is_numeric, only_those, points
from simlab.report.plots.scales import Scale
from simlab.report.style import SMALL, fitted, inches
from simlab.results import ranking
from simlab.results.first_replications import FIRST_REPLICATIONS, first_replications, is_kept
from simlab.results.storage import ResultsSource, load_to_show

Point = Mapping[str, Any]

TRUTH: dict[str, Any] = {"color": "black", "linewidth": 0.7}
TITLE, NOTE = SMALL + 0.5, 6.5  # points
_LOG_BEYOND = 30  # the ratio of a typical estimator's ends
_STRETCH = 0.35  # of a scale's length, if that brings the last value in
_WILD_BEYOND = 8  # times a typical estimator's reach from the truth


def kept_part(results: ResultsSource, where: Mapping[str, Any] | None, measure: str) -> xr.Dataset:
    """`chosen_part`, if it has any replications to show."""
    whole = load_to_show(results)
    dataset = chosen_part(whole, where, measure)
    if not (dataset["completed"].any() or dataset["infinite"].any()):
        raise InputError("these estimators gave no value in these scenarios, so there is nothing to draw")
    if is_kept(dataset).any():
        return dataset
    if ranking.is_rate(dataset):
        raise InputError("each replication here is a yes or a no, so the rate says all; draw it with `curves`")
    if FIRST_REPLICATIONS not in whole:
        raise InputError("these results hold no single replications, as none of simlab 1.0 do; run the study again")
    kept = [
        f"{axis} = {whole[axis].values[own].tolist()}" for axis, own in _kept_values(whole).items() if not own.all()
    ]
    raise InputError(
        "these scenarios' replications were not kept, as a large study keeps only some"
        + f", here those with {' and '.join(kept)}" * bool(kept)
        + "; choose among those, or run the study with fewer values, which leaves each scenario its draws"
    )


def _kept_values(dataset: xr.Dataset) -> dict[str, Array]:
    kept = is_kept(dataset)
    return {axis: kept.any([d for d in kept.dims if d != axis]).values for axis in ranking.axes_of(dataset)}


class Replications:
    """The first replications of at most `most` scenarios, evenly spread among those that have them."""

    def __init__(self, dataset: xr.Dataset, most: int) -> None:
        places = {axis: np.flatnonzero(kept) for axis, kept in _kept_values(dataset).items()}
        sizes = fewer_values([len(own) for own in places.values()], [is_numeric(dataset, a) for a in places], most)
        chosen = {axis: _evenly(own, size) for (axis, own), size in zip(places.items(), sizes, strict=True)}
        self.dataset = dataset.isel(chosen)
        self.thinned = [axis for axis in chosen if self.dataset.sizes[axis] < dataset.sizes[axis]]
        self.names: list[str] = dataset["estimator"].values.tolist()
        self.cells = list(points(self.dataset, list(chosen)))
        self.estimand = "" if estimand_label(dataset) == "estimand" else estimand_phrase(dataset)
        self._kept = is_kept(self.dataset)

    def value(self, array: str | xr.DataArray, cell: Point, name: str = "") -> float:
        array = self.dataset[array] if isinstance(array, str) else array
        point = {**cell, "estimator": name or self.names[0]}
        places = {key: self.dataset.indexes[key].get_loc(point[str(key)]) for key in array.dims}
        return float(array.variable.isel(places).values)

    def rows(self, cell: Point, name: str) -> Array:
        """A point estimate first, and the ends of bounds last. An estimator that broke has no replications."""
        if not self.value(self._kept, cell, name):
            return np.empty((3, 0))
        return first_replications(self.dataset[[FIRST_REPLICATIONS]].sel({**cell, "estimator": name}))

    def title(self, cell: Point, room: float) -> str:
        """In lines of `room` inches, which break between keys if they can."""
        point, lines = dict(cell), [""]
        if "case" in point and (keys := keys_of_a_case(self.dataset)):
            case = self.dataset["case"].sel(case=point.pop("case"))
            point = {key: case[key].item() for key in keys} | point
        for words in (point_label(self.dataset, {key: value}) for key, value in point.items()):
            longer = ", ".join(filter(None, [lines[-1], words]))
            lines[-1:] = [f"{lines[-1]},", words] if lines[-1] and "\n" in fitted(longer, room, TITLE) else [longer]
        return "\n".join(fitted(line, room + 0.04, TITLE) for line in lines)  # with room for the comma

    def counts(self, cell: Point) -> tuple[int, int]:
        """Of the replications that are kept, and of all that count."""
        kept = max(self.rows(cell, name).shape[1] for name in self.names)
        return kept, int(self.value(ranking.counted_tests(self.dataset), cell))

    def which(self) -> str:
        """`the first 1,000 of 20,000 replications`"""
        kept, run = np.array([self.counts(cell) for cell in self.cells]).T
        first, whole = count_range(kept), count_range(run)
        words = f"all {whole}" if (kept == run).all() else f"the first {first} of {whole}"
        return f"{words} replications" + " that meet the condition" * ("kept" in self.dataset)

    def which_scenarios(self) -> str:
        """A sentence, if some are left out."""
        return only_those(self.dataset, self.thinned)


def _evenly(places: Array, count: int) -> Array:
    """From end to end of a short list. The ends of a long sweep are its least typical values, and are passed over."""
    if len(places) <= 2 * count and count > 1:
        return places[np.linspace(0, len(places) - 1, count).round().astype(int)]
    wanted = places[0] + np.ptp(places) * (np.arange(count) + 0.5) / count
    return np.unique(places[abs(places - wanted[:, None]).argmin(axis=1)])


def scale_round(samples: Sequence[Array], truth: float, fence: float) -> Scale:
    """One that holds the truth, and each sample up to `fence` interquartile ranges beyond its quartiles.

    A wild sample, which reaches many times as far from the truth as a typical one, has no say.
    """
    samples = [finite for sample in samples if len(finite := sample[np.isfinite(sample)])]
    if not samples:
        return Scale(truth, truth).padded()
    bulk = np.array([np.quantile(sample, [0.025, 0.975], method="nearest") for sample in samples])
    low, high = np.minimum(bulk[:, 0], truth), np.maximum(bulk[:, 1], truth)
    if is_log := np.mean((low > 0) & (high > _LOG_BEYOND * low)) > 0.5:
        samples = [np.log(positive) for sample in samples if len(positive := sample[sample > 0])]
    centre = np.log(truth) if is_log else truth
    least, most = np.array([(sample.min(), sample.max()) for sample in samples]).T
    low, high = np.array([(-_upper_end(-sample, fence), _upper_end(sample, fence)) for sample in samples]).T
    reach = np.maximum(centre - low, high - centre)
    # A constant that happens to lie near the truth must not make all the others wild.
    varied = reach[high > low] if (high > low).any() else reach
    tame = reach <= _WILD_BEYOND * np.quantile(varied, 0.5, method="lower")
    ends = np.array([min(low[tame].min(), centre), max(high[tame].max(), centre)])
    extremes = np.array([min(least[tame].min(), ends[0]), max(most[tame].max(), ends[1])])
    ends = np.where(abs(extremes - ends) <= _STRETCH * np.ptp(ends), extremes, ends)
    start, end = (np.exp(ends) if is_log else ends).tolist()
    return Scale(start, end, "log" if is_log else "linear").padded(0.04)


def _upper_end(sample: Array, fence: float) -> float:
    first, third, tenth, rare = np.quantile(sample, [0.25, 0.75, 0.9, 0.975], method="nearest")
    if third == first:
        return float(rare)
    end = min(sample.max(), third + fence * (third - first))
    # A tenth of the values, such as those of the tests without a failure, is worth going further for.
    return float(max(end, tenth) if tenth <= third + 4 * fence * (third - first) else end)


def shared_where_alike(scales: list[Scale], truths: list[float]) -> list[Scale]:
    """One scale for all the scenarios, or else one for those with the same truth, or else each its own."""
    return [
        _common(scales) or _common([s for s, other in zip(scales, truths, strict=True) if other == truth]) or own
        for own, truth in zip(scales, truths, strict=True)
    ]


def _common(scales: list[Scale]) -> Scale | None:
    """Unless it would leave one of them less than a quarter of its length."""
    if len({own.kind for own in scales}) != 1:
        return None
    common = Scale(min(own.low for own in scales), max(own.high for own in scales), scales[0].kind)
    return common if all(np.ptp(common.along(np.array([own.low, own.high]))) > 0.25 for own in scales) else None


def described(scales: list[Scale]) -> str:
    """For a caption."""
    logs = [scale.kind == "log" for scale in scales]
    if len(set(scales)) == 1:
        return "The scale is logarithmic." * logs[0]
    return "The panels' scales differ" + f", and {'some ' * (not all(logs))}are logarithmic" * any(logs) + "."


def apply_scale(scale: Scale, ax: Axes, room: float) -> None:
    """With as many ticks as an axis of `room` inches can label."""
    scale.apply(ax, "x", 5)
    ticks = np.array(scale.ticks(5))
    widest = max(map(inches, ax.xaxis.get_major_formatter().format_ticks(ticks.tolist())), default=0)
    gap = room * np.diff(scale.along(ticks)).min(initial=1)
    ax.xaxis.set_major_locator(FixedLocator(ticks[:: int(np.ceil((widest + 0.08) / gap))].tolist()))


def new_panels(count: int, columns: int, size: tuple[float, float], ax: Axes | None) -> list[Axes]:
    """The caller's axes, or those of a new figure."""
    if ax is not None:
        ax.spines[["top", "right"]].set_visible(False)  # the notes lie along them
        return [ax]
    figure = Figure(size, layout=ConstrainedLayoutEngine(wspace=0.05))
    axes = [figure.add_subplot(-(-count // columns), columns, index + 1) for index in range(count)]
    for own in axes:
        own.xaxis.set_label_coords(0.5, 0.5)  # else a place is sought even for an empty label
    return axes


def require_one_panel(dataset: xr.Dataset, dimensions: Sequence[str]) -> None:
    if free := [name for name in dimensions if dataset.sizes[name] > 1]:
        raise InputError(f"`ax` has room for one panel; fix {listed(free)} with `where`, or leave `ax` out")
