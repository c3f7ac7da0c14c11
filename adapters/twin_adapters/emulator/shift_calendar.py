"""A zone's weekly shifts, laid out on real days. Instants are epoch seconds."""

import math
from collections.abc import Collection, Iterator, Sequence
from datetime import date, datetime, time, timedelta, tzinfo
from functools import lru_cache
from typing import NamedTuple

from twin.config.shifts import MINUTES_PER_DAY, WEEKDAYS, Shift, minute_of_day

_DAY = timedelta(days=1)
_WHOLE_DAY = Shift(start="00:00", end="24:00")


def local_instant(day: date, minutes: int, timezone: tzinfo) -> float:
    """When the clock shows so many minutes past that day's midnight.

    A time that daylight saving repeats is its first occurrence. One that it skips is read as if the
    clock had not yet gone forward.
    """
    return (datetime.combine(day, time(), timezone) + timedelta(minutes=minutes)).timestamp()


class DatedShift(NamedTuple):
    """One day's turn of a shift. `number` is its place in the site file, from 1."""

    number: int
    start: float
    end: float
    breaks: tuple[tuple[float, float], ...]
    headcounts: tuple[int, ...]

    def on_break(self, instant: float) -> bool:
        return any(start <= instant < end for start, end in self.breaks)


class ShiftCalendar:
    """Says who works when. Without shifts, a zone works round the clock on every day that is not closed.

    `headcounts` is the zone's own number of workers at each post, for the shifts that give none.
    """

    def __init__(
        self, shifts: Sequence[Shift], headcounts: tuple[int, ...], closed: Collection[date], timezone: tzinfo
    ) -> None:
        self.has_shifts = bool(shifts)
        self.varies = bool(shifts or closed)
        self._shifts = shifts or [_WHOLE_DAY]
        self._headcounts = headcounts
        self._closed = frozenset(closed)
        self._timezone = timezone
        self._starting_on = lru_cache(maxsize=8)(self._lay_out)

    def works_on(self, day: date) -> bool:
        """Whether a shift starts on that day."""
        return bool(self._starting_on(day))

    def running(self, instant: float) -> list[DatedShift]:
        """The shifts that are under way, including those on a break."""
        return [shift for shift in self._around(instant) if shift.start <= instant < shift.end]

    def headcounts(self, instant: float, *, count_breaks: bool) -> list[int]:
        """The workers at each post; with `count_breaks`, also those who are on a break."""
        shifts = [it for it in self.running(instant) if count_breaks or not it.on_break(instant)]
        return [sum(shift.headcounts[post] for shift in shifts) for post in range(len(self._headcounts))]

    def next_change(self, instant: float) -> float:
        """When a shift or a break next starts or ends; at most a day ahead if that ever happens."""
        if not self.varies:
            return math.inf
        periods = [period for it in self._around(instant) for period in [(it.start, it.end), *it.breaks]]
        return min([instant + 80_000, *(edge for period in periods for edge in period if edge > instant)])

    def last_to_end(self, after: float, before: float) -> list[DatedShift]:
        """Of the shifts that end between two instants, those that end last."""
        found: list[DatedShift] = []
        day = self._date_of(before)
        # A shift may end on the day after its start, so the day before the first find is searched too.
        while day >= self._date_of(max([after, *(shift.end for shift in found)])) - _DAY:
            found += [shift for shift in self._starting_on(day) if after <= shift.end < before]
            day -= _DAY
        last = max((shift.end for shift in found), default=None)
        return [shift for shift in found if shift.end == last]

    def most_headcounts(self) -> list[int]:
        """The most workers that each post has in an ordinary week."""
        week = 7 * MINUTES_PER_DAY
        turns = []
        for shift in self._shifts:
            start, end = _minutes_of(shift)
            for day in shift.days:
                turns.append((WEEKDAYS.index(day) * MINUTES_PER_DAY + start, end - start, self._staff_of(shift)))
        most = [0] * len(self._headcounts)
        for minute, _, _ in turns:
            staffs = [staff for start, length, staff in turns if (minute - start) % week < length]
            most = list(map(max, most, map(sum, zip(*staffs, strict=True))))
        return most

    def _date_of(self, instant: float) -> date:
        return datetime.fromtimestamp(instant, self._timezone).date()

    def _around(self, instant: float) -> Iterator[DatedShift]:
        today = self._date_of(instant)
        for day in (today - _DAY, today, today + _DAY):
            yield from self._starting_on(day)

    def _lay_out(self, day: date) -> list[DatedShift]:
        if day in self._closed:
            return []
        numbered = enumerate(self._shifts, 1)
        return [self._dated(number, it, day) for number, it in numbered if WEEKDAYS[day.weekday()] in it.days]

    def _dated(self, number: int, shift: Shift, day: date) -> DatedShift:
        start, end = _minutes_of(shift)
        breaks = []
        for begins, ends in shift.break_times:
            into_shift = (minute_of_day(begins) - start) % MINUTES_PER_DAY
            instant = local_instant(day, start + into_shift, self._timezone)
            # A break keeps its length when the clocks change in the middle of it.
            minutes = (minute_of_day(ends) - minute_of_day(begins)) % MINUTES_PER_DAY
            breaks.append((instant, instant + 60 * minutes))
        return DatedShift(
            number,
            local_instant(day, start, self._timezone),
            local_instant(day, end, self._timezone),
            tuple(breaks),
            self._staff_of(shift),
        )

    def _staff_of(self, shift: Shift) -> tuple[int, ...]:
        if shift.robots is not None:
            return (shift.robots,)
        return shift.servers or self._headcounts


def _minutes_of(shift: Shift) -> tuple[int, int]:
    """A shift's start and end, in minutes from the midnight before its start."""
    start = minute_of_day(shift.start)
    end = minute_of_day(shift.end)
    return start, end if end > start else end + MINUTES_PER_DAY
