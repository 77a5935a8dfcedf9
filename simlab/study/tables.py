"""From the tables of a study to its grid."""

import math
from pathlib import Path

from simlab.errors import Problems
from simlab.estimands import ESTIMANDS
from simlab.plans import PLANS
from simlab.study.grid import Grid, kind_table
from simlab.study.law_table import read_law
from simlab.study.laws import SCALE_KEYS
from simlab.study.own_laws import read_own_laws
from simlab.study.schema import MOST_CELLS, Header

MOST_AXES = 8


def read_grid(header: Header, folder: Path, problems: Problems) -> Grid | None:
    """The grid, or None if the plan or the estimand is unknown. Faults go to `problems`."""
    plan = kind_table(header.plan, "plan", PLANS, problems)
    estimand = kind_table(header.estimand, "estimand", ESTIMANDS, problems)
    # With an unknown plan or estimand, the other tables are still checked against a stand-in.
    grid = Grid(
        PLANS[plan.pop("kind") if plan else "replacement"],
        ESTIMANDS[estimand.pop("kind") if estimand else "mttf"],
        read_own_laws(header.laws, problems),
    )
    if len(grid.own_laws) < len(header.laws):  # every use of a faulty law would be reported as a fault of its own
        return None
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
            read_law(grid, name, raw, through_plan if name == "law" else {}, folder, problems)
        elif raw is not None and plan is not None:
            problems.add(name, f"the {grid.plan.kind} plan takes no [{name}] table; remove it")
    grid.read("", {"confidence": header.confidence}, {"confidence": grid.plan.confidence}, problems)
    if math.prod(grid.shape) > MOST_CELLS or len(grid.shape) > MOST_AXES:
        size = f"{math.prod(grid.shape):,} cells on {len(grid.shape)} axes"
        problems.add("", f"the grid has {size}; the limits are {MOST_CELLS:,} cells and {MOST_AXES} axes")
    if plan is None or estimand is None:
        return None
    if grid.estimand.kind not in grid.plan.estimands:
        served = ", ".join(grid.plan.estimands)
        problems.add("estimand", f"the {grid.plan.kind} plan does not serve {grid.estimand.kind}; choose from {served}")
    return grid
