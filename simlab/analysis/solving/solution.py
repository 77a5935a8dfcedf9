"""From a searched curve to its answer, with what a reader must know of it."""

import ast
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from simlab.analysis.solving.curve import MET, OPEN, UNMET, Curve
from simlab.analysis.solving.readings import Line, Reading, is_share
from simlab.analysis.solving.search import CONFIRMATION, read_sparingly
from simlab.display import Row
from simlab.plans.base import LifePlan
from simlab.study.laws import SCALE_KEYS

Status = Literal["met", "met-at-start", "not-met", "undecided", "withheld"]
Range = tuple[float, float | None]  # without an upper end if that may lie beyond the key's range


class Trace(NamedTuple):
    """One condition along the key, for the figure."""

    quantity: str
    values: list[float]
    low: list[float]  # 2 MCSE below
    measured: list[float]
    high: list[float]
    limit: list[float]


@dataclass(frozen=True, repr=False)
class Solution(Row):
    """The answer for one estimator, at one combination of a study's other keys.

    Attributes
    ----------
    estimator : str
        Its name.
    where : dict
        The values of the other keys, and the estimand if there are several.
    status : str
        "met"; "met-at-start", if the lowest value of the range meets the goal; "not-met"; "undecided", if Monte Carlo
        error leaves it open; or "withheld", if the measure is or may be infinite, or has no value.
    value : float or None
        The least value that meets the goal.
    range : tuple or None
        It holds the true answer with at least 95 % confidence. Its upper end is None if that may lie beyond the search.
    stays_met_from : float or None
        The value from which the goal holds to the end of the search. It can exceed `value` if the measure is not
        monotone.
    stays_met_range : tuple or None
        The range of that value.
    exact : bool
        Whether everything came from theory, with nothing simulated.
    monotone : bool
        Whether the measure is monotone in the key, as far as the values tried can show.
    measured_at : float or None
        The answer, or without one the value that came nearest to the goal.
    measures : dict
        The goal's measures there. Simulated ones come from fresh random numbers, which the search did not see.
    mcse : dict
        Their Monte Carlo standard errors.
    truth : float
        The estimand's true value there.
    failed_share : float
        The share of the replications there that have no value, which the measures leave out.
    notes : list of str
        Why there is no answer, or what a reader must know of it.
    """

    estimator: str
    where: dict[str, Any]
    status: Status
    value: float | None = None
    range: Range | None = None
    stays_met_from: float | None = None
    stays_met_range: Range | None = None
    exact: bool = False
    monotone: bool = True
    measured_at: float | None = None
    measures: dict[str, float] = field(default_factory=dict)
    mcse: dict[str, float] = field(default_factory=dict)
    truth: float = math.nan
    failed_share: float = math.nan
    notes: list[str] = field(default_factory=list)
    _traces: list[Trace] = field(default_factory=list, repr=False)


def number(x: float) -> str:
    return f"{x:,}" if isinstance(x, int) else f"{x:.7g}"


def solution_of(line: Line, curve: Curve, use_exact: bool) -> Solution:
    exact, monotone = all(reading.exact for reading in curve.readings.values()), not curve.turns()
    value, ends = _first(curve, trust_order=monotone and not any(map(is_share, line.goal.measures)))
    stays, stays_ends = _stays(curve, value, ends)
    if exact:  # a continuous key's neighbours differ only in the last digit
        ends, stays_ends = (None if x is None else (x, x) for x in (value, stays))
    status: Status = "not-met" if ends is None else "undecided" if ends[1] is None else "met"
    if ends and ends[1] == curve.span.low:
        status = "met-at-start"
    at = curve.values[int(np.argmax(curve.leeway))] if value is None else value
    fresh = {} if exact else read_sparingly(line, curve, [at], line.header.replications, CONFIRMATION, use_exact)
    reading = fresh.get(at) or curve.readings[min(curve.values, key=lambda x: abs(x - at))]
    if value is not None and not exact and (curve.margins_of(reading)[:, 2] < 0).any():
        status = "undecided"
    found = Solution(
        line.estimator.name,
        line.where,
        status,
        value,
        ends,
        stays,
        stays_ends,
        exact,
        monotone,
        at,
        {name: own.value for name, own in reading.measures.items()},
        {name: own.mcse for name, own in reading.measures.items()},
        reading.constants["truth"],
        reading.left_out,
        _traces=_traces(curve),
    )
    if withheld := _why_withheld(line.key, curve, found, reading):
        found = replace(found, status="withheld", value=None, range=None, stays_met_from=None, stays_met_range=None)
    said = [withheld] if withheld else [*_verdict(line, curve, found), *_shape(line.key, curve, found)]
    return replace(found, notes=[*said, *_cautions(line, curve, found, reading), *_moving_truth(line, curve)])


def _first(curve: Curve, trust_order: bool) -> tuple[float | None, Range | None]:
    """With `trust_order`, a value that misses the goal speaks for all below it."""
    values, verdicts = curve.values, curve.verdicts.tolist()
    if set(verdicts) == {UNMET}:
        return None, None
    upper = verdicts.index(MET) if MET in verdicts else None
    start = next(i for i, verdict in enumerate(verdicts) if verdict != UNMET)
    if trust_order and upper is not None and UNMET in verdicts[:upper]:
        start = upper - verdicts[:upper][::-1].index(UNMET)
    low = curve.span.after(values[start - 1]) if start else values[0]
    end = max(curve.having(OPEN)) if upper is None else values[upper]
    value = curve.first_met(values[max(start - 1, 0)], end)
    return None if value is None else max(value, low), (low, None if upper is None else end)


def _stays(curve: Curve, value: float | None, ends: Range | None) -> tuple[float | None, Range | None]:
    missed, values = curve.having(UNMET), curve.values
    if value is None or values[-1] in missed:
        return None, None
    if not curve.turns(value) and not any(x > value for x in missed):
        return value, ends
    last_doubt = max([*missed, *curve.having(OPEN)], default=-math.inf)
    last_miss = max((x for x, met in zip(values, curve.seems_met, strict=True) if not met), default=-math.inf)
    stays, high = (next((x for x in values if x > last), None) for last in (last_miss, last_doubt))
    return None if stays is None else max(stays, value), (curve.span.after(missed[-1]) if missed else values[0], high)


def _why_withheld(key: str, curve: Curve, found: Solution, reading: Reading) -> str:
    advice = "Set the goal on a measure that always exists, such as median_bias, median_width or coverage"
    rare = '. If it is infinite only where nothing fails, a study with condition = "r >= 1" leaves those tests out'
    readings = curve.readings.values()
    if all(own.infinite for own in readings):
        name = next(iter(readings)).infinite[0]
        return f"the {name} is infinite at every value tried, so there is no answer. {advice}{rare}"
    if not np.isfinite(curve.leeway).any():
        return "the goal's measures have no value, or one in too few replications, at every value tried"
    if found.value is not None and (names := reading.infinite or reading.doubtful):
        return (
            f"the simulated values meet the goal at {key} = {number(found.value)}, but large errors are so common "
            f"there that the {names[0]} {'is' if reading.infinite else 'may be'} infinite. {advice}"
        )
    return ""


def _verdict(line: Line, curve: Curve, found: Solution) -> Iterator[str]:
    key, start, end = line.key, number(curve.span.low), number(curve.span.high)
    if found.status == "met-at-start":
        yield f"the goal is already met at the start of the range, {key} = {start}; no lower value was tried"
    elif found.status == "not-met" and _is_flat(curve):
        yield f"the goal is not met for {key} from {start} to {end}, and the measure does not depend on {key} there"
    elif found.status == "not-met":
        nearest = number(found.measured_at or 0)
        remedy = "; extend the range" * (found.measured_at == max([curve.span.high, *line.impossible]))
        yield f"the goal is not met for {key} from {start} to {end}. It comes nearest at {nearest}{remedy}"
    elif found.range and found.range[1] is None:
        yield (
            f"no value up to {key} = {end} meets the goal by more than its Monte Carlo error, so it may not be met in "
            "this range; raise the replications, extend the range or ease the goal"
        )
    elif found.status == "undecided":
        yield "on fresh streams the answer missed the goal by more than its error; take the upper end of its range"


def _is_flat(curve: Curve) -> bool:
    readings = list(curve.readings.values())
    values = np.array([[own.value for own in reading.measures.values()] for reading in readings])
    return all(reading.exact for reading in readings) and bool(np.allclose(values, values[0], rtol=1e-7, atol=0))


def _shape(key: str, curve: Curve, found: Solution) -> Iterator[str]:
    met, missed, values = curve.having(MET), curve.having(UNMET), curve.values
    if not found.monotone:
        both = ""
        if found.value is not None and found.stays_met_from not in (None, found.value):
            both = (
                f": the goal is first met at {number(found.value)}, {'' if found.exact else 'seems to be '}missed "
                f"again, and stays met from {number(found.stays_met_from or 0)} to {number(values[-1])}"
            )
        yield f"the measure is not monotone in {key}{both}"
    if met and missed[-1:] == values[-1:]:
        lost = next(x for x in missed if x > met[-1])
        yield f"the goal does not stay met: it holds at {key} = {number(met[-1])}, but not from {number(lost)} on"
    if not found.monotone and not curve.span.listed:
        gap = next((x for i, x in enumerate(values[:-1]) if values[i + 1] > curve.span.after(x)), None)
        if gap is not None:
            tried = f"every value up to {number(gap)} was tried, and only some beyond"
            tried = tried if gap > values[0] else f"{len(values):,} values were tried"
            yield f"{tried}; a narrow peak or dip between them would be missed"


def _cautions(line: Line, curve: Curve, found: Solution, reading: Reading) -> Iterator[str]:
    if not np.isfinite(curve.leeway).any():
        return
    place = f"at {line.key} = {number(found.measured_at or 0)}"
    if reading.left_out > 1e-9:
        advice = '; to limit that, add "and failed_share <= …" to the goal' * ("failed_share" not in reading.measures)
        share = _percent(reading.left_out)
        if reading.counts_infinite:
            counted = "a median or quantile counts the infinite ones"
            yield f"{place}, {share} of the tests give no finite value; {counted}{advice}"
        else:
            yield f"{place}, the measures leave out the {share} of tests without a value{advice}"
    if reading.kept < 1:
        yield f"{place}, the measures are of the {_percent(reading.kept)} of tests that meet the study's condition"
    if found.status == "withheld":
        return
    if infinite := {x: own.infinite[0] for x, own in curve.readings.items() if own.infinite}:
        x = max(infinite)
        unseen = ". If what causes that only grows rarer, it is infinite at every value" * (
            not reading.exact and not reading.tail_is_known
        )
        yield f"values up to {line.key} = {number(x)} at which the {infinite[x]} is infinite count as misses{unseen}"
    if reading.unsettled:
        yield f"{place}, a few replications decide the variance, so the Monte Carlo error and the range may mislead"


def _percent(share: float) -> str:
    return f"{100 * share:.3g} %" if share < 0.999 else f"{100 * share:.8g} %"


def _moving_truth(line: Line, curve: Curve) -> Iterator[str]:
    first, last = (line.cell(x) for x in (curve.span.low, curve.span.high))
    assert first and last
    if not math.isclose(first.truth, last.truth, rel_tol=1e-9):
        yield (
            f"the true value moves with {line.key}, from {first.truth:.6g} to {last.truth:.6g}, so each value is "
            "judged against its own truth"
        )
    ties = [key for key in SCALE_KEYS[1:] if key in curve.readings[curve.span.low].constants and key != line.key]
    laws = [cell.plan.law.identity() for cell in (first, last) if isinstance(cell.plan, LifePlan)]
    if ties and laws and laws[0] != laws[1] and line.grid.homes[line.key][0] == "plan":
        yield (
            f"`{ties[0]}` rescales the law as {line.key} changes, so each value tests another product; "
            "give the law's `mttf` or scale to hold it fixed"
        )


def _traces(curve: Curve) -> list[Trace]:
    traces, brackets = [], [(reading.brackets(2), reading.constants) for reading in curve.readings.values()]
    for condition in curve.goal.conditions:
        quantities, limits = zip(*(condition.sides(*own) for own in brackets), strict=True)
        low, measured, high = map(list, zip(*quantities, strict=True))
        traces.append(Trace(ast.unparse(condition.quantity), curve.values, low, measured, high, list(limits)))
    return traces
