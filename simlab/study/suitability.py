"""Holding a study's estimators against its cells, before any work is done."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simlab.errors import InputError, Problems
from simlab.estimators.base import Estimator
from simlab.estimators.independence import ends_of, try_out
from simlab.laws import Erlang
from simlab.plans.generated import Generated
from simlab.study.cell import Cell


def has_other_order(cell: Cell) -> bool:
    """Whether its law is an Erlang law, but not that of the shape 2 which is fitted."""
    law = getattr(cell.plan, "law", None)
    return isinstance(law, Erlang) and law.shape != 2


def ignored_entries(cells: Sequence[Cell], estimators: Sequence[Estimator]) -> list[str]:
    """A fit to the failures of all causes is a fit of the unit's life, which may or may not be what was meant."""
    plan = cells[0].plan
    if isinstance(plan, Generated) and "cause" in plan.trial.entries and any(e.reads for e in estimators):
        return [
            "simlab's own estimators ignore the generator's `cause`, and count the failures of all causes alike; "
            "to study one cause, set `failed` to false for the others"
        ]
    return []


def checked(
    estimators: list[Estimator],
    cells: Sequence[Cell],
    trials: Sequence[Cell],
    problems: Problems,
    notes: dict[str, None],
) -> list[Estimator]:
    """The estimators without the estimands that they cannot serve, and with what a trial has shown of them."""
    found = []
    for estimator in estimators:
        with problems.at(f"estimator {estimator.name}"):
            estimator = _narrowed(estimator, cells, notes)
            for cell in trials:
                if estimator.function and estimator.serves(cell.question):
                    estimator = _tried(estimator, cell)
        found.append(estimator)
    return found


def _narrowed(estimator: Estimator, cells: Sequence[Cell], notes: dict[str, None]) -> Estimator:
    unfit: dict[str, str] = {}
    for cell in cells if estimator.why_unfit else ():
        label = cell.question.label
        if label not in unfit and estimator.serves(cell.question) and (why := _why_unfit(estimator, cell)):
            unfit[label] = why
    if not unfit:
        return estimator
    served = tuple(label for label in estimator.only or () if label not in unfit)
    if not served:
        raise InputError(next(iter(unfit.values())))
    for label, why in unfit.items():
        notes[f"{estimator.name} is left out for {label}: it {why.partition(';')[0]}"] = None
    return replace(estimator, only=served)


def _why_unfit(estimator: Estimator, cell: Cell) -> str | None:
    if cell.question.value is None or estimator.refits:  # no stated truth lets it resample a user's experiment
        return estimator.unfit_for(cell.plan, cell.question)
    try:  # the truth is the user's, so all that matters is that the fitted law has such a quantity
        estimator(cell.plan.simulate(np.random.default_rng(0), 2), cell.question)
    except InputError as error:
        return f"cannot give that: {error}"
    return None


def _tried(estimator: Estimator, cell: Cell) -> Estimator:
    answers = try_out(estimator, cell.plan, cell.question)
    if answers is None or estimator.function is None:
        return estimator
    estimator.function.note_trial(cell.digest + repr(cell.question).encode(), ends_of(answers).tobytes())
    return replace(estimator, gives_se=True) if answers.se is not None else estimator
