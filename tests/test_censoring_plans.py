"""Progressive, hybrid and random censoring, and censoring by a share, against closed forms and published values."""

import numpy as np
import pytest
from conftest import within
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, stats

import simlab
from simlab.plans.progressive import Withdrawals
from simlab.study.load import load_study

EXPONENTIAL = {"kind": "exponential", "mttf": 1}
WEIBULL = {"kind": "weibull", "shape": 1, "scale": 1}


def described(plan, law=EXPONENTIAL, estimators=("exponential-mle",), **more):
    return {"seed": 5, "replications": 40_000, "plan": plan, "law": law, "estimators": list(estimators), **more}


@given(st.lists(st.integers(0, 4), min_size=1, max_size=8), st.integers(0, 99))
def test_withdrawing_agrees_with_a_plain_loop(removals, seed):
    lives = np.random.default_rng(seed).random((len(removals) + sum(removals), 5))
    time, failed = Withdrawals(tuple(removals)).censor(lives, None)
    for column in range(5):
        alive, expected = list(lives[:, column]), []
        for removed in removals:
            expected.append(min(alive))
            alive.remove(expected[-1])
            alive = alive[removed:]
        assert time[failed[:, column], column].tolist() == expected
        assert time[:, column].tolist() == np.repeat(expected, np.add(removals, 1)).tolist()


def test_progressive_exponential():
    plan = {"kind": "progressive", "removals": [[3, 3, 3, 3, 3], [15, 0, 0, 0, 0]]}
    results = simlab.run(described(plan, estimators=["exponential-mle", "chi-square-lower"]), jobs=1)
    assert results["variance_exact"][0].values == approx(1 / 5) and results["coverage_exact"][1].values == approx(0.9)
    assert within(results.sel(removals="[3, 3, 3, 3, 3]"), "mean_duration", 0.570833)
    assert (results["agrees"] == 1).all()


def test_the_weibull_shape_under_three_schemes():
    plan = {"kind": "progressive", "units": 20, "failures": 10, "scheme": ["first", "even", "last"]}
    results = simlab.run(
        described(plan, WEIBULL, ["weibull-mle"], estimand={"kind": "parameter", "name": "shape"}), jobs=1
    )
    assert within(results, "bias", np.array([0.1188, 0.1688, 0.2157]), 6e-4)


def test_hybrid_exponential():
    plan = {"kind": "hybrid", "units": 10, "failures": 5, "duration": 0.5, "stop": ["first", "last"]}
    results = simlab.run(described(plan), jobs=1)
    assert within(results, "bias", np.array([0.2538, 0.0225]), 5e-4) and within(
        results, "mse", np.array([0.920, 0.1798]), 2e-3
    )
    assert within(results, "mean_duration", np.array([0.4519, 0.6938]))


def test_a_share_gives_the_same_test_as_the_number_that_it_stands_for():
    for by_share, by_number in (
        ({"kind": "failure-censored", "censored": 0.25}, {"failures": 7}),
        ({"kind": "progressive", "censored": 0.5, "scheme": "even"}, {"failures": 5}),
        ({"kind": "time-censored", "censored": float(np.exp(-2))}, {"duration": 2}),
    ):
        other = {key: value for key, value in by_share.items() if key != "censored"} | by_number
        one, two = (load_study(described(plan | {"units": 10})).cells[0] for plan in (by_share, other))
        assert one.digest == two.digest


def test_random_censoring_meets_its_expected_share():
    law, plan = (
        {"kind": "lognormal", "mu": 3, "sigma": 0.7},
        {"kind": "random-censored", "units": 15, "censored": [0.1, 0.6]},
    )
    description = described(plan, law, censoring={"kind": "weibull", "shape": 3}, replications=5000)
    for cell, share in zip(load_study(description).cells, plan["censored"], strict=True):
        ends = stats.weibull_min(3, scale=cell.plan.censoring.scale)
        assert integrate.quad(lambda t, e=ends: e.cdf(t) * stats.lognorm.pdf(t, 0.7, scale=np.exp(3)), 0, np.inf)[
            0
        ] == approx(share)
    assert within(simlab.run(description, jobs=1), "mean_failures", np.array([13.5, 6]))


@pytest.mark.parametrize("plan", [
    {"kind": "progressive", "units": 24, "failures": 12, "scheme": "even"},
    {"kind": "hybrid", "units": 24, "failures": 14, "duration": 0.9},
    {"kind": "random-censored", "units": 24, "censored": 0.3},
], ids=lambda plan: plan["kind"])  # fmt: skip
def test_a_test_of_fit_resamples_under_the_scheme_and_holds_its_level(plan):
    test, estimand = {"use": "weibull-ad-bootstrap", "resamples": 39}, {"kind": "rejection", "level": 0.2}
    assert within(simlab.run(described(plan, WEIBULL, [test], estimand=estimand, replications=1000), jobs=1), "bias", 0)


@pytest.mark.parametrize(("plan", "more", "words"), [
    ({"kind": "progressive", "units": 9, "removals": [1, 1]}, {}, "make 4 units, not 9"),
    ({"kind": "progressive", "units": 9, "failures": 3}, {}, "with a `scheme`"),
    ({"kind": "progressive", "removals": [1, -1]}, {}, "whole number"),
    ({"kind": "hybrid", "units": 4, "failures": 5, "duration": 1}, {}, "cannot give 5 failures"),
    ({"kind": "failure-censored", "units": 4, "censored": 0.9}, {}, "no failure is left"),
    ({"kind": "time-censored", "units": 4, "censored": 0.5, "duration": 1}, {}, "either `duration`"),
    ({"kind": "random-censored", "units": 4}, {}, r"\[censoring\] table"),
    ({"kind": "random-censored", "units": 4, "censored": 0.2}, {"censoring": EXPONENTIAL}, "`censored` sets the scale"),
    ({"kind": "complete", "units": 4}, {"censoring": EXPONENTIAL}, r"takes no \[censoring\]"),
])  # fmt: skip
def test_plans_that_cannot_be_meant(plan, more, words):
    with pytest.raises(simlab.InputError, match=words):
        load_study(described(plan, **more))


def test_observed_ends_are_scaled_to_the_share(write):
    ends = {"kind": "empirical", "file": str(write("time\n1\n1\n1\n2\n2\n5"))}
    plan = load_study(described({"kind": "random-censored", "units": 9, "censored": 0.3}, censoring=ends)).cells[0].plan
    assert np.exp(-plan.censoring.lives).mean() == approx(0.3, abs=1e-7)
