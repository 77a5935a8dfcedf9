"""From a study's `estimators` list to estimators."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from simlab.data.numbers import to_float
from simlab.errors import InputError, Problems, unknown
from simlab.estimands import Estimand
from simlab.estimators import user
from simlab.estimators.base import Estimator
from simlab.estimators.registry import find
from simlab.functions.function import UserFunction
from simlab.functions.inputs import Inputs
from simlab.plans import PLANS
from simlab.plans.base import CountPlan
from simlab.records import keys_of, read_record
from simlab.study.schema import MOST_ESTIMATORS, EstimatorEntry


def read_estimators(
    raw: Any, plan: str, estimand: type[Estimand], folder: Path, problems: Problems, others: Sequence[Estimator] = ()
) -> list[Estimator]:
    """`others` are the fits of the study's own laws."""
    if not isinstance(raw, list | tuple) or not 0 < len(raw) <= MOST_ESTIMATORS:
        problems.add("estimators", f"give a list of 1 to {MOST_ESTIMATORS} estimators above the first table")
        return []
    estimators: dict[str, Estimator] = {}
    shared: Inputs = {}
    for number, item in enumerate(raw, start=1):
        place = f"estimators[{number}]"
        entry = read_record(EstimatorEntry, _as_table(item), place, problems)
        if entry is None:
            continue
        with problems.at(f"{place} ({entry.name})" if entry.name else place):
            estimator = _build(entry, plan, estimand.keys, folder, shared, others)
            if not estimator.name.isprintable():
                raise InputError("the name holds a line break or a control character; remove it")
            if estimand.kind not in estimator.estimands:
                raise InputError(f"{estimator.name} estimates {', '.join(estimator.estimands)}, not {estimand.kind}")
            if estimator.name in estimators:
                raise InputError(f"the name {estimator.name!r} is used twice; give one of them another `name`")
            estimators[estimator.name] = estimator
    return list(estimators.values())


def _as_table(item: Any) -> Mapping[str, Any]:
    """Expand the short forms: a name, `name:constant=value,…`, `file.py:function`, `file.json`, or a function."""
    if isinstance(item, Mapping):
        return item
    if callable(item) or (isinstance(item, str) and ".py:" in item):
        return {"function": item}
    if isinstance(item, str) and item.lower().endswith(".json"):
        return {"file": item}
    if not isinstance(item, str) or ":" not in item:
        return {"use": item}
    name, _, pairs = item.partition(":")
    constants = {key.strip(): value.strip() for key, _, value in (pair.partition("=") for pair in pairs.split(","))}
    return {key: v if (x := to_float(v, ".")) is None else x for key, v in constants.items()} | {
        "name": item,
        "use": name,
    }


def _build(
    entry: EstimatorEntry,
    plan: str,
    estimand_keys: Collection[str],
    folder: Path,
    shared: Inputs,
    others: Sequence[Estimator],
) -> Estimator:
    ways = [key for key in ("use", "formula", "function", "file", "table") if getattr(entry, key) is not None]
    constants = entry.others
    if constants and ways != ["use"]:
        raise InputError(unknown("key", next(iter(constants)), keys_of(EstimatorEntry)))
    if len(ways) != 1:
        raise InputError("give exactly one of `use`, `formula`, `function`, `file` and `table`")
    if ways[0] in ("use", "file", "table") and (entry.bound or entry.gives != "estimand"):
        raise InputError("`bound` and `gives` go with a `formula` or a `function` only")
    if entry.bound and entry.gives != "estimand":
        raise InputError("a bound must be given for the estimand itself; remove `gives`")
    if entry.gives == "failure-probability" and "tau" not in PLANS[plan].statistics:
        raise InputError(f"the {plan} plan has no duration for a failure probability to refer to; remove `gives`")
    if entry.use is not None:
        return _from_catalogue(entry.name or entry.use, entry.use, plan, constants, others)
    if entry.file is not None:
        return _from_file(entry.name or Path(entry.file).stem, folder / entry.file, plan)
    if entry.table is not None:
        if not issubclass(PLANS[plan], CountPlan):
            raise InputError(f"a table is indexed by the count of failures, which does not suit the {plan} plan")
        return user.table_estimator(entry.name or "table", plan, np.array(entry.table), None)
    if entry.formula is not None:
        if entry.bound == "interval":
            raise InputError("a formula gives one number; use two formulas, a lower and an upper bound")
        name = entry.name or " ".join(entry.formula.split())
        return user.formula_estimator(name, entry.formula, plan, estimand_keys, entry.gives, entry.bound)
    assert entry.function is not None
    if isinstance(entry.function, str):
        function = UserFunction.load(entry.function, folder)
    else:
        function = UserFunction.given(entry.function, shared)
    if entry.name:
        function.label = f"the estimator {entry.name} ({function.label})"
    return user.function_estimator(entry.name or function.name, function, plan, entry.gives, entry.bound)


def _from_catalogue(
    name: str, use: str, plan: str, constants: Mapping[str, Any], others: Sequence[Estimator] = ()
) -> Estimator:
    estimator = find(use, PLANS[plan], others).with_constants(constants)
    shown = ", ".join(f"{key} = {value}" for key, value in estimator.constants.items() if key != "candidates")
    description = f"{estimator.description} Here {shown}." if shown else estimator.description
    return replace(estimator, name=name, description=description, fingerprint=estimator.fingerprint or estimator.name)


def _from_file(name: str, path: Path, plan: str) -> Estimator:
    saved = user.read_saved(path)
    if saved["plan"] != plan:
        raise InputError(f"{path.name} was optimised for the {saved['plan']} plan, not {plan}")
    if "family" in saved:
        return _from_catalogue(name, saved["family"], plan, saved["constants"])
    return user.table_estimator(name, plan, np.array(saved["table"], dtype=float), saved.get("units"))
