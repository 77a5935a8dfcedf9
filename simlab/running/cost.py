"""What a run would take, from timing a few of its blocks."""

import tracemalloc
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simlab.display import Part, Result
from simlab.engine.checkpoints import Checkpoints, is_out_of_date
from simlab.engine.runner import Runner
from simlab.engine.streams import Block, blocks
from simlab.engine.work import EXACT, Job, do_jobs
from simlab.engine.workers import Workers
from simlab.errors import counted
from simlab.measures.scorer import scorers_for
from simlab.moments import EXACT_WIDTH, Column
from simlab.progress import stage
from simlab.results.folder import CHECKPOINTS, checkpoint_file, claimed, is_other_database
from simlab.running.run import Folder, has_python_law, load_runnable
from simlab.study.load import Study, StudySource

_INTERPRETER_BYTES = 150e6  # Python with numpy, scipy and xarray loaded


@dataclass(frozen=True, repr=False)
class Cost(Result):
    """What a run would take, from `dry_run`. With a target precision, this is the most that it could take.

    Attributes
    ----------
    cells : int
        The number of scenarios.
    estimators : int
        The number of estimators.
    replications : int
        Simulated tests in each cell.
    events : float
        The work of the whole study, counted in draws of a life.
    share_left : float
        The share of that work which the checkpoints do not hold yet.
    workers : int
        The number of processes.
    seconds : float
        The time that they would need for what is left, without the report. It is a rough estimate.
    worker_bytes : float
        The memory that each worker needs.
    results_bytes : float
        The memory of the process that gathers the results.
    estimates_bytes : float
        The space on disk, if every estimate is kept.
    """

    cells: int
    estimators: int
    replications: int
    events: float
    share_left: float
    workers: int
    seconds: float
    worker_bytes: float
    results_bytes: float
    estimates_bytes: float

    def _parts(self) -> Iterator[Part]:
        size = f"{counted(self.cells, 'cell')} × {counted(self.estimators, 'estimator')}"
        yield f"{size} × up to {self.replications:,} replications"
        yield (
            f"time: about {self.seconds:,.0f} s of computing on {counted(self.workers, 'worker')}; "
            f"{self.share_left:.0%} is left to do"
        )
        yield (
            f"memory: about {self.worker_bytes / 1e6:,.0f} MB for each worker, "
            f"and {self.results_bytes / 1e6:,.0f} MB for the results"
        )


def dry_run(
    study: StudySource,
    *,
    out: Folder | None = None,
    jobs: int | None = None,
    replications: int | None = None,
    precision: float | None = None,
    seed: int | None = None,
) -> Cost:
    """Check a study, and estimate what running it would cost, by timing a little of its work. Nothing is written.

    Parameters
    ----------
    study : str, path or dict
        A study file, the name of a shipped study, or a dict with a study file's keys, as for `run`.
    out : str or path, optional
        The folder of an earlier run. What its checkpoints hold is not counted in the time.
    jobs : int, optional
        The number of worker processes that the run would have. By default, one for each core.
    replications : int, optional
        Simulated tests in each cell. By default the study's number.
    precision : float, optional
        As for `run`. It is checked, but the cost is that of all the replications, and so an upper limit.
    seed : int, optional
        Replaces the study's seed.

    Returns
    -------
    Cost
        The size of the study, and the time and memory that it needs.

    Examples
    --------
    >>> study = {
    ...     "plan": {"kind": "complete", "units": [5, 20]},
    ...     "law": {"kind": "exponential", "mttf": 100},
    ...     "estimators": ["exponential-mle"],
    ... }
    >>> cost = simlab.dry_run(study, replications=50_000)
    >>> cost.cells, cost.estimators, cost.replications
    (2, 1, 50000)
    """
    loaded = load_runnable(study, replications, precision, seed)
    return _cost(loaded, out, jobs)


@stage("timing a few cells")
def _cost(loaded: Study, out: Folder | None, jobs: int | None) -> Cost:
    header = loaded.header
    cells = loaded.cells
    scorers = scorers_for(loaded.estimators, loaded.baseline, loaded.scoring)
    workers, scenarios = Workers(jobs), len(cells) // (len(loaded.grid.labels) or 1)
    work = np.array([cell.work for cell in cells[:scenarios]]) * header.replications

    def jobs_at(position: int, parts: Sequence[Block]) -> list[Job]:
        """One for each estimand."""
        return [
            Job(0, cell, tuple(i for i, g in enumerate(scorers) if g.estimator.serves(cell.question)), tuple(parts))
            for cell in cells[position::scenarios]
        ]

    def seconds_for(position: int, parts: Sequence[Block]) -> float:
        return sum(done.seconds for done in do_jobs(jobs_at(position, parts), scorers, header.seed, False))

    # A user's function may be so slow that a whole block would take minutes.
    slow = sum(function.seconds for function in {f for scorer in scorers for f in scorer.functions})
    slow += 2e-6 * sum(estimator.refits for estimator in loaded.estimators)
    affordable = max(2, int(0.3 / slow)) if slow else header.replications
    # Cells at even steps through the total work, so that the heavy ones count for more.
    order = np.argsort(work)
    trials = order[np.searchsorted(work[order].cumsum(), (np.arange(6) + 0.5) / 6 * work.sum())]
    rates, exact_seconds = {}, []
    for position in dict.fromkeys(trials):
        parts = blocks(cells[position], header.replications)[:4]
        parts = parts if sum(block.size for block in parts) <= affordable else [Block(0, 0, affordable)]
        exact_seconds.append(seconds_for(position, [EXACT]))
        rates[position] = seconds_for(position, parts) / (sum(block.size for block in parts) * cells[position].work)
    tracemalloc.start()
    heaviest = cells[order[-1]]
    largest = max(blocks(heaviest, header.replications), key=lambda block: block.size)
    tried = largest._replace(size=min(largest.size, affordable, max(1, int(4e6 / heaviest.work))))
    seconds_for(order[-1], [tried])
    peak = tracemalloc.get_traced_memory()[1] * largest.size / tried.size
    tracemalloc.stop()
    left = _share_left(loaded, out, workers)
    seconds = np.mean([rates[position] for position in trials]) * work.sum() + np.median(exact_seconds) * scenarios
    channels = len(cells) * sum(len(scorer.channels) for scorer in scorers)
    return Cost(
        scenarios,
        len(loaded.estimators),
        header.replications,
        float(work.sum()),
        left,
        workers.count,
        float(seconds * left / workers.count),
        _INTERPRETER_BYTES + peak,
        _INTERPRETER_BYTES + 8.0 * channels * (len(Column) + EXACT_WIDTH + 80),
        16.0 * len(cells) * len(loaded.estimators) * header.replications,
    )


def _share_left(study: Study, out: Folder | None, workers: Workers) -> float:
    if out is None or not (Path(out) / CHECKPOINTS).exists() or is_other_database(Path(out) / CHECKPOINTS):
        return 1.0
    if is_out_of_date(Path(out) / CHECKPOINTS):  # opening it would replace it
        return 1.0
    scorers, count = scorers_for(study.estimators, study.baseline, study.scoring), study.header.replications
    with (
        claimed(Path(out)),
        closing(Checkpoints(checkpoint_file(Path(out)), study.header.seed, scorers, has_python_law(study))) as store,
    ):
        runner = Runner(study.cells, store, workers)
        jobs = [job for position in range(len(study.cells)) for job in runner.missing(position, count)]
    return sum(job.cell.work * block.size for job in jobs for block in job.blocks) / (
        count * sum(c.work for c in study.cells)
    )
