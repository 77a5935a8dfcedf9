"""Naming a function that ends the command's own process, as a segmentation fault or os._exit does.

Nothing inside a process outlives that. So before the first line of a user's code runs, the command forks: the
child carries on, and the parent only waits, to read from shared memory what the child was running when it died.
"""

import ctypes
import mmap
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

from simlab.functions.output import close_stdout

_NOTE_BYTES = 1024
_SET_PARENT_DEATH_SIGNAL = 1  # from linux/prctl.h

_wanted = False
_note: mmap.mmap | None = None


def crash_message(name: str, how: str) -> str:
    return (
        f"{name} crashed {how}. Look in it for os._exit, a fault in compiled code, or a great use of memory; mend it "
        "or leave it out, and repeat the command. Finished work is kept if the run has an output folder"
    )


@contextmanager
def naming_crashes() -> Iterator[None]:
    """For a command that has its process to itself. A program that calls simlab must not be forked unasked."""
    global _wanted
    _wanted = True
    try:
        yield
    finally:
        _wanted = False
        if _note is not None:
            close_stdout()


@contextmanager
def running(name: str) -> Iterator[None]:
    """Blame `name` if the process dies in the body."""
    global _note
    # Threads do not survive a fork, and only on Linux do the numerical libraries.
    if _wanted and _note is None and sys.platform == "linux" and threading.active_count() == 1:
        _note = mmap.mmap(-1, _NOTE_BYTES)
        with suppress(OSError):  # with no process to spare, go on unwatched
            _fork(_note)
    if _note is None:
        yield
        return
    before = _note[:]
    _note[:] = name.encode(errors="replace")[:_NOTE_BYTES].ljust(_NOTE_BYTES)
    try:
        yield
    finally:
        _note[:] = before


def _fork(note: mmap.mmap) -> None:
    sys.stdout.flush()
    sys.stderr.flush()
    parent = os.getpid()
    if child := os.fork():
        _wait_for(child, note)
    ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(1)
    last = -float("inf")

    def interrupt_once(*_: object) -> None:
        """Ctrl-C arrives twice: from the terminal, and passed on by the parent."""
        nonlocal last
        if time.monotonic() - last > 1:
            last = time.monotonic()
            raise KeyboardInterrupt

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt_once)


def _wait_for(child: int, note: mmap.mmap) -> NoReturn:
    signal.signal(signal.SIGINT, lambda number, _: os.kill(child, number))
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    name = note[:].strip(b"\0 ").decode(errors="replace")
    if name and -code not in (signal.SIGTERM, signal.SIGHUP):
        how = signal.strsignal(-code) if code < 0 else f"exit code {code}"
        restore_cursor = "\x1b[?25h\n" * sys.stderr.isatty()  # the progress bar hides it
        print(f"{restore_cursor}error: {crash_message(name, f'the process ({how})')}", file=sys.stderr, flush=True)
        code = 1
    os._exit(code if code >= 0 else 128 - code)
