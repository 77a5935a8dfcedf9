"""A table for the terminal, in Markdown and in HTML."""

import html
import re
import textwrap
import unicodedata
from collections.abc import Callable

from simlab.markup import as_html, as_text, with_dollars
from simlab.report.tables.layout import Cell, Layout, Number

_LONG_TEXT = 40
_NOTE_WIDTH = 110


def _width(text: str) -> int:
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def plain_text(table: Layout, spelling: Callable[[str], str] = str) -> str:
    """A terminal has no bold, so a star marks the best. `spelling` is what the output will make of a text."""

    def printed_width(text: str) -> int:
        return _width(spelling(text))

    def shown(cell: Cell, tail: str) -> str:
        if isinstance(cell, str):
            return as_text(cell)
        whole, rest = cell.parts
        return whole + (rest + "*" * cell.best + cell.marks).ljust(len(tail) + room)

    room = max((c.best + len(c.marks) for row in table.rows for c in row if isinstance(c, Number)), default=0)
    tails = table.tails()
    body = [list(map(shown, row, tails)) for _, row in table.shown_rows()]
    widths = [max((printed_width(row[i]) for row in body), default=0) for i in range(len(tails))]
    for level in reversed(range(table.depth)):
        for text, start, stop in table.spans(level):
            widths[stop - 1] += max(0, printed_width(as_text(text)) - sum(widths[start:stop]) - 2 * (stop - start - 1))

    def padded(text: str, width: int, right: bool = False, fill: str = " ") -> str:
        return fill * (width - printed_width(text)) + text if right else text + fill * (width - printed_width(text))

    lines, numeric = [], table.numeric
    for level in range(table.depth):
        is_last, cells = level == table.depth - 1, []
        for text, start, stop in table.spans(level):
            width = sum(widths[start:stop]) + 2 * (stop - start - 1)
            title = as_text(text) + " " * (0 < printed_width(as_text(text)) < width and not is_last)
            cells.append(padded(title, width, is_last and numeric[start], "─" if text and not is_last else " "))
        lines.append("  ".join(cells))
    lines += ["  ".join(map(padded, row, widths, numeric)) for row in body]
    notes = [note.replace("Bold", "A star", note.startswith("Bold")) for note in table.notes]
    caption, *notes = (textwrap.fill(as_text(text), _NOTE_WIDTH) for text in (table.caption, *notes))
    return "\n".join([caption, "", *(line.rstrip() for line in lines), *[""] * bool(notes), *notes])


def _markdown(text: str) -> str:
    return with_dollars(" ".join(text.split()), lambda words: re.sub(r"([\\`*_\[\]<>$&~#])", r"\\\1", words)).replace(
        "|", r"\|"
    )


def markdown(table: Layout) -> str:
    """Markdown has one row of headings, so each names its groups."""

    def shown(cell: Cell) -> str:
        if isinstance(cell, str):
            return _markdown(cell)
        number = "".join(cell.parts)
        return (f"**{number}**" if cell.best else number) + cell.marks

    headings = [", ".join(map(_markdown, filter(None, path))) for path in table.headings]
    rule = "|" + "|".join("---:" if right else "---" for right in table.numeric) + "|"
    head, *body = (f"| {' | '.join(row)} |" for row in (headings, *(map(shown, row) for row in table.rows)))
    notes = ["", " ".join(map(_markdown, table.notes))] * bool(table.notes)
    return "\n".join([_markdown(table.caption), "", head, rule, *body, *notes, ""])


def html_table(table: Layout, most_rows: int = 200) -> str:
    """It needs no style sheet, so that a notebook shows it as the report does."""

    def shown(cell: Cell, tail: str) -> str:
        if isinstance(cell, str):
            kind = ' class="long"' * (len(cell) > _LONG_TEXT)
            return f'<td{kind} style="text-align:left">{as_html(cell)}</td>'
        whole, rest = (f"<strong>{part}</strong>" if cell.best else part for part in map(html.escape, cell.parts))
        room = sum(0.55 if c in ". ()" else 1 for c in tail) * 1.08 + 0.9 * marks
        style = f"display:inline-block;text-align:left;min-width:{room:.1f}ch"
        rest += f"<sup>{cell.marks}</sup>" * bool(cell.marks)
        return f'<td class="number">{whole}<span style="{style}">{rest}</span></td>'

    whole_length, table = len(table.rows), table.part(slice(most_rows), range(len(table.headings)))
    marks = max((len(cell.marks) for row in table.rows for cell in row if isinstance(cell, Number)), default=0)
    cut = f" The first {most_rows:,} of {whole_length:,} rows are shown." * (whole_length > most_rows)
    lines = [f'<p class="caption">{as_html(table.caption + cut)}</p>', '<div class="scroll"><table><thead>']
    numeric, tails = table.numeric, table.tails()
    for level in range(table.depth):
        cells = []
        for text, start, stop in table.spans(level):
            is_group = bool(text) and level < table.depth - 1
            side = "center" if is_group or (numeric[start] and tails[start]) else "right" if numeric[start] else "left"
            kind = ' class="group"' * is_group + f' colspan="{stop - start}"' * (stop - start > 1)
            cells.append(f'<th{kind} style="text-align:{side}">{as_html(text)}</th>')
        lines.append(f"<tr>{''.join(cells)}</tr>")
    lines.append("</thead><tbody>")
    for starts_a_group, row in table.shown_rows():
        kind = ' class="starts"' * starts_a_group
        lines.append(f"<tr{kind}>{''.join(map(shown, row, tails))}</tr>")
    lines.append("</tbody></table></div>")
    return "\n".join(lines + [f'<p class="caption notes">{as_html(" ".join(table.notes))}</p>'] * bool(table.notes))
