"""Sorts events and drops repeated ids in a temporary database, so that a recording may be larger than memory."""

import sqlite3
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from twin.util.errors import InputError
from twin_adapters.decoding.outcomes import Accepted

_BATCH = 5_000
_FORWARD_WEIGHT = 3
"""A file counts as newest-first only if most steps go back; one that is merely shuffled does not."""
_CACHE_KIB = 48_000
_SCHEMA = """
CREATE TABLE events (zone TEXT, id TEXT, time REAL, file INTEGER, line INTEGER, text TEXT, UNIQUE (zone, id));
"""


class Spooled(NamedTuple):
    file: int
    line: int
    text: str


@contextmanager
def scratch_database() -> Iterator[sqlite3.Connection]:
    """It lives in memory until it outgrows its cache, and leaves no file behind."""
    database = sqlite3.connect("")
    try:
        database.executescript(f"PRAGMA journal_mode = OFF; PRAGMA cache_size = -{_CACHE_KIB};")
        yield database
    except sqlite3.OperationalError as error:
        raise InputError(f"cannot keep temporary data: {error}; set TMPDIR to a directory with room") from None
    finally:
        database.close()


class Spool:
    def __init__(self, database: sqlite3.Connection) -> None:
        self.offered = self.kept = 0
        self._database = database
        self._batch: list[tuple[str, str, float, int, int, str]] = []
        self._last_time: dict[int, float] = {}
        self._direction = Counter[int]()
        database.executescript(_SCHEMA)

    def add(self, accepted: Accepted, file: int, line: int) -> None:
        event = accepted.event
        last, self._last_time[file] = self._last_time.get(file, event.time), event.time
        if event.time != last:
            self._direction[file] += _FORWARD_WEIGHT if event.time > last else -1
        self._batch.append((accepted.zone, event.id, event.time, file, line, accepted.text))
        if len(self._batch) >= _BATCH:
            self.settle()

    def settle(self) -> None:
        """Bring the counts up to date."""
        self.offered += len(self._batch)
        self.kept += self._database.executemany(
            "INSERT OR IGNORE INTO events VALUES (?,?,?,?,?,?)", self._batch
        ).rowcount
        self._batch.clear()

    def newest_time(self) -> float:
        return float(self._database.execute("SELECT MAX(time) FROM events").fetchone()[0])

    def median_time(self) -> float:
        query = "SELECT time FROM events ORDER BY time LIMIT 1 OFFSET ?"
        return float(self._database.execute(query, [(self.kept - 1) // 2]).fetchone()[0])

    def read(self, by_time: bool) -> Iterator[Spooled]:
        """Equal times keep the order of their files and lines, read from the bottom where the newest is at the top."""
        backward = ", ".join(str(file) for file, steps in self._direction.items() if steps < 0)
        order = f"time, file, CASE WHEN file IN ({backward}) THEN -line ELSE line END, rowid" if by_time else "rowid"
        return map(Spooled._make, self._database.execute(f"SELECT file, line, text FROM events ORDER BY {order}"))
