"""What a report says of its study: the methods paragraph, the definitions, and how to run it again."""

import importlib
import re
import runpy
import sys
from functools import partial

import numpy as np
import pytest
from conftest import study
from scipy import stats
from scipy.special import gamma

import simlab
from simlab.markup import as_text
from simlab.report.answers import answers
from simlab.report.description import reproduction
from simlab.report.methods_paragraph import methods_paragraph
from simlab.study.script import script_of

SHRINK = np.array([0.5, 0.9])


def helper(times: np.ndarray) -> np.ndarray:
    return times.mean(axis=1) * gamma(2.0)


def jittered(test):
    return helper(test.times) * SHRINK[1] + test.rng.normal(size=len(test.times))


def test_a_study_written_in_python_comes_back_as_a_script(write, tmp_path, monkeypatch):
    offset = 0.25
    estimators = [
        {"function": jittered, "random": True},
        {"name": "b", "function": lambda test: test.total_time + offset},
    ]
    plan = {"kind": "complete", "units": np.array([2, 3])}
    given = study(estimators=estimators, plan=plan, law={"kind": "exponential", "mttf": 2})
    first = simlab.run(given, replications=50, jobs=1)
    how, script = reproduction(first)
    assert "lacks" not in how
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(write(script.replace("out=", "jobs=1, report=False, out="), "study.py")), run_name="__main__")
    np.testing.assert_array_equal(simlab.load_results("outputs/study")["mse"], first["mse"])


def shifted_by(c):
    def shifted(x):
        return x + c

    return shifted


def with_attribute(x):
    return x * with_attribute.factor


with_attribute.factor = 7
STEP = 1


def early(x, k=STEP, *, then=helper):
    return x + k + then(np.ones((1, 1)))[0]


STEP = 3


def late(x, k=STEP):
    return x + k * STEP


def factorial(n):
    return n * factorial(n - 1) if n else 1


def composed(f, g):
    made = lambda x: f(g(x))  # noqa: E731
    made.__name__ = "composed_one"
    return made


def test_each_function_of_a_script_keeps_the_values_that_it_had():
    STEP = 10  # hides the module's, which `late` reads
    functions = [
        *(shifted_by(1), shifted_by(2), with_attribute, early, late, factorial, lambda x: x * STEP),
        *(lambda x, k=k: k * x for k in (2, 3)),
        *(partial(late, k=5), partial(max, 9), composed(shifted_by(4), lambda x: -x), composed(np.sqrt, factorial)),
    ]
    text, missing = script_of({"estimators": functions})
    exec(text.rpartition("simlab.run")[0], space := {})
    again = space["study"]["estimators"]
    assert [f(4) for f in again] == [5, 6, 28, 6, 13, 24, 40, 8, 12, 19, 9, 0, 24**0.5] and not missing
    assert [getattr(f, "__name__", "") for f in again] == [getattr(f, "__name__", "") for f in functions]


def test_a_script_repeats_what_the_program_changed_in_its_own_module(write, tmp_path, monkeypatch):
    write("K = 1\nSAME = 2\ndef scaled(x):\n    return K * SAME * x\n", "own_constants.py")
    monkeypatch.syspath_prepend(tmp_path)
    own = importlib.import_module("own_constants")
    own.K = 9
    text, _ = script_of({"estimators": [lambda x: own.scaled(x)]})
    del sys.modules["own_constants"]
    exec(text.rpartition("simlab.run")[0], space := {})
    del sys.modules["own_constants"]
    assert space["study"]["estimators"][0](1) == 18 and "SAME" not in text


def test_what_a_script_cannot_hold_is_named_and_stops_it():
    model = object()
    text, missing = script_of({"estimators": [lambda test: model.predict(test)]})
    assert missing == ["model"]
    with pytest.raises(SystemExit, match="Define model in place"):
        exec(text, {})


def test_the_methods_paragraph_states_the_design():
    given = {
        "seed": 7,
        "replications": 300,
        "confidence": 0.95,
        "estimand": {"kind": "life", "gamma": 0.9},
        "estimators": ["weibull-mle", "weibull-wald-lower"],
        "plan": {"kind": "time-censored", "units": [5, 20], "duration": 0.7},
        "law": {"kind": "weibull", "shape": 2, "scale": 1.25},
    }
    results = simlab.run(given, jobs=1)
    text = as_text(methods_paragraph(results))
    facts = ["type I censoring", "5 or 20 units and duration 0.7", "shape 2 and scale 1.25", "exp(−(t/scale)^shape)"]
    facts += ["300 replications in each of 2 scenarios", "10% of the units", "the Wald lower bound", "95%", "seed 7"]
    assert [fact for fact in [*facts, "not redrawn"] if fact not in text] == []
    said = " ".join([text, *(" ".join(answer[:2]) for answer in answers(results))])
    assert not re.search(r"`|\(s\)|weibull-|\w_\w|\bcells?\b", said)


WEIBULL = {"kind": "weibull", "shape": 2, "scale": 100}
STRESSES = {"use_stress": 40, "relation": "arrhenius", "low_stress": 80, "high_stress": 120, "acceleration": 20}
DRIFT = {"path": "linear", "measurements": 11, "duration": 100, "initial": 10, "limit": 9, "life": 200, "sigma": 0.1}


def run_of(plan, estimators=("weibull-mle",), **more):
    given = {"plan": plan, "estimators": list(estimators), "law": WEIBULL, "replications": 40} | more
    return simlab.run({key: value for key, value in given.items() if value is not None}, jobs=1)


@pytest.mark.parametrize(("stop", "extreme"), [({}, np.minimum), ({"stop": "last"}, np.maximum)])
def test_a_hybrid_test_is_described_by_what_it_censored(stop, extreme):
    results = run_of({"kind": "hybrid", "units": 15, "censored": 0.3, "duration": 100} | stop, replications=2000)
    text, in_time = as_text(methods_paragraph(results)), np.arange(16)
    share = 1 - stats.binom.pmf(in_time, 15, 1 - np.exp(-1)) @ extreme(in_time, 10) / 15
    assert f"whichever came {stop.get('stop', 'first')}" in text and text.count("whichever") == 1
    assert "nominal censored share 0.3" in text and "10 of 15" in text
    assert int(re.search(r"on average (\d+)%", text)[1]) == pytest.approx(100 * share, abs=1.2)


@pytest.mark.parametrize(
    ("plan", "more", "said", "unsaid"),
    [
        (
            {"kind": "random-censored", "units": 9, "censored": 0.25},
            {"law": {"kind": "exponential", "mttf": 10}},
            ["an expectation", "Censoring times followed the exponential", "had scale 30."],
            ["had scale 10"],
        ),
        (
            {"kind": "failure-censored", "units": 15, "censored": 0.3},
            {"estimators": ["weibull-known-shape-interval", "weibull-rank-regression", "exponential-bias-corrected"]},
            ["10 of 15", "k = 2", "(i − 0.3)/(n + 0.4)", "199 resamples", "level was 90%"],
            [],
        ),
        (
            {"kind": "complete", "units": 5},
            {"law": {"kind": "erlang", "mttf": 8}, "estimators": ["erlang-mle", "weibull-known-shape:shape=3"]},
            ["had shape 2 and scale 4", "fitted Erlang law has the shape 2", "k = 3"],
            ["k = 2", "confidence"],
        ),
        (
            {"kind": "accelerated", "units": 10} | STRESSES,
            {},
            ["2 stresses", "shared equally", "run until it failed", "that of the plan"],
            [],
        ),
        (
            {"kind": "degradation"} | DRIFT,
            {"law": None, "estimand": "time-to-limit", "estimators": ["guarantee"]},
            ["normal noise", "σ known", "correlation 0", "equal spacing"],
            ["curvature", "freedom"],
        ),
        (
            {"kind": "replacement", "units": 2, "duration": 10, "expected_failures": [1, 2]},
            {"law": "exponential", "estimators": ["shifted-composite"]},
            ["The lives were scaled", "α = 2.1 and β = 1.2"],
            [],
        ),
    ],
)
def test_the_methods_paragraph_states_the_defaults_that_matter(plan, more, said, unsaid):
    text = as_text(methods_paragraph(run_of(plan, **more)))
    assert [fact for fact in said if fact not in text] == [] == [fact for fact in unsaid if fact in text]


@pytest.mark.parametrize("name", ["td", "t1"])
def test_a_symbol_is_defined_once_where_it_first_appears(name):
    found, symbol = answers(simlab.run(study(replications=200), jobs=1)), name.capitalize()
    first = next(i for i, answer in enumerate(found) if symbol in answer.headline + answer.detail)
    assert [i for i, answer in enumerate(found) if any(t.startswith(f"{symbol}: ") for t in answer.terms)] == [first]


def test_confidence_levels_add_no_scenarios_for_point_estimators():
    given = study(
        estimators=["exponential-mle", {"name": "shrunk", "formula": "total_time/(r + 1)"}, "chi-square-lower"]
    )
    given |= {"plan": {"kind": "complete", "units": [2, 5]}, "law": {"kind": "exponential", "mttf": 1}}
    why, first, *_ = answers(simlab.run(given | {"confidence": [0.8, 0.9]}, replications=50, jobs=1))
    assert why.headline.endswith("and so have 2 scenarios.")
    assert first.headline == "shrunk has the least relative mean squared error for the mean life in both scenarios."
