"""The log-logistic law against scipy's fisk, and its bounds against a slow profile."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import simlab
from simlab.estimands import Life, MeanLife
from simlab.fitting.bounds import Uncertainty
from simlab.fitting.mle import fit_mle
from simlab.laws import LogLogistic
from simlab.plans.sample import Sample
from simlab.study.load import load_study


def censored(shape, units, share, seed=1):
    law = stats.fisk(shape, scale=100)
    lives, end = law.rvs(units, random_state=seed), law.ppf(share)
    return np.minimum(lives, end), lives < end


def log_likelihood(times, failed, shape, scale):
    z = shape * np.log(times / scale)
    return np.sum(failed * (z + np.log(shape / times)) - (1 + failed) * np.logaddexp(0, z))


@pytest.mark.parametrize("shape", [0.3, 1, 1.5, 4])
def test_the_law_is_scipys(shape):
    ours, theirs, p = LogLogistic(shape, 7.0), stats.fisk(shape, scale=7), np.array([1e-9, 0.1, 0.5, 0.999])
    t = theirs.ppf(p)
    assert ours.quantile(p) == approx(t)
    assert ours.cdf(t) == approx(p)
    assert ours.log_density(t) == approx(theirs.logpdf(t))
    assert ours.mean == approx(theirs.mean() if shape > 1 else np.inf)
    assert ours.cv == approx(theirs.std() / theirs.mean() if shape > 2 else np.inf)
    assert stats.kstest(ours.draw(np.random.default_rng(0), 20_000), theirs.cdf).pvalue > 0.001


@pytest.mark.parametrize("cv", [0.01, 0.5, 30])
def test_a_member_has_the_moments_asked_for(cv):
    law = LogLogistic.from_moments(5.0, cv)
    theirs = stats.fisk(law.shape, scale=law.scale)
    assert (theirs.mean(), theirs.std()) == approx((5, 5 * cv))


@pytest.mark.parametrize(("shape", "share"), [(0.1, 1), (0.7, 0.6), (3, 0.2), (50, 1)])
def test_the_fit_is_the_peak_for_exact_and_for_interval_data(shape, share):
    times, failed = censored(shape, 30, share)
    peak = optimize.minimize(
        lambda x: -log_likelihood(times, failed, *np.exp(x)),
        np.log([shape, 100]),
        method="Nelder-Mead",
        options={"xatol": 1e-8},
    )
    for after in (None, np.where(failed, times * (1 - 1e-5), times)):
        fit = simlab.mle("log-logistic", times, failed, after=after)
        assert [fit.shape, fit.scale] == approx(np.exp(peak.x), rel=1e-4)


@pytest.mark.parametrize(("shape", "units", "share"), [(4, 20, 0.7), (1.3, 30, 1), (0.85, 20, 1), (0.3, 40, 0.8)])
def test_likelihood_ratio_bounds_lie_where_a_slow_profile_has_dropped(shape, units, share):
    times, failed = censored(shape, units, share)
    fit = fit_mle(LogLogistic, Sample(times[:, None], failed[:, None]))
    level = fit.log_likelihood[0] - stats.chi2.ppf(0.9, 1) / 2

    def highest(function, *span):
        return -optimize.minimize_scalar(lambda x: -function(x), bounds=span, options={"xatol": 1e-9}).fun

    def profile(value, at_scale_one, least_shape):
        return highest(lambda k: log_likelihood(times, failed, k, value / at_scale_one(k)), least_shape, 20)

    meanless, with_a_mean = (
        highest(lambda k: highest(lambda x: log_likelihood(times, failed, k, np.exp(x)), -5, 15), *span) > level
        for span in ((0.05, 1), (1, 20))
    )
    for side, infinite in ((0.05, not with_a_mean), (0.95, meanless)):
        life, mean = (Uncertainty.of(fit).likelihood_ratio(e, side)[0] for e in (Life(0.9), MeanLife()))
        assert profile(life, lambda k: 9 ** (-1 / k), 0.05) == approx(level, abs=1e-4)
        assert np.isinf(mean) == infinite
        assert infinite or profile(mean, lambda k: np.pi / k / np.sin(np.pi / k), 1) == approx(level, abs=1e-4)


def test_a_study_of_the_mttf_is_told_that_a_fit_may_have_none():
    study = {
        "estimand": "mttf",
        "estimators": ["log-logistic-mle", "log-logistic-moments"],
        "plan": {"kind": "complete", "units": 10},
        "law": {"kind": "log-logistic", "cv": 0.5, "mttf": 10},
    }
    (note,) = load_study(study).notes
    assert "the MTTF by log-logistic-mle can be infinite" in note
    with pytest.raises(simlab.InputError, match="no mean here"):
        load_study(study | {"law": {"kind": "log-logistic", "shape": 1, "scale": 10}})


@pytest.mark.parametrize("method", ["mle", "moments"])
def test_it_is_fitted_only_when_named(method):
    times, _ = censored(0.5, 30, 1)
    usual = simlab.fit(times, method=method, resamples=0)
    assert "log-logistic" not in [row.law for row in (*usual.fits, *usual.unfitted)]
    named = simlab.fit(times, laws=["log-logistic"], method=method, resamples=19)
    assert named.fits[0].mttf == approx(np.inf if method == "mle" else times.mean())
    assert any("has no mean" in note for note in named.notes) == (method == "mle")


def test_a_law_without_a_mean_can_censor_a_set_share():
    law = {"kind": "log-logistic", "shape": 0.8}
    study = {
        "estimand": {"kind": "life", "gamma": 0.5},
        "estimators": ["log-logistic-mle"],
        "plan": {"kind": "random-censored", "units": 10, "censored": 0.5},
        "law": law | {"scale": 7},
        "censoring": law,
    }
    assert load_study(study).cells[0].plan.censoring.scale == approx(7)  # by symmetry
