"""Robots that poll stations where products are slotted: the common part of sorters and milkruns."""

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
from twin_adapters.emulator.context import Steps
from twin_adapters.emulator.demand import OrderStream
from twin_adapters.emulator.orders import EmulatedOrder, EmulatedPick, OrderRequest, RequestedLine
from twin_adapters.emulator.robots import EmulatedRobot
from twin_adapters.emulator.zones.ring import EmulatedRing, RingTour

RouteKind = TypeVar("RouteKind", SorterConfig, MilkrunConfig)


class EmulatedRoute(EmulatedRing[RouteKind]):
    """A polling system: the discipline says which of a station's picks a visit makes."""

    demand_needs = ("order_rate", "baskets")
    limit: int | None = None

    @abstractmethod
    def picked(self, tour: RingTour, order: EmulatedOrder) -> None:
        """One of an order's picks has been made."""

    def next_pick(self, tour: RingTour, station: str, gate: float) -> EmulatedPick | None:
        """Take the next pick at a station out of its queue, among the orders numbered up to `gate`."""
        queue = self.queues[station]
        for pick in queue:
            if pick.order.number <= gate:
                queue.remove(pick)
                return pick
            if not pick.order.terms.expedited:
                break
        return None

    def start(self) -> None:
        self.lay_out(self.config.switch_time)
        self.discipline: Discipline = self.config.discipline
        self._slots = dict(self.config.slots)

    def streams(self) -> list[OrderStream]:
        baskets = self.config.baskets or ()
        rate = (self.config.order_rate or 0.0) / sum(basket.share for basket in baskets)
        return [self._basket_stream(basket, rate * basket.share) for basket in baskets]

    def place(self, request: OrderRequest) -> OrderRequest:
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

    def _basket_stream(self, basket: Basket, rate: float) -> OrderStream:
        # A line needs a SKU, so a pick that is planned by its station alone gets one named after that station.
        items = [RequestedLine(sku) for sku in basket.skus] + [
            RequestedLine(f"{at}-item", None, at) for at in basket.stations
        ]
        request = (
            OrderRequest(tuple(items))
            if len(items) > 1 or basket.skus
            else OrderRequest((RequestedLine(),), basket.stations[0])
        )
        return OrderStream(rate, frozenset(self.config.stations_of(basket)), repeat(request).__next__)

    def _move(self, move: SkuMove) -> bool:
        """Picks that already wait stay where they are."""
        if move.to_station not in self.queues or not self.slot_of(move.sku) == move.from_station != move.to_station:
            return False
        self._slots[move.sku] = move.to_station
        self.emit(SkuSlotted, sku=move.sku, station=move.to_station)
        return True

    def visit(self, robot: EmulatedRobot, tour: RingTour) -> Steps:
        station = self.config.stations[tour.stop]
        self.emit(RobotArrived, robot=robot.name, station=station)
        gate, most = self._visit_bounds(tour.gate)
        if tour.stop == 0:
            yield from self.rest(robot, tour)
        while most and self.crew.on_duty(robot) and (pick := self.next_pick(tour, station, gate)):
            most -= 1
            yield from self.pick(robot, pick, station)
            self.picked(tour, pick.order)
        self.emit(RobotDeparted, robot=robot.name, station=station)
        if self.crew.on_duty(robot):
            yield from self.switch(robot, station)
            tour.stop += 1

    def _visit_bounds(self, round_gate: int) -> tuple[float, float]:
        """The number of the last order that this visit may serve, and the most picks it may make."""
        if self.discipline == "gated":
            return self.orders_requested, math.inf
        if self.discipline == "globally-gated":
            return round_gate, math.inf
        return math.inf, self.limit if self.discipline == "limited" and self.limit else math.inf
