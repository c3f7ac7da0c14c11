"""Each flow as it was: its zones' checkpoints, and then the journal's tail."""

import logging
import time
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from heapq import merge
from itertools import groupby
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple

from pydantic import ValidationError

from twin.config.site import Site
from twin.engine.site import SiteTwin, site_clock
from twin.engine.zone import ZoneTwin
from twin.forecasting.boosting import Trainer
from twin.schema.event_models import read_event
from twin.schema.events import Event
from twin.util.errors import InputError, StaleCheckpointError
from twin_adapters.daemon.checkpointing import store_closed_orders
from twin_adapters.daemon.flow import RunningFlow
from twin_adapters.daemon.workers import InBackground
from twin_adapters.daemon.zone import HISTORY_POINTS, RunningZone
from twin_adapters.decoding.validation import unknown_inner_station
from twin_adapters.sql.checkpoints import Checkpoint, load_checkpoint
from twin_adapters.sql.decisions import decision_counts
from twin_adapters.sql.estimates import recent_history
from twin_adapters.sql.journal import Journal
from twin_adapters.sql.writer import Writer

log = logging.getLogger(__name__)

_FORECAST_EVENTS = 10_000
_EVENTS_PER_STORE = 2_000
_PROGRESS_SECONDS = 15.0


class _StoredCommit(NamedTuple):
    """One zone's share of a commit, and the position of its last event."""

    received_ms: int
    zone: str
    events: list[Event]
    position: int


def restore(
    site: Site, names: Sequence[str], writer: Writer, journal: Journal, is_warm: Callable[[str], bool]
) -> tuple[dict[str, RunningFlow], dict[str, int]]:
    """The flows, and for each zone the journal position that a usable checkpoint covers."""
    stored = {name: writer.write(partial(load_checkpoint, site=site.name, zone=name)) for name in names}
    twins = {name: twin for name, it in stored.items() if it and (twin := _read(it, site, name))}
    covered = {name: it.position if it and name in twins else 0 for name, it in stored.items()}
    clock = site_clock(site)
    every = {name: twins.get(name) or ZoneTwin(name, site.zones[name], site.settings, clock=clock) for name in names}
    site_twin = SiteTwin(site, every, trainer=Trainer(InBackground(), waits=False))
    flows = {name: RunningFlow(site_twin, name, covered) for name in site_twin.flows}
    for flow in flows.values():
        replay = _Replay(flow, writer, journal, is_warm)
        for name, zone in flow.zones.items():
            if (checkpoint := stored[name]) and name not in twins:
                replay.up_to({name: checkpoint.position})
                _credit_pruned_orders(zone, checkpoint, pruned=journal.pruned(name))
        replay.up_to({name: journal.tallies[name].position for name in flow.zones})
        flow.tick(time.time(), is_warm)
        for name, zone in flow.zones.items():
            _finish(zone, name in twins, replay, writer, journal)
    return flows, covered


def _finish(zone: RunningZone, restored: bool, replay: "_Replay", writer: Writer, journal: Journal) -> None:
    name = zone.name
    submitted, unfit = replay.submitted[name], replay.unfit[name]
    if not restored:
        zone.twin.credit(journal.tallies[name].applied - submitted, 0, 0)
    if unfit:
        log.warning("Zone %s: skipped %d stored events that no longer fit the site file", name, unfit)
        zone.twin.credit(unfit if restored else 0, 0, 0)
    if zone.position:
        origin = "its checkpoint" if restored else "an empty state"
        log.info("Zone %s: restored from %s and %d stored events", name, origin, submitted, extra={"zone": name})
    zone.decision_counts = writer.write(lambda connection: decision_counts(connection, writer.site, name))
    zone.history += writer.write(lambda connection: recent_history(connection, writer.site, name, HISTORY_POINTS))


def _read(checkpoint: Checkpoint, site: Site, name: str) -> ZoneTwin | None:
    try:
        data = zlib.decompress(checkpoint.state)
        return ZoneTwin.restore(name, site.zones[name], site.settings, data, site_clock(site))
    except InputError as error:
        raise InputError(f"zone {name}: {error}") from None
    except Exception as error:  # Whatever is wrong with it, the journal has the truth.
        cause = error if isinstance(error, StaleCheckpointError) else "it cannot be read"
        log.warning("Zone %s is rebuilt from the journal, not from its checkpoint: %s", name, cause)
        return None


def _credit_pruned_orders(zone: RunningZone, checkpoint: Checkpoint, pruned: bool) -> None:
    """So that counters do not fall when the journal no longer reaches back to the start."""
    if pruned:
        report = zone.report()
        completed = max(0, checkpoint.completed_orders - report.completed_orders)
        zone.twin.credit(0, completed, max(0, checkpoint.cancelled_orders - report.cancelled_orders))


class _Replay:
    """Gives a flow its stored events, commit by commit, as they first came."""

    def __init__(self, flow: RunningFlow, writer: Writer, journal: Journal, is_warm: Callable[[str], bool]) -> None:
        self.submitted = dict.fromkeys(flow.zones, 0)
        self.unfit = dict.fromkeys(flow.zones, 0)
        self._flow = flow
        self._writer = writer
        self._journal = journal
        self._is_warm = is_warm
        self._end = sum(journal.tallies[name].position for name in flow.zones)
        self._reported = time.monotonic()

    def up_to(self, last: Mapping[str, int]) -> None:
        flow = self._flow
        stored_at = flow.position
        commits = merge(*(self._commits(name, position) for name, position in last.items()), key=itemgetter(0))
        for received_ms, shares in groupby(commits, attrgetter("received_ms")):
            behind = self._end - flow.position > _FORECAST_EVENTS
            events: dict[str, list[Event]] = {}
            for share in shares:
                events.setdefault(share.zone, []).extend(share.events)
                flow.zones[share.zone].position = share.position
                self.submitted[share.zone] += len(share.events)
            flow.tick(received_ms / 1000, self._is_warm)
            flow.take(events, received_ms / 1000, self._is_warm, behind=behind)
            if flow.position - stored_at >= _EVENTS_PER_STORE:
                stored_at = flow.position
                self._store_closed_orders()
        self._store_closed_orders()
        for name, position in last.items():
            flow.zones[name].position = position

    def _store_closed_orders(self) -> None:
        for zone in self._flow.zones.values():
            store_closed_orders(self._writer, zone)
        if time.monotonic() - self._reported > _PROGRESS_SECONDS:
            self._reported = time.monotonic()
            log.info("Zone %s: %d stored events left to replay", self._flow.name, self._end - self._flow.position)

    def _commits(self, name: str, last: int) -> Iterator[_StoredCommit]:
        zone = self._flow.zones[name]
        stations = {None, *zone.twin.config.all_stations}
        for page in self._journal.pages(name, zone.position, last):
            for received_ms, group in groupby(page, itemgetter(1)):
                rows = list(group)
                events = [event for event in map(_read_event, rows) if event and _fits(event, stations)]
                self.unfit[name] += len(rows) - len(events)
                yield _StoredCommit(received_ms, name, events, rows[-1][0])


def _read_event(row: list[Any]) -> Event | None:
    try:
        return read_event(row[2])
    except ValidationError:
        return None


def _fits(event: Event, stations: set[str | None]) -> bool:
    return getattr(event, "station", None) in stations and unknown_inner_station(event, stations) is None
