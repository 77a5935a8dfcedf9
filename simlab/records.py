"""Tables whose keys are fixed, such as a study's header, as dataclasses that `Setting`s check."""

from collections.abc import Mapping
from dataclasses import MISSING, field, fields
from typing import TYPE_CHECKING, Any, TypeVar

from simlab.errors import Problems, unknown
from simlab.settings import Setting

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Record = TypeVar("Record", bound="DataclassInstance")


def key(setting: Setting, default: Any = MISSING, *, name: str = "") -> Any:
    """A field that a table's key fills. `name` is for a key that Python cannot spell."""
    about = {"setting": setting, "name": name}
    return (
        field(default_factory=default.copy, metadata=about)
        if isinstance(default, dict)
        else field(default=default, metadata=about)
    )


def keys_of(record: type["DataclassInstance"]) -> list[str]:
    return [item.metadata["name"] or item.name for item in fields(record) if item.metadata]


def read_record(record: type[Record], table: Any, place: str, problems: Problems) -> Record | None:
    """The record, or None with every fault added to `problems`. A field named `others` takes the unknown keys."""
    if not isinstance(table, Mapping):
        problems.add(place, f"got {str(table)[:60]!r}; give a table")
        return None
    before, values, known = len(problems.found), dict[str, Any](), keys_of(record)
    for item, name in zip((item for item in fields(record) if item.metadata), known, strict=True):
        where = f"{place}.{name}".lstrip(".")
        if table.get(name) is not None:
            with problems.at(where):
                values[item.name] = item.metadata["setting"].check(table[name])
        elif item.default is MISSING and item.default_factory is MISSING:
            problems.add(where, "is missing; add it")
    others = {name: value for name, value in table.items() if name not in known}
    if any(item.name == "others" for item in fields(record)):
        values["others"] = others
    else:
        for name in others:
            problems.add(place, unknown("key", name, known))
    return record(**values) if len(problems.found) == before else None
