"""What every kind of emulated zone has in common: the life of an order, and the making of a pick."""

import math
import zlib
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, Generic, TypeVar

from twin.config.figures import Duration, ServiceOrder
from twin.config.trouble import SlowStation, Surge
from twin.config.zone import ZoneConfig
from twin.schema.decisions import Action
from twin.schema.events import (
    Line,
    OrderCancelled,
    OrderCompleted,
    OrderCreated,
    OrderUpdated,
    PickFinished,
    PickStarted,
)
from twin.util import limits
from twin_adapters.emulator.changes import Period
from twin_adapters.emulator.context import Notifier, RunContext, Steps
from twin_adapters.emulator.crew import WHOLE_ZONE, EmulatedCrew
from twin_adapters.emulator.demand import Arrival, ArrivalProcess, OrderStream
from twin_adapters.emulator.episodes import is_on
from twin_adapters.emulator.messages import EventEmitter
from twin_adapters.emulator.order_terms import TermsPolicy
from twin_adapters.emulator.order_trouble import OrderTrouble
from twin_adapters.emulator.orders import EmulatedOrder, EmulatedPick, OrderRequest, RequestedLine, ServiceQueue
from twin_adapters.emulator.random_streams import Draw, RandomStreams
from twin_adapters.emulator.robots import EmulatedRobot
from twin_adapters.emulator.routing import OrderRouter
from twin_adapters.emulator.shift_calendar import ShiftCalendar
from twin_adapters.emulator.truth import StationTruth, Truth, is_late
from twin_adapters.emulator.zone_checks import check_figures, check_playable

KindConfig = TypeVar("KindConfig", bound=ZoneConfig)
Scaling = TypeVar("Scaling", Surge, SlowStation)


class EmulatedZone(ABC, Generic[KindConfig]):
    """An emulated zone. A kind says what it needs and what is ordered, queues the orders, and works them off."""

    needs: ClassVar[tuple[str, ...]] = ("pick_time",)
    """Planned figures that it cannot run without."""
    demand_needs: ClassVar[tuple[str, ...]] = ()
    """Planned figures that an order history, or the zone before it, stands in for."""

    def __init__(self, name: str, config: KindConfig, context: RunContext, router: OrderRouter) -> None:
        self.name = name
        self.config = config
        self.context = context
        self.env = context.env
        self.router = router
        router.zones[name] = self
        self.is_first = not router.flow.previous[name]
        self.has_planned_demand = self.is_first and context.history is None
        check_figures(self)

        self.random = RandomStreams(context.seed, name)
        self.emitter = EventEmitter(context, name, self.random, config)
        self.emit = self.emitter.emit
        self.orders: dict[str, EmulatedOrder] = {}
        self.orders_requested = 0
        self.replanned = Notifier(self.env)
        """Tells that orders may come before `next_order_at` as it was."""
        self._next_arrivals: dict[Iterator[Arrival], float] = {}
        self._added_arrivals: Iterator[Arrival] = iter(())
        self.reset_truth()
        self.pick_times = self.station_times("pick time", config.pick_time)
        self._slowdowns = [entry for entry in config.trouble if isinstance(entry, SlowStation)]
        self._order_trouble = OrderTrouble(self)
        self._serve: ServiceOrder | None = getattr(config, "serve", None)
        self._queues: list[ServiceQueue[Any]] = []
        # Orders that start in different zones may meet, so their names must differ.
        self._order_prefix = context.prefix + (f"{name}-o" if len(router.flow.first_zones) > 1 else "o")

        headcounts = self.headcounts()
        self.posts = tuple(headcounts)
        self.calendar = ShiftCalendar(config.shifts or (), tuple(headcounts.values()), context.closed, context.timezone)
        self._terms = TermsPolicy(config, self.calendar, context, self.random)
        self.crew = EmulatedCrew(
            self.env,
            self.emitter,
            config.trouble,
            self.work,
            keeps_posts=self.calendar.varies,
            most=self.most_workers(),
        )
        self.start()
        self.crew.set_headcounts(dict(zip(self.posts, self.calendar.most_headcounts(), strict=True)))

        streams = self.streams() if self.has_planned_demand else []
        check_playable(self, streams)
        self.demand = ArrivalProcess(context, self.random, streams, config)
        if self.is_first:
            self._start_taking(self.demand.arrivals())

    @property
    def next_order_at(self) -> float:
        """The time in the run before which the zone's own demand brings no order."""
        return min(self._next_arrivals.values(), default=math.inf)

    @abstractmethod
    def headcounts(self) -> dict[str, int]:
        """The workers at each post, where no shift says otherwise. A post is a station, or `WHOLE_ZONE`."""

    @abstractmethod
    def start(self) -> None:
        """Set up the kind's own state."""

    @abstractmethod
    def work(self, robot: EmulatedRobot) -> Steps:
        """The process of one worker: an endless loop that begins with `crew.wait_for_duty`.

        It makes each `pick`, calls `complete` after an order's last, and yields `crew.wait_for_work` when idle.
        """

    @abstractmethod
    def streams(self) -> list[OrderStream]:
        """The planned demand. It is asked for only if the zone `has_planned_demand`."""

    @abstractmethod
    def admit(self, order: EmulatedOrder) -> None:
        """Queue an order's picks that have not started, and wake the idle workers with `crew.notify`."""

    @abstractmethod
    def withdraw(self, order: EmulatedOrder) -> None:
        """Take an order's picks that have not started out of the queues."""

    def follow(self, action: Action) -> bool:
        """Carry out what still makes sense of an action, and say whether any of it did."""
        return False

    def missing_figures(self) -> list[str]:
        keys = self.needs + (self.demand_needs if self.has_planned_demand else ())
        return [key for key in keys if getattr(self.config, key) is None]

    def most_workers(self) -> int:
        """How many a post has room for."""
        return limits.ROBOTS

    def crew_changed(self) -> None:
        """Workers have come or gone."""

    def place(self, request: OrderRequest) -> OrderRequest | None:
        """The request with the stations that `order.created` is to name, or None to turn it away."""
        return request

    def slot_of(self, sku: str | None) -> str | None:
        """The station of a line that names none and whose order names none."""
        return None

    def receive(self, order: str, lines: tuple[RequestedLine, ...]) -> None:
        """Create an order that comes from an earlier zone, with the lines that it had there."""
        self.create(OrderRequest(tuple(RequestedLine(line.sku, line.qty) for line in lines), name=order))

    def new_queue(self) -> ServiceQueue[Any]:
        """A queue that is kept in order when an order's terms change."""
        self._queues.append(ServiceQueue())
        return self._queues[-1]

    def station_times(self, purpose: str, times: Sequence[Duration] | None) -> dict[str, Draw]:
        return {
            station: self.random.duration(f"{purpose} at {station}", time)
            for station, time in zip(self.config.stations, times or (), strict=False)
        }

    def fixed_station(self, sku: str | None) -> str:
        """A station for a product that has no slot: the same in every run and every history."""
        stations = self.config.stations
        return stations[zlib.crc32((sku or "").encode()) % len(stations)]

    def at_fixed_stations(self, request: OrderRequest) -> OrderRequest:
        if request.station is not None:
            return request
        lines = (line._replace(station=self.fixed_station(line.sku)) for line in request.items)
        return request._replace(items=tuple(lines))

    def create(self, request: OrderRequest) -> None:
        self.orders_requested = number = self.orders_requested + 1
        terms = self._terms.draw()
        placed = self.place(request)
        if placed is None:
            self._order_trouble.schedule(None)
            return
        items, station, name = placed
        name = name or f"{self._order_prefix}{number}"
        terms = self.router.enter(self.name, name, items, terms)
        order = EmulatedOrder(name, number, self.env.now, station, terms, terms.rank(self._serve, number))
        order.picks = [EmulatedPick(order, sku, qty, at or station or self.slot_of(sku)) for sku, qty, at in items]
        order.unpicked = len(items)
        self.orders[name] = order
        self.measured.created_orders += 1
        lines = [Line(sku, qty, at) for sku, qty, at in items if sku is not None]
        due = terms.due and round(terms.due, 3)
        self.emit(OrderCreated, order=name, lines=lines or None, station=station, priority=terms.priority, due=due)
        self.admit(order)
        self._order_trouble.schedule(order)

    def pick(self, robot: EmulatedRobot, pick: EmulatedPick, station: str, **fields: Any) -> Steps:
        """Make one pick; `fields` go on both its events. The order may be cancelled by the time this returns."""
        order = pick.order
        seconds = self.pick_times[station]()
        for slow in self._slowdowns:
            if (slow.stations is None or station in slow.stations) and is_on(slow, self.env.now):
                seconds *= slow.factor
        fields.update(robot=robot.name, station=station, order=order.name, sku=pick.sku, qty=pick.qty)
        pick.started = True
        order.picking += 1
        self.measured.stations[station].wait.add(self.env.now - order.created)
        self.emit(PickStarted, **fields)
        yield from robot.work(seconds)
        order.picking -= 1
        order.unpicked -= 1
        self.measured.stations[station].pick_time.add(seconds)
        self.emit(PickFinished, **fields)
        if order.cancel_wanted:
            self.cancel(order)

    def complete(self, order: EmulatedOrder) -> None:
        self._close(order)
        self.measured.completed_orders += 1
        self.measured.order_time.add(self.env.now - order.created)
        self.measured.late_orders += is_late(self.context.now, order.terms.due)
        self.emit(OrderCompleted, order=order.name)
        self.router.completed(self.name, order.name)

    def cancel(self, order: EmulatedOrder) -> None:
        """A pick under way is finished first, and an order that is wholly picked goes through."""
        order.cancel_wanted = True
        if order.open and order.unpicked and not order.picking:
            self._close(order)
            self.measured.cancelled_orders += 1
            self.emit(OrderCancelled, order=order.name)
            self.withdraw(order)
            self.router.cancelled(self.name, order.name)

    def terms_changed(self, order: EmulatedOrder, *, due: float | None, priority: int | None) -> None:
        """Announce an open order's new due time or priority, and give it its new place in the queues."""
        self.emit(OrderUpdated, order=order.name, due=due and round(due, 3), priority=priority)
        if (rank := order.terms.rank(self._serve, order.number)) != order.rank:
            order.rank = rank
            for queue in self._queues:
                queue.sort()

    def change_lines(self, order: EmulatedOrder, picks: list[EmulatedPick]) -> None:
        """Replace the picks of an order that has not been `taken`. They include all that have started."""
        self.withdraw(order)
        order.unpicked += len(picks) - len(order.picks)
        order.picks = picks
        lines = [Line(pick.sku, pick.qty, pick.station) for pick in picks if pick.sku is not None]
        self.emit(OrderUpdated, order=order.name, lines=lines)
        self.router.change_lines(order)
        self.admit(order)

    def scale_demand(self, factor: float, period: Period) -> None:
        self._next_arrivals.pop(self._added_arrivals, None)
        self._added_arrivals = self.demand.scale(self._episode(Surge, factor, period), self.env.now)
        self._start_taking(self._added_arrivals)
        self.replanned.notify()

    def scale_pick_times(self, factor: float, period: Period) -> None:
        self._slowdowns.append(self._episode(SlowStation, factor, period))

    def waiting_picks(self) -> Counter[str]:
        """By station, the picks that have not started. Those with no station yet count for `WHOLE_ZONE`."""
        picks = (pick for order in self.orders.values() for pick in order.picks if not pick.started)
        return Counter(pick.station or WHOLE_ZONE for pick in picks)

    def truth(self) -> Truth:
        self.measured.open_orders = len(self.orders)
        waiting = self.waiting_picks()
        for name, station in self.measured.stations.items():
            station.queue_length = waiting[name]
        return self.measured

    def reset_truth(self) -> None:
        stations = {station: StationTruth() for station in self.config.all_stations}
        self.measured = Truth(stations, journeys=self.router.journeys)

    def _episode(self, kind: type[Scaling], factor: float, period: Period) -> Scaling:
        duration = period.end - period.start if period.end < math.inf else None
        return kind.model_construct(factor=factor, start=period.start - self.context.start, duration=duration)

    def _start_taking(self, arrivals: Iterator[Arrival]) -> None:
        self._next_arrivals[arrivals] = self.env.now
        self.env.process(self._take_orders(arrivals))

    def _take_orders(self, arrivals: Iterator[Arrival]) -> Steps:
        """Create orders as they arrive, for as long as these arrivals are among `_next_arrivals`."""
        for time, request in arrivals:
            if time > self._next_arrivals.get(arrivals, math.inf):
                self._next_arrivals[arrivals] = time
                yield self.env.timeout(max(0.0, time - self.env.now))
            if arrivals not in self._next_arrivals:
                return
            if request is not None and not self.demand.is_thinned_out(time):
                self.create(request)
        self._next_arrivals.pop(arrivals, None)

    def _close(self, order: EmulatedOrder) -> None:
        order.open = False
        del self.orders[order.name]
