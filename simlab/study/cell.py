"""One point of a study's grid, and how it is built from the keys' values."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from simlab.errors import InputError
from simlab.estimands import Estimand, Reliability
from simlab.estimators.base import Question
from simlab.laws import LAWS, Law
from simlab.plans.base import LifePlan, Plan
from simlab.settings import POSITIVE, PROBABILITY, Number, Setting

# Keys that every law accepts. The first three each set the scale.
SCALE_KEYS = ("mttf", "expected_failures", "failure_probability")
COMMON_LAW_KEYS: dict[str, Setting] = {
    "mttf": POSITIVE,
    "expected_failures": POSITIVE,
    "failure_probability": PROBABILITY,
    "cv": Number(low=1e-4, high=100, closed=True),
}


@dataclass(frozen=True)
class Cell:
    plan: Plan
    question: Question
    label: str = ""
    salt: int = 0  # gives equal tests separate streams, where their noise must be independent

    @cached_property
    def truth(self) -> float:
        with np.errstate(all="ignore"):
            return self.plan.truth(self.question.estimand)

    @property
    def scale(self) -> float:
        """What errors are divided by in criteria and targets: the truth for a time, else 1."""
        return abs(self.truth) if self.question.estimand.relative else 1.0

    @cached_property
    def work(self) -> float:
        return self.plan.work

    @cached_property
    def digest(self) -> bytes:
        """Depends on the test alone, so a cell's draws do not change with the rest of the study."""
        return hashlib.sha256(json.dumps([self.salt, *self.plan.identity()]).encode()).digest()

    def with_law(self, law: Law) -> "Cell":
        assert isinstance(self.plan, LifePlan)
        return Cell(replace(self.plan, law=law), self.question)


def build_estimand(kind: type[Estimand], values: Mapping[str, Any], plan: Plan) -> Estimand:
    if issubclass(kind, Reliability) and "mission" not in values:
        duration = getattr(plan, "duration", None)
        if duration is None:
            raise InputError(f'this plan has no duration, so write {{ kind = "{kind.kind}", mission = … }}')
        return kind(mission=duration)
    return kind(**values)


def build_law(keys: Mapping[str, Any], plan_values: Mapping[str, Any]) -> Law:
    """A law from the keys that its kind understands, brought to the scale asked for."""
    kind = keys["kind"]
    own = {key: value for key, value in keys.items() if key in (*LAWS[kind].keys, "cv", "lives")}
    if kind == "normal" and "mttf" in keys and "sigma" in keys:
        own["mttf"] = keys["mttf"]
    law, has_scale = LAWS[kind].from_keys(own) if "lives" in own else _from_keys(kind, tuple(own.items()))
    setters = [key for key in SCALE_KEYS if key in keys]
    if len(setters) + has_scale > 1:
        also = "the law's own scale parameter" if has_scale else f"`{setters[1]}`"
        raise InputError(f"`{setters[0]}` and {also} both set the scale; keep one")
    if not setters:
        if has_scale or kind == "empirical" or (kind == "mixture" and "cv" not in keys):
            return law
        raise InputError(f"the {kind} law has no scale; give `mttf`, `expected_failures` or `failure_probability`")
    return rescaled(law, setters[0], keys[setters[0]], plan_values.get("units"), plan_values.get("duration"))


@lru_cache(maxsize=1024)
def _from_keys(kind: str, items: tuple[tuple[str, Any], ...]) -> tuple[Law, bool]:
    return LAWS[kind].from_keys(dict(items))


def rescaled(law: Law, key: str, value: float, units: int | None, duration: float | None) -> Law:
    if key == "mttf":
        return law.scaled(value / law.mean)
    if units is None or duration is None:
        raise InputError(f"`{key}` needs a plan with `units` and `duration`; give `mttf` instead")
    if key == "expected_failures":
        return law.scaled(units * duration / value / law.mean)
    if law.kind == "empirical":
        raise InputError("an empirical law cannot meet every `failure_probability`; sweep `duration` instead")
    quantile = float(law.quantile(value))
    if not (quantile > 0 and math.isfinite(duration / quantile)):
        raise InputError(f"no scale gives the {law.kind} law a failure probability as low as {value:g}; raise it")
    return law.scaled(duration / quantile)
