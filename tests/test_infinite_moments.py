"""Infinite moments are known as such under every plan and condition, and only where the tests that cause them occur."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import simlab
from simlab.estimands import Life, MeanLife, Parameter
from simlab.estimators.base import Question
from simlab.estimators.registry import find
from simlab.laws import Exponential, Gamma, LogLogistic, Lognormal, Weibull
from simlab.plans.endings import power_at_zero
from simlab.plans.hybrid import Hybrid
from simlab.plans.life_tests import FailureCensored, Staggered, TimeCensored
from simlab.plans.progressive import Progressive
from simlab.plans.random_censoring import RandomCensored
from simlab.plans.sample import Sample
from simlab.study.load import load_study

LAW = Weibull(1.5, 100.0)
TIMED, RANDOM = TimeCensored(LAW, 20, 60.0), RandomCensored(LAW, 10, Exponential(60.0))
STAGGERED = Staggered(LAW, (30.0, 40.0, 50.0, 50.0, 60.0, 90.0))


def index(plan, estimand, condition="", name="weibull-mle"):
    return find(name, plan).tail_index(plan, Question(estimand, condition=condition))


@pytest.mark.parametrize(
    "plan", [TIMED, RANDOM, STAGGERED, Hybrid(LAW, 8, 3, 60.0, "first"), Hybrid(LAW, 8, 3, 60.0, "last")]
)
def test_the_endings_have_the_chances_that_simulation_finds(plan):
    sample = plan.simulate(np.random.default_rng(0), 20_000)
    for failures in {ending.failures for ending in plan.endings}:
        chance = sum(ending.chance for ending in plan.endings if ending.failures == failures)
        assert stats.binomtest(int(np.sum(sample.failures == failures)), len(sample), chance).pvalue > 1e-4


@pytest.mark.parametrize(
    ("plan", "condition", "infinite"),
    [
        (TIMED, "r >= 2", True),
        (TIMED, "r >= 3 and r < n", True),
        (TIMED, "r >= 4", False),
        (TIMED, "total_time < 1130", True),
        (TIMED, "total_time > 1141", False),  # no failure can be near 0
        (Hybrid(LAW, 20, 12, 60.0, "first"), "", True),
        (Hybrid(LAW, 20, 12, 60.0, "first"), "r == 12", False),
        (Hybrid(LAW, 20, 12, 600.0, "first"), "", False),
        (Hybrid(LAW, 20, 3, 600.0, "first"), "", True),
        (Hybrid(LAW, 20, 12, 60.0, "last"), "", False),
        (Hybrid(LAW, 20, 3, 60.0, "last"), "", True),
        (Progressive(LAW, (5, 5, 5)), "", True),
        (Progressive(LAW, (1,) * 8), "", False),
        (RANDOM, "r >= 2", True),
        (RANDOM, "r >= 5", False),
        (STAGGERED, "", True),
        (FailureCensored(LogLogistic(3.0, 1.0), 20, 3), "r == 3", True),
        (FailureCensored(Lognormal(0.0, 0.5), 20, 3), "", False),
    ],
)
def test_the_weibull_mean_life(plan, condition, infinite):
    for name in ("weibull-mle", "weibull-mps", "weibull-rank-regression", "lognormal-mle"):
        assert (index(plan, MeanLife(), condition, name) <= 1) == infinite, name


@pytest.mark.parametrize(
    ("plan", "failures", "expected"),
    [
        (TimeCensored(LAW, 6, 60.0), 1, 1),
        (TimeCensored(LAW, 6, 60.0), 2, 2),
        (RandomCensored(LAW, 4, Exponential(150.0)), 2, 1),
        (STAGGERED, 2, 1),
        (Hybrid(LAW, 6, 2, 30.0, "last"), 2, 1),
        (Progressive(LAW, (2, 0, 1)), 3, 2),
    ],
)
def test_the_shapes_index_is_that_of_its_simulated_tail(plan, failures, expected):
    assert index(plan, Parameter("shape"), f"r == {failures}") == expected
    sample = plan.simulate(np.random.default_rng(0), 60_000)
    shapes = find("weibull-mle", plan).values(sample.take(sample.failures == failures), Question(Parameter("shape")))
    largest = np.sort(shapes[np.isfinite(shapes)])[-61:]
    assert 1 / np.log(largest[1:] / largest[0]).mean() == approx(expected, rel=0.4)  # three of Hill's errors


@pytest.mark.parametrize(
    ("name", "estimand", "plan", "gone"),
    [
        ("weibull-mle", Parameter("scale"), FailureCensored(LAW, 20, 2), 1),
        ("weibull-mle", Life(0.1), Progressive(LAW, (5, 13)), 6),
        ("gamma-mle", Parameter("scale"), FailureCensored(Gamma(1.5, 1.0), 20, 2), 1),
    ],
)
def test_a_time_grows_with_one_early_failure_as_its_index_says(name, estimand, plan, gone):
    """The first failure lies below t with a chance of order t^1.5."""
    times = np.where(np.arange(20)[:, None] < gone, np.exp([-100.0, -120.0]), 1)
    failed = np.isin(np.arange(20), [0, 19])[:, None].repeat(2, axis=1)
    growth = np.diff(np.log(find(name, plan).values(Sample(times, failed), Question(estimand)))).item() / 20
    assert index(plan, estimand, name=name) == approx(1.5 / growth, rel=0.01)


def test_the_lognormal_mean_under_lognormal_lives():
    plan = TimeCensored(Lognormal(0.0, 0.8), 20, 0.4)
    spread = stats.norm.fit(stats.CensoredData([-1], right=[0] * 19))[1]
    assert index(plan, MeanLife(), "r == 1", "lognormal-mle") == approx(1 / (0.8 * spread) ** 2, rel=0.01)
    assert np.isnan(index(plan, MeanLife(), "r >= 5", "lognormal-mle"))


def test_a_declared_law_has_the_power_of_its_formula():
    study = {"estimators": ["weibull-mle"], "plan": {"kind": "complete", "units": 3}}
    (cell,) = load_study(study | {"law": {"kind": "gen-exp", "alpha": 2.5, "rate": 3}}).cells
    assert power_at_zero(cell.plan.law) == approx(2.5, rel=0.01)


def run(estimator, plan, law=None, **more):
    law = law or {"kind": "weibull", "shape": 1.5, "scale": 100}
    return simlab.run({"estimators": [estimator], "plan": plan, "law": law, "replications": 100} | more, jobs=1)


def test_results_say_so_under_a_condition():
    plan = {"kind": "time-censored", "units": 20, "duration": 60}
    found = run("weibull-mle", plan, condition="r >= 2")
    assert found["infinite"] and found["bias_exact"] == np.inf
    assert not run("weibull-mle", plan, condition="r >= 6")["infinite_variance"]
    wide = {"kind": "lognormal", "mu": 0, "sigma": 2}  # the mean of exp(σ̂²/2) needs σ² < n
    assert run("lognormal-mle", {"kind": "complete", "units": 3}, wide, condition="r >= 2")["infinite"]


@pytest.mark.parametrize(
    ("formula", "condition", "infinite"),
    [("total_time/r", "r < n", True), ("total_time/r", "r > 0", False), ("total_time/(r - 1)", "r > 0", True)],
)
def test_a_formula_that_is_infinite_in_tests_too_rare_to_be_drawn(formula, condition, infinite):
    for plan in ({"kind": "time-censored"}, {"kind": "random-censored"}):
        found = run({"formula": formula}, plan | {"units": 40, "censored": 0.3}, condition=condition)
        assert found["failed"] == 0 and found["infinite"] == infinite


STRESSES = {"stresses": [2, 3], "use_stress": 1, "relation": "inverse-power", "acceleration": 2}


@pytest.mark.parametrize("plan", [
    {"kind": "inspected", "times": [60, 120]},
    {"kind": "forced-and-short", "forced_units": 5, "duration": 120},
    {"kind": "accelerated", "duration": 80, **STRESSES},
    {"kind": "repair-timed", "duration": 120},
])  # fmt: skip
def test_one_failure_is_possible_under_every_timed_plan(plan):
    more = {"estimand": {"kind": "mttf"}}
    if plan["kind"] == "repair-timed":
        more["repair"] = {"kind": "exponential", "mttf": 1}
    for formula, condition, infinite in (
        ("n/(r - 1)", "", True),
        ("n/(r + 1)", "", False),
        ("n/(r - 1)", "r > 1", False),
    ):
        found = run(
            {"formula": formula}, plan | {"units": 20}, **more, **({"condition": condition} if condition else {})
        )
        assert found["failed"] == 0 and found["infinite"] == infinite
