"""Which column plays which part: as the user says, else by a heading that its content bears out."""

from collections.abc import Callable, Collection, Iterable

import numpy as np

from simlab.advice import option
from simlab.data import words
from simlab.data.columns import Column, word_of
from simlab.data.statuses import State, meaning, speaks_for_itself
from simlab.data.table import Table
from simlab.errors import unknown

Test = Callable[[Column], bool]


class Roles(dict[str, Column]):
    """The columns by role, and those that still have none."""

    def __init__(self, table: Table, possible: Collection[str]) -> None:
        for role in table.options.columns.keys() - set(possible):
            raise table.error(unknown("role of a column here", role, possible))
        super().__init__({role: table.named(name) for role, name in table.options.columns.items()})
        self.table, self.named, self.possible = table, set(self), possible
        self.ignored = [table.named(name) for name in table.options.ignore]
        given = [*self.values(), *dict.fromkeys(self.ignored)]
        if twice := [column for column in given if given.count(column) > 1]:
            raise table.error(f"{twice[0].label} is given two parts; give it one")

    @property
    def free(self) -> list[Column]:
        return [column for column in self.table.columns if column not in (*self.values(), *self.ignored)]

    def candidates(self, role: str, *tests: Test) -> list[Column]:
        """The column that has the role; else those with its very heading; else those that pass the first test met."""
        if role in self:
            return [self[role]]
        by_heading: Test = lambda column: column.key in words.HEADINGS.get(role, ())  # noqa: E731
        return next(filter(None, ([c for c in self.free if test(c)] for test in (by_heading, *tests))), [])

    def fill(self, role: str, *tests: Test) -> None:
        found = self.candidates(role, *tests)
        if len(found) > 1:
            both = " and ".join(f"{column.heading!r} (column {column.position + 1})" for column in found)
            picks = " or ".join(option(f"{role}-column", self.table.name_of(column)) for column in found)
            raise self.table.error(f"{both} could each be the {role}; pick one with {picks}")
        if found:
            self[role] = found[0]

    def fill_if_clear(self, role: str, test: Test) -> None:
        """Several candidates are left for the doubts to name."""
        if role not in self and len(found := [column for column in self.free if test(column)]) == 1:
            self[role] = found[0]

    def fill_by_elimination(self, role: str, hopeful: Test) -> None:
        free = [column for column in self.free if not (column.is_row_names and len(self.free) > 1)]
        plain = [c for c in free if hopeful(c) and not c.is_serial and not c.says(words.OF_COVARIATE)]
        for found in (free, [column for column in plain if not column.says(words.OF_IDENTITY)]):
            if role not in self and len(found) == 1:
                self[role] = found[0]


def holds_times(column: Column) -> bool:
    return column.holds_numbers and not column.holds_flags


def headed_as_time(column: Column) -> bool:
    return holds_times(column) and column.says(words.OF_TIME)


def life_roles(table: Table, roles: Roles) -> None:
    if not table.has_headings:
        _by_position(roles)
    _ends(roles)
    if not roles.keys() & {"lower", "start"}:
        _times(roles)
    _outcomes(roles)
    if not roles.keys() & {"lower", "start", "failures", "suspensions"}:
        roles.fill_by_elimination("time", holds_times)


def _by_position(roles: Roles) -> None:
    free = [column for column in roles.free if not (column.is_serial and column.position == 0 and len(roles.free) > 1)]
    if not roles.keys() - {"count", "stress"} and len(free) == 2 and not holds_many(free[1]):
        roles["time"], roles["status"] = free


def _ends(roles: Roles) -> None:
    """Two columns that bound each life, or that say when it began and ended."""
    dates = [column for column in roles.free if column.holds_dates]
    if roles.keys() & {"start", "end"}:
        _pair(roles, "start", "end", lambda column: column.holds_dates or column.holds_numbers)
    elif roles.keys() & {"lower", "upper"} or "time" not in roles:
        _pair(roles, "lower", "upper", lambda column: column.holds_numbers or not column.tally)
    if "lower" in roles and roles["lower"].holds_dates:
        roles["start"], roles["end"] = roles.pop("lower"), roles.pop("upper")
    elif (
        len(dates) == 2
        and not roles.keys() & {"time", "lower", "start"}
        and not roles.candidates("time", headed_as_time)
    ):
        roles["start"], roles["end"] = (
            dates[::-1] if dates[0].says(words.OF_UPPER) or dates[1].says(words.OF_LOWER) else dates
        )


def _pair(roles: Roles, first: str, second: str, suits: Test) -> None:
    hints = {
        first: ("lower", lambda column: suits(column) and column.says(words.OF_LOWER)),
        second: ("upper", lambda column: suits(column) and column.says(words.OF_UPPER) and meaning(column) is None),
    }
    found = {role: [roles[role]] if role in roles else roles.candidates(*hint) for role, hint in hints.items()}
    # `time` is the missing end beside one that the user names, and beside R's `time2` or a last inspection.
    for role, other in ((first, second), (second, first)):
        partner = other in roles or any(column.says(words.OF_AN_END_BESIDE_TIME) for column in found[other])
        if partner and not found[role]:
            found[role] = [roles.pop("time")] if "time" in roles else roles.candidates("time", headed_as_time)
            found[role] = [column for column in found[role] if column not in found[other]]
    if all(len(columns) == 1 for columns in found.values()) and found[first] != found[second]:
        roles[first], roles[second] = found[first][0], found[second][0]
    elif roles.keys() & hints.keys() or all(found.values()):
        both = " and ".join(option(f"{role}-column") for role in hints)
        raise roles.table.error(f"cannot tell which columns hold the {first} and {second} times; name them with {both}")


def _times(roles: Roles) -> None:
    def not_of_survivors(column: Column) -> bool:
        return headed_as_time(column) and not _of_survivors(column)

    if "failures" not in roles or roles["failures"].holds_counts:
        roles.fill("time", not_of_survivors)
    roles.fill_if_clear("suspensions", lambda column: _of_survivors(column) and holds_times(column))
    time, survivors = roles.get("time"), roles.get("suspensions")
    counts = [column for column in roles.free if column.holds_counts and _counts_failures(column)]
    if time and survivors and "failures" not in roles and not counts:
        if "suspensions" in roles.named or _are_two_lists(time, survivors):
            roles["failures"] = roles.pop("time")
        else:
            del roles["suspensions"]
    elif survivors and not time:
        roles.fill_if_clear("failures", lambda column: column.holds_numbers and meaning(column) == State.FAILED)
        if "failures" in roles and roles["failures"].holds_counts and survivors.holds_counts:
            roles.fill_if_clear("time", lambda column: holds_times(column) and not column.is_serial)


def _of_survivors(column: Column) -> bool:
    # `not failed` may count the same units again at each inspection.
    withdrawn = meaning(column) == State.RUNNING and column.key not in words.NEGATED
    return withdrawn or bool(words.OF_CENSORING_TIMES.fullmatch(column.key))


def _counts_failures(column: Column) -> bool:
    return bool(words.OF_FAILURE_COUNTS.fullmatch(column.key))


def _are_two_lists(failures: Column, suspensions: Column) -> bool:
    """Not so if the second counts units that were withdrawn, or gives each row's own end of observation."""
    if not (failures.says(words.FAILING) or failures.has_gaps or suspensions.has_gaps) or not len(failures.numbers):
        return False
    same_scale = suspensions.numbers.min() > 0 and np.median(suspensions.numbers) > np.median(failures.numbers) / 8
    side_by_side = np.isfinite(failures.values + suspensions.values)
    of_the_same_units = not suspensions.has_gaps and side_by_side.any() and suspensions.says(words.OF_TIME)
    return bool(same_scale and not of_the_same_units and not np.all(failures.values <= suspensions.values))


def _outcomes(roles: Roles) -> None:
    """Counts of failures and of suspensions; or else a status, a failure mode and a count."""
    table, free = roles.table, [column for column in roles.free if column.holds_counts or not column.tally]
    failures = [column for column in free if _counts_failures(column) and column.tally]
    survivors = [column for column in free if _of_survivors(column)]
    timed = roles.keys() & {"time", "lower"}
    if timed and not roles.keys() & {"status", "count"} and not table.options.failed:
        if len(survivors) == 1 and (len(failures) == 1 or "failures" in roles):
            roles.setdefault("suspensions", survivors[0])
        alone = len(failures) == 1 and not failures[0].words <= {"0", "1", "2"} and not _statuses(roles, failures)
        if len(failures) == 1 and (
            "suspensions" in roles or (alone and failures[0].key not in words.HEADINGS["status"])
        ):
            roles.setdefault("failures", failures[0])
    if roles.keys() & {"failures", "suspensions"}:
        return

    chosen = {word_of(value) for value in table.options.failed}
    roles.fill(
        "count",
        lambda c: c.holds_counts and c.says(words.OF_COUNT) and not c.says(words.OF_TIME) and not _of_survivors(c),
    )
    roles.fill_if_clear(
        "mode", lambda column: column.says(words.OF_MODE) and bool(column.tally) and _is_failure_mode(column)
    )
    roles.fill("status", speaks_for_itself, _headed_as_status)
    if chosen and not any(chosen <= roles[role].words for role in ("status", "mode") if role in roles):
        roles.fill_if_clear(
            "mode" if "status" in roles else "status", lambda c: chosen <= c.words and not holds_many(c)
        )


def holds_many(column: Column) -> bool:
    return column.holds_numbers and len(column.tally) > 8


def _headed_as_status(column: Column) -> bool:
    singular = not column.says(words.PLURAL)  # `failures` may count them, and then a 0 is no survivor
    return column.holds_flags and singular and (meaning(column) is not None or column.says(words.OF_CENSORING))


def _is_failure_mode(column: Column) -> bool:
    return not holds_many(column) and not speaks_for_itself(column)


def _statuses(roles: Roles, but: Iterable[Column]) -> list[Column]:
    return [c for c in roles.candidates("status", speaks_for_itself, _headed_as_status) if c not in but]
