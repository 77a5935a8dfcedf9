"""A log-likelihood as a function of a chart's coordinates, with its derivatives.

They are exact if the law's code can be recorded, as that of the built-in laws and of formulas can. Otherwise, as for
scipy's laws, they are differences.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from simlab.arrays import Array
from simlab.calculus.derivatives import with_derivatives
from simlab.calculus.nodes import Node, NoDerivative, as_node, variable
from simlab.calculus.program import Program
from simlab.calculus.sums import Sums
from simlab.fitting.charts import Chart
from simlab.fitting.climb import Ends, Objective, climb
from simlab.fitting.likelihood import Group, Likelihood, Term
from simlab.fitting.slopes import Index, Slopes, from_stencil, stencil, steps_for
from simlab.plans.base import CHUNK, chunks

_ORDINARY = 7.0  # parameters within a factor of 1,000 of 1 do not cancel many digits
_MOST_SHAKEN = 1e-6  # a term that shaking moves by less is right to about 1e-8


@dataclass(frozen=True)
class Surface:
    chart: Chart
    likelihood: Likelihood
    fixed: int = 0  # how many of the last coordinates get no derivatives
    wary: bool = False  # whether its slopes have no value where rounding has spoilt the height

    @classmethod
    def of(cls, chart: Chart, likelihood: Likelihood) -> "Surface":
        return cls(chart, Likelihood(tuple(map(chart.condensed, likelihood.groups))))

    @property
    def exact(self) -> bool:
        return all(map(self._terms, self.likelihood.groups))

    def take(self, problems: Index) -> "Surface":
        return replace(self, likelihood=self.likelihood.take(problems))

    def height(self, theta: Array) -> Array:
        height = self.likelihood(self.chart.for_terms(theta))
        return np.where(height < np.inf, height, np.nan)  # an overflow is no evidence

    def heights(self, points: Sequence[Array]) -> list[Array]:
        """At several points for each problem. For a few problems, one call costs little more than each would."""
        count = points[0].shape[1]
        if len(points) * count * self.likelihood.rows > CHUNK:
            return [self.height(point) for point in points]
        return np.split(self.take(np.tile(np.arange(count), len(points))).height(np.hstack(points)), len(points))

    def keeps_its_digits(self, theta: Array) -> Array:
        """False where rounding has spoilt a term. Of a scipy law's code, nothing can be said."""
        sound = np.ones(theta.shape[1], bool)
        for group in self.likelihood.groups if self.exact else ():
            program = _recorded_value(self.chart, group.term, len(group.columns), group.weight.ndim == 2)
            (plain,), (shaken,) = program(*group.columns, *theta), program.shaken(*group.columns, *theta)
            sound &= np.atleast_2d((np.abs(shaken - plain) < _MOST_SHAKEN) | (group.weight == 0)).all(axis=0)
        return sound

    def slopes(self, theta: Array, near: Slopes | None = None, held: Array | bool = False) -> Slopes:
        """Slopes `near` the point size the differences, if those are needed. A `held` coordinate gets none."""
        if not self.exact:
            step = steps_for(theta, near, held)
            return from_stencil(self.heights(stencil(theta, step)), step)
        size = len(theta) - self.fixed
        totals = np.zeros(((size + 1) * (size + 2) // 2, theta.shape[1]))
        for part in chunks(theta.shape[1], 6):  # small enough for the processor's cache
            for group in self.likelihood.take(part).groups:
                totals[:, part] += self._totals(group, theta[:, part])
        if self.wary and len(far := np.flatnonzero(np.abs(theta).max(axis=0) > _ORDINARY)):
            totals[0, far[~self.take(far).keeps_its_digits(theta[:, far])]] = np.nan
        return Slopes.unpacked(totals, size)

    def _totals(self, group: Group, theta: Array) -> Array:
        terms = self._terms(group)
        assert terms is not None
        if isinstance(terms, Sums):
            found = terms([group.weight, *group.columns], theta, chunks(theta.shape[1], group.rows))
        else:
            found = terms(group.weight, *group.columns, *theta)
        return group.only_where_present(np.array(np.broadcast_arrays(*found)))

    def climb(self, start: Array, held: Array | None = None, **options: Any) -> Ends:
        """`held` marks the coordinates that stay as they are."""

        def objective(problems: Index) -> Callable[[Array, Slopes | None], Slopes]:
            part = self.take(problems)
            if held is None:
                return part.slopes
            return lambda theta, near: part._slopes_holding(held[:, problems], theta, near)

        return self.climb_on(objective, start, at_edge=self.chart.at_edge, **options)

    def climb_on(self, objective: Objective, start: Array, **options: Any) -> Ends:
        return climb(objective, start, self.chart.real, self.exact, **options)

    def _slopes_holding(self, held: Array, theta: Array, near: Slopes | None) -> Slopes:
        value, gradient, information = self.slopes(theta, near, held)
        identity = np.eye(len(held))[..., None]
        return Slopes(value, np.where(held, 0, gradient), np.where(held[:, None] | held, identity, information))

    def _terms(self, group: Group) -> Sums | Program | None:
        return _recorded(self.chart, self.fixed, group.term, len(group.columns), group.weight.ndim == 2)


def _record(chart: Chart, term: Term, count: int, wide: bool) -> tuple[Node, list[Node], list[Node]]:
    """A term, with its `count` columns and the coordinates."""
    theta = [variable(f"theta {i}") for i in range(chart.size)]
    columns = [variable(f"column {i}", wide, positive=chart.positive and i == 0) for i in range(count)]
    return as_node(term(chart.for_terms(theta), *columns)), columns, theta  # type: ignore[arg-type]


@lru_cache(maxsize=512)
def _recorded_value(chart: Chart, term: Term, count: int, wide: bool) -> Program:
    value, columns, theta = _record(chart, term, count, wide)
    return Program.of([*columns, *theta], [value])


@lru_cache(maxsize=512)
def _recorded(chart: Chart, fixed: int, term: Term, count: int, wide: bool) -> Sums | Program | None:
    """From a group's weights, its `count` columns and the coordinates, to its totals."""
    weight = variable("weight", wide)
    try:
        value, columns, theta = _record(chart, term, count, wide)
        terms = with_derivatives(value, theta[: len(theta) - fixed])
    except NoDerivative:
        return None
    if wide:
        return Sums(terms, weight, columns, theta)
    return Program.of([weight, *columns, *theta], [weight * term for term in terms])
