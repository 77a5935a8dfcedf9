import numpy as np
import pytest
from conftest import study
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx
from scipy import optimize, stats

import simlab
from simlab import laws
from simlab.estimands import Life, Parameter
from simlab.fitting import goodness
from simlab.fitting.bounds import Uncertainty
from simlab.fitting.fit import Fit, Status
from simlab.fitting.procedures import PROCEDURES
from simlab.plans.sample import Sample, censor_at_times, inspect

MLE = PROCEDURES["mle"]
SCIPY = {
    "exponential": lambda scale: stats.expon(scale=scale),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "normal": stats.norm,
    "truncated-normal": lambda mu, sigma: stats.truncnorm(-mu / sigma, np.inf, mu, sigma),
    "erlang": lambda scale: stats.gamma(2, scale=scale),
    "rayleigh": lambda scale: stats.rayleigh(scale=scale),
    "dn": lambda mu, nu: stats.invgauss(nu**2, scale=mu / nu**2),
    "dm": lambda mu, nu: stats.fatiguelife(nu, scale=mu),
}


def drawn(kind, seed, censoring, size=1):
    rng = np.random.default_rng(seed)
    lives = np.abs(laws.FAMILIES[kind].from_moments(10.0, 0.4).draw(rng, (40, size)))
    if censoring == "intervals":
        return inspect(lives, np.array([6.0, 8, 10, 13]))
    return Sample(
        *censor_at_times(lives, {"none": np.inf, "single": 11, "random": rng.uniform(6, 20, lives.shape)}[censoring])
    )


def scipy_log_likelihood(law, sample):
    time, failed, weight = sample.time[:, 0], sample.failed[:, 0], sample.weight[:, 0]
    if sample.after is None:
        return law.logpdf(time[failed]).sum() + law.logsf(time[~failed]).sum()
    return weight @ np.log(np.where(failed, -np.diff(law.sf(time), prepend=1), law.sf(time)) + (weight == 0))


@pytest.mark.parametrize("kind", SCIPY)
@settings(max_examples=5)
@given(seed=st.integers(0, 10**6), censoring=st.sampled_from(["none", "single", "random", "intervals"]))
def test_mle_agrees_with_scipy(kind, seed, censoring):
    sample = drawn(kind, seed, censoring)
    fit = MLE[kind](sample)
    ours = np.array([value[0] for value in fit.law.parameters.values()])[int(kind == "erlang") :]
    tight = {"xatol": 1e-7, "fatol": 1e-11}
    theirs = optimize.minimize(
        lambda x: -scipy_log_likelihood(SCIPY[kind](*x), sample), ours * 1.05, method="Nelder-Mead", options=tight
    )
    assert_allclose(ours, theirs.x, rtol=1e-5)
    assert fit.log_likelihood[0] == approx(-theirs.fun, abs=1e-8)


@pytest.mark.parametrize("kind", SCIPY)
@settings(max_examples=6)
@given(
    seed=st.integers(0, 10**6), censoring=st.sampled_from(["none", "random", "intervals"]), power=st.integers(-12, 12)
)
def test_fits_are_scale_equivariant_and_independent_of_the_batch(kind, seed, censoring, power):
    sample = drawn(kind, seed, censoring, size=5)
    life = Life(0.9).of(MLE[kind](sample).law)
    assert_allclose(Life(0.9).of(MLE[kind](sample.scaled(10.0**power)).law), life * 10.0**power, rtol=1e-6)
    assert_allclose(Life(0.9).of(MLE[kind](sample.take(slice(3, 4))).law), life[3], rtol=1e-6)


@pytest.mark.parametrize("kind", ["weibull", "lognormal"])
def test_every_sample_with_an_mle_gets_it(kind):
    rng = np.random.default_rng(1)
    lives = np.exp(rng.standard_cauchy((4, 20_000)).clip(-40, 40))
    sample = Sample(*censor_at_times(lives, np.exp(rng.normal(size=lives.shape))))
    exists = np.where(sample.failed, sample.time, np.inf).min(axis=0) < sample.time.max(axis=0)
    fit = MLE[kind](sample)
    assert np.array_equal(fit.status, np.where(exists, Status.OK, Status.NO_MLE)) and 0.5 < exists.mean() < 0.99
    for nudge in np.array([[1e-4, 0], [-1e-4, 0], [0, 1e-4], [0, -1e-4]]):
        nearby = Fit(fit.law.at_free(np.array(fit.law.free()) + nudge[:, None]), fit.status, sample)
        assert np.all((nearby.log_likelihood <= fit.log_likelihood + 1e-9)[exists])


def test_a_likelihood_that_rises_to_the_edge_has_no_mle():
    spread = np.array([[1.0], [2], [3], [100]])
    assert MLE["truncated-normal"](Sample(spread, spread > 0)).status == Status.NO_MLE
    assert MLE["weibull"](inspect(np.array([[1.5], [1.6], [9]]), np.array([1.0, 2]))).status == Status.NO_MLE


def lives_file(write, failures, running=()):
    return write("time,status\n" + "".join(f"{t},1\n" for t in failures) + "".join(f"{t},0\n" for t in running))


@pytest.mark.parametrize(("failures", "running", "shape", "scale"), [
    ([300], [200, 400, 600], 2.21018, 765.335),
    ([3] + [7] * 6 + [8] * 4 + [15] * 8, [15] * 30, 2.36077, 20.5438),
    ([2e-6, 3e-6, 5e-6, 8e-6], [9e-6, 9e-6], 1.57185, 8.26674e-6),
])  # fmt: skip
def test_hard_cases_with_an_mle(command, write, failures, running, shape, scale):
    fits = command("fit --json --resamples 19", lives_file(write, failures, running)).json["fits"]
    assert next(f for f in fits if f["law"] == "weibull")["parameters"] == approx(
        {"shape": shape, "scale": scale}, rel=4e-6
    )


def test_hard_cases_without_one(command, write):
    finished = command("fit", lives_file(write, [], [500] * 10))
    assert finished.code == 0 and "no MLE exists, because no unit failed" in finished.out and "2171.47" in finished.out
    assert "no finite MLE" in command("fit --law weibull", lives_file(write, [900], [200, 400, 600])).out
    for first in (0, -4):
        finished = command("fit", lives_file(write, [first, 12, 30]))
        assert finished.code == 2 and "line 2" in finished.err
    assert command("fit --law normal --json", lives_file(write, [0, 12, 30])).json["fits"][0]["parameters"][
        "mu"
    ] == approx(14)


def test_a_mixture_does_not_collapse_onto_ties(write):
    found = simlab.fit(lives_file(write, [3] + [7] * 6 + [8] * 4 + [15] * 8, [15] * 30), laws=["mixture"], resamples=0)
    assert all(fit.parameters["sigma"] > 0.1 for fit in found.fits) and any("unbounded" in note for note in found.notes)
    assert len(found.fits) + len(found.unfitted) == 3


def test_bounds_far_beyond_the_data(write):
    found = simlab.fit(
        lives_file(write, [20, 45], [60] * 18), laws=["weibull"], mission=200, confidence=0.95, resamples=0
    )
    reliability = found.fits[0].quantities[-1]
    assert (reliability.value, reliability.likelihood_ratio[1]) == approx((0.5289, 0.9486), abs=5e-5)
    assert all(0 <= end <= 1 for end in (*reliability.wald, *reliability.likelihood_ratio))


def test_intervals_spanning_decades_and_a_spreadsheet(write):
    found = simlab.fit(write("from,to\n2,20\n20,200\n200,2000\n2000,20000\n"), laws=["weibull"])
    assert found.fits[0].parameters == approx({"shape": 0.453425, "scale": 678.66}, rel=8e-6)
    found = simlab.fit(write("\ufeffTime ;Status\n12,5;1\n30;1\n45,5;0\n;\n"), laws=["exponential"], resamples=0)
    assert (found.units, found.failures, found.fits[0].mttf) == (3, 2, approx(44))


@pytest.mark.parametrize(("file", "law", "parameters", "log_likelihood"), [
    ("ball_bearings.csv", "weibull", [2.10206, 81.8783], -113.6913),
    ("ball_bearings.csv", "lognormal", [4.150454, 0.521649], None),
    ("ball_bearings.csv", "dm", [63.0244, 0.539104], None),
    ("aluminium_coupons_31kpsi.csv", "dm", [131.8188, 0.170385], -457.2705),
    ("aluminium_coupons_31kpsi.csv", "dn", None, -457.2857),
    ("aluminium_coupons_31kpsi.csv", "weibull", [6.0734, 143.167], None),
    ("insulating_fluid.csv", "weibull", [0.77082, 12.2222], -68.3860),
])  # fmt: skip
def test_reference_fits(command, real_data, file, law, parameters, log_likelihood):
    (fit,) = command(
        f"fit --json --resamples 0 --law {law}" + " --where stress=34" * ("fluid" in file), real_data(file)
    ).json["fits"]
    assert parameters is None or list(fit["parameters"].values()) == approx(parameters, rel=1e-5)
    assert log_likelihood is None or fit["log_likelihood"] == approx(log_likelihood, abs=5e-5)


def test_errors_and_bounds_match_normal_theory():
    sample = drawn("normal", 1, "none", size=3)
    around = Uncertainty(MLE["normal"](sample))
    mean = sample.time.mean(axis=0)
    sigma = sample.time.std(axis=0)
    assert_allclose(around.standard_error(Parameter("mu")), sigma / np.sqrt(40), rtol=1e-5)
    assert_allclose(around.wald(Parameter("sigma"), 0.975), sigma * np.exp(1.959964 / np.sqrt(80)), rtol=1e-5)
    assert_allclose(
        around.likelihood_ratio(Parameter("mu"), 0.025), mean - sigma * np.sqrt(np.expm1(1.959964**2 / 40)), rtol=1e-6
    )


def test_moments_and_rank_regression():
    sample = drawn("gamma", 1, "none")
    x = np.sort(sample.time[:, 0])
    for kind in ("weibull", "gamma", "lognormal", "truncated-normal", "dn", "dm"):
        law = SCIPY[kind](*(value[0] for value in PROCEDURES["moments"][kind](sample).law.parameters.values()))
        assert (law.mean(), law.std()) == approx((x.mean(), x.std(ddof=1)))
    # Johnson's adjusted ranks for failed, running, failed, failed are 1, 7/3 and 11/3.
    censored = Sample(np.array([[30.0], [10], [20], [45]]), np.array([[True], [True], [False], [True]]))
    line = stats.linregress(np.log(-np.log1p(-(np.array([1, 7 / 3, 11 / 3]) - 0.3) / 4.4)), np.log([10, 30, 45]))
    law = PROCEDURES["rank-regression"]["weibull"](censored).law
    assert (law.shape[0], law.scale[0]) == approx((1 / line.slope, np.exp(line.intercept)))


def test_anderson_darling_matches_scipy_and_its_integral():
    fit = MLE["weibull"](drawn("weibull", 1, "none"))
    known = {"c": fit.law.shape[0], "loc": 0, "scale": fit.law.scale[0]}
    theirs = stats.goodness_of_fit(stats.weibull_min, fit.sample.time[:, 0], known_params=known, n_mc_samples=1)
    assert goodness.anderson_darling(fit)[0] == approx(theirs.statistic)
    assert goodness.anderson_darling_table(np.array([1.933, 2.492])) == approx([0.1, 0.05], abs=2e-4)
    fit = MLE["weibull"](drawn("weibull", 1, "random"))
    time, failed = fit.sample.time[:, 0], fit.sample.failed[:, 0]
    step = stats.ecdf(stats.CensoredData.right_censored(time, ~failed)).cdf
    u = (np.arange(400_000) + 0.5) / 400_000 * fit.law.cdf(time.max())[0]
    integral = 40 * np.mean((step.evaluate(fit.law.quantile(u)) - u) ** 2 / (u * (1 - u))) * fit.law.cdf(time.max())[0]
    assert goodness.anderson_darling(fit)[0] == approx(integral, rel=1e-3)


def test_chi_square_matches_scipy():
    x = np.linspace(0, 1, 100)[:, None] ** 1.2 + 5
    fit = Fit(laws.Normal(np.array([5.5]), np.array([0.4])), np.zeros(1), Sample(x, x > 0))
    edges = np.array([-np.inf, *np.linspace(5, 6, 9)[1:-1], np.inf])
    theirs = stats.chisquare(np.histogram(x, edges)[0], 100 * np.diff(stats.norm.cdf(edges, 5.5, 0.4)), ddof=2)
    assert (goodness.chi_square(fit)[0], goodness.chi_square_table(fit)[0]) == approx(tuple(theirs))


def test_the_censored_bootstrap_is_calibrated_and_has_power():
    tests = [{"use": f"weibull-{test}-bootstrap", "resamples": 39} for test in ("ad", "chi2")]
    law = {"kind": ["weibull", "lognormal"], "cv": 1.5, "failure_probability": 0.85}
    found = simlab.run(
        study(
            estimators=tests,
            estimand={"kind": "rejection", "level": 0.1},
            plan={"kind": "time-censored", "units": 60, "duration": 1},
            law=law,
            replications=1000,
        ),
        jobs=1,
    )
    assert (abs(found["bias"]) < 3.5 * np.sqrt(0.09 / 1000)).sel(kind="weibull").all()
    assert (found["bias"] > 3.5 * np.sqrt(0.09 / 1000)).sel(kind="lognormal").all()


@pytest.mark.parametrize(("text", "plan"), [
    ("time\n3\n5\n9\n", 'kind = "complete"'),
    ("time,status\n3,1\n5,1\n5,0\n", "failures = 2"),
    ("time,status\n3,1\n5,1\n7,0\n7,0\n", "duration = 7.0"),
    ("time,status\n3,1\n4,0\n5,1\n7,0\n9,1\n", "ends = [7.0, 4.0, 7.0, 7.0, inf]"),
    ("from,to,count\n0,2,3\n2,5,4\n5,,6\n", "times = [2.0, 5.0]"),
])  # fmt: skip
def test_fit_writes_a_study_of_the_users_own_test(command, write, tmp_path, text, plan):
    assert command("fit --law weibull --resamples 0 --write-study own.toml --out figures", write(text)).code == 0
    assert plan in (tmp_path / "own.toml").read_text()
    found = simlab.run("own.toml", replications=30, jobs=1)
    assert found["truth"] == approx(simlab.fit("data.csv", laws=["weibull"], resamples=0).fits[0].parameters["shape"])
    assert (found["failed_because"].sum("reason") * 30).values == approx(found["failed"].values)


def test_no_p_value_without_more_failures_than_parameters(write):
    found = simlab.fit(write("time,status,count\n260,1,1\n700,1,1\n700,0,8"), laws=["dn", "exponential"], resamples=19)
    assert {row.law: row.anderson_darling_p is None for row in found.fits} == {"dn": True, "exponential": False}
    assert any("no p-values for dn" in note for note in found.notes)
