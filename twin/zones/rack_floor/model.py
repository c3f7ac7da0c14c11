"""A live rack floor. A station's switch time is how long it stands idle, with work to do, for each rack."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from twin.config.kinds.rack_floor import RackFloorConfig
from twin.estimation.adaptive_mean import AdaptiveMean
from twin.estimation.plans import plan_of_whole_orders
from twin.mirror.observations import Observers, OrderReleased, PickBegan, PickEnded, VisitBegan, VisitEnded
from twin.mirror.records import Order
from twin.mirror.rules import MirrorRules
from twin.simulation.inputs import Simulation
from twin.simulation.parameters import Parameters
from twin.simulation.rack_floor import RackRule, simulate_rack_floor
from twin.util.stations import PerStation
from twin.zones.line import LineModel
from twin.zones.model import Details, Figures

_FEWEST_VISITS, _FEWEST_BATCHES = 10, 3


@dataclass(slots=True)
class StationActivity:
    """When a station was last busy, and the orders released to it since it last started a pick."""

    last_busy: float = 0.0
    gathered: int = 0


@dataclass(slots=True)
class RackFloorEstimates:
    """What only rack floors measure."""

    stations: PerStation[StationActivity]
    picks_per_rack: AdaptiveMean = field(default_factory=AdaptiveMean)
    batch_orders: AdaptiveMean = field(default_factory=AdaptiveMean)


class RackFloorModel(LineModel[RackFloorConfig, RackFloorEstimates]):
    """Stations that each pick a batch of orders from the racks that robots bring."""

    memory_type = RackFloorEstimates

    @classmethod
    def new_memory(cls, stations: int) -> RackFloorEstimates:
        return RackFloorEstimates([StationActivity() for _ in range(stations)])

    def plan(self) -> None:
        config = self.config
        demand = plan_of_whole_orders(config.order_rate, config.line_shares, [1.0] * len(config.stations))
        self.estimates.plan(demand, config.pick_time, config.rack_time)

    def mirror_rules(self) -> MirrorRules:
        # A batch's picks come in the order of its racks, so the first to join may be the last to start.
        most_overtaken = 100 + 20 * self.config.batch_capacity
        return MirrorRules(releases_orders=True, splits_lines=True, most_overtaken=most_overtaken)

    def observers(self) -> Observers:
        return {
            OrderReleased: self._gather,
            VisitBegan: self._measure_rack_time,
            VisitEnded: self._measure_picks_per_rack,
            PickBegan: self._measure_batch,
            PickEnded: self._note_work,
        }

    def details(self, station: int) -> Details:
        at = self.floor.queues.stations[station]
        x, y = self.config.positions[station]
        return {
            "batch_orders": len(at.released),
            "workload_units": sum(pick.qty or 1.0 for pick in (*at.queue.values(), *at.running)),
            "rack_time": self.estimates.switch_times.stations[station].estimate().mean,
            "x": x,
            "y": y,
        }

    def measured_figures(self) -> Callable[[], Figures]:
        figures = self.order_figures()
        batches = self.memory.batch_orders
        if self.memory.picks_per_rack.count >= _FEWEST_VISITS:
            figures["rack_time"] = self.estimates.switch_times.figures()
            figures["picks_per_rack"] = self._picks_per_rack()
            figures["mean_batch"] = max(batches.mean, 1.0) if batches.count >= _FEWEST_BATCHES else None
        return figures.copy

    def simulation(self, parameters: Parameters, orders: Sequence[Order], whole_zone: bool) -> Simulation:
        rule = RackRule(self.config.batch_capacity, self._picks_per_rack())
        return self.line_simulation(simulate_rack_floor, rule, parameters, orders, whole_zone, by_picks=False)

    def _gather(self, released: OrderReleased) -> None:
        self.memory.stations[released.order.station].gathered += 1

    def _measure_rack_time(self, visit: VisitBegan) -> None:
        station = self.floor.queues.stations[visit.station]
        activity = self.memory.stations[visit.station]
        if first := next(iter(station.released.values()), None):
            since = visit.time if station.running else max(activity.last_busy, first.released or visit.time)
            if visit.time >= since and visit.robot.worked_since(since):
                self.estimates.add_switch(visit.station, visit.time, visit.time - since)
        activity.last_busy = max(activity.last_busy, visit.time)

    def _measure_picks_per_rack(self, visit: VisitEnded) -> None:
        self.memory.stations[visit.robot.station].last_busy = visit.time
        self.memory.picks_per_rack.add(visit.time, visit.robot.visit_picks)

    def _measure_batch(self, began: PickBegan) -> None:
        activity = self.memory.stations[began.pick.station]
        if activity.gathered:
            self.memory.batch_orders.add(began.time, activity.gathered)
            activity.gathered = 0

    def _note_work(self, ended: PickEnded) -> None:
        self.memory.stations[ended.pick.station].last_busy = ended.time

    def _picks_per_rack(self) -> float:
        visits = self.memory.picks_per_rack
        return visits.mean if visits.total else self.config.picks_per_rack or 1.0


MODEL = RackFloorModel
