"""A rack floor: each station picks one batch of orders at a time, from racks that a shared fleet of robots brings."""

import math
from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field
from itertools import islice

import simpy

from twin.config.kinds.rack_floor import RackFloorConfig
from twin.schema.decisions import Action, Allocate, Batch, RackPick
from twin.schema.events import OrderAssigned, RackStocked, RobotArrived, RobotDeparted
from twin.util import limits
from twin_adapters.emulator.context import Steps
from twin_adapters.emulator.crew import WHOLE_ZONE
from twin_adapters.emulator.demand import OrderStream
from twin_adapters.emulator.orders import EmulatedOrder, EmulatedPick, OrderRequest, RequestedLine, ServiceQueue
from twin_adapters.emulator.random_streams import Weights
from twin_adapters.emulator.robots import EmulatedRobot
from twin_adapters.emulator.zone import EmulatedZone
from twin_adapters.emulator.zones.rack_store import GridPoint, RackStore, Reservation, StoredRack, distance

_MOST_UNITS_A_LINE = 3
_UNNAMED = "unnamed"


@dataclass(eq=False)
class _RackStation:
    """A station with its picker, its planned batches, and the racks that its batch still needs."""

    name: str
    position: GridPoint
    picker: simpy.Resource
    planned: deque[Batch] = field(default_factory=deque)
    unfetched: dict[StoredRack, list[EmulatedPick]] = field(default_factory=dict)
    robots: int = 0
    """Those that are bringing it a rack or stand at it."""
    batch_started: float | None = None


class EmulatedRackFloor(EmulatedZone[RackFloorConfig]):
    """Stations that take a batch when they are idle, and robots that each fetch one rack at a time."""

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
            name: _RackStation(name, position, simpy.Resource(self.env))
            for name, position in zip(config.stations, config.positions, strict=True)
        }
        self._idle = deque(self._stations.values())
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
        """Racks hold whole units, and an order has no station until its batch starts."""
        items = tuple(RequestedLine(sku or _UNNAMED, max(1, math.ceil(qty or 1))) for sku, qty, _ in request.items)
        for item in items:
            self._store.expect(*_line(item))
        return request._replace(items=items, station=None)

    def admit(self, order: EmulatedOrder) -> None:
        self._waiting[order.name] = order
        self._queue.add(order)
        if self._idle:
            self.context.later(0, self._dispatch)  # Orders of one instant can then share a batch.

    def withdraw(self, order: EmulatedOrder) -> None:
        if self._waiting.pop(order.name, None):
            self._queue.remove(order)
        for pick in order.picks:
            if not pick.started:
                sku, units = _line(pick)
                self._store.expect(sku, -units)
                if rack := self._rack_of.pop(pick, None):
                    rack.promised[sku] -= units
        if order.station is not None:
            station = self._stations[order.station]
            needed = station.unfetched.items()
            station.unfetched = {rack: picks for rack, picks in needed if any(pick.order.open for pick in picks)}
            self._end_batch_if_done(station)

    def change_lines(self, order: EmulatedOrder, picks: list[EmulatedPick]) -> None:
        super().change_lines(order, picks)
        for pick in picks:
            self._store.expect(*_line(pick))

    def crew_changed(self) -> None:
        self.crew.notify_all()
        self._dispatch()

    def follow(self, action: Action) -> bool:
        """The newest plan replaces the one before."""
        if not isinstance(action, Allocate):
            return False
        for station in self._stations.values():
            station.planned.clear()
        for batch in action.batches:
            if batch.station in self._stations and any(name in self._waiting for name in batch.orders):
                self._stations[batch.station].planned.append(batch)
        return any(station.planned for station in self._stations.values())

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

    def _dispatch(self) -> None:
        """Give each idle station a batch, the one idle longest first."""
        while True:
            while self.has_planned_demand and len(self._waiting) < (self.config.backlog or 0):
                self.create(self._request())
            if not self._idle or not self._waiting or not self.crew.staffed:
                return
            station = self._idle.popleft()
            self._start_batch(station, *self._next_batch(station))

    def _next_batch(self, station: _RackStation) -> tuple[list[EmulatedOrder], list[RackPick]]:
        """Its planned one, else the next orders that no plan holds, else the next of all."""
        capacity = self.config.batch_capacity
        if self._queue.first.terms.expedited:  # These wait for no plan.
            return list(islice(self._queue, capacity)), []
        while station.planned:
            batch = station.planned.popleft()
            if orders := [self._waiting[name] for name in dict.fromkeys(batch.orders) if name in self._waiting]:
                return orders[:capacity], batch.picks
        planned = {name for other in self._stations.values() for batch in other.planned for name in batch.orders}
        unplanned = (order for order in self._queue if order.name not in planned)
        return list(islice(unplanned, capacity)) or list(islice(self._queue, capacity)), []

    def _start_batch(self, station: _RackStation, orders: list[EmulatedOrder], planned: list[RackPick]) -> None:
        needs: Counter[str] = Counter()
        for sku, units in (_line(pick) for order in orders for pick in order.picks):
            needs[sku] += units
        shares = self._store.promise(needs, station.position, ((pick.rack, pick.sku, pick.qty) for pick in planned))
        visits = defaultdict(list)
        for order in orders:
            del self._waiting[order.name]
            self._queue.remove(order)
            order.taken = True
            order.station = station.name
            order.picks = [part for pick in order.picks for part in self._split(pick, shares)]
            order.unpicked = len(order.picks)
            for pick in order.picks:
                visits[self._rack_of[pick]].append(pick)
            self.emit(OrderAssigned, order=order.name, station=station.name)
        station.unfetched = dict(
            sorted(visits.items(), key=lambda visit: distance(visit[0].position, station.position))
        )
        station.batch_started = self.env.now
        self.measured.totals["batches"] += 1
        self.measured.totals["batched_orders"] += len(orders)
        self.crew.notify()

    def _split(self, line: EmulatedPick, shares: dict[str, list[Reservation]]) -> list[EmulatedPick]:
        """One pick for each rack that the line draws on."""
        sku, missing = _line(line)
        parts = []
        while missing:
            rack, units = shares[sku].pop()
            if units > missing:
                shares[sku].append((rack, units - missing))
            parts.append(EmulatedPick(line.order, sku, min(units, missing), line.order.station))
            self._rack_of[parts[-1]] = rack
            missing -= min(units, missing)
        return parts

    def _next_fetch(self) -> tuple[_RackStation, StoredRack] | None:
        """The nearest rack at home, for the station with the fewest robots."""
        for station in sorted(
            self._stations.values(), key=lambda station: (station.robots, station.batch_started or 0)
        ):
            for rack in station.unfetched:
                if not rack.away:
                    return station, rack
        return None

    def work(self, robot: EmulatedRobot) -> Steps:
        position = self.config.positions[robot.index % len(self.config.positions)]
        speed = self.config.robot_speed or 0
        while True:
            yield from self.crew.wait_for_duty(robot)
            if (fetch := self._next_fetch()) is None:
                yield self.crew.wait_for_work()
                continue
            station, rack = fetch
            picks = station.unfetched.pop(rack)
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
            self._end_batch_if_done(station)
            yield from robot.work(haul / speed)
            position = rack.position
            self._store.put_back(rack)
            self.crew.notify()

    def _visit(self, robot: EmulatedRobot, station: _RackStation, rack: StoredRack, picks: list[EmulatedPick]) -> Steps:
        yield from self._wait_for_picker(robot)
        self.emit(RobotArrived, robot=robot.name, station=station.name, rack=rack.name)
        for pick in picks:
            yield from self._wait_for_picker(robot)
            if pick.order.open:
                del self._rack_of[pick]
                yield from self.pick(robot, pick, station.name, rack=rack.name)
                self._store.draw(rack, *_line(pick))
                if not pick.order.unpicked:
                    self.complete(pick.order)
        self.emit(RobotDeparted, robot=robot.name, station=station.name, rack=rack.name)

    def _wait_for_picker(self, robot: EmulatedRobot) -> Steps:
        """A robot that is out with a rack when the floor stops stays where it is, and carries on afterwards."""
        while robot.stopped or not self.crew.staffed:
            yield from robot.ready()
            if not self.crew.staffed:
                yield self.crew.wait_for_work()

    def _end_batch_if_done(self, station: _RackStation) -> None:
        if station.batch_started is not None and not station.robots and not station.unfetched:
            self.measured.totals["batch_seconds"] += self.env.now - station.batch_started
            station.batch_started = None
            self._idle.append(station)
            self._dispatch()


def _line(line: RequestedLine | EmulatedPick) -> tuple[str, int]:
    """The SKU and units of a line that `place` has seen."""
    return line.sku or _UNNAMED, int(line.qty or 1)


ZONE = EmulatedRackFloor
