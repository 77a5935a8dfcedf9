"""From the tables of a study to its grid."""

import math
from pathlib import Path

from simlab.errors import Problems, unknown
from simlab.plans import PLANS
from simlab.plans.generated import Generated, GeneratedFromLaw
from simlab.plans.random_censoring import USUAL_CENSORING
from simlab.study.generator import read_generator
from simlab.study.grid import ESTIMAND, SECOND_LAWS, Grid, kind_table
from simlab.study.law_table import read_law
from simlab.study.laws import SCALE_KEYS
from simlab.study.own_laws import read_own_laws
from simlab.study.schema import MOST_CELLS, Header
from simlab.study.targets import read_targets

MOST_AXES = 8


def read_grid(header: Header, folder: Path, problems: Problems) -> Grid | None:
    """The grid, or None if the plan or the estimand is unknown. Faults go to `problems`."""
    plan = kind_table(header.plan, "plan", PLANS, problems)
    # With an unknown plan, the other tables are still checked against a stand-in.
    kind = PLANS[plan.pop("kind") if plan else "replacement"]
    kind = GeneratedFromLaw if kind is Generated and header.law is not None else kind
    asked = {"condition": " ".join(header.condition.split()), "wants_se": "model_se" in header.measures}
    grid = Grid(kind, read_own_laws(header.laws, problems), tuple(dict.fromkeys(header.together)), asked)
    if len(grid.own_laws) < len(header.laws):  # every use of a faulty law would be reported as a fault of its own
        return None
    through_plan = {}
    if plan is not None and issubclass(kind, Generated):
        read_generator(grid, plan, folder, problems)
    elif plan is not None:
        # The scale that is "set through the plan" may be written in either table.
        through_plan = {key: plan.pop(key) for key in SCALE_KEYS[1:] if key in plan and kind.laws}
        grid.read("plan", plan, kind.keys, problems)
        for key in (key for key, setting in kind.keys.items() if setting.required and key not in plan):
            problems.add("plan", f"`{key}` is missing; add it")
    known = read_targets(grid, header, problems, check_plan=plan is not None)
    for name in ("law", *SECOND_LAWS):
        raw = getattr(header, name)
        if name == "censoring" and raw is None and name in kind.laws and "censored" in (plan or {}):
            raw = USUAL_CENSORING
        if name in grid.plan.laws:
            read_law(grid, name, raw, through_plan if name == "law" else {}, folder, problems)
        elif raw is not None and plan is not None:
            problems.add(name, f"the {grid.plan.kind} plan takes no [{name}] table; remove it")
    grid.read("", {"confidence": header.confidence}, {"confidence": grid.plan.confidence}, problems)
    if grid.together and not problems.found:
        with problems.at("together"):
            grid.join_together()
    free = [axis for axis in grid.axes if axis not in (ESTIMAND, "confidence")]
    for axis in (axis for axis in header.best_over if axis not in free and not problems.found):
        problems.add(
            "best_over", unknown("swept key", axis, free) if free else f"nothing is swept; give `{axis}` a list"
        )
    if math.prod(grid.shape) > MOST_CELLS or len(grid.shape) > MOST_AXES:
        size = f"{math.prod(grid.shape):,} cells on {len(grid.shape)} axes"
        problems.add("", f"the grid has {size}; the limits are {MOST_CELLS:,} cells and {MOST_AXES} axes")
    return grid if plan is not None and known else None
