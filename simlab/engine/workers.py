"""Where jobs run: in this process, in local worker processes, or on a Dask cluster."""

import ctypes
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from typing import Any, Self, TypeVar

import joblib

from simlab.engine.cluster import Cluster
from simlab.errors import InputError

T = TypeVar("T")

_MOST_ON_WINDOWS = 60  # Windows waits on at most 63 handles at once, and loky needs three for itself


def _prepare_worker(parent: int) -> None:
    """Leave Ctrl-C and the reporting of crashes to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.environ.setdefault("PYTHONFAULTHANDLER", "")  # else loky has a crashing worker print its stack
    threading.Thread(target=_exit_after, args=(parent,), daemon=True).start()


def _exit_after(parent: int) -> None:
    """The parent tells its own id: if it died while this process started, getppid already gives another."""
    if sys.platform == "win32":  # where getppid never changes
        right_to_wait, for_ever = 0x100000, -1  # SYNCHRONIZE and INFINITE
        if handle := ctypes.windll.kernel32.OpenProcess(right_to_wait, False, parent):  # else it has gone already
            ctypes.windll.kernel32.WaitForSingleObject(handle, for_ever)
    else:
        while os.getppid() == parent:
            time.sleep(1)
    os._exit(1)


class Workers:
    def __init__(self, jobs: int | None = None, scheduler: str | None = None) -> None:
        if jobs is not None and not (jobs == -1 or 1 <= jobs <= 1024):
            raise InputError(f"jobs: got {jobs}; give a number of processes from 1 to 1024, or -1 for all cores")
        self.automatic, self.scheduler = jobs is None and scheduler is None, scheduler
        self._processes: int = joblib.cpu_count() if jobs in (None, -1) else jobs
        if sys.platform == "win32":
            self._processes = min(self._processes, _MOST_ON_WINDOWS)
        self._cluster: Cluster | None = None
        self._stack = ExitStack()

    @property
    def count(self) -> int:
        """How many tasks can run at once. On a cluster it changes as workers join and leave."""
        return max(1, self._cluster.threads) if self._cluster else self._processes

    def __enter__(self) -> Self:
        if self.scheduler is not None:
            self._cluster = self._stack.enter_context(Cluster(self.scheduler))
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def map(
        self, function: Callable[..., T], arguments: Sequence[tuple[Any, ...]], *, light: bool = False, wave: int = 0
    ) -> Iterator[T]:
        """Results in order of completion, at most `wave` tasks for each worker ahead of the consumer.

        `light` work is not worth starting processes for, unless they were asked for. A task that kills its
        worker raises BrokenExecutor. A cluster always keeps only a few tasks ahead.
        """
        if self._cluster:
            return self._cluster.map(function, arguments)
        if not arguments or self.count == 1 or (light and self.automatic):
            return (function(*each) for each in arguments)
        return self._in_processes(function, arguments, wave)

    def _in_processes(self, function: Callable[..., T], arguments: Sequence[tuple[Any, ...]], wave: int) -> Iterator[T]:
        local = {"backend": "loky", "initializer": _prepare_worker, "initargs": (os.getpid(),), "max_nbytes": None}
        size = wave * self.count or len(arguments)
        for start in range(0, len(arguments), size):
            parallel = joblib.Parallel(self.count, return_as="generator_unordered", batch_size=1, **local)
            results = parallel(joblib.delayed(function)(*each) for each in arguments[start : start + size])
            try:
                for result in results:  # noqa: UP028 - `yield from` would close it outside the filter below
                    yield result
            finally:
                with warnings.catch_warnings(action="ignore"):  # joblib warns of the tasks that it cancels
                    results.close()
