"""Words for axes, measures and cells."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from simlab.results import ranking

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
    "paired_mse": "MSE on the baseline's tests",
    "mse_difference": "MSE minus the baseline's",
}
_SHORT = {"expected_failures": "Δ", "failure_probability": "p"}


def axis_label(axis: str) -> str:
    return _AXES.get(axis, axis.replace("_", " "))


def measure_label(results: xr.Dataset, name: str) -> str:
    if name.startswith("criterion:") or name not in (*results, "rate"):
        return f"{name.removeprefix('criterion:')} criterion"
    return "relative " * bool(results.attrs["relative"] and name in ranking.POWERS) + _MEASURES.get(name, name)


def shown(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def percent(share: float) -> str:
    """Two digits, and more where they would round a part up to the whole."""
    digits = 2 if share <= 0.99 or share >= 1 else 3 - int(np.log10(1 - share))
    return np.format_float_positional(100 * share, digits, fractional=False, trim="-") + "%"


def short_label(axis: str) -> str:
    return _SHORT.get(axis, axis_label(axis))


def point_label(point: Mapping[str, Any]) -> str:
    return ", ".join(
        shown(value) if key in ("estimator", "kind") else f"{short_label(key)} {shown(value)}"
        for key, value in point.items()
    )


def caveats(results: xr.Dataset, measure: str) -> dict[str, str]:
    """For each estimator, what must stand beside its values of a measure: what they leave out, and if they exist."""
    axes = ranking.axes_of(results)
    share, many = ranking.missing_share(results), results["truth"].size > 1
    if "difference" in measure and "paired_share" in results:
        share = 1 - results["paired_share"]
    elif measure == "width" and "unbounded_share" in results:
        share = share + results["unbounded_share"]
    missing = share.max(axes).values * (measure != "failed_share")
    return {
        name: "; ".join(filter(None, [f"{'up to ' * many}{percent(left)} left out" * bool(left > 0), doubt]))
        for name, left, doubt in zip(results["estimator"].values, missing, doubts(results, measure), strict=True)
    }


def doubts(results: xr.Dataset, measure: str) -> list[str]:
    """For each estimator, whether a measure is or may be infinite in some cell."""
    if measure in ("coverage", "rate", "failed_share", "chosen"):
        return [""] * results.sizes["estimator"]
    infinite, heavy = ranking.flag(results, "infinite_variance"), ranking.flag(results, "heavy_tail")
    if measure in ("mse_difference", "paired_mse"):
        heavy = ranking.flag(results, "paired_heavy_tail")
    elif measure in ("bias", "width", "bias_difference"):
        infinite, heavy = results["infinite"], heavy & (results.get("tail_index", np.inf) < 1.3)
    axes = ranking.axes_of(results)
    words = {
        "infinite": infinite.all(axes),
        "infinite in places": infinite.any(axes),
        "may be infinite": heavy.any(axes),
    }
    found: list[str] = np.select([flags.values for flags in words.values()], list(words), "").tolist()
    return found
