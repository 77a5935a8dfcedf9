"""Tests of fit on rounded, tied and randomly censored lives, and against tables."""

import numpy as np
import pytest
from conftest import study
from pytest import approx
from scipy import stats

import simlab
from simlab.fitting import goodness
from simlab.fitting.grouped_goodness import LifeTable
from simlab.fitting.procedures import PROCEDURES
from simlab.fitting.rounding import Grain, grain_of, tied
from simlab.inference.fit_tests import FitTests
from simlab.laws import Weibull
from simlab.plans.sample import Sample
from simlab.study.load import load_study

MLE = PROCEDURES["mle"]["weibull"]
LIVES = 1000 * np.random.default_rng(1).weibull(2, 300)
WEIBULL = {"kind": "weibull", "shape": 2, "scale": 1}


def nearest(time, step=100):
    return step * np.maximum(np.round(time / step), 1)


def significant(time, digits):
    return np.array([float(f"{value:.{digits}g}") for value in time])


def sample(lives, ends=np.inf, record=np.asarray):
    return Sample(record(np.minimum(lives, ends))[:, None], (lives <= ends)[:, None])


def p_values(draw, samples, resamples=19):
    rng = np.random.default_rng(0)
    drawn = (draw(rng) for _ in range(samples))
    found = [FitTests.suiting(s, resamples, i, None).of("weibull", MLE(s), MLE, MLE)[1::2] for i, s in enumerate(drawn)]
    return np.array(found, dtype=float)


def csv(times):
    return "time\n" + "".join(f"{time:g}\n" for time in times)


@pytest.mark.parametrize(("times", "grain"), [
    (nearest(LIVES), "steps of 100"),
    (nearest(LIVES, 250), "steps of 250"),
    (nearest(LIVES) - 50, "steps of 100"),
    (nearest(LIVES / 1e4, 0.005), "steps of 0.005"),
    (np.round(nearest(LIVES / 100, 1) / 24, 4), "steps of 0.0416"),
    (significant(LIVES, 2), "2 significant digits"),
    (significant(np.append(LIVES, 5), 1), "1 significant digit"),
    (np.repeat(LIVES[:30], 3), "None"),
    (np.repeat([24, 48, 96, 168, 500, 1000], 10), "None"),
])  # fmt: skip
def test_the_grain_is_read_from_the_times(times, grain):
    assert tied(sample(times))[0]
    assert str(grain_of(sample(times))).startswith(grain)


@pytest.mark.parametrize("step", [100, 200])
def test_failures_at_a_round_end_are_no_sign_of_significant_digits(step):
    assert str(grain_of(sample(LIVES, 1000, lambda time: step * np.ceil(time / step)))) == f"steps of {step}"


def test_survivors_and_a_stray_pair_are_no_ties():
    assert not tied(sample(LIVES, 500))[0] and not tied(sample(np.append(LIVES, LIVES[0])))[0]


@pytest.mark.parametrize("draw", [
    lambda rng: sample(1000 * rng.weibull(2, 300), record=nearest),
    lambda rng: sample(1000 * rng.weibull(2, 300), 1000, lambda time: 200 * np.ceil(time / 200)),
    lambda rng: sample(1000 * rng.weibull(2, 300), rng.uniform(0, 2000, 300), lambda time: significant(time, 1)),
], ids=["nearest", "up-and-timed", "one-digit-and-random-ends"])  # fmt: skip
def test_p_values_of_a_true_law_are_uniform_on_rounded_lives(draw):
    p = p_values(draw, 60)
    assert p.mean(axis=0) == approx([0.525] * 2, abs=3.5 * np.sqrt(1 / 12 / 60))
    assert ((p <= 0.05).sum(axis=0) <= stats.binom.isf(1e-3, 60, 0.05)).all()


def test_a_wrong_law_is_still_rejected_on_rounded_lives():
    p = p_values(lambda rng: sample(rng.lognormal(6.7, 0.5, 300), record=nearest), 15)
    assert ((p <= 0.05).mean(axis=0) > 0.7).all()


def test_resampled_life_tables_have_the_laws_counts():
    law, rounded = Weibull(2.0, 1000.0), sample(LIVES, record=nearest)
    table = LifeTable.of(rounded, Grain(100), law)
    edges = np.append(0, table.ends[:, 0])
    assert table.failed[:, 0] == approx(np.histogram(LIVES, edges)[0])
    mean = table.resampled(law, 0, 20_000, np.random.default_rng(0)).failed.mean(axis=1)
    assert mean == approx(300 * np.diff(stats.weibull_min.cdf(edges, 2, scale=1000)), abs=0.15)


def test_the_level_holds_under_heavy_random_censoring():
    p = p_values(lambda rng: sample(1000 * rng.weibull(2, 100), rng.uniform(0, 1000, 100)), 600, resamples=39)
    assert (p <= 0.05).mean(axis=0) == approx([0.05] * 2, abs=3.5 * np.sqrt(0.05 * 0.95 / 600))


def test_a_rounded_file_says_what_was_assumed_and_counts_give_the_same(write):
    listed = simlab.fit(write(csv(nearest(LIVES))), laws=["weibull"], resamples=99)
    assert any("rounded to steps of 100" in note for note in listed.notes)
    rows = "".join(f"{time:g},{count}\n" for time, count in zip(*np.unique_counts(nearest(LIVES)), strict=True))
    counted = simlab.fit(write("time,count\n" + rows), laws=["weibull"], resamples=99)
    assert counted.fits[0].anderson_darling_p == listed.fits[0].anderson_darling_p > 0.01


@pytest.mark.parametrize(("times", "why"), [
    (np.repeat([24, 48, 96, 168, 500, 1000], 10), "no one rounding explains"),
    (np.repeat([1, 2, 3], [10, 30, 10]), "too few values"),
])  # fmt: skip
def test_p_values_are_withheld_with_the_reason(write, times, why):
    found = simlab.fit(write(csv(times)), laws=["weibull"])
    assert (found.fits[0].anderson_darling_p, found.fits[0].chi_square_p) == (None, None)
    assert any(why in note for note in found.notes)


def test_studies_of_rounded_lives_use_the_counts_or_give_no_value(write):
    file = write(csv(nearest(stats.weibull_min.ppf((np.arange(5000) + 0.5) / 5000, 2, scale=1000))))
    estimators = ["weibull-ad-bootstrap:resamples=19", "weibull-ad-stephens", "weibull-chi2-table"]
    tables = {"plan": {"kind": "complete", "units": 300}, "law": {"kind": "empirical", "file": str(file)}}
    with pytest.warns(simlab.SimlabWarning, match="no value on tied lives"):
        found = simlab.run(study(estimators=estimators, estimand="rejection", replications=60, **tables), jobs=1)
    assert found["failed_share"].values.ravel().tolist() == [0, 1, 1]
    assert found["bias"].values.ravel()[0] < 3.5 * np.sqrt(0.05 * 0.95 / 60)


def test_stephens_table_holds_its_levels():
    levels = np.array(list(goodness.STEPHENS_WEIBULL))
    tables = {"plan": {"kind": "complete", "units": 50}, "law": WEIBULL}
    estimand = {"kind": "rejection", "level": levels.tolist()}
    found = simlab.run(
        study(estimators=["weibull-ad-stephens"], estimand=estimand, replications=4000, **tables), jobs=1
    )
    # The printed points are up to 2.5 % low at this size, which adds up to a tenth to a level.
    error = found["bias"].sel(level=levels).values.ravel()
    assert (abs(error) < 0.1 * levels + 3.5 * np.sqrt(levels * (1 - levels) / 4000)).all()


def test_stephens_statistic_matches_scipy():
    theirs = stats.goodness_of_fit(stats.weibull_min, LIVES[:25], known_params={"loc": 0}, n_mc_samples=1).statistic
    assert goodness.stephens_modified(MLE(sample(LIVES[:25])))[0] == approx(1.04 * theirs, rel=1e-3)


@pytest.mark.parametrize(("level", "plan", "message"), [
    (0.2, {"kind": "complete", "units": 50}, "no level 0.2"),
    (0.05, {"kind": "complete", "units": 5}, "at least 10 units"),
    (0.05, {"kind": "time-censored", "units": 50, "duration": 1}, "serves the plan complete"),
])  # fmt: skip
def test_stephens_table_refuses_what_it_does_not_cover(level, plan, message):
    estimand = {"kind": "rejection", "level": level}
    with pytest.raises(simlab.InputError, match=message):
        load_study(study(estimators=["weibull-ad-stephens"], estimand=estimand, plan=plan, law=WEIBULL))


def test_the_known_parameter_table_is_labelled():
    plan = {"kind": "complete", "units": 50}
    loaded = load_study(study(estimators=["weibull-ad-table"], estimand="rejection", plan=plan, law=WEIBULL))
    assert "known parameters" in loaded.estimators[0].description and "known parameters" in loaded.notes[0]
