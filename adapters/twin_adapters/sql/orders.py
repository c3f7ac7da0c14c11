"""Orders that have left their zone."""

import json
import time
from collections.abc import Iterable

from sqlalchemy import Connection, select

from twin.schema.reports import Forecast, OrderReport
from twin_adapters.sql.bulk import BulkInsert
from twin_adapters.sql.schema import orders
from twin_adapters.sql.writer import Writer

_upsert = BulkInsert(orders, key="site zone order_id", replace=True)


def store_orders(writer: Writer, zone: str, closed: Iterable[OrderReport]) -> None:
    """Of several reports on one order the last counts."""
    now = time.time()
    rows = list({it.order: (writer.site, zone, *_cells(it), now) for it in closed}.values())
    writer.write(lambda connection: _upsert(connection, rows))


def _cells(order: OrderReport) -> tuple[object, ...]:
    """An order that ends before it begins has no duration: one of its clocks was wrong."""
    closed = order.closed
    first = order.first_forecast
    return (
        order.order,
        order.status,
        order.created,
        closed,
        order.due,
        None if closed is None or closed < order.created else round(closed - order.created, 6),
        order.lines,
        order.stations,
        *((first.p10, first.p50, first.p90, first.late_probability) if first else (None,) * 4),
    )


def find_order(connection: Connection, site: str, zone: str, order: str) -> OrderReport | None:
    query = select(orders).where(orders.c.site == site, orders.c.zone == zone, orders.c.order_id == order)
    if "\0" in order or (row := connection.execute(query).first()) is None:
        return None
    first = Forecast(row.forecast_p10, row.forecast_p50, row.forecast_p90, row.late_probability)
    return OrderReport(
        order=order,
        status=row.status,
        created=row.created,
        due=row.due,
        lines=row.lines,
        open_picks=0,
        stations=json.loads(row.stations),
        first_forecast=None if row.forecast_p50 is None else first,
        forecast=None,
        expected=None,
        closed=row.closed,
    )
