"""The [laws.NAME] tables of a study, or of any TOML file, and the shipped ones that a study names."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from simlab.data.text import read_toml
from simlab.errors import InputError, Problems
from simlab.laws.names import law_named_in, shipped_laws
from simlab.laws.own import Definition
from simlab.laws.own.declaration import declare
from simlab.study.schema import Header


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


def with_shipped_laws(header: Header) -> dict[str, Any]:
    """The study's declarations, and those of the shipped laws that it names and does not declare itself."""
    declared = [str(name).lower() for name in header.laws]
    shipped = {name: table for name, table in shipped_laws().items() if name not in declared}
    texts = _names_in([header.law, header.repair, header.censoring, header.estimators])
    named = {law_named_in(text, [*declared, *shipped]) for text in texts}
    return {**header.laws, **{name: table for name, table in shipped.items() if name in named}}


def _names_in(raw: Any) -> Iterator[str]:
    """The texts that can name a law, in tables that have not been checked yet."""
    if isinstance(raw, Mapping):
        raw = [raw.get(key) for key in ("kind", "use", "candidates")]
    if isinstance(raw, list | tuple):
        for item in raw:
            yield from _names_in(item)
    elif isinstance(raw, str) and ".py:" not in raw and not raw.lower().endswith(".json"):
        yield raw
