"""PostgreSQL databases whose encoding, such as WIN1252, lacks some of Unicode. The server is the judge of which."""

import logging
from typing import Any

from sqlalchemy import Connection, func, select
from sqlalchemy.exc import DataError

from twin.config.site import Site
from twin.util.errors import InputError
from twin.util.wording import shown
from twin_adapters.sql.database import Database

log = logging.getLogger(__name__)

REMEDY = "move to a database with the encoding UTF8"
_HOLD_EVERYTHING = ("UTF8", "SQL_ASCII")
"""SQL_ASCII converts nothing, so it gives back the UTF-8 that it was given."""


def narrow_encoding(connection: Connection) -> str | None:
    """The name of the database's encoding, unless that holds any text."""
    if connection.dialect.name != "postgresql":
        return None
    driver: Any = connection.connection.driver_connection
    encoding: str = driver.info.parameter_status("server_encoding")
    return None if encoding in _HOLD_EVERYTHING else encoding


def check_encoding(database: Database, site: Site, client_id: str | None) -> None:
    """Warns of a narrow encoding, and raises InputError if it cannot hold the site's own names."""
    with database.engine.connect() as connection:
        if (encoding := narrow_encoding(connection)) is None:
            return
        stations = [station for zone in site.zones.values() for station in zone.all_stations]
        for name in (site.name, *site.zones, *stations, client_id or ""):
            try:
                if not name.isascii():
                    connection.execute(select(func.length(name)))
            except DataError:
                cause = f"the database's encoding, {encoding}, cannot hold the name {shown(name)}"
                raise InputError(f"{database}: {cause}; {REMEDY}") from None
    log.warning("%s has the encoding %s, so events with other characters are rejected; %s", database, encoding, REMEDY)
