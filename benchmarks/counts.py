"""Count plans on one core. Each timing is of a whole `simlab.run`: checking, exact values and criteria too."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import simlab
from benchmarks.measure import Result, count_study, seconds
from simlab.estimands import MeanLife
from simlab.estimators.base import Question
from simlab.estimators.registry import find
from simlab.plans import PLANS
from simlab.plans.counts import Counts

TWENTY = ["td", "td1", "td2", "ta", "tb", "tc", "ts", "tb2", "tb2n", "t11", "t11n", *(f"t{i}" for i in range(1, 10))]
DELTAS = np.geomspace(0.01, 90, 12).tolist()
REPLICATIONS = 500_000


def _raw_draws(count: float) -> None:
    rng = np.random.default_rng(0)
    for _ in range(round(count / 32_768)):  # in pieces that fit the cache, which is numpy's best case
        rng.standard_exponential(32_768)


def _plain_loop(replications: int) -> None:
    """One replication at a time, with the same estimator functions."""
    rng = np.random.default_rng(0)
    estimators = [find(name, PLANS["replacement"]) for name in TWENTY]
    question = Question(MeanLife())
    for delta in DELTAS:
        for _ in range(replications):
            failures = 0
            for _ in range(10):
                clock = rng.exponential(1e4 / delta)
                while clock <= 1000:
                    failures, clock = failures + 1, clock + rng.exponential(1e4 / delta)
            outcome = Counts(np.array([float(failures)]), 10, 1000)
            for estimator in estimators:
                estimator.compute(outcome, question, **estimator.constants)


def run() -> Iterator[Result]:
    binomial = count_study("binomial", REPLICATIONS, ["t1"], failure_probability=np.linspace(0.02, 0.98, 12).tolist())
    one, twenty = (
        count_study("replacement", REPLICATIONS, names, expected_failures=DELTAS) for names in (["td"], TWENTY)
    )
    runs = (partial(simlab.run, study, jobs=1) for study in (binomial, one, twenty))
    with np.errstate(all="ignore"):
        draws, loop, of_binomial, of_one, of_twenty = seconds(
            partial(_raw_draws, 5e7), partial(_plain_loop, 200), *runs
        )
    for plan, lives, taken, target in (
        ("binomial", 120, of_binomial, 0.4),
        ("replacement", 120 + sum(DELTAS), of_one, 0.2),
    ):
        rate = lives * REPLICATIONS / taken
        yield Result(
            f"{plan} study: lives used / numpy's draw rate", rate * draws / 5e7, f"{rate:.3g} lives/s", at_least=target
        )
    yield Result("20 estimators / 1 estimator, time", of_twenty / of_one, f"{of_twenty:.2f} s", at_most=1.3)
    yield Result(
        "20 estimators: speed / a plain loop",
        loop / 200 * REPLICATIONS / of_twenty,
        f"loop {2400 / loop:.0f} replications/s",
        at_least=50,
    )
