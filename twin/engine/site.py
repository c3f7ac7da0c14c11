"""The twin of a site. The daemon, replay, scenarios and drafting each drive one."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from twin.advice.decider import CALLS_UNTIL_QUIET, Decider
from twin.advice.flow_decider import FLOW_KINDS, FlowDecider
from twin.config.site import Site
from twin.engine.analysis import analyse
from twin.engine.flow import FlowTwin
from twin.engine.zone import ZoneTwin
from twin.forecasting.boosting import Trainer
from twin.forecasting.flow_snapshot import FlowSnapshot
from twin.forecasting.outlook import FlowAnalysis, analyse_flow, site_outlook
from twin.forecasting.snapshot import Snapshot
from twin.schema.decisions import Decision
from twin.schema.events import Event
from twin.schema.outlook import Outlook
from twin.schema.reports import JourneyReport, ZoneReport
from twin.util.local_time import SiteClock
from twin.zones import kinds

REVIEW_SECONDS = 5.0
_FOLLOW_UP_SECONDS = 60.0


def site_clock(site: Site) -> SiteClock:
    return SiteClock(site.timezone, site.closed)


class SiteTwin:
    """Routes events to the twins of their zones, and makes the decisions.

    Flows share nothing, so each may be used by one thread at a time, and another thread may review its snapshots.
    """

    def __init__(
        self,
        site: Site,
        zones: Mapping[str, ZoneTwin] | None = None,
        *,
        forecasting: bool = True,
        trainer: Trainer | None = None,
    ) -> None:
        """`zones` are restored twins, of all of the site's flows or of some."""
        self.settings = site.settings
        clock = site_clock(site)
        self.zones = dict(
            zones or {name: ZoneTwin(name, config, site.settings, clock=clock) for name, config in site.zones.items()}
        )
        flows = [flow for flow in site.flows() if flow.name in self.zones]
        self.flows = {flow.name: FlowTwin(flow, self.zones, site.settings) for flow in flows}
        self.flow_of = {zone: flow for flow in self.flows.values() for zone in flow.zones}
        self.flow_decider = FlowDecider(site.move_seconds, clock)
        self._move_seconds = site.move_seconds
        self._deciders: dict[str, Decider] = {}
        for twin in self.zones.values():
            twin.forecasting = forecasting
            twin.forecasts.trainer = trainer or Trainer()

    @property
    def has_dues(self) -> bool:
        """Whether any order has had a due time. Without one, none can be late."""
        return any(twin.state.floor.has_dues for twin in self.zones.values())

    def submit(self, zone: str, event: Event, received: float | None = None) -> None:
        self.zones[zone].submit(event, received)

    def flush(self) -> None:
        """Apply the events that are held back in case earlier ones still come."""
        for twin in self.zones.values():
            twin.flush()
        for flow in self.flows.values():
            flow.finish_forecasts()

    def report(self, zone: str) -> ZoneReport:
        """A zone as of now, with a steady state and forecasts that are worked out for this call."""
        twin = self.zones[zone]
        return twin.report(analyse(twin.snapshot(self.flow_of[zone].time_for(zone))))

    def flow_snapshots(self, now: float = 0.0) -> list[FlowSnapshot]:
        """At the site's last event, or at a later time `now` with no event since."""
        now = max(now, *(flow.last_event for flow in self.flows.values()))
        return [self.flow_decider.expected(flow.snapshot(now)) for flow in self.flows.values()]

    def outlook(self, now: float = 0.0) -> Outlook | None:
        """Worked out for this call, and kept to be held against the outcome. None before the first event."""
        return site_outlook(self.flow_analyses(now))

    def flow_analyses(self, now: float = 0.0) -> list[FlowAnalysis]:
        """Each flow's part of the outlook."""
        analyses = [analyse_flow(snapshot) for snapshot in self.flow_snapshots(now)]
        for analysis in analyses:
            self.flows[analysis.name].keep_outlook(analysis)
        return analyses

    def journey(self, order: str) -> JourneyReport | None:
        """With forecasts that are worked out for this call. If several flows know the name, the newest."""
        found = []
        for flow in self.flows.values():
            zones = [twin for twin in flow.zones.values() if twin.order(order)]
            stays = {twin.name: it for twin in zones if (it := twin.order(order, analyse(twin.snapshot())))}
            if stays:
                found.append(flow.journey(order, stays, analyse_flow(self.flow_decider.expected(flow.snapshot()))))
        return max(filter(None, found), key=lambda journey: journey.created, default=None)

    def recall(self, zone: str, earlier: Iterable[Decision]) -> None:
        """Go on from the decisions that an earlier run made."""
        pace = kinds.review_seconds(self.zones[zone].config)
        seconds = self._move_seconds(zone, zone) or 0.0
        earlier = list(earlier)
        own = [decision for decision in earlier if decision.kind not in FLOW_KINDS]
        self._deciders[zone] = Decider(zone, lambda it: kinds.advise(replace(it, move_seconds=seconds)), pace, own)
        if len(own) < len(earlier):
            self.flow_decider.recall(zone, earlier)

    def review(self, snapshot: Snapshot[Any]) -> list[Decision]:
        """A zone's decisions whose status has changed, then its new ones."""
        if snapshot.name not in self._deciders:
            self.recall(snapshot.name, ())
        decisions = self._deciders[snapshot.name].review(snapshot)
        for decision in decisions:
            self.zones[snapshot.name].note_decision(decision)
        return decisions


class ReviewSchedule:
    """Reviews a site at each multiple of `seconds` of event time, so that the same events give the same decisions.

    A daemon reviews by the wall clock instead.
    """

    def __init__(self, twin: SiteTwin, seconds: float = REVIEW_SECONDS) -> None:
        self._twin = twin
        self._seconds = seconds
        self._turn: int | None = None
        self._reviews_left = dict.fromkeys(twin.zones, 0)

    def submit(self, zone: str, event: Event, received: float) -> list[Decision]:
        """Hold the reviews that are due before the event was `received`, and then hand it to the twin."""
        decisions = list(self.reviews_until(received))
        self._twin.submit(zone, event, received)
        self._reviews_left[zone] = CALLS_UNTIL_QUIET + 2 + int(self._twin.zones[zone].reorder_seconds / self._seconds)
        return decisions

    def finish(self) -> Iterator[Decision]:
        """The reviews after the last event."""
        return self.reviews_until(((self._turn or 0) + max(self._reviews_left.values()) + 1) * self._seconds)

    def reviews_until(self, time: float) -> Iterator[Decision]:
        """A zone with no new event is left out after a few reviews, since it no longer changes."""
        last = math.floor(time / self._seconds)
        while self._turn is not None and self._turn < last and any(self._reviews_left.values()):
            self._turn += 1
            for name, twin in self._twin.zones.items():
                if self._reviews_left[name]:
                    self._reviews_left[name] -= 1
                    twin.tick(self._turn * self._seconds)
                    if twin.is_advised:
                        yield from self._twin.review(twin.snapshot())
            yield from self._review_flows(self._turn * self._seconds)
        self._turn = max(last, self._turn or last)

    def _review_flows(self, now: float) -> list[Decision]:
        decider = self._twin.flow_decider
        is_due = any(decider.is_due(name, now) for name in self._twin.flows)
        if not self._twin.has_dues or not (is_due or (decider.has_open and now % _FOLLOW_UP_SECONDS < self._seconds)):
            return []
        return decider.review(self._twin.flow_snapshots(now))
