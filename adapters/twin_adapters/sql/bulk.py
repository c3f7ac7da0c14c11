"""Many rows in one step, as one JSON value.

sqlite3 gives up the GIL for every row, and beside a busy model must then wait its turn to get it back. A single step
waits once, and leaves the other threads free for all of its length.
"""

from collections.abc import Sequence
from typing import Any

from msgspec import json
from sqlalchemy import Column, Connection, Dialect, Select, Table, Text, cast, func, select

from twin.util.json_text import encode_json
from twin_adapters.sql.schema import Moment

_DOCUMENT_BYTES = 16 * 1024 * 1024
"""PostgreSQL refuses a jsonb value over 256 MB, which the rejects of one message could reach."""


class BulkInsert:
    """Rows are sequences in the order of `columns`, with times as epoch seconds. NaN and infinity become null.

    A row whose `key` is already there is skipped, or with `replace` overwrites the other columns given.
    """

    def __init__(self, table: Table, columns: str = "", key: str = "", replace: bool = False) -> None:
        self._table = table
        self._columns = columns.split() or table.columns.keys()
        self._key, self._replace = key.split(), replace
        self._statements: dict[str, str] = {}

    def __call__(self, connection: Connection, rows: Sequence[Sequence[object]]) -> int:
        """Returns how many were written."""
        if not rows:
            return 0
        dialect = connection.dialect
        if dialect.name not in self._statements:
            self._statements[dialect.name] = self._statement(dialect)
        document = encode_json(rows)
        if len(document) > _DOCUMENT_BYTES and (half := len(rows) // 2):
            return self(connection, rows[:half]) + self(connection, rows[half:])
        return connection.exec_driver_sql(self._statements[dialect.name], (document.decode(),)).rowcount

    def _statement(self, dialect: Dialect) -> str:
        values = [_value(dialect, self._table.c[name], place) for place, name in enumerate(self._columns)]
        source = "jsonb_array_elements(%s::jsonb)" if dialect.name == "postgresql" else "json_each(?) WHERE true"
        names = ", ".join(f'"{name}"' for name in self._columns)
        statement = f"INSERT INTO {self._table.name} ({names}) SELECT {', '.join(values)} FROM {source}"
        if not self._key:
            return statement
        changes = ", ".join(f'"{name}" = excluded."{name}"' for name in self._columns if name not in self._key)
        action = f"UPDATE SET {changes}" if self._replace else "NOTHING"
        return f"{statement} ON CONFLICT ({', '.join(self._key)}) DO {action}"


def _value(dialect: Dialect, column: Column[Any], place: int) -> str:
    if dialect.name == "postgresql":
        if isinstance(column.type, Moment):
            return f"to_timestamp((value ->> {place})::float8)"
        return f"(value ->> {place})::{column.type.compile(dialect)}"
    value = f"json_extract(value, '$[{place}]')"
    return f"strftime('%Y-%m-%dT%H:%M:%fZ', {value}, 'unixepoch')" if isinstance(column.type, Moment) else value


def fetch(connection: Connection, query: Select[Any]) -> list[list[Any]]:
    """The rows of a query whose columns are integers and text, sorted."""
    columns = query.subquery().c
    if connection.dialect.name == "postgresql":
        rows = func.json_agg(func.json_build_array(*columns))
    else:
        rows = func.json_group_array(func.json_array(*columns))
    return sorted(json.decode(connection.scalar(select(cast(rows, Text))) or "[]"))
