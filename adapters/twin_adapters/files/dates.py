"""Dates and times as people and spreadsheets write them."""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta, timezone, tzinfo
from typing import Literal

from twin.util.instants import InstantReader, is_machine_time
from twin.util.stream_clock import StreamClock
from twin.util.wording import shown
from twin_adapters.files.numbers import parse_number

DateOrder = Literal["dmy", "mdy", "ymd"]

# The first letters of each month in English, German, Dutch, French, Spanish and Italian.
_MONTH_STEMS = (
    "jan|jän|ene|gen",
    "feb|fév|fev",
    "mar|mär|mrz|maa|mrt",
    "apr|avr|abr",
    "may|mai|mei|mag",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aoû|aou|ago",
    "sep|set",
    "oct|okt|ott",
    "nov",
    "dec|dez|déc|dic",
)
_MONTH = re.compile(r"(?<![^\W\d])(?:" + "|".join(f"({stems})" for stems in _MONTH_STEMS) + r")[^\W\d]*")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|^(?:mo|di|mi|do|fr|sa|so)(?:\b|[a-z]*(?:tag|woch))")
_CLOCK = re.compile(
    r"(?:^|(?<=[\s,t_:]))(\d{1,2})[:h](\d\d)(?::(\d\d)(?:[.,:](\d{1,9}))?)?\s*(?:([ap])\.?\s?m\.?|uhr)?"
    r"\s*(z|utc|gmt|[a-z]{2,3}t)?\s*(?:([+-])(\d\d?):?(\d\d)?)?(?:\[[\w/]+\])?(?=$|,?\s)"
)
_DOTTED_CLOCK = re.compile(r"(?<=\d\d[ -])(\d{1,2})\.(\d\d)(?:\.(\d\d))?(?=(?:[.,]\d+)?(?: ?[ap]m)?$)")
_PACKED = re.compile(r"^(\d{8})[ _-](\d\d)(\d\d)(\d\d)\b")
_FILLER = re.compile(r"(?<=\d)(?:st|nd|rd|th|er|t)\b|\b(?:at|of|de|um)\b|[年月日]")
_THREE_NUMBERS = re.compile(r"[\s,.]*(\d{1,4})([-/.\s]+)(\d{1,2})[-/.\s]+(\d{1,4})[-\s,.:_]*")
_TWO_NUMBERS = re.compile(r"[-/.,\s]*(\d{1,4})[-/.,\s]+(\d{1,4})[-\s,.:_]*")
_DAY_COUNT = re.compile(r"[2-7]\d{4}(?:[.,]\d+)?")
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:[.,]\d+)?)?(?:Z|[+-]\d\d:?\d\d)?)?|\d{8}[\d.T:Z+]*")
_DAYS_TO_2000 = 36_526
_DAYS_TO_2100 = 73_051
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "bst": 1, "est": -5, "edt": -4, "pst": -8, "pdt": -7}


class AmbiguousDateError(ValueError):
    """A date whose day and month can be read both ways."""

    def __init__(self, text: str, readings: dict[str, datetime]) -> None:
        days = " or ".join(f"{moment.day} {moment:%B %Y}" for moment in readings.values())
        super().__init__(
            f"{shown(text)} could be {days}; settle it with --date-order {' or '.join(readings)}, "
            "or with `time_format` in a mapping"
        )


class DateReader(InstantReader):
    """Reads one column's times as epoch seconds. `order` settles 01/02/2026, and `time_format` is for `strptime`."""

    def __init__(
        self,
        zone: tzinfo | None,
        order: DateOrder | None = None,
        time_format: str | None = None,
        clock: StreamClock | None = None,
    ) -> None:
        super().__init__(zone, clock)
        self._order: str | None = order
        self._format = time_format
        self._last: tuple[object, float] = (self, 0.0)

    def learn_order(self, texts: Iterable[str]) -> None:
        """Find the order of day and month from a column, reading no further than it takes.

        Raises AmbiguousDateError if the whole column reads two ways.
        """
        if self._order or self._format:
            return
        possible = {"dmy", "mdy", "ymd"}
        doubt = None
        plain = 0
        for text in texts:
            readings = {} if _ISO.fullmatch(text) else _readings(text)
            if not readings or "" in readings:
                plain += 1
                if plain > 1_000 and len(possible) == 3:
                    return
            elif fitting := {order: moment for order, moment in readings.items() if order in possible}:
                possible = set(fitting)
                if len(possible) == 1:
                    self._order = possible.pop()
                    return
                if doubt is None and len(set(fitting.values())) > 1:
                    doubt = AmbiguousDateError(text, fitting)
        if doubt:
            raise doubt

    def read(self, value: object) -> float:
        """The instant of a cell or a JSON value. Raises ValueError."""
        if value == self._last[0] and type(value) is not bool:
            return self._last[1]
        seconds = self._read(value)
        # In the repeated hour, the same text may mean another instant next time.
        self._last = (self if self.clock.chose else value, seconds)
        return seconds

    def _read(self, value: object) -> float:
        if self._format == "seconds":
            seconds = parse_number(str(value), ".")
            if not 0 <= seconds < 1e11:
                raise ValueError(f"{shown(value)} is not a plausible count of seconds")
            return round(seconds * 10**6) / 10**6
        if self._format:
            try:
                moment = datetime.strptime(str(value).strip(), self._format)  # noqa: DTZ007
            except ValueError:
                raise ValueError(f"{shown(value)} does not fit the time_format {self._format!r}") from None
            return self.place(moment)
        if type(value) is float and not value.is_integer() and _DAYS_TO_2000 < value < _DAYS_TO_2100:
            value = str(value)
        if not isinstance(value, str) or _ISO.fullmatch(value):
            return super().read(value)
        readings = _readings(value.strip("\0"))
        if not readings and is_machine_time(value):
            return super().read(value)
        if not readings:
            raise ValueError(f"{shown(value)} is not a date and time; a mapping's `time_format` can describe it")
        if self._order and "" not in readings:
            if self._order not in readings:
                raise ValueError(f"{shown(value)} is not a date in the order {self._order}")
            return self.place(readings[self._order])
        if len(set(readings.values())) > 1:
            raise AmbiguousDateError(value, readings)
        return self.place(next(iter(readings.values())))


def _readings(text: str) -> dict[str, datetime]:
    """The moments that a text can mean, by the order of its date; by "" where the order is not in question."""
    if len(text) > 80:
        return {}
    text = " ".join(text.lower().split())
    if _DAY_COUNT.fullmatch(text):
        # A spreadsheet's count of days is good to about a millisecond.
        seconds = round(float(text.replace(",", ".")) * 86_400, 3)
        return {"": datetime.fromisoformat("1899-12-30") + timedelta(seconds=seconds)}
    text = _DOTTED_CLOCK.sub(lambda clock: f" {clock[1]}:{clock[2]}:{clock[3] or '00'}", text)
    text = _PACKED.sub(r"\1 \2:\3:\4", text)
    clock = _CLOCK.search(text)
    day_text = f"{text[: clock.start()]} {text[clock.end() :]}" if clock else text
    readings = {}
    for order, (year, month, day) in _days(_FILLER.sub(" ", _WEEKDAY.sub("", day_text))).items():
        try:
            readings[order] = _moment(year, month, day, clock)
        except (ValueError, KeyError, OverflowError):
            continue
    return readings


def _days(text: str) -> dict[str, tuple[str, str, str]]:
    if month := _MONTH.search(text):
        numbers = _TWO_NUMBERS.fullmatch(f"{text[: month.start()]} {text[month.end() :]}")
        if not numbers:
            return {}
        day, year = sorted(numbers.groups(), key=lambda number: len(number) > 2)
        return {"": (year, str(month.lastindex), day)}
    if packed := re.fullmatch(r"(\d{4})(\d\d)(\d\d)[\s_]*", text):
        return {"": (packed[1], packed[2], packed[3])}
    if not (numbers := _THREE_NUMBERS.fullmatch(text)):
        return {}
    first, separator, second, third = numbers.groups()
    if len(first) == 4:
        return {"": (first, second, third)}
    if separator.startswith(".") and int(second) <= 12:
        return {"dmy": (third, second, first)}
    days = {"dmy": (third, second, first), "mdy": (third, first, second)}
    if separator == "-" and len(first) == len(third) == 2:
        days["ymd"] = (first, second, third)
    return days


def _moment(year: str, month: str, day: str, clock: re.Match[str] | None) -> datetime:
    if len(year) not in (2, 4):
        raise ValueError(year)
    full_year = int(year) if len(year) == 4 else int(year) + (2000 if int(year) < 70 else 1900)
    hour, minute, second, fraction, half, name, sign, hours, minutes = clock.groups("") if clock else [""] * 9
    offset = None
    if sign:
        offset = timezone(timedelta(hours=int(sign + hours), minutes=int(sign + (minutes or "0"))))
    elif name:
        offset = timezone(timedelta(hours=_ZONE_HOURS[name]))
    hours_past = int(hour or 0) % 12 + 12 * (half == "p") if half and int(hour) <= 12 else int(hour or 0)
    start = datetime(full_year, int(month), int(day), 0, int(minute or 0), int(second or 0), tzinfo=offset)
    if hours_past > 24 or (hours_past == 24 and (start.minute or start.second)):
        raise ValueError(hour)
    return start + timedelta(hours=hours_past, microseconds=int(fraction[:6].ljust(6, "0")))
