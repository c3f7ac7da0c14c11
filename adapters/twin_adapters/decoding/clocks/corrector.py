"""Corrects the times of a message's events by what its time of receipt shows."""

import json
from collections import OrderedDict
from dataclasses import dataclass, field
from typing import NamedTuple

from twin.config.site import Site
from twin.schema.amendments import FeedRepair
from twin.util import limits
from twin.util.instants import format_instant
from twin_adapters.decoding.clocks.epochs import LAST_UNSET_TIME, is_unset
from twin_adapters.decoding.clocks.offsets import LEAST_OFFSET, FlowClock, SourceClock, SteadyRun
from twin_adapters.decoding.memory import FeedMemory, MemoryEntry
from twin_adapters.decoding.outcomes import Accepted, Outcome, reject

KIND = "clocks"
FAR_AHEAD_SECONDS = 6 * 3600.0
FARTHEST_AHEAD_SECONDS = 365 * 86_400.0

_DAY = 86_400.0
_AHEAD_OF_A_STEADY_CLOCK = 30.0
_FAR_BEHIND_SECONDS = 30 * _DAY
_PLAYBACK_GAIN = 10.0
_PLAYED_LEAD = 60.0
_SENT_TOGETHER = 0.5
_CREATIONS_KEPT = 10_000
_BACKDATED_EVENTS = 1_000
_RECEIPT = "the time of receipt"


class _Creation(NamedTuple):
    """An order's first creation."""

    time: float
    received: float
    source: SourceClock


@dataclass(slots=True)
class _Flow:
    """What is known of the times in one flow."""

    name: str
    clock: FlowClock = field(default_factory=FlowClock)
    latest: float | None = None
    latest_lead: float = 0.0
    has_offsets: bool = False
    played_at: float | None = None
    """The last time of receipt at which it was far from real time, with no clock to correct."""
    creations: OrderedDict[str, _Creation] = field(default_factory=OrderedDict)

    def now(self, received: float) -> float:
        """A time of receipt by the flow's clock. A recording that is being played is far from the twin's own."""
        if self.clock.lead is not None:
            return received + self.clock.lead
        return received + (0.0 if -_DAY < self.latest_lead < LEAST_OFFSET else self.latest_lead)


class ClockCorrector:
    """Dates on receipt what an unset clock or one far ahead says, and takes a steady offset off a source's times."""

    def __init__(self, site: Site, memory: FeedMemory) -> None:
        self.backdated: list[Accepted] | None = None
        """Set it to a list, and it gathers the earlier events that are corrected in hindsight."""
        self._memory = memory
        self._corrects = site.settings.correct_clocks
        self._has_epochs = not any(mapping.time_format == "seconds" for mapping in site.mappings)
        self._flows: dict[str, _Flow] = {}
        for flow in site.flows():
            self._flows |= dict.fromkeys(flow.zones, _Flow(flow.name))

    def resume(self, zone: str, last_event_time: float) -> None:
        flow = self._flows[zone]
        flow.latest = max(flow.latest or 0.0, last_event_time)

    def recall(self, entry: MemoryEntry) -> None:
        clock = self._flows[entry.zone].clock
        clock.lead, clock.keeper, clock.is_steady, offsets = json.loads(entry.value or "")
        for name, named, offset in offsets:
            clock.source(name, named).offset = offset
        self._flows[entry.zone].has_offsets = bool(offsets)

    def correct(self, outcomes: list[Outcome], topic: str, received: float, *, native: bool, fresh: bool) -> None:
        """Correct one message's events in place. A retained message is not `fresh`, and tells nothing of a clock."""
        if len(outcomes) == 1 and type(only := outcomes[0]) is Accepted:
            # Many messages of one read tell no more of a recording than the first, and speed matters there.
            flow = self._flows[only.zone]
            time = only.event.time
            if flow.played_at == received and abs(time - (flow.latest or 0.0)) < _AHEAD_OF_A_STEADY_CLOCK:
                _follow(flow, time, received)
                return
        groups: dict[tuple[str, str | None, str], list[Accepted]] = {}
        shifted = False
        for place, accepted in enumerate(outcomes):
            if type(accepted) is not Accepted:
                continue
            event = accepted.event
            shifted |= accepted.is_shifted
            if (event.time < LAST_UNSET_TIME or event.twin_amendments) and self._is_unset(accepted, received):
                outcomes[place] = self._date_unset(accepted, outcomes, received, native)
            elif accepted.on_receipt:
                groups.setdefault((self._flows[accepted.zone].name, None, _RECEIPT), []).append(accepted)
            else:
                # One topic of the twin's own has orders from the warehouse system and completions from the floor.
                name = f"{topic} (order.created)" if native and event.type == "order.created" else topic
                key = self._flows[accepted.zone].name, event.source, event.source or name
                groups.setdefault(key, []).append(accepted)
        # Where a time was worked out from a duration, nothing tells when the message was written.
        if self._corrects and not shifted:
            for (flow_name, named, name), events in groups.items():
                flow = self._flows[flow_name]
                self._correct_source(flow, flow.clock.source(name, named is not None), events, received, fresh)
                is_played = flow.clock.lead is None and abs(flow.latest_lead) > _PLAYED_LEAD and not flow.has_offsets
                flow.played_at = received if is_played else None

    def _is_unset(self, accepted: Accepted, received: float) -> bool:
        return _was_unreadable(accepted, received) or (self._has_epochs and is_unset(accepted.event.time, received))

    def _date_unset(self, accepted: Accepted, outcomes: list[Outcome], received: float, native: bool) -> Outcome:
        others = (it for it in outcomes if type(it) is Accepted and not it.on_receipt)
        if not native and any(not self._is_unset(it, received) for it in others):
            reason = "time: is an epoch beside true times, so it is a placeholder or a clock that was not set"
            return reject(accepted.zone, reason, accepted.text.encode())
        now = self._flows[accepted.zone].now(received)
        if _was_unreadable(accepted, received):
            accepted.move_to(now)
        else:
            redate(accepted, now, "unset_clocks")
        accepted.on_receipt = True
        return accepted

    def _correct_source(
        self, flow: _Flow, source: SourceClock, events: list[Accepted], received: float, fresh: bool
    ) -> None:
        newest = events[0].event.time if len(events) == 1 else max([it.event.time for it in events])
        if source.was_on_time and not source.offset and newest < flow.now(received) - _FAR_BEHIND_SECONDS:
            if self._redate_outliers(flow, source, events, received, "unset_clocks"):
                return
            source.was_on_time = False
        offset_before = source.offset
        if fresh:
            self._learn(flow, source, events, newest - received, received)
        if source.offset or offset_before:
            for accepted in events:
                _take_offset_off(accepted, source)
            newest -= source.offset
        if newest > received + _AHEAD_OF_A_STEADY_CLOCK:
            events = self._without_outliers_ahead(flow, source, events, received)
        else:
            source.outlier_lead = None
            _follow(flow, newest, received)
        if self.backdated is not None and not source.offset and len(source.run.uncorrected) < _BACKDATED_EVENTS:
            source.run.uncorrected += events

    def _learn(self, flow: _Flow, source: SourceClock, events: list[Accepted], lead: float, received: float) -> None:
        clock = flow.clock
        before = clock.lead, clock.is_steady, source.offset
        watches_orders = clock.lead == 0 or abs(lead) <= LEAST_OFFSET
        too_early = watches_orders and _hold_against_creations(flow, source, events, received)
        source.offset = clock.offset_shown(source, lead, received, too_early)
        if source.offset and self.backdated is not None:
            for accepted in source.run.uncorrected:
                _take_offset_off(accepted, source)
            self.backdated += source.run.uncorrected
            source.run.uncorrected = []
        if before != (clock.lead, clock.is_steady, source.offset):
            self._remember(flow)

    def _without_outliers_ahead(
        self, flow: _Flow, source: SourceClock, events: list[Accepted], received: float
    ) -> list[Accepted]:
        """Date on receipt the events that leap ahead of both the clock and the flow, and give the others."""
        if all(_leaps_ahead(flow, source, it.event.time, received) for it in events):
            parts = [events]
        else:
            parts = [[accepted] for accepted in events]
        kept = []
        for part in parts:
            newest = max(it.event.time for it in part)
            leaps = _leaps_ahead(flow, source, newest, received)
            if not (leaps and self._redate_outliers(flow, source, part, received, "future_times")):
                kept += part
                source.outlier_lead = None
                _follow(flow, newest, received)
        return kept

    def _redate_outliers(
        self, flow: _Flow, source: SourceClock, events: list[Accepted], received: float, cause: FeedRepair
    ) -> bool:
        """Returns False, and changes nothing in them, if they continue a stream that is faster than real time."""
        newest = max(it.event.time for it in events)
        if source.outlier_lead is None:
            source.outlier_lead = newest - received
        elif newest - received - source.outlier_lead > _PLAYBACK_GAIN:
            flow.clock.forget()
            self._remember(flow)
            return False
        for accepted in events:
            redate(accepted, flow.now(received) - (newest - accepted.event.time), cause)
        return True

    def _remember(self, flow: _Flow) -> None:
        clock = flow.clock
        offsets = [(it.name, it.named, it.offset) for it in clock.sources.values() if it.offset]
        flow.has_offsets = bool(offsets)
        self._memory.keep(flow.name, KIND, "", json.dumps([clock.lead, clock.keeper, clock.is_steady, offsets]))


def _was_unreadable(accepted: Accepted, received: float) -> bool:
    """A time before 1970 is no instant, so the validator has already put the time of receipt in its place."""
    amendments = accepted.event.twin_amendments
    return bool(amendments and "unset_clocks" in amendments.repairs and abs(accepted.event.time - received) < 1e-3)


def redate(accepted: Accepted, time: float, cause: FeedRepair) -> None:
    said = format_instant(accepted.event.time)
    accepted.move_to(time)
    accepted.amend(cause, f"time {said}")


def _take_offset_off(accepted: Accepted, source: SourceClock) -> None:
    accepted.record_clock(source.name or "a source with no name", source.offset)
    if source.offset:
        redate(accepted, accepted.event.time - source.offset, "offset_clocks")


def _leaps_ahead(flow: _Flow, source: SourceClock, time: float, received: float) -> bool:
    now = received + max(flow.clock.lead or 0.0, 0.0)
    # A sped-up emulator is ahead already, and may skip a night.
    if flow.latest is None or flow.latest > now + _AHEAD_OF_A_STEADY_CLOCK:
        return False
    others_are_on_time = source.named and not source.was_on_time and flow.clock.lead == 0
    allowed = _AHEAD_OF_A_STEADY_CLOCK if flow.clock.is_steady or others_are_on_time else FAR_AHEAD_SECONDS
    return allowed < time - max(now, flow.latest) < FARTHEST_AHEAD_SECONDS


def _follow(flow: _Flow, time: float, received: float) -> None:
    """Move the flow's latest time on, unless to one that will be rejected."""
    latest = flow.latest or 0.0
    if time > latest and (time - limits.FUTURE_SECONDS < latest or time - limits.FUTURE_SECONDS < received):
        flow.latest = time
        flow.latest_lead = time - received


def _hold_against_creations(flow: _Flow, source: SourceClock, events: list[Accepted], received: float) -> bool:
    """Whether an event is dated before its order, which was created on time. No delay can explain that."""
    too_early = False
    creations = flow.creations
    for accepted in events:
        order = getattr(accepted.event, "order", None)
        time = accepted.event.time - source.offset
        creation = creations.get(order) if order else None
        if order and accepted.event.type == "order.created":
            if creation is None or time < creation.time:
                creations[order] = _Creation(time, received, source)
            if len(creations) > _CREATIONS_KEPT:
                creations.popitem(last=False)
        elif creation is not None:
            too_early |= time < creation.time - 1 and abs(creation.time - creation.received) <= LEAST_OFFSET
            # A system that reports a whole order at once has steady leads too, if its orders take equally long.
            at_once = received - creation.received < _SENT_TOGETHER and time - creation.time > LEAST_OFFSET
            if at_once and not source.named:
                source.run = SteadyRun()
                creation.source.run = SteadyRun()
    return too_early
