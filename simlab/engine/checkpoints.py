"""Finished blocks, kept in SQLite, whose transactions survive a kill or a full disk.

A block is filed under everything that decides its content, so changed input finds nothing and cannot
reuse stale work. What a user's function reads is known only afterwards, so it is stored with the block, and
compared when the block is found. A run without an output folder uses the same store, in a temporary file.
"""

import hashlib
import json
import secrets
import time
import warnings
import zlib
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from functools import cache
from pathlib import Path

import numpy as np
import scipy

from simlab.arrays import Array
from simlab.engine.database import Database, has_layout
from simlab.engine.streams import Block
from simlab.engine.work import EXACT, Reading
from simlab.errors import RunError, SimlabWarning
from simlab.functions.inputs import UNSEEN, Inputs, short_digest
from simlab.measures.scorer import Scorer
from simlab.moments import EXACT_WIDTH, Column
from simlab.study.cell import Cell

# A scorer is stored under its label: its key, then for a user's code a slash and the digest of a row of `inputs`.
# That row names the run and what the code read in it, and the label's blocks are usable only while it is there.
# Each `data` ends in a checksum of the whole row.
_SCHEMA = (
    "CREATE TABLE summaries (cell BLOB, number INTEGER, size INTEGER, scorers TEXT, data BLOB)",
    "CREATE INDEX summaries_by_cell ON summaries (cell)",
    "CREATE TABLE estimates (\n"
    "    cell BLOB, number INTEGER, size INTEGER, scorer TEXT, data BLOB, PRIMARY KEY (cell, number, size, scorer)\n)",
    "CREATE TABLE attachments (cell BLOB, number INTEGER, size INTEGER, scorer TEXT, data BLOB)",
    "CREATE INDEX attachments_by_block ON attachments (cell, number, size)",
    "CREATE TABLE inputs (digest TEXT PRIMARY KEY, content TEXT)",
)
# Whoever changes the schema adds the released one here, or its files will be taken for damaged ones.
_EARLIER_LAYOUTS = (
    {
        "summaries": ["cell", "number", "size", "gauges", "data"],
        "estimates": ["cell", "number", "size", "gauge", "data"],
    },
)
_CHECKSUM_BYTES = 4
_SECONDS_BETWEEN_COMMITS = 1.0


@cache
def code_digest() -> bytes:
    """Blocks from another version of the numerical code might differ, so they are not mixed in."""
    package = Path(__file__).parents[1]
    digest = hashlib.sha256(f"{np.__version__} {scipy.__version__}".encode())
    for path in sorted(package.rglob("*.py")):
        if path.relative_to(package).parts[0] not in (
            "analysis",
            "inference",
            "running",
            "claims",
            "cli",
            "report",
            "results",
        ):
            digest.update(path.read_bytes())
    return digest.digest()


def is_out_of_date(path: Path) -> bool:
    """Whether the file is laid out as an earlier release did it. None of its blocks can be of today's code."""
    return any(has_layout(path, columns) for columns in _EARLIER_LAYOUTS)


class Checkpoints:
    def __init__(self, path: Path | None, seed: int, scorers: list[Scorer], python_law: bool = False) -> None:
        """`python_law` says that the study has a law in the user's code, on which any scorer may then rest."""
        self.path, self.seed, self.scorers, self.python_law = path, seed, scorers, python_law
        # The scorers whose blocks must be checked by a short run, if they are to serve a later run.
        self.checked = {i for i, scorer in enumerate(scorers) if path and (python_law or scorer.functions)}
        if path and is_out_of_date(path):
            path.unlink()
        self.database = Database(path, _SCHEMA)
        self.committed = time.monotonic()
        self._by_key = {scorer.key: scorer for scorer in scorers}
        self._usable: dict[str, bool] = {g.key: i not in self.checked for i, g in enumerate(scorers)}  # by label
        self._labels: dict[str, str] = {}
        self._layouts: dict[bytes, dict[str, slice]] = {}
        self._warned: set[str] = set()

    def commit(self) -> None:
        self.database.commit()
        self.committed = time.monotonic()

    def close(self) -> None:
        self.database.close()

    def _key(self, cell: Cell) -> bytes:
        return hashlib.sha256(code_digest() + cell.digest + repr((self.seed, cell.question)).encode()).digest()[:20]

    def save(
        self, cell: Cell, readings: Mapping[Block, Mapping[int, Reading]], inputs: Mapping[int, list[Inputs]]
    ) -> None:
        key = self._key(cell)
        labels = {index: self._label(index, read) for index, read in inputs.items()}
        for block, own in readings.items():
            layout = " ".join(f"{labels[i]}:{len(reading.summary)}" for i, reading in own.items())
            self._write("summaries", key, block, layout, _packed(np.concatenate([r.summary for r in own.values()])))
            for i, (_, attachments, ends) in own.items():
                for name, data in attachments.items():
                    self._write("attachments", key, block, f"{labels[i]}:{name}", data)
                if ends is not None and i < len(self.scorers) - 1:  # the observer has no estimates
                    interval = self.scorers[i].estimator.side == "interval"
                    self._write("estimates", key, block, labels[i], _packed(ends if interval else ends[:1]))
        if time.monotonic() - self.committed > _SECONDS_BETWEEN_COMMITS:
            self.commit()

    def summaries(self, cell: Cell) -> dict[tuple[int, int], dict[str, Array]]:
        """(block number, size) → scorer key → summary."""
        found: dict[tuple[int, int], dict[str, Array]] = defaultdict(dict)
        for number, size, layout, values in self._read("summaries", "cell = ?", self._key(cell)):
            rows = np.frombuffer(values, "<f8").reshape(-1, EXACT_WIDTH if number == EXACT.number else len(Column))
            found[number, size].update({key: rows[part] for key, part in self._layout(layout).items()})
        return found

    def attachments(self, cell: Cell, block: Block) -> dict[tuple[str, str], bytes]:
        """(scorer key, name) → content."""
        found, place = {}, (self._key(cell), block.number, block.size)
        for *_, text, data in self._read("attachments", "cell = ? AND number = ? AND size = ?", *place):
            label, name = text.decode().split(":")
            if key := self._usable_key(label):
                found[key, name] = bytes(data)
        return found

    def kept(self, cell: Cell) -> set[tuple[int, int, str]]:
        """(block number, size, scorer key) of the estimates that are stored and sound."""
        found = set()
        for (row,) in self.database.execute("SELECT rowid FROM estimates WHERE cell = ?", self._key(cell)):
            for number, size, label, _ in self._read("estimates", "rowid = ?", row):  # one in memory at a time
                if key := self._usable_key(label.decode()):
                    found.add((number, size, key))
        return found

    def estimates(self, cell: Cell, scorer: Scorer, blocks: list[Block]) -> Iterator[tuple[Block, Array]]:
        """For after a run. A block is left out if the estimator broke in it."""
        where = "cell = ? AND number = ? AND size = ? AND scorer BETWEEN ? AND ?"
        key, fresh_starts = self._key(cell), self.database.fresh_starts
        for block in blocks:
            rows = self._read("estimates", where, key, block.number, block.size, scorer.key, f"{scorer.key}/~")
            usable = [values for *_, label, values in rows if self._usable_key(label.decode())]
            if usable:
                yield block, np.frombuffer(usable[0], "<f8").reshape(-1, block.size)
            elif scorer.key in self.summaries(cell)[block.number, block.size] or (
                not scorer.estimator.runs_user_code or self.database.fresh_starts != fresh_starts
            ):
                raise RunError(f"{self.path} was damaged during the run; repeat the command")

    def discard(self, indices: Collection[int]) -> None:
        """Give up, in every cell, the work of these scorers and of those that share a user's code with them."""
        functions = {function for index in indices for function in self.scorers[index].functions}
        for scorer in self.scorers:
            if self.python_law or not functions.isdisjoint(scorer.functions):
                self.database.execute("DELETE FROM inputs WHERE digest BETWEEN ? AND ?", scorer.key, f"{scorer.key}/~")
        self._usable = {label: usable for label, usable in self._usable.items() if "/" not in label}
        self._labels, self._layouts = {}, {}
        self.commit()

    def _write(self, table: str, key: bytes, block: Block, scorers: str, data: bytes) -> None:
        place = key, block.number, block.size
        data += _checksum((*place, scorers.encode()), data)
        self.database.execute(f"REPLACE INTO {table} VALUES (?,?,?,?,?)", *place, scorers, data)

    def _read(self, table: str, where: str, *values: object) -> Iterator[tuple[int, int, bytes, memoryview]]:
        """The sound rows. The others are deleted."""
        for row, *place, data in self.database.execute(f"SELECT rowid, * FROM {table} WHERE {where}", *values):
            content = memoryview(data if isinstance(data, bytes) else b"")
            if content[-_CHECKSUM_BYTES:] == _checksum(tuple(place), content[:-_CHECKSUM_BYTES]):
                yield place[1], place[2], place[3], content[:-_CHECKSUM_BYTES]
            else:
                self._warn_of_damage()
                self.database.execute(f"DELETE FROM {table} WHERE rowid = ?", row)

    def _layout(self, text: bytes) -> dict[str, slice]:
        """Where in a summary the rows of each usable scorer lie."""
        if text not in self._layouts:
            self._layouts[text], start = {}, 0
            for label, channels in (item.split(":") for item in text.decode().split()):
                if key := self._usable_key(label):
                    self._layouts[text][key] = slice(start, start + int(channels))
                start += int(channels)
        return self._layouts[text]

    def _label(self, index: int, inputs: list[Inputs]) -> str:
        """For work just done. If its inputs cannot be vouched for, the label serves this run alone."""
        scorer = self.scorers[index]
        if not inputs and index not in self.checked:
            return scorer.key
        known = f"{self.database.fresh_starts} {scorer.key} {json.dumps(inputs, sort_keys=True)}"
        if known not in self._labels:
            # With a token of its own, so that new work does not bring discarded work back.
            content = json.dumps([secrets.token_hex(16), inputs])
            label = self._labels[known] = f"{scorer.key}/{short_digest(content.encode())}"
            self._usable[label] = True
            if changed := _changed(scorer, inputs):
                self._warn_of_inputs(*changed[0])
            else:
                self.database.execute("REPLACE INTO inputs VALUES (?,?)", label, content)
        return self._labels[known]

    def _usable_key(self, label: str) -> str | None:
        key = label.partition("/")[0]
        if label not in self._usable:
            self._usable[label] = key in self._by_key and self._unchanged(self._by_key[key], label)
        return key if self._usable[label] else None

    def _unchanged(self, scorer: Scorer, label: str) -> bool:
        for (content,) in self.database.execute("SELECT content FROM inputs WHERE digest = ?", label):
            if isinstance(content, bytes) and label == f"{scorer.key}/{short_digest(content)}":
                return not _changed(scorer, json.loads(content)[1])
            self._warn_of_damage()
        return False

    def _warn_of_damage(self) -> None:
        self._warn(f"{self.path or 'the checkpoints'}: damaged blocks were found, and are computed again")

    def _warn_of_inputs(self, function: str, changed: str) -> None:
        kind, _, name = changed.partition(" ")
        if kind != UNSEEN:
            self._warn(
                f"{function} reads the {kind} {name}, which changed during the run or differs on a worker, so these "
                "results may mix its versions; keep it the same, and repeat the command"
            )
        elif self.path:
            self._warn(f"{function} {name}, so a later run cannot tell that its work still holds, and does it again")

    def _warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            warnings.warn(message, SimlabWarning, stacklevel=2)


def _packed(values: Array) -> bytes:
    return np.ascontiguousarray(values, dtype="<f8").tobytes()


def _changed(scorer: Scorer, inputs: list[Inputs]) -> list[tuple[str, str]]:
    pairs = zip(scorer.functions, inputs, strict=True)
    return [(function.label, name) for function, read in pairs for name in function.changed(read)]


def _checksum(place: tuple[object, ...], data: bytes | memoryview) -> bytes:
    """A CRC is sure to show any one changed byte, and is quick enough for millions of kept estimates."""
    return zlib.crc32(data, zlib.crc32(repr(place).encode())).to_bytes(_CHECKSUM_BYTES, "little")
