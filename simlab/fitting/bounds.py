"""Standard errors, and Wald and likelihood-ratio bounds, for any estimand of a maximum-likelihood fit."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from simlab.arrays import Array
from simlab.estimands import Estimand
from simlab.fitting.charts import SharpnessChart, chart_of
from simlab.fitting.edges import is_irregular
from simlab.fitting.fit import Fit, Status
from simlab.fitting.likelihood import typical_time
from simlab.fitting.outline import Regions
from simlab.fitting.profiles import Profiles
from simlab.fitting.quantities import Estimated
from simlab.fitting.region_parts import DeclaredProfiles
from simlab.fitting.search import CHUNKS_AT_ONCE
from simlab.fitting.slopes import at_peak
from simlab.fitting.surface import Surface
from simlab.plans.base import Memo, chunks


class Uncertainty:
    """The likelihood around the maximum of each fit in a batch."""

    def __init__(self, fit: Fit) -> None:
        self.law, self.sample, self.chart = fit.law, fit.sample, fit.chart or chart_of(fit.law)
        self.fitted, self._linked = np.flatnonzero(fit.status == Status.OK), Memo()

    @classmethod
    def of(cls, fit: Fit) -> "Uncertainty":
        return fit.memo.remember("uncertainty", lambda: cls(fit))

    def standard_error(self, estimand: Estimand) -> Array:
        """By the delta method, on the estimand's own scale."""
        return self._everywhere(lambda part: part.delta_method(Estimated(self.chart, estimand, linked=False))[1:2])[0]

    def linked(self, estimand: Estimand) -> tuple[Array, Array]:
        """The estimate and its standard error, on the scale where Wald bounds are made."""
        quantity = Estimated(self.chart, estimand)
        found = self._linked.remember(estimand, lambda: self._everywhere(lambda p: p.delta_method(quantity)[:2], 2))
        return found[0], found[1]

    def wald(self, estimand: Estimand, level: float) -> Array:
        """The bound that lies above the true value with the probability `level`."""
        value, error = self.linked(estimand)
        with np.errstate(all="ignore"):
            return np.asarray(estimand.unlinked(value + special.ndtri(level) * error, self.law))

    def likelihood_ratio(self, estimand: Estimand, level: float) -> Array:
        """As `wald`, from the signed root of the profile likelihood ratio.

        Where the profile never drops to the level, the bound is the end of the estimand's range.
        """
        z = float(special.ndtri(level))
        if z == 0:
            return self.wald(estimand, level)
        quantity = Estimated(self.chart, estimand, 1 if z > 0 else -1)
        bound = self._everywhere(lambda part: [part.bound(quantity, abs(z))])[0]
        with np.errstate(all="ignore"):
            return np.asarray(estimand.unlinked(quantity.sign * bound, self.law))

    def _everywhere(self, compute: Callable[[Profiles], Sequence[Array]], rows: int = 1) -> Array:
        result = np.full((rows, len(self.sample)), np.nan)
        with np.errstate(all="ignore"):
            for columns, part in self._parts:
                result[:, columns] = compute(part)
        return result

    @cached_property
    def _parts(self) -> list[tuple[Array, Profiles]]:
        pieces = (self.fitted[part] for part in chunks(len(self.fitted), len(self.sample.time) / CHUNKS_AT_ONCE))
        return [(columns, self._around(columns)) for columns in pieces]

    def _around(self, columns: Array) -> Profiles:
        sample = self.sample.take(columns)
        unit = self.chart.unit(sample)
        sample = sample.scaled(1 / unit)
        surface = Surface.of(self.chart, self.chart.likelihood(sample))
        theta = self.chart.place(self.law.take(columns).scaled(1 / unit))
        top = surface.slopes(theta) if surface.exact else at_peak(surface.height, theta)
        if self.chart.declared and not surface.exact:  # differences would find a curvature where there is none
            top = top._replace(information=np.where(is_irregular(surface, theta), np.nan, top.information))
        typical = np.ones(len(unit)) if self.chart.scalable else typical_time(sample)
        kind = (
            DeclaredProfiles if self.chart.declared else Regions if isinstance(self.chart, SharpnessChart) else Profiles
        )
        return kind(replace(surface, wary=self.chart.declared), theta, top, unit, typical, sample.failures)
