"""How a law's parameters change with the unit of time. It is found by experiment, and used only if it proves exact."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simlab.arrays import Array, Numeric
from simlab.laws.domains import Domain
from simlab.laws.own.definition import Definition, Values

_HAZARDS = np.geomspace(0.003, 6, 32)[:, None]
_NUDGE = 1e-5


class Rule(NamedTuple):
    """When lives are multiplied by c, the parameter is multiplied by cᵏ, or grows by k ln c.

    k is `constant` + `slope` · (another parameter)^`power`: for λ in exp(−λ t^β), it is −β.
    """

    multiplies: bool
    constant: float
    slope: float = 0.0
    other: int = 0
    power: int = 1

    def apply(self, value: Numeric, values: Values, factor: Numeric) -> Numeric:
        k = self.constant + self.slope * values[self.other] ** self.power if self.slope else self.constant
        return value * np.power(factor, k) if self.multiplies else value + k * np.log(factor)


@dataclass(frozen=True)
class Scaling:
    rules: tuple[Rule | None, ...]  # None for a shape, which stays as it is

    def __call__(self, values: Values, factor: Numeric) -> tuple[Numeric, ...]:
        return tuple(rule.apply(v, values, factor) if rule else v for rule, v in zip(self.rules, values, strict=True))


def find_scaling(definition: Definition, theta: Array) -> Scaling | None:
    """`theta` holds the linked parameters of some members, a column for each."""
    with np.errstate(all="ignore"):
        times = np.asarray(definition.time_at(_HAZARDS, definition.unlink(theta)))
        rates = _rates(definition, theta, times)
        known = ~np.isnan(rates[0])
        if known.sum() < 4:
            return None
        values, rates, times = (
            list(map(np.asarray, definition.unlink(theta[:, known]))),
            rates[:, known],
            times[:, known],
        )
        shapes = [index for index, rate in enumerate(rates) if np.median(np.abs(rate)) < 1e-3]
        scaling = Scaling(
            tuple(
                None if index in shapes else _rule(domain, rates[index], values[index], {i: values[i] for i in shapes})
                for index, domain in enumerate(definition.domains.values())
            )
        )
        before = definition.log_survival(times, values)
        after = (definition.log_survival(times * factor, scaling(values, factor)) for factor in (1e-3, 1.7, 1e3))
        return scaling if all(np.allclose(log_s, before, rtol=1e-7, atol=0) for log_s in after) else None


def _rates(definition: Definition, theta: Array, times: Array) -> Array:
    """For each member, the move of the linked parameters that best imitates a stretch of time. NaN if it is unclear."""

    def slope(stretch: float, shift: Array) -> Array:
        up, down = (
            np.log(-definition.log_survival(times * np.exp(step * stretch), definition.unlink(theta + step * shift)))
            for step in (_NUDGE, -_NUDGE)
        )
        return np.asarray((up - down) / (2 * _NUDGE))

    by_time = slope(1, np.zeros(theta.shape))
    by_parameter = np.array([slope(0, shift[:, None]) for shift in np.eye(len(theta))])
    rates = np.full(theta.shape, np.nan)
    for member, (design, target) in enumerate(zip(by_parameter.T, by_time.T, strict=True)):
        rows = np.isfinite(design.sum(axis=1) + target) & (np.abs(target) < 1e3)  # not at the edge of a support
        if rows.sum() > 2 * len(theta):
            solution, _, rank, _ = np.linalg.lstsq(design[rows], -target[rows], rcond=1e-6)
            rates[:, member] = solution if rank == len(theta) else np.nan
    return rates


def _rule(domain: Domain, rate: Array, value: Array, shapes: dict[int, Array]) -> Rule | None:
    """The simplest rule, in twelfths, that gives most members their rate."""
    ways = [(True, rate)] if domain.logarithmic else [(False, rate), (True, rate / value)]
    for multiplies, k in ways:
        guesses = [(Rule(multiplies, _twelfths(np.median(k))), 0 * k)]
        for other, shape in shapes.items():
            for power in (1, -1):
                x = shape**power
                slope = _twelfths(np.median(np.diff(k) / np.diff(x)))
                guesses.append((Rule(multiplies, _twelfths(np.median(k - slope * x)), slope, other, power), x))
        for rule, x in guesses:
            if np.mean(np.abs(rule.constant + rule.slope * x - k) < 1e-3) > 0.7:
                return rule
    return None


def _twelfths(value: Numeric) -> float:
    return float(np.round(12 * value) / 12)
