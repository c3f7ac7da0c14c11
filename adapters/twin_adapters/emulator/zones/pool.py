"""A pool: each station is a queue with its own servers, who take single picks or whole orders."""

from collections import deque
from dataclasses import dataclass
from functools import partial

from twin.config.figures import Duration
from twin.config.kinds.pool import PoolConfig
from twin.schema.decisions import Action, MoveOrders, OrderMove
from twin.schema.events import OrderAssigned
from twin_adapters.emulator.context import Steps
from twin_adapters.emulator.crew import Handover
from twin_adapters.emulator.demand import OrderStream, random_lines, station_stream
from twin_adapters.emulator.orders import EmulatedOrder, EmulatedPick, OrderRequest, RequestedLine, ServiceQueue
from twin_adapters.emulator.random_streams import Weights
from twin_adapters.emulator.robots import EmulatedRobot
from twin_adapters.emulator.zone import EmulatedZone

_SHORTEST_WALK_SECONDS = 0.001


@dataclass(slots=True)
class _CartTrip:
    """The orders on one picker's cart, with the walk and the picks that are still to do."""

    orders: list[EmulatedOrder]
    walk_seconds: float
    picks: deque[EmulatedPick]


class EmulatedPool(EmulatedZone[PoolConfig]):
    """With `orders_per_trip` or `trip_time`, a server takes whole orders; otherwise the next waiting pick."""

    def missing_figures(self) -> list[str]:
        no_rate = self.config.arrival_rate is None and self.config.order_rate is None
        if not (no_rate and self.has_planned_demand):
            return super().missing_figures()
        return [*super().missing_figures(), "order_rate" if self.config.order_sizes else "arrival_rate"]

    def headcounts(self) -> dict[str, int]:
        return dict(zip(self.config.stations, self.config.servers, strict=True))

    def start(self) -> None:
        config = self.config
        self._waiting: dict[str | None, ServiceQueue[EmulatedPick]] = {at: self.new_queue() for at in config.stations}
        self._left_trips = {station: Handover[_CartTrip](self.crew, station) for station in config.stations}
        self._cart_size = config.orders_per_trip or (1 if config.trip_time else 0)
        self._trip_time = self.random.duration("trip time", config.trip_time or Duration(mean=0.0))
        self._sizes = Weights(config.order_sizes or [1.0])
        self._contents = self.random.uniform("order contents")
        planned = config.arrival_rate if any(config.arrival_rate or ()) else None
        self._inflow = Weights(planned or self.calendar.most_headcounts())

    def streams(self) -> list[OrderStream]:
        stations = self.config.stations
        if self.config.arrival_rate is not None:
            return list(map(station_stream, stations, self.config.arrival_rate))
        rate = (self.config.order_rate or 0.0) / len(stations)
        return [OrderStream(rate, frozenset([at]), partial(self._request, at)) for at in stations]

    def receive(self, order: str, lines: tuple[RequestedLine, ...]) -> None:
        """An order from an earlier zone is one pick, at a station drawn by `arrival_rate` or else by size."""
        station = self.config.stations[self._inflow.index(self._contents())]
        self.create(OrderRequest((RequestedLine(),), station, order))

    def place(self, request: OrderRequest) -> OrderRequest:
        if self._cart_size and request.station is None:
            return request._replace(station=self.fixed_station(request.items[0].sku))
        return self.at_fixed_stations(request)

    def admit(self, order: EmulatedOrder) -> None:
        for pick in order.picks:
            if not pick.started:
                self._waiting[pick.station].add(pick)
                self.crew.notify(pick.station)

    def withdraw(self, order: EmulatedOrder) -> None:
        for pick in order.picks:
            if not pick.started and not order.taken:
                self._waiting[pick.station].remove(pick)

    def follow(self, action: Action) -> bool:
        if isinstance(action, MoveOrders) and self.config.interchangeable:
            return sum(self._move(move) for move in action.moves) > 0
        return False

    def work(self, robot: EmulatedRobot) -> Steps:
        while True:
            yield from self.crew.wait_for_duty(robot)
            station = robot.post
            assert station is not None
            if trip := self._left_trips[station].take(robot):
                yield from self._make_trip(robot, trip, station)
            elif not self._waiting[station]:
                yield self.crew.wait_for_work(station)
            elif self._cart_size:
                yield from self._make_trip(robot, self._load_cart(station), station)
            else:
                pick = self._waiting[station].pop()
                yield from self.pick(robot, pick, station)
                if not pick.order.unpicked:
                    self.complete(pick.order)

    def _request(self, station: str) -> OrderRequest:
        return OrderRequest(random_lines(self._sizes, self._contents), station)

    def _move(self, move: OrderMove) -> bool:
        """A moved order takes the place that it would have, had it come to this station."""
        order = self.orders.get(move.order)
        target = move.to_station
        if order is None or order.taken or target not in self._waiting:
            return False
        stations = {pick.station for pick in order.picks}
        if stations == {target} or move.from_station not in (None, *stations):
            return False
        if any(pick.started for pick in order.picks):
            return False
        self.withdraw(order)
        for pick in order.picks:
            pick.station = target
        self.emit(OrderAssigned, order=order.name, station=target)
        self.admit(order)
        return True

    def _load_cart(self, station: str) -> _CartTrip:
        orders: list[EmulatedOrder] = []
        while self._waiting[station] and len(orders) < self._cart_size:
            order = self._waiting[station].first.order
            self.withdraw(order)
            order.taken = True
            orders.append(order)
            if self._cart_size > 1:
                self.emit(OrderAssigned, order=order.name, station=station)
        picks = [pick for order in orders for pick in order.picks]
        if len(orders) > 1:
            picks.sort(key=lambda pick: pick.sku or "")  # The picker goes by product, not by order.
        return _CartTrip(orders, self._trip_time(), deque(picks))

    def _make_trip(self, robot: EmulatedRobot, trip: _CartTrip, station: str) -> Steps:
        """Work through a trip, or leave the rest of it when the picker goes off duty."""
        while trip.picks:
            if not trip.picks[0].order.open:
                trip.picks.popleft()
            elif not self.crew.on_duty(robot, station):
                self._left_trips[station].leave(robot, trip)
                return
            elif trip.walk_seconds > 0:
                steady_seconds = max(self.crew.steady_until - self.env.now, _SHORTEST_WALK_SECONDS)
                seconds = min(trip.walk_seconds, steady_seconds)
                trip.walk_seconds -= seconds
                yield from robot.work(seconds)
            else:
                yield from self.pick(robot, trip.picks.popleft(), station)
        for order in trip.orders:
            if order.open:
                self.complete(order)


ZONE = EmulatedPool
