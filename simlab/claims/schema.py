"""The format of a claims file, and its expansion into single claims."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from simlab.claims.printed import Printed, parse
from simlab.claims.simulation_table import Layout, table_cells
from simlab.data.text import read_toml
from simlab.errors import InputError, Problems, counted, unknown
from simlab.records import key, read_record
from simlab.settings import FLAG, NOT_NEGATIVE, POSITIVE, TABLE, Choice, Integer, ListOf, OfType, Text
from simlab.study.schema import MOST_REPLICATIONS

ABSENT, ILLEGIBLE, OUR_CELL = "-", "?", "*"
LAST_DIGIT, SLIGHT, MATERIAL, DECISIVE = SIZES = ("last digit", "slight", "material", "changes the conclusion")
MINOR_SIZES = (LAST_DIGIT, SLIGHT)
CAUSES = ("author", "unknown", "scan")
REPLICATIONS = Integer(low=2, high=MOST_REPLICATIONS)

_TABLES = ListOf(each=TABLE)


@dataclass(frozen=True)
class Entry:
    """One [[claim]]: a single `printed` value, or many in `rows` or in a `table` file."""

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
    inputs: dict[str, Any] = key(TABLE, {})
    rounded: tuple[str, ...] = key(ListOf(each=Text()), ())
    follows: str = key(Text(), "")
    conventions: tuple[dict[str, Any], ...] = key(_TABLES, ())
    grids: tuple[dict[str, Any], ...] = key(_TABLES, ())
    unchecked: str = key(Text(), "")
    ours: bool = key(FLAG, False)
    finding: Any = key(OfType(types=(str, Mapping), words="a finding's id, or a table of them"), "")
    remark: str = key(Text(), "")
    replications: int | None = key(REPLICATIONS, None)
    # For a simulation table in a file of its own.
    table: str | None = key(Text(), None)
    study: Any = key(OfType(types=(str, Mapping), words="a study's file"), None)
    names: dict[str, Any] = key(TABLE, {})
    ignore: tuple[str, ...] = key(ListOf(each=Text()), ())
    measure: str = key(Text(), "")
    times: float = key(POSITIVE, 1.0)


@dataclass(frozen=True)
class Declared:
    """One [[finding]]: a slip, in the auditor's words."""

    id: str = key(Text(shortest=1))
    title: str = key(Text(shortest=1))
    text: str = key(Text(), "")
    cause: str = key(Choice(options=CAUSES), "unknown")
    size: str | None = key(Choice(options=SIZES), None)


@dataclass(frozen=True)
class ClaimsFile:
    source: str = key(Text())
    claim: tuple[dict[str, Any], ...] = key(_TABLES)
    finding: tuple[dict[str, Any], ...] = key(_TABLES, ())
    reference: str = key(Text(), "")
    replications: int | None = key(REPLICATIONS, None)
    format_version: int = key(Integer(low=1, high=1), 1)


@dataclass(frozen=True)
class Claim:
    entry: Entry
    source: str
    file: Path
    what: str
    printed: str
    compute: dict[str, Any]
    row: dict[str, Printed] = field(default_factory=dict)  # the row's other printed values, by their columns' names
    unchecked: str = ""
    inputs: dict[str, Printed] = field(default_factory=dict)  # as the source rounded them
    follows: str = ""
    finding: Declared | None = None
    reference: str = ""
    simulated_claims: int = 1  # in its file; each gets its share of the chance of a false accusation

    @property
    def is_simulated(self) -> bool:
        guessed = self.entry.ours or self.unchecked or self.entry.grids
        return self.compute.get("quantity") == "simulated" and not guessed


def read_claims(path: Path, document: Mapping[str, Any] | None = None) -> list[list[Claim]]:
    """The claims of each entry. A `document` stands for the file's content."""
    problems, groups = Problems(str(path) * (document is None)), []
    file = read_record(ClaimsFile, read_toml(path) if document is None else document, "", problems)
    findings = _findings(file, problems) if file else {}
    for number, raw in enumerate(file.claim if file else (), start=1):
        place = (f"claim[{number}]" + (f" ({raw['place']})" if "place" in raw else "")) * (document is None)
        if file and (entry := read_record(Entry, raw, place, problems)):
            with problems.at(place):
                entry = replace(entry, replications=entry.replications or file.replications)
                usual = Claim(entry, file.source, path, entry.what, "", entry.compute, reference=file.reference)
                groups.append(list(_expand(usual, findings)))
    problems.raise_if_any()
    count = sum(claim.is_simulated for group in groups for claim in group)
    return [[replace(claim, simulated_claims=max(count, 1)) for claim in group] for group in groups]


def _findings(file: ClaimsFile, problems: Problems) -> dict[str, Declared]:
    findings: dict[str, Declared] = {}
    for number, raw in enumerate(file.finding, start=1):
        if finding := read_record(Declared, raw, f"finding[{number}]", problems):
            if finding.id in findings:
                problems.add(f"finding[{number}]", f"the id {finding.id!r} is used twice; give each its own")
            findings[finding.id] = finding
    return findings


def _expand(usual: Claim, findings: Mapping[str, Declared]) -> Iterator[Claim]:
    entry = usual.entry
    forms = [part for part in (entry.printed, entry.printed_formula, entry.rows, entry.table) if part is not None]
    if entry.ours and any(part is not entry.rows for part in forms):
        raise InputError("an observation of ours was not printed; remove the printed value, or `ours`")
    if len(forms) != 1 and not entry.ours:
        raise InputError(
            "give exactly one of `printed` (in quotes, to keep its digits), `printed_formula`, `rows` and `table`"
        )
    if any("note" not in variant for variant in (*entry.conventions, *entry.grids)):
        raise InputError("every convention and grid needs a `note` that says what it is")
    named = entry.finding if isinstance(entry.finding, Mapping) else {"*": entry.finding} if entry.finding else {}
    for name in (name for name in named.values() if name not in findings):
        raise InputError(unknown("finding", name, findings))

    def finding(*cell: str) -> Declared | None:
        return next((findings[named[name]] for name in (", ".join(cell), *cell, "*") if name in named), None)

    inputs = {name: _rounded(name, text) for name, text in entry.inputs.items()}
    usual = replace(usual, unchecked=entry.unchecked, inputs=inputs, follows=entry.follows, finding=finding())
    if entry.table is not None:
        yield from _of_a_table(usual)
    elif entry.rows is None:
        yield _as_printed(usual, entry.printed or entry.printed_formula or "")
    for line in filter(str.strip, (entry.rows or "").splitlines()):
        for row, column, claim in _of_a_row(usual, line):
            yield replace(claim, finding=finding(row, column))


def _of_a_row(usual: Claim, line: str) -> Iterator[tuple[str, str, Claim]]:
    """Each cell's claim, with the names of its row and its column."""
    entry, cells = usual.entry, line.split()
    columns = entry.columns or ({},)
    if len(cells) != len(entry.keys) + len(columns):
        needed = f"{counted(len(entry.keys), 'key')} and {counted(len(columns), 'value')}"
        raise InputError(f"the row {line.strip()!r} needs {needed}")
    keys, values = dict(zip(entry.keys, cells, strict=False)), cells[len(entry.keys) :]
    arguments = {key: _argument(text) for key, text in keys.items()}
    inputs = usual.inputs | {key: _rounded(key, keys.get(key)) for key in entry.rounded}
    row = {c.get("name", ""): x for c, text in zip(columns, values, strict=True) if (x := parse(text)) is not None}
    for column, text in zip(columns, values, strict=True):
        if text == ABSENT:
            continue
        if entry.ours != (text == OUR_CELL):
            raise InputError(
                f"in the row {line.strip()!r}, write {OUR_CELL} for each cell if it is `ours`, and only then"
            )
        own = {key: value for key, value in column.items() if key not in ("name", "unchecked", "follows")}
        heading = column.get("name") or ", ".join(f"{key} {value}" for key, value in own.items())
        place = ", ".join(f"{key} {text}" for key, text in keys.items())
        claim = replace(
            usual,
            what="; ".join(filter(None, [entry.what, place, heading])),
            compute=entry.compute | arguments | own,
            row=row,
            unchecked="" if text == ILLEGIBLE else column.get("unchecked", entry.unchecked),
            inputs=inputs,
            follows=column.get("follows", entry.follows),
        )
        yield " ".join(keys.values()), heading, _as_printed(claim, "" if entry.ours else text)


def _of_a_table(usual: Claim) -> Iterator[Claim]:
    entry, folder = usual.entry, usual.file.parent
    assert entry.table is not None
    if entry.study is None or entry.replications is None:
        raise InputError(
            "a `table` needs the `study` that repeats the paper's simulation, and the paper's own number of "
            "`replications`; give both"
        )
    layout = Layout({name: str(meant) for name, meant in entry.names.items()}, entry.ignore, entry.measure, entry.times)
    for what, printed, compute in table_cells(folder, entry.table, entry.study, layout):
        yield _as_printed(replace(usual, what="; ".join(filter(None, [entry.what, what])), compute=compute), printed)


def _as_printed(claim: Claim, text: str) -> Claim:
    return replace(claim, printed=text, unchecked=claim.unchecked or "illegible in our copy" * (text == ILLEGIBLE))


def _rounded(name: str, text: Any) -> Printed:
    if not isinstance(text, str) or (number := parse(text)) is None:
        raise InputError(
            f'the rounded input `{name}` must be a number as printed, in quotes or a row\'s key, such as "0.225"'
        )
    return number


def _argument(text: str) -> int | float | str:
    number = parse(text)
    return text if number is None or "," in text else int(text) if text.lstrip("-").isdecimal() else float(number)
