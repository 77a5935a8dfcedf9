"""The [plan] table of a user's own experiment."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from simlab.errors import InputError, Problems
from simlab.functions.function import UserFunction
from simlab.functions.inputs import Inputs
from simlab.settings import FINITE, FLAG, Setting
from simlab.study.grid import Grid
from simlab.study.schema import FUNCTION


@dataclass(frozen=True)
class OwnKey(Setting):
    """A whole number stays one, since the function may use it as a size."""

    def check(self, value: object) -> Any:
        value = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
        if isinstance(value, list | tuple):
            return tuple(map(self.check, value))
        if not isinstance(value, str | int | float):
            raise InputError(f"got {str(value)[:60]!r}; give a number, text, true or false, or a list of such")
        if not isinstance(value, str | bool) and abs(value) != np.inf:
            FINITE.check(value)
        return value


def users_function(reference: Any, folder: Path, shared: Inputs) -> UserFunction:
    return UserFunction.load(reference, folder) if isinstance(reference, str) else UserFunction.given(reference, shared)


def read_generator(grid: Grid, table: Mapping[str, Any], folder: Path, problems: Problems) -> None:
    keys = dict(table)
    with problems.at("plan.function"):
        if "function" not in keys:
            raise InputError('is missing; add function = "file.py:name"')
        grid.generator["function"] = users_function(FUNCTION.check(keys.pop("function")), folder, grid.shared_inputs)
    with problems.at("plan.batched"):
        grid.generator["batched"] = FLAG.check(keys.pop("batched", False))
    with problems.at("plan.follows_law"):
        grid.generator["follows_law"] = FLAG.check(keys.pop("follows_law", False))
        if grid.generator["follows_law"] and not grid.plan.laws:
            raise InputError("there is no [law] for the lives to follow; add one")
    taken = ("rng", *["size"] * grid.generator.get("batched", False), *grid.plan.laws)
    for key in keys:
        if key in taken or not (isinstance(key, str) and key.isidentifier()):
            why = "is what simlab itself gives the function" if key in taken else "is no name for a Python argument"
            problems.add(f"plan.{key}", f"`{key}` {why}; rename the key")
    grid.read("plan", keys, dict.fromkeys(keys, OwnKey()), problems)
