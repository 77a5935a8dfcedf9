"""The coordinates in which a family of laws is fitted. They have no constraints, and times are of the order of 1."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from functools import cache
from typing import Any, ClassVar

import numpy as np

from simlab.arrays import Array
from simlab.fitting.coordinates import COORDINATES, EDGE, Coordinates
from simlab.fitting.likelihood import Group, Likelihood, failed_at, typical_time
from simlab.fitting.looks import Looks
from simlab.laws import Family, Law, Mixture, Normal
from simlab.laws.domains import Domain
from simlab.laws.own import Definition, OwnLaw
from simlab.laws.own.members import spread_out
from simlab.laws.own.validity import plausible
from simlab.plans.sample import Sample

Model = type[Family] | Definition


class Chart(ABC):
    """Points are arrays [coordinate, problem]."""

    declared: ClassVar[bool] = False  # then nothing is known of its support, nor of its edges

    @property
    @abstractmethod
    def real(self) -> tuple[bool, ...]:
        """Which coordinates may rightly be large. The others are logarithms."""

    @abstractmethod
    def law(self, theta: Array) -> Law: ...

    @property
    def size(self) -> int:
        return len(self.real)

    @property
    def one_law(self) -> "Chart":
        """The chart of a single law, without the coordinates of a regression."""
        return self

    @property
    def knots(self) -> tuple[int, ...]:
        """The coordinates in which the likelihood has corners or jumps."""
        return ()

    @property
    def positive(self) -> bool:
        return self.law(np.zeros(self.size)).positive

    @property
    def scalable(self) -> bool:
        return self.law(np.zeros(self.size)).scalable

    def place(self, law: Law) -> Array:
        return np.array(np.broadcast_arrays(*law.free()))

    def likelihood(self, sample: Sample) -> Likelihood:
        return Likelihood.of(sample)

    def for_terms(self, theta: Array) -> Any:
        """What the terms of that likelihood are functions of."""
        return self.law(theta)

    def without_stress(self, sample: Sample) -> tuple[Sample, list[Array]]:
        """For a start: a sample from about one law, and guesses of the other coordinates."""
        return sample, []

    def member(self, theta: Array) -> Law:
        """The law in the form in which a fit reports it."""
        return self.law(theta)

    def unit(self, sample: Sample) -> Array:
        return typical_time(sample) if self.scalable else np.ones(len(sample))

    def at_edge(self, theta: Array) -> Array:
        """Whether a fit has run so far that no maximum exists inside the family."""
        return np.asarray(self.law(theta).degenerate)

    def lawful(self, theta: Array, typical: Array) -> Array:
        """A formula goes on, with a likelihood, at values for which it is no distribution."""
        return np.ones(theta.shape[1], bool)

    def condensed(self, group: Group) -> Group:
        """The same likelihood up to a constant, from as few observations as may be, and with finite padding."""
        # Unless the support has ends, the density is finite at every time.
        return group if group.term is failed_at and not self.declared else group.padded()

    def members(self) -> Array:
        """From all over the family, though at any scale if it has one. Fits start from these."""
        return np.zeros((self.size, 1))


@dataclass(frozen=True)
class FreeChart(Chart):
    """The law's own `free` coordinates: for one parameter, and for mixtures."""

    template: Law

    @property
    def real(self) -> tuple[bool, ...]:
        return tuple(name == "mu" for name in self.template.parameters)[: len(self.template.free())]

    def law(self, theta: Array) -> Law:
        return self.template.at_free(theta)


@dataclass(frozen=True)
class SharpnessChart(Chart):
    """A position and a sharpness, for the built-in laws of two parameters."""

    family: type[Family]

    @property
    def real(self) -> tuple[bool, ...]:
        return True, False

    @property
    def coordinates(self) -> Coordinates:
        return COORDINATES[self.family.kind]

    def law(self, theta: Array, edge: float = EDGE) -> Law:
        return self.coordinates.build(theta[0], np.exp(theta[1]), edge)

    def place(self, law: Law) -> Array:
        return np.array(np.broadcast_arrays(*self.coordinates.of(law)))

    def member(self, theta: Array) -> Law:
        law = self.law(theta)
        return self.family(*(getattr(law, field.name) for field in fields(self.family)))

    def condensed(self, group: Group) -> Group:
        if group.term is not failed_at or self.coordinates.two_failures is None:
            return super().condensed(group)
        total = group.weight.sum(axis=0)
        times = self.coordinates.two_failures(group.weight / total, *group.columns)
        return Group(failed_at, np.array([total / 2] * 2), (times,))

    def members(self) -> Array:
        sharpness = self.coordinates.dullest_start + np.sinh(np.linspace(0, 2.3, 160)) * 6
        return np.array([np.zeros(160), sharpness])


@dataclass(frozen=True)
class DeclaredChart(Chart):
    """The linked parameters."""

    definition: Definition

    declared = True

    @property
    def real(self) -> tuple[bool, ...]:
        return tuple(domain is Domain.REAL for domain in self.definition.domains.values())

    @property
    def knots(self) -> tuple[int, ...]:
        return self.definition.knots

    def law(self, theta: Array) -> Law:
        return OwnLaw(self.definition, self.definition.unlink(theta))

    def unit(self, sample: Sample) -> Array:
        return Looks.of(sample, False).spread if self.scalable and not self.positive else super().unit(sample)

    def at_edge(self, theta: Array) -> Array:
        return np.zeros(theta.shape[1], bool)

    def lawful(self, theta: Array, typical: Array) -> Array:
        return plausible(self.definition, self.definition.unlink(theta), typical)

    def members(self) -> Array:
        if not self.scalable:  # the members themselves must span every unit of time
            return spread_out(self.definition, 1536, np.resize([2.0, 6.0, 25.0], 1536))
        count = 1 if self.size == 1 else 128 * max(1, self.size - 2)
        return spread_out(self.definition, count, np.resize([1.5, 4.0], count))


@cache
def _of_family(family: type[Family]) -> Chart:
    return SharpnessChart(family) if family.shape_key else FreeChart(family.from_moments(1.0, 1.0))


def chart_of(model: Model | Law) -> Chart:
    """For a family, or for the family of a fitted law."""
    if isinstance(model, Mixture):
        return FreeChart(Mixture(0.5, Normal(1.0, 1.0), type(model.second).from_moments(1.0, 1.0)))
    if isinstance(model, Definition | OwnLaw):
        return DeclaredChart(model.definition if isinstance(model, OwnLaw) else model)
    return _of_family(model if isinstance(model, type) else type(model))
