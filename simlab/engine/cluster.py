"""Tasks on a Dask cluster, whose workers come and go and whose scheduler may die. No wait is without a limit.

This uses Dask's own futures. joblib's backend for Dask keeps the work in the caller while there is one worker,
and waits for ever on a task that failed.
"""

import ctypes
import json
import logging
import pickle
import platform
import queue
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import Any, Self, TypeVar

import cloudpickle

from simlab.engine.checkpoints import code_digest
from simlab.errors import InputError, RunError, SimlabWarning
from simlab.version import __version__

T = TypeVar("T")

# Limits, in seconds.
_TO_CONNECT = 10.0
_TO_ANSWER = 60.0
_FOR_FIRST_WORKER = 600.0  # it may stand in a batch queue
_FOR_WORKERS_TO_RETURN = 30.0
_BETWEEN_LOOKS = 0.5

_TASKS_PER_THREAD = 3  # few, so that a worker that joins gets the next ones
_KEPT = "Work saved in the output folder is kept"
_OTHER_CODE = (
    f"the workers do not run the same code; install simlab {__version__} on each, with the same numpy and scipy as here"
)


class Cluster:
    """A connection to the scheduler at an address, or in a .json scheduler file."""

    def __init__(self, scheduler: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError('--scheduler needs Dask; install it with `pip install ".[cluster]"`') from None
        self.scheduler, self.threads, self._dask = scheduler, 0, distributed
        self._workers_seen_at = time.monotonic()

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
            self._require_same_code()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def _disconnect(self) -> None:
        with suppress(OSError):  # a dead scheduler does not answer
            self._client.close(timeout=2)

    def map(self, function: Callable[..., T], arguments: Sequence[tuple[Any, ...]]) -> Iterator[T]:
        """Results in order of completion. Raises BrokenExecutor if the tasks kill their workers."""
        if not self._wait_for_workers(_FOR_WORKERS_TO_RETURN):
            raise RunError(
                f"--scheduler {self.scheduler}: every worker has gone, and none came back within "
                f"{_FOR_WORKERS_TO_RETURN:g} s. They were stopped, ran out of memory, or a `function` estimator "
                f"crashed them. {_KEPT}; start workers, and repeat the command"
            )
        waiting, running, finished = iter(arguments), set[Any](), queue.SimpleQueue[Any]()
        try:
            while True:
                for each in islice(waiting, max(0, _TASKS_PER_THREAD * max(1, self.threads) - len(running))):
                    running.add(self._submit(partial(function, *each), finished.put))
                if not running:
                    return
                try:
                    future = finished.get(timeout=_BETWEEN_LOOKS)
                except queue.Empty:
                    pass
                else:
                    result = self._result(future)
                    running.remove(future)
                    future.release()
                    yield result
                if self._since_workers_seen() > _BETWEEN_LOOKS and not self._wait_for_workers(_FOR_WORKERS_TO_RETURN):
                    raise BrokenExecutor("every worker has gone")
        finally:
            for future in running:
                future.release()

    def _submit(self, task: Callable[[], Any], when_done: Callable[[Any], None]) -> Any:
        # Sent as bytes, the task is opened only when it runs. So the scheduler needs none of its code, and a worker
        # that lacks simlab reports an error instead of dropping its connection.
        packed = cloudpickle.dumps(partial(_run_on_worker, code_digest(), task))
        with self._talking():
            future = self._client.submit(lambda packed: pickle.loads(packed)(), packed, pure=False)
            future.add_done_callback(when_done)
        return future

    def _result(self, future: Any) -> Any:
        with self._talking():
            error = future.exception(timeout=_TO_ANSWER) if future.status == "error" else None
            if error is None:
                try:
                    return future.result(timeout=_TO_ANSWER)
                except (TimeoutError, self._dask.KilledWorker):  # its worker died before handing it over
                    self._count_threads()
                    raise BrokenExecutor("a result was lost with its worker") from None
        if isinstance(error, self._dask.KilledWorker):
            raise BrokenExecutor("a task keeps killing its workers")
        if isinstance(error, ImportError | AttributeError):
            self._require_same_code()
        raise error

    def _wait_for_first_worker(self) -> None:
        if self._wait_for_workers(_TO_CONNECT):
            return
        message = f"--scheduler {self.scheduler}: the scheduler has no worker"
        warnings.warn(f"{message} yet; waiting up to {_FOR_FIRST_WORKER:g} s", SimlabWarning, stacklevel=2)
        if not self._wait_for_workers(_FOR_FIRST_WORKER):
            raise InputError(f"{message}; start one with `dask worker`, and repeat the command")

    def _wait_for_workers(self, seconds: float) -> bool:
        """False once the cluster has been without workers for this long."""
        while not self._count_threads():
            if self._since_workers_seen() > seconds:
                return False
            time.sleep(_BETWEEN_LOOKS)
        return True

    def _since_workers_seen(self) -> float:
        return time.monotonic() - self._workers_seen_at

    def _count_threads(self) -> int:
        with self._talking():
            self.threads = sum(self._client.nthreads(callback_timeout=_TO_ANSWER).values())
        if self.threads:
            self._workers_seen_at = time.monotonic()
        return self.threads

    def _require_same_code(self) -> None:
        with self._talking():
            found = self._client.run(code_digest, on_error="return", callback_timeout=_TO_ANSWER).values()
        # A worker that is just leaving says nothing of its code.
        if any(digest != code_digest() and not isinstance(digest, OSError) for digest in found):
            raise RunError(_OTHER_CODE)

    @contextmanager
    def _talking(self) -> Iterator[None]:
        """Turn the many ways in which Dask reports a lost scheduler into one error."""
        try:
            if self._client.status == "running":
                yield
                return
        except BrokenExecutor:
            raise
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
        raise RunError(
            f"--scheduler {self.scheduler}: the scheduler stopped answering. {_KEPT}; "
            "start the cluster again, and repeat the command"
        )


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
