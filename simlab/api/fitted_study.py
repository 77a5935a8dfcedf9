"""A study that repeats a user's own test under the law fitted to it."""

import json

import numpy as np

from simlab.errors import InputError
from simlab.fitting import goodness
from simlab.laws import Law, Mixture
from simlab.plans.sample import Sample


def _plan_keys(sample: Sample) -> dict[str, object]:
    units = int(sample.units[0])
    if sample.after is not None:
        after, time, failed = sample.after[:, 0], sample.time[:, 0], sample.failed[:, 0]
        edges = np.unique([0, *after, *time])
        adjacent = np.searchsorted(edges, time[failed]) - np.searchsorted(edges, after[failed]) == 1
        if not adjacent.all() or np.any(time[~failed] < edges[-1]):
            raise InputError(
                "the intervals do not come from one schedule of inspections, so no plan repeats them"
            )
        return {"kind": "inspected", "units": units, "times": edges[1:].tolist()}
    ends = goodness.censoring_ends(sample)
    if isinstance(ends, int):
        return (
            {"kind": "complete", "units": units}
            if ends == units
            else {"kind": "failure-censored", "units": units, "failures": ends}
        )
    if np.all(ends == ends[0]):
        return {"kind": "time-censored", "units": units, "duration": float(ends[0])}
    return {"kind": "staggered", "ends": ends.tolist()}


def study_text(model: str, law: Law, method: str, sample: Sample, confidence: float, file: str) -> str:
    plan = _plan_keys(sample)
    if "+" in model or (method != "mle" and plan["kind"] == "inspected"):
        raise InputError(
            f"a study cannot repeat the {model} fit by {method}; choose another --law or --method"
        )
    keys: dict[str, object] = {
        "kind": law.kind,
        **{key: float(value) for key, value in law.parameters.items()},
    }
    if isinstance(law, Mixture):
        keys["second"] = law.second.kind
    shape = getattr(law, "shape_key", None)
    estimands = [f'{{ kind = "parameter", name = "{shape}" }}'] * bool(shape) + [
        '"mttf"',
        '{ kind = "life", gamma = 0.9 }',
    ]
    names = [f"{model}-{method}", *([f"{model}-wald-interval", f"{model}-lr-interval"] * (method == "mle"))]
    cheap = law.kind in ("exponential", "weibull", "lognormal", "normal", "rayleigh")

    def table(values: dict[str, object]) -> str:
        return "\n".join(
            f"{key} = {json.dumps(value).replace('Infinity', 'inf')}" for key, value in values.items()
        )

    return "\n".join(
        [
            f"title = {json.dumps(f'How good is the {model} fit to {file}?', ensure_ascii=False)}",
            'aims = "The bias of the estimate and the coverage of its bounds, if the fitted law is the true one."',
            "seed = 1",
            f"replications = {int(np.clip(round((300_000 if cheap else 30_000) / sample.units[0], -2), 200, 10_000))}",
            f"estimand = {estimands[0]}",
            *(f"# estimand = {other}" for other in estimands[1:]),
            f"confidence = {confidence}",
            f"estimators = {json.dumps(names)}",
            f"\n[plan]\n{table(plan)}\n\n[law]\n{table(keys)}\n",
        ]
    )
