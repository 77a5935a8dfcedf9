"""The one reader behind every data file: finds the header, picks columns, filters rows, parses numbers."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from simlab.arrays import Array
from simlab.data.cells import UNIT_WORDS, Cell, Row, read_rows
from simlab.data.numbers import decimal_marks, is_number, may_be_grouped, to_float
from simlab.errors import InputError, Problems, unknown


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file when its headings are not enough.

    `columns` maps a role such as "time" to a heading or a column number from 1. `where` keeps the rows
    that match every "heading=value". `decimal` is "point" or "comma".
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    where: Sequence[str] = ()
    sheet: str | None = None
    decimal: str | None = None


def simplify(cell: Cell) -> str:
    """A heading or word in lower case, without its unit or punctuation: `Time_to failure (h)`."""
    text = f"{cell:.15g}" if isinstance(cell, float) else unicodedata.normalize("NFKC", cell)
    text = re.split(r"(?<=\S)\s*[(\[,]", text.casefold().replace("ё", "е"))[0]
    return " ".join(re.findall(r"[^\W_]+", text))


@dataclass
class Table:
    path: Path
    headings: list[str]  # empty when the file has no header
    rows: list[Row]
    options: ReadOptions
    delimiter: str
    notes: list[str]

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    def named(self, name: str) -> int:
        """The index of the column that the user named or numbered."""
        for same in (str.casefold, simplify):
            found = [i for i, heading in enumerate(self.headings) if same(heading) == same(name.strip())]
            if len(found) == 1:
                return found[0]
        if name.isdecimal() and 1 <= int(name) <= self.width:
            return int(name) - 1
        numbers = [str(i + 1) for i in range(self.width)]
        raise InputError(f"{self.path}: {unknown('column', name, self.headings or numbers)}")

    def column(self, role: str, names: Sequence[str]) -> int | None:
        """The column that plays a role: the user's choice, or else the one with a known heading."""
        if role in self.options.columns:
            return self.named(self.options.columns[role])
        taken = {self.named(name) for name in self.options.columns.values()}
        found = [i for i, name in enumerate(self.headings) if simplify(name) in names and i not in taken]
        if len(found) > 1:
            both = " and ".join(f"{self.headings[i]!r} (column {i + 1})" for i in found)
            raise InputError(f"{self.path}: {both} could each be the {role}; pick one with --{role}-column")
        return found[0] if found else None

    def numbers(self, column: int, blanks: Mapping[str, float] | None = None) -> Array:
        """A column's values. `blanks` gives the value of words that may stand in for a number."""
        cells = [row.cells[column] for row in self.rows]
        decimal, problems = self._decimal_mark(column), Problems(str(self.path))
        parsed: dict[Cell, float | None] = {}
        for row, cell in zip(self.rows, cells, strict=True):
            if cell not in parsed:
                value = to_float(cell, decimal)
                parsed[cell] = (blanks or {}).get(str(cell).casefold()) if value is None else value
            if parsed[cell] is None:
                found = f"{cell!r} is not a number" if cell else "the cell is empty"
                problems.add(f"line {row.line}, {self.label(column)}", f"{found}; correct it or remove the row")
        problems.raise_if_any()
        return np.array([parsed[cell] for cell in cells], dtype=float)

    def label(self, column: int) -> str:
        return f"column {self.headings[column]!r}" if self.headings else f"column {column + 1}"

    def refuse(self, bad: Array, message: str) -> None:
        """Raise an error that names the lines of the rows marked bad, if there are any."""
        if np.any(bad):
            lines = [str(self.rows[i].line) for i in np.flatnonzero(bad)]
            place = f"line {lines[0]}" if len(lines) == 1 else f"lines {', '.join(lines[:8])}"
            more = f" and {len(lines) - 8} more" if len(lines) > 8 else ""
            raise InputError(f"{self.path}, {place}{more}: {message}")

    def note_unused(self, used: Sequence[int | None]) -> None:
        filters = [self.named(rule.partition("=")[0]) for rule in self.options.where]
        unused = [self.label(i) for i in range(self.width) if i not in (*used, *filters)]
        if unused:
            self.notes.append(f"{self.path.name}: not used: {', '.join(unused)}")

    def _decimal_mark(self, column: int) -> str:
        if self.options.decimal:
            return "," if self.options.decimal == "comma" else "."
        cells = [row.cells[column] for row in self.rows]
        doubtful = [(r.line, c) for r, c in zip(self.rows, cells, strict=True) if may_be_grouped(str(c))]
        doubtful = [(line, cell) for line, cell in doubtful if isinstance(cell, str)]
        if not doubtful:
            return "."
        marks = decimal_marks(cells) or decimal_marks(cell for row in self.rows for cell in row.cells)
        if len(marks) == 1:
            return marks.pop()
        # A point is decimal by default, unless semicolons suggest a locale that groups digits with it.
        if not marks and self.delimiter != ";" and all("." in str(cell) for _, cell in doubtful):
            return "."
        line, cell = doubtful[0]
        raise InputError(
            f"{self.path}, line {line}: in {cell!r} the mark may be a decimal mark or group thousands; "
            "give --decimal point or --decimal comma"
        )


def read_table(path: Path, options: ReadOptions, known: Sequence[str]) -> Table:
    """Read a file. `known` lists the headings that help to tell the header from a title above it."""
    if options.decimal not in (None, "point", "comma"):
        raise InputError(unknown("decimal mark", options.decimal, ["point", "comma"]))
    wanted = {*known, *(simplify(name) for name in options.columns.values() if not name.isdecimal())}
    rows, delimiter = read_rows(path, options.sheet, lambda cell: simplify(cell) in wanted)
    header, start = _find_header(rows, wanted)
    body = rows[start:]
    if not body:
        raise InputError(f"{path}: holds no rows of numbers; check that it is the right file")
    notes = []
    skipped = [str(row.line) for row in rows[:start] if row is not header]
    if skipped:
        notes.append(f"{path.name}: skipped the text above the table (line {', '.join(skipped)})")
    if not delimiter and any(isinstance(c := row.cells[0], str) and "," in c for row in body[:100]) and not header:
        notes.append(f"{path.name}: read as one column of numbers; add a header if its commas separate columns")
    if header and len(body) > 1 and _holds_units(body[0]):
        notes.append(f"{path.name}: skipped the units of measurement in line {body.pop(0).line}")
    if header:
        repeats = [row for row in body if row.cells == header.cells]
        body = [row for row in body if row.cells != header.cells]
        notes += [f"{path.name}: skipped the repeated header in line {row.line}" for row in repeats]
    table = _rectangle(path, header, body, options, delimiter, notes)
    for rule in options.where:
        _filter(table, rule)
    return table


def _find_header(rows: list[Row], wanted: set[str]) -> tuple[Row | None, int]:
    """The header, if any, and the index of the first row of data."""
    numeric = next((i for i, row in enumerate(rows) if is_number(next(c for c in row.cells if c != ""))), len(rows))
    hits = [0 if _is_data(row) else sum(simplify(c) in wanted for c in row.cells) for row in rows[: min(numeric, 30)]]
    if any(hits):
        index = max(range(len(hits)), key=lambda i: (hits[i], i))
        return rows[index], index + 1
    start = next((i for i, row in enumerate(rows) if _is_data(row)), len(rows))
    # A mistyped first value such as `12x` must be refused as data, not be taken for a heading.
    while start and re.match(r"[-+<>~]?\s*[\d.,]+\s*\S{0,3}$", str(rows[start - 1].cells[0])):
        start -= 1
    if 0 < start < len(rows) and _filled(rows[start - 1]) >= _filled(rows[start]) - (_filled(rows[start]) > 2):
        return rows[start - 1], start
    return None, start


def _holds_units(row: Row) -> bool:
    """As in `h,-,[%]` under a header. Dashes alone could be missing values, and are not passed over."""
    named = [str(cell) for cell in row.cells if cell not in ("", "-")]
    return bool(named) and all(re.fullmatch(rf"({UNIT_WORDS})\.?|%|[(\[]\D+[)\]]", c, re.IGNORECASE) for c in named)


def _is_data(row: Row) -> bool:
    return any(map(is_number, row.cells))


def _filled(row: Row) -> int:
    return sum(cell != "" for cell in row.cells)


def _rectangle(
    path: Path, header: Row | None, body: list[Row], options: ReadOptions, delimiter: str, notes: list[str]
) -> Table:
    """Pad short rows, drop empty columns, and refuse rows that overflow the header."""
    every = [header, *body] if header else body
    width = max(len(row.cells) for row in every)
    for row in every:
        row.cells.extend([""] * (width - len(row.cells)))
    keep = [i for i in range(width) if any(row.cells[i] != "" for row in every)]
    if len(keep) < width:
        every = [Row(row.line, [row.cells[i] for i in keep]) for row in every]
    headings = [str(cell) for cell in every[0].cells] if header else []
    table = Table(path, headings, every[1:] if header else every, options, delimiter, notes)
    if headings and headings[-1] == "":
        table.refuse(
            np.array([row.cells[-1] != "" for row in table.rows]),
            "there are more values than headings; name every column, and with decimal commas separate "
            "the columns by semicolons",
        )
    return table


def _filter(table: Table, rule: str) -> None:
    name, equals, value = (part.strip() for part in rule.partition("="))
    if not equals:
        raise InputError(f"--where {rule!r}: write it as heading=value, such as stress=34")
    column, number = table.named(name), to_float(value, ".")
    cells = [row.cells[column] for row in table.rows]
    if number is not None and all(map(is_number, cells)):
        matches = list(table.numbers(column) == number)
    else:
        matches = [str(cell).casefold() == value.casefold() or cell == number for cell in cells]
    if not any(matches):
        present = ", ".join(list(dict.fromkeys(f"{c:g}" if isinstance(c, float) else c for c in cells))[:12])
        raise InputError(f"{table.path}: no row has {name} = {value}; its values are {present}")
    table.notes.append(f"{table.path.name}: {name} = {value} keeps {sum(matches)} of {len(cells)} rows")
    table.rows = [row for row, match in zip(table.rows, matches, strict=True) if match]
