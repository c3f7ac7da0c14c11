"""Finds the columns that hold times, by reading their values."""

import re
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC
from functools import cache
from typing import Any

from twin_adapters.drafting.columns import Column
from twin_adapters.drafting.vocabulary import SURE, Step, speaks_of_time, step_of_time, time_subject
from twin_adapters.files.dates import DateOrder, DateReader

DAY = 86_400.0

_YEAR = 365 * DAY
_EARLIEST, _LATEST = 20 * _YEAR, 120 * _YEAR
"""1990 and 2090. Dates outside them stand for "not yet" or "never"."""
_VALUES_TRIED = 60
_MOST_PLACEHOLDERS = 3
_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
_CLOCK = re.compile(r"([01]?\d|2[0-4])([:h][0-5]\d(:\d\d([.,]\d+)?)?|(\.[0-5]\d){2})\s*([ap]\.?m\.?)?", re.IGNORECASE)
_PACKED_CLOCK = re.compile(r"([01]?\d|2[0-3])[0-5]\d[0-5]\d|\d{1,4}")
_PACKED_CLOCK_PARTS = (r"^(\d\d?)\d{4}$", r"(\d\d)\d\d$", r"(\d\d)$")
_BEFORE_MIDNIGHT = r"^(.+?)(?:[ T](?:0?0|12):00.*)?$"


@dataclass(eq=False)
class TimeColumn:
    """A column of times, or a column of dates with its times of day. `instants` take local time for UTC."""

    column: Column
    instants: list[float | None]
    source: Any
    step: Step | None
    placeholders: list[str] = field(default_factory=list)
    clock: Column | None = None

    def __str__(self) -> str:
        return f"{self.column} with {self.clock}" if self.clock else str(self.column)

    @property
    def rows(self) -> list[int]:
        """The records in which it has a time."""
        return [row for row, instant in enumerate(self.instants) if instant is not None]

    @property
    def days_only(self) -> bool:
        """Whether it has dates and no times of day."""
        return not any(instant % DAY for instant in self.instants if instant)

    def has_value(self) -> list[str]:
        """The conditions for `when` under which it has a time."""
        return self.column.has_value(self.placeholders) + (self.clock.has_value() if self.clock else [])

    def as_deadline(self) -> Any:
        """Its source for `due`. A bare date lasts until its end."""
        if not self.days_only or self.column.is_numeric:
            return self.source
        return {"join": [_date_source(self.column), {"value": "23:59:59"}]}


class Times:
    """The times of a sample, and how its dates are written."""

    def __init__(self, columns: Sequence[Column], date_order: DateOrder | None, timezone: str) -> None:
        timelike = [column for column in columns if _holds_times(column)]
        self.date_order = date_order
        self.unsettled_date: str | None = None
        """A date that reads two ways, if no date of the sample settles `date_order`."""
        if date_order is None:
            self._find_date_order([text for column in timelike for text in column.counts], timezone)
        self._read = _reader(self.date_order)
        self.columns = [it for column in timelike if (it := self._time_column(column)).rows]
        self._join_clocks(columns)
        self.taken = {part for it in self.columns for part in (it.column, it.clock) if part} | set(timelike)

    def is_local(self, column: TimeColumn) -> bool:
        """Whether a column's times have no offset."""
        try:
            DateReader(None, self.date_order).read(column.column.texts[column.rows[0]])
        except ValueError:
            return True
        return False

    def _find_date_order(self, texts: list[str], timezone: str) -> None:
        """The order that reads most dates; of equals, the one in which they lie closest together."""
        dates = list({match[0]: None for text in texts if (match := re.match(r"\d\d?([-/.])\d\d?\1\d{2,4}", text))})
        if not dates:
            return
        american = timezone.startswith(("US/", "America/")) or any(it.upper().endswith(("AM", "PM")) for it in texts)
        orders: Sequence[DateOrder] = ("mdy", "dmy", "ymd") if american else _ORDERS
        days = {order: [it for it in map(_reader(order), dates) if it] for order in orders}
        most = max(map(len, days.values()))
        if most:
            fitting = [order for order in orders if len(days[order]) == most]
            self.date_order = min(fitting, key=lambda order: max(days[order]) - min(days[order]))
            self.unsettled_date = dates[0] if len(fitting) > 1 else None

    def _time_column(self, column: Column) -> TimeColumn:
        instants = [self._read(text) if text else None for text in column.texts]
        odd = [
            text for text, count in column.counts.most_common() if self._read(text) is None and _is_blank(text, count)
        ]
        return TimeColumn(column, instants, column.source(), step_of_time(column.name), odd[:_MOST_PLACEHOLDERS])

    def _join_clocks(self, columns: Sequence[Column]) -> None:
        """Each time of day takes the date that is named like it, or else the nearest, with a lean to the left."""
        dates = [it for it in self.columns if it.days_only]
        timed = {it.column for it in self.columns}
        for place, clock in enumerate(columns):
            if not dates or clock in timed or not _holds_clock(clock):
                continue
            step = step_of_time(clock.name)

            def distance(date: TimeColumn, clock: Column = clock, place: int = place) -> tuple[bool, bool, bool, float]:
                steps_differ = date.step != step_of_time(clock.name)
                gap = abs(place - columns.index(date.column) - 0.25)
                subjects_differ = time_subject(date.column.name) != time_subject(clock.name)
                return subjects_differ, steps_differ, date.step in ("due", "planned"), gap

            date = min(dates, key=distance)
            joined = self._joined(date, clock, step or date.step)
            if joined.rows:
                self.columns = [it for it in self.columns if it is not date] + [joined]

    def _joined(self, date: TimeColumn, clock: Column, step: Step | None) -> TimeColumn:
        packed = all(map(str.isdecimal, clock.counts))
        seconds = {text: self._seconds_of_day(text, packed) for text in clock.counts}
        instants = [
            None if day is None or (second := seconds.get(text)) is None else day + second
            for day, text in zip(date.instants, clock.texts, strict=True)
        ]
        parts = [clock.source(match=pattern, default="00") for pattern in _PACKED_CLOCK_PARTS]
        source = {"join": [_date_source(date.column), {"join": parts, "separator": ":"} if packed else clock.source()]}
        return TimeColumn(date.column, instants, source, step, date.placeholders, clock)

    def _seconds_of_day(self, text: str, packed: bool) -> float | None:
        digits = text.zfill(6)
        instant = self._read(f"2000-01-01 {digits[:2]}:{digits[2:4]}:{digits[4:]}" if packed else f"1 jan 2000 {text}")
        return None if instant is None else instant % DAY


def _reader(order: DateOrder | None) -> Callable[[str], float | None]:
    reader = DateReader(UTC, order)

    @cache
    def read(text: str) -> float | None:
        try:
            instant = reader.read(text)
        except (ValueError, OverflowError):
            return None
        return instant if _EARLIEST < instant < _LATEST else None

    return read


def _holds_times(column: Column) -> bool:
    """Ids can look like epoch counts, so numbers must be named as times, or be recent and not consecutive."""
    readers = [_reader(order) for order in _ORDERS]
    texts = [text for text, count in _some(column.counts.items()) if not _is_blank(text, 0)]
    instants = [it for text in texts if (it := next(filter(None, (read(text) for read in readers)), None))]
    if not instants or len(instants) < 0.7 * (len(texts) - (len(texts) > 1)):
        return False
    if not column.is_numeric or re.fullmatch(r"\d\d?\.\d\d?\.\d{2,4}", texts[0]) or speaks_of_time(column.name):
        return True
    if column.score >= SURE or len(texts[0]) < 8:
        return False
    recent = all(-10 * _YEAR < instant - time.time() < _YEAR for instant in instants)
    spread = max(instants) - min(instants) > 3 * len(column.counts)
    return step_of_time(column.name) is not None or (recent and spread and column.role is None)


def _holds_clock(column: Column) -> bool:
    if column.role == "duration":
        return False
    texts = [text for text, _ in _some(column.counts.items())]
    if all(map(str.isdecimal, texts)):
        is_named = speaks_of_time(column.name) or column.name.upper() in ("ERZET", "STUZT")
        return (
            is_named and all(map(_PACKED_CLOCK.fullmatch, texts)) and 2 * sum(len(it) > 4 for it in texts) > len(texts)
        )
    return sum(bool(_CLOCK.fullmatch(text)) for text in texts) >= 0.9 * len(texts)


def _is_blank(text: str, count: int) -> bool:
    """Whether a value that is no time stands for none, as zeros, 1900-01-01 and a word that keeps coming do."""
    return (
        not text.strip("0-./: T")
        or bool(re.search(r"\b(0001|1753|1899|1900|1970|9999)", text))
        or (count > 1 and not re.search(r"\d", text))
    )


def _date_source(column: Column) -> Any:
    """Without the midnight that a spreadsheet adds to a date."""
    return column.source(match=_BEFORE_MIDNIGHT) if any(":" in text for text in column.counts) else column.source()


def _some(counts: Iterable[tuple[str, int]]) -> list[tuple[str, int]]:
    everything = list(counts)
    return everything[:: max(len(everything) // _VALUES_TRIED, 1)]
