"""Puts events from different publishers back in the order in which they happened."""

from dataclasses import dataclass, field
from heapq import heappop, heappush

from twin.schema.event_models import StoredEvent
from twin.schema.events import Event

_MOST_HELD = 100_000
_LEAP_SECONDS = 6 * 3600.0
_FOLLOWS_ON_SECONDS = 3600.0
_FAR_BEHIND_SECONDS, _RUN_THAT_REWINDS = 60.0, 20


@dataclass(slots=True)
class Reorder:
    """A reorder buffer: it holds an event until one `window` seconds newer has come. Ties keep their order."""

    window: float
    held: list[tuple[float, int, StoredEvent]] = field(default_factory=list)
    arrivals: int = 0
    newest: float = 0.0
    far_behind: int = 0
    last_received: float | None = None
    before_leap: float = 0.0
    """The newest time but one, if the newest is hours past it."""

    def push(self, event: Event) -> float:
        """Takes it in, and gives the time up to which events have now been held for long enough."""
        time, held = event.time, self.held
        self.arrivals += 1
        heappush(held, (time, self.arrivals, event))
        if time > self.newest:
            self.before_leap = self.newest if time - self.newest > _LEAP_SECONDS else 0.0
            self.newest = time
        ripe_by = self.newest - self.window
        self.far_behind = self.far_behind + 1 if time < ripe_by - _FAR_BEHIND_SECONDS else 0
        if self.before_leap and self.far_behind > 1 and abs(time - self.before_leap) < _FOLLOWS_ON_SECONDS:
            self.far_behind = _RUN_THAT_REWINDS  # The stream goes on from where it was before one event.
        return ripe_by if len(held) <= _MOST_HELD else max(ripe_by, held[0][0])

    @property
    def clock_was_wrong(self) -> bool:
        """A long run of very late events means that the newest time came from a wrong clock, or an earlier run."""
        return self.far_behind >= _RUN_THAT_REWINDS

    def rewind(self, time: float) -> None:
        self.newest, self.far_behind = time, 0
        self.before_leap = 0.0

    def is_quiet(self, now: float) -> bool:
        """Also after the wall clock was set back, which would otherwise hold the last events for as long."""
        return self.last_received is None or abs(now - self.last_received) >= self.window

    def pop(self) -> Event:
        return heappop(self.held)[2]
