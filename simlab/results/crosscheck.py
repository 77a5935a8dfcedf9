"""Does the simulation agree with theory?

A z-test would cry wolf wherever an outcome is rare. Bennett's inequality holds for any sample size: it
needs only the exact variance and the range. The range is taken without outcomes so unlikely that no
replication can be expected to meet them, and their chance is added to the bound. A Bonferroni split then
holds the false alarms of a whole study below FALSE_ALARMS.
"""

from typing import NamedTuple

import numpy as np

from simlab.arrays import Array, Numeric
from simlab.engine.totals import Totals
from simlab.moments import HIGHS, LOWS, TAIL_MASSES, Column

FALSE_ALARMS = 1e-3


class Check(NamedTuple):
    """[cell, channel]; NaN where theory has no answer."""

    z: Array
    tail_bound: Array  # the least, over the channel's tests, of the bound on the chance of such a gap
    detectable: Array  # a shift of the channel's mean that would have failed the check 9 times in 10 or more
    threshold: float
    tests: int


def bennett(gap: Numeric, variance: Numeric, reach: Numeric, count: Numeric) -> Numeric:
    """A bound on the chance that a mean of `count` draws exceeds its expectation by `gap`."""
    u = gap * reach / variance
    rate = np.where(u < 1e-4, u * u / 2 * (1 - u / 3), (1 + u) * np.log1p(u) - u) * variance / reach**2
    return np.where(gap <= 0, 1.0, np.where((variance <= 0) | (gap > reach), 0.0, np.exp(-count * rate)))


def _slack(noise: Array, variance: Array) -> Array:
    """Leaving out a mass ε moves the mean by at most √(ε·variance); 1e-5 allows for the quadrature."""
    return np.asarray(noise + np.sqrt(variance) * (np.sqrt(TAIL_MASSES) + 1e-5))


def _failing_gap(
    mean: Array, variance: Array, low: Array, high: Array, count: Array, noise: Array, draws: Array, threshold: float
) -> Array:
    """A gap that fails the check. Bernstein's bound lies above Bennett's, and can be solved for it."""
    mean, variance, count, noise, draws = (a[..., None] for a in (mean, variance, count, noise, draws))
    slack = _slack(noise, variance)
    reach, rate = np.maximum(high - mean, mean - low) + slack, np.log(2 / (threshold - draws * TAIL_MASSES)) / count
    gap = rate * reach / 3 + np.sqrt((rate * reach / 3) ** 2 + 2 * rate * variance)
    return np.asarray(np.fmin.reduce(gap + slack, axis=-1))


def _tail_bound(
    observed: Array, mean: Array, variance: Array, low: Array, high: Array, count: Array, noise: Array, draws: Array
) -> Array:
    """Two-sided. `low` and `high` have a last axis over TAIL_MASSES; `noise` allows for rounding."""
    observed, mean, variance, count, noise, draws = (
        a[..., None] for a in np.broadcast_arrays(observed, mean, variance, count, noise, draws)
    )
    slack = _slack(noise, variance)
    reach = np.maximum(np.where(observed > mean, high - mean, mean - low), 0) + slack
    bound = 2 * bennett(np.abs(observed - mean) - slack, variance, reach, count) + draws * TAIL_MASSES
    known = np.isfinite(mean + variance) & (count > 0)
    return np.where(known[..., 0], np.minimum(np.fmin.reduce(bound, axis=-1), 1), np.nan)


def cross_check(totals: Totals, truth: Array, other_tests: int = 0) -> Check:
    """Test each channel's mean, each error's mean square, and how often each channel has a value.

    `other_tests` share the budget of false alarms.
    """
    count, mean, variance = (totals.simulated[..., c] for c in (Column.COUNT, Column.MEAN, Column.M2))
    share, e1, e2, e3, e4 = np.moveaxis(totals.exact[..., : Column.LOW], -1, 0)
    low, high = totals.exact[..., LOWS], totals.exact[..., HIGHS]
    names = np.array([name for scorer in totals.scorers for name in scorer.channels])
    draws = np.where(np.isnan(count), np.nan, totals.replications[:, None].astype(float))
    rules = [scorer.rules.get(name) for scorer in totals.scorers for name in scorer.channels]
    is_share = (names == "covered") | (np.char.find(names, "/") >= 0)
    size = np.abs(truth)[:, None] ** np.array([rule.power if rule else 0 for rule in rules])
    with np.errstate(all="ignore"):
        noise = 1e-10 * (size + np.abs(e1))
        of_mean = _tail_bound(mean, e1, e2, low, high, count, noise, draws)
        square_variance = np.where(names == "error", np.maximum(e4 + 4 * e3 * e1 + 4 * e2 * e1**2 - e2**2, 0), np.nan)
        square_noise = 4 * noise * (np.sqrt(e2 + e1**2) + noise) + 1e-7 * e2
        most = np.maximum(low**2, high**2)
        of_square = _tail_bound(
            variance + mean**2, e2 + e1**2, square_variance, 0 * most, most, count, square_noise, draws
        )
        share = np.minimum(share, 1)
        ends = np.zeros(len(TAIL_MASSES)), np.ones(len(TAIL_MASSES))
        of_share = _tail_bound(count / draws, share, share * (1 - share), *ends, draws, np.array(1e-10), draws)
        z = np.where(np.abs(mean - e1) <= noise, 0, (mean - e1) / np.sqrt(e2 / count))
    bounds = np.array([of_mean, of_square, of_share])
    tests = int(np.isfinite(bounds).sum()) + other_tests
    # Where only the share of failures could be tested, passing that test is no agreement to speak of.
    least = np.fmin.reduce(bounds, axis=0)
    threshold = FALSE_ALARMS / (max(tests, 1) * totals.looks)
    least = np.where(np.isnan(of_mean) & (least >= threshold), np.nan, least)
    with np.errstate(all="ignore"):
        gap = _failing_gap(e1, e2, low, high, count, noise, draws, threshold)
        # Noise takes back three standard errors or more at most one time in ten, by Cantelli's inequality.
        # A share that is off by d also has a variance that is up to d larger.
        three = 3 / np.sqrt(count)
        of_shares = three**2 / 2 + three * np.sqrt(gap + e2 + three**2 / 4)
        detectable = gap + np.where(is_share, of_shares, three * np.sqrt(e2))
    z, detectable = (np.where(np.isnan(of_mean), np.nan, values) for values in (z, detectable))
    return Check(z, least, detectable, threshold, tests)
