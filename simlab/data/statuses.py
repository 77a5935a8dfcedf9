"""Which units failed, from a column of statuses or of failure modes."""

import re
from enum import IntEnum

import numpy as np

from simlab.advice import option, together
from simlab.arrays import Array
from simlab.data import words
from simlab.data.columns import Column, word_of
from simlab.data.table import Table, listing, spellings
from simlab.errors import InputError


class State(IntEnum):
    RUNNING = 0
    FAILED = 1
    LEFT = 2  # found failed at the time given
    INTERVAL = 3


_STATES = {
    **dict.fromkeys(words.FAILED_WORDS, State.FAILED),
    **dict.fromkeys(words.RUNNING_WORDS, State.RUNNING),
    **dict.fromkeys(words.LEFT_WORDS, State.LEFT),
    **dict.fromkeys(words.INTERVAL_WORDS, State.INTERVAL),
}
_MOST_ADVISED = 8


def meaning(column: Column) -> State | None:
    """What a 1, or a count, under this heading stands for. None unless every word of the heading bears it out."""
    if column.key in words.NEGATED:
        return State(words.NEGATED[column.key])
    rest = words.FILLERS.sub("", words.OF_TIME.sub("", column.key))
    for state, patterns in ((State.RUNNING, [words.RUNNING]), (State.FAILED, [words.FAILING, words.STATUS])):
        if rest.strip() and all(any(pattern.fullmatch(word) for pattern in patterns) for word in rest.split()):
            return state
    return None


def speaks_for_itself(column: Column) -> bool:
    """Whether its words alone show it to be a status. `left` and `right`, or `C` and `S`, might be anything."""
    telling = column.words - {"left", "right", "l", "i", "c", "s", "ok", "exact"}
    return column.words <= _STATES.keys() | {"r"} and (
        bool(telling - {"r", "f"}) or ("f" in telling and len(column.words) > 1)
    )


def _by_legend(text: str, yes: State | None) -> set[State | None]:
    """What 1 stands for, by each entry of a legend such as `1 = censored`. `yes` is what the heading asks about."""
    known = _STATES | ({} if yes is None else dict.fromkeys(words.YES, yes) | dict.fromkeys(words.NO, State(1 - yes)))
    entries = re.findall(r"\b([01])\s*[=:–]\s*([^\W\d_][^,;/)\]\d\n]*)", text)
    meanings = ((digit, known.get(word_of(entry))) for digit, entry in entries)
    return {None if state is None else State((digit == "1") == (state == State.FAILED)) for digit, state in meanings}


def _one_stands_for(table: Table, column: Column) -> State | None:
    state, whole = meaning(column), words.every_word(column.heading)
    if legend := _by_legend(column.heading, state) or _by_legend(table.preamble, None) - {None}:
        legend -= {None}
        return legend.pop() if len(legend) == 1 else None
    if state == State.RUNNING or column.key in words.NEGATED:
        return state
    if words.RUNNING.search(whole) or words.HINT_OF_RUNNING.search(whole) or words.EITHER_WAY.search(whole):
        return None
    # A column that the user names, or that has no heading, follows the usual rule.
    return State.FAILED if state is not None or not column.heading or "status" in table.options.columns else None


def _understood(table: Table, column: Column) -> dict[str, State]:
    known = dict(_STATES)
    if column.words & {"l", "i"}:  # on its own, R may as well be for repaired
        known["r"] = State.RUNNING
    if {"c", "s"} <= column.words:  # C may then be for complete
        del known["c"]
    if column.words & {"censored", "suspended"}:
        known["complete"] = State.FAILED
    if (one := _one_stands_for(table, column)) is not None:
        known |= dict.fromkeys(words.YES, one) | dict.fromkeys(words.NO, State(1 - one))
    # R's survival package has 2 for a failure. Others have it for a survivor, so the file must be R's.
    if column.words in ({"1", "2"}, {"2"}) and one == State.FAILED and table.quotes_headings:
        known |= {"1": State.RUNNING, "2": State.FAILED}
        if not table.options.failed:
            table.note(f"2 is taken as a failure, as in R's survival package; if 1 is, give {option('failed', '1')}")
    return known


def _understood_modes(column: Column) -> dict[str, State]:
    """Every mode is a failure, provided that the survivors are recognised and no other word may mean one."""
    present = set(spellings(column.cells))
    running = present & (words.RUNNING_WORDS - {"c", "s", "right"} | {"", "0"})
    doubtful = {mode for mode in present - running - {"f"} if words.HINT_OF_RUNNING.search(mode) or mode in _STATES}
    if not running | doubtful:
        return {}
    return dict.fromkeys(running, State.RUNNING) | dict.fromkeys(present - running - doubtful, State.FAILED)


def read_states(table: Table, status: Column | None, mode: Column | None) -> tuple[Array, str]:
    """Each row's state, and in words what marks a failure."""
    chosen = {word_of(value) for value in table.options.failed}
    columns = [column for column in (status, mode) if column]
    picked = next((c for c in reversed(columns) if chosen and chosen <= c.words | {"" if c.has_gaps else "?"}), None)
    if chosen and not picked:
        values = "; ".join(f"{column.label} has {listing(column.cells)}" for column in columns)
        raise table.error(
            f"{option('failed', *map(str, table.options.failed))} names a value that no row has: {values}"
        )
    states, marks = np.full(len(table.kept), State.FAILED), []
    for column in columns if picked else columns[:1]:
        known = _understood(table, column) if column is status else _understood_modes(column)
        spelt = spellings(table.cells(column))
        if column is picked:
            known = {word: max(known.get(word, 0), State.FAILED) if word in chosen else State.RUNNING for word in spelt}  # type: ignore[misc]
        if unread := spelt.keys() - known.keys():
            raise _question(table, column, unread)
        by_cell = {cell: known[word_of(cell)] for cell in set(table.cells(column))}
        own = np.array([by_cell[cell] for cell in table.cells(column)])
        states = np.where((own == State.RUNNING) | (states == State.RUNNING), State.RUNNING, np.maximum(own, states))
        failing = [text or "an empty cell" for word, text in spelt.items() if known[word] != State.RUNNING]
        failing = failing if len(failing) <= _MOST_ADVISED else [*failing[:3], f"one of {len(failing) - 3} others"]
        marks.append(f"{' or '.join(failing) or 'nothing'} in {column.label}")
    return states, ", with ".join(marks)


def ways_to_read(table: Table, column: Column, *named: str) -> str:
    """The options that settle which of a column's values are failures. `named` come first in each."""
    values = spellings(column.cells)
    if len(values) == 2:
        return " or ".join(together(*named, option("failed", text)) for text in values.values())
    example = [text for word, text in values.items() if word and _STATES.get(word) != State.RUNNING][:_MOST_ADVISED]
    return f"{together(*named, option('failed', *example[:1] or ['VALUE']))}, repeated for each value that means failed"


def _question(table: Table, column: Column, unread: set[str]) -> InputError:
    row, cell = next(
        (row, cell) for row, cell in zip(table.kept, table.cells(column), strict=True) if word_of(cell) in unread
    )
    text = spellings([cell]).popitem()[1]
    counts = f". If it counts failures, give {option('failures-column', table.name_of(column))}"
    return InputError(
        f"{table.source}, {table.place} {table.lines[row]}: the status {text!r} in {column.label} may mean failed or "
        f"still running. Its values are {listing(column.cells)}; say which are failures, with "
        f"{ways_to_read(table, column)}. The others then count as still running"
        + counts
        * (column.holds_counts and not column.holds_flags and column.says(words.FAILING))
    )
