"""Kirillov's method at its best, and as printed."""

import json

import numpy as np
import pytest
from conftest import study
from pytest import approx
from scipy import optimize, stats

import simlab
from simlab import laws
from simlab.fitting.fit import Fit
from simlab.plans.sample import Sample
from simlab.publications.kirillov.forecast import fit_service
from simlab.publications.kirillov.moments import CONSISTENT, MIXTURE_PROCEDURES, SUMS

FITS = MIXTURE_PROCEDURES[CONSISTENT]
UNIT_LAWS = {
    "exponential": stats.expon(),
    "erlang": stats.gamma(2, scale=0.5),
    "rayleigh": stats.rayleigh(scale=np.sqrt(2 / np.pi)),
}
TRUTH = {"weight": 0.7, "mu": 1000, "sigma": 200, "second_mean": 400}


def ideal_lives(second, units, second_mean=400):
    """The quantiles of each part: a sample without noise."""
    normal, other = ((np.arange(n) + 0.5) / n for n in (units * 7 // 10, units * 3 // 10))
    return np.concatenate([stats.norm(1000, 200).ppf(normal), second_mean * UNIT_LAWS[second].ppf(other)])


def complete(lives):
    return Sample(lives, np.ones(lives.shape, bool))


def binned(cdf, width, end):
    edges = np.arange(0, end, width, dtype=float)
    return Sample.single(edges[:-1], edges[1:], np.round(1e12 * np.diff(cdf(edges[1:-1]), prepend=0, append=1)))


@pytest.mark.parametrize("second", UNIT_LAWS)
def test_the_error_shrinks_as_the_sample_grows(second):
    law = laws.Mixture(0.7, laws.Normal(1000.0, 200.0), laws.ONE_PARAMETER[second].from_moments(400.0, 1.0))
    errors = []
    for units in (2000, 200_000):
        fitted = FITS[f"mixture-{second}"](complete(law.draw(np.random.default_rng(0), (units, 15)))).law.parameters
        errors.append(np.array([fitted[key] / value - 1 for key, value in TRUTH.items()]))
    small, large = (np.sqrt(np.nanmean(error**2, axis=1)) for error in errors)
    assert np.isfinite(errors[1]).all()
    assert (large < small / 3).all() and (large < 0.03).all()  # a hundred times the units should give a tenth


@pytest.mark.parametrize("second", UNIT_LAWS)
@pytest.mark.parametrize("second_mean", [400, 1500])
def test_no_bias_is_left_without_noise(second, second_mean):
    sample = complete(ideal_lives(second, 500_000, second_mean)[:, None])
    truth = TRUTH | {"second_mean": second_mean}
    assert FITS[f"mixture-{second}"](sample).law.take(0).parameters == approx(truth, rel=0.01)
    assert MIXTURE_PROCEDURES["moments"][f"mixture-{second}"](sample).law.take(0).parameters != approx(truth, rel=0.01)


@pytest.mark.parametrize("second", UNIT_LAWS)
def test_bin_counts_give_back_the_law(second):
    sample = binned(lambda t: 0.7 * stats.norm.cdf(t, 1000, 200) + 0.3 * UNIT_LAWS[second].cdf(t / 400), 250, 3000)
    assert FITS[f"mixture-{second}"](sample).law.take(0).parameters == approx(TRUTH, rel=1e-5)


@pytest.mark.parametrize("name", SUMS)
def test_bin_counts_give_back_a_sum_of_two_simple_laws(name):
    first, second = (UNIT_LAWS[kind] for kind in name.split("+"))
    found = FITS[name](binned(lambda t: 0.3 * first.cdf(t) + 0.7 * second.cdf(t / 4), 1, 15)).law.take(0)
    assert sorted([found.first.mean, found.second.mean]) == approx([1, 4], rel=1e-5)


@pytest.mark.parametrize("counts", [[9.0], [3.0, 9], [3.0, 9, 5], [4.0, 3, 9, 5]])
def test_too_few_bins_give_no_fit(counts):
    edges = np.arange(len(counts) + 1.0)
    assert np.isnan(FITS["mixture-exponential"](Sample.single(edges[:-1], edges[1:], np.array(counts))).law.weight)


@pytest.fixture
def two_tests(write):
    lives = ideal_lives("exponential", 20_000)
    end = np.quantile(lives, 0.1)
    write("time\n" + "\n".join(map(str, lives / 30)), "forced.csv")
    write("time,status\n" + "\n".join(f"{min(t, end)},{int(t <= end)}" for t in lives), "short.csv")


def test_fit_offers_the_consistent_method(command, two_tests):
    line = "fit forced.csv --law mixture-exponential --json --method"
    assert command(line, CONSISTENT).json["fits"][0]["parameters"]["sigma"] == approx(200 / 30, rel=0.02)
    assert any(f"--method {CONSISTENT}" in note for note in command(line, "moments").json["notes"])


def test_a_forecast_without_a_result_fails_and_names_the_remedy(command, two_tests):
    line = "forecast forced.csv short.csv --law mixture-exponential --method exact --method paper"
    for flags in ("", " --json"):
        failed = command(line + flags)
        assert failed.code == 1 and "for the forced test, the equations have no admissible solution" in failed.err
        assert f"--forced-fit {CONSISTENT}" in failed.out + failed.err
    unfitted = json.loads(failed.out)["unfitted"]
    assert [row["method"] for row in unfitted] == [row["law"] for row in unfitted] == ["exact", "paper"]
    found = command(f"{line} --json --forced-fit {CONSISTENT}")
    assert found.code == 0 and found.json["forecasts"][0]["mttf"] == approx(820, rel=0.02)
    assert any("beyond the 3.1" in note for note in found.json["notes"])
    assert command(f"{line} --forced-fit best").code == 2


def test_a_study_forecasts_from_the_consistent_fit():
    estimator = {"use": "forecast-exact", "candidates": ["mixture-exponential"], "forced_fit": CONSISTENT}
    plan = {"kind": "forced-and-short", "forced_units": 20_000, "units": 20_000, "duration": 150}
    found = simlab.run(study(estimators=[estimator], plan=plan, law={"kind": "mixture", **TRUTH}, replications=20))
    assert abs(found["bias"].item()) < 4 * found["bias_mcse"].item() < 0.1 * 820


@pytest.mark.parametrize("second", UNIT_LAWS)
def test_the_printed_equations_are_solved(second):
    """The left sides of (13), (17) and (21) are written out here as they stand in the paper."""
    c, sigma, q, t = 0.7, 0.2, 2.6, np.array([0.5, 1.0, 1.5])
    P, (x, k) = np.array([0.97, 0.94, 0.9]), simlab.power_law(q)
    gap = P - c * stats.norm.cdf(q) - (1 - c)
    # In the forced test a = 2.
    part = {"exponential": laws.Exponential(0.5), "erlang": laws.Erlang(2.0, 0.5), "rayleigh": laws.Rayleigh(0.5)}
    B = c * k * (sigma * (2**0.5 if second == "rayleigh" else 2)) ** -x

    def left_side(a):
        terms = {
            "exponential": a ** (2 * x - 1) * x * B**2 * t ** (2 * x) + a**x * (1 - c) * (x + 1) * B * t ** (1 + x)
            + a ** (x - 1) * x * B * t**x * gap + a * (1 - c) ** 2 * t**2 + (1 - c) * t * gap,
            "erlang": a ** (2 * x - 1) * x * B**2 * t**x + a ** (x + 1) * (1 - c) * (2 + x) * B * t ** (2 + x)
            + a ** (x - 1) * x * B * gap * t**x + a**3 * 2 * (1 - c) ** 2 * t**4 + a * 2 * (1 - c) * t**2 * gap,
            "rayleigh": a ** (x - 1) * x / 2 * B**2 * t ** (2 * x)
            + a ** (x / 2) * (1 - c) * (1 + x / 2) * B * t ** (2 + x)
            + a ** (x / 2 - 1) * x / 2 * B * t**x * gap + a * (1 - c) ** 2 * t**4 + (1 - c) * gap,
        }  # fmt: skip
        return (terms[second] / P).sum()

    short = Sample.single(np.append(0, t), np.append(t, np.inf), np.array([30.0, 30, 40, 900]))
    forced = Fit.solved(laws.Mixture(c, laws.Normal(q * sigma, sigma), part[second]), short)
    printed, restored = (fit_service(forced, short, method)[1][0] for method in ("printed-equations", "printed"))
    assert 2 / printed ** (1 + (second == "rayleigh")) == approx(optimize.brentq(left_side, 1e-4, 10), rel=1e-5)
    assert (printed == approx(restored, rel=1e-5)) == (second == "exponential")


def test_the_likelihood_forecast_takes_no_moment_fit():
    plan = {"kind": "forced-and-short", "forced_units": 50, "units": 50, "duration": 150}
    estimator = {"use": "forecast-mle", "forced_fit": CONSISTENT}
    with pytest.raises(simlab.InputError, match="forced_fit"):
        simlab.run(study(estimators=[estimator], plan=plan, law={"kind": "mixture", **TRUTH}, replications=20))
