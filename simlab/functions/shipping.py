"""Pickling a function with the user's modules that it needs.

Pickled by name, it would be imported again by each worker, from a file that may have been edited since, or be
found among the modules that the worker keeps from an earlier run.
"""

import io
import os
import sys
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import cached_property, lru_cache, partial
from importlib import import_module
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from simlab.functions.libraries import is_exported, is_users_module

CachedFunction: Any = type(lru_cache(abs))


class _GlobalsOf:
    """Keeps a module and its functions on one set of globals; cloudpickle would give the functions a copy."""

    def __init__(self, module: ModuleType) -> None:
        self.module = module

    def __reduce__(self) -> tuple[Any, ...]:
        return vars, (self.module,)


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return lru_cache(**options)(function)


def vectorize_arguments(made: np.vectorize) -> tuple[Any, ...]:
    """Those that make it again, without the ufuncs that it has gathered from its calls."""
    return made.pyfunc, made.otypes, made.__doc__, made.excluded, made.cache, made.signature


def _errstate_settings(state: np.errstate) -> dict[str, Any]:
    """What it sets is what comes out the same under any surrounding settings."""
    found = []
    for outer, call in (("ignore", abs), ("raise", repr)):
        with np.errstate(all=outer, call=call):  # type: ignore[arg-type]
            found.append(state(lambda: {**np.geterr(), "call": np.geterrcall()})())
    return {key: value for key, value in found[0].items() if found[1][key] == value}


def _in_library(module: str, code: CodeType, closure: Any) -> FunctionType:
    return FunctionType(code, vars(import_module(module)), closure=closure)


def _made_by_library(function: FunctionType) -> bool:
    """As by a decorator such as np.errstate. Its globals are the library's, and need not be picklable."""
    home = sys.modules.get(function.__globals__.get("__name__", ""))
    in_library = home is not None and vars(home) is function.__globals__ and not is_users_module(home)
    return in_library and not is_exported(function)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        if value is os.environ:
            return getattr, (os, "environ")
        if isinstance(value, CachedFunction):
            return _cached, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, cached_property):
            return cached_property, (value.func,), {"attrname": value.attrname}
        if type(value) is np.vectorize:
            return np.vectorize, vectorize_arguments(value)
        if type(value) is np.errstate:  # a plain copy would take its mark for "no call" for a call
            return partial(np.errstate, **_errstate_settings(value)), ()
        if type(value) is FunctionType and _made_by_library(value):
            slots = {name: getattr(value, name) for name in ("__name__", "__defaults__", "__kwdefaults__")}
            return _in_library, (value.__globals__["__name__"], value.__code__, value.__closure__), (vars(value), slots)
        if is_users_module(value):
            self.globals_ref.setdefault(id(vars(value)), _GlobalsOf(value))
            names = {name: item for name, item in vars(value).items() if name != "__builtins__"}
            return ModuleType, (value.__name__,), names
        return super().reducer_override(value)


def pickled_whole(value: object, modules: Iterable[ModuleType]) -> bytes:
    """`modules` must be in sys.modules. What they define is pickled by value."""
    with ExitStack() as stack, io.BytesIO() as file:
        for module in modules:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        _Pickler(file).dump(value)
        return file.getvalue()
