"""A study's axes, and the cell at each of their points."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from simlab.data.reading import Reading
from simlab.errors import InputError, Problems, unknown
from simlab.estimands import Estimand
from simlab.estimators.base import Question
from simlab.laws import LAWS, Law
from simlab.laws.base import LawKind
from simlab.laws.own import Definition
from simlab.plans.base import Plan
from simlab.records import read_record
from simlab.settings import Number, Setting
from simlab.study.cell import Cell, build_estimand
from simlab.study.laws import build_law
from simlab.study.schema import MOST_CELLS, Range


@dataclass
class Grid:
    """The fixed values of each table, and the axes: the keys that were given several values."""

    plan: type[Plan]
    estimand: type[Estimand]
    own_laws: Mapping[str, Definition] = field(default_factory=dict)
    fixed: dict[str, dict[str, Any]] = field(default_factory=dict)
    axes: dict[str, list[Any]] = field(default_factory=dict)
    homes: dict[str, tuple[str, str]] = field(default_factory=dict)  # axis → its table and key
    notes: dict[str, None] = field(default_factory=dict)
    readings: list[Reading] = field(default_factory=list)

    @property
    def kinds(self) -> Mapping[str, LawKind]:
        return {**LAWS, **self.own_laws}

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
        if self.estimand.kind == "mttf" and "law" in laws and laws["law"].mean == math.inf:
            raise InputError(
                f"the {laws['law'].kind} law has no mean here, so there is no mttf to estimate; "
                'ask for a life, such as the median: estimand = { kind = "life", gamma = 0.5 }'
            )
        if not math.isfinite(cell.truth) or (self.estimand.relative and not 1e-60 < cell.truth < 1e60):
            raise InputError(
                f"the true {self.estimand.kind} is {cell.truth:g}, which cannot be estimated; change the law"
            )
        return cell

    def _law(self, table: str, tables: Mapping[str, Mapping[str, Any]]) -> Law:
        keys = tables[table]
        law = build_law(keys, tables["plan"], self.kinds)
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
                if axis in self.axes:  # a law's own `gamma`, say, beside the estimand's
                    axis = f"{table}_{key}"
                self.axes[axis], self.homes[axis] = _sweep(raw, setting, place, problems), (table, key)


def _sweep(raw: Any, setting: Setting, place: str, problems: Problems) -> list[Any]:
    if isinstance(raw, Mapping):
        span = read_record(Range, raw, place, problems)
        if span is None:
            return []
        raw = span.values(whole=isinstance(setting, Number) and setting.whole)
    if not 0 < len(raw) <= MOST_CELLS:
        raise InputError(f"the list has {len(raw):,} values; give 1 to {MOST_CELLS:,}")
    values = [setting.check(value) for value in raw]
    if len(set(values)) < len(values):
        raise InputError("a value is listed twice; remove the repeat")
    return values


def kind_table(raw: Any, name: str, kinds: Mapping[str, Any], problems: Problems) -> dict[str, Any] | None:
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
