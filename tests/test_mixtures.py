import numpy as np
import pytest
from conftest import study
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize, stats

import simlab
from simlab import laws
from simlab.fitting.polynomials import roots_in_unit_interval
from simlab.fitting.procedures import PROCEDURES
from simlab.plans.sample import Sample
from simlab.publications.kirillov.histogram import Histogram
from simlab.publications.kirillov.moments import SUMS, moment_roots

SECOND = {
    "exponential": stats.expon(),
    "erlang": stats.gamma(2, scale=0.5),
    "rayleigh": stats.rayleigh(scale=np.sqrt(2 / np.pi)),
}


def moments(second, weight, mu, sigma, second_mean):
    return [
        weight * stats.norm.moment(k, mu, sigma) + (1 - weight) * SECOND[second].moment(k) * second_mean**k
        for k in (1, 2, 3, 4)
    ]


@given(st.lists(st.integers(-40, 140), min_size=2, max_size=6, unique=True))
def test_polynomial_roots_are_all_found(hundredths):
    roots = (np.array(hundredths) + 0.37) / 100
    with np.errstate(all="ignore"):
        found = roots_in_unit_interval(np.polynomial.polynomial.polyfromroots(roots)[:, None])
    assert found[np.isfinite(found)] == approx(np.sort(roots[(roots > 0) & (roots < 1)]), abs=1e-6)


@pytest.mark.parametrize("second", SECOND)
@given(weight=st.floats(0.1, 0.9), ratio=st.floats(0.2, 2), q=st.floats(3, 8), mu=st.sampled_from([1e-3, 1e3]))
def test_exact_moments_give_back_the_parameters(second, weight, ratio, q, mu):
    truth = {"weight": weight, "mu": mu, "sigma": mu / q, "second_mean": ratio * mu}
    roots = simlab.mixture_roots(moments(second, **truth), second=second, first_density=(1 - weight) / (ratio * mu))
    assert any(root == approx(truth, rel=1e-4) for root in roots)


def test_the_printed_quintic_gives_the_known_wrong_values():
    (root,) = simlab.mixture_roots(moments("exponential", 0.7, 1000, 200, 400), first_density=0.3 / 400, printed=True)
    assert [round(x, digits) for x, digits in zip(root.values(), (3, 0, 1, 1), strict=True)] == [
        0.644,
        1011,
        92.3,
        474.6,
    ]


@pytest.mark.parametrize("name", SUMS)
def test_sums_of_two_simple_laws(name):
    first, second = SUMS[name]
    m = np.array(
        [[0.3 * SECOND[first.kind].moment(k) + 0.7 * SECOND[second.kind].moment(k) * 4**k] for k in (1, 2, 3, 4)]
    )
    assert np.nanmin(abs(moment_roots(first, second, m, None).weight - 0.3)) < 1e-7


def test_grouping_and_closeness_follow_equations_6_to_8():
    counts = np.array([2.0, 0, 5, 3])
    grouped = Histogram.of(Sample.single(np.arange(4.0) * 10, np.arange(1.0, 5) * 10, counts))
    assert grouped.moments()[:2, 0] == approx([24, (2 * 25 + 5 * 625 + 3 * 1225) / 10])
    assert grouped.curve("hazard")[1][:, 0] == approx([4 / 180, 0, 10 / 110, 6 / 30])
    gap = np.array([0.8, 0.8, 0.3, 0]) - np.exp(-np.arange(1, 5) / 2)
    observed = np.array([0.8, 0.8, 0.3])
    expected = {
        "squared": np.mean(gap**2),
        "weighted": np.mean(gap[:3] ** 2 / observed),
        "relative": np.mean((gap[:3] / observed) ** 2),
    }
    assert {kind: grouped.closeness(laws.Exponential(20.0), "reliability", kind)[0] for kind in expected} == approx(
        expected
    )


def test_mixture_mle_is_scipys_maximum():
    x = laws.Mixture(0.7, laws.Normal(1000.0, 200.0), laws.Rayleigh(300.0)).draw(np.random.default_rng(1), (400, 1))

    def minus_log_likelihood(p):
        return -np.log(
            p[0] * stats.norm.pdf(x, p[1], p[2]) + (1 - p[0]) * SECOND["rayleigh"].pdf(x / p[3]) / p[3]
        ).sum()

    theirs = optimize.minimize(
        minus_log_likelihood, [0.7, 1000, 200, 376], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-11}
    )
    ours = PROCEDURES["mle"]["mixture-rayleigh"](Sample(x, x > 0)).law.parameters
    assert [value[0] for value in ours.values()] == approx(theirs.x, rel=1e-5)


def test_selection_is_counted():
    selector = {"use": "select-aic", "candidates": ["lognormal", "weibull", "exponential"]}
    found = simlab.run(
        study(
            estimators=[selector],
            plan={"kind": "complete", "units": 300},
            law={"kind": ["weibull", "lognormal"], "mttf": 1, "cv": 0.5},
            replications=200,
        )
    )
    assert found["chosen"].sum("candidate").values.ravel() == approx([1, 1])
    assert all(found["chosen"].sel(kind=kind, candidate=kind) > 0.95 for kind in ("weibull", "lognormal"))


@pytest.mark.parametrize(("q", "alpha", "k"), [(3.1, 3.193, 0.0147), (2.6, 2.388, 0.0496), (1.3, 1.216, 0.268)])
def test_power_law(q, alpha, k):
    assert simlab.power_law(q) == (approx(alpha, abs=5e-4), approx(k, rel=2e-3))


@pytest.mark.parametrize("acceleration", [30, 400])
def test_forecast_recovers_a_known_law_without_clipping(command, write, acceleration):
    law = laws.Mixture(0.7, laws.Normal(1000.0, 300.0), laws.Rayleigh(700.0))
    lives, end = law.quantile((np.arange(1, 2000) + 0.5) / 2000), law.quantile(0.08)
    write("time\n" + "\n".join(map(str, lives / acceleration)), "forced.csv")
    write("time,status\n" + "\n".join(f"{min(t, end)},{int(t <= end)}" for t in lives), "short.csv")
    found = command("forecast forced.csv short.csv --law mixture-rayleigh --json --out figures").json
    errors = {row["method"]: abs(row["mttf"] / law.mean - 1) for row in found["forecasts"]}
    assert errors["mle"] < 0.02 and errors["exact"] < 0.05 and errors["paper"] < 0.15
    assert any("not been clipped" in note for note in found["notes"]) == (acceleration > 100)
    assert "every unit failed" in command("forecast forced.csv forced.csv").err
