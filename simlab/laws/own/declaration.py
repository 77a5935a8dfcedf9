"""From a [laws.NAME] table to a definition."""

import keyword
import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from simlab.errors import InputError, Problems, unknown
from simlab.laws import RESERVED_NAMES
from simlab.laws.domains import Domain
from simlab.laws.own.by_formula import FORMS, FormulaDefinition
from simlab.laws.own.definition import Definition
from simlab.laws.own.law import OwnLaw
from simlab.laws.own.members import shown, spread_out
from simlab.laws.own.scaling import find_scaling
from simlab.laws.own.validity import fault
from simlab.settings import TABLE, Choice, Text

MOST_PARAMETERS = 12
# A parameter is a key of [law], and once it is swept, a dimension of the results.
_TAKEN = {
    "is the time": ("t",),
    "is a key of every [law] table": (
        "kind", "mttf", "mttr", "cv", "expected_failures", "failure_probability", "file", "lives", "scaled",
    ),
    "names a dimension of the results": ("confidence", "case", "estimand"),
}  # fmt: skip


def declare(name: str, table: Any) -> Definition:
    """A scipy distribution alone stands for the table { scipy = it }."""
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w.-]{0,59}", name):
        raise InputError("a law's name is up to 60 letters, digits and hyphens, such as gen-exp; rename it")
    if name.lower().removeprefix("mixture-") in RESERVED_NAMES:
        raise InputError(f"simlab has a law called {name}; choose another name, such as my-{name}")
    if isinstance(table, str | int | float | list):
        raise InputError(
            f"got {str(table)[:60]!r}; give a table [laws.NAME] with a `cdf` and its `parameters`, or `scipy`"
        )
    table = table if isinstance(table, Mapping) else {"scipy": table}
    for key in table:
        if key not in (known := (*FORMS, "scipy", "parameters", "start")):
            raise InputError(unknown("key", key, known))
    ways = [key for key in (*FORMS, "scipy") if key in table]
    if len(ways) != 1:
        raise InputError("give exactly one of `cdf`, `survival`, `cumulative_hazard` and `scipy`")
    problems, domains, start = Problems(), {}, {}
    with problems.at("parameters"):
        for key, domain in TABLE.check(table.get("parameters", {})).items():
            with problems.at(f"parameters.{key}"):
                domains[_checked_name(key)] = Domain(Choice(options=tuple(map(str, Domain))).check(domain))
    with problems.at("start"):
        for key, value in TABLE.check(table.get("start", {})).items():
            with problems.at(f"start.{key}"):
                start[key] = domains.get(key, Domain.REAL).setting.check(value)
    problems.raise_if_any()
    if ways == ["scipy"]:
        definition = _by_scipy(name, table["scipy"], domains, start)
    elif not 0 < len(domains) <= MOST_PARAMETERS:
        raise InputError(
            f'give 1 to {MOST_PARAMETERS} `parameters`, as in parameters = {{ alpha = "positive", mu = "real" }}'
        )
    else:
        definition = _by_formula(
            name, ways[0], Text().check(table[ways[0]]), tuple(domains.items()), tuple(start.items())
        )
    for key in start.keys() - definition.domains.keys():
        raise InputError(unknown("parameter in `start`", key, definition.domains))
    return definition


def _checked_name(name: Any) -> str:
    for reason, names in _TAKEN.items():
        if name in names:
            raise InputError(f"`{name}` {reason}; call the parameter something else, such as `{name}0`")
    readable = isinstance(name, str) and name.isidentifier() and name == unicodedata.normalize("NFKC", name)
    if not readable or name.startswith("_") or (keyword.iskeyword(name) and name != "lambda"):
        raise InputError(f"{name!r} cannot stand in a formula; take a name of letters and digits, such as `alpha`")
    return str(name)


@lru_cache(maxsize=64)  # `simlab.mle` may get the same declaration for every block
def _by_formula(
    name: str, form: str, text: str, domains: tuple[tuple[str, Domain], ...], start: tuple[tuple[str, float], ...]
) -> Definition:
    definition = FormulaDefinition(name, form, text, dict(domains), dict(start))
    _require_a_member(definition)
    definition.scaling = find_scaling(definition, spread_out(definition, 24, 1.0))
    return definition


def _by_scipy(name: str, given: Any, domains: Mapping[str, Domain], start: Mapping[str, float]) -> Definition:
    from simlab.laws.own.by_scipy import ScipyDefinition  # scipy.stats is slow to import

    definition = ScipyDefinition(name, given, domains, start)
    for key in definition.domains:
        _checked_name(key)
    return definition


def _require_a_member(definition: Definition) -> None:
    """A law that is only ever fitted has no values to be checked at, so look for any at which it is a distribution."""
    members = [OwnLaw(definition, definition.unlink(theta)) for theta in spread_out(definition, 40, 2.5).T]
    if all(fault(definition, law.values) for law in members):
        raise InputError(
            f"the formula is no distribution at {shown(members[0])}: {fault(definition, members[0].values)}. "
            f"Nor is it at {len(members) - 1} other values; if it is at some, give those as `start`"
        )
