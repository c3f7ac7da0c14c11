"""A robot that polls stations where products are slotted: the common part of sorters and milkruns."""

import math
from abc import abstractmethod
from itertools import repeat
from typing import TypeVar

from twin.config.figures import Basket
from twin.config.kinds.milkrun import MilkrunConfig
from twin.config.kinds.sorter import SorterConfig
from twin.schema.decisions import Action, ChangeDiscipline, MoveSkus, SkuMove
from twin.schema.event_fields import Discipline
from twin.schema.events import RobotArrived, RobotDeparted, SkuSlotted, ZoneConfigured
from twin_adapters.emulator.demand import Stream
from twin_adapters.emulator.orders import Item, Order, Request
from twin_adapters.emulator.stage import Steps
from twin_adapters.emulator.zones.ring import RingFloor

Route = TypeVar("Route", SorterConfig, MilkrunConfig)


class RouteFloor(RingFloor[Route]):
    demand_needs = ("order_rate", "baskets")
    limit: int | None = None

    @abstractmethod
    def picked(self, order: Order) -> None:
        """An order's last pick has been made."""

    def end_round(self) -> None:
        """The robot is about to arrive at the first station again."""

    def start(self) -> None:
        self.lay_out(self.config.switch_time)
        self.discipline: Discipline = self.config.discipline
        self._slots = dict(self.config.slots)
        self.env.process(self._circle())

    def streams(self) -> list[Stream]:
        baskets = self.config.baskets or ()
        rate = (self.config.order_rate or 0.0) / sum(basket.share for basket in baskets)
        return [self._basket_stream(basket, rate * basket.share) for basket in baskets]

    def place(self, request: Request) -> Request:
        if request.station or all(item.station or item.sku in self.config.slots for item in request.items):
            return request
        # The site file does not say where these products are, so their lines must.
        items = (
            item if item.station or item.sku in self.config.slots else item._replace(station=self.slot_of(item.sku))
            for item in request.items
        )
        return request._replace(items=tuple(items))

    def slot_of(self, sku: str | None) -> str:
        return self._slots.get(sku or "") or self.fixed_station(sku)

    def follow(self, action: Action) -> bool:
        if isinstance(action, MoveSkus):
            return sum(self._move(move) for move in action.moves) > 0
        if not isinstance(action, ChangeDiscipline) or action.discipline == self.discipline:
            return False
        if action.discipline == "limited" and self.limit is None:
            return False
        self.discipline = action.discipline
        self.emit(ZoneConfigured, discipline=action.discipline)
        return True

    def _basket_stream(self, basket: Basket, rate: float) -> Stream:
        # A line needs a SKU, so a pick that is planned by its station alone gets one named after that station.
        items = [Item(sku) for sku in basket.skus] + [Item(f"{at}-item", None, at) for at in basket.stations]
        request = Request(tuple(items)) if len(items) > 1 or basket.skus else Request((Item(),), basket.stations[0])
        return Stream(rate, frozenset(self.config.stations_of(basket)), repeat(request).__next__)

    def _move(self, move: SkuMove) -> bool:
        """Picks that already wait stay where they are."""
        if move.to_station not in self.queues or not self.slot_of(move.sku) == move.from_station != move.to_station:
            return False
        self._slots[move.sku] = move.to_station
        self.emit(SkuSlotted, sku=move.sku, station=move.to_station)
        return True

    def _circle(self) -> Steps:
        robot, first = self.robot, self.config.stations[0]
        yield from robot.ready()
        while True:
            began, round_gate = self.env.now, self.asked
            for station in self.config.stations:
                self.emit(RobotArrived, robot=robot.name, station=station)
                gate, most = self._visit_bounds(round_gate)
                if station == first:
                    yield from self.rest()
                queue = self.queues[station]
                while queue and most and queue[0].order.number <= gate:
                    most -= 1
                    pick = queue.popleft()
                    yield from self.pick(robot, pick, station)
                    if not pick.order.unpicked:
                        self.picked(pick.order)
                self.emit(RobotDeparted, robot=robot.name, station=station)
                yield from self.switch(station)
            self.measured.cycle.add(self.env.now - began)
            self.end_round()

    def _visit_bounds(self, round_gate: int) -> tuple[float, float]:
        """The number of the last order that this visit may serve, and the most picks it may make."""
        if self.discipline == "gated":
            return self.asked, math.inf
        if self.discipline == "globally-gated":
            return round_gate, math.inf
        return math.inf, self.limit if self.discipline == "limited" and self.limit else math.inf
