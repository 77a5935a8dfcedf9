"""A generator's `counts` and `after`, and the entries that the built-in estimators cannot read."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import simlab
from simlab.estimands import Life, Parameter
from simlab.estimators.base import Question
from simlab.estimators.registry import built_in, find
from simlab.plans.base import OutcomeKind
from simlab.plans.generated_tests import Entries, GeneratedLives, copied
from simlab.plans.life_tests import Complete

LAW = {"kind": "weibull", "shape": 1.5, "scale": 1}


def lives_of(tests):
    return GeneratedLives.of(Entries.of_tests([copied(test) for test in tests]), 0)


def grouped_tests(count, survivors=9):
    """Tied failures, survivors at two times, rows of no units, and unequal lengths."""
    rng = np.random.default_rng(1)
    for rows in rng.integers(5, 9, count):
        yield {
            "times": np.append(rng.weibull(1.5, rows), [0.3, 1.2, 0, 50]),
            "failed": np.append(np.ones(rows, bool), [False, False, True, True]),
            "counts": np.append(rng.integers(1, 4, rows), [2, survivors, 0, 0]),
        }


def run(generate, estimators=("weibull-mle",), **plan):
    plan = {"kind": "function", "function": generate, **plan}
    study = {"estimand": {"kind": "parameter", "name": "scale"}, "estimators": list(estimators)}
    return simlab.run(study | {"plan": plan, "law": LAW}, replications=400, jobs=1)


def test_every_estimator_reads_counts_as_repeated_rows():
    tests = list(grouped_tests(4))
    grouped = lives_of(tests)
    repeated = lives_of({name: np.repeat(t[name], t["counts"]) for name in ("times", "failed")} for t in tests)
    assert grouped.statistics()["n"].tolist() == [t["counts"].sum() for t in tests]
    assert grouped.statistics()["r"].tolist() == [t["counts"][t["failed"]].sum() for t in tests]
    assert grouped.statistics()["total_time"] == approx([t["counts"] @ t["times"] for t in tests])
    for estimator in built_in():
        readable = estimator.reads in (OutcomeKind.LIVES, OutcomeKind.FAILURE_TIMES)
        if readable and not estimator.refits and estimator.side in (None, "lower") and "mixture" not in estimator.name:
            found, expected = (estimator.values(sample, Question(Life(0.7))) for sample in (grouped, repeated))
            assert np.isfinite(expected).any() and found == approx(expected, rel=1e-5, nan_ok=True), estimator.name


def test_large_groups_are_ranked_a_few_tests_at_a_time():
    tests = list(grouped_tests(3, survivors=700_000))
    sample, estimator, question = lives_of(tests), find("weibull-rank-regression", Complete), Question(Life(0.9))
    assert [len(part) for part in sample.parts_for(estimator.reads)] == [2, 1]
    assert estimator.values(sample, question)[2] == approx(estimator.values(lives_of(tests[2:]), question)[0])


def test_intervals_are_fitted_as_scipy_fits_them():
    test = {
        "times": [0.4, 0.8, 0.9, 1.5, 1.5],
        "after": [0, 0.4, 0.9, 0.8, np.nan],
        "failed": [True, True, True, True, False],
        "counts": [4, 7, 1, 6, 3],
    }
    data = stats.CensoredData([0.9], left=[0.4] * 4, right=[1.5] * 3, interval=[[0.4, 0.8]] * 7 + [[0.8, 1.5]] * 6)
    shape, _, _ = stats.weibull_min.fit(data, floc=0)
    sample = lives_of([test])
    assert find("weibull-mle", Complete).values(sample, Question(Parameter("shape"))) == approx(shape, rel=1e-3)
    assert sample.total_time == approx(4 * 0.2 + 7 * 0.6 + 0.9 + 6 * 1.15 + 3 * 1.5)


def inspected(rng, law, size):
    edges = np.array([0, 0.5, 1, np.inf])
    counts = rng.multinomial(200, np.diff([0, law.cdf(0.5), law.cdf(1), 1]), size)
    rows = {"times": [0.5, 1, 1], "after": edges[:-1], "failed": [True, True, False]}
    return {name: np.tile(row, (size, 1)) for name, row in rows.items()} | {"counts": counts}


def test_a_batched_generator_of_inspections_gives_a_sound_study():
    results = run(inspected, ["weibull-mle", "weibull-lr-interval"], batched=True)
    assert abs(results["bias"][0]) < 0.015 and results["coverage"][1] == approx(0.9, abs=0.045)
    assert results["mean_failures"] == approx(200 * (1 - np.exp(-1)), abs=1)


def test_methods_that_need_exact_times_refuse_intervals():
    with pytest.raises(simlab.InputError, match=r"weibull-mps needs exact failure times.*`after`"):
        run(inspected, ["weibull-mps"], batched=True)
    with pytest.raises(simlab.InputError, match="`follows_law` needs exact failure times"):
        run(inspected, batched=True, follows_law=True)
    assert lives_of([{"times": [1, 2], "after": [1, 0], "failed": [True, False]}]).after is None


@pytest.mark.parametrize(
    ("name", "values"),
    [
        *(("counts", bad) for bad in ([1, -1], [1, 0.5], [1, np.nan], [1, np.inf], [1], 2, ["a", "b"])),
        *(("after", bad) for bad in ([0, 3], [-1, 1], [np.nan, 1], [0], 0, ["a", "b"])),
    ],
)
def test_bad_values_are_refused(name, values):
    with pytest.raises(simlab.InputError, match=f"`{name}`"):
        lives_of([{"times": [1, 2], "failed": [True, True], name: values}])


def with_entry(rng, law, entry):
    return {"times": 0.1 + law.draw(rng, 5), "failed": np.ones(5, bool), entry: np.full(5, 0.1)}


def test_late_entry_and_causes_are_not_passed_over():
    with pytest.raises(simlab.InputError, match=r"weibull-mle .* `truncated_at`"):
        run(with_entry, entry="truncated_at")
    with pytest.warns(simlab.SimlabWarning, match="`cause`"):
        run(with_entry, entry="cause")
    own = run(with_entry, [lambda test: (test.times - test.truncated_at).mean(axis=1)], entry="truncated_at")
    assert own["bias"].item() == approx(stats.weibull_min.mean(1.5) - 1, abs=0.05)


@pytest.mark.parametrize(("survivors", "verdict"), [(12, "passed"), (1, "failed"), (24, "failed")])
@pytest.mark.filterwarnings("ignore:the cross-check failed")
def test_the_check_of_the_law_counts_every_unit_of_a_row(survivors, verdict):
    def generate(rng, law):
        times = np.sort(law.draw(rng, 20))[[*range(8), 7]]
        return {"times": times, "failed": np.arange(9) < 8, "counts": [1] * 8 + [survivors]}

    found = run(generate, [{"formula": "total_time/r"}], follows_law=True)
    assert (found.attrs["cross_check"] == "failed") == (verdict == "failed")
