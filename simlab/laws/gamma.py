"""The gamma law, and the Erlang law of a fixed order."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from simlab.arrays import Array, Numeric
from simlab.calculus.functions import log_gamma_survival
from simlab.laws.base import Family, Law
from simlab.settings import POSITIVE, Number, Setting, whole


@dataclass(frozen=True)
class Gamma(Family):
    """The density is proportional to t^(shape − 1) exp(−t/scale), so that the mean is shape × scale."""

    shape: Numeric
    scale: Numeric

    kind = "gamma"
    shape_key: ClassVar[str | None] = "shape"
    keys: ClassVar[Mapping[str, Setting]] = {"shape": Number(low=0.05, high=1e6, closed=True), "scale": POSITIVE}

    @classmethod
    def with_cv(cls, cv: Numeric) -> Self:
        return cls(1 / cv**2, 1.0)

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Array:
        return rng.gamma(self.shape, self.scale, size)

    def log_density(self, t: Numeric) -> Numeric:
        x = t / self.scale
        return (self.shape - 1) * np.log(x) - x - special.gammaln(self.shape) - np.log(self.scale)

    def log_survival(self, t: Numeric) -> Numeric:
        return log_gamma_survival(t / self.scale, self.shape)

    def quantile(self, p: Numeric) -> Numeric:
        return self.scale * special.gammaincinv(self.shape, p)

    @property
    def mean(self) -> Numeric:
        return self.shape * self.scale

    @property
    def cv(self) -> Numeric:
        return 1 / np.sqrt(self.shape)

    @property
    def degenerate(self) -> Numeric:
        return np.asarray(self.shape) < 2e-3

    def as_gamma(self) -> tuple[float, float]:
        return float(self.shape), float(self.scale)


@dataclass(frozen=True)
class Erlang(Gamma):
    """The density is proportional to t^(shape − 1) exp(−t/scale), with a whole-numbered shape.

    The shape is 2 unless a study says otherwise. A fit always takes it to be 2.
    """

    kind = "erlang"
    shape_key = None
    keys: ClassVar[Mapping[str, Setting]] = {"shape": whole(1, 10**6), "scale": POSITIVE}

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any]) -> tuple[Law, bool]:
        # With a `cv`, the nearest order; the caller refuses it if that is not the spread asked for.
        order = keys.get("shape", max(1, round(1 / keys["cv"] ** 2)) if "cv" in keys else 2)
        return cls(float(order), keys.get("scale", 1.0)), "scale" in keys

    @classmethod
    def with_cv(cls, cv: Numeric) -> Self:
        return cls(2.0, 1.0)

    def log_survival(self, t: Numeric) -> Numeric:
        if np.all(self.shape == 2):  # Kirillov's P(t) = (1 + at) exp(−at), ten times faster
            return np.log1p(t / self.scale) - t / self.scale
        return super().log_survival(t)
