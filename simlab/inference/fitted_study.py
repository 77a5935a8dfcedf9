"""A study that repeats a user's own test under the law fitted to it."""

import re
import tomllib

import numpy as np

from simlab.advice import option
from simlab.errors import InputError
from simlab.fitting.censoring import censoring_ends
from simlab.inference.stress_design import plan_keys
from simlab.laws import Law, Mixture
from simlab.laws.own import Definition, OwnLaw
from simlab.laws.stressed import Relation, Stressed
from simlab.plans.accelerated import StressTest
from simlab.plans.sample import Sample
from simlab.study.load import load_study
from simlab.study.toml import toml_text, toml_value


def _plan_keys(sample: Sample, stopped_at: str | None) -> dict[str, object]:
    units = int(sample.units[0])
    if sample.after is not None:
        after, time, failed = sample.after[:, 0], sample.time[:, 0], sample.failed[:, 0]
        edges = np.unique([0, *after, *time])
        adjacent = np.searchsorted(edges, time[failed]) - np.searchsorted(edges, after[failed]) == 1
        if np.any(time[~failed] < edges[-1]):
            raise InputError("some units left the test before its last inspection, and no plan repeats that")
        if not adjacent.all():
            raise InputError("the intervals do not come from one schedule of inspections, so no plan repeats them")
        return {"kind": "inspected", "units": units, "times": edges[1:].tolist()}
    ends = censoring_ends(sample, stopped_at)
    if isinstance(ends, int):
        return (
            {"kind": "complete", "units": units}
            if ends == units
            else {"kind": "failure-censored", "units": units, "failures": ends}
        )
    if np.all(ends == ends[0]):
        return {"kind": "time-censored", "units": units, "duration": float(ends[0])}
    return {"kind": "staggered", "ends": ends.tolist()}


def study_text(
    model: str, law: Law, method: str, sample: Sample, confidence: float, file: str, stopped_at: str | None = None
) -> str:
    plan = _plan_keys(sample, stopped_at)
    if "+" in model or (method != "mle" and plan["kind"] == "inspected"):
        raise InputError(
            f"a study cannot repeat the {model} fit by {method}; choose another {option('law')} or {option('method')}"
        )
    keys: dict[str, object] = {"kind": law.kind, **{key: float(value) for key, value in law.parameters.items()}}
    if isinstance(law, Mixture):
        keys["second"] = law.second.kind
    shape = getattr(law, "shape_key", None)
    # A declared law's fits may have no mean, but they always have a median.
    typical = {"kind": "life", "gamma": 0.5} if isinstance(law, OwnLaw) else "mttf"
    bounds = ["wald-interval", "lr-interval"] if method == "mle" else []
    study = {
        "title": f"How good is the {model} fit to {file}?",
        "aims": "The bias of the estimate and the coverage of its bounds, if the fitted law is the true one.",
        "seed": 1,
        "replications": _replications(law, sample),
        "estimand": {"kind": "parameter", "name": shape} if shape else typical,
        "confidence": confidence,
        "estimators": [f"{model}-{name}" for name in (method, *bounds)],
        "plan": plan,
        "law": keys,
    }
    return (
        '# The estimand may be "mttf", { kind = "life", gamma = 0.9 }, { kind = "reliability", mission = 500 }, …\n'
        + toml_text(study)
        + (_declaration(law.definition) if isinstance(law, OwnLaw) else "")
    )


def accelerated_study_text(
    model: str, line: Stressed, test: StressTest, gamma: float, confidence: float, file: str, stopped_at: str | None
) -> str:
    law, plan = line.at_use, plan_keys(test, float(line.slope), stopped_at)
    study = {
        "title": f"How good is the accelerated {model} fit to {file}?",
        "aims": "The bias of the estimates and the coverage of their bounds, if the fitted law and relation are true.",
        "seed": 1,
        "replications": _replications(law, test.sample),
        "estimands": [{"kind": "life", "gamma": gamma}, {"kind": "parameter", "name": "slope"}],
        "confidence": confidence,
        "estimators": [f"{model}-{name}" for name in ("mle", "wald-interval", "lr-interval")],
        "plan": plan,
        "law": {"kind": law.kind, **{key: float(value) for key, value in law.parameters.items()}},
    }
    text = "# [law] and the estimands are at the use stress. Add `curvature` to [plan] to bend the relation.\n"
    if test.relation is Relation.ARRHENIUS:
        text += "# Stresses are in °C, whatever their unit in the data.\n"
    if (distinct := len(np.unique(test.stress))) > len(plan["stresses"]):
        text += (
            f"# A plan takes {len(plan['stresses'])} levels, so neighbours among the {distinct} stresses are merged.\n"
        )
    text += toml_text(study) + (_declaration(law.definition) if isinstance(law, OwnLaw) else "")
    try:
        load_study(tomllib.loads(text))
    except InputError as error:
        raise InputError(f"no study can repeat this test: {error}") from None
    return text


def _replications(law: Law, sample: Sample) -> int:
    fast = law.kind in ("exponential", "weibull", "lognormal", "normal", "rayleigh")
    return int(np.clip(round((300_000 if fast else 30_000) / sample.units[0], -2), 200, 10_000))


def _declaration(definition: Definition) -> str:
    if not definition.writable:
        raise InputError(f"a study file cannot hold the object behind the {definition.kind} law; give it to simlab.run")
    lines = [f"{key} = {toml_value(value)}\n" for key, value in definition.table.items()]
    name = definition.kind if re.fullmatch(r"[A-Za-z0-9_-]+", definition.kind) else toml_value(definition.kind)
    return "".join([f"\n[laws.{name}]\n", *lines])
