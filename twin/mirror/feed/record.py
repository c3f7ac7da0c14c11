"""What a zone has learned about its feed."""

from dataclasses import dataclass, field

_HEARTBEAT_REPEATS = 3
_LONGEST_HEARTBEAT_SECONDS = 300.0


@dataclass(slots=True)
class RepairExample:
    """The latest repair of one cause."""

    time: float
    particulars: str


@dataclass(slots=True)
class CorrectedClock:
    """A source whose times are corrected, and when one last was."""

    time: float
    seconds_ahead: float


@dataclass(slots=True)
class FeedRecord:
    """The habits of a zone's feed, and its latest repairs."""

    examples: dict[str, RepairExample] = field(default_factory=dict)
    clocks: dict[str, CorrectedClock] = field(default_factory=dict)
    number_widths: list[int] = field(default_factory=list)
    """The lengths to which order numbers have been filled up with zeros."""
    numbers_reused: int = 0
    """Orders that took the number of one that had left."""
    last_totes: dict[str, str] = field(default_factory=dict)
    """By station, what the last `tote.arrived` said."""
    recent_repeats: int = 0
    last_repeat: float = 0.0

    def saw_repeat(self, time: float) -> None:
        """Take note of an event that could be nothing but a repeat."""
        if time == self.last_repeat:
            return
        if abs(time - self.last_repeat) > _LONGEST_HEARTBEAT_SECONDS:
            self.recent_repeats = 0
        self.recent_repeats += 1
        self.last_repeat = time

    def has_heartbeat(self, time: float) -> bool:
        """Whether the feed is known to send its states again on a timer."""
        return self.recent_repeats >= _HEARTBEAT_REPEATS and abs(time - self.last_repeat) <= _LONGEST_HEARTBEAT_SECONDS
