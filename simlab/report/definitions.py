"""Sentences that define a study's estimators, estimands and criteria for a reader who has met none of them."""

import re
from collections.abc import Iterable, Sequence

import xarray as xr

from simlab.markup import first_paragraph, formula
from simlab.plans import PLANS
from simlab.plans.recorded import Recorded
from simlab.report import names
from simlab.report.labels import measure_label
from simlab.report.vocabulary import CRITERIA, GREEK

_VARIABLES = {
    "p": "the failure probability",
    **dict.fromkeys(("ln MTTF", "MTTF"), "the mean life"),
    **dict.fromkeys(("ln(H/t)", "H/t"), "the ratio of the mean repair time to the mean life"),
}
_GREEK_COMMANDS = {ord(letter): rf"\{name} " for name, letter in GREEK.items()}
_PARTS = {"simple": ("absolute_bias", "balance"), "product": ("squared_bias", "variance")}


def with_powers(text: str) -> str:
    """Raise the simple exponents in a formula of ours, such as that of t^shape."""

    def raised(found: re.Match[str]) -> str:
        def symbol(word: re.Match[str]) -> str:
            return rf"\mathrm{{{word[0]}}}" if len(word[0]) > 1 else word[0]

        exponent = re.sub(r"[A-Za-z]+", symbol, found[1] or found[2]).replace("−", "-").replace("·", r"\cdot ")
        return formula(f"{{}}^{{{exponent.translate(_GREEK_COMMANDS)}}}")

    letters = "A-Za-z0-9" + "".join(GREEK.values())
    return re.sub(rf"\^(?:\(([{letters} .+−/·]+)\)|(\d+\.\d+|[{letters}]+))(?![(^\w])", raised, text)


def plan_definition(results: xr.Dataset) -> str:
    return with_powers(first_paragraph(PLANS.get(results.attrs["plan"], Recorded)))


def notation(results: xr.Dataset) -> str:
    """The symbols in the definitions of the plan's estimators."""
    return str(getattr(PLANS.get(results.attrs["plan"]), "notation", ""))


def estimator_definition(results: xr.Dataset, name: str) -> str:
    place = results.indexes["estimator"].get_loc(name)
    text = " ".join(str(results.variables["description"].values[place]).split())
    return text if results.variables["source"].values[place] == "the study" else with_powers(text)


def defined_estimators(results: xr.Dataset, estimators: Sequence[str], with_notation: bool = True) -> list[str]:
    found = [f"{names.estimator_label(results, name)}: {estimator_definition(results, name)}" for name in estimators]
    return found + [notation(results)] * bool(found and with_notation and notation(results))


def estimand_definition(results: xr.Dataset, name: str | None = None) -> str:
    """What stands in parentheses behind its phrase; nothing if that says it all."""
    table = names.estimand_table(results, name)
    kind, gamma = table["kind"], table.get("gamma")
    if kind == "life" and isinstance(gamma, float):
        return f"the time by which {100 - 100 * gamma:.10g}% of the units have failed"
    if kind == "residual-life" and all(isinstance(x, int | float) for x in (gamma, table["from_gamma"])):
        return f"the time in which the surviving share falls from {table['from_gamma']:g} to {table['gamma']:g}"
    if kind in ("reliability", "failure-probability"):
        until = "the mission time" if "mission" in table else "the duration of the test"
        return f"the probability that a unit {'outlasts' if kind == 'reliability' else 'fails within'} {until}"
    if kind == "known":
        value = names.spelled_formula(results, str(table["value"]))
        return f"with the true value {value}" * (value != names.estimand_label(results, name))
    return {
        "availability": "the long-run share of time that a unit is at work",
        "time-to-limit": "the time at which the true path reaches the limit",
        "acceleration-factor": "the scale of life in use over that under stress",
    }.get(kind, "")


def criteria_method(results: xr.Dataset) -> str:
    """How the criteria were integrated, to follow "Errors are"."""

    def over(found: re.Match[str]) -> str:
        return "averaged over " + " and ".join(names.key_phrase(results, key) for key in found[1].split(" and "))

    method = str(results["criteria"].attrs["method"])
    for symbol, words in (_VARIABLES | {"Δ": names.key_phrase(results, "expected_failures")}).items():
        # The limits are those of the variable itself, even where its logarithm is integrated over.
        scale = ", on a logarithmic scale" * symbol.startswith("ln")
        pattern = rf"^integrated over {re.escape(symbol)}( from \S+ to [^\s,]+)?(?=,|$)"
        method = re.sub(pattern, rf"integrated over {words}\1{scale}", method)
    method = method.replace("balance and absolute_bias", "the net and the absolute bias").replace("balance", "net bias")
    method = method.replace("for each curve", "for each test plan").replace("pooled", "pooled over the test plans")
    return re.sub(r"averaged over (\w+(?: and \w+)*)", over, method)


def defined_criteria(results: xr.Dataset, criteria: Iterable[str]) -> str:
    """With those that they are made of, and how they were integrated."""
    wanted = dict.fromkeys(each for name in criteria for each in (name, *_PARTS.get(name, ())))
    each = [f"The {measure_label(results, f'criterion:{name}')} is {CRITERIA[name][1]}." for name in wanted]
    relative = "relative to the true value and " * bool(results.attrs["relative"])
    return " ".join([*each, f"Errors are {relative}{criteria_method(results)}."])
