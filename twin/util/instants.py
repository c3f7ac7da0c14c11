"""Points in time: epoch seconds inside the twin, ISO 8601 outside it.

Every instant that is read is a whole number of microseconds, so writing it and reading it back
gives the same float.
"""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import Annotated

from pydantic import BeforeValidator, PlainSerializer, ValidationInfo

from twin.util.stream_clock import StreamClock

_LAST_INSTANT = 253_402_300_799.0
_FIRST_EPOCH = 10**8
_LAST_EPOCH = 10**11
_NUMBER = re.compile(r"[0-9]{1,20}(\.[0-9]{1,12})?")
_SCIENTIFIC = re.compile(r"[0-9][.,]?([0-9]*)E\+?[0-9]{1,2}")
_PACKED_DATE = re.compile(r"((?:19|20)\d{6})(\d{4}|\d{6}|\d{9})?")
_DOTNET_JSON = re.compile(r"\\?/?DATE\((-?[0-9]{1,15})(?:[+-][0-9]{4})?\)\\?/?")
_WINDOWS_WMI = re.compile(r"([0-9]{8})([0-9]{6}\.[0-9]{6})([+-][0-9]{3})")
_PLC_LITERAL = re.compile(r"(?:L?DT|DTL|DATE_AND_TIME)#([0-9-]{10})-([0-9:.]+)")

# Windows counts ticks of 100 ns: a FILETIME from 1601, and .NET from the year 1. Both ranges run
# from 2000 to 2100. As nanoseconds since 1970 they would lie in 1974 and 1990.
_FILETIMES = range(125_911_584 * 10**9, 157_469_184 * 10**9)
_DOTNET_TICKS = range(630_822_816 * 10**9, 662_380_416 * 10**9)
_FILETIME_OF_1970 = 116_444_736 * 10**9

_SECONDS = [f"{second:02}." for second in range(60)]
_MILLISECONDS = [f"{milli:03}Z" for milli in range(1000)]


@lru_cache(maxsize=4096)
def _format_minute(minute: int) -> str:
    return datetime.fromtimestamp(60 * minute, UTC).isoformat()[:17]


def format_instant(seconds: float) -> str:
    """The instant as ISO 8601 in UTC. It is pieced together from tables, since it runs for every event."""
    second, micros = divmod(round((seconds if seconds < _LAST_INSTANT else _LAST_INSTANT) * 1e6), 1_000_000)
    fraction = f"{micros:06}Z" if micros % 1000 else _MILLISECONDS[micros // 1000]
    return f"{_format_minute(second // 60)}{_SECONDS[second % 60]}{fraction}"


class UnsetClockError(ValueError):
    """A time that only a clock which was never set would give: before 1970, or a small count."""


class InstantReader:
    """A reader of the times that other systems send. `timezone` is for those that have no offset."""

    def __init__(self, timezone: tzinfo | None = None, clock: StreamClock | None = None) -> None:
        self._timezone = timezone
        self.clock = clock or StreamClock()

    def read(self, value: object) -> float:
        """Read ISO 8601 text, a Windows or .NET time, or an epoch count whose size tells its unit."""
        if isinstance(value, str):
            if value[4:5] == "-":
                try:
                    moment = datetime.fromisoformat(value)
                except ValueError:
                    return self._read_text(value)
                return self.place(moment)
            return self._read_text(value)
        if isinstance(value, int | float) and not isinstance(value, bool):
            return self._read_number(value)
        raise ValueError("must be ISO 8601 text or an epoch count")

    def read_deadline(self, value: object) -> float:
        """Read a time that lies ahead of the stream, and so must not move the stream's clock."""
        clock = self.clock
        self.clock = StreamClock(clock.last)
        try:
            return self.read(value)
        finally:
            self.clock = clock

    def place(self, moment: datetime) -> float:
        """The instant of a date and time, which is in this reader's time zone unless it has its own."""
        if moment.tzinfo is not None:
            seconds = moment.timestamp()
        else:
            seconds = -1.0 if moment.year < 1970 else self._place_local(moment)
        if seconds < 0:
            raise UnsetClockError(f"{moment.isoformat()} is before 1970")
        return seconds if seconds < _LAST_INSTANT else _LAST_INSTANT

    def _place_local(self, moment: datetime) -> float:
        if self._timezone is None:
            raise ValueError(f"{moment.isoformat()} has no UTC offset; add one, or set `timezone` in the site file")
        first = moment.replace(tzinfo=self._timezone).timestamp()
        second = moment.replace(tzinfo=self._timezone, fold=1).timestamp()
        return self.clock.advance(first, second)

    def _read_text(self, value: str) -> float:
        text = value.strip().strip("\0").upper()
        # Digits alone come first: `fromisoformat` takes some epoch counts for dates in the 1700s.
        if _NUMBER.fullmatch(text):
            return self._read_number(float(text) if "." in text else int(text))
        if scientific := _SCIENTIFIC.fullmatch(text):
            if len(scientific[1]) < 12:
                raise ValueError(f"{value[:40]!r} was rounded by a spreadsheet; export the column as text")
            return self._read_number(float(text.replace(",", ".")))
        if dotnet := _DOTNET_JSON.fullmatch(text):
            # The count is in UTC. An offset after it only says where it was written.
            if int(dotnet[1]) < 0:
                raise UnsetClockError(f"{value[:40]!r} is before 1970")
            return min(int(dotnet[1]) / 1000, _LAST_INSTANT)
        try:
            moment = _parse_moment(text)
        except ValueError:
            raise ValueError(f"{value[:40]!r} is not an ISO 8601 time or an epoch count") from None
        return self.place(moment)

    def _read_number(self, count: float) -> float:
        # The usual count needs no more thought: no packed date has 13 digits.
        if type(count) is int and 10**12 <= count < 10**13:
            return count / 1000
        if 0 < count < 1e20 and count == (whole := int(count)):
            if packed := _PACKED_DATE.fullmatch(str(whole)):
                clock = (packed[2] or "").ljust(9, "0")
                return self._read_text(f"{packed[1]}T{clock[:6]}.{clock[6:]}")
            if whole in _FILETIMES:
                return (whole - _FILETIME_OF_1970) // 10 / 10**6
            if whole in _DOTNET_TICKS:
                return self.place(datetime.min + timedelta(microseconds=whole // 10))  # noqa: DTZ901
        for per_second in (1, 10**3, 10**6, 10**9):
            if _FIRST_EPOCH <= count < _LAST_EPOCH * per_second:
                return round(count * 10**6 / per_second) / 10**6
        error = UnsetClockError if 0 <= count < _FIRST_EPOCH else ValueError
        raise error(f"{str(count)[:40]} is not a plausible count of s, ms, µs or ns since 1970")


def is_machine_time(text: str) -> bool:
    """Whether the text is in one of the notations of Windows, .NET or a PLC, or is a number."""
    text = text.strip().upper()
    return any(it.fullmatch(text) for it in (_DOTNET_JSON, _WINDOWS_WMI, _PLC_LITERAL, _SCIENTIFIC, _NUMBER))


def _parse_moment(text: str) -> datetime:
    if wmi := _WINDOWS_WMI.fullmatch(text):
        offset = timezone(timedelta(minutes=int(wmi[3])))
        return datetime.fromisoformat(f"{wmi[1]}T{wmi[2]}").replace(tzinfo=offset)
    literal = _PLC_LITERAL.fullmatch(text)
    return datetime.fromisoformat(f"{literal[1]}T{literal[2]}" if literal else text)


_WITH_OFFSET = InstantReader()


def parse_instant(value: object, timezone: tzinfo | None = None) -> float:
    return InstantReader(timezone).read(value)


def usual_instant(text: str) -> float:
    """A time in the usual form, as in 2026-01-05T06:01:51.422Z, which needs none of a reader's rules."""
    if text[4:20:3] in ("--T::.", "--T::Z") and text[-1] == "Z" and text[0] == "2":
        return datetime.fromisoformat(text).timestamp()
    raise ValueError("is not in the usual form")


def _validate(value: object, info: ValidationInfo) -> float:
    reader: InstantReader | None = info.context
    if (reader is None or type(reader) is InstantReader) and type(value) is str and value[-1:] == "Z":
        try:
            return usual_instant(value)
        except ValueError:
            pass
    if reader is not None:
        return reader.read_deadline(value) if info.field_name == "due" else reader.read(value)
    if isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value < _LAST_EPOCH:
        return value
    return _WITH_OFFSET.read(value)


Instant = Annotated[
    float,
    BeforeValidator(_validate, json_schema_input_type=str | float),
    PlainSerializer(format_instant, return_type=str, when_used="json"),
]
"""A pydantic field holding an instant. Input from outside is validated with an `InstantReader` as the context."""
