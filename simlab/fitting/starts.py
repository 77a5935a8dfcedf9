"""Starting values for any family.

Members from all over the family are described by their looks under each degree of censoring. A sample starts from
those that look most like it, moved to its place in time if the family has a scale.
"""

from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import special
from scipy.spatial import KDTree

from simlab.arrays import Array
from simlab.fitting.charts import Chart, DeclaredChart
from simlab.fitting.likelihood import counts_of
from simlab.fitting.looks import Looks
from simlab.fitting.slopes import dot, eliminate
from simlab.laws import Law, Normal
from simlab.laws.own import OwnLaw
from simlab.plans.base import Memo
from simlab.plans.sample import Sample

_SHARES = np.concatenate([special.expit(np.arange(-7, 3.1, 0.2)), [1.0]])  # of failures
_MIDDLES = (np.append(0, _SHARES[:-1]) + _SHARES) / 2


class Starts:
    def __init__(self, chart: Chart) -> None:
        self.chart, self.logarithms, theta = chart, chart.positive, chart.members()
        centre, spread = self._looks(chart.law(theta))  # [share, member]
        # In a family that spreads no wider than the exponential law, a first failure near 0 says little.
        if chart.positive and not np.any(spread[-1] > 1.3):
            self.logarithms = False
            centre, spread = self._looks(chart.law(theta))
        usable = self._usable(theta, centre, spread)
        usable[0] |= not usable.any()
        self.theta, self.centre, self.spread = theta[:, usable], centre[:, usable], spread[:, usable]
        if chart.declared and chart.scalable and chart.size == 2:
            self._add_far_members()
        self.ends = np.asarray(chart.law(self.theta).quantile(np.array([[1e-12], [1 - 1e-13]])))
        self._trees = Memo()

    def _usable(self, theta: Array, centre: Array, spread: Array) -> Array:
        return np.isfinite(centre + np.log(spread)).all(axis=0) & self.chart.lawful(theta, np.exp(centre[-1]))

    def _add_far_members(self) -> None:
        """A narrow Gompertz law has a shape of 1e-70. Far members that look like nearer ones are no help."""
        far = np.hstack([sign * np.outer(axis, np.geomspace(5, 690, 80)) for axis in np.eye(2) for sign in (1, -1)])
        if isinstance(self.chart, DeclaredChart) and not self.chart.definition.takes_huge_values:
            far = far[:, ((far <= 0) | np.array(self.chart.real)[:, None]).all(axis=0)]
        centre, spread = self._looks(self.chart.law(far))
        new = (spread[-1] < 0.9 * self.spread[-1].min()) | (spread[-1] > 1.1 * self.spread[-1].max())
        new &= self._usable(far, centre, spread)
        parts = zip((self.theta, self.centre, self.spread), (far, centre, spread), strict=True)
        self.theta, self.centre, self.spread = (np.hstack([near, more[:, new]]) for near, more in parts)

    def _looks(self, laws: Law) -> tuple[Array, Array]:
        """The centre and the spread of a large sample that is censored once each share has failed."""
        times = np.asarray(laws.quantile(np.concatenate([_MIDDLES, _SHARES[:-1], _MIDDLES[-1:]])[:, None]))
        x = np.log(times) if self.logarithms else times
        origin = x[len(_SHARES) // 2]
        failures, last = np.split(x - origin, 2)
        widths, running = np.diff(_SHARES, prepend=0)[:, None], 1 - _SHARES[:, None]
        mean, square = ((widths * failures**power).cumsum(axis=0) + running * last**power for power in (1, 2))
        return self._as_of_logarithms(origin + mean, np.sqrt(square - mean**2))

    def _as_of_logarithms(self, centre: Array, spread: Array) -> tuple[Array, Array]:
        return (np.log(centre), spread / centre) if self.chart.positive and not self.logarithms else (centre, spread)

    def nearest(self, sample: Sample, count: int = 1, others: int = 0) -> list[Array]:
        """The `count` members that look most like a sample in the chart's unit, then `others` from all over."""
        looks, count = Looks.of(sample, self.logarithms), min(count, self.theta.shape[1])
        looks = Looks(looks.share, *self._as_of_logarithms(looks.centre, looks.spread))
        share = np.searchsorted((_SHARES[1:] + _SHARES[:-1]) / 2, looks.share)
        order = np.tile(np.arange(count)[:, None], len(sample))
        if self.chart.positive:  # otherwise any member can be given the sample's spread
            features = self._features(looks.centre, looks.spread)
            for row in np.flatnonzero(np.bincount(share)).tolist():
                tests = np.flatnonzero(share == row)
                order[:, tests] = self._closest(row, features[tests], count)
        if others:
            scattered = np.unique(np.linspace(0, self.theta.shape[1] - 1, others).round().astype(int))
            order = np.vstack([order, np.tile(scattered[:, None], len(sample))])
        if not self.chart.scalable:
            return [self._adjusted(members, share, looks) for members in order]
        span = span_of(sample) if self.chart.declared else None
        return [self._moved(members, share, looks, span) for members in order]

    def _adjusted(self, members: Array, share: Array, looks: Looks) -> Array:
        """Without a scale to move them by, members are sparse. One step of Newton's method closes most of the gap."""
        theta, rates = self.theta[:, members], self._rates[..., share, members]
        gap = self._features(looks.centre, looks.spread) - self._features(
            *(x[share, members] for x in (self.centre, self.spread))
        )
        squares = dot(rates[:, None], rates[:, :, None]) + 1e-6 * np.eye(2)[..., None]
        move = np.nan_to_num(dot(rates.swapaxes(0, 1), eliminate(squares, gap.T)[0][:, None]))
        return np.asarray(theta + move / np.maximum(1, np.abs(move).max(axis=0)))

    @cached_property
    def _rates(self) -> Array:
        """Of the features, [coordinate, feature, share, member]."""
        shifts = 1e-4 * np.eye(len(self.theta))[..., None]
        moved = np.array([self._features(*self._looks(self.chart.law(self.theta + shift))).T for shift in shifts])
        return np.asarray((moved - self._features(self.centre, self.spread).T) / 1e-4)

    def _features(self, centre: Array, spread: Array) -> Array:
        features = [np.log(spread), np.arcsinh(centre / np.hypot(spread, 0.3) / 10) * 10]
        return np.nan_to_num(features[: 1 if self.chart.scalable else 2], posinf=0, neginf=0).T

    def _closest(self, row: int, features: Array, count: int) -> Array:
        if self.chart.scalable and count == 1:  # the commonest case, at a tenth of a tree's cost
            order = np.argsort(spreads := np.log(self.spread[row]))
            return np.asarray(order[np.searchsorted((spreads[order][1:] + spreads[order][:-1]) / 2, features[:, 0])])
        tree = self._trees.remember(row, lambda: KDTree(self._features(self.centre[row], self.spread[row])))
        return np.asarray(tree.query(features, count)[1].T)

    def _moved(self, members: Array, share: Array, looks: Looks, span: tuple[Array, Array] | None) -> Array:
        """The support must hold the `span` of the data, should it have ends."""
        law, (low, high) = self.chart.law(self.theta[:, members]), self.ends[:, members]
        centre = self.centre[share, members]
        if self.chart.positive:
            factor, margin = np.exp(looks.centre - centre), 1 + np.minimum(looks.spread, 0.5) / 4
            if span:
                factor = np.minimum(np.maximum(factor, margin * span[1] / high), span[0] / low / margin)
            return self.chart.place(law.scaled(factor))
        factor = looks.spread / self.spread[share, members]
        shift = looks.centre - factor * centre
        if span:
            shift = np.minimum(np.maximum(shift, span[1] - factor * high + 0.1), span[0] - factor * low - 0.1)
        return self.chart.place(_shifted(law.scaled(factor), shift))


starts_of = lru_cache(maxsize=64)(Starts)


def span_of(sample: Sample) -> tuple[Array, Array]:
    """The time by which a unit has certainly failed, and the time that one has certainly reached."""
    reached = sample.time if sample.after is None else np.where(sample.failed, sample.after, sample.time)
    last = (reached if sample.count is None else np.where(sample.count > 0, reached, -np.inf)).max(axis=0)
    return (sample.time + 1e300 * (counts_of(sample, sample.failed) == 0)).min(axis=0), last


def _shifted(law: Law, shift: Array) -> Law:
    if isinstance(law, OwnLaw):
        return replace(law, values=tuple(v + shift if name == "loc" else v for name, v in law.parameters.items()))
    assert isinstance(law, Normal)
    return replace(law, mu=law.mu + shift)
