"""Finds the rows of a query that are new, without missing those that commit late or share a cursor value.

A row gets its cursor value when it is written, and is seen only once it is committed, so rows appear out of order.
The *window* is the rows from the `settled` value on. It is read again and again, and a digest tells which rows were
taken before. A value is settled once `late_seconds` have passed since it was seen: all smaller ones were given out
before that, and so are committed by now. This needs no arithmetic on the cursor, and no clock but the daemon's.
"""

import logging
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import tzinfo
from decimal import Decimal
from typing import Any

from twin.config.polls import Poll
from twin.util.wording import shown
from twin_adapters.decoding.outcomes import stable_id
from twin_adapters.polling import cursors
from twin_adapters.polling.rows import Cells, cells_of
from twin_adapters.polling.source import PolledQuery, PollError, Row

log = logging.getLogger(__name__)

PAGE_ROWS = 2_000
WINDOW_ROWS = 100_000


@dataclass(slots=True)
class Step:
    """What one commit must store: the events of the new `rows`, and how the window stands after them."""

    rows: list[Cells]
    bookmark: dict[str, Any]
    taken: list[str] = field(default_factory=list)
    """The digests of the rows that have come into the window."""
    left: set[str] = field(default_factory=set)


class Window:
    """A poll's place in its query. The caller stores each step before it asks for the next."""

    def __init__(
        self,
        poll: Poll,
        query: PolledQuery,
        bookmark: dict[str, Any] | None,
        known: set[str],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.timezone: tzinfo | None = None
        """That of a cursor which is a local time."""
        self._poll = poll
        self._query = query
        self._clock = clock
        self._known = known
        bookmark = bookmark if bookmark and bookmark["cursor"] == poll.cursor else {}
        self._settled = cursors.restored(bookmark.get("settled"))
        self._newest = cursors.restored(bookmark.get("newest"))
        self._columns: list[str] | None = bookmark.get("columns")
        self._sightings: deque[tuple[float, Any]] = deque()
        """When `_newest` had each of its values that are not settled yet."""
        self._saved = self._bookmark()

    @property
    def must_sweep(self) -> bool:
        """Whether `read_newest` would not do."""
        return self._newest is None or self._columns != self._query.columns or len(self._known) > 2 * WINDOW_ROWS

    def read_newest(self) -> Iterator[Step]:
        """The new rows from the newest value on. It is cheap, and leaves the late ones to `sweep`."""
        for page in self._pages(self._newest):
            yield from self._step(*self._new_rows(page)[:2])
            if self.must_sweep:
                return

    def sweep(self) -> Iterator[Step]:
        """The new rows of the whole window, which then moves on."""
        began = self._clock()
        # With other columns every row has another digest, so the cursor alone must tell what was taken.
        taken_up_to = self._newest if self._columns not in (None, self._query.columns) else None
        pages: deque[set[str]] = deque()
        starts: deque[Any] = deque()
        for page in self._pages(self._settled):
            rows, taken, digests = self._new_rows(page, taken_up_to)
            pages.append(digests)
            starts.append(page[0][self._query.cursor_index])
            left: set[str] = set()
            while sum(map(len, pages)) > WINDOW_ROWS and len(pages) > 1:
                left |= pages.popleft()
                starts.popleft()
                self._settled = starts[0]
                if self._newest is None or _is_after(self._settled, self._newest):
                    self._newest = self._settled
            yield from self._step(rows, taken, left)
        self._columns = self._query.columns
        if not pages:
            self._follow_a_restart()
        self._settle(began)
        yield from self._step([], [], self._known.difference(*pages))

    def _pages(self, start: Any) -> Iterator[list[Row]]:
        """Keyset pagination, in which rows that share a value are never split."""
        query = self._query
        index = query.cursor_index
        including = True
        while len(page := query.rows_from(start, PAGE_ROWS, including=including)) == PAGE_ROWS:
            start = page[-1][index]
            including = page[0][index] != start
            if including:
                yield [row for row in page if row[index] != start]
                continue
            page = query.rows_at(start, WINDOW_ROWS + 1)
            if len(page) > WINDOW_ROWS:
                raise PollError(
                    f"cursor: more than {WINDOW_ROWS:,} rows have the value {shown(str(start))}; "
                    "leave them out with a WHERE in the query, or take a finer column"
                )
            if page:
                yield page
        if page:
            yield page

    def _new_rows(self, page: list[Row], taken_up_to: Any = None) -> tuple[list[Cells], list[str], set[str]]:
        """The rows to map, the digests that are new, and all of the page's."""
        index = self._query.cursor_index
        rows, taken, digests = [], [], set()
        self._see([row[index] for row in page])
        for row in page:
            cells = cells_of(row)
            digest = stable_id(cells)
            if digest not in self._known and digest not in digests:
                taken.append(digest)
                if taken_up_to is None or _is_after(row[index], taken_up_to):
                    rows.append(cells)
            digests.add(digest)
        return rows, taken, digests

    def _see(self, values: list[Any]) -> None:
        """Moves `_newest` up to the last of these sorted values that later rows cannot fall below."""
        ordered = [value for value in values if cursors.is_ordered(value)]
        if not ordered and self._newest is None:
            raise cursors.unordered(values[0])
        now = time.time()
        before = ordered[0] if self._newest is None else self._newest
        for value in reversed(ordered):
            if self._newest is not None and not _is_after(value, self._newest):
                continue
            if not cursors.is_ahead(value, before, now, self.timezone):
                self._newest = value
                return

    def _settle(self, sweep_began: float) -> None:
        sightings = self._sightings
        while sightings and sightings[0][0] <= sweep_began - self._poll.late_seconds:
            value = sightings.popleft()[1]
            if self._settled is None or _is_after(value, self._settled):
                self._settled = value
        if self._newest is not None and (not sightings or sightings[-1][1] != self._newest):
            sightings.append((self._clock(), self._newest))

    def _follow_a_restart(self) -> None:
        """With an empty window, a counter may have been set back, as when its table is emptied."""
        if not isinstance(self._settled, int | Decimal) or not (rows := self._query.last_rows(1)):
            return
        last = rows[0][self._query.cursor_index]
        if isinstance(last, int | Decimal) and last + 1 < self._settled:
            log.warning("Poll %s: the cursor has gone back from %s to %s", self._poll.name, self._settled, last)
            # A little less means that the newest rows were deleted, and their numbers may be used again.
            self._settled = self._newest = last + 1 if 2 * last > self._settled else None
            self._sightings.clear()

    def _step(self, rows: list[Cells], taken: list[str], left: set[str] | None = None) -> Iterator[Step]:
        bookmark = self._bookmark()
        if taken or left or bookmark != self._saved:
            yield Step(rows, bookmark, taken, left or set())
            self._known.update(taken)
            self._known.difference_update(left or ())
            self._saved = bookmark

    def _bookmark(self) -> dict[str, Any]:
        return {
            "cursor": self._poll.cursor,
            "columns": self._columns,
            "settled": cursors.stored(self._settled),
            "newest": cursors.stored(self._newest),
        }


def _is_after(value: Any, other: Any) -> bool:
    """False for values of two types, which SQLite allows in one column."""
    try:
        return bool(value > other)
    except TypeError:
        return False
