"""The built-in estimators, and finding one by its name or label among those that can read a plan's outcome."""

import pkgutil
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module
from typing import Any

from simlab.errors import InputError, unknown
from simlab.estimators.base import Estimator
from simlab.laws import FAMILIES
from simlab.laws.names import OTHER_NAMES, law_named_in
from simlab.plans import PLANS
from simlab.plans.base import OutcomeKind, Plan
from simlab.plans.generated import Generated
from simlab.settings import Choices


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


def _yields(plan: Plan | type[Plan]) -> tuple[OutcomeKind, ...]:
    return plan.outcome_kinds if isinstance(plan, Plan) else plan.yields


def for_plan(plan: Plan | type[Plan], others: Iterable[Estimator] = ()) -> list[Estimator]:
    return [estimator for estimator in (*built_in(), *others) if estimator.reads in _yields(plan)]


def plans_of(estimator: Estimator) -> tuple[str, ...]:
    return tuple(kind for kind, plan in PLANS.items() if estimator.reads in plan.yields)


def find(name: str, plan: Plan | type[Plan], others: Iterable[Estimator] = ()) -> Estimator:
    """`others` are those that a study brings, such as the fits of its own laws."""
    key, others = name.strip().lower(), tuple(others)
    declared = {estimator.mle_of.lower() for estimator in others if estimator.mle_of}
    hidden = declared & FAMILIES.keys()  # a study's own law takes the name, and with it all the estimators' names
    everyone = (*(estimator for estimator in built_in() if not law_named_in(estimator.name, hidden)), *others)
    if (law := law_named_in(key, [*declared, *OTHER_NAMES])) in OTHER_NAMES.keys() - declared:
        key = key.replace(law, OTHER_NAMES[law], 1)
    yields = _yields(plan)
    named = [estimator for estimator in everyone if key == estimator.name.lower() or key in estimator.labels]
    if usable := [estimator for estimator in named if estimator.reads in yields]:
        is_the_studys = any(usable[-1] is estimator for estimator in others)
        return _with_other_names(usable[-1], () if is_the_studys else declared)
    if named and isinstance(plan, Generated):
        remedy = "write it as a function" if yields else "return arrays `times` and `failed`, which the fits can read"
        raise InputError(f"{name!r} cannot read what {plan.function.label} returns; {remedy}")
    if named:
        plans = " or ".join(dict.fromkeys(kind for estimator in named for kind in plans_of(estimator)))
        raise InputError(f"{name!r} serves the plan {plans}, not {plan.kind}; see `simlab list --plan {plan.kind}`")
    names = [label for e in everyone if e.reads in yields for label in (e.name, *e.labels)]
    raise InputError(unknown(f"estimator for the {plan.kind} plan", name, names))


@dataclass(frozen=True)
class _Candidates(Choices):
    """Laws to choose among, which may be given by their other names."""

    taken: Collection[str] = ()  # names that a study has given to laws of its own, which are not on offer

    def check(self, value: object) -> Any:
        offered = [law for law in self.options if law not in self.taken]
        other = {name: law for name, law in OTHER_NAMES.items() if law in offered and name not in self.taken}
        laws = {**other, **{law: law for law in offered}}
        return tuple(dict.fromkeys(laws[name] for name in Choices(options=tuple(laws)).check(value)))


def _with_other_names(estimator: Estimator, taken: Collection[str]) -> Estimator:
    if not isinstance(setting := estimator.allowed.get("candidates"), Choices):
        return estimator
    candidates = _Candidates(options=setting.options, taken=tuple(taken))
    return replace(estimator, allowed={**estimator.allowed, "candidates": candidates})
