"""Estimates how far each source's clock is off.

A message's *lead* is its time less its time of receipt: its clock's offset less its delay. Delays vary and
offsets do not, so a lead that holds steady is an offset. As in NTP, the least delayed message gives the estimate.
"""

import math
from dataclasses import dataclass, field

from twin.util import limits
from twin_adapters.decoding.outcomes import Accepted

LEAST_OFFSET = 5.0
"""A clock that is off by less is left alone."""

_JITTER = 1.5
_MOST_DRIFT = 0.1
_READINGS_APART = 0.5
_MOST_EXTRA_READINGS = 9
_NAMED_SECONDS = 3.0
_UNNAMED_SECONDS = 30.0


@dataclass(slots=True)
class SteadyRun:
    """Successive messages of one source that have about the same lead."""

    began: float = 0.0
    first_lead: float = math.inf
    greatest_lead: float = -math.inf
    last_reading: float = 0.0
    readings: int = 0
    uncorrected: list[Accepted] = field(default_factory=list)
    """Its events so far, which a replay corrects once the offset is known."""


@dataclass(slots=True)
class SourceClock:
    """The clock of a publisher. One that is not `named` by its events' `source` is known by its topic."""

    name: str
    named: bool
    offset: float = 0.0
    run: SteadyRun = field(default_factory=SteadyRun)
    broken_runs: int = 0
    """Those since its last steady one. The more its delays vary, the longer a run may be by chance."""
    last_lead: float = math.inf
    was_on_time: bool = False
    outlier_lead: float | None = None
    """The lead of the first of its latest messages, if all of those were far out."""

    def is_steady_with(self, lead: float, received: float) -> bool:
        """Add a message to the run, or start a new run with it. Returns whether the run is now long enough."""
        run = self.run
        change = abs(lead - run.first_lead)
        if change > _JITTER:
            self.broken_runs = min(self.broken_runs + bool(run.readings), _MOST_EXTRA_READINGS)
            self.run = SteadyRun(received, lead, lead, received, 1)
            return False
        run.greatest_lead = max(run.greatest_lead, lead)
        if received - run.last_reading >= _READINGS_APART:
            run.last_reading = received
            run.readings += 1
        seconds = received - run.began
        # No delay can put a message ahead of its receipt, so that takes less proof.
        enough = run.readings >= (2 if lead > LEAST_OFFSET else 3 + self.broken_runs)
        long_enough = seconds >= (_NAMED_SECONDS if self.named else _UNNAMED_SECONDS)
        if not (enough and long_enough and change <= _MOST_DRIFT * seconds):
            return False
        self.broken_runs = 0
        return True


@dataclass(slots=True)
class FlowClock:
    """The clock that the events of one flow go by: the twin's own if a source agrees with it, else one source's."""

    lead: float | None = None
    """Its lead; None until it is known, and for a stream that is not played in real time."""
    keeper: str | None = None
    """The source whose clock it is."""
    is_steady: bool = False
    confirmed: float = -math.inf
    """When a message last agreed with it."""
    sources: dict[str, SourceClock] = field(default_factory=dict)

    def source(self, name: str, named: bool) -> SourceClock:
        source = self.sources.get(name)
        if source is None:
            if len(self.sources) >= limits.SOURCES:
                del self.sources[
                    next((it.name for it in self.sources.values() if not it.offset), None) or min(self.sources)
                ]
            source = self.sources[name] = SourceClock(name, named)
        return source

    def forget(self) -> None:
        """The stream has turned out to run faster than real time."""
        self.lead = self.keeper = None
        self.is_steady = False

    def offset_shown(self, source: SourceClock, lead: float, received: float, precedes_its_order: bool) -> float:
        """Learn from a message, and give the source's offset as it now appears."""
        steady = source.is_steady_with(lead, received)
        last_lead = source.last_lead
        source.last_lead = lead
        if abs(lead) <= LEAST_OFFSET and (steady or not self.lead):
            self.lead = 0.0
            self.keeper = None
        elif steady and (self.lead is None or self.keeper == source.name):
            self.lead = float(round(source.run.greatest_lead))
            self.keeper = source.name
        if self.lead is None:
            return source.offset
        offset = lead - self.lead
        if abs(offset) <= LEAST_OFFSET:
            self.confirmed = received
            self.is_steady |= steady
            source.was_on_time = True
            # The backlog of a clock that is ahead passes through this point too.
            was_up_to_date = abs(last_lead - self.lead - source.offset) <= LEAST_OFFSET
            return 0.0 if source.offset <= 0 or steady or was_up_to_date else source.offset
        # If all sources are late alike, it is the twin or the broker that lags.
        if steady and (self.confirmed > source.run.began or (offset > 0 and self.lead == 0)):
            measured = source.run.greatest_lead - self.lead
            return float(round(measured)) if abs(measured - source.offset) > 1 else source.offset
        less_delayed = source.offset + LEAST_OFFSET < offset < 0
        if less_delayed or (precedes_its_order and offset < 0 and not source.offset):
            return float(round(offset))
        return source.offset
