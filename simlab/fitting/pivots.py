"""Bounds for a law that has a location μ and a scale σ, in the time or in its logarithm.

If a failure ends the test, u = (μ̂ − μ)/σ and v = σ̂/σ have a law that is free of μ and σ. A bound for any quantity is a
quantile of its value at the location μ̂ − σ̂u/v and the scale σ̂/v. That is exact for the parameters, for a life and
for a reliability.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from simlab.arrays import Array, Numeric
from simlab.estimands import Estimand, Life, Parameter, Reliability
from simlab.fitting.fit import Fit, Status
from simlab.fitting.mle import fit_mle
from simlab.laws import FAMILIES, Law
from simlab.plans.base import chunks
from simlab.plans.sample import Sample, Scheme

SIMULATIONS = 400_000
_SCORES = np.sinh(np.linspace(-9, 9, 181))  # of a mission, as (ln t − μ̂)/σ̂


class LocationScale(NamedTuple):
    split: Callable[[Any], tuple[Array, Array]]
    keys: Callable[[Numeric, Numeric], dict[str, Numeric]]


_BY_SHAPE = LocationScale(
    lambda law: (np.log(law.scale), 1 / law.shape), lambda mu, sigma: {"shape": 1 / sigma, "scale": np.exp(mu)}
)
_PLAIN = LocationScale(lambda law: (law.mu, law.sigma), lambda mu, sigma: {"mu": mu, "sigma": sigma})
LOCATION_SCALE = {"weibull": _BY_SHAPE, "log-logistic": _BY_SHAPE, "lognormal": _PLAIN, "normal": _PLAIN}


def member(kind: str, mu: Numeric, sigma: Numeric) -> Law:
    return FAMILIES[kind](**LOCATION_SCALE[kind].keys(mu, sigma))


def reflected(estimand: Estimand, fit: Fit, again: Fit, owners: Array) -> Array:
    """The quantity, with u and v taken from resamples of each fit."""
    split = LOCATION_SCALE[fit.law.kind].split
    (mu, sigma), (new_mu, new_sigma) = split(fit.law.take(owners)), split(again.law)
    v = new_sigma / sigma
    return np.asarray(estimand.of(member(fit.law.kind, mu - (new_mu - mu) / v, sigma / v)))


def is_exact(estimand: Estimand, scheme: Scheme) -> bool:
    has_pivot = isinstance(estimand, Life | Reliability) or (isinstance(estimand, Parameter) and estimand.name != "cv")
    return has_pivot and scheme.ends_with_failure


def exact_bound(estimand: Estimand, fit: Fit, level: float) -> Numeric:
    """The bound that lies above the true value with the probability `level`."""
    kind, scheme = fit.law.kind, fit.sample.scheme
    test, (mu, sigma), standard = (
        (kind, scheme, len(fit.sample.time)),
        LOCATION_SCALE[kind].split(fit.law),
        member(kind, 0.0, 1.0),
    )
    to_axis, from_axis = (np.log, np.exp) if standard.positive else (np.asarray, np.asarray)
    if isinstance(estimand, Life):
        return from_axis(mu + sigma * _life_factor(*test, float(to_axis(estimand.of(standard))), level))
    if isinstance(estimand, Reliability):
        at = to_axis(estimand.mission)
        rising = estimand.of(member(kind, at - 1, 1.0)) > estimand.of(member(kind, at, 1.0))
        score = np.interp((at - mu) / sigma, _SCORES, _mission_scores(*test, level if rising else 1 - level))
        return estimand.of(member(kind, at - score, 1.0))
    assert isinstance(estimand, Parameter)
    ratio = _scale_ratio(*test, level if estimand.name == "shape" else 1 - level)
    return estimand.of(member(kind, mu + sigma * _life_factor(*test, 0.0, level), sigma / ratio))


@lru_cache(maxsize=4)
def _pivots(kind: str, scheme: Scheme, units: int) -> tuple[Array, Array]:
    """u and v. With a fixed seed, the bound is a function of the sample, as it is with a printed table."""
    rng, found = np.random.default_rng(0), []
    for part in chunks(SIMULATIONS, units / 8):
        lives = member(kind, 0.0, 1.0).draw(rng, (units, part.stop - part.start))
        fit = fit_mle(FAMILIES[kind], Sample(*scheme.censor(lives, rng)))
        found.append(np.array(LOCATION_SCALE[kind].split(fit.law))[:, fit.status == Status.OK])
    u, v = np.hstack(found)
    return u, v


@lru_cache(maxsize=1024)
def _life_factor(kind: str, scheme: Scheme, units: int, score: float, level: float) -> float:
    u, v = _pivots(kind, scheme, units)
    return float(np.quantile((score - u) / v, level))


@lru_cache(maxsize=1024)
def _scale_ratio(kind: str, scheme: Scheme, units: int, level: float) -> float:
    return float(np.quantile(_pivots(kind, scheme, units)[1], level))


@lru_cache(maxsize=1024)
def _mission_scores(kind: str, scheme: Scheme, units: int, level: float) -> Array:
    u, v = _pivots(kind, scheme, units)
    rank = min(int(level * len(u)), len(u) - 1)
    return np.array([np.partition(u + v * score, rank)[rank] for score in _SCORES])
