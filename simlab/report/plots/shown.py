"""One measure of some results, with all that a figure of it must show and its caption must say."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.lines import Line2D

from simlab.arrays import Array
from simlab.report.answers.phrases import count_range, sentences
from simlab.report.labels import caveats, doubtful_cells, measure_axis
from simlab.report.names import (
    axis_label,
    estimator_label,
    estimator_phrase,
    key_heading,
    keys_of_a_case,
    point_label,
    value_label,
)
from simlab.report.plots.cells import varying, with_caveat
from simlab.report.plots.scales import Scale, scale_for
from simlab.report.style import REFERENCE, SMALL, fitted
from simlab.results import ranking
from simlab.results.coverage import nominal

ERROR_BARS = "±2 Monte Carlo standard errors"


class Shown:
    """It is read from the results once, however many panels show a part of it."""

    log_ratio = 30  # of the largest value to the least, beyond which the scale is logarithmic

    def __init__(self, dataset: xr.Dataset, measure: str, remarks: Mapping[str, str] | None = None) -> None:
        self.dataset, self.measure = dataset, measure
        self.names: list[str] = dataset["estimator"].values.tolist()
        self.found = without_infinite(dataset, ranking.measure(dataset, measure))
        self.remarks = remarks or caveats(dataset, measure)
        self.words = measure_axis(dataset, measure)
        self.is_share = measure in ("rate", "failed_share") or ranking.about(measure).share
        self.level = _nominal_level(dataset, measure)
        is_signed = measure in ("bias", "log_bias", "median_bias") or measure.endswith("_difference")
        self.neutral = 0.0 if is_signed else 1.0 if measure == "relative_efficiency" else None

    @property
    def levels(self) -> Array:
        return np.empty(0) if self.level is None else np.unique(self.level.values)

    def scale(self, *values: xr.DataArray) -> Scale:
        """One that holds these parts of the measure, with the nominal level or the value that means no difference."""
        errors = self.by_estimator(self.found.mcse)
        rows = np.hstack([self.by_estimator(part) for part in values])
        anchors = self.levels if self.neutral is None else [self.neutral]
        levels = None if self.level is None else np.tile(self.by_estimator(self.level), len(values))
        errors = np.tile(errors, len(values))
        scale = scale_for(rows, errors, anchors, share=self.is_share, levels=levels, log_ratio=self.log_ratio)
        return scale.with_room_for(rows)

    def by_estimator(self, values: xr.DataArray, last: Sequence[str] = ()) -> Array:
        whole = values if values.sizes == self.found.simulated.sizes else values.broadcast_like(self.found.simulated)
        order = [d for d in self.found.simulated.dims if d != "estimator" and d not in last]
        ordered = whole.variable.transpose("estimator", *order, *last, missing_dims="ignore")
        return np.asarray(ordered.values.reshape(len(self.names), -1))

    def label(self, name: str, room: float) -> str:
        """An estimator's label with its caveat, for a place that is `room` inches wide."""
        caveat = self.remarks[name] and fitted(self.remarks[name], room, SMALL)
        return with_caveat(fitted(estimator_label(self.dataset, name), room, SMALL), caveat, "\n")

    def source(self) -> str:
        """For the caption of a figure of the best known values."""
        exact, simulated = self.found.exact.notnull(), self.found.simulated.notnull()
        if not exact.any():
            return f"Values are simulated, {replications(self.dataset)}."
        if (exact | ~simulated).all():
            return "Values are exact."
        return f"Values are exact where theory gives them, and otherwise simulated, {replications(self.dataset)}."

    def explanations(self, names: Sequence[str] = ()) -> str:
        """Of the words in the figure that a reader could not guess."""
        baseline = ranking.baseline(self.dataset)
        power = ranking.about(self.measure).power
        relative = self.words.startswith("relative ") and self.dataset.attrs["relative"] and power
        return sentences(
            f"Relative values are divided by the {'square of the ' * (power == 2)}true value." * bool(relative),
            f"The baseline is {estimator_phrase(self.dataset, baseline)}." if "baseline" in self.words else "",
            left_out([self.remarks[name] for name in names or self.names]),
        )


def without_infinite(dataset: xr.Dataset, found: ranking.Measure) -> ranking.Measure:
    """A simulation gives a finite number even where the measure is infinite, and a point would pass that off as it."""
    infinite = doubtful_cells(dataset, found.name)[0]
    if not infinite.any() or set(infinite.dims) - set(found.simulated.dims):
        return found
    return replace(found, simulated=found.simulated.where(~infinite), mcse=found.mcse.where(~infinite))


def _nominal_level(dataset: xr.Dataset, measure: str) -> xr.DataArray | None:
    if measure == "coverage":
        return nominal(dataset)
    if measure in ("rate", "rejection_rate") and dataset.attrs["estimand"] == "rejection":
        return dataset["truth"]
    if measure == "rejection_rate" and not ranking.is_rate(dataset):
        return 1 - nominal(dataset)
    if measure in ("missed_below", "missed_above") and set(dataset["role"].values) <= {"point", "interval"}:
        return (1 - nominal(dataset)) / 2
    return None


def level_key(label: str = "nominal level") -> Line2D:
    return Line2D([], [], label=label, **REFERENCE)


def left_out(remarks: Sequence[str]) -> str:
    said = "The share left out is that of the replications which gave no value to count."
    return said * any("left out" in remark for remark in remarks)


def replications(dataset: xr.Dataset) -> str:
    counts = dataset["replications"]
    number = count_range(counts)
    return f"from {number} replication{'s' * (number != '1')}" + " of each scenario" * (counts.size > 1)


def at_fixed_keys(dataset: xr.Dataset) -> str:
    """The swept keys that have one value left. A figure must show them, as it travels without its caption."""
    point = {axis: dataset[axis].item() for axis in ranking.axes_of(dataset) if axis not in varying(dataset)}
    return f" ({point_label(dataset, point)})" if point else ""


def key_words(dataset: xr.Dataset, key: str) -> str:
    """The label of an axis whose ticks are `tick_words`."""
    keys = keys_of_a_case(dataset) if key == "case" else []
    if len(keys) > 1:
        return ", ".join(key_heading(dataset, each) for each in keys)
    return axis_label(dataset, keys[0] if keys else key)


def tick_words(dataset: xr.Dataset, key: str) -> list[str]:
    """Keys that vary together give their bare values, in the order in which the axis names them."""
    keys = (keys_of_a_case(dataset) if key == "case" else []) or [key]
    columns: list[list[Any]] = [dataset[each].values.tolist() for each in keys]
    return [
        ", ".join(value_label(dataset, each, value) for each, value in zip(keys, row, strict=True))
        for row in zip(*columns, strict=True)
    ]
