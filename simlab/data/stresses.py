"""A column of stresses: numbers, which may each carry a unit, as in `85 °C`."""

import re
import unicodedata
from dataclasses import dataclass, replace

import numpy as np

from simlab.arrays import Array
from simlab.data import words
from simlab.data.columns import Cell, Column, rough_number
from simlab.data.numbers import is_number
from simlab.data.roles import Roles
from simlab.data.table import Table

_WITH_UNIT = re.compile(r"(.*?\d)\s*((?:[^\W\d_]|[°%℃℉])\D{0,11}[23]?)")
_UNIT_IN_HEADING = re.compile(r"[(\[]\s*([^)\]]+?)\s*[)\]]\s*$|[,/]\s*(\S+)$")
_OTHER_UNITS = re.compile(r"[kmM]?(V|A|W|N|Pa|Hz)|bar|[pk]si|rpm|% ?RH")
DEGREES = {
    "°C": "c|с|celsius|centigrade",
    "K": "k|к|kelvins?",
    "°F": "f|fahrenheit",
}


@dataclass(frozen=True)
class Stresses:
    values: Array  # one for each record of the lives
    heading: str
    unit: str  # as the cells or the heading give it; a temperature's is °C, K or °F


def read_stresses(table: Table, roles: Roles, rows: Array) -> Stresses:
    """`rows` says where each record stands in the table."""
    column = roles["stress"]
    parts = {cell: _split(cell) for cell in dict.fromkeys(column.cells)}
    units = dict.fromkeys(unit for cell in dict.fromkeys(table.cells(column)) if (unit := parts[cell][1]))
    if len(units) > 1:
        raise table.error(f"{column.label} gives stresses in different units ({', '.join(units)}); convert them to one")
    bare = replace(column, cells=[parts[cell][0] for cell in column.cells])
    values = table.numbers(bare)[np.searchsorted(table.kept, rows)]
    table.refuse(np.abs(values) > 1e50, "a stress lies beyond 1e50; change the unit", rows)
    above = _unit_in(column.heading) or degrees(table.units.get(column.heading, "").strip("()[]"))
    return Stresses(values, column.heading, next(iter(units), above))


def may_be_stresses(column: Column) -> bool:
    levels = 1 < len(column.tally) < len(column.cells) and not column.has_gaps and not column.holds_flags
    return levels and all(is_number(_split(cell)[0]) for cell in column.tally)


def bare_stresses(column: Column) -> Array | None:
    """Its numbers without their units, and NaN for an empty cell. None if it holds anything else."""
    numbers = {cell: rough_number(_split(cell)[0]) for cell in column.tally}
    return None if None in numbers.values() else np.array([numbers.get(cell) for cell in column.cells], dtype=float)


def has_unit_of_stress(column: Column) -> bool:
    units = {_unit_in(column.heading), *(_split(cell)[1] for cell in column.tally)}
    return any(unit in DEGREES or _OTHER_UNITS.fullmatch(unit) for unit in units)


def _split(cell: Cell) -> tuple[Cell, str]:
    found = None if is_number(cell) else _WITH_UNIT.fullmatch(str(cell))
    return (found[1], degrees(found[2]) or found[2]) if found and is_number(found[1]) else (cell, "")


def degrees(unit: str) -> str:
    """°C, K or °F, however it is spelled; and nothing for any other unit."""
    bare = re.sub(r"[°˚\s.]|^o|deg(rees?)?", "", unicodedata.normalize("NFKC", unit).casefold())
    return next((name for name, spellings in DEGREES.items() if re.fullmatch(spellings, bare)), "")


def _unit_in(heading: str) -> str:
    """As in `Voltage (kV)`, `T, °C`, `temp_K` and `TempF`."""
    if found := _UNIT_IN_HEADING.search(heading):
        return degrees(found[1] or found[2]) or found[1] or found[2]
    last = re.sub(r"^temp(erature)?(?=[ckf]$)", "", words.every_word(heading).rpartition(" ")[2])
    return degrees(last) if len(heading) > 1 else ""
