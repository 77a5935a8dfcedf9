"""Telling installed libraries, which are known by their versions, from the user's own code, which is read."""

import csv
import hashlib
import os
import site
import sys
import sysconfig
from collections.abc import Iterable
from contextlib import suppress
from functools import cache, lru_cache
from itertools import pairwise
from pathlib import Path
from types import FunctionType, ModuleType

_PACKAGE_FOLDERS = tuple(f"{os.sep}{name}{os.sep}" for name in ("site-packages", "dist-packages"))


@cache
def _library_folders() -> tuple[str, ...]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages(), str(Path(__file__).parents[1])]
    folders = [folder for folder in folders if folder != sys.prefix]  # Windows lists the whole environment
    return tuple({f"{form}{os.sep}" for folder in folders for form in (folder, os.path.realpath(folder))})


def is_library_file(path: str) -> bool:
    if path.startswith((*_library_folders(), "<frozen")) or any(part in path for part in _PACKAGE_FOLDERS):
        return True
    return Path(path).is_absolute() and _was_installed(Path(path))


@lru_cache(maxsize=4096)
def _was_installed(path: Path) -> bool:
    """`pip --target` installs into any folder, even beside the user's code, so only its records tell them apart."""
    with suppress(OSError, ValueError):
        for inner, folder in pairwise([path, *path.parents]):
            if folder.is_dir() and inner.name in _installed_names(folder, folder.stat().st_mtime_ns):
                return True
    return False


@lru_cache(maxsize=256)
def _installed_names(folder: Path, modified: int) -> set[str]:
    """The packages and modules that an installer put into this folder. An editable install lists none of its code."""
    names = set()
    for record in folder.glob("*.dist-info/RECORD"):
        with record.open(encoding="utf-8", newline="") as file:
            names |= {row[0].partition("/")[0] for row in csv.reader(file) if row}
    return names - {"__pycache__"}  # which the user's modules share


def is_users_module(module: object) -> bool:
    """Whether this is Python source of the user's: a script, a notebook, or a module that is not installed."""
    if not isinstance(module, ModuleType):
        return False
    names = object.__getattribute__(module, "__dict__")  # asking a lazy module would import it
    if file := names.get("__file__"):
        return file.endswith(".py") and not is_library_file(file)
    if "__path__" in names:
        return any(not is_library_file(folder) for folder in names["__path__"])
    return names.get("__spec__") is None and names.get("__name__") not in sys.builtin_module_names


def is_exported(value: FunctionType | type) -> bool:
    """Whether a library offers it under its name."""
    found: object = sys.modules.get(value.__module__)
    if is_users_module(found):
        return False
    for name in value.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is value


def installed_digest(more_folders: Iterable[str]) -> str:
    """Covers every installed package, because a function depends on its libraries' own dependencies too."""
    digest = hashlib.sha256(sys.version.encode())
    packages: set[Path] = set()
    for folder in {*sys.path, *more_folders}:
        # Among the user's own files, an egg-info is left over from building them.
        pattern = "*-info" if is_library_file(f"{folder}{os.sep}") else "*.dist-info"
        packages.update(Path(folder).resolve().glob(pattern))
    for package in sorted(packages):
        digest.update(os.fsencode(package.name))
        with suppress(OSError):
            digest.update((package / "RECORD").read_bytes())
    return digest.hexdigest()
