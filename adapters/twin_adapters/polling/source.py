"""Another system's database, opened for reading alone. No text from here holds its password."""

import os
import re
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, Select, bindparam, column, create_engine, false, make_url, select, text
from sqlalchemy import literal_column as literal
from sqlalchemy.exc import ArgumentError, DBAPIError, SQLAlchemyError
from sqlalchemy.pool import NullPool

from twin.config.polls import Poll
from twin.config.site import Site
from twin.util.errors import InputError
from twin.util.wording import listed, shown
from twin_adapters.files.tables import column_key
from twin_adapters.sql.database import Database, cause_of

_QUERY_SECONDS = 60
_READ_ONLY = {
    "postgresql": ("SET TRANSACTION READ ONLY", f"SET LOCAL statement_timeout = '{_QUERY_SECONDS}s'"),
    "mysql": ("START TRANSACTION READ ONLY",),
    "mariadb": ("START TRANSACTION READ ONLY",),
    "oracle": ("SET TRANSACTION READ ONLY",),
}
_EXPECTED = "expected sqlite:///FILE, postgresql://USER@HOST/DATABASE or another SQLAlchemy URL"

Row = tuple[Any, ...]


class PollError(Exception):
    """A poll cannot be read just now. The text is safe to show."""


class PolledQuery:
    """A poll's query, read in the order of its cursor. Each read is a short transaction that is rolled back.

    The constructor connects to nothing, and raises InputError for what waiting would not mend.
    """

    def __init__(self, poll: Poll) -> None:
        self._poll = poll
        try:
            self._password = _password(poll)
            self._engine, self._shown = _engine(poll.url, self._password)
        except InputError as error:
            raise InputError(f"poll {poll.name}: {str(error).replace('--db:', 'url:')}") from None
        # Without the backslash, SQLAlchemy would take the ":30" of '10:30' for a parameter.
        rows = text(poll.query.replace(":", r"\:")).columns().subquery("polled")
        self._all: Select[Any] = select(literal("*")).select_from(rows)
        self.columns: list[str] = []
        self.cursor_index = 0

    def __str__(self) -> str:
        return self._shown

    def close(self) -> None:
        self._engine.dispose()

    def describe(self) -> None:
        """Finds the columns. Call it before the other reads, and again after a failure."""
        with self._reading() as connection:
            self.columns = list(connection.execute(self._all.where(false())).keys())
        self.cursor_index = find_column(self.columns, self._poll.cursor, "cursor")

    def rows_from(self, start: Any, limit: int, *, including: bool = True) -> list[Row]:
        """The first rows from a value of the cursor on, or from the beginning if that is None."""
        cursor = self._cursor
        if start is None:
            wanted = cursor.is_not(None)
        else:
            wanted = cursor >= bindparam("start") if including else cursor > bindparam("start")
        return self._rows(self._all.where(wanted).order_by(cursor).limit(limit), start)

    def rows_at(self, value: Any, limit: int) -> list[Row]:
        return self._rows(self._all.where(self._cursor == bindparam("start")).limit(limit), value)

    def last_rows(self, limit: int) -> list[Row]:
        return self._rows(self._all.where(self._cursor.is_not(None)).order_by(self._cursor.desc()).limit(limit))[::-1]

    def has_rows_without_cursor(self) -> bool:
        return bool(self._rows(self._all.where(self._cursor.is_(None)).limit(1)))

    @property
    def _cursor(self) -> Any:
        return column(self.columns[self.cursor_index])

    def _rows(self, query: Select[Any], start: Any = None) -> list[Row]:
        with self._reading() as connection:
            result = connection.execute(query, {} if start is None else {"start": start})
            rows = [tuple(row) for row in result]
            if list(result.keys()) != self.columns:
                raise PollError("the query's columns have changed")
        return rows

    @contextmanager
    def _reading(self) -> Iterator[Connection]:
        try:
            with self._engine.connect() as connection:
                for statement in _READ_ONLY.get(connection.dialect.name, ()):
                    connection.exec_driver_sql(statement)
                yield connection
        except SQLAlchemyError as error:
            self._engine.dispose()
            cause = cause_of(error) if isinstance(error, DBAPIError) else str(error).partition("\n")[0]
            if self._password:
                cause = re.sub(rf"(?<!\w){re.escape(self._password)}(?!\w)", "***", cause)
            raise PollError(cause) from None


def check_polls(site: Site) -> None:
    """Raises InputError for a poll whose URL, driver or password will not do."""
    for poll in site.polls:
        PolledQuery(poll).close()


def find_column(columns: list[str], name: str, role: str) -> int:
    """Its index, in any case and spacing. Raises PollError."""
    found = matching_columns(columns, name)
    if len(found) != 1:
        problem = f"has {len(found)} columns" if found else "has no column"
        raise PollError(f"{role}: the query {problem} {shown(name)}; it gives {listed(map(shown, columns), 20)}")
    return found[0]


def matching_columns(columns: list[str], name: str) -> list[int]:
    exact = [index for index, title in enumerate(columns) if title == name]
    return exact or [index for index, title in enumerate(columns) if column_key(title) == column_key(name)]


def _password(poll: Poll) -> str | None:
    if poll.password_file is not None:
        try:
            return Path(poll.password_file).read_text("utf-8-sig").rstrip("\r\n")
        except (OSError, ValueError) as error:
            raise InputError(f"password_file: {getattr(error, 'strerror', None) or 'is not UTF-8 text'}") from None
    if poll.password_variable is not None and poll.password_variable not in os.environ:
        # Not quoted, since someone may have written the password itself there.
        raise InputError("password_variable: the daemon's environment has no variable of that name")
    return os.environ[poll.password_variable] if poll.password_variable else None


def _engine(address: str, password: str | None) -> tuple[Engine, str]:
    """The engine, and the address as it may be shown."""
    if address.startswith("postgres"):
        database = Database(address, only_reads=True, password=password)
        return database.engine, str(database)
    try:
        url = make_url(address) if "://" in address else URL.create("sqlite", database=address)
        if url.get_backend_name() == "sqlite":
            return _sqlite_engine(url), url.database or ""
        engine = create_engine(url.set(password=password), hide_parameters=True, pool_pre_ping=True)
    except ImportError as error:
        raise InputError(f"url: its driver needs the Python package {error.name}, which is not installed") from None
    except (ArgumentError, ValueError):
        raise InputError(f"url: {_EXPECTED}") from None
    return engine, url.set(query={}).render_as_string()


def _sqlite_engine(url: URL) -> Engine:
    if url.database in (None, "", ":memory:") or url.host or url.query:
        raise InputError("url: SQLite needs a file and no options, as in sqlite:///wms.db")
    uri = f"{Path(url.database or '').absolute().as_uri()}?mode=ro"

    def connect() -> sqlite3.Connection:
        connection = sqlite3.connect(uri, uri=True, timeout=5.0)
        connection.text_factory = lambda data: data.decode(errors="replace")
        return connection

    # A connection for each read, so that a file which is replaced by a new export is followed.
    return create_engine("sqlite://", creator=connect, poolclass=NullPool, hide_parameters=True)
