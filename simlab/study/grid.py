"""From the tables of a study to its axes and cells."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from simlab.advice import advising
from simlab.data.lives import read_lives
from simlab.data.options import LIFE_ROLES, ReadOptions
from simlab.data.reading import Reading
from simlab.errors import InputError, Problems, unknown
from simlab.estimands import ESTIMANDS, Estimand
from simlab.estimators.base import Question
from simlab.laws import LAWS, Law
from simlab.plans import PLANS
from simlab.plans.base import Plan
from simlab.settings import PROBABILITY, Choice, Number, Setting
from simlab.study.cell import COMMON_LAW_KEYS, SCALE_KEYS, Cell, build_estimand, build_law
from simlab.study.schema import MOST_CELLS, Header, Range, validate

MOST_AXES = 8


@dataclass
class Grid:
    """The fixed values of each table, and the axes: the keys that were given several values."""

    plan: type[Plan]
    estimand: type[Estimand]
    fixed: dict[str, dict[str, Any]] = field(default_factory=dict)
    axes: dict[str, list[Any]] = field(default_factory=dict)
    homes: dict[str, tuple[str, str]] = field(default_factory=dict)  # axis → its table and key
    notes: dict[str, None] = field(default_factory=dict)
    readings: list[Reading] = field(default_factory=list)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    def points(self) -> Iterator[dict[str, Any]]:
        return (dict(zip(self.axes, values, strict=True)) for values in product(*self.axes.values()))

    def cell_at(self, point: Mapping[str, Any]) -> Cell:
        tables = {name: dict(values) for name, values in self.fixed.items()}
        for axis, value in point.items():
            table, key = self.homes[axis]
            tables[table][key] = value
        laws = {name: self._law(name, tables) for name in self.plan.laws}
        plan = self.plan(**tables["plan"], **laws)
        question = Question(build_estimand(self.estimand, tables["estimand"], plan), tables[""]["confidence"])
        label = ", ".join(f"{k} = {v:g}" if isinstance(v, float) else f"{k} = {v}" for k, v in point.items())
        cell = Cell(plan, question, label)
        if not math.isfinite(cell.truth) or (self.estimand.relative and not 1e-60 < cell.truth < 1e60):
            raise InputError(
                f"the true {self.estimand.kind} is {cell.truth:g}, which cannot be estimated; change the law"
            )
        return cell

    def _law(self, table: str, tables: Mapping[str, Mapping[str, Any]]) -> Law:
        keys = tables[table]
        law = build_law(keys, tables["plan"])
        if "cv" in keys and abs(law.cv / keys["cv"] - 1) > 1e-6:
            fact = f"the {law.kind} law has cv = {law.cv:.4g}"
            if (table, "kind") not in self.homes.values():
                raise InputError(f"{fact}, not {keys['cv']:g}; remove `cv`, or take another law")
            self.notes[f"{fact}, so it is compared at an equal mean but not at an equal spread"] = None
        return law

    def read(self, table: str, given: Mapping[str, Any], settings: Mapping[str, Setting], problems: Problems) -> None:
        """Check a table's keys, and make an axis of each list or range."""
        fixed = self.fixed.setdefault(table, {})
        for key, raw in given.items():
            place = f"{table}.{key}".lstrip(".")
            if key not in settings:
                problems.add(table, unknown("key", key, settings))
                continue
            with problems.at(place):
                setting = settings[key]
                if not setting.sweepable or not isinstance(raw, list | tuple | range | np.ndarray | Mapping):
                    fixed[key] = setting.check(raw)
                    continue
                axis = f"repair_{key}" if table == "repair" else key
                self.axes[axis], self.homes[axis] = _sweep(raw, setting, place, problems), (table, key)


def _sweep(raw: Any, setting: Setting, place: str, problems: Problems) -> list[Any]:
    if isinstance(raw, Mapping):
        span = validate(Range, raw, place, problems)
        if span is None:
            return []
        raw = span.values(whole=isinstance(setting, Number) and setting.whole)
    if not 0 < len(raw) <= MOST_CELLS:
        raise InputError(f"the list has {len(raw):,} values; give 1 to {MOST_CELLS:,}")
    values = [setting.check(value) for value in raw]
    if len(set(values)) < len(values):
        raise InputError("a value is listed twice; remove the repeat")
    return values


def _table(raw: Any, name: str, kinds: Mapping[str, Any], problems: Problems) -> dict[str, Any] | None:
    """A table with a known `kind`. A bare name stands for a table with nothing else in it."""
    table = {"kind": raw} if isinstance(raw, str) else raw
    if not isinstance(table, Mapping) or "kind" not in table:
        problems.add(name, f'needs a [{name}] table with a `kind`, such as kind = "{next(iter(kinds))}"')
        return None
    several = name in ("law", "repair") and isinstance(table["kind"], list | tuple) and table["kind"]
    bad = [kind for kind in several or [table["kind"]] if not isinstance(kind, str) or kind not in kinds]
    for kind in bad:
        problems.add(f"{name}.kind", unknown(name, kind, kinds))
    return None if bad else dict(table)


def read_grid(header: Header, folder: Path, problems: Problems) -> Grid | None:
    """The grid, or None if the plan or the estimand is unknown. Faults go to `problems`."""
    plan = _table(header.plan, "plan", PLANS, problems)
    estimand = _table(header.estimand, "estimand", ESTIMANDS, problems)
    # With an unknown plan or estimand, the other tables are still checked against a stand-in.
    grid = Grid(
        PLANS[plan.pop("kind") if plan else "replacement"], ESTIMANDS[estimand.pop("kind") if estimand else "mttf"]
    )
    # The scale that is "set through the plan" may be written in either table.
    through_plan = {key: plan.pop(key) for key in SCALE_KEYS[1:] if plan and key in plan and grid.plan.laws}
    for name, table, settings in (("plan", plan, grid.plan.keys), ("estimand", estimand, grid.estimand.keys)):
        if table is not None:
            grid.read(name, table, settings, problems)
            for key in (key for key, setting in settings.items() if setting.required and key not in table):
                problems.add(name, f"`{key}` is missing; add it")
    for name in ("law", "repair"):
        raw = getattr(header, name)
        if name in grid.plan.laws:
            _read_law(grid, name, raw, through_plan if name == "law" else {}, folder, problems)
        elif raw is not None and plan is not None:
            problems.add(name, f"the {grid.plan.kind} plan takes no [{name}] table; remove it")
    confidence = Number(low=0.5, high=1, closed=True) if grid.plan.kind == "degradation" else PROBABILITY
    grid.read("", {"confidence": header.confidence}, {"confidence": confidence}, problems)
    if math.prod(grid.shape) > MOST_CELLS or len(grid.shape) > MOST_AXES:
        size = f"{math.prod(grid.shape):,} cells on {len(grid.shape)} axes"
        problems.add("", f"the grid has {size}; the limits are {MOST_CELLS:,} cells and {MOST_AXES} axes")
    if plan is None or estimand is None:
        return None
    if grid.estimand.kind not in grid.plan.estimands:
        served = ", ".join(grid.plan.estimands)
        problems.add("estimand", f"the {grid.plan.kind} plan does not serve {grid.estimand.kind}; choose from {served}")
    return grid


def _read_law(grid: Grid, name: str, raw: Any, through_plan: dict[str, Any], folder: Path, problems: Problems) -> None:
    table = _table(raw, name, LAWS, problems)
    if table is None:
        return
    for key in through_plan.keys() & table.keys():
        problems.add(f"{name}.{key}", "is given under [plan] too; keep one")
    table |= through_plan
    common = dict(COMMON_LAW_KEYS)
    if name == "repair":
        common = {key: common[key] for key in ("mttf", "cv")}
        if "mttr" in table and "mttf" not in table:
            table["mttf"] = table.pop("mttr")
    kinds = [table["kind"]] if isinstance(table["kind"], str) else table["kind"]
    settings = {key: setting for kind in kinds for key, setting in LAWS[kind].keys.items()}
    grid.read(name, table, {"kind": Choice(options=tuple(LAWS)), **settings, **common}, problems)
    for key in sorted(table.keys() & settings.keys()):
        axis = f"repair_{key}" if name == "repair" else key
        for kind in kinds:
            if key in LAWS[kind].keys:
                with problems.at(f"{name}.{key}"):  # each kind has its own range for a shared key
                    for value in [grid.fixed[name][key]] if key in grid.fixed[name] else grid.axes.get(axis, []):
                        LAWS[kind].keys[key].check(value)
            elif key not in LAWS["empirical"].keys:
                grid.notes[f"the {kind} law has no `{key}`, and is the same for every value of it"] = None
    if "file" in grid.fixed[name]:
        with problems.at(f"{name}.file"):
            grid.fixed[name]["lives"] = _observed_lives(grid, grid.fixed[name], folder)


def _observed_lives(grid: Grid, keys: Mapping[str, Any], folder: Path) -> Any:
    if "column" in keys and "time_column" in keys:
        raise InputError("`column` and `time_column` both name the times; keep one")
    columns = {role: keys[f"{role}_column"] for role in LIFE_ROLES if f"{role}_column" in keys}
    columns |= {"time": keys["column"]} if "column" in keys else {}
    others = {key: keys[key] for key in ("where", "sheet", "decimal", "failed", "ignore", "dates") if key in keys}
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
