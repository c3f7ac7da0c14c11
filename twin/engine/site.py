"""The twin of a site. The daemon, replay, scenarios and drafting each drive one."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from twin.advice.decider import CALLS_UNTIL_QUIET, Decider
from twin.config.site import Site
from twin.engine.analysis import analyse
from twin.engine.zone import ZoneTwin
from twin.forecasting.snapshot import Snapshot
from twin.schema.decisions import Decision
from twin.schema.events import Event
from twin.schema.reports import ZoneReport
from twin.zones import kinds

REVIEW_SECONDS = 5.0


class SiteTwin:
    """Routes events to the twins of their zones, and makes the decisions.

    Zones share nothing, so each may be used by one thread at a time, and another thread may review its snapshots.
    """

    def __init__(self, site: Site, zones: Mapping[str, ZoneTwin] | None = None, *, forecasting: bool = True) -> None:
        """`zones` are restored twins, of all of the site's zones or of some."""
        self.zones = dict(zones or {name: ZoneTwin(name, config, site.settings) for name, config in site.zones.items()})
        self._deciders: dict[str, Decider] = {}
        for twin in self.zones.values():
            twin.forecasting = forecasting

    def submit(self, zone: str, event: Event, received: float | None = None) -> None:
        self.zones[zone].submit(event, received)

    def flush(self) -> None:
        """Apply the events that are held back in case earlier ones still come."""
        for twin in self.zones.values():
            twin.flush()

    def report(self, zone: str) -> ZoneReport:
        """A zone as of now, with a steady state and forecasts that are worked out for this call."""
        twin = self.zones[zone]
        return twin.report(analyse(twin.snapshot()))

    def recall(self, zone: str, earlier: Iterable[Decision]) -> None:
        """Go on from the decisions that an earlier run made."""
        pace = kinds.review_seconds(self.zones[zone].config)
        self._deciders[zone] = Decider(zone, lambda snapshot: kinds.advise(snapshot), pace, earlier)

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
                    yield from self._twin.review(twin.snapshot())
        self._turn = max(last, self._turn or last)
