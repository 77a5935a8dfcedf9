"""The environment variables and the paths that a function's code asks about by name.

Python announces no such question while the function runs, and a short run misses an answer that bears only on rare
tests. So the names are taken from the code: each text on a line that asks. One too many does no harm.
"""

import dis
import os
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePath
from typing import Any

_ASKS_FOR_VARIABLE = {"environ", "getenv"}
_ASKS_FOR_PATH = {"access", "exists", "glob", "iglob", "is_dir", "is_file", "isdir", "isfile", "lexists"}
_MOST_PARTS = 8  # of one path; it keeps a line with many texts cheap


def mentioned_inputs(steps: list[dis.Instruction], values: Mapping[str, Any], file: str) -> Iterator[str]:
    """Keys of `Inputs`. `values` are those of the names in the code, and `file` is where it was written."""
    lines: dict[int | None, list[dis.Instruction]] = {}
    for step in steps:
        if step.opname.startswith("LOAD_"):
            lines.setdefault(step.positions and step.positions.lineno, []).append(step)
    for loads in lines.values():
        names = [step.argval for step in loads if step.opname != "LOAD_CONST" and isinstance(step.argval, str)]
        texts = [text for step in loads for text in _texts(step, values)]
        if _ASKS_FOR_VARIABLE.intersection(names):
            yield from (f"variable {text}" for text in texts)
        if _ASKS_FOR_PATH.intersection(names):
            above = Path(file).absolute().parents
            climbs = len(above) if "parents" in names else max(1, names.count("parent") + names.count("dirname"))
            yield from (f"path {folder / path}" for path in _paths(texts) for folder in (Path.cwd(), *above[:climbs]))


def _texts(step: dis.Instruction, values: Mapping[str, Any]) -> list[str]:
    value = step.argval if step.opname == "LOAD_CONST" else values.get(step.argval)
    parts = value if isinstance(value, tuple) and len(value) <= _MOST_PARTS else [value]
    return [os.fspath(part) for part in parts if isinstance(part, str | PurePath)]


def _paths(texts: list[str]) -> Iterator[PurePath]:
    """Each run of neighbouring texts, joined as folders and as plain text."""
    for start in range(len(texts)):
        for stop in range(start + 1, min(start + _MOST_PARTS, len(texts)) + 1):
            yield PurePath(*texts[start:stop])
            yield PurePath("".join(texts[start:stop]))
