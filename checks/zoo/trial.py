"""One law's samples of all four cases as a single batch, with what the reference says of them."""

from functools import cached_property

import numpy as np

from . import precise
from .cache import stored
from .samples import CASES, draw
from .search import PILED, search
from .surface import Surface


class Trial:
    def __init__(self, law, rows, seed=0, cache=None):
        self.law, self.rows, self.cache = law, rows, cache
        batches = [draw(law, case, rows, seed) for case in CASES]
        self.times, self.failed = map(np.concatenate, zip(*batches, strict=True))

    @cached_property
    def best(self):
        given = (self.law.composition, self.times, self.failed)
        return stored(self.cache, ("simplex", "surface", "search"), given, lambda: search(*given))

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
