"""The zoo of laws in checks/zoo: its reference is right, and its verdicts catch wrong fits."""

from types import SimpleNamespace

import numpy as np
import pytest
from conftest import ROOT
from pytest import approx
from scipy import optimize, stats

from checks.zoo import HELD_OUT, LAWS, bounds, draw, fits, precise, sample
from checks.zoo.composition import to_logs
from checks.zoo.search import search
from checks.zoo.trial import Trial

ALL_LAWS = LAWS | HELD_OUT


def test_both_spellings_of_each_law_are_the_law_that_is_searched():
    for law in ALL_LAWS.values():
        x = to_logs(law.truths["second"])
        times, failed = law.composition.quantile(np.array([1e-6, 0.5, 0.99]), x), np.array([True, False, True])
        for declaration in law.declarations.values():
            typed = precise.height_at(declaration, times, failed, x, 60)
            assert typed == approx(law.composition.heights(times, failed, x), abs=1e-8), law.name


@pytest.mark.parametrize("case", ["first-complete", "second-censored"])
def test_a_sample_is_a_row_of_its_case(case):
    times, failed = draw(LAWS["lomax"], case, 6)
    assert np.array_equal(sample("lomax", case, 3), (times[3], failed[3]))


def best_of(name, times, failures=None):
    times = np.atleast_2d(times)
    failed = np.broadcast_to(np.arange(times.shape[1]) < (failures or times.shape[1]), times.shape)
    return search(LAWS[name].composition, times, failed)


def test_a_censored_case_has_its_share_of_running_units():
    _, failed = draw(LAWS["power-lindley"], "first-censored", 400)
    assert (1 - failed[::2].mean(), 1 - failed[1::2].mean()) == approx((0.3, 0.3), abs=0.02)


@pytest.mark.parametrize(
    ("name", "case", "oracle"),
    [
        ("exponentiated-weibull", "second-complete", stats.exponweib(2, 1.5, scale=1000)),
        ("power-lomax", "first-complete", stats.burr12(2, 1.5, scale=2**0.5)),
        ("inverse-weibull", "second-complete", stats.invweibull(2.5, scale=1000)),
    ],
)
def test_lives_and_heights_are_scipys(name, case, oracle):
    law = LAWS[name]
    times, failed = draw(law, case, 100)
    assert stats.kstest(times.ravel(), oracle.cdf).pvalue > 0.001
    heights = law.composition.heights(times, failed, to_logs(law.truths[case.split("-")[0]]))
    assert heights == approx(oracle.logpdf(times).sum(1))


@pytest.mark.parametrize(
    ("name", "x"),
    [
        ("exponentiated-weibull", {"a": -12, "shape": 12, "scale": 1.2}),
        ("exponentiated-power-lindley", {"a": -12, "beta": 12, "theta": -1.2 * np.exp(12)}),
        ("kumaraswamy-exponential", {"a": 5000, "b": -10, "rate": 10}),
    ],
)
def test_heights_far_toward_an_edge_are_the_typed_formulas(name, x):
    times, failed = np.array([0.3, 1.1, 2, 3]), np.array([True, True, False, True])
    assert precise.height(LAWS[name], times, failed, x) == approx(LAWS[name].composition.heights(times, failed, x))


def test_the_search_finds_the_closed_form_of_lindleys_law():
    times, _ = draw(LAWS["lindley"], "second-complete", 5)
    mean, best = times.mean(1), best_of("lindley", times)
    assert np.exp(best.logs["theta"]) == approx((1 - mean + np.sqrt((mean - 1) ** 2 + 8 * mean)) / (2 * mean), 1e-4)
    assert best.inner.all()


def test_the_search_finds_scipys_fit():
    times, _ = sample("inverse-weibull", "first-complete", 0)
    shape, _, scale = stats.weibull_min.fit(1 / times, floc=0)
    assert best_of("inverse-weibull", times).at(0) == approx(to_logs({"shape": shape, "scale": scale}), abs=1e-3)


def test_lomaxs_law_has_a_peak_if_lives_vary_more_than_exponential_ones_and_else_that_edge():
    times, _ = draw(LAWS["lomax"], "first-complete", 40)
    best, cv, edge = (
        best_of("lomax", times),
        times.std(1) / times.mean(1),
        -times.shape[1] * np.log(np.e * times.mean(1)),
    )
    wide, narrow = cv > 1.02, cv < 0.95
    assert min(wide.sum(), narrow.sum()) > 0
    assert best.inner[wide].all() and (best.height > edge)[wide].all()
    assert not best.inner[narrow].any() and best.height[narrow] == approx(edge[narrow], abs=1e-6)


@pytest.mark.parametrize(("name", "unbounded"), [("exponentiated-weibull", False), ("odd-log-logistic-weibull", True)])
def test_only_an_unbounded_likelihood_is_called_a_spike(name, unbounded):
    times, _ = sample(name, "first-complete", 0)
    assert best_of(name, times).spike[0] == unbounded


def test_the_search_reaches_the_power_function_edge():
    times = np.linspace(0.05, 1, 20)
    best = best_of("exponentiated-weibull", times)
    edge = stats.powerlaw.logpdf(times, -1 / np.log(times).mean()).sum()
    assert not best.inner[0] and best.height[0] == approx(edge, abs=1e-3)


def test_the_regions_bounds_lie_where_scipys_profile_has_dropped():
    trial = Trial(LAWS["inverse-weibull"], rows=1)
    times, mission = trial.times[0], trial.missions[0]
    scales = {  # at which, with this shape, the quantity has the value v
        "life": lambda v, shape: np.exp(v) * np.log(10) ** (1 / shape),
        "reliability": lambda v, shape: mission * np.log1p(np.exp(v)) ** (1 / shape),
        "scale": lambda v, shape: np.exp(-v),
    }

    def depth(shape, name, value):
        return -stats.invweibull.logpdf(times, shape, scale=scales[name](value, shape)).sum()

    for name in scales:
        ends = [trial.extremes[name, side].value[0] for side in (-1, 1)]
        drops = [optimize.minimize_scalar(depth, bounds=(0.5, 9), args=(name, end)).fun for end in ends]
        assert ends[0] < ends[1]
        assert drops + trial.best.height[0] == approx(stats.chi2.ppf(0.95, 1) / 2, abs=1e-5)


@pytest.fixture(scope="module")
def lomax():
    return Trial(LAWS["lomax"], rows=3)


def planted(trial, status="ok", shift=0.0, misstated=0.0, **more):
    """In place of simlab.mle: the reference's own results, with the first of its peaks spoiled."""
    first = np.arange(len(trial.times)) == trial.best.inner.argmax()
    logs = trial.best.logs | {"k": trial.best.logs["k"] + shift * first}
    statuses = np.where(first, status, np.where(trial.best.inner, "ok", "no-mle"))
    heights = trial.law.composition.heights(trial.times, trial.failed, logs) + misstated * first
    parameters = {name: np.exp(np.where(statuses == "ok", x, np.nan)) for name, x in logs.items()}
    return lambda *_: SimpleNamespace(status=statuses, parameters=parameters, log_likelihood=heights, **more)


@pytest.mark.parametrize(
    ("fault", "verdicts"),
    [
        ({}, []),
        ({"shift": 0.01}, [fits.BEATEN]),
        ({"misstated": 0.001}, [fits.WRONG_HEIGHT]),
        ({"status": "not-converged"}, [fits.MISSING]),
        ({"status": "no-mle"}, [fits.MISSING, fits.FALSE_NO_MLE]),
    ],
)
def test_a_planted_wrong_fit_is_caught_in_both_spellings(lomax, fault, verdicts):
    assert fits.judge_fits(lomax, planted(lomax, **fault)).faults == dict.fromkeys(verdicts, 2)


def test_a_higher_point_that_was_reached_overrules_the_reference(lomax):
    wrong = Trial(LAWS["lomax"], rows=3)
    first = np.arange(len(lomax.times)) == lomax.best.inner.argmax()
    wrong.best = lomax.best._replace(logs=lomax.best.logs | {"k": lomax.best.logs["k"] + 0.1 * first})
    reached = {name: np.exp(np.minimum(x, 700)) for name, x in lomax.best.logs.items()}
    assert fits.judge_fits(wrong, planted(lomax, "no-mle", reached=reached)).faults == {fits.REFERENCE_BEATEN: 2}


def test_a_profile_that_stays_high_to_the_exponential_edge_has_no_upper_bound(lomax):
    edge = -lomax.failed.sum(1) * np.log(np.e * lomax.times.sum(1) / lomax.failed.sum(1))
    endless = edge > lomax.best.height - stats.chi2.ppf(0.95, 1) / 2
    assert endless.any() and np.array_equal(lomax.extremes["k", 1].value == np.inf, endless)


@pytest.mark.parametrize(
    ("factor", "verdicts"),
    [(1, []), (np.nan, [bounds.WITHHELD]), (1.01, [bounds.TOO_NARROW]), (0.99, [bounds.TOO_WIDE])],
)
def test_a_planted_wrong_bound_is_caught(lomax, factor, verdicts):
    def lower_life(law, spelling, times, failed, mission):
        rows = lomax.missions == mission
        return lomax.best.height[rows], {("life", -1): factor * np.exp(lomax.extremes["life", -1].value[rows])}

    assert bounds.judge_bounds(lomax, lower_life).faults == dict.fromkeys(verdicts, 2 * len(lomax.times))


@pytest.mark.parametrize(
    ("file", "name", "parameters", "height"),
    [
        ("marshall-olkin", "marshall-olkin-exponential", {"alpha": 0.378, "rate": 0.662}, -17.63),
        ("transmuted-rayleigh", "transmuted-rayleigh", {"p": 0.386}, -15.087),
        ("alpha-power", "alpha-power-exponential", {"alpha": 9.97, "rate": 1.47}, -16.18),
    ],
)
def test_the_search_finds_known_fits(file, name, parameters, height):
    path = ROOT.parent / "shared" / "cases" / "files" / f"{file}.csv"
    if not path.exists():
        pytest.skip(f"{path.name} is not here")
    times, failed = np.loadtxt(path, delimiter=",", skiprows=1).T
    best = best_of(name, times, int(failed.sum()))
    assert best.inner[0] and best.height[0] == approx(height, abs=0.005)
    assert {key: best.at(0)[key] for key in parameters} == approx(to_logs(parameters), abs=0.005)


@pytest.mark.parametrize(
    "name",
    [
        "xgamma",
        "power-xgamma",
        "marshall-olkin-exponential",
        "transmuted-rayleigh",
        "alpha-power-exponential",
        "exponentiated-weibull",
    ],
)
def test_no_fit_in_a_corner_of_the_zoo_is_missing_or_beaten(name):
    tally = fits.judge_fits(Trial(LAWS[name], rows=5))
    assert not tally.faults, "\n".join(tally.evidence)


def test_no_bound_in_a_corner_of_the_zoo_is_withheld_or_wrong(lomax):
    tally = bounds.judge_bounds(lomax)
    assert tally.counts["compared"] and not tally.faults, "\n".join(tally.evidence)
