"""The plans that have no exact side, against the laws that their outcomes must follow."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import simlab
from simlab.study.load import load_study

LAW, SIZE = stats.weibull_min(1.5, scale=100), 20_000


def outcome(kind, **keys):
    law = {"kind": "weibull", "shape": 1.5, "scale": 100}
    (cell,) = load_study({"estimators": [{"formula": "r"}], "plan": {"kind": kind, **keys}, "law": law}).cells
    return cell.plan.simulate(np.random.default_rng(1), SIZE)


def assert_counts(counts, chances):
    assert stats.chisquare(counts, np.sum(counts) * np.asarray(chances)).pvalue > 1e-4


@pytest.mark.parametrize(
    ("kind", "keys", "ends"),
    [("time-censored", {"units": 2, "duration": 80}, [80, 80]), ("staggered", {"ends": [40, 150]}, [40, 150])],
)
def test_each_unit_is_watched_until_its_end(kind, keys, ends):
    sample = outcome(kind, **keys)
    for time, failed, end in zip(sample.time, sample.failed, ends, strict=True):
        edges = np.linspace(0, end, 5)
        assert_counts([*np.histogram(time[failed], edges)[0], np.sum(~failed)], np.diff([*LAW.cdf(edges), 1]))
        assert (time[~failed] == end).all()


def test_a_failure_stopped_test_ends_at_that_order_statistic():
    sample = outcome("failure-censored", units=7, failures=3)
    assert stats.kstest(LAW.cdf(sample.time.max(axis=0)), stats.beta(3, 5).cdf).pvalue > 1e-4
    assert (sample.failures == 3).all() and (sample.time[3:] == sample.time[2]).all()


def test_correlated_noise_keeps_its_spread():
    plan = {"kind": "degradation", "path": "linear", "measurements": 5, "duration": 1, "initial": 2, "limit": 1}
    plan |= {"life": 9, "sigma": 0.1, "correlation": 0.6}
    (cell,) = load_study({"estimand": "time-to-limit", "estimators": ["guarantee"], "plan": plan}).cells
    covariance = np.cov(cell.plan.simulate(np.random.default_rng(1), SIZE).value) / 0.1**2
    assert covariance == approx(0.6 ** abs(np.subtract.outer(range(5), range(5))), abs=0.04)


@pytest.mark.parametrize("keys", [{"duration": 120, "inspections": 3}, {"times": [40, 80, 120]}])
def test_inspections_find_multinomial_counts(keys):
    assert_counts(outcome("inspected", units=3, **keys).count.sum(axis=1), np.diff([*LAW.cdf([0, 40, 80, 120]), 1]))


def test_a_forced_test_is_faster_by_the_acceleration():
    tests = outcome("forced-and-short", forced_units=5, units=3, duration=40, inspections=2, acceleration=20)
    assert stats.kstest(20 * tests.forced.time.ravel(), LAW.cdf).pvalue > 1e-4
    assert_counts(tests.short.count.sum(axis=1), np.diff([*LAW.cdf([0, 20, 40]), 1]))


@pytest.mark.parametrize(("plan", "more"), [({"kind": "time-censored", "duration": 1}, 2), ({"kind": "complete"}, 0)])
def test_the_chi_square_bound_has_two_more_degrees_of_freedom_after_a_timed_test(plan, more):
    def printed(test):
        return 2 * test.total_time / stats.chi2.ppf(0.9, 2 * test.r + more)

    estimators = ["chi-square-lower", {"function": printed, "bound": "lower"}]
    law = {"kind": "exponential", "mttf": 2}
    width = simlab.run({"estimators": estimators, "plan": plan | {"units": 6}, "law": law, "replications": 200})[
        "width"
    ]
    assert width[0] == approx(width[1].item())
