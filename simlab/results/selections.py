"""Parts of the results, as users select them."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from simlab.errors import InputError
from simlab.results.dataset import OF_THE_TEST

_BY_ESTIMATOR = ("role", "description", "source", "serves")
_BY_SCENARIO = (
    *("truth", "replications", "stream", "stopped_by", "kept", "simulator_agrees", "simulator_tail_bound"),
    *(name + twin for name in (*OF_THE_TEST, "kept_share") for twin in ("", "_mcse", "_exact")),
)


def choices_in(where: Mapping[str, Any] | None) -> dict[str, Any]:
    if not isinstance(where, Mapping | None):
        raise InputError(f'where: got {where!r}; give a dict, such as {{"units": [10, 20]}}')
    return dict(where or {})


def with_estimators(dataset: xr.Dataset) -> xr.Dataset:
    """With the dimension that `.sel(estimator="one")` takes away."""
    if "estimator" in dataset.dims:
        return dataset
    shared = {name: dataset[name].variable for name in _BY_SCENARIO if name in dataset}
    own = [name for name in _BY_ESTIMATOR if name in dataset.coords]
    return dataset.reset_coords(own).expand_dims("estimator").set_coords(own).assign(shared)


def without_idle_levels(points: xr.Dataset) -> xr.Dataset:
    """Point estimators that ignore a swept confidence repeat their results along it, which are no more scenarios."""
    if points.sizes.get("confidence", 1) == 1 or not points.sizes["estimator"]:
        return points
    first = points.isel(confidence=0, drop=True)
    repeats = all(points[name].equals(first[name].broadcast_like(points[name])) for name in ("bias", "mse", "truth"))
    return points.isel(confidence=0) if repeats else points
