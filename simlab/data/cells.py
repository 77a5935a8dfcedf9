"""From a CSV, TSV or XLSX file to numbered rows of cells."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from simlab.data.numbers import is_number
from simlab.data.text import MOST_BYTES, decode, read_bytes
from simlab.errors import InputError, unknown

MOST_ROWS = 1_000_000
UNIT_WORDS = "h|hrs?|hours|s|sec|min|days|years|km|cycles|ч|час|часы|с|мин|сут|км|циклы"

# After a heading's comma, these name a unit and no second column: `Time, h`.
_UNIT = re.compile(rf" +({UNIT_WORDS})\.? *", re.IGNORECASE)

# A workbook's numbers stay floats, so that no guess about decimal marks touches them.
Cell = str | float


class Row(NamedTuple):
    line: int
    cells: list[Cell]


def read_rows(path: Path, sheet: str | None, is_heading: Callable[[str], bool]) -> tuple[list[Row], str]:
    """The rows that hold anything, and the delimiter (empty for a workbook or a single column)."""
    content = read_bytes(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old or password-protected Excel file; save it as .xlsx or CSV")
    if content.startswith(b"PK\x03\x04"):
        rows, delimiter = _workbook_rows(content, path, sheet), ""
    else:
        rows, delimiter = _text_rows(decode(content, path), path, is_heading)
    return [row for row in rows if any(cell != "" for cell in row.cells)], delimiter


def _too_long(path: Path) -> InputError:
    return InputError(f"{path}: has more than {MOST_ROWS:,} rows; group equal times with a `count` column")


def _clean(cell: str) -> str:
    cell = cell.replace("\u200b", "").strip()
    excel_text = re.fullmatch(r'="(.*)"', cell) if cell.startswith("=") else None
    return excel_text[1] if excel_text else cell


def _text_rows(text: str, path: Path, is_heading: Callable[[str], bool]) -> tuple[list[Row], str]:
    if text.count("\n") > MOST_ROWS + 100:
        raise _too_long(path)
    # Comments become blank lines, which keeps the line numbers true.
    lines = ["" if re.match(r"\s*#(\s|#|$)(?!\s*[,;\t])", line) else line for line in text.split("\n")]
    declared = re.fullmatch(r'"?sep=([,;|\t ])"?\s*', lines[0], re.IGNORECASE)
    if declared:
        lines[0] = ""
    delimiter = declared[1] if declared else _delimiter(lines, is_heading)
    if delimiter == " ":
        lines = [line.strip() for line in lines]
    # The blank line at the end comes back as a row of its own, unless an open quotation mark has swallowed it.
    reader = csv.reader((line + "\n" for line in [*lines, ""]), delimiter=delimiter or "\x1f", skipinitialspace=True)
    swallowed, rows = re.compile(rf"\n\s*[\d.,]+\s*([{delimiter or ' '}]|\n)"), list[Row]()
    try:
        for cells in reader:
            if (cells and reader.line_num > len(lines)) or any("\n" in c and swallowed.search(c) for c in cells):
                raise csv.Error("a quotation mark is not closed, and swallows the rows after it")
            rows.append(Row(reader.line_num, [_clean(cell) for cell in cells]))
    except csv.Error as error:
        start = rows[-1].line + 1 if rows else 1
        raise InputError(f"{path}, line {start}: {error}; mend that line") from None
    return rows, delimiter


def _most(votes: Iterable[bool]) -> bool:
    counted = list(votes)
    return 2 * sum(counted) > len(counted)


def _delimiter(lines: list[str], is_heading: Callable[[str], bool]) -> str:
    filled = [line for line in lines[:2000] if line.strip()]
    # A header with known words is the best witness: a title may hold any punctuation, and a number a comma.
    for mark in "\t;|,":
        for line in filled[:30]:
            cells = [cell.strip(' "') for cell in re.split(rf'[{mark}](?=(?:[^"]*"[^"]*")*[^"]*$)', line[:2000])]
            if len(cells) > 1 and any(map(is_heading, cells)) and not any(map(is_number, cells)):
                return "" if mark == "," and _UNIT.fullmatch(line.partition(",")[2]) else mark
    bare = [re.sub(r'"[^"]*"', "0", line[:2000]) for line in filled]
    body = [line for line in bare if re.match(r"[\s;,|]*[-+]?[\d.]", line)] or bare
    for mark in "\t;|":
        if _most(mark in line for line in body):
            return mark
    above = bare[: bare.index(body[0])][-1:] if body else []
    if above and above[0].count(",") and not _UNIT.fullmatch(above[0].partition(",")[2]):
        return ","
    if _most(map(is_number, body)) and not any(line.count(",") > 1 for line in body):
        return ""
    if _most(len(line.split()) > 1 and is_number(line.split()[0]) and ", " not in line for line in body):
        return " "
    return "," if any("," in line for line in body) else ""


def _workbook_rows(content: bytes, path: Path, sheet: str | None) -> list[Row]:
    import openpyxl

    sheets: dict[str, list[Row]] = {}
    try:
        if sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(content)).infolist()) > 4 * MOST_BYTES:
            raise InputError(f"{path}: unpacks to more than {4 * MOST_BYTES // 10**6} MB; save it as CSV")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            for page in book.worksheets:
                page.reset_dimensions()  # some programs store a wrong size, which would hide rows
                rows = [
                    Row(line, [_workbook_cell(value) for value in values])
                    for line, values in enumerate(page.iter_rows(values_only=True), start=1)
                    if any(value is not None for value in values)
                ]
                sheets[page.title] = rows
    except InputError:
        raise
    except Exception as error:  # openpyxl lets the errors of zipfile and of XML parsers through
        raise InputError(f"{path}: is not a readable .xlsx workbook ({error}); save it again") from None
    if sheet is None:
        filled = [name for name, rows in sheets.items() if any(is_number(c) for r in rows for c in r.cells)]
        if len(filled) > 1:
            raise InputError(f"{path}: the sheets {', '.join(filled)} all hold numbers; pick one with --sheet")
        sheet = filled[0] if filled else next(iter(sheets))
    if sheet not in sheets:
        raise InputError(f"{path}: {unknown('sheet', sheet, sheets)}")
    if len(sheets[sheet]) > MOST_ROWS + 100:
        raise _too_long(path)
    return sheets[sheet]


def _workbook_cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else _clean(str(value))
