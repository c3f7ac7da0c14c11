"""What every rack floor has, however its stations are refilled: orders, stock, and robots that bring racks."""

import math
from abc import abstractmethod
from collections import deque
from dataclasses import dataclass

import simpy

from twin.config.kinds.rack_floor import RackFloorConfig
from twin.schema.events import OrderAssigned, RackStocked, RobotArrived, RobotDeparted
from twin.util import limits
from twin_adapters.emulator.context import Steps
from twin_adapters.emulator.crew import WHOLE_ZONE
from twin_adapters.emulator.demand import OrderStream
from twin_adapters.emulator.orders import EmulatedOrder, EmulatedPick, OrderRequest, RequestedLine, ServiceQueue
from twin_adapters.emulator.random_streams import Weights
from twin_adapters.emulator.robots import EmulatedRobot
from twin_adapters.emulator.zone import EmulatedZone
from twin_adapters.emulator.zones.rack_store import GridPoint, RackStore, StoredRack, distance

_MOST_UNITS_A_LINE = 3
_UNNAMED = "unnamed"


@dataclass(eq=False)
class RackStation:
    """A station with its picker."""

    name: str
    position: GridPoint
    picker: simpy.Resource
    robots: int = 0
    """Those that are bringing it a rack or stand at it."""


class EmulatedRackFloor(EmulatedZone[RackFloorConfig]):
    """Stations, and robots that each fetch one rack at a time. A subclass says which orders and racks come next."""

    needs = ("pick_time", "robots", "robot_speed")

    def missing_figures(self) -> list[str]:
        config = self.config
        missing = super().missing_figures()
        if config.shifts and all(shift.robots is not None for shift in config.shifts):
            missing = [key for key in missing if key != "robots"]
        no_demand = self.has_planned_demand and config.order_rate is None and config.backlog is None
        return missing + (["order_rate"] if no_demand else [])

    def headcounts(self) -> dict[str, int]:
        return {WHOLE_ZONE: self.config.robots or 0}

    def start(self) -> None:
        config = self.config
        self._stations = {
            name: RackStation(name, position, simpy.Resource(self.env))
            for name, position in zip(config.stations, config.positions, strict=True)
        }
        self._waiting: dict[str, EmulatedOrder] = {}
        self._queue: ServiceQueue[EmulatedOrder] = self.new_queue()
        self._rack_of: dict[EmulatedPick, StoredRack] = {}
        self._sizes = Weights(config.line_shares)
        self._popularity = Weights([rank**-config.popularity_skew for rank in range(1, config.skus + 1)])
        self._contents = self.random.uniform("order contents")
        self._store = RackStore(
            config.rack_positions,
            config.bin_units,
            config.racks_per_sku,
            self.random.generator("rack contents"),
            self._announce,
        )
        self._store.fill(self._catalogue())
        self.context.later(0, self._dispatch)

    def streams(self) -> list[OrderStream]:
        return (
            [] if self.config.order_rate is None else [OrderStream(self.config.order_rate, frozenset(), self._request)]
        )

    def place(self, request: OrderRequest) -> OrderRequest:
        """Racks hold whole units, and an order has no station until it is released."""
        items = tuple(RequestedLine(sku or _UNNAMED, max(1, math.ceil(qty or 1))) for sku, qty, _ in request.items)
        for item in items:
            self._store.expect(*line_of(item))
        return request._replace(items=items, station=None)

    def admit(self, order: EmulatedOrder) -> None:
        self._waiting[order.name] = order
        self._queue.add(order)
        if self._has_room():
            self.context.later(0, self._dispatch)  # Orders of one instant can then share a batch.

    def withdraw(self, order: EmulatedOrder) -> None:
        if self._waiting.pop(order.name, None):
            self._queue.remove(order)
        for pick in order.picks:
            if not pick.started:
                sku, units = line_of(pick)
                self._store.expect(sku, -units)
                if rack := self._rack_of.pop(pick, None):
                    rack.promised[sku] -= units

    def change_lines(self, order: EmulatedOrder, picks: list[EmulatedPick]) -> None:
        super().change_lines(order, picks)
        for pick in picks:
            self._store.expect(*line_of(pick))

    def crew_changed(self) -> None:
        self.crew.notify_all()
        self._dispatch()

    @abstractmethod
    def _has_room(self) -> bool:
        """Whether a station could take an order."""

    @abstractmethod
    def _release_next(self) -> None:
        """Give waiting orders to a station that has room."""

    @abstractmethod
    def _next_fetch(self) -> tuple[RackStation, StoredRack, deque[EmulatedPick]] | None:
        """Take on a rack that is needed and at home, with the picks to make from it."""

    def _order_done(self, order: EmulatedOrder) -> None:
        """An order has completed, and its last rack is still at the station."""

    def _rack_left(self, station: RackStation, rack: StoredRack) -> None:
        """A rack has set off home."""

    def _rack_home(self, station: RackStation) -> None:
        """A robot has put back the rack that it brought to the station."""

    def _dispatch(self) -> None:
        while True:
            while self.has_planned_demand and len(self._waiting) < (self.config.backlog or 0):
                self.create(self._request())
            if not self._has_room() or not self._waiting or not self.crew.staffed:
                return
            self._release_next()

    def _assign(self, order: EmulatedOrder, station: RackStation) -> None:
        del self._waiting[order.name]
        self._queue.remove(order)
        order.taken = True
        order.station = station.name
        self.emit(OrderAssigned, order=order.name, station=station.name)

    def _catalogue(self) -> list[str]:
        if self.context.history is None:
            return [f"k{number}" for number in range(self.config.skus)]
        return list(dict.fromkeys(item.sku or _UNNAMED for past in self.context.history for item in past.request.items))

    def _request(self) -> OrderRequest:
        skus = [self._popularity.index(self._contents()) for _ in range(self._sizes.index(self._contents()) + 1)]
        return OrderRequest(
            tuple(RequestedLine(f"k{sku}", 1 + int(self._contents() * _MOST_UNITS_A_LINE)) for sku in skus)
        )

    def _announce(self, rack: StoredRack) -> None:
        stock = {sku: min(units, limits.QUANTITY) for sku, units in rack.stock.items()}
        self.emit(RackStocked, rack=rack.name, stock=stock, position=rack.position)

    def work(self, robot: EmulatedRobot) -> Steps:
        position = self.config.positions[robot.index % len(self.config.positions)]
        speed = self.config.robot_speed or 0
        while True:
            yield from self.crew.wait_for_duty(robot)
            if (fetch := self._next_fetch()) is None:
                yield self.crew.wait_for_work()
                continue
            station, rack, picks = fetch
            rack.away = True
            station.robots += 1
            haul = distance(rack.position, station.position)
            yield from robot.work((distance(position, rack.position) + haul) / speed)
            with station.picker.request() as turn:
                yield turn
                yield from self._visit(robot, station, rack, picks)
            self.measured.totals["rack_visits"] += 1
            self.measured.totals["rack_distance"] += 2 * haul
            station.robots -= 1
            self._rack_left(station, rack)
            yield from robot.work(haul / speed)
            position = rack.position
            self._store.put_back(rack)
            self._rack_home(station)
            self.crew.notify()

    def _visit(self, robot: EmulatedRobot, station: RackStation, rack: StoredRack, picks: deque[EmulatedPick]) -> Steps:
        if self.config.swap_time:
            yield from robot.work(self.config.swap_time)
        yield from self._wait_for_picker(robot)
        self.emit(RobotArrived, robot=robot.name, station=station.name, rack=rack.name)
        while picks:
            pick = picks.popleft()
            yield from self._wait_for_picker(robot)
            if pick.order.open:
                del self._rack_of[pick]
                yield from self.pick(robot, pick, station.name, rack=rack.name)
                self._store.draw(rack, *line_of(pick))
                if not pick.order.unpicked:
                    self.complete(pick.order)
                    self._order_done(pick.order)
        self.emit(RobotDeparted, robot=robot.name, station=station.name, rack=rack.name)

    def _wait_for_picker(self, robot: EmulatedRobot) -> Steps:
        """A robot that is out with a rack when the floor stops stays where it is, and carries on afterwards."""
        while robot.stopped or not self.crew.staffed:
            yield from robot.ready()
            if not self.crew.staffed:
                yield self.crew.wait_for_work()


def line_of(line: RequestedLine | EmulatedPick) -> tuple[str, int]:
    """The SKU and units of a line that `place` has seen."""
    return line.sku or _UNNAMED, int(line.qty or 1)
