"""Finding an estimator by its name, or by the book's label, within a plan."""

from functools import cache

from simlab.errors import InputError, unknown
from simlab.estimators import (
    addition,
    availability,
    binomial,
    binomial_mttf,
    degradation,
    fit_tests,
    fits,
    forecasts,
    replacement,
)
from simlab.estimators.base import Estimator

CATALOGUE = tuple(
    estimator
    for module in (
        replacement,
        binomial,
        binomial_mttf,
        addition,
        availability,
        fits,
        forecasts,
        fit_tests,
        degradation,
    )
    for estimator in module.shelf.estimators
)


def for_plan(plan: str) -> list[Estimator]:
    return [estimator for estimator in CATALOGUE if plan in estimator.plans]


@cache
def _names(plan: str) -> dict[str, Estimator]:
    return {name: estimator for estimator in for_plan(plan) for name in (estimator.name, *estimator.labels)}


def find(name: str, plan: str) -> Estimator:
    key = name.strip().lower()
    if key in _names(plan):
        return _names(plan)[key]
    others = dict.fromkeys(p for e in CATALOGUE if key in (e.name, *e.labels) for p in e.plans)
    if others:
        raise InputError(f"{name!r} serves the plan {' or '.join(others)}, not {plan}; see `simlab list --plan {plan}`")
    raise InputError(unknown(f"estimator for the {plan} plan", name, _names(plan)))
