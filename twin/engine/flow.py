"""The twin of one flow: zones that `next` joins, or a zone on its own."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import chain
from math import inf

import numpy as np

from twin.config.flows import Flow
from twin.config.site import Settings
from twin.engine.journeys import FlowJourneys
from twin.engine.state import FlowState
from twin.engine.zone import ZoneTwin
from twin.forecasting.distribution import IssuedForecast, as_forecast, given_age, refreshed
from twin.forecasting.flow_snapshot import FlowSnapshot
from twin.forecasting.outlook import FlowAnalysis
from twin.mirror.journeys import Journey
from twin.mirror.rules import UpstreamTerms
from twin.schema.outlook import PastCutoff
from twin.schema.reports import Accuracy, JourneyReport, OrderReport
from twin.simulation.inputs import joined
from twin.simulation.network.building import with_tasks
from twin.util.batched_calls import BatchedCalls
from twin.util.local_time import HOUR
from twin.util.wording import listed

_SWEEP_SECONDS = 120.0
_SHORTEST_SILENCE, _SILENCE_STEP = 30.0, 10.0
_CATCH_UP_SECONDS = 60.0
_JUDGED_AHEAD = 2 * HOUR
_CUTOFFS_KEPT = 60


class FlowTwin:
    """Applies its zones' events in the order of their times, and gives the flow's journeys and snapshots.

    One thread at a time may use it and its zones.
    """

    def __init__(self, flow: Flow, zones: Mapping[str, ZoneTwin], settings: Settings) -> None:
        self.name = flow.name
        self.zones = {name: zones[name] for name in flow.zones}
        self._flow = flow
        self._is_catching_up = False
        self._buffers = [(place, twin, twin.state.stream.reorder) for place, twin in enumerate(self.zones.values())]
        self._places = {name: place for place, name in enumerate(flow.zones)}
        for zone in self.zones.values():
            zone.flow = self
            zone.state.flow = (zone.state.flow or FlowState()) if zone.name == flow.name else None
        self.state = self.zones[flow.name].state.flow or FlowState()
        self._journeys = FlowJourneys(flow, self.zones, self.state, settings) if len(self.zones) > 1 else None
        self._next_due = self._first_unjudged()

    @property
    def last_event(self) -> float:
        return max(zone.state.floor.now for zone in self.zones.values())

    def time_for(self, zone: str, silence: float = 0.0) -> float:
        """The present for a zone, `silence` seconds after the flow's last event. A short lull is not worth counting."""
        own = self.zones[zone].state.floor.now
        present = self.last_event + silence // _SILENCE_STEP * _SILENCE_STEP
        return present if present - own >= _SHORTEST_SILENCE else own

    def silence(self, wall_time: float, listening_since: float) -> float:
        """The seconds since any of its zones received an event.

        Events may have queued up while no one listened, so that time counts only once they have had a minute to come.
        """
        received = max(zone.state.stream.reorder.last_received or 0.0 for zone in self.zones.values())
        is_catching_up = received < listening_since and wall_time - listening_since < _CATCH_UP_SECONDS
        if not received or is_catching_up:
            return 0.0
        return max(wall_time - received, 0.0)

    @property
    def accuracy(self) -> Accuracy:
        """Of the journeys' first forecasts."""
        return (self.state if self._journeys else self.zones[self.name].state).forecaster.scores.report()

    def roll_out_on(self, elsewhere: BatchedCalls | None) -> None:
        """From now on, or with None no longer, journeys and their first zone are forecast some events later.

        Call `finish_forecasts` before reading any.
        """
        if self._journeys:
            self._journeys.postponed.elsewhere = elsewhere

    def finish_forecasts(self) -> None:
        if self._journeys:
            self._journeys.postponed.finish()

    def is_first(self, zone: str) -> bool:
        return not self._flow.previous[zone]

    def terms(self, zone: str, order: str) -> UpstreamTerms | None:
        return self._journeys.tracker.terms(zone, order) if self._journeys else None

    def before_event(self, zone: str, time: float) -> None:
        """Let the other zones apply what they hold from before, and of equal times what is upstream."""
        if time > self._next_due:
            self._judge_outlooks(time)
        if self._journeys is None or self._is_catching_up:
            return
        self._is_catching_up = True
        try:
            self._catch_up(time, self._places[zone])
        finally:
            self._is_catching_up = False
        if abs(time - self.state.next_sweep) > _SWEEP_SECONDS:
            # By the earlier of two times, so that one event from a wrong clock expires nothing.
            self._journeys.sweep(min(time, self.last_event))
            self.state.next_sweep = time

    def snapshot(self, now: float = 0.0) -> FlowSnapshot:
        """The flow at its last event, or at a later time `now` with no event since."""
        return self.lazy_snapshot(now)()

    def lazy_snapshot(self, now: float = 0.0) -> Callable[[], FlowSnapshot]:
        """The function copies the open orders as they are now. Any thread may call it, while events go on."""
        now = max(now, self.last_event) if self.last_event else 0.0
        zones = self.zones.values()
        figures = {zone.name: zone.network.figures(now, keep=False) for zone in zones}
        known = list(filter(None, figures.values()))
        network = None
        tables = [zone.network.work.frozen() for zone in zones]
        note = None
        if len(known) < len(figures) or not now:
            note = (
                f"There is no outlook until a pick time is known in {listed(it for it in figures if not figures[it])}."
            )
        elif self._journeys:
            network = self._journeys.network.build(now, known, keep=False)
            tables.append(self._journeys.network.in_transit.frozen())
        else:
            network = self.zones[self.name].network.without_tasks(now, known[0])
        snapshot = FlowSnapshot(
            name=self.name,
            time=now,
            zones={zone.name: list(zone.config.next) for zone in zones},
            network=network,
            rosters=[zone.model.calendar.roster(now) for zone in zones],
            counts_people=[hasattr(zone.config, "servers") for zone in zones],
            orders=[],
            past=[replace(cutoff) for cutoff in self.state.past if cutoff.actual is not None],
            note=note or self._caveat(),
            completed_orders=max(zone.state.floor.completed for zone in zones),
        )

        def with_orders() -> FlowSnapshot:
            if network is None:
                return snapshot
            tasks, names = zip(*(table.read() for table in tables), strict=True)
            return replace(snapshot, network=with_tasks(network, tasks), orders=list(chain(*names)))

        return with_orders

    def keep_outlook(self, analysis: FlowAnalysis) -> None:
        """Keep what was said of each cut-off two hours before it, or else first, to hold it against the outcome."""
        past = {cutoff.due: cutoff for cutoff in self.state.past}
        for cutoff in analysis.outlook.cutoffs:
            is_early = cutoff.due - analysis.time >= _JUDGED_AHEAD
            if cutoff.is_shared and cutoff.due > self.last_event and (is_early or cutoff.due not in past):
                past[cutoff.due] = PastCutoff(cutoff.due, analysis.time, cutoff.late_orders)
        self.state.past = [past[due] for due in sorted(past)][-_CUTOFFS_KEPT:]
        self._next_due = self._first_unjudged()

    def journey(
        self, name: str, stays: Mapping[str, OrderReport], analysis: FlowAnalysis | None
    ) -> JourneyReport | None:
        """`stays` has the order's report from each zone that knows it."""
        journeys = self.state.journeys
        journey = (journeys.open.get(name) or journeys.closed.get(name)) if self._journeys else None
        if journey is None:
            return journey_of_stays(self.name, stays) if stays else None
        report = self._report(journey, self.state.forecaster.issued.get(name), analysis)
        report.zones = {zone: it for zone, it in stays.items() if it.created >= journey.created}
        return report

    def open_journeys(self) -> list[JourneyReport]:
        issued = self.state.forecaster.issued
        return [self._report(it, issued.get(it.order), None) for it in self.state.journeys.open.values()]

    def take_ended(self) -> list[JourneyReport]:
        """The journeys through several zones that have ended since the last call. One may come again."""
        if self._journeys is None:
            return []
        reports = [self._report(journey, issued, None) for journey, issued in self._journeys.ended]
        self.forget_ended()
        return reports

    def forget_ended(self) -> None:
        """For a caller that has no use for `take_ended`."""
        if self._journeys:
            self._journeys.ended.clear()

    def _catch_up(self, time: float, place: int) -> None:
        while True:
            first = (time, place)
            earliest = None
            for other, twin, reorder in self._buffers:
                held = reorder.held
                if held and other != place and (held[0][0], other) < first:
                    first = held[0][0], other
                    earliest = twin
            if earliest is None:
                return
            earliest.apply_next()

    def _report(self, journey: Journey, first: IssuedForecast | None, analysis: FlowAnalysis | None) -> JourneyReport:
        allowed = None if journey.due is None else journey.due - journey.created
        latest = None
        if journey.status == "open":
            now = max(self.last_event, analysis.time if analysis else 0.0)
            quantiles = first.quantiles if first else None
            if analysis and analysis.times_left and (left := analysis.times_left.of(journey.order)):
                age = max(analysis.time - journey.created, 0.0)
                quantiles = refreshed(first, left, age, self.state.forecaster.calibration.intervals.stretch())
            if quantiles:
                age = max(now - journey.created, 0.0)
                latest = as_forecast(given_age(quantiles, age) if age > quantiles[0] else quantiles, allowed, age)
        return JourneyReport(
            order=journey.order,
            flow=self.name,
            status=journey.status,
            created=journey.created,
            due=journey.due,
            first_forecast=as_forecast(first.quantiles, allowed) if first else None,
            forecast=latest,
            expected=journey.created + latest.p50 if latest else None,
            closed=journey.closed if journey.is_timed or journey.status != "completed" else None,
        )

    def _caveat(self) -> str | None:
        """What the outlook assumes for want of history."""
        unknown = [
            name for name, it in self.zones.items() if it.config.shifts is None and not it.state.calendar.fitted_at
        ]
        if not unknown:
            return None
        return (
            f"No shifts are declared or learned yet for {listed(unknown)}, so the outlook assumes work round the clock."
        )

    def _first_unjudged(self) -> float:
        return min((cutoff.due for cutoff in self.state.past if cutoff.actual is None), default=inf)

    def _judge_outlooks(self, time: float) -> None:
        """The orders that are still open when their cut-off passes are the late ones."""
        tables = [zone.network.work.updated() for zone in self.zones.values()]
        tasks = joined(tables + ([self._journeys.network.in_transit.tasks] if self._journeys else []))
        for cutoff in self.state.past:
            if cutoff.actual is None and cutoff.due < time:
                cutoff.actual = len(np.unique(tasks["order"][tasks["due"] == cutoff.due]))
        self._next_due = self._first_unjudged()


def journey_of_stays(flow: str, stays: Mapping[str, OrderReport]) -> JourneyReport:
    """The journey of a flow of one zone, or one that only the zones still remember."""
    first, last = next(iter(stays.values())), next(reversed(list(stays.values())))
    forecasts = (last.first_forecast, last.forecast, last.expected) if first is last and flow in stays else (None,) * 3
    return JourneyReport(last.order, flow, last.status, first.created, last.due, *forecasts, last.closed, dict(stays))
