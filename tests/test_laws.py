import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

from simlab import laws
from simlab.study.laws import build_law

TWINS = [
    (laws.Exponential(3.0), stats.expon(scale=3)),
    (laws.Weibull(0.7, 3.0), stats.weibull_min(0.7, scale=3)),
    (laws.Rayleigh(3.0), stats.rayleigh(scale=3)),
    (laws.Gamma(0.6, 3.0), stats.gamma(0.6, scale=3)),
    (laws.Erlang(2.0, 3.0), stats.gamma(2, scale=3)),
    (laws.Erlang(5.0, 3.0), stats.gamma(5, scale=3)),
    (laws.Normal(3.0, 0.8), stats.norm(3, 0.8)),
    (laws.Lognormal(1.0, 0.8), stats.lognorm(0.8, scale=np.e)),
    (laws.TruncatedNormal(-1.0, 2.0), stats.truncnorm(0.5, np.inf, -1, 2)),
    (laws.DN(3.0, 0.8), stats.invgauss(0.64, scale=3 / 0.64)),
    (laws.DN(3.0, 0.02), stats.invgauss(0.0004, scale=3 / 0.0004)),
    (laws.DM(3.0, 0.8), stats.fatiguelife(0.8, scale=3)),
]


@pytest.mark.parametrize(("law", "twin"), TWINS, ids=[repr(law) for law, _ in TWINS])
def test_law_matches_scipy(law, twin):
    p = np.array([1e-6, 0.1, 0.5, 0.9, 1 - 1e-6])
    t = twin.ppf(p)
    assert_allclose(law.cdf(t), twin.cdf(t), rtol=1e-7)
    assert_allclose(law.log_survival(t), twin.logsf(t), rtol=1e-7)
    assert_allclose(law.log_density(t), twin.logpdf(t), rtol=1e-9)
    assert_allclose(law.quantile(p), t, rtol=1e-7)
    assert_allclose(law.quantile(0.1), t[1], rtol=1e-9)
    assert_allclose([law.mean, law.cv], [twin.mean(), twin.std() / twin.mean()], rtol=1e-9)
    assert_allclose(law.at_free(law.free()).cdf(t), law.cdf(t), rtol=1e-7)
    assert stats.kstest(law.draw(np.random.default_rng(1), 50_000), twin.cdf).pvalue > 1e-3


@given(
    kind=st.sampled_from(["weibull", "gamma", "lognormal", "normal", "truncated-normal", "dn", "dm", "mixture"]),
    mttf=st.floats(1e-6, 1e9),
    cv=st.floats(0.35, 0.98),
)
def test_any_kind_can_have_a_given_mean_and_spread(kind, mttf, cv):
    law = build_law({"kind": kind, "mttf": mttf, "cv": cv}, {})
    assert_allclose([law.mean, law.cv], [mttf, cv], rtol=1e-8)


def test_scale_can_be_set_through_the_plan():
    plan = {"units": 4, "duration": 100}
    assert build_law({"kind": "dn", "cv": 0.5, "failure_probability": 0.2}, plan).cdf(100) == pytest.approx(0.2)
    assert build_law({"kind": "weibull", "shape": 2, "expected_failures": 8}, plan).mean == pytest.approx(50)
    assert build_law({"kind": "normal", "mttf": 50, "sigma": 7}, plan) == laws.Normal(50, 7)


def test_mixture_is_consistent_with_its_density():
    law = laws.Mixture(0.7, laws.Normal(10.0, 2.0), laws.Erlang(2.0, 2.0))
    assert integrate.quad(lambda t: t * law.density(t), -20, 150, points=[0, 10])[0] == pytest.approx(law.mean)
    assert law.cdf(law.quantile(0.3)) == pytest.approx(0.3)
    assert stats.kstest(law.draw(np.random.default_rng(1), 50_000), law.cdf).pvalue > 1e-3


def test_empirical_law_resamples_its_lives():
    law = laws.Empirical(np.arange(1.0, 21))
    assert set(law.draw(np.random.default_rng(1), 2000)) == set(range(1, 21))
    assert (law.cdf(5), law.cdf(4.99), law.quantile(1 - 0.95), law.mean) == (0.25, 0.2, 1, 10.5)
