"""A law that the user declares: its definition, and its members."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from simlab.arrays import Array, Numeric
from simlab.errors import InputError
from simlab.formulas import Formula
from simlab.laws.base import Law
from simlab.settings import FINITE, POSITIVE, PROBABILITY, Setting

DOMAINS = {"positive": POSITIVE, "real": FINITE, "probability": PROBABILITY}


@dataclass(frozen=True)
class Definition:
    kind: str
    form: str
    text: str
    domains: tuple[tuple[str, str], ...]

    @property
    def keys(self) -> Mapping[str, Setting]:
        return {name: DOMAINS[domain] for name, domain in self.domains}

    @property
    def table(self) -> dict[str, Any]:
        return {self.form: self.text, "parameters": dict(self.domains)}

    @property
    def digest(self) -> str:
        return hashlib.sha256(repr(self.table).encode()).hexdigest()

    def from_keys(self, keys: Mapping[str, Any]) -> tuple[Law, bool]:
        if missing := [name for name in self.keys if name not in keys]:
            raise InputError(f"the {self.kind} law needs `{missing[0]}`; add it")
        return OwnLaw(self, tuple(keys[name] for name in self.keys)), True


@dataclass(frozen=True)
class OwnLaw(Law):
    definition: Definition
    values: tuple[Numeric, ...]
    stretch: Numeric = 1.0

    @property
    def kind(self) -> str:  # type: ignore[override]
        return self.definition.kind

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any]) -> tuple[Law, bool]:
        raise NotImplementedError

    def log_survival(self, t: Numeric) -> Numeric:
        value = Formula(self.definition.text, ["t", *self.parameters])({"t": t / self.stretch, **self.parameters})
        with np.errstate(all="ignore"):
            return {"cdf": np.log1p(-value), "survival": np.log(value)}.get(self.definition.form, -value)

    def log_density(self, t: Numeric) -> Numeric:
        return np.log((self.survival(t * (1 - 1e-5)) - self.survival(t * (1 + 1e-5))) / (2e-5 * t))

    def quantile(self, p: Numeric) -> Numeric:
        low, high = np.array(-200.0), np.array(200.0)
        for _ in range(60):
            early = self.cdf(np.exp(middle := (low + high) / 2)) < p
            low, high = np.where(early, middle, low), np.where(early, high, middle)
        return np.exp(high)

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Array:
        return np.asarray(self.quantile(rng.random(size)))

    def _moment(self, order: int) -> Numeric:
        median = self.quantile(0.5)
        times = (median * np.exp(x) for x in np.arange(-30, 30, 0.125))
        return sum(order * t**order * self.survival(t) for t in times) * 0.125

    @property
    def mean(self) -> Numeric:
        return self._moment(1)

    @property
    def cv(self) -> Numeric:
        return np.sqrt(self._moment(2) / self.mean**2 - 1)

    def scaled(self, factor: Numeric) -> Self:
        return replace(self, stretch=self.stretch * factor)

    @property
    def parameters(self) -> dict[str, Numeric]:
        return dict(zip(self.definition.keys, self.values, strict=True))

    def map(self, change: Callable[[Numeric], Numeric]) -> Self:
        return replace(self, values=tuple(map(change, self.values)))

    def identity(self) -> list[Any]:
        return [self.definition.digest, *map(float, self.values), float(self.stretch)]

    def free(self) -> list[Numeric]:
        return [np.log(value) for value in self.values]

    def at_free(self, theta: Sequence[Numeric] | Array) -> Self:
        return replace(self, values=tuple(np.exp(value) for value in theta))
