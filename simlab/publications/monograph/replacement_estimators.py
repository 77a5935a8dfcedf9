"""Estimators for the replacement plan (monograph, chapter 2). m = nτ, and R is the number of failures."""

import numpy as np
from scipy import special

from simlab.arrays import Array, Numeric
from simlab.estimands import FailureProbability, Reliability
from simlab.estimators.base import MTTF, Estimates, Question, Section
from simlab.fitting.classical import chi_square_mttf
from simlab.plans.base import OutcomeKind
from simlab.plans.counts import Counts
from simlab.settings import Number

section = Section(OutcomeKind.RENEWALS)


def poisson_root(r: Array, beta: float = 0.5) -> Numeric:
    """U(R, β), which solves PoissonCDF(R; U) = β."""
    return special.gammainccinv(r + 1, beta)


def _table(test: Counts, *first: float) -> Numeric:
    """m times the given factors for R = 0, 1, …, and m/(R + 1) beyond them."""
    listed = np.array(first)[np.minimum(test.r, len(first) - 1).astype(int)]
    return test.m * np.where(test.r < len(first), listed, 1 / (test.r + 1))


@section.point(MTTF, "t0", source="monograph §2.1")
def mle(test: Counts) -> Numeric:
    """m/R, which is infinite at R = 0."""
    return test.m / test.r


@section.point(MTTF, "t1", "t01", source="monograph (2.3)")
def doubled_at_zero(test: Counts) -> Numeric:
    """2m at R = 0, else m/(R + 1)."""
    return _table(test, 2)


@section.point(MTTF, "t2", "t02", source="monograph Table 2.2")
def completed_mle(test: Counts) -> Numeric:
    """2m at R = 0, else m/R."""
    return test.m * np.where(test.r == 0, 2, 1 / test.r)


@section.point(MTTF, "t3", "t03", source="monograph Table 2.2")
def plus_one(test: Counts) -> Numeric:
    """m/(R + 1)."""
    return test.m / (test.r + 1)


@section.point(MTTF, "t4", "t04", source="monograph Table 2.2")
def six_then_plus_half(test: Counts) -> Numeric:
    """6m at R = 0, else m/(R + 0.5)."""
    return test.m * np.where(test.r == 0, 6, 1 / (test.r + 0.5))


@section.point(MTTF, "t5", source="monograph (2.8)", allowed={"beta": Number(low=0, high=1)})
def centred(test: Counts, *, beta: float = 0.5) -> Numeric:
    """m/U(R, β), where PoissonCDF(R; U) = β."""
    return test.m / poisson_root(test.r, beta)


@section.point(MTTF, "t6", source="monograph (2.10)")
def centred_adjusted(test: Counts) -> Numeric:
    """1.5m/U at R = 0, else m/(U + 0.5)."""
    u = poisson_root(test.r)
    return test.m * np.where(test.r == 0, 1.5 / u, 1 / (u + 0.5))


@section.point(MTTF, "t7", source="monograph Table 2.2")
def exponential_correction(test: Counts) -> Numeric:
    """m/(R + 1) + m exp(−(R + 1))/(R + 1)."""
    return test.m * (1 + np.exp(-(test.r + 1))) / (test.r + 1)


@section.point(MTTF, "t8", source="monograph Table 2.2")
def decimal_correction(test: Counts) -> Numeric:
    """m/(R + 1) + m 10^−(R + 0.5)/(R + 0.5)."""
    return test.m * (1 / (test.r + 1) + 10 ** -(test.r + 0.5) / (test.r + 0.5))


@section.point(MTTF, "t9", source="monograph Table 2.2", allowed={"beta": Number(low=0, high=10)})
def shifted(test: Counts, *, beta: float = 0.7) -> Numeric:
    """m/(R + β)."""
    return test.m / (test.r + beta)


@section.point(
    MTTF,
    "t10",
    source="monograph Table 2.2",
    allowed={"alpha": Number(low=0, high=1000), "beta": Number(low=-1, high=10)},
)
def shifted_composite(test: Counts, *, alpha: float = 2.1, beta: float = 1.2) -> Numeric:
    """αm at R = 0, else m/(R + β)."""
    return test.m * np.where(test.r == 0, alpha, 1 / (test.r + beta))


@section.point(MTTF, "t11", source="monograph Table 2.2")
def reciprocal_shift(test: Counts) -> Numeric:
    """2.2m at R = 0, else m/(R + 1 + 1/R)."""
    return test.m * np.where(test.r == 0, 2.2, 1 / (test.r + 1 + 1 / test.r))


@section.point(MTTF, "t11n", source="monograph Table 2.7")
def reciprocal_shift_balanced(test: Counts) -> Numeric:
    """2.3m at R = 0, else m/(R + 1 + 0.5/(R + 1))."""
    return test.m * np.where(test.r == 0, 2.3, 1 / (test.r + 1 + 0.5 / (test.r + 1)))


@section.point(MTTF, "tb-2.2", source="monograph Table 2.2, the first of two named TB")
def reciprocal_shift_with_tau(test: Counts) -> Numeric:
    """2.4m + 0.24τ at R = 0, else m/(R + 0.8 + 1.8/R)."""
    return np.where(test.r == 0, 2.4 * test.m + 0.24 * test.tau, test.m / (test.r + 0.8 + 1.8 / test.r))


_TAPER = [1 / (r + 1 + 2.3 - 0.6 * r) for r in range(1, 6)]


@section.point(MTTF, "tb2", source="monograph Table 2.2")
def tapered(test: Counts) -> Numeric:
    """2.5m at R = 0, m/(R + 1 + 2.3 − 0.6R) up to R = 5, then m/(R + 1)."""
    return _table(test, 2.5, *_TAPER)


@section.point(MTTF, "tb2n", source="monograph Table 2.7")
def tapered_balanced(test: Counts) -> Numeric:
    """2.7m at R = 0, m/(R + 1 + 2.3 − 0.6R) up to R = 5, then m/(R + 1)."""
    return _table(test, 2.7, *_TAPER)


@section.point(MTTF, "ts", source="monograph §2.7")
def balanced_flat(test: Counts) -> Numeric:
    """m at R = 0 and 1, then m/(R + 1)."""
    return _table(test, 1, 1)


@section.point(MTTF, "ta", source="monograph Table 2.7")
def two_step_low(test: Counts) -> Numeric:
    """2.2m, 0.4m, then m/(R + 1)."""
    return _table(test, 2.2, 0.4)


@section.point(MTTF, "tc", source="monograph Table 2.7")
def two_step_middle(test: Counts) -> Numeric:
    """2.25m, 0.375m, then m/(R + 1)."""
    return _table(test, 2.25, 0.375)


@section.point(MTTF, "tb", source="monograph Table 2.7, the second of two named TB")
def two_step_high(test: Counts) -> Numeric:
    """2.3m, 0.35m, then m/(R + 1)."""
    return _table(test, 2.3, 0.35)


@section.point(MTTF, "td", source="monograph Table 2.7, its recommendation for the MTTF")
def three_step(test: Counts) -> Numeric:
    """2.4m, 0.35m, 0.3m, then m/(R + 1)."""
    return _table(test, 2.4, 0.35, 0.3)


@section.point(MTTF, "td1", source="monograph Table 2.7")
def three_step_flatter(test: Counts) -> Numeric:
    """2.4m, 0.345m, 0.30333m, then m/(R + 1)."""
    return _table(test, 2.4, 0.345, 0.30333)


@section.point(MTTF, "td2", source="monograph Table 2.7")
def three_step_flattest(test: Counts) -> Numeric:
    """2.4m, 0.33m, 0.31333m, then m/(R + 1)."""
    return _table(test, 2.4, 0.33, 0.31333)


@section.point(MTTF, "tu", "pu", "p9", source="monograph Table 2.3, for reliability")
def centred_quadrupled(test: Counts) -> Numeric:
    """4m/U at R = 0, else m/U."""
    return test.m * np.where(test.r == 0, 4, 1) / poisson_root(test.r)


@section.point(MTTF, "p9n", source="monograph Table 2.9, for reliability")
def centred_optimistic(test: Counts) -> Numeric:
    """4m/U(0, 0.99) at R = 0, else m/U(R, 0.5)."""
    return test.m * np.where(test.r == 0, 4 / poisson_root(test.r, 0.99), 1 / poisson_root(test.r))


@section.point(MTTF, "tv", "pv", source="monograph Table 2.5, for reliability")
def optimistic(test: Counts) -> Numeric:
    """200m at R = 0, else m/(R + 0.5)."""
    return shifted_composite(test, alpha=200, beta=0.5)


@section.point(MTTF, "tvn", "pvn", source="monograph Table 2.9, its recommendation for reliability")
def optimistic_balanced(test: Counts) -> Numeric:
    """110m at R = 0, else m/(R + 0.6)."""
    return shifted_composite(test, alpha=110, beta=0.6)


@section.direct("reliability", "failure-probability", source="monograph §2.4")
def unbiased(test: Counts, question: Question) -> Estimates:
    """Reliability (1 − g/m)^R. It has no value unless the mission g is shorter than m."""
    estimand = question.estimand
    assert isinstance(estimand, Reliability)
    log_reliability = test.r * np.log1p(-estimand.mission / test.m) if estimand.mission < test.m else np.nan
    return Estimates(
        -np.expm1(log_reliability) if isinstance(estimand, FailureProbability) else np.exp(log_reliability)
    )


@section.bounds(MTTF, source="Garwood's bound; monograph (2.6) and (2.7)")
def chi_square(test: Counts, confidence: float, upper: bool) -> Numeric:
    """2m/χ², with 2R + 2 degrees of freedom below and 2R above."""
    return chi_square_mttf(test.m, test.r if upper else test.r + 1, confidence, upper)
