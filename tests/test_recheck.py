"""A change that simlab cannot follow shows in the short runs, and an unchanged function keeps its work."""

import os
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from conftest import study
from scipy import stats

import simlab
from simlab.engine.runner import Runner

pytestmark = pytest.mark.filterwarnings("error::simlab.SimlabWarning")

# The name is put together elsewhere, so the code does not give it away. The trial sees only the cell of 3 units.
HIDDEN = """import os
NAME = "corr" + ".txt"
def ask(name):
    return os.access(name, os.F_OK)
def shift(units):
    return (units > 3) * ask(NAME)
def batched(test):
    return test.total_time / test.n + shift(test.n)
def random(test):
    return batched(test) + test.rng.random(test.total_time.shape or None)
def lives(rng, law, units):
    times = law.draw(rng, units)
    return {"times": times + (shift(units) and times[0] > 1), "failed": [True] * units}
def many_lives(rng, size, law, units):
    times = law.draw(rng, (size, units))
    return {"times": times + shift(units), "failed": times > 0}
def counted(test):
    return test.r + shift(test.n) * (test.r == 9)
def steady(test):
    return test.total_time
"""
LIVES = study(
    replications=200,
    estimators=["exponential-mle"],
    plan={"kind": "complete", "units": [3, 4]},
    law={"kind": "exponential", "mttf": 1},
)
GENERATED = {"kind": "function", "units": [3, 4]}
KINDS = {
    "vectorised": {"estimators": ["ours.py:batched"]},
    "per test": {"estimators": [{"function": "ours.py:batched", "batched": False}]},
    "random": {"estimators": [{"function": "ours.py:random", "random": True}]},
    "random per test": {"estimators": [{"function": "ours.py:random", "random": True, "batched": False}]},
    "baseline": {"estimators": ["exponential-mle", {"name": "b", "function": "ours.py:batched"}], "baseline": "b"},
    "batched generator": {"plan": GENERATED | {"function": "ours.py:many_lives", "batched": True}},
    "generator": {"plan": GENERATED | {"function": "ours.py:lives"}},
    "rare count": {
        "estimators": ["ours.py:counted"],
        "plan": {"kind": "replacement", "units": [3, 4], "duration": 0.3},
    },
}


@pytest.fixture
def resumed(write, tmp_path, monkeypatch):
    """Run into one folder, and give the results and the number of blocks that were computed."""
    monkeypatch.chdir(tmp_path)
    write(HIDDEN, "ours.py")
    totals, original = [], Runner.run
    monkeypatch.setattr(Runner, "run", lambda *given: totals.append(original(*given)) or totals[-1])

    def run(description, **options):
        found = simlab.run(description, out="out", report=False, overwrite=True, **{"jobs": 1} | options)
        return found, totals[-1].computed_blocks

    return run


def follows_the_file(resumed, description, **options):
    before, blocks = resumed(description, **options)
    again, none = resumed(description, **options)
    Path("corr.txt").touch()
    after, anew = resumed(description, **options)
    assert (none, anew) == (0, blocks) and again.identical(before) and not after.equals(before)
    xr.testing.assert_identical(after, simlab.run(description, jobs=1))


@pytest.mark.parametrize("changes", KINDS.values(), ids=KINDS)
def test_every_kind_of_function(resumed, changes):
    follows_the_file(resumed, LIVES | changes)


def test_on_local_workers(resumed):
    follows_the_file(resumed, LIVES | KINDS["per test"], jobs=2)


class Switched(stats.rv_continuous):
    def _pdf(self, x):
        shape = 1 + os.access("corr.txt", os.F_OK)
        return shape * x ** (shape - 1) * np.exp(-(x**shape))

    def _cdf(self, x):
        return -np.expm1(-(x ** (1 + os.access("corr.txt", os.F_OK))))


def test_a_fitted_law(resumed):
    fitted = {"laws": {"mine": {"scipy": Switched(a=0)}}, "estimators": ["mine-mle"], "replications": 20}
    fitted |= {"plan": {"kind": "complete", "units": 4}, "estimand": {"kind": "reliability", "mission": 1}}
    follows_the_file(resumed, LIVES | fitted)


def test_a_change_discards_that_functions_work_in_every_cell_and_no_other(resumed):
    both = LIVES | {"estimators": ["ours.py:batched", "ours.py:steady"]}
    resumed(both | {"plan": {"kind": "complete", "units": [3, 4, 5]}})
    Path("corr.txt").touch()
    resumed(both, replications=300)
    assert simlab.dry_run(LIVES | {"estimators": ["ours.py:steady"]}, out="out").share_left == 0
    assert simlab.dry_run(both | {"plan": {"kind": "complete", "units": 5}}, out="out").share_left == 1
    xr.testing.assert_identical(resumed(both)[0], simlab.run(both, jobs=1))


def test_a_change_in_the_middle_of_a_run_that_is_undone_later(resumed):
    description = LIVES | KINDS["generator"]

    def change(finished, added):
        done.append(finished)
        if sum(done) > 0.3 * total.setdefault("work", added):
            Path("corr.txt").touch()

    done, total = [], {}
    mixed, _ = resumed(description, progress=change)
    Path("corr.txt").unlink()
    expected = simlab.run(description, jobs=1)
    assert not mixed.equals(expected) and resumed(description)[0].identical(expected)


def test_resuming_a_slow_function_saves_most_of_its_calls(resumed, write, capsys):
    write("def f(test):\n    print()\n    return test.total_time", "loud.py")
    description = LIVES | {"estimators": [{"function": "loud.py:f", "batched": False}], "replications": 1000}
    calls = [resumed(description) and capsys.readouterr().err.count("\n") for _ in range(2)]
    assert 2000 < calls[0] < 2200 and calls[1] < 200


@pytest.mark.parametrize(
    "question",
    [
        "glob.glob('corr.txt')",
        "os.access(NAME, os.R_OK)",
        "os.path.exists('corr.txt')",
        "(pathlib.Path(__file__).parent / 'corr.txt').is_file()",
        "os.environ.get('OUR_CORRECTION')",
    ],
)
def test_a_name_in_the_code_is_followed_though_it_bears_on_one_test(resumed, write, monkeypatch, question):
    """The one test is the longest of 200, and is in no short run."""
    simlab.run(LIVES | {"plan": {"kind": "complete", "units": 4}}, out="all", keep_estimates=True, report=False)
    limit = 4 * float(xr.load_dataset("all/estimates.nc")["estimate"].max()) - 1e-9
    source = f"def f(test):\n    return test.total_time + (test.total_time > {limit} and bool({question}))"
    write(f"import glob, os, pathlib\nNAME = 'corr.txt'\n{source}", "rare.py")
    description = LIVES | {"estimators": [{"function": "rare.py:f", "batched": False}]}
    description["plan"] = {"kind": "complete", "units": 4}
    before, _ = resumed(description)
    Path("corr.txt").touch()
    monkeypatch.setenv("OUR_CORRECTION", "1")
    assert (resumed(description)[0]["bias"] - before["bias"]).item() == pytest.approx(1 / 200)


def test_a_function_meets_the_standard_library_as_it_is(resumed):
    seen = f"os.stat is posix.stat and type(os.environ).__name__ == {type(os.environ).__name__!r}"
    Path("plain.py").write_text(f"import os, {os.name} as posix\ndef f(test):\n    return 0 * test.r + ({seen})")
    found, _ = resumed(LIVES | {"estimators": ["plain.py:f"]})
    assert (found["bias"] + found["truth"] == 1).all()
