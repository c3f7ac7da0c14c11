"""What a design study gives, whatever its question: findings in words, the figures behind them, tables and charts."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from twin.config.zone import ZoneConfig
from twin.queueing.steady import missing_keys
from twin.util.errors import InputError
from twin.util.wording import listed

Cell = float | str | None
StudyUnit = Literal["text", "count", "number", "seconds", "share", "rate"]
"""A share is 1 for the whole, and a rate is per second."""


class StudyColumn(NamedTuple):
    """A table's column: its key in each row, its title for a person, and what kind of value it holds."""

    key: str
    title: str
    unit: StudyUnit


class StudyChart(NamedTuple):
    """A chart of some columns of a table, against its first."""

    title: str
    lines: tuple[str, ...]
    boxes: tuple[str, ...] = ()
    """The columns of a box plot, from the least to the most."""
    logarithmic: bool = False


@dataclass(slots=True)
class StudyTable:
    """Rows of cells by their columns' keys. `planned` is the value of the first column that the site file has."""

    title: str
    columns: tuple[StudyColumn, ...]
    rows: list[dict[str, Cell]]
    planned: float | None = None
    charts: tuple[StudyChart, ...] = ()

    @classmethod
    def of(
        cls,
        title: str,
        columns: tuple[StudyColumn, ...],
        rows: list[tuple[Cell, ...]],
        planned: float | None = None,
        *charts: StudyChart,
    ) -> "StudyTable":
        """From rows that have their cells in the order of the columns."""
        keys = [column.key for column in columns]
        return cls(title, columns, [dict(zip(keys, row, strict=True)) for row in rows], planned, charts)


@dataclass(slots=True)
class Study:
    """The answer to one question about one zone. `figures` holds the numbers that the `findings` tell."""

    findings: list[str]
    tables: dict[str, StudyTable]
    figures: dict[str, Cell] = field(default_factory=dict)


def require_planned(config: ZoneConfig, *keys: str) -> None:
    if missing := missing_keys(config, *keys):
        raise InputError(f"this study needs the planned {listed(f'`{key}`' for key in missing)}")
