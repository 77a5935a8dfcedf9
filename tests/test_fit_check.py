"""A study's check of its own fits: it finds planted faults, and keeps quiet about what is no fault."""

import re

import numpy as np
import pytest
import xarray as xr
from declared import GEN_EXP, WEIBULL_3, formula, member

import simlab
from simlab.engine import streams
from simlab.engine.searches import TESTS_CHECKED
from simlab.fitting import declared
from simlab.fitting.charts import DeclaredChart
from simlab.fitting.fit import Fit, Status, fitted_once
from simlab.fitting.fit_check import CLEARLY_HIGHER, Finding, Search, check_fit
from simlab.fitting.mle import fit_mle
from simlab.fitting.surface import Surface
from simlab.laws.own import OwnLaw
from simlab.plans.sample import Sample
from simlab.report.answers import answers
from simlab.report.labels import caveats
from simlab.report.tables import summaries

pytestmark = pytest.mark.filterwarnings("ignore:a second search")

XGAMMA = formula("cdf", "1 - (1 + theta + theta*t + theta**2*t**2/2)/(1 + theta)*exp(-theta*t)", "theta")
TWO_HUMPS = formula("survival", "(exp(-(t/scale)**4) + exp(-(t/(5*scale))**4))/2", "scale")
MEDIAN = {"kind": "life", "gamma": 0.5}


def study(table, law, estimators, units=20, **more):
    return {
        "replications": 120,
        "estimand": MEDIAN,
        "estimators": estimators,
        "laws": {"mine": table},
        "law": {"kind": "mine", **law},
        "plan": {"kind": "complete", "units": units},
    } | more


def complete(law, units, tests=100):
    times = law.draw(np.random.default_rng(0), (units, tests))
    return Sample(times, np.ones(times.shape, bool))


def findings(fit, truth=None):
    return check_fit(Search(fit), len(fit.status), truth)


def claimed_fit(law, sample):
    """As if the first search had ended on this law."""
    return Fit.solved(law.map(lambda value: np.broadcast_to(value, len(sample))), sample)


def no_fit(law, sample):
    return Fit.checked(law, np.full(len(sample), Status.NO_MLE), sample)


@pytest.fixture
def nothing_is_lawful(monkeypatch):
    """The fault by which every xgamma sample was said to have no MLE."""
    monkeypatch.setattr(DeclaredChart, "lawful", lambda self, theta, typical: np.zeros(theta.shape[1], bool))


def test_the_xgamma_fault_raises_the_alarm(nothing_is_lawful):
    methods = ["mle", "mps", "least-squares", "lr-interval", "wald-lower"]
    with pytest.warns(simlab.SimlabWarning, match="second search found better fits in up to 100%"):
        results = simlab.run(study(XGAMMA, {"theta": 1}, [f"mine-{name}" for name in methods]), jobs=1)
    assert (results["fits_checked"] == TESTS_CHECKED).all()
    assert (results["fits_missed"] == TESTS_CHECKED).all()
    assert not results["fits_beaten"].any()
    first, *rest = answers(results)
    assert first.headline.startswith("The fits are WRONG in 100% of the tests checked for the MLE")
    assert first.tone == "bad"
    assert not any("no MLE exists" in answer.detail for answer in rest)


@pytest.mark.parametrize(
    "changes",
    [
        {"law": {"kind": "weibull", "shape": 2, "scale": 5000}},
        {"plan": {"kind": "time-censored", "units": 30, "duration": 2}},
        {"estimators": [{"name": "corrected", "use": "mine-bias-corrected", "resamples": 19}]},
        {"estimators": [{"name": "choice", "use": "select-aic", "candidates": ["weibull", "mine"]}]},
        {
            "plan": {"kind": "accelerated", "units": 30, "stresses": [80, 120], "use_stress": 40, "duration": 1}
            | {"relation": "arrhenius", "slope": 0.5}
        },
    ],
    ids=["another true law", "censored", "bootstrap", "selection", "regression"],
)
def test_every_kind_of_fit_is_checked(changes, request):
    own = study(GEN_EXP, {"alpha": 2, "rate": 1}, ["mine-mle"], replications=30) | changes
    sound = simlab.run(own, jobs=1)
    assert (sound["fits_checked"].item(), sound["fits_missed"].item(), sound["fits_beaten"].item()) == (30, 0, 0)
    assert not any("second search" in answer.detail for answer in answers(sound))
    request.getfixturevalue("nothing_is_lawful")
    assert simlab.run(own, jobs=1)["fits_missed"].item() == 30


@pytest.fixture
def lower_peaks(monkeypatch):
    """Makes the first search end on the lowest peak of a fine grid. Gives how far each lies below the highest."""
    gaps, scales = [], np.geomspace(0.03, 20, 1500)[:, None, None]

    def lowest_peak(definition, sample):
        z = (sample.time / scales) ** 4
        heights = (np.log(2 * z / sample.time) + np.logaddexp(-z, -z / 625 - np.log(625))).sum(axis=1)
        is_peak = (heights[1:-1] > heights[:-2]) & (heights[1:-1] > heights[2:])
        peaks = np.where(is_peak, heights[1:-1], np.inf)
        gaps.extend(heights.max(axis=0) - peaks.min(axis=0))
        return Fit.solved(OwnLaw(definition, (scales.ravel()[1 + peaks.argmin(axis=0)],)), sample)

    monkeypatch.setattr(
        declared, "fit_mle", lambda law, sample: fitted_once(sample, "lowest", lambda: lowest_peak(law, sample))
    )
    return gaps


def test_fits_on_a_lower_peak_are_reported_beside_their_numbers(lower_peaks, tmp_path):
    own = study(TWO_HUMPS, {"scale": 1}, ["mine-mle", "weibull-mle"], units=3, baseline="mine-mle")
    results = simlab.run(own | {"measures": ["bias", "relative_efficiency"]}, jobs=1, out=tmp_path, report=False)
    planted = np.sum(np.array(lower_peaks[:TESTS_CHECKED]) > CLEARLY_HIGHER)
    found, of_weibull = results["fits_beaten"].values
    assert 10 < 0.9 * planted <= found <= planted
    assert of_weibull == results["fits_checked"].sel(estimator="weibull-mle") == 0

    results, share = simlab.load_results(tmp_path), f"{found}% of the tests checked"
    conclusions = [answer for answer in answers(results) if re.search("squared error|bias|efficiency", answer.headline)]
    assert len(conclusions) >= 3
    assert all(share in answer.detail for answer in conclusions if "infinite" not in answer.headline)
    table = simlab.table(results)
    assert any(note.startswith("§") and share in note for note in table.notes)
    marked = table.to_frame("long").set_index(["estimator", "measure"])["wrong_fits"]
    assert marked["mine-mle", "bias"] == marked["weibull-mle", "relative_efficiency"] == found / 100
    assert marked["weibull-mle", "bias"] == 0
    assert table.markdown().count("§") == 3
    assert f"{found}% of fits wrong" in caveats(results, "bias")["mine-mle"]
    assert all(f"{found}% of fits wrong" in str(each.files()) for each in summaries.summary_tables(results))


def test_the_counts_cover_the_first_tests_of_small_blocks_and_survive_resuming(lower_peaks, monkeypatch, tmp_path):
    monkeypatch.setattr(streams, "_LARGEST_BLOCK", 30)
    own = study(TWO_HUMPS, {"scale": 1}, ["mine-mle"], units=3)
    at_once = simlab.run(own, jobs=1)
    simlab.run(own, jobs=1, replications=50, out=tmp_path, report=False)
    xr.testing.assert_identical(simlab.run(own, jobs=1, out=tmp_path, report=False), at_once)
    assert at_once["fits_checked"] == TESTS_CHECKED
    assert at_once["fits_beaten"] > 0


def test_only_the_tests_that_meet_the_condition_count():
    plan = {"kind": "time-censored", "units": 20, "duration": 1}
    own = study(GEN_EXP, {"alpha": 2, "rate": 1}, ["mine-mle"], replications=60, plan=plan, condition="r >= 8")
    results = simlab.run(own, jobs=1)
    assert 0 < results["fits_checked"].item() == results["kept"].item() < 60


def test_an_edge_that_is_higher_than_the_peak_is_found():
    """As the shape grows, an exponentiated Weibull law tends to (t/end)^c, whose fit has a closed form."""
    truth = member(formula("cdf", "(1 - exp(-(t/scale)**shape))**a", "a", "shape", "scale"), 2, 1.5, 1)
    sample = complete(truth, 20, 40)
    logs = np.log(sample.time / sample.time.max(axis=0))
    power = -1 / logs.mean(axis=0)
    at_edge = (np.log(power / sample.time) + power * logs).sum(axis=0)
    fit = claimed_fit(truth, sample)
    below = at_edge > fit.log_likelihood + 0.1
    assert below.sum() > 5
    assert (findings(fit)[below] == Finding.HIGHER_POINT).all()


def test_a_spike_does_not_beat_a_peak():
    truth = member(WEIBULL_3, 2, 100, 50)
    fit = fit_mle(truth.definition, complete(truth, 15))
    inner = (fit.status == Status.OK) & (fit.law.parameters["threshold"] > 1)
    spike = OwnLaw(truth.definition, (0.2, 100.0, fit.sample.time.min(axis=0) * (1 - 1e-15)))
    assert (inner & (claimed_fit(spike, fit.sample).log_likelihood > fit.log_likelihood)).sum() > 10
    assert not findings(fit, truth)[inner].any()


def test_a_peak_where_the_formula_is_no_distribution_does_not_count():
    """With b < 0 some units never fail. The peak has b < 0 exactly when the lives' cv is above 1."""
    law = member(formula("cumulative_hazard", "a/b*(exp(b*t) - 1)", "a", b="real"), 1, 0.05)
    sample = complete(law, 20)
    cv, found = sample.time.std(axis=0) / sample.time.mean(axis=0), findings(no_fit(law, sample), law)
    assert (cv > 1.02).sum() > 10
    assert not found[cv > 1.02].any()
    assert (found[cv < 0.98] == Finding.MISSED_PEAK).all()


def test_lost_digits_are_no_higher_point(monkeypatch):
    truth = member(GEN_EXP, 2, 1)
    sample, height = complete(truth, 20, 30), Surface.height
    assert findings(claimed_fit(truth, sample)).sum() > 25
    monkeypatch.setattr(Surface, "height", lambda self, theta: height(self, theta) + 1e-3 * np.sin(1e9 * theta[0]))
    assert not findings(claimed_fit(truth, sample)).any()


def test_the_check_changes_no_number(monkeypatch):
    own = study(GEN_EXP, {"alpha": 2, "rate": 1}, ["mine-mle", "mine-lr-lower"], replications=50)
    checked = simlab.run(own, jobs=1)
    monkeypatch.setattr("simlab.engine.searches.TESTS_CHECKED", 0)
    xr.testing.assert_identical(checked.drop_vars(["fits_checked", "fits_beaten", "fits_missed"]), simlab.run(own))


def test_no_peak_is_missed_beside_a_point_that_overflowed():
    truth = member(GEN_EXP, 2, 1)
    sample = complete(truth, 20, 10)
    assert (findings(no_fit(truth, sample)) == Finding.MISSED_PEAK).all()
    assert not findings(no_fit(member(GEN_EXP, np.inf, 1), sample)).any()


def test_the_report_says_which_parameters_run_where(monkeypatch, tmp_path):
    """A Lomax law tends to the exponential one, which fits best if the lives' cv is below 1, as these all are."""
    monkeypatch.setattr(streams, "_LARGEST_BLOCK", 60)
    lomax = formula("cdf", "1 - (1 + t/b_2)**(-b_1)", "b_1", "b_2")
    own = study(lomax, {}, ["mine-mle", "mine-wald-lower", "weibull-mle"])
    simlab.run(own | {"law": {"kind": "weibull", "shape": 4, "scale": 1}}, jobs=1, out=tmp_path, report=False)
    results, edge = simlab.load_results(tmp_path), "b_1 → ∞ and b_2 → ∞"
    assert results["failed_at_edge"].sel(edge_of_family=edge).values.tolist() == [1, 1, 0]
    assert any(f"{edge} (100% of the replications)" in answer.detail for answer in answers(results))
    assert f"{edge}: 100%" in summaries.failures_table(results).csv()
    assert not results["fits_missed"].any()
