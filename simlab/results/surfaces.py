"""From merged moments to the reported measures and their Monte Carlo standard errors."""

import numpy as np

from simlab.arrays import Array
from simlab.engine.runner import Totals
from simlab.moments import Column

# A variance whose own standard error is more than this share of it has not settled.
_UNSETTLED = 0.25


class Channel:
    """One channel of every estimator, as arrays [estimator, cell]. NaN for estimators that lack it."""

    def __init__(self, totals: Totals, *names: str) -> None:
        positions = [
            next((start + gauge.channels.index(name) for name in names if name in gauge.channels), -1)
            for gauge, start in zip(totals.gauges, totals.starts, strict=True)
        ]
        self.positions = np.array(positions)
        simulated, exact = self.pick(totals.simulated), self.pick(totals.exact)
        self.count, self.endless = simulated[Column.COUNT], simulated[Column.ENDLESS]
        self.mean, self.m2, self.m3, self.m4 = np.where(self.count > 0, simulated[Column.MEAN : Column.LOW], np.nan)
        self.exact_share, self.exact_endless = exact[Column.COUNT], exact[Column.ENDLESS]
        self.finite_mean, self.finite_m2 = np.where(self.exact_share > 0, exact[Column.MEAN : Column.M3], np.nan)

    def pick(self, values: Array) -> Array:
        """[cell, channel, …] → […, estimator, cell]"""
        picked = values[:, self.positions].T.astype(float)
        picked[..., self.positions < 0, :] = np.nan
        return picked

    @property
    def present(self) -> bool:
        return bool(np.any(self.positions >= 0))

    @property
    def variance(self) -> Array:
        return np.asarray(self.m2 * self.count / np.where(self.count > 1, self.count - 1, np.nan))

    @property
    def mean_mcse(self) -> Array:
        """A sample with no variation says nothing of its error, so the exact variance stands in if known."""
        flat = (self.m2 == 0) & np.isfinite(self.finite_m2)
        return np.asarray(np.sqrt(np.where(flat, self.finite_m2, self.variance) / self.count))

    @property
    def infinite(self) -> Array:
        """Whether the exact mean is infinite, because a value is or because a tail is too heavy."""
        return np.asarray((np.isfinite(self.exact_share) & (self.exact_endless != 0)) | np.isinf(self.finite_mean))

    @property
    def exact_mean(self) -> Array:
        return np.asarray(np.where(self.exact_endless != 0, self.exact_endless, self.finite_mean))

    @property
    def exact_variance(self) -> Array:
        return np.where(self.infinite, np.inf, self.finite_m2)

    def of_mean(self, name: str) -> dict[str, Array]:
        return {name: self.mean, f"{name}_mcse": self.mean_mcse, f"{name}_exact": self.exact_mean}

    def of_spread(self) -> dict[str, Array]:
        n, b = self.count, self.mean
        return {
            "variance": self.variance,
            "variance_mcse": np.sqrt(np.maximum(self.m4 - self.m2**2 * (n - 3) / (n - 1), 0) / n),
            "variance_exact": self.exact_variance,
            "mse": self.m2 + b**2,
            "mse_mcse": np.sqrt(np.maximum(self.m4 + 4 * self.m3 * b + 4 * self.m2 * b**2 - self.m2**2, 0) / (n - 1)),
            "mse_exact": np.where(self.infinite, np.inf, self.finite_m2 + self.finite_mean**2),
        }

    @property
    def settled(self) -> Array:
        """False where the sample's moments cannot be trusted, and so neither can its standard errors."""
        steady = np.where(self.m2 > 0, (self.m4 / self.m2**2 - 1) / self.count < _UNSETTLED**2, self.finite_m2 == 0)
        return np.asarray(steady & (self.count >= 30) & ~np.isinf(self.finite_m2) & ~(self.finite_m2 > 4 * self.m2))
