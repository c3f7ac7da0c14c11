"""Gives stored events to the twins, on a thread of its own, so that no commit waits for a forecast.

In a burst, storing runs ahead. What does not fit in the queue is read back from the journal when its turn comes.
"""

import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from twin.util.batched_calls import BatchedCalls
from twin_adapters.daemon.checkpointing import Checkpointer
from twin_adapters.daemon.flow import RunningFlow
from twin_adapters.daemon.models import WarmUp
from twin_adapters.sql.journal import Journal, Stored

_BUSY_EVENTS = 1_000
"""With more than these still to apply, analysis and advice are done less often."""
_BEHIND_EVENTS = 5_000
"""Only with more than these are forecasts thinned, so that a stall of a second or two costs none."""
_MOST_IN_MEMORY = 40_000
_MOST_EVENTS = 1_000_000
"""Storing waits beyond these, since a restart has to replay them before it is ready."""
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


class _Queued(NamedTuple):
    """A commit that awaits its turn. Unless it `is_in_memory`, it has only the positions of its `events`."""

    commit: Commit
    events: int
    is_in_memory: bool


class Applier:
    """A bounded queue of commits, and the thread's loop that applies them."""

    def __init__(
        self,
        flows: dict[str, RunningFlow],
        journal: Journal,
        warm_up: WarmUp,
        saver: Checkpointer,
        yield_to_scrapes: Callable[[], None],
    ) -> None:
        self._flows, self._warm_up, self._saver, self._yield_to_scrapes = flows, warm_up, saver, yield_to_scrapes
        self._journal = journal
        self._rolling = ThreadPoolExecutor(1, "rollouts")
        self._queue: deque[_Queued] = deque()
        self._events = self._in_memory = 0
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
            return self._queue[0].commit.arrived if self._queue else None

    def put(self, commit: Commit) -> None:
        """Waits while too much is queued, which leaves the rest with the broker."""
        with self._changed:
            self._changed.wait_for(lambda: self._events < _MOST_EVENTS or self._finishing)
            events = commit.events
            is_in_memory = not events or self._in_memory < _MOST_IN_MEMORY
            if not is_in_memory:
                commit = commit._replace(stored={name: Stored([], it.position) for name, it in commit.stored.items()})
            self._queue.append(_Queued(commit, events, is_in_memory))
            self._events += events
            self._in_memory += events * is_in_memory
            self._changed.notify_all()

    def finish(self) -> None:
        """`run` returns at the first commit that is only in the journal, and leaves it to the next start."""
        with self._changed:
            self._finishing = True
            self._changed.notify_all()

    def run(self) -> None:
        with self._rolling:
            self._apply_all()

    def _apply_all(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._queue or self._finishing)
                if not self._queue or (self._finishing and not self._queue[0].is_in_memory):
                    return
                commit, events, is_in_memory = self._queue[0]
            if not self.busy:
                self._yield_to_scrapes()
            self._apply(commit if is_in_memory else self._read_back(commit))
            with self._changed:
                self._queue.popleft()
                self._events -= events
                self._in_memory -= events * is_in_memory
                self._changed.notify_all()
            self._saver.take_if_due(idle=not commit.stored)

    def _read_back(self, commit: Commit) -> Commit:
        reached = {name: zone.position for flow in self._flows.values() for name, zone in flow.zones.items()}
        stored = {
            name: Stored(self._journal.events(name, reached[name], it.position), it.position)
            for name, it in commit.stored.items()
        }
        return commit._replace(stored=stored)

    def _apply(self, commit: Commit) -> None:
        now = time.monotonic()
        if self._events > _BUSY_EVENTS:
            self._busy_until = now + _BUSY_SECONDS
        if self._events > _BEHIND_EVENTS:
            self._behind_until = now + _BUSY_SECONDS
        is_warm = self._warm_up.is_warm
        # Only compiled rollouts let go of the interpreter's lock.
        elsewhere = BatchedCalls(self._rolling, 1) if self.busy and self._warm_up.can_look_ahead else None
        for flow in self._flows.values():
            flow.tick(commit.received, is_warm)
            stored = {name: commit.stored[name] for name in flow.zones if name in commit.stored}
            if stored:
                events = {name: it.events for name, it in stored.items()}
                flow.take(events, commit.received, is_warm, behind=now < self._behind_until, elsewhere=elsewhere)
            for name, it in stored.items():
                flow.zones[name].heard = commit.arrived
                flow.zones[name].position = it.position
