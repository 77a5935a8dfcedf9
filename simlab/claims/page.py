"""The audit as a table and as a page."""

from collections import Counter
from dataclasses import astuple, fields
from typing import TYPE_CHECKING, Any

from simlab.claims.schema import DECISIVE, LAST_DIGIT, MATERIAL, MINOR_SIZES, SLIGHT
from simlab.claims.verdicts import BY_CONVENTION, CONTRADICTED, INCONCLUSIVE, REPRODUCED, VERDICTS, Finding
from simlab.errors import counted
from simlab.report.answers import Answer
from simlab.report.html import page
from simlab.report.tables.numbers import text_of
from simlab.report.tables.records import Table

if TYPE_CHECKING:
    from simlab.claims.audit import Audit

CAUSE_WORDS = {"author": "likely the author's", "scan": "likely the scan's", "unknown": "cause unknown"}


def short(verdict: str) -> str:
    return "by convention" if verdict == BY_CONVENTION else verdict


def totals(audit: "Audit") -> Table:
    """The two verdicts on random results appear only if they were given."""
    tally = audit.tally()
    given = [v for place, v in enumerate(VERDICTS) if place < 4 or any(counts[v] for counts in tally.values())]
    rows: list[list[Any]] = [[source, *(counts[verdict] for verdict in given)] for source, counts in tally.items()]
    return Table("totals", "Printed values by verdict.", ["source", *map(short, given)], rows)


def summary(audit: "Audit") -> str:
    if not audit.findings:
        blind = sum(row.verdict == INCONCLUSIVE for row in audit.claims)
        return (
            "Nothing is contradicted"
            + f", but chance could hide a large error in {counted(blind, 'value')}" * bool(blind)
            + "."
        )
    sizes, rows = Counter(slip.size for slip in audit.findings), sum(len(slip.rows) for slip in audit.findings)
    words = {DECISIVE: "changing a conclusion", MATERIAL: "material", SLIGHT: "slight", LAST_DIGIT: "in the last digit"}
    parts = ", ".join(f"{sizes[size]} {text}" for size, text in words.items() if sizes[size])
    return f"{counted(rows, 'contradicted value')} in {counted(len(audit.findings), 'finding')}: {parts}."


def audit_files(audit: "Audit") -> dict[str, bytes]:
    every = [*audit.claims, *audit.observations]
    rows = Table("claims", "", [field.name for field in fields(Finding)], list(map(astuple, every)))
    places: dict[str, dict[str, list[tuple[int, Finding]]]] = {}
    for position, row in enumerate(audit.claims):
        places.setdefault(row.source, {}).setdefault(row.place, []).append((position, row))
    observed = [
        (row.source, row.place, row.what, row.computed, _digits(row.mcse), row.note) for row in audit.observations
    ]
    report = page(
        "audit.html",
        title="Audit of published claims",
        answers=[Answer(f"{counted(len(audit.claims), 'printed value')}: {_tally(audit.claims)}.", summary(audit))],
        totals=totals(audit),
        slips=[(slip, [_row(p, audit.claims[p]) for p in slip.rows]) for slip in audit.findings],
        minor_sizes=MINOR_SIZES,
        causes=CAUSE_WORDS,
        observations=Table("ours", "", ["source", "about", "what", "computed", "Monte Carlo error", "note"], observed),
        references=audit.references,
        sources={source: [_place(name, found) for name, found in own.items()] for source, own in places.items()},
    )
    return {**rows.files(["csv"]), "report.html": report}


def _tally(rows: list[Finding]) -> str:
    counts = Counter(row.verdict for row in rows)
    return ", ".join(f"{counts[verdict]:,} {short(verdict)}" for verdict in VERDICTS if counts[verdict])


def _digits(error: float) -> str:
    return "" if error != error else f"{float(f'{error:.2g}'):g}"


def _row(position: int, row: Finding) -> dict[str, Any]:
    verdict = f"{row.verdict} ({row.size})" if row.size else short(row.verdict)
    numbers = [row.printed, text_of(row.computed), _digits(row.tolerance), _digits(row.mcse)]
    return {
        "id": f"row-{position + 1}",
        "place": row.place,
        "what": row.what,
        "numbers": numbers,
        "verdict": verdict,
        "note": row.note,
    }


def _place(name: str, rows: list[tuple[int, Finding]]) -> dict[str, Any]:
    ordered = sorted(rows, key=lambda pair: (pair[1].verdict != CONTRADICTED, pair[1].verdict == REPRODUCED))
    return {"name": name, "tally": _tally([row for _, row in rows]), "rows": [_row(*pair) for pair in ordered]}
