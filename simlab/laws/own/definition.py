"""What a declared family of laws must supply. Everything else is worked out from these few functions."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from simlab.arrays import Array, Numeric
from simlab.laws.domains import Domain
from simlab.laws.roots import solve_hazard
from simlab.settings import Setting

if TYPE_CHECKING:
    from simlab.laws.own.scaling import Scaling

Values = Sequence[Numeric]  # one for each parameter, in the order of the declaration


class Definition(ABC):
    """A family of laws. Two definitions are equal if they have the same name and `digest`."""

    positive = True
    also_reads: tuple[str, ...] = ()
    knots: tuple[int, ...] = ()  # the parameters that set a time at which the density has a corner or a jump
    takes_huge_values = True  # of a parameter, such as 1e100, in the usual time
    writable = True  # whether `table` declares it in full

    def __init__(self, kind: str, domains: Mapping[str, Domain], start: Mapping[str, float]) -> None:
        self.kind, self.domains, self.start = kind, dict(domains), dict(start)
        self.defaults: dict[str, float] = {}  # for the keys that a [law] table leaves out
        self.scaling: Scaling | None = None  # None if a change of the time unit leads out of the family

    @abstractmethod
    def log_survival(self, t: Numeric, values: Values) -> Numeric: ...

    @abstractmethod
    def log_density(self, t: Numeric, values: Values) -> Numeric: ...

    @property
    @abstractmethod
    def table(self) -> dict[str, Any]:
        """The declaration, in plain values."""

    @abstractmethod
    def identity(self, values: Values) -> list[Any]:
        """All that decides a member's draws, in terms that are the same on every machine."""

    def time_at(self, hazard: Numeric, values: Values) -> Numeric:
        """The time at which −ln S reaches `hazard`."""
        return solve_hazard(self.log_survival, self.log_density, hazard, values, self.positive)

    def sure_log_survival(self, t: Array, values: Values) -> Array:
        """NaN where it has overflowed or lost its digits, so that it is no evidence."""
        result = self.log_survival(t, values)
        return np.where(np.isfinite(result), result, np.nan)

    def cdf_as_written(self, t: Array, values: Values) -> Array:
        """Without the care for the tails, which could hide that it is no distribution."""
        return np.asarray(-np.expm1(self.log_survival(t, values)))

    def known_moment(self, order: int, values: Values) -> Numeric:
        """Only a law that reaches below 0 must supply its moments."""
        raise NotImplementedError

    @property
    def code(self) -> str:
        """What its fits depend on besides the `table`."""
        return ""

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(repr((self.table, self.code)).encode()).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Definition) and (self.kind, self.digest) == (other.kind, other.digest)

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return self.kind

    def link(self, values: Values) -> list[Numeric]:
        return [domain.link(value) for domain, value in zip(self.domains.values(), values, strict=True)]

    def unlink(self, theta: Values | Array) -> tuple[Numeric, ...]:
        return tuple(domain.unlink(value) for domain, value in zip(self.domains.values(), theta, strict=True))

    @property
    def scale_key(self) -> str | None:
        """The parameter that alone changes with the unit of time, if there is one."""
        moving = (
            [name for name, rule in zip(self.domains, self.scaling.rules, strict=True) if rule] if self.scaling else []
        )
        return moving[0] if len(moving) == 1 else None

    @property
    def keys(self) -> Mapping[str, Setting]:
        return {name: domain.setting for name, domain in self.domains.items()}

    def from_keys(self, keys: Mapping[str, Any]) -> tuple[Any, bool]:
        from simlab.laws.own.members import member_from_keys  # members are built on definitions

        return member_from_keys(self, keys)
