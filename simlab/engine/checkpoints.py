"""Finished blocks, kept in SQLite, whose transactions survive a kill or a full disk.

A block is filed under everything that decides its content, so changed input finds nothing and cannot
reuse stale work. A run without an output folder uses the same store, in a temporary file.
"""

import hashlib
import sqlite3
import time
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
import scipy

from simlab.arrays import Array
from simlab.engine.streams import Block
from simlab.engine.work import EXACT, Record
from simlab.measures import Gauge
from simlab.moments import EXACT_WIDTH, Column
from simlab.study.cell import Cell

_SCHEMA = """
CREATE TABLE IF NOT EXISTS summaries (cell BLOB, number INTEGER, size INTEGER, gauges TEXT, data BLOB);
CREATE INDEX IF NOT EXISTS summaries_by_cell ON summaries (cell);
CREATE TABLE IF NOT EXISTS estimates (
    cell BLOB, number INTEGER, size INTEGER, gauge TEXT, data BLOB, PRIMARY KEY (cell, number, size, gauge)
);
"""
_SECONDS_BETWEEN_COMMITS = 1.0


@cache
def code_digest() -> bytes:
    """Blocks from another version of the numerical code might differ, so they are not mixed in."""
    package = Path(__file__).parents[1]
    digest = hashlib.sha256(f"{np.__version__} {scipy.__version__}".encode())
    for path in sorted(package.rglob("*.py")):
        if path.relative_to(package).parts[0] not in ("api", "claims", "cli", "report", "results"):
            digest.update(path.read_bytes())
    return digest.digest()


class Checkpoints:
    def __init__(self, path: Path | None, seed: int, gauges: list[Gauge]) -> None:
        self.path, self.seed, self.gauges = path, seed, gauges
        self.database = sqlite3.connect(path or "")
        self.database.executescript(_SCHEMA)
        self.committed = time.monotonic()
        self._layouts: dict[str, dict[str, slice]] = {}

    def commit(self) -> None:
        self.database.commit()

    def close(self) -> None:
        try:
            self.database.commit()
        finally:
            self.database.close()

    def _key(self, cell: Cell) -> bytes:
        return hashlib.sha256(code_digest() + cell.digest + repr((self.seed, cell.question)).encode()).digest()[:20]

    def save(self, cell: Cell, records: list[Record]) -> None:
        key = self._key(cell)
        for block, indices, summary, estimates in records:
            gauges = [self.gauges[index] for index in indices]
            layout = " ".join(f"{gauge.key}:{len(gauge.channels)}" for gauge in gauges)
            place = (key, block.number, block.size)
            self.database.execute("INSERT INTO summaries VALUES (?,?,?,?,?)", (*place, layout, _bytes(summary)))
            for gauge, ends in zip(gauges, () if estimates is None else estimates, strict=False):
                data = _bytes(ends if gauge.estimator.side == "interval" else ends[:1])
                self.database.execute("REPLACE INTO estimates VALUES (?,?,?,?,?)", (*place, gauge.key, data))
        if time.monotonic() - self.committed > _SECONDS_BETWEEN_COMMITS:
            self.database.commit()
            self.committed = time.monotonic()

    def summaries(self, cell: Cell) -> dict[tuple[int, int], dict[str, Array]]:
        """(block number, size) → gauge key → summary."""
        found: dict[tuple[int, int], dict[str, Array]] = defaultdict(dict)
        query = "SELECT number, size, gauges, data FROM summaries WHERE cell = ?"
        for number, size, layout, data in self.database.execute(query, (self._key(cell),)):
            rows = np.frombuffer(data, "<f8").reshape(-1, EXACT_WIDTH if number == EXACT.number else len(Column))
            found[number, size].update({key: rows[part] for key, part in self._layout(layout).items()})
        return found

    def _layout(self, text: str) -> dict[str, slice]:
        if text not in self._layouts:
            self._layouts[text], start = {}, 0
            for key, channels in (item.split(":") for item in text.split()):
                self._layouts[text][key] = slice(start, start + int(channels))
                start += int(channels)
        return self._layouts[text]

    def kept(self, cell: Cell) -> set[tuple[int, int, str]]:
        query = "SELECT number, size, gauge FROM estimates WHERE cell = ?"
        return set(self.database.execute(query, (self._key(cell),)))

    def estimates(self, cell: Cell, gauge: Gauge, blocks: list[Block]) -> Iterator[tuple[Block, Array]]:
        query = "SELECT data FROM estimates WHERE cell = ? AND number = ? AND size = ? AND gauge = ?"
        key = self._key(cell)
        for block in blocks:
            for (data,) in self.database.execute(query, (key, block.number, block.size, gauge.key)):
                yield block, np.frombuffer(data, "<f8").reshape(-1, block.size)


def _bytes(values: Array) -> bytes:
    return np.ascontiguousarray(values, dtype="<f8").tobytes()
