import numpy as np
import pytest
from conftest import study
from pytest import approx

import simlab


def row(plan, estimator, **options):
    return simlab.criteria(plan, estimators=[estimator], **options).criteria[0]


@pytest.mark.parametrize(
    ("plan", "estimator", "printed"),
    [
        ("replacement", "t3", "0.5000 4.554 1.0000 1.0000"),
        ("replacement", "t1", "0.2500 8.804 0.0000 0.7358"),
        ("replacement", "td", "0.2128 11.343 0.0000 0.6245"),
        ("replacement", "tb2", "0.1888 12.173 0.1864 0.5603"),
        ("replacement", "t8", "0.2838 6.883 0.3212 0.6566"),
        ("binomial", "p0", "0.000000 0.04882 0.000000 0.000000"),
        ("binomial", "v", "0.017607 0.02708 1.009939 1.009939"),
        ("binomial", "w-hat", "0.003018 0.04271 0.447151 0.485550"),
        ("binomial", "p20", "0.000002 0.04847 0.006370 0.006370"),
        ("binomial", "u", "0.010499 0.01622 0.000000 0.801605"),
    ],
)
def test_independently_computed_values_to_their_digits(plan, estimator, printed):
    found = row(plan, estimator)
    values = (found.squared_bias, found.variance, found.balance, found.absolute_bias)
    assert [
        f"{x:.{len(text.split('.')[1])}f}" for x, text in zip(values, printed.split(), strict=True)
    ] == printed.split()


def test_closed_forms_and_the_addition_plan():
    assert row("replacement", "t1").absolute_bias == approx(2 / np.e, abs=1e-7)
    assert row("addition", "mle").absolute_bias == approx(0.088988, abs=5e-7)
    composite = row("addition", "p-bar")
    assert (composite.balance, composite.absolute_bias) == approx((0.067117, 0.081564), abs=5e-7)
    assert row("replacement", "tu", estimand="reliability").absolute_bias == approx(0.322, abs=5e-4)


def test_divergence_is_told_and_real():
    assert row("replacement", "td").diverges == ["variance", "mse", "product"]
    assert "balance" in row("replacement", "t9").diverges
    assert row("replacement", "pvn", estimand="reliability").diverges == []
    assert row("replacement", "td", upper=9000).variance - row("replacement", "td", upper=900).variance == approx(
        np.log(10), abs=0.01
    )


def test_admissibility_and_ranking():
    found = simlab.criteria(
        "replacement", estimators=["mle", "ts", "t3", "td"], formulas=["2*n*tau if r == 0 else n*tau/(r+1)"]
    )
    rows = {each.estimator: each for each in found.criteria}
    assert [each.simple for each in found.criteria] == sorted(each.simple for each in found.criteria)
    assert found.best_admissible == "td" and found.criteria[1].simple == approx(2 / np.e)
    assert rows["ts"].objections == ["not strictly monotone in R"]
    assert "reaches ∞" in rows["mle"].objections and rows["mle"].mse == np.inf
    assert row("binomial", "u").admissible and not row("binomial", "u").product_admissible


def test_simulated_criteria_are_unbiased_and_their_errors_honest():
    law = {"kind": "exponential", "expected_failures": {"from": 0.01, "to": 40, "points": 12, "spacing": "log"}}
    runs = [
        simlab.run(study(seed=seed, replications=2000, estimators=["tb2"], law=law), jobs=1).isel(estimator=0)
        for seed in range(150)
    ]
    values, errors = (np.array([run[name].values for run in runs]) for name in ("criteria", "criteria_mcse"))
    exact, spread = runs[0]["criteria_exact"].values, values.std(axis=0, ddof=1)
    np.testing.assert_allclose(errors.mean(axis=0), spread, rtol=0.3)
    assert np.all(np.abs(values.mean(axis=0) - exact)[:4] < 4 * spread[:4] / np.sqrt(len(runs)))
    # |b| has no unbiased estimator; what bias is left must be small beside the standard error.
    assert np.all(np.abs(values.mean(axis=0) - exact)[4:] < 0.5 * spread[4:])


def test_study_gives_the_converged_integral_beside_its_nodes():
    plan = {"kind": "binomial", "units": {"from": 1, "to": 10}, "duration": 1}
    law = {"kind": "weibull", "shape": 2, "failure_probability": [0.1, 0.5, 0.9]}
    found = simlab.run(
        study(
            estimators=["v"],
            estimand="failure-probability",
            plan=plan,
            law=law,
            criteria={"from": 0, "to": 1, "over": ["units"]},
            replications=100,
        )
    )
    assert found["criteria_converged"].sel(criterion="absolute_bias").item() == approx(1.009939, abs=1e-6)
    assert found["criteria_exact"].sel(criterion="absolute_bias").item() != approx(1.009939, abs=1e-3)
