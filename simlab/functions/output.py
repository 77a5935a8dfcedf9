"""Sending what a user's code prints to stderr, because stdout may be carrying JSON."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from functools import cache

_STDOUT, _STDERR = 1, 2


@cache
def _c_library() -> ctypes.CDLL:
    return ctypes.CDLL("ucrtbase" if os.name == "nt" else None)


def _flush() -> None:
    for stream in (sys.stdout, sys.__stdout__):
        if stream:
            with suppress(OSError, ValueError):
                stream.flush()
    _c_library().fflush(None)


@contextmanager
def printing_to_stderr() -> Iterator[None]:
    """Covers compiled code and child processes too, which write to the file descriptor."""
    _flush()
    with ExitStack() as stack:
        with suppress(OSError):  # a program without a console has no such descriptors
            saved = os.dup(_STDOUT)
            stack.callback(os.close, saved)
            stack.callback(os.dup2, saved, _STDOUT)
            os.dup2(_STDERR, _STDOUT)
        stack.callback(_flush)
        stack.enter_context(redirect_stdout(sys.stderr))
        yield


def close_stdout() -> None:
    """For the end of a command: users' code can still print from an exit handler, or from a buffer of its own."""
    _flush()
    with suppress(OSError):
        os.dup2(_STDERR, _STDOUT)
