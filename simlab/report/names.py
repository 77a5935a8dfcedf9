"""What a reader sees in place of the identifiers of a study's estimators, estimands, keys and values.

A *label* heads a column or an axis, and a *phrase* stands in a sentence. Either may hold mathematics, which
`simlab.markup` renders.
"""

import json
import re
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import xarray as xr

from simlab.errors import counted
from simlab.fitting.procedures import MIXTURES
from simlab.laws import LAWS
from simlab.laws.names import OTHER_NAMES
from simlab.report import vocabulary
from simlab.study.labels import read_label

_SYMBOL = re.compile(r"[gptsuvw](-?[\d.]+|[a-z]{1,2}\d?|\d+n)?(-[\d.]+)?")  # a publication's own, such as td2


class _Study:
    """What the stored study says of names. It holds for any part of the results alike."""

    def __init__(self, text: str) -> None:
        self.keys: dict[str, Any] = json.loads(text)
        self.labels = {name: read_label(given) for name, given in (self.keys.get("labels") or {}).items()}
        entries = [{"use": e} if isinstance(e, str) else e for e in self.keys.get("estimators") or ()]
        uses = [e["use"] for e in entries if "use" in e and not e.get("name")]
        self.catalogue = [use for use in uses if not re.search(r"\.py:|\.json$|^<", use)]

    def value(self, name: str) -> str:
        """The user's label of a key's value. If an estimator has that name too, the label is the estimator's."""
        return "" if name in self._own_estimators else self.labels.get(name, "").removeprefix("the ")

    @cached_property
    def _own_estimators(self) -> set[str]:
        entries = [
            e.get("name") or e.get("function") if isinstance(e, Mapping) else e
            for e in self.keys.get("estimators") or ()
        ]
        return {re.sub(r".*\.py:|<Python function |>$", "", entry) for entry in entries if entry}

    def law(self, name: str) -> str:
        if label := self.value(name):
            return label
        own = (self.keys.get("laws") or {}).keys() - vocabulary.LAWS.keys()
        return name if name in own else "–".join(vocabulary.LAWS.get(part, part) for part in name.split("+"))

    def _split(self, name: str) -> tuple[str, str]:
        """The law that an estimator fits, if its name has one, and the rest."""
        laws = {*LAWS, *OTHER_NAMES, *MIXTURES, *vocabulary.LAWS, *(self.keys.get("laws") or ())}
        fitting = [law for law in laws if name.lower().startswith(f"{law.lower()}-")] + re.findall(r"^\w+\+\w+", name)
        law = max(fitting, key=len, default="")
        rest = name[len(law) + 1 :].lower()
        is_method = rest in vocabulary.METHODS or rest.rpartition("-")[2] in vocabulary.SIDES or rest == "shortcut"
        return (law, rest) if law and is_method else ("", name.lower())

    @cached_property
    def estimators(self) -> dict[str, tuple[str, str]]:
        """The label and the phrase of those from the catalogue."""
        parts = {name: self._split(name.partition(":")[0].strip()) for name in self.catalogue}
        law = self.keys.get("law")
        true = law.get("kind") if isinstance(law, Mapping) else law
        laws = {law for law, _ in parts.values() if law}
        goes_without_saying = laws <= {str(true), f"mixture-{law.get('second') if isinstance(law, Mapping) else ''}"}
        found = {}
        for name, (law, method) in parts.items():
            label, phrase = _method(method)
            if law and not goes_without_saying:
                label, phrase = _with_law(self.law(law), label, phrase)
            constants = f" ({name.partition(':')[2].replace(',', ', ').replace('=', ' = ')})" * (":" in name)
            found[name] = (label + constants, phrase + constants)
        names = [e.get("name") for e in self.keys.get("estimators") or () if isinstance(e, Mapping)]
        shown = (
            [label for label, _ in found.values()]
            + names
            + [self.labels.get(name or "", "").removeprefix("the ") for name in (*found, *names)]
        )
        return {name: words for name, words in found.items() if shown.count(words[0]) == 1}

    def estimand(self, label: str) -> dict[str, Any]:
        listed = self.keys.get("estimands") or [self.keys.get("estimand") or "mttf"]
        tables = [{"kind": table} if isinstance(table, str) else table for table in listed]
        return next((table for table in tables if label == _name_of(table)), tables[0])


def _name_of(estimand: Mapping[str, Any]) -> str:
    return str(estimand.get("label") or estimand.get("name") or estimand["kind"])


def _with_law(law: str, label: str, phrase: str) -> tuple[str, str]:
    if re.search(r"\b(test|statistic)\b", phrase):
        return f"{law}: {label}", f"{phrase} of the {law} law"
    return f"{law} {label}", phrase.replace("the ", f"the {law} ", 1)


def _is_symbol(name: str) -> bool:
    return name in vocabulary.SYMBOLS or bool(_SYMBOL.fullmatch(name))


def _method(name: str) -> tuple[str, str]:
    method, _, side = name.rpartition("-")
    if side in vocabulary.SIDES:
        label = f"{vocabulary.BOUNDS.get(method, method)} {vocabulary.SIDES[side]}"
        return label, f"the {label}"
    if name in vocabulary.METHODS:
        label, noun = vocabulary.METHODS[name]
        return label, f"the {noun}"
    if _is_symbol(name):
        symbol = vocabulary.SYMBOLS.get(name) or (name.capitalize() if name[0] in "gt" else name)
        return symbol, symbol
    return name.replace("-", " "), f"the {name} estimator"


@lru_cache(maxsize=16)
def _read(text: str) -> _Study:
    return _Study(text)


def _study(results: xr.Dataset) -> _Study:
    return _read(results.attrs["study"])


def own_label(results: xr.Dataset, name: str) -> str:
    """The label that the user gave to anything of this name, or nothing. Only sentences keep its article."""
    return _study(results).labels.get(name, "").removeprefix("the ")


def from_catalogue(results: xr.Dataset, name: str) -> bool:
    return name in _study(results).catalogue


def is_symbol(results: xr.Dataset, name: str) -> bool:
    """Whether it is known by a publication's symbol, such as Td2, which tells a reader nothing."""
    return from_catalogue(results, name) and _is_symbol(name.partition(":")[0].lower())


def estimator_label(results: xr.Dataset, name: str) -> str:
    """A name that the user chose stays as it is."""
    return own_label(results, name) or _study(results).estimators.get(name, (name, name))[0]


def estimator_phrase(results: xr.Dataset, name: str) -> str:
    return _study(results).labels.get(name) or _study(results).estimators.get(name, (name, name))[1]


def catalogue_label(name: str) -> str:
    """Of an estimator that is named outside any study."""
    return _method(name)[0]


def law_label(results: xr.Dataset, name: str) -> str:
    return _study(results).law(name)


def spelled(name: str) -> str:
    return " ".join(vocabulary.GREEK.get(word, word) for word in name.split("_")).strip() or name


def spelled_formula(results: xr.Dataset, formula: str) -> str:
    """`alpha*t**2` becomes `α·t^2`."""
    words = re.sub(
        r"[A-Za-z_]\w*", lambda name: own_label(results, name[0]) or vocabulary.GREEK.get(name[0], name[0]), formula
    )
    return " ".join(words.replace("**", "^").replace("*", "·").replace("-", "−").split())


def _estimand(results: xr.Dataset, name: str | None) -> tuple[str, str]:
    table = _study(results).estimand(name or results.attrs.get("label", ""))
    kind, label = table["kind"], _study(results).labels.get(_name_of(table)) or table.get("label")
    words, phrase = vocabulary.ESTIMANDS[kind]
    stated = table.get("name") or (table.get("value") if kind == "known" and "reading" not in results.attrs else None)
    if isinstance(stated, str) and stated.isidentifier():
        words = own_label(results, stated) or spelled(stated)
        words = "coefficient of variation" if words == "cv" else words
        is_a_noun = words in ("shape", "scale", "rate", "slope", "threshold", "mean", "coefficient of variation")
        phrase = f"the {words}" if is_a_noun else f"the parameter {words}"
    elif kind == "life" and isinstance(table["gamma"], float):
        words = f"B{100 - 100 * table['gamma']:.10g} life"
        phrase = f"the {words}"
    elif isinstance(time := table.get("mission", table.get("time")), int | float):
        words, phrase = f"{words} at time {time:g}", f"{phrase} at time {time:g}"
    if label and not words.startswith(f"{label} "):
        return label.removeprefix("the "), label
    return words, phrase


def estimand_label(results: xr.Dataset, name: str | None = None) -> str:
    """Of the estimand of that name; or else of the only one, in the results of one estimand."""
    return _estimand(results, name)[0]


def estimand_phrase(results: xr.Dataset, name: str | None = None) -> str:
    return _estimand(results, name)[1]


def estimand_table(results: xr.Dataset, name: str | None = None) -> dict[str, Any]:
    """As the study wrote it."""
    return _study(results).estimand(name or results.attrs.get("label", ""))


def _key(results: xr.Dataset, key: str) -> tuple[str, str, str]:
    label = own_label(results, key)
    if not label and key == "expected_failures" and not _counts_poisson_failures(results):
        return vocabulary.TEST_TIME_IN_MEAN_LIVES
    if not label and key == "censored" and results.attrs["plan"] == "hybrid":
        return vocabulary.NOMINAL_SHARE
    if not label and key in vocabulary.KEYS and not _is_the_users(results, key):
        return vocabulary.KEYS[key]
    words = label or spelled(key)
    is_a_word = words.isascii() and len(words) > 2 and not _is_the_users(results, key)
    return words, words, words.replace("{", "{{").replace("}", "}}") + (" {}" if is_a_word else " = {}")


def _counts_poisson_failures(results: xr.Dataset) -> bool:
    """Only then is units × duration / mean life the expected number of failures."""
    law = _study(results).keys.get("law") or {}
    kind = law if isinstance(law, str) else law.get("kind")
    return results.attrs["plan"] in ("replacement", "repair-timed") and kind == "exponential"


def condition_phrase(results: xr.Dataset) -> str:
    """To follow "the replications with". Empty if the study has no condition."""
    condition = " ".join(str(_study(results).keys.get("condition") or "").split())
    if results.attrs["plan"] != "function" and (count := re.fullmatch(r"r ?>(=?) ?(\d+)", condition)):
        return f"at least {counted(int(count[2]) + (not count[1]), 'failure')}"
    return condition.replace(">=", "≥").replace("<=", "≤")


def _is_the_users(results: xr.Dataset, key: str) -> bool:
    """A key of their own experiment or table means what they meant by it, though it be spelled like one of ours."""
    study = _study(results).keys
    of_the_plan = results.attrs["plan"] == "function" and key in study["plan"] and key not in ("units", "failures")
    return of_the_plan or key in study.get("columns", {}).get("by", ())


def axis_label(results: xr.Dataset, key: str) -> str:
    return _key(results, key)[0]


def key_phrase(results: xr.Dataset, key: str) -> str:
    """`the number of units`; but a symbol takes no article."""
    label = axis_label(results, key)
    return f"the {label}" if re.match(r"(?!what |which )[^\W\d_]{3}", label) else label


def key_heading(results: xr.Dataset, key: str) -> str:
    """Shorter than the label of its axis."""
    return _key(results, key)[1]


def keys_of_a_case(results: xr.Dataset) -> list[str]:
    return [key for key in _study(results).keys.get("together") or () if key in results.coords]


def spelled_out(results: xr.Dataset, point: Mapping[str, Any]) -> dict[str, Any]:
    """With the keys that vary together in the place of their case."""
    found: dict[str, Any] = {}
    for key, value in point.items():
        together = keys_of_a_case(results) if key == "case" else []
        found |= {own: results[own].sel(case=value).item() for own in together} or {key: value}
    return found


def value_label(results: xr.Dataset, key: str, value: Any, digits: int = 3) -> str:
    """One value along a dimension, such as `20`, `Weibull` or `Wald interval`."""
    if key == "estimator":
        return estimator_label(results, value)
    if key == "estimand":
        return estimand_label(results, value)
    if key == "case" and (keys := keys_of_a_case(results)):
        case = results["case"].sel(case=value) if "case" in results.dims else results["case"]
        return point_label(results, {key: case[key].item() for key in keys}, digits)
    if not isinstance(value, str):
        return _number(value, digits, tuple(np.ravel(results[key].values).tolist()) if key in results.coords else ())
    if _is_the_users(results, key):
        return _study(results).value(value) or value
    if key.endswith("kind") or key in ("second", "candidate", "noise"):
        return law_label(results, value)
    return _study(results).value(value) or vocabulary.VALUES.get(key, {}).get(value, value)


def _number(value: Any, digits: int, beside: tuple[Any, ...]) -> str:
    """A number as it was typed. One from a range has these digits, or as many as tell it from its neighbours."""
    if not isinstance(value, float):
        return str(value)
    typed = float(f"{value:.6g}") == value
    rounded = value if typed else float(f"{value:.{max(digits, _enough_digits(beside))}g}")
    return (f"{rounded:.15g}" if 1e-4 <= abs(rounded) < 1e9 else f"{rounded:.12g}").replace("-", "−", value < 0)


@lru_cache(maxsize=64)
def _enough_digits(values: tuple[Any, ...]) -> int:
    distinct = {value for value in values if isinstance(value, float)}
    return next((n for n in range(1, 12) if len({f"{value:.{n}g}" for value in distinct}) == len(distinct)), 12)


def with_key(results: xr.Dataset, key: str, values: str) -> str:
    """`4 to 10` becomes `4 to 10 failures`, and `2` becomes `shape 2`."""
    words = _key(results, key)[2]
    return (words.removesuffix("s") if values == "1" and words.startswith("{}") else words).format(values)


def point_label(results: xr.Dataset, point: Mapping[str, Any], digits: int = 3) -> str:
    """`MLE, 20 units, α = 2`."""
    return ", ".join(with_key(results, key, value_label(results, key, value, digits)) for key, value in point.items())
