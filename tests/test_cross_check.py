import numpy as np
import pytest
from conftest import study
from pytest import approx
from scipy import integrate, stats

import simlab
from simlab.plans import binomial, replacement
from simlab.results.crosscheck import bennett

EXPONENTIAL = {"kind": "exponential", "mttf": [300, 5000]}
REPAIR = {"kind": "exponential", "mttr": 100}
PATH = {
    "kind": "degradation",
    "path": "linear",
    "measurements": 11,
    "duration": 300,
    "initial": 1.5,
    "limit": [0.75, 2],
    "life": 1000,
    "sigma": [0.02, 0.3],
}
LAWS = ["weibull", "gamma", "lognormal", "normal", "truncated-normal", "dn", "dm", "mixture"]

STUDIES = {
    "poisson": study(estimators=["td", "t5", "mle", "chi-square-interval"], baseline="td"),
    "long renewal": study(
        plan={"kind": "replacement", "units": 1, "duration": 1},
        law={"kind": "exponential", "mttf": 2e-4},
        replications=500,
    ),
    "gamma renewal": study(law={"kind": "gamma", "shape": [0.4, 3], "mttf": [50, 2000]}),
    "binomial": study(
        estimators=["p20", "v", "clopper-pearson-upper"],
        estimand="reliability",
        plan={"kind": "binomial", "units": [1, 300], "duration": 1000},
        law={"kind": LAWS, "cv": 0.6, "mttf": 1500},
    ),
    "addition": study(
        estimators=["mle", "centred", "unbiased", "book-upper", "exact-lower"],
        estimand="failure-probability",
        plan={"kind": "addition", "units": [1, 7], "duration": 1000},
        law={"kind": "weibull", "shape": 2, "mttf": [800, 9000]},
    ),
    "repair-timed": study(
        estimators=["g1", "g4", "f-timed-interval"],
        estimand="availability",
        plan={"kind": "repair-timed", "units": 2, "duration": 1000},
        law=EXPONENTIAL,
        repair=REPAIR,
    ),
    "repair-counted": study(
        estimators=["g3", "f-lower", {"formula": "0.9 if up > 9*down else 0.1"}],
        estimand="availability",
        plan={"kind": "repair-counted", "failures": [1, 4]},
        law=EXPONENTIAL,
        repair=REPAIR,
    ),
    "type II": study(
        estimators=["exponential-mle", "exponential-wald-upper", "chi-square-lower"],
        plan={"kind": "failure-censored", "units": 9, "failures": 3},
        law=EXPONENTIAL,
    ),
    "normal": study(
        estimators=["normal-mle", "normal-moments", "normal-wald-lower"],
        estimand={"kind": "parameter", "name": "sigma"},
        plan={"kind": "complete", "units": [2, 8]},
        law={"kind": "normal", "mu": 5, "sigma": 2},
    ),
    "lognormal": study(
        estimators=["lognormal-mle"],
        estimand={"kind": "life", "gamma": 0.9},
        plan={"kind": "complete", "units": 8},
        law={"kind": "lognormal", "mu": 5, "sigma": 0.7},
    ),
    "fraction": study(
        estimators=["sample-mean"],
        estimand={"kind": "parameter", "name": "mean"},
        plan={"kind": "failure-fraction", "units": 30, "samples": 5, "fraction": 0.1, "population": 463},
        law={"kind": "dn", "mttf": 1, "cv": 1.5},
    ),
    "guarantee": study(
        estimators=["guarantee"], estimand="time-to-limit", plan=PATH | {"correlation": [0, 0.5]}, law=None
    ),
    "coefficients": study(
        estimators=["least-squares"],
        estimand={"kind": "parameter", "name": "c2"},
        law=None,
        plan=PATH
        | {
            "limit": 2,
            "path": ["linear", "quadratic"],
            "true_path": "quadratic",
            "correlation": -0.4,
            "spacing": "widening",
            "noise": ["normal", "uniform", "triangular", "truncated-normal", "student"],
        },
    ),
}


@pytest.mark.parametrize("name", STUDIES)
def test_simulation_agrees_with_theory_in_every_cell(name):
    results = simlab.run(STUDIES[name], jobs=1)
    assert results.attrs["cross_check"] == "passed"
    assert (results["agrees"] == 1).all()


@pytest.mark.parametrize(
    ("module", "simulator", "plan"),
    [(replacement, "count_renewals", "replacement"), (binomial, "count_failures", "binomial")],
)
def test_a_planted_error_of_one_percent_is_caught(monkeypatch, command, write, module, simulator, plan):
    sound = getattr(module, simulator)
    text = f"""
        replications = 200000
        estimators = ["t1"]
        plan = {{ kind = "{plan}", units = 10, duration = 1 }}
        law = {{ kind = "exponential", mttf = [1, 1000] }}
    """
    assert command("run --jobs 1 --no-report --out sound", write(text, "s.toml")).code == 0
    monkeypatch.setattr(module, simulator, lambda law, *rest: sound(law.scaled(1.01), *rest))
    finished = command("run --jobs 1 --no-report --out faulty s.toml")
    assert finished.code == 3 and "DISAGREE" in finished.out
    assert simlab.load_results("faulty")["agrees"].sel(mttf=1).item() == 0


def test_a_wrong_variance_with_the_right_mean_is_caught(monkeypatch):
    monkeypatch.setattr(binomial, "count_failures", lambda law, n, tau, rng, size: 2 * rng.binomial(n // 2, 0.5, size))
    tables = {
        "plan": {"kind": "binomial", "units": 10, "duration": 1},
        "law": {"kind": "exponential", "failure_probability": 0.5},
    }
    with pytest.warns(simlab.SimlabWarning, match="cross-check failed"):
        results = simlab.run(study(estimators=["p0"], estimand="failure-probability", **tables), jobs=1)
    assert abs(results["z"].item()) < 4


def test_it_stays_quiet_across_seeds_where_a_z_test_would_not():
    rare = study(
        replications=300,
        estimators=["td", "t4"],
        law={"kind": "exponential", "expected_failures": [1e-4, 0.001, 0.01, 1, 12]},
    )
    runs = [simlab.run(rare | {"seed": seed}, jobs=1) for seed in range(150)]
    assert {run.attrs["cross_check"] for run in runs} == {"passed"}
    assert max(float(abs(run["z"]).max()) for run in runs) > 4.5


def test_bennett_bounds_the_binomial_tail():
    for n, p in ((100, 1e-4), (1000, 0.01), (50, 0.5)):
        k = np.arange(int(n * p) + 1, n)
        assert np.all(bennett(k / n - p, p * (1 - p), 1 - p, n) >= stats.binom.sf(k - 1, n, p))


def test_a_cell_without_failures_uses_the_exact_variance():
    results = simlab.run(study(replications=100, law={"kind": "exponential", "expected_failures": 1e-6}))
    assert (results["variance"] == 0).all() and (results["bias_mcse"] > 0).all()
    assert (results["agrees"] == 1).all() and not results["settled"].any()


def test_infinite_means_are_reported_and_failures_counted():
    found = simlab.run(
        study(estimators=["mle"], law={"kind": "exponential", "expected_failures": [1, 900]}, replications=2000)
    ).isel(estimator=0)
    assert (found["bias_exact"] == np.inf).all() and found["infinite"].all() and np.isfinite(found["bias"]).all()
    assert found["failed_share_exact"][0] == approx(np.exp(-1))
    assert (found["failed"] + found["completed"] == 2000).all() and found["failed"][0] == approx(2000 / np.e, abs=90)


def test_quadrature_matches_closed_forms_and_knows_divergence():
    plan = {"kind": "failure-censored", "units": 9, "failures": [1, 2, 3, 5]}
    rate = simlab.exact_surfaces(
        study(
            estimators=["exponential-mle"],
            estimand={"kind": "parameter", "name": "rate"},
            plan=plan,
            law={"kind": "exponential", "rate": 1},
        )
    )
    assert rate["bias_exact"].values[0] == approx([np.inf, 1, 1 / 2, 1 / 4], rel=1e-7)
    assert rate["variance_exact"].values[0] == approx([np.inf, np.inf, 9 / 4, 25 / 48], rel=1e-7)


def test_availability_is_the_beta_prime_integral():
    found = simlab.exact_surfaces(STUDIES["repair-counted"]).sel(mttf=300, failures=4)
    mean = integrate.quad(lambda x: stats.betaprime.pdf(x, 4, 4) / (1 + x / 3 * 4 / 5), 0, np.inf)[0]
    assert (found["bias_exact"] + found["truth"]).sel(estimator="g3") == approx(mean, rel=1e-8)
    assert found["coverage_exact"].sel(estimator="f-lower") == approx(0.9, abs=1e-7)


@pytest.mark.parametrize("plan", ["binomial", "replacement"])
def test_studies_on_real_lives(real_data, plan):
    law = {"kind": "empirical", "file": str(real_data("ball_bearings.csv"))}
    results = simlab.run(study(estimators=["t1"], plan={"kind": plan, "units": 5, "duration": [10, 60]}, law=law))
    assert results["truth"].values == approx(72.2243, abs=1e-4)
    assert results["variance"].sel(duration=10) == 0  # no bearing fails before 17.88
    assert results.attrs["cross_check"] == "passed" and results["agrees"].notnull().all() == (plan == "binomial")


def test_renewals_of_known_lives_are_counted_exactly(write):
    law = {"kind": "empirical", "file": str(write("time\n10\n"))}
    results = simlab.run(
        study(
            estimators=[{"formula": "r"}],
            plan={"kind": "replacement", "units": 3, "duration": [9, 10, 995]},
            law=law,
            replications=50,
        )
    )
    assert (results["bias"] + results["truth"]).values.ravel().tolist() == [0, 3, 297]


def test_the_errors_of_simulated_criteria_hold_even_where_the_bias_is_lost_in_the_noise():
    faint = study(
        estimand="failure-probability",
        estimators=["p0", "p20", "v"],
        plan={"kind": "binomial", "units": [1, 2, 3, 4, 5, 6], "duration": 1},
        law={"kind": "exponential", "failure_probability": {"from": 0.025, "to": 0.975, "points": 20}},
        criteria={"over": ["units"]},
    )
    runs = [simlab.run(faint, seed=seed, jobs=1) for seed in range(8)]
    z = np.array([(run["criteria"] - run["criteria_exact"]) / run["criteria_mcse"] for run in runs])
    assert np.abs(z).max() < 4.5
    assert np.abs(z.mean(axis=0)).max() < 2
