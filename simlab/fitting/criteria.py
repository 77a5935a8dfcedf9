"""What a fit may maximise in place of the likelihood: the product of spacings, or closeness to the plotted cdf."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from simlab.arrays import Array
from simlab.fitting.classical import plotted
from simlab.fitting.likelihood import Group, Likelihood
from simlab.laws import Law
from simlab.plans.sample import Sample

# Two values of ln S that agree this closely leave too few digits in their difference.
_CLOSE = 1e-5


@dataclass(frozen=True)
class Failures:
    """Each test's failures in time order. A test with fewer than the others repeats its last, with `real` false."""

    time: Array
    real: Array
    position: Array  # i/(n + 1), with Johnson's adjusted rank for i

    @classmethod
    def of(cls, sample: Sample) -> Self:
        time, failed, position = plotted(sample, "mean")
        places = np.arange(max(1, int(sample.failures.max())))[:, None]
        last = np.maximum(sample.failures.astype(int) - 1, 0)
        rows = np.take_along_axis(np.argsort(~failed, axis=0, kind="stable"), np.minimum(places, last), 0)
        return cls(np.take_along_axis(time, rows, 0), places < sample.failures, np.take_along_axis(position, rows, 0))

    def take(self, columns: Array) -> "Failures":
        return Failures(*(part.take(columns, axis=1) for part in (self.time, self.real, self.position)))

    @property
    def distinct(self) -> Array:
        return np.asarray(self.real[0] + (np.diff(self.time, axis=0) > 0).sum(axis=0))

    def total(self, terms: Array) -> Array:
        return np.asarray(np.where(self.real, terms, 0).sum(axis=0))


@dataclass(frozen=True)
class Criterion(ABC):
    """A function of a batch of laws, of about the size of a log-likelihood."""

    failures: Failures

    peaks_at_clusters: ClassVar[bool] = False  # a law through some close failures may beat one through them all

    @classmethod
    @abstractmethod
    def of(cls, sample: Sample) -> Self: ...

    @abstractmethod
    def take(self, columns: Array) -> "Criterion": ...

    @abstractmethod
    def __call__(self, law: Law) -> Array: ...


@dataclass(frozen=True)
class Spacings(Criterion):
    """ln of ∏ [F(tᵢ) − F(tᵢ₋₁)] · S(last failure) · ∏ S(censored time), with the density for a tie's spacing."""

    running: Group

    @classmethod
    def of(cls, sample: Sample) -> Self:
        return cls(Failures.of(sample), Likelihood.of(sample).running)

    def take(self, columns: Array) -> "Spacings":
        return Spacings(self.failures.take(columns), Group(*(part.take(columns, axis=1) for part in self.running)))

    def __call__(self, law: Law) -> Array:
        time = self.failures.time
        end = np.asarray(law.log_survival(time))
        start = np.vstack([np.zeros_like(end[:1]), end[:-1]])
        terms = start + np.log(-np.expm1(end - start))
        rows, columns = np.nonzero(self.failures.real & (start - end < -_CLOSE * start))
        if len(rows):
            gap = time[rows, columns] - time[rows - 1, columns]
            density = law.take(columns).log_density(time[rows, columns] - gap / 2)
            terms[rows, columns] = density + np.log(np.where(gap > 0, gap, 1))
        total = self.failures.total(terms) + end[-1]
        if len(self.running.time):
            total += self.running.total(law.log_survival(self.running.time))
        return np.asarray(total)


@dataclass(frozen=True)
class Squares(Criterion):
    """−Σ [F(tᵢ) − position]², in a unit that keeps it from vanishing under heavy censoring."""

    peaks_at_clusters = True

    @classmethod
    def of(cls, sample: Sample) -> Self:
        return cls(Failures.of(sample))

    def take(self, columns: Array) -> "Squares":
        return Squares(self.failures.take(columns))

    def __call__(self, law: Law) -> Array:
        failures = self.failures
        squares = failures.total((law.cdf(failures.time) - failures.position) ** 2)
        return np.asarray(-10 * squares / failures.position[-1] ** 2)
