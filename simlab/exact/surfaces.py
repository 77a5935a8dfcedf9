"""The exact summary of an estimator's channels at one cell."""

from contextlib import suppress
from functools import partial

import numpy as np

from simlab.arrays import Array
from simlab.exact.quadrature import integrate
from simlab.measures import EstimatorFailure, Scorer
from simlab.moments import KNOWN_CHANCE, KNOWN_VALUE, summarise_exact, unknown_exact
from simlab.plans.base import Continuum, CountPlan, Listed
from simlab.plans.binomial import chances
from simlab.study.cell import Cell


def exact_summaries(cell: Cell, scorers: dict[int, Scorer]) -> tuple[dict[int, Array], dict[int, str]]:
    """Each scorer's summary, NaN where theory has no answer; and the messages of those that failed."""
    outcomes = cell.plan.exact()
    summaries, readings, failures = {}, {}, {}
    for index, scorer in scorers.items():
        try:
            if outcomes is None and isinstance(cell.plan, CountPlan):
                summaries[index] = _without_failures(cell, cell.plan, scorer)
            elif outcomes is None or not _served(scorer, outcomes):
                summaries[index] = _in_closed_form(cell, scorer)
            elif isinstance(outcomes, Listed):
                readings[index] = scorer.read(outcomes.outcome, cell)
            else:
                summaries[index] = integrate(outcomes, partial(scorer.read, cell=cell), len(scorer.channels))
        except EstimatorFailure as failure:
            failures[index] = str(failure)
    if readings and isinstance(outcomes, Listed):
        rows = iter(summarise_exact(np.vstack(list(readings.values())), outcomes.probability))
        summaries |= {index: np.array([next(rows) for _ in values]) for index, values in readings.items()}
    return summaries, failures


def _in_closed_form(cell: Cell, scorer: Scorer) -> Array:
    summary, closed_form = unknown_exact(len(scorer.channels)), scorer.estimator.closed_form
    if closed_form and (row := closed_form(cell.plan, cell.question)) is not None:
        summary[0] = row
    return summary


def _without_failures(cell: Cell, plan: CountPlan, scorer: Scorer) -> Array:
    """The one outcome whose chance is known under any law. It is also where most estimators lie farthest off."""
    summary, survival = unknown_exact(len(scorer.channels)), chances(plan.law, plan.duration)[1]
    with suppress(EstimatorFailure):  # it counts as broken only on an outcome that is drawn
        summary[:, KNOWN_VALUE] = scorer.read(plan.decode(np.zeros(1, dtype=int)), cell)[:, 0]
        summary[:, KNOWN_CHANCE] = survival and max(survival**plan.units, 1e-260)
    return summary


def _served(scorer: Scorer, outcomes: Listed | Continuum) -> bool:
    return outcomes.statistic is None or all(outcomes.statistic in e.sufficient for e in scorer.estimators)
