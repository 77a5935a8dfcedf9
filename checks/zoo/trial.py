"""One law's samples of all four cases as a single batch, with what the reference says of them."""

from functools import cached_property

import numpy as np

from . import precise
from .cache import stored
from .composition import to_logs
from .region import extremes
from .samples import CASES, draw
from .search import PILED, search
from .surface import Surface

SEARCH_CODE = ("simplex", "surface", "search")
FAILED_AT_MISSION = 0.3


class Trial:
    def __init__(self, law, rows, seed=0, cache=None):
        self.law, self.rows, self.cache = law, rows, cache
        batches = [draw(law, case, rows, seed) for case in CASES]
        self.times, self.failed = map(np.concatenate, zip(*batches, strict=True))

    @cached_property
    def best(self):
        given = (self.law.composition, self.times, self.failed)
        return stored(self.cache, SEARCH_CODE, given, lambda: search(*given))

    @cached_property
    def missions(self):
        """For each sample, the time at which the reliability is estimated."""
        times = [self.law.composition.quantile(FAILED_AT_MISSION, to_logs(truth)) for truth in self.law.truths.values()]
        return np.repeat(times, 2 * self.rows)

    @cached_property
    def extremes(self):
        given = (self.law.composition, self.times, self.failed)
        key = (*given, self.missions)
        return stored(self.cache, (*SEARCH_CODE, "region"), key, lambda: extremes(*given, self.best, self.missions))

    def height(self, index, logs):
        """One sample's log-likelihood from the typed formula in high precision, or NaN if that cannot be had."""
        given = (self.times[index], self.failed[index], logs)
        key = (self.law.declarations, *given)
        return stored(self.cache, ("precise",), key, lambda: precise.height(self.law, *given))

    def on_spike(self, index, logs):
        """Whether this point piles probability on one observation, in a sample whose likelihood is unbounded."""
        surface = Surface(self.law.composition, self.times[[index]], self.failed[[index]])
        with np.errstate(all="ignore"):
            (pile,) = surface.pile_at({name: np.array([value]) for name, value in logs.items()}, [0])
        return self.best.spike[index] and pile > PILED

    def place(self, index):
        """The arguments of `sample` that give this sample."""
        return f'"{self.law.name}", "{CASES[index // self.rows]}", {index % self.rows}'
