"""What all the zones of one run share."""

from collections import deque
from collections.abc import Callable, Collection, Generator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, tzinfo
from typing import Any

import simpy

from twin.schema.events import Event
from twin_adapters.emulator.orders import PastOrder

Steps = Generator[simpy.Event, Any, None]

EARLIEST = datetime(1971, 1, 1, tzinfo=UTC).timestamp()
LATEST = datetime(2900, 1, 1, tzinfo=UTC).timestamp()
"""The bounds of the times that can be played. Outside them lie the dates that databases use for "none" and "never"."""


@dataclass
class RunContext:
    """The settings, the clock and the outgoing events of one run.

    The SimPy clock counts seconds from `start`, an epoch time. `prefix` sets this run's ids apart from others'.
    """

    seed: int
    start: float
    timezone: tzinfo
    closed: Collection[date]
    prefix: str
    history: Sequence[PastOrder] | None
    env: simpy.Environment = field(default_factory=simpy.Environment)
    outbox: deque[Event] = field(default_factory=deque)

    @property
    def now(self) -> float:
        """The emulated epoch time."""
        return self.start + self.env.now

    def later(self, seconds: float, action: Callable[[], object]) -> None:
        """With 0 seconds, the action runs after whatever else is due at this instant."""
        self.env.timeout(seconds).callbacks.append(lambda _: action())  # type: ignore[arg-type]


class Notifier:
    """Wakes every process that waits for it. They must look again at what they waited for."""

    def __init__(self, env: simpy.Environment) -> None:
        self._env = env
        self._event: simpy.Event | None = None

    def wait(self) -> simpy.Event:
        if self._event is None:
            self._event = self._env.event()
        return self._event

    def notify(self) -> None:
        if self._event is not None:
            self._event.succeed()
            self._event = None
