"""From a CSV, TSV or XLSX file to numbered rows of cells."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from simlab.data.numbers import is_number
from simlab.data.text import MOST_BYTES, decode, read_bytes
from simlab.errors import InputError, unknown

MOST_ROWS = 1_000_000

# A workbook's numbers stay floats, so that no guess about decimal marks touches them.
Cell = str | float


class Row(NamedTuple):
    line: int
    cells: list[Cell]


def read_rows(path: Path, sheet: str | None = None) -> tuple[list[Row], str]:
    """The rows that hold anything, and the delimiter (empty for a workbook or a single column)."""
    content = read_bytes(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old or password-protected Excel file; save it as .xlsx or CSV")
    if content.startswith(b"PK\x03\x04"):
        rows, delimiter = _workbook_rows(content, path, sheet), ""
    else:
        rows, delimiter = _text_rows(decode(content, path), path)
    return [row for row in rows if any(cell != "" for cell in row.cells)], delimiter


def _too_long(path: Path) -> InputError:
    return InputError(f"{path}: has more than {MOST_ROWS:,} rows; group equal times with a `count` column")


def _clean(cell: str) -> str:
    cell = cell.replace("\u200b", "").strip()
    excel_text = re.fullmatch(r'="(.*)"', cell) if cell.startswith("=") else None
    return excel_text[1] if excel_text else cell


def _text_rows(text: str, path: Path) -> tuple[list[Row], str]:
    if text.count("\n") > MOST_ROWS + 100:
        raise _too_long(path)
    # Comments become blank lines, which keeps the line numbers true.
    lines = ["" if re.match(r"\s*#(\s|#|$)(?!\s*[,;\t])", line) else line for line in text.split("\n")]
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE)
    if declared:
        lines[0] = ""
    delimiter = declared[1] if declared else _delimiter(lines)
    if delimiter == " ":
        lines = [line.strip() for line in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter or "\x1f", skipinitialspace=True)
    rows = []
    try:
        for cells in reader:
            if any(cell.count("\n") > 1 and re.search(r"\n\s*\d.*\n\s*\d", cell) for cell in cells):
                raise csv.Error("a quotation mark is not closed, and swallows the rows after it")
            rows.append(Row(reader.line_num, [_clean(cell) for cell in cells]))
    except csv.Error as error:
        start = rows[-1].line + 1 if rows else 1
        raise InputError(f"{path}, line {start}: {error}; mend that line") from None
    return rows, delimiter


def _delimiter(lines: list[str]) -> str:
    filled = [re.sub(r'"[^"]*"', "x", line) for line in lines[:2000] if line.strip()]
    # Judge by the lines that look like data: a title may hold any punctuation.
    body = [line for line in filled if re.search(r"(^|[,;\t|])\s*[-+]?[\d.]", line)] or filled

    def is_usual(mark: str, among: list[str]) -> bool:
        return 2 * sum(mark in line for line in among) > len(among)

    for mark in "\t;|":
        if is_usual(mark, body):
            return mark
    headings = [line for line in filled if not re.fullmatch(r"[-+\d.,eE\s]*", line)]
    if is_usual(",", body) and not all(is_number(line) for line in body if line not in headings):
        return ","
    if any(line.count(",") for line in headings[-1:]) and not re.search(r",\s*[^\W\d]{1,5}\.?$", headings[-1]):
        return ","  # `time,status` over rows like `12,1`; but not `Time, h` over decimal commas
    widths = Counter(len(line.split()) for line in body)
    spaced = len(widths) and widths.most_common(1)[0][0] > 1
    return " " if spaced and not all(is_number(line) for line in body) else ""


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
