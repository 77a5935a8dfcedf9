"""Refusing a function whose answer for one test depends on anything but that test.

Tests come in batches of any size, and equal outcomes are evaluated once, so such a function would give wrong
numbers without any sign of it.
"""

import time
from collections.abc import Callable

import numpy as np

from simlab.arrays import Array
from simlab.errors import InputError
from simlab.estimators.base import Estimates, Estimator, Question
from simlab.estimators.functions import answers_for
from simlab.plans.base import CountPlan, Outcome, Plan

# A solver that iterates until the whole batch has converged is honest, though its last digits depend on the batch.
_SHARE_OF_VALUE = 1e-4
_SHARE_OF_SPREAD = 3e-3
_SHARE_OF_TRUTH = 1e-9


_TRIED_ONE_AT_A_TIME = 4
_MOST_TRIED_FOR_A_VALUE = 64


class LooksAcrossTests(InputError):
    def __init__(self, estimator: Estimator, among_others: Array, alone: Array) -> None:
        first, second = (" to ".join(f"{end:.6g}" for end in answer) for answer in (among_others, alone))
        remedy = "Keep nothing from one call to the next" if estimator.one_at_a_time or estimator.random else (
            "Each answer must depend on its own test alone, and the arrays have a row for each test: give sums and "
            "means `axis=1`, as in `test.times.sum(axis=1)`, and take the number of units from `test.n`; or set "
            "`batched = false`, to get one test at a time"
        )  # fmt: skip
        super().__init__(
            f"gives different answers for the same test ({first}, then {second}). {remedy}. "
            "Take random numbers only from `test.rng`, which `random = true` provides"
        )


def try_out(estimator: Estimator, plan: Plan, question: Question) -> Estimates | None:
    """Check a function on a few tests, and return its answers. If it raises, the run reports that by cell."""
    size = _TRIED_ONE_AT_A_TIME if estimator.one_at_a_time else int(np.clip(1e5 / plan.work, 2, 16))
    outcome, question = _some_tests(plan, size), question._replace(condition="")
    try:
        first = answers_for(estimator, outcome, question, np.arange(len(outcome)))
        if estimator.one_at_a_time and np.isnan(first.value).all():  # only a value shows whether it has an se
            outcome = _some_tests(plan, _MOST_TRIED_FOR_A_VALUE)
            first = answers_for(estimator, outcome, question, np.arange(len(outcome)))
        began = time.perf_counter()
        second = answers_for(estimator, outcome, question, np.arange(len(outcome)))
    except (Exception, SystemExit):
        return None
    if estimator.function and (estimator.one_at_a_time or estimator.random):
        estimator.function.seconds = (time.perf_counter() - began) / len(outcome)
    differ = _comparison(ends_of(first), plan, question)
    for once, again in zip(ends_of(first), ends_of(second), strict=True):
        if differ(once, again):
            raise LooksAcrossTests(estimator, once, again)
    require_independence(estimator, plan, question, outcome, first)
    return first


def _some_tests(plan: Plan, size: int) -> Outcome:
    rng = np.random.default_rng(0)
    if isinstance(plan, CountPlan):
        none_and_one = [plan.code_of(0), plan.code_of(1)]  # in case all the drawn ones are equal
        return plan.decode(np.append(plan.draw_codes(rng, size), none_and_one))
    return plan.simulate(rng, size)


def require_independence(
    estimator: Estimator, plan: Plan, question: Question, outcome: Outcome, estimates: Estimates
) -> None:
    """Ask again about the most unusual tests of a batch, each without the others."""
    if estimator.one_at_a_time or estimator.random:  # the one sees no others, and the other cannot be asked again
        return
    answers = ends_of(estimates)
    differ = _comparison(answers, plan, question)

    def among_copies(test: int, copies: int, place: int) -> Array:
        return np.asarray(ends_of(answers_for(estimator, outcome, question, np.full(copies, test)))[place])

    for test in _unusual(outcome, answers):
        try:
            # Two copies, because honest code that squeezes its arrays breaks on a batch of one.
            alone = among_copies(test, 3 if len(outcome) == 2 else 2, 0)
            if not differ(answers[test], alone):
                continue
            # Rounding depends on a batch's shape, and may tip a comparison. That cannot happen in a batch of the
            # same shape, and it leads to two answers, where counting the tests leads to a new one for each size.
            same_shape, third = among_copies(test, len(outcome), test), among_copies(test, len(outcome) + 3, -1)
        except (Exception, SystemExit):
            continue
        if differ(answers[test], same_shape) or (differ(third, alone) and differ(third, answers[test])):
            raise LooksAcrossTests(estimator, answers[test], alone)


def ends_of(estimates: Estimates) -> Array:
    """[test, end]"""
    return np.column_stack([end for end in (estimates.value, estimates.upper, estimates.se) if end is not None])


def _unusual(outcome: Outcome, answers: Array) -> list[int]:
    """Those with extreme answers or numbers of failures, which clipping or filling in from the batch would touch."""
    ranked = [*answers.T, np.atleast_1d(outcome.statistics().get("r", 0))]
    return sorted({int(pick(np.nan_to_num(values))) for values in ranked for pick in (np.argmin, np.argmax)})


def _comparison(answers: Array, plan: Plan, question: Question) -> Callable[[Array, Array], bool]:
    distinct = np.unique(answers[np.isfinite(answers[:, 0]), 0][:1000])
    with np.errstate(all="ignore"):
        spread = np.median(np.abs(distinct - np.median(distinct))) if len(distinct) > 2 else 0.0
        margin = np.nan_to_num(_SHARE_OF_SPREAD * spread + _SHARE_OF_TRUTH * abs(question.truth(plan)), posinf=0)
    return lambda one, other: not np.allclose(one, other, _SHARE_OF_VALUE, margin, equal_nan=True)
