"""A study's report.html, figures/ and tables/."""

import base64
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from simlab.errors import counted
from simlab.exact.criteria import CRITERIA
from simlab.plans import PLANS
from simlab.report import study_tables
from simlab.report.answers import answers
from simlab.report.html import page
from simlab.report.study_figures import study_figures
from simlab.report.style import figure_files, figure_names
from simlab.report.tables import TABLE_FORMATS, Table
from simlab.results.outputs import Outputs
from simlab.results.storage import ResultsSource, load_results, readings, stored
from simlab.study.load import Study
from simlab.study.toml import toml_text, toml_value

_PAGE = "report.html"


def write_report(results: ResultsSource, out: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Write the report, the figures and the tables into a folder, and return the report's path.

    If that would replace a file that simlab did not write, or one that was edited since, nothing is written
    unless `overwrite` is true.
    """
    dataset, outputs = load_results(results), Outputs(Path(out), "report", overwrite)
    files = _files(dataset)
    outputs.write(files)
    outputs.remove_all_but(files)
    return outputs.folder / _PAGE


def foreseen_files(study: Study) -> list[str]:
    """The files that a study's report will have whatever the results are."""
    figures, tables = [], []
    if any(estimator.side is None for estimator in study.estimators):
        figures += ["ranking", "rate"] if study.grid.estimand.kind == "rejection" else ["ranking", "bias", "variance"]
        tables += ["summary"]
    if any(estimator.side for estimator in study.estimators):
        figures += ["coverage", "width"]
        tables += ["coverage"]
    return [
        _PAGE,
        *(name for figure in figures for name in figure_names(f"figures/{figure}")),
        *(f"tables/{table}.{kind}" for table in tables for kind in TABLE_FORMATS),
    ]


def _files(dataset: xr.Dataset) -> dict[str, bytes]:
    tables = [
        *study_tables.criteria_tables(dataset),
        *study_tables.summary_tables(dataset),
        *filter(None, [study_tables.choices_table(dataset)]),
    ]
    failures = study_tables.failures_table(dataset)
    long_tables = [study_tables.cells_table(dataset), study_tables.winners_table(dataset)]
    files: dict[str, bytes] = {}
    for group, kinds in (([*tables, failures], TABLE_FORMATS), (long_tables, ("csv",))):
        for table in filter(None, group):
            files |= {f"tables/{name}": content for name, content in table.files(kinds).items()}
    figures = []
    for name, caption, figure in study_figures(dataset):
        files |= figure_files(figure, f"figures/{name}")
        data = base64.b64encode(files[f"figures/{name}.svg"]).decode()
        figures.append({"name": name, "caption": caption, "data": data, "inches": figure.get_figwidth()})
    files[_PAGE] = page(
        "study.html",
        answers=answers(dataset),
        tables=tables,
        figures=figures,
        failures=failures,
        **_description(dataset),
    )
    return files


def _description(dataset: xr.Dataset) -> dict[str, Any]:
    study, counts = stored(dataset, "study"), dataset["replications"]
    estimand = study.get("estimand", "mttf")
    about = zip(
        *(dataset[name].values.tolist() for name in ("estimator", "role", "description", "source")), strict=True
    )
    return {
        "title": dataset.attrs["title"] or "Simulation study",
        "aims": study.get("aims")
        or f"To compare {counted(dataset.sizes['estimator'], 'estimator')} of {dataset.attrs['estimand']} under the "
        f"{dataset.attrs['plan']} plan.",
        "plan": dataset.attrs["plan"],
        "plan_description": PLANS[dataset.attrs["plan"]].__doc__,
        "cells": f"{counts.size:,}",
        "replications": " to ".join(f"{count:,}" for count in dict.fromkeys([int(counts.min()), int(counts.max())])),
        "settings": [(name, _in_words(study[name])) for name in ("plan", "law", "repair") if study.get(name)],
        "readings": readings(dataset),
        "notes": stored(dataset, "notes"),
        "estimand": _in_words(estimand)
        + (f"; confidence {toml_value(study.get('confidence', 0.9))}" if "coverage" in dataset else ""),
        "relative": dataset.attrs["relative"],
        "methods": Table("methods", "The estimators.", ["estimator", "role", "definition", "source"], list(about)),
        "criteria": CRITERIA if "criteria" in dataset else None,
        "versions": ", ".join(f"{name} {version}" for name, version in stored(dataset, "versions").items()),
        "study": toml_text(study),
    }


def _in_words(table: Any) -> str:
    if not isinstance(table, Mapping):
        return str(table)
    return "; ".join(
        value if key == "kind" and isinstance(value, str) else f"{key} = {toml_value(value)}"
        for key, value in table.items()
    )
