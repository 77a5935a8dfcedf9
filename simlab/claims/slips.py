"""One slip is one finding, however many values it touches."""

import warnings
from collections.abc import Hashable
from dataclasses import dataclass

from simlab.claims.schema import CAUSES, SIZES, Claim
from simlab.claims.verdicts import CONTRADICTED, Finding
from simlab.display import Row
from simlab.errors import SimlabWarning, counted


@dataclass(frozen=True, repr=False)
class Slip(Row):
    """One fault of a paper, however many of its values it touches.

    Attributes
    ----------
    source : str
        The paper.
    title : str
        The fault in a line.
    text : str
        Its explanation, if the claims file gives one.
    size : str
        "last digit", "slight", "material" or "changes the conclusion": the worst among its values.
    cause : str
        Its likely origin: "author", "scan" or "unknown".
    places : list of str
        Where it shows.
    rows : list of int
        The positions of its values in the audit's `claims`.
    """

    source: str
    title: str
    text: str
    size: str
    cause: str
    places: list[str]
    rows: list[int]


def slips_of(judged: list[tuple[Claim, Finding]]) -> list[Slip]:
    """A source's findings of one title are one. The other contradictions are taken together by place and size."""
    members: dict[Hashable, list[int]] = {}
    for position, (claim, row) in enumerate(judged):
        if row.verdict == CONTRADICTED:
            kind = (row.source, row.finding) if claim.finding else (row.source, row.place, row.size)
            members.setdefault(kind, []).append(position)
    declared = {(claim.file, claim.finding.id) for claim, _ in judged if claim.finding}
    shown = {(claim.file, claim.finding.id) for claim, row in judged if claim.finding and row.verdict == CONTRADICTED}
    for file, idle in sorted(declared - shown):
        warnings.warn(
            f"{file}: no claim of the finding {idle!r} is contradicted; remove it", SimlabWarning, stacklevel=3
        )
    slips = [_slip(judged, rows) for rows in members.values()]
    return sorted(slips, key=lambda slip: (-SIZES.index(slip.size), CAUSES.index(slip.cause)))


def _slip(judged: list[tuple[Claim, Finding]], positions: list[int]) -> Slip:
    declared, rows = judged[positions[0]][0].finding, [judged[position][1] for position in positions]
    first, size = rows[0], max((row.size for row in rows), key=SIZES.index)
    places = list(dict.fromkeys(row.place for row in rows))
    if declared:
        text = max((own.text for position in positions if (own := judged[position][0].finding)), key=len)
        return Slip(first.source, declared.title, text, size, declared.cause, places, positions)
    among = sum((row.source, row.place) == (first.source, first.place) for _, row in judged)
    title = f"{first.place}: {len(rows):,} of {counted(among, 'value')} {'differ' + 's' * (len(rows) == 1)} from ours"
    return Slip(first.source, title, "", size, first.cause, places, positions)
