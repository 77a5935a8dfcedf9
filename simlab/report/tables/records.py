"""A table with one row of headings. Its CSV file has names for programs, and its other formats words for readers."""

import csv
import io
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from simlab.markup import as_text
from simlab.report.tables.latex import latex
from simlab.report.tables.layout import ERROR_NOTES, Cell, Layout, Number, rounded
from simlab.report.tables.numbers import Entry, Uncertain
from simlab.report.tables.text import html_table, markdown

TABLE_FORMATS = ("csv", "md", "tex")


@dataclass(frozen=True)
class Table:
    name: str
    caption: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Entry]]
    headings: Mapping[str, str] = field(default_factory=dict)  # for readers, by column
    words: Mapping[str, Callable[..., str]] = field(default_factory=dict)  # for the entries of a column
    notes: Sequence[str] = ()
    keys: int = 0  # how many columns, from the left, say what a row is about
    digits: int = 6  # of numbers that have no error
    decimals: Mapping[str, int] = field(default_factory=dict)  # in their place, by column

    def layout(self) -> Layout:
        def cell(column: str, entry: Entry) -> Cell:
            if column in self.words and entry != "":
                return self.words[column](entry)
            if isinstance(entry, Uncertain):
                return rounded(*entry)
            if isinstance(entry, str):
                return entry
            if column in self.decimals and math.isfinite(entry):
                return Number(f"{entry:.{self.decimals[column]}f}")
            return rounded(entry, digits=self.digits) if isinstance(entry, float) else Number(f"{entry:,}")

        rows = [list(map(cell, self.columns, row)) for row in self.rows]
        has_errors = any(isinstance(entry, Number) and entry.error for row in rows for entry in row)
        headings = [(self.headings.get(column, column),) for column in self.columns]
        notes = [*[ERROR_NOTES["full"]] * has_errors, *self.notes]
        return Layout(self.name, self.caption, headings, rows, notes, self.keys)

    def html(self, most_rows: int = 200) -> str:
        return html_table(self.layout(), most_rows)

    def csv(self) -> str:
        paired = [any(isinstance(row[i], Uncertain) for row in self.rows[:500]) for i in range(len(self.columns))]
        out = io.StringIO()
        writer = csv.writer(out, lineterminator="\n")
        writer.writerow(
            _inert(name + end)
            for name, two in zip(self.columns, paired, strict=True)
            for end in ("", "_mcse")[: 1 + two]
        )
        writer.writerows(
            [cell for entry, two in zip(row, paired, strict=True) for cell in _csv_cells(entry, two)]
            for row in self.rows
        )
        return out.getvalue()

    def files(self, kinds: Sequence[str] = TABLE_FORMATS) -> dict[str, bytes]:
        """file name → content"""
        renderers: dict[str, Callable[[], str]] = {
            "csv": self.csv,
            "md": lambda: markdown(self.layout()),
            "tex": lambda: latex(self.layout()),
        }
        return {f"{self.name}.{kind}": renderers[kind]().encode() for kind in kinds}


def _inert(text: str) -> str:
    """Spreadsheets run a cell that starts with one of = + - @ as a formula, unless an apostrophe leads."""
    is_number = re.fullmatch(r"[-+]?\d*\.?\d+([eE][-+]?\d+)?", text)
    return f"'{text}" if text.lstrip().startswith(tuple("=+-@")) and not is_number else text


def _csv_cells(entry: Entry, paired: bool) -> tuple[str, ...]:
    if isinstance(entry, Uncertain):
        return entry.parts()
    cell = _inert(as_text(entry)) if isinstance(entry, str) else "" if entry != entry else f"{entry:.12g}"
    return (cell, "")[: 1 + paired]
