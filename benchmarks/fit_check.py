"""What a study's check of its own fits costs, through `simlab.run` on one core."""

from collections.abc import Iterator
from functools import partial
from typing import Any
from unittest import mock

import simlab
from benchmarks.measure import Result, seconds

_PLAN = {"kind": "failure-censored", "units": [20, 30, 50, 100], "censored": 0.3}
STUDIES = {
    "the README's study": {
        "estimand": {"kind": "parameter", "name": "alpha"},
        "estimators": ["burr-x-mle", "burr-x-mps", "burr-x-wald-interval", "burr-x-lr-interval"],
        "measures": ["bias", "rmse", "coverage"],
        "confidence": 0.95,
        "baseline": "burr-x-mle",
        "law": {"kind": "burr-x", "alpha": 2, "scale": 1},
        "plan": _PLAN,
        "laws": {
            "burr-x": {
                "cdf": "(1 - exp(-(t/scale)**2))**alpha",
                "parameters": {"alpha": "positive", "scale": "positive"},
            }
        },
    },
    "a three-parameter MLE": {
        "estimand": {"kind": "life", "gamma": 0.9},
        "estimators": ["burr-xii-mle"],
        "law": {"kind": "burr-xii", "c": 2, "k": 2, "scale": 1},
        "plan": _PLAN,
    },
}


def _unchecked(study: dict[str, Any]) -> None:
    with mock.patch("simlab.engine.searches.TESTS_CHECKED", 0):
        simlab.run(study, jobs=1)


def run() -> Iterator[Result]:
    for name, study in STUDIES.items():
        checked, plain = seconds(partial(simlab.run, study, jobs=1), partial(_unchecked, study), repeats=3)
        detail = f"{checked:.2f} s against {plain:.2f} s"
        yield Result(f"{name}: with the check of its fits / without, time", checked / plain, detail, at_most=1.1)
