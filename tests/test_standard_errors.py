"""Monte Carlo standard errors, against closed forms. checks/calibration.py holds them against many seeds."""

import numpy as np
import pytest
from conftest import study
from pytest import approx
from scipy import stats

import simlab
from simlab.results import ranking


def undrawn(law):
    return simlab.run(study(seed=0, replications=10_000, estimators=["td"], law=law | {"expected_failures": 9}))


def test_errors_rest_on_exact_moments_where_an_outcome_was_not_drawn():
    results, r = undrawn({"kind": "exponential"}).squeeze(), np.arange(80)
    error, p = 3000 * np.append([2.4, 0.35, 0.3], 1 / (r[3:] + 1)) - 3000 / 9, stats.poisson.pmf(r, 9)
    assert results["mse"] / results["truth"] ** 2 < 0.13 and p @ error**2 / results["truth"] ** 2 == approx(
        0.180377, 1e-5
    )
    assert results["mse_mcse"] == approx(np.sqrt((p @ error**4 - (p @ error**2) ** 2) / 10_000))
    assert results["bias_mcse"] == approx(np.sqrt((p @ error**2 - (p @ error) ** 2) / 10_000))
    central = [p @ (error - p @ error) ** power for power in (2, 4)]
    assert results["variance_mcse"] == approx(np.sqrt((central[1] - central[0] ** 2) / 10_000))
    assert not results["settled"]


@pytest.mark.parametrize(("failures", "settled"), [(4, False), (12, True)])
def test_an_infinite_fourth_moment_never_settles(failures, settled):
    description = {"plan": {"kind": "complete", "units": failures}, "law": {"kind": "exponential", "rate": 1}}
    description |= {"estimand": {"kind": "parameter", "name": "rate"}, "estimators": ["exponential-mle"]}
    assert simlab.run(description, replications=100_000)["settled"] == settled


def test_the_test_without_failures_counts_under_any_law():
    exact = undrawn({"kind": "exponential"})
    for shape in (0.9998, 0.9999, 1.0001):
        results = undrawn({"kind": "weibull", "shape": shape})
        assert results["mse_mcse"] >= 0.95 * exact["mse_mcse"] and not results["settled"]
    rare = study(estimators=["mle"], law={"kind": "weibull", "shape": 2, "expected_failures": 30})
    assert simlab.run(rare)[["infinite", "failed"]].to_array().values.ravel().tolist() == [1, 0]


@pytest.mark.parametrize(("hits", "settled"), [(6, False), (60, True)])
def test_a_variance_that_few_replications_decide_has_not_settled(hits, settled):
    edge = stats.gamma.isf(hits / 10_000, 4)
    description = {"plan": {"kind": "complete", "units": 1}, "law": {"kind": "gamma", "shape": 4, "scale": 1}}
    assert simlab.run(description | {"estimators": [{"formula": f"total_time > {edge}"}]})["settled"] == settled


def test_shares_have_binomial_errors():
    description = {
        "plan": {"kind": "time-censored", "units": 3, "duration": 1},
        "law": {"kind": "exponential", "mttf": 3},
    }
    results = simlab.run(description | {"estimators": ["exponential-mle"]})
    expected = np.sqrt(np.exp(-1) * (1 - np.exp(-1)) / 10_000)
    assert results["failed_share_mcse"] == approx(expected, rel=0.02)
    assert results["failed_because_mcse"].sel(reason="no-mle") == approx(expected, rel=0.02)
    counted = simlab.run(study(estimators=["mle"], replications=10_000, law={"kind": "exponential", "mttf": 3000}))
    assert counted["failed_share_mcse"] == approx(expected)


def over_missions(missions, **changes):
    return simlab.run(
        study(
            replications=1000,
            estimand={"kind": "reliability", "mission": missions},
            estimators=["mle"],
            plan={"kind": "replacement", "units": 2, "duration": 1000},
            law={"kind": "exponential", "expected_failures": [0.5, 1, 2, 4]},
            **changes,
        ),
        jobs=1,
    )


def test_asking_the_same_tests_again_does_not_shrink_an_error():
    once, thrice = over_missions([1000]), over_missions([1000, 1000.001, 1000.002], criteria={"over": ["mission"]})
    np.testing.assert_allclose(thrice["criteria_mcse"].squeeze(), once["criteria_mcse"].squeeze(), rtol=1e-4)
    mean = ranking.averaged(thrice, ranking.measure(thrice, "bias"), ["mission", "expected_failures"])
    assert mean.mcse == approx(np.linalg.norm(once["bias_mcse"]) / 4, rel=1e-4)
    apart = over_missions([1000, 1000.001])
    mean = ranking.averaged(apart, ranking.measure(apart, "criterion:mse"), ["mission", "expected_failures"])
    assert mean.mcse == approx(once["criteria_mcse"].sel(criterion="mse").item(), rel=1e-4)


def test_criteria_over_shared_streams_have_the_error_seen_between_seeds():
    results = over_missions(list(range(800, 1201, 50)), criteria={"over": ["mission"]})
    assert results["criteria_mcse"].sel(criterion="mse") == approx(0.0074, rel=0.1)  # the spread of 100 seeds
