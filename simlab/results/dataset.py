"""The layout of results.nc."""

import json
import platform
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from simlab.arrays import Array
from simlab.engine.runner import Totals
from simlab.engine.workers import Workers
from simlab.estimands import Rejection
from simlab.exact.criteria import CRITERIA
from simlab.moments import Column
from simlab.plans.base import LifePlan
from simlab.results.criteria import criteria_layout, criteria_variables
from simlab.results.crosscheck import cross_check
from simlab.results.sharing import stream_numbers
from simlab.results.surfaces import Channel
from simlab.results.tails import tails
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
    "paired_mse": "mean squared error on the tests that the baseline answers too",
    "paired_share": "share of replications in which both this estimator and the baseline have a value",
    "coverage_least": "coverage if every replication without a value were a miss",
    "coverage_most": "coverage if every replication without a value were a hit",
    "unbounded_share": "share of replications with an infinite bound; they count in coverage, but not in width",
    "completed": "replications with a value",
    "failed": "replications without a value; all simulated measures are conditional on the rest",
    "failed_share": "share of replications without a value",
    "failed_checksum": "estimators with the same number in a cell lack a value in the same replications",
    "failed_because": "share of replications that failed for this reason",
    "chosen": "share of replications in which this candidate was chosen",
    "infinite": "whether the mean of the estimate, or of a bound's width, is infinite",
    "infinite_variance": "whether its variance is known to be infinite",
    "tail_index": "estimate of a, where the chance of an error beyond x falls like x^-a",
    "heavy_tail": "whether theory is silent, and the tail index cannot rule out an infinite variance",
    "paired_heavy_tail": "the same, on the tests that the baseline answers too",
    "settled": "false where the sample, or theory, shows that the standard errors may mislead",
    "z": "simulated minus exact bias, or coverage, in exact standard errors",
    "tail_bound": "upper bound on the chance of so large a gap between simulation and theory",
    "agrees": "1 if simulation and theory agree, 0 if not, NaN if there is nothing to compare",
    "detectable": "a shift of the bias, or coverage, that would have failed the check at least 9 times in 10",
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
        measures = _point_measures(study, error) | _other_measures(study, totals)
        measures |= _existence(study, totals, measures)
        third = error.for_errors[2] / error.count
    checks, check_attributes = _checks(totals, truth)
    of_cell = {"truth": truth, "replications": totals.replications, "stopped_by": _stopped_by(study, totals)}
    of_cell["stream"] = stream_numbers(study.cells)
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
                c.partition("/")[2] for g in totals.scorers for c in g.channels if c.startswith(f"{dimension}/")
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


def _point_measures(study: Study, error: Channel) -> dict[str, Array]:
    is_rate = isinstance(study.cells[0].question.estimand, Rejection)
    return (error.of_share("bias") if is_rate else error.of_mean("bias")) | error.of_spread()


def _other_measures(study: Study, totals: Totals) -> dict[str, Array]:
    lead, draws = Channel(totals, "error", "covered"), totals.replications
    completed = np.nan_to_num(lead.count).astype(np.int64)
    failed, exact = 1 - completed / draws, np.where(lead.exact_share > 1 - 1e-14, 0, 1 - lead.exact_share)
    chance = np.where(np.isnan(exact), failed, exact)
    measures = {
        "completed": completed,
        "failed": draws - completed,
        "failed_share": failed,
        "failed_share_mcse": np.sqrt(chance * (1 - chance) / draws),
        "failed_share_exact": exact,
        "failed_checksum": lead.simulated[Column.GAPS],
    }
    if (covered := Channel(totals, "covered")).present:
        width, hits = Channel(totals, "width"), covered.simulated[Column.MEAN] * covered.count
        measures |= covered.of_share("coverage") | width.of_mean("width")
        measures |= {
            "coverage_least": hits / draws,
            "coverage_most": hits / draws + failed,
            "unbounded_share": (covered.count - width.count) / draws,
        }
    if study.baseline:
        for name in ("bias_difference", "paired_mse"):
            measures |= Channel(totals, name).of_mean(name)
        gap = Channel(totals, "mse_difference")
        measures |= gap.of_mean("mse_difference") | {
            "paired_share": gap.count / draws,
            "paired_heavy_tail": tails(gap, study.estimators, study.cells, power=2).suspect,
        }
    return measures


def _existence(study: Study, totals: Totals, measures: dict[str, Array]) -> dict[str, Array]:
    """Which moments exist, with the exact values that follow where one does not."""
    size = Channel(totals, "error", "width")
    tail, is_point = tails(size, study.estimators, study.cells), np.array([[not e.side] for e in study.estimators])
    infinite = size.infinite | (tail.known <= 1)
    infinite_variance = infinite | np.isinf(size.finite_m2) | (tail.known <= 2)
    return {
        "bias_exact": np.where(is_point & (tail.known <= 1), np.inf, measures["bias_exact"]),
        **{k: np.where(is_point & infinite_variance, np.inf, measures[k]) for k in ("variance_exact", "mse_exact")},
        "infinite": infinite,
        "infinite_variance": infinite_variance,
        "tail_index": tail.estimated,
        "heavy_tail": tail.suspect & ~infinite_variance,
        # The error of a variance rests on the fourth moment.
        "settled": size.settled & ~tail.suspect & ~(tail.known <= 4),
    }


def _checks(totals: Totals, truth: Array) -> tuple[dict[str, Array], dict[str, Any]]:
    check = cross_check(totals, truth)
    least = np.fmin.reduceat(check.tail_bound, totals.starts, axis=1).T
    lead = check.tail_bound[:, totals.starts].T
    least = np.where(np.isnan(lead) & (least >= check.threshold), np.nan, least)
    agrees = np.where(np.isnan(least), np.nan, least >= check.threshold)
    verdict = "failed" if np.any(agrees == 0) else "passed" if np.any(agrees == 1) else "nothing to compare"
    return (
        {
            "z": check.z[:, totals.starts].T,
            "tail_bound": least,
            "agrees": agrees,
            "detectable": check.detectable[:, totals.starts].T,
        },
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
    for (cell, scorer), message in sorted(totals.failures.items(), key=lambda item: item[0][::-1]):
        entry = {"estimator": study.estimators[scorer].name, "cell": study.cells[cell].label, "message": message}
        errors.setdefault(scorer, entry | {"cells": 0})["cells"] += 1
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
        "readings": json.dumps([asdict(reading) for reading in grid.readings], ensure_ascii=False),
        "estimator_errors": json.dumps(list(errors.values()), ensure_ascii=False),
        "versions": json.dumps({"simlab": __version__, "python": platform.python_version(), **libraries}),
    }
