"""Gives each zone its row in `zones`.

The ids are chosen here, and every write to the table names one. PostgreSQL would otherwise draw on a 32-bit sequence
for each upsert, also for one that only updates, and a database from the first release may have used that up.
"""

from collections.abc import Iterator, Sequence
from itertools import count

from sqlalchemy import Connection, exists, func, insert, select

from twin_adapters.sql.locks import lock_key
from twin_adapters.sql.schema import checkpoints, events, zones


def add_zones(connection: Connection, site: str, names: Sequence[str]) -> None:
    """Adds those that are missing. The caller holds their locks."""
    known = set(connection.scalars(select(zones.c.name).where(zones.c.site == site)))
    missing = [name for name in names if name not in known]
    if not missing:
        return
    if connection.dialect.name == "postgresql":
        connection.execute(select(func.pg_advisory_xact_lock(lock_key("zone ids"))))
    pairs = zip(missing, _free_ids(connection), strict=False)
    connection.execute(insert(zones), [{"id": zone_id, "site": site, "name": name} for name, zone_id in pairs])


def _free_ids(connection: Connection) -> Iterator[int]:
    """Lowest first. A zone whose row someone has deleted must not leave its events to a new one."""
    taken = {*connection.scalars(select(zones.c.id)), *connection.scalars(select(checkpoints.c.zone_id))}
    for zone_id in count(1):
        if zone_id not in taken and not connection.scalar(select(exists().where(events.c.zone_id == zone_id))):
            yield zone_id
