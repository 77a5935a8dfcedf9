"""A study's [law] table, or another table that names a law."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from simlab.advice import advising
from simlab.data.lives import read_lives
from simlab.data.options import LIFE_ROLES, ReadOptions
from simlab.errors import InputError, Problems
from simlab.laws import Empirical
from simlab.settings import Choice
from simlab.study.grid import Grid, kind_table
from simlab.study.laws import COMMON_LAW_KEYS


def read_law(grid: Grid, name: str, raw: Any, through_plan: dict[str, Any], folder: Path, problems: Problems) -> None:
    table = kind_table(raw, name, grid.kinds, problems)
    if table is None:
        return
    for key in through_plan.keys() & table.keys():
        problems.add(f"{name}.{key}", "is given under [plan] too; keep one")
    table |= through_plan
    common = dict(COMMON_LAW_KEYS)
    if name != "law":
        common = {key: common[key] for key in ("mttf", "cv")}
        if (mean := "mttr" if name == "repair" else "mean") in table and "mttf" not in table:
            table["mttf"] = table.pop(mean)
    kinds = [table["kind"]] if isinstance(table["kind"], str) else table["kind"]
    settings = {key: setting for kind in kinds for key, setting in grid.kinds[kind].keys.items()}
    grid.read(name, table, {"kind": Choice(options=tuple(grid.kinds)), **settings, **common}, problems)
    for key in sorted(table.keys() & settings.keys()):
        axis = next((axis for axis, home in grid.homes.items() if home == (name, key)), "")
        for kind in kinds:
            if key in grid.kinds[kind].keys:
                with problems.at(f"{name}.{key}"):  # each kind has its own range for a shared key
                    for value in [grid.fixed[name][key]] if key in grid.fixed[name] else grid.axes.get(axis, []):
                        grid.kinds[kind].keys[key].check(value)
            elif key not in Empirical.keys or any(key in law.keys for law in grid.own_laws.values()):
                grid.notes[f"the {kind} law has no `{key}`, and is the same for every value of it"] = None
    if "file" in grid.fixed[name]:
        with problems.at(f"{name}.file"):
            grid.fixed[name]["lives"] = _observed_lives(grid, grid.fixed[name], folder)


def _observed_lives(grid: Grid, keys: Mapping[str, Any], folder: Path) -> Any:
    if "column" in keys and "time_column" in keys:
        raise InputError("`column` and `time_column` both name the times; keep one")
    columns = {role: keys[f"{role}_column"] for role in LIFE_ROLES if f"{role}_column" in keys}
    columns |= {"time": keys["column"]} if "column" in keys else {}
    others = {
        key: keys[key] for key in ("where", "sheet", "decimal", "failed", "ignore", "dates", "encoding") if key in keys
    }
    with advising("study"):
        lives = read_lives(folder / keys["file"], ReadOptions(columns, **others))
    lives.refuse(
        (lives.lower < lives.upper) & (lives.count > 0),
        "the life is censored or an interval, and resampling needs exact lives; "
        "fit a law with `simlab fit --write-study` instead",
    )
    lives.refuse((lives.upper == 0) & (lives.count > 0), "a life of 0 cannot be resampled; correct it")
    grid.readings.append(lives.reading)
    grid.notes.update(dict.fromkeys(lives.table.notes))
    return np.sort(np.repeat(lives.lower, lives.count.astype(int)))
