"""The values of a cursor column: which will do, how they are stored, and which lie in the future."""

import re
from collections.abc import Callable
from datetime import UTC, date, datetime, tzinfo
from decimal import Decimal
from typing import Any

from twin.util.wording import shown
from twin_adapters.polling.source import PollError

_YEAR_FIRST = re.compile(r"\d{4}([-/.])\d\d\1\d\d|(19|20)\d{6}")
_RECENT_SECONDS = 30 * 86_400.0
_TICKS_PER_SECOND = (1, 10**3, 10**6, 10**9)
_READERS: dict[str, Callable[[str], Any]] = {
    "int": int,
    "float": float,
    "Decimal": Decimal,
    "str": str,
    "bytes": bytes.fromhex,
    "date": date.fromisoformat,
    "datetime": datetime.fromisoformat,
}


def is_ordered(value: object) -> bool:
    """Whether a database sorts values like this one from the earliest to the latest."""
    if isinstance(value, str):
        return bool(_YEAR_FIRST.match(value))
    return type(value).__name__ in _READERS and value == value  # NaN is sorted last.


def unordered(value: object) -> PollError:
    return PollError(
        f"cursor: {shown(str(value))} does not sort by age; "
        "take a number, a timestamp, or text that starts with the year, or CAST the column in the query"
    )


def stored(value: Any) -> list[str] | None:
    """A value as JSON, with its type."""
    return None if value is None else [type(value).__name__, value.hex() if isinstance(value, bytes) else str(value)]


def restored(pair: list[str] | None) -> Any:
    return None if pair is None else _READERS[pair[0]](pair[1])


def is_ahead(value: Any, before: Any, now: float, timezone: tzinfo | None) -> bool:
    """Whether rows that are still to come may get a smaller value. `before` is an earlier one that was not ahead.

    That holds for a time from a wrong clock, and for a local time in the first pass of the hour that comes twice.
    """
    if isinstance(value, str):
        try:
            value = datetime.fromisoformat(value.replace("/", "-"))
        except ValueError:
            return False
        if value.utcoffset() and _instant(value.replace(tzinfo=None), timezone) > now:
            return True  # Text sorts by the local time, whatever its offset.
    if isinstance(value, date):
        return _instant(value, timezone) > now
    if isinstance(value, int | float | Decimal) and isinstance(before, int | float | Decimal):
        # A number is a time if it has been keeping up with the clock.
        recent = (ticks for ticks in _TICKS_PER_SECOND if 0 <= now - float(before) / ticks < _RECENT_SECONDS)
        return any(value > now * ticks for ticks in recent)
    return False


def _instant(value: date, timezone: tzinfo | None) -> float:
    """The later one, where there are two."""
    moment = value if isinstance(value, datetime) else datetime(value.year, value.month, value.day)  # noqa: DTZ001
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=timezone or UTC, fold=1)
    return moment.timestamp()
