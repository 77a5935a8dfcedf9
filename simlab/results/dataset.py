"""The layout of results.nc."""

import json
import platform
from dataclasses import asdict
from functools import cache
from importlib.metadata import version
from itertools import chain
from typing import Any

import numpy as np
import xarray as xr

from simlab.arrays import Array
from simlab.engine.totals import Totals
from simlab.engine.workers import Workers
from simlab.errors import InputError, unknown
from simlab.estimators.wording import constants_in_words
from simlab.exact.criteria import CRITERIA
from simlab.measures.catalogue import MEASURES
from simlab.measures.losses import measure_named
from simlab.measures.scorer import RAISED
from simlab.progress import stage
from simlab.results import searches
from simlab.results.criteria import criteria_variables
from simlab.results.criteria_layout import criteria_layout
from simlab.results.crosscheck import cross_check
from simlab.results.first_replications import FIRST_REPLICATIONS, packed
from simlab.results.pairs import PAIRS, packed_pairs
from simlab.results.sharing import stream_numbers
from simlab.results.simulator_check import simulator_bounds
from simlab.results.variables import cell_variables, estimator_variables, shares_by_label
from simlab.study.grid import ESTIMAND
from simlab.study.implied import implied_parameters
from simlab.study.labels import check_labels, names_in
from simlab.study.load import Study
from simlab.study.script import has_functions, script_of
from simlab.version import __version__

FORMAT_VERSION = 1
_MOST_MESSAGES = 5

_MEANINGS = {
    "truth": "true value of the estimand",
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
    "simulator_agrees": "1 if the simulated tests follow their plan and laws, 0 if not, NaN if they were not checked",
    "simulator_tail_bound": "upper bound on the chance of so large a gap between the tests and their laws",
    "detectable": "a shift of the bias, or coverage, that would have failed the check at least 9 times in 10",
    "replications": "replications run in this cell",
    "stopped_by": "count, precision or cap",
    "stream": "cells with the same number saw the same simulated tests",
    "law_mean": "mean of the law of lives",
    "law_cv": "coefficient of variation of the law of lives",
    "mean_failures": "mean number of failures in a test",
    "mean_duration": "mean length of a test",
    "baseline_infinite": "whether the baseline's mean is infinite",
    "baseline_heavy_tail": "whether the baseline's variance is or may be infinite",
    "variance_asymptotic": "large-sample variance of the MLE, from the expected information; an approximation",
    "kept": "replications that meet the study's condition; all else is measured on these alone",
    "kept_share": "share of replications that meet the study's condition",
    "serves": "whether the estimator gives this estimand at all",
    "quantile_share": "share of replications in the quantiles, which unlike the moments include infinite values",
    FIRST_REPLICATIONS: "which of the attribute `numbers` are this cell's first replications; NaN if none are kept",
    PAIRS: "this estimator's key in the attributes' tables, which pair estimators on their shared tests; or NaN",
    **searches.MEANINGS,
}
_OTHER_NAMES = (
    "estimator", "role", "description", "source", "reason", "candidate", "criterion", "criteria", "probability",
    "replication", "estimate", "upper", "estimand_kind", "relative", "criteria_choice", "criteria_choice_by",
    searches.EDGE,
)  # fmt: skip
OF_THE_TEST = ("mean_failures", "mean_duration")


def check_names(study: Study) -> None:
    """Refuse, before any work is done, a measure that does not exist, a name that is taken, and a bad label."""
    losses = [name for name, _ in study.scoring.losses]
    for name in study.scoring.measures:
        if name not in (*MEASURES, *OF_THE_TEST, *losses):
            raise InputError(f"measures: {unknown('measure', name, [*MEASURES, *OF_THE_TEST, *losses])}")
    taken = {*MEASURES, *_MEANINGS, *_OTHER_NAMES}
    for name in (*study.grid.homes, *losses):
        twin = name.endswith(("_mcse", "_exact", "_tail_index", "_converged"))
        if name in taken or twin or (name in losses and name in ("rate", "case", ESTIMAND)):
            raise InputError(f"{name}: the results have a variable of that name already; rename the key")
        taken.add(name)
    axes = {"estimator": [estimator.name for estimator in study.estimators], **study.grid.axes}
    texts = [[value for value in values if isinstance(value, str)] for values in axes.values()]
    known = [*axes, *study.grid.homes, *chain(*texts), *names_in(study.document), *MEASURES, *CRITERIA]
    check_labels(study.header.labels, known, texts)


@stage("working out the results")
def build_dataset(study: Study, totals: Totals, workers: Workers) -> xr.Dataset:
    grid, axes = study.grid, tuple(study.grid.axes)
    truth = np.array([cell.truth for cell in study.cells])
    with np.errstate(all="ignore"):
        measures, of_cell = estimator_variables(study, totals), cell_variables(study, totals)
        error = totals.channel("error")
        third = error.for_errors[2] / error.count
    checks, of_simulator, check_attributes = _checks(totals, truth)
    of_cell |= of_simulator | {"stopped_by": _stopped_by(study, totals), "stream": stream_numbers(study.cells)}

    dataset = xr.Dataset(coords=_coordinates(study))
    variables: dict[str, Any] = {"truth": (axes, truth.reshape(grid.shape))}
    for name, values in of_cell.items():  # the first estimand's cells stand for the others'
        values = values.reshape(grid.shape)
        variables[name] = (axes[1:], values[0, ...]) if grid.labels else (axes, values)
    for name, values in (measures | checks | searches.check_variables(totals)).items():
        along = ("probability",) * (values.ndim - 2)
        variables[name] = ((*along, "estimator", *axes), values.reshape(*values.shape[:-1], *grid.shape))
    if "quantile" in measures:
        dataset.coords["probability"] = list(study.scoring.probabilities)
    if grid.labels:
        meant = np.array([[label in (e.only or ()) for label in grid.labels] for e in study.estimators])
        silent = meant & _never_returned(study, measures)
        variables["serves"] = (("estimator", ESTIMAND), meant & ~silent)
        check_attributes["never_returned"] = json.dumps(
            [[study.estimators[row].name, grid.labels[column]] for row, column in np.argwhere(silent)]
        )
    for name, dimension in (("failed_because", "reason"), ("chosen", "candidate")):
        if shares := shares_by_label(totals, dimension):
            dataset.coords[dimension] = list(shares)
            for key, part in ((name, 0), (f"{name}_mcse", 1)):
                values = np.array([share[part] for share in shares.values()]).reshape(len(shares), -1, *grid.shape)
                variables[key] = ((dimension, "estimator", *axes), values)
    if edges := searches.edge_shares(totals, measures["completed"] + measures["failed"]):
        dataset.coords[searches.EDGE] = np.array(list(edges), dtype=object)
        values = np.reshape(list(edges.values()), (len(edges), -1, *grid.shape))
        variables["failed_at_edge"] = ((searches.EDGE, "estimator", *axes), values)
    if layout := criteria_layout(study):
        dataset.coords["criterion"] = list(CRITERIA)
        variables |= criteria_variables(study, layout, measures, third, workers)
    sizes = {"estimator": len(study.estimators), **dict(zip(axes, grid.shape, strict=True))}
    variables |= packed(totals.first, sizes) | packed_pairs(totals.pairs, sizes)
    dataset = dataset.assign(variables)
    _describe(dataset, study)
    dataset.attrs = _attributes(study, totals) | check_attributes
    dataset.attrs["measures"] = json.dumps([name for name in measures if f"{name}_mcse" in measures])
    return dataset


def _never_returned(study: Study, measures: dict[str, Array]) -> Array:
    """[estimator, estimand]: the labels that a function leaves out of its dict, while others give them a value."""
    shape = (len(study.estimators), len(study.grid.labels), -1)
    valued = np.asarray(((measures["completed"] > 0) | measures["infinite"]).reshape(shape).any(axis=-1))
    is_function = np.array([[estimator.runs_user_code] for estimator in study.estimators])
    return np.asarray(is_function & ~valued & valued.any(axis=1, keepdims=True) & valued.any(axis=0))


def _checks(totals: Totals, truth: Array) -> tuple[dict[str, Array], dict[str, Array], dict[str, Any]]:
    """Those of the estimators, those of the cells, and the attributes."""
    of_simulator = simulator_bounds(totals)
    check = cross_check(totals, truth, int(np.isfinite(of_simulator).sum()))
    simulator = np.fmin.reduce(of_simulator, axis=1)
    simulator_agrees = np.where(np.isnan(simulator), np.nan, simulator >= check.threshold)
    least = np.fmin.reduceat(check.tail_bound, totals.starts, axis=1).T
    lead = check.tail_bound[:, totals.starts].T
    least = np.where(np.isnan(lead) & (least >= check.threshold), np.nan, least)
    agrees = np.where(np.isnan(least), np.nan, least >= check.threshold)
    verdicts = np.append(agrees, simulator_agrees)
    verdict = "failed" if np.any(verdicts == 0) else "passed" if np.any(verdicts == 1) else "nothing to compare"
    return (
        {
            "z": check.z[:, totals.starts].T,
            "tail_bound": least,
            "agrees": agrees,
            "detectable": check.detectable[:, totals.starts].T,
        },
        {"simulator_agrees": simulator_agrees, "simulator_tail_bound": simulator},
        {"cross_check": verdict, "cross_check_tests": check.tests, "cross_check_threshold": check.threshold},
    )


def _stopped_by(study: Study, totals: Totals) -> Array:
    return np.where(totals.precise, "precision", "cap" if study.header.precision else "count").astype(object)


def _coordinates(study: Study) -> dict[str, Any]:
    def along_estimator(values: list[str]) -> tuple[str, Array]:
        return "estimator", np.array(values, dtype=object)

    kinds = [study.grid.targets[label].kind for label in study.grid.labels]
    return {
        "estimator": along_estimator([estimator.name for estimator in study.estimators]),
        "role": along_estimator([estimator.side or "point" for estimator in study.estimators]),
        "description": along_estimator([estimator.description for estimator in study.estimators]),
        "source": along_estimator([estimator.source for estimator in study.estimators]),
        **study.grid.coordinates(),
        **({"estimand_kind": (ESTIMAND, [kind.kind for kind in kinds])} if kinds else {}),
        **({"relative": (ESTIMAND, [int(kind.relative) for kind in kinds])} if kinds else {}),
    }


def estimand_kinds(study: Study) -> str:
    return ", ".join(dict.fromkeys(target.kind.kind for target in study.grid.targets.values()))


def _describe(dataset: xr.Dataset, study: Study) -> None:
    meanings = {name: measure.meaning for name, measure in MEASURES.items()} | _MEANINGS
    for name, formula in study.scoring.losses:
        meanings[name] = f"{measure_named(name).meaning}, {formula}"
        meanings[f"{name}_tail_index"] = f"the tail index of the loss {name}"
    for name, meaning in meanings.items():
        for suffix, prefix in (("", ""), ("_mcse", "Monte Carlo standard error: "), ("_exact", "exact: ")):
            if name + suffix in dataset:
                dataset[name + suffix].attrs["long_name"] = prefix + meaning


def _plain(value: Any) -> Any:
    """What JSON cannot hold in a study that was given in Python."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return list(value) if isinstance(value, range) else f"<Python function {getattr(value, '__name__', '')}>"


@cache
def _version(library: str) -> str:
    """Reading it takes as long as a small study."""
    return version(library)


def _attributes(study: Study, totals: Totals) -> dict[str, Any]:
    grid, errors = study.grid, dict[int, dict[str, Any]]()
    for (cell, scorer), message in sorted(totals.failures.items(), key=lambda item: item[0][::-1]):
        entry = {"estimator": study.estimators[scorer].name, "cell": study.cells[cell].label, "message": message}
        errors.setdefault(scorer, entry | {"cells": 0})["cells"] += 1
    raised = totals.channel(RAISED).m1
    for scorer, messages in totals.messages.items():
        if messages.kinds and np.nanmin(raised[scorer]) == 1:  # no test is to blame, if it raises on them all
            first = {"estimator": study.estimators[scorer].name, "cell": study.cells[0].label}
            errors.setdefault(
                scorer, first | {"message": messages.kinds[0][0], "cells": int((raised[scorer] == 1).sum())}
            )
    exceptions = [
        {"estimator": study.estimators[scorer].name, "message": message, "count": count}
        for scorer, messages in sorted(totals.messages.items())
        for message, count in messages.kinds[:_MOST_MESSAGES]
    ]
    libraries = {name: _version(name) for name in ("numpy", "scipy", "joblib", "xarray", "netCDF4")}
    return {
        "format_version": FORMAT_VERSION,
        "title": study.header.title,
        "study": json.dumps(study.document, ensure_ascii=False, default=_plain),
        "seed": str(study.header.seed),
        "plan": grid.plan.kind,
        "estimand": estimand_kinds(study),
        "relative": int(all(target.kind.relative for target in grid.targets.values())),
        "axes": json.dumps(list(grid.axes)),
        "estimators": json.dumps([estimator.name for estimator in study.estimators], ensure_ascii=False),
        "constants": json.dumps({e.name: constants_in_words(e) for e in study.estimators}, ensure_ascii=False),
        "implied_parameters": json.dumps(implied_parameters(study)),
        "notes": json.dumps(study.notes, ensure_ascii=False),
        "readings": json.dumps([asdict(reading) for reading in grid.readings], ensure_ascii=False),
        "estimator_errors": json.dumps(list(errors.values()), ensure_ascii=False),
        "meanless": json.dumps(study.meanless, ensure_ascii=False),
        "exceptions": json.dumps(exceptions, ensure_ascii=False),
        "versions": json.dumps({"simlab": __version__, "python": platform.python_version(), **libraries}),
    } | ({"script": json.dumps(script_of(study.document))} if has_functions(study.document) else {})
