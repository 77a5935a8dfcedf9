"""A run's methods, tables and figures as a LaTeX article in two columns, to copy from or to compile as it is."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from simlab.report.answers.phrases import Answer, sentences
from simlab.report.latex import CYRILLIC_ADVICE, CYRILLIC_COMMAND, FLOATS_IN_A_ROW, latex_text, needs_cyrillic
from simlab.report.style import COLUMN

_ADVICE = re.compile(r' To compare .*? with each rival (test by test, set baseline = ".*?"|row by row, [^.]*)\.')
# Latin Modern only looks better on a screen, and a small installation lacks it.
_LATIN_FONTS = [r"  \usepackage[T1]{fontenc}", r"  \IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}"]
# LaTeX's own message would blame a misspelt encoding.
_CYRILLIC_FONTS = [
    rf"  \IfFileExists{{t2aenc.def}}{{}}{{\errmessage{{{CYRILLIC_ADVICE}}}}}",
    r"  \usepackage[T2A,T1]{fontenc}",
]


class Shown(NamedTuple):
    stem: str  # its path from the report's folder
    caption: str
    inches: float


def for_print(answer: Answer) -> str:
    """With true minus signs, and without the advice that is meant for the study's author."""
    text = _ADVICE.sub("", sentences(answer.headline, answer.detail, *answer.terms))
    return re.sub(r"(?<=[ (])-(?=\d)", "−", text)


def _preamble(cyrillic: bool) -> list[str]:
    # Computer Modern with Cyrillic letters, or else a common font that has them.
    unicode_fonts = [
        r"  \IfFontExistsTF{cmunrm.otf}{\setmainfont{cmunrm.otf}[BoldFont=cmunbx.otf,ItalicFont=cmunti.otf]}",
        r"    {\setmainfont{DejaVu Serif}}",
    ]
    return [
        r"\documentclass[twocolumn]{article}",
        r"\usepackage{iftex}",
        r"\ifPDFTeX",
        *(_CYRILLIC_FONTS if cyrillic else _LATIN_FONTS),
        r"\else",
        r"  \usepackage{fontspec}",
        *unicode_fonts * cyrillic,
        r"\fi",
        r"\usepackage{amsmath,amssymb,booktabs,graphicx}",
        *[CYRILLIC_COMMAND] * cyrillic,
        r"\renewcommand{\dbltopfraction}{0.9}\renewcommand{\dblfloatpagefraction}{0.7}\setcounter{dbltopnumber}{4}",
        r"\renewcommand{\topfraction}{0.9}\renewcommand{\textfraction}{0.05}",
        r"\sloppy",
    ]


def _is_wide(figure: Shown) -> bool:
    return figure.inches > 1.15 * COLUMN


def _figure(figure: Shown) -> str:
    environment, width = ("figure*", min(figure.inches / (2 * COLUMN), 1)) if _is_wide(figure) else ("figure", 1)
    lines = len(figure.caption) / (100 if _is_wide(figure) else 48)  # of the 45 that a page has
    size = rf"width={width:.2f}\linewidth,height={max(0.92 - lines / 45, 0.3):.2f}\textheight,keepaspectratio"
    return "\n".join(
        [
            rf"\begin{{{environment}}}[tp]",
            r"\centering",
            rf"\includegraphics[{size}]{{{figure.stem}.pdf}}",
            rf"\caption{{{latex_text(figure.caption)}}}",
            rf"\end{{{environment}}}",
        ]
    )


def article(title: str, methods: str, results: Sequence[str], tables: dict[str, str], figures: Sequence[Shown]) -> str:
    """`tables` are the LaTeX of each file, by its path from the report's folder; the first two stay first."""
    # Each change between floats of one column and of two can cost LaTeX a page.
    paths = [*list(tables)[:2], *sorted(list(tables)[2:], key=lambda path: "{table*}" not in tables[path])]
    floats = [*(rf"\input{{{path}}}" for path in paths), *map(_figure, sorted(figures, key=_is_wide))]
    body = [
        rf"\title{{{latex_text(title)}}}\author{{}}\date{{}}",
        r"\maketitle",
        r"\section{Methods}",
        latex_text(methods),
        r"\section{Results}",
        *map(latex_text, results),
        *(r"\clearpage" "\n" * (i > 0 and i % FLOATS_IN_A_ROW == 0) + each for i, each in enumerate(floats)),
    ]
    preamble = _preamble(needs_cyrillic("".join([*body, *tables.values()])))
    return "\n\n".join(["\n".join(preamble), r"\begin{document}", *body, "\\end{document}\n"])
