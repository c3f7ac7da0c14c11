"""What could not be used, and why."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, func, select, update

from twin_adapters.decoding.outcomes import Rejected
from twin_adapters.read_model import Reject
from twin_adapters.sql.bulk import BulkInsert, fetch
from twin_adapters.sql.encoding import narrow_encoding
from twin_adapters.sql.schema import rejects
from twin_adapters.sql.unstorable import in_ascii

TOPIC_CHARACTERS = 500
_MESSAGES_AT_ONCE = 500
_CHARACTERS_AT_ONCE = 256 * 1024

_insert = BulkInsert(rejects, "site zone received topic reason payload fingerprint packet original")


class Refusal(NamedTuple):
    """A reject has no id. A redelivery is known by its content and packet id, a retained one by its content alone."""

    reject: Reject
    fingerprint: str
    packet: int
    redelivered: bool
    retained: bool
    original: str = ""
    """The whole message, packed. Only the first reject of a message has it."""


class RejectedMessage(NamedTuple):
    """The first reject of a message. The first release stored no `original`, so each of its rejects is one."""

    serial: int
    received: float
    topic: str
    reason: str
    payload: str
    fingerprint: str
    original: str | None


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
    for it, fingerprint, packet, redelivered, retained, original in refusals:
        if (retained and fingerprint in contents) or (redelivered and (fingerprint, packet) in packets):
            continue
        contents.add(fingerprint)
        packets.add((fingerprint, packet))
        rows.append((site, it.zone, it.received, it.topic, it.reason, it.payload, fingerprint, packet, original))
    _insert(connection, rows)
    return [row[1] for row in rows]


def latest_rejects(connection: Connection, site: str, zones: Sequence[str], limit: int) -> list[Reject]:
    columns = rejects.c["received", "zone", "topic", "reason", "payload"]
    query = select(*columns).where(_still_rejected(site, zones))
    return [Reject(*row) for row in connection.execute(query.order_by(rejects.c.serial.desc()).limit(limit))]


def last_serial(connection: Connection) -> int:
    return connection.scalar(select(func.max(rejects.c.serial))) or 0


def rejected_messages(
    connection: Connection, site: str, zones: Sequence[str], after: int, last: int
) -> list[RejectedMessage]:
    """The next few whose serial is past one and up to another."""
    is_first = rejects.c.original.is_(None) | (rejects.c.original != "")
    wanted = _still_rejected(site, zones) & is_first & (rejects.c.serial > after)
    sizes = select(rejects.c.serial, func.length(rejects.c.original)).where(wanted, rejects.c.serial <= last)
    end = characters = 0
    for end, size in connection.execute(sizes.order_by(rejects.c.serial).limit(_MESSAGES_AT_ONCE)).all():  # noqa: B007
        characters += size or 0
        if characters > _CHARACTERS_AT_ONCE:
            break
    query = select(*rejects.c[RejectedMessage._fields]).where(wanted, rejects.c.serial <= end)
    return [RejectedMessage(*row) for row in connection.execute(query.order_by(rejects.c.serial))]


def revise_rejects(
    connection: Connection, message: RejectedMessage, remaining: Sequence[Rejected], original: str, now: float
) -> None:
    """Has a message's rows tell what `remaining` is wrong with it, and marks the rest of them as recovered."""
    serials = [message.serial, *_further_rejects(connection, message)]
    connection.execute(update(rejects).where(rejects.c.serial == message.serial).values(original=original))
    for serial, it in zip(serials, remaining, strict=False):
        reject = Reject(message.received, it.zone, message.topic, it.reason, it.payload)
        reject = in_ascii(reject) if narrow_encoding(connection) else reject
        values = {"reason": reject.reason, "payload": reject.payload}
        connection.execute(update(rejects).where(rejects.c.serial == serial).values(values))
    for start in range(len(remaining), len(serials), 500):
        connection.execute(
            update(rejects).where(rejects.c.serial.in_(serials[start : start + 500])).values(recovered=now)
        )


def _further_rejects(connection: Connection, message: RejectedMessage) -> list[int]:
    """The serials of the message's other rows. Their fingerprints count up from that of its first."""
    digest = message.fingerprint.partition("-")[0]
    serials: list[int] = []
    while message.original:
        places = range(len(serials) + 1, 2 * len(serials) + 2)[:500]
        of_message = rejects.c.fingerprint.in_([f"{digest}-{place}" for place in places])
        first = select(func.min(rejects.c.serial)).where(of_message, rejects.c.serial > message.serial)
        found = sorted(connection.scalars(first.where(rejects.c.recovered.is_(None)).group_by(rejects.c.fingerprint)))
        serials += found
        if len(found) < len(places):
            break
    return serials


def _still_rejected(site: str, zones: Sequence[str]) -> ColumnElement[bool]:
    ours = (rejects.c.site == site) & (rejects.c.zone.in_(zones) | rejects.c.zone.is_(None))
    return ours & rejects.c.recovered.is_(None)
