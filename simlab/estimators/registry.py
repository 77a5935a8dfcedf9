"""The built-in estimators, and finding one by its name or label among those that can read a plan's outcome."""

import pkgutil
from collections.abc import Iterable
from functools import cache
from importlib import import_module

from simlab.errors import InputError, unknown
from simlab.estimators.base import Estimator
from simlab.plans import PLANS
from simlab.plans.base import Plan
from simlab.plans.generated import Generated


@cache
def built_in() -> tuple[Estimator, ...]:
    """Those of every module in this package or under `publications` that has a `section`."""
    modules = [
        import_module(found.name)
        for package in map(import_module, ("simlab.estimators", "simlab.publications"))
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
        if package.__name__ == "simlab.estimators" or found.name.endswith("estimators")
    ]
    return tuple(
        estimator for module in modules if hasattr(module, "section") for estimator in module.section.estimators
    )


def for_plan(plan: Plan | type[Plan], others: Iterable[Estimator] = ()) -> list[Estimator]:
    yields = plan.outcome_kinds if isinstance(plan, Plan) else plan.yields
    return [estimator for estimator in (*built_in(), *others) if estimator.reads in yields]


def plans_of(estimator: Estimator) -> tuple[str, ...]:
    return tuple(kind for kind, plan in PLANS.items() if estimator.reads in plan.yields)


def find(name: str, plan: Plan | type[Plan], others: Iterable[Estimator] = ()) -> Estimator:
    """`others` are those that a study brings, such as the fits of its own laws."""
    key, everyone = name.strip().lower(), (*built_in(), *others)
    yields = plan.outcome_kinds if isinstance(plan, Plan) else plan.yields
    named = [estimator for estimator in everyone if key == estimator.name.lower() or key in estimator.labels]
    if usable := [estimator for estimator in named if estimator.reads in yields]:
        return usable[-1]
    if named and isinstance(plan, Generated):
        remedy = "write it as a function" if yields else "return arrays `times` and `failed`, which the fits can read"
        raise InputError(f"{name!r} cannot read what {plan.function.label} returns; {remedy}")
    if named:
        plans = " or ".join(dict.fromkeys(kind for estimator in named for kind in plans_of(estimator)))
        raise InputError(f"{name!r} serves the plan {plans}, not {plan.kind}; see `simlab list --plan {plan.kind}`")
    names = [label for e in everyone if e.reads in yields for label in (e.name, *e.labels)]
    raise InputError(unknown(f"estimator for the {plan.kind} plan", name, names))
