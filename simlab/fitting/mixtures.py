"""Fits of two-part mixtures, by maximum likelihood."""

import numpy as np

from simlab.arrays import Array
from simlab.fitting.fit import Fit, Status, best_of, fitted_once
from simlab.fitting.likelihood import Likelihood, typical_time
from simlab.fitting.mle import existence, maximise_likelihood, pick
from simlab.laws import Family, Mixture, Normal
from simlab.plans.base import chunks
from simlab.plans.sample import Sample


def fit_mixture_mle(second: type[Family], sample: Sample) -> Fit:
    """The highest regular local maximum that three starts reach.

    The likelihood itself is unbounded, so a start that collapses onto one failure time is discarded.
    """
    return fitted_once(sample, ("mle", Mixture, second), lambda: _mixture_mle(second, sample))


def _mixture_mle(second: type[Family], sample: Sample) -> Fit:
    template = Mixture(0.5, Normal(1.0, 1.0), second.from_moments(1.0, 1.0))
    theta, status = np.full((4, len(sample)), np.nan), existence(sample, has_shape=True, positive=False)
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
