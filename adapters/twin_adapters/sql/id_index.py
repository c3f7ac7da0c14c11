"""Finds stored events by their ids, at a cost that hardly depends on how ids are chosen.

An index that takes each id as it comes rewrites a whole page for each random one. So the newest ids are kept in
memory, and are merged into the table `event_ids` in sorted order, a slice with each commit (a log-structured merge).
Nothing is lost with the memory: it is read back from the journal's tail, past each zone's `indexed_position`.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial

from pydantic_core import from_json, to_json
from sqlalchemy import Connection, func, select, update

from twin_adapters.sql.bulk import BulkInsert, fetch
from twin_adapters.sql.schema import event_ids, events, zones
from twin_adapters.sql.writer import Writer

_IDS_PER_MERGE = 100_000
_SMALLEST_SLICE, _SLICE_PER_EVENT = 500, 2
_IDS_AT_ONCE = 20_000

_upsert = BulkInsert(event_ids, key="zone_id id", replace=True)
# Each row that is asked has a zone, an id, and the position if memory has it.
_BODIES = """
SELECT CAST({rows}({row}(zone_id, id, body)) AS text) FROM (
    SELECT zone_id, id, (
        SELECT body FROM events WHERE zone_id = asked.zone_id AND id = asked.id AND position = coalesce(
            asked.position, (SELECT position FROM event_ids WHERE zone_id = asked.zone_id AND id = asked.id)
        )
    ) AS body FROM ({asked}) AS asked
) AS found WHERE body IS NOT NULL
"""
_SQLITE_BODIES = _BODIES.format(
    rows="json_group_array",
    row="json_array",
    asked="SELECT json_extract(value, '$[0]') AS zone_id, json_extract(value, '$[1]') AS id, "
    "json_extract(value, '$[2]') AS position FROM json_each(?)",
)
_POSTGRES_BODIES = _BODIES.format(
    rows="json_agg",
    row="json_build_array",
    asked="SELECT (value ->> 0)::integer AS zone_id, value ->> 1 AS id, (value ->> 2)::bigint AS position "
    "FROM jsonb_array_elements(%s::jsonb)",
)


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

    def bodies(self, connection: Connection, names: Mapping[int, Iterable[str]]) -> dict[tuple[int, str], str]:
        """The text of each of these events that the journal holds."""
        asked: list[tuple[int, str, int | None]] = []
        for zone_id, of_zone in names.items():
            position_of = self._newest[zone_id].get
            asked += [(zone_id, name, position_of(name)) for name in of_zone]
        statement = _SQLITE_BODIES
        if asked and connection.dialect.name == "postgresql":
            statement = _POSTGRES_BODIES
            # A plan that was cached while the tables were tiny would otherwise scan them for each id.
            connection.exec_driver_sql("SET LOCAL enable_seqscan = off")
        found: dict[tuple[int, str], str] = {}
        for start in range(0, len(asked), _IDS_AT_ONCE):
            document = to_json(asked[start : start + _IDS_AT_ONCE]).decode()
            rows = from_json(connection.exec_driver_sql(statement, (document,)).scalar() or "[]")
            found.update({(zone_id, name): body for zone_id, name, body in rows})
        return found

    def write_slice(self, connection: Connection, new_events: int) -> None:
        """Go on with the merge, faster than new ids come."""
        for zone_id, names in self._slice(new_events).items():
            positions = self._newest[zone_id]
            oldest = connection.scalar(select(func.min(events.c.position)).where(events.c.zone_id == zone_id))
            if oldest is not None:  # Retention may have deleted the events meanwhile.
                _upsert(connection, [(zone_id, it, positions[it]) for it in names if positions[it] >= oldest])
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
