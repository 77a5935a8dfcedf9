"""Leads are judged on paired tests, without a baseline."""

import numpy as np
import pytest
import xarray as xr
from conftest import study
from pytest import approx

import simlab
from simlab.measures import pairs
from simlab.report.answers import answers
from simlab.results.pairs import PAIRS
from simlab.results.winners import contest

MEANS = {"plan": {"kind": "complete", "units": 10}, "law": {"kind": "gamma", "shape": 4, "mttf": 3}}


def run(*texts, **options):
    estimators = [{"name": f"e{i}", "formula": text} for i, text in enumerate(texts)]
    return simlab.run(MEANS | {"estimators": estimators, "replications": 2000}, jobs=1, report=False, **options)


def summarised(first, second, **options):
    rows = {"x": np.append(first, second), "m": np.repeat(["a", "b"], len(first)), "i": np.tile(range(len(first)), 2)}
    return simlab.summarise(rows, estimate="x", true=1, method="m", **options)


TERMS = {
    "bias": lambda x: x - 1,
    "mse": lambda x: (x - 1) ** 2,
    "mae": lambda x: abs(x - 1),
    "variance": lambda x: (x - x.mean()) ** 2,
}


@pytest.mark.parametrize("gaps", [False, True])
def test_the_error_is_that_of_the_paired_differences(gaps):
    first = np.random.default_rng(1).normal(1.3, 0.2, 2000)
    second = 1.01 * first + np.random.default_rng(2).normal(0, 0.02, 2000)
    if gaps:
        first[:100], second[second > 1.5] = np.nan, np.nan
    results, both = summarised(first, second, replication="i"), np.isfinite(first + second)
    for name, term in TERMS.items():
        found, differences = contest(results, name), term(second[both]) - term(first[both])
        assert found.winner == 0 and found.same_tests == (not gaps)
        assert found.gap == approx(differences.mean(), rel=1e-3)
        assert found.error == approx(differences.std(ddof=1) / np.sqrt(both.sum()), rel=0.01), name
    assert contest(summarised(first, second)).winner == -1  # nothing says that these rows go together


def test_the_error_of_a_gap_between_medians_is_its_spread_over_studies():
    rng = np.random.default_rng(1)
    first = rng.normal(1.5, 0.2, (300, 1000))
    second = first + rng.normal(0.02, 0.05, first.shape)
    spread = np.std(np.median(second, axis=1) - np.median(first, axis=1))
    found = contest(summarised(first[0], second[0], replication="i"), "median_bias")
    assert found.error == approx(spread, rel=0.4)  # a quantile's own error is known only to about 15 %


def test_a_small_lead_is_named_everywhere_and_old_results_say_why_not():
    results = run("total_time/n", "1.002*total_time/n", "2*total_time/n")
    assert answers(results)[0].headline.startswith("e0 has the least")
    assert set(simlab.table(results).to_frame("long").query("best")["measure"]) == {"mse"}
    assert contest(results.isel(estimator=[1, 0])).winner == 1
    old = answers(results.drop_vars(PAIRS))[0]
    assert "without pairing the tests" in old.headline and 'baseline = "e0"' in old.detail


def test_biases_of_equal_size_and_opposite_sign_have_no_winner():
    """Their difference is known without error, but which is the smaller in size is not."""
    assert contest(run("total_time/n - 0.001", "total_time/n + 0.001"), "bias").verdict == "within Monte Carlo error"


def test_rounding_is_no_lead():
    assert contest(run("total_time/n", "total_time/n*(1 + 1e-9)")).verdict == "equal"


def test_the_leader_is_the_best_on_the_shared_tests():
    """e0 has the least error on the tests that it answers, which are the easy ones."""
    results = run("1.01*total_time/n if abs(total_time - 32) < 2 else nan", "total_time/n", "1.2*total_time/n")
    assert results["mse"].argmin("estimator") == 0 and contest(results).winner == 1


def test_the_best_of_many_is_paired_with_all():
    assert contest(run(*(f"{1 + i / 1000}*total_time/n" for i in range(30, 0, -1)))).winner == 29


def test_the_first_tests_give_the_correlation_of_a_long_run(monkeypatch):
    texts = "total_time/n", "1.02*total_time/n"
    whole = contest(run(*texts))
    monkeypatch.setattr(pairs, "_PAIRED_TESTS", (500,))
    part = contest(run(*texts))
    assert part.gap == whole.gap and 0.8 < part.error / whole.error < 1.3


def test_counts_are_paired_only_where_theory_cannot_rank_them():
    assert PAIRS not in simlab.run(study(), jobs=1)
    picky = {"name": "picky", "formula": "n*tau/(r + 1) if r > 0 else nan"}
    description = study(estimators=["t4", picky], law={"kind": "exponential", "expected_failures": 2})
    found, exact = (contest(simlab.run(description | more, jobs=1)) for more in ({}, {"baseline": "t4"}))
    assert found.winner == exact.winner and exact.error == 0 and abs(found.gap - exact.gap) < 4 * found.error


def test_a_run_that_gains_an_estimator_and_replications_has_the_same_bits(tmp_path):
    texts = "total_time/n", "1.002*total_time/n if total_time > 25 else nan"
    run(texts[0], out=tmp_path, replications=700)
    run(*texts, out=tmp_path, overwrite=True)
    xr.testing.assert_identical(simlab.load_results(tmp_path)[PAIRS], run(*texts)[PAIRS])
