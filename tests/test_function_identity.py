"""Two functions never share results, and changed code or data never meets an old block."""

import importlib
import subprocess
import sys
import threading
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from conftest import study

import simlab
from simlab.engine.runner import Runner
from simlab.functions import libraries

# The trial at loading sees the first cell only, so it cannot tell the functions below apart.
TWO_CELLS = study(
    replications=100,
    plan={"kind": "replacement", "units": [1, 2], "duration": 1},
    law={"kind": "exponential", "mttf": 1},
)


def in_the_later_cell(expression, top="", inside="pass"):
    return (
        f"import os, glob, pathlib, numpy as np\n{top}\n"
        "def f(test):\n    if test.n == 1:\n        return 0*test.r\n"
        f"    {inside}\n    return 0*test.r + float({expression})\n"
    )


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run in one folder, and give the later cell's estimates and whether anything was simulated."""
    monkeypatch.chdir(tmp_path)
    totals, original = [], Runner.run
    monkeypatch.setattr(Runner, "run", lambda *given: totals.append(original(*given)) or totals[-1])

    def run_functions(*functions, jobs=1):
        entries = [{"name": f"f{i}", "function": function} for i, function in enumerate(functions)]
        found = simlab.run(TWO_CELLS | {"estimators": entries}, out="out", jobs=jobs, report=False, overwrite=True)
        return *(found["bias"] + found["truth"]).sel(units=2).values.tolist(), totals[-1].computed_blocks > 0

    return run_functions


@pytest.fixture
def imported(tmp_path, monkeypatch):
    """Import modules from the test's folder, as a new Python process would."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for path in tmp_path.glob("*.py"):
            sys.modules.pop(path.stem, None)

    def afresh(*names):
        forget()
        importlib.invalidate_caches()
        return [importlib.import_module(name) for name in names][-1]

    yield afresh
    forget()


def constant(value, test):
    return 0 * test.r + value * (test.n - 1)


def closure(value):
    return lambda test: constant(value, test)


@dataclass
class Constant:
    value: float

    def __call__(self, test):
        return constant(self.value, test)


def for_each(each, test):
    return each(test.r) * (test.n - 1)


MAKERS = {
    "closure": closure,
    "partial": lambda value: partial(constant, value),
    "default": lambda value: lambda test, value=value: constant(value, test),
    "object": Constant,
    "method": lambda value: Constant(value).__call__,
    "vectorised": lambda value: partial(for_each, np.vectorize(lambda r: value, otypes=[float])),
    "decorated": lambda value: np.errstate(all="ignore")(closure(value)),
}


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_functions_from_one_mould_have_their_own_results(run, make):
    assert run(make(3), make(4)) == (3, 4, True)
    assert run(make(4), make(3)) == (4, 3, False)
    assert run(make(5), jobs=2) == (5, True)


def test_closures_in_one_file_have_their_own_results(run, write):
    write("def make(c):\n    return lambda test: 0*test.r + c*(test.n - 1)\nlow, high = make(3), make(4)", "ours.py")
    assert run("ours.py:low", "ours.py:high") == (3, 4, True)


CHANGES = {
    "data": (in_the_later_cell("np.loadtxt('x.txt')"), "x.txt", "4"),
    "remembered data": (
        in_the_later_cell("read()", "import functools\nread = functools.cache(lambda: np.loadtxt('x.txt'))"),
        "x.txt",
        "4",
    ),
    "new file": (in_the_later_cell("3 + pathlib.Path('new.txt').exists()"), "new.txt", ""),
    "listing": (in_the_later_cell("3 + len(glob.glob('parts/*'))"), "parts/a", ""),
    "helper's import": (in_the_later_cell("helper.get()", "import helper"), "deep.py", "X = 4"),
    "late import": (in_the_later_cell("get()", inside="from helper import get"), "deep.py", "X = 4"),
    "new module": (
        in_the_later_cell("X", inside="try: from extra import X\n    except ImportError: X = 3"),
        "extra.py",
        "X = 4",
    ),
    "module by path": (
        in_the_later_cell(
            "m.X",
            "import importlib.util as u",
            "s = u.spec_from_file_location('m', 'deep.py'); m = u.module_from_spec(s); s.loader.exec_module(m)",
        ),
        "deep.py",
        "X = 4 ",
    ),
}


@pytest.mark.parametrize(("source", "file", "content"), CHANGES.values(), ids=CHANGES)
@pytest.mark.parametrize(("given", "jobs"), [(False, 2), (True, 1)])
def test_a_change_that_the_trial_cannot_see(run, write, imported, tmp_path, source, file, content, given, jobs):
    (tmp_path / "parts").mkdir()
    write("3", "x.txt"), write("X = 3", "deep.py"), write(source, "ours.py")
    write("import deep\ndef get():\n    return deep.X", "helper.py")

    def again():
        return run(imported("deep", "ours").f if given else "ours.py:f", jobs=jobs)

    with warnings.catch_warnings(action="error", category=simlab.SimlabWarning):
        assert again() == (3, True)
        assert again() == (3, False)
        write(content, file)
        assert again() == (4, True)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_changed_environment_variable(run, write, monkeypatch, jobs):
    write(in_the_later_cell("os.getenv('OUR_SHIFT', 3)"), "ours.py")
    assert run("ours.py:f", jobs=jobs) == (3, True)
    monkeypatch.setenv("NOT_OURS", "1")
    assert run("ours.py:f", jobs=jobs) == (3, False)
    monkeypatch.setenv("OUR_SHIFT", "4")
    assert run("ours.py:f", jobs=jobs) == (4, True)


@pytest.mark.parametrize("jobs", [1, 2])
def test_the_code_in_memory_counts_and_not_its_file(run, write, imported, jobs):
    write(in_the_later_cell("3*SCALE", "SCALE = 1"), "ours.py")
    ours = imported("ours")
    write(in_the_later_cell("4*SCALE", "SCALE = 1"), "ours.py")
    assert run(ours.f, jobs=jobs) == (3, True)
    assert run(importlib.reload(ours).f, jobs=jobs) == (4, True)
    ours.SCALE = 2
    assert run(ours.f, jobs=jobs) == (8, True)


def test_data_that_another_function_has_read_into_memory(run, write, imported):
    source = CHANGES["remembered data"][0] + "def g(test):\n    return 2*f(test)"
    write(source, "ours.py")
    for value in (3, 4):
        write(str(value), "x.txt")
        ours = imported("ours")
        assert run(ours.f, ours.g) == (value, 2 * value, True)


def test_data_that_is_remembered_from_an_older_file(run, write, imported):
    write(CHANGES["remembered data"][0], "ours.py"), write("3", "x.txt")
    ours = imported("ours")
    ours.read()
    write("4", "x.txt")
    assert run(ours.f) == (3, True)
    assert run(imported("ours").f) == (4, True)


UNSEEN = {
    "starts another process": in_the_later_cell(
        "subprocess.check_output([sys.executable, '-Sc', 'print(open(\"x.txt\").read())'])", "import subprocess, sys"
    ),
    "uses netCDF4": in_the_later_cell("x", "import netCDF4", "with netCDF4.Dataset('x.nc') as file: x = file.x"),
    "compiled code": in_the_later_cell("xarray.load_dataset('x.nc', engine='netcdf4').x", "import xarray"),
}


@pytest.mark.parametrize(("reason", "source"), UNSEEN.items(), ids=UNSEEN)
def test_reading_that_cannot_be_followed_is_never_trusted(run, write, reason, source):
    if reason == "compiled code" and sys.platform != "linux":
        pytest.skip("only Linux counts the bytes that are read")
    write(source, "ours.py")
    for value in (3, 4):
        write(str(value), "x.txt")
        with netCDF4.Dataset("x.nc", "w") as file:
            file.x = value
        with pytest.warns(simlab.SimlabWarning, match=reason):
            assert run("ours.py:f") == (value, True)


def test_what_cannot_be_compared_is_never_trusted(run, write):
    write(in_the_later_cell("3 + LOCK.locked()", "import threading\nLOCK = threading.Lock()"), "ours.py")
    for jobs in (1, 2):
        with pytest.warns(simlab.SimlabWarning, match=f"holds a {type(threading.Lock()).__name__}"):
            assert run("ours.py:f", jobs=jobs) == (3, True)


def test_data_that_changes_during_a_run_is_reported_and_not_kept(run, write):
    write(in_the_later_cell("x", inside="x = np.loadtxt('x.txt'); pathlib.Path('x.txt').write_text('4')"), "ours.py")
    write("3", "x.txt")
    with pytest.warns(simlab.SimlabWarning, match=r"x\.txt, which changed during the run"):
        run("ours.py:f")
    assert run("ours.py:f") == (4, True)


def test_an_upgraded_library(run, tmp_path, monkeypatch):
    (tmp_path / "site-packages/other-1.0.dist-info").mkdir(parents=True)
    monkeypatch.syspath_prepend(tmp_path / "site-packages")
    assert libraries.is_library_file(str(tmp_path / "site-packages/other.py"))
    assert [run(closure(3)), run(closure(3))] == [(3, True), (3, False)]
    (tmp_path / "site-packages/other-1.0.dist-info").rename(tmp_path / "site-packages/other-1.1.dist-info")
    assert run(closure(3)) == (3, True)


@pytest.mark.parametrize("jobs", [1, 2])
def test_equally_named_siblings_are_not_mixed(run, write, imported, tmp_path, jobs):
    write("X = 9", "helper.py")
    mine = imported("helper")
    for folder, value in (("a", 3), ("b", 4)):
        (tmp_path / folder).mkdir()
        write(f"X = {value}", f"{folder}/helper.py")
        write(in_the_later_cell("helper.X", inside="import helper"), f"{folder}/ours.py")
    assert run("a/ours.py:f", "b/ours.py:f", jobs=jobs) == (3, 4, True)
    assert sys.modules["helper"] is mine


ORDINARY = """
import dataclasses, enum, functools, logging, math, typing
import numpy as np
from scipy import special, stats
from scipy.optimize import brentq

LAW, NAMES, LOG = stats.gamma(2), {"a", "b", "c", "d"}, logging.getLogger("ours")

class Kind(enum.Enum):
    PLAIN = 1

class Pair(typing.NamedTuple):
    low: float

@dataclasses.dataclass(frozen=True)
class Settings:
    shift: float = 0.5

    @functools.cached_property
    def double(self):
        return 2 * self.shift

@functools.lru_cache
def factorial(k):
    return k * factorial(k - 1) if k else 1

@np.vectorize
@np.errstate(all="ignore")
def root(r):
    return brentq(lambda x: x - r, -1, 1e3)

def f(test):
    import helper
    from scipy import interpolate
    LOG.debug("called")
    extra = Kind.PLAIN.value + Pair(1).low + Settings().double + factorial(3) + len(NAMES) + ("a" in {"a", "b", "c"})
    return root(test.r) + special.gammaln(test.r + 1) + LAW.cdf(test.r) + stats.norm.cdf(math.pi) + extra + helper.X
"""
TOP_UP = f"""
import sys, simlab, ours
from simlab.engine.checkpoints import Checkpoints
save, sizes = Checkpoints.save, []

def counting(store, cell, records, inputs):
    sizes.extend(block.size for block, own in records.items() for scorer in own if scorer < 2)
    save(store, cell, records, inputs)

Checkpoints.save = counting
description = {TWO_CELLS} | dict(estimators=[dict(name="given", function=ours.f), "ours.py:f"])
simlab.run(description, out="out", report=False, replications=int(sys.argv[1]), jobs=int(sys.argv[2]))
print(sum(sizes))
"""


def test_an_ordinary_function_is_topped_up_by_another_process(write, tmp_path, monkeypatch):
    write(ORDINARY, "ours.py"), write("X = 1", "helper.py")
    write(TOP_UP, "top_up.py")
    simulated = []
    for hash_seed, replications, jobs in (("1", "20000", "1"), ("2", "50000", "1")):
        monkeypatch.setenv("PYTHONHASHSEED", hash_seed)
        finished = subprocess.run(
            [sys.executable, "top_up.py", replications, jobs], cwd=tmp_path, capture_output=True, text=True
        )
        assert finished.stderr == ""
        simulated.append(int(finished.stdout))
    assert simulated == [2 * 2 * 20_000, 2 * 2 * 30_000]


def test_an_ordinary_function_gives_the_same_in_a_worker(run, write, imported):
    write(ORDINARY, "ours.py"), write("X = 1", "helper.py")
    given = imported("ours").f
    *here, _ = run(given, "ours.py:f")
    Path("out/checkpoints.sqlite").unlink()
    with warnings.catch_warnings(action="error", category=simlab.SimlabWarning):
        assert run(given, "ours.py:f", jobs=2) == (*here, True)
