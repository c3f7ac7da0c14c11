"""Tells new events from duplicates, also where a publisher has used an id again, as after its own restart."""

from collections.abc import Mapping, Sequence

from sqlalchemy import Connection

from twin.schema.event_models import read_event
from twin_adapters.decoding.identity import mark_reused_id, subject_of
from twin_adapters.decoding.outcomes import Accepted, stable_id
from twin_adapters.sql.id_index import IdIndex


def new_ids(
    connection: Connection, index: IdIndex, offered: Mapping[int, Sequence[Accepted]]
) -> dict[int, dict[str, int]]:
    """For each zone's new events: the id to store each under, and its place among those offered, in that order."""
    names = {zone_id: [it.event.id for it in of_zone] for zone_id, of_zone in offered.items()}
    new = {zone_id: dict(zip(ids, range(len(ids)), strict=True)) for zone_id, ids in names.items()}
    known = index.bodies(connection, new)
    if not known and all(len(new[zone_id]) == len(ids) for zone_id, ids in names.items()):
        return new
    others: dict[int, dict[str, int]] = {zone_id: {} for zone_id in offered}
    for zone_id, of_zone in offered.items():
        new[zone_id] = {}
        for place, accepted in enumerate(of_zone):
            name = accepted.event.id
            if (zone_id, name) not in known:
                known[zone_id, name] = accepted.text
                new[zone_id][name] = place
            elif second := _second_id(accepted, known[zone_id, name]):
                others[zone_id].setdefault(second, place)
    known |= index.bodies(connection, others)
    for zone_id, of_others in others.items():
        if unknown := {name: place for name, place in of_others.items() if (zone_id, name) not in known}:
            new[zone_id] = dict(sorted((new[zone_id] | unknown).items(), key=lambda item: item[1]))
    return new


def _second_id(accepted: Accepted, stored_body: str) -> str | None:
    """None if it is the stored event. Else an id that follows from what it is about, so its own duplicates meet it."""
    if accepted.id_is_ours or stored_body == accepted.text:
        return None
    subject = subject_of(accepted.event)
    if subject == subject_of(read_event(stored_body)):
        return None
    mark_reused_id(accepted)
    return f"{accepted.event.id}~{stable_id(subject)}"
