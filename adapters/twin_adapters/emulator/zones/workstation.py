"""Workstations: a few orders are released to each line, their totes come singly, and a picker takes them in turn."""

from bisect import insort
from collections import deque
from dataclasses import dataclass, field

from twin.config.kinds.workstation import WorkstationConfig
from twin.schema.decisions import Action, MoveOrders, OrderMove, RouteOrders, TuneLine
from twin.schema.events import OrderAssigned, ToteArrived, ZoneConfigured
from twin_adapters.emulator.chance import Draw, Weights
from twin_adapters.emulator.demand import Stream
from twin_adapters.emulator.floor import Floor
from twin_adapters.emulator.orders import Item, Order, Request
from twin_adapters.emulator.robots import Robot
from twin_adapters.emulator.stage import Signal, Steps

_CATALOGUE = 500


@dataclass(slots=True, eq=False)
class _Released:
    order: Order
    since: float
    totes: int = 0


@dataclass(eq=False)
class _Line:
    station: str
    tote_rate: float
    tote_gap: Draw
    closing_time: Draw
    news: Signal
    backlog: deque[Order] = field(default_factory=deque)
    released: deque[_Released] = field(default_factory=deque)


class WorkstationFloor(Floor[WorkstationConfig]):
    needs = ("pick_time", "switch_time", "tote_rate")
    demand_needs = ("order_sizes",)

    def start(self) -> None:
        config, closing = self.config, self.station_times("closing time", self.config.switch_time)
        self._lines = {
            at: _Line(at, rate, self.chance.exponential(f"totes at {at}"), closing[at], Signal(self.env))
            for at, rate in zip(config.stations, config.tote_rate or (), strict=True)
        }
        self._shared: deque[Order] = deque()
        self._capacity = config.line_capacity
        self._always_full = config.order_rate is None and self.stage.history is None
        self._routing = Weights(config.routing) if config.routing else None
        self._rerouted = False
        self._sizes = Weights(config.order_sizes or ())
        self._contents, self._route = self.chance.uniform("order contents"), self.chance.uniform("routing")
        for line in self._lines.values():
            self.env.process(self._work(self.hire(), line))
        self.stage.later(0, self._release)

    def streams(self) -> list[Stream]:
        rate, routing = self.config.order_rate, self.config.routing
        if rate is None:
            return []
        if routing is None:
            return [Stream(rate, frozenset(), self._request)]
        shares = zip(self.config.stations, routing, strict=True)
        return [self._stream_to(station, rate * share / sum(routing)) for station, share in shares]

    def place(self, request: Request) -> Request:
        if self._routing is None or self._always_full or (request.station and not self._rerouted):
            return request
        return request._replace(station=self.config.stations[self._routing.index(self._route())])

    def admit(self, order: Order) -> None:
        self._backlog_of(order).append(order)
        if not self._always_full:
            self._release()

    def withdraw(self, order: Order) -> None:
        if (released := self._released(order)) is None:
            self._backlog_of(order).remove(order)
            return
        line = self._lines[order.station or ""]
        line.released.remove(released)
        line.news.notify()
        self._release()

    def follow(self, action: Action) -> bool:
        if isinstance(action, MoveOrders):
            changed = sum(self._move(move) for move in action.moves) > 0
        elif isinstance(action, RouteOrders):
            changed = self._reroute(action.routing)
        else:
            changed = isinstance(action, TuneLine) and self._tune(action)
        self._release()
        return changed

    def _request(self, station: str | None = None) -> Request:
        lines = self._sizes.index(self._contents()) + 1
        return Request(tuple(Item(f"k{int(self._contents() * _CATALOGUE)}") for _ in range(lines)), station)

    def _stream_to(self, station: str, rate: float) -> Stream:
        return Stream(rate, frozenset([station]), lambda: self._request(station))

    def _backlog_of(self, order: Order) -> deque[Order]:
        return self._shared if order.station is None else self._lines[order.station].backlog

    def _released(self, order: Order) -> _Released | None:
        on_line = () if order.station is None else self._lines[order.station].released
        return next((released for released in on_line if released.order is order), None)

    def _bind(self, order: Order, station: str) -> None:
        order.station = station
        for pick in order.picks:
            pick.station = station

    def _move(self, move: OrderMove) -> bool:
        """`order.assigned` means a release here, so a move shows when the other line has room for the order."""
        order = self.orders.get(move.order)
        if order is None or move.to_station not in self._lines or self._released(order):
            return False
        if order.station == move.to_station or move.from_station not in (None, order.station):
            return False
        self._backlog_of(order).remove(order)
        self._bind(order, move.to_station)
        insort(self._backlog_of(order), order, key=lambda waiting: waiting.number)
        return True

    def _reroute(self, routing: dict[str, float]) -> bool:
        weights = Weights([max(0.0, routing.get(station, 0.0)) for station in self._lines])
        if not weights.total > 0:
            return False
        self._routing, self._rerouted = weights, True
        return True

    def _tune(self, action: TuneLine) -> bool:
        if not (1 <= action.line_capacity <= 1_000 and action.tote_rate > 0):
            return False
        self._capacity = action.line_capacity
        for line in self._lines.values():
            line.tote_rate = max(line.tote_rate, action.tote_rate)
        self.emit(ZoneConfigured, line_capacity=action.line_capacity)
        return True

    def _release(self) -> None:
        """Fill the lines, the emptiest first."""
        while True:
            anywhere = self._always_full or bool(self._shared)
            open_lines = [
                line
                for line in self._lines.values()
                if len(line.released) < self._capacity and (anywhere or line.backlog)
            ]
            if not open_lines:
                return
            line = min(open_lines, key=lambda line: len(line.released))
            if not line.backlog and not self._shared:
                self.create(self._request(line.station if self.config.routing else None))
            order = (line.backlog or self._shared).popleft()
            self._bind(order, line.station)
            line.released.append(_Released(order, self.env.now))
            self.emit(OrderAssigned, order=order.name, station=line.station)
            self.env.process(self._fetch_totes(line, line.released[-1]))

    def _fetch_totes(self, line: _Line, released: _Released) -> Steps:
        order = released.order
        for pick in order.picks:
            yield self.env.timeout(line.tote_gap() / line.tote_rate)
            if not order.open:
                return
            released.totes += 1
            self.emit(ToteArrived, order=order.name, station=line.station, sku=pick.sku)
            if released is line.released[0]:
                line.news.notify()

    def _work(self, picker: Robot, line: _Line) -> Steps:
        while True:
            if picker.stopped:
                yield from picker.ready()
            head = line.released[0] if line.released else None
            if head is None or (picked := len(head.order.picks) - head.order.unpicked) == head.totes:
                yield line.news.wait()
                continue
            yield from self.pick(picker, head.order.picks[picked], line.station)
            if not head.order.unpicked:
                yield from self._close_order(picker, line, head)

    def _close_order(self, picker: Robot, line: _Line, head: _Released) -> Steps:
        seconds = line.closing_time()
        yield from picker.work(seconds)
        self.measured.stations[line.station].switch_time.add(seconds)
        self.measured.flow_time.add(self.env.now - head.since)
        line.released.popleft()
        self.complete(head.order)
        # The picker turns to the next order before the place on the line is filled.
        self.stage.later(0, self._release)


FLOOR = WorkstationFloor
