"""Likelihood-ratio bounds on hard samples, against profiles that are built from scipy alone."""

from itertools import cycle

import numpy as np
import pytest
from conftest import study
from pytest import approx
from scipy import optimize, special, stats

import simlab
from simlab import laws
from simlab.estimands import FailureProbability, Life, MeanLife, Parameter, Reliability, ResidualLife
from simlab.fitting.bounds import Uncertainty
from simlab.fitting.fit import Status
from simlab.fitting.mle import fit_mle
from simlab.plans.sample import Sample, censor_at_times, inspect

DROP = stats.chi2.ppf(0.95, 1) / 2


def bisect(logsf, share):
    """scipy's own inverses lose their digits toward the edges of these families."""
    log_t = 0.0
    for step in 64 * 0.5 ** np.arange(36):
        log_t = log_t + np.where(logsf(np.exp(log_t)) > np.log(share), step, -step)
    return np.exp(log_t)


class CutNormal:
    """scipy's truncnorm loops over its parameters, which is too slow for a profile."""

    def __init__(self, centre):
        self.centre, self.kept = centre, special.log_ndtr(centre)

    def logpdf(self, t):
        return stats.norm.logpdf(t - self.centre) - self.kept

    def logsf(self, t):
        return special.log_ndtr(self.centre - t) - self.kept

    def isf(self, share):
        return bisect(self.logsf, share)

    def mean(self):
        return self.centre + np.sqrt(2 / np.pi) / special.erfcx(-self.centre / np.sqrt(2))


class Unfrozen:
    """Freezing one of scipy's laws takes longer than using it."""

    def __init__(self, law, *arguments):
        self.law, self.arguments = law, arguments

    def __getattr__(self, method):
        return lambda *values: getattr(self.law, method)(*values, *self.arguments)


class InverseGaussian(Unfrozen):
    def __init__(self, nu):
        super().__init__(stats.invgauss, nu**2, 0, nu**-2)

    def isf(self, share):
        mu = self.arguments[0]

        def logsf(t):
            root = np.sqrt(mu * t)
            return np.log1p(-special.ndtr((t - 1) / root) - np.exp(2 / mu + special.log_ndtr(-(t + 1) / root)))

        return bisect(logsf, share)


class BirnbaumSaunders(Unfrozen):
    def __init__(self, nu):
        super().__init__(stats.fatiguelife, nu)

    def isf(self, share):
        return bisect(lambda t: special.log_ndtr((1 - t) / np.sqrt(t) / self.arguments[0]), share)


# Each family at scale 1 as a function of x, and the range of x. exp(x) is the shape parameter, if there is one.
STANDARD = {
    "weibull": (lambda x: Unfrozen(stats.weibull_min, np.exp(x)), -6, 10),
    "gamma": (lambda x: Unfrozen(stats.gamma, np.exp(x)), -6, 14),
    "lognormal": (lambda x: Unfrozen(stats.lognorm, np.exp(x)), -10, 6),
    "dn": (lambda x: InverseGaussian(np.exp(x)), -9, 9),
    "dm": (lambda x: BirnbaumSaunders(np.exp(x)), -9, 12),
    "normal": (lambda x: Unfrozen(stats.norm, np.sinh(x)), -4, 10),
    "truncated-normal": (lambda x: CutNormal(np.sinh(x)), -8, 10),
    "exponential": (lambda x: Unfrozen(stats.gamma, 1 + 0 * x), 0, 0),
    "erlang": (lambda x: Unfrozen(stats.gamma, 2 + 0 * x), 0, 0),
    "rayleigh": (lambda x: Unfrozen(stats.rayleigh, 0 * x), 0, 0),
}


def log_likelihood(law, scale, sample):
    time, failed, weight = sample.time / scale, sample.failed, sample.weight
    if sample.after is None:
        terms = np.where(failed, law.logpdf(time) - np.log(scale), law.logsf(time))
    else:
        found = np.log(np.exp(law.logsf(sample.after / scale)) - np.exp(law.logsf(time)))
        terms = np.where(failed, found, law.logsf(time))
    return np.where(weight > 0, weight * terms, 0).sum(axis=0)


def highest(function, low, high):
    x = np.linspace(low, high, 100)
    for _ in range(4):
        with np.errstate(all="ignore"):
            heights = np.nan_to_num(function(x), nan=-np.inf, posinf=-np.inf, neginf=-np.inf)
        best = heights.argmax()
        x = np.linspace(x[max(best - 1, 0)], x[min(best + 1, len(x) - 1)], 31)
    return heights[best]


def profile(kind, sample, estimand, value):
    """The highest log-likelihood of the laws whose estimand has this value."""
    standard, low, high = STANDARD[kind]

    def scale(law, x):
        match estimand:
            case MeanLife():
                return value / law.mean()
            case FailureProbability():
                return estimand.mission / law.isf(1 - value)
            case Reliability():
                return estimand.mission / law.isf(value)
            case Life():
                return value / law.isf(estimand.gamma)
            case ResidualLife():
                return value / (law.isf(estimand.gamma) - law.isf(estimand.from_gamma))
            case Parameter("mu") if "normal" in kind:
                return np.exp(value) if kind == "lognormal" else value / np.sinh(x)
        return value + 0 * x

    if estimand == Parameter(laws.FAMILIES[kind].shape_key) and kind not in ("normal", "truncated-normal"):
        return highest(lambda x: log_likelihood(standard(np.log(value)), np.exp(np.sinh(x)), sample), -4, 7.2)
    return highest(lambda x: log_likelihood(standard(x), scale(standard(x), x), sample), low, high)


def estimands(kind, mission):
    family = laws.FAMILIES[kind]
    parameters = [Parameter(key) for key in (family.scale_key, family.shape_key) if key]
    return [MeanLife(), Life(0.9), ResidualLife(0.5, 0.9), Reliability(mission), FailureProbability(0.95), *parameters]


def lives(failures, running, count):
    time = np.array([*failures, running], float)[:, None]
    return Sample(time, time < running, np.array([1.0] * len(failures) + [count])[:, None])


HARD = {
    "one failure": lives([0.8], 1, 49),
    "two failures": lives([0.6, 0.9], 1, 8),
    "intervals": inspect(np.array([1.5, 2.5, 3.5] + [9] * 9)[:, None], np.array([1.0, 2, 3, 4])),
}


@pytest.mark.parametrize(
    ("kind", "name"),
    [*((kind, "one failure") for kind in STANDARD), *zip(STANDARD, cycle(["intervals", "two failures"]))],
)
def test_the_profile_is_at_its_level_at_a_bound_and_above_it_toward_an_endless_one(kind, name):
    sample = HARD[name]
    fit = fit_mle(laws.FAMILIES[kind], sample)
    around, level = Uncertainty(fit), fit.log_likelihood[0] - DROP
    for estimand in estimands(kind, mission=1.1):
        estimate = np.ravel(estimand.of(fit.law))[0]
        for probability in (0.025, 0.975):
            (bound,) = around.likelihood_ratio(estimand, probability)
            assert (bound > estimate) == (probability > 0.5)
            if np.isinf(bound) or bound == 0:
                far = estimate * 1e-3 if bound == 0 else np.sign(bound) * 1e3 * abs(estimate)
                assert profile(kind, sample, estimand, far) > level, estimand
            else:
                assert profile(kind, sample, estimand, bound) == approx(level, abs=1e-5), estimand


@pytest.mark.parametrize("kind", STANDARD)
def test_no_fit_is_left_without_its_bounds(kind):
    rng = np.random.default_rng(1)
    sample = Sample(*censor_at_times(rng.exponential(25, (50, 60)), 1.0))
    fit = fit_mle(laws.FAMILIES[kind], sample)
    fitted = fit.status == Status.OK
    assert (sample.failures[fitted] == 1).any()
    lower, upper = (Uncertainty(fit).likelihood_ratio(Life(0.9), level)[fitted] for level in (0.005, 0.995))
    estimate = Life(0.9).of(fit.law)[fitted]
    assert np.all((lower < estimate) & (estimate < upper))


@pytest.mark.parametrize("level", [0.975, 0.9999])
def test_weibull_bounds_where_the_scale_overflows(level):
    """With one failure at t, and the rest running at 1, the shape's profile has a closed form."""
    t, running = 1e-4, 49

    def height(log_shape):
        power = t ** np.exp(log_shape)
        return log_shape + np.log(power / (power + running))

    peak = optimize.minimize_scalar(lambda x: -height(x), (-4, 0))
    least = optimize.brentq(lambda x: height(x) + peak.fun + special.ndtri(level) ** 2 / 2, -30, peak.x)
    around = Uncertainty(fit_mle(laws.Weibull, lives([t], 1, running)))
    assert around.likelihood_ratio(Parameter("shape"), 1 - level) == approx(np.exp(least), rel=1e-6)
    assert around.likelihood_ratio(MeanLife(), level) == np.inf


def test_a_huge_bound_is_not_called_infinite():
    sample = lives([0.05], 1, 49)
    fit = fit_mle(laws.Weibull, sample)
    (bound,) = Uncertainty(fit).likelihood_ratio(Life(0.9), 0.975)
    assert 1e10 < bound < np.inf
    assert profile("weibull", sample, Life(0.9), bound) == approx(fit.log_likelihood[0] - DROP, abs=1e-6)


def test_the_higher_of_two_summits_is_the_bound():
    """Each unit is inspected once. A short residual life suits both a very wide law and a very sharp one."""
    time = np.array([0.825, 0.715, 3.303, 3.731, 2.442, 2.008, 2.909, 0.895])[:, None]
    failed = np.array([0, 1, 1, 1, 1, 1, 1, 1], bool)[:, None]
    sample, estimand = Sample(time, failed, None, np.where(failed, 0, time)), ResidualLife(0.5, 0.9)
    fit = fit_mle(laws.Weibull, sample)
    (bound,) = Uncertainty(fit).likelihood_ratio(estimand, 0.3)
    assert profile("weibull", sample, estimand, bound) == approx(fit.log_likelihood[0] - special.ndtri(0.3) ** 2 / 2)


def test_a_bound_can_lie_at_the_exponential_edge_of_the_truncated_normal_law():
    sample = HARD["one failure"]
    fit = fit_mle(laws.TruncatedNormal, sample)
    around, level = Uncertainty(fit), fit.log_likelihood[0] - DROP
    mean = optimize.brentq(lambda mean: -np.log(mean) - 49.8 / mean - level, 49.8, 1e6)
    assert around.likelihood_ratio(MeanLife(), 0.975) == approx(mean, rel=1e-7)
    assert around.likelihood_ratio(Parameter("cv"), 0.975) == approx(1)
    assert around.likelihood_ratio(Parameter("mu"), 0.025) == -np.inf


@pytest.mark.parametrize("kind", ["weibull", "normal", "dm", "truncated-normal"])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_bounds_follow_the_unit_of_time(kind, unit):
    plain, scaled = (Uncertainty(fit_mle(laws.FAMILIES[kind], HARD["one failure"].scaled(f))) for f in (1, unit))
    for estimand in (MeanLife(), Life(0.9)):
        assert scaled.likelihood_ratio(estimand, 0.975) / unit == approx(plain.likelihood_ratio(estimand, 0.975))


def test_one_failure_samples_count_in_the_coverage():
    found = simlab.run(
        study(
            estimators=["weibull-lr-interval"],
            estimand={"kind": "life", "gamma": 0.9},
            plan={"kind": "time-censored", "units": 50, "duration": 1},
            law={"kind": "weibull", "shape": 1, "failure_probability": 0.1},
            confidence=0.95,
            replications=4000,
        ),
        jobs=1,
    )
    assert found["failed_because"].sel(reason="not-converged") == 0
    assert found["coverage"].item() == approx(0.9468, abs=3.5 * np.sqrt(0.9468 * 0.0532 / 4000))
