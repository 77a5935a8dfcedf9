"""A table from a Stata file."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from simlab.advice import option
from simlab.data.options import ReadOptions
from simlab.data.table import Data, Table, read_table
from simlab.data.text import misread_as
from simlab.errors import InputError

# Stata has written UTF-8 since format 118. Earlier files name no encoding, and pandas reads them as Latin-1.
_IN_UTF8 = re.compile(rb"<stata_dta><header><release>(?!117)")


def is_stata(data: Data) -> bool:
    return isinstance(data, str | os.PathLike) and Path(data).suffix.lower() == ".dta" and Path(data).is_file()


def stata_table(path: Path, options: ReadOptions) -> Table:
    import pandas

    try:
        frame = pandas.read_stata(path)
        with path.open("rb") as file:
            in_utf8 = _IN_UTF8.match(file.read(64)) is not None
    except Exception:  # whatever the reader meets in a damaged file
        raise InputError(f"{path}: is not a Stata file that can be read; export it as CSV") from None
    if options.encoding and not in_utf8:
        frame = _recoded(frame, options.encoding, path)
        return read_table(frame, replace(options, encoding=None), (), path.name)
    table = read_table(frame, options, (), path.name)
    if not in_utf8:
        texts = (cell for column in table.columns for cell in column.tally if isinstance(cell, str))
        table.doubt_encoding(misread_as("latin-1", "\n".join(texts)))
    return table


def _recoded(frame: Any, encoding: str, path: Path) -> Any:
    def recode(cell: object) -> object:
        return cell.encode("latin-1").decode(encoding) if isinstance(cell, str) else cell

    try:
        texts = {name: frame[name].map(recode) for name in frame.select_dtypes(exclude="number")}
        return frame.assign(**texts).rename(columns=recode)
    except UnicodeError:
        raise InputError(f"{path}: is not written in {encoding}; correct {option('encoding')}") from None
