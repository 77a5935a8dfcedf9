"""What a study estimates: its `estimand`, or its list of `estimands`."""

from collections.abc import Mapping
from typing import Any

from simlab.errors import InputError, Problems
from simlab.estimands import ESTIMANDS, Decision, Known
from simlab.plans.generated import Generated
from simlab.settings import FINITE, Text
from simlab.study.grid import ESTIMAND, Grid, Target, kind_table
from simlab.study.schema import MOST_ESTIMANDS, Header

_LABEL = Text(shortest=1, longest=60)


def read_targets(grid: Grid, header: Header, problems: Problems, check_plan: bool) -> bool:
    """False if some estimand's kind is unknown."""
    known = _read_all(grid, header, problems)
    for target in grid.targets.values() if check_plan else ():
        if target.kind.kind not in (*grid.plan.estimands, Known.kind, Decision.kind):
            served = ", ".join(grid.plan.estimands)
            problems.add(
                target.table, f"the {grid.plan.kind} plan does not serve {target.kind.kind}; choose from {served}"
            )
    return known


def _read_all(grid: Grid, header: Header, problems: Problems) -> bool:
    if header.estimands is None:
        return _read_target(grid, "mttf" if header.estimand is None else header.estimand, "estimand", problems)
    if header.estimand is not None:
        problems.add("estimands", "is given beside `estimand`; keep one")
    if not isinstance(header.estimands, list | tuple) or not 0 < len(header.estimands) <= MOST_ESTIMANDS:
        problems.add(
            "estimands", f'give a list of 1 to {MOST_ESTIMANDS}, such as ["mttf", {{ kind = "life", gamma = 0.9 }}]'
        )
        return False
    known = [_read_target(grid, raw, f"estimands[{i}]", problems) for i, raw in enumerate(header.estimands, start=1)]
    grid.axes = {ESTIMAND: list(grid.targets), **grid.axes}
    return all(known)


def _read_target(grid: Grid, raw: Any, place: str, problems: Problems) -> bool:
    table = kind_table(raw, place, ESTIMANDS, problems, "estimand")
    if table is None:
        return False
    kind, label, null, value = ESTIMANDS[table.pop("kind")], *(table.pop(k, None) for k in ("label", "null", "value"))
    with problems.at(f"{place}.label"):
        label = str(table.get("name", kind.kind)) if label is None else _LABEL.check(label)
        if not label.isprintable():
            raise InputError("holds a line break or a control character; remove it")
        if label in grid.targets:
            raise InputError(f"two estimands are called {label!r}; give each a `label` of its own")
    with problems.at(f"{place}.null"):
        null = None if null is None else FINITE.check(null)
    with problems.at(f"{place}.value"):
        value = _stated_value(grid, kind.kind, value)
    if place != "estimand":
        for key in [key for key, given in table.items() if isinstance(given, list | tuple | Mapping)]:
            problems.add(f"{place}.{key}", "cannot be swept here; list an estimand for each value, with its `label`")
            return False
    grid.read(place, table, kind.keys, problems)
    for key in (key for key, setting in kind.keys.items() if setting.required and key not in table):
        problems.add(place, f"`{key}` is missing; add it")
    grid.targets[str(label)] = Target(kind, place, value, null)
    return True


def _stated_value(grid: Grid, kind: str, value: Any) -> str | None:
    if value is None:
        if kind == Known.kind:
            raise InputError('is missing; give the true value, as a number or a formula such as "1/rate"')
        return "0" if kind == Decision.kind else None
    if ESTIMANDS[kind].is_rate or not (kind == Known.kind or issubclass(grid.plan, Generated)):
        raise InputError(f'the true {kind} is not yours to state; remove it, or write kind = "known"')
    return value if isinstance(value, str) else repr(FINITE.check(value))
