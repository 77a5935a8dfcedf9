"""The tables of a study's report."""

import numpy as np
import xarray as xr

from simlab.report.labels import measure_label, point_label
from simlab.report.line_plots import points
from simlab.report.tables import Entry, Table, Uncertain, denoised
from simlab.results import ranking

_MOST_ROWS = 300_000
_SURFACES = ("bias", "variance", "mse", "coverage", "width", "bias_difference", "mse_difference")


def _mean_table(results: xr.Dataset, name: str, caption: str, measures: dict[str, str]) -> Table:
    """A row for each estimator, with each measure averaged over the cells."""
    columns, values = ["estimator"], list[list[Entry]]([results["estimator"].values.tolist()])
    for key, heading in measures.items():
        found = ranking.averaged(results, ranking.measure(results, key), ranking.axes_of(results))
        columns.append(heading)
        values.append(
            [Uncertain(float(v), float(e)) for v, e in zip(found.simulated.values, found.mcse.values, strict=True)]
        )
        if found.exact.notnull().any():
            columns.append(f"{heading} exact")
            values.append([denoised(v) for v in found.exact.values])
    return Table(name, caption, columns, list(zip(*values, strict=True)))


def summary_tables(results: xr.Dataset) -> list[Table]:
    estimators = ranking.of_role(results, bounds=False)
    bounds = ranking.of_role(results, bounds=True)
    cells = results["truth"].size
    how = f"{f'averaged over the {cells:,} cells, ' * (cells > 1)}± one Monte Carlo standard error"
    tables = []
    if results.attrs["estimand"] == "rejection":
        tables.append(_mean_table(estimators, "summary", f"Rejection rates, {how}.", {"rate": "rate"}))
    elif estimators.sizes["estimator"]:
        caption = f"{measure_label(results, 'bias').capitalize()} and {measure_label(results, 'mse')}, {how}."
        tables.append(_mean_table(estimators, "summary", caption, {"bias": "bias", "mse": "mse"}))
    if "mse_difference" in results:
        measures = {"bias_difference": "bias", "mse_difference": "mse"}
        tables.append(
            _mean_table(estimators, "paired", f"Differences from the baseline on the same tests, {how}.", measures)
        )
    if bounds.sizes["estimator"]:
        caption = (
            f"Coverage and {measure_label(results, 'width')}, {how}; then the least coverage, "
            "and the cells below the nominal level."
        )
        table = _mean_table(bounds, "coverage", caption, {"coverage": "coverage", "width": "width"})
        axes = ranking.axes_of(results)
        least = ranking.measure(bounds, "coverage").best_known.min(axes).values
        short = ranking.falls_short(bounds).sum(axes).values
        rows = [
            [*row, round(float(low), 4), int(count)] for row, low, count in zip(table.rows, least, short, strict=True)
        ]
        tables.append(Table(table.name, caption, [*table.columns, "least", "below"], rows))
    return tables


def criteria_tables(results: xr.Dataset) -> list[Table]:
    """Simulated, exact on the same nodes, and converged; each ranked by `simple` within its group of cells."""
    if "criteria" not in results:
        return []
    results = ranking.of_role(results, bounds=False)
    kept = [axis for axis in ranking.axes_of(results) if axis in results["criteria"].dims]
    labelled = [axis for axis in kept if results.sizes[axis] > 1]
    method, names = results["criteria"].attrs["method"], results["estimator"].values
    captions = {
        "criteria_converged": f"Exact criteria as converged integrals, {method}.",
        "criteria": f"Simulated criteria ± one Monte Carlo standard error, {method}.",
        "criteria_exact": f"Exact criteria on the simulation's own nodes, {method}.",
    }

    def grouped(name: str) -> np.ndarray:
        return (
            results[name]
            .transpose(*kept, "estimator", "criterion")
            .values.reshape(-1, len(names), results.sizes["criterion"])
        )

    order = (
        ranking.measure(results, "criterion:simple")
        .best_known.transpose(*kept, "estimator")
        .values.reshape(-1, len(names))
        .argsort()
    )
    tables, errors = [], grouped("criteria_mcse")
    for name, caption in captions.items():
        values, rows = grouped(name), list[list[Entry]]()
        for group, point in enumerate(points(results, kept)):
            for i in order[group] if not np.isnan(values[group]).all() else ():
                pairs = zip(values[group, i].tolist(), errors[group, i].tolist(), strict=True)
                numbers = [Uncertain(v, e) if name == "criteria" else denoised(v) for v, e in pairs]
                rows.append([*(point[axis] for axis in labelled), names[i], *numbers])
        if rows:
            tables.append(
                Table(name.replace("_", "-"), caption, [*labelled, "estimator", *results["criterion"].values], rows)
            )
    return tables


def failures_table(results: xr.Dataset) -> Table | None:
    axes, rows = ranking.axes_of(results), list[list[Entry]]()
    for name in results["estimator"].values[(results["failed"] > 0).any(axes).values]:
        own = results.sel(estimator=name)
        share, reasons = own["failed_share"], ""
        if "failed_because" in own:
            means = own["failed_because"].mean(axes).to_series().dropna()
            reasons = ", ".join(f"{reason} {100 * mean:.3g}%" for reason, mean in means.items() if mean > 0)
        worst = {
            axis: own[axis].values.tolist()[i]
            for axis, i in zip(axes, np.unravel_index(share.values.argmax(), share.shape), strict=True)
        }
        reasons = reasons or ("infinite estimates" if own["infinite"].any() else "no value")
        rows.append(
            [name, float(f"{100 * share.mean():.3g}"), float(f"{100 * share.max():.3g}"), point_label(worst), reasons]
        )
    columns = ["estimator", "mean %", "worst %", "worst cell", "why"]
    return Table("failures", "Replications in which an estimator had no value.", columns, rows) if rows else None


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
    return Table(
        "choices", "How often each law was chosen, averaged over the cells.", ["estimator", "law", "share"], rows
    )


def cells_table(results: xr.Dataset) -> Table | None:
    """Every estimator in every cell, in the estimand's own units. Larger grids are left to results.nc."""
    if results["bias"].size > _MOST_ROWS:
        return None

    def flat(name: str) -> list[float]:
        values: list[float] = (
            results[name].broadcast_like(results["bias"]).transpose(*results["bias"].dims).values.ravel().tolist()
        )
        return values

    plain = ["estimator", *ranking.axes_of(results), "truth", "completed", "failed"]
    columns = dict[str, list[float] | list[Uncertain]]({name: flat(name) for name in plain})
    for name in _SURFACES:
        if name in results and results[name].notnull().any():
            columns[name] = list(map(Uncertain, flat(name), flat(f"{name}_mcse")))
            columns[f"{name}_exact"] = flat(f"{name}_exact")
    columns |= {name: [float(value) for value in flat(name)] for name in ("settled", "agrees")}
    return Table("cells", "Every cell.", list(columns), list(zip(*columns.values(), strict=True)))
