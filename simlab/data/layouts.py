"""The ways in which columns describe lives. Each is declared by the roles that it needs and those that it can use."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simlab.advice import option
from simlab.arrays import Array
from simlab.data import clock, words
from simlab.data.columns import Column, is_missing, text_of
from simlab.data.header import is_unlabelled_total, odd_labels_at_foot
from simlab.data.late_entry import refuse_doubtful_intervals, survivor_with_two_ends
from simlab.data.roles import Roles
from simlab.data.statuses import State, read_states
from simlab.data.table import Table


class Records(NamedTuple):
    """`units` whose life lies in (lower, upper], or equals both; `upper` is infinite while they run."""

    lower: Array
    upper: Array
    units: Array
    rows: Array  # where each record stands in the table
    failure: str  # what marks one


class Layout(NamedTuple):
    name: str
    needs: set[str]
    may_use: set[str]
    read: Callable[[Table, Roles], Records]


_OPEN_START = dict.fromkeys((*words.NO_NUMBER, "-inf"), 0.0)
_OPEN_END = dict.fromkeys(words.NO_NUMBER | words.ENDLESS, np.inf)
_OUTCOME = {"status", "mode", "count"}


def _times(table: Table, roles: Roles) -> Records:
    time = table.numbers(roles["time"], plus=True)
    _refuse_odd_foot(table, roles)
    if "count" not in roles and len(table.kept) == len(table.lines) and is_unlabelled_total(time):
        table.refuse(
            np.arange(len(time)) == len(time) - 1,
            "this time is the sum of those above; label its row `Total` if it is one, and move it up if it is a life",
        )
    marked = np.array([clock.without_plus(str(cell)) is not None for cell in table.cells(roles["time"])])
    states, failure = _states(table, roles, "a time without + or >" if marked.any() else "every row")
    if marked.any() and roles.keys() & {"status", "mode"}:
        table.refuse(
            marked & (states != State.RUNNING), "the time is marked as still running, but the status is failed"
        )
    return _at(table, roles, time, np.where(marked, State.RUNNING, states), failure)


def _refuse_odd_foot(table: Table, roles: Roles) -> None:
    """With a status, a summary in any language would lack one and be refused. Without, only its label shows it."""
    for column in [] if roles.keys() & {"status", "mode"} else roles.free:
        table.refuse(
            np.isin(table.kept, odd_labels_at_foot(column)),
            f"the label in {column.label} is unlike those above it. If the row is a summary, label it `Total`; "
            f"if it is a life, give {option('ignore-column', table.name_of(column))}",
        )


def _start_and_end(table: Table, roles: Roles) -> Records:
    ends = [roles["start"], roles["end"]]
    start, end = _days(table, ends) if ends[0].holds_dates else map(table.numbers, ends)
    table.refuse(end < start, "the life ends before it starts; correct it")
    return _at(table, roles, np.round(end - start, 9), *_states(table, roles, "every row"))


def _at(table: Table, roles: Roles, time: Array, states: Array, failure: str) -> Records:
    table.refuse(states == State.INTERVAL, f"an interval has two ends; name them with {_both('lower', 'upper')}")
    lower, upper = np.where(states == State.LEFT, 0, time), np.where(states == State.RUNNING, np.inf, time)
    return Records(lower, upper, _counts(table, roles.get("count")), table.kept, failure)


def _intervals(table: Table, roles: Roles) -> Records:
    lower, upper = _bounds(table, roles)
    if not roles.keys() & {"status", "mode"}:
        refuse_doubtful_intervals(roles, lower, upper)
        return Records(lower, upper, _counts(table, roles.get("count")), table.kept, "a finite upper end")
    states, failure = _states(table, roles, "")
    running, left, closed = states == State.RUNNING, states == State.LEFT, np.isfinite(upper)
    # A survivor's time may stand in the upper column, if the lower one is empty or is its previous inspection.
    inspected = roles["lower"].says(words.OF_INSPECTION) and not table.options.failed
    at_upper = (
        running
        & closed
        & (np.array([cell == "*" or is_missing(cell) for cell in table.cells(roles["lower"])]) | inspected)
    )
    two_ends = running & closed & (lower < upper) & ~at_upper
    table.refuse(two_ends & ~_other_modes(table, roles), survivor_with_two_ends(roles))
    if np.all((states == State.FAILED) | two_ends):
        refuse_doubtful_intervals(roles, lower, upper)
    table.refuse(~running & ~left & ~closed, "a failed unit needs an upper end")
    table.refuse((states == State.INTERVAL) & (lower == upper), "the interval has no width; correct its ends")
    return Records(
        np.select([left, at_upper], [0, upper], lower),
        np.select([running, left & ~closed], [np.inf, lower], upper),
        _counts(table, roles.get("count")),
        table.kept,
        failure,
    )


def _other_modes(table: Table, roles: Roles) -> bool:
    """A unit that failed in an interval, by a mode that was not chosen, is known to have run until its start."""
    column = roles.get("mode") or roles["status"]
    return bool(table.options.failed) and ("mode" in roles or len(column.words) > 2)


def _two_lists(table: Table, roles: Roles) -> Records:
    parts = []
    for role in [role for role in ("failures", "suspensions") if role in roles]:
        time = table.numbers(roles[role], dict.fromkeys(words.NO_NUMBER, np.nan))
        listed = ~np.isnan(time)
        parts.append((time[listed], time[listed] if role == "failures" else np.inf + time[listed], table.kept[listed]))
    lower, upper, rows = map(np.concatenate, zip(*parts, strict=True))
    failure = f"a time in {roles['failures'].label}" if "failures" in roles else "nothing"
    return Records(lower, upper, np.ones(len(rows)), rows, failure)


def _life_table(table: Table, roles: Roles) -> Records:
    lower, upper = [table.numbers(roles["time"])] * 2 if "time" in roles else _bounds(table, roles)
    failures = _counts(table, roles["failures"], blank=0)
    suspensions = _counts(table, roles["suspensions"], blank=0) if "suspensions" in roles else 0 * failures
    table.refuse((failures > 0) & np.isinf(upper), "failed units need an upper end")
    falls_with_failures = len(failures) > 2 and failures[1:].any() and np.all(-np.diff(suspensions) >= failures[1:])
    if falls_with_failures:
        raise table.error(
            f"{roles['suspensions'].label} seems to count the units still on test, not those that left it at each "
            "time; give the number that left in each row, with all that remain in the last"
        )
    if "time" in roles and roles["time"].says(words.OF_INSPECTION):
        table.note(
            "failures are taken to happen at these times; if they were only found then, give each row's interval"
        )
    failure = f"the count in {roles['failures'].label}"
    if "suspensions" in roles and "time" not in roles:
        failure += "; suspensions ran to the end of their interval"
    return Records(
        np.append(lower, np.where(np.isinf(upper), lower, upper)),
        np.append(upper, np.inf + upper),
        np.append(failures, suspensions),
        np.tile(table.kept, 2),
        failure,
    )


LAYOUTS = [
    Layout("a life table", {"time", "failures"}, {"suspensions"}, _life_table),
    Layout("a life table of intervals", {"lower", "upper", "failures"}, {"suspensions"}, _life_table),
    Layout("intervals", {"lower", "upper"}, _OUTCOME, _intervals),
    Layout("starts and ends", {"start", "end"}, _OUTCOME, _start_and_end),
    Layout("a list of times", {"time"}, _OUTCOME, _times),
    Layout("two lists of times", {"suspensions"}, {"failures"}, _two_lists),
    Layout("a list of times", {"failures"}, set(), _two_lists),
]


def _both(*roles: str) -> str:
    return " and ".join(option(f"{role}-column") for role in roles)


def _states(table: Table, roles: Roles, otherwise: str) -> tuple[Array, str]:
    if roles.keys() & {"status", "mode"}:
        return read_states(table, roles.get("status"), roles.get("mode"))
    return np.full(len(table.kept), State.FAILED), otherwise


def _bounds(table: Table, roles: Roles) -> tuple[Array, Array]:
    lower, upper = table.numbers(roles["lower"], _OPEN_START), table.numbers(roles["upper"], _OPEN_END)
    table.refuse(upper < lower, "the interval ends before it starts; swap or correct its ends")
    return lower, upper


def _counts(table: Table, column: Column | None, blank: float | None = None) -> Array:
    if column is None:
        return np.ones(len(table.kept))
    counts = table.numbers(column, {} if blank is None else dict.fromkeys(words.NO_NUMBER, blank))
    table.refuse((counts < 0) | (counts % 1 != 0), "a count must be a whole number of 0 or more")
    return counts


def _days(table: Table, columns: list[Column]) -> list[Array]:
    """Dates as numbers of days. One that only fits one order of day and month settles it for all."""
    texts = {text_of(cell) for column in columns for cell in column.tally}
    orders = [table.options.dates] if table.options.dates else ["day-first", "month-first"]
    days, *other = sorted((clock.day_numbers(texts, order) for order in orders), key=len, reverse=True)
    if other and len(other[0]) == len(days) and other[0] != days:
        text = min(text for text in days if days[text] != other[0].get(text))
        choices = " or ".join(option("dates", order) for order in orders)
        raise table.error(f"in {text!r} the day or the month may come first; give {choices}")
    table.refuse(
        np.array(list(map(is_missing, table.cells(columns[1])))),
        "there is no end date. For a unit still running, give the date on which it was last seen, with a status",
    )
    for column in columns:
        table.refuse_cells(
            column, [cell for cell in set(table.cells(column)) if text_of(cell) not in days], "a date like the others"
        )
    return [np.array([days[text_of(cell)] for cell in table.cells(column)]) for column in columns]
