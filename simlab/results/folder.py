"""An output folder: one run at a time, and no overwriting of an unrelated study."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import filelock

from simlab.errors import InputError, RunError
from simlab.results.dataset import estimand_kinds
from simlab.results.outputs import refusal
from simlab.results.storage import load_results, stored
from simlab.study.load import Study

CHECKPOINTS = "checkpoints.sqlite"


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Hold the folder.

    The lock is the operating system's, so it ends with the process however that ends. Only on a disk without such
    locks is it a marker file, which a killed run may leave behind.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(folder / ".lock", blocking=False)
        lock.acquire()
    except filelock.Timeout:
        message = f"{folder}: another run is writing here; wait for it, or choose another --out"
        raise InputError(f"{message}. If that run was killed, remove {folder / '.lock'}") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot be used as a folder ({error.strerror}); choose another --out") from None
    try:
        yield
    except (OSError, sqlite3.OperationalError) as error:
        raise RunError(
            f"{folder}: writing failed ({getattr(error, 'strerror', None) or error}). Earlier results and "
            "finished work are kept; free some space, and repeat the command"
        ) from None
    finally:
        lock.release()


def refuse_unrelated(folder: Path, study: Study) -> None:
    """Results may be replaced by an edited version of their study, or by the same study retitled."""
    path = folder / "results.nc"
    if not path.exists():
        return
    try:
        old = load_results(path)
    except InputError:
        raise InputError(f"{path}: is not a result that simlab can read; give --overwrite to replace it") from None
    before = stored(old, "study")
    edited = (old.attrs["title"], old.attrs["plan"], old.attrs["estimand"]) == (
        study.header.title,
        study.grid.plan.kind,
        estimand_kinds(study),
    )
    same = all(
        repr(before.get(k)) == repr(study.document.get(k))
        for k in ("plan", "law", "estimand", "estimands", "estimators", "seed")
    )
    if not (edited or same):
        raise InputError(
            f"{folder}: holds the results of another study, {old.attrs['title']!r} ({old.attrs['plan']} plan, "
            f"{old.attrs['estimand']}); choose another --out, or give --overwrite"
        )


def is_other_database(path: Path) -> bool:
    """Whether a file is a readable database with tables, of which none holds blocks."""
    if not path.is_file():
        return False
    query = "SELECT t.name, c.name FROM sqlite_master t, pragma_table_info(t.name) c WHERE t.type = 'table'"
    try:
        with closing(sqlite3.connect(path)) as database:
            columns = set(database.execute(query))
    except (sqlite3.DatabaseError, UnicodeDecodeError):  # damage is dealt with where the checkpoints are opened
        return False
    return bool(columns) and not any(
        {(table, "cell"), (table, "number"), (table, "size")} <= columns for table, _ in columns
    )


def checkpoint_file(folder: Path, overwrite: bool = False) -> Path:
    """The path of the checkpoints."""
    path = folder / CHECKPOINTS
    if is_other_database(path):
        if not overwrite:
            raise refusal([f"{path}: is a database that simlab did not write"])
        path.unlink()
    return path
