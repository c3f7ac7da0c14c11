"""The broker session that goes with some zones, kept so that a restart or a standby resumes it."""

import logging
import secrets

from sqlalchemy import Connection, select, update

from twin.config.site import Site
from twin_adapters.mqtt.subscriber import Session
from twin_adapters.sql.schema import zones
from twin_adapters.sql.writer import Writer

log = logging.getLogger(__name__)


def load_session(writer: Writer, site: Site, client_id: str | None) -> Session:
    """A new id is random, so that two twins with databases of their own never evict each other."""
    query = select(*zones.c["name", "client_id", "filters", "sessions_lost"]).where(zones.c.site == site.name)
    rows = writer.write(lambda connection: connection.execute(query).all())
    ours = [row for row in rows if row.name in writer.names]
    earlier = {row.client_id: row.filters for row in ours if row.client_id}
    shared = {row.client_id for row in rows if row.name in site.zones and row.name not in writer.names}
    if client_id is None:
        resumable = len(earlier) == 1 and not shared.intersection(earlier)
        client_id = next(iter(earlier)) if resumable else f"twin-{secrets.token_hex(8)}"
    session = Session(client_id, earlier.get(client_id), max(row.sessions_lost for row in ours))
    if left := [name for name, filters in earlier.items() if name != client_id and filters is not None]:
        session.times_lost += 1
        log.warning("The zones or the client id have changed: what the broker holds for %s is not read", left[0])
    save_session(writer, session)
    return session


def save_session(writer: Writer, session: Session) -> None:
    values = {"client_id": session.client_id, "filters": session.filters, "sessions_lost": session.times_lost}

    def work(connection: Connection) -> None:
        connection.execute(update(zones).where(writer.its_zones).values(values))

    writer.write(work)
