"""Ids that a publisher has used again for other events, as after its own restart."""

from collections.abc import Sequence

from sqlalchemy import Connection, select

from twin.schema.events import EVENT
from twin_adapters.decoding.identity import mark_reused_id, subject_of
from twin_adapters.decoding.outcomes import Accepted, stable_id
from twin_adapters.sql.bulk import fetch
from twin_adapters.sql.schema import events

_IDS_AT_ONCE = 500


def second_ids(connection: Connection, zone_id: int, refused: Sequence[Accepted]) -> list[str | None]:
    """For each event whose id is stored already: None if it is that event, else an id to store it under.

    That id follows from what the event is about, so its own duplicates meet it.
    """
    names = sorted({accepted.event.id for accepted in refused})
    bodies: dict[str, str] = {}
    for start in range(0, len(names), _IDS_AT_ONCE):
        some = (events.c.zone_id == zone_id) & events.c.id.in_(names[start : start + _IDS_AT_ONCE])
        bodies |= {row[0]: row[1] for row in fetch(connection, select(events.c.id, events.c.body).where(some))}
    return [_second_id(accepted, bodies.get(accepted.event.id, accepted.text)) for accepted in refused]


def _second_id(accepted: Accepted, stored_body: str) -> str | None:
    if accepted.id_is_ours or stored_body == accepted.text:
        return None
    subject = subject_of(accepted.event)
    if subject == subject_of(EVENT.validate_json(stored_body)):
        return None
    mark_reused_id(accepted)
    return f"{accepted.event.id}~{stable_id(subject)}"
