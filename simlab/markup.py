"""Text with mathematics in it, and how each medium shows that.

Users' text is never taken for mathematics, whatever signs it holds. Where they ask for it, each formula is set between
two characters that Unicode reserves for a program's own use, and so passes through any sentence like a word.
"""

import html
import inspect
import re
from collections.abc import Callable
from functools import cache

from simlab.errors import InputError

_OPEN, _CLOSE = "\ufdd0", "\ufdd1"
_FORMULA = re.compile(f"{_OPEN}([^{_OPEN}{_CLOSE}]*){_CLOSE}")
_SCRIPT = re.compile(r"([_^])(?:\{((?:[^{}]|\{[^{}]*\})*)\}|(\\[A-Za-z]+|[^{\\]))")
_LOWERED = str.maketrans("0123456789+-", "₀₁₂₃₄₅₆₇₈₉₊₋")
RAISED = str.maketrans("0123456789+-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻")


def first_paragraph(documented: object) -> str:
    """Of its docstring, on one line. Plans, laws and estimators are defined for readers in this way."""
    return " ".join((inspect.getdoc(documented) or "").split("\n\n")[0].split())


def formula(source: str) -> str:
    return f"{_OPEN}{source}{_CLOSE}"


def with_mathematics(source: str) -> str:
    """What stands between dollar signs is mathematics; without any, all of it is."""
    parts = source.split("$") if "$" in source else ["", source, ""]
    if len(parts) % 2 == 0:
        raise InputError("a $ has no partner; put each formula between two of them")
    for part in parts[1::2]:
        if fault := _fault(part):
            raise InputError(f"${part}$ {fault}")
    return "".join(formula(part) if index % 2 else part for index, part in enumerate(parts))


@cache
def _fault(source: str) -> str:
    """matplotlib knows only commands that typeset, so what it accepts cannot make LaTeX read or write a file."""
    from matplotlib.mathtext import MathTextParser

    if not source.isascii() or re.search(r"(?<!\\)[%#&]|\^\^", source):
        return r"has a character that LaTeX cannot take in a formula; write commands, such as \alpha or \%"
    try:
        MathTextParser("path").parse(f"${source}$")
    except (ValueError, RecursionError):
        return r"cannot be typeset; check its braces, and use plain commands such as \hat, \alpha and \mathrm"
    return ""


def rendered(text: str, words: Callable[[str], str], mathematics: Callable[[str], str]) -> str:
    """A marked formula that was never checked, in a title or a stored file, is text like any other."""
    parts = _FORMULA.split(text)
    return "".join(
        mathematics(part) if index % 2 and not _fault(part) else words(re.sub(f"[{_OPEN}{_CLOSE}]", "", part))
        for index, part in enumerate(parts)
    )


def _spelled(source: str, script: Callable[[bool, str], str], escape: Callable[[str], str] = str) -> str:
    from pylatexenc.latex2text import LatexNodes2Text

    def letters(part: str) -> str:
        return escape(LatexNodes2Text().latex_to_text(f"${part}$"))

    # Scripts are lifted out as numbered marks, since they may stand within a command's braces.
    scripts: list[str] = []

    def lift(found: re.Match[str]) -> str:
        scripts.append(script(found[1] == "^", letters(found[3] or found[2])))
        return f"{{{_OPEN}{len(scripts) - 1}{_CLOSE}}}"

    spelled = letters(_SCRIPT.sub(lift, source))
    return re.sub(f"{_OPEN}([^{_CLOSE}]*){_CLOSE}", lambda m: scripts[int(re.sub(r"\D", "", m[1]))], spelled)


def as_text(text: str) -> str:
    """For a terminal, JSON or a DataFrame."""

    def script(raised: bool, part: str) -> str:
        if re.fullmatch(r"[-+\d]+", part):
            return part.translate(RAISED if raised else _LOWERED)
        return "^_"[not raised] + (part if part.isalnum() or len(part) == 1 else f"({part})")

    return rendered(text, str, lambda source: _spelled(source, script))


def as_html(text: str) -> str:
    def script(raised: bool, part: str) -> str:
        return f"<sup>{part}</sup>" if raised else f"<sub>{part}</sub>"

    return rendered(text, html.escape, lambda s: f'<span class="math">{_spelled(s, script, html.escape)}</span>')


def with_dollars(text: str, words: Callable[[str], str]) -> str:
    """For LaTeX, Markdown and matplotlib, each of which has its own way to keep `words` as text."""
    return rendered(text, words, lambda source: f"${source}$")
