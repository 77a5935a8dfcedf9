"""From a claim to its verdict."""

import inspect
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from simlab.claims import addition_quantities, criteria_quantities, failure_fraction, kirillov_quantities  # noqa: F401 - importing registers them
from simlab.claims.printed import Printed, parse
from simlab.claims.quantities import QUANTITIES, Computed, formula
from simlab.claims.schema import ILLEGIBLE, LAST_DIGIT, MATERIAL, SLIGHT, Claim
from simlab.claims.simulated import Auditing
from simlab.display import Row
from simlab.errors import InputError, SimlabWarning, unknown
from simlab.formulas import Formula

REPRODUCED, BY_CONVENTION, CONTRADICTED, NOT_CHECKABLE, PLAUSIBLE, INCONCLUSIVE = VERDICTS = (
    "reproduced",
    "reproduced only under a stated convention",
    "contradicted",
    "not checkable",
    "plausible",
    "inconclusive",
)
OURS = "our observation"  # no verdict on the source, and in no tally
_SLIGHT_SHARE = 0.005  # rounding to two digits may move any value this far
_RISK_FACTOR = 2  # by which a slight difference may change the complement of what could be a probability


@dataclass(frozen=True, repr=False)
class Finding(Row):
    """The verdict on one printed value.

    Attributes
    ----------
    source : str
        The paper.
    place : str
        Its table, equation or section.
    what : str
        Which value it is.
    printed : str
        The value, with its printed digits.
    computed : float or str
        What simlab gets.
    verdict : str
        "reproduced", "reproduced only under a stated convention", "contradicted" or "not checkable"; "plausible" for
        the result of one random experiment; or "inconclusive" if chance could hide a large error.
    tolerance : float
        How far the two may differ, allowing for rounding and Monte Carlo error. NaN if nothing is compared.
    note : str
        The convention, or why the value cannot be checked, or another remark.
    mcse : float
        The Monte Carlo standard error of the computed value, if it is simulated.
    size : str
        Of a contradiction: "last digit", "slight", "material" or "changes the conclusion".
    cause : str
        Of a contradiction, its likely origin: "author", "scan" or "unknown".
    finding : str
        Of a contradiction, the title of the slip that the claims file puts it down to.
    """

    source: str
    place: str
    what: str
    printed: str
    computed: float | str
    verdict: str
    tolerance: float
    note: str
    mcse: float = math.nan
    # Of a contradiction:
    size: str = ""
    cause: str = ""
    finding: str = ""


class _Judged(NamedTuple):
    verdict: str
    computed: Computed
    note: str = ""


def judge_all(number: int, claims: list[Claim], auditing: Auditing | None = None) -> tuple[int, list[Finding]]:
    auditing = auditing or Auditing()
    with warnings.catch_warnings(action="ignore", category=SimlabWarning):
        return number, [_Judge(claim, auditing).finding() for claim in claims]


@dataclass(frozen=True)
class _Judge:
    claim: Claim
    auditing: Auditing

    def finding(self) -> Finding:
        claim, entry = self.claim, self.claim.entry
        try:
            verdict, computed, note = self._judged()
            tolerance = math.nan if verdict in (OURS, NOT_CHECKABLE) else self._compare(computed)[1]
        except (TypeError, ValueError, LookupError, AttributeError) as error:  # arguments come straight from the file
            raise InputError(f"{claim.file}: {entry.place}, {claim.what}: cannot be computed: {error}") from None
        printed = claim.printed + (f" = {self._printed():.6g}" if entry.printed_formula else "")
        if entry.relation != "equals" and printed:
            printed = f"{entry.relation} {printed}"
        note = "; ".join(filter(None, [note, computed.note, entry.remark]))
        row = claim.source, entry.place, claim.what, printed, computed.value, verdict, tolerance, note, computed.mcse
        if verdict != CONTRADICTED:
            return Finding(*row)
        if (slip := claim.finding) is None:
            return Finding(*row, self._size(computed), "unknown")
        return Finding(*row, slip.size or self._size(computed), slip.cause, slip.title)

    def _judged(self) -> _Judged:
        claim = self.claim
        if claim.entry.ours:
            return self._observed()
        if claim.unchecked or claim.entry.grids:
            return self._guessed()
        first = self._compute({})
        holds = self._compare(first)[0]
        if first.unrepeatable or (holds and first.powerless):
            wider = max(first.below, first.above)
            return _Judged(
                INCONCLUSIVE, first._replace(below=wider, above=wider), first.unrepeatable or first.powerless
            )
        if holds and not self._compare(first._replace(below=first.usual, above=first.usual))[0]:
            return _Judged(
                INCONCLUSIVE, first, "it lies so far out that only a rare, wild replication could explain it"
            )
        if holds:
            return _Judged(PLAUSIBLE if first.random else REPRODUCED, first)
        followed = self._followed() if claim.follows else None
        if followed and self._compare(followed)[0]:
            note = (
                f"it follows from the source's own rounded numbers as {claim.follows}; computed afresh, {_shown(first)}"
            )
            return _Judged(REPRODUCED, followed, note)
        variants = [(convention["note"], self._compute(convention)) for convention in claim.entry.conventions]
        for note, other in variants:
            if self._compare(other)[0]:
                return _Judged(BY_CONVENTION, other, f"{note}; without it, {_shown(first)}")
        return _Judged(
            CONTRADICTED, first, f"the source's own rounded numbers give {_shown(followed)}" if followed else ""
        )

    def _observed(self) -> _Judged:
        if not (grids := [(grid["note"], self._compute(grid)) for grid in self.claim.entry.grids]):
            return _Judged(OURS, self._compute({}))
        return _Judged(OURS, Computed(""), "; ".join(f"{note}: {_shown(computed)}" for note, computed in grids))

    def _guessed(self) -> _Judged:
        """A guess of ours counts neither for the source nor against it."""
        claim, entry = self.claim, self.claim.entry
        reason = claim.unchecked or "the source's own grid is unknown"
        plain = [{"note": "our reading"}] * ("quantity" in claim.compute and not entry.grids)
        tried = [(each["note"], self._compute(each)) for each in (*plain, *entry.grids, *entry.conventions)]
        if not tried:
            return _Judged(NOT_CHECKABLE, Computed(""), reason)
        if len(tried) > 1 and plain and tried[0][1] == tried[1][1]:  # a convention that only describes the reading
            del tried[0]
        return _Judged(NOT_CHECKABLE, tried[0][1], f"{reason}; {self._tried(tried)}")

    def _tried(self, tried: list[tuple[str, Computed]]) -> str:
        if self.claim.printed == ILLEGIBLE:
            return "; ".join(f"{note}: {_shown(computed)}" for note, computed in tried)
        hits = [self._compare(computed)[0] for _, computed in tried]
        each = (
            f"{note}: {_shown(c)} ({'agrees' if hit else 'differs'})"
            for (note, c), hit in zip(tried, hits, strict=True)
        )
        return f"it holds in {sum(hits)} of the {len(hits)} cases tried; " * (len(hits) > 1) + "; ".join(each)

    def _followed(self) -> Computed:
        numbers = {key: value for key, value in self.claim.compute.items() if isinstance(value, int | float)}
        known = self.claim.row | self.claim.inputs
        return formula(self.claim.follows, known, **{key: x for key, x in numbers.items() if key not in known})

    def _compute(self, changes: Mapping[str, Any]) -> Computed:
        """With what a unit in the last digit of each rounded input would change."""
        inputs = {} if self.claim.follows else {key: x for key, x in self.claim.inputs.items() if key not in changes}
        given = {key: float(x) for key, x in inputs.items()} | dict(changes)
        computed = self._call(given)
        if isinstance(computed.value, str):
            return computed
        return computed.allowing_for(inputs, lambda key, x: float(self._call(given | {key: x}).value))

    def _call(self, changes: Mapping[str, Any]) -> Computed:
        """A convention with another quantity keeps only the claim's numbers, as that quantity's variables."""
        claim = self.claim
        base = claim.compute
        if changes.get("quantity", base.get("quantity")) != base.get("quantity") and not claim.entry.grids:
            base = {key: value for key, value in base.items() if isinstance(value, int | float)}
        arguments = {key: value for key, value in {**base, **changes}.items() if key != "note"}
        name = arguments.pop("quantity", None)
        if name not in QUANTITIES:
            raise InputError(unknown("quantity", name, QUANTITIES))
        auditing = self.auditing._replace(replications=claim.entry.replications, claims=claim.simulated_claims)
        context = {"row": claim.row, "folder": claim.file.parent, "auditing": auditing}
        wanted = context.keys() & inspect.signature(QUANTITIES[name]).parameters
        result = QUANTITIES[name](**arguments, **{key: context[key] for key in wanted})
        return result if isinstance(result, Computed) else Computed(result)

    def _printed(self) -> Printed | None:
        claim = self.claim
        if claim.entry.printed_formula is None:
            return parse(claim.printed)
        variables = {key: value for key, value in claim.compute.items() if isinstance(value, int | float)}
        return Printed(float(Formula(claim.printed, variables)(variables)))

    def _compare(self, computed: Computed) -> tuple[bool, float]:
        """Whether the printed value stands, and the tolerance on the side where it lies."""
        claim = self.claim
        if isinstance(computed.value, str):
            return computed.value.casefold() in claim.printed.casefold().split(" or "), math.nan
        printed, relation = self._printed(), claim.entry.relation
        if printed is None:
            if not claim.unchecked:
                raise InputError(f"the printed value {claim.printed!r} is not a number")
            return False, math.nan
        if math.isinf(printed) or not math.isfinite(computed.value):
            return printed == computed.value, math.nan
        gap = printed - computed.value
        # The last digit allows for rounding and for truncation. A bare 0 or 1, and a stated limit, are exact.
        bare = claim.printed in ("0", "1") and claim.entry.table is None  # a spreadsheet drops the zeros of 1.000
        exact = relation != "equals" or not printed.unit or bare
        digits = 1e-7 * abs(printed) + 1e-9 if exact else printed.unit * (1 - 1e-6)
        tolerance = digits + claim.entry.precision + (computed.above if gap > 0 else computed.below)
        return {"equals": abs(gap), "at least": gap, "at most": -gap}[relation] <= tolerance, tolerance

    def _size(self, computed: Computed) -> str:
        printed = self._printed()
        if isinstance(computed.value, str) or printed is None or self.claim.entry.relation != "equals":
            return MATERIAL
        if abs(printed - computed.value) <= min(10 * printed.unit, 0.02 * abs(printed)):
            return LAST_DIGIT
        return SLIGHT if _is_slight(printed, computed.value) else MATERIAL


def _is_slight(printed: float, computed: float) -> bool:
    """However many digits were printed. But 0.9999 for a reliability of 0.996 hides forty times the risk."""
    if not math.isclose(printed, computed, rel_tol=_SLIGHT_SHARE):
        return False
    if 0 < printed <= 1 and 0 < computed < 1:
        return 1 / _RISK_FACTOR <= (1 - printed) / (1 - computed) <= _RISK_FACTOR
    return True


def _shown(computed: Computed) -> str:
    return computed.value if isinstance(computed.value, str) else f"{computed.value:.6g}"
