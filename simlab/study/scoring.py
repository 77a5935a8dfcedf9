"""What a study asks to have measured."""

import re
from dataclasses import dataclass

from simlab.errors import InputError, Problems
from simlab.formulas import Formula
from simlab.functions.function import UserFunction
from simlab.settings import Text
from simlab.study.grid import Grid
from simlab.study.schema import Header

LOSS_NAMES = ("estimate", "truth", "error")
PROBABILITIES = (0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975)
_MOST_PROBABILITIES = 99


@dataclass(frozen=True)
class Scoring:
    measures: tuple[str, ...] = ()  # those listed in the study
    losses: tuple[tuple[str, str], ...] = ()  # name and formula
    probabilities: tuple[float, ...] = PROBABILITIES
    decides: bool = False  # whether an estimand is a decision, or has a null value
    labels: tuple[str, ...] = ()  # of the estimands, if there are several
    generator: UserFunction | None = None
    follows_law: bool = False

    @property
    def wants_se(self) -> bool:
        return "model_se" in self.measures


def read_scoring(header: Header, grid: Grid | None, problems: Problems) -> Scoring:
    losses = []
    for name, text in header.losses.items():
        with problems.at(f"losses.{name}"):
            if not (isinstance(name, str) and re.fullmatch("[A-Za-z][A-Za-z0-9_]{0,59}", name)):
                raise InputError("name a loss with letters, digits and underscores, starting with a letter")
            losses.append((name, Formula(Text().check(text), LOSS_NAMES).text))
    if header.probabilities and "quantile" not in header.measures:
        problems.add("probabilities", 'they are those of the measure "quantile"; add it to `measures`')
    if len(header.probabilities or ()) > _MOST_PROBABILITIES:
        problems.add("probabilities", f"give at most {_MOST_PROBABILITIES}")
    targets = grid.targets.values() if grid else ()
    return Scoring(
        tuple(dict.fromkeys(header.measures)),
        tuple(losses),
        tuple(sorted(set(header.probabilities or PROBABILITIES))),
        any(target.kind.is_rate or target.null is not None for target in targets),
        grid.labels if grid else (),
        grid.generator.get("function") if grid else None,
        bool(grid and grid.generator.get("follows_law")),
    )
