"""What release 1.1 (commit 425c23c, which called itself 1.0.0) added to `release_surface`, as plain data.

The record and the stored results were made with that release first on the path, in an empty folder:

    python release_1_1.py fixtures

The declared laws are regular, and their samples so large that every fit and bound exists.
"""

import dataclasses
import inspect
import math
import shutil
import sys
import warnings
from pathlib import Path

import numpy as np
import release_surface as surface
from release_surface import B10, LIVES, TIMED, WEIBULL
from scipy import stats

import simlab

SHAPE = {"kind": "parameter", "name": "shape"}
SLOPE = {"kind": "parameter", "name": "slope"}
MISSION = {"kind": "reliability", "mission": 500}
EXPONENTIAL = {"kind": "exponential", "mttf": 800}
POSITIVE_PAIR = {"alpha": "positive", "scale": "positive"}
BURR_X = {"cdf": "(1 - exp(-(t/scale)**2))**alpha", "parameters": POSITIVE_PAIR}
OVEN = {"use_stress": 40, "relation": "arrhenius"}
VOLTS = {"use_stress": 10, "relation": "inverse-power"}
LONG_LIVED = {"kind": "weibull", "shape": 2, "scale": 50_000}
POINT_MEASURES = ["bias", "variance", "mse", "rmse", "mae", "empirical_se", "model_se", "median_bias", "quantile"]
POINT_MEASURES += ["log_bias", "log_rmse", "bias_difference", "mse_difference", "paired_mse", "relative_efficiency"]
OTHER_MEASURES = ["coverage", "missed_below", "missed_above", "width", "median_width", "rejection_rate"]
OTHER_MEASURES += ["mean_failures", "mean_duration"]

FUNCTIONS = """
import numpy as np

import simlab


def dropout(rng, law, units, mean_stay):
    lives, stays = law.draw(rng, units), rng.exponential(mean_stay, units)
    return {"times": np.minimum(lives, stays), "failed": lives <= stays}


def two_samples(rng, size, ratio, weights):
    stress, strength = rng.exponential(1, (size, 3)), rng.exponential(ratio, (size, 3))
    return {"stress": stress @ np.array(weights), "strength": strength @ np.array(weights), "n": 3}


def ragged(rng, law):
    lives = law.quantile(rng.random(2 + rng.poisson(3)))
    seen = law.cdf(lives) + law.survival(2 * lives) + law.density(lives) + law.hazard(lives)
    return {"seen": seen * law.mean / law.parameters["scale"], "failures": len(lives), "duration": lives.sum()}


def mean_seen(test):
    return test.seen.mean()


def bootstrap(test):
    means = test.rng.choice(test.times, size=(20, test.n)).mean(axis=1)
    return {"estimate": np.mean(test.times), "se": means.std(ddof=1)}


def jittered(test):
    mean = test.times.mean(axis=1) + test.rng.normal(0, 10, len(test.times))
    return mean * (1 - test.confidence / 3), mean * (1 + test.confidence / 3)


def choosy(test):
    if test.times.min() < 40:
        raise ValueError("too early")
    return None if test.times.max() > 2200 else np.median(test.times)


def by_label(test):
    fit = simlab.mle("weibull", test.times, test.failed, counts=test.counts, after=test.after)
    return {"shape": {"estimate": fit.shape, "se": fit.standard_errors["shape"]}, "B10": fit.law.quantile(0.1)}


def lowest_level(test):
    lowest = test.stress == test.stress.min(axis=-1, keepdims=True)
    return (test.times * lowest).sum(axis=1) / (test.r_low + 1) * test.use_stress
"""
FILES = {
    "added.py": FUNCTIONS,
    "censored.csv": "time,status\n" + "\n".join(f"{min(t, 450)},{int(t < 450)}" for t in LIVES),
    "oven.csv": "time,status,celsius\n"
    + "\n".join(
        f"{min(t * factor, 4000)},{int(t * factor < 4000)},{celsius}"
        for start, (celsius, factor) in enumerate([(80, 11), (100, 3), (120, 1)])
        for t in LIVES[start::2]
    ),
    "estimates.csv": "replication,n,method,estimate,se,lower,upper,theta\n"
    + "\n".join(
        f"{i},{n},{method},{x:.4f},{se:.4f},{x - 0.4:.4f},{x + 0.5:.4f},2"
        for n in (10, 40)
        for method, pace in (("mean", 1.3), ("median", 2.9))
        for i in range(1, 41)
        for x, se in [(2 + pace * math.sin(pace * i + n) / n**0.5, (1 + math.cos(i) / 4) / n**0.5)]
    ),
    "laws.toml": f'[laws.burr-x]\ncdf = "{BURR_X["cdf"]}"\nparameters = {{ alpha = "positive", scale = "positive" }}',
    "size.toml": 'seed = 3\nreplications = 400\nestimators = ["exponential-mle"]\n'
    'law = { kind = "exponential", mttf = 100 }\nplan = { kind = "complete", units = [5, 40] }',
    "length.toml": 'estimand = "decision"\nestimators = [{ name = "seen", formula = "r >= 1" }]\n'
    'law = { kind = "exponential", mttf = 1000 }\nplan = { kind = "binomial", units = 10, duration = [10, 900] }',
    "printed.csv": "n,bias\n5,0.9\n40,30.0",
}


def _study(plan, keys, estimators, law=WEIBULL, replications=100, **more):
    tables = {"plan": {"kind": plan, **keys}} | ({"law": law} if law else {})
    return {"seed": 11, "replications": replications, "estimators": estimators, **tables, **more}


def _drawn(kind, **keys):
    return _study("complete", {"units": 5}, [{"formula": "total_time/n"}], {"kind": kind, **keys})


def _fitted(name, truth, methods, declared=None, plan=("complete", {"units": 80}), **more):
    """Each parameter of a law and its B10, by the methods of that same law."""
    estimands = [{"kind": "parameter", "name": parameter} for parameter in truth] + [B10]
    more |= {"laws": {name: declared}} if declared else {}
    return _study(*plan, [f"{name}-{m}" for m in methods], {"kind": name, **truth}, 20, estimands=estimands, **more)


def _resampled(*names, resamples=39):
    return [{"name": name, "use": name, "resamples": resamples} for name in names]


def _own(name, **keys):
    return {"name": name, "function": f"added.py:{name}", **keys}


STUDIES = {
    # Plans
    "progressive schemes": _study(
        "progressive",
        {"units": 19, "failures": 8, "scheme": ["first", "last", "even"]},
        ["weibull-mle", "exponential-mle"],
        estimand=B10,
    ),
    "listed removals": _study(
        "progressive", {"removals": [[2, 0, 0, 3], [0, 4, 1]]}, ["exponential-mle", "chi-square-interval"], EXPONENTIAL
    ),
    "progressive share": _study(
        "progressive", {"units": 15, "censored": 0.3, "scheme": "even"}, ["weibull-lr-interval"], estimand=SHAPE
    ),
    "hybrid": _study(
        "hybrid",
        {"units": 30, "failures": 18, "duration": 850, "stop": ["first", "last"]},
        ["weibull-mle", "weibull-known-shape-lower"],
        estimand=MISSION,
    ),
    "hybrid share": _study(
        "hybrid", {"units": 15, "censored": 0.3, "duration": 900}, [{"formula": "total_time/(r + 1)"}], EXPONENTIAL
    ),
    "random censoring": _study(
        "random-censored",
        {"units": 30},
        ["weibull-mle", "kaplan-meier"],
        censoring={"kind": "gamma", "shape": 2, "mean": [1500, 3000]},
        estimand=MISSION,
    ),
    "random share": _study("random-censored", {"units": 30, "censored": 0.3}, ["lognormal-mle"], estimand=B10),
    "random share of a law": _study(
        "random-censored",
        {"units": 30, "censored": 0.3},
        ["weibull-wald-lower"],
        censoring={"kind": "weibull", "shape": 3},
        estimand=B10,
    ),
    "timed share": _study("time-censored", {"units": 25, "censored": 0.4}, ["weibull-mle"], estimand=MISSION),
    "counted share": _study("failure-censored", {"units": 15, "censored": 0.3}, ["weibull-mle"], estimand=SHAPE),
    # Laws
    "log-logistic": _fitted("log-logistic", {"shape": 4, "scale": 50}, ["mle", "lr-interval", "rank-regression"]),
    "inverse-gaussian": _fitted("inverse-gaussian", {"mu": 3, "nu": 0.5}, ["mle", "wald-interval"]),
    "birnbaum-saunders": _fitted("birnbaum-saunders", {"mu": 3, "nu": 0.5}, ["mle", "lr-upper"]),
    "gen-exp": _fitted("gen-exp", {"alpha": 2, "rate": 0.01}, ["mle", "wald-interval", "moments"]),
    "lindley": _fitted("lindley", {"theta": 0.7}, ["mle", "lr-interval", "moments"]),
    "gompertz": _fitted("gompertz", {"shape": 0.1, "scale": 20}, ["mle", "wald-lower"]),
    "weibull-3": _drawn("weibull-3", shape=3, scale=10, threshold=[0, 4]),
    "burr-xii": _drawn("burr-xii", c=3, k=2, scale=10),
    "laws by mean and spread": _drawn(["log-logistic", "gen-exp", "inverse-gaussian"], mttf=10, cv=0.3),
    "empirical columns": _drawn(
        "empirical", file="oven.csv", time_column="time", status_column="status", failed="1", where="celsius=120"
    ),
    # Declared laws
    "declared cdf": _fitted(
        "burr-x",
        {"alpha": 2, "scale": 300},
        ["mle", "wald-interval", "lr-interval", "mps", "least-squares", "moments"],
        BURR_X,
        measures=["bias", "model_se"],
    ),
    "declared survival": _fitted(
        "fisk",
        {"alpha": 4, "scale": 2},
        ["mle", "lr-lower"],
        {"survival": "1/(1 + (t/scale)**alpha)", "parameters": POSITIVE_PAIR, "start": {"alpha": 3, "scale": 1}},
        ("time-censored", {"units": 80, "censored": 0.3}),
    ),
    "declared cumulative hazard": _fitted(
        "log-rate",
        {"b": -2, "k": 1.5},
        ["mle", "wald-upper"],
        {"cumulative_hazard": "exp(b)*t**k", "parameters": {"b": "real", "k": "positive"}},
        ("inspected", {"units": 100, "duration": 6, "inspections": 5}),
    ),
    "declared probability": _fitted(
        "decay", {"p": 0.6}, ["mle", "wald-interval"], {"survival": "p**t", "parameters": {"p": "probability"}}
    ),
    "declared in pieces": _drawn("ramp", end=5, shift=[0, 1])
    | {
        "laws": {
            "ramp": {
                "cdf": "min(max(t - shift, 0)/end, 1)**2 if t > shift else 0",
                "parameters": {"end": "positive", "shift": "non-negative"},
            }
        }
    },
    "scipy by name": _fitted("frechet", {"c": 4, "scale": 10}, ["mle", "wald-interval"], {"scipy": "invweibull"}),
    "scipy object": _fitted("chi", {"df": 3, "scale": 10}, ["mle"], stats.chi),
    "scipy with a location": _drawn("shifted", c=2, loc=3, scale=10)
    | {"laws": {"shifted": {"scipy": "weibull_min", "parameters": {"loc": "positive"}}}},
    "declared repairs": _study(
        "repair-counted",
        {"failures": 4},
        [{"formula": "up/(up + down)"}],
        estimand="availability",
        repair={"kind": "burr-x", "alpha": 2, "mttr": 40},
        laws={"burr-x": BURR_X},
    ),
    "declared candidate": _study(
        "complete",
        {"units": 60},
        [{"name": "chosen", "use": "select-aic", "candidates": ["lognormal", "burr-x"]}],
        replications=30,
        estimand=B10,
        laws={"burr-x": BURR_X},
    ),
    "declared test of fit": _study(
        "complete",
        {"units": 50},
        _resampled("burr-x-ad-bootstrap", resamples=19),
        replications=20,
        estimand={"kind": "rejection", "level": 0.4},
        laws={"burr-x": BURR_X},
    ),
    # Estimands, measures and the other keys of a study
    "several estimands": _study(
        "failure-censored",
        {"units": 20, "failures": 14},
        [
            "weibull-mle",
            {"name": "narrowed", "use": "weibull-wald-interval", "estimand": ["B10", "shape"]},
            {"name": "mine", "formula": {"mttf": "total_time/r", "B10": "total_time/r/4"}},
            _own("by_label"),
        ],
        estimands=["mttf", SHAPE, B10 | {"label": "B10"}, MISSION],
    ),
    "measures": _study(
        "complete",
        {"units": 12},
        ["weibull-mle", "weibull-ross", "weibull-wald-interval", "weibull-lr-lower"],
        replications=400,
        estimand=SHAPE | {"null": 1},
        baseline="weibull-mle",
        measures=[*POINT_MEASURES, *OTHER_MEASURES, "linex"],
        probabilities=[0.1, 0.9],
        losses={"linex": "exp(-error/truth) + (estimate - truth)/truth - 1"},
        labels={"weibull-ross": "Ross"},
    ),
    "exact measures": _study(
        "replacement",
        TIMED,
        ["td", "t1", "chi-square-lower"],
        EXPONENTIAL,
        baseline="t1",
        measures=["mae", "quantile", "median_bias", "log_rmse", "median_width", "squared"],
        losses={"squared": "(error/truth)**2"},
    ),
    "binned quantiles": _study(
        "complete", {"units": 3}, ["exponential-mle"], EXPONENTIAL, 20_000, measures=["quantile", "median_bias"]
    ),
    "condition on counts": _study("replacement", TIMED, [{"formula": "n*tau/r"}], EXPONENTIAL, condition="r >= 4"),
    "condition on lives": _study(
        "time-censored", {"units": 12, "duration": 700}, ["weibull-mle"], estimand=MISSION, condition="r >= 5"
    ),
    "decision": _study("binomial", TIMED, [{"name": "reject", "formula": "r > 2"}], estimand="decision"),
    "known": _study(
        "complete", {"units": 6}, [{"formula": "n/total_time"}], estimand={"kind": "known", "value": "1/scale"}
    ),
    "together": _study(
        "failure-censored",
        {"units": [10, 20], "failures": [5, 12]},
        ["exponential-mle"],
        EXPONENTIAL,
        together=["units", "failures"],
    ),
    "pooled criteria": _study(
        "replacement",
        {"units": [1, 2], "duration": 1000},
        ["td", "t1"],
        {"kind": "exponential", "expected_failures": [0.5, 2, 8]},
        criteria={"over": ["units"], "pooled": True, "least_bias": True},
    ),
    "linear criteria": _study(
        "repair-timed",
        TIMED,
        ["g3"],
        EXPONENTIAL,
        estimand="availability",
        repair={"kind": "exponential", "mttr": [10, 40, 160]},
        criteria={"linear": True, "failure_free": "drop"},
        condition="r >= 1",
    ),
    # Rivals
    "rivals": _study(
        "failure-censored",
        {"units": 20, "failures": 14},
        [
            *("weibull-mps", "gamma-mps", "weibull-least-squares", "lognormal-least-squares"),
            *("weibull-rank-regression-y", "lognormal-rank-regression", "normal-rank-regression-y"),
            *(f"weibull-rank-regression:positions={p}" for p in ("median", "mean", "hazen", "blom", "kaplan-meier")),
            *("weibull-known-shape", "weibull-known-shape-interval:shape=1.7"),
        ],
        replications=50,
        estimand=B10,
    ),
    "kaplan-meier": _study(
        "staggered",
        {"ends": list(range(600, 3000, 80))},
        ["kaplan-meier", "kaplan-meier-lower", "kaplan-meier-upper", "kaplan-meier-interval:transform=plain"],
        estimands=[MISSION, {"kind": "life", "gamma": 0.6}],
        measures=["bias", "model_se", "coverage"],
    ),
    "bootstrap": _study(
        "time-censored",
        {"units": 30, "duration": 1100},
        _resampled(
            *("weibull-bias-corrected", "weibull-percentile-interval", "weibull-bootstrap-t-interval"),
            *("lognormal-percentile-upper", "exponential-bootstrap-t-lower", "weibull-pivotal-interval"),
        ),
        replications=20,
        estimand=B10,
    ),
    **{
        f"bootstrap, {plan}": _study(
            plan, keys, _resampled("weibull-percentile-lower", resamples=25), replications=20, estimand=MISSION
        )
        for plan, keys in {
            "progressive": {"units": 20, "failures": 12, "scheme": "even"},
            "hybrid": {"units": 30, "failures": 18, "duration": 850},
            "random-censored": {"units": 30, "censored": 0.2},
            "staggered": {"ends": list(range(600, 3000, 80))},
        }.items()
    },
    "default resamples": _study(
        "complete", {"units": 6}, ["exponential-bias-corrected", "exponential-percentile-lower"], replications=20
    ),
    "exact pivots": _study(
        "complete", {"units": 5}, ["lognormal-pivotal-interval"], replications=30, estimands=[B10, MISSION]
    ),
    "tests of fit": _study(
        "failure-censored",
        {"units": 40, "failures": 32},
        _resampled("log-logistic-ad-bootstrap", "weibull-chi2-bootstrap", "exponential-ad-bootstrap", resamples=19),
        replications=40,
        estimand={"kind": "rejection", "level": 0.3},
    ),
    # Users' functions
    "random estimators": _study(
        "complete",
        {"units": 10},
        [
            _own("bootstrap", batched=False, random=True),
            _own("jittered", random=True, bound="interval"),
            _own("choosy", batched=False),
        ],
    ),
    "generator of lives": _study(
        "function",
        {"function": "added.py:dropout", "follows_law": True, "units": 30, "mean_stay": [1500, 4000]},
        ["weibull-mle", "weibull-lr-lower", "kaplan-meier"],
        estimand=MISSION,
    ),
    "batched generator": _study(
        "function",
        {"function": "added.py:two_samples", "batched": True, "ratio": [1, 3], "weights": [[1, 2, 3]]},
        [{"formula": "strength/(stress + strength)"}],
        None,
        estimand={"kind": "known", "value": "ratio/(1 + ratio)"},
    ),
    "ragged generator": _study(
        "function",
        {"function": "added.py:ragged"},
        [_own("mean_seen", batched=False)],
        estimand={"kind": "mttf", "value": 1},
    ),
    # Accelerated tests
    "accelerated": _study(
        "accelerated",
        {"units": 60, "stresses": [80, 100, 120], "allocation": [4, 2, 1], "duration": 3000, "slope": 0.7} | OVEN,
        ["weibull-mle", "weibull-wald-interval", "weibull-lr-interval", "lognormal-mle"],
        LONG_LIVED,
        30,
        estimands=[B10, SLOPE, {"kind": "parameter", "name": "intercept"}, "acceleration-factor"],
    ),
    "best design": _study(
        "accelerated",
        {"units": 41, "low_stress": [20, 30], "high_stress": 50, "levels": 3, "low_share": 0.5, "failures": 35}
        | {"acceleration": 30, **VOLTS},
        ["weibull-mle", _own("lowest_level")],
        LONG_LIVED,
        50,
        estimand=B10,
        best_over=["low_stress"],
    ),
    "wrong model": _study(
        "accelerated",
        {"units": 45, "stresses": [20, 30, 40], "ends": [9000, 5000, math.inf], "slope": -0.12}
        | {"curvature": 0.3, "shape_ratio": 1.5, "use_stress": 5, "relation": "log-linear"},
        ["gamma-mle", {"name": "power", "use": "weibull-mle", "relation": "inverse-power"}],
        LONG_LIVED,
        30,
        estimand={"kind": "acceleration-factor", "stress": 30},
    ),
    "failures at each level": _study(
        "accelerated",
        {"units": 24, "stresses": [20, 40], "level_failures": [7, 10], "slope": -2} | VOLTS,
        ["exponential-mle", "exponential-lr-lower", {"formula": "r_low*total_time/use_stress"}],
        EXPONENTIAL,
        50,
    ),
    "accelerated declared law": _study(
        "accelerated",
        {"units": 90, "stresses": [20, 40], "slope": -2} | VOLTS,
        ["burr-x-mle", "burr-x-wald-lower"],
        {"kind": "burr-x", "alpha": 2, "scale": 300},
        20,
        estimands=[B10, SLOPE],
        laws={"burr-x": BURR_X},
    ),
}

SUMMARIES = {
    "summary of estimates": {"se": "se", "method": "method", "by": ["n"], "replication": "replication"}
    | {"baseline": "mean", "null": 1.6, "confidence": 0.95, "measures": ["bias", "median_bias"]},
    "summary of intervals": {"lower": "lower", "upper": "upper", "method": "method", "by": ["n"]},
}

SUMMARISE = "summarise estimates.csv --estimate estimate --true theta --method method --by n --no-report"
OVEN_FIT = "fit oven.csv --stress-column celsius --relation arrhenius --use-stress 40 --resamples 19 --seed 2"
# The numbers that these print are recorded, as well as their keys.
ANSWERS = [
    "fit censored.csv --law weibull --law lognormal --law gamma --mission 100 --resamples 19 --stopped-at time",
    "fit lives.csv --laws laws.toml --law burr-x --law log-logistic --resamples 19",
    "fit censored.csv --law weibull --method rank-regression --resamples 19",
    f"{OVEN_FIT} --law weibull --law lognormal --mission 9000",
    "solve size.toml --for units --until rmse/truth<=0.3 --jobs 1",
    "solve size.toml --for units --until rmse/truth<=0.3 --jobs 1 --simulate",
    "solve length.toml --for duration --until rejection_rate>=0.9 --jobs 1",
    "plan --reliability 0.9 --mission 100 --duration 200 --shape 2",
    "criteria --plan replacement --estimator td --estimator t1 --pooled --least-bias",
]
COMMANDS = [
    *surface.COMMANDS,
    "table out",
    f"{SUMMARISE} --se se --out summary",
    "verify printed.csv --study size.toml --replications 400 --out table-audit --jobs 1",
]
# Wording may be improved; of the text in an answer, only these keys are for programs to compare.
NAMING_KEYS = ("law", "status", "estimator", "method", "ranked_by", "relation", "stopped_at")
WORDED = ("description", "source")
# Keys into other stores, and diagnostics that turn a change in the last digits into a large one.
UNRECORDED = ("first_replications", "failed_checksum", "stream", "z", "tail_bound", "simulator_tail_bound")
UNRECORDED += ("detectable", "tail_index", "settled")


def write_files():
    surface.write_files()
    for name, text in FILES.items():
        Path(name).write_text(text + "\n")


def _public_classes():
    return {name: kind for name in simlab.__all__ if inspect.isclass(kind := getattr(simlab, name))}


def members():
    """Class → its public fields, properties and methods, and the public classes that it is a kind of."""
    classes = _public_classes()
    return {
        name: sorted(
            {f"is {other}" for other, base in classes.items() if issubclass(kind, base)}
            | {member for member in (*dir(kind), *_fields(kind)) if not member.startswith("_")}
        )
        for name, kind in classes.items()
    }


def _fields(kind):
    return [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []


def callables():
    """The functions, the methods, and the one class that users construct themselves."""
    functions = {name: thing for name, thing in surface.public_callables().items() if inspect.isfunction(thing)}
    methods = {
        f"{name}.{member}": method
        for name, kind in _public_classes().items()
        for member, method in inspect.getmembers(kind, inspect.isfunction)
        if not member.startswith("_")
    }
    return functions | methods | {"ReadOptions": simlab.ReadOptions}


def names():
    """Also the estimators of each estimand, and those that take each constant."""
    found = surface.names()
    for entry in simlab.catalogue().estimators:
        for key in (*(f"estimates {e}" for e in entry.estimands), *(f"takes {c}" for c in entry.constants)):
            found.setdefault(key, []).append(entry.name)
    return found


def _number(value):
    """JSON has no NaN or infinity."""
    if math.isnan(value):
        return None
    return float(f"{value:.10g}") if math.isfinite(value) else str(value)


def dataset_record(results):
    numbers = {
        name: [_number(x) for x in variable.values.astype(float).ravel()]
        for name, variable in results.variables.items()
        if variable.dtype.kind in "fiub" and name not in UNRECORDED and not name.endswith("_tail_index")
    }
    return {
        "layout": surface.layout(results),
        "labels": {name: c.values.tolist() for name, c in results.coords.items() if name not in (*numbers, *WORDED)},
        "numbers": {name: values for name, values in numbers.items() if any(x is not None for x in values)},
    }


def results(name):
    with warnings.catch_warnings(action="ignore", category=simlab.SimlabWarning):
        if name in STUDIES:
            return dataset_record(simlab.run(STUDIES[name], jobs=1))
        return dataset_record(simlab.summarise("estimates.csv", estimate="estimate", true="theta", **SUMMARIES[name]))


def _leaves(value, path=""):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _leaves(inner, f"{path}.{key}")
    elif isinstance(value, list):
        for place, inner in enumerate(value):
            yield from _leaves(inner, f"{path}[{place}]")
    elif isinstance(value, float):
        yield path, _number(value)
    elif isinstance(value, int) or (isinstance(value, str) and path.rpartition(".")[2] in NAMING_KEYS):
        yield path, value


def answer(line):
    printed = surface.printed_json(line)
    return {"keys": surface.key_paths(printed), "values": dict(_leaves(printed))}


TIMES = np.array(LIVES, dtype=float)
ARRAY_FITS = {
    "one sample": ("weibull", {"times": TIMES}),
    "a batch": ("gamma", {"times": [TIMES, TIMES**1.2], "failed": TIMES < 450}),
    "grouped": ("lognormal", {"times": [100, 250, 400], "after": [20, 100, 250], "counts": [3, 6, 5]}),
    "declared": (BURR_X, {"times": TIMES, "failed": TIMES < 450}),
    "scipy by name": ("scipy:fisk", {"times": TIMES}),
    "scipy object": (stats.invweibull, {"times": TIMES}),
    "no failures": ("weibull", {"times": TIMES, "failed": False}),
}


def array_fit(name):
    law, sample = ARRAY_FITS[name]
    fit = simlab.mle(law, **sample)
    found = {
        "status": fit.status,
        **{f"parameter {key}": [value, fit[key], getattr(fit, key)] for key, value in fit.parameters.items()},
    }
    if np.all(fit.status == "ok"):
        found |= {f"error {key}": value for key, value in fit.standard_errors.items()}
        found |= {"log_likelihood": fit.log_likelihood, "quantile": fit.law.quantile(0.1)}
        found |= {key: getattr(fit.law, key)(200.0) for key in ("survival", "cdf", "density", "hazard")}
        found |= {key: getattr(fit.law, key) for key in ("mean", "cv")}
    values = dict(_leaves({key: np.asarray(value).tolist() for key, value in found.items()}))
    return {"keys": list(fit.to_frame().columns), "values": values}


if __name__ == "__main__":
    fixtures = Path(sys.argv[1])
    write_files()
    record = {
        "arguments": surface.arguments(callables()),
        "members": members(),
        "fields": {"all": surface.result_fields()},
        "flags": surface.flags(),
        "names": names(),
        "json": surface.json_keys(COMMANDS),
        "answers": {line: answer(line) for line in ANSWERS},
        "array fits": {name: array_fit(name) for name in ARRAY_FITS},
        "results": {name: results(name) for name in STUDIES | SUMMARIES},
    }
    surface.write_record(record, fixtures / "release-1.1.json")
    simlab.run(shutil.copy(fixtures / "study-1.1.toml", "."), out="stored", jobs=1, report=False)
    shutil.copy("stored/results.nc", fixtures / "results-1.1.nc")
