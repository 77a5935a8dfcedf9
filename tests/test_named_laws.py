"""The shipped declarations, the other names of DN and DM, and a study's own law under any of those names."""

import subprocess
import sys

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import simlab
from simlab.study.load import load_study

ORACLES = {
    "weibull-3": ({"shape": 2.5, "scale": 30, "threshold": 40}, stats.weibull_min(2.5, 40, 30)),
    "gen-exp": ({"alpha": 2, "rate": 0.01}, stats.exponweib(2, 1, scale=100)),
    "gompertz": ({"shape": 0.1, "scale": 500}, stats.gompertz(0.1, scale=500)),
    "burr-xii": ({"c": 3, "k": 0.8, "scale": 20}, stats.burr12(3, 0.8, scale=20)),
}


def study(law, estimators, **keys):
    plan = {"kind": "complete", "units": 20}
    return {"estimand": "mttf", "replications": 50, "plan": plan, "law": law, "estimators": estimators} | keys


def truth(law):
    return load_study(study(law, ["exponential-mle"])).cells[0].plan.law


@pytest.mark.parametrize("name", ORACLES)
def test_a_shipped_law_and_its_fit_are_scipys(name):
    keys, theirs = ORACLES[name]
    ours, p = truth({"kind": name, **keys}), np.array([1e-6, 0.1, 0.5, 0.999])
    assert ours.quantile(p) == approx(theirs.ppf(p))
    assert ours.mean == approx(theirs.mean())
    lives = theirs.rvs(150, random_state=1)
    fixed = {"weibull-3": {"loc": 40}, "gen-exp": {"floc": 0, "f1": 1}}.get(name, {"floc": 0})
    shapes = theirs.args[: theirs.dist.numargs]
    peak = theirs.dist(*theirs.dist.fit(lives, *shapes, scale=theirs.kwds.get("scale", 30), **fixed))
    fit = simlab.mle(name, lives)
    assert fit.log_likelihood == approx(peak.logpdf(lives).sum(), abs=1e-5)
    assert fit.law.quantile(p[1:]) == approx(peak.ppf(p[1:]), rel=1e-3)


@pytest.mark.parametrize("unit", [1e-3, 1, 1e5])
def test_the_lindley_fit_has_its_closed_form(unit):
    lives = np.array([0.3, 1.1, 2.0, 4.2]) * unit
    m = lives.mean()
    assert simlab.mle("lindley", lives).theta == approx((1 - m + np.sqrt((m - 1) ** 2 + 8 * m)) / (2 * m), rel=1e-5)


def interior_peak(lives):
    """The highest local maximum of the threshold's profile, with the shape from its own equation."""

    def profile(threshold):
        x = np.log(lives - threshold)
        k = optimize.brentq(lambda k: np.average(x, weights=np.exp(k * (x - x.max()))) - x.mean() - 1 / k, 0.01, 100)
        return len(x) * (np.log(k) - np.log(np.exp(k * x).mean()) - 1) + (k - 1) * x.sum()

    thresholds = lives.min() * (1 - np.geomspace(1, 1e-6, 150))
    heights = np.array([profile(threshold) for threshold in thresholds])
    peaks = (heights[1:-1] > heights[:-2]) & (heights[1:-1] > heights[2:])
    return heights[1:-1][peaks].max() if peaks.any() else np.nan


def test_the_three_parameter_weibull_fit_is_the_interior_peak_or_none():
    shapes = np.repeat([0.6, 1.5, 3], 5)[:, None]
    lives = 1 + np.random.default_rng(1).standard_exponential((15, 20)) ** (1 / shapes)
    fit, peaks = simlab.mle("weibull-3", lives), np.array([interior_peak(row) for row in lives])
    assert 0 < np.isnan(peaks).sum() < 15
    assert list(fit.status) == ["no-mle" if np.isnan(peak) else "ok" for peak in peaks]
    assert fit.log_likelihood == approx(peaks, abs=1e-3, nan_ok=True)


def test_a_true_threshold_may_be_zero_but_not_negative():
    law = {"kind": "weibull-3", "shape": 2, "scale": 3, "threshold": 0}
    assert stats.kstest(truth(law).draw(np.random.default_rng(0), 5000), "weibull_min", (2, 0, 3)).pvalue > 0.001
    assert truth(law).mean == approx(stats.weibull_min(2, 0, 3).mean())
    with pytest.raises(simlab.InputError, match="0 or more"):
        truth(law | {"threshold": -1})


def test_a_study_gets_the_shipped_laws_that_it_names():
    selection = {"use": "select-aic", "candidates": ["lindley", "inverse-gaussian"]}
    loaded = load_study(study({"kind": "exponential", "mttf": 1}, ["gen-exp-lr-lower", selection]))
    assert list(loaded.document["laws"]) == ["gen-exp", "lindley"]
    assert loaded.estimators[1].constants["candidates"] == ("lindley", "dn")


@pytest.mark.parametrize(("name", "kind"), [("inverse-gaussian", "dn"), ("birnbaum-saunders", "dm")])
def test_another_name_gives_the_same_numbers(name, kind):
    nu = {"kind": "parameter", "name": "nu"}
    other, usual = (
        simlab.run(study({"kind": law, "mu": 5, "nu": 0.5}, [f"{law}-mle"], estimand=nu), jobs=1)
        for law in (name, kind)
    )
    assert other["bias"].item() == usual["bias"].item()
    for method in ("mle", "moments"):
        first, second = simlab.fit([3, 4, 6, 9, 15], laws=[name, kind], method=method, resamples=0).fits
        assert (first.law, first.parameters) == (name, second.parameters)


@pytest.mark.parametrize("name", ["log-logistic", "weibull-3", "inverse-gaussian"])
def test_a_declared_law_wins_over_simlabs(name):
    table = {"cumulative_hazard": "a*t", "parameters": {"a": "positive"}}
    keys = {"estimand": {"kind": "parameter", "name": "a"}}
    shadowing, plain = (
        simlab.run(study({"kind": law, "a": 2}, [f"{law}-mle"], laws={law: table}, **keys), jobs=1)
        for law in (name, "mine")
    )
    assert shadowing["bias"].item() == plain["bias"].item()
    (fit,) = simlab.fit([1, 2, 3], laws=[name], own_laws={name: table}, resamples=0).fits
    assert fit.parameters == approx({"a": 0.5})


def test_listing_the_laws_does_not_import_sympy():
    code = "import simlab, sys; print(*(law.name for law in simlab.catalogue().laws), 'sympy' in sys.modules)"
    words = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert {*ORACLES, "lindley", "inverse-gaussian", "False"} <= set(words)
