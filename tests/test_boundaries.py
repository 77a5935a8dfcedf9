"""Roundings, ties, ranks and critical values, where a slip moves a result too little for a simulation to show it."""

import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import simlab
from simlab.analysis.solving.curve import MET, OPEN, UNMET, Curve
from simlab.analysis.solving.goal import Goal
from simlab.analysis.solving.readings import Measured, Reading
from simlab.analysis.solving.span import Span
from simlab.fitting.resampling import ranked

WEIBULL = {"kind": "weibull", "shape": 1.5, "scale": 100}


def run(plan, estimators, law=WEIBULL, **more):
    return simlab.run({"plan": plan, "law": law, "estimators": estimators, "replications": 200} | more, jobs=1)


def mean_estimates(results):
    return (results["bias"] + results["truth"]).values.tolist()


def withdrawn_at(stage):
    def count(test):
        failure_time = np.sort(np.where(test.failed, test.times, np.inf), axis=1)[:, [stage]]
        return (test.counts * ~test.failed * (test.times == failure_time)).sum(axis=1)

    return {"name": f"stage {stage}", "function": count}


@pytest.mark.parametrize(("units", "removals"), [(11, [1, 2, 2, 2]), (10, [1, 2, 1, 2]), (7, [0, 0, 1, 0, 1])])
def test_even_removals_never_run_ahead_of_their_share(units, removals):
    plan = {"kind": "progressive", "units": units, "failures": len(removals), "scheme": "even"}
    assert mean_estimates(run(plan, [withdrawn_at(stage) for stage in range(len(removals))])) == approx(removals)


@pytest.mark.parametrize("stop", ["first", "last"])
def test_a_hybrid_test_that_the_clock_ended_has_two_more_degrees_of_freedom(stop):
    def textbook(test):
        at_set_failure = (test.r == 4) & (np.where(test.failed, test.times, 0).max(axis=1) == test.times.max(axis=1))
        return 2 * test.total_time / stats.chi2.ppf(0.9, np.where(at_set_failure, 2 * test.r, 2 * test.r + 2))

    plan = {"kind": "hybrid", "units": 8, "failures": 4, "duration": 75, "stop": stop}
    ours, theirs = run(plan, ["chi-square-lower", {"function": textbook, "bound": "lower"}])["width"].values
    assert ours == approx(theirs, rel=1e-9)


@pytest.mark.parametrize("plan", [{"kind": "hybrid", "failures": 3}, {"kind": "time-censored"}])
def test_a_life_that_ends_with_the_test_is_a_failure(plan, write):
    law = {"kind": "empirical", "file": str(write("time\n100\n200\n200\n"))}
    assert run(plan | {"units": 3, "duration": 200}, [{"formula": "r"}], law)["mean_failures"] == 3


def test_a_failure_at_the_mission_time_lowers_the_kaplan_meier_estimate(write):
    law = {"kind": "empirical", "file": str(write("time\n100\n200\n300\n"))}
    survivors = {"name": "survivors", "function": lambda test: (test.times > 200).mean(axis=1)}
    estimand = {"kind": "reliability", "mission": 200}
    results = run({"kind": "complete", "units": 5}, ["kaplan-meier", survivors], law, estimand=estimand)
    ours, theirs = mean_estimates(results)
    assert ours == approx(theirs)


@pytest.mark.parametrize(
    ("design", "lowest"),
    [
        ({"units": 20, "stresses": [20, 40], "level_failures": [3, 7]}, 3),
        ({"units": 7, "stresses": [20, 40]}, 4),  # a tie goes to the lower stress
        ({"units": 20, "stresses": [20, 30, 40], "low_share": 0.5}, 10),
    ],
)
def test_r_low_counts_the_failures_at_the_lowest_stress(design, lowest):
    plan = {"kind": "accelerated", "use_stress": 10, "relation": "inverse-power", "slope": -2} | design
    assert mean_estimates(run(plan, [{"formula": "r_low"}])) == approx([lowest])


@pytest.mark.parametrize("resamples", [19, 20, 25, 39, 100, 199, 999])
def test_a_bootstrap_quantile_has_the_rank_b_plus_one_times_its_level_rounded_outward(resamples):
    levels = [Fraction(per_thousand, 1000) for per_thousand in (25, 50, 100, 900, 950, 975)]
    ranks = [(math.floor if level < 0.5 else math.ceil)((resamples + 1) * level) for level in levels]
    # Each value is its own rank. The resamples without a fit are no part of B.
    values = np.random.default_rng(0).permutation([*range(1, resamples + 1), np.nan, np.nan])
    found = ranked(values[None], np.array(levels, dtype=float))[:, 0]
    np.testing.assert_array_equal(found, [rank if 1 <= rank <= resamples else np.nan for rank in ranks])


def test_no_best_is_marked_beside_a_rival_with_too_few_values_to_rank():
    def marked(*formulas):
        results = run({"kind": "complete", "units": 5}, [{"name": f, "formula": f} for f in formulas])
        return simlab.table(results, measures=["mse"]).to_frame("long").query("best")["estimator"].tolist()

    good, bad, rare = (
        "total_time/n",
        "total_time",
        "total_time if total_time > 700 else nan",
    )  # about one test in twenty
    assert marked(good, bad) == [good]
    assert marked(good, bad, rare) == []


@pytest.mark.parametrize("looks", [4, 100, 400])
def test_solve_decides_beyond_three_errors_and_beyond_bonferronis_value(looks):
    critical = max(3, stats.norm.isf(0.025 / looks))
    biases = np.resize([-1.01, -0.99, 0.99, 1.01], looks) * critical
    usual = {"constants": {"truth": 1}, "exact": False, "left_out": 0, "counts_infinite": False, "kept": 1}
    usual |= {"infinite": (), "doubtful": (), "tail_is_known": True, "unsettled": False}
    curve = Curve(Goal("bias <= 0", ["bias"], ["truth"]), Span(0, looks, whole=True))
    curve.add({x: Reading({"bias": Measured(bias, 1)}, **usual) for x, bias in enumerate(biases)})
    assert curve.verdicts.tolist() == [MET, OPEN, OPEN, UNMET] * (looks // 4)


def test_a_coverage_is_marked_by_a_binomial_test_at_one_per_cent_over_all_cells():
    count, hits = 200, np.arange(160, 176)
    rows = [(hit, 0.0, -1 if i < hit else 0.5, 1) for hit in hits for i in range(count)]
    data = pd.DataFrame(rows, columns=["hits", "estimate", "lower", "upper"])
    results = simlab.summarise(data, estimate="estimate", true=0, lower="lower", upper="upper", by=["hits"])
    shown = simlab.table(results, measures=["coverage"]).to_frame("long")
    assert shown["too_low"].tolist() == (stats.binom.cdf(hits, count, 0.9) < 0.01 / len(hits)).tolist()
