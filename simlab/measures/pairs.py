"""Two point estimators on the tests that both answer: each one's measure, and how their Monte Carlo errors correlate.

Each estimator's first estimates are stored with its own blocks, and paired when the run ends. So a run that resumes
with one more estimator need not compute the others again.
"""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from enum import IntEnum
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from simlab.arrays import Array
from simlab.estimators.base import Estimates
from simlab.measures.base import ChannelRule, Has, Measure, Seen
from simlab.measures.catalogue import MEASURES
from simlab.measures.losses import measure_named
from simlab.measures.scorer import Observer, Scorer
from simlab.measures.summary import FEWEST_VALUES
from simlab.moments import FEWEST_IN_TAIL, largest_sizes, may_lack_a_variance
from simlab.study.cell import Cell

PAIRED = "paired"  # among a block's attachments
# These limits keep the cost small beside that of the cheapest estimators.
_PAIRED_TESTS = (20_000, 10_000, 5000, 2000, 1000, 500, 200)  # of a cell: the first that fits the next two
_MOST_IN_A_CELL, _MOST_IN_A_STUDY = 200_000, 10_000_000  # estimates, of 8 bytes in the checkpoints
_MOST_WITHOUT_A_RIVAL = 1_000_000  # stored only in case a later run adds one
_PAIRS_IN_A_CELL, _FEWEST_CONTENDERS = 42, 3  # all pairs of up to seven estimators; of more, the best against all
_MEDIAN_REACH = 1.96  # binomial standard deviations on each side, between which a median's error is read


class Field(IntEnum):
    """The columns of a table of pairs."""

    FIRST = 0  # the keys of the two estimators in their cell
    SECOND = 1
    FIRST_VALUE = 2
    SECOND_VALUE = 3
    FIRST_ERROR = 4
    SECOND_ERROR = 5
    FIRST_HEAVY = 6  # 0 if the two answer different tests, and its variance seems finite on those that they share
    SECOND_HEAVY = 7
    CORRELATION = 8
    SHARED = 9  # the tests that both answer
    EXAMINED = 10  # among this many first replications


class Pairs(NamedTuple):
    """Of one cell."""

    keys: dict[int, int]  # by scorer: a checksum of its estimates
    tables: dict[str, Array]  # by measure: [pair, Field]


def can_be_paired(scorer: Scorer, cell: Cell) -> bool:
    """Rates of yes and no are not ranked."""
    is_point = not isinstance(scorer, Observer) and Has.POINT in scorer.has
    return is_point and not cell.question.estimand.is_rate and scorer.estimator.serves(cell.question)


def tests_to_pair(scorers: Sequence[Scorer], cells: Sequence[Cell], replications: int) -> int:
    """How many of each cell's first replications."""
    points = sum(Has.POINT in scorer.has for scorer in scorers[:-1])
    room = min(_MOST_IN_A_CELL, (_MOST_IN_A_STUDY if points > 1 else _MOST_WITHOUT_A_RIVAL) / len(cells))
    return next((count for count in _PAIRED_TESTS if points * min(count, replications) <= room), 0)


def pairs_of(scorer: Scorer, cell: Cell, estimates: Mapping[int, Array]) -> Pairs:
    """`estimates` are by scorer, and of the same tests. All point estimators have the channels of `scorer`."""
    values = np.array(list(estimates.values()))
    valued = np.isfinite(values)
    values[~valued] = np.nan  # a NaN's sign depends on the processor
    truth = np.float64(cell.truth).tobytes()
    keys = np.array([int.from_bytes(hashlib.sha256(truth + row.tobytes()).digest()[:6]) for row in values])
    seen, tables = Seen(Estimates(values), cell, None), {}
    with np.errstate(all="ignore"):
        parts = list(_shared_tests(np.asarray(seen.error), valued))
        for measure, rule in _paired_measures(scorer):
            channel = np.asarray(rule.of(seen))
            contends = _contenders(measure, channel, valued)
            rows = [_table(measure, channel, keys, contends, part) for part in parts if contends[part.members].any()]
            tables[measure.name] = np.vstack([np.empty((0, len(Field))), *rows])
    return Pairs(dict(zip(estimates, keys.tolist(), strict=True)), tables)


def _paired_measures(scorer: Scorer) -> Iterator[tuple[Measure, ChannelRule]]:
    for measure in MEASURES.values():
        asked = measure.name in scorer.scoring.measures or not measure.on_request
        if measure.paired_as and asked:
            yield measure, scorer.rules["error" if measure.paired_as == "median" else measure.reads[0]]
    for name, _ in scorer.scoring.losses:
        yield measure_named(name), scorer.rules[f"loss:{name}"]


class _Part(NamedTuple):
    members: Array  # positions of estimators
    wanted: Array  # [member, member]: the pairs that share just these tests
    tests: Array  # flags
    heavy: Array  # for each member


def _shared_tests(errors: Array, valued: Array) -> Iterator[_Part]:
    """Estimators with values on the same tests go together, which is all of them in most studies."""
    groups: dict[bytes, list[int]] = {}
    for position, row in enumerate(valued):
        groups.setdefault(row.tobytes(), []).append(position)
    for first, second in combinations_with_replacement(groups.values(), 2):
        members = np.array(first if first is second else first + second)
        in_first = np.arange(len(members)) < len(first)
        wanted = ~np.eye(len(members), dtype=bool) if first is second else in_first[:, None] != in_first
        if len(members) > 1 and (tests := valued[first[0]] & valued[second[0]]).sum() >= FEWEST_VALUES:
            heavy = [first is second or _may_be_heavy(errors[i, tests]) for i in members]
            yield _Part(members, wanted, tests, np.array(heavy))


def _may_be_heavy(errors: Array) -> bool:
    taken, logs = largest_sizes(errors, len(errors) // 100)
    return bool(taken < FEWEST_IN_TAIL or may_lack_a_variance(np.divide(taken, logs), taken))


def _terms(measure: Measure, channel: Array) -> Array:
    """The number for each test whose mean is the measure, or its square. A median errs as the share above it does."""
    if measure.paired_as == "median":
        return (channel > np.median(channel, axis=1, keepdims=True)).astype(float)
    if measure.paired_as == "mean":
        return channel
    return np.square(channel - channel.mean(axis=1, keepdims=True) if measure.paired_as == "variance" else channel)


def _contenders(measure: Measure, channel: Array, valued: Array) -> Array:
    """Flags for the best few, on the tests that nearly all answer."""
    most = max(_PAIRS_IN_A_CELL // len(channel), _FEWEST_CONTENDERS)
    if most >= len(channel) - 1:
        return np.ones(len(channel), bool)
    usual = valued.sum(axis=1) > valued.sum(axis=1).max() / 2
    common = valued[usual].all(axis=0)
    if not common.any():
        return np.arange(len(channel)) < most
    own = channel if common.all() else channel[:, common]
    sizes = np.abs(np.median(own, axis=1) if measure.paired_as == "median" else _terms(measure, own).mean(axis=1))
    return np.isin(np.arange(len(channel)), np.argsort(sizes, kind="stable")[:most])


def _table(measure: Measure, channel: Array, keys: Array, contends: Array, part: _Part) -> Array:
    members, wanted, tests, heavy = part
    own = channel if np.array_equal(members, np.arange(len(channel))) else channel[members]
    own = own if tests.all() else own.compress(tests, axis=1)
    terms = _terms(measure, own)
    count, mean = terms.shape[1], terms.mean(axis=1)
    deviations, contends = terms - mean[:, None], contends[members]
    # Not through BLAS, whose bits may depend on the number of threads.
    norm = np.sqrt(np.einsum("ik,ik->i", deviations, deviations))
    products = np.einsum("ik,jk->ij", deviations[contends], deviations)
    later = np.flatnonzero(contends)[:, None] < np.arange(len(members))
    row, second = np.nonzero(wanted[contends] & (later | ~contends))
    first, error = np.flatnonzero(contends)[row], norm / np.sqrt(count * (count - 1))
    scale = norm[first] * norm[second]
    correlation = np.where(scale == 0, 0, np.clip(products[row, second] / scale, -1, 1))
    if measure.paired_as == "root mean square":
        mean, error = np.sqrt(mean), error / (2 * np.sqrt(mean))
    if measure.paired_as == "median":
        reach = _MEDIAN_REACH / (2 * np.sqrt(count))
        low, mean, high = np.quantile(own, [0.5 - reach, 0.5, 0.5 + reach], axis=1)
        error = (high - low) / (2 * _MEDIAN_REACH)
    table = np.empty((len(row), len(Field)))
    twice = {Field.FIRST: keys[members], Field.FIRST_VALUE: mean, Field.FIRST_ERROR: error, Field.FIRST_HEAVY: heavy}
    for column, each in twice.items():
        table[:, column], table[:, column + 1] = each[first], each[second]
    table[:, Field.CORRELATION], table[:, Field.SHARED], table[:, Field.EXAMINED] = correlation, count, len(tests)
    return table[np.isfinite(table).all(axis=1)]
