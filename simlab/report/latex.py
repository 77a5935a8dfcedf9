"""Users' text as LaTeX that prints it, whatever signs it holds."""

import re
import unicodedata
from functools import cache

from simlab.markup import with_dollars

_SPECIAL = {
    **{c: "\\" + c for c in "&%$#_{}"},
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", "`": r"\textasciigrave{}", '"': r"\textquotedbl{}", "–": "--{}",
}  # fmt: skip
_MATHEMATICAL = {
    "±": r"\pm", "×": r"\times", "−": "-", "∫": r"\int", "≤": r"\le", "≥": r"\ge", "∞": r"\infty", "≈": r"\approx",
    "√": r"\surd", "†": r"\dagger", "‡": r"\ddagger", "↓": r"\downarrow", "·": r"\cdot", "λ": r"\lambda",
    "Λ": r"\Lambda", "ο": "o", "ς": r"\varsigma", "′": "'",
    **{greek: rf"\mathrm{{{latin}}}" for greek, latin in zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True)},
    **{c: "\\" + unicodedata.name(c).split()[-1].lower() for c in "αβγδεζηθικμνξπρστυφχψω"},
    **{c: "\\" + unicodedata.name(c).split()[-1].title() for c in "ΓΔΘΞΠΣΥΦΨΩ"},
}  # fmt: skip
_ACCENTS = {"\u0302": "hat", "\u0303": "tilde", "\u0304": "bar", "\u0301": "acute", "\u0308": "ddot", "\u0307": "dot"}
_CYRILLIC = "\u0400-\u04ff"
_PIECES = re.compile(f"[{_CYRILLIC}]+(?: [{_CYRILLIC}]+)*|.[\u0300-\u036f]*")

FLOATS_IN_A_ROW = 12  # LaTeX can hold back only so many
# pdfLaTeX keeps Cyrillic letters in fonts of their own. The other engines need no switch, and have no such encoding.
CYRILLIC_COMMAND = r"\providecommand{\cyrillicwords}[1]{{\ifcsname T@T2A\endcsname\fontencoding{T2A}\selectfont\fi #1}}"
CYRILLIC_ADVICE = (
    "For its Cyrillic letters, pdfLaTeX needs the packages cyrillic and lh (on Debian, texlive-lang-cyrillic)"
)


def needs_cyrillic(latex: str) -> bool:
    return r"\cyrillicwords{" in latex


def latex_text(text: str) -> str:
    return with_dollars(unicodedata.normalize("NFC", " ".join(text.split())), _words)


def _words(text: str) -> str:
    escaped = "".join(map(_piece, _PIECES.findall(text)))
    return re.sub(r"(?<![-\\])-(?=-(?!\{\}))|(?<=--)(?=-)", lambda m: m[0] + "{}", escaped)


@cache
def _piece(piece: str) -> str:
    """A run of Cyrillic words, or one character with its accents."""
    if re.match(f"[{_CYRILLIC}]", piece):
        return rf"\cyrillicwords{{{piece}}}"
    if piece in _SPECIAL or piece.isascii():
        return _SPECIAL.get(piece, piece if piece.isprintable() else "")
    letters = unicodedata.normalize("NFD", piece)
    base, accents = letters[0], letters[1:]
    is_a_symbol = base in _MATHEMATICAL or (len(piece) > 1 and base.isascii() and base.isalpha())
    if is_a_symbol and set(accents) <= _ACCENTS.keys():
        symbol = _MATHEMATICAL.get(base, base)
        for accent in accents:
            symbol = rf"\{_ACCENTS[accent]}{{{symbol}}}"
        return rf"\ensuremath{{{symbol}}}"
    kind, _, _ = unicodedata.decomposition(piece[0]).partition(" ")
    if script := {"<super>": "textsuperscript", "<sub>": "textsubscript"}.get(kind):
        return rf"\{script}{{{_words(unicodedata.normalize('NFKC', piece))}}}"
    from pylatexenc.latexencode import unicode_to_latex

    escaped = _SPECIAL.get(piece[0]) or unicode_to_latex(piece[0], unknown_char_warning=False)
    return str(escaped)
