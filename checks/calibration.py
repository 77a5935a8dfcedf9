"""How often does ±2 MCSE hold the exact value? Run as `python checks/calibration.py [SEEDS]`.

Each study is run under many seeds. Only cells that are marked settled and have an exact value count, and a
criterion counts if all its cells are settled. The check fails if any kind is held less than 92 % of the time.
"""

import sys
import warnings
from collections import Counter
from typing import Any

import joblib
import numpy as np

import simlab

LEAST = 0.92
MEASURES = (
    "bias", "variance", "mse", "coverage", "width", "failed_share", "bias_difference", "mse_difference", "paired_mse",
)  # fmt: skip
EXPONENTIAL = {"kind": "exponential", "mttf": 1}
STUDIES: list[dict[str, Any]] = [
    {  # from almost no failures to so many that the test without any is seldom drawn
        "estimators": ["td", "t1", "t3", "chi-square-lower"],
        "baseline": "t1",
        "plan": {"kind": "replacement", "units": 3, "duration": 1},
        "law": {"kind": "exponential", "expected_failures": [0.01, 0.3, 1, 3, 5, 7, 9, 12, 30]},
    },
    {
        "estimators": ["td", "t3"],
        "plan": {"kind": "replacement", "units": 2, "duration": 1},
        "law": {"kind": "gamma", "shape": [1, 2], "expected_failures": [0.5, 1, 2, 3]},
    },
    {  # missions share their tests
        "estimand": {"kind": "reliability", "mission": [800, 1000, 1200]},
        "estimators": ["mle", "pvn", "unbiased"],
        "plan": {"kind": "replacement", "units": 2, "duration": 1000},
        "law": {"kind": "exponential", "expected_failures": [0.5, 1, 2, 4]},
        "criteria": {"over": ["mission"]},
    },
    {  # with an unbiased estimator, whose |b| is all noise, and one that has gaps
        "estimand": "failure-probability",
        "estimators": ["mle", "p20", "laplace", {"formula": "r/n if r > 0 else nan"}, "clopper-pearson-interval"],
        "baseline": "mle",
        "plan": {"kind": "binomial", "units": [3, 10], "duration": 1},
        "law": {"kind": "weibull", "shape": 2, "failure_probability": [0.05, 0.2, 0.5, 0.8]},
        "criteria": {"over": ["units"]},
    },
    {
        "estimand": {"kind": "parameter", "name": "rate"},
        "estimators": ["exponential-mle", "exponential-wald-interval"],
        "plan": {"kind": "failure-censored", "units": 20, "failures": [3, 6, 15]},
        "law": EXPONENTIAL,
    },
    {
        "estimand": "availability",
        "estimators": ["g1", "f-lower"],
        "plan": {"kind": "repair-counted", "failures": 4},
        "law": EXPONENTIAL,
        "repair": {"kind": "exponential", "mttr": 0.05},
    },
]


def tally(seed: int) -> Counter[tuple[str, bool]]:
    held: Counter[tuple[str, bool]] = Counter()

    def count(kind: str, simulated: Any, exact: Any, mcse: Any, settled: Any) -> None:
        counts = settled & np.isfinite(exact) & (mcse > 0)
        held.update((kind, bool(inside)) for inside in (abs(simulated - exact) <= 2 * mcse).values[counts.values])

    for study in STUDIES:
        with warnings.catch_warnings(action="ignore", category=simlab.SimlabWarning):
            results = simlab.run(study, seed=seed, replications=5000, jobs=1)
        for name in (name for name in MEASURES if name in results):
            count(name, *(results[name + end] for end in ("", "_exact", "_mcse")), results["settled"])
        for criterion in results["criterion"].values if "criteria" in results else ():
            row = results.sel(criterion=criterion)
            settled = row["settled"].all([d for d in row["settled"].dims if d not in row["criteria"].dims])
            count(f"criterion {criterion}", *(row["criteria" + end] for end in ("", "_exact", "_mcse")), settled)
    return held


def main(seeds: int) -> int:
    held = sum(joblib.Parallel(-1)(map(joblib.delayed(tally), range(seeds))), Counter[tuple[str, bool]]())
    print("| measure | values | within ±2 MCSE |\n|---|---:|---:|")
    shares = []
    for kind in sorted({kind for kind, _ in held}):
        total = held[kind, True] + held[kind, False]
        shares.append(held[kind, True] / total)
        print(f"| {kind} | {total:,} | {100 * shares[-1]:.1f} % |")
    return int(min(shares) < LEAST)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 200))
