"""Columns that play no part, but could change the answer if they did. Passing over one would be a guess."""

import re
from collections.abc import Callable

import numpy as np

from simlab.advice import option, together
from simlab.arrays import Array
from simlab.data import words
from simlab.data.columns import Column, word_of
from simlab.data.late_entry import may_be_entry
from simlab.data.roles import Roles, holds_times
from simlab.data.statuses import speaks_for_itself, ways_to_read
from simlab.data.stresses import may_be_stresses
from simlab.data.table import Table, listing
from simlab.errors import Problems

Doubt = Callable[[Column, Roles], str | None]
_SMALL = 20  # a column of counts or codes has a value no larger


def refuse_doubts(table: Table, roles: Roles, doubts: list[Doubt]) -> None:
    table.refuse_unreadable([*roles.values(), *(c for c in roles.free if not c.says(words.OF_COVARIATE))])
    problems = Problems(table.source)
    for column in roles.free:
        if column.tally and not column.is_row_names and column not in table.filters:
            found = next(filter(None, (doubt(column, roles) for doubt in doubts)), None)
            if found:
                if "stress" in roles.possible and "stress" not in roles and may_be_stresses(column):
                    found += f". If it is the stress of an accelerated test, give {_as('stress', column, roles)}"
                elif "stress" in roles and may_be_stresses(column):
                    found += (
                        f". If it is a second stress, which no fit takes yet, keep one level with {option('where')}"
                    )
                ignore = option("ignore-column", table.name_of(column))
                problems.add("", f"{column.label} {found}. If it has no bearing on the result, give {ignore}")
    problems.raise_if_any()


def _as(role: str, column: Column, roles: Roles) -> str:
    return option(f"{role}-column", roles.table.name_of(column))


def _is_plain(column: Column) -> bool:
    """A serial number, a date, or what its heading calls a covariate or a comment."""
    names_each_row = column.says(words.OF_IDENTITY) and len(column.tally) == len(column.cells)
    return column.is_serial or column.holds_dates or names_each_row or column.says(words.OF_COVARIATE)


def _repeats(column: Column, status: Column) -> bool:
    """Whether it only says again what the status says."""
    pairs = {(word_of(a), word_of(b)) for a, b in set(zip(column.cells, status.cells, strict=True))}
    return len(pairs) == len({a for a, _ in pairs}) == len({b for _, b in pairs}) > 1


def _split_decimals(column: Column, roles: Roles) -> str | None:
    table = roles.table
    after_the_comma = table.delimiter == "," and len(table.columns) == 2 and column.position == 1 and not roles.named
    in_digits = column.holds_counts and table.columns[0].holds_counts and not column.holds_flags
    if after_the_comma and in_digits and words.OF_TIME.fullmatch(column.key) and not table.quotes_headings:
        return "may hold the times' decimals; if so, take the comma out of the heading"
    return None


def _status(column: Column, roles: Roles) -> str | None:
    status = roles.get("status") or roles.get("mode")
    if status and _repeats(column, status):
        return None
    in_status_words = speaks_for_itself(column) or (column.holds_flags and len(column.words) + column.has_gaps > 1)
    if status or roles.keys() & {"failures", "suspensions"}:
        second = speaks_for_itself(column) or column.says(words.RUNNING) or column.says(words.OF_CENSORING)
        if second and (in_status_words or not column.holds_numbers):
            return f"looks like a second status, unlike the first; to use it, give {_as('status', column, roles)}"
        return None
    about_outcome = any(map(column.says, (words.RUNNING, words.FAILING, words.OF_CENSORING)))
    many = len(column.tally) > 1 or column.holds_dates or column.says(words.OF_COVARIATE)
    entries = column.has_gaps and many and (column.holds_dates or not column.holds_numbers)
    if entries and "time" in roles and (about_outcome or not column.says(words.OF_COVARIATE)):
        inverse = together(_as("status", column, roles), option("failed", ""))
        return (
            f"is filled for some units only, which may mark the failures; if those are, give "
            f"{_as('mode', column, roles)}, and if the others are, {inverse}"
        )
    texts = not column.holds_numbers and not column.holds_dates
    hinted = texts and any(words.HINT_OF_RUNNING.search(word) for word in column.words)
    few = len(column.tally) + column.has_gaps in range(2, max(3, min(13, int(0.8 * len(column.cells)) + 1)))
    named_so = about_outcome or column.says(words.STATUS) or column.key in words.NEGATED
    unexplained = not _is_plain(column) and (in_status_words or (texts and few) or (named_so and len(column.tally) < 4))
    if (
        speaks_for_itself(column)
        or hinted
        or column.words == {"*"}
        or (unexplained and "lower" not in roles)
        or (unexplained and few)
    ):
        ways = ways_to_read(roles.table, column, _as("status", column, roles))
        return f"looks like a status ({listing(column.cells, 6)}); if it is, say which values are failures: {ways}"
    return None


def _unusable(column: Column, roles: Roles) -> str | None:
    """Columns that surely matter, and that no option can bring in."""
    if len(column.words) > 1 and all(re.fullmatch(rf"{words.UNITS_OF_TIME}|weeks|months", w) for w in column.words):
        raise roles.table.error(f"{column.label} gives the times in different units; convert them all to one")
    counted = "failures" in roles or ("status" in roles and not roles["status"].holds_flags)
    on_test = counted and column.holds_counts and column.says(words.OF_AT_RISK) and not _is_at_risk(column, roles)
    if on_test:
        raise roles.table.error(
            f"{column.label} counts the units on test, which does not say when the survivors left it; replace it "
            "with a column `suspensions`, or give each group of units a row with its interval and count"
        )
    return None


def _repeated_unit(column: Column, roles: Roles) -> str | None:
    names_units = column.says(words.OF_IDENTITY) and not any(map(column.says, (words.OF_COVARIATE, words.OF_COUNT)))
    one_life_in_a_row = not roles.keys() & {"count", "failures", "suspensions"}
    if names_units and one_life_in_a_row and 1 < len(column.tally) < column.tally.total():
        return (
            "names some units more than once, but each row is read as a life of its own. Repeated inspections, "
            "or times counted on across repairs, must first be made into one row for each life"
        )
    return None


def _count(column: Column, roles: Roles) -> str | None:
    named_so = column.key in words.MAYBE_COUNT or column.says(words.OF_COUNT) or column.says(words.PLURAL)
    if column.is_serial or not column.holds_numbers or column.words == {"1"} or column.words == {"0"}:
        return None
    status = roles.get("status") or roles.get("mode")
    status_again = status and column.holds_flags and _repeats(column, status)
    if not named_so and (_is_plain(column) or not column.holds_counts or status_again):
        return None
    if _is_at_risk(column, roles) or _is_accounted_for(column, roles) or (column.says(words.OF_TIME) and not named_so):
        return None
    if not (named_so or column.numbers.min() <= _SMALL or _is_grouped(roles)):
        return None
    use = f"if it counts the units of each row, give {_as('count', column, roles)}"
    if "failures" in roles:
        use = f"if it counts the units withdrawn at each time, give {_as('suspensions', column, roles)}"
    elif not status and len(column.tally) <= 4:
        ways = ways_to_read(roles.table, column, _as("status", column, roles))
        use += f"; if it is a status, say which values are failures: {ways}"
    elif not status and "count" not in roles:
        both = f"{_as('failures', column, roles)} with {option('suspensions-column')}"
        use += f"; if it counts failures and another column suspensions, give {both}"
    return f"may be a count or a code ({listing(column.cells, 6)}); {use}"


def _is_at_risk(column: Column, roles: Roles) -> bool:
    """Whether it holds the units at risk that a life table's own counts imply."""
    if not {"failures", "suspensions"} <= roles.keys():
        return False
    leaving = np.nan_to_num(roles["failures"].values) + np.nan_to_num(roles["suspensions"].values)
    before = leaving[::-1].cumsum()[::-1]
    return any(np.array_equal(column.values, at_risk) for at_risk in (before, before - leaving))


def _is_grouped(roles: Roles) -> bool:
    """Whether no two rows share their times, which are in order and look like a schedule."""
    time = roles.get("time") or roles.get("lower")
    if "count" in roles or time is None or len(time.numbers) < 3:
        return False
    steps = np.diff(time.numbers)
    return bool(np.all(steps >= 0) and ("lower" in roles or len(np.unique(steps[steps > 0])) <= 1 + len(steps) / 3))


def _second_time(column: Column, roles: Roles) -> str | None:
    time = next((roles[role] for role in ("time", "lower", "failures", "suspensions", "start") if role in roles), None)
    if time is None or not holds_times(column) or _is_plain(column) or _is_at_risk(column, roles):
        return None
    of_an_end = any(map(column.says, (words.OF_LOWER, words.OF_UPPER, words.RUNNING, words.OF_CENSORING)))
    if _is_accounted_for(column, roles) or not column.numbers.any():
        return None
    of_an_end = of_an_end or ("time" in roles and may_be_entry(column, time))
    if column.says(words.OF_TIME) and not of_an_end:
        if "time" in roles.named and not column.has_gaps:
            return None  # the user chose between two clocks
    elif not of_an_end and not _looks_like(time, column) and time.key != "age":
        return None
    uses = {"the times themselves": {"time": column}}
    if "time" in roles:
        later = not np.any(column.values < time.values)
        if later or not np.any(column.values > time.values):
            first, second = (time, column) if later else (column, time)
            uses["one end of intervals"] = {"lower": first, "upper": second}
            uses["when each life began or ended"] = {"start": first, "end": second}
        if not roles.keys() & {"status", "mode"}:
            uses["a separate list of suspensions"] = {"failures": time, "suspensions": column}
    ways = (f"for {use} give {together(*(_as(*pair, roles) for pair in parts.items()))}" for use, parts in uses.items())
    return f"may be a second time; {'; '.join(ways)}"


def _is_accounted_for(column: Column, roles: Roles) -> bool:
    """Whether it follows from the columns in use: as a start or an end, their difference, or in other units."""

    def differ_by(first: Column, second: Column, span: Array) -> bool:
        return first is not second and bool(np.allclose(np.abs(first.values - second.values), span))

    if "time" in roles and _in_other_units(roles["time"], column):
        return True
    if "start" in roles and not roles["start"].holds_dates:
        return differ_by(roles["start"], roles["end"], column.values)
    return "time" in roles and any(differ_by(column, other, roles["time"].values) for other in roles.free)


def _in_other_units(time: Column, column: Column) -> bool:
    with np.errstate(all="ignore"):
        ratio = column.values / time.values
    return len(ratio) > 3 and not 0.5 <= ratio[0] <= 2 and bool(np.allclose(ratio, np.median(ratio), rtol=0.04))


def _looks_like(time: Column, column: Column) -> bool:
    """Whether it has the size of the times and is as varied, or rises with them as an interval's other end does."""
    if not len(time.numbers) or not len(column.numbers) or column.numbers.min() < 0:
        return False
    size = np.median(column.numbers) / max(np.median(time.numbers), 1e-300)
    both = np.isfinite(time.values + column.values)
    gaps = (column.values - time.values)[both]
    one_sided = both.sum() > 1 and (np.all(gaps >= 0) or np.all(gaps <= 0))
    with np.errstate(all="ignore"):
        rises_with = one_sided and np.corrcoef(time.values[both], column.values[both])[0, 1] > 0.7
    # Beside a list of failures, suspensions may well be all alike.
    a_list = column.has_gaps or time.has_gaps or time.says(words.FAILING)
    varied = 2 * len(column.tally) > column.tally.total()
    return bool((varied and 1 / 4 < size < 4) or ((rises_with or a_list) and 1 / 25 < size < 25))


OF_LIVES: list[Doubt] = [_unusable, _split_decimals, _status, _count, _repeated_unit, _second_time]
