"""The site's wall clock. A local time is seconds since 1970 on that clock, and a day is a whole number of them."""

from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache

HOUR = 3600.0
DAY = 24 * HOUR

_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001 (a local time has no zone)
_LATEST = 250e9
_OFFSET_STEP = 900.0
"""Clocks change only on the quarter hour."""
_OFFSETS_KEPT = 256


def weekday(day: int) -> int:
    """0 for a Monday."""
    return (day + 3) % 7


def clock_time(minute: int) -> str:
    return f"{minute // 60:02}:{minute % 60:02}"


class SiteClock:
    """A site's time zone and its closed days."""

    def __init__(self, timezone: tzinfo | None = None, closed: Iterable[date] = ()) -> None:
        self._timezone = timezone or UTC
        self.closed = frozenset((day - _EPOCH.date()).days for day in closed)
        self._offset = lru_cache(_OFFSETS_KEPT)(self._find_offset)

    def local(self, time: float) -> float:
        return time + self._offset(time // _OFFSET_STEP)

    def day(self, time: float) -> int:
        return int(self.local(time) // DAY)

    def instant(self, local: float) -> float:
        """The first time that the clock shows `local`. A time that daylight saving skips falls an hour later."""
        return (_EPOCH + timedelta(seconds=min(local, _LATEST))).replace(tzinfo=self._timezone).timestamp()

    def _find_offset(self, step: float) -> float:
        offset = datetime.fromtimestamp(min(max(step * _OFFSET_STEP, DAY), _LATEST), self._timezone).utcoffset()
        return offset.total_seconds() if offset else 0.0
