"""A table as it is printed, whatever the format: headings in groups, numbers with their errors and marks, and notes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import Literal, NamedTuple

from simlab.markup import RAISED
from simlab.report.tables.numbers import enough_digits

ErrorStyle = Literal["full", "digits", "none"]
ERROR_NOTES = {
    "full": "Monte Carlo standard errors are in parentheses.",
    "digits": "Monte Carlo standard errors are in parentheses, in units of the last digit.",
    "none": "Each simulated value is rounded at the first digit of its Monte Carlo standard error.",
}
NO_VALUE = "–"
_EXACT_DIGITS = 4


class Number(NamedTuple):
    digits: str
    error: str = ""  # with its parentheses
    power: int = 0  # of ten, for the digits and the error alike
    marks: str = ""  # that refer to notes
    best: bool = False

    @property
    def parts(self) -> tuple[str, str]:
        """Before the decimal point, and from it on."""
        whole, point, decimals = self.digits.replace("-", "−").partition(".")
        return whole, point + decimals + self.error + f"×10{str(self.power).translate(RAISED)}" * bool(self.power)


Cell = str | Number


def rounded(value: float, mcse: float = 0.0, style: ErrorStyle = "full", digits: int = _EXACT_DIGITS) -> Number:
    """To the error's first digit; or its second, if the error is shown and starts with a 1. Else to `digits`."""
    if not math.isfinite(value):
        return Number(NO_VALUE if math.isnan(value) else "∞" if value > 0 else "-∞")
    if not (abs(value) * 1e-13 < mcse < math.inf):
        mantissa, _, exponent = f"{value + 0.0:.{enough_digits(value, digits)}g}".partition("e")
        if 0 < int(exponent or 0) < 7:
            return Number(f"{float(f'{mantissa}e{exponent}'):.0f}")
        return Number(mantissa, power=int(exponent or 0))
    lead, _, exponent = f"{mcse:.1e}".partition("e")
    place = int(exponent) - (style != "none" and float(lead) < 2)
    size = math.floor(math.log10(max(abs(value), mcse)))
    power = 0 if -5 < size < 7 else size
    shown, error = (f"{round(x / 10.0**power, power - place) + 0.0:.{max(0, power - place)}f}" for x in (value, mcse))
    errors = {"full": f" ({error})", "digits": f"({int(error.replace('.', ''))})", "none": ""}
    return Number(shown, errors[style], power)


class Span(NamedTuple):
    text: str
    start: int
    stop: int


@dataclass(frozen=True)
class Layout:
    name: str
    caption: str
    headings: Sequence[tuple[str, ...]]  # for each column, from its widest group down; all are equally deep
    rows: Sequence[Sequence[Cell]]
    notes: Sequence[str] = ()
    keys: int = 0  # how many columns, from the left, say what a row is about

    @property
    def depth(self) -> int:
        return len(self.headings[0])

    @property
    def numeric(self) -> list[bool]:
        return [any(isinstance(row[i], Number) for row in self.rows) for i in range(len(self.headings))]

    def spans(self, level: int) -> list[Span]:
        def group(column: int) -> object:
            return column if level == self.depth - 1 else (column < self.keys, self.headings[column][: level + 1])

        runs = (list(run) for _, run in groupby(range(len(self.headings)), group))
        return [Span(self.headings[run[0]][level], run[0], run[-1] + 1) for run in runs]

    def shown_rows(self) -> Iterator[tuple[bool, list[Cell]]]:
        """Whether a row starts a group; and its cells, with a key left blank where it goes on from the row above."""
        above: Sequence[Cell] = ()
        for row in self.rows:
            same = next((i for i, cell in enumerate(above[: max(self.keys - 1, 0)]) if cell != row[i]), None)
            same = min(len(above), max(self.keys - 1, 0)) if same is None else same
            yield bool(above) and not same and self._has_groups, [*[""] * same, *row[same:]]
            above = row

    @property
    def _has_groups(self) -> bool:
        return self.keys > 1 and len(self.rows) > 1 and any(a[0] == b[0] for a, b in pairwise(self.rows[:200]))

    def tails(self) -> list[str]:
        """For each column, the longest stretch from a decimal point on. Numbers are padded to it, and so line up."""
        return [
            max((cell.parts[1] for row in self.rows if isinstance(cell := row[i], Number)), key=len, default="")
            for i in range(len(self.headings))
        ]

    def part(self, rows: slice, columns: Sequence[int]) -> "Layout":
        cells = [[row[i] for i in columns] for row in self.rows[rows]]
        return replace(self, headings=[self.headings[i] for i in columns], rows=cells)
