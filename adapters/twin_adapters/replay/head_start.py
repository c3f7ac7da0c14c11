"""Replays the beginning of a long log while the rest is still being read.

This is speculative execution. It assumes that the events will be replayed as they were read, and its work is thrown
away if sorting, a corrected clock or a refusal changes them. So the result is always that of reading first.
"""

from collections.abc import Iterable
from itertools import islice, takewhile
from math import inf

from twin.config.site import Site
from twin_adapters.replay.intake import RecordedEvents
from twin_adapters.replay.side_by_side import SideBySide, jobs_worth_starting, shares_of
from twin_adapters.replay.spool import Spooled
from twin_adapters.replay.wanted import Sheets, Wanted

_ENTRIES_FOR_A_GUESS = 5_000
_EVENTS_PER_STEP = 2_000


class HeadStart:
    """Processes that are started on a guess of the log's length, and given events as they have room."""

    def __init__(
        self, site: Site, intake: RecordedEvents, by_time: bool, wanted: Wanted, sheets: Sheets, jobs: int | None
    ) -> None:
        self.given = 0
        """The number of events that the processes have got."""
        self._site, self._intake, self._by_time = site, intake, by_time
        self._wanted, self._sheets, self._jobs = wanted, sheets, jobs
        self._processes: SideBySide | None = None
        self._is_stopped = False
        """Whether no more events are given until the reading ends."""
        self._digest = 0
        self._last_given_time = 0.0

    def go_on(self, share_read: float) -> None:
        """Call it now and then while the files are read."""
        intake = self._intake
        if self._is_stopped or intake.entries < _ENTRIES_FOR_A_GUESS or not share_read:
            return
        until = intake.in_order_until if self._by_time else inf
        if self._processes is None:
            if until == inf:
                self._begin(round(intake.count_now() / share_read))
            else:
                self._is_stopped = True  # Out of order this early, it would not repay starting a process.
        elif until < self._last_given_time:
            self.discard()
        elif self._processes.has_room():
            read = intake.as_read(self.given, _EVENTS_PER_STEP)
            events = list(takewhile(lambda event: event.time <= until, read))
            self._is_stopped = len(events) < len(read)
            for event in events:
                self._processes.add(event)
                self._last_given_time = event.time
            self.given += len(events)
            self._digest = _digest(events, self._digest)

    def confirmed(self, wanted: Wanted) -> SideBySide | None:
        """After reading: the processes, if they have got just what a replay begins with. Else they are discarded."""
        if self._processes and not (
            self._processes.wanted == wanted
            and _digest(islice(self._intake.preview(self._by_time), self.given)) == self._digest
        ):
            self.discard()
        return self._processes

    def discard(self) -> None:
        self.close()
        for sheet in filter(None, self._sheets):
            sheet.clear()
        self.given = 0

    def close(self) -> None:
        if self._processes:
            self._processes.close()
        self._processes = None
        self._is_stopped = True

    def _begin(self, expected_events: int) -> None:
        jobs = self._jobs or jobs_worth_starting(expected_events)
        shares = shares_of(self._site, self._intake.events_by_zone, jobs)
        # Flows that come later in the log may fill more processes than those seen so far.
        if jobs == 1 or len(shares) < min(jobs, len(self._site.flows())):
            self._is_stopped = True
        else:
            self._processes = SideBySide(self._site, shares, self._wanted.for_log_of(expected_events), self._sheets)


def _digest(events: Iterable[Spooled], so_far: int = 0) -> int:
    for event in events:
        so_far = hash((so_far, event.text, event.from_table))
    return so_far
