"""The result of fitting a batch of samples."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from simlab.arrays import Array
from simlab.fitting.charts import Chart
from simlab.fitting.likelihood import Likelihood
from simlab.laws import Law
from simlab.laws.domains import Domain
from simlab.plans.base import Memo
from simlab.plans.sample import Sample


class Status(IntEnum):
    OK = 0
    NO_MLE = 1
    NOT_CONVERGED = 2
    NO_SOLUTION = 3
    OUTSIDE_SUPPORT = 4
    NEVER_REACHES = 5
    ALREADY_PAST = 6
    NO_BOUND = 7
    BEYOND_RANGE = 8
    NO_DISTRIBUTION = 9

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", "-")

    @property
    def explanation(self) -> str:
        return _EXPLANATIONS[self]


_EXPLANATIONS = {
    Status.OK: "ok",
    Status.NO_MLE: "no MLE exists: the likelihood has no maximum inside the family",
    Status.NOT_CONVERGED: "the iteration did not converge",
    Status.NO_SOLUTION: "the equations have no admissible solution",
    Status.OUTSIDE_SUPPORT: "a value lies outside the range that the model allows: most allow none of 0 or below",
    Status.NEVER_REACHES: "the curve never reaches the limit, or ends before the time asked for",
    Status.ALREADY_PAST: "the curve is already past the limit at the start",
    Status.NO_BOUND: "the fit exists but has no such bound, or none was found: the likelihood is irregular there",
    Status.BEYOND_RANGE: "the search was still climbing where floating-point numbers give out: if a parameter "
    "carries the unit of time, write the law with its logarithm, or with a scale that divides the time",
    Status.NO_DISTRIBUTION: "the best values make the formula no distribution: give the parameters domains in which "
    "it always is one",
}


class Run(IntEnum):
    """Where a parameter goes as the search nears an edge of the family."""

    DOWN = -1
    NOWHERE = 0
    UP = 1
    TO_THE_DATA = 2  # it sets an end of the law's range, which meets an observation

    def goal(self, domain: Domain) -> str:
        if self is Run.UP:
            return "1" if domain is Domain.PROBABILITY else "∞"
        return "−∞" if domain is Domain.REAL else "0"


@dataclass(frozen=True)
class Fit:
    law: Law  # its parameters are NaN wherever the status is not OK
    status: Array
    sample: Sample
    chart: Chart | None = None  # of a fit that the law and the sample alone do not describe
    reached: Law | None = None  # the highest point of the search, also where that is no fit
    runs: Array | None = None  # [parameter, test]: the `Run` of each, where that point lies toward an edge
    memo: Memo = field(default_factory=Memo, init=False, repr=False)

    @classmethod
    def checked(cls, law: Law, status: Array, sample: Sample, runs: Array | None = None) -> "Fit":
        """Blank the parameters of failed fits, so that none can be mistaken for an estimate."""
        ok = status == Status.OK
        return cls(law.map(lambda value: np.where(ok, value, np.nan)), status, sample, reached=law, runs=runs)

    @classmethod
    def solved(cls, law: Law, sample: Sample) -> "Fit":
        """A fit from equations, which has failed wherever they left a parameter without a value."""
        finite = np.isfinite(sum(law.parameters.values(), np.zeros(len(sample))))
        return cls.checked(law, np.where(finite, Status.OK, Status.NO_SOLUTION), sample)

    @cached_property
    def edges(self) -> Array | None:
        """For each test, words such as "alpha → ∞ and scale → ∞", or none if no parameter is known to run."""
        if self.runs is None or not self.runs.any():
            return None
        patterns, which = np.unique(self.runs, axis=1, return_inverse=True)
        return np.array([self._in_words(pattern) for pattern in patterns.T])[which.ravel()]

    def reason(self, test: int) -> str:
        """Why a test has no fit, with the edge that its search ran to and what the other parameters came to."""
        status = Status(self.status[test])
        if self.edges is None or not self.edges[test]:
            return status.explanation
        assert self.reached is not None and self.runs is not None
        values = zip(self.reached.take(test).parameters.items(), self.runs[:, test], strict=True)
        others = " and ".join(f"{name} = {value:.5g}" for (name, value), run in values if not run)
        if Run.TO_THE_DATA in self.runs[:, test]:
            return f"no MLE exists: the likelihood grows without bound as {self.edges[test]}, and has no peak"
        edge = f"{self.edges[test]}, with {others}" if others else self.edges[test]
        if status == Status.NO_MLE:
            return f"no MLE exists: the likelihood rises toward the edge of the family where {edge}"
        return f"toward {edge}, {status.explanation}"

    def _in_words(self, runs: Array) -> str:
        goals = list(zip(self.law.parameters, map(Run, runs), strict=True))
        if names := [name for name, run in goals if run is Run.TO_THE_DATA]:
            return f"an end of the law's range ({', '.join(names)}) → an observed time"
        return " and ".join(f"{name} → {run.goal(self.law.domain(name))}" for name, run in goals if run)

    @cached_property
    def log_likelihood(self) -> Array:
        with np.errstate(all="ignore"):
            if self.chart:
                height = self.chart.likelihood(self.sample)(self.chart.for_terms(self.chart.place(self.law)))
            else:
                height = Likelihood.of(self.sample)(self.law)
            return np.where(self.status == Status.OK, height, np.nan)


def fitted_once(sample: Sample, key: Hashable, compute: Callable[[], Fit]) -> Fit:
    """Share a fit among all the estimators that need it."""
    # A fit that pointed back at its keeper would make a cycle, and blocks would pile up until collected.
    return sample.fits.remember(key, lambda: replace(compute(), sample=replace(sample, fits=Memo())))


def best_of(scores: list[Array]) -> tuple[Array, Array]:
    """For each replication, which candidate has the least score, and whether any has a score at all."""
    table = np.nan_to_num(np.array(scores), nan=np.inf, posinf=np.inf)
    return table.argmin(axis=0), np.isfinite(table.min(axis=0))
