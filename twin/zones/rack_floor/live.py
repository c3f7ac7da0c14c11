"""A live rack floor. A station's switch time is how long it stands idle, with work to do, for each rack."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from twin.config.figures import Duration
from twin.config.kinds.rack_floor import RackFloorConfig
from twin.estimation.demand import Plan
from twin.estimation.level import Level
from twin.estimation.plans import plan_of_whole_orders
from twin.forecasting.rack_rollouts import roll_rack_floor
from twin.forecasting.rollouts import HORIZONS, NO_HORIZONS, Parameters, Scene, effort
from twin.mirror.records import Order, Pick, Robot
from twin.zones.live import Details, Figures
from twin.zones.live_line import LiveLine

_FEWEST_VISITS, _FEWEST_BATCHES = 10, 3


@dataclass(slots=True)
class Dock:
    last_busy: float = 0.0
    gathered: int = 0
    """Orders released to it since it last started a pick."""


@dataclass(slots=True)
class Docks:
    docks: list[Dock]
    picks_per_rack: Level = field(default_factory=Level)
    batch_orders: Level = field(default_factory=Level)


class LiveRackFloor(LiveLine[RackFloorConfig, Docks]):
    memory_type = Docks
    splits_lines = True

    def take_up_rules(self) -> None:
        super().take_up_rules()
        # A batch's picks come in the order of its racks, so the first to join may be the last to start.
        self.most_overtaken = 100 + 20 * self.config.batch_capacity

    def new_memory(self) -> Docks:
        return Docks([Dock() for _ in self.planned.stations])

    def planned_demand(self) -> Plan | None:
        planned = self.planned
        return plan_of_whole_orders(planned.order_rate, planned.line_shares, [1.0] * len(planned.stations))

    def planned_switch_times(self) -> Sequence[Duration] | None:
        return self.planned.rack_time

    def on_released(self, order: Order, time: float) -> None:
        self.memory.docks[order.station].gathered += 1

    def on_arriving(self, robot: Robot, index: int, time: float, switch_seconds: float | None) -> None:
        station, dock = self.queues.stations[index], self.memory.docks[index]
        if first := next(iter(station.released.values()), None):
            since = time if station.running else max(dock.last_busy, first.released or time)
            if time >= since and robot.worked_since(since):
                self.estimates.add_switch(index, time, time - since)
        dock.last_busy = max(dock.last_busy, time)

    def on_departing(self, robot: Robot, time: float) -> None:
        self.memory.docks[robot.station].last_busy = time
        self.memory.picks_per_rack.add(time, robot.visit_picks)

    def on_pick_started(self, order: Order, pick: Pick, time: float) -> None:
        super().on_pick_started(order, pick, time)
        dock = self.memory.docks[pick.station]
        if dock.gathered:
            self.memory.batch_orders.add(time, dock.gathered)
            dock.gathered = 0

    def on_pick_ending(self, pick: Pick, time: float) -> None:
        super().on_pick_ending(pick, time)
        self.memory.docks[pick.station].last_busy = time

    def details(self, index: int) -> Details:
        station, (x, y) = self.queues.stations[index], self.config.positions[index]
        return {
            "batch_orders": len(station.released),
            "workload_units": sum(pick.qty or 1.0 for pick in (*station.queue.values(), *station.running)),
            "rack_time": self.estimates.switch_times.stations[index].estimate().mean,
            "x": x,
            "y": y,
        }

    def measured_figures(self) -> Figures:
        figures, batches = super().measured_figures(), self.memory.batch_orders
        if self.memory.picks_per_rack.count < _FEWEST_VISITS:
            return figures
        return figures | {
            "rack_time": self.estimates.switch_times.figures(),
            "picks_per_rack": self._picks_per_rack(),
            "mean_batch": max(batches.mean, 1.0) if batches.count >= _FEWEST_BATCHES else None,
        }

    def scene(self, parameters: Parameters, orders: Sequence[Order], whole: bool) -> Scene:
        line, rules = self.line(orders, whole), (self.config.batch_capacity, self._picks_per_rack())
        arguments = (*rules, parameters.table, parameters.order_size, parameters.rate_noise, line.rows, line.stops)
        horizons, (runs, budget) = HORIZONS if whole else NO_HORIZONS, effort(whole, len(line.rows) // 8)
        return lambda seed: line.stretched(*roll_rack_floor(*arguments, horizons, runs, budget, seed))

    def _picks_per_rack(self) -> float:
        visits = self.memory.picks_per_rack
        return visits.mean if visits.total else self.config.picks_per_rack or 1.0


ZONE = LiveRackFloor
