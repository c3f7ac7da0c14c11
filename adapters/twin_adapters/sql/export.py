"""The journal as a log."""

from collections.abc import Iterator, Sequence
from heapq import merge
from operator import itemgetter
from typing import Any

from sqlalchemy import Connection, Row, select
from sqlalchemy.exc import DBAPIError

from twin.util.errors import InputError
from twin.util.wording import listed, shown, suggestion
from twin_adapters.sql.database import Database, cause_of
from twin_adapters.sql.journal import read_page
from twin_adapters.sql.migrate import known_revision
from twin_adapters.sql.schema import zones


def stored_events(database: Database, site: str | None, names: Sequence[str]) -> Iterator[str]:
    """Each event that was stored when this began, in the order of its receipt. A daemon may be running meanwhile."""
    if database.file and not database.file.is_file():
        raise InputError(f"{database}: no such file; name the daemon's database with --db")
    try:
        with database.engine.connect() as connection:
            if known_revision(database, connection) is None:
                raise InputError(f"{database}: no twin has run on this database")
            chosen = _choose(connection.execute(select(*zones.c["id", "site", "name", "position"])).all(), site, names)
            streams = [_rows(connection, zone.id, zone.position) for zone in chosen]
            for _, _, body in merge(*streams, key=itemgetter(1)):
                yield body
    except DBAPIError as error:
        raise InputError(f"{database}: {cause_of(error)}") from None


def _choose(rows: Sequence[Row[Any]], site: str | None, names: Sequence[str]) -> list[Row[Any]]:
    sites = sorted({row.site for row in rows})
    if site is None and len(sites) > 1:
        raise InputError(f"--site-name: the database holds the sites {listed(sites)}; choose one")
    if site is not None and site not in sites:
        raise InputError(f"--site-name: the database has no site {shown(site)}; {suggestion(site, sites)}")
    known = {row.name: row for row in rows if site in (None, row.site)}
    for name in names:
        if name not in known:
            raise InputError(f"--zones: the database has no zone {shown(name)}; {suggestion(name, known)}")
    return [row for name, row in sorted(known.items()) if not names or name in names]


def _rows(connection: Connection, zone_id: int, last: int) -> Iterator[list[Any]]:
    after = 0
    while page := read_page(connection, zone_id, after, last):
        connection.rollback()  # A slow reader of the output must not keep the daemon's log from being recycled.
        yield from page
        after = page[-1][0]
