"""Rows from text whose columns are separated by commas, semicolons, tabs, bars or spaces."""

import csv
import re
from collections.abc import Callable, Iterable
from pathlib import Path

from simlab.data.columns import clean
from simlab.data.header import is_pandas_header
from simlab.data.numbers import is_number
from simlab.data.rows import Row, require_few_enough
from simlab.data.words import HINT_OF_RUNNING, UNITS_OF_TIME
from simlab.errors import InputError

# After a heading's comma, these name a unit and no second column: `Time, h`.
_UNIT = re.compile(rf" +({UNITS_OF_TIME})\.? *", re.IGNORECASE)


def delimited_rows(text: str, path: Path, is_heading: Callable[[str], bool]) -> tuple[list[Row], str]:
    """The rows, and the delimiter, which is empty for a single column."""
    require_few_enough(text.count("\n"), path)
    # Comments and Markdown's code fences become blank lines, which keeps the line numbers true.
    lines = ["" if re.match(r"\s*#(\s|#|$)(?!\s*[,;\t])|```\w*\s*$", line) else line for line in text.split("\n")]
    _refuse_sections(text.split("\n"), lines, path)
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
            quoted = bool(cells) and lines[reader.line_num - 1].startswith('"')
            rows.append(Row(reader.line_num, [clean(cell) for cell in cells], quoted))
    except csv.Error as error:
        start = rows[-1].line + 1 if rows else 1
        raise InputError(f"{path}, line {start}: {error}; mend that line") from None
    return rows, delimiter


def _refuse_sections(written: list[str], kept: list[str], path: Path) -> None:
    """A comment such as `# suspensions` among the rows changes what they mean."""
    first = next((number for number, line in enumerate(kept) if line[:1].isdigit()), len(kept))
    for number in range(first, len(kept)):
        if written[number] and not kept[number] and HINT_OF_RUNNING.search(written[number].casefold()):
            raise InputError(
                f"{path}, line {number + 1}: this comment may say that rows are no failures; give the file a "
                "`status` column, and delete the comment"
            )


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
    if len(filled) > 1 and is_pandas_header([*filled[0].split(",")]):
        return ","
    # A mark beside a quoted cell is no part of a number.
    outside = [re.sub(r'"[^"]*"', '"', line[:2000]).strip() for line in filled]
    for mark in "\t;|, ":
        if _most(f'"{mark}' in line or f'{mark}"' in line for line in outside):
            return mark
    bare = [re.sub(r'"[^"]*"', lambda text: "0" if is_number(text[0][1:-1]) else "x", line[:2000]) for line in filled]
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
