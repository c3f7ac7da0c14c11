"""What a recorded file is made of, and the choices about how to read it."""

from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from twin.config.feeds import Mapping
from twin_adapters.decoding.outcomes import Outcome
from twin_adapters.files.dates import DateOrder
from twin_adapters.files.numbers import DecimalMark


@dataclass(frozen=True, slots=True)
class ReadOptions:
    """`topic` is for messages that were saved without theirs."""

    encoding: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    topic: str | None = None


@dataclass(slots=True)
class Entry:
    """A message or a row, and what it became."""

    line: int
    content: object
    outcomes: list[Outcome]
    topic: str | None = None


def is_for_file(mapping: Mapping, path: Path) -> bool:
    name, pattern = path.name.casefold(), (mapping.file or "*").casefold()
    return fnmatchcase(name, pattern) or fnmatchcase(name.removesuffix(".gz"), pattern)
