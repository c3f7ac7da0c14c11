"""A zone as it was: its checkpoint, and then the journal's tail."""

import logging
import time
import zlib
from collections.abc import Callable, Sequence
from functools import partial
from itertools import groupby
from operator import itemgetter
from typing import Any

from pydantic import ValidationError

from twin.config.site import Site
from twin.engine.site import SiteTwin
from twin.engine.zone import ZoneTwin
from twin.schema.events import EVENT, Event
from twin.util.errors import InputError, StaleCheckpointError
from twin_adapters.daemon.checkpointing import store_closed_orders
from twin_adapters.daemon.zone import HISTORY_POINTS, RunningZone
from twin_adapters.decoding.validation import unknown_inner_station
from twin_adapters.sql.checkpoints import Checkpoint, load_checkpoint
from twin_adapters.sql.decisions import decision_counts
from twin_adapters.sql.estimates import recent_history
from twin_adapters.sql.journal import Journal
from twin_adapters.sql.writer import Writer

log = logging.getLogger(__name__)

_FORECAST_EVENTS = 10_000
_PROGRESS_SECONDS = 15.0


def restore(
    site: Site, names: Sequence[str], writer: Writer, journal: Journal, is_warm: Callable[[str], bool]
) -> tuple[dict[str, RunningZone], dict[str, int]]:
    """The zones, and for each the journal position that a usable checkpoint covers."""
    stored = {name: writer.write(partial(load_checkpoint, site=site.name, zone=name)) for name in names}
    twins = {name: twin for name, it in stored.items() if it and (twin := _read(it, site, name))}
    covered = {name: it.position if it and name in twins else 0 for name, it in stored.items()}
    site_twin = SiteTwin(
        site, {name: twins.get(name) or ZoneTwin(name, site.zones[name], site.settings) for name in names}
    )
    zones = {name: RunningZone(site_twin, name, covered[name]) for name in names}
    for name, zone in zones.items():
        _catch_up(zone, stored[name], name in twins, writer, journal, is_warm(name))
    return zones, covered


def _catch_up(
    zone: RunningZone, checkpoint: Checkpoint | None, restored: bool, writer: Writer, journal: Journal, warm: bool
) -> None:
    """Replay the journal from the checkpoint on, or from its start if the zone was not `restored` from one."""
    name = zone.name
    replay = _Replay(zone, writer, journal, warm)
    if checkpoint and not restored:
        replay.up_to(checkpoint.position)
        _credit_pruned_orders(zone, checkpoint, pruned=journal.pruned(name))
    replay.up_to(journal.tallies[name].position)
    zone.tick(time.time(), warm=warm)
    if not restored:
        zone.twin.credit(journal.tallies[name].applied - replay.submitted, 0, 0)
    if replay.unfit:
        log.warning("Zone %s: skipped %d stored events that no longer fit the site file", name, replay.unfit)
        zone.twin.credit(replay.unfit if restored else 0, 0, 0)
    if zone.position:
        origin = "its checkpoint" if restored else "an empty state"
        log.info("Zone %s: restored from %s and %d stored events", name, origin, replay.submitted, extra={"zone": name})
    zone.decision_counts = writer.write(lambda connection: decision_counts(connection, writer.site, name))
    zone.history += writer.write(lambda connection: recent_history(connection, writer.site, name, HISTORY_POINTS))


def _read(checkpoint: Checkpoint, site: Site, name: str) -> ZoneTwin | None:
    try:
        return ZoneTwin.restore(name, site.zones[name], site.settings, zlib.decompress(checkpoint.state))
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
    def __init__(self, zone: RunningZone, writer: Writer, journal: Journal, warm: bool) -> None:
        self._zone, self._writer, self._journal, self._warm = zone, writer, journal, warm
        self._stations = {None, *zone.twin.config.all_stations}
        self._end = journal.tallies[zone.name].position
        self._reported = time.monotonic()
        self.submitted = self.unfit = 0

    def up_to(self, last: int) -> None:
        zone = self._zone
        for page in self._journal.pages(zone.name, zone.position, last):
            behind = self._end - page[0][0] > _FORECAST_EVENTS
            for received_ms, rows in groupby(page, itemgetter(1)):
                events = self._events(list(rows))
                zone.tick(received_ms / 1000, warm=self._warm)
                zone.take(events, page[-1][0], received_ms / 1000, warm=self._warm, behind=behind)
                self.submitted += len(events)
            store_closed_orders(self._writer, zone)
            if time.monotonic() - self._reported > _PROGRESS_SECONDS:
                self._reported = time.monotonic()
                log.info("Zone %s: %d stored events left to replay", zone.name, self._end - zone.position)
        zone.position = last

    def _events(self, rows: list[list[Any]]) -> list[Event]:
        events = []
        for _, _, body in rows:
            try:
                event = EVENT.validate_json(body)
            except ValidationError:
                continue
            if self._fits(event):
                events.append(event)
        self.unfit += len(rows) - len(events)
        return events

    def _fits(self, event: Event) -> bool:
        stations = self._stations
        return event.__dict__.get("station") in stations and unknown_inner_station(event, stations) is None
