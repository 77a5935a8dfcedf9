"""Finding members of a declared family: from a study's keys, by their moments, or spread over the whole family."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import elementwise

from simlab.arrays import Array, Numeric
from simlab.errors import InputError
from simlab.laws.own.definition import Definition
from simlab.laws.own.law import OwnLaw
from simlab.laws.own.validity import fault

_SCAN = np.arange(-12, 30.1, 0.25) + 0.01


def member_from_keys(definition: Definition, keys: Mapping[str, Any]) -> tuple[OwnLaw, bool]:
    """The member, and whether the keys fix its scale. `cv` may stand for one shape."""
    kind, scale = definition.kind, definition.scale_key
    given = {name: keys[name] for name in definition.domains if name in keys}
    has_scale = scale is None or scale in given or (scale in definition.defaults and "scaled" not in keys)
    if not has_scale and "scaled" not in keys:
        raise InputError(f"the {kind} law has no scale; give `{scale}`, or `mttf` or `failure_probability` instead")
    given = ({scale: 1.0} if scale else {}) | definition.defaults | given
    missing = [name for name in definition.domains if name not in given]
    if "cv" in keys and len(missing) == 1 and scale:
        law = matching(definition, given, missing[0], lambda law: law.cv, keys["cv"]).map(float)
        if np.isnan(law.parameters[missing[0]]):
            raise InputError(f"no single {kind} law has cv = {keys['cv']:g}; give `{missing[0]}` instead")
    elif missing:
        why = "" if scale or not keys.keys() & {"scaled", "cv"} else ", since no single parameter sets its scale"
        raise InputError(
            f"the {kind} law needs {' and '.join(f'`{name}`' for name in missing)}{why}; add it to the table"
        )
    else:
        law = OwnLaw(definition, tuple(given[name] for name in definition.domains))
    if wrong := fault(definition, law.values):
        raise InputError(f"the {kind} law is no distribution at {shown(law)}: {wrong}")
    return law, has_scale


def shown(law: OwnLaw) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in law.parameters.items())


def matching(
    definition: Definition,
    given: Mapping[str, float],
    name: str,
    quantity: Callable[[OwnLaw], Numeric],
    target: Numeric,
) -> OwnLaw:
    """The members whose parameter `name` gives a positive quantity its targets. NaN unless exactly one value does."""

    def member(x: Numeric) -> OwnLaw:
        values = {**given, name: definition.domains[name].unlink(x)}
        return OwnLaw(definition, tuple(values[key] for key in definition.domains))

    with np.errstate(all="ignore"):
        scan = np.union1d(-_SCAN[_SCAN > 12], _SCAN) if len(definition.domains) == 1 else _SCAN
        goal = np.log(np.atleast_1d(target))
        gaps = np.log(quantity(member(scan)))[:, None] - goal
        crossing = (gaps[:-1] * gaps[1:] < 0) | (gaps[:-1] == 0)
        cell = crossing.argmax(axis=0)
        root = elementwise.find_root(
            lambda x, goal: np.arctan(np.log(quantity(member(x))) - goal),
            (scan[cell], scan[cell + 1]),
            args=(goal,),
            tolerances={"xatol": 1e-12, "fatol": 1e-12},
        )
        found = root.success & (crossing.sum(axis=0) == 1) & (np.abs(root.f_x) < 1e-7)
        return member(np.where(found, root.x, np.nan).reshape(np.shape(target)))


def spread_out(definition: Definition, count: int, radius: Numeric) -> Array:
    """Linked parameters [parameter, member] that fill a cube evenly, by Roberts' sequence, around the user's start."""
    size, root = len(definition.domains), 2.0
    for _ in range(40):
        root = (1 + root) ** (1 / (size + 1))
    cube = (0.5 + root ** -np.arange(1.0, size + 1)[:, None] * np.arange(count)) % 1
    start = definition.start
    centre = [domain.link(start[name]) if name in start else 0.1 for name, domain in definition.domains.items()]
    return np.asarray(np.array(centre)[:, None] + radius * (2 * cube - 1))
