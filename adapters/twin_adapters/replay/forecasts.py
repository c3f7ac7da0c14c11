"""Each order's forecast at its creation, beside its real time."""

import sqlite3
from collections.abc import Iterable
from typing import TextIO

from twin.schema.reports import JourneyReport, OrderReport
from twin.util.instants import format_instant
from twin_adapters.files.csv_output import write_rows
from twin_adapters.replay.sheets import Sheet

_HEADER = ("zone", "order", "created", "p10", "p50", "p90", "actual")


class ForecastSheet(Sheet):
    """An order may be given again once more is known of it, and the later word stands."""

    def __init__(self, database: sqlite3.Connection) -> None:
        super().__init__(database, "forecasts", "zone, name, created, p10, p50, p90, actual", "created, zone, name")

    def add(self, zone: str, orders: Iterable[OrderReport]) -> None:
        self.add_rows((zone, order.order, order.created, *rounded_seconds(order)) for order in orders)

    def write(self, output: TextIO) -> None:
        rows = self.rows()
        write_rows(output, [_HEADER])
        write_rows(output, ((zone, name, format_instant(created), *rest) for zone, name, created, *rest in rows))


def rounded_seconds(order: OrderReport | JourneyReport) -> list[float | None]:
    """The first forecast's p10, p50 and p90, and the real time."""
    forecast = order.first_forecast
    quantiles = (forecast.p10, forecast.p50, forecast.p90) if forecast else (None, None, None)
    actual = order.closed - order.created if order.status == "completed" and order.closed is not None else None
    return [None if seconds is None or seconds < 0 else round(seconds, 3) for seconds in (*quantiles, actual)]
