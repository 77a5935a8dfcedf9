"""The format of a claims file, and its expansion into single claims."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simlab.claims.printed import Printed, parse
from simlab.data.text import read_toml
from simlab.errors import InputError, Problems
from simlab.records import key, read_record
from simlab.settings import NOT_NEGATIVE, TABLE, Choice, Integer, ListOf, Text

ABSENT, ILLEGIBLE = "-", "?"


_TABLES = ListOf(each=TABLE)


@dataclass(frozen=True)
class Entry:
    """One [[claim]]: a single `printed` value, or a table of them in `rows`."""

    place: str = key(Text())
    what: str = key(Text(), "")
    printed: str | None = key(Text(), None)
    printed_formula: str | None = key(Text(), None)
    keys: tuple[str, ...] = key(ListOf(each=Text()), ())
    columns: tuple[dict[str, Any], ...] = key(_TABLES, ())
    rows: str | None = key(Text(), None)
    compute: dict[str, Any] = key(TABLE, {})
    relation: str = key(Choice(options=("equals", "at least", "at most")), "equals")
    precision: float = key(NOT_NEGATIVE, 0.0)
    conventions: tuple[dict[str, Any], ...] = key(_TABLES, ())
    grids: tuple[dict[str, Any], ...] = key(_TABLES, ())
    unchecked: str = key(Text(), "")
    remark: str = key(Text(), "")


@dataclass(frozen=True)
class ClaimsFile:
    source: str = key(Text())
    claim: tuple[dict[str, Any], ...] = key(_TABLES)
    format_version: int = key(Integer(low=1, high=1), 1)


@dataclass(frozen=True)
class Claim:
    entry: Entry
    source: str
    file: Path
    what: str
    printed: str
    compute: dict[str, Any]
    row: dict[str, Printed]  # the row's other printed values, by their columns' names
    unchecked: str


def read_claims(path: Path) -> list[list[Claim]]:
    """The claims of each entry."""
    problems, groups = Problems(str(path)), []
    file = read_record(ClaimsFile, read_toml(path), "", problems)
    for number, raw in enumerate(file.claim if file else (), start=1):
        place = f"claim[{number}]" + (f" ({raw['place']})" if "place" in raw else "")
        if file and (entry := read_record(Entry, raw, place, problems)):
            with problems.at(place):
                groups.append(list(_expand(entry, file.source, path)))
    problems.raise_if_any()
    return groups


def _expand(entry: Entry, source: str, path: Path) -> Iterator[Claim]:
    if sum(part is not None for part in (entry.printed, entry.printed_formula, entry.rows)) != 1:
        raise InputError("give exactly one of `printed` (in quotes, to keep its digits), `printed_formula` and `rows`")
    if any("note" not in variant for variant in (*entry.conventions, *entry.grids)):
        raise InputError("every convention and grid needs a `note` that says what it is")
    if entry.rows is None:
        yield Claim(
            entry,
            source,
            path,
            entry.what,
            entry.printed or entry.printed_formula or "",
            entry.compute,
            {},
            entry.unchecked,
        )
        return
    columns = entry.columns or ({},)
    for line in filter(str.strip, entry.rows.splitlines()):
        cells = line.split()
        if len(cells) != len(entry.keys) + len(columns):
            raise InputError(f"the row {line.strip()!r} needs {len(entry.keys)} key(s) and {len(columns)} value(s)")
        keys, values = dict(zip(entry.keys, cells, strict=False)), cells[len(entry.keys) :]
        arguments = {key: _argument(text) for key, text in keys.items()}
        row = {c.get("name", ""): x for c, text in zip(columns, values, strict=True) if (x := parse(text)) is not None}
        for column, text in zip(columns, values, strict=True):
            own = {key: value for key, value in column.items() if key not in ("name", "unchecked")}
            heading = column.get("name") or ", ".join(f"{key} {value}" for key, value in own.items())
            what = "; ".join(
                filter(None, [entry.what, ", ".join(f"{key} {text}" for key, text in keys.items()), heading])
            )
            unchecked = "illegible in our copy" if text == ILLEGIBLE else column.get("unchecked", entry.unchecked)
            if text != ABSENT:
                yield Claim(entry, source, path, what, text, entry.compute | arguments | own, row, unchecked)


def _argument(text: str) -> int | float | str:
    number = parse(text)
    return text if number is None or "," in text else int(text) if text.lstrip("-").isdecimal() else float(number)
