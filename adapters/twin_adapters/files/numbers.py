"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Iterable
from typing import Literal

from twin.util.wording import shown

DecimalMark = Literal[".", ","]

_SPACES_AND_SIGNS = str.maketrans({"−": "-", "–": "-"} | dict.fromkeys(" '\u2019\u00a0\u2009\u202f"))
_FULL_WIDTH = str.maketrans({chr(ord(it) + 0xFEE0): it for it in "0123456789.,+-"})
_SPELLINGS = {
    ".": re.compile(r"[+-]?(?:[1-9]\d{0,2}(?:,\d{2,3})*,\d{3}|\d+|(?=\.\d))(?:\.\d*)?(?:[eE][+-]?\d{1,2})?"),
    ",": re.compile(r"[+-]?(?:[1-9]\d{0,2}(?:\.\d{3})+|\d+|(?=,\d))(?:,\d*)?(?:[eE][+-]?\d{1,2})?"),
}


def _readings(text: str) -> dict[str, float]:
    """The number under each decimal mark that the text allows."""
    text = text.translate(_FULL_WIDTH).translate(_SPACES_AND_SIGNS)
    if text.endswith("-") or (text.startswith("(") and text.endswith(")")):
        text = "-" + text.strip("()").removesuffix("-")
    return {
        mark: float(text.replace("," if mark == "." else ".", "").replace(mark, "."))
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(text)
    }


def parse_number(text: str, decimal: DecimalMark | None = None) -> float:
    """Read "1.5", "1,5", "1 234,5", "5-" and the like. `decimal` settles "1,234". Raises ValueError."""
    if text.isdecimal() and len(text) < 30:
        return float(text)
    readings = _readings(text) if len(text) < 60 else {}
    if not readings:
        raise ValueError(f"{shown(text)} is not a number")
    if len(set(readings.values())) == 1:
        return next(iter(readings.values()))
    if decimal is None:
        raise ValueError(f"{text!r} could be {readings['.']:g} or {readings[',']:g}; give the mark with --decimal")
    return readings[decimal]


def decimal_mark_of(cells: Iterable[str]) -> DecimalMark | None:
    """The mark that these cells show to be in use, if they show one and only one."""
    marks = set[str]()
    for cell in cells:
        if len(cell) < 30 and ("." in cell or "," in cell) and len(readings := _readings(cell)) == 1:
            marks.update(readings)
    return "." if marks == {"."} else "," if marks == {","} else None
