"""Starting values for a law of which nothing is known but its formula.

Members from all over the family are described by the mean and spread of ln(life) among their early failures. A sample
starts from those that look most like it, moved to its place in time if the family has a scale.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from simlab.arrays import Array
from simlab.fitting.own.surface import down
from simlab.laws.own import Definition
from simlab.laws.own.members import spread_out
from simlab.laws.own.validity import plausible
from simlab.plans.sample import Sample

_FAILED_SHARES = np.array([0.01, 0.03, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0])
_PLACES = (np.arange(12) + 0.5) / 12


class Looks(NamedTuple):
    """Of each sample's failures. For a law that reaches below 0, times take the place of their logarithms."""

    share: Array  # an index of _FAILED_SHARES
    centre: Array
    spread: Array
    first: Array  # the time by which a unit has certainly failed
    last: Array  # the time that a unit has certainly reached

    @classmethod
    def of(cls, sample: Sample, positive: bool) -> "Looks":
        weight, r = sample.weight * sample.failed, sample.failures
        x = np.where(weight > 0, np.log(sample.midpoint) if positive else sample.midpoint, 0)
        centre = down(weight * x) / r
        spread = np.sqrt(down(weight * (x - centre) ** 2) / r)
        share = np.searchsorted((_FAILED_SHARES[1:] + _FAILED_SHARES[:-1]) / 2, r / sample.units)
        reached = sample.time if sample.after is None else np.where(sample.failed, sample.after, sample.time)
        return cls(
            share,
            centre,
            np.where(spread > 1e-9 * np.abs(centre), spread, 0.5 if positive else np.abs(centre) + 1e-300),
            np.where(weight > 0, sample.time, np.inf).min(axis=0),
            np.where(sample.weight > 0, reached, -np.inf).max(axis=0),
        )

    def take(self, columns: Array) -> "Looks":
        return Looks(*(part[columns] for part in self))

    def unit(self, definition: Definition) -> Array:
        """A time of the data's own size, in which the fit is made if the family allows it."""
        if definition.scaling is None:
            return np.ones(len(self.centre))
        return np.asarray(np.exp(self.centre) if definition.positive else self.spread)


class Starts:
    def __init__(self, definition: Definition) -> None:
        self.definition, shapes = definition, len(definition.domains) - 1
        if definition.scaling is None:  # the members themselves must span every unit of time
            theta = spread_out(definition, 1536, np.resize([2.0, 6.0, 25.0], 1536))
        else:
            count = 1 if not shapes else 48 if shapes == 1 else 128 * (shapes - 1)
            theta = spread_out(definition, count, np.resize([1.5, 4.0], count))
        values = definition.unlink(theta)
        times = definition.time_at(-np.log1p(-_FAILED_SHARES[:, None] * _PLACES)[..., None], values)
        x = np.asarray(np.log(times) if definition.positive else times)
        centre, spread = x.mean(axis=1), x.std(axis=1)  # [share, member]
        usable = np.isfinite(centre + np.log(spread)).all(axis=0)
        usable &= plausible(definition, values, np.exp(centre[-1]))
        usable[0] |= not usable.any()
        self.theta, self.centre, self.spread = theta[:, usable], centre[:, usable], spread[:, usable]
        self.ends = np.asarray(definition.time_at(np.array([[1e-12], [30.0]]), definition.unlink(self.theta)))

    def nearest(self, looks: Looks, count: int) -> list[Array]:
        """The linked parameters, in the samples' units, of the `count` likeliest members."""
        distance = np.abs(np.log(self.spread)[looks.share] - np.log(looks.spread)[:, None])
        if self.definition.scaling is None:
            distance += (
                np.abs(self.centre[looks.share] - looks.centre[:, None]) / np.maximum(looks.spread, 0.3)[:, None]
            )
        elif not self.definition.positive:  # any member can be given the sample's spread
            distance = np.broadcast_to(np.arange(distance.shape[1]), distance.shape)
        order = distance.argmin(axis=1)[None] if count == 1 else distance.argsort(axis=1, kind="stable").T[:count]
        return [self._moved(members, looks) for members in order]

    def _moved(self, members: Array, looks: Looks) -> Array:
        law, theta = self.definition, self.theta[:, members]
        if law.scaling is None:
            return theta
        unit, (low, high), centre = looks.unit(law), self.ends[:, members], self.centre[looks.share, members]
        if law.positive:  # the support must hold the data, should it have ends
            margin = 1 + np.minimum(looks.spread, 0.5) / 4
            factor = np.minimum(
                np.maximum(np.exp(-centre), margin * looks.last / unit / high), looks.first / unit / low / margin
            )
            return np.array(law.link(law.scaling(law.unlink(theta), factor)))
        factor = 1 / self.spread[looks.share, members]
        shift = looks.centre / unit - factor * centre
        shift = np.minimum(
            np.maximum(shift, looks.last / unit - factor * high + 0.1), looks.first / unit - factor * low - 0.1
        )
        moved = zip(law.domains, law.scaling(law.unlink(theta), factor), strict=True)
        return np.array(law.link([value + shift if name == "loc" else value for name, value in moved]))


starts_of = lru_cache(maxsize=64)(Starts)
