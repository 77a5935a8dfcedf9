"""The sentences on top of the numbers are true."""

import csv

import numpy as np
import pytest
from conftest import study
from pytest import approx
from scipy import stats

import simlab
from simlab.moments import Column, summarise
from simlab.report.answers import answers
from simlab.report.labels import percent
from simlab.report.tables import summaries
from simlab.results.pairs import PAIRS
from simlab.results.winners import contest

WEIBULL = {"kind": "weibull", "shape": 2, "scale": 1000}
SHAPE = {"kind": "parameter", "name": "shape"}
BOTH_FITS = ["weibull-mle", "weibull-rank-regression"]
DECLINING = {
    "estimand": {"kind": "life", "gamma": 0.9},
    "estimators": BOTH_FITS,
    "plan": {"kind": "time-censored", "units": 20, "duration": 400},
    "law": WEIBULL,
}
# Without theory: the mean of 10 lives, which has a relative variance of 0.025.
MEANS = {"plan": {"kind": "complete", "units": 10}, "law": {"kind": "gamma", "shape": 4, "mttf": 1}}


def said(description, **changes):
    return [f"{a.headline} {a.detail}" for a in answers(simlab.run(description | changes, jobs=1))]


def formulas(**texts):
    return [{"name": name, "formula": text} for name, text in texts.items()]


def test_declining_the_hard_tests_wins_nothing():
    first = said(DECLINING, baseline="weibull-mle")[0]
    assert first.startswith("The MLE has the least") and "0.0463 against 0.0772" in first
    # The chances of no failure, and of fewer than two, are 4.1 % and 18.2 %.
    assert "82% of the tests" in first and "4.2% of the replications for the MLE and in 18% for" in first
    assert "0.0463 against 0.0772" in said(DECLINING, baseline="weibull-rank-regression")[0]
    assert said(DECLINING)[0] == first


def test_equally_many_gaps_are_not_the_same_gaps():
    def without(drop):
        def estimate(test):
            return np.where(drop(test.total_time), np.nan, test.total_time / 10)

        return estimate

    results = simlab.run(MEANS | {"estimators": formulas(a="total_time/n"), "replications": 1000}, jobs=1)
    assert results["failed_checksum"] == 0
    same = formulas(a="total_time/n if total_time > 8 else nan", b="total_time/5 if total_time > 8 else nan")
    assert said(MEANS, estimators=same)[0].startswith("a has the least relative mean squared error for the mean life. ")
    both = simlab.run(MEANS | {"estimators": [same[0], {"name": "b", "function": without(lambda t: t > 12)}]}, jobs=1)
    assert not contest(both).same_tests and contest(both.drop_vars(PAIRS)).verdict == "not the same tests"
    first, second = summarise(np.array([[np.nan, 1, 2], [1, np.nan, 2]]))[:, Column.GAPS]
    assert first != second


def test_a_winner_must_beat_every_rival():
    rivals = formulas(best="total_time/n", far="2*total_time/n", picky="1 if total_time > 12 else nan")
    assert said(MEANS, estimators=rivals[:2])[0].startswith("best has the least")
    assert said(MEANS, estimators=rivals, baseline="far")[0].startswith("picky has the least")
    assert said(MEANS, estimators=rivals, baseline="picky")[0].startswith("picky has the least")


def test_a_reversal_is_told_and_not_averaged_away(tmp_path):
    # The guess 1 has the relative MSE (1/m − 1)², against 0.025 for the mean.
    law = MEANS["law"] | {"mttf": [0.9, 1, 1.1, 2, 5]}
    results = simlab.run(MEANS | {"law": law, "estimators": formulas(mean="total_time/n", guess="1")}, jobs=1)
    first = answers(results)[0]
    assert "depends on the scenario" in first.headline
    assert "guess in 3 of 5 scenarios (mean life 0.9 to 1.1) and mean in 2 of 5 scenarios (mean life 2" in first.detail
    rows = list(csv.DictReader(summaries.winners_table(results).csv().splitlines()))
    assert [row["winner"] for row in rows] == ["guess"] * 3 + ["mean"] * 2


def test_sensitivity_calls_best_only_what_wins_in_every_cell():
    law = {"kind": "gamma", "shape": [4, 400], "mttf": [1.1, 2]}
    results = simlab.run(MEANS | {"law": law, "estimators": formulas(mean="total_time/n", guess="1")}, jobs=1)
    holds = {(s.estimator, s.conclusion): s.values for s in simlab.sensitivity(results, over="shape").holds}
    assert holds == {("mean", "best"): [400], ("mean", "best in some cells"): [4], ("guess", "best in some cells"): [4]}


def test_equal_rivals_seldom_give_a_winner_in_any_of_many_cells():
    halves = [
        {"name": name, "function": lambda test, part=part: test.times[:, part].mean(axis=1)}
        for name, part in (("first", slice(5)), ("last", slice(5, 10)))
    ]
    law = MEANS["law"] | {"mttf": {"from": 1, "to": 2, "points": 40}}
    description = MEANS | {"law": law, "estimators": halves, "baseline": "first", "replications": 500}
    runs = [simlab.run(description, seed=seed, jobs=1) for seed in range(12)]
    assert sum(bool((abs(run["mse_difference"]) > 2 * run["mse_difference_mcse"]).any()) for run in runs) > 6
    assert sum(bool((contest(run).winner >= 0).any()) for run in runs) <= 1  # at 1 % each


def test_paired_differences_leave_out_a_baselines_infinite_values():
    results = simlab.compare(study(estimators=["mle", "t3"], law={"kind": "exponential", "mttf": 1500}), "t3", "mle")
    r = np.arange(1, 60)
    chance = stats.poisson.pmf(r, 2) / stats.poisson.sf(0, 2)
    assert results["bias_difference_exact"] == approx(chance @ (3000 / (r + 1) - 3000 / r))


def test_a_perfect_coverage_cannot_be_checked_more_finely_than_it_is_drawn():
    results = simlab.run(study(estimators=[{"formula": "0", "bound": "lower"}], replications=1000))
    assert (results["coverage_exact"] == 1).all() and (1 - (1 - results["detectable"]) ** 1000 > 0.9).all()


def test_sensitivity_ranks_only_on_the_same_tests_and_sobol_takes_one_factor():
    picky = formulas(picky="n*tau/(r + 1) if r > 0 else nan")
    found = simlab.sensitivity(simlab.run(study(estimators=["t3", *picky], replications=500)))
    assert found.table["rank"].sel(expected_failures=0.5).isnull().all() and "different tests" in found.notes[1]
    (index,) = simlab.sobol(study(), points=64).indices
    assert index.total == approx(1, abs=0.3)


def test_errors_of_a_time_are_quoted_relative_to_it():
    description = {"plan": {"kind": "complete", "units": 10}, "law": {"kind": "exponential", "mttf": 50}}
    first = said(description, estimators=formulas(low="total_time/(n + 1)"))[0]
    assert "relative mean squared error of low is 0.09091 (exact" in first and "bias is -0.09091 (exact" in first


def test_identical_estimators_are_equal():
    twins = study(estimators=["t3", *formulas(mine="n*tau/(r + 1)")], law={"kind": "exponential", "mttf": 900})
    assert "are equal" in said(twins)[0]


@pytest.mark.parametrize(("failures", "mean", "variance"), [(2, True, True), (3, False, True), (4, False, False)])
def test_the_weibull_shape_has_no_moments_on_few_failures(failures, mean, variance):
    plan = {"kind": "failure-censored", "units": 20, "failures": failures}
    results = simlab.run({"estimand": SHAPE, "estimators": BOTH_FITS, "plan": plan, "law": WEIBULL}, jobs=1)
    assert (results["infinite"] == mean).all() and (results["infinite_variance"] == variance).all()
    assert not results["settled"].any()
    # The simulation's own tail confirms the index that theory gives.
    assert results["tail_index"].values == approx(failures - 1, rel=0.35)
    text = " ".join(f"{a.headline} {a.detail}" for a in answers(results))
    assert (text.startswith("No winner") and "infinite" in text) == variance
    assert ("MSE infinite" in summaries.summary_tables(results)[0].csv()) == variance


@pytest.mark.parametrize(
    ("estimator", "plan", "law", "estimand", "infinite"),
    [
        ("gamma-mle", {"kind": "complete", "units": 5}, "gamma", SHAPE, True),
        ("gamma-mle", {"kind": "complete", "units": 6}, "gamma", SHAPE, False),
        ("weibull-mle", {"kind": "time-censored", "units": 20, "duration": 500}, "weibull", SHAPE, True),
        ("weibull-mle", {"kind": "time-censored", "units": 50, "duration": 1000}, "weibull", SHAPE, False),
        ("weibull-mle", {"kind": "failure-censored", "units": 20, "failures": 3}, "weibull", "mttf", True),
        ("lognormal-mle", {"kind": "complete", "units": 3}, "lognormal", SHAPE | {"name": "sigma"}, False),
    ],
)  # fmt: skip
def test_known_infinite_variances(estimator, plan, law, estimand, infinite):
    law = {"kind": law, "shape": 2, "mttf": 900}
    found = simlab.run({"estimators": [estimator], "plan": plan, "law": law, "estimand": estimand, "replications": 50})
    assert found["infinite_variance"] == infinite and np.isinf(found["mse_exact"]) == infinite


@pytest.mark.parametrize(("shape", "heavy"), [(1, True), (2, True), (6, False)])
def test_the_tail_diagnostic_judges_a_users_own_estimator(shape, heavy):
    # The reciprocal of a gamma variable has the tail index `shape`.
    description = {"plan": {"kind": "complete", "units": 1}, "law": {"kind": "gamma", "shape": shape, "mttf": 1}}
    description |= {"estimators": [{"name": "wild", "function": lambda test: 1 / test.total_time}, *formulas(far="9")]}
    results = simlab.run(description | {"replications": 100_000}, jobs=1)
    assert results["heavy_tail"].values.tolist() == [heavy, False]
    assert any("wild may be infinite" in a.headline for a in answers(results)) == heavy
    assert answers(results)[0].headline.startswith("wild has the least") != heavy


def test_a_guarantee_that_never_reaches_the_limit_is_a_miss():
    plan = {"kind": "degradation", "path": "linear", "measurements": 11, "duration": 100, "initial": 10, "limit": 9}
    plan |= {"life": 10_000, "sigma": 0.1, "correlation": 0.6}
    results = simlab.run({"estimand": "time-to-limit", "estimators": ["guarantee"], "plan": plan})
    # The lowered line's height at the true life is normal, and the guarantee holds if that is below the limit.
    time = np.linspace(0, 100, 11)
    solver = np.linalg.pinv(np.vander(time, 2, increasing=True))
    weights, lowering = [1, 1e4] @ solver, stats.norm.ppf(0.9) * 0.1 * np.linalg.norm(solver, axis=1) @ [1, 1e4]
    spread = 0.1 * np.sqrt(weights @ 0.6 ** abs(np.subtract.outer(range(11), range(11))) @ weights)
    assert results["coverage_exact"] == approx(stats.norm.cdf(lowering / spread), abs=1e-6)
    assert results["coverage"] == approx(0.81, abs=0.012) and results["unbounded_share"] == approx(0.18, abs=0.012)
    assert answers(results)[0].headline == "Coverage falls below the nominal level for the guarantee."
    assert "1 scenarios" not in " ".join(a.detail for a in answers(results))


def bound(text, **changes):
    return simlab.run(MEANS | {"estimators": [{"name": "low", "formula": text, "bound": "lower"}]} | changes, jobs=1)


def test_a_bound_is_not_sound_because_its_misses_were_dropped():
    results = bound("total_time/n if total_time < 10 else nan")
    hits = stats.gamma.cdf(10, 40, scale=0.25)
    assert results["coverage"] == 1 and results["coverage_most"] == approx(1)
    assert results["coverage_least"] == approx(hits, abs=0.02)
    first = answers(results)[0]
    assert first.tone == "careful" and first.headline.startswith("Coverage may be below")
    assert f"from {results['coverage_least'].item():.4f} to 1.0000" in first.detail
    assert "if misses" in summaries.summary_tables(results)[0].columns


def test_a_shortfall_is_found_and_a_sound_bound_is_seldom_accused():
    def verdicts(coverage):
        text = f"total_time/{stats.gamma.ppf(coverage, 40, scale=0.25)}"
        return [answers(bound(text, seed=seed))[0] for seed in range(10)]

    assert all(answer.headline.startswith("Coverage falls below") for answer in verdicts(0.882))
    cleared = [answer for answer in verdicts(0.9) if answer.headline.startswith("No bound is found below")]
    assert len(cleared) >= 9  # at 1 % false alarms
    assert "up to 0.011 could have gone unseen" in cleared[0].detail  # (2.33 + 1.28) × √(0.89 × 0.11/10,000)


def test_a_test_without_a_value_has_no_rate_and_levels_stay_apart():
    results = simlab.run(
        {
            "replications": 300,
            "estimand": {"kind": "rejection", "level": [0.5, 0.05]},
            "estimators": ["weibull-chi2-table", "weibull-ad-bootstrap:resamples=19"],
            "plan": {"kind": "complete", "units": 12},
            "law": WEIBULL,
        },
        jobs=1,
    )
    half, twentieth, none, *_ = (answer.headline for answer in answers(results))
    rates = 100 * (results["bias"] + results["truth"]).values[1]
    assert half.startswith("At the level 0.5,") and f"{rates[0]:.2f}%" in half and f"{rates[1]:.2f}%" in twentieth
    assert "χ²" not in half and none.startswith("There is no rejection rate for the tabulated χ² test")
    assert [row[0] for row in summaries.summary_tables(results)[0].rows] == [0.5, 0.5, 0.05, 0.05]


def test_no_rejection_at_all_is_not_known_without_error():
    results = simlab.run(MEANS | {"estimand": "rejection", "estimators": formulas(never="0"), "replications": 500})
    text = " ".join(f"{a.headline} {a.detail}" for a in answers(results))
    assert "rejects in none of 500 replications" in text and "tail" not in text and results["bias_mcse"] > 0.001


def test_agreement_names_what_it_covers_and_catches_the_error_that_it_states(monkeypatch):
    description = {"plan": {"kind": "complete", "units": 10}, "law": {"kind": "exponential", "mttf": 1}}
    results = simlab.run(description | {"estimators": ["exponential-mle", "weibull-mle"]}, jobs=1)
    (agreement,) = [answer for answer in answers(results) if "theory" in answer.headline]
    assert agreement.headline == "Simulation and theory agree for the exponential MLE."
    assert "exact value: the Weibull MLE." in agreement.detail
    size, error = results["detectable"].values[0], np.sqrt(0.1 / 10_000)
    assert 5 * error < size < 8 * error and f"off by {np.ceil(1000 * size) / 10:g}%" in agreement.detail
    draw = simlab.laws.Exponential.draw
    for factor in (1 - size, 1 + size):
        monkeypatch.setattr(simlab.laws.Exponential, "draw", lambda *a, factor=factor: factor * draw(*a))
        with pytest.warns(simlab.SimlabWarning, match="cross-check"):
            spoilt = simlab.run(description | {"estimators": ["exponential-mle"]}, jobs=1)
        assert "DISAGREE for the MLE" in answers(spoilt)[2].headline


def test_every_table_and_figure_says_what_it_leaves_out():
    plan = DECLINING["plan"] | {"units": [20, 30]}
    results = simlab.run(DECLINING | {"plan": plan, "baseline": "weibull-mle", "replications": 2000}, jobs=1)
    worst = percent(float(results["failed_share"].max()))
    assert all("left out %" in table.columns for table in summaries.summary_tables(results))
    for draw in (simlab.figures.curves, simlab.figures.lollipop, simlab.figures.heatmap, simlab.figures.nested_loop):
        figure = draw(results, "bias").figure
        assert any(f"{worst} left out" in text.get_text() for text in figure.findobj(lambda x: hasattr(x, "get_text")))
    assert simlab.sensitivity(results).table["failed_share"].max() == results["failed_share"].max()


def test_an_estimator_with_gaps_is_not_admissible():
    found = simlab.criteria("replacement", estimators=["t3"], formulas=["n*tau/(r + 0.1) if r > 0 else nan"])
    assert found.best_admissible == "t3"


@pytest.mark.parametrize(("share", "text"), [(0.182, "18%"), (0.99996, "99.996%"), (1, "100%"), (3.1e-5, "0.0031%")])
def test_a_share_is_never_rounded_to_none_or_all(share, text):
    assert percent(share) == text


def lives_of(*functions, units=1, shape=2, **changes):
    """Estimators written as functions of one gamma life, with mean 1."""
    estimators = [
        {"name": name, "function": lambda test, f=f: f(test.total_time)}
        for name, f in zip("ab", functions, strict=False)
    ]
    law = {"kind": "gamma", "shape": shape, "mttf": 1}
    return simlab.run(
        {"plan": {"kind": "complete", "units": units}, "law": law, "estimators": estimators} | changes, jobs=1
    )


def test_a_leader_whose_variance_may_be_infinite_does_not_win():
    results = lives_of(lambda x: 1 + 0.01 / x, lambda x: x)
    assert results["mse"][0] < results["mse"][1] / 20
    assert answers(results)[0].headline.endswith("a contender's variance may be infinite.")


def test_light_tails_on_the_shared_tests_raise_no_doubt():
    # Errors with the tail index 4 have squares with the index 2.
    results = lives_of(lambda x: 1 + 0.1 * x**-0.5, lambda x: np.where(x < 3, 1 + 0.2 * x**-0.5, np.nan), baseline="a")
    assert not results["paired_heavy_tail"].any() and answers(results)[0].headline.startswith("a has the least")


def test_a_leader_that_has_not_settled_needs_twice_the_margin():
    results = lives_of(lambda x: x, lambda x: 1.07 * x, shape=4).drop_vars(PAIRS)
    assert 2.6 < (results["mse"][1] - results["mse"][0]) / results["mse_mcse"].sum() < 5.1
    assert contest(results).winner == 0 and contest(results).error == approx(results["mse_mcse"].sum().item())
    results["settled"][0] = False
    assert contest(results).winner == -1


def test_a_handful_of_values_is_not_ranked():
    assert contest(lives_of(lambda x: 1 + 0 * x, lambda x: 5 + 0 * x, replications=20)).winner == -1


def test_gaps_that_only_theory_knows_of_count_too():
    picky = formulas(picky="n*tau/(r + 1) if r > 0 else nan")
    results = simlab.run(study(estimators=["t4", *picky], law={"kind": "exponential", "expected_failures": 16}))
    assert not results["failed"].any() and not contest(results).same_tests
    assert contest(results.drop_vars(PAIRS)).verdict == "not the same tests"


def test_a_probability_cannot_have_an_infinite_variance():
    results = lives_of(lambda x: np.minimum(1e-4 / x**2, 1), estimand={"kind": "failure-probability", "mission": 0.001})
    assert results["tail_index"] < 2 and not results["heavy_tail"]


def test_an_exact_shortfall_counts_however_small():
    description = {"plan": {"kind": "complete", "units": 1}, "law": {"kind": "exponential", "mttf": 1}}
    estimators = [{"formula": "total_time/-log(0.1005)", "bound": "lower"}]
    assert "falls below" in said(description, estimators=estimators)[0]


def test_sobol_refuses_a_measure_that_is_infinite():
    plan = {"kind": "failure-censored", "units": [10, 20], "failures": 3}
    description = {"estimand": SHAPE, "estimators": BOTH_FITS, "plan": plan, "law": WEIBULL, "replications": 100}
    with pytest.raises(simlab.InputError, match="no finite mse"):
        simlab.sobol(description, points=16, jobs=1)
