"""The stand-in for a plan whose replications were made elsewhere."""

from dataclasses import dataclass

import numpy as np

from simlab.errors import InputError
from simlab.estimands import Estimand
from simlab.plans.base import Outcome, Plan


@dataclass(frozen=True)
class Recorded(Plan):
    """The replications were made elsewhere, and simlab has only summarised them."""

    scenario: int

    kind = "recorded"

    def simulate(self, rng: np.random.Generator, size: int) -> Outcome:
        raise InputError("recorded replications cannot be made again")

    def truth(self, estimand: Estimand) -> float:
        raise InputError("recorded replications have only the true value that was stated")

    @property
    def work(self) -> float:
        return 1.0
