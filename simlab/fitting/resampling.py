"""The parametric bootstrap: draw from each fit, censor as its sample was censored, and fit again."""

from collections.abc import Callable, Iterator

import numpy as np

from simlab.arrays import Array
from simlab.fitting.fit import Fit, Status
from simlab.fitting.procedures import Procedure
from simlab.plans.base import CHUNK
from simlab.plans.sample import Sample


def resampled(
    fit: Fit, procedure: Procedure, resamples: int, of: Callable[[Fit, Array], Array]
) -> Iterator[tuple[Array, Array]]:
    """Some of the samples, and their values [sample, resample], NaN where a resample has no fit.

    `of` gets the fits of the resamples, and the sample that each came from. The stream is the sample's own, so every
    estimator and estimand sees the same resamples.
    """
    scheme, units, rng = fit.sample.scheme, len(fit.sample.time), np.random.default_rng(fit.sample.seed)
    assert scheme is not None
    fitted, step = np.flatnonzero(fit.status == Status.OK), max(1, 8 * CHUNK // (units * resamples))
    for start in range(0, len(fitted), step):
        samples = fitted[start : start + step]
        owners = np.repeat(samples, resamples)
        lives = fit.law.take(owners).draw(rng, (units, len(owners)))
        again = procedure(Sample(*scheme.censor(lives, rng), scheme=scheme))
        yield samples, np.where(again.status == Status.OK, of(again, owners), np.nan).reshape(len(samples), resamples)


def ranked(values: Array, levels: Array) -> Array:
    """[level, sample]: the value of rank (B + 1)·level, rounded outward, among each row's B values.

    NaN where there are too few values for that rank to exist.
    """
    rising, count = np.sort(values, axis=1), (~np.isnan(values)).sum(axis=1)
    exact = np.round((count + 1) * levels[:, None], 6)
    rank = np.where(levels[:, None] < 0.5, np.floor(exact), np.ceil(exact)).astype(int)
    found = rising[np.arange(len(values)), np.clip(rank - 1, 0, values.shape[1] - 1)]
    return np.where((rank >= 1) & (rank <= count), found, np.nan)
