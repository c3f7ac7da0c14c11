"""A pool: each station is a first-come queue with its own servers."""

from bisect import insort
from collections import deque

from twin.config.kinds.pool import PoolConfig
from twin.schema.decisions import Action, MoveOrders, MoveServers, OrderMove
from twin.schema.events import OrderAssigned, ZoneConfigured
from twin.util import limits
from twin_adapters.emulator.demand import Stream, station_stream
from twin_adapters.emulator.floor import Floor
from twin_adapters.emulator.orders import Order, Pick, Request
from twin_adapters.emulator.robots import Robot
from twin_adapters.emulator.stage import Signal, Steps


class PoolFloor(Floor[PoolConfig]):
    demand_needs = ("arrival_rate",)

    def start(self) -> None:
        stations = self.config.stations
        self._queues: dict[str | None, deque[Pick]] = {station: deque() for station in stations}
        self._work: dict[str | None, Signal] = {station: Signal(self.env) for station in (*stations, None)}
        self._posts: dict[Robot, str | None] = {}
        for station, servers in zip(stations, self.config.servers, strict=True):
            for _ in range(servers):
                self._post(self._new_server(), station)

    def streams(self) -> list[Stream]:
        rates = zip(self.config.stations, self.config.arrival_rate or (), strict=True)
        return [station_stream(station, rate) for station, rate in rates]

    def place(self, request: Request) -> Request:
        return self.at_fixed_stations(request)

    def admit(self, order: Order) -> None:
        for pick in order.picks:
            self._queues[pick.station].append(pick)
            self._work[pick.station].notify()

    def withdraw(self, order: Order) -> None:
        for pick in order.picks:
            if not pick.started:
                self._queues[pick.station].remove(pick)

    def follow(self, action: Action) -> bool:
        if isinstance(action, MoveOrders) and self.config.interchangeable:
            return sum(self._move(move) for move in action.moves) > 0
        return isinstance(action, MoveServers) and self._staff(action.servers)

    def _move(self, move: OrderMove) -> bool:
        """A moved order takes its place by age, as if it had come to this station."""
        order, target = self.orders.get(move.order), move.to_station
        if order is None or target not in self._queues or any(pick.started for pick in order.picks):
            return False
        stations = {pick.station for pick in order.picks}
        if stations == {target} or move.from_station not in (None, *stations):
            return False
        self.withdraw(order)
        for pick in order.picks:
            pick.station = target
            insort(self._queues[target], pick, key=lambda waiting: waiting.order.number)
        self.emit(OrderAssigned, order=order.name, station=target)
        self._work[target].notify()
        return True

    def _staff(self, wanted: dict[str, int]) -> bool:
        """A server finishes its pick before it leaves. Those left over stand by, and any shortfall is hired."""
        changes = {
            station: count
            for station, count in wanted.items()
            if station in self._queues and 1 <= count <= limits.ROBOTS and count != len(self._servers_at(station))
        }
        for station, count in changes.items():
            for robot in self._servers_at(station)[count:]:
                self._post(robot, None)
        for station, count in changes.items():
            for _ in range(count - len(self._servers_at(station))):
                spare = self._servers_at(None)
                self._post(spare[0] if spare else self._new_server(), station)
        if changes:
            self.emit(ZoneConfigured, servers=changes)
        return bool(changes)

    def _servers_at(self, station: str | None) -> list[Robot]:
        return [robot for robot, post in self._posts.items() if post == station]

    def _new_server(self) -> Robot:
        robot = self.hire()
        self.env.process(self._serve(robot))
        return robot

    def _post(self, robot: Robot, station: str | None) -> None:
        self._work[self._posts.get(robot)].notify()
        self._posts[robot] = station

    def _serve(self, robot: Robot) -> Steps:
        while True:
            if robot.stopped:
                yield from robot.ready()
            station = self._posts[robot]
            if station is None or not self._queues[station]:
                yield self._work[station].wait()
                continue
            pick = self._queues[station].popleft()
            yield from self.pick(robot, pick, station)
            if not pick.order.unpicked:
                self.complete(pick.order)


FLOOR = PoolFloor
