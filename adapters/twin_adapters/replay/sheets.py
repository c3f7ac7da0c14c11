"""Tables in the scratch database that gather a replay's output, so that months of it take no memory."""

import sqlite3
from collections.abc import Iterable, Sequence
from typing import TextIO

from twin.schema.decisions import Decision

Rows = list[Sequence[object]]


class Sheet:
    """A table in which a later row replaces one with the same key."""

    def __init__(self, database: sqlite3.Connection, name: str, columns: str, key: str) -> None:
        self._database = database
        self._name = name
        self._key = key
        self._insert = f"INSERT OR REPLACE INTO {name} VALUES ({','.join('?' for _ in columns.split(','))})"
        database.execute(f"CREATE TABLE {name} ({columns}, PRIMARY KEY ({key}))")

    def add_rows(self, rows: Iterable[Sequence[object]]) -> None:
        self._database.executemany(self._insert, rows)

    def rows(self) -> sqlite3.Cursor:
        """In the order of their keys."""
        return self._database.execute(f"SELECT * FROM {self._name} ORDER BY {self._key}")

    def take_rows(self) -> Rows:
        """All rows, which leave the table."""
        rows: Rows = self.rows().fetchall()
        self.clear()
        return rows

    def clear(self) -> None:
        self._database.execute(f"DELETE FROM {self._name}")


class DecisionSheet:
    """Each decision with its last status, in the order in which they were made."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        database.execute("CREATE TABLE decisions (id UNIQUE, body)")

    def add(self, decisions: Iterable[Decision]) -> None:
        for decision in decisions:
            self._database.execute(
                "INSERT INTO decisions VALUES (?,?) ON CONFLICT (id) DO UPDATE SET body = excluded.body",
                (decision.id, decision.model_dump_json()),
            )

    def write(self, output: TextIO) -> None:
        output.writelines(
            f"{body}\n" for (body,) in self._database.execute("SELECT body FROM decisions ORDER BY rowid")
        )
