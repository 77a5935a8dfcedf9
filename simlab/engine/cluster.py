"""Tasks on a Dask cluster, whose workers come, go and hang, and whose scheduler may die.

This uses Dask's own futures. joblib's backend for Dask keeps the work in the caller while there is one worker,
and waits for ever on a task that failed.
"""

import ctypes
import json
import logging
import pickle
import platform
import queue
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, Self, TypeVar

import cloudpickle

from simlab.engine.assignments import PATIENCE, Assignment, Assignments, Task
from simlab.engine.checkpoints import code_digest
from simlab.errors import InputError, RunError, SimlabWarning
from simlab.version import __version__

T = TypeVar("T")

# Limits, in seconds.
_TO_CONNECT = 10.0
_TO_ANSWER = 60.0
_FOR_FIRST_WORKER = 600.0  # it may stand in a batch queue
_FOR_WORKERS_TO_RETURN = 30.0
_FOR_BUSY_WORKERS = 240.0  # a long call of compiled code silences its worker; Dask gives up after 300 s
_BEFORE_SAYING_NO_RESULT = 60.0
_BETWEEN_LOOKS = 0.5

_MOST_LOSSES = 3  # of the workers that held one task, as Dask allows by default
_MOST_NAMED = 5
_KEPT = "Work saved in the output folder is kept"
_OTHER_CODE = (
    f"the workers do not run the same code; install simlab {__version__} on each, with the same numpy and scipy as here"
)


class _NotHandedOver(Exception):
    """A finished task's result could not be fetched."""


class Cluster:
    """A connection to the scheduler at an address, or in a .json scheduler file."""

    def __init__(self, scheduler: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError('--scheduler needs Dask; install it with `pip install ".[cluster]"`') from None
        self.scheduler, self._dask = scheduler, distributed
        self._assignments = Assignments()
        self._arrived = queue.SimpleQueue[tuple[Assignment, Any, BaseException | None]]()
        self._silent: set[str] = set()
        self._named: set[str] = set()  # the workers of which a warning has spoken
        self._looked_at = self._usable_at = time.monotonic()

    @property
    def threads(self) -> int:
        return sum(self._assignments.usable().values())

    def __enter__(self) -> Self:
        address = _address_in(Path(self.scheduler)) if self.scheduler.endswith(".json") else self.scheduler
        with ExitStack() as stack:
            stack.enter_context(_quiet_logs())
            try:
                self._client = self._dask.Client(address, timeout=_TO_CONNECT, set_as_default=False)
            except (OSError, ValueError, RuntimeError) as error:
                raise InputError(
                    f"--scheduler {self.scheduler}: no scheduler answers there ({error}); "
                    "start one, or correct the address"
                ) from None
            stack.callback(self._disconnect)
            self._wait_for_first_worker()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def _disconnect(self) -> None:
        with suppress(OSError):  # a dead scheduler does not answer
            self._client.close(timeout=2)

    def map(self, function: Callable[..., T], arguments: Sequence[tuple[Any, ...]]) -> Iterator[T]:
        """Results in order of completion. Raises BrokenExecutor if the tasks kill their workers."""
        waiting, started = deque(Task(partial(function, *each)) for each in arguments), list[Task]()
        last_result = self._usable_at = time.monotonic()
        self._look()
        try:
            while waiting or started:
                for assignment in self._assignments.due(started, waiting):
                    self._send(assignment)
                if finished := self._next_result(started):
                    yield finished[0]
                    last_result = time.monotonic()
                if time.monotonic() - self._looked_at > _BETWEEN_LOOKS and (waiting or started):
                    self._look()
                    self._require_a_usable_worker()
                    if time.monotonic() - last_result > max(_BEFORE_SAYING_NO_RESULT, self._assignments.far_too_long):
                        self._warn_of_no_result(time.monotonic() - last_result)
                if any(task.losses > _MOST_LOSSES for task in started):
                    raise BrokenExecutor("a task keeps killing its workers")
            self._warn_of_hanging()
        finally:
            for assignment in [each for each in self._assignments.open if each.task in started]:
                self._assignments.open.pop(assignment).release()

    def _send(self, assignment: Assignment) -> None:
        # Sent as bytes, the task is opened only when it runs. So the scheduler needs none of its code, and a worker
        # that lacks simlab reports an error instead of dropping its connection.
        packed = cloudpickle.dumps(partial(_run_on_worker, code_digest(), assignment.task.call))
        with self._talking():
            future = self._assignments.open[assignment] = self._client.submit(
                lambda packed: pickle.loads(packed)(), packed, pure=False, workers=[assignment.worker]
            )
            future.add_done_callback(partial(self._start_fetching, assignment))

    def _start_fetching(self, assignment: Assignment, future: Any) -> None:
        """In a thread of its own, since a worker can stop between finishing a task and handing its result over."""

        def fetch() -> None:
            try:
                error = future.exception(timeout=_TO_ANSWER) if future.status == "error" else None
                self._arrived.put((assignment, None if error else future.result(timeout=_TO_ANSWER), error))
            except Exception as error:
                self._arrived.put((assignment, None, _NotHandedOver(error)))

        if assignment in self._assignments.open:
            threading.Thread(target=fetch, daemon=True).start()

    def _next_result(self, started: list[Task]) -> list[Any]:
        """The result of one of these tasks, which then leaves them; or nothing, after a short wait."""
        try:
            assignment, result, error = self._arrived.get(timeout=_BETWEEN_LOOKS)
        except queue.Empty:
            return []
        if assignment not in self._assignments.open:
            return []
        self._assignments.open.pop(assignment).release()
        if assignment.task not in started:  # another worker was quicker
            return []
        if isinstance(error, _NotHandedOver):
            self._look()  # it may be the scheduler that has gone
            assignment.task.losses += 1
            return []
        if isinstance(error, self._dask.KilledWorker):
            raise BrokenExecutor("a task keeps killing its workers")
        if isinstance(error, ImportError | AttributeError):
            self._require_same_code(assignment.worker)
        if error is not None:
            raise error
        self._assignments.finish(assignment)
        started.remove(assignment.task)
        return [result]

    def _look(self) -> None:
        """Ask the scheduler alone. A question to every worker would wait for one that has stopped."""

        def reports(dask_scheduler: Any) -> dict[str, tuple[int, float]]:
            from distributed.metrics import time as clock

            return {name: (each.nthreads, clock() - each.last_seen) for name, each in dask_scheduler.workers.items()}

        with self._talking():
            workers = self._client.run_on_scheduler(reports, callback_timeout=_TO_ANSWER)
        self._looked_at = time.monotonic()
        self._silent = {name for name, (_, silence) in workers.items() if silence > PATIENCE}
        self._assignments.answering = {name: workers[name][0] for name in workers if name not in self._silent}
        for assignment in [each for each in self._assignments.open if each.worker not in workers]:
            self._assignments.open.pop(assignment).release()
            assignment.task.losses += 1
        if self.threads:
            self._usable_at = self._looked_at
        if silent := self._silent - self._named:
            silence = min(workers[name][1] for name in silent)
            self._warn_of(silent, f"no report from {_listed(silent)} for {silence:.0f} s")
        self._warn_of_hanging()

    def _warn_of_hanging(self) -> None:
        for worker, seconds in self._assignments.hanging().items():
            if worker not in self._named:
                fact = f"no result from {_listed({worker})} for {seconds:.0f} s, though others did its tasks far sooner"
                self._warn_of({worker}, fact)

    def _warn_of(self, workers: set[str], fact: str) -> None:
        self._named |= workers
        action = "goes on with the others" if self.threads else f"has no other, and waits up to {self._limit():g} s"
        self._warn(f"{fact}. The run {action}. Restart a worker that is stopped or hangs")

    def _warn_of_no_result(self, seconds: float) -> None:
        if workers := {assignment.worker for assignment in self._assignments.open} - self._named:
            self._named |= workers
            self._warn(
                f"no result from {_listed(workers)} for {seconds:.0f} s. The run waits, since the tasks may be long. "
                "If they are not, restart the workers or add another"
            )

    def _warn(self, message: str) -> None:
        warnings.warn(f"--scheduler {self.scheduler}: {message}", SimlabWarning, stacklevel=2)

    def _limit(self) -> float:
        """How long to go on without a usable worker."""
        may_be_busy = any(each.worker in self._silent and each.task.seconds is None for each in self._assignments.open)
        return _FOR_BUSY_WORKERS if may_be_busy else _FOR_WORKERS_TO_RETURN

    def _require_a_usable_worker(self) -> None:
        if self._looked_at - self._usable_at <= self._limit():
            return
        if stuck := self._silent | self._assignments.answering.keys():
            raise RunError(
                f"--scheduler {self.scheduler}: the scheduler answers, but nothing comes from {_listed(stuck)}, and "
                f"there is no other. {_KEPT}; restart the workers, and repeat the command"
            )
        raise RunError(
            f"--scheduler {self.scheduler}: every worker has gone, and none came back within "
            f"{_FOR_WORKERS_TO_RETURN:g} s. They were stopped, ran out of memory, or a `function` estimator "
            f"crashed them. {_KEPT}; start workers, and repeat the command"
        )

    def _wait_for_first_worker(self) -> None:
        if self._has_a_worker_within(_TO_CONNECT):
            return
        message = "the scheduler has no worker"
        self._warn(f"{message} yet; waiting up to {_FOR_FIRST_WORKER:g} s")
        if not self._has_a_worker_within(_FOR_FIRST_WORKER):
            raise InputError(
                f"--scheduler {self.scheduler}: {message}; start one with `dask worker`, and repeat the command"
            )

    def _has_a_worker_within(self, seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        self._look()
        while not (self._assignments.answering or self._silent):
            if time.monotonic() > deadline:
                return False
            time.sleep(_BETWEEN_LOOKS)
            self._look()
        return True

    def _require_same_code(self, worker: str) -> None:
        # A worker that is just leaving, or has stopped, says nothing of its code.
        with self._talking(), suppress(TimeoutError):
            found = self._client.run(code_digest, workers=[worker], on_error="return", callback_timeout=PATIENCE)
            if any(digest != code_digest() and not isinstance(digest, OSError) for digest in found.values()):
                raise RunError(_OTHER_CODE)

    @contextmanager
    def _talking(self) -> Iterator[None]:
        """Turn the many ways in which Dask reports a lost scheduler into one error."""
        try:
            if self._client.status == "running":
                yield
                return
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
        raise RunError(
            f"--scheduler {self.scheduler}: the scheduler stopped answering. {_KEPT}; "
            "start the cluster again, and repeat the command"
        )


def _listed(workers: set[str]) -> str:
    names = ", ".join(sorted(workers)[:_MOST_NAMED])
    if len(workers) > _MOST_NAMED:
        names += f" and {len(workers) - _MOST_NAMED} more"
    return f"the worker {names}" if len(workers) == 1 else f"the workers {names}"


def _address_in(file: Path) -> str:
    """Dask would wait for the file without end. A scheduler that is just starting gets a little time to write it."""
    deadline = time.monotonic() + _TO_CONNECT
    while True:
        try:
            return str(json.loads(file.read_bytes())["address"])
        except OSError as error:
            problem = f"cannot be read ({error.strerror})"
        except (ValueError, KeyError, TypeError):
            problem = "holds no scheduler's address"
        if time.monotonic() > deadline:
            raise InputError(
                f"--scheduler {file}: the file {problem}; correct the path, or start "
                f"`dask scheduler --scheduler-file {file}`"
            )
        time.sleep(_BETWEEN_LOOKS)


@contextmanager
def _quiet_logs() -> Iterator[None]:
    """Dask's client logs a traceback for every lost connection, and our own error says what matters."""
    with ExitStack() as stack:
        for logger in map(logging.getLogger, ("distributed", "distributed.client", "tornado.application")):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        yield


def _run_on_worker(digest: bytes, task: Callable[[], T]) -> T:
    """Each task checks its worker, which may have joined after the run began."""
    if digest != code_digest():
        raise RunError(_OTHER_CODE)
    _reuse_freed_memory()
    return task()


@cache
def _reuse_freed_memory() -> None:
    """Dask tells glibc to hand back every freed array at once, and the page faults halve the simulators' speed."""
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_threshold = -1, -3  # from malloc.h
        libc = ctypes.CDLL(None)
        libc.mallopt(trim_threshold, 64 << 20)
        libc.mallopt(mmap_threshold, 32 << 20)
