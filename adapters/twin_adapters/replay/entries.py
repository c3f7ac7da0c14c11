"""What a recorded file is made of, and the choices about how to read it."""

import re
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from msgspec import Struct

from twin.config.feeds import Mapping
from twin_adapters.decoding.outcomes import Outcome
from twin_adapters.files.dates import DateOrder
from twin_adapters.files.numbers import DecimalMark


@dataclass(frozen=True, slots=True)
class ReadOptions:
    """The choices that a file leaves open. `topic` is for messages that were saved without theirs."""

    encoding: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    topic: str | None = None


class Entry(Struct):
    """A message or a row, and what it became."""

    line: int
    content: object
    outcomes: list[Outcome]
    topic: str | None = None
    received: float | None = None
    sheet: str | None = None

    def place_in(self, path: Path) -> str:
        return str(path) if self.sheet is None else f"{path}, sheet {self.sheet!r}"


def is_for_file(mapping: Mapping, path: Path) -> bool:
    """Whether a mapping's `file` takes this one. A pattern for CSV files takes workbooks too."""
    name = path.name.casefold()
    spellings = (name, name.removesuffix(".gz"), re.sub(r"\.(xls[xmb]?|ods)$", ".csv", name))
    return any(fnmatchcase(spelling, (mapping.file or "*").casefold()) for spelling in spellings)
