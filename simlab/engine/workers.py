"""Where jobs run: in this process, in local worker processes, or on a Dask cluster. All go through joblib."""

import ctypes
import os
import platform
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from typing import Any, Self, TypeVar

import joblib

from simlab.errors import InputError, RunError
from simlab.version import __version__

T = TypeVar("T")


def _prepare_worker() -> None:
    """Leave Ctrl-C to the parent, and do not outlive a parent that was killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = os.getppid()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _reuse_freed_memory() -> None:
    """Dask tells glibc to hand back every freed array at once, and the page faults halve the simulators' speed."""
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_threshold = -1, -3  # from malloc.h
        libc = ctypes.CDLL(None)
        libc.mallopt(trim_threshold, 64 << 20)
        libc.mallopt(mmap_threshold, 32 << 20)


class Workers:
    def __init__(self, jobs: int | None = None, scheduler: str | None = None) -> None:
        if jobs is not None and not (jobs == -1 or 1 <= jobs <= 1024):
            raise InputError(f"jobs: got {jobs}; give a number of processes from 1 to 1024, or -1 for all cores")
        self.automatic, self.scheduler = jobs is None and scheduler is None, scheduler
        self.count: int = joblib.cpu_count() if jobs in (None, -1) else jobs
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        if self.scheduler is not None:
            self._connect(self.scheduler)
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def _connect(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError('--scheduler needs Dask; install it with `pip install ".[cluster]"`') from None
        try:
            where = {"scheduler_file": address} if address.endswith(".json") else {"address": address}
            client = self._stack.enter_context(distributed.Client(**where, timeout=10))
            client.wait_for_workers(1, timeout=600)
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler {address}: no scheduler with a worker answers there ({error})") from None
        self._require_same_code(client)
        client.run(_reuse_freed_memory)
        self.count = sum(client.nthreads().values())
        self._stack.enter_context(joblib.parallel_config(backend="dask"))

    @staticmethod
    def _require_same_code(client: Any) -> None:
        from simlab.engine.checkpoints import code_digest

        try:
            digests = set(client.run(code_digest).values())
        except ImportError:
            digests = set()
        if digests != {code_digest()}:
            raise RunError(
                f"the workers do not run the same code; install simlab {__version__} on each, "
                "with the same numpy and scipy as here"
            )

    def map(
        self, function: Callable[..., T], arguments: Sequence[tuple[Any, ...]], *, light: bool = False, wave: int = 0
    ) -> Iterator[T]:
        """Results in order of completion, at most `wave` tasks for each worker ahead of the consumer.

        `light` work is not worth starting processes for, unless they were asked for.
        """
        if not arguments or (self.scheduler is None and (self.count == 1 or (light and self.automatic))):
            yield from (function(*each) for each in arguments)
            return
        local = {} if self.scheduler else {"backend": "loky", "initializer": _prepare_worker, "max_nbytes": None}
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
