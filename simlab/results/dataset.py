"""The layout of results.nc."""

import json
import platform
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from simlab.arrays import Array
from simlab.engine.runner import Totals
from simlab.engine.workers import Workers
from simlab.exact.criteria import CRITERIA
from simlab.plans.base import LifePlan
from simlab.results.criteria import criteria_layout, criteria_variables
from simlab.results.crosscheck import cross_check
from simlab.results.surfaces import Channel
from simlab.study.load import Study
from simlab.version import __version__

FORMAT_VERSION = 1

_MEANINGS = {
    "truth": "true value of the estimand",
    "bias": "mean of estimate minus truth",
    "variance": "variance of the estimate",
    "mse": "mean squared error",
    "coverage": "share of bounds that hold the truth",
    "width": "mean width of an interval, or margin of a one-sided bound from the truth",
    "bias_difference": "mean of estimate minus the baseline's, on the same tests",
    "mse_difference": "mean of squared error minus the baseline's, on the same tests",
    "completed": "replications with a value",
    "failed": "replications without a value; all simulated measures are conditional on the rest",
    "failed_share": "share of replications without a value",
    "failed_because": "share of replications that failed for this reason",
    "chosen": "share of replications in which this candidate was chosen",
    "infinite": "whether infinite estimates were drawn, or the exact mean is infinite",
    "settled": "whether the sample moments, and so the standard errors, can be trusted",
    "z": "simulated minus exact bias, or coverage, in exact standard errors",
    "tail_bound": "upper bound on the chance of so large a gap between simulation and theory",
    "agrees": "1 if simulation and theory agree, 0 if not, NaN if there is nothing to compare",
    "replications": "replications run in this cell",
    "stopped_by": "count, precision or cap",
    "stream": "cells with the same number saw the same simulated tests",
    "law_mean": "mean of the law of lives",
    "law_cv": "coefficient of variation of the law of lives",
}


def build_dataset(study: Study, totals: Totals, workers: Workers) -> xr.Dataset:
    grid = study.grid
    truth = np.array([cell.truth for cell in study.cells])
    with np.errstate(all="ignore"):
        error = Channel(totals, "error")
        measures = error.of_mean("bias") | error.of_spread() | _other_measures(totals)
        third = error.m3 / error.count
    checks, check_attributes = _checks(totals, truth)
    of_cell = {"truth": truth, "replications": totals.replications, "stopped_by": _stopped_by(study, totals)}
    streams: dict[bytes, int] = {}
    of_cell["stream"] = np.array([streams.setdefault(cell.digest, len(streams)) for cell in study.cells])
    laws = [cell.plan.law for cell in study.cells if isinstance(cell.plan, LifePlan)]
    if laws:
        of_cell |= {"law_mean": np.array([law.mean for law in laws]), "law_cv": np.array([law.cv for law in laws])}

    dataset = xr.Dataset(coords=_coordinates(study))
    variables: dict[str, Any] = {
        name: (tuple(grid.axes), values.reshape(grid.shape)) for name, values in of_cell.items()
    }
    for name, values in (measures | checks).items():
        variables[name] = (("estimator", *grid.axes), values.reshape(-1, *grid.shape))
    for name, dimension in (("failed_because", "reason"), ("chosen", "candidate")):
        labels = list(
            dict.fromkeys(
                c.partition("/")[2] for g in totals.gauges for c in g.channels if c.startswith(f"{dimension}/")
            )
        )
        if labels:
            dataset.coords[dimension] = labels
            with np.errstate(all="ignore"):
                shares = [Channel(totals, f"{dimension}/{label}").of_mean(name) for label in labels]
            for key in (name, f"{name}_mcse"):
                values = np.array([share[key] for share in shares]).reshape(len(labels), -1, *grid.shape)
                variables[key] = ((dimension, "estimator", *grid.axes), values)
    if layout := criteria_layout(study):
        dataset.coords["criterion"] = list(CRITERIA)
        variables |= criteria_variables(study, layout, measures, third, workers)
    dataset = dataset.assign(variables)
    _describe(dataset)
    dataset.attrs = _attributes(study, totals) | check_attributes
    return dataset


def _other_measures(totals: Totals) -> dict[str, Array]:
    lead, size = Channel(totals, "error", "covered"), Channel(totals, "error", "width")
    completed = np.nan_to_num(lead.count).astype(np.int64)
    failed = 1 - completed / totals.replications
    measures = {
        "completed": completed,
        "failed": totals.replications - completed,
        "failed_share": failed,
        "failed_share_mcse": np.sqrt(failed * (1 - failed) / totals.replications),
        "failed_share_exact": np.where(lead.exact_share > 1 - 1e-14, 0, 1 - lead.exact_share),
        "infinite": size.infinite | ((size.endless != 0) & np.isfinite(size.count)),
        "settled": size.settled,
    }
    for channel, name in (
        ("covered", "coverage"),
        ("width", "width"),
        ("bias_difference",) * 2,
        ("mse_difference",) * 2,
    ):
        if (found := Channel(totals, channel)).present:
            measures |= found.of_mean(name)
    if "coverage" in measures:  # a coverage of exactly 1 is not known without error: add one miss and one hit
        flat = (lead.m2 == 0) & np.isnan(lead.finite_m2)
        measures["coverage_mcse"] = np.where(
            flat & np.isfinite(measures["coverage"]), 1 / (lead.count + 2), measures["coverage_mcse"]
        )
    return measures


def _checks(totals: Totals, truth: Array) -> tuple[dict[str, Array], dict[str, Any]]:
    check = cross_check(totals, truth)
    least = np.fmin.reduceat(check.tail_bound, totals.starts, axis=1).T
    lead = check.tail_bound[:, totals.starts].T
    least = np.where(np.isnan(lead) & (least >= check.threshold), np.nan, least)
    agrees = np.where(np.isnan(least), np.nan, least >= check.threshold)
    verdict = "failed" if np.any(agrees == 0) else "passed" if np.any(agrees == 1) else "nothing to compare"
    return (
        {"z": check.z[:, totals.starts].T, "tail_bound": least, "agrees": agrees},
        {"cross_check": verdict, "cross_check_tests": check.tests, "cross_check_threshold": check.threshold},
    )


def _stopped_by(study: Study, totals: Totals) -> Array:
    return np.where(totals.precise, "precision", "cap" if study.header.precision else "count").astype(object)


def _coordinates(study: Study) -> dict[str, Any]:
    def along_estimator(values: list[str]) -> tuple[str, Array]:
        return "estimator", np.array(values, dtype=object)

    return {
        "estimator": along_estimator([estimator.name for estimator in study.estimators]),
        "role": along_estimator([estimator.side or "point" for estimator in study.estimators]),
        "description": along_estimator([estimator.description for estimator in study.estimators]),
        "source": along_estimator([estimator.source for estimator in study.estimators]),
        **study.grid.axes,
    }


def _describe(dataset: xr.Dataset) -> None:
    for name, meaning in _MEANINGS.items():
        for suffix, prefix in (("", ""), ("_mcse", "Monte Carlo standard error: "), ("_exact", "exact: ")):
            if name + suffix in dataset:
                dataset[name + suffix].attrs["long_name"] = prefix + meaning


def _plain(value: Any) -> Any:
    """What JSON cannot hold in a study that was given in Python."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return list(value) if isinstance(value, range) else f"<Python function {getattr(value, '__name__', '')}>"


def _attributes(study: Study, totals: Totals) -> dict[str, Any]:
    grid, errors = study.grid, dict[int, dict[str, Any]]()
    for (cell, gauge), message in sorted(totals.failures.items(), key=lambda item: item[0][::-1]):
        entry = {"estimator": study.estimators[gauge].name, "cell": study.cells[cell].label, "message": message}
        errors.setdefault(gauge, entry | {"cells": 0})["cells"] += 1
    libraries = {name: version(name) for name in ("numpy", "scipy", "joblib", "xarray", "netCDF4")}
    return {
        "format_version": FORMAT_VERSION,
        "title": study.header.title,
        "study": json.dumps(study.document, ensure_ascii=False, default=_plain),
        "seed": str(study.header.seed),
        "plan": grid.plan.kind,
        "estimand": grid.estimand.kind,
        "relative": int(grid.estimand.relative),
        "axes": json.dumps(list(grid.axes)),
        "notes": json.dumps(study.notes, ensure_ascii=False),
        "estimator_errors": json.dumps(list(errors.values()), ensure_ascii=False),
        "versions": json.dumps({"simlab": __version__, "python": platform.python_version(), **libraries}),
    }
