"""Results and a report from replications that were made elsewhere."""

import math
import re
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from simlab.advice import option
from simlab.arrays import Array
from simlab.data.options import ReadOptions
from simlab.data.replications import MISSING_ENDS, Replications, read_replications
from simlab.data.table import Data
from simlab.engine.totals import Totals
from simlab.engine.workers import Workers
from simlab.errors import InputError, SimlabWarning, unknown
from simlab.estimands import Known
from simlab.estimators.base import Estimates, Estimator, Question
from simlab.measures.first import answers_at, first_tests, keeping_for, rows_kept
from simlab.measures.pairs import pairs_of
from simlab.measures.scorer import scorers_for
from simlab.measures.sketch import Sketch
from simlab.moments import summarise as moments_of
from simlab.plans.generated_tests import Entries
from simlab.plans.recorded import Recorded
from simlab.progress import stage, tracked
from simlab.results.dataset import build_dataset, check_names
from simlab.results.folder import claimed
from simlab.running.run import Folder, check_folder, save
from simlab.settings import FINITE, PROBABILITY, Choice, check_all
from simlab.study.cell import Cell
from simlab.study.grid import CASE, ESTIMAND, Grid, Target
from simlab.study.load import Study
from simlab.study.schema import MOST_ESTIMATORS, CriteriaSettings, Header
from simlab.study.scoring import Scoring

_MOST_SCENARIOS = 10_000
_CHEAP_HERE = ("median_bias", "quantile", "median_width", "model_se")


def summarise(
    data: Data,
    *,
    estimate: str,
    true: float | str,
    se: str | None = None,
    method: str | None = None,
    by: str | Sequence[str] = (),
    confidence: float = 0.9,
    lower: str | None = None,
    upper: str | None = None,
    missing_end: str | None = None,
    replication: str | None = None,
    baseline: str | None = None,
    null: float | None = None,
    measures: Sequence[str] = (),
    options: ReadOptions | None = None,
    out: Folder | None = None,
    report: bool = True,
    overwrite: bool = False,
) -> xr.Dataset:
    """Measure estimators from a table of estimates that were simulated elsewhere, as `run` does from its own.

    Parameters
    ----------
    data : path, dict or DataFrame
        A row for each replication, scenario and method. Files may be CSV, workbooks or Stata's .dta.
    estimate : str
        The column of the estimates. A row without one counts as a replication that has no value.
    true : float or str
        The true value, or the column that holds it.
    se : str, optional
        The column of their standard errors, from which Wald intervals follow.
    method : str, optional
        The column that names the method. Methods lie along the dimension ``estimator``. By default there is one.
    by : str or list of str, optional
        The columns that tell scenarios apart. Each becomes a dimension; but if some combinations are absent, those
        present lie along one dimension, ``case``.
    confidence : float, default 0.9
        The level of the intervals: of those given, and of the Wald intervals.
    lower, upper : str, optional
        The columns of an interval's ends. Give both or neither.
    missing_end : {"open", "failed"}, optional
        What an interval with only one end means: that it is unbounded on the other side, or that it has no value. It
        must be given if there is such a row.
    replication : str, optional
        The column that says which rows share their simulated data.
    baseline : str, optional
        The method from which the others get paired differences. It needs `replication`.
    null : float, optional
        The value that the intervals test, for the ``rejection_rate``.
    measures : list of str, optional
        The measures that the report shows, as in a study.
    options : ReadOptions, optional
        How to read the file: its `where`, `sheet`, `decimal`, `encoding` and `ignore` apply.
    out : str or path, optional
        A folder for results.nc and the report. By default nothing is written.
    report : bool, default True
        With `out`, also write report.html, the figures and the tables.
    overwrite : bool, default False
        Replace another study's results, and files that simlab did not write or that were edited since.

    Returns
    -------
    xarray.Dataset
        Laid out as the results of `run`, so that the same tables and figures can be made of it.

    Examples
    --------
    The four estimates have the mean 1.05, and the 90 % interval of the second misses the truth:

    >>> rows = {"theta": [0.9, 1.2, 1.1, 1.0], "se": [0.1, 0.1, 0.2, 0.1]}
    >>> results = simlab.summarise(rows, estimate="theta", true=1, se="se")
    >>> round(results["bias"].item(), 3), round(results["coverage"].item(), 3)
    (0.05, 0.75)
    """
    check_all({"confidence": confidence, "null": null}, {"confidence": PROBABILITY, "null": FINITE.optional()})
    if not isinstance(true, str):
        check_all({"true": true}, {"true": FINITE})
    if (lower is None) != (upper is None):
        raise InputError(f"an interval has two ends; give both {option('lower')} and {option('upper')}")
    check_all({"missing_end": missing_end}, {"missing_end": Choice(options=MISSING_ENDS).optional()})
    if missing_end and lower is None:
        raise InputError(f"{option('missing-end')} is for intervals; give {option('lower')} and {option('upper')} too")
    if baseline is not None and replication is None:
        raise InputError(f"a baseline is compared row by row; say which rows go together with {option('replication')}")
    given = {
        "estimate": estimate,
        "se": se,
        "lower": lower,
        "upper": upper,
        "method": method,
        "replication": replication,
    }
    roles, by = (
        {role: str(name) for role, name in given.items() if name is not None},
        [by] if isinstance(by, str) else by,
    )
    with stage("reading replications"):
        rows = read_replications(data, roles, true, by, options or ReadOptions(), missing_end)
    grid, scenarios = _grid(rows)
    estimators = _estimators(rows)
    points = [estimator.name for estimator in estimators if not estimator.side]
    if baseline not in (None, *points):
        raise InputError(f"baseline: {unknown('method', baseline, points)}")
    outcomes = [_outcome(rows, own) for own in tracked("sorting replications", scenarios)]
    cells = [
        Cell(Recorded(number), Question(Known(), confidence, value=_truth(rows, own), null=null))
        for number, own in enumerate(scenarios)
    ]
    estimand = {"kind": Known.kind, "value": true} | ({} if null is None else {"null": null})
    document = {"estimand": estimand, "confidence": confidence, "columns": roles | {"by": list(by)}}
    chosen = {"baseline": baseline, "measures": list(measures), "missing_end": missing_end}
    document |= {key: value for key, value in chosen.items() if value}
    document |= {"together": list(grid.together)} if grid.together else {}
    header = Header(title=f"Replications in {rows.table.name}", baseline=baseline)
    scoring = Scoring((*measures, *_CHEAP_HERE), decides=null is not None)
    study = Study(header, grid, cells, estimators, document, rows.table.notes, CriteriaSettings(), scoring)
    check_names(study)
    for note in study.notes:
        warnings.warn(note, SimlabWarning, stacklevel=2)
    totals = _totals(study, outcomes, paired=replication is not None)
    dataset = build_dataset(study, totals, Workers(1)).assign_attrs(reading=rows.description)
    with nullcontext() if out is None else claimed(Path(out)):
        if out is not None:
            check_folder(Path(out), study, False, report, overwrite)
            save(dataset, Path(out), report, overwrite)
    return dataset


@stage("sorting replications")
def _grid(rows: Replications) -> tuple[Grid, list[Array]]:
    """The grid, and the rows of each of its cells. If some combinations are absent, those present become cases."""
    names = [re.sub(r"\W+", "_", name).strip("_") or "factor" for name in rows.factors]
    names = [f"by_{name}" if name in (CASE, ESTIMAND, "confidence", "level") else name for name in names]
    if len(set(names)) < len(names):
        raise rows.table.error(f"two of the columns in {option('by')} have nearly the same heading; rename one")
    found: dict[tuple[Any, ...], list[int]] = {}
    for row, place in enumerate(zip(*rows.factors.values(), strict=True) if names else [()] * len(rows.methods)):
        found.setdefault(place, []).append(row)
    if len(found) > _MOST_SCENARIOS:
        raise rows.table.error(
            f"has {len(found):,} scenarios, and the limit is {_MOST_SCENARIOS:,}; check {option('by')}"
        )
    grid = Grid(Recorded, targets={Known.kind: Target(Known, "estimand")})
    grid.homes = {name: ("plan", name) for name in names}
    grid.axes = {name: sorted(set(values)) for name, values in zip(names, rows.factors.values(), strict=True)}
    places = sorted(found)
    if math.prod(grid.shape) > len(found):
        grid.together, grid.axes = tuple(names), dict(zip(names, map(list, zip(*places, strict=True)), strict=True))
        grid.join_together()
    return grid, [np.array(found[place]) for place in places]


def _truth(rows: Replications, own: Array) -> float:
    values = rows.numbers["true"][own]
    message = (
        f"the true value differs from the first in its scenario; add the column that explains it to {option('by')}"
    )
    rows.table.refuse(values != values[0], message, rows.table.kept[own])
    return float(values[0])


def _estimators(rows: Replications) -> list[Estimator]:
    methods = list(dict.fromkeys(rows.methods))
    if len(methods) > MOST_ESTIMATORS:
        raise rows.table.error(
            f"has {len(methods):,} methods, and the limit is {MOST_ESTIMATORS}; check {option('method')}"
        )
    found, names = [], np.array(rows.methods)
    for name in methods:
        has = {role: not np.isnan(values[names == name]).all() for role, values in rows.numbers.items()}
        entry = partial(Estimator, reads=None, estimands=(Known.kind,), source=rows.table.name)
        point = partial(_recorded, name, "estimate", None, "se" if has.get("se") else None)
        found.append(entry(name, point, description="As recorded.", gives_se=bool(has.get("se"))))
        if has.get("lower"):
            ends = partial(_recorded, name, "lower", "upper", None)
            found.append(entry(f"{name} interval", ends, description="The recorded interval.", side="interval"))
    return found


def _recorded(method: str, value: str, upper: str | None, se: str | None, outcome: Entries, _: Question) -> Estimates:
    upper_end, error = (outcome.entries[f"{role} {method}"] if role else None for role in (upper, se))
    return Estimates(outcome.entries[f"{value} {method}"], upper_end, se=error)


def _outcome(rows: Replications, own: Array) -> Entries:
    """A scenario's rows, side by side. A replication that a method lacks is one in which it had no value."""
    methods, places = np.array([rows.methods[row] for row in own]), np.zeros(len(own), int)
    if rows.identifiers is not None:
        places = np.unique([rows.identifiers[row] for row in own], return_inverse=True)[1]
    for name in np.unique(methods):
        mine = methods == name
        if rows.identifiers is None:
            places[mine] = np.arange(mine.sum())
        repeated = mine & (np.bincount(places[mine], minlength=len(own))[places] > 1)
        message = f"the same replication is there twice; add the column that tells them apart to {option('by')}"
        rows.table.refuse(repeated, message, rows.table.kept[own])
    entries = {}
    for name in dict.fromkeys(rows.methods):
        mine = methods == name
        if mine.sum() <= places.max():
            rows.table.note(f"{name} lacks replications that another method has; they count as having no value")
        for role, values in rows.numbers.items():
            entries[f"{role} {name}"] = np.full(places.max() + 1, np.nan)
            entries[f"{role} {name}"][places[mine]] = values[own][mine]
    message = f"this is the only replication of its scenario; correct it, or check {option('by')}"
    rows.table.refuse(np.full(len(own), places.max() < 1), message, rows.table.kept[own])
    return Entries(entries)


def _totals(study: Study, outcomes: list[Entries], paired: bool) -> Totals:
    """`paired` says that the methods' rows are known to be of the same tests."""
    scorers = scorers_for(study.estimators, study.baseline, study.scoring)
    totals, first = Totals(scorers, len(study.cells)), keeping_for(study, scorers)
    for position, (cell, outcome) in tracked(
        "summarising cells", list(enumerate(zip(study.cells, outcomes, strict=True)))
    ):
        summaries = []
        for index, scorer in enumerate(scorers):
            estimates = scorer.estimate(outcome, cell)
            rows = scorer.rows(outcome, cell, estimates)
            if position in first.cells and rows_kept(scorer, cell):
                places = first_tests(None, len(outcome), first.replications)
                totals.first[position, index] = answers_at(scorer, cell, estimates, places)
            summaries.append(scorer.padded(moments_of(rows, scorer.tails)))
            for channel in scorer.sketched:
                unknowable = np.full(len(scorer.probabilities), np.nan)
                totals.set_quantiles(position, index, scorer.channels[channel], Sketch.of(rows[channel]), unknowable)
        totals.all_simulated[position], totals.replications[position] = np.concatenate(summaries), len(outcome)
        if paired and (rivals := totals.rivals(position)):
            values = {index: np.asarray(scorers[index].estimate(outcome, cell).value) for index in rivals}
            totals.pairs[position] = pairs_of(scorers[rivals[0]], cell, values)
    return totals
