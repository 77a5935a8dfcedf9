"""Where to look along the key: by exact values if the line has them, and else by simulation."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from simlab.analysis.solving.curve import MET, OPEN, UNMET, Curve
from simlab.analysis.solving.readings import Line, Reading, is_share
from simlab.analysis.solving.span import Span
from simlab.plans.base import Continuum
from simlab.plans.generated import Generated

SEARCH, FRESH, CONFIRMATION, PILOT = 1, 2, 3, 4  # salts of the random streams; `simlab run` has 0

_FIRST_LOOKS = 12
_SMOOTH_LOOKS = 2 * _FIRST_LOOKS - 1  # the first ones, and those between them
_PROBES = 40  # for teeth in a simulated share
_SIMULATED_SCAN = 400
_FEWEST_IN_SEARCH = 2000
_COSTLY = 25_000  # the work of one replication that is worth avoiding: a fit to 500 units
_WORTH_SAVING = 4  # the factor in cost for which a range is cut short, or a value is first tried briefly
_WIDE_FOR_A_GENERATOR = 100  # high over low; what its tests cost is unknown, so they are taken to grow with the key
_FEWEST_IN_BRIEF_LOOK = 50
_DOUBLINGS_FROM_ZERO = 20


class _Effort(NamedTuple):
    """How many exact values go into the search for teeth."""

    first_whole: int  # from the start of the range
    around_answer: int  # whole values, on each side
    continuous: int


_FOR_SUMS = _Effort(2000, 10_000, 400)
_FOR_INTEGRALS = _Effort(30, 30, _SMOOTH_LOOKS)  # one may take a hundred times as long as a sum


def needed_part(line: Line, span: Span, use_exact: bool) -> Span:
    """Without the costly values far above the answer. The key is doubled until it meets the goal twice in a row."""
    if issubclass(line.grid.plan, Generated):
        costliest = np.inf if span.high > _WIDE_FOR_A_GENERATOR * max(span.low, span.whole) else 0
    else:
        costliest = max(_work(line, x) for x in span.spread(span.low, span.high, _FIRST_LOOKS))

    def worth_stopping_at(x: float) -> bool:
        return x < span.high and costliest > max(_COSTLY, _WORTH_SAVING * _work(line, x))

    search, simulated, met = _Search(line, span, use_exact), min(line.header.replications, _FEWEST_IN_SEARCH), 0
    search.begin(0 if use_exact else simulated, PILOT)
    for x in takewhile(worth_stopping_at, _doublings(span)):
        if met == 2:
            return replace(span, high=x)
        search.look([x])
        if not search.replications and not all(reading.exact for reading in search.curve.readings.values()):
            search.begin(simulated, PILOT)
            search.look([x])
        met = met + 1 if x in search.curve.readings and x in search.curve.having(MET) else 0
    return span


def _doublings(span: Span) -> Iterator[float]:
    origin = min(span.low, 0)
    step = span.low if span.low > 0 else 1 if span.whole else (span.high - origin) / 2**_DOUBLINGS_FROM_ZERO
    count = int(np.log2((span.high - origin) / step)) + 1
    return iter(dict.fromkeys(span.nearest(origin + step * 2**power) for power in range(count)))


def _work(line: Line, x: float) -> float:
    cell = line.cell(x)
    return cell.work if cell else 0


def read_sparingly(
    line: Line, curve: Curve, values: Iterable[float], replications: int, salt: int, use_exact: bool
) -> dict[float, Reading]:
    """A costly value gets few replications at first, and more only while it is not far from the goal."""
    found, in_full = {}, []
    for x in values:
        count = replications
        if replications and (work := _work(line, x)) > _COSTLY:
            count = max(int(_FEWEST_IN_SEARCH * _COSTLY / work), _FEWEST_IN_BRIEF_LOOK)
        while 0 < count * _WORTH_SAVING <= replications:
            if curve.is_far(reading := line.read([x], count, salt, use_exact)[x]):
                found[x] = reading
                break
            count *= _WORTH_SAVING
        else:
            in_full.append(x)
    return found | line.read(in_full, replications, salt, use_exact)


def possible_part(line: Line, span: Span) -> Span | None:
    """Without the ends at which there is no test, as with more failures than units."""
    values = span.spread(span.low, span.high, _FIRST_LOOKS)
    if not (possible := [x for x in values if line.cell(x)]):
        return None

    def edge(good: float, bad: float) -> float:
        while middle := span.between(*sorted((good, bad))):
            good, bad = (middle[0], bad) if line.cell(middle[0]) else (good, middle[0])
        return good

    return replace(span, low=edge(possible[0], span.low), high=edge(possible[-1], span.high))


class _Search:
    def __init__(self, line: Line, span: Span, use_exact: bool = True) -> None:
        self.line, self.span, self.curve, self.use_exact = line, span, Curve(line.goal, span), use_exact
        self.begin(0, 0)

    def begin(self, replications: int, salt: int) -> None:
        self.replications, self.salt, self.tried = replications, salt, set[float]()

    def look(self, values: Iterable[float]) -> bool:
        """False if none of the values is new."""
        new = sorted(set(values) - self.tried)
        self.tried.update(new)
        self.curve.add(read_sparingly(self.line, self.curve, new, self.replications, self.salt, self.use_exact))
        return bool(new)

    def scan(self, start: float, end: float, count: int) -> bool:
        return self.look(self.span.spread(start, end, count))

    def halve(self, runs: Callable[[], list[list[float]]], rounds: int = 60) -> None:
        for _ in range(rounds):
            if not self.look(self.curve.middles(runs())):
                return

    def narrow(self, open_values: int = 1) -> None:
        """Close in on the first two crossings and the last, until so many values at each are too near to call."""

        def wide() -> list[list[float]]:
            runs = self.curve.crossings()
            return [run for run in runs[:2] + runs[-1:] if len(run) - 2 < open_values]

        self.halve(wide)

    def contested(self) -> tuple[float, float]:
        """From the first crossing to the last, or the range's start if there is none."""
        runs = self.curve.crossings() or [[self.span.low]]
        return runs[0][0], runs[-1][-1]

    def beyond(self, x: float) -> float:
        """Twice as far out, by when teeth that reach the goal near x have ceased to."""
        return x + max(abs(x), x - self.span.low) + 20 * self.span.whole


def search_exactly(line: Line, span: Span) -> Curve | None:
    """None if theory lacks a value."""
    search = _Search(line, span)
    curve = search.curve

    def known() -> bool:
        return all(reading.exact for reading in curve.readings.values())

    search.scan(span.low, span.high, _FIRST_LOOKS)
    if not known():
        return None
    search.scan(span.low, span.high, _SMOOTH_LOOKS)
    search.narrow()
    if all(reading.infinite for reading in curve.readings.values()):
        return curve
    if effort := _effort(line, curve):
        if span.discrete:
            search.scan(span.low, span.low + effort.first_whole - 1, effort.first_whole)
        else:
            search.scan(span.low, span.high, effort.continuous)
            search.scan(search.contested()[0] / 2, search.beyond(search.contested()[1]), effort.continuous)
        while span.whole and known() and _scan_crossings(search, effort.around_answer):
            search.narrow()
    search.halve(curve.near_misses)
    search.narrow()
    return curve if known() else None


def _scan_crossings(search: _Search, reach: int) -> bool:
    first, last = search.contested()
    end = min(search.beyond(last), last + reach)
    before = search.scan(first - reach, min(first + reach, end), 3 * reach)
    return search.scan(last - reach, end, 3 * reach) or before


def _effort(line: Line, curve: Curve) -> _Effort | None:
    """Teeth come from outcomes that are counted. A mean over continuous outcomes is smooth, and needs no search."""
    cell = line.cell(curve.span.high)
    outcomes = cell.plan.exact() if cell else None
    if not isinstance(outcomes, Continuum):
        return _FOR_SUMS
    partly_counted = outcomes.outer is not None and len(outcomes.outer) > 1
    if (partly_counted and any(map(is_share, line.goal.measures))) or (curve.span.whole and curve.turns()):
        return _FOR_INTEGRALS
    return None


def search_by_simulation(line: Line, span: Span, use_exact: bool) -> Curve:
    """A quarter of the replications finds the place, and all of them, on fresh streams, decide."""
    search, replications = _Search(line, replace(span, digits=4), use_exact), line.header.replications
    curve = search.curve
    search.begin(min(replications, max(replications // 4, _FEWEST_IN_SEARCH)), SEARCH)
    search.scan(span.low, span.high, _FIRST_LOOKS)
    search.narrow(2)
    if curve.turns():
        search.halve(curve.near_misses, rounds=3)

    search.begin(replications, FRESH)
    search.look([*curve.having(OPEN), *(x for run in curve.crossings() for x in run)])
    search.narrow(5)
    may_have_teeth = any(map(is_share, line.goal.measures))
    if curve.crossings() and may_have_teeth:
        first, last = search.contested()
        search.scan(first * 0.6, last * 1.4, _PROBES)
    if curve.turns() and (curve.having(MET) or curve.having(OPEN)) and curve.having(UNMET):
        thorough = span.whole and may_have_teeth
        for _ in range(3 if thorough else 1):  # each scan may find a later tooth
            search.scan(span.low, search.beyond(search.contested()[1]), _SIMULATED_SCAN if thorough else _PROBES)
            if len(search.tried) >= _SIMULATED_SCAN:
                break
    search.narrow(5)
    return curve
