"""One column of a table, and what its content shows it to be."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, time
from functools import cached_property
from numbers import Real

import numpy as np

from simlab.arrays import Array
from simlab.data import clock, durations, words
from simlab.data.numbers import is_number, to_float

# A workbook's numbers stay floats, so that no guess about decimal marks touches them.
Cell = str | float


class Unreadable(str):
    """Stands for a workbook's cell that has no value, and says why."""


def cell_of(value: object) -> Cell:
    """From a workbook's or a DataFrame's value."""
    if isinstance(value, str):
        return clean(value)
    if durations.is_duration(value):  # before the numbers, among which numpy counts its own
        seconds = float(durations.seconds(value))
        return "" if np.isnan(seconds) else clock.as_duration(seconds)
    if isinstance(value, Real) and not isinstance(value, bool):
        return "" if value != value else str(value) if np.isinf(float(value)) else float(value)
    if value is None or str(value) in ("NaT", "<NA>"):
        return ""
    return value.isoformat() if isinstance(value, date | time) else str(value)


def clean(text: str) -> str:
    text = text.replace("\u200b", "").strip()
    excel_text = re.fullmatch(r'="(.*)"', text) if text.startswith("=") else None
    return excel_text[1] if excel_text else text


def text_of(cell: Cell) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else cell


def word_of(cell: Cell) -> str:
    """What a status or a label is compared by: 1, 1.0 and `1,0` are the same, and so are `F` and `f`."""
    number = to_float(cell, ".")
    if number is not None:
        return f"{number:.15g}"
    return "" if is_missing(cell) else words.every_word(str(cell)) or str(cell)


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in words.MISSING


def rough_number(cell: Cell) -> float | None:
    """A number or a duration, before the decimal mark is settled."""
    number = to_float(cell, ".")
    if number is not None or isinstance(cell, float):
        return number
    bare = clock.without_plus(cell) or cell
    return to_float(bare, ".") if is_number(bare) else clock.hours(bare)


@dataclass(eq=False)
class Column:
    """Its cells are those of every row, also of the rows that a filter leaves out."""

    position: int
    heading: str  # empty where there is none
    cells: list[Cell]

    @property
    def name(self) -> str:
        """What to call it in an option."""
        return self.heading or str(self.position + 1)

    @property
    def label(self) -> str:
        return f"column {self.heading!r}" if self.heading else f"column {self.position + 1}"

    @cached_property
    def key(self) -> str:
        return words.simplify(self.heading)

    def says(self, pattern: re.Pattern[str]) -> bool:
        return pattern.search(self.key) is not None

    @cached_property
    def tally(self) -> Counter[Cell]:
        """Of the cells that hold something."""
        return Counter({cell: count for cell, count in Counter(self.cells).items() if not is_missing(cell)})

    @cached_property
    def words(self) -> set[str]:
        """Those of up to 1,000 distinct cells, which is more than any status has."""
        return {word_of(cell) for cell, _ in zip(self.tally, range(1000), strict=False)}

    @property
    def has_gaps(self) -> bool:
        return self.tally.total() < len(self.cells)

    @cached_property
    def values(self) -> Array:
        """NaN where a cell holds no number."""
        numbers = {cell: rough_number(cell) for cell in self.tally}
        return np.array([numbers.get(cell) for cell in self.cells], dtype=float)

    @cached_property
    def numbers(self) -> Array:
        return self.values[~np.isnan(self.values)]

    @cached_property
    def holds_dates(self) -> bool:
        sample = list(self.tally)[:200]
        compact = bool(sample) and all(clock.is_compact_date(text_of(cell)) for cell in sample)
        return compact or _mostly(isinstance(cell, str) and clock.is_date(cell) for cell in sample)

    @cached_property
    def holds_numbers(self) -> bool:
        """A mistyped cell does not change what the column is, and gets an error of its own."""
        sample = [cell for cell in list(self.tally)[:200] if str(cell).casefold() not in {*words.ENDLESS, "*"}]
        return _mostly(rough_number(cell) is not None or isinstance(cell, Unreadable) for cell in sample)

    @cached_property
    def holds_counts(self) -> bool:
        return self.holds_numbers and bool(np.all((self.numbers >= 0) & (self.numbers % 1 == 0)))

    @property
    def holds_flags(self) -> bool:
        return bool(self.words) and self.words <= words.YES | words.NO

    @cached_property
    def is_serial(self) -> bool:
        """Whether it numbers the rows: in order, or after they were sorted or a few were dropped."""
        count = len(self.cells)
        if len(self.tally) < count or count < 2 or not self.holds_counts or len(self.numbers) < count:
            return False
        in_order = bool(np.all(np.diff(self.numbers) == 1)) and (self.numbers[0] <= 1 or count > 3)
        return in_order or (count >= 8 and bool(np.ptp(self.numbers) < 1.25 * count))

    @property
    def is_row_names(self) -> bool:
        """As R and pandas write them: first, under no heading, and never repeated."""
        unheaded = self.position == 0 and self.key in ("", "unnamed 0", "index")
        return unheaded and len(self.tally) == len(self.cells) and (self.holds_counts or not self.holds_numbers)


def _mostly(votes: Iterable[bool]) -> bool:
    counted = list(votes)
    return bool(counted) and 2 * sum(counted) >= len(counted)
