"""A live workstation zone. A station's switch time is the work that closes an order."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from twin.config.figures import Duration
from twin.config.kinds.workstation import WorkstationConfig
from twin.estimation.adaptive_mean import MeanShift
from twin.estimation.demand import FASTEST
from twin.estimation.durations import Durations
from twin.estimation.plans import plan_of_whole_orders
from twin.mirror.observations import Observers, OrderFinished, OrderQueued, PickBegan, PickEnded, ToteDelivered
from twin.mirror.records import Order
from twin.mirror.rules import MirrorRules
from twin.schema.events import ZoneConfigured
from twin.simulation.inputs import Simulation
from twin.simulation.parameters import Parameters
from twin.simulation.workstation import WorkstationRule, simulate_workstations
from twin.util.stations import NOWHERE, PerStation
from twin.zones.line import LineModel
from twin.zones.model import Details, Figures

_PICK_MEMORY, _ROUTING_MEMORY = 0.998, 50
_SHORTEST_BREAK = 900.0


@dataclass(slots=True)
class Picker:
    """The person at a station, with decaying sums of their working time and of its part spent waiting for totes."""

    name: str | None = None
    free: float = 0.0
    """When they last ended a pick or closed an order."""
    last_start: float | None = None
    seconds: float = 0.0
    tote_wait: float = 0.0


@dataclass(slots=True)
class WorkstationEstimates:
    """What only workstations measure."""

    pickers: PerStation[Picker]
    tote_gaps: Durations
    routed: float = 0.0
    """The share of recent orders that came with their station."""
    orders: int = 0


class WorkstationModel(LineModel[WorkstationConfig, WorkstationEstimates]):
    """Stations whose picker takes the orders on a line in turn, and waits for their totes."""

    memory_type = WorkstationEstimates
    simulates_completion = True

    @classmethod
    def new_memory(cls, stations: int) -> WorkstationEstimates:
        return WorkstationEstimates([Picker() for _ in range(stations)], Durations.empty(stations))

    def plan(self) -> None:
        config = self.config
        routing = config.routing or [1.0] * len(config.stations)
        demand = plan_of_whole_orders(config.order_rate, config.order_sizes or (), routing)
        self.estimates.plan(demand, config.pick_time, config.switch_time)
        self.memory.tote_gaps.plan(
            [Duration.model_construct(mean=1 / rate, scv=1.0) for rate in config.tote_rate or ()]
        )
        if not self.memory.orders:
            self.memory.routed = float(config.routing is not None)

    def mirror_rules(self) -> MirrorRules:
        return MirrorRules(releases_orders=True, releases_on_totes=True, visits_stations=False)

    def observers(self) -> Observers:
        return {
            OrderQueued: self._measure_routing,
            ToteDelivered: self._measure_tote_gap,
            PickBegan: self._measure_tote_wait,
            PickEnded: self._free_picker,
            OrderFinished: self._measure_closing,
        }

    @property
    def has_own_kernel(self) -> bool:
        """Its own kernel knows of no overtaking."""
        return self.serve == "first-come"

    def rule_changes(self, event: ZoneConfigured) -> Figures | None:
        return {"line_capacity": event.line_capacity}

    def details(self, station: int) -> Details:
        picker = self.memory.pickers[station]
        gap = self.memory.tote_gaps.stations[station].estimate().mean
        return {
            "tote_rate": None if gap is None else _rate_of(gap),
            "tote_wait_ratio": picker.tote_wait / picker.seconds if picker.seconds else None,
            "released_orders": len(self.floor.queues.stations[station].released),
            "line_capacity": self.config.line_capacity,
        }

    def measured_figures(self) -> Callable[[], Figures]:
        gaps = self.memory.tote_gaps.figures()
        return {
            **self.order_figures(),
            "switch_time": self.estimates.switch_times.figures(),
            "tote_rate": tuple(_rate_of(gap.mean) for gap in gaps) if gaps else None,
            "routing": self._routing(),
        }.copy

    def simulation(self, parameters: Parameters, orders: Sequence[Order], whole_zone: bool) -> Simulation:
        gaps = self.memory.tote_gaps.for_models() or [(0.0, 0.0)] * len(self.config.stations)
        rule = WorkstationRule(self.config.line_capacity, self.memory.routed > 0.5, *np.array(gaps, float).T.copy())
        return self.line_simulation(simulate_workstations, rule, parameters, orders, whole_zone, by_picks=True)

    def _measure_routing(self, queued: OrderQueued) -> None:
        memory = self.memory
        memory.orders += 1
        memory.routed += 1 / min(memory.orders, _ROUTING_MEMORY) * ((not queued.order.unplaced) - memory.routed)

    def _measure_tote_gap(self, tote: ToteDelivered) -> None:
        since = max(tote.order.released or 0.0, tote.order.last_tote or 0.0)
        if tote.time >= since and (found := self.memory.tote_gaps.add(tote.station, tote.time, tote.time - since)):
            station, (began, before, after) = found
            if min(before, after) > 0:
                self.estimates.record("tote_rate", tote.time, (station, MeanShift(began, 1 / before, 1 / after)))

    def _measure_tote_wait(self, began: PickBegan) -> None:
        picker = self.memory.pickers[began.pick.station]
        time = began.time
        last = picker.last_start
        picker.last_start = time
        picker.name = began.pick.robot
        if last and last <= picker.free <= time < picker.free + _SHORTEST_BREAK and self._worked(picker, last):
            waited = min(time, began.order.last_tote or 0.0) - max(picker.free, began.order.released or time)
            picker.seconds = picker.seconds * _PICK_MEMORY + time - last
            picker.tote_wait = picker.tote_wait * _PICK_MEMORY + max(waited, 0.0)

    def _free_picker(self, ended: PickEnded) -> None:
        self.memory.pickers[ended.pick.station].free = ended.time

    def _measure_closing(self, finished: OrderFinished) -> None:
        order = finished.order
        if order.station == NOWHERE:
            return
        picker = self.memory.pickers[order.station]
        if order.picked and order.mended < order.picked <= finished.time and self._worked(picker, order.picked):
            self.estimates.add_switch(order.station, finished.time, finished.time - order.picked)
        picker.free = max(picker.free, finished.time)

    def _routing(self) -> tuple[float, ...] | None:
        demand = self.estimates.demand
        if len(self.config.stations) == 1 or self.memory.routed <= 0.5 or demand.measured_rate(self.floor.now) is None:
            return None
        orders = [0.0] * len(self.config.stations)
        for pattern, count in demand.patterns().items():
            orders[pattern[0]] += count
        total = sum(orders)
        return tuple(count / total for count in orders)

    def _worked(self, picker: Picker, since: float) -> bool:
        robot = self.floor.robots.get(picker.name or "")
        return robot is None or robot.worked_since(since)


def _rate_of(gap: float) -> float:
    return 1 / max(gap, 1 / FASTEST)


MODEL = WorkstationModel
