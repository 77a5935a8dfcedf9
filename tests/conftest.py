import compileall
import json
import os
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from simlab import cli
from simlab.cli import waiting

# Dask's profiler calls sys._current_frames, in which Python 3.11 can deadlock if garbage is collected just then.
os.environ["DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED"] = "False"

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]
SIMLAB = [sys.executable, "-m", "simlab"]


def pytest_configure(config):
    """Where Python is told to write no bytecode, each process that a test starts would compile simlab anew."""
    if not hasattr(config, "workerinput"):
        compileall.compile_dir(ROOT / "simlab", quiet=2)


class Finished(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Run the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(waiting, "QUIET_SECONDS", np.inf)  # else what it prints would depend on the machine's speed

    def run(line, *more):
        monkeypatch.setattr(sys, "argv", ["simlab", *line.split(), *map(str, more)])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return Finished(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def unsaved_figures(monkeypatch):
    """A report's figures are made, but their files stay empty. Most of a report's time goes on rendering them."""
    from simlab.report import drawing, saving

    monkeypatch.setattr(drawing, "figure_files", lambda _, stem: dict.fromkeys(saving.figure_names(stem), b""))


@pytest.fixture
def write(tmp_path):
    def write_file(content, name="data.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write_file


@pytest.fixture
def real_data():
    """Public data sets that are not part of the project."""

    def find(name):
        path = ROOT.parent / "shared" / "data" / name
        if not path.exists():
            pytest.skip(f"{name} is not here")
        return path

    return find


def study(**changes):
    """A small replacement study, with any key replaced."""
    return {
        "seed": 1,
        "replications": 20_000,
        "estimators": ["td", "t1"],
        "plan": {"kind": "replacement", "units": 3, "duration": 1000},
        "law": {"kind": "exponential", "expected_failures": [0.001, 0.5, 10]},
    } | changes


def within(results, name, value, more=0):
    return bool((abs(results[name] - value) < 4 * np.hypot(results[f"{name}_mcse"], more)).all())


def simlab_process(*arguments, **options):
    return subprocess.run([*SIMLAB, *map(str, arguments)], capture_output=True, text=True, timeout=120, **options)


def pdflatex(path):
    command = ["pdflatex", "-halt-on-error", "-draftmode", path.name]
    return subprocess.run(
        command, cwd=path.parent, capture_output=True, stdin=subprocess.DEVNULL, encoding="utf-8", errors="replace"
    )


@cache
def latex_lacks(cyrillic=False):
    """Why pdfLaTeX cannot set a document that asks only for what the manual says is needed; None if it can.

    simlab writes none of that document, so a fault of simlab's is never taken for a missing font.
    """
    if not shutil.which("pdflatex"):
        return "pdflatex is not installed"
    encodings, text = ("T2A,T1", r"\fontencoding{T2A}\selectfont я") if cyrillic else ("T1", "a")
    packages = rf"\usepackage[{encodings}]{{fontenc}}\usepackage{{iftex,amsmath,amssymb,booktabs,graphicx}}"
    body = rf"{text} {{\footnotesize {text}}} $\mathbb{{R}}$"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "needs.tex")
        path.write_text(rf"\documentclass{{article}}{packages}\begin{{document}}{body}\end{{document}}", "utf-8")
        finished = pdflatex(path)
    if finished.returncode == 0:
        return None
    return next((line for line in finished.stdout.splitlines() if line.startswith("!")), "pdflatex does not work")


def require_latex(cyrillic=False):
    if reason := latex_lacks(cyrillic):
        pytest.skip(reason)


def compiled(path):
    """What pdfLaTeX says of a file that it compiles."""
    finished = pdflatex(path)
    assert finished.returncode == 0, finished.stdout[-800:]
    return finished.stdout
