"""Plays an emulation into a log or a broker, flat out or at a multiple of real time."""

import math
import time
from collections.abc import Callable, Iterable
from typing import Protocol

from twin.schema.decisions import Decision
from twin.schema.events import Event
from twin_adapters.emulator.emulation import Emulation

_TICK_SECONDS = 0.05
_LONGEST_LULL_SECONDS = 5.0


class Outlet(Protocol):
    """Where events go, and where decisions come from."""

    def send(self, event: Event) -> None: ...

    def flush(self) -> None:
        """Return once all that was sent has arrived."""

    def next_decision(self) -> Decision | None: ...


class Playback:
    """Sends an emulation's events to an outlet, and has it follow the decisions that come back.

    `sent` and `followed` count as it goes. `stop` is asked often whether to end early.
    """

    def __init__(
        self,
        emulation: Emulation,
        outlet: Outlet,
        stop: Callable[[], bool] = bool,
        on_followed: Callable[[Decision], object] = bool,
    ) -> None:
        self.emulation = emulation
        self._outlet = outlet
        self._stop = stop
        self._on_followed = on_followed
        self.sent = 0
        self.followed = 0

    def play(self, seconds: float = math.inf, speed: float = 0.0) -> None:
        """`speed` is emulated seconds per real second, and 0 is flat out."""
        if speed:
            self._keep_pace(self.emulation.now + seconds, speed)
        else:
            self._send(self.emulation.run(seconds))
        for event in self.emulation.flush():
            self._outlet.send(event)
            self.sent += 1
        self._outlet.flush()

    def _send(self, events: Iterable[Event]) -> None:
        for event in events:
            self._outlet.send(event)
            self.sent += 1
            self._follow()
            if self._stop():
                return

    def _follow(self) -> None:
        while (decision := self._outlet.next_decision()) is not None:
            if self.emulation.follow(decision):
                self.followed += 1
                self._on_followed(decision)

    def _keep_pace(self, end: float, speed: float) -> None:
        emulation = self.emulation
        target = emulation.now
        clock = time.monotonic()
        while target < end and not emulation.finished and not self._stop():
            time.sleep(_TICK_SECONDS)
            before = clock
            clock = time.monotonic()
            target += (clock - before) * speed
            if emulation.plays_history:
                # Nobody wants to sit through a history's nights.
                target = max(target, emulation.now + emulation.idle_seconds - _LONGEST_LULL_SECONDS * speed)
            self._follow()
            self._send(emulation.run(max(0.0, min(target, end) - emulation.now)))
            self._outlet.flush()
