"""Lives from a table: find each column's role, stop at any doubt, and read the layout that the roles make."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from simlab.advice import option
from simlab.arrays import Array
from simlab.data import words
from simlab.data.columns import Column, word_of
from simlab.data.doubts import OF_LIVES, refuse_doubts
from simlab.data.late_entry import naming_late_entry, refuse_named_entry
from simlab.data.layouts import LAYOUTS, Layout
from simlab.data.options import LIFE_ROLES, ReadOptions
from simlab.data.reading import Reading, describe
from simlab.data.roles import Roles, life_roles
from simlab.data.stresses import Stresses, read_stresses
from simlab.data.table import Data, Table, read_table

MOST_UNITS = 10_000_000


@dataclass(frozen=True)
class Lives:
    """Each record: `count` units whose life lies in (lower, upper], or equals both, or exceeds `lower`."""

    lower: Array
    upper: Array  # infinite for units still running
    count: Array
    rows: Array
    table: Table
    reading: Reading
    stresses: Stresses | None = None

    @property
    def failed(self) -> Array:
        return np.asarray(np.isfinite(self.upper))

    def refuse(self, bad: Array, message: str) -> None:
        self.table.refuse(bad, message, self.rows)

    def refuse_zero_times(self, laws: str) -> None:
        self.refuse(
            (self.upper == 0) & (self.count > 0),
            f"a failure at time 0 is impossible under {laws}; correct the time, give it as an interval from 0, "
            f"or fit only {option('law', 'normal')}",
        )


def read_lives(
    data: Data, options: ReadOptions, name: str = "the data", possible: Collection[str] = LIFE_ROLES
) -> Lives:
    return lives_of(read_table(data, options, possible, name), possible)


def read_together(named: dict[str, Data], options: ReadOptions) -> list[Lives]:
    """Several tables under one set of options. Each takes those that concern it, and each option must concern one."""
    tables = [read_table(data, options, LIFE_ROLES, name) for name, data in named.items()]

    def concerned(table: Table, found: Sequence[object]) -> bool:
        return bool(found[tables.index(table)]) or not any(found)

    def has(table: Table, column: str) -> bool:
        return concerned(table, [other.find(column) for other in tables])

    for table in tables:
        columns = {role: column for role, column in options.columns.items() if has(table, column)}
        table.options = replace(options, columns=columns, ignore=[c for c in options.ignore if has(table, c)])
    roles = list(map(_roles, tables))
    for table in tables:
        if not concerned(table, [own.keys() & {"status", "mode"} for own in roles]):
            table.options = replace(table.options, failed=())
        if not concerned(table, ["start" in own for own in roles]):
            table.options = replace(table.options, dates=None)
    return list(map(lives_of, tables))


def _roles(table: Table, possible: Collection[str] = LIFE_ROLES) -> Roles:
    roles = Roles(table, possible)
    refuse_named_entry(roles)
    with naming_late_entry(table):
        life_roles(table, roles)
    return roles


def lives_of(table: Table, possible: Collection[str] = LIFE_ROLES) -> Lives:
    with table.naming_encoding():
        return _lives(table, possible)


def _lives(table: Table, possible: Collection[str]) -> Lives:
    _refuse_doubtful_commas(table)
    roles = _roles(table, possible)
    _judge_filters(table, roles)
    table.apply_filters()
    with naming_late_entry(table):
        layout = _layout(table, roles)
        refuse_doubts(table, roles, OF_LIVES)
    _refuse_idle_options(table, roles)
    lower, upper, count, rows, failure = layout.read(table, roles)
    table.refuse(lower < 0, "a time is negative; correct it", rows)
    extreme = (lower > 1e50) | ((lower > 0) & (lower < 1e-50))
    table.refuse(extreme, "a time lies outside 1e-50 to 1e50; change the unit", rows)
    if not 0 < count.sum() <= MOST_UNITS:
        raise table.error(f"the counts add up to {count.sum():g}; 1 to {MOST_UNITS:,} units can be used")
    times = np.append(lower[count > 0], upper[(count > 0) & np.isfinite(upper)])
    failures = int(count[np.isfinite(upper)].sum())
    reading = describe(
        roles, layout.name, (float(times.min()), float(times.max())), int(count.sum()), failure, failures
    )
    stresses = read_stresses(table, roles, rows) if "stress" in roles else None
    return Lives(lower, upper, count, rows, table, reading, stresses)


def _layout(table: Table, roles: Roles) -> Layout:
    for layout in LAYOUTS:
        if layout.needs <= roles.keys() - {"stress"} <= layout.needs | layout.may_use:
            return layout
    if not roles.keys() & {"time", "lower", "start", "failures", "suspensions"}:
        columns = ", ".join(column.name for column in table.columns)
        raise table.error(
            f"cannot tell which column holds the times (columns: {columns}); name it with {option('time-column')}. For "
            f"intervals name {option('lower-column')} and {option('upper-column')}, and for two lists of times "
            f"{option('failures-column')} and {option('suspensions-column')}"
        )
    parts = ", ".join(f"{column.label} as the {role}" for role, column in roles.items())
    raise table.error(f"no layout of lives has {parts}; leave one of them out with {option('ignore-column')}")


def _refuse_doubtful_commas(table: Table) -> None:
    """Without a header, `12,1` and `1,382` may each be one number or two."""
    if table.has_headings or len(table.columns) > 1 or table.options.decimal or table.place != "line":
        return
    pairs = [str(cell).partition(",") for cell in table.columns[0].cells]
    if all(comma for _, comma, _ in pairs):
        numbered = len(pairs) > 3 and Column(0, "", [first for first, _, _ in pairs]).is_serial
        coded = {second for _, _, second in pairs} in ({"0"}, {"1"}, {"0", "1"}, {"1", "2"})
        if numbered or coded:
            parts, header = (
                ("a row number and a time", "id,time") if numbered else ("a time and a status", "time,status")
            )
            raise table.error(
                f"{table.columns[0].cells[0]!r} may be one decimal number or {parts}; add the header `{header}`, "
                f"or give {option('decimal', 'comma')}"
            )


def _refuse_idle_options(table: Table, roles: Roles) -> None:
    options = table.options
    if options.failed and not roles.keys() & {"status", "mode"}:
        raise table.error(f"{option('failed')} needs a column of statuses; name it with {option('status-column')}")
    if options.dates and not ("start" in roles and roles["start"].holds_dates):
        raise table.error(f"the lives are not read from dates; leave out {option('dates')}")
    if options.wide:
        raise table.error(f"{option('wide')} is for measurements of degradation; leave it out")


def _judge_filters(table: Table, roles: Roles) -> None:
    """Keeping rows by their outcome throws away the time that the other units survived."""
    for rule, column in zip(table.options.where, table.filters, strict=True):
        value, status = rule.partition("=")[2].strip(), roles.get("status")
        is_mode = column is roles.get("mode") or _names_failures_only(column, status)
        if is_mode or (
            column is status and not column.words <= words.YES | words.NO | words.FAILED_WORDS | words.RUNNING_WORDS
        ):
            raise table.error(
                f"{option('where', rule)} would drop the units that failed otherwise or not at all, and bias the fit; "
                f"give {option('failed', value)} in its place, which counts them as censored"
            )
        if column is status:
            table.note(f"keeping only {rule} drops the other units' time on test, which biases a fit")


def _names_failures_only(column: Column, status: Column | None) -> bool:
    """Whether it is empty for exactly the units of one status."""
    if status is None or column is status or not column.has_gaps:
        return False
    pairs = {(word_of(cell) == "", word_of(other)) for cell, other in set(zip(column.cells, status.cells, strict=True))}
    return len(pairs) == len(status.words) > 1
