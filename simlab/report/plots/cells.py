"""The part of the results that a figure shows."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from simlab.errors import InputError, unknown
from simlab.report.answers.phrases import listed
from simlab.report.names import keys_of_a_case, value_label, with_key
from simlab.results import ranking
from simlab.results.dataset import OF_THE_TEST
from simlab.results.estimands import one_estimand
from simlab.results.selections import choices_in, with_estimators
from simlab.results.storage import ResultsSource, load_to_show

_SAMPLE_SIZES = ("units", "failures", "measurements")


def chosen_part(results: ResultsSource, where: Mapping[str, Any] | None, measure: str) -> xr.Dataset:
    """The cells asked for, and the estimators that have the measure."""
    where, dataset = choices_in(where), with_estimators(load_to_show(results))
    if dataset.sizes.get("estimand", 1) > 1 and np.size(where.get("estimand", ())) != 1:
        first = dataset["estimand"].values[0]
        raise InputError(f'a figure shows one estimand; choose it, as with where={{"estimand": "{first}"}}')
    dataset = one_estimand(dataset, str(np.ravel(where.pop("estimand"))[0]) if "estimand" in where else None)
    for key, value in where.items():
        if key not in (keys := [*map(str, dataset.dims), *keys_of_a_case(dataset) * ("case" in dataset.dims)]):
            raise InputError(unknown("dimension", key, keys))
        for missing in set(np.atleast_1d(value).tolist()) - set(dataset[key].values.tolist()):
            raise InputError(unknown(f"value of {key}", missing, map(str, dataset[key].values.tolist())))
        wanted = np.atleast_1d(value).tolist()
        dataset = dataset.sel({key: wanted}) if key in dataset.dims else dataset.sel(case=dataset[key].isin(wanted))
    if measure in OF_THE_TEST and measure in dataset:  # all estimators share it
        twins = [measure + twin for twin in ("", "_mcse", "_exact")]
        dataset = dataset.assign({name: dataset[name].broadcast_like(dataset["bias"]) for name in twins})
    if measure != "failed_share":
        dataset = ranking.having(dataset, measure)
    if not dataset.sizes["estimator"]:
        raise InputError(f"none of these estimators has a {measure}; bounds have coverage and width, the rest a bias")
    return dataset


def with_caveat(label: str, caveat: str, separator: str = " ") -> str:
    """A figure travels without its caption, so it must itself say what its numbers leave out."""
    return f"{label}{separator}({caveat})" if caveat else label


def plural_of_cells(dataset: xr.Dataset, found: ranking.Measure) -> str:
    """A criterion has absorbed some keys, and each combination of the rest is a setting."""
    return "scenarios" if set(ranking.axes_of(dataset)) <= set(found.simulated.dims) else "settings"


def only_those(part: xr.Dataset, thinned: Iterable[str]) -> str:
    """For a caption: the values that are left along these axes, if there are any such axes."""
    words = {axis: [value_label(part, axis, value) for value in part[axis].values.tolist()] for axis in thinned}
    shown = "; ".join(with_key(part, axis, listed(values, len(values))) for axis, values in words.items())
    return f"Of the study's scenarios, only those with {shown} are shown." * bool(shown)


def varying(dataset: xr.Dataset) -> list[str]:
    return [axis for axis in ranking.axes_of(dataset) if dataset.sizes[axis] > 1]


def is_numeric(dataset: xr.Dataset, key: str) -> bool:
    return dataset[key].dtype.kind in "if" and bool(np.isfinite(dataset[key].values).all())


def main_axis(dataset: xr.Dataset, exclude: Sequence[str] = ()) -> str | None:
    """The axis to draw along: the longest numeric one, and of equals the size of the sample."""
    axes = [axis for axis in varying(dataset) if axis not in exclude]
    return max(
        reversed(axes), key=lambda a: (is_numeric(dataset, a), dataset.sizes[a], a in _SAMPLE_SIZES), default=None
    )


def points(dataset: xr.Dataset, dimensions: Sequence[str]) -> Iterator[dict[str, Any]]:
    values = product(*(dataset[name].values.tolist() for name in dimensions))
    return (dict(zip(dimensions, point, strict=True)) for point in values)


def along(dataset: xr.Dataset, x: str | None) -> str:
    x = x or main_axis(dataset)
    if x is None or x not in ranking.axes_of(dataset):
        raise InputError(
            unknown("swept key", x, ranking.axes_of(dataset)) if x else "nothing is swept; draw a lollipop"
        )
    return x
