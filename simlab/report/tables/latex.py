"""A table as LaTeX floats that fit a page of one column or two.

The package longtable cannot be used in two columns, so a table that is too long or too wide is cut into parts here.
Lengths are in points, for the standard article class in two columns. Where there is less room, a part is scaled down.
"""

import math
import re
import textwrap
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from simlab.markup import as_text
from simlab.report.latex import CYRILLIC_ADVICE, CYRILLIC_COMMAND, FLOATS_IN_A_ROW, latex_text, needs_cyrillic
from simlab.report.tables.layout import Cell, Layout, Number

_COLUMN, _PAGE = 229, 469
_CHARACTER, _GAP = 4.3, 8
_LINES_OF_A_PAGE = 52
_LONG_TEXT = 32  # characters; a column with more is set as paragraphs


class _Block(NamedTuple):
    table: Layout
    lines: int


@lru_cache(maxsize=50_000)  # each is measured for every way to cut the table
def _length(cell: Cell) -> float:
    text = as_text(cell) if isinstance(cell, str) else "".join(cell.parts) + cell.marks
    return sum(0.6 if c in ". ()," else 1.6 if c in "−×" else 1 for c in text)


def _natural_widths(table: Layout) -> list[float]:
    """In characters. A heading may be wrapped, but none of its words."""
    widths = [max((_length(row[i]) for row in table.rows), default=0) for i in range(len(table.headings))]
    for level in reversed(range(table.depth)):
        for text, start, stop in table.spans(level):
            words = as_text(text).split() or [""]
            lack = max(*map(_length, words), _length(text) / 3) - sum(widths[start:stop]) - 2 * (stop - start - 1)
            widths[stop - 1] += max(0, lack)
    return widths


def _points(widths: list[float]) -> float:
    return sum(widths) * _CHARACTER + _GAP * (len(widths) - 1)


def _widths(table: Layout) -> list[float]:
    """Columns of long text share what room the others leave."""
    widths = _natural_widths(table)
    long = [i for i, numeric in enumerate(table.numeric) if not numeric and widths[i] > _LONG_TEXT]
    left = (_PAGE - _points([0 if i in long else width for i, width in enumerate(widths)]) - 1) / _CHARACTER
    total = sum(widths[i] ** 0.5 for i in long)
    return [min(w, max(left * w**0.5 / total, _LONG_TEXT / 2)) if i in long else w for i, w in enumerate(widths)]


def parts_across(table: Layout) -> int:
    """Into how many parts its width makes it fall."""
    return len(_column_parts(table))


def _column_parts(table: Layout) -> list[list[int]]:
    """Each has the keys. A group of columns is parted only if it is too wide by itself."""
    widths, keys = _widths(table), list(range(table.keys))

    def fits(columns: list[int]) -> bool:
        return _points([widths[i] for i in keys + columns]) <= _PAGE

    def parts(columns: list[int], level: int) -> list[list[int]]:
        if level == table.depth or fits(columns):
            return [columns]
        found: list[list[int]] = []
        may_grow = False
        for _, start, stop in table.spans(level):
            if group := [i for i in range(start, stop) if i in columns]:
                if may_grow and fits(found[-1] + group):
                    found[-1] += group
                else:
                    found += (own := parts(group, level + 1))
                    may_grow = len(own) == 1
        return found

    return [keys + part for part in parts(list(range(table.keys, len(widths))), 0)]


def _wrapped(text: str, width: float) -> list[str]:
    if as_text(text) != text:  # no formula is broken
        return [text]
    return textwrap.wrap(text, max(math.ceil(width), 4), break_long_words=False, break_on_hyphens=False) or [""]


def _heading_lines(table: Layout, widths: list[float], level: int) -> Iterator[tuple[list[str], int, int]]:
    spare = 0 if _points(widths) > _COLUMN else (_COLUMN - _points(widths)) / _CHARACTER / len(widths)
    for text, start, stop in table.spans(level):
        yield _wrapped(text, sum(widths[start:stop]) + (2 + spare) * (stop - start) - 1), start, stop


def _blocks(table: Layout, room: int) -> Iterator[_Block]:
    for columns in _column_parts(table):
        part = table.part(slice(None), columns)
        widths = _widths(part)
        head = 2 + sum(max(len(lines) for lines, *_ in _heading_lines(part, widths, k)) for k in range(part.depth))
        heights = [
            0.5 * starts + max(math.ceil(_length(c) / w * 0.999) if w else 1 for c, w in zip(row, widths, strict=True))
            for starts, row in part.shown_rows()
        ]
        most = sum(heights) / math.ceil(sum(heights) / max(room - head - 1, 4) or 1)  # parts of equal length
        start, used = 0, 0.0
        for index, height in enumerate(heights, start=1):
            used += height
            if used >= most or index == len(heights):
                yield _Block(part.part(slice(start, index), range(len(columns))), head + math.ceil(used))
                start, used = index, 0.0


def _number(number: Number, tail: str) -> str:
    if number.digits == "–":
        return "--" + _padding(tail, "")
    text = number.digits.replace("∞", r"\infty")
    text = rf"\mathbf{{{text}}}" if number.best else text
    text += number.error.replace(" ", r"\,") + rf"{{\times}}10^{{{number.power}}}" * bool(number.power)
    marks = rf"\rlap{{\textsuperscript{{{latex_text(number.marks)}}}}}" * bool(number.marks)
    return f"${text}${marks}{_padding(tail, number.parts[1])}"


def _padding(longest: str, own: str) -> str:
    digits = sum(map(str.isdigit, longest)) - sum(map(str.isdigit, own))
    signs = "".join(sign * (longest.count(sign) - own.count(sign)) for sign in ".() ×")
    filler = signs.replace(" ", r"\,").replace("×", r"{\times}") + "0" * digits
    return rf"\phantom{{${filler}$}}" * bool(filler)


def _tabular(table: Layout) -> list[str]:
    widths, natural, numeric, tails = _widths(table), _natural_widths(table), table.numeric, table.tails()
    kinds = [
        rf"p{{{width * _CHARACTER:.0f}pt}}" if width < whole else "r" if right else "l"
        for width, whole, right in zip(widths, natural, numeric, strict=True)
    ]
    has_marks = any(isinstance(row[-1], Number) and row[-1].marks for row in table.rows)
    lines = [rf"\begin{{tabular}}{{@{{}}{''.join(kinds)}{'@{}' * (not has_marks)}}}", r"\toprule"]
    for level in range(table.depth):
        cells, rules = [], []
        for texts, start, stop in _heading_lines(table, widths, level):
            is_group = any(texts) and level < table.depth - 1
            side = "c" if is_group or tails[start] else "r" if numeric[start] else "l"
            text = r"\\{}".join(map(latex_text, texts))
            text = rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{text}\end{{tabular}}" if len(texts) > 1 else text
            cells.append(
                rf"\multicolumn{{{stop - start}}}{{{side}}}{{{text}}}" if side == "c" or stop - start > 1 else text
            )
            rules += [rf"\cmidrule(lr){{{start + 1}-{stop}}}"] * is_group
        lines += [_row(cells), *["".join(rules)] * bool(rules)]
    lines.append(r"\midrule")
    for starts_a_group, row in table.shown_rows():
        cells = [
            _number(cell, tail) if isinstance(cell, Number) else r"\raggedright " * (kind[0] == "p") + latex_text(cell)
            for cell, tail, kind in zip(row, tails, kinds, strict=True)
        ]
        lines += [*[r"\addlinespace"] * starts_a_group, _row(cells, kinds[-1][0] == "p")]
    return [*lines, r"\bottomrule", r"\end{tabular}"]


def _row(cells: list[str], ends_ragged: bool = False) -> str:
    """The empty group keeps a leading [ or * from being read as part of the command before it."""
    lead = "{}" * cells[0].startswith(("[", "*", "("))
    return lead + " & ".join(cells) + (r" \tabularnewline" if ends_ragged else r" \\")


def latex(table: Layout) -> str:
    is_wide = _points(_widths(table)) > _COLUMN
    prose = len(as_text(table.caption)) * 1.6 + len(as_text(" ".join(table.notes)))
    room = _LINES_OF_A_PAGE - 2 - math.ceil(prose * _CHARACTER / (_PAGE if is_wide else _COLUMN))
    floats: list[list[_Block]] = []
    for block in _blocks(table, room):
        if floats and sum(other.lines + 1 for other in floats[-1]) + block.lines <= room:
            floats[-1].append(block)
        else:
            floats.append([block])
    environment, lines = "table*" if is_wide else "table", []
    for number, blocks in enumerate(floats):
        caption = latex_text(table.caption + " Notes follow the last part." * (len(floats) > 1 and bool(table.notes)))
        lines += [r"\clearpage"] * (number > 0 and number % FLOATS_IN_A_ROW == 0)
        lines += [rf"\begin{{{environment}}}[tp]", r"\centering"]
        if number:
            lines += [r"\addtocounter{table}{-1}", r"\caption[]{(continued)}"]
        else:
            lines += [rf"\caption{{{caption}}}", rf"\label{{tab:{re.sub(r'[^A-Za-z0-9-]', '-', table.name)}}}"]
        lines.append(r"\footnotesize\setlength{\tabcolsep}{4pt}")
        for block in blocks:
            lines += [r"\par\medskip", r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"]
            lines += ["\n".join(_tabular(block.table)) + "}"]
        if table.notes and number == len(floats) - 1:
            lines += [r"\par\medskip", rf"\parbox{{\linewidth}}{{{latex_text(' '.join(table.notes))}}}"]
        lines.append(rf"\end{{{environment}}}")
    body = "\n".join(lines)
    fonts, command = ("T2A,T1", f"% {CYRILLIC_ADVICE}.\n{CYRILLIC_COMMAND}\n") if needs_cyrillic(body) else ("T1", "")
    packages = "amsmath,amssymb," * bool(
        re.search(r"\\(mathbb|mathfrak|boldsymbol|text|operatorname|[dt]frac)\b", body)
    )
    return (
        f"% Needs \\usepackage{{{packages}booktabs,graphicx}} and \\usepackage[{fonts}]{{fontenc}}.\n{command}{body}\n"
    )
