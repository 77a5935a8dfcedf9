"""The keys of an accelerated plan, several of which are other ways to say the same thing."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from simlab.errors import InputError
from simlab.laws.stressed import Relation
from simlab.plans.base import UNITS
from simlab.settings import FINITE, POSITIVE, PROBABILITY, Choice, Lists, Number, Setting, Times, whole

MOST_LEVELS = 100

_OPTIONAL: dict[str, Setting] = {
    "stresses": Lists(each=FINITE),
    "low_stress": FINITE,
    "high_stress": FINITE,
    "levels": whole(2, MOST_LEVELS),
    "allocation": Lists(each=POSITIVE),
    "low_share": PROBABILITY,
    "slope": FINITE,
    "acceleration": POSITIVE,
    "curvature": Number(low=-20, high=20),
    "shape_ratio": Number(low=0.1, high=10, closed=True),
    "duration": POSITIVE,
    "ends": Times(may_be_infinite=True),
    "failures": UNITS,
    "level_failures": Lists(each=UNITS),
}
KEYS: dict[str, Setting] = {
    "units": UNITS,
    "use_stress": FINITE,
    "relation": Choice(options=tuple(map(str, Relation))),
    **{key: setting.optional() for key, setting in _OPTIONAL.items()},
}


def _one_of(keys: Mapping[str, Any], *names: str) -> str | None:
    if len(given := [name for name in names if name in keys]) > 1:
        raise InputError(f"`{given[0]}` and `{given[1]}` cannot both be given; keep one")
    return given[0] if given else None


def stresses(keys: Mapping[str, Any], relation: Relation) -> tuple[float, ...]:
    for other in ("low_stress", "high_stress", "levels"):
        _one_of(keys, "stresses", other)
    if "stresses" not in keys and not {"low_stress", "high_stress"} <= keys.keys():
        raise InputError("give a list of `stresses`, or both `low_stress` and `high_stress`")
    given = keys.get("stresses") or (keys["low_stress"], keys["high_stress"])
    for stress in (*given, keys["use_stress"]):
        if wrong := relation.fault(stress):
            raise InputError(wrong)
    if len(set(given)) < 2:
        raise InputError(f"one stress level, {given[0]:g}, cannot show how life depends on stress; give two or more")
    if np.any(np.diff(given) <= 0):
        raise InputError("the stresses are out of order; give each higher than the one before")
    if len(given) > MOST_LEVELS:
        raise InputError(f"there are {len(given):,} stresses; give at most {MOST_LEVELS}")
    if given[-1] == keys["use_stress"]:
        raise InputError("the highest stress is the use stress, so nothing is accelerated; raise it")
    if "stresses" in keys:
        return tuple(given)
    between = np.linspace(relation.covariate(given[0]), relation.covariate(given[1]), keys["levels"])[1:-1]
    # Rounded, so that the cell has the same stream on any machine.
    return given[0], *(float(f"{relation.stress(x):.12g}") for x in between), given[1]


def allocation(keys: Mapping[str, Any], levels: int) -> tuple[int, ...]:
    """By largest remainders, with a tie going to the lower stress."""
    shares = keys.get("allocation", [1] * levels)
    if _one_of(keys, "allocation", "low_share") == "low_share":
        shares = [keys["low_share"], *[(1 - keys["low_share"]) / (levels - 1)] * (levels - 1)]
    if len(shares) != levels:
        raise InputError(f"`allocation` has {len(shares)} shares for {levels} stresses; give one for each")
    exact = np.round(keys["units"] * np.divide(shares, sum(shares)), 9)
    units = exact.astype(int)
    units[np.argsort(np.round(units - exact, 9), kind="stable")[: keys["units"] - units.sum()]] += 1
    if not units.all():
        raise InputError(f"of {keys['units']} units, a level would get none; raise `units`, or that level's share")
    return tuple(units.tolist())


def slope(keys: Mapping[str, Any], relation: Relation, highest: float) -> float:
    if not _one_of(keys, "slope", "acceleration"):
        raise InputError("give the `slope` of the relation, or the `acceleration` factor at the highest stress")
    if "slope" in keys:
        return float(keys["slope"])
    span = relation.covariate(keys["use_stress"]) - relation.covariate(highest)
    return float(f"{math.log(keys['acceleration']) / span:.14g}")


def ending(keys: Mapping[str, Any], allocation: tuple[int, ...]) -> dict[str, Any]:
    way, levels, units = _one_of(keys, "duration", "ends", "failures", "level_failures"), len(allocation), keys["units"]
    if way == "failures":
        if keys[way] > units:
            raise InputError(f"{units} units cannot give {keys[way]} failures; lower `failures`")
        return {way: keys[way]}
    if way == "level_failures":
        if len(keys[way]) != levels or np.any(np.greater(keys[way], allocation)):
            raise InputError(f"the levels have {list(allocation)} units; give as many `{way}`, none of them larger")
        return {way: keys[way]}
    ends = keys.get("ends", (keys.get("duration", math.inf),) * levels)
    if len(ends) not in (levels, units):
        raise InputError(f"`ends` has {len(ends)} times; give one for each of {levels} levels, or of {units} units")
    return {"ends": ends}
