"""How channels and measures are declared."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from enum import Flag, auto
from functools import cached_property
from typing import Any, Literal, TypeVar

import numpy as np
from scipy import special

from simlab.arrays import Array, Numeric
from simlab.estimators.base import Estimates, Side
from simlab.measures.summary import Found
from simlab.study.cell import Cell

F = TypeVar("F", bound=Callable[..., Any])


class Has(Flag):
    """What an estimator has to offer in a study."""

    POINT = auto()
    BOUNDS = auto()  # its own, or those that follow from its standard error
    STANDARD_ERROR = auto()
    BASELINE = auto()
    DECISION = auto()


@dataclass(frozen=True)
class Seen:
    """One estimator's answers to a batch of tests."""

    estimates: Estimates
    cell: Cell
    side: Side | None
    baseline: Numeric = np.nan

    @cached_property
    def error(self) -> Numeric:
        return self.estimates.value - self.cell.truth

    @cached_property
    def shared_errors(self) -> tuple[Numeric, Numeric]:
        """Its errors and the baseline's, on the tests that both answer."""
        other = self.baseline - self.cell.truth
        both = np.isfinite(self.error) & np.isfinite(other)
        return np.where(both, self.error, np.nan), np.where(both, other, np.nan)

    @cached_property
    def ends(self) -> tuple[Numeric, Numeric]:
        """The open end of a one-sided bound is infinite. A standard error gives the Wald interval."""
        value, upper = self.estimates.value, np.nan if self.estimates.upper is None else self.estimates.upper
        if self.side is not None:
            return {"lower": (value, np.inf), "upper": (-np.inf, value), "interval": (value, upper)}[self.side]
        reach = special.ndtri((1 + self.cell.question.confidence) / 2) * self.standard_error
        return value - reach, value + reach

    @cached_property
    def standard_error(self) -> Numeric:
        return np.nan if self.estimates.se is None else self.if_finite(self.estimates.se)

    @cached_property
    def _unbounded(self) -> Array:
        return np.asarray(np.isnan(self.ends[0]) | np.isnan(self.ends[1]))

    def if_bounded(self, values: Numeric) -> Numeric:
        return np.where(self._unbounded, np.nan, values) if self._unbounded.any() else values

    def if_finite(self, values: Numeric) -> Numeric:
        return np.where(np.isfinite(self.error), values, np.nan)


@dataclass(frozen=True)
class ChannelRule:
    of: Callable[[Seen], Numeric]
    needs: Has
    power: int = 0  # it is in the estimand's units to this power
    tail: bool = False  # whether its largest values are looked at, to tell if its moments exist


@dataclass(frozen=True)
class Measure:
    name: str
    label: str  # for headings and axes
    meaning: str
    find: Callable[..., Found]  # its arguments are named after channels, or are `quantiles` or `truth`
    needs: Has = Has.POINT
    power: int = 0  # of the truth that divides it, where errors are shown relative to the truth
    moment: int = 0  # it is infinite if this moment of the errors is
    share: bool = False
    on_request: bool = False  # it costs time, or is not defined for every estimand
    # What it is of its first channel, or of the errors for a median, if estimators are paired on it.
    paired_as: Literal["mean", "mean square", "root mean square", "variance", "median"] | None = None

    @cached_property
    def reads(self) -> tuple[str, ...]:
        return tuple(inspect.signature(self.find).parameters)


CHANNELS: dict[str, ChannelRule] = {}
MEASURES: dict[str, Measure] = {}


def channel(needs: Has, **declared: Any) -> Callable[[F], F]:
    def add(of: F) -> F:
        CHANNELS[of.__name__.removeprefix("_")] = ChannelRule(of, needs, **declared)
        return of

    return add


def measure(label: str = "", **declared: Any) -> Callable[[F], F]:
    """The function's name becomes the variable's in the results, and its docstring the variable's description."""

    def add(find: F) -> F:
        name, meaning = find.__name__, (find.__doc__ or "").rstrip(".")
        MEASURES[name] = Measure(
            name, label or name.replace("_", " "), meaning[0].lower() + meaning[1:], find, **declared
        )
        return find

    return add
