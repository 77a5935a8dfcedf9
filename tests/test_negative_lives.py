"""Laws that reach below 0, drawn from or fitted."""

import numpy as np
import pytest
from conftest import study
from pytest import approx
from scipy import optimize, stats

import simlab
from simlab.fitting.procedures import PROCEDURES
from simlab.plans.sample import inspect
from simlab.study.load import load_study

MIXTURE = {"kind": "mixture", "mttf": 1000, "cv": 0.6}  # 2.8 % negative
TIMED = {"units": 20, "duration": 500}


def warnings_of(plan, law, **more):
    notes = load_study(study(estimators=[{"formula": "r"}], plan=plan, law=law, **more)).notes
    return [note for note in notes if "negative" in note]


@pytest.mark.parametrize(("plan", "treatment"), [
    ({"kind": "complete", "units": 20}, "has no value"),
    ({"kind": "failure-censored", "units": 20, "failures": 5}, "has no value"),
    ({"kind": "time-censored", **TIMED}, "has no value"),
    ({"kind": "staggered", "ends": [100, 900]}, "has no value"),
    ({"kind": "inspected", "inspections": 4, **TIMED}, "first inspection"),
    ({"kind": "forced-and-short", "forced_units": 20, **TIMED}, "forced test keeps"),
    ({"kind": "binomial", **TIMED}, "count as failures"),
    ({"kind": "addition", **TIMED}, "count as failures"),
    ({"kind": "replacement", **TIMED}, "count as 0"),
])  # fmt: skip
def test_every_plan_says_what_it_does_with_negative_lives(plan, treatment):
    (note,) = warnings_of(plan, MIXTURE)
    assert note.startswith("1 to 3 % of the mixture law's lives") and treatment in note
    assert warnings_of(plan, MIXTURE | {"kind": "truncated-normal"}) == []


def test_negative_repair_times_are_named():
    (note,) = warnings_of({"kind": "repair-counted", "failures": 3}, MIXTURE | {"kind": "gamma"}, repair=MIXTURE)
    assert "repair times" in note


def test_a_rare_negative_life_matters_in_a_large_sample():
    law = {"kind": "normal", "mttf": 1, "cv": 0.25}  # Φ(−4) = 3e-5
    assert [len(warnings_of({"kind": "complete", "units": n}, law)) for n in (5, 5000)] == [0, 1]


def test_a_large_grid_gets_few_notes():
    law = {"kind": "normal", "mttf": 1, "cv": {"from": 0.1, "to": 2, "points": 200}}
    assert 1 <= len(warnings_of({"kind": "complete", "units": [10, 100]}, law)) <= 5


def interval_mle(lower, upper, count):
    def loss(x):
        return -count @ np.log(stats.norm.cdf(upper, *x) - stats.norm.cdf(lower, *x))

    return optimize.minimize(loss, [12, 9], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-10})


def test_a_files_first_interval_starts_at_zero(write):
    found = simlab.fit(write("start,end,count\n0,10,50\n11,20,25\n21,25,15\n26,30,9\n31,,1\n"))
    theirs = interval_mle([0, 11, 21, 26, 31], [10, 20, 25, 30, np.inf], np.array([50, 25, 15, 9, 1]))
    (normal,) = [row for row in found.fits if row.law == "normal"]
    assert list(normal.parameters.values()) == approx(theirs.x, rel=1e-5)
    assert normal.log_likelihood == approx(-theirs.fun) and found.fits[0].law != "normal"
    assert any(f"normal fit puts {100 * stats.norm.cdf(0, *theirs.x):.2g} % of lives below 0" in n for n in found.notes)


def test_a_simulated_first_inspection_holds_the_negative_lives():
    sample = inspect(np.random.default_rng(0).normal(10, 10, (200, 1)), np.array([10.0, 20]))
    theirs = interval_mle([-np.inf, 10, 20], [10, 20, np.inf], sample.count[:, 0])
    assert np.ravel(list(PROCEDURES["mle"]["normal"](sample).law.parameters.values())) == approx(theirs.x, rel=1e-5)


@pytest.mark.parametrize(("times", "named"), [
    ("1 2 3 5 40", "a negative value for life(0.9)"),
    ("4 9 12 15 22", "the lower bound of life(0.9)"),
    ("100 101 103 104 106", None),
])  # fmt: skip
def test_a_negative_life_or_bound_is_named(write, times, named):
    notes = simlab.fit(write("\n".join(["time", *times.split()])), laws=["normal", "lognormal"], resamples=0).notes
    assert [named in note for note in notes] == ([True] if named else [])


def test_a_forecast_that_reaches_below_zero_says_so(write):
    rng = np.random.default_rng(0)
    lives = np.abs(np.append(rng.normal(100, 45, 700), rng.exponential(150, 300)))
    forced = write("time\n" + "\n".join(map(str, lives)), "forced.csv")
    short = write("from,to,count\n0,200,3\n200,400,4\n400,,93\n", "short.csv")
    found = simlab.forecast(forced, short, methods=["mle"], laws=["mixture-exponential"])
    fitted = found.forecasts[0].parameters
    share = fitted["weight"] * stats.norm.cdf(0, fitted["mu"], fitted["sigma"])
    assert any(f"the mle forecast puts {100 * share:.2g} % of lives below 0" in note for note in found.notes)
