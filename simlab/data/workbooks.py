"""Rows from .xlsx, .xls and .ods workbooks.

calamine reads the values. It gives an empty cell for an error and for a formula that was never computed, which would
make lives vanish, so those cells are looked for separately.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

import python_calamine

from simlab.advice import option
from simlab.data.columns import Unreadable, cell_of, rough_number
from simlab.data.rows import Row, require_few_enough
from simlab.data.text import MOST_BYTES
from simlab.errors import InputError, unknown

_OLD_EXCEL, _ZIP = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
_MOST_UNPACKED = 4 * MOST_BYTES
_MOST_CELLS = 50_000_000  # calamine fills the whole rectangle between a sheet's corners
_UNCOMPUTED = "a formula without a value; open the workbook in a spreadsheet program and save it"
_ERROR = "an error in place of a value; mend it"
Gap = tuple[int, int, str]  # row and column from 0, and what is wrong


def is_workbook(content: bytes) -> bool:
    return content.startswith((_OLD_EXCEL, _ZIP))


def workbook_rows(content: bytes, path: Path, sheet: str | None) -> list[Row]:
    try:
        parts = _unpacked(content, path) if content.startswith(_ZIP) else {}
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [meta.name for meta in book.sheets_metadata if meta.typ == python_calamine.SheetTypeEnum.WorkSheet]
        if sheet is not None and sheet not in names:
            raise InputError(f"{path}: {unknown('sheet', sheet, names)}")
        sheets = {}
        for name in names if sheet is None else [sheet]:
            values = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            sheets[name] = [Row(line, list(map(cell_of, row))) for line, row in enumerate(values, start=1)]
        filled = [n for n, rows in sheets.items() if any(rough_number(c) is not None for r in rows for c in r.cells)]
        if len(filled) > 1:
            raise InputError(
                f"{path}: the sheets {', '.join(filled)} all hold numbers; pick one with {option('sheet')}"
            )
        name = (filled or list(sheets))[0]
        find_gaps = _xls_gaps if not parts else _ods_gaps if "content.xml" in parts else _xlsx_gaps
        gaps = list(find_gaps(parts or {"": content}, name))
    except InputError:
        raise
    except Exception as error:  # each of the parsers underneath has errors of its own
        raise InputError(
            f"{path}: is not a readable workbook ({error}); save it again as .xlsx or CSV, without a password"
        ) from None
    rows = sheets[name]
    for row, column, fault in gaps:
        rows += [Row(line + 1, []) for line in range(len(rows), row + 1)]
        rows[row].cells.extend([""] * (column + 1 - len(rows[row].cells)))
        rows[row].cells[column] = Unreadable(f"cell {_letters(column)}{row + 1} holds {fault}")
    return rows


def _unpacked(content: bytes, path: Path) -> dict[str, bytes]:
    """The workbook's XML, once it is clear that it is within the limits."""
    archive, parts = zipfile.ZipFile(io.BytesIO(content)), {}
    if sum(item.file_size for item in archive.infolist()) > _MOST_UNPACKED:
        raise InputError(f"{path}: unpacks to more than {_MOST_UNPACKED // 10**6} MB; save it as CSV")
    for name in archive.namelist():
        if name.endswith((".xml", ".rels")):
            parts[name] = xml = archive.read(name)
            require_few_enough(max(map(xml.count, (b"</row>", b":row>", b"</table:table-row>"))), path)
            wide = re.findall(rb' r="([A-Z]{2,3})\d', xml) if name.startswith("xl/worksheets") else []
            last = re.match(rb'[^>]* r="(\d+)"', xml[xml.rfind(b"<row ") :][:200])
            if wide and last and int(last[1]) * max(map(_column_number, set(wide))) > _MOST_CELLS:
                raise InputError(f"{path}: has cells very far from its table; delete them, or save the table as CSV")
    return parts


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters))) - 1


def _letters(column: int) -> str:
    return _letters(column // 26 - 1) + chr(65 + column % 26) if column >= 0 else ""


def _plain(names: dict[str, str]) -> dict[str, str]:
    """Attributes without their namespaces."""
    return {name.rpartition("}")[2]: value for name, value in names.items()}


def _xlsx_gaps(parts: dict[str, bytes], sheet: str) -> Iterator[Gap]:
    book, links = (ElementTree.fromstring(parts[f"xl/{name}"]) for name in ("workbook.xml", "_rels/workbook.xml.rels"))
    link = next(_plain(item.attrib)["id"] for item in book.iterfind(".//{*}sheet") if item.get("name") == sheet)
    target = next(item.attrib["Target"] for item in links if item.get("Id") == link)
    xml = parts[target.lstrip("/") if target.startswith("/") else f"xl/{target}"]
    if not re.search(rb'[<:]f[ >/]| t="e"', xml):
        return
    found = []
    for cell in ElementTree.fromstring(xml).iterfind(".//{*}c"):
        if cell.find("{*}f") is not None or cell.get("t") == "e":
            letters, number = re.findall(r"[A-Z]+|\d+", cell.attrib["r"])
            found.append((int(number) - 1, _column_number(letters.encode()), cell.get("t"), cell.findtext("{*}v")))
    # XlsxWriter stores 0 for every formula, and asks to have them computed on opening.
    placeholders = b'fullCalcOnLoad="1"' in parts["xl/workbook.xml"] and all(value == "0" for *_, value in found)
    for row, column, kind, value in found:
        if kind == "e" or placeholders or value is None or (not value and kind != "str"):
            yield row, column, _ERROR if kind == "e" else _UNCOMPUTED


def _ods_gaps(parts: dict[str, bytes], sheet: str) -> Iterator[Gap]:
    if b":formula=" not in parts["content.xml"]:
        return
    tables = ElementTree.fromstring(parts["content.xml"]).iterfind(".//{*}table")
    row = 0
    for line in next(table for table in tables if _plain(table.attrib)["name"] == sheet).iterfind(".//{*}table-row"):
        column = 0
        for cell in line:
            about = _plain(cell.attrib)
            if (
                "formula" in about
                and about.get("value-type") in (None, "error")
                and (about.get("value-type") or not len(cell))
            ):
                yield row, column, _ERROR if "value-type" in about else _UNCOMPUTED
            column += int(about.get("number-columns-repeated", 1))
        row += int(_plain(line.attrib).get("number-rows-repeated", 1))


def _xls_gaps(parts: dict[str, bytes], sheet: str) -> Iterator[Gap]:
    import xlrd

    page = xlrd.open_workbook(file_contents=parts[""], logfile=io.StringIO(), on_demand=True).sheet_by_name(sheet)
    for row, cells in enumerate(page.get_rows()):
        for column, cell in enumerate(cells):
            if cell.ctype == xlrd.XL_CELL_ERROR or (cell.ctype == xlrd.XL_CELL_TEXT and not cell.value):
                yield row, column, _ERROR if cell.ctype == xlrd.XL_CELL_ERROR else _UNCOMPUTED
