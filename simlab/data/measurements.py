"""Files of degradation measurements: `time,value`, with an optional `unit`."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simlab.arrays import Array
from simlab.data.lives import TIME
from simlab.data.table import ReadOptions, Table, read_table
from simlab.errors import InputError

_VALUE = ("value", "y", "measurement", "reading", "parameter", "значение", "параметр", "измерение")
_UNIT = ("unit", "item", "specimen", "device", "serial", "изделие", "образец", "экземпляр")


@dataclass(frozen=True)
class Readings:
    unit: Array  # text; empty when the file has one unit
    time: Array
    value: Array
    table: Table


def read_measurements(path: Path, options: ReadOptions) -> Readings:
    table = read_table(path, options, (*TIME, *_VALUE, *_UNIT))
    time = table.column("time", TIME)
    value = table.column("value", _VALUE)
    unit = table.column("unit", _UNIT)
    others = [i for i in range(table.width) if i not in (time, value, unit)]
    if not table.headings and time is None and value is None and len(others) == 2:
        time, value = others
    elif time is not None and value is None and len(others) == 1:
        value = others[0]
    if time is None or value is None:
        raise InputError(
            f"{path}: cannot tell which columns hold the times and the values; head them `time` and `value`, "
            "or name them with --time-column and --value-column"
        )
    times = table.numbers(time)
    table.refuse(times < 0, "a time is negative; correct it or remove the row")
    cells = ["" if unit is None else row.cells[unit] for row in table.rows]
    # A spreadsheet may write the unit 101 as 101.0.
    names = np.array([f"{c:.15g}" if isinstance(c, float) else re.sub(r"^(\d+)[.,]0$", r"\1", c) for c in cells])
    if unit is not None:
        table.refuse(names == "", "the unit is missing; repeat its name in every row")
    table.note_unused([time, value, unit])
    return Readings(names, times, table.numbers(value), table)
