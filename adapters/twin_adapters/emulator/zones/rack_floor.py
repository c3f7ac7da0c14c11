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
from twin_adapters.emulator.chance import Weights
from twin_adapters.emulator.demand import Stream
from twin_adapters.emulator.floor import Floor
from twin_adapters.emulator.orders import Item, Order, Pick, Request
from twin_adapters.emulator.robots import Robot
from twin_adapters.emulator.stage import Signal, Steps
from twin_adapters.emulator.zones.rack_store import Position, Rack, Share, Store, distance

_MOST_UNITS_A_LINE = 3
_UNNAMED = "unnamed"


@dataclass(eq=False)
class _Station:
    name: str
    position: Position
    picker: simpy.Resource
    planned: deque[Batch] = field(default_factory=deque)
    unfetched: dict[Rack, list[Pick]] = field(default_factory=dict)
    robots: int = 0
    """Those that are bringing it a rack or stand at it."""
    batch_started: float | None = None


class RackFloor(Floor[RackFloorConfig]):
    needs = ("pick_time", "robots", "robot_speed")

    def missing_figures(self) -> list[str]:
        no_demand = self.stage.history is None and self.config.order_rate is None and self.config.backlog is None
        return super().missing_figures() + (["order_rate"] if no_demand else [])

    def start(self) -> None:
        config = self.config
        self._stations = {
            name: _Station(name, position, simpy.Resource(self.env))
            for name, position in zip(config.stations, config.positions, strict=True)
        }
        self._idle = deque(self._stations.values())
        self._waiting: dict[str, Order] = {}
        self._rack_of: dict[Pick, Rack] = {}
        self._errands = Signal(self.env)
        self._sizes = Weights(config.line_shares)
        self._popularity = Weights([rank**-config.popularity_skew for rank in range(1, config.skus + 1)])
        self._contents = self.chance.uniform("order contents")
        self._store = Store(config.rack_positions, config.bin_units, self._announce)
        self._store.fill(self._catalogue(), config.racks_per_sku, self.chance.generator("rack contents"))
        for number in range(config.robots or 0):
            self.env.process(self._drive(self.hire(), config.positions[number % len(config.positions)]))
        self.stage.later(0, self._dispatch)

    def streams(self) -> list[Stream]:
        return [] if self.config.order_rate is None else [Stream(self.config.order_rate, frozenset(), self._request)]

    def place(self, request: Request) -> Request:
        """Racks hold whole units, and an order has no station until its batch starts."""
        items = tuple(Item(sku or _UNNAMED, max(1, math.ceil(qty or 1))) for sku, qty, _ in request.items)
        for item in items:
            self._store.expect(*_line(item))
        return request._replace(items=items, station=None)

    def admit(self, order: Order) -> None:
        self._waiting[order.name] = order
        if self._idle:
            self.stage.later(0, self._dispatch)  # Orders of one instant can then share a batch.

    def withdraw(self, order: Order) -> None:
        self._waiting.pop(order.name, None)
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
        if self.stage.history is None:
            return [f"k{number}" for number in range(self.config.skus)]
        return list(dict.fromkeys(item.sku or _UNNAMED for past in self.stage.history for item in past.request.items))

    def _request(self) -> Request:
        skus = [self._popularity.index(self._contents()) for _ in range(self._sizes.index(self._contents()) + 1)]
        return Request(tuple(Item(f"k{sku}", 1 + int(self._contents() * _MOST_UNITS_A_LINE)) for sku in skus))

    def _announce(self, rack: Rack) -> None:
        stock = {sku: min(units, limits.QUANTITY) for sku, units in rack.stock.items()}
        self.emit(RackStocked, rack=rack.name, stock=stock, position=rack.position)

    def _dispatch(self) -> None:
        """Give each idle station a batch, the one idle longest first."""
        while True:
            while self.stage.history is None and len(self._waiting) < (self.config.backlog or 0):
                self.create(self._request())
            if not self._idle or not self._waiting:
                return
            station = self._idle.popleft()
            self._start_batch(station, *self._next_batch(station))

    def _next_batch(self, station: _Station) -> tuple[list[Order], list[RackPick]]:
        """Its planned one, else the oldest orders that no plan holds, else the oldest of all."""
        capacity = self.config.batch_capacity
        while station.planned:
            batch = station.planned.popleft()
            if orders := [self._waiting[name] for name in dict.fromkeys(batch.orders) if name in self._waiting]:
                return orders[:capacity], batch.picks
        planned = {name for other in self._stations.values() for batch in other.planned for name in batch.orders}
        unplanned = (order for name, order in self._waiting.items() if name not in planned)
        return list(islice(unplanned, capacity)) or list(islice(self._waiting.values(), capacity)), []

    def _start_batch(self, station: _Station, orders: list[Order], planned: list[RackPick]) -> None:
        needs: Counter[str] = Counter()
        for sku, units in (_line(pick) for order in orders for pick in order.picks):
            needs[sku] += units
        shares = self._store.promise(needs, station.position, ((pick.rack, pick.sku, pick.qty) for pick in planned))
        visits = defaultdict(list)
        for order in orders:
            del self._waiting[order.name]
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
        self._errands.notify()

    def _split(self, line: Pick, shares: dict[str, list[Share]]) -> list[Pick]:
        """One pick for each rack that the line draws on."""
        (sku, missing), parts = _line(line), []
        while missing:
            rack, units = shares[sku].pop()
            if units > missing:
                shares[sku].append((rack, units - missing))
            parts.append(Pick(line.order, sku, min(units, missing), line.order.station))
            self._rack_of[parts[-1]] = rack
            missing -= min(units, missing)
        return parts

    def _next_errand(self) -> tuple[_Station, Rack] | None:
        """The nearest rack at home, for the station with the fewest robots."""
        for station in sorted(
            self._stations.values(), key=lambda station: (station.robots, station.batch_started or 0)
        ):
            for rack in station.unfetched:
                if not rack.away:
                    return station, rack
        return None

    def _drive(self, robot: Robot, position: Position) -> Steps:
        speed = self.config.robot_speed or 0
        while True:
            if robot.stopped:
                yield from robot.ready()
            if (errand := self._next_errand()) is None:
                yield self._errands.wait()
                continue
            station, rack = errand
            picks, rack.away = station.unfetched.pop(rack), True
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
            self._errands.notify()

    def _visit(self, robot: Robot, station: _Station, rack: Rack, picks: list[Pick]) -> Steps:
        yield from robot.ready()
        self.emit(RobotArrived, robot=robot.name, station=station.name, rack=rack.name)
        for pick in picks:
            if pick.order.open:
                del self._rack_of[pick]
                yield from self.pick(robot, pick, station.name, rack=rack.name)
                self._store.draw(rack, *_line(pick))
                if not pick.order.unpicked:
                    self.complete(pick.order)
        self.emit(RobotDeparted, robot=robot.name, station=station.name, rack=rack.name)

    def _end_batch_if_done(self, station: _Station) -> None:
        if station.batch_started is not None and not station.robots and not station.unfetched:
            self.measured.totals["batch_seconds"] += self.env.now - station.batch_started
            station.batch_started = None
            self._idle.append(station)
            self._dispatch()


def _line(line: Item | Pick) -> tuple[str, int]:
    """The SKU and units of a line that `place` has seen."""
    return line.sku or _UNNAMED, int(line.qty or 1)


FLOOR = RackFloor
