"""The log-likelihood of a declared law, with its derivatives in the linked parameters.

Each replication's terms are added in an order that the rest of the batch cannot change, so that its fit is the same
to the last bit in any company.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from simlab.arrays import Array, Numeric
from simlab.fitting.likelihood import Group
from simlab.fitting.newton import derivatives
from simlab.laws.own import Definition
from simlab.laws.own.definition import Values
from simlab.laws.own.program import log1mexp
from simlab.plans.base import chunks
from simlab.plans.sample import Sample


class Slopes(NamedTuple):
    value: Array
    gradient: Array  # [i, problem]
    information: Array  # the negated Hessian [i, j, problem]

    def take(self, columns: Array) -> "Slopes":
        return Slopes(*(part.take(columns, axis=-1) for part in self))


def down(terms: Array) -> Array:
    """Column sums, from top to bottom. numpy would add a lone column in pairs."""
    return np.asarray(
        terms.sum(axis=0) if terms.shape[1] > 1 and terms.flags.c_contiguous else terms.cumsum(axis=0)[-1]
    )


@dataclass(frozen=True)
class Surface:
    definition: Definition
    groups: dict[str, Group]  # "log_density", "log_survival" and "interval", as far as they occur
    starts_at_zero: bool

    @classmethod
    def of(cls, definition: Definition, sample: Sample) -> "Surface":
        """Every replication must have a failure."""
        time, weight, failed = sample.time, sample.weight, sample.failed
        after = time if sample.after is None else sample.after
        spans, running = failed & (after < time), weight * ~failed
        last = np.where(weight > 0, time, -np.inf).max(axis=0, keepdims=True)
        at_last = time == last  # the survivors of a test that stops them all at once need just one row
        groups = {
            "log_density": _group(weight * (failed & ~spans), time),
            "log_survival": _group(
                np.vstack([running * ~at_last, (running * at_last).sum(axis=0)]), np.vstack([time, last])
            ),
            "interval": _group(weight * spans, time, after),
        }
        return cls(
            definition, {name: group for name, group in groups.items() if len(group.time)}, sample.starts_at_zero
        )

    def take(self, columns: Array) -> "Surface":
        if np.array_equal(columns, np.arange(next(iter(self.groups.values())).time.shape[1])):
            return self
        groups = {name: Group(*(part.take(columns, axis=1) for part in group)) for name, group in self.groups.items()}
        return replace(self, groups=groups)

    def height(self, theta: Array) -> Array:
        values, law = self.definition.unlink(theta), self.definition
        total = np.zeros(theta.shape[1])
        for name, group in self.groups.items():
            if name == "interval":
                at_zero = law.log_survival(0.0, values) if self.starts_at_zero and not law.positive else 0
                start = np.where(group.after > 0, law.log_survival(group.after, values), at_zero)
                terms = start + log1mexp(law.log_survival(group.time, values) - start)
            else:
                terms = getattr(law, name)(group.time, values)
            total += _totals(group, [terms])[0]
        return total

    def slopes(self, theta: Array, step: Array) -> Slopes:
        """`step` is for the laws whose derivatives must be taken by differences."""
        if not self.definition.has_slopes:
            value, gradient, information = derivatives(self.height, theta, step)
            return Slopes(value, gradient.T, information.transpose(1, 2, 0))
        values, size = np.array(self.definition.unlink(theta)), len(theta)
        total = np.zeros(((size + 1) * (size + 2) // 2, theta.shape[1]))
        for name, group in self.groups.items():
            for part in chunks(theta.shape[1], 2 * len(group.time)):  # small enough for the processor's cache
                some = Group(*(array[:, part] for array in group))
                total[:, part] += _totals(some, self._terms(name, some, list(values[:, part])))
        information, (i, j) = np.empty((size, *theta.shape)), np.triu_indices(size)
        information[i, j] = information[j, i] = -total[1 + size :]
        return Slopes(total[0], total[1 : 1 + size], information)

    def _terms(self, name: str, group: Group, values: Values) -> list[Numeric]:
        if name == "log_density":
            return self.definition.slopes(name, group.time, values)
        end = self._log_survival(group.time, values)
        if name == "log_survival":
            return end
        # With A and B for ln S at the two ends, the term is A + ln(1 − exp(B − A)).
        start = [np.where(group.after > 0, part, 0) for part in self._log_survival(group.after, values)]
        change, size = [b - a for a, b in zip(start, end, strict=True)], len(values)
        odds = 1 / np.expm1(-change[0])
        terms = [start[0] + log1mexp(change[0]), *(a - odds * d for a, d in zip(start[1:], change[1:], strict=True))]
        for place, (i, j) in enumerate(zip(*np.triu_indices(size), strict=True), start=1 + size):
            terms[place] = terms[place] - odds * (1 + odds) * change[1 + i] * change[1 + j]
        return terms

    def _log_survival(self, time: Array, values: Values) -> list[Numeric]:
        value, *slopes = self.definition.slopes("log_survival", time, values)
        outside = (value == 0) | (value == -np.inf)  # of the support, where the derivatives come out as 0 · ∞
        return [value, *(np.where(outside, 0, slope) for slope in slopes)] if np.any(outside) else [value, *slopes]


def _group(weight: Array, time: Array, after: Array | None = None) -> Group:
    """Entries of weight 0 repeat a real one of their column, so that their terms are finite if its are."""
    rows = weight.any(axis=1)
    if not rows.any():
        return Group(*[weight[:0]] * 3)
    real = weight.argmax(axis=0)[None]
    weight = np.ascontiguousarray(weight[rows])

    def padded(part: Array) -> Array:
        return np.ascontiguousarray(np.where(weight > 0, part[rows], np.take_along_axis(part, real, 0)))

    return Group(weight, padded(time), weight[:0] if after is None else padded(after))


def _totals(group: Group, terms: list[Numeric]) -> Array:
    totals, product = np.empty((len(terms), group.weight.shape[1])), np.empty(group.weight.shape)
    for row, term in enumerate(terms):
        totals[row] = down(np.multiply(group.weight, term, out=product))
    if not np.isfinite(totals).all():
        totals[:, ~group.weight.any(axis=0)] = 0
    return totals
