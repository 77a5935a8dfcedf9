"""What a worker does: simulate some blocks of a cell, or compute the cell exactly."""

import time
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from simlab.arrays import Array
from simlab.engine.streams import Block, stream
from simlab.estimators.base import Estimates
from simlab.estimators.independence import LooksAcrossTests, require_independence, try_out
from simlab.exact.surfaces import exact_summaries
from simlab.functions.function import UserFunction
from simlab.functions.inputs import Inputs
from simlab.measures import EstimatorFailure, Scorer
from simlab.moments import summarise
from simlab.plans.base import CountPlan, Outcome
from simlab.study.cell import Cell

EXACT = Block(-1, 0, 0)  # stands for the exact answer wherever a block is expected


class Job(NamedTuple):
    position: int  # of the cell in the grid
    cell: Cell
    scorers: tuple[int, ...]
    blocks: tuple[Block, ...]

    @property
    def work(self) -> float:
        if self.blocks == (EXACT,):
            return 5e4 if isinstance(self.cell.plan, CountPlan) else 1e6
        return sum(3e4 + block.size * self.cell.work for block in self.blocks)


class Record(NamedTuple):
    """One block's summary, [channel, column], for the channels of some scorers in order."""

    block: Block
    scorers: tuple[int, ...]
    summary: Array
    estimates: Array | None = None  # [scorer, end, replication], if they are to be kept


@dataclass
class Done:
    position: int
    work: float
    records: list[Record] = field(default_factory=list)
    failures: dict[int, str] = field(default_factory=dict)
    seconds: float = 0.0
    inputs: dict[int, list[Inputs]] = field(default_factory=dict)  # scorer → what each of its functions has read
    refusals: dict[int, str] = field(default_factory=dict)  # scorer → why none of its numbers can be trusted


def functions_of(scorer: Scorer) -> list[UserFunction]:
    return [estimator.function for estimator in scorer.estimators if estimator.function]


def do_jobs(jobs: list[Job], scorers: list[Scorer], seed: int, keep: bool) -> list[Done]:
    results = []
    for job in jobs:
        done = Done(job.position, job.work)
        chosen = {i: scorers[i] for i in job.scorers}
        began = time.perf_counter()
        if job.blocks == (EXACT,):
            _compute_exactly(job.cell, chosen, done)
        elif isinstance(job.cell.plan, CountPlan):
            _simulate_counts(job, job.cell.plan, chosen, seed, keep, done)
        else:
            _simulate(job, chosen, seed, keep, done)
        done.seconds = time.perf_counter() - began
        done.inputs = {i: [function.inputs for function in functions_of(scorer)] for i, scorer in chosen.items()}
        results.append(done)
    return results


def _compute_exactly(cell: Cell, scorers: dict[int, Scorer], done: Done) -> None:
    summaries, done.failures = exact_summaries(cell, scorers)
    if summaries:
        done.records.append(Record(EXACT, tuple(summaries), np.vstack(list(summaries.values()))))
    for index in summaries:
        if scorers[index].estimator.runs_user_code:
            try:
                try_out(scorers[index].estimator, cell.plan, cell.question)
            except LooksAcrossTests as refusal:
                done.refusals[index] = str(refusal)


def _read(
    cell: Cell, scorers: dict[int, Scorer], outcome: Outcome, done: Done, check: bool = True
) -> tuple[dict[int, Estimates], Array]:
    """Every estimator sees the same outcomes. One that fails is noted, and the others go on."""
    estimates = {}
    for index, scorer in scorers.items():
        try:
            estimates[index] = scorer.estimate(outcome, cell)
            if check and scorer.estimator.runs_user_code:
                require_independence(scorer.estimator, cell.plan, cell.question, outcome, estimates[index])
        except LooksAcrossTests as refusal:
            done.refusals[index] = str(refusal)
        except EstimatorFailure as failure:
            done.failures[index] = str(failure)
    readings = [scorers[index].read(outcome, cell, found) for index, found in estimates.items()]
    return estimates, np.vstack([np.empty((0, len(outcome))), *readings])


def _ends(estimates: dict[int, Estimates], size: int) -> Array:
    ends = np.full((len(estimates), 2, size), np.nan)
    for row, found in zip(ends, estimates.values(), strict=True):
        row[0], row[1] = found.value, np.nan if found.upper is None else found.upper
    return ends


def _simulate(job: Job, scorers: dict[int, Scorer], seed: int, keep: bool, done: Done) -> None:
    largest = max(job.blocks, key=lambda block: block.size)
    for block in job.blocks:
        outcome = job.cell.plan.simulate(stream(seed, job.cell, block.number), block.size)
        parts = []
        # One estimator at a time, so that memory does not grow with their number.
        for index, scorer in scorers.items():
            estimates, values = _read(job.cell, {index: scorer}, outcome, done, check=block == largest)
            if estimates:
                parts.append((index, summarise(values), _ends(estimates, block.size) if keep else None))
        if parts:
            indices, summaries, ends = zip(*parts, strict=True)
            done.records.append(Record(block, indices, np.vstack(summaries), np.vstack(ends) if keep else None))


def _simulate_counts(job: Job, plan: CountPlan, scorers: dict[int, Scorer], seed: int, keep: bool, done: Done) -> None:
    """Tally the outcomes, and evaluate each distinct one once for all the job's blocks."""
    tallies = []
    for block in job.blocks:
        codes = plan.draw_codes(stream(seed, job.cell, block.number), block.size)
        least = codes.min()
        counts = np.bincount(codes - least if least else codes)
        seen = np.flatnonzero(counts)
        tallies.append((seen + least, counts[seen], codes if keep else None))
    distinct = np.unique(np.concatenate([seen for seen, _, _ in tallies]))
    estimates, values = _read(job.cell, scorers, plan.decode(distinct), done)
    for block, (seen, counts, drawn) in zip(job.blocks, tallies, strict=True):
        summary = summarise(values.take(np.searchsorted(distinct, seen), axis=1), counts)
        ends = None if drawn is None else _ends(estimates, len(distinct))[..., np.searchsorted(distinct, drawn)]
        done.records.append(Record(block, tuple(estimates), summary, ends))
