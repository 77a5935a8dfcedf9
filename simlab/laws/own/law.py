"""A member of a declared family, or a batch of members."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from simlab.arrays import Array, Numeric
from simlab.errors import InputError
from simlab.laws.base import Law
from simlab.laws.domains import Domain
from simlab.laws.own.definition import Definition
from simlab.laws.own.integrals import moment
from simlab.laws.own.inversion import InverseTable


@dataclass(frozen=True, repr=False)
class OwnLaw(Law):
    definition: Definition
    values: tuple[Numeric, ...]

    def __repr__(self) -> str:
        return f"{self.kind}({', '.join(f'{name}={value}' for name, value in self.parameters.items())})"

    @property
    def kind(self) -> str:  # type: ignore[override]
        return self.definition.kind

    @property
    def positive(self) -> bool:  # type: ignore[override]
        return self.definition.positive

    @property
    def scalable(self) -> bool:  # type: ignore[override]
        return self.definition.scaling is not None

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any]) -> tuple[Law, bool]:
        raise TypeError("a declared law is built by its Definition")

    @property
    def parameters(self) -> dict[str, Numeric]:
        return dict(zip(self.definition.domains, self.values, strict=True))

    def domain(self, name: str) -> Domain:
        return self.definition.domains.get(name, Domain.POSITIVE)

    def why_not_rescalable(self) -> str | None:
        return None if self.definition.scale_key else f"no single parameter of the {self.kind} law sets its scale"

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Array:
        hazard = rng.standard_exponential(size)
        if any(map(np.ndim, self.values)):
            return np.asarray(self.definition.time_at(hazard, self.values))
        return _inverse_table(self.definition, tuple(map(float, self.values)))(hazard)

    def log_density(self, t: Numeric) -> Numeric:
        return self.definition.log_density(t, self.values)

    def log_survival(self, t: Numeric) -> Numeric:
        return self.definition.log_survival(t, self.values)

    def quantile(self, p: Numeric) -> Numeric:
        with np.errstate(divide="ignore"):
            return self.definition.time_at(-np.log1p(-p), self.values)

    @cached_property
    def mean(self) -> Numeric:
        return self._moment(1)

    @cached_property
    def cv(self) -> Numeric:
        square = self._moment(2)
        with np.errstate(all="ignore"):
            return np.where(np.isinf(square), np.inf, np.sqrt(np.divide(square, self.mean**2) - 1))[()]

    def _moment(self, order: int) -> Numeric:
        if any(map(np.ndim, self.values)):
            return moment(self.definition, order, self.values)
        return _single_moment(self.definition, order, tuple(map(float, self.values)))

    def scaled(self, factor: Numeric) -> Self:
        if self.definition.scaling:
            return replace(self, values=self.definition.scaling(self.values, factor))
        if np.any(factor != 1):
            raise InputError(f"the {self.kind} law has no scale to change; give it a parameter that divides `t`")
        return self

    def map(self, change: Callable[[Numeric], Numeric]) -> Self:
        return replace(self, values=tuple(map(change, self.values)))

    def identity(self) -> list[Any]:
        members = sorted([name, self.domain(name).value, float(value)] for name, value in self.parameters.items())
        return [*self.definition.identity(self.values), *members]

    def free(self) -> list[Numeric]:
        return self.definition.link(self.values)

    def at_free(self, theta: Sequence[Numeric] | Array) -> Self:
        return replace(self, values=self.definition.unlink(theta))

    @property
    def degenerate(self) -> Numeric:
        return np.zeros(np.shape(self.values[0]), dtype=bool)


# Many cells share a law, and every block of a cell gets its own copy of it.
_single_moment = lru_cache(maxsize=4096)(moment)


@lru_cache(maxsize=256)
def _inverse_table(definition: Definition, values: tuple[float, ...]) -> InverseTable:
    return InverseTable(lambda hazard: np.asarray(definition.time_at(hazard, values)), definition.positive)
