"""The history of a zone's estimates and predictions."""

import time
from collections.abc import Iterable
from statistics import fmean

from sqlalchemy import Connection, select

from twin.schema.reports import ZoneReport
from twin_adapters.read_model import HistoryPoint
from twin_adapters.sql.bulk import BulkInsert
from twin_adapters.sql.schema import station_estimates, zone_estimates

_upsert_zone = BulkInsert(zone_estimates, key="site zone time", replace=True)
_upsert_stations = BulkInsert(station_estimates, key="site zone time station", replace=True)


def history_point(report: ZoneReport) -> HistoryPoint:
    stations = report.stations.values()
    rates, picks, switches = (
        _known(station.arrival_rate for station in stations),
        _known(station.pick_time.mean for station in stations),
        _known(station.switch_time.mean for station in stations),
    )
    return HistoryPoint(
        time=report.last_event or 0.0,
        predicted_wait_seconds=report.steady_state.wait_seconds,
        observed_wait_seconds=report.observed_wait_seconds,
        arrival_rate=sum(rates) if rates else None,
        pick_time_seconds=fmean(picks) if picks else None,
        switch_time_seconds=fmean(switches) if switches else None,
        queue_length=sum(station.queue_length for station in stations) + report.unassigned_picks,
    )


def _known(values: Iterable[float | None]) -> list[float]:
    return [value for value in values if value is not None]


def store_zone_estimates(connection: Connection, site: str, zone: str, report: ZoneReport) -> None:
    point = history_point(report)
    figures = (point.arrival_rate, point.pick_time_seconds, point.switch_time_seconds, report.steady_state.utilization)
    waits = (point.predicted_wait_seconds, point.observed_wait_seconds)
    key, now = (site, zone, point.time), time.time()
    _upsert_zone(connection, [(*key, point.queue_length, report.open_orders, *figures, *waits, now)])


def store_station_estimates(connection: Connection, site: str, zone: str, report: ZoneReport) -> None:
    key, now = (site, zone, report.last_event or 0.0), time.time()
    rows = []
    for name, station in report.stations.items():
        pick, switch, steady = station.pick_time, station.switch_time, report.steady_state.stations.get(name)
        figures = (station.arrival_rate, pick.mean, pick.scv, switch.mean, switch.scv, pick.samples, switch.samples)
        waits = (steady.wait_seconds if steady else None, station.observed_wait_seconds)
        rows.append((*key, name, station.queue_length, *figures, *waits, now))
    _upsert_stations(connection, rows)


def recent_history(connection: Connection, site: str, zone: str, limit: int) -> list[HistoryPoint]:
    """Oldest first."""
    table = zone_estimates.c
    columns = table[
        "time", "predicted_wait", "observed_wait", "arrival_rate", "pick_time", "switch_time", "queue_length"
    ]
    query = select(*columns).where(table.site == site, table.zone == zone)
    return [HistoryPoint(*row) for row in connection.execute(query.order_by(table.time.desc()).limit(limit))][::-1]
