"""A study that holds Python functions, as a script that runs it again."""

import ast
import builtins
import inspect
import symtable
import sys
import textwrap
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import count
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from simlab.functions.libraries import is_library_file

_LONGEST_VALUE = 5000  # characters
_FUTURE = "from __future__ import annotations"  # so that the names in annotations need no definition


class Script(NamedTuple):
    text: str
    missing: list[str]  # the names that it cannot define


def has_functions(value: Any) -> bool:
    if isinstance(value, Mapping | list | tuple):
        return any(map(has_functions, value.values() if isinstance(value, Mapping) else value))
    return callable(value)


def script_of(document: Mapping[str, Any]) -> Script:
    writer = _Writer()
    keys = "".join(f"    {key!r}: {writer.setting(value)},\n" for key, value in document.items() if value is not None)
    imports = "\n".join([_FUTURE, "", *sorted(writer.imports)])
    missing = list(writer.missing)
    # Left to run, an estimator would meet the gap in every replication, and the study would go on without it.
    stop = [f"raise SystemExit('Define {', '.join(missing)} in place of this line.')"] * bool(missing)
    run = f"study = {{\n{keys}}}\nsimlab.run(study, out='outputs/study')\n"
    return Script("\n\n\n".join([imports, *stop, *writer.definitions, run]), missing)


class _Writer:
    """Each value is written as it was when the study ran, though its name may have meant something else since."""

    def __init__(self) -> None:
        self.imports = {"import simlab"}
        self.definitions: list[str] = []
        self.missing: dict[str, None] = {}
        self.bound: dict[str, Any] = {"study": self, "partial": partial, "numpy": np, "simlab": sys.modules["simlab"]}
        self.factories: dict[str, str] = {}
        self.unfinished: list[Any] = []
        self.restored = [sys.modules["__main__"]]

    def setting(self, value: Any) -> str:
        if isinstance(value, Mapping):
            return "{" + ", ".join(f"{key!r}: {self.setting(item)}" for key, item in value.items()) + "}"
        if isinstance(value, list | tuple | range | np.ndarray):
            return f"[{', '.join(map(self.setting, value))}]"
        if callable(value):
            return self._expression(value, "function")
        value = value.item() if isinstance(value, np.generic) else value
        return f"float('{value}')" if isinstance(value, float) and not np.isfinite(value) else repr(value)

    def _expression(self, value: Any, wanted: str) -> str:
        """`wanted` is the name to give it, if it needs one and has none."""
        if text := self._written_out(value, wanted):
            return text
        if isinstance(value, FunctionType) and value.__code__.co_name == "<lambda>" and value not in self.unfinished:
            return self._function(value, "") or self._lacking(wanted)
        if known := next((name for name, other in self.bound.items() if other is value), ""):
            self._bind(known, value)
            return known
        own = str(getattr(value, "__name__", wanted)).rpartition(".")[2]
        self._bind(name := self._unused(own if own.isidentifier() else wanted), value)
        return name

    def _written_out(self, value: Any, wanted: str) -> str:
        if literal := _literal(value):
            self.imports.update(["import numpy"] * literal.startswith("numpy."))
            return literal
        if type(value) is partial:
            self.imports.add("from functools import partial")
            given = [self._expression(each, wanted) for each in (value.func, *value.args)]
            given += [f"{key}={self._expression(each, key)}" for key, each in value.keywords.items()]
            return f"partial({', '.join(given)})"
        return ""

    def _unused(self, name: str) -> str:
        numbered = (f"{name}_{number}" for number in count(2))
        return name if name not in self.bound else next(each for each in numbered if each not in self.bound)

    def _lacking(self, name: str) -> str:
        self.missing[name := self._unused(name)] = None
        self.bound[name] = self
        return name

    def _is_free_for(self, name: str, value: Any) -> bool:
        other = self.bound.get(name, value)
        return other is value or (bool(_literal(value)) and _literal(value) == _literal(other))

    def _bind(self, name: str, value: Any) -> None:
        is_new, self.bound[name] = name not in self.bound, value
        if getattr(builtins, name, self) is value:
            return
        if line := _import_of(name, value):
            self.imports.add(line)
            self._restore(value)
        elif not is_new:
            return
        elif text := self._written_out(value, name) or self._function(value, name):
            self.definitions += [f"{name} = {text}"] * (text != name)
        else:
            self.missing[name] = None

    def _restore(self, module: Any) -> None:
        """A program may have changed the constants of the user's own module, which a new import would undo."""
        if not isinstance(module, ModuleType) or _is_installed(module) or module in self.restored:
            return
        self.restored.append(module)
        written = _constants_in(module)
        for key, value in list(vars(module).items()):
            self._restore(sys.modules.get(value.__module__) if isinstance(value, FunctionType) else value)
            if not key.startswith("__") and _literal(value) not in ("", written.get(key)):
                self.imports.add(f"import {module.__name__}")
                self.definitions.append(f"{module.__name__}.{key} = {self._written_out(value, key)}")

    def _function(self, function: Any, name: str) -> str:
        """An expression for it, once all that it refers to is defined; or nothing."""
        is_plain = isinstance(function, FunctionType) and not hasattr(function, "__wrapped__")
        if not is_plain or not (source := _source(function)):
            return ""
        self.unfinished.append(function)
        try:
            return self._defined(function, source, name)
        except (SyntaxError, ValueError):
            return ""
        finally:
            self.unfinished.pop()

    def _defined(self, function: FunctionType, source: str, name: str) -> str:
        own = function.__code__.co_name
        cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
        known = vars(builtins) | function.__globals__ | {key: cell.cell_contents for key, cell in cells.items()}
        private = {}  # what it cannot share with the rest of the script, and so gets from a factory
        for key in dict.fromkeys(_outer_names(_with_defaults(source, function, lambda *_: "None"))):
            if key not in known:
                self.missing[key] = None
            elif key == own and known[key] is function:
                continue
            elif key not in cells and self._is_free_for(key, known[key]):
                self._bind(key, known[key])
            elif key in (own, "made") or any(known[key] is each for each in self.unfinished):
                return ""  # it would be hidden by the function itself, or would have to be made after it
            else:
                private[key] = self._expression(known[key], key)
        for module in _imported_in(source):
            self._restore(sys.modules.get(module))
        source = _with_defaults(source, function, self._expression)
        attributes = vars(function) | ({} if function.__name__ == own else {"__name__": function.__name__})
        if own == "<lambda>" and not (private or attributes):
            return source
        if own == "<lambda>":
            own, source = "made", f"made = {source}"
        source += "".join(f"\n{own}.{key} = {self._expression(value, key)}" for key, value in attributes.items())
        if own == name and not private:
            self.definitions.append(source)
            return name
        return f"{self._factory(own, source, private)}({', '.join(f'{k}={text}' for k, text in private.items())})"

    def _factory(self, own: str, source: str, private: Mapping[str, str]) -> str:
        if '"""' in source or "'''" in source:  # indenting a text of several lines would change it
            source = ast.unparse(ast.parse(source))
        text = f"({', '.join(private)}):\n{textwrap.indent(source, '    ')}\n    return {own}"
        if not (name := next((key for key, other in self.factories.items() if other == text), "")):
            self.factories[name := self._unused(f"make_{own}".replace("_made", "_function"))] = text
            self.bound[name] = self
            self.definitions.append(f"def {name}{text}")
        return name


def _outer_names(source: str) -> Iterator[str]:
    tables = [symtable.symtable(f"{_FUTURE}\n{source}", "", "exec")]
    for table in tables:
        tables += table.get_children()
        yield from (
            s.get_name() for s in table.get_symbols() if s.is_referenced() and s.is_global() and not s.is_imported()
        )


def _imported_in(source: str) -> Iterator[str]:
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            home = getattr(node, "module", None)
            yield from [home or "", *(".".join(filter(None, [home, each.name])) for each in node.names)]


def _constants_in(module: ModuleType) -> dict[str, str]:
    """As its file has them."""
    try:
        statements = ast.parse(inspect.getsource(module)).body
    except (OSError, TypeError, SyntaxError):
        return {}
    return {
        ast.unparse(each.targets[0]): ast.unparse(each.value) for each in statements if isinstance(each, ast.Assign)
    }


def _source(function: FunctionType) -> str:
    try:
        if function.__code__.co_name != "<lambda>":
            return textwrap.dedent(inspect.getsource(function)).rstrip()
        tree = ast.parse("".join(inspect.findsource(function)[0]))
    except (OSError, SyntaxError):  # typed at a prompt
        return ""
    places = [(line, column) for line, _, column, end in function.__code__.co_positions() if end]

    def is_it(node: ast.Lambda) -> bool:
        body = node.body
        start, stop = (body.lineno, body.col_offset), (body.end_lineno, body.end_col_offset)
        return node.lineno == function.__code__.co_firstlineno and all(start <= at <= stop for at in places)

    found = [node for node in ast.walk(tree) if isinstance(node, ast.Lambda) and is_it(node)]
    return ast.unparse(found[0]) if len(found) == 1 else ""


def _with_defaults(source: str, function: FunctionType, write: Callable[[Any, str], str]) -> str:
    """A default such as `k=k` was fixed when the function was made, and the name may have moved on since."""
    tree = ast.parse(source)
    written = next(node for node in ast.walk(tree) if isinstance(node, ast.arguments))
    before, values = ast.dump(written), function.__defaults__ or ()
    last = [*written.posonlyargs, *written.args][::-1]

    def node(value: Any, name: str) -> ast.expr:
        return ast.parse(write(value, name), mode="eval").body

    written.defaults = [node(value, each.arg) for value, each in zip(values[::-1], last, strict=False)][::-1]
    named = function.__kwdefaults__ or {}
    written.kw_defaults = [node(named[a.arg], a.arg) if a.arg in named else None for a in written.kwonlyargs]
    return source if ast.dump(written) == before else ast.unparse(tree)


def _import_of(name: str, value: Any) -> str:
    if isinstance(value, ModuleType):
        return f"import {value.__name__}" + f" as {name}" * (name != value.__name__)
    own = getattr(value, "__name__", name)
    homes = [getattr(value, "__module__", None) or "", "numpy", "scipy.special", "scipy.stats"]
    for home in homes if callable(value) else ():
        module = sys.modules.get(home)
        if home != "__main__" and getattr(module, own, None) is value and _is_installed(module):
            return f"from {home} import {own}" + f" as {name}" * (name != own)
    return ""


def _is_installed(module: ModuleType | None) -> bool:
    file = getattr(module, "__file__", None)
    return file is None or is_library_file(file)


def _literal(value: Any) -> str:
    """Nothing if it cannot be written down exactly, or is too long."""
    is_numpy = isinstance(value, np.ndarray | np.generic)
    if (
        np.size(value) > _LONGEST_VALUE
        if is_numpy
        else not isinstance(value, int | float | str | list | tuple | dict | None)
    ):
        return ""
    text = repr(value.tolist() if is_numpy else value)
    try:
        ast.literal_eval(text[:_LONGEST_VALUE])
    except (ValueError, SyntaxError):
        return ""
    if is_numpy:
        return f"numpy.array({text}, '{value.dtype}')" + "[()]" * (value.ndim == 0)
    return text if len(text) <= _LONGEST_VALUE else ""
