"""What a run found."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate

import numpy as np

from simlab.arrays import Array
from simlab.engine.messages import Messages
from simlab.engine.searches import SearchCounts
from simlab.measures.pairs import Pairs
from simlab.measures.scorer import Scorer
from simlab.measures.sketch import Sketch
from simlab.measures.summary import FEWEST_VALUES, SAME_CHANCE, Channel, Found, Quantiles
from simlab.moments import EXACT_WIDTH, Column


@dataclass
class Totals:
    """The channels of all scorers lie side by side, and the observer's come last."""

    everyone: list[Scorer]
    cells: int
    looks: int = 1  # how many chances a cell had to stop, which the cross-check must allow for
    failures: dict[tuple[int, int], str] = field(default_factory=dict)  # (cell, scorer) → message
    messages: dict[int, Messages] = field(default_factory=dict)  # by scorer
    first: dict[tuple[int, int], Array] = field(default_factory=dict)  # (cell, scorer) → [row, replication]
    pairs: dict[int, Pairs] = field(default_factory=dict)  # by cell
    searches: dict[tuple[int, int], SearchCounts] = field(default_factory=dict)  # by cell and scorer
    computed_blocks: int = 0

    def __post_init__(self) -> None:
        *self.starts, self._own, channels = accumulate((len(scorer.channels) for scorer in self.everyone), initial=0)
        self.all_simulated = np.full((self.cells, channels, len(Column)), np.nan)
        self.all_exact = np.full((self.cells, channels, EXACT_WIDTH), np.nan)
        self.replications, self.precise = np.zeros(self.cells, np.int64), np.zeros(self.cells, bool)
        self._quantiles: dict[str, Array] = {}

    @property
    def scorers(self) -> list[Scorer]:
        """Those of the estimators. `starts` has the position of each one's first channel."""
        return self.everyone[:-1]

    @property
    def simulated(self) -> Array:
        """[cell, channel, column], for the estimators."""
        return self.all_simulated[:, : self._own]

    @property
    def exact(self) -> Array:
        return self.all_exact[:, : self._own]

    def channel(self, *names: str) -> Channel:
        """Of each estimator, the first of these that it has."""
        return self._picked(
            [
                next((start + scorer.channels.index(name) for name in names if name in scorer.channels), -1)
                for scorer, start in zip(self.scorers, self.starts, strict=True)
            ]
        )

    def rivals(self, cell: int) -> list[int]:
        """The point estimators whose order in a cell rests on the simulation; none if theory gives it."""
        points = np.flatnonzero([not scorer.estimator.side for scorer in self.scorers])
        drawn, exact = (values[cell, np.take(self.starts, points)] for values in (self.simulated, self.exact))
        infinite = (drawn[:, Column.INFINITE_SUM] != 0) | (np.abs(exact[:, Column.INFINITE_SUM]) > 0)
        ranked = (drawn[:, Column.COUNT] >= FEWEST_VALUES) & ~infinite
        if ranked.sum() < 2:
            return []
        drawn, exact = drawn[ranked], exact[ranked]
        same_tests = np.ptp(drawn[:, Column.GAPS]) == 0 and np.ptp(exact[:, Column.COUNT]) <= SAME_CHANCE
        return [] if same_tests and not np.isnan(exact[:, Column.M2]).any() else points[ranked].tolist()

    def observed(self, name: str) -> Channel:
        return self._picked([self._own + self.everyone[-1].channels.index(name)])

    def _picked(self, positions: list[int]) -> Channel:
        simulated, exact = (values[:, positions].T.astype(float) for values in (self.all_simulated, self.all_exact))
        simulated[:, np.less(positions, 0)] = exact[:, np.less(positions, 0)] = np.nan
        return Channel(simulated, exact)

    @cached_property
    def _probabilities(self) -> Array:
        return self.everyone[0].probabilities

    def set_quantiles(self, cell: int, scorer: int, name: str, sketch: Sketch, exact: Array) -> None:
        count = np.full(len(self._probabilities), sketch.count)
        self._room_for(name)[..., scorer, cell] = *sketch.quantiles(self._probabilities), exact, count

    def quantiles(self, name: str) -> Quantiles:
        values = self._room_for(name)
        return Quantiles(Found(*values[:3, 0]), Found(*values[:3, 1:]), values[3, 0])

    def _room_for(self, name: str) -> Array:
        if name not in self._quantiles:
            self._quantiles[name] = np.full((4, len(self._probabilities), len(self.scorers), self.cells), np.nan)
        return self._quantiles[name]
