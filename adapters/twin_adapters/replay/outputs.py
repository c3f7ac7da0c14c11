"""The files that a replay writes besides its report."""

import sqlite3
from math import ceil, inf
from typing import NamedTuple, TextIO

from pydantic import TypeAdapter

from twin.engine.site import ReviewSchedule, SiteTwin
from twin.schema.decisions import Decision
from twin.schema.events import Event
from twin.schema.outlook import Outlook
from twin.util.local_time import HOUR
from twin_adapters.replay.forecasts import ForecastSheet
from twin_adapters.replay.journeys import JourneySheet

_OUTLOOK = TypeAdapter(Outlook)
_EVENTS_PER_DRAIN = 1_000
_ZONE_SAMPLE = 20
"""Where journeys are written and the zones' own forecasts are not, one order in so many is enough to score those."""
_LONGEST_SILENCE = 31 * 24 * HOUR


class OutputFiles(NamedTuple):
    """Each is None unless it was asked for."""

    forecasts: TextIO | None
    journeys: TextIO | None
    decisions: TextIO | None
    outlooks: TextIO | None


class Recorder:
    """Gives events to a site's twin, and writes down what it said along the way."""

    def __init__(self, twin: SiteTwin, files: OutputFiles, database: sqlite3.Connection) -> None:
        self.applied = 0
        self._twin = twin
        self._files = files
        self._forecasts = ForecastSheet(database) if files.forecasts else None
        self._journeys = JourneySheet(database) if files.journeys else None
        self._reviews = ReviewSchedule(twin) if files.decisions else None
        self._decisions: dict[str, Decision] = {}
        self._next_hour = -inf if files.outlooks else inf
        for name, zone in twin.zones.items():
            if files.journeys and not files.forecasts and len(twin.flow_of[name].zones) > 1:
                zone.forecasts.sample_every = _ZONE_SAMPLE

    def submit(self, event: Event) -> None:
        if event.time >= self._next_hour:
            self._write_outlooks(event.time)
        if self._reviews:
            self._decisions.update((it.id, it) for it in self._reviews.submit(event.zone or "", event, event.time))
        else:
            self._twin.submit(event.zone or "", event)
        self.applied += 1
        if self.applied % _EVENTS_PER_DRAIN == 0:
            self._drain()

    def finish(self) -> None:
        files = self._files
        if self._reviews and files.decisions:
            self._decisions.update((it.id, it) for it in self._reviews.finish())
            files.decisions.writelines(f"{decision.model_dump_json()}\n" for decision in self._decisions.values())
        self._twin.flush()
        self._drain()
        if self._forecasts and files.forecasts:
            for name, zone in self._twin.zones.items():
                self._forecasts.add(name, zone.open_orders())
            self._forecasts.write(files.forecasts)
        if self._journeys and files.journeys:
            for name, flow in self._twin.flows.items():
                self._journeys.add(
                    name, flow.open_journeys() if len(flow.zones) > 1 else flow.zones[name].open_orders()
                )
            self._journeys.write(files.journeys)

    def _write_outlooks(self, until: float) -> None:
        """One for each full hour up to `until`, but none for a silence of over a month."""
        assert self._files.outlooks
        if until - self._next_hour > _LONGEST_SILENCE:
            self._next_hour = ceil(until / HOUR) * HOUR
        while self._next_hour <= until:
            self._twin.flush()
            outlook = self._twin.outlook(self._next_hour) or Outlook(self._next_hour, [], [])
            self._files.outlooks.write(_OUTLOOK.dump_json(outlook).decode() + "\n")
            self._next_hour += HOUR

    def _drain(self) -> None:
        for flow in self._twin.flows.values():
            ended = flow.take_ended()
            if self._journeys:
                self._journeys.add(flow.name, ended)
            for name, zone in flow.zones.items():
                if not self._forecasts and not (self._journeys and len(flow.zones) == 1):
                    zone.forget_closed()
                    continue
                closed = zone.take_closed()
                if self._forecasts:
                    self._forecasts.add(name, closed)
                if self._journeys and len(flow.zones) == 1:
                    self._journeys.add(name, closed)
