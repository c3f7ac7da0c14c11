"""Finds stored events by their ids, at a cost that hardly depends on how ids are chosen.

An index that takes each id as it comes rewrites a whole page for each random one. So the newest ids are kept in
memory, and are merged into the table `event_ids` in sorted order, a slice with each commit (a log-structured merge).
Nothing is lost with the memory: it is read back from the journal's tail, past each zone's `indexed_position`.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import partial
from itertools import repeat
from typing import Any

from msgspec import json
from sqlalchemy import Connection, func, select, update

from twin_adapters.sql.bulk import BulkInsert, fetch
from twin_adapters.sql.schema import event_ids, events, zones
from twin_adapters.sql.writer import Writer

_IDS_PER_MERGE = 100_000
_SMALLEST_SLICE, _SLICE_PER_EVENT = 500, 2
_IDS_AT_ONCE = 20_000

_upsert = BulkInsert(event_ids, key="zone_id id", replace=True)
# Both take a JSON object of a list for each zone, and give one JSON value.
_POSITIONS = {
    "sqlite": """
        SELECT json_group_array(json_array(zone_id, event_ids.id, position))
        FROM json_each(?) AS zone CROSS JOIN json_each(zone.value) AS asked CROSS JOIN event_ids
        WHERE zone_id = CAST(zone.key AS integer) AND event_ids.id = asked.value""",
    "postgresql": """
        SELECT json_agg(json_build_array(zone_id, id, position))::text
        FROM json_each(%s::json) AS zone, json_array_elements_text(zone.value) AS asked, LATERAL (
            SELECT * FROM event_ids WHERE zone_id = zone.key::integer AND id = asked.value LIMIT 1
        ) AS found""",
}
_BODIES = {
    "sqlite": """
        SELECT json_group_array(json_array(zone_id, events.id, body))
        FROM json_each(?) AS zone CROSS JOIN json_each(zone.value) AS asked CROSS JOIN events
        WHERE zone_id = CAST(zone.key AS integer) AND position = asked.value""",
    "postgresql": """
        SELECT json_agg(json_build_array(zone_id, id, body))::text
        FROM json_each(%s::json) AS zone, json_array_elements_text(zone.value) AS asked, LATERAL (
            SELECT * FROM events WHERE zone_id = zone.key::integer AND position = asked.value::bigint LIMIT 1
        ) AS found""",
}


class IdIndex:
    """The ids of a writer's zones, which are known by their numbers.

    `bodies` and `write_slice` are part of a commit, and change nothing here, so a commit may be tried again.
    """

    def __init__(self, writer: Writer) -> None:
        self._newest: dict[int, dict[str, int]] = {}
        """By zone and id, the positions that `event_ids` may lack."""
        self._merging: dict[int, list[str]] = {}
        """The sorted ids that the merge under way has still to write."""
        self._merging_up_to: dict[int, int] = {}
        query = select(zones.c.id, zones.c.indexed_position).where(writer.its_zones)
        for zone_id, after in writer.write(partial(fetch, query=query)):
            self._newest[zone_id] = {}
            tail = select(events.c.position, events.c.id).where(events.c.zone_id == zone_id).order_by(events.c.position)
            while page := writer.write(partial(fetch, query=tail.where(events.c.position > after).limit(_IDS_AT_ONCE))):
                self._newest[zone_id].update({name: position for position, name in page})
                after = page[-1][0]

    def bodies(self, connection: Connection, names: Mapping[int, Collection[str]]) -> dict[tuple[int, str], str]:
        """The text of each of these events that the journal holds."""
        if not any(names.values()):
            return {}
        if connection.dialect.name == "postgresql":
            # A plan that was cached while the tables were tiny would otherwise scan them for each id.
            connection.exec_driver_sql("SET LOCAL enable_seqscan = off")
        positions: dict[int, dict[str, int]] = {zone_id: {} for zone_id in names}
        for zone_id, name, position in _look_up(connection, _POSITIONS, names):
            positions[zone_id][name] = position
        for zone_id, of_zone in names.items():
            newest = self._newest[zone_id]
            positions[zone_id] |= {name: newest[name] for name in filter(newest.__contains__, of_zone)}
        found = _look_up(connection, _BODIES, {zone_id: it.values() for zone_id, it in positions.items()})
        return {(zone_id, name): body for zone_id, name, body in found}

    def write_slice(self, connection: Connection, new_events: int) -> None:
        """Go on with the merge, faster than new ids come."""
        for zone_id, names in self._slice(new_events).items():
            rows = zip(repeat(zone_id), names, map(self._newest[zone_id].__getitem__, names))
            oldest = connection.scalar(select(func.min(events.c.position)).where(events.c.zone_id == zone_id))
            if oldest is not None:  # Retention may have deleted the events meanwhile.
                _upsert(connection, [row for row in rows if row[2] >= oldest])
            if len(names) == len(self._merging[zone_id]):
                done = update(zones).where(zones.c.id == zone_id).values(indexed_position=self._merging_up_to[zone_id])
                connection.execute(done)

    def committed(self, new: Mapping[int, Mapping[str, int]], new_events: int) -> None:
        """Take note of a commit: of its slice, and of its events' positions by zone and id."""
        for zone_id, names in self._slice(new_events).items():
            positions = self._newest[zone_id]
            for name in names:
                del positions[name]
            del self._merging[zone_id][: len(names)]
            if not self._merging[zone_id]:
                del self._merging[zone_id]
        for zone_id, of_zone in new.items():
            self._newest[zone_id].update(of_zone)
        if not self._merging and sum(map(len, self._newest.values())) >= _IDS_PER_MERGE:
            self._merging = {zone_id: sorted(of_zone) for zone_id, of_zone in self._newest.items() if of_zone}
            self._merging_up_to = {zone_id: max(self._newest[zone_id].values()) for zone_id in self._merging}

    def _slice(self, new_events: int) -> dict[int, Sequence[str]]:
        room = max(_SLICE_PER_EVENT * new_events, _SMALLEST_SLICE)
        parts: dict[int, Sequence[str]] = {}
        for zone_id, names in self._merging.items():
            if room:
                parts[zone_id] = names[:room]
                room -= len(parts[zone_id])
        return parts


def _look_up(connection: Connection, statements: dict[str, str], keys: Mapping[int, Collection[Any]]) -> Iterator[Any]:
    """The rows that one of the statements finds for some keys of each zone."""
    lists = {zone_id: list(of_zone) for zone_id, of_zone in keys.items()}
    for start in range(0, max(map(len, lists.values())), _IDS_AT_ONCE):
        document = json.encode({zone_id: it[start : start + _IDS_AT_ONCE] for zone_id, it in lists.items()}).decode()
        found = connection.exec_driver_sql(statements[connection.dialect.name], (document,)).scalar()
        yield from json.decode(found or "[]")
