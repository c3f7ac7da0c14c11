"""What a replay is asked to give, and the forms in which it gives it."""

import sqlite3
from math import log2
from typing import NamedTuple, Self

from twin.schema.outlook import Outlook
from twin.schema.reports import ZoneReport
from twin_adapters.replay.forecasts import ForecastSheet
from twin_adapters.replay.journeys import JourneySheet

_LEAST_ZONE_SAMPLE, _EVENTS_PER_ZONE_SAMPLE = 20, 3_000


class Wanted(NamedTuple):
    """Which of the orders' forecasts are written."""

    forecasts: bool
    journeys: bool
    zone_sample: int = 1
    """A zone in a flow forecasts one order in so many."""

    def for_log_of(self, events: int) -> Self:
        """Where only journeys are written, a sample is enough to score the zones along their way.

        It goes in powers of two, so that a rough count of the events usually gives the same as the true one.
        """
        if self.forecasts or not self.journeys:
            return self
        doublings = round(log2(max(events / _EVENTS_PER_ZONE_SAMPLE / _LEAST_ZONE_SAMPLE, 1)))
        return self._replace(zone_sample=_LEAST_ZONE_SAMPLE << doublings)


class Sheets(NamedTuple):
    """The tables of the orders' forecasts. Each is None unless it is wanted."""

    forecasts: ForecastSheet | None
    journeys: JourneySheet | None

    @classmethod
    def of(cls, wanted: Wanted, database: sqlite3.Connection) -> Self:
        forecasts = ForecastSheet(database) if wanted.forecasts else None
        return cls(forecasts, JourneySheet(database) if wanted.journeys else None)


class Outcome(NamedTuple):
    """The twin's part of a replay's report."""

    applied: int
    zones: dict[str, ZoneReport]
    outlook: Outlook | None
