"""Reading a study, and refusing a bad one with all its problems at once."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from simlab.data.text import read_toml
from simlab.errors import InputError, Problems, unknown
from simlab.estimands import MeanLife
from simlab.estimators.base import Estimator
from simlab.estimators.own_laws import estimators_of, meanless_fits
from simlab.formulas import Formula
from simlab.plans import PLANS
from simlab.plans.generated import Generated
from simlab.progress import tracked
from simlab.records import read_record
from simlab.study.cell import Cell
from simlab.study.estimators import Context, read_estimators
from simlab.study.grid import CASE, ESTIMAND, Grid
from simlab.study.own_laws import with_shipped_laws
from simlab.study.schema import CriteriaSettings, Header
from simlab.study.scoring import Scoring, read_scoring
from simlab.study.suitability import checked, has_other_order, ignored_entries
from simlab.study.tables import read_grid

# In draws of a life; a fit counts as 50 for each unit. One core manages about 10⁸ a second.
MOST_WORK_IN_A_REPLICATION = 5e7
MOST_WORK = 1e14
_MOST_TRIALS = 32

StudySource = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Study:
    header: Header
    grid: Grid
    cells: list[Cell]
    estimators: list[Estimator]
    document: dict[str, Any]  # as given, with the overrides applied
    notes: list[str]
    criteria: CriteriaSettings
    scoring: Scoring
    meanless: tuple[str, ...] = ()  # the estimators whose MTTF can be infinite, perhaps too rarely to be drawn

    @property
    def baseline(self) -> Estimator | None:
        return next((e for e in self.estimators if e.name == self.header.baseline), None)


class Located(dict[str, Any]):
    """A study's keys that remember which folder their paths start from."""

    def __init__(self, keys: Mapping[str, Any], folder: Path) -> None:
        super().__init__(keys)
        self.folder = folder


def experiments_folder() -> Path:
    package = Path(__file__).parents[1]
    return package / "experiments" if (package / "experiments").is_dir() else package.parent / "experiments"


def shipped_studies() -> dict[str, Path]:
    return {path.stem: path for path in sorted(experiments_folder().glob("*.toml"))}


def read_document(source: StudySource) -> tuple[dict[str, Any], Path, str]:
    """A study's keys, the folder that its paths start from, and what to call it in messages."""
    if isinstance(source, Mapping):
        return dict(source), source.folder if isinstance(source, Located) else Path(), "the study"
    path = Path(source)
    if not path.is_file() and str(source) in shipped_studies():
        path = shipped_studies()[str(source)]
    elif not path.exists() and not path.suffix:
        raise InputError(f"{source} is no file, and an {unknown('shipped study', str(source), shipped_studies())}")
    return {"title": path.stem} | read_toml(path), path.parent, str(source)


def load_study(source: StudySource, **overrides: Any) -> Study:
    document, folder, subject = read_document(source)
    document |= {key: value for key, value in overrides.items() if value is not None}
    for key in ("replications", "seed"):  # 1e6, and numpy's integers
        value = document.get(key)
        if isinstance(value, np.integer) or (isinstance(value, float) and value.is_integer()):
            document[key] = int(value)
    problems = Problems(subject)
    header = read_record(Header, document, "", problems)
    if header is None:  # go on with the tables, so that their faults are listed too
        tables = ("estimand", "estimands", "confidence", "estimators", "plan", "law", "repair", "censoring")
        laws = document["laws"] if isinstance(document.get("laws"), Mapping) else {}
        header = Header(laws=laws, **{key: document[key] for key in tables if key in document})
    faults_in_header = len(problems.found)
    grid = read_grid(replace(header, laws=with_shipped_laws(header)), folder, problems)
    cells = _cells(grid, header, problems) if grid and len(problems.found) == faults_in_header else []
    estimators = []
    if grid and (cells or not issubclass(grid.plan, Generated)):
        kinds = {label: target.kind for label, target in grid.targets.items()}
        others, plan = estimators_of(grid.own_laws.values()), cells[0].plan if cells else grid.plan
        context = Context(plan, kinds, bool(grid.labels), folder, others, grid.shared_inputs)
        estimators = read_estimators(header.estimators, context, problems)
        with problems.at("condition"):
            Formula(header.condition or "1", context.names)
    if grid and cells:
        firsts = cells[:: len(cells) // (len(grid.labels) or 1)]  # the run tries functions in every cell
        estimators = checked(estimators, cells, firsts, problems, grid.notes)
    scoring = read_scoring(header, grid, problems)
    criteria = read_record(CriteriaSettings, header.criteria, "criteria", problems) or CriteriaSettings()
    _check_references(header, criteria, grid, estimators, problems)
    problems.raise_if_any()
    assert grid is not None
    if grid.own_laws:  # a scipy object cannot be stored with the results
        document["laws"] = {name: definition.table for name, definition in grid.own_laws.items()}
    cautions = [f"{estimator.name} {estimator.caution}" for estimator in estimators if estimator.caution]
    cautions += [caution for cell in cells for caution in cell.plan.cautions()]
    cautions += ignored_entries(cells, estimators)
    if any(e.name.startswith("erlang-") for e in estimators) and any(map(has_other_order, cells)):
        cautions.append("the Erlang estimators take the shape to be 2, whatever the study's law has; gamma-mle fits it")
    of_mttf = any(target.kind is MeanLife for target in grid.targets.values())
    if meanless := meanless_fits(grid.own_laws.values(), estimators) if of_mttf else []:
        cautions.append(
            f"the MTTF by {' or '.join(meanless)} can be infinite, because some laws of the fitted family have no "
            "mean. If the study's law allows such a fit, however rarely, the true bias and mean squared error are "
            "infinite even if no replication shows it; the median bias is safe"
        )
    notes = list(dict.fromkeys([*grid.notes, *cautions]))
    return Study(header, grid, cells, estimators, document, notes, criteria, scoring, tuple(meanless))


def _cells(grid: Grid, header: Header, problems: Problems) -> list[Cell]:
    cells, work = list[Cell](), 0.0
    for point in tracked("checking cells", grid.points(), math.prod(map(len, grid.axes.values()))):
        try:
            cell = grid.cell_at(point)
            if cells and (cell.plan.names, cell.plan.outcome_kinds) != (
                cells[0].plan.names,
                cells[0].plan.outcome_kinds,
            ):
                raise InputError("the function returns other entries here than in the first cell; return the same")
            if cell.work > MOST_WORK_IN_A_REPLICATION:
                raise InputError(
                    f"one replication would need about {cell.work:.2g} events, and the limit is "
                    f"{MOST_WORK_IN_A_REPLICATION:.0e}; use fewer units, a shorter test or longer lives"
                )
        except InputError as error:
            own = {key: value for key, value in point.items() if key != ESTIMAND or grid.has_plan_at(point)}
            where = ", ".join(f"{value}" if key == CASE else f"{key} = {value}" for key, value in own.items())
            problems.add(f"in the cell {where}" if where else "", str(error))
            return []
        cells.append(cell)
        work += cell.work * header.replications
        if work > MOST_WORK:
            problems.add(
                "", f"the study would need more than {MOST_WORK:.0e} events; lower `replications` or thin the grid"
            )
            return []
    return cells


def _check_references(
    header: Header, criteria: CriteriaSettings, grid: Grid | None, estimators: list[Estimator], problems: Problems
) -> None:
    points = [estimator.name for estimator in estimators if estimator.side is None]
    if header.baseline is not None and header.baseline not in points:
        problems.add("baseline", unknown("point estimator of this study", header.baseline, points))
    for label in grid.labels if grid and estimators and not problems.found else ():
        if not any(estimator.only and label in estimator.only for estimator in estimators):
            problems.add("estimands", f"no estimator serves {label!r}; add one, or remove it")
    for key in criteria.over:
        if grid and key not in grid.axes:
            problems.add("criteria.over", unknown("swept key", key, grid.axes))


def single_plan_cells(plan: str, keys: Mapping[str, Any], estimand: Any, confidence: float = 0.9) -> list[Cell]:
    """Cells with exponential laws, for commands that take a plan's keys as arguments and check them alike."""
    laws = {name: {"kind": "exponential", "mttf": 1.0} for name in PLANS[plan].laws}
    if "expected_failures" in keys:
        del laws["law"]["mttf"]
    document = {"plan": {"kind": plan, **keys}, "estimand": estimand, "confidence": confidence, **laws}
    problems = Problems()
    grid = read_grid(Header(**document), Path(), problems)
    problems.raise_if_any()
    assert grid is not None
    return [grid.cell_at(point) for point in grid.points()]


def estimators_for(entries: Any, cells: Sequence[Cell]) -> list[Estimator]:
    """Estimators written as in a study file, checked against the cells."""
    problems, first = Problems(), cells[0]
    kind = type(first.question.estimand)
    found = read_estimators(entries, Context(first.plan, {kind.kind: kind}), problems)
    found = checked(found, cells, cells[:: 1 + len(cells) // _MOST_TRIALS], problems, {})
    problems.raise_if_any()
    return found
