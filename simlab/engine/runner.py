"""Running cells: compute the blocks that the checkpoints lack, then merge all blocks in index order."""

from collections.abc import Callable, Collection
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass, field
from functools import partial, reduce
from itertools import accumulate, groupby, takewhile
from typing import TypeVar

import numpy as np

from simlab.arrays import Array
from simlab.engine.checkpoints import Checkpoints
from simlab.engine.precision import precise_enough
from simlab.engine.streams import Block, blocks, ladder
from simlab.engine.surroundings import Surroundings
from simlab.engine.work import EXACT, Done, Job, do_jobs
from simlab.engine.workers import Workers
from simlab.errors import InputError, RunError
from simlab.functions.crashes import crash_message
from simlab.measures import Scorer
from simlab.moments import EXACT_WIDTH, Column, merge
from simlab.study.cell import Cell

T = TypeVar("T")
Progress = Callable[[float, float], None]  # work just finished, and work just added

_TASK_WORK = 3e7
_LIGHT_WORK = 1e8  # about what starting the worker processes costs
_RESTARTS = 2
_FIRST_LOOK = 1000


@dataclass
class Totals:
    """What a run found. The channels of all scorers lie side by side."""

    scorers: list[Scorer]
    simulated: Array  # [cell, channel, column]
    exact: Array
    replications: Array
    precise: Array
    looks: int = 1  # how many chances a cell had to stop, which the cross-check must allow for
    failures: dict[tuple[int, int], str] = field(default_factory=dict)  # (cell, scorer) → message
    computed_blocks: int = 0

    @property
    def starts(self) -> list[int]:
        """The position of each scorer's first channel."""
        return list(accumulate((len(scorer.channels) for scorer in self.scorers), initial=0))[:-1]


class _LostBlock(Exception):
    """A block that was stored is not there to be merged."""


class Runner:
    def __init__(
        self,
        cells: list[Cell],
        store: Checkpoints,
        workers: Workers,
        *,
        keep: bool = False,
        progress: Progress | None = None,
    ) -> None:
        self.cells, self.store, self.workers, self.keep = cells, store, workers, keep
        self.scorers, self.progress = store.scorers, progress or (lambda finished, added: None)
        self.functions = {i: g.estimator.function for i, g in enumerate(self.scorers) if g.estimator.function}
        shape = (len(cells), sum(len(scorer.channels) for scorer in self.scorers))
        self.totals = Totals(
            self.scorers,
            np.full((*shape, len(Column)), np.nan),
            np.full((*shape, EXACT_WIDTH), np.nan),
            np.zeros(len(cells), dtype=np.int64),
            np.zeros(len(cells), dtype=bool),
        )

    def run(self, replications: int, precision: float | None = None) -> Totals:
        """`replications` is the cap if there is a `precision`, and may be 0 for the exact side alone."""
        database = self.store.database
        while True:  # the database gives up if it is damaged again and again
            fresh_starts = database.fresh_starts
            try:
                self._run(replications, precision)
                self.store.commit()
            except _LostBlock:
                if database.fresh_starts == fresh_starts:
                    database.start_afresh()
            if database.fresh_starts == fresh_starts:
                return self.totals

    def _run(self, replications: int, precision: float | None) -> None:
        totals, running = self.totals, list(range(len(self.cells)))
        steps = [n for n in takewhile(lambda n: n < replications, ladder()) if n >= _FIRST_LOOK and precision]
        totals.looks = len(steps) + 1
        for target in [*steps, replications]:
            self._compute(running, target)
            for position in running:
                self._merge(position, target)
                totals.precise[position] = precision is not None and self._is_precise(position, precision)
            running = [position for position in running if not totals.precise[position]]

    def missing(self, position: int, replications: int) -> list[Job]:
        cell = self.cells[position]
        stored, kept = self.store.summaries(cell), self.store.kept(cell) if self.keep else set()
        sound = [(i, g.key) for i, g in enumerate(self.scorers) if (position, i) not in self.totals.failures]

        def lacking(block: Block) -> tuple[int, ...]:
            have = stored.get((block.number, block.size), {})
            if self.keep and block != EXACT:
                have = {key: rows for key, rows in have.items() if (block.number, block.size, key) in kept}
            return tuple(index for index, key in sound if key not in have)

        jobs = [Job(position, cell, lacking(EXACT), (EXACT,))]
        for scorers, run in groupby(blocks(cell, replications) if replications else [], lacking):
            jobs += [
                Job(position, cell, scorers, tuple(part))
                for part in _batches(list(run), lambda b: b.size * cell.work, _TASK_WORK)
            ]
        return [job for job in jobs if job.scorers]

    def _compute(self, positions: list[int], replications: int) -> None:
        attempt = partial(self._attempt, positions, replications)
        everyone = range(len(self.scorers))
        if attempt(everyone, first=True):
            return

        def survive(scorers: Collection[int]) -> bool:
            return any(attempt(scorers) for _ in range(_RESTARTS))

        # Workers died. Going on with one function at a time finds the one to blame, and finishes the others' work.
        # A baseline is called for the scorers that are compared with it, so it goes first.
        baselines = {scorer.baseline.name for scorer in self.scorers if scorer.baseline}
        first = [i for i in self.functions if self.scorers[i].estimator.name in baselines]
        crashed = [i for i in first if not survive([i])]
        if not crashed:
            if not survive([i for i in everyone if i not in self.functions]):
                raise RunError(
                    f"worker processes died {_RESTARTS + 1} times. Memory may be short; use fewer workers, and repeat "
                    "the command. Finished work is kept if the run has an output folder"
                )
            crashed = [i for i in self.functions if not survive([i])]
        if crashed:
            raise RunError(crash_message(" and ".join(self.functions[i].label for i in crashed), "the workers"))

    def _attempt(self, positions: list[int], replications: int, scorers: Collection[int], first: bool = False) -> bool:
        """Compute what these scorers lack. False if the workers died."""
        jobs = [job for position in positions for job in self.missing(position, replications)]
        if not first:
            jobs = [job._replace(scorers=own) for job in jobs if (own := tuple(i for i in job.scorers if i in scorers))]
        work = sum(job.work for job in jobs)
        self.progress(0, work)
        tasks = _batches(jobs, lambda job: job.work, min(_TASK_WORK, work / (8 * self.workers.count)))
        arguments = [(task, self.scorers, self.store.seed, self.keep) for task in tasks]
        do = partial(Surroundings().call, do_jobs) if self.functions and not self.workers.scheduler else do_jobs
        try:
            # What has killed a worker is never light enough to be run in this process.
            for results in self.workers.map(do, arguments, light=first and work < _LIGHT_WORK, wave=4 * self.keep):
                for done in results:
                    self._take(done)
                    work -= done.work
                if self.functions:  # the next task may end this process
                    self.store.commit()
        except BrokenExecutor:
            self.progress(0, -work)
            return False
        return True

    def _take(self, done: Done) -> None:
        cell = self.cells[done.position]
        for index, reason in done.refusals.items():
            where = f", in the cell {cell.label}" if cell.label else ""
            raise InputError(f"estimator {self.scorers[index].estimator.name}{where}: {reason}")
        self.store.save(cell, done.records, done.inputs)
        self.totals.failures |= {(done.position, i): text for i, text in done.failures.items()}
        self.totals.computed_blocks += sum(record.block != EXACT for record in done.records)
        self.progress(done.work, 0)

    def _merge(self, position: int, replications: int) -> None:
        cell, stored = self.cells[position], self.store.summaries(self.cells[position])
        broken = {scorer for scorer in range(len(self.scorers)) if (position, scorer) in self.totals.failures}

        def rows(block: Block, width: int) -> Array:
            have = stored[block.number, block.size]
            if any(i not in broken and g.key not in have for i, g in enumerate(self.scorers)):
                raise _LostBlock
            return np.concatenate(
                [
                    np.full((len(g.channels), width), np.nan) if i in broken else have[g.key]
                    for i, g in enumerate(self.scorers)
                ]
            )

        self.totals.exact[position] = rows(EXACT, EXACT_WIDTH)
        self.totals.replications[position] = replications
        if replications:
            self.totals.simulated[position] = reduce(merge, (rows(b, len(Column)) for b in blocks(cell, replications)))

    def _is_precise(self, position: int, precision: float) -> bool:
        cell, starts = self.cells[position], self.totals.starts
        scale = np.array([1.0 if scorer.estimator.side else cell.scale for scorer in self.scorers])
        return precise_enough(
            self.totals.simulated[position, starts], self.totals.exact[position, starts], scale, precision
        )


def _batches(items: list[T], cost: Callable[[T], float], most: float) -> list[list[T]]:
    """Consecutive items, gathered until their cost reaches `most`."""
    batches: list[list[T]] = []
    total = np.inf
    for item in items:
        if total >= most:
            batches.append([])
            total = 0
        batches[-1].append(item)
        total += cost(item)
    return batches
