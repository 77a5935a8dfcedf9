"""Running cells: compute the blocks that the checkpoints lack, then merge all blocks in index order."""

from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass, field
from functools import reduce
from itertools import accumulate, groupby, takewhile
from typing import TypeVar

import numpy as np

from simlab.arrays import Array
from simlab.engine.checkpoints import Checkpoints
from simlab.engine.precision import precise_enough
from simlab.engine.streams import Block, blocks, ladder
from simlab.engine.work import EXACT, Job, do_jobs
from simlab.engine.workers import Workers
from simlab.errors import RunError
from simlab.measures import Gauge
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
    """What a run found. The channels of all gauges lie side by side."""

    gauges: list[Gauge]
    simulated: Array  # [cell, channel, column]
    exact: Array
    replications: Array
    precise: Array
    looks: int = 1  # how many chances a cell had to stop, which the cross-check must allow for
    failures: dict[tuple[int, int], str] = field(default_factory=dict)  # (cell, gauge) → message
    computed_blocks: int = 0

    @property
    def starts(self) -> list[int]:
        """The position of each gauge's first channel."""
        return list(accumulate((len(gauge.channels) for gauge in self.gauges), initial=0))[:-1]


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
        self.gauges, self.progress = store.gauges, progress or (lambda finished, added: None)
        shape = (len(cells), sum(len(gauge.channels) for gauge in self.gauges))
        self.totals = Totals(
            self.gauges,
            np.full((*shape, len(Column)), np.nan),
            np.full((*shape, EXACT_WIDTH), np.nan),
            np.zeros(len(cells), dtype=np.int64),
            np.zeros(len(cells), dtype=bool),
        )

    def run(self, replications: int, precision: float | None = None) -> Totals:
        """`replications` is the cap if there is a `precision`, and may be 0 for the exact side alone."""
        totals, running = self.totals, list(range(len(self.cells)))
        steps = [n for n in takewhile(lambda n: n < replications, ladder()) if n >= _FIRST_LOOK and precision]
        totals.looks = len(steps) + 1
        for target in [*steps, replications]:
            self._compute(running, target)
            for position in running:
                self._merge(position, target)
                totals.precise[position] = precision is not None and self._is_precise(position, precision)
            running = [position for position in running if not totals.precise[position]]
        return totals

    def missing(self, position: int, replications: int) -> list[Job]:
        cell = self.cells[position]
        stored, kept = self.store.summaries(cell), self.store.kept(cell) if self.keep else set()
        sound = [(i, g.key) for i, g in enumerate(self.gauges) if (position, i) not in self.totals.failures]

        def lacking(block: Block) -> tuple[int, ...]:
            have = stored.get((block.number, block.size), {})
            if self.keep and block != EXACT:
                have = {key: rows for key, rows in have.items() if (block.number, block.size, key) in kept}
            return tuple(index for index, key in sound if key not in have)

        jobs = [Job(position, cell, lacking(EXACT), (EXACT,))]
        for gauges, run in groupby(blocks(cell, replications) if replications else [], lacking):
            jobs += [
                Job(position, cell, gauges, tuple(part))
                for part in _batches(list(run), lambda b: b.size * cell.work, _TASK_WORK)
            ]
        return [job for job in jobs if job.gauges]

    def _compute(self, positions: list[int], replications: int) -> None:
        for _ in range(_RESTARTS + 1):
            jobs = [job for position in positions for job in self.missing(position, replications)]
            work = sum(job.work for job in jobs)
            self.progress(0, work)
            tasks = _batches(jobs, lambda job: job.work, min(_TASK_WORK, work / (8 * self.workers.count)))
            arguments = [(task, self.gauges, self.store.seed, self.keep) for task in tasks]
            try:
                for results in self.workers.map(do_jobs, arguments, light=work < _LIGHT_WORK, wave=4 * self.keep):
                    for done in results:
                        self.store.save(self.cells[done.position], done.records)
                        self.totals.failures |= {(done.position, i): text for i, text in done.failures.items()}
                        self.totals.computed_blocks += sum(record.block != EXACT for record in done.records)
                        self.progress(done.work, 0)
                        work -= done.work
                return
            except BrokenExecutor:
                self.progress(0, -work)
        raise RunError(
            f"worker processes died {_RESTARTS + 1} times. Memory may be short, or a `function` estimator may "
            "crash them; try --jobs 1"
        )

    def _merge(self, position: int, replications: int) -> None:
        cell, stored = self.cells[position], self.store.summaries(self.cells[position])
        broken = {gauge for gauge in range(len(self.gauges)) if (position, gauge) in self.totals.failures}

        def rows(block: Block, width: int) -> Array:
            have = stored[block.number, block.size]
            return np.concatenate(
                [
                    np.full((len(g.channels), width), np.nan) if i in broken else have[g.key]
                    for i, g in enumerate(self.gauges)
                ]
            )

        self.totals.exact[position] = rows(EXACT, EXACT_WIDTH)
        self.totals.replications[position] = replications
        if replications:
            self.totals.simulated[position] = reduce(merge, (rows(b, len(Column)) for b in blocks(cell, replications)))

    def _is_precise(self, position: int, precision: float) -> bool:
        cell, starts = self.cells[position], self.totals.starts
        scale = np.array([1.0 if gauge.estimator.side else cell.scale for gauge in self.gauges])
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
