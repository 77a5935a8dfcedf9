"""What a key of a plan, a law or an estimand may hold."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

from simlab.errors import InputError, Problems, unknown

# Fourth moments of anything larger, or smaller, would leave the range of a float.
_LARGEST, _SMALLEST = 1e50, 1e-50


@dataclass(frozen=True)
class Setting:
    required: bool = True

    sweepable = True

    def sweeps(self, value: object) -> bool:
        """Whether what is given stands for several values."""
        return self.sweepable and (isinstance(value, list | tuple | range | Mapping) or getattr(value, "ndim", 0) > 0)

    def check(self, value: object) -> Any:
        """Return the value in its canonical type, or raise an InputError that gives the allowed range."""
        raise NotImplementedError

    def optional(self) -> "Setting":
        return replace(self, required=False)


@dataclass(frozen=True)
class Number(Setting):
    low: float = -math.inf
    high: float = math.inf
    closed: bool = False
    whole: bool = False

    def check(self, value: object) -> Any:
        is_timedelta = getattr(getattr(value, "dtype", None), "kind", "") == "m"  # numpy counts them as integers
        if isinstance(value, bool) or is_timedelta or not isinstance(value, Real):
            raise InputError(f"got {value!r}; give {self.allowed}")
        if abs(value) != math.inf and abs(value) > _LARGEST:  # type: ignore[operator]
            raise InputError(f"the number is too large; keep its size below {_LARGEST:g}")
        number = float(value)
        inside = self.low <= number <= self.high if self.closed else self.low < number < self.high
        if not (inside and math.isfinite(number)) or (self.whole and not number.is_integer()):
            raise InputError(f"got {number:.10g}; give {self.allowed}")
        if 0 < abs(number) < _SMALLEST:
            raise InputError(f"the number is too small; keep its size above {_SMALLEST:g}")
        return int(number) if self.whole else number

    @property
    def allowed(self) -> str:
        noun = "a whole number" if self.whole else "a number"
        low, high = (f"{end:,.0f}" if self.whole else f"{end:g}" for end in (self.low, self.high))
        if math.isfinite(self.high):
            return f"{noun} from {low} to {high}" if self.closed else f"{noun} above {low} and below {high}"
        if math.isfinite(self.low):
            return f"{noun} of {low} or more" if self.closed else f"{noun} above {low}"
        return "a finite number"


@dataclass(frozen=True)
class Integer(Setting):
    """Unlike a whole `Number`, it may have more digits than a float."""

    low: int = 0
    high: int = 0

    def check(self, value: object) -> Any:
        whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
        if isinstance(value, bool) or not whole or not self.low <= int(value) <= self.high:  # type: ignore[call-overload]
            span = f"a whole number from {self.low:,} to {self.high:,}" if self.low < self.high else self.low
            raise InputError(f"got {str(value)[:60]}; give {span}")
        return int(value)  # type: ignore[call-overload]


@dataclass(frozen=True)
class OfType(Setting):
    """A value that is looked into later."""

    types: tuple[type, ...] = (object,)
    words: str = ""

    sweepable = False

    def check(self, value: object) -> Any:
        if not isinstance(value, self.types):
            raise InputError(f"got {str(value)[:60]!r}; give {self.words}")
        return value


@dataclass(frozen=True)
class ListOf(Setting):
    each: Setting = OfType()
    shortest: int = 0

    sweepable = False

    def check(self, value: object) -> Any:
        if not isinstance(value, list | tuple) or len(value) < self.shortest:
            raise InputError(f"got {str(value)[:60]!r}; give a list" + " that is not empty" * self.shortest)
        return tuple(map(self.each.check, value))


@dataclass(frozen=True)
class Choice(Setting):
    options: tuple[str, ...] = ()

    def check(self, value: object) -> Any:
        if not isinstance(value, str) or value not in self.options:
            raise InputError(unknown("choice", value, self.options))
        return value


@dataclass(frozen=True)
class Choices(Choice):
    sweepable = False

    def check(self, value: object) -> Any:
        if not isinstance(value, list | tuple) or not value:
            raise InputError(f"got {value!r}; give a list of names")
        return tuple(dict.fromkeys(Choice.check(self, item) for item in value))


@dataclass(frozen=True)
class Text(Setting):
    shortest: int = 0
    longest: float = math.inf

    sweepable = False

    def check(self, value: object) -> Any:
        if not isinstance(value, str):
            raise InputError(f"got {value!r}; give text in quotes")
        if not self.shortest <= len(value) <= self.longest:
            raise InputError(f"the text has {len(value):,} characters; give {self.shortest} to {self.longest:,}")
        return value


@dataclass(frozen=True)
class Texts(Setting):
    """One or several, of which any may be written as a number."""

    sweepable = False

    def check(self, value: object) -> Any:
        items = value if isinstance(value, list | tuple) else [value]
        if not all(isinstance(item, str | Real) for item in items):
            raise InputError(f"got {value!r}; give text in quotes, or a list of such")
        return tuple(map(str, items))


@dataclass(frozen=True)
class Times(Setting):
    """A list that is one value, a schedule, and so makes no dimension."""

    each: Setting = Number(low=0)
    may_be_infinite: bool = False

    sweepable = False

    def check(self, value: object) -> Any:
        if not isinstance(value, list | tuple) or not value:
            raise InputError(f"got {value!r}; give a list of times")
        return tuple(math.inf if self.may_be_infinite and t == math.inf else self.each.check(t) for t in value)


@dataclass(frozen=True)
class Lists(Setting):
    """A list of numbers is one value, and a list of such lists a sweep."""

    each: Setting = Number()

    def sweeps(self, value: Any) -> bool:
        return super().sweeps(value) and not isinstance(value, Mapping) and any(map(super().sweeps, value))

    def check(self, value: Any) -> Any:
        return ListOf(each=self.each, shortest=1).check(value.tolist() if hasattr(value, "tolist") else value)


def whole(low: int, high: int) -> Number:
    return Number(low=low, high=high, closed=True, whole=True)


ANYTHING = OfType()
FLAG = OfType(types=(bool,), words="true or false")
TABLE = OfType(types=(Mapping,), words="a table")
FINITE = Number()
POSITIVE = Number(low=0)
NOT_NEGATIVE = Number(low=0, closed=True)
PROBABILITY = Number(low=0, high=1)


def check_all(values: Mapping[str, Any], settings: Mapping[str, Setting]) -> None:
    """Check a function's arguments, skipping optional ones that were left out."""
    problems = Problems()
    for name, setting in settings.items():
        if values.get(name) is not None:
            with problems.at(name):
                setting.check(values[name])
        elif setting.required:
            problems.add(name, "is missing; give it a value")
    problems.raise_if_any()
