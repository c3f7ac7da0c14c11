"""Weekly shifts, laid out over real days with their closed days and daylight saving."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from twin.config.shifts import MINUTES_PER_DAY, WEEKDAYS, Shift, minute_of_day
from twin.util.compiled import Floats, Ints
from twin.util.local_time import DAY, SiteClock, clock_time, weekday

CELL_MINUTES = 5
CELLS_PER_DAY = MINUTES_PER_DAY // CELL_MINUTES
DAYS_AHEAD = 21
_LONGEST_BREAK_CELLS = 15


class Roster(NamedTuple):
    """How many work when. Period i runs from `edges[i]` to the next edge, and the last one has no end."""

    edges: Floats
    working: Ints
    """A row for each period, and a column for each station, or one for the whole zone."""
    present: Ints
    """The same, counting those who are on a break."""
    worked: Floats
    """The seconds before each edge in which anyone works."""
    leaving: Ints
    """The people whose shift ends at each edge."""

    def period(self, time: float) -> int:
        return max(int(self.edges.searchsorted(time, "right")) - 1, 0)

    def working_seconds(self, start: float, end: float) -> float:
        return self._worked_by(end) - self._worked_by(start) if len(self.edges) > 1 else end - start

    def after_working(self, start: float, seconds: Floats) -> Floats:
        """The time from `start` in which the zone works for `seconds`."""
        target = self._worked_by(start) + seconds
        period = np.maximum(self.worked.searchsorted(target, "left") - 1, 0)
        return np.asarray(np.maximum(self.edges[period] + target - self.worked[period] - start, 0.0))

    def shift_end(self, time: float) -> float:
        """When the number of people who are present at `time` next changes."""
        period = self.period(time)
        changes = np.flatnonzero((self.present[period:] != self.present[period]).any(axis=1))
        return float(self.edges[period + changes[0]]) if len(changes) else np.inf

    def _worked_by(self, time: float) -> float:
        period = self.period(time)
        is_working = any(self.working[period].tolist())
        return float(self.worked[period]) + (time - float(self.edges[period])) * is_working


def round_the_clock(usual: Sequence[int]) -> Roster:
    level = np.array([usual], np.int64)
    return Roster(np.zeros(1), level, level, np.zeros(1), 0 * level)


def lay_out(shifts: Sequence[Shift], usual: Sequence[int], clock: SiteClock, first_day: int, days: int) -> Roster:
    """`usual` staffs a shift that gives no number, and all time after the last day, so that all work gets done."""
    spans = [
        (clock.instant(day * DAY + start * 60), clock.instant(day * DAY + end * 60), people, is_break)
        for day in range(first_day - 1, first_day + days)
        if day not in clock.closed
        for start, end, people, is_break in _spans_of_day(shifts, usual, weekday(day))
    ]
    bounds = clock.instant((first_day - 1) * DAY), clock.instant((first_day + days + 1) * DAY)
    edges = np.unique([*bounds, *(time for span in spans for time in span[:2])])
    steps = np.zeros((2, len(edges), len(usual)), np.int64)
    leaving = np.zeros_like(steps[0])
    for start, end, people, is_break in spans:
        leaving[edges.searchsorted(end)] += people * (not is_break)
        steps[int(is_break), edges.searchsorted(start)] += people
        steps[int(is_break), edges.searchsorted(end)] -= people
    present, resting = steps.cumsum(axis=1)
    present[-1] = np.maximum(usual, 1)
    working = np.maximum(present - resting, 0)
    worked = np.concatenate([[0.0], (np.diff(edges) * working[:-1].any(axis=1)).cumsum()])
    return Roster(edges, working, present, worked, leaving)


def week_of(shifts: Sequence[Shift], usual: Sequence[int]) -> Ints:
    """The people at work in each five-minute cell of a week, by station, weekday and cell."""
    minutes = np.zeros((len(usual), 8 * MINUTES_PER_DAY + 1), np.int64)
    for day in range(7):
        for start, end, people, is_break in _spans_of_day(shifts, usual, day):
            span = slice(day * MINUTES_PER_DAY + start, day * MINUTES_PER_DAY + end)
            minutes[:, span] += (-people if is_break else people)[:, None]
    minutes[:, :MINUTES_PER_DAY] += minutes[:, 7 * MINUTES_PER_DAY : 8 * MINUTES_PER_DAY]
    middles = minutes[:, CELL_MINUTES // 2 : 7 * MINUTES_PER_DAY : CELL_MINUTES]
    return np.maximum(middles, 0).reshape(len(usual), 7, CELLS_PER_DAY)


def shifts_of(week: Ints, key: str | None) -> tuple[Shift, ...]:
    """The shifts that staff a week like `week_of`'s. `key` is "servers", "robots", or None to give no numbers."""
    days_of: dict[tuple[int, int, tuple[int, ...], tuple[str, ...]], list[str]] = {}
    for day, name in enumerate(WEEKDAYS):
        for shift in _shifts_of_day(week[:, day]):
            days_of.setdefault(shift, []).append(name)
    shifts = []
    for (start, end, people, breaks), days in days_of.items():
        numbers = {key: people if key == "servers" else people[0]} if key else {}
        times = {"start": _cell_time(start), "end": _cell_time(end), "breaks": breaks}
        shifts.append(Shift.model_validate({"days": days, **times, **numbers}))
    return tuple(shifts)


def _shifts_of_day(cells: Ints) -> list[tuple[int, int, tuple[int, ...], tuple[str, ...]]]:
    """Runs of one crew. A short pause between two runs of the same crew is a break."""
    starts = [0, *(np.flatnonzero((cells[:, 1:] != cells[:, :-1]).any(axis=0)) + 1).tolist()]
    shifts: list[tuple[int, int, tuple[int, ...], tuple[str, ...]]] = []
    for start, end in zip(starts, [*starts[1:], CELLS_PER_DAY], strict=True):
        people = tuple(cells[:, start].tolist())
        if not any(people):
            continue
        if shifts and shifts[-1][2] == people and start - shifts[-1][1] <= _LONGEST_BREAK_CELLS:
            first, paused, _, breaks = shifts.pop()
            shifts.append((first, end, people, (*breaks, f"{_cell_time(paused)}-{_cell_time(start)}")))
        else:
            shifts.append((start, end, people, ()))
    return shifts


def _cell_time(cell: int) -> str:
    return clock_time(cell * CELL_MINUTES)


def _spans_of_day(shifts: Sequence[Shift], usual: Sequence[int], day: int) -> Iterator[tuple[int, int, Ints, bool]]:
    """A weekday's shifts and breaks: start and end in minutes from its midnight, the people, and if it is a break."""
    for shift in shifts:
        if WEEKDAYS[day] not in shift.days:
            continue
        numbers = shift.servers or (usual if shift.robots is None else [shift.robots])
        people = np.array(numbers, np.int64)
        start = minute_of_day(shift.start)
        yield start, start + ((minute_of_day(shift.end) - start) % MINUTES_PER_DAY or MINUTES_PER_DAY), people, False
        for break_start, break_end in shift.break_times:
            begins = start + (minute_of_day(break_start) - start) % MINUTES_PER_DAY
            yield begins, begins + (minute_of_day(break_end) - begins) % MINUTES_PER_DAY, people, True
