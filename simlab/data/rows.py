"""Numbered rows of cells, which is what every kind of source comes down to."""

from typing import NamedTuple

from simlab.data.columns import Cell
from simlab.errors import InputError

MOST_ROWS = 1_000_000
_ABOVE_THE_TABLE = 100


class Row(NamedTuple):
    line: int
    cells: list[Cell]
    quoted: bool = False  # its first cell, in a text file


def require_few_enough(rows: int, source: object) -> None:
    if rows > MOST_ROWS + _ABOVE_THE_TABLE:
        raise InputError(f"{source}: has more than {MOST_ROWS:,} rows; group equal times with a `count` column")
