"""Which worker of a cluster does which task.

Dask leaves a task with a worker that has stopped or hangs. A task gives the same result anywhere, so here an overdue
one is sent to another worker as well, and the first result counts. No worker is ended: it may only be slow.
"""

import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

PATIENCE = 15.0  # seconds; Dask's workers report every 0.5 to 5 s, and most tasks take under a second
_FAR_LONGER = 4  # times as long, which a difference between machines does not explain
_TASKS_PER_THREAD = 2  # one to run and one at hand; few, so that a worker that joins gets the next ones


@dataclass(eq=False)
class Task:
    call: Callable[[], Any]
    losses: int = 0  # of workers that held it
    seconds: float | None = None  # from its sending to its result, once it has one


@dataclass(eq=False)
class Assignment:
    task: Task
    worker: str
    sent: float = field(default_factory=time.monotonic)

    @property
    def age(self) -> float:
        return time.monotonic() - self.sent


class Assignments:
    def __init__(self) -> None:
        self.open: dict[Assignment, Any] = {}  # with their futures, the oldest first; they outlast a task's result
        self.answering: dict[str, int] = {}  # the threads of the workers that report to the scheduler
        self._longest = 0.0

    @property
    def far_too_long(self) -> float:
        """For a task, going by those that have finished."""
        return _FAR_LONGER * self._longest

    def finish(self, assignment: Assignment) -> None:
        assignment.task.seconds = assignment.age
        self._longest = max(self._longest, assignment.age)

    def _by_worker(self) -> dict[str, list[Assignment]]:
        held: dict[str, list[Assignment]] = {worker: [] for worker in self.answering}
        for assignment in self.open:
            held.get(assignment.worker, []).append(assignment)
        return held

    def hanging(self) -> dict[str, float]:
        """Workers that answer, but hold only tasks that others did in far less time; and for how long they have."""
        found = {}
        for worker, held in self._by_worker().items():
            seconds = [each.task.seconds for each in held if each.task.seconds is not None]
            if held and len(seconds) == len(held) and held[0].age > max(PATIENCE, _FAR_LONGER * sum(seconds)):
                found[worker] = held[0].age
        return found

    def usable(self) -> dict[str, int]:
        hanging = self.hanging()
        return {worker: threads for worker, threads in self.answering.items() if worker not in hanging}

    def due(self, started: list[Task], waiting: deque[Task]) -> Iterator[Assignment]:
        """What to send now. Tasks move from `waiting` to `started`."""
        threads, held = self.usable(), self._by_worker()

        def assigned(task: Task, per_thread: int, besides: set[str]) -> Assignment | None:
            load = {worker: len(held[worker]) / threads[worker] for worker in threads if worker not in besides}
            if not load or min(load.values()) >= per_thread:
                return None
            worker = min(load, key=load.__getitem__)
            held[worker].append(assignment := Assignment(task, worker))
            return assignment

        holders: dict[Task, list[Assignment]] = {task: [] for task in started}
        for assignment in self.open:
            if assignment.worker in threads:
                holders.get(assignment.task, []).append(assignment)
        # At the end, a repetition costs nothing but an idle thread. Before that it holds up other tasks.
        patience = max(PATIENCE, self.far_too_long) if waiting else PATIENCE
        for task, own in reversed(holders.items()):
            if own and own[-1].age < patience * _FAR_LONGER ** (len(own) - 1):
                continue
            if again := assigned(task, _TASKS_PER_THREAD if waiting else 1, {each.worker for each in own}):
                yield again
        while waiting and (first := assigned(waiting[0], _TASKS_PER_THREAD, set())):
            started.append(waiting.popleft())
            yield first
