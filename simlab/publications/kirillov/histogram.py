"""Kirillov's grouped data, equations (6) and (7), and his closeness criteria (8)."""

import math
from dataclasses import dataclass

import numpy as np

from simlab.arrays import Array
from simlab.laws import Law
from simlab.plans.sample import Sample

CURVES = ("reliability", "density", "hazard")
DEVIATIONS = ("squared", "relative", "weighted")


@dataclass(frozen=True)
class Histogram:
    """Equal bins from 0 to the last failure. `share` is [bin, replication] and sums to 1."""

    width: Array
    share: Array

    @classmethod
    def of(cls, sample: Sample) -> "Histogram":
        """Group a complete sample. One that is already in equal intervals from 0 keeps its bins."""
        return sample.memo.remember("histogram", lambda: cls._group(sample))

    @classmethod
    def _group(cls, sample: Sample) -> "Histogram":
        largest, size = sample.time.max(axis=0), len(sample)
        if sample.after is None:
            bins = max(10, math.ceil(1 + 3.2 * math.log10(sample.units[0])))
        else:
            bins = round(float(largest[0] / (sample.time - sample.after)[0, 0]))
        width = np.where(largest > 0, largest, np.nan) / bins
        index = np.clip(np.nan_to_num(np.ceil(sample.midpoint / width - 1e-9)) - 1, 0, bins - 1).astype(int)
        counts = np.bincount((index * size + np.arange(size)).ravel(), sample.weight.ravel(), bins * size)
        return cls(width, counts.reshape(bins, size) / sample.units)

    def take(self, columns: Array) -> "Histogram":
        return Histogram(self.width[columns], self.share.take(columns, axis=1))

    @property
    def midpoints(self) -> Array:
        return np.asarray((np.arange(len(self.share))[:, None] + 0.5) * self.width)

    def moments(self) -> Array:
        """m₁ to m₄ about zero."""
        return np.array([(self.share * self.midpoints**k).sum(axis=0) for k in (1, 2, 3, 4)])

    @property
    def first_density(self) -> Array:
        return np.asarray(self.share[0] / self.width)

    def curve(self, name: str) -> tuple[Array, Array]:
        """The times and the empirical values of the reliability, the density or the hazard."""
        from_start = self.share[::-1].cumsum(axis=0)[::-1]
        after = np.vstack([from_start[1:], np.zeros_like(self.width)])
        if name == "reliability":
            return self.midpoints + self.width / 2, after
        density = self.share / self.width
        return self.midpoints, density if name == "density" else 2 * density / (from_start + after)

    def closeness(self, law: Law, curve: str = "reliability", deviation: str = "weighted") -> Array:
        """The mean deviation of a law's curve. Those that divide by the empirical value skip its zeros."""
        time, observed = self.curve(curve)
        model = {"reliability": law.survival, "density": law.density, "hazard": law.hazard}[curve](time)
        power = {"squared": 0, "weighted": 1, "relative": 2}[deviation]
        used = (observed > 0) | (power == 0)
        terms = np.where(used, (observed - model) ** 2 / np.where(used, observed, 1) ** power, 0)
        return np.asarray(terms.sum(axis=0) / used.sum(axis=0))
