"""All that a zone has learned about its own figures."""

from collections import deque
from dataclasses import dataclass, field
from typing import Self

from twin.estimation.adaptive_mean import AdaptiveMean, MeanShift
from twin.estimation.demand import DemandEstimate, PlannedDemand
from twin.estimation.durations import WHOLE_ZONE, Durations, PlannedTimes
from twin.estimation.effects import PickEffects
from twin.estimation.mix import BasketMix, sorted_lines
from twin.estimation.robots import RouteCrew
from twin.estimation.service_order import ServiceOrderEstimate
from twin.mirror import observations as seen
from twin.schema.reports import Change
from twin.util.stations import NOWHERE, Renumbering

_MOST_CHANGES = 100
_USUAL_STOP_SECONDS = 120.0
_SHORTEST_STUCK_PICK = 3600.0


@dataclass(slots=True)
class Estimates:
    """The estimators of λ, β and γ, which every kind of zone has, and the changes that they have detected."""

    stations: tuple[str, ...]
    demand: DemandEstimate
    pick_times: Durations
    switch_times: Durations
    effects: PickEffects = field(default_factory=PickEffects)
    stops: AdaptiveMean = field(default_factory=AdaptiveMean)
    changes: deque[Change] = field(default_factory=deque)
    changes_seen: int = 0
    first_pick: float = 0.0
    route_crew: RouteCrew = field(default_factory=RouteCrew)
    service_order: ServiceOrderEstimate = field(default_factory=ServiceOrderEstimate)

    @classmethod
    def empty(cls, stations: tuple[str, ...], switches: int) -> Self:
        demand = DemandEstimate(BasketMix.empty(len(stations)))
        return cls(stations, demand, Durations.empty(len(stations)), Durations.empty(switches))

    def plan(self, demand: PlannedDemand | None, pick_times: PlannedTimes, switch_times: PlannedTimes) -> None:
        """Take the site file's figures, which stand in until there are samples."""
        self.demand.plan = demand
        self.pick_times.plan(pick_times)
        self.switch_times.plan(switch_times)

    def follow_stations(self, stations: Renumbering) -> None:
        self.stations = tuple(stations.new)
        self.demand.moved = {sku: index for sku, index in self.demand.moved.items() if index != NOWHERE}
        self.demand.mix.follow_stations()
        self.effects.follow_stations(stations)

    def observers(self) -> seen.Observers:
        """Switch times are missing here, because each kind of zone measures them in its own way."""
        return {
            seen.OrderArrived: self._add_order,
            seen.BasketKnown: self._add_basket,
            seen.PickEnded: self._add_pick,
            seen.StopEnded: lambda stop: self.stops.add(stop.time, stop.seconds),
            seen.SkuMoved: lambda move: self.demand.moved.update({move.sku: move.station}),
            seen.ClockRewound: lambda _: self.demand.arrivals.forget_last(),
        }

    def _add_order(self, arrived: seen.OrderArrived) -> None:
        time = arrived.order.created
        self.record("order_rate", time, self.demand.add_order(time))

    def _add_basket(self, basket: seen.BasketKnown) -> None:
        pattern, skus = sorted_lines(basket.lines)
        self.record("arrival_rate", basket.time, self.demand.add_basket((basket.time, pattern, skus)))

    def _add_pick(self, ended: seen.PickEnded) -> None:
        if ended.seconds is None:
            return
        pick = ended.pick
        samples = self.pick_times.stations[pick.station].samples
        if (pick.sku or pick.qty) and samples.count >= 3 and samples.total > 0:
            self.effects.add(pick.station, pick.sku, pick.qty, ended.seconds / samples.mean)
        self.first_pick = self.first_pick or ended.time
        found = self.pick_times.add(pick.station, ended.time, ended.seconds)
        # Where many servers start at once, the short picks end first. That is no change on the floor.
        if found and found[1].time > self.first_pick + 5 * found[1].after:
            self.record("pick_time", ended.time, found)

    def add_switch(self, index: int, time: float, seconds: float, idle: bool = False) -> None:
        self.record("switch_time", time, self.switch_times.add(index, time, seconds, idle))

    def record(self, figure: str, now: float, found: tuple[int, MeanShift] | None) -> None:
        """Keep a detected change of a figure, at a station or at WHOLE_ZONE."""
        if found is None:
            return
        index, shift = found
        station = None if index == WHOLE_ZONE else self.stations[index]
        self.changes.append(Change(shift.time, now, figure, station, shift.before, shift.after))
        self.changes_seen += 1
        if len(self.changes) > _MOST_CHANGES:
            self.changes.popleft()

    def mean_pick(self, index: int) -> tuple[float, float] | None:
        return self.pick_times.stations[index].moments()

    def longest_pick(self, index: int) -> float | None:
        samples = self.pick_times.stations[index].samples
        return _SHORTEST_STUCK_PICK + 30 * samples.mean * max(samples.scv, 1) if samples.count else None

    def stop_left(self, lasted: float) -> float:
        """The mean rest of a stop. One that outlasts the usual ones is taken to last as long again."""
        return max(self.stops.mean if self.stops.count else _USUAL_STOP_SECONDS, lasted)
