"""Fits of two-part mixtures, by moments and by maximum likelihood."""

import numpy as np

from simlab.arrays import Array
from simlab.fitting import mixture_equations as equations
from simlab.fitting.fit import Fit, Status, best_of, fitted_once
from simlab.fitting.histogram import Histogram
from simlab.fitting.likelihood import Likelihood, typical_time
from simlab.fitting.mle import existence, maximise_likelihood, pick
from simlab.laws import Exponential, Family, Mixture, Normal
from simlab.plans.base import chunks
from simlab.plans.sample import Sample


def moment_roots(
    first: type[Family], second: type[Family], moments: Array, first_density: Array, *, printed: bool = False
) -> Mixture:
    with np.errstate(all="ignore"):
        if first is not Normal:
            return equations.two_simple(first, second, moments)
        if second is Exponential:
            return equations.normal_exponential(moments, first_density, printed=printed)
        solve = equations.normal_with_as_printed if printed else equations.normal_with
        return solve(second, moments)


def closest_root(roots: Mixture, histogram: Histogram, curve: str, deviation: str) -> Mixture:
    """Of each sample's admissible roots, the one that the closeness criterion prefers."""
    admissible = np.isfinite(roots.weight)
    root, column = np.nonzero(admissible & (admissible.sum(axis=0) > 1))
    score = np.where(admissible, 0.0, np.inf)
    rivals = roots.map(lambda value: value[root, column] if np.ndim(value) else value)
    with np.errstate(all="ignore"):
        score[root, column] = np.nan_to_num(histogram.take(column).closeness(rivals, curve, deviation), nan=1e300)
    best, columns = score.argmin(axis=0), np.arange(score.shape[1])
    return roots.map(lambda value: value[best, columns] if np.ndim(value) else value)


def fit_mixture_moments(
    first: type[Family],
    second: type[Family],
    sample: Sample,
    *,
    printed: bool = False,
    curve: str = "reliability",
    deviation: str = "weighted",
) -> Fit:
    def compute() -> Fit:
        histogram = Histogram.of(sample)
        roots = moment_roots(first, second, histogram.moments(), histogram.first_density, printed=printed)
        return Fit.solved(closest_root(roots, histogram, curve, deviation), sample)

    return fitted_once(sample, ("moments", first, second, printed, curve, deviation), compute)


def fit_mixture_mle(second: type[Family], sample: Sample) -> Fit:
    """The highest regular local maximum that three starts reach.

    The likelihood itself is unbounded, so a start that collapses onto one failure time is discarded.
    """
    return fitted_once(sample, ("mle", Mixture, second), lambda: _mixture_mle(second, sample))


def _mixture_mle(second: type[Family], sample: Sample) -> Fit:
    template = Mixture(0.5, Normal(1.0, 1.0), second.from_moments(1.0, 1.0))
    theta, status = np.full((4, len(sample)), np.nan), existence(Normal, sample)
    unit = typical_time(sample)
    with np.errstate(all="ignore"):
        for part in chunks(len(sample), len(sample.time)):
            columns = np.arange(len(sample))[part][status[part] == Status.OK]
            if len(columns):
                batch = sample.take(columns).scaled(1 / unit[columns])
                theta[:, columns], status[columns] = _best_maximum(second, batch)
        return Fit.checked(template.at_free(theta).scaled(unit), status, sample)


def _best_maximum(second: type[Family], sample: Sample) -> tuple[Array, Array]:
    likelihood = Likelihood.of(sample)
    mean = sample.total_time / sample.failures
    failures = sample.weight * sample.failed
    centre = (failures * sample.midpoint).sum(axis=0) / sample.failures
    spread = np.sqrt((failures * (sample.midpoint - centre) ** 2).sum(axis=0) / sample.failures) + 0.01 * mean
    laws, statuses, scores = [], [], []
    # Early failures under a late peak, a peak on a broad base, and an early peak with a long tail.
    for weight, shift, other in ((0.65, 0.5, 0.5), (0.5, 0.0, 1.0), (0.5, -0.4, 1.6)):
        normal = Normal(np.maximum(mean + shift * spread, 0.3 * mean), spread / 2)
        law, status = maximise_likelihood(likelihood, Mixture(weight, normal, second.from_moments(other * mean, 1.0)))
        status = np.where((status == Status.OK) & law.degenerate, Status.NO_MLE, status)
        laws.append(law)
        statuses.append(status)
        scores.append(np.where(status == Status.OK, -likelihood(law), np.nan))
    best, found = best_of(scores)
    return np.array(pick(laws, best).free()), np.where(found, Status.OK, np.min(statuses, axis=0))
