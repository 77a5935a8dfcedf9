"""How a study's conclusions change with its assumptions, and paired comparisons."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
import xarray as xr

from simlab.display import Listing, Part, Result, Row, Tables, shown
from simlab.errors import InputError, unknown
from simlab.frames import Frame, table_of
from simlab.measures.base import Has
from simlab.progress import stage
from simlab.report.labels import measure_label
from simlab.results import coverage, ranking
from simlab.results.estimands import one_estimand
from simlab.results.storage import ResultsSource, load_results, stored
from simlab.results.winners import Contest, Verdict, contest
from simlab.running.run import run
from simlab.study.load import Located, StudySource, read_document


@dataclass(frozen=True, repr=False)
class Stretch(Row):
    """Neighbouring values of an assumption over which a conclusion holds.

    Attributes
    ----------
    estimator : str
        Whom the conclusion is about.
    conclusion : str
        "best", "best in some cells", "within error of the best" or, of a bound, "covers".
    values : list
        The values that were tried. Nothing is known of those between them.
    """

    estimator: str
    conclusion: str
    values: list[Any]


@dataclass(frozen=True, repr=False)
class Sensitivity(Result):
    """How conclusions change with an assumption, from `sensitivity`.

    The tables of `to_frame` are "scores" (by assumption and estimator, with the worst regret), "holds" and, if there
    are point estimators, "regret" (for every cell).

    Attributes
    ----------
    over : str
        The key that is the assumption.
    measure : str
        What the estimators are scored by.
    table : xarray.Dataset
        ``score``, ``score_mcse`` and ``rank`` by estimator and assumption, and for every cell the ``regret``: the
        excess of an estimator's measure over the least in that cell. For bounds it has ``least_coverage`` and
        ``covers``. ``failed_share`` is the largest share of a cell's replications that have no value.
    holds : list of Stretch
        Where each conclusion holds.
    notes : list of str
        Assumptions and cautions, which belong with the numbers wherever they are quoted.
    """

    over: str
    measure: str
    table: xr.Dataset
    holds: list[Stretch]
    notes: list[str]

    def _scores(self) -> Frame:
        table, kept = self.table, [self.over, "estimator"]
        if "regret" in table:
            others = [axis for axis in table["regret"].dims if axis not in kept]
            table = table.assign(worst_regret=table["regret"].max(others, skipna=False))
        wanted = ("rank", "score", "score_mcse", "worst_regret", "least_coverage", "failed_share")
        columns = [name for name in wanted if name in table]
        return table[columns].to_dataframe(kept)[columns].reset_index()

    def _parts(self) -> Iterator[Part]:
        scores = self._scores()
        yield Listing(list(scores.columns), scores.to_numpy().tolist())
        if rows := [(row.estimator, row.conclusion, _in_words(row.values)) for row in self.holds]:
            yield ""
            yield Listing(["estimator", "conclusion", self.over], rows)

    def _tables(self) -> Tables:
        holds = [(row.estimator, row.conclusion, value) for row in self.holds for value in row.values]
        columns = {name: [row[i] for row in holds] for i, name in enumerate(("estimator", "conclusion", self.over))}
        tables = {"scores": self._scores, "holds": lambda: table_of(columns)}
        if "regret" in self.table:
            regret = self.table[["regret", "failed_share"]].reset_coords(drop=True)
            tables["regret"] = lambda: regret.to_dataframe().reset_index()
        return tables


def _in_words(values: list[Any]) -> str:
    if len(values) > 1 and not isinstance(values[0], str):
        return f"{shown(values[0])} to {shown(values[-1])}, at the {len(values)} values tried"
    return ", ".join(map(shown, values))


@stage("ranking")
def sensitivity(
    results: ResultsSource, *, over: str | None = None, measure: str = "mse", estimand: str | None = None
) -> Sensitivity:
    """How the ranking of a study's estimators, and the coverage of its bounds, change with one assumption.

    At each value of the key `over`, an estimator's score is the size of the measure, averaged over the other keys. It
    is called best only where it wins in every cell. A bound is said to cover only if it would with every replication
    that has no value counted as a miss.

    Parameters
    ----------
    results : xarray.Dataset, str or path
        What `run` returned, a results.nc, or its folder.
    over : str, optional
        A key to which the study gives several values. By default "kind" (the law), "shape" or "cv", or else the first.
    measure : str, default "mse"
        A measure of error, such as "bias", "variance" or "rmse", or a criterion such as "simple". The errors of a time
        are taken relative to its true value.
    estimand : str, optional
        The label of one estimand. It is needed if the study has several.

    Returns
    -------
    Sensitivity
        Scores, ranks and regrets, and the values over which each conclusion holds.

    Examples
    --------
    Shrinking the sample mean pays for exponential lives (shape 1), and not for lives that vary little:

    >>> study = {
    ...     "plan": {"kind": "complete", "units": 5},
    ...     "law": {"kind": "weibull", "shape": [1, 4], "mttf": 100},
    ...     "estimators": [
    ...         {"name": "mean", "formula": "total_time/n"},
    ...         {"name": "shrunk", "formula": "total_time/(n + 1)"},
    ...     ],
    ... }
    >>> found = simlab.sensitivity(simlab.run(study, replications=5000), over="shape")
    >>> found.to_frame("holds")
      estimator conclusion  shape
    0      mean       best    4.0
    1    shrunk       best    1.0
    """
    dataset = one_estimand(load_results(results), estimand)
    axes = ranking.axes_of(dataset)
    over = over or next((axis for axis in ("kind", "shape", "cv", *axes) if axis in axes), None)
    if over is None or over not in axes:
        raise InputError(
            unknown("swept key", over, axes) if axes else "the study sweeps nothing; give a key several values"
        )
    if dataset[over].dtype.kind in "if":
        dataset = dataset.sortby(over)
    others, table, conclusions = [axis for axis in axes if axis != over], xr.Dataset(), {}
    condition = stored(dataset, "study").get("condition")
    notes = [f"every number and conclusion is conditional on {condition}"] * bool(condition)
    points, bounds = ranking.of_role(dataset, bounds=False), ranking.having(dataset, "coverage")
    if points.sizes["estimator"]:
        declared = ranking.about(measure)
        of_intervals = Has.POINT not in declared.needs and ranking.having(points, measure).sizes["estimator"]
        if of_intervals or declared.name in ("relative_efficiency", "quantile"):
            raise InputError(f"the least {measure} is not the best, so it ranks nothing; take an error, such as mse")
        found = ranking.measure(points, measure)
        if over not in found.simulated.dims:
            raise InputError(f"the criteria are already integrated over {over}; choose another key or measure")
        race, size = contest(points, measure), abs(found.best_known)
        within = [axis for axis in axes if axis not in size.dims]
        doubtful = ranking.flag(points, "heavy_tail").any(within) & (measure != "bias")
        size = size.where(race.ranked & ~doubtful).where(~np.isinf(size), np.inf)
        mean = ranking.averaged(points, ranking.Measure(measure, size, found.error, size), others)
        score = mean.simulated.transpose("estimator", over)
        error = mean.mcse.transpose("estimator", over).fillna(0)
        rank = (score.values[None] < score.values[:, None]).sum(axis=1) + 1.0
        table = xr.Dataset({"score": score, "score_mcse": error})
        table["rank"] = score.copy(data=rank).where(np.isfinite(score))
        table["regret"] = size - size.min("estimator")
        label = measure_label(points, measure)
        notes.append(f"the score is the mean size of the {label}; regret is its excess over the least in a cell")
        if ranking.is_rate(dataset):
            notes.append(
                "tests of fit and decisions are not ranked, since one that never rejects would have the least error"
            )
            comparable = xr.zeros_like(race.same_tests)
        else:
            conclusions = _standing(race, over)
            tests = ranking.tests_answered(points).sum(within).where(race.ranked)
            comparable = ~(tests.max("estimator") > tests.min("estimator"))
            if not comparable.all():
                notes.append("there is no rank or regret where the estimators have values on different tests")
            if ((race.winner >= 0) & ~race.same_tests).any():
                notes.append("where they have, `best` rests on the tests that each pair of them shares")
            if (race.verdict == Verdict.UNPAIRED.value).any():
                notes.append("some gaps are judged without pairing the tests, so a small lead may go unnamed")
        table["rank"] = table["rank"].where(comparable.all([axis for axis in comparable.dims if axis != over]))
        table["regret"] = table["regret"].where(comparable)
    if bounds.sizes["estimator"]:
        conclusions["covers"] = ~coverage.may_fall_short(bounds).any(others) & (bounds["completed"] > 0).all(others)
        unseen, level = (
            coverage.unseen_shortfall(bounds),
            " or ".join(f"{x:g}" for x in coverage.nominal(bounds).values.ravel()),
        )
        notes.append(
            f"`covers` means that no shortfall from the level {level} was found at the values tried"
            + f"; one of up to {unseen:.2g} could have gone unseen" * (unseen > 0)
        )
        least = ranking.measure(bounds, "coverage").best_known.min(others)
        covering = xr.Dataset({"least_coverage": least, "covers": conclusions["covers"]}).reset_coords(drop=True)
        table = xr.merge([table.reset_coords(drop=True), covering], join="outer", compat="override")
    table = table.reindex(estimator=dataset["estimator"].values)
    table["failed_share"] = ranking.missing_share(dataset).max(others).reset_coords(drop=True)
    holds = [
        Stretch(str(name), conclusion, [value for value, _ in stretch])
        for conclusion, where in conclusions.items()
        for name in where["estimator"].values
        for true, stretch in groupby(
            zip(dataset[over].values.tolist(), where.sel(estimator=name).values, strict=True), key=lambda pair: pair[1]
        )
        if true
    ]
    return Sensitivity(over, measure, table, holds, notes)


def _standing(race: Contest, over: str) -> dict[str, xr.DataArray]:
    """[estimator, over]: what can be said of each estimator in all the cells at each value."""
    others = [axis for axis in race.verdict.dims if axis != over]
    position = race.ranked["estimator"].copy(data=np.arange(race.ranked.sizes["estimator"]))
    wins = position == race.winner
    close = (Verdict.EQUAL, Verdict.WITHIN_ERROR, Verdict.UNPAIRED)
    tied = race.verdict.isin([verdict.value for verdict in close]) & race.ranked & ~race.beaten
    best, somewhere = wins.all(others), wins.any(others)
    return {
        "best": best,
        "best in some cells": somewhere & ~best,
        "within error of the best": tied.all(others),
    }


def compare(study: StudySource, first: str, second: str, **options: Any) -> xr.Dataset:
    """Run a study, and compare two of its point estimators on the same simulated tests.

    The differences are paired, so their Monte Carlo errors are usually much smaller than those of either estimator.

    Parameters
    ----------
    study : str, path or dict
        A study file, the name of a shipped study, or a dict with a study file's keys, as for `run`.
    first, second : str
        The names of two of its estimators. Each difference is `first` minus `second`.
    **options : optional
        Arguments of `run`, such as `replications`, `seed` and `jobs`.

    Returns
    -------
    xarray.Dataset
        For each cell, ``bias_difference`` and ``mse_difference``, each with its ``_mcse`` and ``_exact`` twin;
        ``truth``; and ``paired_share``, the share of the tests in which both have a value. The other tests are left
        out.

    Examples
    --------
    For exponential lives with the mean 100, the two mean squared errors are 100²/n and 100²/(n + 1):

    >>> study = {
    ...     "plan": {"kind": "complete", "units": 4},
    ...     "law": {"kind": "exponential", "mttf": 100},
    ...     "estimators": [
    ...         {"name": "mean", "formula": "total_time/n"},
    ...         {"name": "shrunk", "formula": "total_time/(n + 1)"},
    ...     ],
    ... }
    >>> gap = simlab.compare(study, "mean", "shrunk", replications=2000)
    >>> round(gap["mse_difference_exact"].item())
    500
    """
    document, folder, _ = read_document(study)
    dataset = run(Located(document | {"baseline": second}, folder), **options)
    names = ranking.of_role(dataset, bounds=False)["estimator"].values.tolist()
    if first not in names:
        raise InputError(unknown("point estimator of this study", first, names))
    kept = [
        name for name in map(str, dataset.data_vars) if "_difference" in name or name.startswith(("paired", "truth"))
    ]
    return dataset[kept].sel(estimator=first)
