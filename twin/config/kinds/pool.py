"""A pool in the site file."""

from typing import Literal

from pydantic import Field

from twin.config.figures import StationRates, StationServers
from twin.config.zone import ZoneConfig


class PoolConfig(ZoneConfig):
    """`interchangeable` lets waiting orders be moved; until one is, it stays in its own station's queue."""

    kind: Literal["pool"] = "pool"
    servers: StationServers = Field(default=1, validate_default=True)
    interchangeable: bool = False
    arrival_rate: StationRates | None = None
