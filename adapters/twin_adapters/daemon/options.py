"""What a daemon is told at its start."""

from dataclasses import dataclass

from twin.config.site import Site
from twin_adapters.mqtt.broker import Broker
from twin_adapters.sql.database import Database
from twin_adapters.sql.retention import Retention


@dataclass(frozen=True, slots=True)
class Options:
    site: Site
    zones: tuple[str, ...]
    """Those that this daemon runs, in the site file's order."""
    broker: Broker
    database: Database
    retention: Retention
    client_id: str | None = None
