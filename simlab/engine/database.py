"""An SQLite file that is set aside and begun again when it proves damaged, at whatever moment that is."""

import os
import sqlite3
import warnings
from collections.abc import Sequence
from contextlib import closing
from itertools import count
from pathlib import Path
from typing import Any

from simlab.errors import RunError, SimlabWarning

# These are faults of the disk or of the folder, and say nothing against the file's content.
_NOT_DAMAGE = (
    sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED,
    sqlite3.SQLITE_PERM,
)  # fmt: skip


def set_aside(path: Path) -> Path:
    """Rename a damaged file, without replacing an earlier one."""
    names = (path.with_suffix(".damaged" + f"-{number}" * (number > 1)) for number in count(1))
    return path.rename(next(name for name in names if not name.exists()))


def has_layout(path: Path, columns: dict[str, list[str]]) -> bool:
    """Whether a file is a sound database of just these tables, with these columns."""
    if not path.is_file():
        return False
    query = "SELECT t.name, c.name FROM sqlite_master t, pragma_table_info(t.name) c WHERE t.type = 'table'"
    expected = {(table, name) for table, names in columns.items() for name in names}
    try:
        with closing(sqlite3.connect(path)) as database:
            found = set(database.execute(query))
            return found == expected and database.execute("PRAGMA integrity_check(1)").fetchall() == [("ok",)]
    except (sqlite3.DatabaseError, UnicodeDecodeError, MemoryError):
        return False


class Database:
    def __init__(self, path: Path | None, schema: Sequence[str]) -> None:
        """`schema` holds CREATE statements. With no `path`, the file is a temporary one."""
        self.path, self.schema = path, schema
        self.fresh_starts = 0
        self._connect()
        present = {statement for (statement,) in self.execute("SELECT sql FROM sqlite_master WHERE sql IS NOT NULL")}
        expected = {statement.encode() for statement in schema}
        if not present <= expected:
            self.start_afresh("was damaged, or is from a later version of simlab")
        elif self.execute("PRAGMA integrity_check(1)") != [(b"ok",)]:
            self.start_afresh()
        for statement in schema:
            if not self.fresh_starts and statement.encode() not in present:
                self.execute(statement)

    def _connect(self) -> None:
        self._connection = sqlite3.connect(self.path or "")
        self._connection.text_factory = bytes  # damaged text need not be UTF-8

    def execute(self, statement: str, *values: object) -> list[Any]:
        """The rows that the statement gives; none if it met damage, which empties the database."""
        try:
            return self._connection.execute(statement, values).fetchall()
        # A message that quotes a damaged name cannot be decoded, and a damaged length can be vast.
        except (sqlite3.DatabaseError, UnicodeDecodeError, MemoryError) as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code in _NOT_DAMAGE or (code == sqlite3.SQLITE_READONLY and not self._writable()):
                raise
        self.start_afresh()
        return []

    def _writable(self) -> bool:
        return self.path is None or all(os.access(path, os.W_OK) for path in (self.path, self.path.parent))

    def start_afresh(self, why: str = "was damaged") -> None:
        name = self.path or "the temporary file of checkpoints"
        self.fresh_starts += 1
        if self.fresh_starts > 2:
            raise RunError(f"{name} is damaged again as soon as it is written; check the disk, or use another folder")
        self._connection.close()
        if self.path and self.path.exists():
            set_aside(self.path)
        self._connect()
        for statement in self.schema:
            self._connection.execute(statement)
        warnings.warn(f"{name} {why}, so its work is done again", SimlabWarning, stacklevel=2)

    def commit(self) -> None:
        if self._connection.in_transaction:
            self.execute("COMMIT")

    def close(self) -> None:
        try:
            self.commit()
        finally:
            self._connection.close()
