"""Numbers as people write them: decimal commas, grouped digits, typographic minus signs."""

import math
import re
from collections.abc import Iterable

_NUMBER = re.compile(
    r"[-+]?(\d+([.,]\d*)?|[.,]\d+|[1-9]\d{0,2}(?P<group>[ .,'])\d{3}((?P=group)\d{3})*((?!(?P=group))[.,]\d*)?)"
    r"([eE][-+]?\d+)?",
    re.ASCII,
)
_TYPOGRAPHY = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2009": " ", "−": "-", "–": "-", "’": "'"})
_TYPOGRAPHY |= {code: chr(code - 0xFEE0) for code in range(0xFF0B, 0xFF1A)}  # full-width digits and signs


def _plain(text: str) -> str:
    return text.translate(_TYPOGRAPHY).strip().removeprefix("'")


def is_number(cell: str | float) -> bool:
    return isinstance(cell, float) or _NUMBER.fullmatch(_plain(cell)) is not None


def may_be_grouped(text: str) -> bool:
    """True for `1,234` and `1.234`, which are about one or about a thousand."""
    return re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", _plain(text)) is not None


def decimal_marks(cells: Iterable[str | float]) -> set[str]:
    """The decimal marks that these cells prove to be in use."""
    marks = set()
    for cell in cells:
        text = _plain(cell) if isinstance(cell, str) else ""
        if ("," in text or "." in text) and is_number(text) and not may_be_grouped(text):
            last = max(".,", key=text.rfind)
            marks.add(last if text.count(last) == 1 else ".,".replace(last, ""))
    return marks


def to_float(cell: str | float, decimal: str) -> float | None:
    """The cell's value, where `decimal` settles what may be grouped. None if it holds no finite number."""
    if isinstance(cell, float):
        return cell
    if not is_number(cell):
        return None
    mark = next(iter(decimal_marks([cell])), decimal)
    value = float(re.sub(rf"[^\d{mark}eE+-]", "", _plain(cell)).replace(mark, "."))
    return value if math.isfinite(value) else None
