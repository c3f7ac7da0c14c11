"""A zone's twin, shared between threads, with its failures kept to itself."""

import logging
import time
import zlib
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from twin.config.site import Settings
from twin.engine.analysis import Analysis
from twin.engine.site import SiteTwin
from twin.engine.zone import ZoneTwin
from twin.forecasting.snapshot import Snapshot
from twin.schema.reports import OrderReport, ZoneReport
from twin_adapters.daemon.analyst import Analyst
from twin_adapters.daemon.workers import FairLock
from twin_adapters.read_model import HistoryPoint
from twin_adapters.sql.checkpoints import Checkpoint
from twin_adapters.sql.writer import ClosedError, OwnershipLostError

log = logging.getLogger(__name__)

HISTORY_POINTS = 400


class RunningZone:
    """Hold `lock` to use `twin`. The other attributes each have one writer, and any thread may read them."""

    def __init__(self, site: SiteTwin, name: str, position: int, lock: FairLock) -> None:
        self.site = site
        self.name = name
        self.twin = site.zones[name]
        self.lock = lock
        self.position = position
        """In the journal, of the last event that the twin has been given."""
        self.heard = time.monotonic()
        self.failures = 0
        self.analysis: Analysis | None = None
        self.snapshot: Snapshot[Any] | None = None
        self.decision_counts: dict[str, int] = {}
        self.history: deque[HistoryPoint] = deque(maxlen=HISTORY_POINTS)
        self._started = time.time()
        self._analyst = Analyst()
        self._last_report: ZoneReport | None = None

    @property
    def silence(self) -> float:
        """The seconds for which its flow has had no event."""
        return self.site.flow_of[self.name].silence(time.time(), self._started)

    @property
    def is_silent(self) -> bool:
        """Whether the floor may have moved on unseen, so that it gets no advice."""
        return self.silence > self.site.settings.silent_seconds

    @contextmanager
    def guard(self, task: str) -> Iterator[None]:
        """Counts and logs a failure of the zone's models, and goes on."""
        try:
            yield
        except (ClosedError, OwnershipLostError):
            raise
        except Exception:
            self.note_failure(task)

    def tick(self, now: float, *, warm: bool) -> None:
        with self.lock, self.guard("apply an event"):
            self.twin.forecasting = warm
            self.twin.tick(now)

    def analyse(self, *, warm: bool, interprets: bool = True) -> None:
        """Brings the steady state and, once warm, the forecasts up to date. It holds the lock only to take a copy."""
        now = self.site.flow_of[self.name].time_for(self.name, self.silence)
        if is_silent := self.is_silent:
            self.snapshot = None
        if not self._analyst.take_turn((self.twin.applied, warm, now)):
            return
        with self.guard("work out its forecasts"):
            try:
                with self.lock:
                    snapshot = self.twin.snapshot(now)
                # Advice would wait for the compiler, and then be given on an old snapshot.
                self.snapshot = snapshot if warm and self._analyst.is_compiled and not is_silent else None
                self.analysis = self._analyst.analyse(snapshot, forecasts=warm, interprets=interprets)
            except Exception:
                self.analysis = None  # No figure is better than an old one that looks live.
                raise

    def report(self) -> ZoneReport:
        with self.lock, self.guard("report"):
            self._last_report = self.twin.report(self.analysis)
            self._last_report.notes = self._analyst.notes + self._last_report.notes
        return self._last_report or ZoneTwin(self.name, self.twin.config, Settings()).report()

    def take_closed(self) -> list[OrderReport]:
        with self.lock, self.guard("report"):
            return self.twin.take_closed()
        return []

    def checkpoint(self) -> Checkpoint | None:
        """Only on the thread that applies events. The lock is not held for the open orders, which can take seconds."""
        with self.guard("make a checkpoint"):
            floor = self.twin.state.floor
            with self.lock:
                parts = self.twin.checkpoint_parts()
            compressor = zlib.compressobj(1)
            state = b"".join([*map(compressor.compress, parts), compressor.flush()])
            return Checkpoint(self.position, floor.completed, floor.cancelled, state)
        return None

    def note_failure(self, task: str) -> None:
        self.failures += 1
        log.exception("Zone %s failed to %s; its events are still stored", self.name, task, extra={"zone": self.name})
