"""From merged moments to values with their Monte Carlo standard errors and their exact twins."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from simlab.arrays import Array
from simlab.moments import KNOWN_CHANCE, KNOWN_VALUE, Column, moments_for_errors

# A variance whose own standard error is more than this share of it has not settled.
_UNSETTLED = 0.25
FEWEST_VALUES = 30
SAME_CHANCE = 1e-12  # exact chances of having a value that differ by less are equal but for rounding


class Found(NamedTuple):
    """Arrays [estimator, cell], NaN where there is no such value."""

    simulated: Array
    mcse: Array
    exact: Array

    @property
    def root(self) -> "Found":
        root = np.sqrt(self.simulated)
        return Found(root, np.where(root > 0, self.mcse / (2 * root), np.sqrt(self.mcse)), np.sqrt(self.exact))

    def if_whole(self, own: "Channel", lead: "Channel") -> "Found":
        """Withheld if its channel lacks a value in a test where the estimator has one."""
        drawn, exact = own.count == lead.count, own.exact[Column.GAPS] == lead.exact[Column.GAPS]
        sound = drawn, drawn, exact
        return Found(*(np.where(whole, part, np.nan) for whole, part in zip(sound, self, strict=True)))

    def named(self, name: str) -> dict[str, Array]:
        return {name: self.simulated, f"{name}_mcse": self.mcse, f"{name}_exact": self.exact}


class Quantiles(NamedTuple):
    median: Found
    listed: Found  # with the study's probabilities as a first axis
    values: Array  # how many went into them


class Channel:
    """One channel of every estimator. The summaries are [column, estimator, cell], and NaN for those that lack it."""

    def __init__(self, simulated: Array, exact: Array) -> None:
        self.simulated, self.exact = simulated, exact
        self.count = simulated[Column.COUNT]
        self.m1, self.m2, _, self.m4 = np.where(self.count > 0, simulated[Column.MEAN : Column.LOW], np.nan)
        self.exact_share = exact[Column.COUNT]
        self.finite_mean, self.finite_m2 = np.where(self.exact_share > 0, exact[Column.MEAN : Column.M3], np.nan)

    @cached_property
    def for_errors(self) -> Array:
        """The mean and the central moments from which the standard errors are worked out."""
        return np.where(self.count > 0, moments_for_errors(self.simulated, self.exact), np.nan)

    @property
    def _divisor(self) -> Array:
        """A sample's own variance is too small by one degree of freedom."""
        divisor = self.count - ~np.isfinite(self.finite_m2)
        return np.where(divisor > 0, divisor, np.nan)

    @cached_property
    def infinite_values(self) -> Array:
        """0, or the sum of the infinite values that were drawn or that theory knows to be possible."""
        known = np.where(np.isinf(self.exact[KNOWN_VALUE]) & (self.exact[KNOWN_CHANCE] > 0), self.exact[KNOWN_VALUE], 0)
        drawn, exact = (
            np.where(np.isnan(s[Column.COUNT]), 0, s[Column.INFINITE_SUM]) for s in (self.simulated, self.exact)
        )
        return np.asarray(known + drawn + exact)

    @property
    def infinite(self) -> Array:
        """Whether the mean is infinite, because a value is or because its exact integral diverges."""
        return np.asarray((self.infinite_values != 0) | np.isinf(self.finite_mean))

    @cached_property
    def mean(self) -> Found:
        exact = np.where(self.infinite_values != 0, self.infinite_values, self.finite_mean)
        return Found(self.m1, np.sqrt(self.for_errors[1] / self._divisor), exact)

    @property
    def share(self) -> Found:
        """For a channel of hits and misses. A record of only one kind is not known without error: add one of each."""
        flat = (self.for_errors[1] == 0) & np.isnan(self.finite_m2)
        return self.mean._replace(mcse=np.where(flat, 1 / (self.count + 2), self.mean.mcse))

    @property
    def variance(self) -> Found:
        n, (_, m2, _, m4) = self.count, self.for_errors
        return Found(
            self.m2 * n / np.where(n > 1, n - 1, np.nan),
            np.sqrt(np.maximum(m4 - m2**2 * (n - 3) / (n - 1), 0) / n),
            np.where(self.infinite, np.inf, self.finite_m2),
        )

    @property
    def mean_square(self) -> Found:
        b, m2, m3, m4 = self.for_errors
        return Found(
            self.m2 + self.m1**2,
            np.sqrt(np.maximum(m4 + 4 * m3 * b + 4 * m2 * b**2 - m2**2, 0) / self._divisor),
            np.where(self.infinite, np.inf, self.finite_m2 + self.finite_mean**2),
        )

    @property
    def settled(self) -> Array:
        """False where a few replications, drawn or not, decide the variance, so that ±2 MCSE may mislead."""
        _, m2, _, m4 = self.for_errors
        kurtosis = np.maximum(self.m4, m4) / np.minimum(self.m2, m2) ** 2
        steady = np.where(self.m2 > 0, (kurtosis - 1) / self.count < _UNSETTLED**2, self.finite_m2 == 0)
        diverges = np.isinf(self.exact[Column.M2]) | np.isinf(self.exact[Column.M4])
        return np.asarray(steady & (self.count >= FEWEST_VALUES) & ~diverges & ~(m2 > 4 * self.m2))
