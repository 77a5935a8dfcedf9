"""Estimators of the availability K = t/(t + H) (monograph, chapter 7). S is up time and V down time."""

import numpy as np
from scipy import special

from simlab.arrays import Numeric
from simlab.estimators.base import AVAILABILITY, Quantity, Section, as_it_is
from simlab.plans.base import OutcomeKind
from simlab.plans.repair import Repairs
from simlab.settings import Number

section = Section(OutcomeKind.REPAIRS)

_SHIFT = Number(low=-1, high=10)


@section.point(AVAILABILITY, source="monograph §7.3", allowed={"alpha": _SHIFT, "beta": _SHIFT})
def shifted(test: Repairs, *, alpha: float = 0.0, beta: float = 0.0) -> Numeric:
    """1/(1 + V(R + α)/(S(R + β))), and 1 at R = 0."""
    return np.where(test.r == 0, 1, 1 / (1 + test.down * (test.r + alpha) / (test.up * (test.r + beta))))


@section.point(AVAILABILITY, "g1", "mle", source="monograph Table 7.1")
def up_share(test: Repairs) -> Numeric:
    """S/(S + V)."""
    return shifted(test)


@section.point(AVAILABILITY, "g2", source="monograph Table 7.1")
def pessimistic(test: Repairs) -> Numeric:
    """α = 1, β = 0."""
    return shifted(test, alpha=1)


@section.point(AVAILABILITY, "g3", source="monograph Table 7.1, its recommendation for repair-timed")
def optimistic(test: Repairs) -> Numeric:
    """α = 0, β = 1."""
    return shifted(test, beta=1)


@section.point(AVAILABILITY, "g4", source="monograph Table 7.2, its recommendation for repair-counted")
def balanced(test: Repairs) -> Numeric:
    """α = 0.4, β = 0.9."""
    return shifted(test, alpha=0.4, beta=0.9)


@section.point(Quantity(as_it_is, ("mttf",)), source="monograph §7.1")
def mean_up_time(test: Repairs) -> Numeric:
    """S/R."""
    return test.up / test.r


def _f_bound(test: Repairs, failures: Numeric, confidence: float, upper: bool) -> Numeric:
    r, back = np.unique(test.r + 1j * failures, return_inverse=True)  # the quantile is slow, and R repeats
    quantile = special.fdtri(2 * r.imag, 2 * r.real, 1 - confidence if upper else confidence)[back]
    ratio = test.down / test.r * failures / test.up * quantile
    return np.where(test.r == 0, float(upper), 1 / (1 + ratio))


@section.bounds(AVAILABILITY, source="V/S is H/t times an F(2R, 2R) variable", reads=OutcomeKind.COUNTED_REPAIRS)
def f(test: Repairs, confidence: float, upper: bool) -> Numeric:
    """1/(1 + F·V/S), exact for exponential lives and repairs."""
    return _f_bound(test, test.r, confidence, upper)


@section.bounds(AVAILABILITY, source="the F bound, adapted to a timed test", reads=OutcomeKind.TIMED_REPAIRS)
def f_timed(test: Repairs, confidence: float, upper: bool) -> Numeric:
    """The F bound with one more failure allowed for below. At R = 0 nothing is known of repairs: 0 to 1."""
    return _f_bound(test, test.r if upper else test.r + 1, confidence, upper)
