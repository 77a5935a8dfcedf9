"""What a report says of its study: the aims, the design, the methods, and how to run it again."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import xarray as xr

from simlab.errors import counted
from simlab.estimators.base import TEXTBOOK
from simlab.report import names
from simlab.report.answers.phrases import capitalised, listed, sentences
from simlab.report.definitions import estimand_definition, estimator_definition, notation, plan_definition
from simlab.report.labels import measure_label
from simlab.report.methods_paragraph import methods_paragraph, replications
from simlab.report.tables.choosing import usual_measures
from simlab.report.tables.records import Table
from simlab.results import ranking
from simlab.results.estimands import per_estimand
from simlab.results.release import cited_version, release_of
from simlab.results.storage import readings, stored
from simlab.study.toml import toml_text, toml_value
from simlab.version import __version__

_TABLES = {"plan": "test plan", "law": "law of the lives", "repair": "repair times", "censoring": "censoring times"}
_ANY_WORKERS = "The numbers do not depend on the number of workers."


class Reproduction(NamedTuple):
    how: str
    text: str


def lead(results: xr.Dataset) -> str:
    """The study in a few words."""
    parts, count, scenarios = per_estimand(results).values(), results.sizes["estimator"], results["replications"].size
    estimands = [names.estimand_phrase(part) for part in parts if not ranking.is_rate(part)]
    subject = f" for {listed(estimands)}" * (estimands not in ([], ["the estimand"]))
    what = "replications made elsewhere" if "reading" in results.attrs else "simulated data sets"
    size = f"{replications(results)} {what}" + f" in each of {scenarios:,} scenarios" * (scenarios > 1)
    plan = plan_definition(results) * (results.attrs["plan"] != "function" and "reading" not in results.attrs)
    if "reading" in results.attrs:  # a recorded method's interval is listed apart, but is no further method
        count = int((results["role"] == "point").sum())
    verb = "compares" if count > 1 else "examines"
    return sentences(f"This study {verb} {counted(count, 'method')}{subject}, on {size}.", plan)


def methods_table(results: xr.Dataset, with_names: bool = True) -> Table:
    estimators, sources = results["estimator"].values.tolist(), results["source"].values.tolist()
    columns = {
        "method": [names.estimator_label(results, name) for name in estimators],
        "name in the study": estimators * with_names,
        "definition": [estimator_definition(results, name) for name in estimators],
        "source": ["" if source in ("the study", "standard", TEXTBOOK) else source for source in sources],
    }
    columns = {key: own for key, own in columns.items() if any(own) and (key == "method" or own != columns["method"])}
    notes = (
        [notation(results)] * any(names.from_catalogue(results, name) for name in estimators) * bool(notation(results))
    )
    return Table("methods", "The methods.", list(columns), list(zip(*columns.values(), strict=True)), notes=notes)


def reproduction(results: xr.Dataset) -> Reproduction:
    study = stored(results, "study")
    if "reading" in results.attrs:
        return Reproduction("Give simlab summarise the same table, with these settings.", toml_text(study))
    if "script" in results.attrs:
        text, missing = stored(results, "script")
        lack = f"It lacks {listed(missing)}, which could not be written down, and stops until you supply that."
        how = "Save this script as study.py, beside any files that it names, and run it with Python."
        return Reproduction(sentences(how, lack * bool(missing), _ANY_WORKERS), text)
    how = "Save this study as study.toml, beside any files that it names, and run: simlab run study.toml."
    if re.search(r"<Python function|<a \w+ object>", results.attrs["study"]):
        how = "Pass these keys to simlab.run, with the Python objects that stand in angle brackets."
    return Reproduction(sentences(how, _ANY_WORKERS), toml_text(study))


def description(results: xr.Dataset) -> dict[str, Any]:
    study, parts = stored(results, "study"), list(per_estimand(results).values())
    laws = study.get("laws") or {}
    return {
        "title": results.attrs["title"] or "Simulation study",
        "lead": lead(results),
        "aims": study.get("aims") or lead(results),
        "paragraph": methods_paragraph(results),
        "recorded": results.attrs.get("reading"),
        "settings": [(words, _as_written(study[name])) for name, words in _TABLES.items() if study.get(name)]
        + [(f"the law {name}", _as_written(table)) for name, table in laws.items()]
        + [("varying together", ", ".join(study.get("together") or ()))] * bool(study.get("together")),
        "readings": readings(results),
        "notes": [_note(results, note) for note in stored(results, "notes")],
        "estimands": [_estimand(part) for part in parts],
        "relative": any(part.attrs["relative"] for part in parts),
        "measures": list(dict(pair for part in parts for pair in _meanings(part)).items()),
        "condition": names.condition_phrase(results),
        "methods": methods_table(results),
        "has_criteria": "criteria" in results,
        "left_out_in_theory": bool((ranking.missing_share(results) > 0).any()),
        "versions": _versions(results),
        "reproduction": reproduction(results),
    }


def _versions(results: xr.Dataset) -> str:
    used = stored(results, "versions") | {"simlab": cited_version(results)}
    text = f"This run used {listed([f'{name} {version}' for name, version in used.items()])}."
    if release_of(results) == __version__:
        return text
    return f"{text} The report was written from its stored results by simlab {__version__}."


def _estimand(part: xr.Dataset) -> str:
    meaning = estimand_definition(part)
    return sentences(names.estimand_phrase(part) + f", {meaning}" * bool(meaning) + ".")


def _meanings(part: xr.Dataset) -> list[tuple[str, str]]:
    variables = dict.fromkeys(
        name.replace("rate", "rejection_rate", name == "rate").partition(":")[0] for name in usual_measures(part)
    )
    absolute = part.assign_attrs(relative=0)
    return [
        (measure_label(absolute, name), f"{capitalised(part[name].attrs['long_name'])}.")
        for name in variables
        if name in part and part[name].notnull().any()
    ]


def _note(results: xr.Dataset, note: str) -> str:
    """A warning for the study's author, reworded for its reader."""
    first, _, rest = note.replace("`", "").partition(" ")
    subject = names.estimator_phrase(results, first) if first in results["estimator"].values else first
    return f"{subject} {rest}."


def _as_written(table: Any) -> str:
    if not isinstance(table, Mapping):
        return str(table)
    return "; ".join(
        value if key == "kind" and isinstance(value, str) else f"{key} = {toml_value(value)}"
        for key, value in table.items()
    )
