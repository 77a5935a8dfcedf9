"""A study's [laws.NAME] tables."""

from collections.abc import Mapping
from typing import Any

from simlab.errors import InputError, Problems
from simlab.formulas import Formula
from simlab.laws.own import Definition


def read_own_laws(raw: Mapping[str, Any], problems: Problems) -> dict[str, Definition]:
    found = {}
    for name, table in raw.items():
        with problems.at(f"laws.{name}"):
            forms = [form for form in ("cdf", "survival", "cumulative_hazard") if form in table]
            if len(forms) != 1:
                raise InputError("give exactly one of `cdf`, `survival` and `cumulative_hazard`")
            Formula(table[forms[0]], ["t", *table["parameters"]])
            found[name] = Definition(name, forms[0], table[forms[0]], tuple(table["parameters"].items()))
    return found
