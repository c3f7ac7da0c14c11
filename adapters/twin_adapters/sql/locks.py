"""One writer for each zone."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from hashlib import blake2b

from sqlalchemy import Connection, func, select, text

from twin.util.errors import InputError
from twin_adapters.sql.database import Database

_LEASE = text(
    "SELECT set_config(name, :milliseconds, false) FROM pg_settings "
    "WHERE name IN ('idle_session_timeout', 'idle_in_transaction_session_timeout')"
)
_KEEPALIVES = text(
    "SELECT set_config('tcp_keepalives_idle', '3', false), set_config('tcp_keepalives_interval', '1', false), "
    "set_config('tcp_keepalives_count', '3', false), set_config('tcp_user_timeout', '6000', false), "
    "CASE current_setting('synchronous_commit') WHEN 'off' THEN set_config('synchronous_commit', 'on', false) END"
)


def lock_key(*names: str) -> int:
    return int.from_bytes(blake2b("/".join(["twin", *names]).encode(), digest_size=8).digest(), signed=True)


@contextmanager
def sole_use(database: Database) -> Iterator[None]:
    """Refuses a second daemon on a SQLite file. The lock is SQLite's own, on a file beside it, and dies with us."""
    if database.file is None:
        yield
        return
    file = database.file.resolve()
    if file.is_dir() or not file.parent.is_dir():
        raise InputError(f"{database}: {'is a directory' if file.is_dir() else 'its directory does not exist'}")
    try:
        lock = sqlite3.connect(f"{file}.lock", timeout=1.0, isolation_level=None)
        lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        busy = error.sqlite_errorcode == sqlite3.SQLITE_BUSY
        cause = "another twin is using this file; to run several, use PostgreSQL or another --db" if busy else error
        raise InputError(f"{database}: {cause}") from None
    with closing(lock):
        yield


def lock_zones(connection: Connection, site: str, zones: Iterable[str]) -> bool:
    """Takes all the zones or none, for as long as the connection lasts."""
    if connection.dialect.name != "postgresql":
        return True
    connection.execute(_KEEPALIVES)
    if all(connection.scalar(select(func.pg_try_advisory_lock(lock_key(site, zone)))) for zone in sorted(zones)):
        return True
    connection.execute(select(func.pg_advisory_unlock_all()))
    return False


def unlock_zones(connection: Connection, site: str, zones: Iterable[str]) -> None:
    """Gives them up, however often each was taken."""
    for zone in zones if connection.dialect.name == "postgresql" else ():
        while connection.scalar(select(func.pg_advisory_unlock(lock_key(site, zone)))):
            pass


def end_lease(connection: Connection) -> None:
    if connection.dialect.name == "postgresql":
        connection.execute(_LEASE, {"milliseconds": "0"})


def start_lease(connection: Connection) -> None:
    """From now on the server frees the locks of an owner that hangs, and not only those of one that dies."""
    if connection.dialect.name == "postgresql":
        connection.execute(_LEASE, {"milliseconds": "5000"})
