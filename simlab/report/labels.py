"""Words for axes, measures and cells."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

_AXES = {
    "expected_failures": "Δ = nτ/MTTF",
    "failure_probability": "failure probability p",
    "mttf": "MTTF",
    "repair_mttf": "mean repair time",
    "kind": "law",
    "repair_kind": "repair law",
}
_MEASURES = {
    "mse": "mean squared error",
    "rate": "rejection rate",
    "failed_share": "share without a value",
    "width": "width or margin",
    "bias_difference": "bias minus the baseline's",
    "mse_difference": "MSE minus the baseline's",
}
_SCALED = ("bias", "variance", "mse", "width", "bias_difference", "mse_difference")


def axis_label(axis: str) -> str:
    return _AXES.get(axis, axis.replace("_", " "))


def measure_label(results: xr.Dataset, name: str) -> str:
    if name.startswith("criterion:") or name not in (*results, "rate"):
        return f"{name.removeprefix('criterion:')} criterion"
    return "relative " * bool(results.attrs["relative"] and name in _SCALED) + _MEASURES.get(name, name)


def shown(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def point_label(point: Mapping[str, Any]) -> str:
    short = {"expected_failures": "Δ", "failure_probability": "p"}
    return ", ".join(
        shown(value) if key in ("estimator", "kind") else f"{short.get(key, axis_label(key))} {shown(value)}"
        for key, value in point.items()
    )
