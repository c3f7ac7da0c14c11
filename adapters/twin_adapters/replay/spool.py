"""Sorts events and drops duplicates in a temporary database, so that a recording may be larger than memory."""

import sqlite3
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from math import inf
from typing import NamedTuple

from msgspec import Struct

from twin.schema.event_models import read_event
from twin.util.errors import InputError
from twin_adapters.decoding.identity import mark_reused_id, subject_of
from twin_adapters.decoding.outcomes import Accepted

_BATCH, _PAGE = 2_800, 1_000
_ROWS_PER_STATEMENT = 140
"""Their values stay under the 999 that an old SQLite takes."""
_FORWARD_WEIGHT = 3
"""A file counts as newest-first only if most steps go back; one that is merely shuffled does not."""
_CACHE_KIB = 48_000
_SCHEMA = """
CREATE TABLE events (
    zone TEXT, id TEXT, subject TEXT, time REAL, file INTEGER, line INTEGER, text TEXT, UNIQUE (zone, id, subject)
);
"""
_LATER_USES_OF_IDS = """
SELECT later.rowid FROM (SELECT zone, id, MIN(rowid) AS first FROM events GROUP BY zone, id HAVING COUNT(*) > 1)
JOIN events AS later USING (zone, id) WHERE later.rowid > first
"""


class Placed(NamedTuple):
    """Where an event stands in the order of reading, and its time."""

    number: int
    file: int
    time: float


class Spooled(Struct, gc=False):
    """An event as its line in a log, with what is needed to route it unread."""

    zone: str
    time: float
    text: str
    from_table: bool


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
    """A recording's events on disk, so that sorting them takes little memory."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self.offered = self.kept = 0
        self.offered_by_zone = Counter[str]()
        self.in_order_until = inf
        """Sorting by time would leave the events up to this time as they were added."""
        self._database = database
        self._batch: list[tuple[str, str, str, float, int, int, str]] = []
        self._last_time: dict[int, float] = {}
        self._direction = Counter[int]()
        self._last_place = 0.0, 0, 0
        database.executescript(_SCHEMA)

    def add(self, accepted: Accepted, file: int, line: int) -> None:
        event = accepted.event
        time = event.time
        last = self._last_time.get(file, time)
        self._last_time[file] = time
        if time != last:
            self._direction[file] += _FORWARD_WEIGHT if time > last else -1
        place = time, file, line
        if place < self._last_place:
            self.in_order_until = min(self.in_order_until, time)
        self._last_place = place
        self._batch.append((accepted.zone, event.id, subject_of(event), time, file, line, accepted.text))
        if len(self._batch) >= _BATCH:
            self.settle()

    def settle(self) -> None:
        """Bring the counts up to date."""
        self.offered += len(self._batch)
        for start in range(0, len(self._batch), _ROWS_PER_STATEMENT):
            rows = self._batch[start : start + _ROWS_PER_STATEMENT]
            statement = f"INSERT OR IGNORE INTO events VALUES {','.join(['(?,?,?,?,?,?,?)'] * len(rows))}"
            self.kept += self._database.execute(statement, [*chain.from_iterable(rows)]).rowcount
        self.offered_by_zone.update([row[0] for row in self._batch])
        self._batch.clear()

    def replace(self, accepted: Accepted) -> None:
        """Take the new time and text of an event that was added before."""
        self.settle()
        self.in_order_until = -inf
        event = accepted.event
        values = event.time, accepted.text, accepted.zone, event.id, subject_of(event)
        self._database.execute("UPDATE events SET time = ?, text = ? WHERE (zone, id, subject) = (?, ?, ?)", values)

    def get(self, number: int) -> Accepted:
        zone, text = self._database.execute("SELECT zone, text FROM events WHERE rowid = ?", [number]).fetchone()
        return Accepted(zone, read_event(text), text)

    def mark_reused_ids(self) -> None:
        for (number,) in self._database.execute(_LATER_USES_OF_IDS).fetchall():
            accepted = self.get(number)
            mark_reused_id(accepted)
            self.replace(accepted)

    def newest(self, count: int) -> list[Placed]:
        """The events with the latest times, the latest first."""
        rows = self._database.execute("SELECT rowid, file, time FROM events ORDER BY time DESC LIMIT ?", [count])
        return list(map(Placed._make, rows))

    def around(self, number: int, reach: int) -> list[Placed]:
        """An event and those that were read just before and after it."""
        query = "SELECT rowid, file, time FROM events WHERE rowid BETWEEN ? AND ? ORDER BY rowid"
        return list(map(Placed._make, self._database.execute(query, [number - reach, number + reach])))

    def newest_time(self) -> float:
        return float(self._database.execute("SELECT MAX(time) FROM events").fetchone()[0])

    def median_time(self) -> float:
        query = "SELECT time FROM events ORDER BY time LIMIT 1 OFFSET ?"
        return float(self._database.execute(query, [(self.kept - 1) // 2]).fetchone()[0])

    def after(self, count: int, most: int) -> list[tuple[int, str, float, str]]:
        """The file, zone, time and text of the events that were kept after the first `count`."""
        query = "SELECT file, zone, time, text FROM events WHERE rowid > ? ORDER BY rowid LIMIT ?"
        return self._database.execute(query, [count, most]).fetchall()

    def read(self, by_time: bool) -> Iterator[list[tuple[int, int, str, float, str]]]:
        """Pages of each event's file, line, zone, time and text.

        Equal times keep the order of their files and lines, read from the bottom where the newest is at the top.
        """
        backward = ", ".join(str(file) for file, steps in self._direction.items() if steps < 0)
        order = f"time, file, CASE WHEN file IN ({backward}) THEN -line ELSE line END, rowid"
        if not by_time or self.in_order_until == inf:
            order = "rowid"
        rows = self._database.execute(f"SELECT file, line, zone, time, text FROM events ORDER BY {order}")
        while page := rows.fetchmany(_PAGE):
            yield page
