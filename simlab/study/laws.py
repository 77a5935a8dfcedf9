"""A law from the values of a study's keys."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from simlab.errors import InputError
from simlab.laws import LAWS, Law
from simlab.laws.base import LawKind
from simlab.settings import POSITIVE, PROBABILITY, Number, Setting

# Keys that every law accepts. The first three each set the scale.
SCALE_KEYS = ("mttf", "expected_failures", "failure_probability")
COMMON_LAW_KEYS: dict[str, Setting] = {
    "mttf": POSITIVE,
    "expected_failures": POSITIVE,
    "failure_probability": PROBABILITY,
    "cv": Number(low=1e-4, high=100, closed=True),
}


def build_law(keys: Mapping[str, Any], plan_values: Mapping[str, Any], kinds: Mapping[str, LawKind] = LAWS) -> Law:
    """A law from the keys that its kind understands, brought to the scale asked for."""
    kind = keys["kind"]
    setters = [key for key in SCALE_KEYS if key in keys]
    understood = (*kinds[kind].keys, *kinds[kind].also_reads, "cv", "lives")
    own = {key: value for key, value in keys.items() if key in understood} | ({"scaled": True} if setters else {})
    maker: Any = kinds[kind]  # mypy does not see that a protocol's members are hashable
    law, has_scale = maker.from_keys(own) if "lives" in own else _from_keys(maker, tuple(own.items()))
    if setters and (why := law.why_not_rescalable()):
        raise InputError(f"{why}, so `{setters[0]}` cannot be met; remove it")
    if len(setters) + has_scale > 1:
        also = "the law's own scale parameter" if has_scale else f"`{setters[1]}`"
        raise InputError(f"`{setters[0]}` and {also} both set the scale; keep one")
    if not setters:
        if has_scale or law.has_natural_size(keys):
            return law
        raise InputError(f"the {kind} law has no scale; give `mttf`, `expected_failures` or `failure_probability`")
    return rescaled(law, setters[0], keys[setters[0]], plan_values.get("units"), plan_values.get("duration"))


@lru_cache(maxsize=1024)
def _from_keys(kind: LawKind, items: tuple[tuple[str, Any], ...]) -> tuple[Law, bool]:
    return kind.from_keys(dict(items))


def rescaled(law: Law, key: str, value: float, units: int | None, duration: float | None) -> Law:
    if why := law.why_not_rescalable():
        raise InputError(f"{why}, so `{key}` cannot be met; sweep its own parameters")
    if key != "failure_probability" and not 0 < law.mean < math.inf:
        raise InputError(
            f"the {law.kind} law has no mean above 0 here, so `{key}` cannot set its scale; give the scale itself"
        )
    if key == "mttf":
        return law.scaled(value / law.mean)
    if units is None or duration is None:
        raise InputError(f"`{key}` needs a plan with `units` and `duration`; give `mttf` instead")
    if key == "expected_failures":
        return law.scaled(units * duration / value / law.mean)
    if not law.continuous:
        raise InputError("an empirical law cannot meet every `failure_probability`; sweep `duration` instead")
    quantile = float(law.quantile(value))
    if not (quantile > 0 and math.isfinite(duration / quantile)):
        raise InputError(f"no scale gives the {law.kind} law a failure probability as low as {value:g}; raise it")
    return law.scaled(duration / quantile)
