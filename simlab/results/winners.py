"""Which estimator has the least of a measure, cell by cell, and what stands in the way where none has.

A winner beats every rival that can be ranked, on the same tests, by more than the Monte Carlo error.
"""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from simlab.arrays import Array
from simlab.measures.summary import FEWEST_VALUES
from simlab.results import ranking

_FALSE_WINNERS = 0.01  # the chance of naming one in any cell, if two estimators are equal in all
# By Markov's inequality, a mean of squares comes out this many times too large at most one time in twenty.
_OVERWHELMING = 20


class Verdict(StrEnum):
    WON = "won"
    EQUAL = "equal"
    WITHIN_ERROR = "within Monte Carlo error"
    HEAVY_TAIL = "a variance may be infinite"
    DIFFERENT_TESTS = "not the same tests"
    NO_RIVAL = "fewer than two can be ranked"


@dataclass(frozen=True)
class Contest:
    """Along the cells; or along the groups of cells, for a criterion. Estimators are given by position."""

    verdict: xr.DataArray
    leader: xr.DataArray  # the winner, where the verdict is WON
    rival: xr.DataArray  # the one that stands in the leader's way, or else comes closest
    gap: xr.DataArray
    error: xr.DataArray  # of the gap; 0 if it is exact
    same_tests: xr.DataArray  # False where some rival was beaten only on the tests that it shares with the leader
    ranked: xr.DataArray  # has the dimension `estimator` too, as has the next
    beaten: xr.DataArray

    @property
    def winner(self) -> xr.DataArray:
        return self.leader.where(self.verdict == Verdict.WON.value, -1)


class _Side(NamedTuple):
    """A value with its error, and whether a tail puts it in doubt. Arrays are [estimator, place]."""

    value: Array
    error: Array
    doubtful: Array


class _Duels(NamedTuple):
    """One estimator against each of the others."""

    verdict: Array  # positions in Verdict
    gap: Array
    error: Array
    same_tests: Array


def contest(results: xr.Dataset, name: str = "mse") -> Contest:
    """Among point estimators. The size of a signed measure counts."""
    field = _Field(results, name)
    own = np.where(field.ranked, field.own.value, np.inf)
    # On shared tests the order can differ from that on each estimator's own.
    leaders = [own.argmin(axis=0)]
    if field.paired:
        leaders.append(np.where(field.ranked, np.nan_to_num(field.paired.value, nan=np.inf), np.inf).argmin(axis=0))
    leader, duels = leaders[0], field.duels(leaders[0])
    for other in leaders[1:]:
        tried = field.duels(other)
        better = tried.verdict.max(axis=0) <= duels.verdict.max(axis=0)
        better &= (tried.verdict.max(axis=0) == 0) | (duels.verdict.max(axis=0) > _CODES[Verdict.WITHIN_ERROR])
        leader, duels = np.where(better, other, leader), _Duels(*np.where(better, np.array(tried), np.array(duels)))

    worst = duels.verdict.max(axis=0).astype(int)
    is_rival = field.ranked & (np.arange(len(own))[:, None] != leader)
    rival = np.where(is_rival & (duels.verdict == worst), np.nan_to_num(duels.gap), np.inf).argmin(axis=0)
    verdict = np.where(is_rival.any(axis=0), np.array([v.value for v in Verdict])[worst], Verdict.NO_RIVAL.value)
    places = np.arange(len(leader))
    same = (duels.same_tests.astype(bool) | ~is_rival).all(axis=0)
    by_place = (verdict, leader, rival, duels.gap[rival, places], duels.error[rival, places], same)
    like, one = field.like, field.like.isel(estimator=0, drop=True)
    return Contest(
        *(one.copy(data=values.reshape(one.shape)) for values in by_place),
        *(like.copy(data=values.reshape(like.shape)) for values in (field.ranked, is_rival & (duels.verdict == 0))),
    )


_CODES = {verdict: code for code, verdict in enumerate(Verdict)}


class _Field:
    """All estimators' standing on one measure."""

    def __init__(self, results: xr.Dataset, name: str) -> None:
        found = ranking.measure(results, name)
        self.like = found.simulated.transpose("estimator", ...).reset_coords(drop=True)
        self.within = [axis for axis in ranking.axes_of(results) if axis not in self.like.dims]
        self.of_squares = name in ("mse", "variance")

        exact, infinite = self._flat(found.exact.notnull()), ranking.flag(results, "infinite_variance")
        if name == "bias":
            infinite = results["infinite"]
        value, heavy = self._flat(abs(found.best_known)), self._any(ranking.flag(results, "heavy_tail"))
        self.own = _Side(value, self._flat(found.error), heavy)
        enough = exact | ~self._any(results["completed"] < FEWEST_VALUES)
        self.ranked = np.isfinite(value) & enough & ~self._any(infinite)
        self.tests = self._flat(ranking.tests_answered(results).sum(self.within))
        self.missing = self._flat(results["failed_share_exact"].sum(self.within, skipna=False))

        # Bonferroni's margin. It is doubled for a leader whose own error may mislead, except in a criterion,
        # which spreads that risk over many cells.
        margin = -special.ndtri(_FALSE_WINNERS / 2 / value.shape[1])
        self.margin = margin * (1 + (self._any(~results["settled"]) & (not self.within)))

        self.paired, baseline = None, ranking.baseline(results)
        if name == "mse" and "mse_difference" in results and baseline in results["estimator"].values:
            self.baseline = results["estimator"].values.tolist().index(baseline)
            gap = ranking.measure(results, "mse_difference")
            shared = results.get("paired_share", 1) * ranking.counted_tests(results)
            self.paired = _Side(
                self._flat(gap.best_known.where(gap.exact.notnull() | (shared >= FEWEST_VALUES))),
                self._flat(gap.error),
                self._flat(ranking.flag(results, "paired_heavy_tail")),
            )

    def _flat(self, values: xr.DataArray) -> Array:
        return values.broadcast_like(self.like).transpose(*self.like.dims).values.reshape(len(self.like), -1)

    def _any(self, flags: xr.DataArray) -> Array:
        return self._flat(flags.any(self.within))

    def duels(self, leader: Array) -> _Duels:
        at = (leader, np.arange(len(leader)))
        own, everyone = self.own, np.arange(len(self.like))[:, None]
        with np.errstate(invalid="ignore"):
            same = (self.tests == self.tests[at]) & ~(np.abs(self.missing - self.missing[at]) > 1e-12)
            # Without their pairing, the sum of two errors is the most that the gap's can be.
            gap, error = own.value - own.value[at], own.error + own.error[at]
            comparable, doubtful, rival_doubtful = same, own.doubtful[at], own.doubtful
            if paired := self.paired:
                leads = leader == self.baseline
                with_baseline = np.where(leads, paired.value, -paired.value[at])
                paired_error, paired_doubt = (np.where(leads, x, x[at]) for x in (paired.error, paired.doubtful))
                use = (leads | (everyone == self.baseline)) & np.isfinite(with_baseline)
                use &= ~same | (paired_error < error)
                gap, error = np.where(use, with_baseline, gap), np.where(use, paired_error, error)
                comparable, doubtful = same | use, np.where(use & ~same, paired_doubt, doubtful)
            equal = (error == 0) & (np.abs(gap) <= 1e-9 * own.value[at] + 1e-13)
            ceiling = own.value[at] + self.margin[at] * own.error[at]
            overwhelming = self.of_squares & same & (own.value > _OVERWHELMING * ceiling)
            clear = (gap > self.margin[at] * error) | overwhelming
        reasons = {
            Verdict.WON: ~self.ranked | (everyone == leader),
            Verdict.DIFFERENT_TESTS: ~comparable,
            Verdict.HEAVY_TAIL: doubtful | (rival_doubtful & same & ~clear),
            Verdict.EQUAL: equal,
            Verdict.WITHIN_ERROR: ~clear,
        }
        return _Duels(np.select(list(reasons.values()), [_CODES[v] for v in reasons], 0), gap, error, same)
