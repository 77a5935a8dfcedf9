"""solve, against closed forms."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import simlab
from simlab.plans.life_tests import Complete

EXPONENTIAL = {"kind": "exponential", "mttf": 1000}


def complete(units=(2, 400), **changes):
    plan = {"kind": "complete", "units": list(units)}
    return {"estimators": ["exponential-mle"], "plan": plan, "law": EXPONENTIAL, "replications": 4000} | changes


def binomial(units, p, **changes):
    plan, law = {"kind": "binomial", "units": units, "duration": 1}, {"kind": "exponential", "failure_probability": p}
    return {"estimand": "failure-probability", "estimators": ["mle"], "plan": plan, "law": law} | changes


def solved(study, key, until, **options):
    (found,) = simlab.solve(study, key, until, jobs=1, **options).solutions
    return found


def said(found):
    return " ".join(found.notes)


def mean_of_lives(rng, size, units):
    return {"mean": rng.gamma(units, 1 / units, size)}


def count_of_failures(rng, size, units):
    return {"rejects": rng.binomial(units, 0.3, size) > stats.binom.ppf(0.95, units, 0.1)}


def failures_in_time(rng, size, hours):
    return {"count": rng.poisson(hours / 100, size)}


def own(function, estimand, formula, **keys):
    plan = {"kind": "function", "function": function, "batched": True, **keys}
    return {"plan": plan, "estimand": estimand, "estimators": [{"name": "own", "formula": formula}]}


def first_and_lasting(values, met):
    return values[np.argmax(met)], values[np.flatnonzero(~met)[-1] + 1]


def simulated_only():
    """Studies without exact values: the study, key, goal and true answer. checks/solve_ranges.py runs them too."""
    n = np.arange(5, 81)
    power = stats.binom.sf(stats.binom.ppf(0.95, n, 0.1), n, 0.3)
    return {
        "an RMSE": (
            own(mean_of_lives, {"kind": "known", "value": 1}, "mean", units=[2, 900]),
            "units",
            "rmse <= 0.09",
            124,
        ),
        "a continuous key": (
            own(failures_in_time, "decision", "count > 0", hours=[10.0, 2000.0]),
            "hours",
            "rejection_rate >= 0.9",
            100 * math.log(10),
        ),
        "a saw-toothed power": (
            own(count_of_failures, "decision", "rejects", units=[5, 80]),
            "units",
            "rejection_rate >= 0.8",
            first_and_lasting(n, power >= 0.8)[0],
        ),
    }


@pytest.mark.parametrize(
    ("until", "units"),
    [("rmse <= 100", 100), ("rmse < 100", 101), ("0.09 >= rmse/truth and abs(bias) <= 2", 124), ("mse*units > 0", 2)],
)
def test_an_exponential_mean_has_an_rmse_of_one_over_root_n(until, units):
    found = solved(complete(), "units", until)
    assert (found.value, found.stays_met_from, found.exact, found.monotone) == (units, units, True, True)
    assert ("already met" in said(found)) == (found.status == "met-at-start") == (units == 2)


@pytest.mark.parametrize(("reliability", "units"), [(0.9, 22), (0.99, 230)])
def test_a_demonstration_without_failures(reliability, units):
    study = binomial([1, 250], 1 - reliability, estimand="decision", estimators=[{"name": "fails", "formula": "r > 0"}])
    found = solved(study, "units", "rejection_rate >= confidence")
    assert found.exact and found.value == units == simlab.plan_test(reliability=reliability).designs[0].units


def test_a_continuous_key_is_solved_to_six_digits():
    study = binomial(5, 0.1, estimand="decision", estimators=[{"name": "fails", "formula": "r > 0"}], law=EXPONENTIAL)
    study["plan"]["duration"] = [1, 10_000]
    assert solved(study, "duration", "rejection_rate >= 0.9").value == approx(200 * math.log(10), rel=3e-6)


def test_a_saw_tooth_gives_the_first_value_and_the_lasting_one():
    n = np.arange(5, 201)
    rejecting = stats.binom.ppf(0.95, n, 0.1)
    expected = first_and_lasting(n, stats.binom.sf(rejecting, n, 0.2) >= 0.8)
    estimand = {"kind": "failure-probability", "null": 0.1}
    study = binomial([5, 200], 0.2, estimand=estimand, estimators=["clopper-pearson-lower"], confidence=0.95)
    found = solved(study, "units", "rejection_rate >= 0.8")
    assert (found.value, found.stays_met_from) == expected and expected[0] < expected[1]
    assert not found.monotone and "not monotone" in said(found)


def test_the_narrow_tip_of_a_continuous_tooth_is_found():
    """The test rejects with more than floor(τ/1000) failures, so its power falls at each 1000 hours."""
    estimators = [{"name": "rule", "formula": "r > floor(tau/1000)"}]
    plan = {"kind": "replacement", "units": 2, "duration": [100, 9000]}
    found = solved(
        complete(plan=plan, estimand="decision", estimators=estimators), "duration", "rejection_rate >= 0.8646"
    )
    assert found.value == approx(-500 * math.log(1 - 0.8646), rel=1e-5)
    lasting = optimize.brentq(lambda tau: stats.poisson.sf(3, tau / 500) - 0.8646, 3000, 4000)
    assert found.stays_met_from == approx(lasting, rel=1e-5)


@pytest.mark.parametrize("name", simulated_only())
def test_a_simulated_range_holds_the_true_answer(name):
    study, key, until, answer = simulated_only()[name]
    found = solved(study, key, until)
    low, high = found.range
    assert not found.exact and found.status == "met" and low <= found.value <= high
    assert 0.8 * answer < low <= answer <= high < 1.25 * answer
    assert found.monotone == ("saw" not in name) and all(error > 0 for error in found.mcse.values())


@pytest.mark.parametrize("simulate", [False, True])
def test_a_goal_out_of_reach(simulate):
    found = solved(complete((2, 20)), "units", "rmse <= 100", simulate=simulate)
    assert (found.status, found.value, found.measured_at) == ("not-met", None, 20) and "extend the range" in said(found)


def test_a_goal_within_the_noise_is_not_called_met():
    found = solved(complete((2, 20)), "units", "bias <= 0", simulate=True)
    assert found.status == "undecided" and found.range == (2, None)


def test_values_that_give_no_test_are_left_out():
    plan = {"kind": "failure-censored", "units": [20, 50], "failures": [2, 80]}
    few, many = simlab.solve(complete(plan=plan), "failures", "rmse <= 200", jobs=1).solutions
    assert (few.where, few.status, many.where, many.value) == ({"units": 20}, "not-met", {"units": 50}, 25)
    assert "from 2 to 20; at 21 there is no test" in said(few) and "extend" not in said(few)


def test_an_accelerated_test_is_sized():
    """With m exponential lives at each stress, the relative bias is 2/(m − 1): 1/4 at 18 units, 2/7 at 16."""
    plan = {
        "kind": "accelerated",
        "units": [8, 200],
        "stresses": [1, 2],
        "use_stress": 0,
        "relation": "log-linear",
        "slope": -1,
    }
    low, high = solved(complete(plan=plan, replications=20_000), "units", "bias/truth <= 0.255").range
    assert 12 < low <= 18 <= high < 26


def test_keys_that_vary_together_keep_to_their_cases():
    plan = {"kind": "failure-censored", "units": [80, 20, 60], "failures": [40, 10, 30]}
    found = simlab.solve(complete(plan=plan, together=["units", "failures"]), "units", "rmse <= 200", jobs=1)
    assert found.solutions[0].value == 60 and "only the listed cases" in found.notes[0]


def test_each_estimand_has_its_solution_and_a_measure_is_switched_on():
    study = complete(estimands=["mttf", {"kind": "life", "gamma": 0.5, "label": "median"}])
    found = simlab.solve(study, "units", "abs(median_bias) <= 10", jobs=1).solutions
    n = np.arange(2, 400)
    short = 1000 * (1 - stats.gamma.median(n) / n)
    expected = {"mttf": n[short <= 10][0], "median": n[short * math.log(2) <= 10][0]}
    assert {solution.where["estimand"]: solution.value for solution in found} == expected


def test_a_truth_that_moves_is_named():
    study = binomial([2, 30], 0.1, law={"kind": "exponential", "expected_failures": 1})
    notes = said(solved(study, "units", "rmse <= 0.1"))
    assert "true value moves with units" in notes and "`expected_failures` rescales the law" in notes


def test_a_moment_that_does_not_exist_gives_no_answer():
    found = solved(binomial([2, 300], 0.5, estimand="mttf"), "units", "rmse/truth <= 0.2")
    assert found.status == "withheld" and found.value is None and "infinite" in said(found)
    cauchy = own(mean_of_lives, {"kind": "known", "value": 0}, "1/(mean - 1)", units=[2, 100])
    found = solved(cauchy, "units", "rmse <= 1e6")
    assert found.status == "withheld" and "may be infinite" in said(found)


def test_tests_without_a_value_are_reported_and_can_be_limited():
    study = binomial([2, 60], 0.1, estimators=[{"name": "some", "formula": "r/n if r > 0 else nan"}])
    found = solved(study, "units", "rmse <= 0.1")
    assert found.failed_share == approx(0.9**found.value) and "leave out" in said(found)
    assert solved(study, "units", "rmse <= 0.1 and failed_share <= 0.01").value == 44


STUDY = 'estimators = ["exponential-mle"]\nlaw = { kind = "exponential", mttf = 1 }\n[plan]\nkind = "complete"\n'


def test_the_command_prints_and_draws(command, write, tmp_path):
    write(STUDY + "units = { from = 2, to = 200 }", "study.toml")
    line = "solve study.toml --jobs 1 --for units --until"
    assert "nothing was simulated" in command(line, "rmse <= 0.1").out
    (found,) = command(line, "rmse <= 0.1", "--json", "--out", "here").json["solutions"]
    assert (found["estimator"], found["value"]) == ("exponential-mle", 100)
    assert (tmp_path / "here" / "solution.pdf").stat().st_size > 5000


@pytest.mark.parametrize(
    ("units", "key", "until", "message"),
    [
        ("[2, 9]", "unit", "rmse <= 1", "did you mean 'units'"),
        ("9", "units", "rmse <= 1", "list the ends"),
        ("[2, 9]", "units", "rsme <= 1", "did you mean 'rmse'"),
        ("[2, 9]", "units", "rmse", "write a comparison"),
        ("[2, 9]", "units", "rmse == 1", "compare with <="),
        ("[2, 9]", "units", "units > 3", "needs a measure"),
        ("[2, 9]", "units", "coverage >= 0.9", "needs a bound or an interval"),
        ("[2, 9]", "units", "quantile >= 0.9", "probabilities = "),
        ("[0, 9]", "units", "rmse <= 1", "plan.units"),
    ],
)
def test_bad_input_names_its_remedy(command, write, units, key, until, message):
    write(STUDY + f"units = {units}", "study.toml")
    code, _, err = command(f"solve study.toml --for {key} --until", until)
    assert code == 2 and message in err


def test_a_median_counts_infinite_estimates():
    study = {"estimators": ["mle"], "plan": {"kind": "replacement", "units": 10, "duration": [140, 1000]}}
    found = solved(study | {"law": EXPONENTIAL}, "duration", "median_bias >= -1000")
    assert "24.7 % of the tests give no finite value; a median or quantile counts the infinite ones" in said(found)


def test_an_infinite_estimate_can_be_conditioned_away():
    study = {"estimators": ["mle"], "plan": {"kind": "replacement", "units": 10, "duration": [10, 10_000]}}
    study |= {"law": EXPONENTIAL}
    assert 'condition = "r >= 1"' in said(solved(study, "duration", "abs(bias) <= 20 and mean_failures > 3"))
    found = solved(study | {"condition": "r >= 1"}, "duration", "abs(bias) <= 20 and mean_failures > 3")
    assert found.value == approx(5204.18, 1e-5)


def test_a_percentage_is_not_taken_for_a_share():
    with pytest.raises(simlab.InputError, match=r"not a percentage; write 0\.8"):
        solved(complete(estimators=["chi-square-interval"]), "units", "coverage >= 80")


def test_a_measure_that_does_not_move_has_no_nearest_value():
    found = solved(complete(estimators=["chi-square-interval"]), "units", "coverage >= 0.95")
    assert found.status == "not-met" and "does not depend on units" in said(found)


def test_estimators_tried_at_different_sizes_share_a_figure():
    estimators = ["exponential-mle", {"name": "inflated", "formula": "1.1*total_time/r"}]
    found = simlab.solve(complete((10, 400), estimators=estimators), "units", "rmse/truth <= 0.2", jobs=1)
    sizes = {len(solution._traces[0].values) for solution in found.solutions}
    (ax,) = simlab.figures.solution_curves(found).axes
    assert len(sizes) == 2 and sizes <= {len(line.get_xdata()) for line in ax.lines}


@pytest.fixture
def simulated_units(monkeypatch):
    """The units and the replications of each block of complete samples."""
    blocks, simulate = [], Complete.simulate

    def counted(plan, rng, size):
        blocks.append((plan.units, size))
        return simulate(plan, rng, size)

    monkeypatch.setattr(Complete, "simulate", counted)
    return blocks


def test_a_wide_range_is_searched_only_as_far_as_needed(simulated_units):
    study = complete(plan={"kind": "complete", "units": [2, 1_000_000]}, replications=1000)
    found = solved(study, "units", "rmse/truth <= 0.15", simulate=True)
    assert found.range[0] <= 45 <= found.range[1] and "not tried" in found.notes[-1]
    assert max(simulated_units)[0] < 12 * 45
    assert solved(study, "units", "rmse/truth <= 0.15").value == 45


def test_costly_values_far_from_the_goal_get_few_replications(simulated_units):
    study = complete(plan={"kind": "complete", "units": [19_999, 20_000]}, replications=2000)
    assert solved(study, "units", "rmse/truth <= 0.0001", simulate=True).status == "not-met"
    assert sum(size for _, size in simulated_units) < 500


def test_a_generator_is_not_asked_for_the_top_of_a_wide_range():
    def mean_of(rng, size, units):
        assert units < 1000
        return {"mean": rng.normal(1, 1, (size, units)).mean(axis=1)}

    plan = {"kind": "function", "function": mean_of, "batched": True, "units": [2, 10**12]}
    study = {"plan": plan, "estimand": {"kind": "known", "value": 1}, "estimators": [{"formula": "mean"}]}
    low, high = solved(study | {"replications": 1000}, "units", "rmse <= 0.15").range
    assert low <= 45 <= high
