"""A study's report.html, figures/ and tables/."""

import base64
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from simlab.exact.criteria import CRITERIA
from simlab.plans import PLANS
from simlab.report import study_tables
from simlab.report.answers import answers
from simlab.report.html import write_page
from simlab.report.study_figures import plates
from simlab.report.style import FORMATS, save
from simlab.report.tables import Table, write_text
from simlab.results.storage import ResultsSource, load_results, stored
from simlab.study.toml import toml_text, toml_value

_MANIFEST = ".generated"


def write_report(results: ResultsSource, out: str | os.PathLike[str]) -> Path:
    """Write the report, the figures and the tables into a folder, and return the report's path."""
    dataset, folder = load_results(results), Path(out)
    tables = [
        *study_tables.criteria_tables(dataset),
        *study_tables.summary_tables(dataset),
        *filter(None, [study_tables.choices_table(dataset)]),
    ]
    failures, cells = study_tables.failures_table(dataset), study_tables.cells_table(dataset)
    written = [path for table in filter(None, [*tables, failures]) for path in table.write(folder / "tables")]
    written += cells.write(folder / "tables", ["csv"]) if cells else []
    figures = []
    for name, caption, figure in plates(dataset):
        paths = save(figure, folder / "figures" / name)
        data = base64.b64encode(paths[FORMATS.index("svg")].read_bytes()).decode()
        figures.append({"name": name, "caption": caption, "data": data, "inches": figure.get_figwidth()})
        written += paths
    _remove_outdated(folder, written)
    return write_page(
        folder / "report.html",
        "study.html",
        answers=answers(dataset),
        tables=tables,
        figures=figures,
        failures=failures,
        **_description(dataset),
    )


def _remove_outdated(folder: Path, written: list[Path]) -> None:
    """A figure left from other results could be published by mistake. Only files that simlab wrote are touched."""
    manifest = folder / _MANIFEST
    names = [path.relative_to(folder).as_posix() for path in written]
    before = manifest.read_text(encoding="utf-8").splitlines() if manifest.exists() else []
    for path in [*folder.glob("figures/*"), *folder.glob("tables/*")]:
        if (name := path.relative_to(folder).as_posix()) in before and name not in names:
            path.unlink()
    write_text(manifest, "\n".join(names))


def _description(dataset: xr.Dataset) -> dict[str, Any]:
    study, counts = stored(dataset, "study"), dataset["replications"]
    estimand = study.get("estimand", "mttf")
    about = zip(
        *(dataset[name].values.tolist() for name in ("estimator", "role", "description", "source")), strict=True
    )
    return {
        "title": dataset.attrs["title"] or "Simulation study",
        "aims": study.get("aims")
        or f"To compare {dataset.sizes['estimator']} estimator(s) of {dataset.attrs['estimand']} under the "
        f"{dataset.attrs['plan']} plan.",
        "plan": dataset.attrs["plan"],
        "plan_description": PLANS[dataset.attrs["plan"]].__doc__,
        "cells": f"{counts.size:,}",
        "replications": " to ".join(f"{count:,}" for count in dict.fromkeys([int(counts.min()), int(counts.max())])),
        "settings": [(name, _in_words(study[name])) for name in ("plan", "law", "repair") if study.get(name)],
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
