"""The tables of a study's report that follow the main one: averages, criteria, failures, and every cell."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from simlab.fitting.fit import Status
from simlab.measures.base import Has
from simlab.report import names
from simlab.report.answers.phrases import capitalised, listed
from simlab.report.definitions import defined_criteria
from simlab.report.labels import (
    caveats,
    doubtful_cells,
    doubts,
    infinite_value,
    left_out_share,
    measure_label,
    misleading_errors,
    percent,
    wrong_fit_remarks,
)
from simlab.report.plots.cells import points
from simlab.report.tables.numbers import Entry, Uncertain, denoised
from simlab.report.tables.paper_words import SIGNIFICANT
from simlab.report.tables.records import Table
from simlab.report.vocabulary import ABBREVIATIONS, REASONS
from simlab.results import coverage, ranking
from simlab.results.searches import CHECK_COUNTS, commonest_edges, wrong_fits
from simlab.results.selections import without_idle_levels
from simlab.results.winners import Verdict, contest

_MOST_ROWS = 300_000
_MOST_ROWS_IN_PRINT = 400
_MOST_EDGES = 4
_FIRST = ("bias", "variance", "mse", "coverage", "width", "bias_difference", "mse_difference")
_TWINS = ("", "_mcse", "_exact")
_FLAGS = ("settled", "agrees", "infinite", "infinite_variance", "heavy_tail")
_HEADINGS = {
    "least": "least coverage",
    "below": "scenarios below",
    "left out %": "left out (%)",
    "infinite width %": "infinite (%)",
    "mean %": "on average",
    "worst %": "at worst",
    "worst cell": "worst scenario",
    "why": "reason",
}
_MISLEADING = "Errors may mislead where rare outcomes, drawn or not, weigh heavily in some scenario."
Columns = dict[str, list[Entry]]


def _percents(shares: np.ndarray) -> list[Entry]:
    return [float(f"{100 * share:.{3 if share < 0.99 else 8}g}") for share in shares]


def _mean_columns(results: xr.Dataset, measures: dict[str, str], missing: xr.DataArray) -> Columns:
    """An entry for each estimator, with each measure averaged over the cells, and what that leaves out."""
    axes, columns = ranking.axes_of(results), Columns({"estimator": results["estimator"].values.tolist()})
    remarks, shaky = [], np.zeros(results.sizes["estimator"], bool)
    for key, heading in measures.items():
        each, infinite = ranking.measure(results, key), doubtful_cells(results, key)[0]
        each = replace(each, simulated=each.simulated.where(~infinite, infinite_value(each)))
        found, doubt = ranking.averaged(results, each, axes), doubts(results, key)
        values = found.simulated.values
        columns[heading] = list(map(Uncertain, values.tolist(), found.mcse.values.tolist()))
        shaky |= misleading_errors(results, key).any(axes).values & np.isfinite(values) & (np.array(doubt) == "")
        if np.isfinite(found.exact).any():
            columns[f"{heading} exact"] = [denoised(v) for v in found.exact.values]
        remarks.append([words and f"{_short(results, key)} {words}" for words in doubt])
    remarks.append(["errors may mislead" * bool(flag) for flag in shaky])
    remarks.append(wrong_fit_remarks(results))
    empty = results["completed"] == 0
    gaps = [empty.all(axes).values, empty.any(axes).values]
    remarks.append(np.select(gaps, ["no value", "no value in some scenarios"], "").tolist())
    if (missing > 0).any():
        columns["left out %"] = _percents(missing.mean(axes).values)
    if np.any(np.array(remarks) != ""):
        columns["remark"] = ["; ".join(filter(None, own)) for own in zip(*remarks, strict=True)]
    return columns


def _short(results: xr.Dataset, measure: str) -> str:
    label = measure_label(results, measure).removeprefix("relative ")
    return ABBREVIATIONS.get(label, label)


def _worded(results: xr.Dataset, table: Table, measures: Mapping[str, str] | None = None) -> Table:
    """`measures` says which of them each column holds."""
    keys = [column for column in table.columns if column in ("estimator", *ranking.axes_of(results))]
    headings = _HEADINGS | {key: names.key_heading(results, key) for key in keys}
    for column, measure in (measures or {}).items():
        headings |= {column: _short(results, measure), f"{column} exact": "exact"}
    words = {key: partial(names.value_label, results, key) for key in keys}
    notes = [f"{short}: {label}." for label, short in ABBREVIATIONS.items() if short in headings.values()]
    notes += ["Left out are the replications without a finite value."] * ("left out %" in table.columns)
    notes += [_MISLEADING] * any("errors may mislead" in str(row) for row in table.rows)
    notes = [*map(capitalised, notes), *table.notes]
    decimals = dict.fromkeys(("least", "if misses", "if hits"), 3)
    return replace(table, headings=headings, words=words, notes=notes, keys=len(keys), digits=4, decimals=decimals)


def _table(name: str, caption: str, parts: list[Columns], notes: Sequence[str] = ()) -> Table:
    """The parts one below the other. A column that only some of them have is empty in the rest."""
    headings = list(dict.fromkeys(heading for part in sorted(parts, key=len, reverse=True) for heading in part))
    rows = [
        [part[heading][row] if heading in part else "" for heading in headings]
        for part in parts
        for row in range(len(part["estimator"]))
    ]
    return Table(name, caption, headings, rows, notes=notes)


def _at_each(results: xr.Dataset, level: str, columns: Callable[[xr.Dataset], Columns]) -> list[Columns]:
    """A mean over several nominal levels could be held against none of them."""
    if level not in results.dims:
        return [columns(results)]
    count = results.sizes["estimator"]
    return [
        {level: [value] * count} | columns(results.sel({level: [value]})) for value in results[level].values.tolist()
    ]


def _caption(results: xr.Dataset, what: str, apart: str = "") -> str:
    cells = results["truth"].size // results.sizes.get(apart, 1)
    return capitalised(what) + _of_the_estimand(results) + f", averaged over {cells:,} scenarios" * (cells > 1) + "."


def _of_the_estimand(results: xr.Dataset) -> str:
    phrase = names.estimand_phrase(results)
    return f" for {phrase}" * (not ranking.is_rate(results) and phrase != "the estimand")


def summary_tables(results: xr.Dataset) -> list[Table]:
    estimators, bounds, tables = ranking.of_role(results, bounds=False), ranking.having(results, "coverage"), []
    estimators = without_idle_levels(estimators)
    if estimators.sizes["estimator"] and ranking.is_rate(results):
        parts = _at_each(estimators, "level", lambda r: _mean_columns(r, {"rate": "rate"}, ranking.missing_share(r)))
        caption = _caption(results, measure_label(results, "rate"), "level")
        mixed = "The average may mix scenarios in which the hypothesis holds with others in which it does not."
        notes = [mixed] * ("averaged" in caption)
        tables.append(_worded(results, _table("summary", caption, parts, notes), {"rate": "rate"}))
    elif estimators.sizes["estimator"]:
        tables.append(_averages(estimators))
    rivals = estimators.drop_sel(estimator=ranking.baseline(results), errors="ignore")
    if "mse_difference" in results and not ranking.is_rate(results) and rivals.sizes["estimator"]:
        paired, baseline = _paired(rivals), estimators.drop_sel(estimator=rivals["estimator"].values)
        notes = [f"The baseline has {remark}." for remark in wrong_fit_remarks(baseline) if remark]
        tables.append(replace(paired, notes=[*paired.notes, *notes]))
    return tables + ([_coverage(bounds)] if bounds.sizes["estimator"] else [])


def _averages(results: xr.Dataset) -> Table:
    own = [name for name in _in_results(results) if ranking.about(name).needs == Has.POINT and ":" not in name]
    measures = {name: name for name in (own if own and ranking.listed_measures(results) else ["bias", "mse", *own])}
    caption = _caption(results, listed([measure_label(results, name) for name in measures]))
    notes = ["An average can hide a reversal between scenarios."] * (results["bias"].size > results["truth"].size > 1)
    columns = _mean_columns(results, measures, ranking.missing_share(results))
    return _worded(results, _table("summary", caption, [columns], notes), measures)


def _paired(rivals: xr.Dataset) -> Table:
    missing = left_out_share(rivals, "mse_difference")
    columns = _mean_columns(rivals, {"bias_difference": "bias", "mse_difference": "mse"}, missing)
    what = f"{measure_label(rivals, 'bias')} and {measure_label(rivals, 'mse')}"
    caption = _caption(rivals, f"{what} minus those of {names.estimator_phrase(rivals, ranking.baseline(rivals))}")
    table = _table("paired", caption, [columns], ["Each difference is taken on the tests that both methods answer."])
    return _worded(rivals, table, {"bias": "bias", "mse": "mse"})


def _coverage(bounds: xr.Dataset) -> Table:
    marked, level = bounds.assign(short=coverage.falls_short(bounds)), coverage.nominal(bounds)
    notes = [f"The nominal level is {100 * float(level.max()):.10g}%."] * ("confidence" not in bounds.dims)
    notes += [f"A scenario is below the nominal level if it is so exactly, or {SIGNIFICANT}."]
    notes += ["The least coverage is exact where theory has it."] * bool(bounds["coverage_exact"].notnull().any())
    notes += ["A standard error gives the Wald interval."] * bool((bounds["role"] == "point").any())
    if (bounds["failed"] > 0).any():
        notes.append("The last two columns count the replications without a value as misses, and as hits.")
    caption = _caption(bounds, f"coverage and {measure_label(bounds, 'width')}", "confidence")
    table = _table("coverage", caption, _at_each(marked, "confidence", _coverage_columns), notes)
    return _worded(bounds, table, {"coverage": "coverage", "width": "width"})


def _in_results(results: xr.Dataset) -> list[str]:
    return [name for name in ranking.asked_for(results) if name.partition(":")[0] in results]


def tests_table(results: xr.Dataset) -> Table | None:
    measures = ["kept_share"] * ("kept_share" in results) + ranking.shown_of_the_test(results)
    if not measures or results["replications"].size > _MOST_ROWS_IN_PRINT:
        return None
    columns = _by_cell(
        results, [axis for axis in ranking.axes_of(results) if axis in results["replications"].dims], measures
    )
    caption = f"{capitalised(listed([measure_label(results, name) for name in measures]))}."
    condition = names.condition_phrase(results)
    notes = [f"Kept are the replications with {condition}, and only they count."] * bool(condition)
    rows = list(zip(*columns.values(), strict=True))
    return _worded(results, Table("tests", caption, list(columns), rows, notes=notes))


def _by_cell(results: xr.Dataset, order: list[str], measures: list[str]) -> Columns:
    places = list(points(results, order))
    columns: Columns = {key: [point[key] for point in places] for key in order}
    for name in measures:
        found = ranking.measure(results, name)
        values, errors = (part.transpose(*order).values.ravel().tolist() for part in (found.simulated, found.mcse))
        columns[measure_label(results, name)] = list(map(Uncertain, values, errors))
    return columns


def _coverage_columns(bounds: xr.Dataset) -> Columns:
    axes = ranking.axes_of(bounds)
    columns = _mean_columns(bounds, {"coverage": "coverage", "width": "width"}, ranking.missing_share(bounds))
    columns["least"] = ranking.measure(bounds, "coverage").best_known.min(axes).round(4).values.tolist()
    columns["below"] = bounds["short"].astype(int).sum(axes).values.tolist()
    if (bounds.get("unbounded_share", 0 * bounds["failed"]) > 0).any():
        columns["infinite width %"] = _percents(bounds["unbounded_share"].mean(axes).values)
    if (bounds["failed"] > 0).any():
        for heading, end in zip(("if misses", "if hits"), coverage.possible_range(bounds), strict=True):
            columns[heading] = end.mean(axes).round(4).values.tolist()
    return columns


def winners_table(results: xr.Dataset) -> Table | None:
    """Who has the least mean squared error in each cell, or why nobody has."""
    results = without_idle_levels(ranking.of_role(results, bounds=False))
    if results.sizes["estimator"] < 2 or ranking.is_rate(results):
        return None
    found, estimators, axes = contest(results), results["estimator"].values, ranking.axes_of(results)
    verdicts, leaders, rivals = (part.values.ravel() for part in (found.verdict, found.leader, found.rival))
    rows: list[list[Entry]] = [
        [
            *point.values(),
            *([estimators[leader], ""] if verdict == Verdict.WON else ["", str(verdict)]),
            "" if verdict == Verdict.NO_RIVAL else f"{estimators[leader]} against {estimators[rival]}",
        ]
        for point, verdict, leader, rival in zip(points(results, axes), verdicts, leaders, rivals, strict=True)
    ]
    caption = f"The least {measure_label(results, 'mse')} in each cell."
    columns = [*axes, "winner", "why none", "decisive pair"]
    if (wrong := wrong_fits(results).max("estimator").transpose(*axes)).any():
        columns.append("largest share of wrong fits")
        rows = [[*row, share] for row, share in zip(rows, wrong.values.ravel().tolist(), strict=True)]
    return Table("winners", caption, columns, rows)


def criteria_tables(results: xr.Dataset) -> list[Table]:
    """Simulated, exact on the same nodes, and converged; each ranked by `simple` within its group of cells."""
    if "criteria" not in results:
        return []
    results = ranking.of_role(results, bounds=False)
    kept = [axis for axis in ranking.axes_of(results) if axis in results["criteria"].dims]
    labelled = [axis for axis in kept if results.sizes[axis] > 1]
    estimators, criteria = results["estimator"].values, results["criterion"].values.tolist()
    ranked = f"{_of_the_estimand(results)}, ranked by the {measure_label(results, 'criterion:simple')}."
    captions = {
        "criteria_converged": f"Exact overall criteria{ranked}",
        "criteria": f"Simulated overall criteria{ranked} Each integral is a sum over the study's scenarios.",
        "criteria_exact": f"Exact overall criteria{ranked} Each integral is a sum over the study's scenarios.",
    }

    within = [axis for axis in ranking.axes_of(results) if axis not in kept]
    of_squares = results["criterion"].isin(["variance", "mse", "product"])
    infinite = (results["infinite"] | (ranking.flag(results, "infinite_variance") & of_squares)).any(within)
    results = results.assign(criteria=results["criteria"].where(~infinite, np.inf))

    def grouped(name: str) -> np.ndarray:
        return (
            results[name].transpose(*kept, "estimator", "criterion").values.reshape(-1, len(estimators), len(criteria))
        )

    order = (
        ranking.measure(results, "criterion:simple")
        .best_known.transpose(*kept, "estimator")
        .values.reshape(-1, len(estimators))
        .argsort()
    )
    tables, errors = [], grouped("criteria_mcse")
    remarks = caveats(results, "mse")
    remarked = ["remark"] * any(remarks.values())
    for name, caption in captions.items():
        values, rows = grouped(name), list[list[Entry]]()
        for group, point in enumerate(points(results, kept)):
            for i in order[group] if not np.isnan(values[group]).all() else ():
                pairs = zip(values[group, i].tolist(), errors[group, i].tolist(), strict=True)
                numbers = [Uncertain(v, e) if name == "criteria" else denoised(v) for v, e in pairs]
                rows.append([*(point[axis] for axis in labelled), estimators[i], *numbers])
                rows[-1] += [remarks[estimators[i]]] * len(remarked)
        if rows:
            columns, notes = [*labelled, "estimator", *criteria, *remarked], [defined_criteria(results, criteria)]
            table = Table(name.replace("_", "-"), caption, columns, rows, notes=notes)
            tables.append(_worded(results, table, {criterion: f"criterion:{criterion}" for criterion in criteria}))
    return tables


def failures_table(results: xr.Dataset) -> Table | None:
    axes, rows = ranking.axes_of(results), list[list[Entry]]()
    for name in results["estimator"].values[(results["failed"] > 0).any(axes).values]:
        own = results.sel(estimator=[name])
        own = (without_idle_levels(own) if own["role"].item() == "point" else own).isel(estimator=0)
        axes = ranking.axes_of(own)
        share, reasons = own["failed_share"], ""
        if "failed_because" in own:
            means = own["failed_because"].mean(axes).to_series().dropna()
            if own["role"] != "point":  # such a bound has a value, and misses
                means = means.drop(Status.NEVER_REACHES.label, errors="ignore")
            reasons = ", ".join(
                f"{REASONS.get(reason, reason)} {100 * mean:.3g}%" for reason, mean in means.items() if mean > 0
            )
        worst = {
            axis: own[axis].values.tolist()[i]
            for axis, i in zip(axes, np.unravel_index(np.nanargmax(share.values), share.shape), strict=True)
        }
        reasons = reasons or (
            "infinite estimates, or none" if own["infinite"].any() and own["role"] == "point" else "no value"
        )
        if edges := commonest_edges(own, _MOST_EDGES):
            reasons += f" ({'; '.join(f'{edge}: {100 * float(at.mean()):.3g}%' for edge, at in edges.items())})"
        if "fits_missed" in own and (missed := int(own["fits_missed"].sum())):
            reasons += (
                f"; but a fit was missed in {percent(missed / int(own['fits_checked'].sum()))} of the tests checked"
            )
        rows.append(
            [
                name,
                float(f"{100 * share.mean():.3g}"),
                float(f"{100 * share.max():.3g}"),
                names.point_label(results, worst),
                reasons,
            ]
        )
    columns = ["estimator", "mean %", "worst %", "worst cell", "why"]
    caption = f"Replications without a finite value{_of_the_estimand(results)}, in per cent."
    return _worded(results, Table("failures", caption, columns, rows)) if rows else None


def choices_table(results: xr.Dataset) -> Table | None:
    if "chosen" not in results:
        return None
    found = ranking.Measure("chosen", results["chosen"], results["chosen_mcse"], results["chosen"])
    found = ranking.averaged(results, found, ranking.axes_of(results))
    rows: list[list[Entry]] = [
        [name, candidate, Uncertain(float(found.simulated[i, j]), float(found.mcse[i, j]))]
        for j, name in enumerate(results["estimator"].values)
        for i, candidate in enumerate(results["candidate"].values)
        if found.simulated[i, j] > 0
    ]
    caption = _caption(results, "how often each law was chosen")
    table = _worded(results, Table("choices", caption, ["estimator", "law", "share"], rows))
    return replace(table, words={**table.words, "law": partial(names.law_label, results)}, keys=2)


def cells_table(results: xr.Dataset) -> Table | None:
    """Every estimator in every cell, in the estimand's own units. Larger grids are left to results.nc."""
    if results["bias"].size > _MOST_ROWS:
        return None

    def flat(name: str) -> list[float]:
        values: list[float] = (
            results[name].broadcast_like(results["bias"]).transpose(*results["bias"].dims).values.ravel().tolist()
        )
        return values

    together = [str(key) for key in results.coords if key != "case" and results[key].dims == ("case",)]
    plain = ["estimator", *ranking.axes_of(results), *together, "truth", "completed", "failed"]
    columns = dict[str, list[float] | list[Uncertain]]({name: flat(name) for name in plain})
    if ranking.is_rate(results):
        results = results.assign(rate=results["bias"] + results["truth"])
        columns["rate"] = list(map(Uncertain, flat("rate"), flat("bias_mcse")))
    for p in results["probability"].values if "quantile" in results else ():
        twins = {
            f"quantile_{p:.12g}{twin}": results[f"quantile{twin}"].sel(probability=p, drop=True) for twin in _TWINS
        }
        results = results.assign(twins)

    def add(measures: Iterable[str]) -> None:
        for name in measures:
            if name in results and results[name].notnull().any():
                columns[name] = list(map(Uncertain, flat(name), flat(f"{name}_mcse")))
                columns[f"{name}_exact"] = flat(f"{name}_exact")

    add(_FIRST)
    columns |= {name: [float(value) for value in flat(name)] for name in _FLAGS if name in results}
    columns |= {name: flat(name) for name in ("variance_asymptotic", "simulator_agrees") if name in results}
    asked = [name.replace(":", "_") for name in _in_results(results)]
    add(name for name in (*asked, "kept_share", *ranking.shown_of_the_test(results)) if name not in _FIRST)
    columns |= {name: flat(name) for name in CHECK_COUNTS if name in results}
    return Table("cells", "Every cell.", list(columns), list(zip(*columns.values(), strict=True)))
