"""Verdicts on simlab's fits. The search's own heights pick the suspects, and mpmath's decide."""

import time
from types import SimpleNamespace

import numpy as np

import simlab
from simlab.errors import InputError

from .composition import to_logs
from .search import HIGHER, LOG_LARGEST_FLOAT
from .tally import Tally

BEATEN, MISSING = "beaten", "falsely missing"
FALSE_NO_MLE = "false no-mle"  # a part of the falsely missing, and any peak beyond the range of floats
WRONG_HEIGHT = "wrong log-likelihood"
SPELLINGS = "spellings differ"
UNCONFIRMED = "unconfirmed by mpmath"
AT_EDGE = "ok beyond the reference's edge"  # a point on the way to an edge, or a peak that the reference missed
REFERENCE_BEATEN = "reference beaten"


def _logs(parameters, index):
    with np.errstate(all="ignore"):
        return {name: float(x) for name, x in to_logs({name: v[index] for name, v in parameters.items()}).items()}


def _written(logs):
    def value(name, x):
        if abs(x) > LOG_LARGEST_FLOAT:
            return f"exp({x:.9g})"
        return f"{1 / (1 + np.exp(-x)) if name == 'p' else np.exp(x):.7g}"

    return " ".join(f"{name}={value(name, x)}" for name, x in sorted(logs.items()))


def _rough_heights(trial, parameters):
    with np.errstate(all="ignore"):
        return trial.law.composition.heights(trial.times, trial.failed, to_logs(parameters))


def _verdicts_on_fit(trial, fit, index, rough):
    """The faults of a fit whose status is ok."""
    stated, best = fit.log_likelihood[index], trial.best
    if abs(rough - stated) < HIGHER / 2 and abs(rough - best.height[index]) < HIGHER / 2:
        return
    own = trial.height(index, _logs(fit.parameters, index))
    highest = trial.height(index, best.at(index)) if np.isfinite(best.height[index]) else -np.inf
    if np.isnan(own):
        yield UNCONFIRMED
        own = rough
    if not abs(own - stated) <= HIGHER:
        yield WRONG_HEIGHT
    if np.isnan(highest):
        yield UNCONFIRMED
    elif highest > own + HIGHER:
        yield BEATEN
    elif own > highest + HIGHER:
        yield REFERENCE_BEATEN if best.inner[index] else AT_EDGE


def _beats_the_peak(trial, index, logs, peak):
    if not np.isfinite(list(logs.values())).all() or trial.on_spike(index, logs):
        return False
    return trial.height(index, logs) > peak + HIGHER


def _verdicts_on_refusal(trial, fit, index):
    """The faults of giving no fit where the reference has an inner peak."""
    peak, reached = trial.height(index, trial.best.at(index)), getattr(fit, "reached", None)
    if np.isnan(peak):
        yield UNCONFIRMED
        return
    if reached is not None and _beats_the_peak(trial, index, _logs(reached, index), peak):
        yield REFERENCE_BEATEN
        return
    if trial.best.within_floats[index]:
        yield MISSING
    if fit.status[index] == "no-mle":
        yield FALSE_NO_MLE


def _evidence(trial, spelling, fit, index):
    best, status = trial.best, fit.status[index]
    point = fit.parameters if status == "ok" else getattr(fit, "reached", None)
    said = status
    if point is not None:
        said += f" at {_written(_logs(point, index))}, {_rough_heights(trial, point)[index]:.5f}"
    if status == "ok":
        said += f" (it says {fit.log_likelihood[index]:.5f})"
    kind = "peak" if best.inner[index] else "edge"
    if best.spike[index]:
        kind += " (there is a spike too)"
    found = f"{kind} at {_written(best.at(index))}, {best.height[index]:.5f}"
    return f"{trial.place(index)} as {spelling}: simlab {said}; reference {found}"


def _fitted(trial, declaration, mle):
    try:
        return mle(declaration, trial.times, trial.failed)
    except InputError:
        nothing = np.full(len(trial.times), np.nan)
        parameters = dict.fromkeys(declaration["parameters"], nothing)
        return SimpleNamespace(
            status=np.full(len(nothing), "law-refused"), parameters=parameters, log_likelihood=nothing
        )


def judge_fits(trial, mle=simlab.mle):
    """A tally of the trial's fits in both spellings."""
    tally, fits, best = Tally(), {}, trial.best
    for spelling, declaration in trial.law.declarations.items():
        started = time.process_time()
        fit = fits[spelling] = _fitted(trial, declaration, mle)
        tally.seconds += time.process_time() - started
        ok, rough = fit.status == "ok", _rough_heights(trial, fit.parameters)
        tally.counts.update(f"status {status}" for status in fit.status)
        tally.counts.update({"fits": len(ok), "peaks": int(best.inner.sum()), "spikes": int((ok & best.spike).sum())})
        tally.counts["level"] += int((ok & ~best.inner & (abs(rough - best.height) < HIGHER)).sum())
        for index in np.flatnonzero(ok | best.inner):
            if ok[index]:
                verdicts = _verdicts_on_fit(trial, fit, index, rough[index])
            else:
                verdicts = _verdicts_on_refusal(trial, fit, index)
            for verdict in verdicts:
                tally.note(verdict, _evidence(trial, spelling, fit, index))
    one, other = fits.values()
    for index in np.flatnonzero(
        (one.status != other.status) | (abs(one.log_likelihood - other.log_likelihood) > HIGHER)
    ):
        said = (f"{name} {fit.status[index]} {fit.log_likelihood[index]:.5f}" for name, fit in fits.items())
        tally.note(SPELLINGS, f"{trial.place(index)}: {', '.join(said)}")
    return tally
