"""Printing to a stream whose encoding lacks some signs, as redirected output does on Windows."""

import re
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from itertools import groupby
from typing import Any, TextIO, cast

_IN_ASCII = {
    "–": "-", "—": "--", "─": "-", "±": "+/-", "∓": "-/+", "×": "x", "·": "*", "≥": ">=", "≤": "<=", "≈": "~",
    "≠": "!=", "∞": "inf", "√": "sqrt ", "∫": "integral ", "∏": "product ", "½": "(1/2)", "→": "->", "←": "<-",
    "↓": "v", "↑": "^", "†": "+", "‡": "#", "…": "...", "°": "deg ", "§": "section ", "‰": " per mille", "′": "'",
    "’": "'", "“": '"', "”": '"', "µ": "mu", "λ": "lambda", "Λ": "Lambda", "\u0302": "-hat", "\xa0": " ", "\u202f": " ",
    "\u2009": " ",
}  # fmt: skip
_SCRIPTS = {"<super>": "^", "<sub>": "_"}


def spelled(text: str, encoding: str) -> str:
    """With ASCII for each sign that the encoding lacks. Other letters become escapes, so that nothing is lost."""
    if text.isascii():
        return text
    parts = []
    # An exponent is rewritten whole: cp1252 has ¹ but not ⁰, and 10¹^0 would be another number.
    for script, group in groupby(
        text, lambda character: _SCRIPTS.get(unicodedata.decomposition(character).split(" ")[0])
    ):
        run = "".join(group)
        if script and not _fits(run, encoding):
            run = unicodedata.normalize("NFKC", run)
            run = script + (run if re.fullmatch(r"−?\d+|.", run) else f"({run})")
        parts.append(run)
    # East Asian code pages turn the minus sign into a full-width one, which no program reads as part of a number.
    plain = "".join(parts).replace("−", "-")
    return "".join(character if _fits(character, encoding) else _in_ascii(character) for character in plain)


def as_printed(text: str) -> str:
    return spelled(text, sys.stdout.encoding) if isinstance(sys.stdout, _SpellingStream) else text


def _fits(text: str, encoding: str) -> bool:
    return text.encode(encoding, "replace").decode(encoding) == text


def _in_ascii(character: str) -> str:
    if character in _IN_ASCII:
        return _IN_ASCII[character]
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, "")):
        return greek[2].lower() if greek[1] == "SMALL" else greek[2].capitalize()
    return character.encode("ascii", "backslashreplace").decode()


class _SpellingStream:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        self._stream.write(spelled(text, self._stream.encoding) if isinstance(text, str) else text)
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def spelling_out() -> Iterator[None]:
    with ExitStack() as stack:
        for stream, redirect in ((sys.stdout, redirect_stdout), (sys.stderr, redirect_stderr)):
            if hasattr(stream, "reconfigure"):  # even UTF-8 cannot write the undecodable bytes of a file's name
                stream.reconfigure(errors="backslashreplace")
                if not stream.encoding.lower().startswith("utf"):
                    stack.enter_context(redirect(cast(TextIO, _SpellingStream(stream))))
        yield
