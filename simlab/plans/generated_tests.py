"""The outcome of a user's own experiment: named entries, each with a row for every test."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simlab.arrays import Array, Numeric
from simlab.errors import InputError
from simlab.plans.base import Outcome, OutcomeKind
from simlab.plans.sample import Sample

_MOST_UNITS_AT_ONCE = 2_000_000  # an array with a number for each then takes 16 MB
_LARGEST_COUNT = 1e15  # floats count exactly up to here


@dataclass(frozen=True, eq=False)
class Entries(Outcome):
    entries: Mapping[str, Array]
    real_lengths: Mapping[str, Array] = field(default_factory=dict)
    single: tuple[str, ...] = ()  # the entries that were given once, for a whole batch

    @classmethod
    def of_tests(cls, tests: Sequence[Mapping[str, Array]]) -> "Entries":
        """Arrays of unequal length are padded: numbers with NaN, and the rest with False or nothing."""
        entries, lengths = {}, {}
        if other := next((test for test in tests if test.keys() != tests[0].keys()), None):
            raise InputError(
                f"returned {_names(tests[0])} for one test and {_names(other)} for another; return the same"
            )
        for name in tests[0]:
            values = [test[name] for test in tests]
            if len({value.shape for value in values}) == 1:
                entries[name] = np.array(values)
                continue
            filled = [value for value in values if value.size] or values
            if any(not value.ndim for value in values) or len({value.shape[1:] for value in filled}) > 1:
                raise InputError(f"returned `{name}` in shapes that differ in more than their length; mend that")
            lengths[name], joined = np.array([len(value) for value in values]), np.concatenate(filled)
            entries[name] = np.zeros((len(values), lengths[name].max(), *joined.shape[1:]), joined.dtype)
            if joined.dtype.kind == "f":
                entries[name][:] = np.nan
            entries[name][np.arange(lengths[name].max()) < lengths[name][:, None]] = joined
        return cls(entries, lengths)

    @classmethod
    def of_batch(cls, batch: Mapping[str, Array], size: int) -> "Entries":
        for name, value in batch.items():
            if value.ndim and len(value) != size:
                raise InputError(
                    f"returned `{name}` with the shape {value.shape} for size = {size}; "
                    "return a row for each test, or remove `batched = true`"
                )
        single = tuple(name for name, value in batch.items() if not value.ndim)
        return cls({**batch, **{name: np.full(size, batch[name]) for name in single}}, single=single)

    def __len__(self) -> int:
        return len(next(iter(self.entries.values())))

    def statistics(self) -> dict[str, Numeric]:
        return {name: value for name, value in self.entries.items() if value.ndim == 1 and value.dtype.kind in "biuf"}

    def details(self) -> dict[str, Array]:
        return dict(self.entries)

    def lengths(self) -> dict[str, Array]:
        return dict(self.real_lengths)

    @property
    def holds_lives(self) -> bool:
        return all(name in self.entries and self.entries[name].ndim == 2 for name in ("times", "failed"))


@dataclass(frozen=True, eq=False)
class GeneratedLives(Sample):
    """Entries with `times` and `failed`, which the catalogue's fits can read."""

    given: Entries = field(kw_only=True)

    @classmethod
    def of(cls, given: Entries, seed: int) -> "GeneratedLives":
        times = given.entries["times"]
        if times.dtype.kind not in "iuf" or np.isinf(times).any():
            raise InputError(
                "returned `times` that are not finite numbers; give a survivor the time when it was last seen"
            )
        present = ~np.isnan(times) & (np.arange(times.shape[1]) < _lengths(given, "times")[:, None])
        failed = _beside_times(given, "failed", "its flag")
        if failed.dtype.kind not in "biuf" or not np.isin(failed[present], (0, 1)).all():
            raise InputError(
                "returned `failed` with values other than true and false; return causes under another name"
            )
        failed = present & (failed == 1)
        given = replace(given, entries={**given.entries, "times": np.where(present, times, np.nan), "failed": failed})
        count = _counts(given, present)
        failed, present = failed & (count > 0), count > 0
        after = _starts_of_intervals(given, failed)
        if not times.shape[1]:
            times, count = np.ones((len(times), 1)), np.zeros((len(times), 1))
            failed = present = count > 0
        if not present.all():  # a row of no units still needs a time that every law allows
            last = np.max(times * 1.0, axis=1, where=present, initial=-np.inf, keepdims=True)
            times = np.where(present, times, np.where(np.isfinite(last), last, 1))
        return cls(
            np.ascontiguousarray(times.T, float),
            np.ascontiguousarray(failed.T),
            None if np.all(count == 1) else np.ascontiguousarray(count.T),
            None if after is None else np.ascontiguousarray(np.where(failed, after, times).T, float),
            seed=seed,
            given=given,
        )

    def why_unreadable(self, reads: OutcomeKind) -> str | None:
        """Why a built-in estimator would misread these tests, to follow its name."""
        entered = self.given.entries.get("truncated_at")
        if entered is not None and (entered.dtype.kind not in "biuf" or np.any(entered > 0)):
            return (
                "takes every unit as watched from time 0, and would ignore the `truncated_at` that the generator "
                "returns. Write the estimator as a function; or rename that entry, to study a fit that ignores it"
            )
        if reads is OutcomeKind.FAILURE_TIMES and self.after is not None:
            return (
                "needs exact failure times, and the generator's `after` puts some in intervals. "
                "Use maximum likelihood; or return the times that it should take as exact, without `after`"
            )
        return None

    def parts_for(self, reads: OutcomeKind) -> Iterator[Sample]:
        """Methods that rank the failures give each unit a row of its own, so large groups go a few tests at a time."""
        step = max(1, int(_MOST_UNITS_AT_ONCE // max(self.units.max(), 1)))
        if reads is OutcomeKind.LIVES or self.units.max() <= len(self.time) or step >= len(self):
            return iter([self])
        return (self.take(slice(start, start + step)) for start in range(0, len(self), step))

    def statistics(self) -> dict[str, Numeric]:
        return {"r": self.failures, "n": self.units, "total_time": self.total_time} | self.given.statistics()

    def details(self) -> dict[str, Array]:
        return self.given.details()

    def lengths(self) -> dict[str, Array]:
        return self.given.lengths()


def _lengths(given: Entries, name: str) -> Array:
    return np.asarray(given.real_lengths.get(name, np.full(len(given), given.entries[name].shape[1])))


def _beside_times(given: Entries, name: str, meaning: str) -> Array:
    values = given.entries[name]
    if values.shape != given.entries["times"].shape or np.any(_lengths(given, name) != _lengths(given, "times")):
        raise InputError(f"returned `times` and `{name}` of different lengths; give each time {meaning}")
    return values


def _counts(given: Entries, present: Array) -> Array:
    """How many units each row stands for; 0 for padding."""
    if "counts" not in given.entries:
        return present.astype(float)
    counts = _beside_times(given, "counts", "its number of units, or rename `counts` if it means something else")
    if counts.dtype.kind in "biuf":
        if np.any(counts[~present] > 0):
            raise InputError("returned `counts` of units whose `times` are NaN; give them a time, or the count 0")
        counts = np.where(present, counts, 0.0).astype(float)
        if np.all((counts >= 0) & (counts <= _LARGEST_COUNT) & (counts == np.floor(counts))):
            return counts
    raise InputError("returned `counts` that are not whole numbers from 0 up; give each row its number of units")


def _starts_of_intervals(given: Entries, failed: Array) -> Array | None:
    """None if every failure time is exact. A survivor's `after` is not read."""
    if "after" not in given.entries:
        return None
    after = _beside_times(given, "after", "the start of its interval, or rename `after` if it means something else")
    starts, ends = after[failed], given.entries["times"][failed]
    if after.dtype.kind not in "iuf" or not np.all((starts == ends) | ((starts >= 0) & (starts < ends))):
        raise InputError(
            "returned a failure whose `after` is not a number from 0 to its time; give the last time at which the "
            "unit was seen running, 0 if there is none, or the failure time itself if that is exact"
        )
    return after if np.any(starts < ends) else None


def copied(returned: Any) -> dict[str, Array]:
    """A generator may reuse its arrays for the next test."""
    if not isinstance(returned, Mapping) or not returned or not all(isinstance(name, str) for name in returned):
        raise InputError(
            f"returned {str(returned)[:40]!r}; return a dict of named entries, such as "
            '{"times": times, "failed": failed}'
        )
    try:
        return {name: np.array(np.nan if value is None else value) for name, value in returned.items()}
    except ValueError:
        raise InputError("returned an entry whose rows differ in length; pad them with NaN, or split it up") from None


def _names(test: Mapping[str, Array]) -> str:
    return ", ".join(f"`{name}`" for name in test)
