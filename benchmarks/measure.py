"""Timing, and the form of a result."""

import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple


class Result(NamedTuple):
    what: str
    value: float
    detail: str
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool:
        return (self.at_least is None or self.value >= self.at_least) and (
            self.at_most is None or self.value <= self.at_most
        )


def seconds(*tasks: Callable[[], Any], repeats: int = 5) -> list[float]:
    """Each task's best time. They take turns, so that a slow spell of the machine hits all alike."""
    best = [float("inf")] * len(tasks)
    for _ in range(repeats):
        for index, task in enumerate(tasks):
            began = time.perf_counter()
            task()
            best[index] = min(best[index], time.perf_counter() - began)
    return best


def count_study(plan: str, replications: int, estimators: list[Any], **law: Any) -> dict[str, Any]:
    tables = {"plan": {"kind": plan, "units": 10, "duration": 1000}, "law": {"kind": "exponential", **law}}
    return {"replications": replications, "estimators": estimators, **tables}


def censored_study(estimator: Any, replications: int, **law: Any) -> dict[str, Any]:
    """20 units, of which 30 % outlive the test, and the 90 % life as the estimand."""
    return {
        "replications": replications,
        "estimand": {"kind": "life", "gamma": 0.9},
        "estimators": [estimator],
        "plan": {"kind": "time-censored", "units": 20, "duration": 100},
        "law": (law or {"kind": "weibull", "shape": 2}) | {"failure_probability": 0.7},
    }


def peak_megabytes(study: dict[str, Any]) -> float:
    """The peak resident memory of a fresh process that does a worker's job and the parent's too."""
    script = f"""import resource, simlab, sys
simlab.run({study!r}, jobs=1)
try:  # Linux's getrusage also counts the parent that this process was forked from
    print(1e-3 * int(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1]))
except OSError:
    print(1e-6 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"""
    return float(subprocess.run([sys.executable, "-c", script], check=True, capture_output=True).stdout)
