"""Reading a paper's table of simulation results, as the cells of a study that repeats it."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from simlab.claims.printed import parse
from simlab.claims.simulated import is_share, source_of
from simlab.data.columns import Unreadable, text_of
from simlab.data.delimited import delimited_rows
from simlab.data.numbers import to_float
from simlab.data.rows import Row
from simlab.data.text import decode, read_bytes
from simlab.data.workbooks import is_workbook, workbook_rows
from simlab.errors import InputError, Problems
from simlab.measures.catalogue import MEASURES
from simlab.measures.scorer import Scorer
from simlab.study.grid import CASE, ESTIMAND
from simlab.study.load import Study, load_study

ESTIMATOR, MEASURE, RELATIVE, PERCENT = "estimator", "measure", "relative", "%"
_REMARKS = re.compile("(remark|note|comment)s?", re.IGNORECASE)
_FIXED = ""  # stands for a key that the study holds at the value named
_PLAIN_MEASURES = ("mean", "failed_share", *(name for name in MEASURES if name != "quantile"))
_OTHER_WORDS = {
    "n": "units", "sample size": "units", "method": ESTIMATOR, "parameter": ESTIMAND, "average": "mean",
    "var": "variance", "sd": "empirical_se", "cp": "coverage", "length": "width", "power": "rejection_rate",
    "rel": RELATIVE, "percent": PERCENT, "r": "failures", "m": "failures", "t": "duration", "tau": "duration",
    "τ": "duration", "ae": "mean", "average estimate": "mean", "mean estimate": "mean", "al": "width", "aw": "width",
    "average length": "width", "average width": "width", "mean length": "width", "mean width": "width",
    "coverage probability": "coverage",
}  # fmt: skip
_EMPTY = ("", "-", "–", "—", "--", "na", "n/a")
# A standard error in brackets, or a footnote's mark.
_AFTER_A_NUMBER = re.compile(r"\s*(\(.*\)|\[.*\]|±.*|[*†‡]+)$")
_BRACKETED = re.compile(r"(.+?)\s*[(\[]([^()\[\]]+)[)\]][*†‡]*")
_AN_ERROR = re.compile(r"(mc)?s\.?e\.?|(standard )?error", re.IGNORECASE)
_PUNCTUATION = " _-–,;:=/.%()[]'\"*†‡"  # any other sign, such as | or ‰, would change a heading's meaning


class Layout(NamedTuple):
    names: Mapping[str, str]  # what the paper's words stand for
    ignore: Sequence[str]
    measure: str  # where the table names none
    times: float


def table_cells(folder: Path, file: str, study: Any, layout: Layout) -> list[tuple[str, str, dict[str, Any]]]:
    """For each value: what it is, its text, and the arguments of the quantity `simulated`."""
    path = folder / file
    header, *rows = _rows(path)
    reader, problems = _Reader(load_study(source_of(study, folder)), layout), Problems(str(path))
    for column, heading in enumerate(header.cells):
        with problems.at(f"line {header.line}"):
            reader.read_heading(column, text_of(heading))
    problems.raise_if_any()
    cells = []
    for row in rows:
        with problems.at(f"line {row.line}"):
            cells += list(reader.read_row(row))
    problems.raise_if_any()
    if not cells:
        raise InputError(f"{path}: holds no values; give a row of headings, and then the paper's rows")
    with problems.at(""):
        cells = _with_percent(_without_thousands_marks(cells))
    problems.raise_if_any()
    measures = sorted({cell.said[MEASURE] for cell in cells})
    return [(cell.what, cell.printed, cell.compute(study, measures, layout.times)) for cell in cells]


def _without_thousands_marks(cells: list["_Value"]) -> list["_Value"]:
    """Whether 1,012 is a thousand or about one, only the table's other numbers can tell."""

    def grouped(text: str, mark: str) -> bool:
        return bool(re.fullmatch(rf"-?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([^{mark}\d]\d+)?", text))

    decimal = {mark for mark in ".," for c in cells if mark in c.printed and not grouped(c.printed, mark)}
    if not decimal and (doubtful := next((c.printed for c in cells if "," in c.printed), None)):
        raise InputError(f"the comma of {doubtful} may mark decimals or thousands; write decimal points only")
    thousands = {".": ",", ",": "."}.get("".join(decimal), "")
    cells = [
        replace(c, printed=c.printed.replace(thousands, "")) if thousands and grouped(c.printed, thousands) else c
        for c in cells
    ]
    for text in (c.printed for c in cells if c.printed != "?" and parse(c.printed) is None):
        raise InputError(f"{text!r} is not a number; write it with one decimal mark and no other")
    return cells


def _with_percent(cells: list["_Value"]) -> list["_Value"]:
    """A column of shares is in per cent if most of them are above 1."""
    above_one: dict[tuple[int, str], list[bool]] = {}
    for cell in (c for c in cells if is_share(c.said[MEASURE]) and PERCENT not in c.said):
        above_one.setdefault((cell.column, cell.said[MEASURE]), []).append((parse(cell.printed) or 0) > 1)
    in_percent = {column for column, flags in above_one.items() if 2 * sum(flags) > len(flags)}
    for column, measure in above_one.keys() - in_percent:
        if any(above_one[column, measure]) and measure != "coverage":  # no coverage is below 1 %
            raise InputError(
                f"some values of the {measure} in column {column + 1} are above 1, and most are not; "
                "if they are per cent, put % in the heading"
            )
    return [
        replace(c, said=c.said | {PERCENT: True}) if (c.column, c.said[MEASURE]) in in_percent else c for c in cells
    ]


def _rows(path: Path) -> list[Row]:
    """From the headings on. A title above them has one cell."""
    content = read_bytes(path)
    rows = (
        workbook_rows(content, path, None)
        if is_workbook(content)
        else delimited_rows(decode(content, path), path, lambda _: False)[0]
    )
    filled = [row for row in rows if any(cell != "" for cell in row.cells)]
    wide = [index for index, row in enumerate(filled) if sum(cell != "" for cell in row.cells) > 1]
    if not filled:
        raise InputError(f"{path}: is empty; give a row of headings, and then the paper's rows")
    return filled[wide[0] if wide else 0 :]


@dataclass(frozen=True)
class _Value:
    column: int
    printed: str
    said: dict[str, Any]  # the measure, the estimator and the keys of the cell

    @property
    def what(self) -> str:
        keys = [
            f"{key} {value:g}" if isinstance(value, float) else f"{key} {value}"
            for key, value in self._where.items()
            if key != ESTIMATOR
        ]
        measure = "relative " * (RELATIVE in self.said) + self.said[MEASURE]
        return "; ".join(filter(None, [", ".join(keys), f"{measure} of {self.said[ESTIMATOR]}"]))

    @property
    def _where(self) -> dict[str, Any]:
        return {key: value for key, value in self.said.items() if key not in (MEASURE, RELATIVE, PERCENT)}

    def compute(self, study: Any, measures: list[str], times: float) -> dict[str, Any]:
        return {
            "quantity": "simulated",
            "study": study,
            "variable": self.said[MEASURE],
            "where": self._where,
            "relative": RELATIVE in self.said,
            "times": 100 if PERCENT in self.said else 1 if is_share(self.said[MEASURE]) else times,
            "measures": measures,
        }


def _words(text: str) -> tuple[str, ...]:
    return tuple(re.findall(r"%|-?\d+(?:\.\d+)?(?:e-?\d+)?|[^\W\d_]+", text.casefold()))


def _parts_of_a_tuple(text: str) -> list[str]:
    return [part.strip() for part in re.split(";" if ";" in text else ",", text.strip("()"))]


def _clashes(first: Mapping[str, Any], second: Mapping[str, Any]) -> list[str]:
    return [key for key in first if second.get(key, first[key]) != first[key]]


def _joined(first: Mapping[str, Any], second: Mapping[str, Any], where: str) -> dict[str, Any]:
    for key in _clashes(first, second):
        raise InputError(f"{where}, the {key} is both {first[key]} and {second[key]}; give each a column of its own")
    return {**first, **second}


class _Reader:
    """A heading names a key, whose values stand below it. Or it says what its values are, as in `bias mle n=20`."""

    def __init__(self, study: Study, layout: Layout) -> None:
        grid, self.layout = study.grid, layout
        self.choices: dict[str, list[Any]] = {
            ESTIMATOR: [estimator.name for estimator in study.estimators],
            MEASURE: [*_PLAIN_MEASURES, *study.header.losses],
            **{axis: values for axis, values in grid.axes.items() if axis != CASE},
            **{key: [case[key] for case in grid.cases.values()] for key in grid.together},
        }
        self.gives = {e.name: Scorer(e, None, study.scoring).has for e in study.estimators}
        self.mles = [e.name for e in study.estimators if e.mle_of and not e.side]
        self.cases = list(grid.cases.values())
        self.fixed = {key: value for table in grid.fixed.values() for key, value in table.items()}
        self.keys: dict[int, list[str]] = {}  # several under a heading like `(n, r)`
        self.values: dict[int, dict[str, Any]] = {}
        self.above: dict[int, str] = {}  # a key that is left blank is as in the row above
        self.ignored: set[int] = set()
        self.bracketed: dict[int, dict[str, Any]] = {}  # what the second number is, under a heading like `bias (MSE)`
        self.signs = set(_PUNCTUATION).union(*(str(name) for names in self.choices.values() for name in names))

    def _meant(self, text: str) -> str:
        return next((meant for name, meant in self.layout.names.items() if _words(name) == _words(text)), text)

    def _key(self, text: str) -> str | None:
        names = [*self.choices, *self.fixed]
        for words in (_words(self._meant(text)), _words(_OTHER_WORDS.get(" ".join(_words(text)), ""))):
            if found := next((name for name in names if _words(name) == words), None):
                return found
        return None

    def read_heading(self, column: int, heading: str) -> None:
        if not heading or heading in self.layout.ignore or _REMARKS.fullmatch(heading):
            self.ignored |= {column} if heading else set()
        elif key := self._key(heading):
            self.keys[column] = [key]
        elif all(keys := [self._key(part) or "" for part in _parts_of_a_tuple(heading)]):
            self.keys[column] = keys
        else:
            self._read_heading_of_values(column, heading)

    def _read_heading_of_values(self, column: int, heading: str) -> None:
        if parts := _BRACKETED.fullmatch(self._meant(heading)):
            if _AN_ERROR.fullmatch(parts[2]):
                heading = parts[1]
            with suppress(InputError):  # the brackets may belong to a name
                first, second = self._said(parts[1]), self._said(parts[2])
                if _clashes(first, second):
                    scale = (RELATIVE, PERCENT) * (MEASURE in second)  # `relative bias (MSE)` says nothing of the MSE's
                    self.values[column] = first
                    self.bracketed[column] = {key: x for key, x in first.items() if key not in scale} | second
                    return
        self.values[column] = self._said(heading)

    def _said(self, text: str) -> dict[str, Any]:
        """The longest known phrase first, since a name may have several words."""
        said: dict[str, Any] = {}
        meant = re.sub(r"√\s*\(?mse\b", " rmse", self._meant(text), flags=re.IGNORECASE).strip()
        signs = [c for c in meant if not (c.isalnum() or c.isspace() or c in self.signs)]
        for sign in signs + re.findall(r"^[-–](?=\D)", meant):
            raise InputError(
                f"in {text!r}, the sign {sign} is not understood; name one of simlab's measures, or in a claims file "
                "list the heading under `names` or `ignore`"
            )
        words = _words(meant)
        while words:
            for length in range(len(words), 0, -1):
                if found := self._phrase(" ".join(words[:length])):
                    said, words = _joined(said, found, f"in {text!r}"), words[length:]
                    break
            else:
                raise InputError(
                    f"in {text!r}, {words[0]!r} is no key, estimator, estimand or measure of the study. Its estimators "
                    f"are {', '.join(self.choices[ESTIMATOR][:12])}; correct the word, or in a claims file list it "
                    "under `names` or `ignore`"
                )
        return said

    def _phrase(self, text: str) -> dict[str, Any]:
        plain = self._meant(text)
        for meant in (plain, _OTHER_WORDS.get(plain, "")):
            for key in (ESTIMATOR, ESTIMAND, MEASURE):
                for name in (name for name in self.choices.get(key, ()) if _words(name) == _words(meant)):
                    return {key: name}
            if meant in (RELATIVE, PERCENT):
                return {meant: True}
        if plain == "mle" and len(self.mles) == 1:
            return {ESTIMATOR: self.mles[0]}
        name, _, value = text.rpartition(" ")
        if (axis := self._key(name)) is None or axis in (ESTIMATOR, ESTIMAND, MEASURE):
            return {}
        # A parameter is often both a key and an estimand: `shape 2` names a scenario, and `shape bias` does not.
        if to_float(value, ".") is None and all(isinstance(option, int | float) for option in self._options(axis)):
            return {}
        return self._chosen(axis, value) or {_FIXED: True}

    def _options(self, key: str) -> list[Any]:
        return self.choices.get(key) or [self.fixed[key]]

    def _chosen(self, key: str, text: str) -> dict[str, Any]:
        """Nothing for a key that the study holds fixed at this value."""
        if key in (ESTIMATOR, ESTIMAND, MEASURE):
            return self._said(text)
        options = self._options(key)
        numbers = [to_float(text, mark) for mark in ".,"]
        for option in options:
            if isinstance(option, int | float):
                if any(number is not None and math.isclose(number, option, rel_tol=1e-9) for number in numbers):
                    return {key: option} if key in self.choices else {}
            elif _words(str(option)) == _words(self._meant(text)):
                return {key: option if isinstance(option, str) else str(list(option))} if key in self.choices else {}
        raise InputError(
            f"the study has no {key} = {text}, only {', '.join(map(str, options[:12]))}; add it to the study"
        )

    def read_row(self, row: Row) -> Iterator[_Value]:
        for cell in (cell for cell in row.cells if isinstance(cell, Unreadable)):
            raise InputError(cell)
        texts = dict(enumerate(map(text_of, row.cells)))
        if any(text and column not in (*self.keys, *self.values, *self.ignored) for column, text in texts.items()):
            raise InputError(
                "there are more values than headings; name every column, and with decimal commas separate the "
                "columns by semicolons"
            )
        self.above |= {column: texts[column] for column in self.keys if texts.get(column)}
        of_the_row: dict[str, Any] = {}
        for column, keys in self.keys.items():
            if column not in self.above:
                raise InputError(f"the {keys[0]} is missing; fill it in")
            values = _parts_of_a_tuple(self.above[column]) if len(keys) > 1 else [self.above[column]]
            if len(values) != len(keys):
                raise InputError(f"{self.above[column]!r} must give the {' and the '.join(keys)}; correct it")
            for key, value in zip(keys, values, strict=True):
                of_the_row = _joined(of_the_row, self._chosen(key, value), "in this row")
        for column, said in self.values.items():
            text = texts.get(column, "").replace("−", "-")
            parts = [(text, said)]
            if column in self.bracketed and (pair := _BRACKETED.fullmatch(text)):
                parts = [(pair[1], said), (pair[2], self.bracketed[column])]
            for part, its in parts:
                if part.casefold() not in _EMPTY:
                    yield self._value(column, part, _joined(of_the_row, its, "by this row and its heading"))

    def _value(self, column: int, text: str, said: dict[str, Any]) -> _Value:
        # No error has a sign, so 4.0(-1) is 4.0 × 10⁻¹.
        bare = _AFTER_A_NUMBER.sub("", re.sub(r"\s*\(([-+]\d+)\)", r"e\1", text.replace("–", "-")))
        printed = re.sub(r"\s|%$", "", bare)
        if printed != "?" and parse(re.sub(r"[.,](?=.*[.,])", "", printed)) is None:
            raise InputError(f"{text!r} is not a number; correct it, or write ? if it is illegible")
        return _Value(column, printed, self._completed(said | ({PERCENT: True} if bare.endswith("%") else {})))

    def _completed(self, said: dict[str, Any]) -> dict[str, Any]:
        """Every key must be settled, or the value would be held against an average."""
        said = {key: value for key, value in said.items() if key != _FIXED}
        if self.layout.measure and MEASURE not in said:
            said |= self._said(self.layout.measure)
        cases = [case for case in self.cases if all(said.get(key, value) == value for key, value in case.items())]
        if self.cases and not cases:
            raise InputError("the study has no such case among the keys that vary `together`; add it")
        said = (cases[0] if len(cases) == 1 else {}) | said
        if measure := MEASURES.get("bias" if said.get(MEASURE) == "mean" else said.get(MEASURE, "")):
            able = [name for name, has in self.gives.items() if measure.needs in has]
            said = ({ESTIMATOR: able[0]} if len(able) == 1 else {}) | said
        for key, options in self.choices.items():
            if key not in said and len(options) > 1:
                raise InputError(f"nothing says which {key} is meant; add a column `{key}`, or name it in the headings")
            said.setdefault(key, options[0])
        if RELATIVE in said and not (said[MEASURE] == "mean" or getattr(MEASURES.get(said[MEASURE]), "power", 0)):
            raise InputError(f"the {said[MEASURE]} has no relative form; remove the word")
        return said
