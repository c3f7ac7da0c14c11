"""Workstations: a few orders are released to each line, their totes come singly, and a picker takes them in turn."""

from collections import deque
from dataclasses import dataclass, field

from twin.config.kinds.workstation import WorkstationConfig
from twin.schema.decisions import Action, MoveOrders, OrderMove, RouteOrders, TuneLine
from twin.schema.events import OrderAssigned, ToteArrived, ZoneConfigured
from twin_adapters.emulator.context import Notifier, Steps
from twin_adapters.emulator.crew import WHOLE_ZONE
from twin_adapters.emulator.demand import OrderStream, random_lines
from twin_adapters.emulator.orders import EmulatedOrder, OrderRequest, ServiceQueue
from twin_adapters.emulator.random_streams import Draw, Weights
from twin_adapters.emulator.robots import EmulatedRobot
from twin_adapters.emulator.zone import EmulatedZone


@dataclass(slots=True, eq=False)
class _Released:
    """An order on a line, since a time in the run. `totes` counts those that have come."""

    order: EmulatedOrder
    since: float
    totes: int = 0


@dataclass(eq=False)
class _PickLine:
    """One station: the orders that are bound for it, and those that are released to it."""

    station: str
    tote_rate: float
    tote_gap: Draw
    closing_time: Draw
    news: Notifier
    backlog: ServiceQueue[EmulatedOrder]
    released: deque[_Released] = field(default_factory=deque)
    picker_busy: bool = False


class EmulatedWorkstation(EmulatedZone[WorkstationConfig]):
    """Stations with one picker each. With fewer pickers than stations, the first stations are staffed."""

    needs = ("pick_time", "switch_time", "tote_rate")
    demand_needs = ("order_sizes",)

    def headcounts(self) -> dict[str, int]:
        return {WHOLE_ZONE: len(self.config.stations)}

    def most_workers(self) -> int:
        return len(self.config.stations)

    def start(self) -> None:
        config = self.config
        closing = self.station_times("closing time", self.config.switch_time)
        self._lines = {
            at: _PickLine(
                at, rate, self.random.exponential(f"totes at {at}"), closing[at], Notifier(self.env), self.new_queue()
            )
            for at, rate in zip(config.stations, config.tote_rate or (), strict=True)
        }
        self._shared: ServiceQueue[EmulatedOrder] = self.new_queue()
        self._capacity = config.line_capacity
        self._always_full = config.order_rate is None and self.has_planned_demand
        self._routing = Weights(config.routing) if config.routing else None
        self._rerouted = False
        self._sizes = Weights(config.order_sizes or ())
        self._contents = self.random.uniform("order contents")
        self._route = self.random.uniform("routing")
        self.context.later(0, self._release)

    def streams(self) -> list[OrderStream]:
        rate = self.config.order_rate
        routing = self.config.routing
        if rate is None:
            return []
        if routing is None:
            return [OrderStream(rate, frozenset(), self._request)]
        shares = zip(self.config.stations, routing, strict=True)
        return [self._stream_to(station, rate * share / sum(routing)) for station, share in shares]

    def place(self, request: OrderRequest) -> OrderRequest:
        if self._routing is None or self._always_full or (request.station and not self._rerouted):
            return request
        return request._replace(station=self.config.stations[self._routing.index(self._route())])

    def admit(self, order: EmulatedOrder) -> None:
        self._backlog_of(order).add(order)
        if not self._always_full:
            self._release()

    def withdraw(self, order: EmulatedOrder) -> None:
        if (released := self._released(order)) is None:
            self._backlog_of(order).remove(order)
            return
        line = self._lines[order.station or ""]
        line.released.remove(released)
        line.news.notify()
        self._release()

    def crew_changed(self) -> None:
        for line in self._lines.values():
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

    def _request(self, station: str | None = None) -> OrderRequest:
        return OrderRequest(random_lines(self._sizes, self._contents), station)

    def _stream_to(self, station: str, rate: float) -> OrderStream:
        return OrderStream(rate, frozenset([station]), lambda: self._request(station))

    def _backlog_of(self, order: EmulatedOrder) -> ServiceQueue[EmulatedOrder]:
        return self._shared if order.station is None else self._lines[order.station].backlog

    def _released(self, order: EmulatedOrder) -> _Released | None:
        on_line = () if order.station is None else self._lines[order.station].released
        return next((released for released in on_line if released.order is order), None)

    def _bind(self, order: EmulatedOrder, station: str | None) -> None:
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
        self._backlog_of(order).add(order)
        return True

    def _reroute(self, routing: dict[str, float]) -> bool:
        weights = Weights([max(0.0, routing.get(station, 0.0)) for station in self._lines])
        if not weights.total > 0:
            return False
        self._routing = weights
        self._rerouted = True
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
        pickers = zip(self._lines.values(), self.crew.robots, strict=False)
        staffed = [line for line, picker in pickers if picker.post is not None]
        if 0 < len(staffed) < len(self._lines):
            self._clear_unstaffed_lines(staffed)
        while True:
            anywhere = self._always_full or bool(self._shared)
            open_lines = [
                line for line in staffed if len(line.released) < self._capacity and (anywhere or line.backlog)
            ]
            if not open_lines:
                return
            line = min(open_lines, key=lambda line: len(line.released))
            if not line.backlog and not self._shared:
                self.create(self._request(line.station if self.config.routing else None))
            order = (line.backlog or self._shared).pop()
            self._bind(order, line.station)
            order.taken = True
            line.released.append(_Released(order, self.env.now, len(order.picks) - order.unpicked))
            self.emit(OrderAssigned, order=order.name, station=line.station)
            self.env.process(self._fetch_totes(line, line.released[-1]))

    def _clear_unstaffed_lines(self, staffed: list[_PickLine]) -> None:
        """Hand the orders of stations without a picker to the others, with the picks that are done."""
        for line in self._lines.values():
            if line in staffed or line.picker_busy:
                continue
            while line.released or line.backlog:
                order = line.released.popleft().order if line.released else line.backlog.pop()
                shortest = min(staffed, key=lambda other: len(other.backlog))
                self._bind(order, shortest.station if self._routing else None)
                self._backlog_of(order).add(order)

    def _fetch_totes(self, line: _PickLine, released: _Released) -> Steps:
        order = released.order
        for pick in order.picks[released.totes :]:
            yield self.env.timeout(line.tote_gap() / line.tote_rate)
            if released not in line.released:
                return
            released.totes += 1
            self.emit(ToteArrived, order=order.name, station=line.station, sku=pick.sku)
            if released is line.released[0]:
                line.news.notify()

    def work(self, robot: EmulatedRobot) -> Steps:
        line = self._lines[self.config.stations[robot.index]]
        while True:
            yield from self.crew.wait_for_duty(robot)
            head = line.released[0] if line.released else None
            if head is None or (picked := len(head.order.picks) - head.order.unpicked) == head.totes:
                yield line.news.wait()
                continue
            line.picker_busy = True
            yield from self.pick(robot, head.order.picks[picked], line.station)
            if not head.order.unpicked:
                yield from self._close_order(robot, line, head)
            line.picker_busy = False
            if robot.post is None:
                self._release()

    def _close_order(self, picker: EmulatedRobot, line: _PickLine, head: _Released) -> Steps:
        seconds = line.closing_time()
        yield from picker.work(seconds)
        self.measured.stations[line.station].switch_time.add(seconds)
        self.measured.flow_time.add(self.env.now - head.since)
        line.released.popleft()
        self.complete(head.order)
        # The picker turns to the next order before the place on the line is filled.
        self.context.later(0, self._release)


ZONE = EmulatedWorkstation
