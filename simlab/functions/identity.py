"""A digest of a function as it is in memory: its code, and every value that the code can reach.

The files on disk would not do, since a module may have been edited after it was imported. Nor would a pickle,
which holds an importable function by its name alone, and differs from one process to the next.
"""

import copyreg
import dis
import gc
import hashlib
import importlib.util
import os
import pickle
import sys
from abc import ABC
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import accumulate
from types import CodeType, FunctionType, GetSetDescriptorType, MappingProxyType, MemberDescriptorType, ModuleType
from typing import Any

import numpy as np

from simlab.functions.inputs import file_state
from simlab.functions.libraries import is_exported, is_library_file, is_users_module
from simlab.functions.mentions import mentioned_inputs
from simlab.functions.shipping import CachedFunction, vectorize_arguments

_PLAIN = (type(None), bool, int, float, complex, str, bytes, type(...))
# Python's own notes on a module or a class, which differ between equal ones.
_BOOKKEEPING = {
    "__builtins__", "__cached__", "__loader__", "__spec__", "__path__", "__warningregistry__", "__slotnames__",
    "__annotations__", "__firstlineno__", *(name for name in vars(ABC) if not name.startswith("__")),
}  # fmt: skip
_IMMUTABLE_TYPE = 1 << 8  # the flag of a class that is defined in compiled code
_LOOKUPS_BY_NAME = {"globals", "eval", "exec"}
_IMPORTS_BY_NAME = {"import_module", "__import__"}
# These open files from compiled code, where Python does not see it.
_COMPILED_READERS = {"cffi", "ctypes", "duckdb", "h5py", "netCDF4", "polars", "pyarrow", "rpy2", "tables"}


class Identity:
    """`digest` tells the function from any other, unless there is a `doubt`, which says why it may not."""

    def __init__(self, function: object, preload: Callable[[str], None]) -> None:
        """`preload` imports the module of a given name, if it is one of the user's."""
        self.doubt: str | None = None
        self.modules: dict[str, ModuleType] = {}  # the user's modules that it reaches
        self.homes: dict[str, ModuleType] = {}  # those that define the functions and classes that it reaches
        self.mentioned: set[str] = set()  # the variables and paths that it asks about, as keys of `Inputs`
        self._preload = preload
        self._hash = hashlib.sha256()
        self._met: dict[int, tuple[int, object]] = {}  # holding each object keeps its id from being reused
        pending = [function]
        while pending:
            value = pending.pop()
            try:
                pending += self._visit(value)
            except Exception:  # whatever an object's __reduce__ raises
                self.doubt = f"holds a {type(value).__name__}, whose content cannot be compared"
        self.digest = self._hash.hexdigest()

    def _visit(self, value: Any) -> list[Any]:
        if type(value) in _PLAIN:
            self._hash.update(f"{value!r};".encode())
            return []
        if type(value) not in (tuple, frozenset):  # whether equal constants are one object is up to the compiler
            if id(value) in self._met:
                self._hash.update(f"object {self._met[id(value)][0]};".encode())
                return []
            self._met[id(value)] = len(self._met), value
        parts = self._parts(value)
        self._hash.update(f"{type(value).__name__} of {len(parts)};".encode())
        return parts

    def _parts(self, value: Any) -> list[Any]:
        kind = type(value)
        if kind in (list, tuple):
            return list(value)
        if kind in (dict, MappingProxyType):
            return list(value.items())
        if kind in (set, frozenset):
            return sorted(value, key=repr)
        if kind is np.ndarray and not value.dtype.hasobject:
            return [repr(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()]
        if kind is CodeType:
            arguments = (value.co_argcount, value.co_kwonlyargcount, value.co_varnames, value.co_freevars)
            return [value.co_code, value.co_consts, value.co_names, value.co_exceptiontable, value.co_flags, arguments]
        if kind is FunctionType:
            return self._function(value)
        if isinstance(value, ModuleType):
            return self._module(value)
        if isinstance(value, type):
            return self._class(value)
        return self._object(value)

    def _function(self, function: FunctionType) -> list[Any]:
        code, names = function.__code__, function.__globals__
        enclosed = {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # not assigned yet
                enclosed[name] = cell.cell_contents
        parts = [code, function.__defaults__, function.__kwdefaults__, enclosed, vars(function)]
        if is_library_file(code.co_filename):
            if is_exported(function):
                parts = []  # otherwise the library made it for the user, as a decorator does
            return [function.__qualname__, *self._library(function.__module__), *parts]
        self._note_home(function.__module__)
        steps = [step for inner in _nested(code) for step in dis.get_instructions(inner)]
        self.mentioned.update(mentioned_inputs(steps, names | enclosed, code.co_filename))
        used = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        if used & _LOOKUPS_BY_NAME:
            used = names.keys() - _BOOKKEEPING
        if any(_IMPORTS_BY_NAME.intersection(inner.co_names) for inner in _nested(code)):
            self.doubt = "imports a module by a computed name"
        imported = [self._imported(name) for name in _imports(steps, names.get("__package__"))]
        return [function.__name__, *parts, [(name, names[name]) for name in sorted(used & names.keys())], imported]

    def _imported(self, name: str) -> Any:
        """A module that is imported inside a function."""
        self._doubt_reader(name)
        self._preload(name)
        return sys.modules[name] if is_users_module(sys.modules.get(name)) else name

    def _module(self, module: ModuleType) -> list[Any]:
        if not is_users_module(module):
            return self._library(module.__name__)
        if module.__name__ != "__main__" and sys.modules.get(module.__name__) is module:
            self.modules[module.__name__] = module
        return _members(module)

    def _class(self, kind: type) -> list[Any]:
        if kind.__flags__ & _IMMUTABLE_TYPE or is_exported(kind):
            return [kind.__qualname__, *self._library(kind.__module__)]
        self._note_home(kind.__module__)
        return [kind.__qualname__, type(kind), kind.__bases__, *_members(kind)]

    def _object(self, value: Any) -> list[Any]:
        if value is os.environ or any(value is stream for stream in (sys.stdout, sys.stderr)):
            return []  # it holds much that the function never asks for
        if isinstance(value, np.random.RandomState) and value.random == np.random.random:
            return []  # every scipy distribution holds it, and a function that draws from it is refused
        if isinstance(value, GetSetDescriptorType | MemberDescriptorType):
            return [value.__name__]
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, cached_property):
            return [value.func]
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        if type(value) is np.vectorize:
            return list(vectorize_arguments(value))
        if isinstance(value, CachedFunction):  # with what it remembers, which may come from an older file
            return [list(part) if _holds_links(value, part) else part for part in gc.get_referents(value)]
        reducer = copyreg.dispatch_table.get(type(value))
        reduced: Any = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(reduced, str):
            reduced = [pickle.dumps(value), getattr(value, "__wrapped__", None)]  # raises if the name is not its own
        parts = [list(part) if isinstance(part, Iterator) else part for part in reduced]
        if is_users_module(sys.modules.get(type(value).__module__)):
            parts += [type(value), getattr(value, "__dict__", None)]  # its own pickling may leave something out
        return parts

    def _library(self, name: str | None) -> list[Any]:
        name = name or ""
        self._doubt_reader(name)
        version = getattr(sys.modules.get(name.partition(".")[0]), "__version__", None)
        file = getattr(sys.modules.get(name), "__file__", None)
        return [name, str(version), file and file_state(file)]

    def _doubt_reader(self, name: str) -> None:
        if (package := name.partition(".")[0]) in _COMPILED_READERS:
            self.doubt = f"uses {package}, which can read files unseen"

    def _note_home(self, name: str) -> None:
        if is_users_module(sys.modules.get(name)):
            self.homes[name] = sys.modules[name]


def _holds_links(cached: Any, part: object) -> bool:
    """A cache of limited size maps its keys to links, which cannot be pickled. Their content is a part of its own."""
    return cached.cache_info().maxsize is not None and isinstance(part, dict) and part is not vars(cached)


def _members(owner: object) -> list[tuple[str, Any]]:
    return [(name, value) for name, value in sorted(vars(owner).items()) if name not in _BOOKKEEPING]


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _imports(steps: list[dis.Instruction], package: str | None) -> Iterator[str]:
    """The modules that import statements name, with the packages above them, and what they may take from them."""
    steps = [step for step in steps if step.opname != "EXTENDED_ARG"]
    for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):  # the first two are its arguments
        if step.opname == "IMPORT_NAME":
            name = importlib.util.resolve_name("." * level.argval + step.argval, package)
            yield from accumulate(name.split("."), "{}.{}".format)
            yield from (f"{name}.{member}" for member in members.argval or ())
