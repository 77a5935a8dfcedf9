"""The exact law of the failures and the total time on test, for exponential lives under time or hybrid censoring.

The textbook densities are alternating sums that lose all their digits by 30 units. Each is a B-spline times an
exponential, and a B-spline can be evaluated without cancellation.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy import special
from scipy.interpolate import BSpline, CubicSpline

from simlab.arrays import Array
from simlab.plans.base import NEGLIGIBLE, Continuum
from simlab.plans.counts import binomial_outcomes
from simlab.plans.sample import Sample, Scheme

MOST_UNITS = 100
_BY_FAILURE = -1  # the code of the tests that a failure ended; the others have their number of failures
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_LEVELS = np.sinh(np.linspace(-1, 1, 1601) * np.arcsinh(38))  # normal scores, close together where it matters


@dataclass(frozen=True)
class TimeOnTest:
    """Times are in units of τ. `failures` is None for a test that only the clock ends."""

    units: int
    rate: float
    failures: int | None = None
    first: bool = True

    def continuum(self, duration: float, scheme: Scheme) -> Continuum | None:
        if self.units > MOST_UNITS or not 1e-12 < self.rate < 600:
            return None
        codes, chances = binomial_outcomes(self.units, -np.expm1(-self.rate), np.exp(-self.rate))
        if self.failures is not None:
            timed = (codes < self.failures) == self.first
            codes, chances = np.append(codes[timed], _BY_FAILURE), np.append(chances[timed], chances[~timed].sum())
            codes, chances = (part[(codes != _BY_FAILURE) | (chances > NEGLIGIBLE)] for part in (codes, chances))
        quantile = cache(self._quantile_function)  # only if some estimator has an exact value

        def outcome(outer: Array, z: Array) -> Sample:
            time, count = np.ones((2, 3, len(z)))
            for code in np.unique(outer):
                own = outer == code
                time[:, own], counts = self._rows(int(code), quantile(int(code))(z[own]))
                count[:, own] = np.array(counts)[:, None]
            failed = np.tile([[True], [True], [False]], len(z))
            return Sample(time * duration, failed, count, tau=duration, scheme=scheme)

        return Continuum(outcome, codes.astype(float), chances, statistic="exponential")

    def _rows(self, code: int, total: Array) -> tuple[list[Array], list[int]]:
        """Two rows of failures and one of survivors that have this total, and that end as such a test does."""
        n, one = self.units, np.ones(len(total))
        if code != _BY_FAILURE:
            return [total / code if code else one, one, one], [code, 0, n - code]
        assert self.failures is not None
        late = n - self.failures + 1
        early = total / n if self.first else np.maximum(total - late, 1e-9) / (2 * n)
        end = (total - (n - late) * early) / late
        end = np.minimum(end, 1 - 1e-15) if self.first else np.maximum(end, 1 + 1e-15)
        return [early, end, end], [n - late, 1, late - 1]

    def _quantile_function(self, code: int) -> Callable[[Array], Array]:
        """From a normal score to the failures' total time; or to the whole time on test, if a failure ended it."""
        if code == 0:
            return np.zeros_like
        if code != _BY_FAILURE:
            return _tabulated(partial(self._of_failures, code), 0, code)
        assert self.failures is not None
        if self.first:
            return _tabulated(self._at_failure, 0, self.units)
        start = self.units - self.failures + 1
        return _tabulated(self._at_failure, start, self.units + (3 * self.failures + 800) / self.rate)

    def _of_failures(self, count: int, total: Array) -> Array:
        """A sum of exponential lives that are each below 1: Irwin and Hall's density, tilted."""
        near = np.minimum(total, count - total)
        inner = np.log(BSpline.basis_element(np.arange(count + 1), extrapolate=False)(np.maximum(near, 0.5)))
        return np.where(near < 1, special.xlogy(count - 1, near) - special.gammaln(count), inner) - self.rate * total

    def _at_failure(self, total: Array) -> Array:
        """A gamma density, times the chance that such a total ends on the right side of τ.

        The time of the last failure is the total times Σ Dᵢ/(units at risk), with D uniform on a simplex. That sum has
        a B-spline for its density (Curry and Schoenberg, 1966).
        """
        assert self.failures is not None
        log_density = special.xlogy(self.failures - 1, total) - self.rate * total
        if self.failures == 1:
            return log_density
        sign = 1 if self.first else -1
        knots = np.sort(sign / (self.units - np.arange(self.failures)))
        below = BSpline.basis_element(knots).antiderivative()
        return log_density + np.log(np.maximum(below(np.clip(sign / total, knots[0], knots[-1])), 0))


def _tabulated(log_density: Callable[[Array], Array], low: float, high: float) -> Callable[[Array], Array]:
    """The quantile at a normal score, from a density known up to a factor. The grid is refined to suit it."""

    def value(x: Array) -> Array:
        return low + (high - low) * special.expit(x)

    x = np.sinh(np.linspace(-7.2, 4.2, 800))
    with np.errstate(all="ignore"):
        for last in (False, False, True):
            inside = x[:-1] + np.diff(x) * (1 + _NODES[:, None]) / 2
            logs = np.nan_to_num(log_density(value(inside)), nan=-np.inf, neginf=-np.inf)
            logs += special.log_expit(inside) + special.log_expit(-inside) + np.log(_WEIGHTS[:, None] * np.diff(x))
            panels = special.logsumexp(logs, axis=0)
            panels -= special.logsumexp(panels)
            below, above = np.logaddexp.accumulate(panels)[:-1], np.logaddexp.accumulate(panels[::-1])[-2::-1]
            z = np.where(below < above, special.ndtri_exp(below), -special.ndtri_exp(above))
            sound = np.isfinite(z) & (np.diff(z, prepend=-np.inf) > 1e-9)
            if not last:
                x = np.unique([*x[[0, -1]], *np.interp(_LEVELS, z[sound], x[1:-1][sound])])
    z, spline = z[sound], CubicSpline(z[sound], x[1:-1][sound])
    return lambda score: value(spline(np.clip(score, z[0], z[-1])))
