"""Running cells: compute the blocks that the checkpoints lack, then merge all blocks in index order."""

from collections.abc import Callable, Collection, Hashable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from functools import partial, reduce
from itertools import chain, groupby, takewhile
from typing import Any, TypeVar

import numpy as np

from simlab.arrays import Array
from simlab.engine.checkpoints import Checkpoints
from simlab.engine.messages import MESSAGES, Messages
from simlab.engine.precision import precise_enough
from simlab.engine.recheck import SHORT_RUN, Digests, do_jobs_with_short_runs, short_run_digests, shortened
from simlab.engine.searches import SEARCHES, SearchCounts
from simlab.engine.streams import Block, blocks, holds_first, ladder
from simlab.engine.surroundings import Surroundings
from simlab.engine.totals import Totals
from simlab.engine.work import EXACT, Done, Job, do_jobs
from simlab.engine.workers import Workers
from simlab.errors import InputError, RunError
from simlab.functions.crashes import crash_message
from simlab.measures.first import FIRST, Keeping, rows_kept
from simlab.measures.pairs import PAIRED, can_be_paired, pairs_of
from simlab.measures.scorer import Scorer
from simlab.measures.sketch import Sketch
from simlab.moments import EXACT_WIDTH, Column, merge
from simlab.plans.base import CountPlan
from simlab.progress import Stage, stage, tracked
from simlab.study.cell import Cell

T = TypeVar("T")
Progress = Callable[[float, float], None]  # work just finished, and work just added

_TASK_WORK = 3e7
_LIGHT_WORK = 1e8  # about what starting the worker processes costs
_DRAWS_IN_A_SECOND = 1e8
_RESTARTS = 2
_FIRST_LOOK = 1000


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
        exact: bool = True,
        first: Keeping | None = None,
        paired: int = 0,
        check_fits: bool = False,
        progress: Progress | None = None,
    ) -> None:
        self.cells, self.store, self.workers, self.keep = cells, store, workers, keep
        self.exact, self.first, self.check_fits = exact, first or Keeping(), check_fits
        self.scorers, self._callback, self._stage = store.scorers, progress, Stage("")
        self.functions = {i: g.estimator.function for i, g in enumerate(self.scorers) if g.estimator.function}
        self.refits = max(scorer.estimator.refits for scorer in self.scorers)
        self.generator = self.scorers[0].scoring.generator
        self.users_code = bool(self.functions or self.generator or store.python_law)
        self.totals = Totals(self.scorers, len(cells))
        # How many of each cell's first estimates are stored for pairing. Theory ranks the estimators of most count
        # plans, so theirs are stored only once it proves not to.
        self.most_paired = paired
        self.paired = [0 if isinstance(c.plan, CountPlan) and c.plan.law.continuous else paired for c in cells]

    def run(self, replications: int, precision: float | None = None) -> Totals:
        """`replications` is the cap if there is a `precision`, and may be 0 for the exact side alone."""
        with stage("simulating" if replications else "computing exact values", counted=False) as self._stage:
            return self._run_until_sound(replications, precision)

    def progress(self, finished: float, added: float) -> None:
        self._stage.advance(finished, added)
        if self._callback:
            self._callback(finished, added)

    def _run_until_sound(self, replications: int, precision: float | None) -> Totals:
        database = self.store.database
        self._discard_what_changed(replications)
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

    def _discard_what_changed(self, replications: int) -> None:
        """Repeat the short runs of the stored blocks that rest on a user's code."""
        jobs: list[Job] = []
        expected: Digests = {}
        for position in range(len(self.cells)) if self.store.checked else ():
            own, digests = self._stored_short_runs(position, replications)
            jobs += own
            expected |= digests
        if not jobs:
            return

        def work(job: Job) -> float:
            return sum(short.work for short in shortened(job, self.scorers))

        tasks, effort = self._tasks(jobs, work)
        arguments = [(task, self.scorers, self.store.seed) for task in tasks]
        for attempt in range(_RESTARTS + 1):
            light = attempt == 0 and effort < _LIGHT_WORK
            with suppress(BrokenExecutor):
                results = self._map(short_run_digests, arguments, light=light)
                changed = {
                    index
                    for digests in tracked("checking stored work", results, len(tasks))
                    for (position, block, index), digest in digests.items()
                    if digest != expected[position, block, index]
                }
                if changed:
                    self.store.discard(changed)
                return
        labels = dict.fromkeys(function.label for scorer in self.scorers for function in scorer.functions)
        raise RunError(crash_message(" or ".join(labels) or "the code of a law", "the workers"))

    def _stored_short_runs(self, position: int, replications: int) -> tuple[list[Job], Digests]:
        """The jobs whose short runs the checkpoints hold for a cell, and the digests of those."""
        cell, digests = self.cells[position], Digests()
        starts = {block.number: block.start for block in (EXACT, *(blocks(cell, replications) if replications else ()))}
        # A block of another size is not used, but it may be all that can speak against the exact values.
        holders = {
            Block(number, starts[number], size): tuple(
                i for i in sorted(self.store.checked) if self.scorers[i].key in keys and i in self._sound(position)
            )
            for (number, size), keys in sorted(self.store.summaries(cell).items())
            if number in starts
        }
        for block, indices in holders.items():
            attached = self.store.attachments(cell, block)
            digests |= {(position, block, i): attached.get((self.scorers[i].key, SHORT_RUN), b"") for i in indices}
        jobs = [Job(position, cell, holders.pop(EXACT, ()), (EXACT,))]
        for indices, run in groupby(holders, holders.__getitem__):
            jobs += self._jobs(position, indices, list(run))
        return [job for job in jobs if job.scorers], digests

    def _run(self, replications: int, precision: float | None) -> None:
        totals, running = self.totals, list(range(len(self.cells)))
        steps = [n for n in takewhile(lambda n: n < replications, ladder()) if n >= _FIRST_LOOK and precision]
        totals.looks = len(steps) + 1
        for target in [*steps, replications]:
            self._compute(running, target)
            for position in running:
                self._merge(position, target)
                totals.precise[position] = precision is not None and self._is_precise(position, precision)
            # The estimands of one scenario stop together, so that they describe the same tests.
            going_on = {self.cells[position].scenario for position in running if not totals.precise[position]}
            running = [position for position in running if self.cells[position].scenario in going_on]
        totals.messages, totals.searches = {}, {}
        if any(g.sketched or g.estimator.one_at_a_time or g.estimator.searches for g in self.scorers):
            for position in range(len(self.cells)):
                self._merge_attachments(position)
        totals.first = {}
        for position in sorted(self.first.cells):
            self._gather_first(position)
        if self.most_paired:
            self._pair()

    def _sound(self, position: int) -> dict[int, Scorer]:
        """The scorers that serve a cell, and have not broken in it."""
        question, failures = self.cells[position].question, self.totals.failures
        return {
            i: g for i, g in enumerate(self.scorers) if g.estimator.serves(question) and (position, i) not in failures
        }

    def _users_work(self, cell: Cell) -> float:
        """It only decides who computes what. A count plan's few outcomes cost nothing, unless each is asked anew."""
        slow = [f for i, f in self.functions.items() if self.scorers[i].random or not isinstance(cell.plan, CountPlan)]
        seconds = sum(function.seconds for function in (*slow, self.generator) if function)
        return float(_DRAWS_IN_A_SECOND * seconds + cell.work * self.refits)

    def missing(self, position: int, replications: int) -> list[Job]:
        cell = self.cells[position]
        stored, kept = self.store.summaries(cell), self.store.kept(cell) if self.keep else set()
        sound = [(i, g.key) for i, g in self._sound(position).items()]
        observer, keeps_first = self.scorers[-1].key, position in self.first.cells

        def lacking(block: Block) -> tuple[int, ...]:
            have = stored.get((block.number, block.size), {})
            if self.keep and block != EXACT:
                have = {
                    key: rows
                    for key, rows in have.items()
                    if (block.number, block.size, key) in kept or key == observer
                }
            wants_first = keeps_first and holds_first(cell, block)
            paired_bytes = 8 * min(block.size, self.paired[position] - block.start)
            if have and (wants_first or paired_bytes > 0):  # an earlier run may have kept others instead, or fewer
                attached = self.store.attachments(cell, block)
                without = {
                    g.key
                    for g in self.scorers
                    if (wants_first and rows_kept(g, cell) and (g.key, FIRST) not in attached)
                    or (can_be_paired(g, cell) and len(attached.get((g.key, PAIRED), b"")) < paired_bytes)
                }
                have = {key: rows for key, rows in have.items() if key not in without}
            return tuple(index for index, key in sound if key not in have)

        jobs = [Job(position, cell, lacking(EXACT), (EXACT,))] if self.exact else []
        for scorers, run in groupby(blocks(cell, replications) if replications else [], lacking):
            jobs += self._jobs(position, scorers, list(run))
        return [job for job in jobs if job.scorers]

    def _jobs(self, position: int, scorers: tuple[int, ...], run: list[Block]) -> list[Job]:
        cell = self.cells[position]
        extra, keeps_first, paired = self._users_work(cell), position in self.first.cells, self.paired[position]
        return [
            Job(position, cell, scorers, tuple(part), extra, keeps_first, paired=paired, checks_fits=self.check_fits)
            for part in _batches(run, lambda block: block.size * (cell.work + extra), _TASK_WORK)
        ]

    def _tasks(self, jobs: list[Job], work: Callable[[Job], float]) -> tuple[list[list[Job]], float]:
        """The jobs in portions for the workers, and the work that they take, given that some share their tests."""
        alike: dict[Hashable, list[Job]] = {}
        for job in jobs:
            alike.setdefault(job.tests, []).append(job)
        effort = sum(work(group[0]) for group in alike.values())
        most = min(_TASK_WORK, effort / (8 * self.workers.count))
        batches = _batches(list(alike.values()), lambda group: work(group[0]), most)
        return [list(chain(*groups)) for groups in batches], effort

    def _map(self, do: Callable[..., T], arguments: list[tuple[Any, ...]], light: bool, wave: int = 0) -> Iterator[T]:
        if self.users_code and not self.workers.scheduler:
            do = partial(Surroundings().call, do)
        return self.workers.map(do, arguments, light=light, wave=wave)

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
            if self.generator and not survive(everyone[-1:]):
                raise RunError(crash_message(self.generator.label, "the workers"))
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
        tasks, effort = self._tasks(jobs, lambda job: job.work)
        arguments = [(task, self.scorers, self.store.seed, self.keep) for task in tasks]
        do = partial(do_jobs_with_short_runs, self.store.checked) if self.store.checked else do_jobs
        try:
            # What has killed a worker is never light enough to be run in this process.
            for results in self._map(do, arguments, light=first and effort < _LIGHT_WORK, wave=4 * self.keep):
                for done in results:
                    self._take(done)
                    work -= done.work
                if self.users_code:  # the next task may end this process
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
        self.store.save(cell, done.readings, done.inputs)
        self.totals.failures |= {(done.position, i): text for i, text in done.failures.items()}
        self.totals.computed_blocks += sum(block != EXACT for block in done.readings)
        self.progress(done.work, 0)

    def _merge(self, position: int, replications: int) -> None:
        cell, stored = self.cells[position], self.store.summaries(self.cells[position])
        sound = self._sound(position)

        def rows(block: Block, width: int) -> Array:
            have = stored[block.number, block.size]
            if any(scorer.key not in have for scorer in sound.values()):
                raise _LostBlock
            return np.concatenate(
                [
                    have[g.key] if i in sound else np.full((len(g.channels), width), np.nan)
                    for i, g in enumerate(self.scorers)
                ]
            )

        self.totals.all_exact[position] = rows(EXACT, EXACT_WIDTH) if self.exact else np.nan
        self.totals.replications[position] = replications
        if replications:
            merged = reduce(merge, (rows(block, len(Column)) for block in blocks(cell, replications)))
            self.totals.all_simulated[position] = merged

    def _merge_attachments(self, position: int) -> None:
        """One block at a time, so that memory does not grow with the replications."""
        cell, totals, sound = self.cells[position], self.totals, self._sound(position)
        sketches = {(i, g.channels[c]): Sketch.of(np.empty(0)) for i, g in sound.items() for c in g.sketched}
        # One call answers all of a function's estimands, so its exceptions are counted under the first.
        raising = [
            i
            for i, g in sound.items()
            if g.estimator.one_at_a_time and cell.question.label in (g.estimator.only or ("",))[:1]
        ]
        searches = {i: SearchCounts() for i, g in sound.items() if g.estimator.searches}
        try:
            for block in blocks(cell, count) if (count := int(totals.replications[position])) else ():
                stored = self.store.attachments(cell, block)
                for index, name in sketches:
                    sketches[index, name] += Sketch.from_bytes(stored[sound[index].key, name])
                for index in raising:
                    messages = Messages.from_bytes(stored[sound[index].key, MESSAGES])
                    totals.messages[index] = totals.messages.get(index, Messages()) + messages
                for index in searches:
                    searches[index] += SearchCounts.from_bytes(stored[sound[index].key, SEARCHES])
            totals.searches |= {(position, index): counts for index, counts in searches.items()}
            stored = self.store.attachments(cell, EXACT)
            for (index, name), sketch in sketches.items():
                totals.set_quantiles(
                    position, index, name, sketch, np.frombuffer(stored[sound[index].key, name], "<f8")
                )
        except KeyError:
            raise _LostBlock from None

    def _gather_first(self, position: int) -> None:
        cell, count = self.cells[position], int(self.totals.replications[position])
        stored = [self.store.attachments(cell, block) for block in blocks(cell, count) if holds_first(cell, block)]
        for index, scorer in self._sound(position).items():
            if rows := rows_kept(scorer, cell):
                if any((scorer.key, FIRST) not in attached for attached in stored):
                    raise _LostBlock
                parts = [np.frombuffer(attached[scorer.key, FIRST], "<f8").reshape(rows, -1) for attached in stored]
                self.totals.first[position, index] = np.hstack(parts)[:, : self.first.replications].copy()

    def _pair(self) -> None:
        totals, unstored = self.totals, dict[int, list[int]]()
        ranked = (position for position, cell in enumerate(self.cells) if not cell.question.estimand.is_rate)
        rivals = {position: own for position in ranked if (own := totals.rivals(position))}
        for position in rivals:
            if not self.paired[position]:
                self.paired[position] = self.most_paired
                unstored.setdefault(int(totals.replications[position]), []).append(position)
        for replications, positions in unstored.items():
            self._compute(positions, replications)
        totals.pairs = {}
        for position, own in rivals.items():
            cell, count = self.cells[position], min(int(totals.replications[position]), self.most_paired)
            first = [block for block in blocks(cell, int(totals.replications[position])) if block.start < count]
            stored, estimates = [self.store.attachments(cell, block) for block in first], {}
            for index in own:
                parts = (attached.get((self.scorers[index].key, PAIRED), b"") for attached in stored)
                estimates[index] = np.frombuffer(b"".join(parts), "<f8")[:count]
                if len(estimates[index]) < count:
                    raise _LostBlock
            totals.pairs[position] = pairs_of(self.scorers[own[0]], cell, estimates)

    def _is_precise(self, position: int, precision: float) -> bool:
        cell, starts = self.cells[position], self.totals.starts
        scale = np.array([1.0 if scorer.estimator.side else cell.scale for scorer in self.totals.scorers])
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
