"""Points in time: epoch seconds inside the twin, ISO 8601 outside it.

Every instant that is read is a whole number of microseconds, so writing it and reading it back gives the same float.
"""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from functools import lru_cache
from typing import Annotated

from pydantic import BeforeValidator, PlainSerializer, ValidationInfo

_LAST_INSTANT = 253_402_300_799.0
_FIRST_EPOCH, _LAST_EPOCH = 10**8, 10**11
_MOST_DISORDER = 900.0
_ON_TIME = 120.0
_NUMBER = re.compile(r"[0-9]{1,20}(\.[0-9]{1,12})?")
_PACKED_DATE = re.compile(r"((?:19|20)\d{6})(\d{4}|\d{6}|\d{9})?")
_SECONDS = [f"{second:02}." for second in range(60)]
_MILLISECONDS = [f"{milli:03}Z" for milli in range(1000)]


@lru_cache(maxsize=4096)
def _format_minute(minute: int) -> str:
    return datetime.fromtimestamp(60 * minute, UTC).isoformat()[:17]


def format_instant(seconds: float) -> str:
    """Pieced together from tables, since it runs for every event."""
    second, micros = divmod(round((seconds if seconds < _LAST_INSTANT else _LAST_INSTANT) * 1e6), 1_000_000)
    fraction = f"{micros:06}Z" if micros % 1000 else _MILLISECONDS[micros // 1000]
    return f"{_format_minute(second // 60)}{_SECONDS[second % 60]}{fraction}"


@dataclass(slots=True)
class StreamClock:
    """Where a stream is in time, which tells apart the two hours of one name when the clocks go back."""

    last: float = 0.0
    """The local time that was read last, or after a restart the last stored event's."""
    received: float | None = None
    """When the message at hand was received."""
    in_backlog: bool = False

    def choose(self, first: float, second: float) -> float:
        """Which of the two instants that a local time can mean comes next in this stream."""
        if self.received is not None:
            if first - _MOST_DISORDER < self.received < second - _MOST_DISORDER:
                return first
            # Received at the second reading: either on time, or in a backlog that is an hour late.
            follows_on = self.in_backlog or abs(first - self.last) < _ON_TIME
            if abs(self.received - second) < _ON_TIME and not follows_on:
                return second
        return second if first + _MOST_DISORDER < self.last < second + 3600 else first

    def advance(self, time: float) -> None:
        self.last = time
        self.in_backlog = self.received is not None and self.received - time > _MOST_DISORDER


class InstantReader:
    """Reads the times that other systems send. `timezone` is for those that have no offset."""

    def __init__(self, timezone: tzinfo | None = None, clock: StreamClock | None = None) -> None:
        self._timezone = timezone
        self.clock = clock or StreamClock()

    def read(self, value: object) -> float:
        """Read ISO 8601 text, or an epoch count whose size tells its unit: s, ms, µs or ns."""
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
        """It lies ahead of the stream, and so must not be taken for the time read last."""
        clock = self.clock
        self.clock = StreamClock(clock.last)
        try:
            return self.read(value)
        finally:
            self.clock = clock

    def place(self, moment: datetime) -> float:
        seconds = self._place_local(moment) if moment.tzinfo is None else moment.timestamp()
        if seconds < 0:
            raise ValueError(f"{moment.isoformat()} is before 1970")
        return seconds if seconds < _LAST_INSTANT else _LAST_INSTANT

    def _place_local(self, moment: datetime) -> float:
        if self._timezone is None:
            raise ValueError(f"{moment.isoformat()} has no UTC offset; add one, or set `timezone` in the site file")
        seconds = moment.replace(tzinfo=self._timezone).timestamp()
        repeated = moment.replace(tzinfo=self._timezone, fold=1).timestamp()
        if repeated > seconds:
            seconds = self.clock.choose(seconds, repeated)
        self.clock.advance(seconds)
        return seconds

    def _read_text(self, value: str) -> float:
        text = value.strip().upper()
        # Digits alone come first: `fromisoformat` takes some epoch counts for dates in the 1700s.
        if _NUMBER.fullmatch(text):
            return self._read_number(float(text) if "." in text else int(text))
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            raise ValueError(f"{value[:40]!r} is not an ISO 8601 time or an epoch count") from None
        return self.place(moment)

    def _read_number(self, count: float) -> float:
        # The usual count needs no more thought: no packed date has 13 digits.
        if type(count) is int and 10**12 <= count < 10**13:
            return count / 1000
        if 0 < count < 1e20 and count == int(count) and (packed := _PACKED_DATE.fullmatch(str(int(count)))):
            clock = (packed[2] or "").ljust(9, "0")
            return self._read_text(f"{packed[1]}T{clock[:6]}.{clock[6:]}")
        for per_second in (1, 10**3, 10**6, 10**9):
            if _FIRST_EPOCH <= count < _LAST_EPOCH * per_second:
                return round(count * 10**6 / per_second) / 10**6
        raise ValueError(f"{str(count)[:40]} is not a plausible count of s, ms, µs or ns since 1970")


_WITH_OFFSET = InstantReader()


def parse_instant(value: object, timezone: tzinfo | None = None) -> float:
    return InstantReader(timezone).read(value)


def _validate(value: object, info: ValidationInfo) -> float:
    reader: InstantReader | None = info.context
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
