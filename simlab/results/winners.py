"""Which estimator has the least of a measure, cell by cell, and what stands in the way where none has.

A winner beats every rival that can be ranked, on the same tests, by more than the Monte Carlo error.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from simlab.arrays import Array
from simlab.measures.pairs import Field
from simlab.measures.summary import FEWEST_VALUES, SAME_CHANCE
from simlab.results import ranking
from simlab.results.pairs import PAIRS, pairs_between

_FALSE_WINNERS = 0.01  # the chance of naming one in any cell, if two estimators are equal in all
# By Markov's inequality, a mean of squares comes out this many times too large at most one time in twenty.
_OVERWHELMING = 20
_ROOTS = {"rmse": "mse", "empirical_se": "variance"}  # these rank as their squares do
# Two ways to compute one estimator differ by their rounding, which pairing would find significant. A gap and an error
# under this share of the estimators' own Monte Carlo error are taken for that.
_ROUNDING = 1e-4
_UNSEEN = 3  # what n tests never showed may yet happen in 3/n of the others
_MOST_CHALLENGES = 5  # on shared tests, estimators can beat each other in a circle


class Verdict(StrEnum):
    WON = "won"
    EQUAL = "equal"
    UNPAIRED = "within the Monte Carlo error of unpaired tests"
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
    # Where the leader and its rival have values on different tests: the leader's on those that both answer, their
    # share, and how many of the first replications were paired. NaN where that is unknown, or all were.
    shared_value: xr.DataArray
    shared_share: xr.DataArray
    examined: xr.DataArray
    ranked: xr.DataArray  # has the dimension `estimator` too, as has the next
    beaten: xr.DataArray

    @property
    def winner(self) -> xr.DataArray:
        return self.leader.where(self.verdict == Verdict.WON.value, -1)


class _Gaps(NamedTuple):
    """One way to measure each estimator's excess over the leader, as arrays [estimator, place]; NaN where it fails."""

    gap: Array
    error: Array
    equal: Array | bool
    doubtful: Array  # whether a tail puts the lead in doubt
    paired: Array | bool
    shared_value: Array | float = np.nan
    shared_share: Array | float = np.nan
    examined: Array | float = np.nan

    def improved_by(self, other: "_Gaps") -> "_Gaps":
        better = np.isfinite(other.gap) & (np.isnan(self.gap) | (other.error < self.error))
        found = _Gaps._make(np.where(better, theirs, own) for own, theirs in zip(self, other, strict=True))
        return found._replace(paired=self.paired | np.isfinite(other.gap))


def contest(results: xr.Dataset, name: str = "mse") -> Contest:
    """Among point estimators. The size of a signed measure counts."""
    field = _Field(results, _ROOTS.get(name, name))
    leader = np.where(field.ranked, field.value, np.inf).argmin(axis=0)
    gaps = field.gaps(leader)
    for _ in range(_MOST_CHALLENGES):  # on shared tests the order can differ from that on each estimator's own
        behind = np.where(field.ranked & (gaps.gap < 0) & np.logical_not(gaps.equal), gaps.gap, 0)
        if not behind.any():
            break
        leader = np.where(behind.any(axis=0), behind.argmin(axis=0), leader)
        gaps = field.gaps(leader)

    verdicts, places = field.verdicts(leader, gaps), np.arange(len(leader))
    worst = verdicts.max(axis=0)
    is_rival = field.ranked & (np.arange(len(verdicts))[:, None] != leader)
    rival = np.where(is_rival & (verdicts == worst), np.nan_to_num(gaps.gap), np.inf).argmin(axis=0)
    verdict = np.where(is_rival.any(axis=0), np.array([v.value for v in Verdict])[worst], Verdict.NO_RIVAL.value)
    same = (field.same_tests(leader) | ~is_rival).all(axis=0)
    decisive = _Gaps._make(np.broadcast_to(part, verdicts.shape)[rival, places] for part in gaps)
    by_place = (verdict, leader, rival, decisive.gap, decisive.error, same)
    shared = (decisive.shared_value, decisive.shared_share, decisive.examined)
    like, one = field.like, field.like.isel(estimator=0, drop=True)
    return Contest(
        *(one.copy(data=np.reshape(values, one.shape)) for values in (*by_place, *shared)),
        *(like.copy(data=values.reshape(like.shape)) for values in (field.ranked, is_rival & (verdicts == 0))),
    )


_CODES = {verdict: code for code, verdict in enumerate(Verdict)}


def _gap_of_sizes(first: Array, second: Array, errors: tuple[Array, Array], correlation: Array) -> tuple[Array, Array]:
    """|second| − |first|, and its standard error.

    The sign of either may be chance, and the gap is real only if both their difference and their sum are. So the error
    is that which gives the gap the significance of the weaker of the two.
    """
    together = correlation * np.where(first * second < 0, -1, 1)
    gap, total = np.abs(second) - np.abs(first), np.abs(second) + np.abs(first)
    of_gap, of_total = (
        np.sqrt((errors[0] - errors[1]) ** 2 + 2 * (1 + sign * together) * errors[0] * errors[1]) for sign in (-1, 1)
    )
    return gap, np.fmax(of_gap, of_total * np.abs(gap) / total)


class _Field:
    """All estimators' standing on one measure. Arrays are [estimator, place]."""

    def __init__(self, results: xr.Dataset, name: str) -> None:
        self.results, self.name, found = results, name, ranking.measure(results, name)
        self.like = found.simulated.transpose("estimator", ...).reset_coords(drop=True)
        self.within = [axis for axis in ranking.axes_of(results) if axis not in self.like.dims]

        exact, infinite = self._flat(found.exact.notnull()), ranking.flag(results, "infinite_variance")
        if name == "bias":
            infinite = results["infinite"]
        self.value, self.error = self._flat(abs(found.best_known)), self._flat(found.error)
        self.doubtful = self._any(ranking.flag(results, "heavy_tail"))
        enough = exact | ~self._any(results["completed"] < FEWEST_VALUES)
        self.ranked = np.isfinite(self.value) & enough & ~self._any(infinite)
        self.tests = self._flat(ranking.tests_answered(results).sum(self.within))
        self.missing = self._flat(results["failed_share_exact"].sum(self.within, skipna=False))

        # Bonferroni's margin. It is doubled for a leader whose own error may mislead, except in a criterion,
        # which spreads that risk over many cells.
        margin = -special.ndtri(_FALSE_WINNERS / 2 / self.value.shape[1])
        self.margin = margin * (1 + (self._any(~results["settled"]) & (not self.within)))

        self.sources: list[Callable[[Array], _Gaps]] = []
        if PAIRS in results and not self.within and ranking.about(name).paired_as:
            self.sources.append(self._from_pairs(found))
        if name == "mse" and "mse_difference" in results and ranking.baseline(results) in results["estimator"].values:
            self.sources.append(self._from_baseline())

    def _flat(self, values: xr.DataArray) -> Array:
        return values.broadcast_like(self.like).transpose(*self.like.dims).values.reshape(len(self.like), -1)

    def _any(self, flags: xr.DataArray) -> Array:
        return self._flat(flags.any(self.within))

    def same_tests(self, leader: Array) -> Array:
        differ_in_theory = np.abs(self.missing - _of(leader, self.missing)) > SAME_CHANCE
        return np.asarray((self.tests == _of(leader, self.tests)) & ~differ_in_theory)

    def gaps(self, leader: Array) -> _Gaps:
        """By whichever way has the least error. Without pairing, that is at most the sum of the two errors."""
        with np.errstate(all="ignore"):
            gap = np.where(self.same_tests(leader), self.value - _of(leader, self.value), np.nan)
            error = self.error + _of(leader, self.error)
            found = _Gaps(gap, error, self._exactly_equal(leader, gap, error), _of(leader, self.doubtful), False)
            for source in self.sources:
                found = found.improved_by(source(leader))
        return found

    def _exactly_equal(self, leader: Array, gap: Array, error: Array) -> Array:
        return np.asarray((error == 0) & (np.abs(gap) <= 1e-9 * _of(leader, self.value) + 1e-13))

    def _from_pairs(self, found: ranking.Measure) -> Callable[[Array], _Gaps]:
        results = self.results
        keys, simulated, mcse = self._flat(results[PAIRS]), self._flat(found.simulated), self._flat(found.mcse)
        scale = self._flat(xr.ones_like(results["truth"]) * ranking.scale_of(results, self.name))
        replications, counted = self._flat(results["replications"]), self._flat(ranking.counted_tests(results))

        def gaps(leader: Array) -> _Gaps:
            pair, same = pairs_between(results, self.name, _of(leader, keys), keys), self.same_tests(leader)
            # On the same tests all the replications count, and the paired ones only give the correlation.
            first, second, first_error, second_error = (
                np.where(same, whole, pair[column] / scale)
                for column, whole in (
                    (Field.FIRST_VALUE, _of(leader, simulated)),
                    (Field.SECOND_VALUE, simulated),
                    (Field.FIRST_ERROR, _of(leader, mcse)),
                    (Field.SECOND_ERROR, mcse),
                )
            )
            errors, examined = (first_error, second_error), pair[Field.EXAMINED]
            gap, error = _gap_of_sizes(first, second, errors, pair[Field.CORRELATION])
            equal = np.maximum(np.abs(gap), error) <= _ROUNDING * first_error
            most = np.where(same & (examined < replications), 1 - _UNSEEN / pair[Field.SHARED], 1)
            gap, error = _gap_of_sizes(first, second, errors, np.clip(pair[Field.CORRELATION], -most, most))
            return _Gaps(
                np.where(np.isnan(error) | np.isnan(examined), np.nan, gap),
                error,
                equal,
                _of(leader, self.doubtful) & (same | (pair[Field.FIRST_HEAVY] != 0)),
                True,
                np.where(same, np.nan, np.abs(first)),
                np.minimum(pair[Field.SHARED] / examined * replications / counted, 1),
                np.where(examined < replications, examined, np.nan),
            )

        return gaps

    def _from_baseline(self) -> Callable[[Array], _Gaps]:
        """These differences cover every replication, and may be exact."""
        results = self.results
        baseline = results["estimator"].values.tolist().index(ranking.baseline(results))
        found, share = ranking.measure(results, "mse_difference"), results.get("paired_share", 1)
        enough = found.exact.notnull() | (share * ranking.counted_tests(results) >= FEWEST_VALUES)
        excess, error = self._flat(found.best_known.where(enough)), self._flat(found.error)
        doubtful, unknown = self._flat(ranking.flag(results, "paired_heavy_tail")), np.full(excess.shape, np.nan)
        own = self._flat(ranking.measure(results, "paired_mse").best_known) if "paired_mse" in results else unknown
        shares = self._flat(results["paired_share"]) if "paired_share" in results else unknown

        def gaps(leader: Array) -> _Gaps:
            leads, same = leader == baseline, self.same_tests(leader)

            def of_the_other(values: Array) -> Array:
                return np.where(leads, values, _of(leader, values))

            involved = leads | (np.arange(len(excess))[:, None] == baseline)
            gap = np.where(involved, np.where(leads, 1, -1) * of_the_other(excess), np.nan)
            rounding = np.maximum(np.abs(gap), of_the_other(error)) <= _ROUNDING * _of(leader, self.error)
            return _Gaps(
                gap,
                of_the_other(error),
                rounding | self._exactly_equal(leader, gap, of_the_other(error)),
                np.where(same, _of(leader, self.doubtful), of_the_other(doubtful)),
                True,
                np.where(same, np.nan, np.where(leads, own - excess, _of(leader, own))),
                of_the_other(shares),
            )

        return gaps

    def verdicts(self, leader: Array, gaps: _Gaps) -> Array:
        """Of the leader against each of the others, as positions in Verdict."""
        same, margin, own_error = self.same_tests(leader), _of(leader, self.margin), _of(leader, self.error)
        with np.errstate(invalid="ignore"):
            ceiling = _of(leader, self.value) + margin * own_error
            overwhelming = (self.name in _ROOTS.values()) & same & (self.value > _OVERWHELMING * ceiling)
            clear = (gaps.gap > margin * gaps.error) | overwhelming
            outdone = (gaps.gap < -margin * gaps.error) & np.logical_not(gaps.equal)
            # Even perfect pairing leaves the difference of the two errors.
            pairing_may_tell = np.logical_not(gaps.paired) & (gaps.gap > margin * np.abs(self.error - own_error))
        reasons = {
            Verdict.WON: ~self.ranked | (np.arange(len(same))[:, None] == leader),
            Verdict.DIFFERENT_TESTS: np.isnan(gaps.gap) | (outdone & ~same),
            Verdict.HEAVY_TAIL: gaps.doubtful | (self.doubtful & same & ~clear),
            Verdict.EQUAL: gaps.equal,
            Verdict.UNPAIRED: ~clear & pairing_may_tell,
            Verdict.WITHIN_ERROR: ~clear,
        }
        return np.select(list(reasons.values()), [_CODES[verdict] for verdict in reasons], 0)


def _of(leader: Array, values: Array) -> Array:
    """The leader's value at each place."""
    return np.asarray(values[leader, np.arange(len(leader))])
