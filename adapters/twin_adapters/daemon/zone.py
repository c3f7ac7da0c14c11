"""A zone's twin, shared between threads, with its failures kept to itself."""

import logging
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from twin.config.site import Settings
from twin.engine.analysis import Analysis, analyse
from twin.engine.site import SiteTwin
from twin.engine.zone import ZoneTwin
from twin.forecasting.snapshot import Snapshot
from twin.schema.events import Event
from twin.schema.reports import OrderReport, ZoneReport
from twin.zones.kinds import solve
from twin_adapters.daemon.workers import FairLock
from twin_adapters.read_model import HistoryPoint
from twin_adapters.sql.checkpoints import Checkpoint
from twin_adapters.sql.writer import ClosedError, OwnershipLostError

log = logging.getLogger(__name__)

HISTORY_POINTS = 400
_EVENTS_PER_TURN = 200
_TURNS_PER_SAMPLE = 64


class RunningZone:
    """Hold `lock` to use `twin`. The other attributes each have one writer, and any thread may read them."""

    def __init__(self, site: SiteTwin, name: str, position: int) -> None:
        self.site = site
        self.name = name
        self.twin = site.zones[name]
        self.lock = FairLock()
        self.position = position
        """In the journal, of the last event that the twin has been given."""
        self.work_seconds = 0.0
        """CPU time spent on events so far, which is about what replaying them would take."""
        self.heard = time.monotonic()
        self.failures = 0
        self.analysis: Analysis | None = None
        self.snapshot: Snapshot[Any] | None = None
        self.decision_counts: dict[str, int] = {}
        self.history: deque[HistoryPoint] = deque(maxlen=HISTORY_POINTS)
        self._analysed: tuple[int, bool] | None = None
        self._turns = 0
        self._last_report: ZoneReport | None = None

    @contextmanager
    def guard(self, task: str) -> Iterator[None]:
        """Counts and logs a failure of the zone's models, and goes on."""
        try:
            yield
        except (ClosedError, OwnershipLostError):
            raise
        except Exception:
            self._note_failure(task)

    def take(self, events: Sequence[Event], position: int, received: float, *, warm: bool, behind: bool) -> None:
        """Gives the twin a commit's events. Behind, only a sample of the orders is forecast; not yet warm, none."""
        began, twin = time.thread_time(), self.twin
        for start in range(0, len(events), _EVENTS_PER_TURN):
            self._turns += 1
            with self.lock:
                twin.forecasting = warm and not (behind and self._turns % _TURNS_PER_SAMPLE)
                for event in events[start : start + _EVENTS_PER_TURN]:
                    try:
                        self.site.submit(self.name, event, received)
                    except Exception:
                        self._note_failure("apply an event")
        self.position = position
        self.work_seconds += time.thread_time() - began

    def tick(self, now: float, *, warm: bool) -> None:
        with self.lock, self.guard("apply an event"):
            self.twin.forecasting = warm
            self.twin.tick(now)

    def analyse(self, *, warm: bool) -> None:
        """Brings the steady state and, once warm, the forecasts up to date. It holds the lock only to take a copy."""
        if self._analysed == (self.twin.applied, warm):
            return
        with self.guard("work out its forecasts"):
            self._analysed = (self.twin.applied, warm)
            try:
                with self.lock:
                    snapshot = self.twin.snapshot()
                self.snapshot = snapshot if warm else None
                self.analysis = analyse(snapshot) if warm else Analysis(snapshot.time, solve(snapshot.figures))
            except Exception:
                self.analysis = None  # No figure is better than an old one that looks live.
                raise

    def report(self) -> ZoneReport:
        with self.lock, self.guard("report"):
            self._last_report = self.twin.report(self.analysis)
        return self._last_report or ZoneTwin(self.name, self.twin.config, Settings()).report()

    def take_closed(self) -> list[OrderReport]:
        with self.lock, self.guard("report"):
            return self.twin.take_closed()
        return []

    def checkpoint(self) -> Checkpoint | None:
        """Only on the thread that calls `take`, or after it has ended. The state is not compressed yet."""
        with self.lock, self.guard("make a checkpoint"):
            report = self.twin.report()
            return Checkpoint(self.position, report.completed_orders, report.cancelled_orders, self.twin.checkpoint())
        return None

    def _note_failure(self, task: str) -> None:
        self.failures += 1
        log.exception("Zone %s failed to %s; its events are still stored", self.name, task, extra={"zone": self.name})
