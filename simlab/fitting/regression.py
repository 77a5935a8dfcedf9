"""Maximum likelihood when ln(scale) is linear in a function of the stress, and the other parameters are common."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from simlab.arrays import Array, Numeric
from simlab.calculus.nodes import column_sums
from simlab.fitting.charts import Chart, Model, chart_of
from simlab.fitting.fit import Fit, Status, fitted_once
from simlab.fitting.likelihood import Group, Likelihood, Term, counts_of, failed_at, failures, running_at, survivors
from simlab.fitting.search import laws_of, maximise
from simlab.laws import Law
from simlab.laws.stressed import Relation, Stressed
from simlab.plans.accelerated import StressTest
from simlab.plans.sample import Sample

_MOST_LEVELS_MERGED = 12


class _Line(NamedTuple):
    """The law at the middle of the design, and the change of ln(scale) from one end of it to the other."""

    middle: Law
    change: Numeric


@dataclass(frozen=True)
class _AtItsStress:
    term: Term

    def __call__(self, line: _Line, *columns: Array) -> Numeric:
        return self.term(line.middle.scaled(np.exp(line.change * columns[-1])), *columns[:-1])


@dataclass(frozen=True, eq=False)
class Design:
    """Each row's place, from −½ to ½ at the extremes, with the mean at 0. There slope and scale are least entangled."""

    places: Array
    use_place: float
    span: float  # of the covariate
    relation: Relation
    use_stress: float

    @classmethod
    def of(cls, test: StressTest, relation: Relation) -> "Design":
        x, use = np.asarray(relation.covariate(test.stress)), relation.covariate(test.use_stress)
        span = float(np.ptp(x))
        return cls((x - x.mean()) / span, float((use - x.mean()) / span), span, relation, test.use_stress)


@dataclass(frozen=True)
class StressChart(Chart):
    """A family's own coordinates at the middle of the design, and the `change` of the line."""

    family: Chart
    design: Design = field(compare=False)  # the terms get it as a column, so that one record serves all designs

    @property
    def declared(self) -> bool:  # type: ignore[override]
        return self.family.declared

    @property
    def real(self) -> tuple[bool, ...]:
        return *self.family.real, True

    @property
    def one_law(self) -> Chart:
        return self.family

    def for_terms(self, theta: Array) -> Any:
        return _Line(self.family.law(theta[:-1]), theta[-1])

    def law(self, theta: Array) -> Law:
        return self._stressed(self.family.law(theta[:-1]), theta[-1])

    def member(self, theta: Array) -> Law:
        return self._stressed(self.family.member(theta[:-1]), theta[-1])

    def _stressed(self, middle: Law, change: Array) -> Stressed:
        design = self.design
        at_use = middle.scaled(np.exp(change * design.use_place))
        return Stressed(at_use, change / design.span, design.relation, design.use_stress)

    def place(self, law: Law) -> Array:
        assert isinstance(law, Stressed)
        change = law.slope * self.design.span
        return np.array([*self.family.place(law.at_use.scaled(np.exp(-change * self.design.use_place))), change])

    def at_edge(self, theta: Array) -> Array:
        return np.asarray(self.family.at_edge(theta[:-1]) | (np.abs(theta[-1]) > 300))

    def lawful(self, theta: Array, typical: Array) -> Array:
        return self.family.lawful(theta[:-1], typical)

    def unit(self, sample: Sample) -> Array:
        return self.family.unit(self.without_stress(sample)[0])

    def without_stress(self, sample: Sample) -> tuple[Sample, list[Array]]:
        """Times are brought to the middle along the least-squares line through the failures."""
        weight, places = counts_of(sample, sample.failed), self.design.places[:, None]
        centred = weight * (places - column_sums(weight * places) / sample.failures)
        logs = np.log(np.abs(sample.midpoint) + 1e-300)
        change = np.nan_to_num(column_sums(centred * logs) / (column_sums(centred * places) + 1e-9))
        return sample.scaled(np.exp(-change * places)), [change]

    def likelihood(self, sample: Sample) -> Likelihood:
        places = np.broadcast_to(self.design.places[:, None], sample.time.shape)
        groups = [*failures(sample, places), *self._survivors(sample, places)]
        return Likelihood.sum_of(group._replace(term=_AtItsStress(group.term)) for group in groups)

    def _survivors(self, sample: Sample, places: Array) -> list[Group]:
        levels = np.unique(self.design.places)
        if len(levels) > _MOST_LEVELS_MERGED:
            return [Group.of(running_at, counts_of(sample, ~sample.failed), sample.time, places)]
        rows = []
        for level in levels:
            own = self.design.places == level
            part = Sample(sample.time[own], sample.failed[own], None if sample.count is None else sample.count[own])
            for _, weight, (time,) in survivors(part):
                rows.append([np.atleast_2d(x) for x in (weight, time, np.full(time.shape, level))])
        return [Group.of(running_at, *(np.vstack(side) for side in zip(*rows, strict=True)))]

    def condensed(self, group: Group) -> Group:
        return group if group.term == _AtItsStress(failed_at) and not self.declared else group.padded()


def fit_regression(model: Model, test: StressTest, relation: Relation) -> Fit:
    with np.errstate(all="ignore"):
        return fitted_once(test.sample, ("regression", model, relation), lambda: _fit(model, test, relation))


def _fit(model: Model, test: StressTest, relation: Relation) -> Fit:
    sample, chart = test.sample, StressChart(chart_of(model), Design.of(test, relation))
    status = _existence(sample, chart.design.places[:, None], chart.family.size > 1)
    status[chart.positive & (sample.time.min(axis=0) <= 0)] = Status.OUTSIDE_SUPPORT
    values, status, runs = maximise(chart, chart.likelihood, sample, status)
    law = Stressed(laws_of(model, values[:-1]), values[-1], relation, test.use_stress)
    return replace(Fit.checked(law, status, sample, runs), chart=chart)


def _existence(sample: Sample, places: Array, has_shape: bool) -> Array:
    """Rule out two kinds of sample that have no MLE, whatever the iteration would return for them.

    If only an extreme level has failures, the slope is infinite. If one line passes through every failure and above
    every survivor, a law with a shape can pile all its mass on it.
    """
    weight = counts_of(sample, sample.failed)
    exists = (weight * (places > places.min())).any(axis=0) & (weight * (places < places.max())).any(axis=0)
    if has_shape and sample.after is None:
        logs = np.log(np.abs(sample.time) + 1e-300)
        centred, rise = (x - column_sums(weight * x) / sample.failures for x in (places, logs))
        squares = column_sums(weight * centred**2)
        above = rise - centred * column_sums(weight * centred * rise) / squares
        present = np.True_ if sample.count is None else sample.count > 0
        exists &= (squares < 1e-20) | ((above > 1e-11) & present).any(axis=0)
    return np.where(exists, Status.OK, Status.NO_MLE)
