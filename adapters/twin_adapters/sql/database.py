"""Where the database is, and how its connections are set up."""

import os
import re
import sqlite3
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, create_engine, event
from sqlalchemy.exc import DBAPIError

from twin.util.errors import InputError
from twin_adapters.sql.address import parse_address

_FAILED_ATTEMPT = re.compile(r"^- (host: .*)", re.MULTILINE)
_SQLITE_SETTINGS = (
    "synchronous = FULL",
    "cache_size = -32000",
    "secure_delete = FAST",  # Some builds would write zeros over each checkpoint that is replaced, while commits wait.
    "wal_autocheckpoint = 8000",
    "journal_size_limit = 67108864",
)
# Without these a server that has vanished is waited for for a quarter of an hour.
_POSTGRES_SETTINGS = {
    "application_name": "twin",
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
    "invalid target_session_attrs value",
    "could not match",
    "certificate verify failed",
    "not a database",
    "unable to open",
    "readonly database",
    "already exists",
    "malformed",
)


class Database:
    """Prints without its password or options, so it is safe to log."""

    def __init__(self, address: str, *, only_reads: bool = False, password: str | None = None) -> None:
        parsed = parse_address(address)
        url = parsed.url
        self.file = Path(url.database or "") if url.get_backend_name() == "sqlite" else None
        self._shown = str(self.file or parsed)
        if self.file:
            self.engine = create_engine(url, hide_parameters=True, connect_args={"timeout": 1.0})
            event.listen(self.engine, "connect", _set_up_sqlite)
            event.listen(self.engine, "begin", _begin_sqlite)
        else:
            defaults = dict(_POSTGRES_SETTINGS)
            if parsed.has_several_hosts and not only_reads and "PGTARGETSESSIONATTRS" not in os.environ:
                defaults["target_session_attrs"] = "read-write"  # Or a standby that is listed first would be kept.
            # In any other client encoding the driver fails on text that the database could hold.
            url = url.set(query=defaults | dict(url.query) | {"client_encoding": "utf8"})
            arguments = parsed.driver_arguments | ({} if password is None else {"password": password})
            self.engine = create_engine(url, hide_parameters=True, pool_pre_ping=True, connect_args=arguments)

    def __str__(self) -> str:
        return self._shown

    def connect_to_write(self) -> Connection:
        return self.engine.connect().execution_options(writes=True)

    def refuse_if_lasting(self, error: DBAPIError) -> None:
        """Raises InputError where waiting would not help."""
        if any(fault in cause_of(error) for fault in _LASTING_FAULTS):
            raise InputError(f"{self}: {cause_of(error)}") from None


def cause_of(error: DBAPIError) -> str:
    """The driver's first line, without the statement. Where it tried several hosts, the first line for each."""
    message = str(error.orig).strip()
    return "; ".join(_FAILED_ATTEMPT.findall(message)) or message.partition("\n")[0]


def _set_up_sqlite(connection: sqlite3.Connection, _record: Any) -> None:
    connection.isolation_level = None  # The driver's own BEGIN would leave schema changes outside the transaction.
    for setting in _SQLITE_SETTINGS:
        connection.execute(f"PRAGMA {setting}")


def _begin_sqlite(connection: Connection) -> None:
    options = connection.get_execution_options()
    if options.get("sets_up"):  # The mode stays with the file, which a mere reader must leave as it is.
        connection.exec_driver_sql("PRAGMA journal_mode = WAL")
    connection.exec_driver_sql("BEGIN IMMEDIATE" if options.get("writes") else "BEGIN")
