"""The outcome of a user's own experiment: named entries, each with a row for every test."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simlab.arrays import Array, Numeric
from simlab.errors import InputError
from simlab.plans.base import Outcome
from simlab.plans.sample import Sample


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
        times, failed = given.entries["times"], given.entries["failed"]
        sizes = [given.real_lengths.get(name, given.entries[name].shape[1]) for name in ("times", "failed")]
        if times.shape != failed.shape or np.any(sizes[0] != sizes[1]):
            raise InputError("returned `times` and `failed` of different lengths; give each time its flag")
        if times.dtype.kind not in "iuf" or np.isinf(times).any():
            raise InputError(
                "returned `times` that are not finite numbers; give a survivor the time when it was last seen"
            )
        present = ~np.isnan(times) & (np.arange(times.shape[1]) < np.reshape(sizes[0], (-1, 1)))
        if failed.dtype.kind not in "biuf" or not np.isin(failed[present], (0, 1)).all():
            raise InputError(
                "returned `failed` with values other than true and false; return causes under another name"
            )
        failed = present & (failed == 1)
        given = replace(given, entries={**given.entries, "times": np.where(present, times, np.nan), "failed": failed})
        if not times.shape[1]:
            times, failed, present = np.ones((len(times), 1)), *np.zeros((2, len(times), 1), bool)
        count = None if present.all() else np.ascontiguousarray(present.T, float)
        if count is not None:  # a row of no units still needs a time that every law allows
            last = np.max(times * 1.0, axis=1, where=present, initial=-np.inf, keepdims=True)
            times = np.where(present, times, np.where(np.isfinite(last), last, 1))
        return cls(np.ascontiguousarray(times.T, float), np.ascontiguousarray(failed.T), count, seed=seed, given=given)

    def statistics(self) -> dict[str, Numeric]:
        return {"r": self.failures, "n": self.units, "total_time": self.total_time} | self.given.statistics()

    def details(self) -> dict[str, Array]:
        return self.given.details()

    def lengths(self) -> dict[str, Array]:
        return self.given.lengths()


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
