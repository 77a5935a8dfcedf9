"""Declared laws far out in their families: digits, edges, second peaks, knots and open bounds."""

import mpmath
import numpy as np
import pytest
from declared import WEIBULL_3, formula, member
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import simlab
from checks.zoo import LAWS
from simlab.estimands import Life, MeanLife, Parameter, Reliability
from simlab.fitting.bounds import Uncertainty
from simlab.fitting.charts import chart_of
from simlab.fitting.likelihood import Likelihood
from simlab.fitting.mle import fit_mle
from simlab.fitting.surface import Surface
from simlab.laws.own.declaration import declare
from simlab.plans.sample import Sample

LOMAX = formula("cdf", "1 - (1 + t/scale)**(-alpha)", "alpha", "scale")
EXPONENTIATED_WEIBULL = formula("cdf", "(1 - exp(-(t/scale)**shape))**a", "a", "shape", "scale")
XGAMMA = formula("cdf", "1 - (1 + theta + theta*t + theta**2*t**2/2)/(1 + theta)*exp(-theta*t)", "theta")


def complete(times):
    times = np.atleast_2d(times).T.copy()
    return Sample(times, np.ones(times.shape, bool))


_BASELINES = ("1 - exp(-b*t)", "1 - (1 + b*t/(1 + b))*exp(-b*t)", "1 - (1 + t)**(-b)", "exp(-b/t)", "t**b/(1 + t**b)")
_GENERATORS = (
    "G**a", "1 - (1 - G)**a", "G/(1 - (1 - a)*(1 - G))", "(a**G - 1)/(a - 1)", "G**a/(G**a + (1 - G)**a)",
    "sin(pi/2*G)", "G*(1.5 - G/2)", "(1 - exp(-a*G))/(1 - exp(-a))", "log(1 + a*G)/log(1 + a)", "4/pi*atan(G)",
)  # fmt: skip


@settings(max_examples=40)
@given(
    st.sampled_from(_BASELINES),
    st.lists(st.sampled_from(_GENERATORS), min_size=1, max_size=2),
    st.sampled_from([0.03, 0.6, 4.0, 30.0]),
)
def test_both_tails_of_a_composed_law_are_those_of_high_precision(text, generators, a):
    for generator in generators:
        text = generator.replace("G", f"({text})")
    law = member(formula("cdf", f"{text} + 0*a", "a", "b"), a, 0.7)
    names = {name: getattr(mpmath, name) for name in ("exp", "log", "sin", "atan", "pi")}
    with mpmath.workdps(400):
        names |= {"a": mpmath.mpf(a), "b": mpmath.mpf(0.7)}

        def cdf(t):
            return eval(text, names | {"t": t})

        for t in map(mpmath.mpf, (0.02, 1.0, 12.0)):
            if 1e-200 < (share := cdf(t)) < 1 - mpmath.mpf(1e-200):
                density = (cdf(t + mpmath.mpf(1e-100)) - share) * 1e100
                assert law.log_survival(float(t)) == pytest.approx(float(mpmath.log1p(-share)), rel=1e-8, abs=0)
                assert law.log_density(float(t)) == pytest.approx(float(mpmath.log(density)), abs=1e-8)


def test_the_lindley_family_keeps_its_digits_at_any_size():
    """Its cdf is a mixture of gamma laws, though as printed it is a difference of nearly equal numbers."""
    for theta in (1e-9, 1.0, 1e6):
        x = np.array([1e-5, 0.1, 5.0])
        expected = (theta * stats.gamma.cdf(x, 1) + stats.gamma.cdf(x, 3)) / (1 + theta)
        assert member(XGAMMA, theta).cdf(x / theta) == pytest.approx(expected, rel=1e-11, abs=0)
    assert member(XGAMMA, 1).log_survival(1e300) == pytest.approx(-1e300)


def test_lost_digits_are_seen():
    definition = declare("mine", LAWS["kumaraswamy-exponential"].declarations["cdf"])
    surface = Surface.of(chart_of(definition), Likelihood.of(complete(np.tile([0.5, 1, 2], (2, 1)))))
    # The density's exponent is (b − 1)·rate·t + rate·t, which leaves nothing of b·rate·t once the rate is 1e15.
    assert surface.keeps_its_digits(np.array([[0, 0], [-2, -35], [2, 35]])).tolist() == [True, False]


def test_an_edge_that_is_higher_than_a_peak_leaves_no_fit():
    """As its shape grows, the exponentiated Weibull law tends to (t/end)^c, whose fit is closed."""
    times = stats.exponweib(2, 1.5).rvs((60, 20), random_state=4)
    ratios = times / times.max(axis=1, keepdims=True)
    c = -1 / np.log(ratios).mean(axis=1)
    at_edge = (np.log(c[:, None] / times) + c[:, None] * np.log(ratios)).sum(axis=1)
    fit = simlab.mle(EXPONENTIATED_WEIBULL, times)
    ok, to_power_law = fit.status == "ok", np.char.find(fit.reason, "a → 0 and shape → ∞") >= 0
    assert to_power_law.sum() > 5 and (fit.log_likelihood[ok] > at_edge[ok]).all()
    assert fit.reached["scale"][to_power_law] == pytest.approx(times.max(axis=1)[to_power_law], rel=1e-3)


def test_no_mle_says_which_parameters_run_where():
    light = stats.weibull_min(3).ppf((np.arange(20) + 0.5) / 20)
    assert "edge of the family where alpha → ∞ and scale → ∞" in simlab.mle(LOMAX, light).reason
    times = np.append(stats.weibull_min(5, scale=800).ppf((np.arange(40) + 0.5) / 40), 150)
    shape, _, scale = stats.weibull_min.fit(times, floc=0)
    fit = simlab.mle(WEIBULL_3, times)
    assert fit.status == "no-mle" and f"threshold → 0, with shape = {shape:.4g}"[:-1] in fit.reason
    assert (fit.reached["shape"], fit.reached["scale"]) == pytest.approx((shape, scale), rel=1e-4)
    assert "without bound as an end of the law's range (threshold) →" in simlab.mle(WEIBULL_3, 5 + light**6).reason


def test_values_that_are_no_distribution_are_not_called_no_mle():
    weight = formula("cdf", "(1 + w)*(1 - exp(-r*t)) - w*(1 - exp(-r*t))**2", "r", w="real")
    assert simlab.mle(weight, stats.gamma(6).ppf((np.arange(30) + 0.5) / 30)).status == "no-distribution"


@pytest.mark.parametrize("pieces", [3, 24])
def test_a_hazard_of_many_steps_is_fitted_on_its_highest_tooth(pieces):
    slopes = np.arange(1, pieces + 1)
    offsets = 0.1 * slopes * (slopes - 1) / 2
    law = formula(
        "cumulative_hazard", f"max({','.join(f'{a}*t/s-{b:.1f}' for a, b in zip(slopes, offsets, strict=True))})", "s"
    )
    times = 1.5 * ((np.random.default_rng(1).exponential(size=(3, 8, 1)) + offsets) / slopes).min(axis=-1)
    scales = np.geomspace(0.4, 6, 6000)[:, None, None]
    hazards = slopes * (times / scales)[..., None] - offsets
    best = (np.log((hazards.argmax(axis=-1) + 1) / scales) - hazards.max(axis=-1)).sum(axis=-1).max(axis=0)
    assert simlab.mle(law, times).log_likelihood == pytest.approx(best, abs=3e-3)


def test_a_knot_at_a_corner_is_the_median():
    times = np.exp(np.random.default_rng(1).laplace(size=(6, 21)))
    fit = simlab.mle(formula("cdf", "(t/m)**k/2 if t < m else 1 - (m/t)**k/2", "m", "k"), times)
    median = np.median(times, axis=1)
    assert fit.m == pytest.approx(median, rel=1e-8) and np.isnan(fit.standard_errors["m"]).all()
    assert fit.k == pytest.approx(1 / np.abs(np.log(times / median[:, None])).mean(axis=1), rel=1e-7)


def test_a_bound_is_infinite_just_where_the_limiting_law_is_inside_the_region():
    times = stats.lomax(2).rvs((40, 30), random_state=1)
    fit = fit_mle(declare("mine", LOMAX), complete(times))
    around, ok = Uncertainty(fit), fit.status == 0
    exponential = -30 * (np.log(times.mean(axis=1)) + 1)
    is_open = 2 * (fit.log_likelihood - exponential) < stats.norm.ppf(0.975) ** 2
    upper = around.likelihood_ratio(Parameter("alpha"), 0.975)
    assert 5 < is_open.sum() < ok.sum() and np.array_equal(np.isinf(upper), is_open) and not np.isnan(upper[ok]).any()
    for sample, top, alpha in list(zip(times, fit.log_likelihood, upper, strict=True))[:12]:
        if np.isfinite(alpha):
            profile = optimize.minimize_scalar(
                lambda x, s=sample, a=alpha: -stats.lomax.logpdf(s, a, scale=np.exp(x)).sum()
            )
            assert 2 * (top + profile.fun) == pytest.approx(stats.chi2(1).ppf(0.95), abs=1e-4)
    assert not np.isnan([around.likelihood_ratio(e, 0.025)[ok] for e in (Life(0.9), MeanLife())]).any()


def test_bounds_beside_a_threshold(command, write):
    times = 400 + stats.weibull_min(2.1, scale=280).ppf((np.arange(50) + 0.5) / 50)
    around = Uncertainty(fit_mle(declare("mine", WEIBULL_3), complete(times)))
    upper = around.likelihood_ratio(Parameter("threshold"), 0.95)[0]
    assert upper < times[0] < around.wald(Parameter("threshold"), 0.95)[0]
    assert around.likelihood_ratio(Reliability(upper - 1), 0.95)[0] == 1
    write("time\n" + "\n".join(map(str, times)))
    assert "past the first failure" in command("fit data.csv --law weibull-3 --resamples 0").err


def test_a_parameter_of_zero_gives_the_limit():
    gompertz = formula("cumulative_hazard", "a/b*(exp(b*t) - 1)", "a", b="real")
    assert member(gompertz, 2, 0).log_survival(np.array([0.5, 3])) == pytest.approx([-1, -6])


def test_a_bound_is_not_infinite_because_another_parameter_runs_away():
    """The Weibull-geometric region is open toward p = 0 and p = 1, yet the rate stays finite in it."""
    law = formula("cdf", "(1 - exp(-(b*t)**a))/(1 - p*exp(-(b*t)**a))", "a", "b", p="probability")
    times = np.log1p(0.4 * np.expm1(np.random.default_rng(2).exponential(size=(8, 25)))) ** (1 / 1.6)
    fit = fit_mle(declare("mine", law), complete(times))
    upper, ok = Uncertainty(fit).likelihood_ratio(Parameter("b"), 0.95), fit.status == 0
    assert ok.sum() > 3 and np.isfinite(upper[ok]).all()
    for t, top, b in zip(times[ok], fit.log_likelihood[ok], upper[ok], strict=True):

        def lack(x, t=t, b=b):
            u = (b * t) ** x[0]
            return -(np.log(x[0] * (1 - x[1]) * u / t) - u - 2 * np.log1p(-x[1] * np.exp(-u))).sum()

        profile = optimize.minimize(lack, [1.5, 0.2], bounds=[(0.1, 9), (0, 0.999)]).fun
        assert 2 * (top + profile) == pytest.approx(stats.chi2(1).ppf(0.9), abs=2e-3)


def test_a_censored_beta_generated_law_is_fitted_as_by_scipy():
    times = stats.betaprime(2, 3).rvs(60, random_state=1)
    data = stats.CensoredData.right_censored(np.minimum(times, 1.2), times > 1.2)
    fit = simlab.mle(formula("cdf", "beta_cdf(t/(s + t), a, 3)", "a", "s"), np.minimum(times, 1.2), times <= 1.2)
    assert (fit.a, fit.s) == pytest.approx(stats.betaprime.fit(data, fb=3, floc=0)[::3], rel=1e-3)
