"""A scenario whose twin runs in the same process, on emulated time."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from twin.engine.analysis import analyse
from twin.engine.site import ReviewSchedule, SiteTwin
from twin.schema.decisions import Decision
from twin.schema.events import Event
from twin.schema.outlook import Outlook, OutlookChange
from twin.schema.reports import EventCounts, JourneyReport, OrderReport, ZoneReport
from twin.studies.floor_what_if import FloorWhatIf, floor_what_if
from twin_adapters.decoding.identity import SeenEvents
from twin_adapters.decoding.outcomes import Rejected
from twin_adapters.emulator.emulation import DEFAULT_START, Emulation
from twin_adapters.emulator.history import History
from twin_adapters.emulator.messages import Encode
from twin_adapters.mqtt.message import MqttMessage
from twin_adapters.testing.base import AnySite, BaseScenario, as_site

_STEP_WITHOUT_REVIEWS = 600.0
_ROUNDING = 0.001
"""Events carry their time to the millisecond."""


class Scenario(BaseScenario):
    """Events pass through the decoder, the twin and its advisers, as in `twin run`, but with no broker or database.

    The twin reviews its decisions every `review_seconds` (None: it makes none), and the floor obeys them if `follow`.
    `twin_site` is what the twin is told, if that is to differ from what the floor does: no planned figures, say.
    """

    def __init__(
        self,
        site: AnySite,
        seed: int = 0,
        *,
        follow: bool = False,
        forecasts: bool = True,
        review_seconds: float | None = 5.0,
        start: float = DEFAULT_START,
        history: History | None = None,
        encode: Encode | None = None,
        twin_site: AnySite | None = None,
    ) -> None:
        if review_seconds is not None and not 0 < review_seconds < math.inf:
            raise ValueError("review_seconds: give a time above 0, or None for no decisions")
        if follow and review_seconds is None:
            raise ValueError("follow: with `review_seconds=None` there are no decisions to follow")
        floor = as_site(site)
        told = floor if twin_site is None else as_site(twin_site)
        super().__init__(Emulation(floor, seed, start, history=history.orders if history else None), told, encode)
        self.rejects: list[Rejected] = []
        """The messages that the twin refused, each with its `reason` and `payload`."""
        self._follow = follow
        self._review_seconds = review_seconds
        self._twin = SiteTwin(told, forecasting=forecasts)
        self._reviews = None if review_seconds is None else ReviewSchedule(self._twin, review_seconds)
        self._seen = SeenEvents()
        self._closed: dict[str, dict[str, OrderReport]] = {name: {} for name in told.zones}
        self._counts = EventCounts()
        self._decisions: dict[str, Decision] = {}

    @property
    def counts(self) -> EventCounts:
        return replace(self._counts)

    @property
    def decisions(self) -> list[Decision]:
        return list(self._decisions.values())

    def report(self, zone: str) -> ZoneReport:
        return self._twin.report(zone)

    def order(self, zone: str, order: str) -> OrderReport | None:
        twin = self._twin.zones[zone]
        return twin.order(order, analyse(twin.snapshot())) or self._closed[zone].get(order)

    def outlook(self) -> Outlook | None:
        """The next 24 hours, from the floor's present time. None before the first event."""
        return self._twin.outlook(self._emulation.now)

    def journey(self, order: str) -> JourneyReport | None:
        """An open order's way through its flow, or that of one of the latest to leave."""
        return self._twin.journey(order)

    def what_if(self, *changes: Mapping[str, Any]) -> OutlookChange:
        """The outlook without and with changes like those of `change`, which are not made."""
        question = FloorWhatIf.model_validate({"changes": changes})
        return floor_what_if(self._twin.flow_snapshots(self._emulation.now), question)

    def _run(self, seconds: float) -> None:
        emulation = self._emulation
        left = seconds
        while left > 0 and not emulation.finished:
            # With no order open there is nothing to decide, so a night takes one step.
            pace = self._review_seconds or _STEP_WITHOUT_REVIEWS
            step = min(left, max(pace - (emulation.now + _ROUNDING) % pace + _ROUNDING, emulation.idle_seconds))
            self._deliver(emulation.run(step))
            left -= step
            if self._reviews:
                self._record(self._reviews.reviews_until(emulation.now + _ROUNDING / 10))
        # The floor announces at once what it has just obeyed.
        self._deliver(emulation.run(0))
        self._deliver(emulation.flush())
        self._twin.flush()

    def _deliver(self, events: Iterable[Event]) -> None:
        for event in events:
            now = self._emulation.now
            for topic, payload in self._messages(event):
                for outcome in self._decoder.decode(MqttMessage(topic, payload), now):
                    if isinstance(outcome, Rejected):
                        self._counts.rejected += 1
                        self.rejects.append(outcome)
                    elif not self._seen.is_new(outcome):
                        self._counts.duplicate += 1
                    else:
                        self._counts.applied += 1
                        self._submit(outcome.zone, outcome.event, now)
        for name, twin in self._twin.zones.items():
            self._closed[name].update((order.order, order) for order in twin.take_closed())

    def _submit(self, zone: str, event: Event, now: float) -> None:
        received = event.time if abs(now - event.time) <= _ROUNDING else now
        if self._reviews:
            self._record(self._reviews.submit(zone, event, received))
        else:
            self._twin.submit(zone, event, received)

    def _record(self, decisions: Iterable[Decision]) -> None:
        for decision in decisions:
            self._decisions[decision.id] = decision
            if self._follow and self._emulation.follow(decision):
                self.followed.append(decision)
