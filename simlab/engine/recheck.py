"""Noticing that a user's code gives other results, whatever the cause.

A block that rests on such code is stored with the digest of a short run: the same cell and stream, with a small
share of the replications. Before a later run uses the block, it repeats the short run and compares. Repeating the
block itself would not do, since one block can be the whole of a cell.
"""

import hashlib
import math
from collections.abc import Collection, Iterator
from itertools import groupby

from simlab.engine.streams import Block
from simlab.engine.work import EXACT, Done, Job, Reading, do_jobs
from simlab.errors import InputError
from simlab.measures.scorer import Scorer
from simlab.plans.base import CountPlan

SHORT_RUN = "short run"  # the name of the attachment that holds the digest
Digests = dict[tuple[int, Block, int], bytes]  # by the cell's position, the block and the scorer

# Of a cell's replications, a fifth are repeated until that makes some 20, and a twentieth of the rest.
_FIRST_SHARE, _ENOUGH, _LATER_SHARE = 0.2, 20, 0.05
_SMALLEST_BATCH = 2  # honest code that squeezes its arrays breaks on a batch of one
_FOR_EXACT_VALUES = Block(0, 0, 10)  # an integral can take a million calls, so a few tests stand in for it


def do_jobs_with_short_runs(
    checked: Collection[int], jobs: list[Job], scorers: list[Scorer], seed: int, keep: bool
) -> list[Done]:
    """The short runs go first, so that a change in the middle of the task leaves them at odds with what comes later."""
    wanted = [job._replace(scorers=tuple(index for index in job.scorers if index in checked)) for job in jobs]
    digests, results = short_run_digests(wanted, scorers, seed), do_jobs(jobs, scorers, seed, keep)
    for done in results:
        for block, readings in done.readings.items():
            for index in readings.keys() & checked:
                readings[index].attachments[SHORT_RUN] = digests[done.position, block, index]
    return results


def short_run_digests(jobs: list[Job], scorers: list[Scorer], seed: int) -> Digests:
    digests: Digests = {}
    for _, alike in groupby(jobs, lambda job: job.tests):
        pairs = [(job, short) for job in alike for short in shortened(job, scorers)]
        pairs.sort(key=lambda pair: pair[1].blocks)  # those with the same tests share one simulation
        try:
            results = do_jobs([short for _, short in pairs], scorers, seed, keep=True)
        except InputError:  # a generator's or a law's fault is reported if the study's own tests meet it
            results = [Done(job.position, 0) for job, _ in pairs]
        for (job, short), done in zip(pairs, results, strict=True):
            for block, short_block in zip(job.blocks, short.blocks, strict=True):
                readings = done.readings.get(short_block, {})
                digests |= {(job.position, block, index): _digest(readings.get(index)) for index in short.scorers}
    return digests


def shortened(job: Job, scorers: list[Scorer]) -> Iterator[Job]:
    """The jobs of the short runs, with a block for each of `job`."""

    def short_blocks(index: int) -> tuple[Block, ...]:
        if job.blocks != (EXACT,):
            return tuple(map(_short_block, job.blocks))
        # A count plan's exact values take one call, which covers even the rarest outcome.
        slow = any(estimator.one_at_a_time or estimator.random for estimator in scorers[index].estimators)
        return (EXACT,) if isinstance(job.cell.plan, CountPlan) and not slow else (_FOR_EXACT_VALUES,)

    for blocks, indices in groupby(sorted(job.scorers, key=short_blocks), short_blocks):
        yield job._replace(
            scorers=tuple(indices), blocks=blocks, keeps_first=False, vets_functions=False, checks_fits=False
        )


def _short_block(block: Block) -> Block:
    def repeated(replications: int) -> float:
        return min(_FIRST_SHARE * replications, _ENOUGH + _LATER_SHARE * replications)

    size = math.ceil(repeated(block.start + block.size) - repeated(block.start))
    return block._replace(size=max(size, _SMALLEST_BATCH))


def _digest(reading: Reading | None) -> bytes:
    if reading is None:
        return b"failed"
    estimates = b"" if reading.estimates is None else reading.estimates.tobytes()
    return hashlib.sha256(reading.summary.tobytes() + estimates).digest()[:16]
