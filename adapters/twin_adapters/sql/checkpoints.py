"""A zone's state at a position in the journal."""

import time
from typing import NamedTuple

from sqlalchemy import Connection, ScalarSelect, delete, insert, select

from twin_adapters.sql.schema import checkpoints, zones


class Checkpoint(NamedTuple):
    """The counts stand beside the state so that they outlive one that can no longer be read."""

    position: int
    completed_orders: int
    cancelled_orders: int
    state: bytes
    """The engine's versioned JSON, compressed with zlib."""


def load_checkpoint(connection: Connection, site: str, zone: str) -> Checkpoint | None:
    query = select(*checkpoints.c[Checkpoint._fields]).where(checkpoints.c.zone_id == _id_of(site, zone))
    row = connection.execute(query).first()
    return None if row is None else Checkpoint(*row)


def save_checkpoint(connection: Connection, site: str, zone: str, checkpoint: Checkpoint) -> None:
    zone_id = _id_of(site, zone)
    connection.execute(delete(checkpoints).where(checkpoints.c.zone_id == zone_id))
    connection.execute(insert(checkpoints).values(zone_id=zone_id, stored=time.time(), **checkpoint._asdict()))


def _id_of(site: str, zone: str) -> ScalarSelect[int]:
    return select(zones.c.id).where(zones.c.site == site, zones.c.name == zone).scalar_subquery()
