"""The log-likelihood of exact, right-censored and interval observations."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simlab.arrays import Array, Numeric
from simlab.laws import Law
from simlab.plans.sample import Sample


class Group(NamedTuple):
    """Observations of one kind. Entries of weight zero pad the batch to a rectangle."""

    weight: Array
    time: Array
    after: Array

    def total(self, terms: Numeric) -> Array:
        return np.asarray(np.where(self.weight > 0, self.weight * terms, 0).sum(axis=0))


@dataclass(frozen=True)
class Likelihood:
    exact: Group
    running: Group
    interval: Group
    starts_at_zero: bool = False

    @classmethod
    def of(cls, sample: Sample) -> "Likelihood":
        after = sample.time if sample.after is None else sample.after
        spans = after < sample.time

        def group(member: Array) -> Group:
            weight = sample.weight * member
            rows = weight.any(axis=1)
            return Group(weight[rows], sample.time[rows], after[rows])

        exact, interval = group(sample.failed & ~spans), group(sample.failed & spans)
        return cls(exact, _merged(group(~sample.failed)), interval, sample.starts_at_zero)

    def take(self, columns: Array) -> "Likelihood":
        exact, running, interval = (
            Group(*(part.take(columns, axis=1) for part in group))
            for group in (self.exact, self.running, self.interval)
        )
        return Likelihood(exact, running, interval, self.starts_at_zero)

    def __call__(self, law: Law) -> Array:
        total = self.exact.total(law.log_density(self.exact.time))
        if len(self.running.time):
            total += self.running.total(law.log_survival(self.running.time))
        if len(self.interval.time):
            # Real lives are not negative, so a law gets no credit for the mass that it puts below 0.
            at_zero = law.log_survival(0.0) if self.starts_at_zero and not law.positive else 0
            start = np.where(self.interval.after > 0, law.log_survival(self.interval.after), at_zero)
            total += self.interval.total(start + np.log(-np.expm1(law.log_survival(self.interval.time) - start)))
        return total


def _merged(running: Group) -> Group:
    """When a test stops all its survivors at once, one row serves for them, and saves most of the work."""
    if len(running.time) < 2:
        return running
    present = running.weight > 0
    last = np.where(present, running.time, running.time.min(axis=0)).max(axis=0, keepdims=True)
    if np.all((running.time == last) | ~present):
        return Group(running.weight.sum(axis=0, keepdims=True), last, last)
    return running


def typical_time(sample: Sample) -> Array:
    """A time of the data's own size. Fits work in this unit, which makes them scale-equivariant."""
    size = (np.abs(sample.midpoint) * sample.weight).sum(axis=0) / sample.units
    return np.where(size > 0, size, 1.0)
