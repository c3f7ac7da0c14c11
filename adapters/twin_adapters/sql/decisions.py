"""Decisions. The table is also their outbox: each is stored first, and marked once an outlet has it."""

import json
import time
from collections.abc import Collection, Sequence

from sqlalchemy import ColumnElement, Connection, false, select, update

from twin.schema.decisions import Decision
from twin_adapters.sql.bookmarks import Bookmarks
from twin_adapters.sql.bulk import BulkInsert
from twin_adapters.sql.encoding import narrow_encoding
from twin_adapters.sql.schema import decisions, zones

_RECALLED_PER_KIND = 50
_SENT = {"broker": decisions.c.published, "webhook": decisions.c.notified}
_insert = BulkInsert(decisions, "site zone id kind status time stored published notified body", key="site zone id")


def store_decisions(
    connection: Connection, site: str, zone: str, changed: Sequence[Decision], counts: dict[str, int]
) -> None:
    """Adds the new ones and updates the status of the others. `counts` are the zone's totals by kind."""
    now = time.time()
    for it in changed:
        body = it.model_dump_json()
        if narrow_encoding(connection):
            body = json.dumps(json.loads(body), separators=(",", ":"))  # The same JSON, in ASCII.
        if not _insert(connection, [(site, zone, it.id, it.kind, it.status, it.time, now, False, False, body)]):
            same = (decisions.c.site == site) & (decisions.c.zone == zone) & (decisions.c.id == it.id)
            connection.execute(update(decisions).where(same).values(status=it.status, body=body))
    connection.execute(update(zones).where(zones.c.site == site, zones.c.name == zone).values(decisions=counts))


def decision_counts(connection: Connection, site: str, zone: str) -> dict[str, int]:
    return connection.scalar(select(zones.c.decisions).where(zones.c.site == site, zones.c.name == zone)) or {}


def latest_decisions(
    connection: Connection, site: str, names: Sequence[str], limit: int, kind: str | None = None
) -> list[Decision]:
    query = select(decisions.c.body).where(decisions.c.site == site, decisions.c.zone.in_(names))
    query = query if kind is None else query.where(decisions.c.kind == kind)
    bodies = connection.scalars(query.order_by(decisions.c.serial.desc()).limit(limit))
    return [Decision.model_validate_json(body) for body in bodies]


def recall_decisions(connection: Connection, site: str, zone: str) -> list[Decision]:
    """Those that a zone's book needs to go on where it left off, oldest first."""
    kinds = decision_counts(connection, site, zone)
    return [it for kind in kinds for it in latest_decisions(connection, site, [zone], _RECALLED_PER_KIND, kind)[::-1]]


def unpublished(
    connection: Connection, site: str, names: Sequence[str], limit: int, after: int = 0
) -> list[tuple[int, str, str]]:
    """The serial, zone and text of the oldest whose serial is above `after`."""
    waiting = _unsent("broker", site, names) & (decisions.c.serial > after)
    query = select(*decisions.c["serial", "zone", "body"]).where(waiting).order_by(decisions.c.serial).limit(limit)
    return [(serial, zone, body) for serial, zone, body in connection.execute(query)]


def mark_published(connection: Connection, serial: int) -> None:
    connection.execute(update(decisions).where(decisions.c.serial == serial).values(published=True))


def unnotified(connection: Connection, site: str, names: Sequence[str]) -> tuple[int, str, str] | None:
    """The serial, id and text of the oldest that the webhook has not had."""
    query = select(*decisions.c["serial", "id", "body"]).where(_unsent("webhook", site, names))
    row = connection.execute(query.order_by(decisions.c.serial).limit(1)).first()
    return None if row is None else (row.serial, row.id, row.body)


def mark_notified(connection: Connection, serial: int) -> None:
    connection.execute(update(decisions).where(decisions.c.serial == serial).values(notified=True))


def open_outlets(connection: Connection, bookmarks: Bookmarks, names: Sequence[str], outlets: Collection[str]) -> None:
    """An outlet that the last run did not have starts with the next decision, and not with months of old ones."""
    earlier = bookmarks.load(connection, "outlets")
    for outlet in set(outlets).difference(["broker"] if earlier is None else earlier):
        unsent = _unsent(outlet, bookmarks.site, names)
        connection.execute(update(decisions).where(unsent).values({_SENT[outlet]: True}))
    bookmarks.save(connection, "outlets", sorted(outlets))


def _unsent(outlet: str, site: str, names: Sequence[str]) -> ColumnElement[bool]:
    return (_SENT[outlet] == false()) & (decisions.c.site == site) & decisions.c.zone.in_(names)
