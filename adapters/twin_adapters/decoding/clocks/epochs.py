"""The dates from which devices count until they have found the time."""

from datetime import UTC, datetime

_DAY = 86_400.0
_LEAST_AGE = 5 * 365 * _DAY
_UNIX_YEAR = 365 * _DAY
_LONGEST_UNSET = 60 * _DAY
_EPOCHS = [datetime(year, 1, 1, tzinfo=UTC).timestamp() for year in (1980, 1984, 1990, 1994, 2000, 2001)]
LAST_UNSET_TIME = _EPOCHS[-1] + _LONGEST_UNSET


def is_unset(time: float, now: float) -> bool:
    """Whether a time lies just after a usual epoch, and years before `now`."""
    if time > LAST_UNSET_TIME or now - time < _LEAST_AGE:
        return False
    return time < _UNIX_YEAR or any(-_DAY < time - epoch < _LONGEST_UNSET for epoch in _EPOCHS)
