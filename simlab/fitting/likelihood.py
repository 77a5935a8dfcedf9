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

    @classmethod
    def of(cls, sample: Sample) -> "Likelihood":
        after = sample.time if sample.after is None else sample.after
        spans = after < sample.time

        def group(member: Array) -> Group:
            weight = sample.weight * member
            rows = weight.any(axis=1)
            return Group(weight[rows], sample.time[rows], after[rows])

        return cls(group(sample.failed & ~spans), _merged(group(~sample.failed)), group(sample.failed & spans))

    def take(self, columns: Array) -> "Likelihood":
        groups = (self.exact, self.running, self.interval)
        return Likelihood(*(Group(*(part.take(columns, axis=1) for part in group)) for group in groups))

    def __call__(self, law: Law) -> Array:
        total = self.exact.total(law.log_density(self.exact.time))
        if len(self.running.time):
            total += self.running.total(law.log_survival(self.running.time))
        if len(self.interval.time):
            # An interval from 0 also holds the negative times that a normal law allows.
            start = np.where(self.interval.after > 0, law.log_survival(self.interval.after), 0)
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
