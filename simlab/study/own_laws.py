"""The [laws.NAME] tables of a study, or of any TOML file."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from simlab.data.text import read_toml
from simlab.errors import InputError, Problems
from simlab.laws.own import Definition
from simlab.laws.own.declaration import declare


def read_own_laws(raw: Mapping[str, Any], problems: Problems) -> dict[str, Definition]:
    """The definitions that are sound. The faults of the others go to `problems`."""
    found: dict[str, Definition] = {}
    for name, table in raw.items():
        with problems.at(f"laws.{name}"):
            if str(name).lower() in map(str.lower, found):
                raise InputError("another law has this name, but for its capitals; rename one")
            found[name] = declare(name, table)
    return found


def own_laws_from(source: str | os.PathLike[str] | Mapping[str, Any]) -> dict[str, Definition]:
    """From a file, or from declarations by name."""
    problems = Problems("" if isinstance(source, Mapping) else str(source))
    raw = source if isinstance(source, Mapping) else read_toml(Path(source)).get("laws")
    if not isinstance(raw, Mapping):
        raise InputError(f"{source}: declares no laws; add a table [laws.NAME] with a `cdf` and its `parameters`")
    found = read_own_laws(raw, problems)
    problems.raise_if_any()
    return found
