"""Estimators of the failure probability p for the binomial plan (monograph, chapters 3 and 4), and bounds."""

import numpy as np
from scipy import special

from simlab.arrays import Numeric
from simlab.estimators.base import MTTF, PROBABILITY_OF_FAILURE, Section
from simlab.fitting.classical import chi_square_mttf
from simlab.plans.base import OutcomeKind
from simlab.plans.counts import Counts
from simlab.settings import PROBABILITY, Number

section = Section(OutcomeKind.BINOMIAL_COUNT)
P = PROBABILITY_OF_FAILURE


def binomial_root(r: Numeric, n: Numeric, beta: float) -> Numeric:
    """w(β; n, R), which solves BinomialCDF(R; n, w) = β. It is 1 at R = n."""
    return np.where(r < n, special.betainccinv(r + 1, n - r, beta), 1.0)


def midpoint_time(test: Counts) -> Numeric:
    """The total time on test S, with every failure put at τ/2."""
    return test.m - test.r * test.tau / 2


def _at_zero(test: Counts, value: Numeric) -> Numeric:
    return np.where(test.r == 0, value, test.r / test.n)


@section.point(P, "p0", "unbiased", source="monograph §1.1")
def mle(test: Counts) -> Numeric:
    """R/n."""
    return test.r / test.n


@section.point(P, "v", source="monograph (3.2)", allowed={"beta": PROBABILITY})
def centred(test: Counts, *, beta: float = 0.5) -> Numeric:
    """w(β), where BinomialCDF(R; n, w) = β."""
    return binomial_root(test.r, test.n, beta)


@section.point(P, "w", source="monograph §3.5")
def centred_tuned(test: Counts) -> Numeric:
    """w(0.81)."""
    return centred(test, beta=0.81)


@section.point(P, "v-hat", source="monograph Table 3.4")
def centred_lowered(test: Counts) -> Numeric:
    """w(0.5) − 0.4/((R + 1)n)."""
    return centred(test) - 0.4 / ((test.r + 1) * test.n)


@section.point(P, "w-hat", source="monograph Table 3.4")
def centred_tuned_lowered(test: Counts) -> Numeric:
    """w(0.81) − 0.1/((R + 1)n)."""
    return centred_tuned(test) - 0.1 / ((test.r + 1) * test.n)


@section.point(P, "w-tilde", source="monograph Table 3.5")
def two_level(test: Counts) -> Numeric:
    """w(0.993) at R = 0, else w(0.75)."""
    return np.where(test.r == 0, binomial_root(0, test.n, 0.993), centred(test, beta=0.75))


@section.point(P, "v-tilde", source="monograph Table 3.5")
def two_level_extreme(test: Counts) -> Numeric:
    """w(0.9999) at R = 0, else w(0.68)."""
    return np.where(test.r == 0, binomial_root(0, test.n, 0.9999), centred(test, beta=0.68))


@section.point(P, "p1", "p3-3.1", source="monograph Tables 3.1 and 3.3")
def composite_centred(test: Counts) -> Numeric:
    """w(0.5) at R = 0, else R/n."""
    return composite(test, beta=0.5)


@section.point(P, "p2", source="monograph Tables 3.2 and 3.3")
def composite_tuned(test: Counts) -> Numeric:
    """w(0.81) at R = 0, else R/n."""
    return composite(test, beta=0.81)


@section.point(P, "p3", source="monograph Table 3.3")
def composite_laplace(test: Counts) -> Numeric:
    """w(0.81) at R = 0, else (R + 1)/(n + 2)."""
    return np.where(test.r == 0, binomial_root(0, test.n, 0.81), laplace(test))


@section.point(P, "p10", source="monograph Table 3.4")
def composite_centred_lowered(test: Counts) -> Numeric:
    """w(0.5) − 0.4/n at R = 0, else R/n."""
    return _at_zero(test, binomial_root(0, test.n, 0.5) - 0.4 / test.n)


@section.point(P, "p20-3.4", source="monograph Table 3.4")
def composite_tuned_lowered(test: Counts) -> Numeric:
    """w(0.81) − 0.1/n at R = 0, else R/n."""
    return _at_zero(test, binomial_root(0, test.n, 0.81) - 0.1 / test.n)


@section.point(P, "p20", "p4", source="monograph Table 3.12, its recommendation", allowed={"beta": PROBABILITY})
def composite(test: Counts, *, beta: float = 0.993) -> Numeric:
    """w(β) at R = 0, else R/n."""
    return _at_zero(test, binomial_root(0, test.n, beta))


@section.point(P, "p30", source="monograph Table 3.12")
def composite_optimistic(test: Counts) -> Numeric:
    """1 − exp(−1/(110n)) at R = 0, else R/n."""
    return _at_zero(test, -np.expm1(-1 / (110 * test.n)))


@section.point(P, "p-tau", source="monograph Table 3.5")
def exposure(test: Counts) -> Numeric:
    """1 − exp(−τ/T), with T = 110m at R = 0, else S/(R + 0.35)."""
    return -np.expm1(-test.tau / np.where(test.r == 0, 110 * test.m, midpoint_time(test) / (test.r + 0.35)))


@section.point(P, source="monograph §3.1", allowed={"requirement": PROBABILITY})
def requirement_at_zero(test: Counts, *, requirement: float = 0.999) -> Numeric:
    """One minus the required reliability at R = 0, else R/n."""
    return _at_zero(test, 1 - requirement)


@section.point(P, "u", "p7", source="monograph §3.5")
def laplace(test: Counts) -> Numeric:
    """(R + 1)/(n + 2), the Bayes estimator under a uniform prior."""
    return bayes(test)


_PRIOR = Number(low=0, high=1e6)


@section.point(P, source="monograph (4.4)", allowed={"alpha": _PRIOR, "beta": _PRIOR})
def bayes(test: Counts, *, alpha: float = 1.0, beta: float = 1.0) -> Numeric:
    """(R + α)/(n + α + β), the posterior mean under a Beta(α, β) prior."""
    return (test.r + alpha) / (test.n + alpha + beta)


@section.point(P, source="monograph Table 4.2, whose priors for R = 0 and R = n are used for every n")
def bayes_composite(test: Counts) -> Numeric:
    """Bayes under Beta(1, 24) at R = 0, Beta(25, 1) at R = n, and between them a prior with mean R/n."""
    ends = [bayes(test, alpha=1, beta=24), bayes(test, alpha=25, beta=1)]
    return np.select([test.r == 0, test.r == test.n], ends, test.r / test.n)


@section.bounds(P, source="Clopper and Pearson; monograph (3.1)")
def clopper_pearson(test: Counts, confidence: float, upper: bool) -> Numeric:
    """The p at which the observed tail has the probability 1 − confidence."""
    if upper:
        return binomial_root(test.r, test.n, 1 - confidence)
    return np.where(test.r > 0, binomial_root(test.r - 1, test.n, confidence), 0.0)


@section.bounds(P, source="monograph (6.1), extended to R > 0")
def bayes_bound(test: Counts, confidence: float, upper: bool) -> Numeric:
    """A quantile of the posterior Beta(R + 1, n − R + 1) under a uniform prior."""
    return special.betaincinv(test.r + 1, test.n - test.r + 1, confidence if upper else 1 - confidence)


@section.bounds(MTTF, source="monograph §6.2")
def chi_square_odd(test: Counts, confidence: float, upper: bool) -> Numeric:
    """2S/χ² with 2R + 1 degrees of freedom, and 2R above: an approximation."""
    return chi_square_mttf(midpoint_time(test), test.r if upper else test.r + 0.5, confidence, upper)
