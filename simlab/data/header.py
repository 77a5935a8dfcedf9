"""Where a file's table begins and ends: its header, and the rows around the data that are no data."""

import re
from collections.abc import Collection
from itertools import takewhile

import numpy as np

from simlab.data import clock, words
from simlab.data.columns import Cell, Column, rough_number, text_of
from simlab.data.numbers import is_number
from simlab.data.rows import Row


def split_header(rows: list[Row], known: Collection[str], numbered: bool) -> tuple[Row | None, list[Row], list[str]]:
    """The header, the rows of data, and notes on what was skipped. `numbered` lets later headings be numbers."""
    header, start = _find_header(rows, known, numbered)
    body, notes = rows[start:], []
    if skipped := [str(row.line) for row in rows[:start] if not header or row.line != header.line]:
        notes.append(f"skipped the text above the table (line {', '.join(skipped)})")
    if header is None:
        return None, body, notes
    if len(body) > 1 and _holds_units(body[0]):
        notes.append(f"skipped the units of measurement in line {body.pop(0).line}")
    notes += [f"skipped the repeated header in line {row.line}" for row in body if row.cells == header.cells]
    body = [row for row in body if row.cells != header.cells]
    if _has_unheaded_row_names(header, body):
        header = header._replace(cells=["", *header.cells])
    return header, body, notes


def is_pandas_header(cells: list[Cell]) -> bool:
    """As in `,0,1`: no name for the index, and numbers for the columns."""
    return len(cells) > 1 and cells[0] == "" and [rough_number(c) for c in cells[1:]] == list(range(len(cells) - 1))


def _find_header(rows: list[Row], known: Collection[str], numbered: bool) -> tuple[Row | None, int]:
    """The header, if any, and the index of the first row of data."""
    if len(rows) > 1 and is_pandas_header(rows[0].cells) and rows[1].cells[0] != "":
        return Row(rows[0].line, [""] * len(rows[0].cells)), 1

    def first(row: Row) -> Cell:
        return next(cell for cell in row.cells if cell != "")

    def hits(row: Row) -> int:
        if _is_data(row):
            return numbered and _filled(row) > 2 and words.simplify(first(row)) in known
        below_headings = row is not rows[0] and _holds_units(row) and _filled(rows[rows.index(row) - 1]) > 1
        return 0 if below_headings else sum(words.simplify(cell) in known for cell in row.cells)

    numeric = next((i for i, row in enumerate(rows[:30]) if is_number(first(row))), 30)
    scores = list(map(hits, rows[:numeric]))
    if any(scores):
        index = max(range(len(scores)), key=lambda i: (scores[i], i))
        return rows[index], index + 1
    start = next((i for i, row in enumerate(rows) if _is_data(row)), len(rows))
    # A mistyped first value such as `12x` must be refused as data, not be taken for a heading.
    while start and re.match(r"[-+<>~]?\s*[\d.,]+\s*\S{0,3}$", str(rows[start - 1].cells[0])):
        start -= 1
    if 1 < start < len(rows) and _holds_units(rows[start - 1]) and _filled(rows[start - 2]) > 1:
        return rows[start - 2], start - 1
    if 0 < start < len(rows):
        # One heading may be missing: that of the row names.
        above, below = _filled(rows[start - 1]), _filled(rows[start])
        unnamed = below > 2 or rows[start - 1].cells[0] == "" or rows[start].quoted
        if above >= below - unnamed:
            return rows[start - 1], start
    return None, start


def _has_unheaded_row_names(header: Row, body: list[Row]) -> bool:
    """R's write.table gives every row one cell more than the header."""
    if not body or any(len(row.cells) != len(header.cells) + 1 or row.cells[-1] == "" for row in body):
        return False
    first = Column(0, "", [row.cells[0] for row in body])
    return first.is_row_names and ((header.quoted and body[0].quoted) or (len(body) > 2 and first.is_serial))


def _holds_units(row: Row) -> bool:
    """As in `h,-,[%]` under a header. Dashes alone could be missing values, and are not passed over."""
    named = [str(cell) for cell in row.cells if cell not in ("", "-")]
    unit = rf"({words.UNITS_OF_TIME})\.?|[kmµn]?[mv]|mpa|°?c|pcs|%|[(\[]\D+[)\]]"
    return bool(named) and all(re.fullmatch(unit, cell, re.IGNORECASE) for cell in named)


def _is_data(row: Row) -> bool:
    return any(rough_number(cell) is not None or clock.is_date(str(cell)) for cell in row.cells)


def _filled(row: Row) -> int:
    return sum(cell != "" for cell in row.cells)


def summary_rows(columns: list[Column]) -> dict[int, str]:
    """The positions and labels of totals anywhere, and of other statistics at the foot of the table."""
    totals, statistics = dict[int, str](), dict[int, str]()
    for column in columns:
        for cell, count in column.tally.items():
            if isinstance(cell, str) and not cell[:1].isdigit():
                label = words.simplify(cell)
                if words.TOTALS.fullmatch(label) and (count == 1 or column.holds_numbers or label.startswith("sub")):
                    totals |= {row: cell for row, other in enumerate(column.cells) if other == cell}
                elif count == 1 and len(column.cells) > 3 and _names_a_statistic(label, column):
                    statistics[column.cells.index(cell)] = cell
    row = len(columns[0].cells) - 1
    while row in totals or row in statistics:
        totals[row] = totals.get(row) or statistics[row]
        row -= 1
    return totals


def _names_a_statistic(label: str, column: Column) -> bool:
    """`N` may be a status, and `max` a level of stress."""
    as_status = column.holds_flags or (column.says(words.OF_COVARIATE) and label[:3] in ("min", "max"))
    return not as_status and bool(words.STATISTICS.fullmatch(label) or words.TOTALS.match(label))


def odd_labels_at_foot(column: Column) -> list[int]:
    """The last rows of a column of names such as `P1`, `P2`, …, if they break its pattern."""
    if len(column.cells) < 6 or len(column.tally) < len(column.cells) - 3 or column.holds_dates:
        return []
    shapes = [re.sub(r"[\d.,]+", "#", text_of(cell)) for cell in column.cells[-200:]]
    usual = len(list(takewhile(shapes[0].__eq__, shapes)))
    odd = len(shapes) - usual
    at_foot = "#" in shapes[0] and usual > 4 and odd <= 4 and shapes[0] not in shapes[usual:]
    return list(range(len(column.cells) - odd, len(column.cells))) if at_foot else []


def is_unlabelled_total(values: np.ndarray) -> bool:
    """Whether the last of several times is the sum of the others, which lives hardly ever are."""
    return len(values) > 4 and bool(np.isclose(values[-1], values[:-1].sum(), 1e-5, 0)) and values[-1] > 0
