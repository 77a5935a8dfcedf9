"""Whether an estimator's mean and variance exist.

If the chance of an error beyond x falls like x^−α, only the moments below α exist. A sample's own moments are
always finite and can look steady, so the tail index α is taken from theory where known, and else estimated.
"""

import re
from dataclasses import dataclass

import numpy as np
from scipy import special

from simlab.arrays import Array
from simlab.estimands import Availability, MeanLife, Parameter, Rejection, Reliability
from simlab.estimators.base import Estimator
from simlab.laws import Empirical, Exponential, Gamma, Rayleigh, Weibull
from simlab.moments import Column
from simlab.plans.life_tests import Complete, FailureCensored, TimeCensored
from simlab.results.surfaces import Channel
from simlab.study.cell import Cell

# A timed test can always end with very few failures. Rarer than this, that is beyond any simulation's reach.
_REACHABLE = 1e-6
_FEWEST_IN_TAIL = 10
_TWO_PARAMETER_FIT = re.compile(r"(weibull|gamma)-(mle|moments|shortcut|rank-regression|wald-\w+|lr-\w+)")


@dataclass(frozen=True)
class Tails:
    """Arrays [estimator, cell]."""

    known: Array  # the tail index from theory; infinite if every moment exists, and NaN if it is unknown
    estimated: Array
    suspect: Array  # nothing is known, and the sample cannot rule out an infinite variance


def tails(channel: Channel, estimators: list[Estimator], cells: list[Cell], power: int = 1) -> Tails:
    """`power` is 2 for a channel of squared errors, whose index is half that of the errors."""
    known = np.array([_known_indices(estimator, cells) for estimator in estimators])
    count, logs = channel.simulated[Column.TAIL_COUNT], channel.simulated[Column.TAIL_LOGS]
    estimated = np.where(count >= _FEWEST_IN_TAIL, power * count / logs, np.nan)  # Hill's estimator
    # Its relative error is 1/√count. The cap keeps a short run from casting doubt on ordinary tails.
    too_low = estimated < 2 * np.minimum(1 + 2.5 / np.sqrt(count), 1.3)
    is_share = np.array([isinstance(cell.question.estimand, Reliability | Availability | Rejection) for cell in cells])
    in_range = is_share & (channel.simulated[Column.LOW] >= -1) & (channel.simulated[Column.HIGH] <= 1)
    return Tails(known, estimated, too_low & np.isnan(known) & np.isnan(channel.finite_m2) & ~in_range)


def _known_indices(estimator: Estimator, cells: list[Cell]) -> list[float]:
    name = estimator.fingerprint  # of a catalogue estimator, its name there
    if name == "exponential-mle" and isinstance(cells[0].plan, TimeCensored) and cells[0].question.estimand.relative:
        return [np.inf] * len(cells)  # the time on test cannot exceed nτ
    fit = _TWO_PARAMETER_FIT.fullmatch(name)
    return [_index_of_fit(fit[1], fit[2], cell) if fit else np.nan for cell in cells]


def _index_of_fit(model: str, method: str, cell: Cell) -> float:
    plan, estimand = cell.plan, cell.question.estimand
    if not isinstance(plan, Complete | FailureCensored | TimeCensored) or isinstance(plan.law, Empirical):
        return np.nan
    # The likelihood, unlike a line through the failures, also sees the time at which a timed test stopped.
    sees_the_end = isinstance(plan, TimeCensored) and method != "rank-regression"
    failures = _fewest_failures(plan, 2 - sees_the_end)
    if estimand == Parameter("shape"):
        # The fit sees d gaps between times, and all are below ε with a chance of order ε^d.
        # The Weibull shape is then of order 1/ε, and the gamma shape 1/ε².
        gaps = min(failures - 1 + sees_the_end, plan.units - 1)
        index = gaps if model == "weibull" else gaps / 2
        return index if gaps > 0 and (index <= 2 or not isinstance(plan, TimeCensored)) else np.nan
    # One failure at e^−L gives a fitted mean of order Γ(L/r), which outgrows that failure's chance, e^−cL.
    early_failures = isinstance(plan.law, Exponential | Weibull | Gamma | Rayleigh)
    fits_a_mean = isinstance(estimand, MeanLife) and model == "weibull" and method in ("mle", "rank-regression")
    return 0.0 if fits_a_mean and early_failures and 2 - sees_the_end <= failures <= 3 else np.nan


def _fewest_failures(plan: Complete | FailureCensored | TimeCensored, needed: int) -> float:
    """Among the tests that can be fitted, and that a simulation can be expected to meet."""
    if not isinstance(plan, TimeCensored):
        return plan.failures if isinstance(plan, FailureCensored) else plan.units
    counts = np.arange(needed - 1, min(plan.units, 5) + 1)
    at_most = special.bdtr(counts, plan.units, float(plan.law.cdf(plan.duration)))
    reached = at_most[1:] - at_most[0] > _REACHABLE * (1 - at_most[0])
    return float(counts[1:][reached].min(initial=plan.units))
