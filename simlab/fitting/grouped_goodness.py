"""Tests of fit for rounded lives, as counts in a life table.

Taken as exact, rounded lives bias the fit, and their steps swamp the statistics. So the law is fitted to the
counts, compared with them only at the edges between recordable values, and resampled as counts.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from simlab.arrays import Array
from simlab.fitting.fit import Fit, best_of
from simlab.fitting.procedures import Procedure, free_parameters
from simlab.fitting.rounding import Grain
from simlab.laws import Law
from simlab.plans.base import chunks
from simlab.plans.sample import Sample

# The conventions by which times may have been rounded: where the edge between two recordable values lies, and how far
# a survivor's time lies beyond the recorded one, both in steps. A file does not say which was used, so the one that
# suits the law best is taken, in every resample too.
_CONVENTIONS = np.array([
    (0.5, 0.0),  # to the nearest
    (0.0, 0.0),  # failures up
    (1.0, 0.0),  # failures down
    (0.0, -0.5),  # survivors up as well
    (1.0, 0.5),  # survivors down as well
])  # fmt: skip
_MOST_CELLS = 24


@dataclass(frozen=True)
class LifeTable:
    """Counts [cell, table] of the units that failed or were withdrawn. The others outlived the last cell."""

    units: int
    failed: Array
    withdrawn: Array
    ends: Array  # [cell, convention]; each cell starts where the one before it ends
    withdrawn_at: Array  # [cell, convention]

    @classmethod
    def of(cls, sample: Sample, grain: Grain, law: Law) -> "LifeTable":
        time, failed, weight = sample.time[:, 0], sample.failed[:, 0], sample.weight[:, 0]
        below = _last_values(grain, law, np.inf if failed.all() else time.max())
        edge, shift = _CONVENTIONS.T
        ends = below[:, None] + np.asarray(grain.spacing(below))[:, None] * edge
        cell = np.searchsorted(ends[:, 0], time)

        def total(values: Array) -> Array:
            return np.bincount(cell, values, len(ends) + 1)[:-1, None]

        withdrawn = total(weight * ~failed)
        mean = total(weight * ~failed * time) / np.maximum(withdrawn, 1)
        at = np.where(withdrawn > 0, np.clip(mean + shift * grain.spacing(mean), _before(ends), ends), ends)
        distinct = slice(None) if withdrawn.any() else shift == 0
        at = np.maximum(at, 1e-6 * ends)  # a law on t > 0 refuses a time of 0
        return cls(int(weight.sum()), total(weight * failed), withdrawn, ends[:, distinct], at[:, distinct])

    @property
    def entered(self) -> Array:
        return self.units - _before((self.failed + self.withdrawn).cumsum(axis=0))

    @property
    def occupied_cells(self) -> int:
        return int(np.count_nonzero(self.failed) + (self.failed.sum() + self.withdrawn.sum() < self.units))

    def sample(self) -> Sample:
        """Every table under the first convention, then under the second, and so on."""
        some, (cells, tables) = self.withdrawn.any(axis=1), self.failed.shape
        running = np.vstack([self.withdrawn_at[some], self.ends[-1]])
        time, after = (np.vstack([t, running]).repeat(tables, axis=1) for t in (self.ends, _before(self.ends)))
        left = self.units - (self.failed + self.withdrawn).sum(axis=0)
        count = np.tile(np.vstack([self.failed, self.withdrawn[some], left]), self.ends.shape[1])
        return Sample(time, np.broadcast_to(np.arange(len(time))[:, None] < cells, time.shape), count, after)

    def watched_share(self, convention: int) -> Array:
        """The share of each cell for which its withdrawn units were watched."""
        ends = self.ends[:, [convention]]
        return np.asarray((self.withdrawn_at[:, [convention]] - _before(ends)) / (ends - _before(ends)))

    def withdrawal_chance(self, convention: int) -> Array:
        present = self.entered - self.watched_share(convention) * self.failed
        return np.asarray(np.minimum(self.withdrawn / np.maximum(present, 1e-9), 1))

    def watched(self, convention: int) -> Array:
        """How many units would have been watched into each cell, had none failed."""
        return np.asarray(self.units * np.cumprod(1 - _before(self.withdrawal_chance(convention)), axis=0))

    def failure_probability(self, convention: int) -> Array:
        """The actuarial estimate, at the end of each cell."""
        exposed = self.entered - (1 - self.watched_share(convention)) * self.withdrawn
        return np.asarray(1 - np.cumprod(1 - self.failed / np.maximum(exposed, 1e-9), axis=0))

    def resampled(self, law: Law, convention: int, size: int, rng: np.random.Generator) -> "LifeTable":
        """Tables of units that fail by the law, and are withdrawn at this table's rates."""
        at_end, at_withdrawal = (law.log_survival(t[:, convention]) for t in (self.ends, self.withdrawn_at))
        early, late = (
            np.clip(np.nan_to_num(-np.expm1(drop), nan=1), 0, 1)
            for drop in (at_withdrawal - _before(np.asarray(at_end)), at_end - at_withdrawal)
        )
        failed, withdrawn = np.zeros((2, len(self.ends), size))
        left = np.full(size, self.units)
        for cell, chance in enumerate(self.withdrawal_chance(convention)[:, 0]):
            for counts, share in ((failed, early[cell]), (withdrawn, chance), (failed, late[cell])):
                gone = rng.binomial(left, share)
                counts[cell] += gone
                left -= gone
        return replace(self, failed=failed, withdrawn=withdrawn)


def _before(values: Array) -> Array:
    """Each cell's predecessor's value, and 0 for the first."""
    return np.concatenate([np.zeros_like(values[:1]), values[:-1]])


def _last_values(grain: Grain, law: Law, end: float) -> Array:
    """The largest recordable value of each cell. Cells are narrow in the tails, where Anderson–Darling looks.

    A recorded 0 has no cell of its own, as people raise it to one step. Nor has the value at which the test
    ended, as only part of its span was watched.
    """
    shares = np.sin(np.linspace(0, np.pi / 2, _MOST_CELLS + 1)[1:-1]) ** 2
    if np.isinf(end):
        values = grain.floor(law.quantile(shares))
    else:
        last = grain.floor(grain.floor(end) - grain.step / 2)
        values = np.minimum(grain.floor(law.quantile(np.append(shares, 1) * min(law.cdf(end), 0.999))), last)
    values = np.unique(np.extract(values > grain.step / 4, values))
    return np.asarray(values[np.diff(values, prepend=-np.inf) > grain.step / 2])


def _bins(table: LifeTable, model: Array) -> Array:
    """The cells that end χ²'s bins: about equally likely, with at least five units expected in each."""
    least = max(5 / table.units, model[-1] / math.ceil(2 + 3.2 * math.log10(table.units)))
    cells, reached = [], 0.0
    for cell, share in enumerate(model):
        if share - reached >= least and (1 - share) * table.units >= 5:
            cells.append(cell)
            reached = share
    return np.array(cells, dtype=int)


def _anderson_darling(table: LifeTable, law: Law, convention: int) -> Array:
    """A²'s integral as a sum over the edges, each weighed by the units that are still being watched."""
    model = np.asarray(law.cdf(table.ends[:, [convention]]))
    gap, mass = table.failure_probability(convention) - model, np.diff(model, axis=0, prepend=0, append=1)
    terms = table.watched(convention) * gap**2 * (mass[:-1] + mass[1:]) / 2 / (model * (1 - model))
    return np.where(np.isnan(model[0]), np.nan, np.nansum(terms, axis=0))


def _chi_square(table: LifeTable, law: Law, convention: int, bins: Array) -> Array:
    if not len(bins):
        return np.full(table.failed.shape[1], np.nan)
    model = law.cdf(table.ends[bins, convention][:, None])
    observed, expected = (
        np.diff(share, axis=0, prepend=0, append=1) for share in (table.failure_probability(convention)[bins], model)
    )
    weight = table.watched(convention)[np.append(bins, bins[-1])]
    return np.asarray((weight * (observed - expected) ** 2 / expected).sum(axis=0))


def _statistics(table: LifeTable, laws: list[Law], closest: Array, bins: Array) -> Array:
    """Both statistics [statistic, table], under each table's closest convention."""
    both = [(_anderson_darling(table, law, i), _chi_square(table, law, i, bins)) for i, law in enumerate(laws)]
    return np.asarray(np.choose(closest, np.array(both)))


def _closest(table: LifeTable, mle: Procedure) -> tuple[list[Law], Array, Array]:
    """The fit under each convention, which of them has the least Anderson–Darling, and whether there is any."""
    fit = mle(table.sample())
    laws = [fit.law.take(tables) for tables in np.arange(len(fit.status)).reshape(table.ends.shape[1], -1)]
    return laws, *best_of([_anderson_darling(table, law, convention) for convention, law in enumerate(laws)])


def grouped_p_values(fit: Fit, mle: Procedure, grain: Grain, resamples: int, rng: np.random.Generator) -> Array:
    """Bootstrap p-values of Anderson–Darling and χ² for one rounded sample. `fit` only places the cells.

    NaN where the counts fill so few cells that the law could match them whatever they were.
    """
    missing = np.full(2, np.nan)
    with np.errstate(all="ignore"):
        table = LifeTable.of(fit.sample, grain, fit.law.take(0))
        if table.occupied_cells < free_parameters(fit) + 2:
            return missing
        laws, closest, found = _closest(table, mle)
        if not found[0]:
            return missing
        convention = int(closest[0])
        law = laws[convention].take(0)
        bins = _bins(table, np.asarray(law.cdf(table.ends[:, convention])))
        observed = _statistics(table, laws, closest, bins)
        larger, valid = np.zeros((2, 2))
        for part in chunks(resamples, len(table.ends)):
            again = table.resampled(law, convention, part.stop - part.start, rng)
            laws, closest, _ = _closest(again, mle)
            values = _statistics(again, laws, closest, bins)
            larger += (values >= observed * (1 - 1e-9)).sum(axis=1)
            valid += (~np.isnan(values)).sum(axis=1)
    return np.where((valid > 0) & ~np.isnan(observed[:, 0]), (1 + larger) / (1 + valid), np.nan)
