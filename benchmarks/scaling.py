"""Workers, checkpoints, growth, memory and start-up."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

from joblib.externals.loky import get_reusable_executor

import simlab
from benchmarks.counts import TWENTY
from benchmarks.measure import Result, count_study, peak_megabytes, seconds
from simlab.engine.checkpoints import Checkpoints


def _study(cells: int, replications: int) -> dict[str, Any]:
    return count_study(
        "replacement", replications, TWENTY[:5], expected_failures={"from": 0.1, "to": 20, "points": cells}
    )


def _command(*arguments: str) -> None:
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)


def _with_fresh_workers(study: dict[str, Any], jobs: int) -> None:
    simlab.run(study, jobs=jobs)
    get_reusable_executor().shutdown(wait=True)


def _bare_draws(processes: int) -> None:
    """The same number of draws, shared among processes that never talk: the most that the machine gives."""
    script = f"""import numpy
rng = numpy.random.default_rng(0)
for _ in range({60_000 // processes}): rng.standard_exponential(32_768)"""
    for process in [subprocess.Popen([sys.executable, "-c", script]) for _ in range(processes)]:
        process.wait()


def _checkpoint_cost(study: dict[str, Any]) -> Result:
    """Clock the store inside one run. Two runs differ by more than it costs, and one without a folder uses it too."""
    spent = [0.0]

    def clocked(method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            began = time.perf_counter()
            result = method(*arguments)
            spent[0] += time.perf_counter() - began
            return result

        return call

    methods = {
        name: clocked(getattr(Checkpoints, name)) for name in ("__init__", "save", "summaries", "commit", "close")
    }
    with tempfile.TemporaryDirectory() as folder, mock.patch.multiple(Checkpoints, **methods):
        (whole,) = seconds(partial(simlab.run, study, jobs=1, out=folder, report=False), repeats=1)
    detail = f"{spent[0]:.3f} s of {whole:.2f} s"
    return Result("a run / the same run less its checkpoints, time", whole / (whole - spent[0]), detail, at_most=1.05)


def run() -> Iterator[Result]:
    long = partial(_with_fresh_workers, _study(100, 2_000_000))
    one, two, bare_one, bare_two = seconds(
        *(partial(task, n) for task in (long, _bare_draws) for n in (1, 2)), repeats=3
    )
    yield Result(
        "two workers: speed / one, their start included", one / two, f"{two:.1f} s against {one:.1f} s", at_least=1.7
    )
    yield Result("two bare numpy processes: speed / one", bare_one / bare_two, "the machine's own limit")

    base, wide, deep = _study(10, 200_000), _study(100, 200_000), _study(10, 2_000_000)
    times = seconds(*(partial(simlab.run, s, jobs=1) for s in (base, wide, deep)))
    yield _checkpoint_cost(wide)
    yield Result("ten times the cells, time", times[1] / times[0], f"{times[1]:.2f} s", at_most=11)
    yield Result("ten times the replications, time", times[2] / times[0], f"{times[2]:.2f} s", at_most=11)

    fits = {
        "estimators": ["weibull-mle"],
        "plan": {"kind": "complete", "units": 20},
        "law": {"kind": "weibull", "shape": 2, "mttf": 1},
    }
    for name, study in (("counts", _study(2, 2_000_000)), ("fits", fits | {"replications": 200_000})):
        small = peak_megabytes(study)
        large = peak_megabytes(study | {"replications": 10 * study["replications"]})
        yield Result(f"{name}: peak memory, MB", large, "", at_most=500)
        yield Result(
            f"{name}: memory at ten times the replications", large / small, f"{small:.0f} MB before", at_most=1.05
        )

    billion = count_study("binomial", 10**9, ["p0", "p20"], failure_probability=0.1) | {
        "estimand": "failure-probability"
    }
    for name, study in (
        ("10,000 cells of 10,000 replications", _study(10_000, 10_000)),
        ("10⁹ replications of 10 units", billion),
    ):
        verdicts: list[str] = []
        (taken,) = seconds(lambda s=study, v=verdicts: v.append(simlab.run(s, jobs=2).attrs["cross_check"]), repeats=1)
        yield Result(f"{name}, two workers, seconds", taken, f"cross-check {verdicts[0]}")

    script = str(Path(sys.executable).with_name("simlab"))
    helping, importing = seconds(
        partial(_command, script, "--help"), partial(_command, "-c", "import numpy"), repeats=15
    )
    yield Result("simlab --help / import numpy, time", helping / importing, f"{helping * 1e3:.0f} ms", at_most=3)
