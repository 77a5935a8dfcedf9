"""Solving a study for one of its keys."""

import ast
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from typing import Any

from simlab.analysis.solving.goal import Goal
from simlab.analysis.solving.listing import solution_parts
from simlab.analysis.solving.readings import Line, is_share, numeric_keys
from simlab.analysis.solving.search import needed_part, possible_part, search_by_simulation, search_exactly
from simlab.analysis.solving.solution import Solution, number, solution_of
from simlab.analysis.solving.span import Span
from simlab.display import Part, Result, Tables
from simlab.engine.workers import Workers
from simlab.errors import InputError, Problems, unknown
from simlab.frames import frame_of
from simlab.measures.base import Has
from simlab.measures.catalogue import MEASURES
from simlab.measures.losses import measure_named
from simlab.measures.summary import FEWEST_VALUES
from simlab.plans import PLANS
from simlab.plans.generated import Generated
from simlab.progress import tracked
from simlab.results.dataset import OF_THE_TEST, check_names
from simlab.settings import Text, check_all
from simlab.study.generator import OwnKey
from simlab.study.grid import CASE, ESTIMAND, Grid
from simlab.study.load import Study, StudySource, load_study, read_document

_MOST_SOLUTIONS = 1000
_WHO_HAS = {
    Has.BASELINE: "a `baseline` in the study, and another point estimator",
    Has.DECISION: "a decision, a test of fit, or bounds and an estimand with a `null`",
    Has.STANDARD_ERROR: "an estimator that gives a standard error",
    Has.BOUNDS: "a bound or an interval",
    Has.POINT: "a point estimator",
}


@dataclass(frozen=True, repr=False)
class Solutions(Result):
    """The least values of a key that meet a goal, from `solve`. ``to_frame()`` has a row for each.

    Attributes
    ----------
    solutions : list of Solution
        One for each estimator, estimand and combination of the other keys.
    key : str
        The key that was solved for.
    goal : str
        The goal.
    searched : tuple of float
        The ends of the key's range.
    replications : int
        Simulated tests at each value near an answer; 0 if all values are exact.
    notes : list of str
        Cautions about the whole search. Each solution has its own too.
    """

    solutions: list[Solution]
    key: str
    goal: str
    searched: tuple[float, float]
    replications: int
    notes: list[str]
    _about: dict[str, str] = field(default_factory=dict, repr=False)  # as results have it, for the figure's words

    def _parts(self) -> Iterator[Part]:
        return solution_parts(self)

    def _tables(self) -> Tables:
        return {"solutions": partial(frame_of, Solution, self.solutions)}


def solve(
    study: StudySource,
    key: str,
    until: str,
    *,
    replications: int | None = None,
    seed: int | None = None,
    simulate: bool = False,
    jobs: int | None = None,
) -> Solutions:
    """Find the least number of units, or the least value of another key, at which a measure meets a goal.

    There is one solution for each estimator, estimand and combination of the study's other lists.

    Parameters
    ----------
    study : str, path or dict
        A study file, the name of a shipped study, or a dict with a study file's keys, as for `run`.
    key : str
        The key to solve for, such as "units", "failures" or "duration". The least and the greatest value that the study
        lists for it are the ends of the search.
    until : str
        The goal: a comparison, or several joined by ``and``, such as ``"rmse/truth <= 0.1"`` or ``"coverage >= 0.88 and
        width <= 500"``. It may name measures, ``truth``, ``failed_share`` and numeric keys.
    replications : int, optional
        Simulated tests at each value near the answer. By default the study's number.
    seed : int, optional
        Replaces the study's seed.
    simulate : bool, default False
        Simulate even where theory gives exact values.
    jobs : int, optional
        The number of worker processes. By default all cores are used where the work is worth it; 1 stays in this
        process.

    Returns
    -------
    Solutions
        Each solution's `value` and `status`. A simulated one has a `range` that holds the true answer with at least 95
        % confidence.

    Examples
    --------
    The mean of n exponential lives has the relative error 1/√n, which is at most 0.15 from n = 45 on:

    >>> study = {
    ...     "plan": {"kind": "complete", "units": [2, 100]},
    ...     "law": {"kind": "exponential", "mttf": 100},
    ...     "estimators": ["exponential-mle"],
    ... }
    >>> (solution,) = simlab.solve(study, "units", "rmse/truth <= 0.15").solutions
    >>> solution.value, solution.status, solution.exact
    (45, 'met', True)
    """
    check_all({"key": key, "until": until}, dict.fromkeys(("key", "until"), Text()))
    loaded, values = _load(study, key, until, replications=replications, seed=seed)
    span, goal = _span(loaded.grid, key, values), _goal(loaded, until)
    with Workers(jobs) as workers:
        lines, notes = _lines(loaded, key, goal, workers)
        solutions = [_solve(line, span, simulate) for line in tracked(f"solving for {key}", lines)]
    if span.listed:
        others = ", ".join(name for name in loaded.grid.together if name != key)
        notes.append(f"{key} varies together with {others or 'nothing else'}, so only the listed cases were tried")
    simulated = loaded.header.replications * (not all(solution.exact for solution in solutions))
    about = {
        "study": json.dumps(loaded.document, default=str),
        "plan": loaded.grid.plan.kind,
        "estimators": json.dumps([estimator.name for estimator in loaded.estimators]),
    }
    return Solutions(solutions, key, goal.text, (span.low, span.high), simulated, [*notes, *loaded.notes], about)


def _load(source: StudySource, key: str, until: str, **overrides: Any) -> tuple[Study, list[Any]]:
    """The study, with the goal's measures switched on, and the values of the key."""
    document = read_document(source)[0]
    named, listed = [name for name in MEASURES if re.search(rf"\b{name}\b", until)], document.get("measures", [])
    if named and isinstance(listed, list | tuple):
        overrides["measures"] = [*listed, *named]
    if not (values := _plan_values(document, key)):
        loaded = load_study(source, **overrides)
        return loaded, _swept_values(loaded.grid, key)
    errors = []
    for end in (min(values), max(values)):  # one of them may give no test, as with more failures than units
        try:
            return load_study(source, plan={**document["plan"], key: [end]}, **overrides), values
        except InputError as error:
            errors.append(error)
    raise errors[-1]


def _plan_values(document: Mapping[str, Any], key: str) -> list[Any]:
    """The numbers that a key of the plan sweeps on its own. Loading the study reports any fault in them."""
    plan = document.get("plan")
    if not isinstance(plan, Mapping) or key not in plan or str(plan.get("kind")) not in PLANS:
        return []
    kind, problems, together = PLANS[plan["kind"]], Problems(), document.get("together", ())
    grid = Grid(kind)
    grid.read("plan", {key: plan[key]}, {key: OwnKey()} if kind is Generated else kind.keys, problems)
    values = grid.axes.get(key, [])
    alone = isinstance(together, list | tuple) and key not in together
    return values if alone and not problems.found and all(map(_is_number, values)) else []


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < float("inf")


def _swept_values(grid: Grid, key: str) -> list[Any]:
    if key in grid.together:
        return [case[key] for case in grid.cases.values()]
    if key in grid.homes:
        return grid.axes[key]
    fixed = {name: value for table in grid.fixed.values() for name, value in table.items()}
    if key in fixed:
        return [fixed[key]]
    raise InputError(unknown("key to solve for", key, [*grid.homes, *grid.fixed["plan"]]))


def _span(grid: Grid, key: str, values: list[Any]) -> Span:
    if not all(map(_is_number, values)):
        raise InputError(f"`{key}` has values that are not finite numbers, so none is the least; solve for another key")
    if len(set(values)) < 2:
        raise InputError(f"`{key}` has one value; list the ends of the range to search, as in {key} = [low, high]")
    if key in grid.together and len(set(values)) < len(values):
        raise InputError(
            f"several cases have the same `{key}`; take it out of `together`, and list the ends of its range"
        )
    whole = all(isinstance(value, int) for value in values)
    values = sorted(values if whole or key in grid.together else map(float, values))
    return Span(values[0], values[-1], whole, tuple(values) if key in grid.together else ())


def _goal(study: Study, until: str) -> Goal:
    check_names(study)
    losses = [name for name, _ in study.scoring.losses]
    measures = [*MEASURES, *losses, *OF_THE_TEST, "failed_share", *["kept_share"] * bool(study.header.condition)]
    problems = Problems()
    with problems.at("the goal"):
        goal = Goal(until, measures, ["truth", *numeric_keys(study.grid, next(study.grid.points()))])
        for condition in goal.conditions:
            match condition.quantity, condition.limit:
                case ast.Name(id=name), ast.Constant(value=float(limit) | int(limit)) if is_share(name) and limit > 1:
                    raise InputError(f"{name} is a share between 0 and 1, not a percentage; write {limit / 100:g}")
        if "quantile" in goal.measures and len(study.scoring.probabilities) > 1:
            raise InputError("say which `quantile` is meant by giving the study one, as in probabilities = [0.05]")
    problems.raise_if_any()
    return goal


def _lines(study: Study, key: str, goal: Goal, workers: Workers) -> tuple[list[Line], list[str]]:
    """Those that have the goal's measures, and notes on the rest."""
    solved = CASE if key in study.grid.together else key
    axes = {axis: values for axis, values in study.grid.axes.items() if axis != solved}
    places = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    if len(places) * len(study.estimators) > _MOST_SOLUTIONS:
        raise InputError(f"there would be more than {_MOST_SOLUTIONS:,} solutions; thin the study's other keys")
    lines = [
        Line(study, key, goal, estimator, where, workers)
        for where, estimator in product(places, study.estimators)
        if estimator.only is None or where[ESTIMAND] in estimator.only
    ]
    lacking = {line: line.lacks()[0] for line in lines if line.lacks()}
    if len(lacking) == len(lines):
        needs = (
            f"{name} needs {next(who for has, who in _WHO_HAS.items() if has in measure_named(name).needs)}"
            for name in dict.fromkeys(lacking.values())
        )
        raise InputError(f"no estimator of the study has all the goal's measures: {'; '.join(needs)}")
    notes = (
        f"{' for '.join(filter(None, [line.estimator.name, line.where.get(ESTIMAND)]))} has no {name}, and is left out"
        for line, name in lacking.items()
    )
    return [line for line in lines if line not in lacking], list(dict.fromkeys(notes))


def _solve(line: Line, span: Span, simulate: bool) -> Solution:
    needed = needed_part(line, span, not simulate)
    if (possible := possible_part(line, needed)) is None:
        why = f"no value of {line.key} in the range gives a test: {line.impossible[span.high]}"
        return Solution(line.estimator.name, line.where, "not-met", exact=True, notes=[why])
    curve = None if simulate else search_exactly(line, possible)
    if curve is None and line.header.replications < FEWEST_VALUES:
        raise InputError(f"replications: a search by simulation needs {FEWEST_VALUES} or more; raise them")
    found = solution_of(line, curve or search_by_simulation(line, possible, not simulate), not simulate)
    impossible = [x for x in line.impossible if x <= needed.high]
    if needed.high < span.high:
        untried = f"values above {line.key} = {number(needed.high)} are costly and were not tried"
        found = replace(
            found, notes=[*found.notes, f"{untried}; to see that the goal stays met, start the range there"]
        )
    if not impossible:
        return found
    x = min(impossible, key=lambda x: max(possible.low - x, x - possible.high))
    searched = f"{line.key} was searched from {number(possible.low)} to {number(possible.high)}"
    return replace(found, notes=[*found.notes, f"{searched}; at {number(x)} there is no test ({line.impossible[x]})"])
