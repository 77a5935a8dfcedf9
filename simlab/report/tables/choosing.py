"""From a user's choice of rows, columns, measures and scenarios to the table that papers print."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, cast

import numpy as np
import xarray as xr

from simlab.errors import InputError, unknown
from simlab.measures.catalogue import MEASURES
from simlab.report import names
from simlab.report.tables.layout import ERROR_NOTES, ErrorStyle
from simlab.report.tables.paper import PaperTable
from simlab.report.tables.paper_words import GROUPS, Wording
from simlab.report.tables.scores import scores_of
from simlab.results import ranking
from simlab.results.dataset import OF_THE_TEST
from simlab.results.estimands import per_estimand
from simlab.results.selections import choices_in, with_estimators
from simlab.results.storage import ResultsSource, load_to_show

_MOST_VALUES = 200_000
_MOST_IN_A_REPORT = 12_000
_LAW = "kind"  # which tables head with the word law

Names = str | Sequence[str] | None


def table(
    results: ResultsSource,
    *,
    rows: Names = None,
    columns: Names = None,
    measures: Names = None,
    where: Mapping[str, Any] | None = None,
    errors: str | None = None,
    exact: bool = False,
    relative: bool | None = None,
) -> PaperTable:
    """Lay out a study's results as the table that papers print. Nothing is averaged.

    Digits follow the Monte Carlo standard errors. The best method is marked only where its lead is beyond them, and
    the notes say which replications a value leaves out.

    Parameters
    ----------
    results : Dataset or path
        What `run` or `summarise` returned, a results.nc, or its folder.
    rows, columns : str or list of str, optional
        What each runs over, from the widest group down: swept keys, ``"estimand"``, ``"estimator"`` and
        ``"measure"``. By default the keys are the rows, and the rest the columns. Give one, and the other gets
        the rest.
    measures : str or list of str, optional
        Such as ``"bias"``, ``"rmse"``, ``"coverage"``, ``"failed_share"`` or ``"quantile:0.05"``. By default the
        study's `measures`; without those, the bias and mean squared error, and for bounds the coverage and width.
    where : dict, optional
        The values to keep, in the order to show them, as in ``{"units": [20, 50], "estimator": "weibull-mle"}``.
    errors : {"full", "digits", "none"}, optional
        How errors are shown: 0.238 (0.007), 0.238(7), or not at all. By default in full, unless the shorter form
        lets a wide table be printed in fewer parts.
    exact : bool, default False
        Show the exact value in place of the simulated one wherever theory has it.
    relative : bool, optional
        Whether errors are divided by the true value. By default those of a time, such as the mean life, are.

    Returns
    -------
    PaperTable
        It prints as text, shows in a notebook, and has `latex`, `markdown`, `csv` and `to_frame`.

    Examples
    --------
    With r failures, the MLE of an exponential mean is unbiased, and has the relative mean squared error 1/r.

    >>> study = {
    ...     "estimators": ["exponential-mle"],
    ...     "plan": {"kind": "failure-censored", "units": 20, "failures": [4, 10]},
    ...     "law": {"kind": "exponential", "mttf": 1000},
    ... }
    >>> simlab.table(simlab.run(study, replications=100, jobs=1), exact=True).to_frame().round(6)
    measure   bias   mse
    failures
    4          0.0  0.25
    10         0.0  0.10
    """
    if errors is not None and errors not in ERROR_NOTES:
        raise InputError(unknown("style of errors", errors, ERROR_NOTES))
    dataset = load_to_show(results)
    if "bias" not in dataset:
        raise InputError("these results hold nothing simulated; give those of `run`, and ask for exact values")
    if not {"truth", "role", "replications", "infinite", "bias_mcse"} <= set(dataset.variables):
        raise InputError("these results lack some of their variables; give them whole, and choose with `measures`")
    dataset = with_estimators(dataset)
    for key, wanted in choices_in(where).items():
        dataset = _narrowed(dataset, key, wanted)
    down, across, chosen = _listed(rows, "rows"), _listed(columns, "columns"), _listed(measures, "measures")
    return _table(dataset, down, across, chosen, cast(ErrorStyle, errors), exact, relative)


def main_table(results: xr.Dataset) -> PaperTable | None:
    """The report's. Of a very large grid it has evenly spaced scenarios."""
    axes = [axis for axis in ranking.axes_of(results) if axis != "estimand"]
    sizes = {axis: results.sizes[axis] for axis in axes}
    in_a_row = sum(p.sizes["estimator"] * len(usual_measures(p)) for p in per_estimand(results).values())
    while np.prod(list(sizes.values())) * in_a_row > _MOST_IN_A_REPORT and max(sizes.values(), default=1) > 1:
        longest = max(sizes, key=sizes.__getitem__)
        sizes[longest] = max(1, min(sizes[longest] - 1, sizes[longest] * 9 // 10))
    part = results.isel(
        {a: np.linspace(0, results.sizes[a] - 1, size).round().astype(int) for a, size in sizes.items()}
    )
    shown, whole = part["replications"].size, results["replications"].size
    try:
        return _table(part, remark=f" It shows {shown:,} of the {whole:,} scenarios." * (shown < whole))
    except InputError:  # no estimator has a value
        return None


def _listed(given: Names, argument: str) -> list[str] | None:
    if given is None:
        return None
    found = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(name, str) for name in found):
        raise InputError(f"{argument}: got {given!r}; give a name or a list of names")
    return list(dict.fromkeys(map(str, found)))


def _narrowed(dataset: xr.Dataset, key: str, wanted: Any) -> xr.Dataset:
    """Values may be given as text, and as the table rounds them."""
    keys = ["estimator", *ranking.axes_of(dataset), *names.keys_of_a_case(dataset)]
    key = _LAW if key == "law" and key not in keys and _LAW in keys else key
    if key not in keys:
        raise InputError(f"where: {unknown('dimension', key, keys)}")
    values = dataset[key].values.tolist()
    shown = [str(v) if isinstance(v, str) else names.value_label(dataset, key, v).replace("−", "-") for v in values]
    kept: list[int] = []
    for one in np.atleast_1d(np.array(wanted, dtype=object)).tolist():
        found = [i for i, value in enumerate(values) if _same(one, value)]
        found = found or [i for i, text in enumerate(shown) if _same(one, text)]
        if not found:
            raise InputError(f"where: {unknown(f'value of {key}', one, dict.fromkeys(shown))}")
        kept += found
    if not kept:
        raise InputError(f"where: {key} has no values; give at least one")
    return dataset.isel({dataset[key].dims[0]: list(dict.fromkeys(kept))})


def _same(wanted: Any, value: Any) -> bool:
    try:
        return bool(wanted == value or float(wanted) == float(value))
    except (TypeError, ValueError):
        return False


def usual_measures(results: xr.Dataset) -> list[str]:
    if ranking.is_rate(results):
        return ["rate"]
    asked = ranking.asked_for(results)
    if ranking.listed_measures(results) and asked:
        return asked
    return list(dict.fromkeys(["bias", *["mse"] * ("model_se" not in asked), *asked, "coverage", "width"]))


def _measures(results: xr.Dataset, asked: list[str] | None) -> list[str]:
    if asked is None:
        return usual_measures(results)
    if ranking.is_rate(results):  # its bias and the rest mean nothing
        return ["rate" if name == "rejection_rate" else name for name in asked if name in _OF_RATES]
    quantiles = ranking.quantiles(results)
    return [each for name in asked for each in (quantiles if name == "quantile" else [name])]


_OF_RATES = ("rate", "rejection_rate", "failed_share")


def _check_known(results: xr.Dataset, asked: list[str]) -> None:
    offered = [name for name in (*MEASURES, *ranking.losses(results), "failed_share") if name in results]
    for name in asked:
        if name in OF_THE_TEST:
            raise InputError(f"{name} is the same for all estimators; a study that lists it gets the table tests.csv")
        if name in MEASURES and name not in offered and MEASURES[name].on_request:
            raise InputError(f"these results have no {name}; list it in the study's `measures`, and run it again")
        if name not in (*MEASURES, *offered, *ranking.quantiles(results), "rate"):
            raise InputError(unknown("measure", name, [*offered, *ranking.quantiles(results)]))


def _check_shown(results: xr.Dataset, asked: list[str], shown: set[str]) -> None:
    for name in asked:
        if not shown & {name, *{"rejection_rate": ["rate"], "quantile": ranking.quantiles(results)}.get(name, ())}:
            raise InputError(f"none of these estimators has the measure {name}; leave it out")


def _scaled(results: xr.Dataset, relative: bool | None) -> xr.Dataset:
    if relative and not ranking.is_rate(results) and (results["truth"] == 0).any():
        raise InputError(f"{names.estimand_phrase(results)} is 0 in some scenario, so its errors cannot be relative")
    return results if relative is None else results.assign_attrs(relative=int(relative))


def _table(
    results: xr.Dataset,
    rows: list[str] | None = None,
    columns: list[str] | None = None,
    measures: list[str] | None = None,
    errors: ErrorStyle | None = None,
    exact: bool = False,
    relative: bool | None = None,
    remark: str = "",
) -> PaperTable:
    parts = {label or part.attrs["estimand"]: _scaled(part, relative) for label, part in per_estimand(results).items()}
    wanted = [(label, name) for label, part in parts.items() for name in _measures(part, measures)]
    _check_known(results, measures or [])
    if (count := sum(parts[label]["bias"].size for label, _ in wanted)) > _MOST_VALUES:
        raise InputError(f"that would be {count:,} values, and the limit is {_MOST_VALUES:,}; narrow it with `where`")
    scores = {(label, name): found for label, name in wanted if (found := scores_of(parts[label], name, exact))}
    _check_shown(results, measures or [], {name for _, name in scores})
    if not scores:
        raise InputError("no estimator has a value of these measures here; choose others")
    having = {name for found in scores.values() for name in found.estimators}
    axes = [axis for axis in ranking.axes_of(results) if axis != "estimand"]
    values = {axis: results[axis].values.tolist() for axis in axes} | {
        "estimand": list(dict.fromkeys(label for label, _ in scores)),
        "estimator": [name for name in results["estimator"].values.tolist() if name in having],
        "measure": list(dict.fromkeys(name for _, name in scores)),
    }
    down, across = _arranged(results, values, rows, columns)
    fixed = {key: own[0] for key, own in values.items() if key not in (*down, *across)}
    return PaperTable(down, across, results, values, scores, Wording(results, parts, scores, fixed, remark), errors)


def _arranged(
    results: xr.Dataset, values: Mapping[str, list[Any]], rows: list[str] | None, columns: list[str] | None
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Whatever varies and was not placed joins the side that was left open, so that nothing is averaged."""
    other = {"method": "estimator", "law": _LAW} | dict.fromkeys(names.keys_of_a_case(results), "case")
    down, across = (
        list(dict.fromkeys(key if key in values else other.get(key, key) for key in side or ()))
        for side in (rows, columns)
    )
    for key in (*down, *across):
        if key not in values:
            raise InputError(unknown("row or column", key, [*values, *names.keys_of_a_case(results)]))
        if key in down and key in across:
            raise InputError(f"{key} is both a row and a column; keep it in one")
    left = [key for key, own in values.items() if len(own) > 1 and key not in (*down, *across)]
    if rows is None and columns is None:
        down = [key for key in left if key not in GROUPS] or [key for key in left if key == "estimator"]
        across = [key for key in left if key not in down]
    elif columns is None:
        across = left
    else:
        down += left
    return tuple(down or ["estimator"] * ("estimator" not in across)), tuple(
        across or ["measure"] * ("measure" not in down)
    )
