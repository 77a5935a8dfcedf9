"""What several estimands, quantiles and a user's per-sample function cost, through `simlab.run` on one core."""

from collections.abc import Iterator
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

import simlab
from benchmarks.measure import Result, censored_study, peak_megabytes, seconds

FIVE = [
    {"kind": "life", "gamma": 0.9},
    "mttf",
    {"kind": "parameter", "name": "shape"},
    {"kind": "parameter", "name": "scale"},
    {"kind": "reliability", "mission": 50},
]
QUANTILES = {"measures": ["median_bias", "quantile"]}


def _per_sample(steps: int, test: Any) -> float:
    total = 0.0
    for power in range(steps):
        total += (test.times ** (1 + power / steps)).sum()
    return float(total / max(test.r, 1))


def run() -> Iterator[Result]:
    plain = censored_study("weibull-mle", 1_000_000)
    several = {key: value for key, value in plain.items() if key != "estimand"} | {"estimands": FIVE}
    one, five, with_quantiles = seconds(*(partial(simlab.run, s, jobs=1) for s in (plain, several, plain | QUANTILES)))
    yield Result("five estimands / one, time", five / one, f"{five:.2f} s against {one:.2f} s", at_most=1.3)
    yield Result("with quantiles / without, time", with_quantiles / one, f"{with_quantiles:.2f} s", at_most=1.3)
    before, after = (peak_megabytes(plain | QUANTILES | {"replications": count}) for count in (10**6, 10**7))
    yield Result(
        "quantiles: memory at ten times the replications", after / before, f"{before:.0f} MB before", at_most=1.05
    )

    times = 100 * np.random.default_rng(1).weibull(2, (40_000, 20))
    tests = [SimpleNamespace(times=row, r=14) for row in times]
    (ten_steps,) = seconds(lambda: [_per_sample(10, test) for test in tests[:2000]])
    function = partial(_per_sample, round(10 * 50e-6 / (ten_steps / 2000)))
    own = censored_study({"name": "own", "function": function, "batched": False}, len(tests))
    ours, bare = seconds(lambda: simlab.run(own, jobs=1), lambda: [function(test) for test in tests], repeats=3)
    yield Result(
        "a per-sample function / a bare loop over it, time",
        ours / bare,
        f"{1e6 * bare / len(tests):.0f} µs a call",
        at_most=1.5,
    )
