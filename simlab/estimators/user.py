"""Estimators that users supply: a formula, a Python function, or a table from `simlab optimize`."""

import json
from collections.abc import Collection
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from simlab.arrays import Array, Numeric
from simlab.data.text import decode, read_bytes
from simlab.errors import InputError
from simlab.estimands import ESTIMANDS
from simlab.estimators.base import (
    MTTF,
    PROBABILITY_OF_FAILURE,
    Estimates,
    Estimator,
    Quantity,
    Question,
    Side,
    as_it_is,
    point_estimate,
)
from simlab.formulas import Formula
from simlab.functions.function import UserFunction
from simlab.plans import PLANS
from simlab.plans.base import CountPlan, Outcome, Plan
from simlab.plans.counts import Counts
from simlab.plans.degradation import Measurements

GIVES = {"estimand": Quantity(as_it_is, tuple(ESTIMANDS)), "mttf": MTTF, "failure-probability": PROBABILITY_OF_FAILURE}
TABLE_FORMAT = 1


def _asked(question: Question) -> dict[str, Any]:
    return {**question.estimand.settings, "confidence": question.confidence}


def _by_formula(formula: Formula, gives: Quantity, outcome: Outcome, question: Question) -> Estimates:
    return Estimates(gives.convert(formula(outcome.statistics() | _asked(question)), outcome, question))


def formula_estimator(
    name: str, text: str, plan: str, estimand_keys: Collection[str], gives: str = "estimand", side: Side | None = None
) -> Estimator:
    formula = Formula(text, [*PLANS[plan].statistics, *(key for key in estimand_keys if key != "name"), "confidence"])
    return Estimator(
        name,
        partial(_by_formula, formula, GIVES[gives]),
        None,
        GIVES[gives].estimands,
        formula.text,
        "the study",
        side=side,
        sufficient=("exponential", "normal", "mean-fraction"),  # under these, r, n and total_time are all it sees
        fingerprint=f"{formula.text} gives {gives}",
    )


def _seen(outcome: Outcome, tests: Array | None) -> dict[str, Numeric]:
    """Copies, so that a function that sorts or scales in place cannot spoil the other estimators' data."""
    shared = ("times",) if isinstance(outcome, Measurements) else ()  # every other array has a row for each test
    return {
        key: np.array(value if tests is None or key in shared else value[tests]) if np.ndim(value) else value
        for key, value in (outcome.statistics() | outcome.details()).items()
    }


def _by_function(
    function: UserFunction,
    gives: Quantity,
    side: Side | None,
    outcome: Outcome,
    question: Question,
    tests: Array | None = None,
) -> Estimates:
    returned = function(SimpleNamespace(**_seen(outcome, tests), **_asked(question)))
    size = len(outcome if tests is None else tests)
    wanted = (2, size) if side == "interval" else (size,)
    values = np.asarray(returned)
    if values.dtype.kind not in "fiub" or values.shape != wanted:
        got = f"an array of shape {values.shape}" if values.ndim else f"a single {type(returned).__name__}"
        raise ValueError(f"it returned {got}; return real numbers of shape {wanted}, one for each test")
    values = np.ma.filled(np.ma.array(returned, dtype=float, copy=True), np.nan)  # it may reuse its array
    return Estimates(*values) if side == "interval" else Estimates(gives.convert(values, outcome, question))


def answers_for(estimator: Estimator, outcome: Outcome, question: Question, tests: Array) -> Estimates:
    """What a function estimator gives when it is shown only the tests at these positions."""
    with np.errstate(all="ignore"):
        return estimator.compute(outcome, question, tests)


def function_estimator(
    name: str, function: UserFunction, plan: str, gives: str = "estimand", side: Side | None = None
) -> Estimator:
    return Estimator(
        name,
        partial(_by_function, function, GIVES[gives], side),
        None,
        GIVES[gives].estimands,
        function.description,
        "the study",
        side=side,
        function=function,
        fingerprint=f"{function.digest} gives {gives}",
    )


def table_tail(plan: str, test: Counts) -> Numeric:
    """What a table estimator gives beyond its listed values: the factor 1/(R + 1), or the MLE of p."""
    if plan == "replacement":
        return 1 / (test.r + 1)
    return test.r / (test.n + test.statistics().get("k", 0))


def _by_table(plan: str, table: Array, test: Counts) -> Numeric:
    values = np.where(
        test.r < len(table), table[np.minimum(test.r, len(table) - 1).astype(int)], table_tail(plan, test)
    )
    return test.m * values if plan == "replacement" else values


def _made_for(units: int | None, plan: Plan, question: Question) -> str | None:
    assert isinstance(plan, CountPlan)
    return None if units in (None, plan.units) else f"was optimised for {units} units; optimise again for {plan.units}"


def table_estimator(name: str, plan: str, table: Array, units: int | None) -> Estimator:
    gives = MTTF if plan == "replacement" else PROBABILITY_OF_FAILURE
    listed = ", ".join(f"{value:.4g}" for value in table)
    return Estimator(
        name,
        partial(point_estimate, partial(_by_table, plan, table), gives),
        None,
        gives.estimands,
        f"m times {listed}, then m/(R + 1)." if plan == "replacement" else f"{listed}, then the MLE.",
        "simlab optimize",
        why_unfit=partial(_made_for, units),
        fingerprint=repr(table.tolist()),
    )


def read_saved(path: Path) -> dict[str, Any]:
    """The contents of a file from `simlab optimize --out`."""
    text = decode(read_bytes(path), path)
    try:
        saved: dict[str, Any] = json.loads(text)
        sound = saved["format_version"] <= TABLE_FORMAT and saved["plan"] in PLANS
        if "family" in saved:
            sound &= isinstance(saved["family"], str) and isinstance(saved["constants"], dict)
        else:
            table = np.array(saved["table"], dtype=float)
            sound &= table.ndim == 1 and table.size > 0 and bool(np.isfinite(table).all())
            sound &= saved["plan"] == "replacement" or isinstance(saved["units"], int)
    except (ValueError, KeyError, TypeError, RecursionError):
        sound = False
    if not sound:
        raise InputError(f"{path} is not an estimator saved by this version of `simlab optimize --out`")
    return saved
