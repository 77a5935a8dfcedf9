"""From merged moments to the reported measures and their Monte Carlo standard errors."""

from functools import cached_property

import numpy as np

from simlab.arrays import Array
from simlab.engine.runner import Totals
from simlab.moments import KNOWN_CHANCE, KNOWN_VALUE, Column, moments_for_errors

# A variance whose own standard error is more than this share of it has not settled.
_UNSETTLED = 0.25
FEWEST_VALUES = 30


class Channel:
    """One channel of every estimator, as arrays [estimator, cell]. NaN for estimators that lack it."""

    def __init__(self, totals: Totals, *names: str) -> None:
        positions = [
            next((start + scorer.channels.index(name) for name in names if name in scorer.channels), -1)
            for scorer, start in zip(totals.scorers, totals.starts, strict=True)
        ]
        self.positions = np.array(positions)
        self.simulated, self.exact = simulated, exact = self.pick(totals.simulated), self.pick(totals.exact)
        self.count = simulated[Column.COUNT]
        self.mean, self.m2, _, self.m4 = np.where(self.count > 0, simulated[Column.MEAN : Column.LOW], np.nan)
        self.exact_share = exact[Column.COUNT]
        self.finite_mean, self.finite_m2 = np.where(self.exact_share > 0, exact[Column.MEAN : Column.M3], np.nan)

    def pick(self, values: Array) -> Array:
        """[cell, channel, …] → […, estimator, cell]"""
        picked = values[:, self.positions].T.astype(float)
        picked[..., self.positions < 0, :] = np.nan
        return picked

    @property
    def present(self) -> bool:
        return bool(np.any(self.positions >= 0))

    @cached_property
    def for_errors(self) -> Array:
        """The mean and the central moments from which the standard errors are worked out."""
        return np.where(self.count > 0, moments_for_errors(self.simulated, self.exact), np.nan)

    @property
    def variance(self) -> Array:
        return np.asarray(self.m2 * self.count / np.where(self.count > 1, self.count - 1, np.nan))

    @property
    def _divisor(self) -> Array:
        """A sample's own variance is too small by one degree of freedom."""
        divisor = self.count - ~np.isfinite(self.finite_m2)
        return np.where(divisor > 0, divisor, np.nan)

    @property
    def mean_mcse(self) -> Array:
        return np.asarray(np.sqrt(self.for_errors[1] / self._divisor))

    @property
    def share_mcse(self) -> Array:
        """For a channel of hits and misses. A record of only one kind is not known without error: add one of each."""
        flat = (self.for_errors[1] == 0) & np.isnan(self.finite_m2)
        return np.where(flat, 1 / (self.count + 2), self.mean_mcse)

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

    @property
    def exact_mean(self) -> Array:
        return np.asarray(np.where(self.infinite_values != 0, self.infinite_values, self.finite_mean))

    @property
    def exact_variance(self) -> Array:
        return np.where(self.infinite, np.inf, self.finite_m2)

    def of_mean(self, name: str) -> dict[str, Array]:
        return {name: self.mean, f"{name}_mcse": self.mean_mcse, f"{name}_exact": self.exact_mean}

    def of_share(self, name: str) -> dict[str, Array]:
        return self.of_mean(name) | {f"{name}_mcse": self.share_mcse}

    def of_spread(self) -> dict[str, Array]:
        n, (b, m2, m3, m4) = self.count, self.for_errors
        return {
            "variance": self.variance,
            "variance_mcse": np.sqrt(np.maximum(m4 - m2**2 * (n - 3) / (n - 1), 0) / n),
            "variance_exact": self.exact_variance,
            "mse": self.m2 + self.mean**2,
            "mse_mcse": np.sqrt(np.maximum(m4 + 4 * m3 * b + 4 * m2 * b**2 - m2**2, 0) / self._divisor),
            "mse_exact": np.where(self.infinite, np.inf, self.finite_m2 + self.finite_mean**2),
        }

    @property
    def settled(self) -> Array:
        """False where a few replications, drawn or not, decide the variance, so that ±2 MCSE may mislead."""
        _, m2, _, m4 = self.for_errors
        kurtosis = np.maximum(self.m4, m4) / np.minimum(self.m2, m2) ** 2
        steady = np.where(self.m2 > 0, (kurtosis - 1) / self.count < _UNSETTLED**2, self.finite_m2 == 0)
        diverges = np.isinf(self.exact[Column.M2]) | np.isinf(self.exact[Column.M4])
        return np.asarray(steady & (self.count >= FEWEST_VALUES) & ~diverges & ~(m2 > 4 * self.m2))
