"""An output folder: one run at a time, and no overwriting of an unrelated study."""

import sqlite3
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import filelock

from simlab.errors import InputError, RunError, SimlabWarning
from simlab.results.storage import load_results, stored
from simlab.study.load import Study

CHECKPOINTS = "checkpoints.sqlite"


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Hold the folder. The lock is the operating system's, so it ends with the process however that ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(folder / ".lock", blocking=False)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"{folder}: another run is writing here; wait for it, or choose another --out") from None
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
        study.grid.estimand.kind,
    )
    same = all(
        repr(before.get(k)) == repr(study.document.get(k)) for k in ("plan", "law", "estimand", "estimators", "seed")
    )
    if not (edited or same):
        raise InputError(
            f"{folder}: holds the results of another study, {old.attrs['title']!r} ({old.attrs['plan']} plan, "
            f"{old.attrs['estimand']}); choose another --out, or give --overwrite"
        )


def checkpoint_file(folder: Path) -> Path:
    """The path of the checkpoints, with a damaged file moved aside."""
    path = folder / CHECKPOINTS
    if path.exists():
        try:
            with closing(sqlite3.connect(path)) as database:
                sound = database.execute("PRAGMA quick_check").fetchone() == ("ok",)
        except sqlite3.OperationalError:
            raise
        except sqlite3.DatabaseError:
            sound = False
        if not sound:
            path.replace(path.with_suffix(".damaged"))
            warnings.warn(f"{path} was damaged, so its work is done again", SimlabWarning, stacklevel=2)
    return path
