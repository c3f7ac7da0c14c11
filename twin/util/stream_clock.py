"""Tells apart the two hours of one name on the night that the clocks go back."""

from dataclasses import dataclass

_MOST_DISORDER = 900.0
_ON_TIME = 120.0
_LONGEST_TREND = 8


@dataclass(slots=True)
class StreamClock:
    """Where a stream of local times has got to. All readers of one stream share it."""

    last: float = 0.0
    """The local time that was read last, or after a restart the last stored event's."""
    received: float | None = None
    """When the message at hand was received."""
    chose: bool = False
    """Whether a time has had two readings since this was last cleared."""
    in_row: bool = False
    row_time: float | None = None
    in_backlog: bool = False
    trend: int = 0
    """Steps forward less steps back, of late. It is negative in a file that starts with its newest row."""

    def begin_row(self) -> None:
        """The times read until `end_row` are the steps of one job: each follows from the one before."""
        self.in_row = True
        self.row_time = None

    def end_row(self) -> None:
        self.in_row = False
        self.row_time = None

    def advance(self, first: float, second: float) -> float:
        """Move on to a local time, and give its instant. `second` is later only in the repeated hour."""
        time = first
        if second > first:
            self.chose = True
            time = second if self._is_second(first, second) else first
        if self.row_time is None:
            if time > self.last:
                self.trend += self.trend < _LONGEST_TREND
            elif time < self.last:
                self.trend -= self.trend > -_LONGEST_TREND
            self.last = time
            self.in_backlog = self.received is not None and self.received - time > _MOST_DISORDER
        if self.in_row:
            self.row_time = time
        return time

    def _is_second(self, first: float, second: float) -> bool:
        if self.row_time is not None:
            return first < self.row_time
        if self.received is not None:
            if first - _MOST_DISORDER < self.received < second - _MOST_DISORDER:
                return False
            # Received at the second reading: either on time, or in a backlog that is an hour late.
            follows_on = self.in_backlog or abs(first - self.last) < _ON_TIME
            if abs(self.received - second) < _ON_TIME and not follows_on:
                return True
        elif self.trend < 0:
            return self.last > second - _MOST_DISORDER
        return first + _MOST_DISORDER < self.last < second + 3600
