"""A function's own view of the user's modules, so that two studies can each have a `helper.py`."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import BuiltinImporter, ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

from simlab.functions.inputs import Inputs, file_state, record
from simlab.functions.libraries import is_library_file, is_users_module


class _FreshLoader(SourceFileLoader):
    """Ignores __pycache__, which misses an edit that keeps the file's size and comes within a second."""

    def get_code(self, fullname: str) -> CodeType:
        return compile(self.get_data(self.path), self.path, "exec", dont_inherit=True)


class Imports:
    """The folders that a function imports from, and the modules that it has got from them."""

    def __init__(self, folders: list[str], modules: dict[str, ModuleType], inputs: Inputs) -> None:
        self.folders, self.modules, self.inputs = folders, modules, inputs

    def state(self, name: str) -> str:
        """Of the source that importing `name` would run. It does not depend on where the study lies."""
        stems = [Path(folder, *name.split(".")) for folder in self.folders]
        states = (file_state(str(file)) for stem in stems for file in (stem / "__init__.py", f"{stem}.py"))
        return next((state for state in states if state != "absent"), "absent")

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        """Python's hook for finding a module. One that is not found counts too, since it may appear later."""
        if BuiltinImporter.find_spec(name) or (path and all(map(is_library_file, path))):
            return None
        for folder in path or self.folders:
            sys.path_importer_cache.pop(folder, None)  # its list of the folder may be out of date
        spec, state = PathFinder.find_spec(name, path), self.state(name)
        record(self.inputs, f"module {name}", state)
        if spec is None or spec.origin is None or is_library_file(spec.origin):
            return None
        if file_state(spec.origin) != state:  # compiled, or from a folder that was put on the path just now
            record(self.inputs, f"file {spec.origin}", file_state(spec.origin))
        if isinstance(spec.loader, SourceFileLoader):
            spec.loader = _FreshLoader(name, spec.origin)
        return spec

    @contextmanager
    def active(self, hide: Sequence[str] = ()) -> Iterator[None]:
        """Import through this view in the body, with the loaded modules in `hide` out of sight."""
        hidden = {name: sys.modules.pop(name) for name in {*hide, *self.modules} if name in sys.modules}
        others, path = sys.modules.copy(), sys.path[:]
        sys.modules.update(self.modules)
        sys.path[:0] = [folder for folder in self.folders if folder not in path[: len(self.folders)]]
        sys.meta_path.insert(0, self)
        known = set(sys.path)
        try:
            yield
        finally:
            sys.meta_path.remove(self)
            self.folders[:0] = [str(folder) for folder in sys.path if folder not in known]
            sys.path[:] = path
            if len(sys.modules) != len(others) + len(self.modules):
                added = sys.modules.keys() - others.keys()
                self.modules |= {name: sys.modules[name] for name in added if _from_users_files(sys.modules[name])}
            for name in self.modules:
                sys.modules.pop(name, None)
            sys.modules.update(hidden)


def users_folders() -> list[str]:
    return [str(Path(folder).absolute()) for folder in sys.path if not is_library_file(str(Path(folder) / "_"))]


def users_modules() -> list[str]:
    """The names of those that were imported from files, without the running script."""
    script = sys.modules.get("__main__")
    return [name for name, module in sys.modules.copy().items() if _from_users_files(module) and module is not script]


def _from_users_files(module: ModuleType) -> bool:
    return is_users_module(module) and not {"__file__", "__path__"}.isdisjoint(vars(module))
