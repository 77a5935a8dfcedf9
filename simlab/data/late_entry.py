"""Recognising late entry (left truncation): units that came under observation only at some age.

No layout describes it, and each layout that its columns resemble gives a wrong fit. A heading that names it is refused.
Where only the values suggest it, the reader asks.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import permutations

import numpy as np

from simlab.advice import option, together
from simlab.arrays import Array
from simlab.data import words
from simlab.data.columns import Column
from simlab.data.roles import Roles, holds_times
from simlab.data.statuses import speaks_for_itself
from simlab.data.table import Table
from simlab.errors import InputError

_LATE_ENTRY = "late entry (left truncation), which simlab cannot fit yet"
_SHARE_IN_ORDER = 0.95  # registers have the odd mistyped row, in which a unit leaves before it enters
_NOTABLE_SHARE_OF_LIFE = 0.25  # a column that never comes this near the times is on a scale of its own
_MOST_CODES = 4  # a column with no more values than this may be a status, a count or a stress


def refuse_named_entry(roles: Roles) -> None:
    """Before the roles are guessed. A part that the user gave to such a column is followed, with a note."""
    table = roles.table
    for column in (column for column in table.columns if _is_headed_as_entry(column, table)):
        if column.holds_dates:
            # Two dates are when a life began and ended. Only a third can say that it was watched from later on.
            if column in roles.free and sum(c.holds_dates for c in table.columns if c not in roles.ignored) > 2:
                raise _refusal(table, column)
        elif column not in roles.free or _is_start_of_named_time(column, roles):
            table.note(f"if {column.label} holds ages at entry, the result is wrong: that is {_LATE_ENTRY}")
        elif column not in table.filters:
            raise _refusal(table, column)
    # With a status, and two different ends in every row, even the survivors have an upper end: these are no intervals.
    if any(len(column.words) > 1 and (column.holds_flags or speaks_for_itself(column)) for column in roles.free):
        for first, second in _ordered_pairs(table):
            counting_process = first.says(words.OF_EPISODE) or second.says(words.OF_EPISODE)
            if counting_process and np.all(first.values < second.values) and not _is_start_of_named_time(first, roles):
                raise _refusal(table, first)


def _is_headed_as_entry(column: Column, table: Table) -> bool:
    if not (column.says(words.OF_ENTRY) or words.OF_ENTRY.search(words.every_word(column.heading))):
        return False
    numbers_the_rows = column.is_serial and column.numbers.min() <= 1
    if numbers_the_rows or any(map(column.says, (words.OF_STRESS, words.PLURAL, words.OF_COUNT))):
        return False
    others = [other for other in table.columns if other is not column and holds_times(other) and not other.is_serial]
    if column.says(words.OF_TRUNCATION):  # engineers also call a test that is stopped at a set time truncated
        others = [other for other in others if np.any(other.values > column.values)]
    beside_times = bool(others) or any(other.holds_dates for other in table.columns)
    return column.holds_dates or (beside_times and holds_times(column) and bool(column.numbers.any()))


def _is_start_of_named_time(column: Column, roles: Roles) -> bool:
    """Whether the times that the user named are those from this column to another."""
    return "time" in roles.named and any(
        np.allclose(other.values - column.values, roles["time"].values) for other in roles.free if other.holds_numbers
    )


def _refusal(table: Table, column: Column) -> InputError:
    return table.error(
        f"{column.label} says when each unit came under observation. That is {_LATE_ENTRY}; use a program that can, "
        "such as R's flexsurv or Python's lifelines. Only if every unit was watched from new, give a file with just "
        "the length of each life and its status"
    )


def may_be_entry(first: Column, second: Column) -> bool:
    """Whether the values could be each unit's age when it came under observation, and when it left it."""
    if not all(holds_times(c) and not c.holds_dates and not c.says(words.OF_COVARIATE) for c in (first, second)):
        return False
    if second.has_gaps or len(second.numbers) < len(second.cells) or (first.is_serial and first.numbers.min() <= 1):
        return False
    entry, leaving = np.nan_to_num(first.values), second.values  # an empty cell is a unit that was watched from new
    if entry.min() < 0 or not entry.any() or np.mean(entry <= leaving) < _SHARE_IN_ORDER or np.all(entry >= leaving):
        return False
    if first.says(words.OF_LOWER) or first.says(words.OF_EPISODE):
        return True
    like_ages = len(first.tally) > _MOST_CODES or not entry.all() or first.says(words.OF_TIME)
    return like_ages and len(second.tally) > _MOST_CODES and bool(np.any(entry > _NOTABLE_SHARE_OF_LIFE * leaving))


def _ordered_pairs(table: Table) -> Iterator[tuple[Column, Column]]:
    """Those that may be entry and exit, and that neither the user nor their headings declare to be something else."""
    given = [name for role, name in table.options.columns.items() if role != "time"]
    settled = list(map(table.find, [*given, *table.options.ignore]))
    columns = [c for c in table.columns if c not in settled and not c.is_row_names]
    pairs = (pair for pair in permutations(columns, 2) if not all(c.says(words.OF_INTERVAL) for c in pair))
    return (pair for pair in pairs if may_be_entry(*pair))


def _caution(column: Column) -> str:
    return (
        f"{column.label} may hold the ages at which the units came under observation. That is {_LATE_ENTRY}; every "
        "option would then give a wrong result"
    )


@contextmanager
def naming_late_entry(table: Table) -> Iterator[None]:
    """A question about the columns first rules out late entry, for which each of its remedies would be wrong."""
    try:
        yield
    except InputError as question:
        if pair := next(_ordered_pairs(table), None):
            asked = str(question).removeprefix(f"{table.source}: ")
            raise InputError(f"{table.source}: {_caution(pair[0])}.\nIf it does not: {asked}") from None
        raise


def refuse_doubtful_intervals(roles: Roles, lower: Array, upper: Array) -> None:
    """Where every unit failed, only the headings or a common schedule of inspections show the ends to be intervals."""
    ends = roles["lower"], roles["upper"]
    if roles.named & {"lower", "upper"} or any(column.says(words.OF_INTERVAL) for column in ends):
        return
    times = np.unique([lower, upper])
    on_one_schedule = np.all(np.searchsorted(times, upper) - np.searchsorted(times, lower) <= 1)
    if np.isfinite(upper).all() and not on_one_schedule:
        raise roles.table.error(
            f"{_caution(ends[0])}.\nIf instead each unit failed at some unknown time between the two, give "
            f"{_naming_ends(roles, 'lower', 'upper')}; and {_as_clock_readings(roles)}"
        )


def survivor_with_two_ends(roles: Roles) -> str:
    return (
        f"a running unit has two ends, so they are no interval, and {_caution(roles['lower'])}.\n"
        f"But {_as_clock_readings(roles)}"
    )


def _as_clock_readings(roles: Roles) -> str:
    return f"if each unit was new at the first time, give {_naming_ends(roles, 'start', 'end')}"


def _naming_ends(roles: Roles, first: str, second: str) -> str:
    names = (roles.table.name_of(roles[end]) for end in ("lower", "upper"))
    return together(*(option(f"{role}-column", name) for role, name in zip((first, second), names, strict=True)))
