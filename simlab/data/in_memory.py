"""Headings and rows from arrays, DataFrames and scipy's CensoredData."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simlab.data.columns import cell_of
from simlab.data.rows import Row, require_few_enough
from simlab.errors import InputError


def rows_in_memory(data: Any, source: str) -> tuple[list[str], list[Row]]:
    """Rows are numbered from 0, as Python does. There are no headings for columns that have only numbers for names."""
    names, columns = _columns(data, source)
    lengths = {len(column) for column in columns}
    if len(lengths) > 1 and not isinstance(data, Mapping):
        raise InputError(
            f"{source}: the columns differ in length; give the times and the statuses of the same units, "
            'or {"failures": …, "suspensions": …}'
        )
    require_few_enough(length := max(lengths, default=0), source)
    cells = [[*map(cell_of, column), *[""] * (length - len(column))] for column in columns]
    headings = [str(name) for name in names] if any(isinstance(name, str) for name in names) else []
    return headings, [Row(line, list(row)) for line, row in enumerate(zip(*cells, strict=True))]


def _columns(data: Any, source: str) -> tuple[list[Any], list[list[Any]]]:
    if type(data).__name__ == "CensoredData":  # scipy offers no public way to its arrays
        ends = [
            *((t, t) for t in data._uncensored),
            *((0, t) for t in data._left),
            *((t, np.inf) for t in data._right),
            *map(tuple, data._interval),
        ]
        return ["lower", "upper"], [list(column) for column in zip(*ends, strict=True)]
    if hasattr(data, "to_frame") and not hasattr(data, "columns"):
        data = data.to_frame()
    if hasattr(data, "iloc"):
        data = data.reset_index() if any(data.index.names) else data
        return list(data.columns), [_listed_series(data.iloc[:, i], source) for i in range(data.shape[1])]
    if isinstance(data, Mapping):
        return list(data), [_listed(column, source) for column in data.values()]
    if names := getattr(getattr(data, "dtype", None), "names", None) or getattr(data, "columns", None):
        return list(names), [_listed(data[name], source) for name in names]
    if isinstance(data, tuple) and data and all(np.ndim(part) == 1 and not isinstance(part, tuple) for part in data):
        return [], [_listed(column, source) for column in data]
    array = data if isinstance(data, np.ndarray) else np.array(data, dtype=object)
    return [], [_listed(column, source) for column in (array.T if array.ndim == 2 else [array])]


def _listed_series(series: Any, source: str) -> list[Any]:
    return _listed(series.to_numpy(), source) if series.dtype.kind in "fm" else list(series.tolist())


def _listed(column: Any, source: str) -> list[Any]:
    if hasattr(column, "iloc") and column.ndim == 1:
        return _listed_series(column, source)
    array = column if isinstance(column, np.ndarray) else np.array(column, dtype=object)
    if array.ndim != 1:
        raise InputError(f"{source}: give a path, an array of times, a DataFrame or a scipy.stats.CensoredData")
    if array.dtype.kind == "m":  # `tolist` gives bare integers for nanoseconds
        return list(array)
    if array.dtype.kind == "M":
        array = array.astype("M8[us]")
    elif array.dtype == np.float32:  # by its shortest digits, so that Stata's 0.1 is 0.1 and not 0.10000000149
        array = np.where(array == np.round(array), array, array.astype(str).astype(float))
    return list(array.tolist())
