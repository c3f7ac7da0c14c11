"""Working hours in the site file: shifts, their breaks, and closed days.

Times are kept as they are written, by the site's clock. Turning them into instants is left to
whoever uses them, so that the emulator and the forecasts share no calendar.
"""

import re
from datetime import date, datetime, time
from typing import Annotated, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from twin.config.figures import Section, as_list
from twin.util import limits
from twin.util.wording import shown

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
"""In the order of `datetime.weekday`."""

MINUTES_PER_DAY = 24 * 60

_CLOCK_TIME = re.compile(r"([01]?[0-9]|2[0-3]):[0-5][0-9]|24:00")


def minute_of_day(clock_time: str) -> int:
    """The minutes from midnight that a validated "HH:MM" stands for; 1,440 for "24:00"."""
    hours, minutes = clock_time.split(":")
    return int(hours) * 60 + int(minutes)


def _read_clock_time(value: object) -> str:
    if isinstance(value, time) and not (value.second or value.microsecond or value.tzinfo):
        return f"{value:%H:%M}"
    if not isinstance(value, str) or not _CLOCK_TIME.fullmatch(value.strip()):
        raise ValueError(f'must be a time of day such as "06:00" (got {shown(value)})')
    return value.strip().zfill(5)


def _read_break(value: object) -> str:
    ends = re.split("[-–]", value) if isinstance(value, str) else []
    if len(ends) != 2 or not all(_CLOCK_TIME.fullmatch(end.strip()) for end in ends):
        raise ValueError(f'must be two times of day such as "09:00-09:15" (got {shown(value)})')
    return "-".join(map(_read_clock_time, ends))


def _read_date(value: object) -> date:
    if isinstance(value, date) and not isinstance(value, datetime):
        return value
    try:
        return date.fromisoformat(value if isinstance(value, str) else "")
    except ValueError:
        raise ValueError(f'must be a date such as "2026-12-25" (got {shown(value)})') from None


def _in_week_order(days: tuple[Weekday, ...]) -> tuple[Weekday, ...]:
    return tuple(day for day in WEEKDAYS if day in days)


ClockTime = Annotated[str, BeforeValidator(_read_clock_time)]
Break = Annotated[str, BeforeValidator(_read_break)]
ClosedDay = Annotated[date, BeforeValidator(_read_date)]
Weekdays = Annotated[tuple[Weekday, ...], Field(min_length=1), AfterValidator(_in_week_order)]
Headcount = Annotated[int, Field(ge=0, le=limits.ROBOTS, strict=True)]
StationHeadcounts = Annotated[
    tuple[Headcount, ...],
    BeforeValidator(as_list, json_schema_input_type=Headcount | list[Headcount]),
]


class Shift(Section):
    """A weekly period of work, and how many work in it.

    It starts on each of `days` that is not closed. An `end` at or before `start` is on the next
    day. `servers` is for pools and has one number for each station once its zone is read; `robots`
    is for the other kinds. Without them the shift has the zone's own number. Shifts that overlap
    add up.
    """

    days: Weekdays = WEEKDAYS
    start: ClockTime
    end: ClockTime
    breaks: tuple[Break, ...] = ()
    servers: StationHeadcounts | None = None
    robots: Headcount | None = None

    @property
    def break_times(self) -> list[tuple[str, str]]:
        """The start and end of each break, as "HH:MM"."""
        return [(text[:5], text[6:]) for text in self.breaks]

    @model_validator(mode="after")
    def _breaks_lie_inside(self) -> Self:
        if self.start == "24:00":
            raise ValueError('start: write midnight as "00:00" of the day on which the shift starts')
        length = _minutes_between(self.start, self.end) or MINUTES_PER_DAY
        for number, (start, end) in enumerate(self.break_times):
            place = f"breaks[{number}]: {start}-{end}"
            if not (minutes := _minutes_between(start, end)):
                raise ValueError(f"{place} takes no time")
            if _minutes_between(self.start, start) + minutes > length:
                raise ValueError(f"{place} is not within the shift, {self.start}-{self.end}")
        return self


def _minutes_between(start: str, end: str) -> int:
    return (minute_of_day(end) - minute_of_day(start)) % MINUTES_PER_DAY


def spread_servers(shifts: object, stations: int) -> object:
    """Shifts as written, with a single number of `servers` repeated for each station."""
    if not isinstance(shifts, list | tuple):
        return shifts
    return [
        shift | {"servers": [shift["servers"]] * stations}
        if isinstance(shift, dict) and isinstance(shift.get("servers"), int)
        else shift
        for shift in shifts
    ]


def check_headcounts(shifts: tuple[Shift, ...], kind: str, stations: int) -> None:
    """Raises ValueError unless each shift counts its workers as this kind of zone does."""
    right, wrong = ("servers", "robots") if kind == "pool" else ("robots", "servers")
    for number, shift in enumerate(shifts):
        if getattr(shift, wrong) is not None:
            raise ValueError(f"shifts[{number}].{wrong}: the shifts of a {kind} zone have `{right}`")
        if shift.servers is not None and len(shift.servers) != stations:
            problem = f"has {len(shift.servers)} values for {stations} stations"
            raise ValueError(f"shifts[{number}].servers: {problem}")
