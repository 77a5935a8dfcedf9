"""What a user's program can rely on, as plain data, and the studies of release 1.0 (commit 6a54593).

The record was made with that release first on the path, in an empty folder:

    python release_surface.py fixtures/release-1.0.0.json
"""

import dataclasses
import inspect
import io
import json
import sys
import typing
import warnings
from contextlib import redirect_stdout, suppress
from pathlib import Path

import typer

import simlab
from simlab import cli

WEIBULL = {"kind": "weibull", "shape": 1.7, "scale": 900}
B10 = {"kind": "life", "gamma": 0.9}
TIMED = {"units": 4, "duration": 1000}
LIVES = [35, 61, 88, 120, 134, 171, 205, 240, 262, 300, 318, 344, 371, 390, 402, 433, 458, 490, 533, 610]
FILES = {
    "lives.csv": "time\n" + "\n".join(map(str, LIVES)),
    "short.csv": "time,status,count\n900,1,2\n1700,1,3\n2600,1,2\n3000,0,60",
    "path.csv": "time,value\n" + "\n".join(f"{t},{10 - 0.1 * t + 0.03 * (-1) ** t}" for t in range(12)),
    "ours.py": "def estimate(test):\n    return test.times.sum(axis=1) / test.n",
    "table.json": '{"format_version": 1, "plan": "replacement", "table": [2.4, 0.35], "units": null}',
    "claims.toml": 'source = "s"\n[[claim]]\nplace = "p"\nprinted = "2"\n'
    'compute = { quantity = "formula", formula = "1 + 1" }',
    "study.toml": 'replications = 200\nestimators = ["td", "t1"]\nlaw = { kind = "exponential", mttf = [500, 5e3] }\n'
    'plan = { kind = "replacement", units = [2, 5], duration = 1000 }',
}


def _study(plan, keys, estimators, law=WEIBULL, **more):
    tables = {"plan": {"kind": plan, **keys}} | ({"law": law} if law else {})
    return {"seed": 7, "replications": 600, "estimators": estimators, **tables, **more}


def _law(kind, **keys):
    return _study("complete", {"units": 5}, [{"formula": "total_time/n"}], {"kind": kind, **keys})


# Between them: every plan, law and estimand, every key, and every way to write an estimator.
STUDIES = {
    "replacement": _study(
        "replacement",
        {"units": {"from": 1, "to": 2}, "duration": 1000},
        [
            "td",
            "centred:beta=0.8",
            {"name": "wide", "use": "shifted", "beta": 0.5},
            {"name": "saved", "file": "table.json"},
            {"name": "listed", "table": [2.2, 0.4]},
            {"name": "mine", "formula": "n*tau/(r + 0.7)", "gives": "mttf"},
            {"name": "low", "formula": "n*tau/(r + 3)", "bound": "lower"},
            "chi-square-lower",
        ],
        {"kind": "exponential", "expected_failures": {"from": 0.5, "to": 8, "points": 2, "spacing": "log"}},
        baseline="td",
        criteria={"from": 0, "to": 10, "over": ["units"]},
        title="t",
        aims="a",
        format_version=1,
    ),
    "several blocks": _study("replacement", TIMED, ["t1"], replications=60_000, seed=2**100),
    "precision": _study("binomial", TIMED, ["t1"], precision=0.01, replications=50_000),
    "binomial": _study(
        "binomial",
        TIMED,
        ["p20", "clopper-pearson-interval"],
        {"kind": "gamma", "shape": 2, "failure_probability": 0.3},
        estimand="failure-probability",
        confidence=[0.8, 0.95],
    ),
    "addition": _study("addition", TIMED, ["p-bar"], estimand={"kind": "reliability", "mission": 500}),
    "repair-timed": _study(
        "repair-timed", TIMED, ["g3"], estimand="availability", repair={"kind": "lognormal", "mttr": 40, "cv": 1}
    ),
    "repair-counted": _study(
        "repair-counted", {"failures": 4}, ["mean-up-time"], repair={"kind": "exponential", "rate": 0.1}
    ),
    "complete": _study(
        "complete",
        {"units": 12},
        ["gamma-mle", "dn-mle", "dm-moments", "select-aic", {"function": "ours.py:estimate"}],
    ),
    "time-censored": _study(
        "time-censored",
        {"units": 20, "duration": 1000},
        ["weibull-mle", "lognormal-mle", "weibull-rank-regression", "weibull-wald-interval", "weibull-lr-lower"],
        estimand=B10,
    ),
    "failure-censored": _study(
        "failure-censored",
        {"units": 15, "failures": 9},
        ["weibull-mle", "weibull-lr-interval"],
        estimand={"kind": "parameter", "name": "shape"},
    ),
    "staggered": _study(
        "staggered",
        {"ends": [500, 900, 1400, 2000, 2500, 4000]},
        ["exponential-mle"],
        estimand={"kind": "residual-life", "from_gamma": 0.95, "gamma": 0.9},
    ),
    "inspected": _study("inspected", {"units": 40, "duration": 1500, "inspections": 5}, ["weibull-mle"]),
    "listed inspections": _study("inspected", {"units": 40, "times": [200, 700, 1200]}, ["rayleigh-mle"]),
    "test of fit": _study(
        "complete",
        {"units": 15},
        ["weibull-ad-bootstrap:resamples=19", "normal-ad-table"],
        estimand={"kind": "rejection", "level": 0.2},
        replications=200,
    ),
    "forced-and-short": _study(
        "forced-and-short",
        {"forced_units": 30, "units": 50, "duration": 300, "inspections": 4, "acceleration": 20},
        [{"formula": "20*forced_mean + r"}],
    ),
    "failure-fraction": _study(
        "failure-fraction",
        {"units": 30, "samples": 10, "fraction": 0.2, "population": 500},
        ["sample-cv"],
        estimand={"kind": "parameter", "name": "cv"},
    ),
    "degradation": _study(
        "degradation",
        {"path": "linear", "measurements": 11, "duration": 100, "initial": 10, "limit": 9, "life": 200, "sigma": 0.02},
        ["guarantee", "confidence-band", "least-squares"],
        None,
        estimand="time-to-limit",
    ),
    "bent path": _study(
        "degradation",
        {"path": "linear", "measurements": 9, "duration": 50, "initial": 5, "limit": 2, "life": 90, "sigma": 0.1}
        | {"true_path": "quadratic", "curvature": 0.3, "noise": "student", "freedom": 6, "correlation": 0.2}
        | {"known": "nothing", "spacing": "widening"},
        ["least-squares"],
        None,
        estimand={"kind": "path-value", "time": 60},
    ),
    "exponential": _law("exponential", scale=3),
    "erlang": _law("erlang", shape=3, scale=2),
    "rayleigh": _law("rayleigh", scale=2),
    "gaussian laws": _law(["lognormal", "normal", "truncated-normal"], mu=3, sigma=0.5),
    "diffusion laws": _law(["dn", "dm"], mu=3, nu=0.5),
    "equal spread": _law(["weibull", "gamma", "lognormal"], mttf=10, cv=0.4),
    "mixture": _law("mixture", weight=0.7, mu=100, sigma=10, second="erlang", second_mean=40),
    "empirical": _law("empirical", file="short.csv", column="time", where="status=1"),
}
# Standard errors are left out: they describe the numbers, and may be improved.
NUMBERS = (
    "truth",
    "bias",
    "variance",
    "coverage",
    "width",
    "mse_difference",
    "completed",
    "bias_exact",
    "criteria_exact",
)

COMMANDS = [
    "run study.toml --out out --no-report --jobs 1",
    "run study.toml --dry-run",
    "sensitivity out --over units",
    "sobol study.toml --points 16 --jobs 1",
    "list",
    "init new.toml",
    "verify claims.toml --out audit",
    "estimate --plan replacement --units 10 --duration 1000 --failures 2",
    "plan --reliability 0.99",
    "plan --relative-error 0.2 --cv 0.5",
    "fit lives.csv --law weibull --resamples 19",
    "forecast lives.csv short.csv --method mle --method exact",
    "degradation path.csv --path linear --limit 8",
    "criteria --plan replacement --estimator td",
    "optimize --plan binomial --units 2 --criterion mse",
]


def public_callables():
    names = {name: getattr(simlab, name) for name in simlab.__all__}
    names |= {f"figures.{name}": getattr(simlab.figures, name) for name in simlab.figures.__all__}
    return {
        name: thing for name, thing in names.items() if inspect.isfunction(thing) or dataclasses.is_dataclass(thing)
    }


def arguments(callables):
    """Function → its parameters, each as [name, whether it may be given by position, its default]."""
    return {
        name: [
            [p.name, p.kind == p.POSITIONAL_OR_KEYWORD, "required" if p.default is p.empty else repr(p.default)]
            for p in inspect.signature(function).parameters.values()
        ]
        for name, function in callables.items()
    }


def result_fields():
    """Each public attribute of the objects that the functions return, as a dotted path."""

    def walk(kind, path):
        for inner in typing.get_args(kind):
            yield from walk(inner, path)
        if dataclasses.is_dataclass(kind):
            members = dict.fromkeys(dir(kind)) | {field.name: field.type for field in dataclasses.fields(kind)}
            for name, inner in members.items():
                if not name.startswith("_"):
                    yield f"{path}.{name}"
                    yield from walk(inner, f"{path}.{name}")

    returned = {name: inspect.signature(function).return_annotation for name, function in public_callables().items()}
    return sorted({path for name, kind in returned.items() for path in walk(kind, name)})


def flags():
    """Command and flag → its default."""
    return {
        f"{name} {flag}": str(option.default)
        for name, command in typer.main.get_command(cli.app).commands.items()
        for option in command.params
        for flag in (*option.opts, *option.secondary_opts)
    }


def names():
    """Each plan, law and estimand with its keys, each plan's estimators and their labels, and the shipped studies."""
    found = simlab.catalogue()
    keys = {f"{kind} {e.name}": list(e.labels) for kind in ("plans", "laws", "estimands") for e in getattr(found, kind)}
    for plan in found.plans:
        keys[f"estimators {plan.name}"] = [
            n for e in found.estimators if plan.name in e.plans for n in (e.name, *e.labels)
        ]
    return keys | {"studies": [entry.name for entry in found.studies]}


def write_files():
    for name, text in FILES.items():
        Path(name).write_text(text + "\n")


def printed_json(line):
    argv, sys.argv = sys.argv, ["simlab", *line.split(), "--json"]
    with redirect_stdout(io.StringIO()) as printed, suppress(SystemExit):
        cli.main()
    sys.argv = argv
    return json.loads(printed.getvalue())


def key_paths(printed):
    def walk(value, path):
        if isinstance(value, dict):
            for key, inner in value.items():
                yield f"{path}.{key}"
                yield from walk(inner, f"{path}.{key}")
        elif isinstance(value, list):
            for inner in value:
                yield from walk(inner, path)

    return sorted(set(walk(printed, "")))


def json_keys(commands):
    return {line: key_paths(printed_json(line)) for line in commands}


def layout(found):
    return [f"{key}({', '.join(variable.dims)})" for key, variable in found.variables.items()] + [*found.attrs]


def results(name):
    with warnings.catch_warnings(action="ignore", category=simlab.SimlabWarning):
        found = simlab.run(STUDIES[name], jobs=1)
    return {
        "layout": layout(found),
        **{
            key: [float(f"{x:.10g}") if x == x else None for x in found[key].values.ravel()]
            for key in NUMBERS
            if key in found
        },
    }


def write_record(record, path):
    sections = (
        f"{json.dumps(title)}: {{\n" + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in part.items()) + "\n}"
        for title, part in record.items()
    )
    path.write_text("{\n" + ",\n".join(sections) + "\n}\n")


if __name__ == "__main__":
    write_files()
    record = {
        "arguments": arguments(public_callables()),
        "fields": {"all": result_fields()},
        "flags": flags(),
        "names": names(),
        "json": json_keys(COMMANDS),
        "results": {name: results(name) for name in STUDIES},
    }
    write_record(record, Path(sys.argv[1]))
