"""A study's report.html, figures/ and tables/."""

import base64
import os
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from simlab.engine.workers import Workers
from simlab.progress import stage
from simlab.report.answers import marked_answers
from simlab.report.answers.phrases import sentences
from simlab.report.article import Shown, article, for_print
from simlab.report.description import description, methods_table
from simlab.report.drawing import Order, collecting_garbage_seldom, draw_all
from simlab.report.html import page
from simlab.report.labels import criteria_undo_condition
from simlab.report.names import condition_phrase, estimand_phrase
from simlab.report.saving import figure_names
from simlab.report.study_figures import study_figures
from simlab.report.tables import summaries
from simlab.report.tables.choosing import main_table
from simlab.report.tables.latex import latex
from simlab.report.tables.records import TABLE_FORMATS, Table
from simlab.results.estimands import per_estimand
from simlab.results.outputs import Outputs
from simlab.results.storage import ResultsSource, load_to_show
from simlab.study.load import Study

_PAGE, _ARTICLE = "report.html", "report-article.tex"


def write_report(
    results: ResultsSource, out: str | os.PathLike[str], *, overwrite: bool = False, jobs: int | None = 1
) -> Path:
    """Write the report, the figures, the tables and a LaTeX article of them into a folder, without simulating.

    Parameters
    ----------
    results : Dataset or path
        What `run` or `summarise` returned, a results.nc, or its folder.
    out : path
        The folder. Files of an earlier report that this one lacks are removed.
    overwrite : bool, default False
        Replace files that simlab did not write, or that were edited since. Without it, nothing is written if there
        is such a file in the way.
    jobs : int or None, default 1
        The number of processes that share the figures, if there are many. None means all cores.

    Returns
    -------
    pathlib.Path
        The path of report.html.

    Examples
    --------
    >>> study = {
    ...     "estimators": ["exponential-mle"],
    ...     "plan": {"kind": "complete", "units": 10},
    ...     "law": {"kind": "exponential", "mttf": 1000},
    ... }
    >>> simlab.write_report(simlab.run(study, replications=100, jobs=1), "my-report").name
    'report.html'
    """
    dataset, outputs = load_to_show(results), Outputs(Path(out), "report", overwrite)
    files = _files(dataset, jobs)
    outputs.write(files)
    outputs.remove_all_but(files)
    return outputs.folder / _PAGE


def foreseen_files(study: Study) -> list[str]:
    """The files that a study's report will have whatever the results are."""
    figures, tables = [], ["main"]
    if study.grid.labels or study.scoring.measures:  # what these have depends on the results
        return [_PAGE, _ARTICLE]
    if any(estimator.side is None for estimator in study.estimators):
        figures += ["ranking", "rate"] if study.grid.estimand.is_rate else ["ranking", "bias", "variance"]
        tables += ["summary"]
    if any(estimator.side for estimator in study.estimators):
        figures += ["coverage", "width"]
        tables += ["coverage"]
    return [
        _PAGE,
        _ARTICLE,
        *(name for figure in figures for name in figure_names(f"figures/{figure}")),
        *(f"tables/{table}.{kind}" for table in tables for kind in TABLE_FORMATS),
    ]


@stage("writing the report")
@collecting_garbage_seldom()
def _files(dataset: xr.Dataset, jobs: int | None = 1) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    orders: list[Order] = []
    parts, about, found = per_estimand(dataset), description(dataset), marked_answers(dataset)
    main, tests = main_table(dataset), summaries.tests_table(next(iter(parts.values())))
    files["tables/methods.tex"] = latex(methods_table(dataset, with_names=False).layout()).encode()
    if main:
        texts = {"csv": main.csv(), "md": main.markdown(), "tex": main.latex()}
        files |= {f"tables/main.{kind}": text.encode() for kind, text in texts.items()}
    files |= {f"tables/{name}": content for name, content in (tests.files() if tests else {}).items()}
    sections = [
        _section(part, label, prefix, files, orders)
        for (label, part), prefix in zip(parts.items(), _prefixes(parts), strict=True)
    ]
    tables = {path: content.decode() for path, content in files.items() if path.endswith(".tex")}
    drawn, figures = draw_all(orders, Workers(jobs)), []
    for figure in (figure for section in sections for figure in section["figures"]):
        stem = f"figures/{figure['name']}"
        files |= drawn[stem].files
        figure |= {"data": base64.b64encode(files[f"{stem}.svg"]).decode(), "inches": drawn[stem].inches}
        figures.append(Shown(stem, figure["caption"], figure["inches"]))
    said = [for_print(answer) for answer in found]
    files[_ARTICLE] = article(about["title"], about["paragraph"], said, tables, figures).encode()
    shown = main and main._repr_html_()
    files[_PAGE] = page(
        "study.html", answers=found, main=shown, tests=tests, sections=sections, article=_ARTICLE, **about
    )
    return files


def _prefixes(labels: Iterable[str]) -> list[str]:
    """For the names of each estimand's files: its label if that is safe on any disk, and else its number."""
    labels = list(labels)
    lowered = [label.lower() for label in labels]
    return [
        label
        and (
            f"{label}-"
            if re.fullmatch(r"[A-Za-z]\w*(-\w+)?", label, re.ASCII) and lowered.count(label.lower()) == 1
            else f"{number}-"
        )
        for number, label in enumerate(labels, start=1)
    ]


def _section(
    results: xr.Dataset, label: str, prefix: str, files: dict[str, bytes], orders: list[Order]
) -> dict[str, Any]:
    """One estimand's part of the page. Its tables are added to `files` and its figures to `orders`; each names it."""
    condition = condition_phrase(results)

    of_criteria = None if criteria_undo_condition(results) else condition

    def only(given: str | None) -> str:
        return f" Only the replications with {given} count." * bool(given)

    def named(*tables: Table | None, given: str | None = condition) -> list[Table]:
        return [replace(each, name=prefix + each.name, caption=each.caption + only(given)) for each in tables if each]

    criteria = named(*summaries.criteria_tables(results), given=of_criteria)
    tables = criteria + named(*summaries.summary_tables(results), summaries.choices_table(results))
    failures = named(summaries.failures_table(results))
    long_tables = named(summaries.cells_table(results), summaries.winners_table(results))
    for group, kinds in ((tables + failures, TABLE_FORMATS), (long_tables, ("csv",))):
        for table in group:
            files |= {f"tables/{name}": content for name, content in table.files(kinds).items()}
    figures = []
    for name, caption, draw in study_figures(results):
        given = of_criteria if name in ("ranking", "frontier") else condition
        heading = f"given {given}" * bool(given)  # the axes name the estimand
        orders.append(Order(f"figures/{prefix}{name}", heading, draw))
        figures.append({"name": prefix + name, "caption": caption + only(given)})
    heading = sentences(estimand_phrase(results)) if label else ""
    return {"heading": heading, "tables": tables, "figures": figures, "failures": failures}
