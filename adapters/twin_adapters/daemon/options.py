"""What a daemon is told at its start."""

from dataclasses import dataclass

from twin.config.site import Site
from twin_adapters.daemon.webhook import WebhookAddress
from twin_adapters.mqtt.broker import Broker
from twin_adapters.sql.bookmarks import Bookmarks
from twin_adapters.sql.database import Database
from twin_adapters.sql.retention import Retention


@dataclass(frozen=True, slots=True)
class Options:
    """What a daemon was started with."""

    site: Site
    zones: tuple[str, ...]
    """Those that this daemon runs, in the site file's order."""
    broker: Broker | None
    database: Database
    retention: Retention
    client_id: str | None = None
    notify: WebhookAddress | None = None
    zone_group: str = ""
    """What `--zones` named, which tells this daemon's bookmarks from those of the site's other daemons."""

    @property
    def bookmarks(self) -> Bookmarks:
        return Bookmarks(self.site.name, self.zone_group)
