"""What could not be used, and why."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection, select

from twin_adapters.read_model import Reject
from twin_adapters.sql.bulk import BulkInsert, fetch
from twin_adapters.sql.schema import rejects

TOPIC_CHARACTERS = 500

_insert = BulkInsert(rejects, "site zone received topic reason payload fingerprint packet")


class Refusal(NamedTuple):
    """A reject has no id. A redelivery is known by its content and packet id, a retained one by its content alone."""

    reject: Reject
    fingerprint: str
    packet: int
    redelivered: bool
    retained: bool


def store_rejects(connection: Connection, site: str, refusals: Sequence[Refusal]) -> list[str | None]:
    """Returns the zone of each one that is new."""
    suspects = list({it.fingerprint for it in refusals if it.redelivered or it.retained})
    packets: set[tuple[str, int]] = set()
    for start in range(0, len(suspects), 500):
        query = select(rejects.c.fingerprint, rejects.c.packet).distinct()
        found = fetch(connection, query.where(rejects.c.fingerprint.in_(suspects[start : start + 500])))
        packets.update(map(tuple, found))
    contents = {fingerprint for fingerprint, _ in packets}
    rows = []
    for it, fingerprint, packet, redelivered, retained in refusals:
        if (retained and fingerprint in contents) or (redelivered and (fingerprint, packet) in packets):
            continue
        contents.add(fingerprint)
        packets.add((fingerprint, packet))
        rows.append((site, it.zone, it.received, it.topic, it.reason, it.payload, fingerprint, packet))
    _insert(connection, rows)
    return [row[1] for row in rows]


def latest_rejects(connection: Connection, site: str, zones: Sequence[str], limit: int) -> list[Reject]:
    columns = rejects.c["received", "zone", "topic", "reason", "payload"]
    query = select(*columns).where(rejects.c.site == site, rejects.c.zone.in_(zones) | rejects.c.zone.is_(None))
    return [Reject(*row) for row in connection.execute(query.order_by(rejects.c.serial.desc()).limit(limit))]
