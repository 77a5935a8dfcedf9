"""Reading replications that were made elsewhere: a row for each estimate."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from simlab.advice import option
from simlab.arrays import Array
from simlab.data.columns import Cell, Column, text_of
from simlab.data.numbers import is_number, to_float
from simlab.data.options import ReadOptions
from simlab.data.stata import is_stata, stata_table
from simlab.data.table import Data, Table, listing, read_table

# As R, Stata, SAS, pandas and spreadsheets write them.
_NOT_NUMBERS = {
    **dict.fromkeys(("", "na", "nan", "-nan", ".", "null", "none", "n/a", "#n/a", "<na>", "missing"), np.nan),
    **dict.fromkeys(("inf", "+inf", "infinity"), np.inf),
    **dict.fromkeys(("-inf", "-infinity"), -np.inf),
}
MISSING_ENDS = ("open", "failed")
_FINAL_ZERO = re.compile(r"[.,]\d*[1-9]0+$")
_MOST_LEVELS, _FEWEST_ROWS_OF_A_LEVEL = 50, 10


@dataclass(frozen=True)
class Replications:
    table: Table
    numbers: dict[str, Array]  # by role: estimate, true, and perhaps se, or lower and upper
    methods: list[str]
    factors: dict[str, list[Any]]  # heading → each row's value
    identifiers: list[Any] | None
    description: str  # of how the table was read


def read_replications(
    data: Data,
    roles: Mapping[str, str],
    true: float | str,
    by: Sequence[str],
    options: ReadOptions,
    missing_end: str | None,
) -> Replications:
    """`roles` has the columns of the estimate, and of any of se, lower, upper, method and replication."""
    options = replace(options, columns=roles)  # which helps to find the row of headings
    table = stata_table(Path(data), options) if is_stata(data) else read_table(data, options, ())
    with table.naming_encoding():
        return _replications(table, true, by, missing_end)


def _replications(table: Table, true: float | str, by: Sequence[str], missing_end: str | None) -> Replications:
    options, roles = table.options, table.options.columns
    table.apply_filters()
    stated = to_float(true, ".") if isinstance(true, str) else float(true)
    columns = {
        role: table.named(name)
        for role, name in {**roles, **({} if stated is not None else {"true": str(true)})}.items()
    }
    factors = [table.named(name) for name in by]
    used = [*columns.values(), *factors]
    for column in used:
        if used.count(column) > 1 + (column is columns.get("true") and column in factors):
            raise table.error(f"{column.label} is given two parts to play; give each its own column")
    _note_pooled(table, [*used, *table.filters, *map(table.named, options.ignore)])
    numbers = {
        role: table.numbers(column, None if role == "true" else _NOT_NUMBERS)
        for role, column in columns.items()
        if role not in ("method", "replication")
    }
    numbers.setdefault("true", np.full(len(table.kept), stated))
    if "se" in numbers:
        table.refuse(numbers["se"] < 0, "a standard error is negative; correct it, or leave it empty")
    if "lower" in numbers:
        _settle_missing_ends(table, numbers["lower"], numbers["upper"], missing_end)
        table.refuse(numbers["lower"] > numbers["upper"], "the lower end is above the upper one; correct it")
    methods = (
        _methods(table, columns["method"]) if "method" in columns else [columns["estimate"].name] * len(table.kept)
    )
    parts = [f"{role} = {column.name}" for role, column in columns.items()] + [f"true = {stated}"] * (
        stated is not None
    )
    parts += [f"scenarios by {', '.join(column.name for column in factors)}"] * bool(factors)
    if missing_end == "open":
        parts.append("an interval with one end is open at the other")
    return Replications(
        table,
        numbers,
        methods,
        {column.name: _levels(table, column) for column in factors},
        _levels(table, columns["replication"]) if "replication" in columns else None,
        f"Read {len(table.kept):,} rows of {table.name}: {'; '.join(parts)}.",
    )


def _settle_missing_ends(table: Table, lower: Array, upper: Array, missing_end: str | None) -> None:
    """R writes NA both for a limit that does not exist and for one that was not found. Open ends are set in place."""
    one_end = np.isnan(lower) != np.isnan(upper)
    if missing_end is None:
        table.refuse(
            one_end,
            "the interval has only one end. If it is unbounded on the other side, give "
            f"{option('missing-end', 'open')}; if the method failed there, give {option('missing-end', 'failed')}, "
            "which leaves the interval out",
        )
    if missing_end == "open":
        lower[one_end & np.isnan(lower)], upper[one_end & np.isnan(upper)] = -np.inf, np.inf
    else:
        lower[one_end] = upper[one_end] = np.nan


def _methods(table: Table, column: Column) -> list[str]:
    """A method that is numbered 1.10 keeps that name."""
    if any(_FINAL_ZERO.search(cell) for cell in column.tally if isinstance(cell, str)):
        return _texts(table, column)
    return [repr(name).removesuffix(".0") if not isinstance(name, str) else name for name in _levels(table, column)]


def _texts(table: Table, column: Column) -> list[str]:
    cells = table.cells(column)
    table.refuse_cells(column, [""], "")
    names = {
        cell: unicodedata.normalize("NFKC" if is_number(cell) else "NFC", " ".join(text_of(cell).split()))
        for cell in set(cells)
    }
    table.refuse_cells(column, [cell for cell, name in names.items() if not name.isprintable()], "plain text")
    return [names[cell] for cell in cells]


def _levels(table: Table, column: Column) -> list[Any]:
    """Numbers if they all are and no two of them are then merged, and else text."""
    cells = table.cells(column)
    if not all(to_float(cell, ".") is not None for cell in set(cells)):
        return _texts(table, column)
    values = table.numbers(column)
    if alike := _written_two_ways(cells, values):
        table.note(f"{column.label} has {' and '.join(alike)}, which are kept apart; if they are one, write them alike")
        return _texts(table, column)
    return list((values.astype(int) if np.all((values % 1 == 0) & (np.abs(values) < 2**53)) else values).tolist())


def _written_two_ways(cells: list[Cell], values: Array) -> list[str]:
    """The first texts that are one number, as 1.1 and 1.10 are."""
    texts: dict[float, set[str]] = {}
    for cell, value in dict(zip(cells, values.tolist(), strict=True)).items():
        texts.setdefault(value, set()).add(text_of(cell))
    return next((sorted(own) for own in texts.values() if len(own) > 1), [])


def _note_pooled(table: Table, accounted: list[Column]) -> None:
    """Pooling scenarios or methods would give plausible numbers that describe none of them."""
    for column in table.columns:
        cells = table.cells(column)
        levels = len(set(cells))
        if column not in accounted and 1 < levels <= min(_MOST_LEVELS, len(cells) / _FEWEST_ROWS_OF_A_LEVEL):
            name = table.name_of(column)
            table.note(
                f"{column.label} has only {levels} values ({listing(cells, 6)}), and its rows are pooled. If it tells "
                f"scenarios or methods apart, give {option('by', name)} or {option('method', name)}"
            )
