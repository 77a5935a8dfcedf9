"""Real lives, resampled with replacement."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from simlab.arrays import Array, Numeric
from simlab.data.options import LIFE_ROLES
from simlab.errors import InputError
from simlab.laws.base import Law
from simlab.settings import Setting, Text, Texts


@dataclass(frozen=True, eq=False)
class Empirical(Law):
    """Lives are drawn with replacement from a file of observed lives."""

    lives: Array  # sorted

    kind = "empirical"
    continuous = False
    keys: ClassVar[Mapping[str, Setting]] = {
        **dict.fromkeys(("file", "column", "sheet", "decimal", "dates", "encoding"), Text()),
        **dict.fromkeys(("where", "failed", "ignore"), Texts()),
        **dict.fromkeys((f"{role}_column" for role in LIFE_ROLES), Text()),
    }

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any]) -> tuple[Law, bool]:
        if "lives" not in keys:
            raise InputError('the empirical law needs `file = "lives.csv"`')
        return cls(keys["lives"]), False

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Array:
        return self.lives[rng.integers(self.lives.size, size=size)]

    def log_density(self, t: Numeric) -> Numeric:
        raise NotImplementedError("a set of observed lives has no density")

    def cdf(self, t: Numeric) -> Numeric:
        return np.searchsorted(self.lives, t, side="right") / self.lives.size

    def log_survival(self, t: Numeric) -> Numeric:
        with np.errstate(divide="ignore"):
            return np.log1p(-self.cdf(t))

    def quantile(self, p: Numeric) -> Numeric:
        # Rounding keeps p = 1 − 0.95, a hair above 1/20, on the first of twenty lives.
        rank = np.ceil(np.round(np.multiply(p, self.lives.size), 9)).astype(int)
        return self.lives[np.clip(rank - 1, 0, self.lives.size - 1)]

    @property
    def mean(self) -> Numeric:
        return self.lives.mean()

    @property
    def cv(self) -> Numeric:
        return self.lives.std() / self.mean

    @property
    def parameters(self) -> dict[str, Numeric]:
        return {}

    def has_natural_size(self, keys: Mapping[str, Any]) -> bool:
        return True

    def scaled(self, factor: Numeric) -> Self:
        return type(self)(self.lives * factor)

    def map(self, change: Callable[[Numeric], Numeric]) -> Self:
        return self

    def identity(self) -> list[Any]:
        return [self.kind, hashlib.sha256(self.lives.astype("<f8").tobytes()).hexdigest()]
