"""Verdicts on both ends of simlab's 95 % likelihood-ratio intervals."""

import time

import numpy as np
from scipy import special

from simlab.errors import InputError
from simlab.estimands import Life, MeanLife, Parameter, Reliability
from simlab.fitting.bounds import Uncertainty
from simlab.fitting.fit import Status
from simlab.fitting.mle import fit_mle
from simlab.laws.own.declaration import declare
from simlab.plans.sample import Sample

from .fits import UNCONFIRMED
from .region import DROP, SURVIVING, quantities
from .search import HIGHER, LOG_LARGEST_FLOAT
from .tally import Tally

WITHHELD, TOO_NARROW, TOO_WIDE = "withheld", "too narrow", "too wide"
LEVELS = {-1: 0.025, 1: 0.975}
WRONG = 2e-3  # of the distance from the estimate to the bound, which moves the confidence level by 0.0002
LARGEST_LOGIT = 25  # a probability nearer to 1 has lost its logit's digits


def simlab_bounds(law, spelling, times, failed, mission):
    """The log-likelihoods, NaN without a fit, and the bounds by (name, -1 or 1)."""
    fit = fit_mle(declare("zoo", law.declarations[spelling]), Sample(times.T.copy(), failed.T.copy()))
    estimands = {name: Parameter(name) for name in law.composition.names}
    estimands |= {"life": Life(SURVIVING), "reliability": Reliability(mission), "mean": MeanLife()}
    around = Uncertainty.of(fit)
    bounds = {
        (name, side): around.likelihood_ratio(estimand, level)
        for name, estimand in estimands.items()
        for side, level in LEVELS.items()
    }
    return np.where(fit.status == Status.OK, fit.log_likelihood, np.nan), bounds


def _verdict(trial, index, name, side, bound, estimate):
    """What is wrong with this bound, if anything, and the reference's."""
    extreme, is_share = trial.extremes[name, side], name in ("p", "reliability")
    room = LARGEST_LOGIT if is_share else LOG_LARGEST_FLOAT
    with np.errstate(all="ignore"):
        given = special.logit(bound) if is_share else np.log(bound)
        expected = special.expit(extreme.value[index]) if is_share else np.exp(extreme.value[index])
    if np.isnan(bound):
        return WITHHELD, expected
    given, right = np.clip([given, extreme.value[index]], -room, room)
    beyond = side * (given - right) / abs(right - estimate)
    if abs(beyond) <= WRONG or given == right:
        return None, expected
    if beyond > 0:
        return TOO_WIDE, expected
    height = trial.height(index, {key: float(value[index]) for key, value in extreme.logs.items()})
    return TOO_NARROW if height > trial.best.height[index] - DROP - HIGHER else UNCONFIRMED, expected


def judge_bounds(trial, find_bounds=simlab_bounds):
    """A tally of the trial's bounds in both spellings. Values are compared where the fit is the reference's peak."""
    tally, law, best = Tally(), trial.law, trial.best
    with np.errstate(all="ignore"):
        estimates = quantities(law.composition, best.logs, trial.missions)
    for spelling in law.declarations:
        for rows in np.split(np.arange(len(trial.times)), len(law.truths)):
            started, mission = time.process_time(), float(trial.missions[rows[0]])
            try:
                heights, bounds = find_bounds(law, spelling, trial.times[rows], trial.failed[rows], mission)
            except InputError:  # counted among the fits
                continue
            tally.seconds += time.process_time() - started
            for (name, side), values in bounds.items():
                for index, height, bound in zip(rows, heights, values, strict=True):
                    if np.isnan(height):
                        continue
                    tally.counts["bounds"] += 1
                    verdict, expected = WITHHELD if np.isnan(bound) else None, "not computed"
                    if name != "mean" and abs(height - best.height[index]) < HIGHER:
                        tally.counts["compared"] += int(not np.isnan(bound))
                        verdict, expected = _verdict(trial, index, name, side, bound, estimates[name][index])
                    if verdict:
                        what = f"reliability({mission!r})" if name == "reliability" else name
                        said = f"{what} at level {LEVELS[side]}: simlab {bound:.7g}; reference {expected:.12}"
                        tally.note(verdict, f"{trial.place(index)} as {spelling}: {said}")
    return tally
