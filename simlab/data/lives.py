"""Files of lives: bare times, times with a status, or intervals, each with an optional count."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simlab.arrays import Array
from simlab.data.numbers import to_float
from simlab.data.table import ReadOptions, Table, read_table, simplify
from simlab.errors import InputError

MOST_UNITS = 10_000_000


def _words(text: str) -> tuple[str, ...]:
    return tuple(word.strip() for word in text.split(","))


TIME = _words(
    "time, times, t, life, lives, lifetime, hours, cycles, age, duration, ttf, time to failure, failure time, "
    "time h, time hours, время, наработка, наработка до отказа, время отказа, время до отказа, ресурс, часы"
)
_STATUS = _words("status, state, event, failed, failure, delta, статус, состояние, отказ, событие, исход")
_CENSORED = _words("censored, suspended, is censored, right censored, цензурировано")
_EITHER_WAY = _words("censor, cens, censoring, c, цензура, цензурирование")
_COUNT = _words("count, counts, quantity, qty, frequency, freq, количество, кол во, число, частота")
_MAYBE_COUNT = _words("n, number, units, weight")
_LOWER = _words("lower, left, from, start, time from, lower bound, от, начало, нижняя граница")
_UPPER = _words("upper, right, to, end, time to, upper bound, до, конец, верхняя граница")

_YES, _NO = _words("1, true, yes, y, да, истина"), _words("0, false, no, n, нет, ложь")
_FAILED = _words("f, fail, failed, failure, event, dead, broken, отказ, отказал, отказало, вышел из строя")
_RUNNING = _words(
    "s, c, censored, right censored, suspended, suspension, running, survived, alive, working, ok, "
    "цензурировано, цензура, приостановка, приостановлен, работает, исправен, исправно, без отказа, снят"
)
_ENDLESS = dict.fromkeys(("", "inf", "+inf", "infinity", "∞", "na", "n/a", "-"), np.inf)


@dataclass(frozen=True)
class Lives:
    """Each row: `count` units whose life lies in (lower, upper], or equals both, or exceeds `lower`."""

    lower: Array
    upper: Array  # infinite for units still running
    count: Array
    table: Table

    @property
    def failed(self) -> Array:
        return np.asarray(np.isfinite(self.upper))

    def refuse_zero_times(self, laws: str) -> None:
        self.table.refuse(
            self.upper == 0,
            f"a failure at time 0 is impossible under {laws}; correct or remove the row, "
            "give it as an interval from 0, or fit only --law normal",
        )


def read_lives(path: Path, options: ReadOptions) -> Lives:
    table = read_table(path, options, (*TIME, *_STATUS, *_CENSORED, *_EITHER_WAY, *_COUNT, *_LOWER, *_UPPER))
    start, end = table.column("lower", _LOWER), table.column("upper", _UPPER)
    status = table.column("status", _STATUS + _CENSORED + _EITHER_WAY)
    count = table.column("count", _COUNT)
    time = None
    if start is not None and end is not None and "time" not in options.columns:
        lower, upper = table.numbers(start, {"": 0.0}), table.numbers(end, _ENDLESS)
        table.refuse(upper < lower, "the interval ends before it starts; swap or correct its ends")
        if status is not None:
            running = ~_failed(table, status)
            table.refuse(running & (lower < upper) & np.isfinite(upper), "a running unit has no upper end")
            table.refuse(~running & np.isinf(upper), "a failed unit needs an upper end")
            upper = np.where(running, np.inf, upper)
    else:
        start = end = None
        time, status = _time_and_status(table, status, count)
        lower = table.numbers(time)
        upper = lower if status is None else np.where(_failed(table, status), lower, np.inf)
    table.refuse(lower < 0, "a time is negative; correct it or remove the row")
    extreme = (lower > 1e50) | ((lower > 0) & (lower < 1e-50))
    table.refuse(extreme, "a time lies outside 1e-50 to 1e50; change the unit")
    used = [time, status, count, start, end]
    _refuse_doubtful_columns(table, used)
    table.note_unused(used)
    return Lives(lower, upper, np.ones(lower.size) if count is None else _counts(table, count), table)


def _time_and_status(table: Table, status: int | None, count: int | None) -> tuple[int, int | None]:
    time = table.column("time", TIME)
    others = [i for i in range(table.width) if i not in (status, count)]
    if time is None and len(others) == 1:
        time = others[0]
        if not table.headings and not table.options.decimal and _reads_as_time_and_status(table):
            raise InputError(
                f"{table.path}: {table.rows[0].cells[0]!r} may be one decimal number or a time and a status; "
                "add the header `time,status`, or give --decimal comma"
            )
    elif time is None and not table.headings and len(others) == 2 and status is None:
        time, status = others
    if time is None:
        columns = ", ".join(table.headings) or f"1 to {table.width}"
        raise InputError(
            f"{table.path}: cannot tell which column holds the times (columns: {columns}); "
            "head it `time`, or name it with --time-column"
        )
    return time, status


def _reads_as_time_and_status(table: Table) -> bool:
    return all(str(row.cells[0]).endswith((",0", ",1")) for row in table.rows)


def _refuse_doubtful_columns(table: Table, used: list[int | None]) -> None:
    """Passing over a column of statuses or counts would give a wrong fit without a sign of it."""
    time, status, count = used[:3]
    filters = [table.named(rule.partition("=")[0]) for rule in table.options.where]
    for i in range(table.width):
        if i in used or i in filters:
            continue
        words = {_status_word(row.cells[i]) for row in table.rows}
        marks_running = words <= {*_YES, *_NO, *_FAILED, *_RUNNING, ""} and len(words) > 1
        if time is not None and status is None and marks_running:
            raise InputError(
                f"{table.path}: {table.label(i)} looks like a status; name it with --status-column "
                "(1 means failed), or remove it"
            )
        if count is None and table.headings and simplify(table.headings[i]) in _MAYBE_COUNT:
            numbering = [to_float(row.cells[i], ".") for row in table.rows]
            if numbering != list(range(1, len(numbering) + 1)):
                raise InputError(
                    f"{table.path}: {table.label(i)} may be a count of units; name it with --count-column, or rename it"
                )
        split_number = table.delimiter == "," and table.width == 2 and all(word.isdecimal() for word in words - {""})
        if split_number and i == 1 and not table.options.columns:
            raise InputError(
                f"{table.path}: {table.label(i)} may hold the times' decimals; take the comma out of the heading, "
                "or name the times with --time-column"
            )


def _status_word(cell: str | float) -> str:
    number = to_float(cell, ".")
    return simplify(cell) if number is None else f"{number:g}"


def _failed(table: Table, column: int) -> Array:
    heading = simplify(table.headings[column]) if table.headings else ""
    words = np.array([_status_word(row.cells[column]) for row in table.rows])
    yes, no = np.isin(words, _YES), np.isin(words, _NO)
    failed, running = np.isin(words, _FAILED), np.isin(words, _RUNNING)
    unread = ~(yes | no | failed | running)
    if np.any(unread):
        first = table.rows[int(np.argmax(unread))].cells[column]
        table.refuse(unread, f"the status {first!r} is not understood; write 1 or `failed`, 0 or `running`")
    if heading in _EITHER_WAY and np.any(yes | no):
        raise InputError(
            f"{table.path}: under {table.label(column)}, 1 may mean failed or still running; "
            "head the column `failed` or `censored`"
        )
    return np.asarray(failed | (no if heading in _CENSORED else yes))


def _counts(table: Table, column: int) -> Array:
    counts = table.numbers(column)
    table.refuse((counts < 0) | (counts % 1 != 0), "a count must be a whole number of 0 or more")
    if not 0 < counts.sum() <= MOST_UNITS:
        raise InputError(f"{table.path}: the counts add up to {counts.sum():g}; 1 to {MOST_UNITS:,} can be used")
    return counts
