"""What a function reads while it runs: the files and folders that Python's audit events name."""

import hashlib
import importlib.util
import inspect
import os
import stat
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import FrameType
from typing import Any

from simlab.functions.libraries import is_library_file

# "kind name" → the state in which it was read, as in {"file table.csv": "9f86d0…"}.
Inputs = dict[str, str]

UNSEEN = "unseen"  # the kind of an input that cannot be checked; its name is the reason
CHANGED = "changed"  # the state of an input that was read in two states

_UNSEEN_EVENTS = {
    **dict.fromkeys(
        ("subprocess.Popen", "os.system", "os.posix_spawn", "os.spawn", "os.fork"), "starts another process"
    ),
    "socket.connect": "uses the network",
    "sqlite3.connect": "opens a database",
    "ctypes.dlopen": "loads compiled code",
}
_EVENTS = {"open", "import", "os.listdir", "os.scandir", *_UNSEEN_EVENTS}
_SECONDS_TO_SETTLE = 3  # a file's clock can be too coarse to show an edit that follows another at once


def short_digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def _content_digest(path: str) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


@lru_cache(maxsize=4096)
def _settled_digest(path: str, *stamp: int) -> str:
    return _content_digest(path)


def file_state(path: str) -> str:
    try:
        found = Path(path).stat()
        if not stat.S_ISREG(found.st_mode):
            return "no plain file"
        if time.time() - max(found.st_mtime, found.st_ctime) < _SECONDS_TO_SETTLE:
            return _content_digest(path)
        return _settled_digest(path, found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns)
    except (OSError, ValueError):
        return "absent"


def _path_state(path: str) -> str:
    try:
        return stat.filemode(Path(path).stat().st_mode)
    except (OSError, ValueError):
        return "absent"


def _folder_state(path: str) -> str:
    try:
        return short_digest(ascii(sorted(entry.name for entry in Path(path).iterdir())).encode())
    except (OSError, ValueError):
        return "absent"


def _variable_state(name: str) -> str:
    """A digest, because a variable may hold a secret."""
    return short_digest(ascii(os.environ.get(name)).encode())


STATES: dict[str, Callable[[str], str]] = {
    "file": file_state,
    "path": _path_state,
    "folder": _folder_state,
    "variable": _variable_state,
}


def record(inputs: Inputs, name: str, state: str) -> None:
    if inputs.setdefault(name, state) != state:
        inputs[name] = CHANGED


def _name(path: object) -> str:
    """Empty for a file descriptor."""
    return os.fsdecode(path) if isinstance(path, str | bytes | os.PathLike) else ""


class _Watch:
    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self.thread = inputs, threading.get_ident()
        self.busy = threading.local()
        self.opened_a_file = False
        self.written: set[object] = set()  # what it wrote itself is no input

    def hear(self, event: str, arguments: tuple[Any, ...], frame: FrameType | None) -> None:
        """`frame` is the one that raised the event."""
        if getattr(self.busy, "hearing", False):
            return
        self.busy.hearing = True  # finding the state of an input raises events too
        try:
            if event == "open":
                self.note_open(arguments[0], arguments[2], frame)
            elif event == "import":
                self.opened_a_file = True
            elif event in _UNSEEN_EVENTS:
                self.note(UNSEEN, _UNSEEN_EVENTS[event])
            else:
                self.note_path("folder", arguments[0] or ".")
        finally:
            self.busy.hearing = False

    def note(self, kind: str, name: str, importing: bool = False) -> None:
        if importing or self._on_users_behalf():
            record(self.inputs, f"{kind} {name}", STATES[kind](name) if kind in STATES else "")

    def note_path(self, kind: str, path: object, importing: bool = False) -> None:
        name = _name(path)
        if name and name not in self.written and not is_library_file(name) and not name.startswith(("/proc/", "/sys/")):
            self.note(kind, name, importing)

    def note_open(self, path: object, flags: int, opener: FrameType | None) -> None:
        if flags & (os.O_TRUNC | os.O_EXCL):
            self.written.add(_name(path))
        elif not flags & os.O_WRONLY:
            self.opened_a_file = True
            self.note_path("file", path)
            caller = opener and opener.f_back
            if caller and caller.f_code is SourceFileLoader.get_code.__code__:  # a module loaded by its path
                with suppress(ValueError):
                    path = importlib.util.source_from_cache(_name(path))
                self.note_path("file", path, importing=True)

    def _on_users_behalf(self) -> bool:
        """Not so what is read to find or start a library, or by a thread that runs none of the user's code."""
        frame = inspect.currentframe()
        while frame:
            file = frame.f_code.co_filename
            if file.startswith("<frozen importlib"):
                return False
            if not is_library_file(file):
                return True
            frame = frame.f_back
        return threading.get_ident() == self.thread


_watches: list[_Watch] = []


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if _watches and event in _EVENTS:
        own = inspect.currentframe()
        _watches[-1].hear(event, arguments, own and own.f_back)


@cache
def _start_auditing() -> None:
    sys.addaudithook(_audit)


def _bytes_read() -> tuple[int, int]:
    """Linux's count of the bytes that this thread has read, before and after this look at it. Elsewhere 0."""
    try:
        with open("/proc/thread-self/io", "rb", buffering=0) as file:  # noqa: PTH123 - twice as quick
            text = file.read(4096)
        count = int(text.split()[1])
    except (OSError, ValueError, IndexError):
        return 0, 0
    return count, count + len(text)


@contextmanager
def watching(inputs: Inputs) -> Iterator[None]:
    """Add what the body reads to `inputs`."""
    _start_auditing()
    watch = _Watch(inputs)
    _, before = _bytes_read()
    _watches.append(watch)
    try:
        yield
    finally:
        _watches.pop()
        # The C library itself reads a byte of a kernel setting now and then.
        if _bytes_read()[0] > before + 1 and not watch.opened_a_file:
            inputs[f"{UNSEEN} reads data through compiled code"] = ""
