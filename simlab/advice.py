"""Naming an option in a message the way its reader would write it: as a flag, a study's key or an argument."""

import json
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

Audience = Literal["command", "study", "python"]
_audience: ContextVar[Audience] = ContextVar("audience", default="python")

_OF_READING = ("where", "sheet", "decimal", "encoding", "dates", "failed", "ignore-column", "wide")
_LISTS = ("where", "failed", "ignore-column", "law")
_ARGUMENTS = {"ignore-column": "ignore", "law": "laws"}


@contextmanager
def advising(audience: Audience) -> Iterator[None]:
    token = _audience.set(audience)
    try:
        yield
    finally:
        _audience.reset(token)


def option(flag: str, *values: str) -> str:
    """`flag` is its name on the command line, without the dashes."""
    if _audience.get() == "command":
        return " ".join(f"--{flag} {shlex.quote(value)}" for value in values) or f"--{flag}"
    name = _ARGUMENTS.get(flag, flag.replace("-", "_"))
    given = json.dumps(list(values) if flag in _LISTS else values[0], ensure_ascii=False) if values else "…"
    if _audience.get() == "study":
        return f"{name} = {given}" if values else f"`{name}`"
    if flag in _OF_READING:
        return f"read=ReadOptions({name}={True if flag == 'wide' else given})"
    if flag.endswith("-column"):
        return f'read=ReadOptions(columns={{"{flag.removesuffix("-column")}": {given}}})'
    return f"{name}={given}" if values else f"`{name}`"


def together(*options: str) -> str:
    """Options that are to be given at once."""
    if _audience.get() == "command":
        return " ".join(options)
    return ", ".join(options).replace("), read=ReadOptions(", ", ").replace("}, columns={", ", ")
