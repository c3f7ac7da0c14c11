"""When a zone works and with how many: its declared shifts, as far as events bear them out, or learned ones."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from twin.config.shifts import WEEKDAYS, Shift
from twin.config.zone import ZoneConfig
from twin.estimation.duty import BUSY, DutyLog, fit_week
from twin.estimation.roster import CELL_MINUTES, DAYS_AHEAD, Roster, lay_out, round_the_clock, shifts_of, week_of
from twin.mirror import observations as seen
from twin.util.compiled import Floats, Ints
from twin.util.local_time import DAY, HOUR, SiteClock, clock_time, weekday
from twin.util.stored_arrays import StoredArray

_WHOLE_ZONE = ""
_MOST_STATIONS_LEARNED = 8
_REFIT_SECONDS = 6 * HOUR
_HOURS_PER_WEEK = 168
_PACE_MEMORY = 2_000
_CREWS_DIFFER = 0.05
"""The prior standard deviation of a crew's pace."""
_ACTIVE_SECONDS, _ACTIVE_STEP = 10.0, 60.0
_CLOCK_SLACK = 180.0


@dataclass(slots=True)
class CalendarRecord:
    """What a checkpoint keeps of a calendar. Logs and weeks go by the name of their station."""

    logs: dict[str, DutyLog] = field(default_factory=dict)
    weeks: dict[str, StoredArray] = field(default_factory=dict)
    """The fitted people at work, by weekday and cell."""
    declared: str = ""
    """The shifts that the weeks were drawn towards, by which an edit is noticed."""
    first_seen: float = 0.0
    fitted_at: float = 0.0
    active_at: float = 0.0
    paces: list[list[float]] = field(default_factory=lambda: [[0.0] * 3 for _ in range(_HOURS_PER_WEEK)])
    """For each hour of the week: the count, sum and sum of squares of pick times over their expected ones."""
    fitted_paces: StoredArray = field(default_factory=lambda: np.zeros((3, _HOURS_PER_WEEK)))


class _Period(NamedTuple):
    """One of a roster's, kept at hand."""

    start: float
    end: float
    is_working: bool
    present: list[int]
    resumes: float
    """When work next begins, or the period's start if it has work."""


class WorkCalendar:
    """A zone's shifts. Of a pool with few stations it learns each one's servers, and of others when anyone works."""

    def __init__(self, record: CalendarRecord, config: ZoneConfig, clock: SiteClock) -> None:
        self.record = record
        self.clock = clock
        self._config = config
        self._key = "servers" if hasattr(config, "servers") else "robots"
        self.usual: tuple[int, ...] = getattr(config, "servers", None) or (getattr(config, "robots", None) or 1,)
        """The people of a shift that gives no number."""
        self.counts_people = self._key == "servers" and len(config.stations) <= _MOST_STATIONS_LEARNED
        self._rows = config.stations if self.counts_people else (_WHOLE_ZONE,)
        self.shifts: tuple[Shift, ...] = ()
        """Empty for work round the clock."""
        self.has_numbers = False
        """Whether the shifts say how many work. Otherwise the roster has 1 for work and 0 for none."""
        self._contradiction: str | None = None
        self._laid_out: tuple[int, Roster, Floats] | None = None
        self._current: _Period | None = None
        self._lay_out = lru_cache(maxsize=2)(lay_out)
        self._declared = self._declared_week()
        if record.fitted_at and (record.declared != repr(config.shifts) or tuple(record.weeks) != self._rows):
            self._fit()
        self._take_up()

    def observers(self) -> seen.Observers:
        """A pool that counts its people calls `started` and `worked` itself, since it knows their trips."""
        if self.counts_people:
            return {}
        return {
            seen.PickBegan: lambda it: self.started(0, it.order.created, it.time),
            seen.PickEnded: lambda it: self._was_active(it.time - (it.seconds or 0.0), it.time),
            seen.VisitBegan: lambda it: self._was_active(it.time, it.time),
        }

    def started(self, station: int, ready: float, time: float) -> None:
        """Work that was `ready` at one time was taken up at another."""
        record = self.record
        local = self.clock.local(time)
        self._log(station).started(local - (time - ready), local)
        if not 0.0 < record.first_seen <= time:
            record.first_seen = min(record.first_seen or ready, time)
        if abs(time - record.fitted_at) > _REFIT_SECONDS and time - record.first_seen > DAY:
            record.fitted_at = time
            record.fitted_paces = np.array(record.paces).T
            self._fit()
            self._take_up()

    def worked(self, station: int, start: float, end: float, weight: float = 1.0) -> None:
        """Someone was on duty. A `weight` of -1 takes that back."""
        local = self.clock.local(end)
        self._log(station).add(BUSY, local - (end - start), local, weight)

    def add_pace(self, time: float, ratio: float) -> None:
        """A pick took `ratio` times as long as expected."""
        sums = self.record.paces[self._hour_of_week(time)]
        sums[0] += 1
        sums[1] += ratio
        sums[2] += ratio * ratio
        if sums[0] > _PACE_MEMORY:
            sums[:] = [each / 2 for each in sums]

    def roster(self, now: float) -> Roster:
        """From a few days before `now` to three weeks after."""
        return self.roster_and_paces(now)[0]

    def roster_and_paces(self, now: float) -> tuple[Roster, Floats]:
        """With a factor on the pick times of each period, since crews differ in speed."""
        today = self.clock.day(now) if self.shifts else 0
        laid_out = self._laid_out
        if laid_out is None or laid_out[0] != today:
            usual = self.usual if self.has_numbers else (1,)
            if self.shifts:
                roster = self._lay_out(self.shifts, usual, self.clock, today - 4, DAYS_AHEAD + 4)
            else:
                roster = round_the_clock(usual)
            laid_out = self._laid_out = today, roster, self._paces(roster)
        return laid_out[1], laid_out[2]

    def present(self, station: int, time: float) -> int:
        """The people of the shift under way, those on a break included."""
        present = self._period(time).present
        return present[station if len(present) > 1 else 0]

    def was_working(self, start: float, end: float) -> bool:
        if not self.shifts:
            return True
        period = self._period(end)
        return (
            period.is_working
            if period.start <= start
            else self.roster(end).working_seconds(start, end) > end - start - 1
        )

    def is_settled(self, time: float, slack: float) -> bool:
        """Whether the zone is at work, and no change of shift or break is within `slack`."""
        if not self.shifts:
            return True
        period = self._period(time)
        return period.is_working and period.start + slack < time < period.end - min(slack, _CLOCK_SLACK)

    def pause_left(self, time: float) -> float:
        """The seconds until anyone works."""
        if not self.shifts:
            return 0.0
        period = self._period(time)
        return 0.0 if period.is_working else period.resumes - time

    def works_on(self, day: int) -> bool:
        """Whether a shift starts on that weekday."""
        return not self.shifts or WEEKDAYS[day] in self._days

    def learned(self) -> dict[str, Any]:
        if not self.shifts or self.shifts == self._config.shifts:
            return {}
        tables = [shift.model_dump(mode="json", exclude_none=True) for shift in self.shifts]
        for table in tables:
            if len(set(table.get("servers", ()))) == 1:
                table["servers"] = table["servers"][0]
        return {"shifts": [{key: value for key, value in table.items() if value != []} for table in tables]}

    def notes(self) -> list[str]:
        return [self._contradiction] if self._contradiction else []

    def _was_active(self, start: float, end: float) -> None:
        """It is enough to know that of each cell once."""
        if abs(end - self.record.active_at) > _ACTIVE_STEP:
            self.record.active_at = end
            self.worked(0, min(start, end - _ACTIVE_SECONDS), end)

    def _period(self, time: float) -> _Period:
        period = self._current
        if period is None or not period.start <= time < period.end:
            roster = self.roster(time)
            at = roster.period(time)
            end = float(roster.edges[at + 1]) if at + 1 < len(roster.edges) else np.inf
            start = float(roster.edges[at])
            resumes = float(roster.edges[at + roster.working[at:].any(axis=1).argmax()])
            period = self._current = _Period(start, end, resumes == start, roster.present[at].tolist(), resumes)
        return period

    def _log(self, station: int) -> DutyLog:
        name = self._rows[station if self.counts_people else 0]
        return self.record.logs.get(name) or self.record.logs.setdefault(name, DutyLog())

    def _declared_week(self) -> Ints | None:
        shifts = self._config.shifts
        if shifts is None:
            return None
        week = week_of(shifts or [Shift(start="00:00", end="24:00")], self.usual)
        return week if self.counts_people else np.minimum(week.sum(axis=0, keepdims=True), 1)

    def _fit(self) -> None:
        record = self.record
        declared = self._declared
        record.declared = repr(self._config.shifts)
        record.logs = {name: record.logs.get(name, DutyLog()) for name in self._rows}
        record.weeks = {
            name: fit_week(
                log,
                self.clock.closed,
                None if declared is None else declared[row],
                self.usual[row] if self.counts_people else 1,
                on_or_off=not self.counts_people,
            ).astype(np.int16)
            for row, (name, log) in enumerate(record.logs.items())
        }

    def _take_up(self) -> None:
        self._laid_out = self._current = self._contradiction = None
        self.shifts = self._config.shifts or ()
        self.has_numbers = any(shift.servers is not None or shift.robots is not None for shift in self.shifts)
        declared = self._declared
        week = np.array(list(self.record.weeks.values()), np.int64)
        if self.record.weeks and (declared is None or (week != declared).any()):
            is_steady = (week == week[:, :1, :1]).all()
            if declared is not None and (self.shifts or not is_steady):
                self._contradiction = self._first_difference(declared, week)
            self.has_numbers = self.counts_people and not is_steady
            self.shifts = () if is_steady else shifts_of(week, self._key if self.has_numbers else None)
        self._days = {day for shift in self.shifts for day in shift.days}

    def _first_difference(self, declared: Ints, week: Ints) -> str:
        row, day, cell = np.argwhere(week != declared)[0].tolist()
        hours = (week != declared).any(axis=0).sum() * CELL_MINUTES / 60
        when = f"on {WEEKDAYS[day]} at {clock_time(cell * CELL_MINUTES)}"
        if self.counts_people:
            found = f"{week[row, day, cell]} work at {self._rows[row]}, not {declared[row, day, cell]}"
        else:
            found = "the zone works" if week[row, day, cell] else "no one works"
        return (
            f"Events contradict the declared shifts for {hours:.1f} hours a week: {when} {found}. "
            "Forecasts use the learned shifts."
        )

    def _hour_of_week(self, time: float) -> int:
        return (int(self.clock.local(time) // HOUR) + weekday(0) * 24) % _HOURS_PER_WEEK

    def _paces(self, roster: Roster) -> Floats:
        """A crew is as many people at the same hours, on any day. Its pace is shrunk towards 1 (empirical Bayes)."""
        paces = np.ones(len(roster.edges))
        count, total, squares = self.record.fitted_paces
        if len(paces) == 1 or not count.any():
            return paces
        variance = max(squares.sum() / count.sum() - (total.sum() / count.sum()) ** 2, 1e-3)
        people = roster.present.sum(axis=1)
        hours = np.arange(roster.edges[0] + HOUR / 2, roster.edges[-1], HOUR)
        periods = roster.edges.searchsorted(hours, "right") - 1
        of_week = (self._hour_of_week(hours[0]) + np.arange(len(hours))) % _HOURS_PER_WEEK
        shift_of = np.concatenate([[0], np.diff(people) != 0]).cumsum()
        of_day = of_week % 24
        shift_of_hour = shift_of[periods]
        # By shift and hour: whether the shift's crew is at work, on that day or on another.
        hours_of_day = np.zeros((shift_of[-1] + 1, 24), bool)
        hours_of_day[shift_of_hour, of_day] = True
        crews = np.zeros(len(hours_of_day), np.int64)
        crews[shift_of] = people
        shift, hour = np.nonzero(hours_of_day[:, of_day] & (crews[:, None] == people[periods]))
        cells = np.zeros((len(crews), _HOURS_PER_WEEK))
        cells[shift, of_week[hour]] = 1.0
        prior = variance / _CREWS_DIFFER**2
        return np.where(people > 0, ((cells @ total + prior) / (cells @ count + prior))[shift_of], 1.0)
