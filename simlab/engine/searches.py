"""What became of the searches behind an estimator's fits: what their check found, and the edges that they ran to."""

import json
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from simlab.arrays import Array
from simlab.engine.streams import Block
from simlab.estimators.base import Estimates, Estimator
from simlab.fitting.fit_check import Finding, check_fit
from simlab.laws import Law
from simlab.plans.accelerated import Accelerated
from simlab.plans.base import LifePlan, Outcome, Plan
from simlab.study.cell import Cell

SEARCHES = "searches"
TESTS_CHECKED = 100  # the first of each cell. A fault in 3 % of the fits then shows in 19 cells of 20


@dataclass(frozen=True)
class SearchCounts:
    """Numbers of tests."""

    checked: int = 0
    beaten: int = 0
    missed: int = 0
    edges: Counter[str] = field(default_factory=Counter)  # of those without a value, by which parameters run where

    def __add__(self, other: "SearchCounts") -> "SearchCounts":
        return SearchCounts(
            self.checked + other.checked,
            self.beaten + other.beaten,
            self.missed + other.missed,
            self.edges + other.edges,
        )

    def to_bytes(self) -> bytes:
        return json.dumps([self.checked, self.beaten, self.missed, self.edges]).encode()

    @classmethod
    def from_bytes(cls, data: bytes) -> "SearchCounts":
        checked, beaten, missed, edges = json.loads(data)
        return cls(checked, beaten, missed, Counter(edges))


def count_searches(
    estimator: Estimator, cell: Cell, block: Block, outcome: Outcome, estimates: Estimates, check: bool
) -> SearchCounts:
    """Only the tests that meet the study's condition count."""
    assert estimator.searches is not None
    kept = cell.question.kept(outcome)
    kept = np.ones(len(outcome), bool) if kept is None else kept
    counts, start = SearchCounts(), 0
    for part in estimator.parts_of(outcome):
        searches, own = estimator.searches(part, **estimator.constants), slice(start, start + len(part))
        first = min(len(part), TESTS_CHECKED - block.start - start)
        if check and searches and first > 0:
            findings = np.max([check_fit(search, first, _true_law(cell.plan)) for search in searches], axis=0)
            counts += _of_findings(findings[kept[own][:first]])
        # One that chooses among laws has a value though a candidate has none.
        if not estimator.candidates and (edges := searches[0].fit.edges) is not None:
            texts = edges[kept[own] & np.isnan(estimates.value)[own]]
            counts += SearchCounts(edges=Counter(filter(None, texts.tolist())))
        start += len(part)
    return counts


def _of_findings(findings: Array) -> SearchCounts:
    beaten, missed = (int(np.sum(findings == kind)) for kind in (Finding.HIGHER_POINT, Finding.MISSED_PEAK))
    return SearchCounts(len(findings), beaten, missed)


def _true_law(plan: Plan) -> Law | None:
    if isinstance(plan, Accelerated):
        return plan.straight
    return plan.law if isinstance(plan, LifePlan) else None
