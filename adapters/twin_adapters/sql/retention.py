"""Deletes what is past its age, a little at a time, so that commits are not held up."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import takewhile

from sqlalchemy import Column, Connection, Table, delete, select, tuple_, update

from twin.schema.event_models import read_event
from twin_adapters.sql import schema
from twin_adapters.sql.bulk import fetch
from twin_adapters.sql.schema import checkpoints, event_ids, events, zones
from twin_adapters.sql.writer import Writer

_ROWS_AT_ONCE = 2_000
_DAY = 86_400.0


@dataclass(frozen=True, slots=True)
class Retention:
    """Days since a row was stored, whatever its event's time. 0 keeps it for ever."""

    events: float = 30.0
    rejects: float = 14.0
    decisions: float = 90.0
    history: float = 365.0


def prune(writer: Writer, retention: Retention, now: float) -> bool:
    """One round over the tables. Returns whether there may be more to delete."""
    steps: list[Callable[[Connection], int]] = []
    if 0 < retention.events * _DAY < now:
        steps += [partial(_prune_events, writer.site, name, now - retention.events * _DAY) for name in writer.names]
    for table, stored, days in (
        (schema.rejects, schema.rejects.c.received, retention.rejects),
        (schema.decisions, schema.decisions.c.stored, retention.decisions),
        (schema.orders, schema.orders.c.stored, retention.history),
        (schema.zone_estimates, schema.zone_estimates.c.stored, retention.history),
        (schema.station_estimates, schema.station_estimates.c.stored, retention.history),
    ):
        if 0 < days * _DAY < now:
            steps.append(partial(_prune_rows, writer, table, stored, now - days * _DAY))
    return max([writer.write(step) for step in steps], default=0) == _ROWS_AT_ONCE


def _prune_rows(writer: Writer, table: Table, stored: Column[float], before: float, connection: Connection) -> int:
    key = table.primary_key.columns
    # With an expression in place of the column, SQLite goes by the index on age and not through all of a zone's rows.
    ours = (table.c.site.concat("") == writer.site) & (table.c.zone.in_(writer.names) | table.c.zone.is_(None))
    old = select(*key).where(stored < before, ours).order_by(stored).limit(_ROWS_AT_ONCE)
    return connection.execute(delete(table).where(tuple_(*key).in_(old))).rowcount


def _prune_events(site: str, zone: str, before: float, connection: Connection) -> int:
    """Only what a checkpoint covers."""
    covered = select(zones.c.id, zones.c.last_pruned_event, checkpoints.c.position).where(
        checkpoints.c.zone_id == zones.c.id, zones.c.site == site, zones.c.name == zone
    )
    if (row := connection.execute(covered).first()) is None:
        return 0
    of_zone = events.c.zone_id == row.id
    oldest = select(events.c.position, events.c.received_ms).where(of_zone, events.c.position <= row.position)
    candidates = fetch(connection, oldest.order_by(events.c.position).limit(_ROWS_AT_ONCE))
    old = [position for position, _ in takewhile(lambda it: it[1] < before * 1000, candidates)]
    if not old:
        return 0
    last = connection.execute(select(events.c.body).where(of_zone, events.c.position == old[-1])).scalar_one()
    time = max(read_event(last).time, row.last_pruned_event or 0.0)
    connection.execute(update(zones).where(zones.c.id == row.id).values(last_pruned_event=time))
    is_old = of_zone & (events.c.position <= old[-1])
    their_ids = (event_ids.c.zone_id == row.id) & event_ids.c.id.in_(select(events.c.id).where(is_old))
    connection.execute(delete(event_ids).where(their_ids))
    return connection.execute(delete(events).where(is_old)).rowcount
