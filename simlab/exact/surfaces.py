"""The exact summary of an estimator's channels at one cell."""

from contextlib import suppress
from functools import partial

import numpy as np

from simlab.arrays import Array
from simlab.exact.degradation import closed_form
from simlab.exact.quadrature import integrate
from simlab.measures import EstimatorFailure, Gauge
from simlab.moments import KNOWN_CHANCE, KNOWN_VALUE, summarise_exact, unknown_exact
from simlab.plans.base import Continuum, CountPlan, Listed
from simlab.plans.binomial import chances
from simlab.plans.degradation import Degradation
from simlab.study.cell import Cell


def exact_summaries(cell: Cell, gauges: dict[int, Gauge]) -> tuple[dict[int, Array], dict[int, str]]:
    """Each gauge's summary, NaN where theory has no answer; and the messages of those that failed."""
    if isinstance(cell.plan, Degradation):
        return {index: closed_form(cell, gauge) for index, gauge in gauges.items()}, {}
    outcomes = cell.plan.exact()
    summaries, readings, failures = {}, {}, {}
    for index, gauge in gauges.items():
        try:
            if outcomes is None and isinstance(cell.plan, CountPlan):
                summaries[index] = _without_failures(cell, cell.plan, gauge)
            elif outcomes is None or not _served(gauge, outcomes):
                summaries[index] = unknown_exact(len(gauge.channels))
            elif isinstance(outcomes, Listed):
                readings[index] = gauge.read(outcomes.outcome, cell)
            else:
                summaries[index] = integrate(outcomes, partial(gauge.read, cell=cell), len(gauge.channels))
        except EstimatorFailure as failure:
            failures[index] = str(failure)
    if readings and isinstance(outcomes, Listed):
        rows = iter(summarise_exact(np.vstack(list(readings.values())), outcomes.probability))
        summaries |= {index: np.array([next(rows) for _ in values]) for index, values in readings.items()}
    return summaries, failures


def _without_failures(cell: Cell, plan: CountPlan, gauge: Gauge) -> Array:
    """The one outcome whose chance is known under any law. It is also where most estimators lie farthest off."""
    summary, survival = unknown_exact(len(gauge.channels)), chances(plan.law, plan.duration)[1]
    with suppress(EstimatorFailure):  # it counts as broken only on an outcome that is drawn
        summary[:, KNOWN_VALUE] = gauge.read(plan.decode(np.zeros(1, dtype=int)), cell)[:, 0]
        summary[:, KNOWN_CHANCE] = survival and max(survival**plan.units, 1e-260)
    return summary


def _served(gauge: Gauge, outcomes: Listed | Continuum) -> bool:
    return outcomes.statistic is None or all(outcomes.statistic in e.sufficient for e in gauge.estimators)
