"""The one reader behind all data: a table of columns, whose cells it turns into numbers or refuses by their line."""

import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from simlab.advice import option
from simlab.arrays import Array
from simlab.data import clock, words
from simlab.data.columns import Cell, Column, Unreadable, text_of, word_of
from simlab.data.delimited import delimited_rows
from simlab.data.header import split_header, summary_rows
from simlab.data.in_memory import rows_in_memory
from simlab.data.numbers import decimal_marks, may_be_grouped, to_float
from simlab.data.options import ReadOptions
from simlab.data.rows import Row
from simlab.data.text import decode, doubt_of_encoding, read_bytes
from simlab.data.workbooks import is_workbook, workbook_rows
from simlab.errors import InputError, Problems, unknown

Data: TypeAlias = Any  # a path, an array, a DataFrame, a dict of columns, or a scipy.stats.CensoredData


@dataclass
class Table:
    source: str
    name: str  # without its folder
    options: ReadOptions
    delimiter: str = ""
    place: str = "line"
    quotes_headings: bool = False  # as R does
    preamble: str = ""  # the titles and comments above the data
    units: dict[str, str] = field(default_factory=dict)  # by heading, from a row of them below the header
    doubt_of_encoding: str = ""
    notes: list[str] = field(default_factory=list)
    columns: list[Column] = field(init=False)
    lines: Array = field(init=False)
    kept: Array = field(init=False)  # the positions of the rows in use

    @property
    def has_headings(self) -> bool:
        return any(column.heading for column in self.columns)

    def error(self, message: str) -> InputError:
        return InputError(f"{self.source}: {message}")

    def doubt_encoding(self, doubt: str) -> None:
        if doubt:
            self.doubt_of_encoding = doubt
            self.note(doubt)

    @contextmanager
    def naming_encoding(self) -> Iterator[None]:
        """Garbled letters may be the cause of any fault in a heading or a word, and an error shows no notes."""
        try:
            yield
        except InputError as error:
            if not self.doubt_of_encoding:
                raise
            raise InputError(f"{error}\nAlso, {self.doubt_of_encoding}") from None

    def note(self, message: str) -> None:
        if (text := f"{self.name}: {message}") not in self.notes:
            self.notes.append(text)

    def find(self, name: str) -> Column | None:
        """The column that the user named or numbered."""
        for same in (str.casefold, words.simplify):
            found = [column for column in self.columns if column.heading and same(column.heading) == same(name.strip())]
            if len(found) == 1:
                return found[0]
        return self.columns[int(name) - 1] if name.isdecimal() and 1 <= int(name) <= len(self.columns) else None

    def named(self, name: str) -> Column:
        if column := self.find(name):
            return column
        raise self.error(unknown("column", name, [column.name for column in self.columns]))

    def name_of(self, column: Column) -> str:
        """What an option must say to get this column."""
        return column.name if self.find(column.name) is column else str(column.position + 1)

    def cells(self, column: Column) -> list[Cell]:
        return [column.cells[row] for row in self.kept.tolist()]

    def numbers(self, column: Column, blanks: Mapping[str, float] | None = None, *, plus: bool = False) -> Array:
        """A column's values. `blanks` gives the value of words that may stand in, and `plus` lets `423+` pass."""
        cells, parsed = self.cells(column), dict[Cell, float | None]()
        bare = {c: (plus and isinstance(c, str) and clock.without_plus(c)) or c for c in dict.fromkeys(cells)}
        decimal, on_a_clock = self._decimal_mark(column, bare), self.holds_durations(column)
        for cell, text in bare.items():
            value = clock.hours(str(text)) if on_a_clock and text not in ("0", 0.0) else to_float(text, decimal)
            parsed[cell] = (blanks or {}).get(str(cell).casefold()) if value is None else value
        self.refuse_cells(
            column, [cell for cell, value in parsed.items() if value is None], "hh:mm" if on_a_clock else "a number"
        )
        return np.array([parsed[cell] for cell in cells], dtype=float)

    def heading_numbers(self, columns: list[Column]) -> Array:
        """Headings that are numbers, read by the same rules as a column of them."""
        headings = Column(0, "headings", [column.heading for column in columns])
        above = copy(self)
        above.kept, above.lines = np.arange(len(columns)), np.full(len(columns), self.lines[0] - 1)
        return above.numbers(headings)

    def holds_durations(self, column: Column) -> bool:
        texts = (str(cell) for cell, _ in zip(column.tally, range(200), strict=False))
        return any(clock.hours(clock.without_plus(text) or text) is not None for text in texts)

    def refuse_cells(self, column: Column, bad: Collection[Cell], wanted: str) -> None:
        problems, bad = Problems(self.source), set(bad)
        for line, cell in zip(self.lines[self.kept], self.cells(column), strict=True) if bad else ():
            if cell in bad:
                fault = f"{cell!r} is not {wanted}; correct it" if cell != "" else "the cell is empty; fill it in"
                problems.add(f"{self.place} {line}, {column.label}", cell if isinstance(cell, Unreadable) else fault)
        problems.raise_if_any()

    def refuse_unreadable(self, columns: Iterable[Column]) -> None:
        for column in columns:
            self.refuse_cells(column, [cell for cell in column.tally if isinstance(cell, Unreadable)], "")

    def refuse(self, bad: Array, message: str, rows: Array | None = None) -> None:
        """Raise an error that names the lines of the rows marked bad, if there are any."""
        if np.any(bad):
            lines = list(map(str, np.unique(self.lines[self.kept if rows is None else rows][bad])))
            more = f" and {len(lines) - 8} more" if len(lines) > 8 else ""
            raise InputError(
                f"{self.source}, {self.place}{'s' * (len(lines) > 1)} {', '.join(lines[:8])}{more}: {message}"
            )

    def _decimal_mark(self, column: Column, texts: Mapping[Cell, Cell]) -> str:
        if self.options.decimal:
            return "," if self.options.decimal == "comma" else "."
        doubtful = {cell: text for cell, text in texts.items() if isinstance(text, str) and may_be_grouped(text)}
        if not doubtful:
            return "."
        marks = decimal_marks(texts.values()) or decimal_marks(cell for other in self.columns for cell in other.tally)
        if len(marks) == 1:
            return marks.pop()
        cell, text = next(iter(doubtful.items()))
        # A point is decimal by default, unless semicolons suggest a locale that groups digits with it.
        beside_numbers = any(isinstance(cell, float) for cell in texts)  # a workbook did not take it for one
        if (
            not marks
            and self.delimiter != ";"
            and not beside_numbers
            and all("." in text for text in doubtful.values())
        ):
            self.note(
                f"the point in {text} is taken as a decimal point; if it groups thousands, as in "
                f"{text.replace('.', '')}, give {option('decimal', 'comma')}"
            )
            return "."
        raise InputError(
            f"{self.source}, {self.place} {self.lines[column.cells.index(cell)]}: in {cell!r} the mark may be a "
            f"decimal mark or group thousands; give {option('decimal', 'point')} or {option('decimal', 'comma')}"
        )

    @property
    def filters(self) -> list[Column]:
        return [self.named(rule.partition("=")[0]) for rule in self.options.where]

    def apply_filters(self) -> None:
        for rule in self.options.where:
            if "=" not in rule:
                raise InputError(f"{option('where', rule)}: write it as heading=value, such as stress=34")
            name, _, value = (part.strip() for part in rule.partition("="))
            column, number = self.named(name), to_float(value, ".")
            cells = self.cells(column)
            if number is not None and all(to_float(cell, ".") is not None for cell in set(cells)):
                matches = self._equal_to(column, number, value)
            else:
                written = self._spelling(column, value)
                matches = np.array([str(cell) == written or cell == number for cell in cells])
            if not matches.any():
                raise self.error(f"no row has {name} = {value}; its values are {listing(cells)}")
            self.note(f"{name} = {value} keeps {matches.sum()} of {len(cells)} rows")
            self.kept = self.kept[matches]

    def _spelling(self, column: Column, value: str) -> str:
        """Case is ignored only where it tells no two values apart."""
        alike = sorted({str(cell) for cell in set(column.cells) if str(cell).casefold() == value.casefold()})
        if len(alike) < 2:
            return alike[0] if alike else value
        if value not in alike:
            raise self.error(f"{column.label} has {' and '.join(alike)}, and no {value}; write one of them exactly")
        others = ", ".join(text for text in alike if text != value)
        self.note(f"{column.label} has {others} as well as {value}, and those rows are left out")
        return value

    def _equal_to(self, column: Column, number: float, written: str) -> Array:
        values = self.numbers(column)
        matches = values == number
        if not matches.any():  # Stata's floats have single precision, in which 0.1 is 0.100000001490116
            with np.errstate(over="ignore"):
                near = np.isfinite(values.astype(np.float32)) & (values.astype(np.float32) == np.float32(number))
            return np.asarray(near & (number % 1 != 0) & (len(np.unique(values[near])) == 1))
        # Where a column has both 1.1 and 1.10, they are names.
        as_written = np.array([cell == written for cell in self.cells(column)])
        if number % 1 and as_written.any() and np.any(matches & ~as_written):
            self.note(f"{column.label} has {written} written in other ways too, and those rows are left out")
            return as_written
        return np.asarray(matches)


def spellings(cells: Iterable[Cell]) -> dict[str, str]:
    """Each distinct value, by its word, as it is first written."""
    found: dict[str, str] = {}
    for cell in dict.fromkeys(cells):
        found.setdefault(word_of(cell), text_of(cell))
    return found


def listing(cells: Iterable[Cell], most: int = 12) -> str:
    values = [text or "(empty)" for text in spellings(cells).values()]
    return ", ".join(values[:most]) + ", …" * (len(values) > most)


def read_table(data: Data, options: ReadOptions, roles: Collection[str], name: str = "the data") -> Table:
    """`name` is for data that has no file to be called by."""
    if not isinstance(data, str | os.PathLike):
        if options.sheet is not None:
            raise InputError(f"{name}: is no workbook; leave out {option('sheet')}")
        if options.encoding is not None:
            raise InputError(f"{name}: is no text file; leave out {option('encoding')}")
        return _table(Table(name, name, options, place="row"), *rows_in_memory(data, name))
    path, content = Path(data), read_bytes(Path(data))
    known = {heading for role in roles for heading in words.HEADINGS.get(role, ())}
    known |= {words.simplify(given) for given in options.columns.values() if not given.isdecimal()}
    doubt = ""
    if is_workbook(content):
        if options.encoding is not None:
            raise InputError(f"{path}: is a workbook, which names its own encoding; leave out {option('encoding')}")
        rows, delimiter, comments = workbook_rows(content, path, options.sheet), "", []
    elif options.sheet is not None:
        raise InputError(f"{path}: is a text file, and has no sheets; leave out {option('sheet')}")
    else:
        text = decode(content, path, options.encoding)
        doubt = "" if options.encoding else doubt_of_encoding(content, text)
        comments = re.findall(r"^\s*#.*", text[:5000], re.MULTILINE)
        rows, delimiter = delimited_rows(text, path, lambda cell: words.simplify(cell) in known)
    rows = [row for row in rows if any(cell != "" for cell in row.cells)]
    header, body, notes = split_header(rows, known, numbered="unit" in roles)
    if not delimiter and not header and any("," in str(row.cells[0]) for row in body[:100]):
        notes.append("read as one column of numbers; add a header if its commas separate columns")
    headings = list(map(text_of, header.cells)) if header else []
    table = Table(str(path), path.name, options, delimiter, quotes_headings=bool(header and header.quoted))
    titles = [" ".join(map(str, row.cells)) for row in rows[:30] if header and row.line < header.line]
    table.preamble = "\n".join([*comments, *titles])
    if header and body and (below := [row for row in rows[:32] if header.line < row.line < body[0].line]):
        table.units = dict(zip(headings, map(text_of, below[0].cells), strict=False))
    if not any(not key.isascii() and key in known for key in map(words.simplify, headings)):  # else the guess is proved
        table.doubt_encoding(doubt)
    for note in notes:
        table.note(note)
    return _table(table, headings, body)


def _table(table: Table, headings: list[str], body: list[Row]) -> Table:
    """Fill a table with its rows, less any summaries."""
    columns = _columns(headings, body) if body else []
    if not columns:
        raise table.error("holds no rows of numbers; check that it is the right one")
    if summaries := summary_rows(columns):
        for row, label in summaries.items():
            table.note(f"skipped the summary {label!r} in {table.place} {body[row].line}")
        return _table(table, headings, [row for position, row in enumerate(body) if position not in summaries])
    table.columns, table.lines, table.kept = columns, np.array([row.line for row in body]), np.arange(len(body))
    if table.has_headings and not columns[-1].heading:
        table.refuse(
            np.array([cell != "" for cell in columns[-1].cells]),
            "there are more values than headings; name every column, and with decimal commas separate "
            "the columns by semicolons",
        )
    return table


def _columns(headings: list[str], body: list[Row]) -> list[Column]:
    """Short rows are padded, and columns with nothing in them dropped."""
    width = max(len(headings), *(len(row.cells) for row in body))
    padded = (row.cells if len(row.cells) == width else row.cells + [""] * (width - len(row.cells)) for row in body)
    pairs = zip([*headings, *[""] * (width - len(headings))], zip(*padded, strict=True), strict=True)
    filled = [(heading, list(cells)) for heading, cells in pairs if heading or any(cell != "" for cell in cells)]
    return [Column(position, *pair) for position, pair in enumerate(filled)]
