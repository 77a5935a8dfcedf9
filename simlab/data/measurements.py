"""Measurements of degradation: a row for each measurement, a column for each unit, or a row for each unit."""

import re
from dataclasses import dataclass

import numpy as np

from simlab.advice import option
from simlab.arrays import Array
from simlab.data import words
from simlab.data.columns import Cell, Column, text_of
from simlab.data.doubts import refuse_doubts
from simlab.data.numbers import is_number
from simlab.data.options import MEASUREMENT_ROLES, ReadOptions
from simlab.data.reading import Reading, describe
from simlab.data.roles import Roles, headed_as_time
from simlab.data.table import Data, Table, read_table

_BLANKS = dict.fromkeys(words.NO_NUMBER, np.nan)


@dataclass(frozen=True)
class Readings:
    unit: Array  # text; empty when there is one unit
    time: Array
    value: Array
    rows: Array
    table: Table
    reading: Reading

    def refuse(self, bad: Array, message: str) -> None:
        self.table.refuse(bad, message, self.rows)


def read_measurements(data: Data, options: ReadOptions) -> Readings:
    table = read_table(data, options, MEASUREMENT_ROLES)
    with table.naming_encoding():
        return _measurements(table)


def _measurements(table: Table) -> Readings:
    options = table.options
    for name in ("failed", "dates"):
        if getattr(options, name):
            raise table.error(f"{option(name)} is for lives; leave it out")
    roles = Roles(table, MEASUREMENT_ROLES)
    roles.fill("time", headed_as_time)
    several = [c for c in roles.free if _is_measured(c) and not c.is_row_names and c not in table.filters]
    several = [column for column in several if not words.STATISTICS.fullmatch(column.key) or len(several) == 1]
    if "time" not in roles and sum(is_number(column.heading) for column in several) > 2:
        layout, read = "a row for each unit", _unit_in_each_row
    elif options.wide or ("time" in roles and not roles.named & {"value", "unit"} and _are_units(several)):
        layout, read = "a column for each unit", _unit_in_each_column
    else:
        layout, read = "a row for each measurement", _long
    unit, time, value, rows, used = read(table, roles, several)
    table.refuse(time < 0, "a time is negative; correct it", rows)
    reading = describe(roles, layout, (float(time.min()), float(time.max())), len(set(unit.tolist())))
    if used:
        reading.columns["value"] = ", ".join(column.name for column in used)
        reading.unused[:] = [name for name in reading.unused if name not in {column.name for column in used}]
    return Readings(unit, time, value, rows, table, reading)


Found = tuple[Array, Array, Array, Array, list[Column]]  # units, times, values, rows, and any further columns used


def _is_measured(column: Column) -> bool:
    """Also if its cells only begin with a number, so that they are refused and not passed over."""
    return column.holds_numbers or (
        not column.holds_dates and any(re.match(r"[-+]?[\d.,]+ \D", str(c)) for c in column.tally)
    )


def _are_units(columns: list[Column]) -> bool:
    """Whether the headings differ only in a number or a letter, as `Unit A (mm)` and `Unit B (mm)` do."""
    patterns = {re.sub(r"\d+|\b\w\b", "#", words.every_word(column.heading)) for column in columns}
    headed = any(column.key in words.HEADINGS["value"] for column in columns) and len(columns) < 3
    return len(columns) > 1 and len(patterns) == 1 and "#" in patterns.pop() and not headed


def _long(table: Table, roles: Roles, several: list[Column]) -> Found:
    if not table.has_headings and not roles.keys() & {"time", "value"} and len(roles.free) == 2:
        roles["time"], roles["value"] = roles.free
    roles.fill("unit")
    roles.fill("value")
    roles.fill_if_clear("unit", lambda column: column.says(words.OF_IDENTITY) and _groups_rows(column))
    if "time" in roles:
        roles.fill_by_elimination("value", lambda column: column.holds_numbers)
    if not {"time", "value"} <= roles.keys():
        raise table.error(
            f"cannot tell which columns hold the times and the values; name them with {option('time-column')} and "
            f"{option('value-column')}, or give {option('wide')} if every column but the time is a unit"
        )
    table.apply_filters()
    refuse_doubts(table, roles, [_separates_paths])
    names = _names(table, roles.get("unit"))
    return names, table.numbers(roles["time"]), table.numbers(roles["value"]), table.kept, []


def _groups_rows(column: Column) -> bool:
    return len(column.tally) > 1 and 2 * len(column.tally) <= len(column.cells) and not column.has_gaps


def _separates_paths(column: Column, roles: Roles) -> str | None:
    table = roles.table
    labels, units = table.cells(column), _names(table, roles.get("unit")).tolist()
    moments = list(zip(units, table.cells(roles["time"]), strict=True))
    parts_repeats = len(set(zip(moments, labels, strict=True))) > len(set(moments))
    like_labels = not column.holds_numbers or column.holds_counts or column.says(words.OF_COVARIATE)
    if len(set(labels)) < 2 or not _groups_rows(column) or not like_labels:
        return None
    # A stress that is raised in steps belongs to one path. Labels that take turns do not.
    in_time_order = np.array(labels, dtype=object)[np.argsort(roles["time"].values[table.kept], kind="stable")]
    in_steps = column.says(words.OF_COVARIATE) and np.sum(in_time_order[1:] != in_time_order[:-1]) < len(set(labels))
    varies_freely = column.says(words.OF_COVARIATE) and column.holds_numbers and not column.holds_counts
    if not parts_repeats and ("unit" in roles or in_steps or varies_freely or column.holds_dates):
        return None
    name = table.name_of(column)
    use = (
        option("unit-column", name)
        if "unit" not in roles
        else f"one of its values at a time, as in {option('where', f'{name}={labels[0]}')}"
    )
    return f"may tell units apart whose measurements would be pooled into one path; if it does, give {use}"


def _unit_in_each_column(table: Table, roles: Roles, several: list[Column]) -> Found:
    if roles.keys() & {"value", "unit"}:
        raise table.error(
            f"with {option('wide')} every column but the time is a unit; leave out the value and unit columns"
        )
    if "time" not in roles and several:
        roles["time"], *several = several
    if not several:
        raise table.error("holds no columns of measurements")
    table.apply_filters()
    table.refuse_unreadable([roles["time"], *several])
    values = np.array([table.numbers(column, _BLANKS) for column in several])
    which, row = np.nonzero(~np.isnan(values))
    names = np.array([table.name_of(column) for column in several])
    return names[which], table.numbers(roles["time"])[row], values[which, row], table.kept[row], several


def _unit_in_each_row(table: Table, roles: Roles, several: list[Column]) -> Found:
    several = [column for column in several if is_number(column.heading)]
    roles.fill("unit", lambda column: column not in several and len(column.tally) == len(column.cells))
    if "value" in roles:
        raise table.error(
            f"its headings are times, so it has no one column of values; leave out {option('value-column')}"
        )
    table.apply_filters()
    values = np.array([table.numbers(column, _BLANKS) for column in several]).T
    row, which = np.nonzero(~np.isnan(values))
    names = _names(table, roles["unit"]) if "unit" in roles else table.lines[table.kept].astype(str)
    times = table.heading_numbers(several)
    return names[row], times[which], values[row, which], table.kept[row], several


def _names(table: Table, column: Column | None) -> Array:
    if column is None:
        return np.full(len(table.kept), "")

    def name(cell: Cell) -> str:  # a spreadsheet may write the unit 101 as 101.0
        return re.sub(r"^(\d+)[.,]0$", r"\1", text_of(cell))

    table.refuse(
        np.array([cell == "" for cell in table.cells(column)]), "the unit is missing; repeat its name in every row"
    )
    return np.array(list(map(name, table.cells(column))))
