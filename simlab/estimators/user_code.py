"""Loading a user's Python function, and recognising when it has changed."""

import hashlib
import inspect
import sys
import sysconfig
import types
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import cloudpickle

from simlab.data.text import read_bytes
from simlab.errors import InputError, unknown

_watchers: list[set[str]] = []


@cache
def _install_hook() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if _watchers and event == "open" and isinstance(arguments[0], str | Path):
            mode = arguments[1]
            if mode is None or "r" in mode:
                _watchers[-1].add(str(arguments[0]))

    sys.addaudithook(hook)


@contextmanager
def files_read() -> Iterator[set[str]]:
    """Collect the files that the body opens: a function that reads a table changes when the table does."""
    _install_hook()
    _watchers.append(set())
    try:
        yield _watchers[-1]
    finally:
        _watchers.pop()


def _is_installed(path: Path) -> bool:
    roots = [*sysconfig.get_paths().values(), str(Path(__file__).parents[1]), "/proc", "/sys", "/dev"]
    return any(path.is_relative_to(root) for root in roots if root != sysconfig.get_path("data"))


def digest_files(names: set[str]) -> str:
    """A digest of the contents of the user's own files among these, wherever they lie."""
    paths = {Path(name).resolve() for name in names}
    digests = []
    for path in paths:
        if path.is_file() and path.suffix != ".pyc" and not _is_installed(path):
            with suppress(OSError), path.open("rb") as file:
                digests.append(hashlib.file_digest(file, "sha256").hexdigest())
    return hashlib.sha256(" ".join(sorted(digests)).encode()).hexdigest()


def load_function(reference: str, folder: Path) -> tuple[Callable[..., Any], str]:
    """Run the file of `file.py:name`, and return the function with a digest of everything that was read."""
    file, colon, name = reference.rpartition(":")
    if not colon or not file:
        raise InputError(f'got {reference!r}; write it as "file.py:function_name"')
    path = (folder / file).resolve()
    source = read_bytes(path)
    # Modules that are not in sys.modules are pickled by value, so workers need no copy of the files.
    module = types.ModuleType(f"simlab_user_{path.stem}")
    module.__file__ = str(path)
    before, bytecode = set(sys.modules), sys.dont_write_bytecode
    sys.modules[module.__name__] = module
    sys.path.insert(0, str(path.parent))
    sys.dont_write_bytecode = True
    try:
        with files_read() as files:
            exec(compile(source, path, "exec"), module.__dict__)
    except (Exception, SystemExit) as error:
        raise InputError(f"{file} cannot be loaded: {type(error).__name__}: {error}; mend that file") from None
    finally:
        sys.path.remove(str(path.parent))
        sys.dont_write_bytecode = bytecode
        sources = _forget_local_modules(before)
    function = module.__dict__.get(name)
    if not callable(function):
        defined = [key for key, value in module.__dict__.items() if inspect.isfunction(value)]
        raise InputError(unknown(f"function in {file}", name, defined))
    return function, digest_files(files | sources)


def _forget_local_modules(before: set[str]) -> set[str]:
    sources = set()
    for name in set(sys.modules) - before:
        file = getattr(sys.modules[name], "__file__", None)
        if file and file.endswith(".py") and not _is_installed(Path(file).resolve()):
            sources.add(file)
            del sys.modules[name]
    return sources


def digest_function(function: Callable[..., Any]) -> str:
    """A digest of a function given in Python: its code, what that refers to, and its module's file."""
    try:
        pickled = cloudpickle.dumps(function)
    except Exception as error:  # whatever an object's __reduce__ raises
        raise InputError(f"the function cannot be sent to workers ({error}); make it self-contained") from None
    module = inspect.getmodule(function)
    used = [*getattr(function, "__globals__", {}).values(), module]
    files = {getattr(inspect.getmodule(value), "__file__", None) or "" for value in used}
    return hashlib.sha256(pickled).hexdigest() + digest_files(files - {""})
