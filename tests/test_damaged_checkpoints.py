"""No damage to the checkpoints changes a number."""

import sqlite3
import warnings
from contextlib import closing

import numpy as np
import pytest
import xarray as xr
from conftest import study

import simlab
from simlab.engine.checkpoints import Checkpoints
from simlab.engine.runner import Runner
from simlab.engine.streams import blocks
from simlab.engine.workers import Workers
from simlab.measures.scorer import scorers_for
from simlab.study.load import load_study

SMALL = study(replications=40, law={"kind": "exponential", "expected_failures": [0.5, 10]})


def change(folder, statement):
    with closing(sqlite3.connect(folder / "checkpoints.sqlite")) as database, database:
        database.executescript(statement)


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE summaries SET data = zeroblob(length(data)) WHERE rowid = 2",
        "UPDATE summaries SET data = substr(data, 9) WHERE rowid = 2",
        "UPDATE summaries SET data = (SELECT data FROM summaries WHERE rowid = 4) WHERE rowid = 2",
        "UPDATE summaries SET scorers = substr(scorers, 28) || ' ' || substr(scorers, 1, 26)",
        "UPDATE summaries SET data = NULL, scorers = 7",
        "UPDATE estimates SET data = (SELECT data FROM estimates WHERE rowid = 1) WHERE rowid = 2",
        "ALTER TABLE summaries RENAME COLUMN cell TO bell",
    ],
)
def test_a_damaged_block_is_computed_again_with_a_warning(tmp_path, statement):
    def run():
        found = simlab.run(SMALL, out=tmp_path, keep_estimates=True, report=False)
        return xr.merge([found["bias"], xr.load_dataset(tmp_path / "estimates.nc")["estimate"]])

    expected = run()
    change(tmp_path, statement)
    with pytest.warns(simlab.SimlabWarning, match="damaged"):
        xr.testing.assert_equal(run(), expected)
    with warnings.catch_warnings(action="error", category=simlab.SimlabWarning):
        xr.testing.assert_equal(run(), expected)


def test_a_file_that_is_cut_short(tmp_path):
    expected, path = simlab.run(study(), out=tmp_path, report=False), tmp_path / "checkpoints.sqlite"
    for _ in range(2):
        path.write_bytes(path.read_bytes()[:-100])
        with warnings.catch_warnings(action="ignore", category=simlab.SimlabWarning):  # the end may be unused
            xr.testing.assert_identical(simlab.run(study(), out=tmp_path, report=False), expected)


def numbers(loaded, path, progress=None):
    scorers = scorers_for(loaded.estimators, None)
    with closing(Checkpoints(path, 1, scorers)) as store:
        totals = Runner(loaded.cells, store, Workers(1), keep=True, progress=progress).run(40)
        kept = [ends for c in loaded.cells for g in scorers[:-1] for _, ends in store.estimates(c, g, blocks(c, 40))]
    return totals.simulated.tobytes(), totals.exact.tobytes(), np.array(kept).tobytes()


@pytest.mark.filterwarnings("ignore::simlab.SimlabWarning")
def test_no_flipped_byte_changes_a_number(tmp_path):
    loaded, path = load_study(SMALL), tmp_path / "checkpoints.sqlite"
    expected, sound = numbers(loaded, path), path.read_bytes()
    in_use = np.flatnonzero(np.frombuffer(sound, "u1"))
    for place in (*range(16, 24), *range(44, 48), *in_use[:: len(in_use) // 100]):
        damaged = bytearray(sound)
        damaged[place] ^= 0xFF if place % 2 else 0x04
        path.write_bytes(damaged)
        assert numbers(loaded, path) == expected, place


def test_damage_in_the_middle_of_a_run(tmp_path):
    loaded, path = load_study(SMALL), tmp_path / "checkpoints.sqlite"
    expected, chances = numbers(loaded, path), [1]

    def damage(finished, added):
        if chances and chances.pop():
            path.write_bytes(b"\xff" * path.stat().st_size)

    with pytest.warns(simlab.SimlabWarning, match="damaged"):
        assert numbers(loaded, path, damage) == expected


FIRST_RELEASE = """
CREATE TABLE IF NOT EXISTS summaries (cell BLOB, number INTEGER, size INTEGER, gauges TEXT, data BLOB);
CREATE INDEX IF NOT EXISTS summaries_by_cell ON summaries (cell);
CREATE TABLE IF NOT EXISTS estimates (
    cell BLOB, number INTEGER, size INTEGER, gauge TEXT, data BLOB, PRIMARY KEY (cell, number, size, gauge)
);
INSERT INTO summaries VALUES (zeroblob(20), 0, 40, 'abc:1', zeroblob(64));
"""
SECOND_RELEASE = """
CREATE TABLE summaries (cell BLOB, number INTEGER, size INTEGER, scorers TEXT, data BLOB);
CREATE INDEX summaries_by_cell ON summaries (cell);
CREATE TABLE estimates (
    cell BLOB, number INTEGER, size INTEGER, scorer TEXT, data BLOB, PRIMARY KEY (cell, number, size, scorer)
);
CREATE TABLE attachments (cell BLOB, number INTEGER, size INTEGER, scorer TEXT, data BLOB);
CREATE INDEX attachments_by_block ON attachments (cell, number, size);
CREATE TABLE inputs (digest TEXT PRIMARY KEY, content TEXT);
INSERT INTO summaries VALUES (zeroblob(20), 0, 40, 'abc:1', zeroblob(64));
"""


@pytest.mark.filterwarnings("error::simlab.SimlabWarning")
@pytest.mark.parametrize("script", [FIRST_RELEASE, SECOND_RELEASE], ids=["first", "second"])
def test_the_checkpoints_of_an_earlier_release_are_not_damaged(tmp_path, script):
    change(tmp_path, script)
    before = (tmp_path / "checkpoints.sqlite").read_bytes()
    assert simlab.dry_run(SMALL, out=tmp_path).share_left == pytest.approx(1)
    assert (tmp_path / "checkpoints.sqlite").read_bytes() == before
    xr.testing.assert_identical(simlab.run(SMALL, out=tmp_path, report=False), simlab.run(SMALL))
    assert simlab.dry_run(SMALL, out=tmp_path).share_left == 0 and not list(tmp_path.glob("*.damaged*"))


def test_damaged_checkpoints_of_an_earlier_release_are_set_aside(tmp_path):
    change(tmp_path, FIRST_RELEASE)
    path = tmp_path / "checkpoints.sqlite"
    path.write_bytes(damaged := path.read_bytes()[:-4096] + b"\xff" * 4096)
    with pytest.warns(simlab.SimlabWarning, match="damaged"):
        simlab.run(SMALL, out=tmp_path, report=False)
    assert (tmp_path / "checkpoints.damaged").read_bytes() == damaged
