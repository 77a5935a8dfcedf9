"""The log-likelihood of exact, right-censored and interval observations.

Each replication's terms are added in an order that the rest of the batch cannot change, so that its fit is the same
to the last bit in any company.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simlab.arrays import Array, Numeric
from simlab.calculus.functions import log1mexp
from simlab.calculus.nodes import column_dots, column_sums, equal
from simlab.fitting.slopes import Index, some
from simlab.laws import Law
from simlab.laws.own import OwnLaw
from simlab.plans.sample import Sample

Term = Callable[..., Numeric]  # of a law, and of an observation's columns

THIN = 2e-5  # two times that agree this closely leave too few digits in the difference of their probabilities


def failed_at(law: Law, time: Array) -> Numeric:
    return law.log_density(time)


def running_at(law: Law, time: Array) -> Numeric:
    return law.log_survival(time)


def failed_by(law: Law, time: Array) -> Numeric:
    return log1mexp(_finite_survival(law, time))


def failed_between(law: Law, time: Array, after: Numeric) -> Numeric:
    start = law.log_survival(after)
    return start + log1mexp(_finite_survival(law, time) - start)


def failed_about(law: Law, time: Array, width: Array) -> Numeric:
    return law.log_density(time) + np.log(width)


def failed_since_zero(law: Law, time: Array) -> Numeric:
    """Real lives are not negative, so a law gets no credit for the mass that it puts below 0."""
    return failed_by(law, time) if law.positive else failed_between(law, time, 0.0)


def _finite_survival(law: Law, time: Array) -> Numeric:
    """An interval may reach past the end of a declared law's support, where the derivatives would come out as 0 · ∞."""
    if not isinstance(law, OwnLaw):
        return law.log_survival(time)
    return np.where(equal(log_survival := law.log_survival(time), -np.inf), -1e300, log_survival)


class Group(NamedTuple):
    """Observations that enter by the same term. Entries of weight 0 pad the batch to a rectangle."""

    term: Term
    weight: Array  # [observation, replication], or [replication] if the batch has one observation by its nature
    columns: tuple[Array, ...]

    @classmethod
    def of(cls, term: Term, weight: Array, *columns: Array) -> "Group":
        if not (rows := weight.any(axis=1)).all():
            weight, columns = weight[rows], tuple(column[rows] for column in columns)
        return cls(term, np.ascontiguousarray(weight, float), tuple(map(np.ascontiguousarray, columns)))

    def padded(self) -> "Group":
        """With a real entry of its replication in place of each of weight 0, whose term might not be finite."""
        if self.weight.ndim == 1 or (present := self.weight > 0).all():
            return self
        real = present.argmax(axis=0), np.arange(present.shape[1])
        return self._replace(columns=tuple(np.where(present, column, column[real]) for column in self.columns))

    @property
    def rows(self) -> int:
        return len(self.weight) if self.weight.ndim == 2 else 1

    @property
    def is_density(self) -> bool:
        """Whether its terms are log-densities at its first column. A term may wrap another, as a regression's does."""
        return getattr(self.term, "term", self.term) is failed_at

    def take(self, replications: Index) -> "Group":
        return Group(self.term, some(self.weight, replications), tuple(some(c, replications) for c in self.columns))

    def total(self, law: Law) -> Array:
        terms = self.weight * self.term(law, *self.columns)
        if not np.isfinite(terms).all():
            terms = np.where(self.weight > 0, terms, 0)
        return column_sums(terms) if terms.ndim == 2 else terms

    def only_where_present(self, totals: Array) -> Array:
        if not np.isfinite(totals).all():
            totals[..., ~np.atleast_2d(self.weight).any(axis=0)] = 0
        return totals


@dataclass(frozen=True)
class Likelihood:
    """Or another criterion that is a sum over the observations, and of about the same size."""

    groups: tuple[Group, ...]

    @classmethod
    def sum_of(cls, groups: Iterable[Group]) -> "Likelihood":
        return cls(tuple(group for group in groups if group.weight.any()))

    @classmethod
    def of(cls, sample: Sample) -> "Likelihood":
        return cls.sum_of([*failures(sample), *survivors(sample)])

    @property
    def rows(self) -> int:
        return sum(group.rows for group in self.groups)

    def take(self, replications: Index) -> "Likelihood":
        return Likelihood(tuple(group.take(replications) for group in self.groups))

    def __call__(self, law: Law) -> Array:
        return np.asarray(sum(group.total(law) for group in self.groups))


def failures(sample: Sample, *more: Array) -> list[Group]:
    """`more` are further columns."""
    time, after, weight = sample.time, sample.after, counts_of(sample, sample.failed)
    if after is None:
        return [Group.of(failed_at, weight, time, *more)]
    spans, early = time - after > THIN * np.minimum(np.abs(time), np.ptp(time, axis=0)), after <= 0
    return [
        Group.of(failed_at, weight * (after >= time), time, *more),
        Group.of(failed_about, weight * (~spans & (after < time)), (time + after) / 2, time - after, *more),
        Group.of(failed_since_zero if sample.starts_at_zero else failed_by, weight * (spans & early), time, *more),
        Group.of(failed_between, weight * (spans & ~early), time, after, *more),
    ]


def survivors(sample: Sample) -> list[Group]:
    """Those that a test stops all at once need just one row, which saves most of the work."""
    weight = counts_of(sample, ~sample.failed)
    last = (sample.time if sample.count is None else np.where(sample.count > 0, sample.time, -np.inf)).max(axis=0)
    at_last = sample.time == last
    together = Group(running_at, (weight * at_last).sum(axis=0, dtype=float), (last,))
    return [together, Group.of(running_at, weight * ~at_last, sample.time)]


def counts_of(sample: Sample, members: Array) -> Array:
    return members if sample.count is None else members * sample.count


def typical_time(sample: Sample) -> Array:
    """The mean size of the failure times. Fits work in this unit, which makes them scale-equivariant."""
    size = column_dots(np.abs(sample.midpoint), counts_of(sample, sample.failed)) / np.maximum(sample.failures, 1)
    return np.where(size > 0, size, 1.0)
