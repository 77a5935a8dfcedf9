"""The exact summary of an estimator's channels at one cell."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy import special

from simlab.arrays import Array
from simlab.estimators.base import Estimator
from simlab.estimators.known_tails import REACHABLE, tests_like
from simlab.estimators.user import FORMULAS_SEE
from simlab.exact.quadrature import integrate
from simlab.measures.scorer import EstimatorFailure, Observer, Scorer
from simlab.measures.sketch import exact_quantiles
from simlab.moments import KNOWN_CHANCE, KNOWN_VALUE, summarise_exact, unknown_exact
from simlab.plans.base import Continuum, CountPlan, Listed, Outcome
from simlab.plans.life_tests import CensoredPlan
from simlab.study.cell import Cell

_LEAST_CHANCE = 1e-260  # stands for one that underflows


class Exact(NamedTuple):
    """NaN where theory has no answer."""

    summary: Array
    quantiles: dict[str, Array]  # by channel


def exact_summaries(cell: Cell, scorers: dict[int, Scorer]) -> tuple[dict[int, Exact], dict[int, str]]:
    """Each scorer's, and the messages of those that failed."""
    with np.errstate(over="ignore"):  # a survival of 0 is an answer
        outcomes = cell.plan.exact()
    summaries, quantiles, readings, failures = {}, {}, {}, {}
    for index, scorer in scorers.items():
        quantiles[index] = np.full((len(scorer.sketched), len(scorer.probabilities)), np.nan)
        try:
            if outcomes is None or not _served(scorer, cell, outcomes):
                summaries[index] = _as_far_as_known(cell, scorer)
            elif isinstance(outcomes, Listed):
                readings[index] = values = scorer.read(outcomes.outcome, cell)
                for row, channel in zip(quantiles[index], scorer.sketched, strict=True):
                    row[:] = exact_quantiles(values[channel], outcomes.probability, scorer.probabilities)
            else:
                summaries[index] = _integrated(outcomes, cell, scorer)
                if scorer.sketched:
                    quantiles[index] = _monotone_quantiles(outcomes, cell, scorer)
                if isinstance(scorer, Observer):  # a sufficient statistic does not tell how long the test took
                    summaries[index][scorer.channels.index("duration")] = np.nan
        except EstimatorFailure as failure:
            failures[index] = str(failure)
    if readings and isinstance(outcomes, Listed):
        rows = iter(summarise_exact(np.vstack(list(readings.values())), outcomes.probability))
        summaries |= {index: np.array([next(rows) for _ in values]) for index, values in readings.items()}
    found = {
        index: Exact(
            summary,
            {scorers[index].channels[c]: row for c, row in zip(scorers[index].sketched, quantiles[index], strict=True)},
        )
        for index, summary in summaries.items()
        if index not in failures
    }
    return found, failures


def _integrated(outcomes: Continuum, cell: Cell, scorer: Scorer) -> Array:
    users_own = any(e.reads is None for e in scorer.estimators) or scorer.scoring.losses
    fine = bool(users_own or cell.question.condition)
    summary = integrate(outcomes, partial(scorer.read, cell=cell), scorer.exact_channels, fine)
    if scorer.baseline and np.isnan(summary).all():
        # Where both estimates are vast, their gap is all rounding. That must not cost the estimator its own values.
        alone = replace(scorer, baseline=None)
        summary[[scorer.channels.index(name) for name in alone.channels]] = _integrated(outcomes, cell, alone)
    return summary


def _served(scorer: Scorer, cell: Cell, outcomes: Listed | Continuum) -> bool:
    condition, statistic = cell.question.condition, outcomes.statistic
    if scorer.random or (statistic not in (None, *FORMULAS_SEE) and "total_time" in condition):
        return False
    if isinstance(scorer, Observer):
        return bool(condition) or isinstance(outcomes, Listed)
    if isinstance(outcomes, Continuum) and any(e.one_at_a_time for e in scorer.estimators):
        return False  # an integral takes up to a million calls
    return statistic is None or all(statistic in e.sufficient for e in scorer.estimators)


def _as_far_as_known(cell: Cell, scorer: Scorer) -> Array:
    summary, plan, closed_form = unknown_exact(scorer.exact_channels), cell.plan, scorer.estimator.closed_form
    if scorer.random:
        return summary
    if (
        closed_form
        and cell.question.is_plain
        and not isinstance(plan, CountPlan)
        and (row := closed_form(plan, cell.question)) is not None
    ):
        summary[0] = row
        return summary
    with np.errstate(all="ignore"):
        outcome, log_chance = plan.failure_free() or (None, -np.inf)
    # A user's function may be unprepared for a test that it would never meet.
    spared = not isinstance(plan, CountPlan) and any(e.function for e in scorer.estimators)
    if outcome is not None and log_chance > (np.log(REACHABLE) if spared else -np.inf):
        # The one outcome whose chance is known under any law. It is also where most estimators lie farthest off.
        with suppress(EstimatorFailure):  # it counts as broken only on an outcome that is drawn
            summary[:, KNOWN_VALUE] = scorer.read(outcome, cell)[:, 0]
            summary[:, KNOWN_CHANCE] = max(np.exp(log_chance), _LEAST_CHANCE)
    if not cell.question.is_plain:  # among the tests that are kept its chance is unknown, and only infinity needs none
        summary[np.isfinite(summary[:, KNOWN_VALUE]), KNOWN_CHANCE:] = np.nan
    for channel, chance, value in _infinite_with_few_failures(cell, scorer):
        summary[channel, KNOWN_CHANCE:] = max(chance, _LEAST_CHANCE), value
    return summary


def _infinite_with_few_failures(cell: Cell, scorer: Scorer) -> Iterator[tuple[int, float, float]]:
    """A formula such as T/(r − 1) is infinite at some count of failures, whatever the time on test."""
    estimator = scorer.estimator
    if "exponential" not in estimator.sufficient or estimator.reasons:
        return
    alone = replace(scorer, baseline=None)
    for tests, chance in _suspect_tests(cell, estimator):
        with suppress(EstimatorFailure):
            for name, values in zip(alone.channels, alone.read(tests, cell), strict=True):
                if len(known := np.unique(values[~np.isnan(values)])) == 1 and np.isinf(known[0]):
                    yield scorer.channels.index(name), chance, known[0]


def _suspect_tests(cell: Cell, estimator: Estimator) -> list[tuple[Outcome, float]]:
    """Tests with few failures in which the estimate is infinite, and the chance of so many failures."""

    def infinite(tests: Outcome) -> Array:
        found = estimator(tests, cell.question)
        return np.broadcast_to(np.isinf(found.value) | (found.upper is not None and np.isinf(found.upper)), len(tests))

    plan = cell.plan
    if not isinstance(plan, CensoredPlan):
        with np.errstate(all="ignore"):
            return [(tests, chance) for tests, chance in plan.tests_with_few_failures() if infinite(tests).any()]
    endings = () if plan.fixes_failures else compress(plan.endings, infinite(plan.one_of_each_ending))
    return [(tests_like(plan, ending), ending.chance) for ending in endings]


def _monotone_quantiles(outcomes: Continuum, cell: Cell, scorer: Scorer) -> Array:
    """A value that only rises, or only falls, with a single variable has its quantiles where that has its own."""
    found = np.full((len(scorer.sketched), len(scorer.probabilities)), np.nan)
    if outcomes.outer is None or len(outcomes.outer) > 1:
        return found
    at = special.ndtri(scorer.probabilities)
    z = np.concatenate([at, -at, np.linspace(-6, 6, 2001)])
    values = scorer.read(outcomes.outcome(np.full(len(z), outcomes.outer[0]), z), cell)[list(scorer.sketched)]
    for row, own in zip(found, values, strict=True):
        for side, steps in enumerate((np.diff(own[2 * len(at) :]), -np.diff(own[2 * len(at) :]))):
            if np.all(steps >= 0):
                row[:] = own[side * len(at) : (side + 1) * len(at)]
    return found
