"""Stores what the decoder knows of the feeds: vehicles' routes, clocks' offsets and the uses of order numbers."""

import json
from collections.abc import Mapping, Sequence
from urllib.parse import quote, unquote

from sqlalchemy import Connection, delete, select, tuple_

from twin_adapters.decoding.memory import MemoryEntry
from twin_adapters.sql.bulk import BulkInsert, fetch
from twin_adapters.sql.schema import feed_memory

_save = BulkInsert(feed_memory, key="zone_id kind name", replace=True)
_DELETED_AT_ONCE = 200


def load_entries(connection: Connection, zone_ids: Mapping[str, int]) -> list[MemoryEntry]:
    """The entries of some zones, the least recently changed first."""
    zones = {zone_id: zone for zone, zone_id in zone_ids.items()}
    columns = feed_memory.c["stored_ms", "zone_id", "kind", "name", "value"]
    rows = fetch(connection, select(*columns).where(feed_memory.c.zone_id.in_(zones)))
    return [MemoryEntry(zones[zone_id], kind, unquote(name), value) for _, zone_id, kind, name, value in rows]


def store_entries(
    connection: Connection, entries: Sequence[MemoryEntry], zone_ids: Mapping[str, int], now_ms: int
) -> None:
    """The last entry of each name counts. Those of other daemons' zones are passed over."""
    values = {(zone_ids[it.zone], it.kind, _escaped(it.name)): it.value for it in entries if it.zone in zone_ids}
    _save(connection, [(*key, _in_ascii(value), now_ms) for key, value in values.items() if value is not None])
    forgotten = [key for key, value in values.items() if value is None]
    for start in range(0, len(forgotten), _DELETED_AT_ONCE):
        some = forgotten[start : start + _DELETED_AT_ONCE]
        connection.execute(delete(feed_memory).where(tuple_(*feed_memory.primary_key.columns).in_(some)))


# Everything is stored in ASCII, so that no encoding of the database can refuse it.
def _escaped(name: str) -> str:
    return quote(name, safe=" /+#@:")


def _in_ascii(document: str) -> str:
    return document if document.isascii() else json.dumps(json.loads(document))
