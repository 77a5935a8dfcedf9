"""What was simulated and how, in prose that can stand in a paper's methods section."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from simlab.laws import LAWS
from simlab.laws.names import OTHER_NAMES
from simlab.markup import first_paragraph
from simlab.measures.catalogue import MEASURES
from simlab.plans.random_censoring import USUAL_CENSORING, RandomCensored
from simlab.report import names
from simlab.report.answers.phrases import count_range, left_out, listed, sentences, who
from simlab.report.answers.searches import fits_checked
from simlab.report.definitions import estimand_definition, plan_definition, with_powers
from simlab.report.labels import measure_label
from simlab.report.plan_rules import plan_rules, plan_table
from simlab.report.tables.choosing import usual_measures
from simlab.results import coverage, ranking
from simlab.results.estimands import per_estimand
from simlab.results.pairs import PAIRS
from simlab.results.release import cited_version
from simlab.results.storage import stored
from simlab.study.grid import SECOND_LAWS

_MOST_VALUES = 6
_DIGITS = 6  # enough for a reader to repeat the study
_NO_SETTINGS = ("kind", "function", "batched", "follows_law")
_SUBJECTS = {"law": "Lives followed", "repair": "Repair times followed", "censoring": "Censoring times followed"}
_SCALED_BY = {
    "expected_failures": "The lives were scaled so that the number of units times the duration, over the mean life, "
    "had the stated value.",
    "failure_probability": "The lives were scaled so that a unit failed within the duration with the stated "
    "probability.",
}
_FORMS = {
    "cdf": "distribution function F(t)",
    "survival": "survival function S(t)",
    "cumulative_hazard": "cumulative hazard H(t)",
}


def methods_paragraph(results: xr.Dataset) -> str:
    parts = list(per_estimand(results).values())
    return sentences(
        *_data(results),
        *_scenarios(results),
        *_methods(results, parts),
        *_measures(results, parts),
        fits_checked(results),
        *_software(results),
    )


def replications(results: xr.Dataset) -> str:
    return count_range(results["replications"])


def _either(items: list[str]) -> str:
    comma, last = ("; ", "; or ") if any(", " in item for item in items) else (", ", " or ")
    return last.join(filter(None, [comma.join(items[:-1]), items[-1]]))


def _values(results: xr.Dataset, key: str) -> str:
    """`20 or 50 units`; or of many, their range and how they are spaced."""
    values = list(dict.fromkeys(np.ravel(results[key].values).tolist()))
    if len(values) <= _MOST_VALUES or isinstance(values[0], str):
        each = [names.value_label(results, key, value, _DIGITS) for value in values]
        return names.with_key(results, key, _either(each))
    values.sort()
    spacing = ", equally spaced" * _is_even(np.array(values))
    spacing = spacing or ", equally spaced on a logarithmic scale" * (values[0] > 0 and _is_even(np.log(values)))
    ends = " to ".join(names.value_label(results, key, value) for value in (values[0], values[-1]))
    return f"{names.with_key(results, key, ends)} ({len(values):,} values{spacing})"


def _is_even(values: np.ndarray) -> bool:
    return bool(np.allclose(np.diff(values), values[1] - values[0], rtol=1e-6, atol=0))


def _settings(results: xr.Dataset, name: str, table: Any) -> list[str]:
    """The keys of one of the study's tables, swept or not."""
    found = []
    for key, given in table.items() if isinstance(table, Mapping) else ():
        own = {"mttr": "mttf", "mean": "mttf"}.get(key, key) if name in SECOND_LAWS else key
        swept = [f"{name}_{own}", f"{name}_{key}", *[key] * (name not in SECOND_LAWS)]
        axis = next((axis for axis in swept if axis in results.coords and isinstance(given, list | Mapping)), None)
        if key in _NO_SETTINGS or (key == "stop" and results.attrs["plan"] == "hybrid"):  # its rules say that in full
            continue
        if axis:
            found.append(_values(results, axis))
        else:
            key = f"{name}_{own}" if name in SECOND_LAWS and own == "mttf" else key
            each = [
                names.value_label(results, key, value, _DIGITS)
                for value in (given if isinstance(given, list) else [given])
            ]
            found.append(names.with_key(results, key, each[0] if len(each) == 1 else f"({', '.join(each)})"))
    return found


def _series(items: list[str]) -> str:
    """With semicolons, where the items have commas themselves."""
    if len(items) < 3 or not any(", " in item.partition(" (")[0] for item in items):
        return listed(items)
    return f"{'; '.join(items[:-1])}; and {items[-1]}"


def _law_definition(results: xr.Dataset, kind: str) -> str:
    table = (stored(results, "study").get("laws") or {}).get(kind)
    if table is None:
        return with_powers(first_paragraph(LAWS[OTHER_NAMES.get(kind, kind)]))
    if "scipy" in table:
        return f"That is the distribution {table['scipy']} of SciPy, with its parametrisation."
    form = next(form for form in _FORMS if form in table)
    return f"It has the {_FORMS[form]} = {with_powers(names.spelled_formula(results, table[form]))}."


def _data(results: xr.Dataset) -> Iterator[str]:
    study = stored(results, "study")
    yield plan_definition(results)
    if settings := _settings(results, "plan", plan_table(results)):
        yield f"The {'experiments' if results.attrs['plan'] == 'function' else 'tests'} had {_series(settings)}."
    yield from plan_rules(results)
    usual = {"censoring": USUAL_CENSORING} if results.attrs["plan"] == RandomCensored.kind else {}
    for name, subject in _SUBJECTS.items():
        if table := study.get(name) or usual.get(name):
            kinds = np.atleast_1d(table if isinstance(table, str) else table["kind"]).tolist()
            laws = _either([names.law_label(results, kind) for kind in kinds])
            settings = _settings(results, name, table)
            subject = "The function was given" if results.attrs["plan"] == "function" else subject
            yield f"{subject} the {laws} distribution" + f", with {_series(settings)}" * bool(settings) + "."
            yield _law_definition(results, kinds[0]) * (len(kinds) == 1)
            yield from _implied(results, name)
    if results.attrs["plan"] != "function":
        yield from (words for key, words in _SCALED_BY.items() if key in plan_table(results))
    yield from (words for key, words in _SCALED_BY.items() if key in (study.get("law") or ()))
    yield from (f"{note}." for note in stored(results, "notes") if note.endswith("at an equal spread"))


def _implied(results: xr.Dataset, table: str) -> Iterator[str]:
    """Results of the earlier releases do not record these."""
    of_kinds = stored(results, "implied_parameters").get(table, {}) if "implied_parameters" in results.attrs else {}
    for kind, parameters in of_kinds.items():
        if settings := _settings(results, table, parameters):
            law = "That distribution" if len(of_kinds) == 1 else f"The {names.law_label(results, kind)} distribution"
            yield f"{law} had {_series(settings)}."


def _scenarios(results: xr.Dataset) -> Iterator[str]:
    count, study = results["replications"].size, stored(results, "study")
    axes = [
        axis for axis in ranking.axes_of(results) if axis in results["replications"].dims and results.sizes[axis] > 1
    ]
    if "case" in axes and names.keys_of_a_case(results):
        cases = [names.value_label(results, "case", case, _DIGITS) for case in results["case"].values]
        keys = listed([names.key_phrase(results, key) for key in names.keys_of_a_case(results)])
        yield f"{keys} varied together" + f" ({'; '.join(cases)})" * (len(cases) <= _MOST_VALUES) + "."
    if "reading" in results.attrs:
        axes = [axis for axis in axes if axis != "case" or not names.keys_of_a_case(results)]
        by = f", by {listed([_values(results, axis) for axis in axes])}" * bool(axes)
        yield f"There were {replications(results)} replications{f' in each of {count:,} scenarios' * (count > 1)}{by}."
        return
    crossed = ", one for each combination of these settings" * (len(axes) > 1)
    yield (
        f"We simulated {replications(results)} replications"
        + f" in each of {count:,} scenarios{crossed}" * (count > 1)
        + "."
    )
    if study.get("precision"):
        yield f"A scenario was stopped early once its Monte Carlo errors met the precision {study['precision']:g}."
    if condition := names.condition_phrase(results):
        yield f"Only the replications with {condition} were analysed."


def _estimand(part: xr.Dataset) -> str:
    meaning, table = estimand_definition(part), names.estimand_table(part)
    swept = [
        _values(part, key) for key, value in table.items() if isinstance(value, list | Mapping) and key in part.dims
    ]
    if table["kind"] == "acceleration-factor" and not swept:
        swept = [f"at the stress {table['stress']:g}" if "stress" in table else "at the highest stress"]
    if "null" in table:
        swept.append(f"tested against the null value {table['null']:g}")
    return names.estimand_phrase(part) + f" ({', '.join(filter(None, [meaning, *swept]))})" * bool(meaning or swept)


def _constants(results: xr.Dataset) -> Iterator[str]:
    if "constants" not in results.attrs:  # results of the earlier releases have them only in their descriptions
        if "reading" not in results.attrs:
            yield "The table of the methods gives any constants that they use."
        return
    alike: dict[str, list[str]] = {}
    for name in results["estimator"].values.tolist():
        alike.setdefault(stored(results, "constants").get(name, ""), []).append(who(results, [name]))
    yield from (f"For {listed(own, len(own))}, {words}." for words, own in alike.items() if words)


def _reads_confidence(results: xr.Dataset) -> bool:
    """A point estimator's formula may."""
    formulas = [
        str(e.get("formula")) for e in stored(results, "study").get("estimators") or () if isinstance(e, Mapping)
    ]
    return "coverage" in results or any(re.search(r"\bconfidence\b", formula) for formula in formulas)


def _methods(results: xr.Dataset, parts: list[xr.Dataset]) -> Iterator[str]:
    estimands = [_estimand(part) for part in parts if not ranking.is_rate(part)]
    if estimands and estimands[0].startswith("the estimand") and len(estimands) == 1:
        value = names.estimand_table(parts[0])["value"]
        is_a_column = "reading" in results.attrs and isinstance(value, str)
        yield f"The true value was read from the column {value}." if is_a_column else f"The true value was {value}."
    elif estimands:
        yield f"The estimand{'s were' if len(estimands) > 1 else ' was'} {listed(estimands)}."
    methods = results["estimator"].values.tolist()
    phrases = listed([who(results, [name]) for name in methods], len(methods))
    same = ", all applied to the same simulated data" * ("reading" not in results.attrs)
    yield f"We compared {phrases}{same}." if len(methods) > 1 else f"We studied {phrases}."
    yield from _constants(results)
    if _reads_confidence(results):
        levels = [f"{100 * level:.10g}%" for level in np.ravel(coverage.nominal(results).values)]
        yield f"The nominal confidence level was {_either(levels)}{', each on the same data' * (len(levels) > 1)}."
    if results.attrs["estimand"] == "rejection":
        levels = [f"{100 * level:.10g}%" for level in np.unique(results["truth"].values)]
        yield f"The nominal level of each test was {_either(levels)}."


def _measures(results: xr.Dataset, parts: list[xr.Dataset]) -> Iterator[str]:
    measured = [
        (part, name) for part in parts for name in usual_measures(part) if name.partition(":")[0] in (*part, "rate")
    ]
    measured = [
        (part, name) for part, name in measured if name == "rate" or ranking.having(part, name).sizes["estimator"]
    ]
    labels = list(dict.fromkeys(measure_label(part.assign_attrs(relative=0), name) for part, name in measured))
    yield f"We report the {listed(labels)}, {'each ' * (len(labels) > 1)}with its Monte Carlo standard error." * bool(
        labels
    )
    scaled = {
        names.estimand_phrase(part): None for part, name in measured if part.attrs["relative"] and _has_units(name)
    }
    if scaled:
        yield f"Errors in {listed(list(scaled))} are relative to the true value."
    for name, formula in ranking.losses(results).items():
        yield f"The {name} loss was {with_powers(names.spelled_formula(results, formula))}."
    if PAIRS in results:
        yield "Comparisons between the estimators are paired by replication."
    elif ranking.baseline(results):
        yield f"Comparisons with {who(results, [ranking.baseline(results)])} are paired by replication."
    for part in parts:
        if missing := left_out(part):
            yield f"For {names.estimand_phrase(part)}, t{missing[1:]}" if len(parts) > 1 else missing
    if (results["failed"] > 0).any() and "reading" not in results.attrs:
        yield "Such replications were counted and not redrawn."


def _has_units(measure: str) -> bool:
    return bool(getattr(MEASURES.get(measure.partition(":")[0]), "power", 0))


def _software(results: xr.Dataset) -> Iterator[str]:
    version = cited_version(results)
    if "reading" in results.attrs:
        yield f"The replications were summarised with simlab {version}."
        return
    if results.attrs["cross_check"] == "failed":
        yield "THE SIMULATION FAILED ITS CHECK AGAINST THEORY, AND ITS NUMBERS MUST NOT BE USED."
    elif results["agrees"].notnull().any():
        yield "Where exact values could be computed, the simulated ones agreed with them."
    yield f"The study was run with simlab {version} and the seed {results.attrs['seed']}."
