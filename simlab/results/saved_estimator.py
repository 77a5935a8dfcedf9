"""The file of `optimize --out`. It often lies among the user's own files, so it carries its checksum within it."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from simlab.results.outputs import refusal, require_room, write_bytes

_KEYS_WITHOUT_CHECKSUM = [  # as release 1.0 wrote them
    ["format_version", "plan", *own, "criterion", "domain"] for own in (("table", "units"), ("family", "constants"))
]


def save_estimator(saved: dict[str, Any], path: Path, overwrite: bool) -> None:
    check_estimator_file(path, overwrite)
    write_bytes(path, _text(saved | {"checksum": _checksum(saved)}).encode())


def check_estimator_file(path: Path, overwrite: bool) -> None:
    require_room(path)
    if not overwrite and os.path.lexists(path) and not _is_as_saved(path):
        raise refusal([f"{path}: was not written by `simlab optimize`, or was changed since"])


def _is_as_saved(path: Path) -> bool:
    try:
        text = path.read_text(encoding="utf-8")
        saved = json.loads(text)
    except (OSError, ValueError, RecursionError):
        return False
    if not isinstance(saved, dict) or text != _text(saved):
        return False
    checksum = saved.pop("checksum", None)
    return checksum == _checksum(saved) if checksum else list(saved) in _KEYS_WITHOUT_CHECKSUM


def _text(saved: dict[str, Any]) -> str:
    return json.dumps(saved, indent=2, ensure_ascii=False) + "\n"


def _checksum(saved: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(saved).encode()).hexdigest()
