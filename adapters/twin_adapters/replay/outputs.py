"""Drives a site's twin through a replay, and gathers what is to be written besides the report."""

import sys
from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from math import ceil, inf
from typing import TextIO

from pydantic import TypeAdapter

from twin.config.site import Site
from twin.engine.flow import FlowTwin
from twin.engine.site import ReviewSchedule, SiteTwin, site_clock
from twin.engine.zone import ZoneTwin
from twin.forecasting.boosting import Trainer
from twin.schema.events import Event
from twin.schema.outlook import Outlook
from twin.util.batched_calls import BatchedCalls
from twin.util.local_time import HOUR
from twin_adapters.garbage import rare_collections
from twin_adapters.replay.sheets import DecisionSheet
from twin_adapters.replay.wanted import Outcome, Sheets, Wanted

_OUTLOOK = TypeAdapter(Outlook)
_EVENTS_PER_DRAIN = 1_000
_ROLLOUTS_AT_ONCE = 40
_LONGEST_SILENCE = 31 * 24 * HOUR
_SWITCH_SECONDS = 1e-4
"""The thread of the rollouts needs the interpreter for a moment before and after each, and waits this long for it."""


@contextmanager
def recording(site: Site, zones: Collection[str], wanted: Wanted, sheets: Sheets) -> Iterator["Recorder"]:
    """A recorder for some whole flows, with a thread that grows trees and one that rolls journeys out."""
    with rare_collections(), ThreadPoolExecutor(1) as training, ThreadPoolExecutor(1) as rolling, ExitStack() as stack:
        clock = site_clock(site)
        own = {name: ZoneTwin(name, it, site.settings, clock=clock) for name, it in site.zones.items() if name in zones}
        twin = SiteTwin(site, own, trainer=Trainer(training))
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        for flow in twin.flows.values():
            if len(flow.zones) > 1:
                sys.setswitchinterval(_SWITCH_SECONDS)
                flow.roll_out_on(BatchedCalls(rolling, _ROLLOUTS_AT_ONCE))
                for zone in flow.zones.values():
                    zone.forecasts.sample_every = wanted.zone_sample
        yield Recorder(twin, sheets)


class Recorder:
    """Gives events to a site's twin, and writes down what it said along the way."""

    def __init__(self, twin: SiteTwin, sheets: Sheets) -> None:
        self.twin = twin
        self.sheets = sheets
        self._applied = dict.fromkeys(twin.flows, 0)
        self._reviews: tuple[ReviewSchedule, DecisionSheet] | None = None
        self._outlooks: TextIO | None = None
        self._next_hour = inf

    @property
    def applied(self) -> int:
        return sum(self._applied.values())

    def keep_decisions(self, sheet: DecisionSheet) -> None:
        self._reviews = ReviewSchedule(self.twin), sheet

    def write_outlooks(self, output: TextIO) -> None:
        self._outlooks = output
        self._next_hour = -inf

    def submit(self, event: Event) -> None:
        zone = event.zone or ""
        if event.time >= self._next_hour:
            self._write_outlooks(event.time)
        if self._reviews:
            schedule, sheet = self._reviews
            sheet.add(schedule.submit(zone, event, event.time))
        else:
            self.twin.submit(zone, event)
        flow = self.twin.flow_of[zone]
        self._applied[flow.name] += 1
        if self._applied[flow.name] % _EVENTS_PER_DRAIN == 0:
            self._drain(flow)

    def finish(self) -> None:
        """After the last event. The orders that are still open join the sheets."""
        forecasts, journeys = self.sheets
        if self._reviews:
            schedule, sheet = self._reviews
            sheet.add(schedule.finish())
        self.twin.flush()
        for flow in self.twin.flows.values():
            self._drain(flow)
            if forecasts:
                for name, zone in flow.zones.items():
                    forecasts.add(name, zone.open_orders())
            if journeys:
                is_one_zone = len(flow.zones) == 1
                journeys.add(flow.name, flow.zones[flow.name].open_orders() if is_one_zone else flow.open_journeys())

    def outcome(self) -> Outcome:
        return Outcome(self.applied, {name: self.twin.report(name) for name in self.twin.zones}, self.twin.outlook())

    def _write_outlooks(self, until: float) -> None:
        """One for each full hour up to `until`, but none for a silence of over a month."""
        assert self._outlooks
        if until - self._next_hour > _LONGEST_SILENCE:
            self._next_hour = ceil(until / HOUR) * HOUR
        while self._next_hour <= until:
            self.twin.flush()
            outlook = self.twin.outlook(self._next_hour) or Outlook(self._next_hour, [], [])
            self._outlooks.write(_OUTLOOK.dump_json(outlook).decode() + "\n")
            self._next_hour += HOUR

    def _drain(self, flow: FlowTwin) -> None:
        forecasts, journeys = self.sheets
        ended = flow.take_ended()
        if journeys:
            journeys.add(flow.name, ended)
        for name, zone in flow.zones.items():
            if not forecasts and not (journeys and len(flow.zones) == 1):
                zone.forget_closed()
                continue
            closed = zone.take_closed()
            if forecasts:
                forecasts.add(name, closed)
            if journeys and len(flow.zones) == 1:
                journeys.add(name, closed)
