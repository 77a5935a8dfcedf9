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


def mentioned_inputs(steps: list[dis.Instruction], values: Mapping[str, Any], file: str) -> Iterator[str]:
    """Keys of `Inputs`. `values` are those of the names in the code, and `file` is where it was written."""
    lines: dict[int | None, list[dis.Instruction]] = {}
    for step in steps:
        if step.opname.startswith("LOAD_"):
            lines.setdefault(step.positions and step.positions.lineno, []).append(step)
    for loads in lines.values():
        names = {step.argval for step in loads if step.opname != "LOAD_CONST" and isinstance(step.argval, str)}
        loaded = [*(step.argval for step in loads if step.opname == "LOAD_CONST"), *map(values.get, names)]
        texts = [os.fspath(value) for value in loaded if isinstance(value, str | PurePath)]
        if names & _ASKS_FOR_VARIABLE:
            yield from (f"variable {text}" for text in texts)
        if names & _ASKS_FOR_PATH:
            folders = Path.cwd(), Path(file).absolute().parent
            yield from (f"path {folder / text}" for text in texts for folder in folders)
