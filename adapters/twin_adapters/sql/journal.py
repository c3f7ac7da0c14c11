"""The journal: every distinct event and every reject, with the counts of both."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import count, repeat
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, func, select
from sqlalchemy.exc import DataError

from twin.schema.event_fields import printable
from twin.schema.event_models import read_event
from twin.schema.events import Event
from twin_adapters.decoding.memory import MemoryEntry
from twin_adapters.decoding.outcomes import Accepted, excerpt, stable_id
from twin_adapters.read_model import Reject
from twin_adapters.sql.bulk import BulkInsert, fetch
from twin_adapters.sql.feed_memory import load_entries, store_entries
from twin_adapters.sql.id_index import IdIndex
from twin_adapters.sql.rejects import TOPIC_CHARACTERS, Refusal, store_rejects
from twin_adapters.sql.reused_ids import new_ids
from twin_adapters.sql.schema import events, zones
from twin_adapters.sql.unstorable import in_ascii, refused_items
from twin_adapters.sql.writer import OwnershipLostError, Writer

log = logging.getLogger(__name__)

PAGE_EVENTS = 2_000

_insert_events = BulkInsert(events)
_COUNTS = "batch position applied duplicate rejected unzoned_rejects"
_update_zones = BulkInsert(zones, f"id site name {_COUNTS} last_event", key="id", replace=True)
_LAST_BATCH = select(func.max(zones.c.batch)).where(zones.c.owner == bindparam("owner"))


@dataclass(slots=True)
class Tally:
    """A zone's counts over all restarts. Rejects that belong to no zone are kept with the daemon's first."""

    zone_id: int
    batch: int
    position: int
    """Of the last event. A duplicate uses one up, so positions have gaps."""
    applied: int
    duplicate: int
    rejected: int
    unzoned_rejects: int
    last_event: float | None


@dataclass(slots=True)
class JournalBatch:
    """What one commit stores."""

    received_ms: int
    accepted: list[Accepted] = field(default_factory=list)
    retained: set[int] = field(default_factory=set)
    """The `id()` of those that are read again as a matter of course, such as retained messages: no duplicates."""
    refusals: list[Refusal] = field(default_factory=list)
    writes: list[Callable[[Connection], None]] = field(default_factory=list)
    """What else belongs in its commit, such as a poll's cursor. Each may be run twice."""
    unstorable: dict[int, str] = field(default_factory=dict)
    """By `id()`, why the database refused some of the accepted ones. `Journal.append` fills it in."""
    memory: list[MemoryEntry] = field(default_factory=list)
    """What its messages have changed in the decoder's knowledge."""

    def __len__(self) -> int:
        return len(self.accepted) + len(self.refusals)

    def add(self, accepted: list[Accepted], topic: str, expect_repeats: bool = False) -> None:
        self.accepted += accepted
        for it in accepted:
            it.topic = topic
        if expect_repeats:
            self.retained.update(map(id, accepted))

    def extend(self, other: "JournalBatch") -> None:
        self.accepted += other.accepted
        self.retained |= other.retained
        self.refusals += other.refusals
        self.writes += other.writes
        self.memory += other.memory


class Stored(NamedTuple):
    """A zone's new events."""

    events: list[Event]
    position: int


class Journal:
    """One thread appends; any may read `tallies`."""

    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        columns = [zones.c[name] for name in ["name", "id", *_COUNTS.split(), "last_event"]]
        rows = writer.write(lambda connection: connection.execute(select(*columns).where(writer.its_zones)).all())
        self.tallies = {row[0]: Tally(*row[1:]) for row in rows}
        self._ids = IdIndex(writer)

    def append(self, batch: JournalBatch) -> dict[str, Stored]:
        """Returns once the batch is committed, exactly once. An event that the database refuses becomes a reject."""
        try:
            return self._commit(batch)
        except DataError:
            return self._commit(self._storable(batch))

    def _storable(self, batch: JournalBatch) -> JournalBatch:
        def store_events(connection: Connection, offered: Sequence[Accepted]) -> None:
            _insert_events(connection, [(0, place, it.event.id, 0, it.text) for place, it in enumerate(offered)])

        refused = list(refused_items(self._writer, batch.accepted, store_events))
        batch.unstorable = {id(accepted): cause for accepted, cause in refused}
        refusals = batch.refusals + [_refusal(batch, accepted, cause) for accepted, cause in refused]
        return replace(
            batch,
            accepted=[it for it in batch.accepted if id(it) not in batch.unstorable],
            refusals=[it._replace(reject=in_ascii(it.reject)) for it in refusals],
        )

    def _commit(self, batch: JournalBatch) -> dict[str, Stored]:
        last = max(tally.batch for tally in self.tallies.values())
        changed: dict[str, Tally] = {}
        stored: dict[str, Stored] = {}
        positions: dict[int, dict[str, int]] = {}

        def work(connection: Connection) -> None:
            found = connection.scalar(_LAST_BATCH, {"owner": self._writer.token})
            if found == last + 1 and changed:
                return  # The last attempt was committed, and only the answer got lost.
            if found != last:
                raise OwnershipLostError("the database is not as this daemon left it")
            changed.clear()
            positions.clear()
            stored.update(self._store_events(connection, batch, changed, positions))
            self._ids.write_slice(connection, len(batch.accepted))
            for zone in store_rejects(connection, self._writer.site, batch.refusals):
                tally = self._changing(zone or self._writer.names[0], changed)
                tally.rejected += zone is not None
                tally.unzoned_rejects += zone is None
            for write in batch.writes:
                write(connection)
            if batch.memory:
                store_entries(connection, batch.memory, self._zone_ids(), batch.received_ms)
            for tally in changed.values():
                tally.batch = last + 1
            _update_zones(connection, [self._row(zone, tally) for zone, tally in changed.items()])

        self._writer.write(work)
        self._ids.committed(positions, len(batch.accepted))
        self.tallies = self.tallies | changed
        return stored

    def pages(self, zone: str, after: int, last: int) -> Iterator[list[list[Any]]]:
        """The position, time of receipt and text of each event past one position and up to another."""
        zone_id = self.tallies[zone].zone_id
        while page := self._writer.write(lambda connection: read_page(connection, zone_id, after, last)):  # noqa: B023
            yield page
            after = page[-1][0]

    def events(self, zone: str, after: int, last: int) -> list[Event]:
        """Those past one position and up to another."""
        return [read_event(text) for page in self.pages(zone, after, last) for _, _, text in page]

    def memory(self) -> list[MemoryEntry]:
        """What the decoder knew after the last commit."""
        return self._writer.write(lambda connection: load_entries(connection, self._zone_ids()))

    def _zone_ids(self) -> dict[str, int]:
        return {zone: tally.zone_id for zone, tally in self.tallies.items()}

    def pruned(self, zone: str) -> bool:
        """Whether retention has deleted any of the zone's events."""
        return zone in self._writer.write(self._last_pruned)

    def _last_pruned(self, connection: Connection) -> dict[str, float]:
        rows = connection.execute(select(zones.c.name, zones.c.last_pruned_event).where(self._writer.its_zones))
        return {name: time for name, time in rows if time is not None}

    def _store_events(
        self,
        connection: Connection,
        batch: JournalBatch,
        changed: dict[str, Tally],
        positions: dict[int, dict[str, int]],
    ) -> dict[str, Stored]:
        """Fills in the `changed` counts, and the `positions` of the new events by zone and id."""
        by_zone: dict[str, list[Accepted]] = {}
        candidates = batch.accepted
        if batch.retained:
            # A retained event outlives its row, and with it the id that would show it to be a duplicate.
            pruned = self._last_pruned(connection)
            candidates = [
                it for it in candidates if id(it) not in batch.retained or it.event.time > pruned.get(it.zone, -1.0)
            ]
        for accepted in candidates:
            by_zone.setdefault(accepted.zone, []).append(accepted)
        places = new_ids(connection, self._ids, {self.tallies[zone].zone_id: it for zone, it in by_zone.items()})
        rows: list[tuple[int, int, str, int, str]] = []
        stored = {}
        for zone, offered in by_zone.items():
            tally = self._changing(zone, changed)
            zone_id = tally.zone_id
            first = tally.position + 1
            kept = places[zone_id]
            taken = offered if len(kept) == len(offered) else [offered[at] for at in kept.values()]
            positions[zone_id] = position_of = dict(zip(kept, count(first)))
            texts = [it.text for it in taken]
            rows += zip(repeat(zone_id), position_of.values(), kept, repeat(batch.received_ms), texts)
            new = [it.event for it in taken]
            if len(new) < len(offered):
                repeated = set(range(len(offered))).difference(kept.values())
                tally.duplicate += sum(id(offered[at]) not in batch.retained for at in repeated)
            tally.position += len(offered)
            tally.applied += len(new)
            if new:
                tally.last_event = max(tally.last_event or 0.0, max([event.time for event in new]))
            stored[zone] = Stored(new, tally.position)
        _insert_events(connection, rows)
        return stored

    def _changing(self, zone: str, changed: dict[str, Tally]) -> Tally:
        if zone not in changed:
            changed[zone] = replace(self.tallies[zone])
        return changed[zone]

    def _row(self, zone: str, tally: Tally) -> list[object]:
        counts = [getattr(tally, name) for name in _COUNTS.split()]
        return [tally.zone_id, self._writer.site, zone, *counts, tally.last_event]


def _refusal(batch: JournalBatch, accepted: Accepted, cause: str) -> Refusal:
    """It counts as redelivered, so that the same event is rejected only once."""
    topic = printable(accepted.topic[:TOPIC_CHARACTERS])
    log.warning("Rejected a message on %s: %s", topic, cause, extra={"zone": accepted.zone})
    reject = Reject(batch.received_ms / 1000, accepted.zone, topic, cause, excerpt(accepted.text.encode()))
    return Refusal(reject, stable_id(accepted.text), packet=0, redelivered=True, retained=False)


def read_page(connection: Connection, zone_id: int, after: int, last: int) -> list[list[Any]]:
    tail = (events.c.zone_id == zone_id) & events.c.position.between(after + 1, last)
    query = select(events.c.position, events.c.received_ms, events.c.body).where(tail).order_by(events.c.position)
    return fetch(connection, query.limit(PAGE_EVENTS))
