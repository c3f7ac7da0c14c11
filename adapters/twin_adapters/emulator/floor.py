"""What every kind of emulated zone has in common: the life of an order, and the making of a pick."""

import math
import zlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Generic, TypeVar

from twin.config.figures import Duration
from twin.config.trouble import Cancellations, SlowStation, StoppedRobot, Surge
from twin.config.zone import ZoneConfig
from twin.schema.decisions import Action
from twin.schema.events import OrderCancelled, OrderCompleted, OrderCreated, PickFinished, PickStarted
from twin.util.errors import InputError
from twin_adapters.emulator.chance import Chance, Draw
from twin_adapters.emulator.demand import Demand, Stream
from twin_adapters.emulator.episodes import is_on
from twin_adapters.emulator.messages import Messages
from twin_adapters.emulator.orders import Item, Order, Pick, Request
from twin_adapters.emulator.robots import Robot
from twin_adapters.emulator.stage import Stage, Steps
from twin_adapters.emulator.truth import StationTruth, Truth

Config = TypeVar("Config", bound=ZoneConfig)


class Floor(ABC, Generic[Config]):
    """An emulated zone. A kind says what it needs and what is ordered, starts its robots, and queues the orders."""

    needs: ClassVar[tuple[str, ...]] = ("pick_time",)
    """Planned figures that it cannot run without."""
    demand_needs: ClassVar[tuple[str, ...]] = ()
    """Planned figures that an order history stands in for."""

    def __init__(self, name: str, config: Config, stage: Stage) -> None:
        self.name, self.config, self.stage, self.env = name, config, stage, stage.env
        if missing := self.missing_figures():
            raise self.error(f"the emulator needs the planned {' and '.join(f'`{key}`' for key in missing)}")
        self.chance = Chance(stage.seed, name)
        self.messages = Messages(stage, name, self.chance, config.trouble)
        self.emit = self.messages.emit
        self.orders: dict[str, Order] = {}
        self.robots: dict[str, Robot] = {}
        self.asked = 0
        self.next_order_at = 0.0
        self.reset_truth()
        self.pick_times = self.station_times("pick time", config.pick_time)
        self._slowdowns = [entry for entry in config.trouble if isinstance(entry, SlowStation)]
        self._cancellations = [entry for entry in config.trouble if isinstance(entry, Cancellations)]
        self._cancel_chance = self.chance.uniform("cancellations")
        self._cancel_delay = self.chance.exponential("cancellation delays")
        self._due_seconds: float | None = getattr(config, "due_seconds", None)
        self.start()
        streams = self.streams() if stage.history is None else []
        self._check_trouble(streams)
        self.demand = Demand(stage, self.chance, streams, config.trouble)
        self.env.process(self._take_orders())

    @abstractmethod
    def start(self) -> None:
        """Set up the kind's own state, hire its robots and start their processes."""

    @abstractmethod
    def streams(self) -> list[Stream]:
        """The planned demand. It is not asked for when a history is played."""

    @abstractmethod
    def admit(self, order: Order) -> None:
        """Queue an order that has just been created."""

    @abstractmethod
    def withdraw(self, order: Order) -> None:
        """Take a cancelled order out of the queues. None of its picks is under way."""

    @abstractmethod
    def follow(self, action: Action) -> bool:
        """Carry out what still makes sense of an action, and say whether any of it did."""

    def missing_figures(self) -> list[str]:
        keys = self.needs + (self.demand_needs if self.stage.history is None else ())
        return [key for key in keys if getattr(self.config, key) is None]

    def place(self, request: Request) -> Request | None:
        """The request with the stations that `order.created` is to name, or None to turn it away."""
        return request

    def slot_of(self, sku: str | None) -> str | None:
        """The station of a line that names none and whose order names none."""
        return None

    def error(self, message: str) -> InputError:
        return InputError(f"zones.{self.name}: {message}")

    def station_times(self, purpose: str, times: Sequence[Duration] | None) -> dict[str, Draw]:
        return {
            station: self.chance.duration(f"{purpose} at {station}", time)
            for station, time in zip(self.config.stations, times or (), strict=False)
        }

    def fixed_station(self, sku: str | None) -> str:
        """A station for a product that has no slot: the same in every run and every history."""
        stations = self.config.stations
        return stations[zlib.crc32((sku or "").encode()) % len(stations)]

    def at_fixed_stations(self, request: Request) -> Request:
        if request.station is not None:
            return request
        return request._replace(items=tuple(Item(sku, qty, self.fixed_station(sku)) for sku, qty, _ in request.items))

    def hire(self, name: str | None = None) -> Robot:
        """A new robot: r1, r2 and so on, unless named."""
        name = name or f"r{len(self.robots) + 1}"
        stops = [entry for entry in self.config.trouble if isinstance(entry, StoppedRobot) and entry.robot == name]
        self.robots[name] = Robot(name, self.env, self.messages, stops)
        return self.robots[name]

    def create(self, request: Request) -> None:
        self.asked += 1
        cancel_after = self._cancellation() if self._cancellations else None
        placed = self.place(request)
        if placed is None:
            return
        items, station, name, priority = placed
        order = Order(name or f"{self.stage.prefix}o{self.asked}", self.asked, self.env.now, station, priority)
        order.picks = [Pick(order, sku, qty, at or station or self.slot_of(sku)) for sku, qty, at in items]
        order.unpicked = len(items)
        self.orders[order.name] = order
        self.measured.created_orders += 1
        lines = [{"sku": sku, "qty": qty, "station": at} for sku, qty, at in items if sku is not None]
        due = self._due_seconds and round(self.stage.start + order.created + self._due_seconds, 3)
        self.emit(OrderCreated, order=order.name, lines=lines or None, station=station, priority=priority, due=due)
        self.admit(order)
        if cancel_after is not None:
            self.stage.later(cancel_after, lambda: self._cancel(order))

    def pick(self, robot: Robot, pick: Pick, station: str, **fields: Any) -> Steps:
        """Make one pick; `fields` go on both its events. The order may be cancelled by the time this returns."""
        order, seconds = pick.order, self.pick_times[station]()
        for slow in self._slowdowns:
            if (slow.stations is None or station in slow.stations) and is_on(slow, self.env.now):
                seconds *= slow.factor
        pick.started = True
        order.picking += 1
        self.measured.stations[station].wait.add(self.env.now - order.created)
        self.emit(
            PickStarted, robot=robot.name, station=station, order=order.name, sku=pick.sku, qty=pick.qty, **fields
        )
        yield from robot.work(seconds)
        order.picking -= 1
        order.unpicked -= 1
        self.measured.stations[station].pick_time.add(seconds)
        self.emit(
            PickFinished, robot=robot.name, station=station, order=order.name, sku=pick.sku, qty=pick.qty, **fields
        )
        if order.cancel_wanted:
            self._cancel(order)

    def complete(self, order: Order) -> None:
        self._close(order)
        seconds = self.env.now - order.created
        self.measured.completed_orders += 1
        self.measured.order_time.add(seconds)
        self.measured.late_orders += self._due_seconds is not None and seconds > self._due_seconds
        self.emit(OrderCompleted, order=order.name)

    def truth(self) -> Truth:
        self.measured.open_orders = len(self.orders)
        for station in self.measured.stations.values():
            station.queue_length = 0
        for order in self.orders.values():
            for pick in order.picks:
                if not pick.started and pick.station is not None:
                    self.measured.stations[pick.station].queue_length += 1
        return self.measured

    def reset_truth(self) -> None:
        self.measured = Truth({station: StationTruth() for station in self.config.all_stations})

    def _take_orders(self) -> Steps:
        for time, request in self.demand.arrivals():
            if time > self.next_order_at:
                self.next_order_at = time
                yield self.env.timeout(max(0.0, time - self.env.now))
            if request is not None:
                self.create(request)
        self.next_order_at = math.inf

    def _cancellation(self) -> float | None:
        for entry in self._cancellations:
            if self._cancel_chance() < entry.share and is_on(entry, self.env.now):
                return entry.after * self._cancel_delay()
        return None

    def _cancel(self, order: Order) -> None:
        """A pick under way is finished first, and an order that is wholly picked goes through."""
        order.cancel_wanted = True
        if order.open and order.unpicked and not order.picking:
            self._close(order)
            self.measured.cancelled_orders += 1
            self.emit(OrderCancelled, order=order.name)
            self.withdraw(order)

    def _close(self, order: Order) -> None:
        order.open = False
        del self.orders[order.name]

    def _check_trouble(self, streams: Sequence[Stream]) -> None:
        loaded = frozenset[str]().union(*(stream.stations for stream in streams))
        for entry in self.config.trouble:
            if isinstance(entry, StoppedRobot) and entry.robot not in self.robots:
                names = list(self.robots)
                known = ", ".join(names) if len(names) <= 8 else f"{names[0]} to {names[-1]}"
                raise self.error(f"trouble: there is no robot {entry.robot!r} to stop; the zone has {known}")
            if isinstance(entry, Surge) and self.stage.history is None:
                if not streams:
                    raise self.error("trouble: a surge needs a planned rate of orders to multiply")
                if entry.stations and loaded.isdisjoint(entry.stations):
                    raise self.error(
                        f"trouble: no planned orders are bound for {entry.stations[0]!r}, so a surge there would do "
                        "nothing; leave `stations` out to raise the whole zone's demand"
                    )
