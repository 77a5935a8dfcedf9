"""Exact values for renewals and for timed exponential tests, and large-sample variances."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import simlab
from simlab.estimands import MeanLife, Parameter
from simlab.exact.information import asymptotic_variance
from simlab.laws import Exponential, Gamma, Lognormal, Normal, Weibull
from simlab.plans.hybrid import Hybrid
from simlab.plans.life_tests import Complete, FailureCensored, Inspected, Staggered, TimeCensored
from simlab.plans.progressive import Progressive
from simlab.plans.random_censoring import RandomCensored
from simlab.plans.renewals import renewal_chances
from simlab.plans.replacement import Replacement

EXPONENTIAL = {"kind": "exponential", "mttf": 1}


def test_the_guides_weibull_renewals():
    codes, chances = Replacement(Weibull(2.0, 1.0), 1, 2.0).code_probabilities()
    assert chances[:5] == approx([0.018316, 0.323800, 0.443920, 0.177454, 0.032780], abs=6e-7)
    assert codes @ chances == approx(1.894039, abs=6e-7)


@pytest.mark.parametrize(("shape", "duration"), [(0.5, 0.001), (0.5, 3), (0.8, 20), (3, 0.2), (40, 500)])
def test_the_grid_finds_the_gamma_laws_closed_form(shape, duration):
    found = renewal_chances(Gamma(shape, 1.0), duration, duration / shape + 1)
    assert found == approx(stats.gamma(shape * np.arange(1, len(found) + 1)).cdf(duration), abs=3e-7 * found[0])


@pytest.mark.filterwarnings("ignore::simlab.SimlabWarning")
def test_replacement_is_cross_checked_under_every_continuous_law():
    law = {"kind": ["weibull", "lognormal", "normal", "dn", "dm", "mixture"], "cv": 0.6, "mttf": [0.2, 1.5]}
    results = simlab.run({"estimators": ["t3"], "plan": {"kind": "replacement", "units": 3, "duration": 1}, "law": law})
    assert (results["agrees"] == 1).all()


def test_the_exponential_mle_under_time_censoring():
    plan = {"kind": "time-censored", "units": 10, "duration": 1}
    exact = simlab.exact_surfaces({"estimators": ["exponential-mle"], "plan": plan, "law": EXPONENTIAL}, jobs=1)
    assert [exact["bias_exact"].item(), exact["mse_exact"].item()] == approx([0.121969, 0.365178], abs=1e-6)


def test_the_exponential_mle_under_hybrid_censoring():
    plan = {"kind": "hybrid", "units": 10, "failures": 5, "duration": 0.5, "stop": ["first", "last"]}
    description = {"estimators": ["exponential-mle", "chi-square-interval"], "plan": plan, "law": EXPONENTIAL}
    results = simlab.run(description, jobs=1, replications=50_000)
    assert results["bias_exact"][0].values == approx([0.2538, 0.0225], abs=1.5e-3)
    assert results["mse_exact"][0].values == approx([0.920, 0.1798], rel=6e-3)
    assert (results["agrees"] == 1).all()


@pytest.mark.parametrize(
    ("units", "failures", "duration"), [(1, 1, 0.3), (6, 1, 2), (6, 6, 0.01), (60, 40, 1), (8, 3, 40)]
)
def test_the_time_on_test_obeys_walds_identity(units, failures, duration):
    """The failures are expected to equal the hazard run, and their gap has the failures' mean for its variance."""
    estimators = [{"name": "gap", "formula": "r - total_time"}, {"name": "r", "formula": "r"}]
    plan = {"kind": "hybrid", "units": units, "failures": failures, "duration": duration, "stop": ["first", "last"]}
    description = {
        "estimand": {"kind": "known", "value": 0},
        "estimators": estimators,
        "plan": plan,
        "law": EXPONENTIAL,
    }
    exact = simlab.exact_surfaces(description, jobs=1)
    assert exact["bias_exact"][0].values == approx(0, abs=1e-6)
    assert exact["variance_exact"][0].values == approx(exact["bias_exact"][1].values, rel=1e-6)


@pytest.mark.parametrize("scale", [1e-4, 1e6])
def test_the_guides_large_sample_variances(scale):
    law = Weibull(3.0, scale)
    half = [
        TimeCensored(law, 20, float(law.quantile(0.5))),
        FailureCensored(law, 20, 10),
        Progressive(law, (0,) * 9 + (10,)),
    ]
    half += [Hybrid(law, 20, 10, 5 * scale), Staggered(law, (float(law.quantile(0.5)),) * 20)]
    for plans, expected in (([Complete(law, 20)], [1.108665, 0.607927]), (half, [2.510236, 1.716182])):
        for plan in plans:
            of_scale, of_shape = (asymptotic_variance(plan, Parameter(name)) for name in ("scale", "shape"))
            assert [20 * 9 * of_scale / scale**2, 20 * of_shape / 9] == approx(expected, abs=2e-6)


def test_large_sample_variances_in_closed_form():
    law, p = Exponential(2.0), -np.expm1(-1.5)
    assert asymptotic_variance(RandomCensored(law, 10, Exponential(6.0)), MeanLife()) == approx(4 / 7.5)
    assert asymptotic_variance(Inspected(law, 10, 3.0, 1), MeanLife()) == approx(4 * p / (10 * (1 - p) * 1.5**2))
    assert asymptotic_variance(Complete(Normal(1e4, 2.0), 8), Parameter("sigma")) == approx(4 / 16)
    assert asymptotic_variance(Complete(Lognormal(9.0, 0.5), 8), Parameter("mu")) == approx(0.25 / 8)
    assert np.isnan(asymptotic_variance(Inspected(Weibull(2.0, 1.0), 10, 1.0, 1), MeanLife()))


def test_a_large_sample_has_the_large_sample_variance_and_a_wrong_model_none():
    description = {
        "replications": 1500,
        "estimand": {"kind": "life", "gamma": 0.9},
        "estimators": ["mine-mle", "weibull-mle"],
        "laws": {"mine": {"cdf": "(1 - exp(-t/s))**a", "parameters": {"a": "positive", "s": "positive"}}},
        "law": {"kind": "mine", "a": 2, "s": 1},
        "plan": {"kind": "progressive", "units": 400, "failures": 200, "scheme": "even"},
    }
    results = simlab.run(description, jobs=1)
    own, wrong = results.isel(estimator=0), results.isel(estimator=1)
    assert abs(own["variance"] - own["variance_asymptotic"]) < 4 * own["variance_mcse"]
    assert wrong["variance_asymptotic"].isnull()


def test_a_narrow_window_is_not_missed():
    plan, window = {"kind": "failure-censored", "units": 9, "failures": 3}, {"formula": "abs(total_time/r - 1) < 0.001"}
    exact = simlab.exact_surfaces(
        {"estimand": "decision", "estimators": [window], "plan": plan, "law": EXPONENTIAL}, jobs=1
    )
    assert exact["rejection_rate_exact"].item() == approx(np.diff(stats.gamma(3).cdf([2.997, 3.003]))[0], rel=1e-4)


def test_a_rate_from_one_or_two_early_failures_has_no_variance():
    plan, rate = (
        {"kind": "hybrid", "units": 6, "failures": [1, 2, 3], "duration": 1},
        {"kind": "parameter", "name": "rate"},
    )
    exact = simlab.exact_surfaces(
        {"estimand": rate, "estimators": ["exponential-mle"], "plan": plan, "law": EXPONENTIAL}
    )
    assert np.isinf(exact["bias_exact"][0]).values.tolist() == [True, False, False]
    assert np.isinf(exact["variance_exact"][0]).values.tolist() == [True, True, False]


def test_the_erlang_fit_has_no_large_sample_variance_under_another_shape():
    law, plan = {"kind": "erlang", "shape": [2, 5], "scale": 1}, {"kind": "complete", "units": 10}
    with pytest.warns(simlab.SimlabWarning, match="take the shape to be 2"):
        results = simlab.run({"estimators": ["erlang-mle"], "law": law, "plan": plan}, replications=50, jobs=1)
    np.testing.assert_allclose(results["variance_asymptotic"].values.ravel(), [2 / 10, np.nan], rtol=1e-4)
