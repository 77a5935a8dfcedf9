"""A user's function, from a file or given in Python, ready to be called here or in a worker."""

import inspect
import pickle
import secrets
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from simlab.data.text import read_bytes
from simlab.errors import InputError, unknown
from simlab.functions.crashes import running
from simlab.functions.identity import Identity
from simlab.functions.imports import Imports, users_folders, users_modules
from simlab.functions.inputs import STATES, UNSEEN, Inputs, record, short_digest, watching
from simlab.functions.libraries import installed_digest
from simlab.functions.output import printing_to_stderr
from simlab.functions.shipping import pickled_whole

Function = Callable[..., Any]
Unpack = Callable[[], tuple[Function, dict[str, ModuleType]]]

_TRIAL = "trial"
_one_at_a_time = threading.RLock()  # a call changes what the whole process imports and where it prints


@contextmanager
def _users_code(label: str, imports: Imports, hide: list[str]) -> Iterator[None]:
    with _one_at_a_time, running(label), printing_to_stderr(), imports.active(hide), watching(imports.inputs):
        yield


class UserFunction:
    """Work done with a function holds for as long as its `digest` is the same and its `inputs` are unchanged.

    The digest is known beforehand. The inputs grow as the function is called, and none is ever dropped, since the
    function may keep what it read in one call for the next.
    """

    def __init__(
        self, function: Function, label: str, imports: Imports, hide: list[str], source: str, fallback: Unpack | None
    ) -> None:
        self.name = str(getattr(function, "__name__", "function"))
        described = function.func if isinstance(function, partial) else function  # else it is Python's own text
        self.description = (described.__doc__ or "A Python function.").strip().split("\n")[0]
        self.label = label
        self.seconds = 0.0  # for one test, as far as a trial has shown
        self._function: Function | None = function
        self._imports, self._hide = imports, hide
        self._notes: Inputs = {}  # kept apart from what it reads, which other functions may share
        with _one_at_a_time, running(label), printing_to_stderr(), imports.active(hide):
            identity = Identity(function, self._preload)
            self._mentioned = sorted(identity.mentioned)
            doubt, modules = identity.doubt, identity.modules | imports.modules
            try:
                whole = pickled_whole((function, modules), (identity.homes | modules).values())
                self._unpack: Unpack = partial(pickle.loads, whole)
            except Exception:  # whatever an object's __reduce__ raises
                self._unpack = fallback or _by_name(function)
                doubt = doubt or (None if fallback else "cannot be sent to workers with its modules")
        unique = secrets.token_hex() if doubt else ""
        installed = installed_digest(imports.folders)
        self.digest = short_digest(f"{identity.digest} {source} {installed} {unique}".encode())
        if doubt:
            self._notes[f"{UNSEEN} {doubt}"] = ""

    def _preload(self, name: str) -> None:
        if name not in sys.modules and self._imports.state(name) != "absent":
            with suppress(Exception, SystemExit), watching(self._imports.inputs):  # a call will report the fault
                import_module(name)

    @classmethod
    def given(cls, function: Function, shared: Inputs) -> "UserFunction":
        """The functions of one study have `shared` inputs, since one may use what another has read into memory."""
        label = f"the function {getattr(function, '__name__', type(function).__name__)}"
        return cls(function, label, Imports(users_folders(), {}, shared), [], "", None)

    @classmethod
    def load(cls, reference: str, folder: Path) -> "UserFunction":
        """Run the file of `file.py:name`, and the modules that it imports, afresh."""
        file, colon, name = reference.rpartition(":")
        if not colon or not file:
            raise InputError(f'got {reference!r}; write it as "file.py:function_name"')
        path, label = (folder / file).resolve(), f"the function {reference}"
        source, hide = read_bytes(path), users_modules()
        imports = Imports([str(path.parent), *users_folders()], {}, {})
        run_file = partial(_run_file, source, path, name)
        with _users_code(label, imports, hide):
            function, _ = run_file()
        return cls(function, label, imports, hide, f"{name} {short_digest(source)}", run_file)

    @contextmanager
    def bare(self) -> Iterator[Function]:
        """The function itself, for a loop of calls: setting up its surroundings costs more than a quick call."""
        with _users_code(self.label, self._imports, self._hide):
            for key in self._mentioned:
                record(self._notes, key, self._state(key))
            if self._function is None:
                self._function, modules = self._unpack()
                sys.modules.update(modules)
            yield self._function

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        with self.bare() as function:
            return function(*arguments, **keywords)

    def __getstate__(self) -> dict[str, Any]:
        """A worker gets the function as it was when its digest was taken."""
        return vars(self) | {"_function": None, "_imports": Imports(self._imports.folders, {}, self._imports.inputs)}

    @property
    def inputs(self) -> Inputs:
        return self._imports.inputs | self._notes

    def note_trial(self, trial: bytes, answers: bytes) -> None:
        """Its answers in a trial can show a change that nothing else does, such as of a library's settings."""
        self._notes[f"{_TRIAL} {short_digest(trial)}"] = short_digest(answers)

    def changed(self, inputs: Inputs) -> list[str]:
        """Those of `inputs` that are not, or may not be, as they were."""

        def holds(key: str) -> bool:
            kind = key.partition(" ")[0]
            if kind == _TRIAL:
                return self._notes.get(key, inputs[key]) == inputs[key]
            return kind != UNSEEN and self._state(key) == inputs[key]

        return [key for key in inputs if not holds(key)]

    def _state(self, key: str) -> str:
        kind, _, name = key.partition(" ")
        return self._imports.state(name) if kind == "module" else STATES[kind](name)


def _run_file(source: bytes, path: Path, name: str) -> tuple[Function, dict[str, ModuleType]]:
    module = ModuleType(f"simlab_user_{path.stem}".replace(".", "_"))
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    try:
        exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"{path.name} cannot be loaded: {type(error).__name__}: {error}; mend that file") from None
    function = vars(module).get(name)
    if not callable(function):
        defined = [key for key, value in vars(module).items() if inspect.isfunction(value)]
        raise InputError(unknown(f"function in {path.name}", name, defined))
    return function, {}


def _by_name(function: Function) -> Unpack:
    try:
        return partial(pickle.loads, cloudpickle.dumps((function, {})))
    except Exception as error:
        raise InputError(f"the function cannot be sent to workers ({error}); make it self-contained") from None
