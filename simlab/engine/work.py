"""What a worker does: simulate some blocks of a cell, or compute the cell exactly."""

import time
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

import numpy as np

from simlab.arrays import Array
from simlab.engine.messages import MESSAGES, Messages
from simlab.engine.searches import SEARCHES, count_searches
from simlab.engine.streams import Block, holds_first, stream, stream_key
from simlab.estimators.base import Estimates
from simlab.estimators.independence import LooksAcrossTests, require_independence, try_out
from simlab.exact.surfaces import exact_summaries
from simlab.functions.inputs import Inputs
from simlab.measures.first import FIRST, answers_at, first_tests, rows_kept
from simlab.measures.pairs import PAIRED, can_be_paired
from simlab.measures.scorer import EstimatorFailure, Scorer
from simlab.measures.sketch import Sketch
from simlab.moments import summarise, summarise_weighted
from simlab.plans.base import CountPlan, Outcome
from simlab.plans.generated import Generated
from simlab.study.cell import Cell

EXACT = Block(-1, 0, 0)  # stands for the exact answer wherever a block is expected


class Job(NamedTuple):
    position: int  # of the cell in the grid
    cell: Cell
    scorers: tuple[int, ...]
    blocks: tuple[Block, ...]
    users_work: float = 0.0  # what users' functions and resampling add to the cost of a replication
    keeps_first: bool = False  # whether this cell's first replications are wanted
    vets_functions: bool = True  # whether to check that users' functions answer each test by itself
    paired: int = 0  # how many of the first estimates are wanted for pairing
    checks_fits: bool = False

    @property
    def work(self) -> float:
        if self.blocks == (EXACT,):
            return 5e4 if isinstance(self.cell.plan, CountPlan) else 1e6
        return sum(3e4 + block.size * (self.cell.work + self.users_work) for block in self.blocks)

    @property
    def tests(self) -> Hashable:
        """Jobs that agree in this are served by one simulation, and by one fit."""
        return self.cell.scenario, self.blocks


class Reading(NamedTuple):
    """What one scorer made of one block."""

    summary: Array  # [channel, column]
    attachments: dict[str, bytes]  # sketches by channel, or exact quantiles; exceptions' messages; first replications
    estimates: Array | None = None  # [end, replication], if they are to be kept


@dataclass
class Done:
    position: int
    work: float
    readings: dict[Block, dict[int, Reading]] = field(default_factory=dict)  # by scorer
    failures: dict[int, str] = field(default_factory=dict)
    seconds: float = 0.0
    inputs: dict[int, list[Inputs]] = field(default_factory=dict)  # scorer → what each of its functions has read
    refusals: dict[int, str] = field(default_factory=dict)  # scorer → why none of its numbers can be trusted

    def add(self, block: Block, scorer: int, reading: Reading) -> None:
        self.readings.setdefault(block, {})[scorer] = reading

    @contextmanager
    def noting_faults(self, scorer: int) -> Iterator[None]:
        """An estimator that fails is noted, and the others go on."""
        try:
            yield
        except LooksAcrossTests as refusal:
            self.refusals[scorer] = str(refusal)
        except EstimatorFailure as failure:
            self.failures[scorer] = str(failure)


def do_jobs(jobs: list[Job], scorers: list[Scorer], seed: int, keep: bool) -> list[Done]:
    # glibc hands freed memory back to the system unless it has seen a larger block, and each page is then paid for
    # anew. Showing it one, untouched, saves an eighth of a fit's time.
    np.empty(30_000_000, np.uint8)
    results = []
    for _, alike in groupby(jobs, lambda job: job.tests):
        tasks = [(job, Done(job.position, job.work)) for job in alike]
        began, plan = time.perf_counter(), tasks[0][0].cell.plan
        if tasks[0][0].blocks == (EXACT,):
            for job, done in tasks:
                _compute_exactly(job, {i: scorers[i] for i in job.scorers}, done)
        else:
            _Simulation(tasks, scorers, seed, keep).run()
        for job, done in tasks:
            done.seconds = (time.perf_counter() - began) / len(tasks)
            for index in job.scorers:
                done.inputs[index] = [function.inputs for function in scorers[index].functions]
                if isinstance(plan, Generated):  # the copy that ran, should the scorer have come with another
                    done.inputs[index][-1] = plan.function.inputs
            results.append(done)
    return results


def _compute_exactly(job: Job, scorers: dict[int, Scorer], done: Done) -> None:
    found, done.failures = exact_summaries(job.cell, scorers)
    for index, (summary, quantiles) in found.items():
        done.add(
            EXACT,
            index,
            Reading(
                scorers[index].padded(summary), {name: row.astype("<f8").tobytes() for name, row in quantiles.items()}
            ),
        )
        estimator = scorers[index].estimator
        if job.vets_functions and estimator.runs_user_code and not estimator.one_at_a_time:
            with done.noting_faults(index):
                try_out(estimator, job.cell.plan, job.cell.question)


class _Simulation:
    """Every estimator sees the same outcomes, for every estimand."""

    def __init__(self, tasks: list[tuple[Job, Done]], scorers: list[Scorer], seed: int, keep: bool) -> None:
        self.tasks, self.scorers, self.seed, self.keep = tasks, scorers, seed, keep
        self.cell, self.blocks = tasks[0][0].cell, tasks[0][0].blocks
        self.cells = {job.position: job.cell for job, _ in tasks}
        self.keeps_first = any(job.keeps_first for job, _ in tasks)
        self.paired = max(job.paired for job, _ in tasks)
        self.checks_fits = any(job.checks_fits for job, _ in tasks)

    def run(self) -> None:
        wanted = sorted({index for job, _ in self.tasks for index in job.scorers})
        if isinstance(self.cell.plan, CountPlan):
            self._tally(self.cell.plan, [index for index in wanted if not self.scorers[index].random])
            wanted = [index for index in wanted if self.scorers[index].random]
        largest = max(self.blocks, key=lambda block: block.size)
        for block in self.blocks if wanted else ():
            outcome = self.cell.plan.simulate(stream(self.seed, self.cell, block.number), block.size)
            key = stream_key(self.seed, self.cell, block.number)
            for index, done, estimates, rows in self._answers(outcome, wanted, key, check=block == largest):
                scorer = self.scorers[index]
                ends = _ends(estimates, block.size) if self.keep else None
                attachments = _attachments(scorer, estimates, rows)
                if self._wants_first(block) and rows_kept(scorer, cell := self.cells[done.position]):
                    first = first_tests(cell.question.kept(outcome), block.size)
                    attachments[FIRST] = answers_at(scorer, cell, estimates, first).tobytes()
                if block.start < self.paired and can_be_paired(scorer, self.cells[done.position]):
                    attachments[PAIRED] = _values_at(estimates, np.arange(min(block.size, self.paired - block.start)))
                if scorer.estimator.searches:
                    cell = self.cells[done.position]
                    counts = count_searches(scorer.estimator, cell, block, outcome, estimates, self.checks_fits)
                    attachments[SEARCHES] = counts.to_bytes()
                done.add(block, index, Reading(scorer.padded(summarise(rows, scorer.tails)), attachments, ends))

    def _wants_first(self, block: Block) -> bool:
        return self.keeps_first and holds_first(self.cell, block)

    def _tally(self, plan: CountPlan, wanted: list[int]) -> None:
        """Count the outcomes, and evaluate each distinct one once for all the blocks."""
        tallies = []
        for block in self.blocks if wanted else ():
            codes = plan.draw_codes(stream(self.seed, self.cell, block.number), block.size)
            least = codes.min()
            counts = np.bincount(codes - least if least else codes)
            seen = np.flatnonzero(counts)
            one_by_one = self.keep or self._wants_first(block) or block.start < self.paired
            tallies.append((seen + least, counts[seen], codes if one_by_one else None))
        if not tallies:
            return
        distinct = np.unique(np.concatenate([seen for seen, _, _ in tallies]))
        outcome = plan.decode(distinct)
        answers = list(self._answers(outcome, wanted, b"", check=True))
        values = np.array([row for *_, rows in answers for row in rows], dtype=float).reshape(-1, len(distinct))
        for block, (seen, counts, drawn) in zip(self.blocks, tallies, strict=True):
            places, start = np.searchsorted(distinct, seen), 0
            summary = summarise_weighted(values.take(places, axis=1), counts)
            first = self._first_among(distinct, outcome, drawn) if drawn is not None else None
            paired = None
            if drawn is not None and block.start < self.paired:
                paired = np.searchsorted(distinct, drawn[: self.paired - block.start])
            for index, done, estimates, rows in answers:
                scorer, cell, ends = self.scorers[index], self.cells[done.position], None
                if self.keep and drawn is not None:
                    ends = _ends(estimates, len(distinct))[:, np.searchsorted(distinct, drawn)]
                attachments = _attachments(scorer, estimates, rows, places, counts)
                if first is not None and self._wants_first(block) and rows_kept(scorer, cell):
                    attachments[FIRST] = answers_at(scorer, cell, estimates, first).tobytes()
                if paired is not None and can_be_paired(scorer, cell):
                    attachments[PAIRED] = _values_at(estimates, paired)
                done.add(block, index, Reading(scorer.padded(summary[start : start + len(rows)]), attachments, ends))
                start += len(rows)

    def _first_among(self, distinct: Array, outcome: Outcome, drawn: Array) -> Array:
        """Which of the distinct outcomes the first tests had."""
        meets = self.cell.question.kept(outcome)
        meeting = None if meets is None else meets[np.searchsorted(distinct, drawn)]
        return np.searchsorted(distinct, drawn[first_tests(meeting, len(drawn))])

    def _answers(
        self, outcome: Outcome, wanted: list[int], key: bytes, check: bool
    ) -> Iterator[tuple[int, Done, Estimates, list[Array]]]:
        """One estimator at a time, so that memory does not grow with their number."""
        baselines = {scorer.baseline.name for scorer in self.scorers if scorer.baseline}
        for index in wanted:
            scorer, estimator = self.scorers[index], self.scorers[index].estimator
            for job, done in self.tasks:
                if index in job.scorers and index not in done.failures:
                    with done.noting_faults(index):
                        estimates = scorer.estimate(outcome, job.cell, key)
                        if check and job.vets_functions and estimator.runs_user_code:
                            question = job.cell.question
                            require_independence(
                                estimator, job.cell.plan, question, outcome, estimator(outcome, question)
                            )
                        yield index, done, estimates, scorer.rows(outcome, job.cell, estimates, key)
            if estimator.runs_user_code and estimator.name not in baselines:
                outcome.shared.pop(estimator.compute, None)


def _attachments(
    scorer: Scorer,
    estimates: Estimates,
    rows: list[Array],
    places: Array | slice = slice(None),
    counts: Array | None = None,
) -> dict[str, bytes]:
    found = {scorer.channels[i]: Sketch.of(rows[i][places], counts).to_bytes() for i in scorer.sketched}
    if estimates.messages is not None and scorer.estimator.one_at_a_time:
        found[MESSAGES] = Messages.of(estimates.messages[places], counts).to_bytes()
    return found


def _values_at(estimates: Estimates, places: Array) -> bytes:
    values = np.asarray(estimates.value, "<f8")
    return (values[places] if values.ndim else np.full(len(places), values)).tobytes()


def _ends(estimates: Estimates, size: int) -> Array:
    ends = np.empty((2, size))
    ends[0], ends[1] = estimates.value, np.nan if estimates.upper is None else estimates.upper
    return ends
