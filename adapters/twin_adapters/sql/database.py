"""Where the database is, and how its connections are set up."""

import sqlite3
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError

from twin.util.errors import InputError

_EXPECTED = "expected sqlite:///FILE or postgresql://USER@HOST/DATABASE"
_SQLITE_SETTINGS = (
    "synchronous = FULL",
    "cache_size = -32000",
    "wal_autocheckpoint = 8000",
    "journal_size_limit = 67108864",
)
# Without these a server that has vanished is waited for for a quarter of an hour.
_POSTGRES_SETTINGS = {
    "application_name": "twin",
    "client_encoding": "utf8",
    "connect_timeout": "3",
    "keepalives_idle": "3",
    "keepalives_interval": "1",
    "keepalives_count": "3",
    "tcp_user_timeout": "6000",
}
_LASTING_FAULTS = (
    "authentication failed",
    "no password supplied",
    "does not exist",
    "no pg_hba.conf entry",
    "permission denied",
    "invalid connection option",
    "certificate verify failed",
    "not a database",
    "unable to open",
    "readonly database",
    "already exists",
    "malformed",
)


class Database:
    """Prints without its password or options, so it is safe to log."""

    def __init__(self, address: str) -> None:
        url = _parse(address)
        self.file = Path(url.database or "") if url.get_backend_name() == "sqlite" else None
        self._shown = str(self.file or URL.create("postgresql", url.username, None, url.host, url.port, url.database))
        if self.file:
            self.engine = create_engine(url, hide_parameters=True, connect_args={"timeout": 1.0})
            event.listen(self.engine, "connect", _set_up_sqlite)
            event.listen(self.engine, "begin", _begin_sqlite)
        else:
            url = url.set(query=_POSTGRES_SETTINGS | dict(url.query))
            self.engine = create_engine(url, hide_parameters=True, pool_pre_ping=True)

    def __str__(self) -> str:
        return self._shown

    def connect_to_write(self) -> Connection:
        return self.engine.connect().execution_options(writes=True)

    def refuse_if_lasting(self, error: DBAPIError) -> None:
        """Raises InputError where waiting would not help."""
        if any(fault in cause_of(error) for fault in _LASTING_FAULTS):
            raise InputError(f"{self}: {cause_of(error)}") from None


def cause_of(error: DBAPIError) -> str:
    """The driver's first line, without the statement."""
    return str(error.orig).strip().partition("\n")[0]


def _parse(address: str) -> URL:
    """Errors never quote the address, which may hold a password."""
    if "://" not in address and (set(address) & set("@=") or address.startswith(("sqlite:", "postgres"))):
        raise InputError(f"--db: {_EXPECTED}")
    try:
        url = make_url(address) if "://" in address else URL.create("sqlite", database=address)
    except (ArgumentError, ValueError):
        raise InputError(f"--db: {_EXPECTED}") from None
    if url.get_backend_name() == "sqlite":
        if url.database in (None, "", ":memory:") or url.host or url.username or url.query:
            raise InputError("--db: SQLite needs a file and no options, as in sqlite:///twin.db")
        return URL.create("sqlite", database=url.database)
    if url.get_backend_name() not in ("postgresql", "postgres"):
        raise InputError(f"--db: {_EXPECTED}")
    if "@" in f"{url.host}{url.database}":
        raise InputError("--db: write an @ in the password as %40")
    if find_spec("psycopg") is None:
        raise InputError("--db: PostgreSQL needs a driver; install warehouse-twin[postgres]")
    return url.set(drivername="postgresql+psycopg")


def _set_up_sqlite(connection: sqlite3.Connection, _record: Any) -> None:
    connection.isolation_level = None  # The driver's own BEGIN would leave schema changes outside the transaction.
    for setting in _SQLITE_SETTINGS:
        connection.execute(f"PRAGMA {setting}")


def _begin_sqlite(connection: Connection) -> None:
    options = connection.get_execution_options()
    if options.get("sets_up"):  # The mode stays with the file, which a mere reader must leave as it is.
        connection.exec_driver_sql("PRAGMA journal_mode = WAL")
    connection.exec_driver_sql("BEGIN IMMEDIATE" if options.get("writes") else "BEGIN")
