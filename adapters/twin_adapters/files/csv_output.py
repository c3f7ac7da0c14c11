"""Writes CSV that a spreadsheet will not run."""

import csv
import re
from collections.abc import Iterable
from typing import TextIO

# After a semicolon or a tab too, since a spreadsheet set to split on those would start a cell there.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[-+=@\uff0b\uff0d\uff1d\uff20])")


def inert(text: str) -> str:
    return _FORMULA_START.sub(r"\1'", text)


def write_rows(output: TextIO, rows: Iterable[Iterable[object]]) -> None:
    """None is an empty cell, and numbers stay numbers."""
    csv.writer(output, lineterminator="\n").writerows(
        [inert(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
