"""Gives stored events to the twins, on a thread of its own, so that no commit waits for a forecast."""

import threading
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from twin_adapters.daemon.checkpointing import Checkpointer
from twin_adapters.daemon.flow import RunningFlow
from twin_adapters.sql.journal import Stored

_BUSY_EVENTS = 1_000
"""With more than these still to apply, analysis and advice are done less often."""
_BEHIND_EVENTS = 5_000
"""Only with more than these are forecasts thinned, so that a stall of a second or two costs none."""
_MOST_EVENTS = 10_000
_BUSY_SECONDS = 1.0


class Commit(NamedTuple):
    """The events that one transaction stored, by zone."""

    stored: dict[str, Stored]
    received: float
    """The wall clock's time, as the journal has it."""
    arrived: float
    """The monotonic clock's, for its first message."""

    @property
    def events(self) -> int:
        return sum(len(zone.events) for zone in self.stored.values())


class Applier:
    """A bounded queue of commits, and the thread's loop that applies them."""

    def __init__(
        self,
        flows: dict[str, RunningFlow],
        is_warm: Callable[[str], bool],
        saver: Checkpointer,
        yield_to_scrapes: Callable[[], None],
    ) -> None:
        self._flows, self._is_warm, self._saver, self._yield_to_scrapes = flows, is_warm, saver, yield_to_scrapes
        self._commits: deque[Commit] = deque()
        self._events = 0
        self._changed = threading.Condition()
        self._finishing = False
        self._busy_until = self._behind_until = 0.0

    @property
    def busy(self) -> bool:
        """Whether events have lately been queueing."""
        return time.monotonic() < self._busy_until

    @property
    def oldest(self) -> float | None:
        with self._changed:
            return self._commits[0].arrived if self._commits else None

    def put(self, commit: Commit) -> None:
        """Waits while too much is queued, which leaves the rest with the broker."""
        with self._changed:
            self._changed.wait_for(lambda: self._events < _MOST_EVENTS or self._finishing)
            self._commits.append(commit)
            self._events += commit.events
            self._changed.notify_all()

    def finish(self) -> None:
        """`run` returns once what is queued is applied."""
        with self._changed:
            self._finishing = True
            self._changed.notify_all()

    def run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._commits or self._finishing)
                if not self._commits:
                    return
                commit = self._commits[0]
            if not self.busy:
                self._yield_to_scrapes()
            self._apply(commit)
            with self._changed:
                self._events -= self._commits.popleft().events
                self._changed.notify_all()
            self._saver.take_if_due(idle=not commit.stored)

    def _apply(self, commit: Commit) -> None:
        now = time.monotonic()
        if self._events > _BUSY_EVENTS:
            self._busy_until = now + _BUSY_SECONDS
        if self._events > _BEHIND_EVENTS:
            self._behind_until = now + _BUSY_SECONDS
        for flow in self._flows.values():
            flow.tick(commit.received, self._is_warm)
            stored = {name: commit.stored[name] for name in flow.zones if name in commit.stored}
            if stored:
                events = {name: it.events for name, it in stored.items()}
                flow.take(events, commit.received, self._is_warm, behind=now < self._behind_until)
            for name, it in stored.items():
                flow.zones[name].heard = commit.arrived
                flow.zones[name].position = it.position
