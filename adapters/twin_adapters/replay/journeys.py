"""Each journey's forecast at its start, beside its real time."""

import sqlite3
from collections.abc import Iterable
from typing import TextIO

from twin.schema.reports import JourneyReport, OrderReport
from twin.util.instants import format_instant
from twin_adapters.files.csv_output import write_rows
from twin_adapters.replay.forecasts import rounded_seconds
from twin_adapters.replay.sheets import Sheet

_HEADER = ("order", "created", "due", "p10", "p50", "p90", "late_probability", "actual")
_COLUMNS = "flow, name, created, due, p10, p50, p90, late, actual"


class JourneySheet(Sheet):
    """A journey may be given again once more is known of it, and the later word stands."""

    def __init__(self, database: sqlite3.Connection) -> None:
        super().__init__(database, "journeys", _COLUMNS, "created, flow, name")

    def add(self, flow: str, journeys: Iterable[JourneyReport | OrderReport]) -> None:
        """In a flow of one zone, an order is its own journey."""
        self.add_rows((flow, *_row(it)) for it in journeys)

    def write(self, output: TextIO) -> None:
        rows = self.rows()
        write_rows(output, [_HEADER])
        write_rows(
            output,
            (
                (name, format_instant(created), due and format_instant(due), *rest)
                for _, name, created, due, *rest in rows
            ),
        )


def _row(journey: JourneyReport | OrderReport) -> tuple[object, ...]:
    *quantiles, actual = rounded_seconds(journey)
    late = journey.first_forecast.late_probability if journey.first_forecast else None
    return journey.order, journey.created, journey.due, *quantiles, None if late is None else round(late, 4), actual
