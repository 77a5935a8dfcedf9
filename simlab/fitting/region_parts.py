"""Likelihood-ratio bounds for a declared family, whose region may hold a second peak or reach an edge."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simlab.arrays import Array
from simlab.fitting.profiles import Profiles
from simlab.fitting.quantities import Quantity
from simlab.fitting.ridges import FAR
from simlab.fitting.scan import central, scan
from simlab.fitting.search import single_peaked
from simlab.fitting.slopes import eliminate

_ELLIPTIC = 1.0  # a single peak's region that spans less on each side, in every coordinate, has one summit
_ROUGH = 0.1  # the error of a scan's heights


class _Inside(NamedTuple):
    """Points in the regions."""

    theta: Array
    fits: Array
    apart: Array  # on another peak, or toward an edge
    last: Array  # on its profile, before that leaves the region


@dataclass(frozen=True)
class DeclaredProfiles(Profiles):
    def bound(self, quantity: Quantity, z: float) -> Array:
        found, z = super().bound(quantity, z), float(f"{z:.12g}")  # so that the two ends share a scan
        theta, fits, apart, last = self._shared.remember(z, lambda: self._scanned(z))
        if not len(fits):
            return found
        if len(
            rows := np.flatnonzero(last & ~apart & (found[fits] < np.inf))
        ):  # a bent region has a summit at each end
            np.fmax.at(found, fits[rows], self.take(fits[rows]).summit(quantity, z, theta[:, rows])[0])
        values, so_far = quantity.at(theta, self.unit[fits]), found[fits]
        order = np.lexsort((-np.nan_to_num(values, nan=-np.inf), fits))
        greatest = np.isin(np.arange(len(fits)), order[np.diff(fits[order], prepend=-1) > 0])
        promising = (apart | (greatest & ~(values <= so_far))) & (values > -np.inf) & (so_far != np.inf)
        if len(rows := np.flatnonzero(promising)):
            np.fmax.at(found, fits[rows], self.take(fits[rows])._from_inside(quantity, z, theta[:, rows]))
            # Where the search from a point beyond the bound has failed, that bound is known to be wrong.
            found[fits[rows][values[rows] > found[fits[rows]]]] = np.nan
        return found

    def _scanned(self, z: float) -> _Inside:
        axes = np.eye(len(self.theta))[..., None] + 0 * self.theta
        variances = np.array([eliminate(self.top.information, axis)[0][i] for i, axis in enumerate(axes)])
        simple = single_peaked(self.surface.chart, self.failures) & (z * np.sqrt(variances.max(axis=0)) < _ELLIPTIC)
        if not len(fits := np.flatnonzero(self.peaked & ~simple)):
            return _Inside(self.theta[:, :0], fits, fits, fits)
        surface, peak, top = self.surface.take(fits), self.theta[:, fits], self.top.value[fits]
        centre = central(surface, peak)
        centre = np.where(np.abs(peak - centre).max(axis=0) < FAR / 2, peak, centre)
        profiles = scan(surface, centre, self.failures[fits], z * z / 2)

        within, far = (
            profiles.height > top - z * z / 2,
            np.abs(profiles.theta - centre[:, None, None]).max(axis=0) > FAR,
        )
        apart = profiles.tops | (within & far & (np.cumsum(within & far, axis=0) == 1))
        # A profile that rises above the peak has met a spike, which the fit has already set aside.
        taken = ((within & ~far) | apart) & ~(profiles.height > top + _ROUGH).any(axis=0)
        taken[0, 1:] = False  # the centre, once
        theta, fits = profiles.theta[:, taken], fits[np.nonzero(taken)[-1]]
        part = self.take(fits)
        if len(rows := np.flatnonzero((profiles.tops & ~far)[taken])):  # a peak may be inside, though its flank is not
            theta[:, rows] = part.surface.take(rows).climb(theta[:, rows], most_iterations=6, within=1.0).theta
        drop = part.top.value - part.surface.height(theta)
        kept = (drop > 0) & (drop < z * z / 2) & part._lawful(theta) & part.surface.keeps_its_digits(theta)
        last = within & ~np.roll(within, -1, axis=0)
        return _Inside(theta[:, kept], fits[kept], apart[taken][kept], last[taken][kept])
