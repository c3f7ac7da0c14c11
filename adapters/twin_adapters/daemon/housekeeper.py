"""Writes what is not the journal: closed orders, checkpoints, estimates and the session. It also deletes old rows."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from twin_adapters.daemon.checkpointing import Checkpointer
from twin_adapters.daemon.zone import RunningZone
from twin_adapters.garbage import return_free_pages
from twin_adapters.mqtt.subscriber import Session
from twin_adapters.sql.estimates import history_point, store_station_estimates, store_zone_estimates
from twin_adapters.sql.retention import Retention, prune
from twin_adapters.sql.sessions import save_session
from twin_adapters.sql.writer import Writer

_ROUND_SECONDS = 0.25
_PRUNE_SECONDS, _TRIM_SECONDS = 60.0, 10.0


@dataclass(slots=True)
class _Cadence:
    """Every so much event time, which may also be set back, but not too often where that races."""

    event_seconds: float
    wall_seconds: float
    _last_event_time: float = 0.0
    _last_wall_time: float = -math.inf

    def take_turn(self, event_time: float) -> bool:
        now = time.monotonic()
        if (
            abs(event_time - self._last_event_time) < self.event_seconds
            or now - self._last_wall_time < self.wall_seconds
        ):
            return False
        self._last_event_time, self._last_wall_time = event_time, now
        return True


class Housekeeper:
    """The daemon's periodic chores: saving the session, recording estimates, and pruning."""

    def __init__(
        self,
        writer: Writer,
        zones: dict[str, RunningZone],
        saver: Checkpointer,
        session: Session | None,
        retention: Retention,
        yield_to_scrapes: Callable[[], None],
    ) -> None:
        self._yield_to_scrapes = yield_to_scrapes
        self._writer, self._zones, self._saver, self._retention = writer, zones, saver, retention
        self._session, self._saved_session = session, session and replace(session)
        self._zone_points = {name: _Cadence(30, 1.5) for name in zones}
        self._station_points = {name: _Cadence(300, 15) for name in zones}
        self._pruned = self._trimmed = -math.inf

    def run(self, stopping: threading.Event) -> None:
        """Once `stopping` is set, which must be after the last event was applied, it saves everything."""
        while not stopping.wait(_ROUND_SECONDS):
            self._save_session()
            self._yield_to_scrapes()
            self._saver.store()
            for zone in self._zones.values():
                self._yield_to_scrapes()
                with zone.guard("store its estimates"):
                    self._record_estimates(zone)
            self._prune()
            if time.monotonic() - self._trimmed > _TRIM_SECONDS:
                return_free_pages()
                self._trimmed = time.monotonic()
        self._save_session()
        self._saver.store_all()

    def _save_session(self) -> None:
        if self._session and (session := replace(self._session)) != self._saved_session:
            save_session(self._writer, session)
            self._saved_session = session

    def _record_estimates(self, zone: RunningZone) -> None:
        name, site, analysis = zone.name, self._writer.site, zone.analysis
        if analysis is None or not analysis.time or not self._zone_points[name].take_turn(analysis.time):
            return
        report = zone.report()
        self._writer.write(partial(store_zone_estimates, site=site, zone=name, report=report))
        point = history_point(report)
        while zone.history and point.time <= zone.history[-1].time:
            zone.history.pop()
        zone.history.append(point)
        if self._station_points[name].take_turn(analysis.time):
            self._writer.write(partial(store_station_estimates, site=site, zone=name, report=report))

    def _prune(self) -> None:
        """With more to delete it goes on for a round's length, and again in the next round."""
        began = time.monotonic()
        while began - self._pruned > _PRUNE_SECONDS and time.monotonic() - began < _ROUND_SECONDS:
            if not prune(self._writer, self._retention, time.time()):
                self._pruned = began
