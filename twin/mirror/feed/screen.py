"""The step between a zone's events and its mirror."""

from collections import Counter

from msgspec.structs import replace

from twin.mirror.feed.heartbeats import Heartbeats
from twin.mirror.feed.order_numbers import is_another_order, last_heard, orders_meant
from twin.mirror.feed.record import CorrectedClock, RepairExample
from twin.mirror.observations import OrderForgotten
from twin.mirror.orders import OrderTracker
from twin.mirror.records import Order, Pick
from twin.schema.amendments import Amendments, FeedRepair
from twin.schema.events import Event, OrderCreated
from twin.util import limits
from twin.util.stations import NOWHERE


class FeedScreen:
    """Counts the repairs that an event comes with, finds the order that it means, and holds back repeats."""

    def __init__(self, orders: OrderTracker) -> None:
        self._orders = orders
        self._floor = orders.floor
        self._heartbeats = Heartbeats(orders)

    def admit(self, event: Event) -> Event | None:
        """The event as the mirror should take it, or None if nothing is left for the mirror to do."""
        if event.twin_amendments is not None:
            self._count(event.twin_amendments)
        name = getattr(event, "order", None)
        if name is not None and name not in self._floor.orders and name.isdecimal():
            meant = orders_meant(self._floor, name, creating=type(event) is OrderCreated)
            if len(meant) > 1:
                self._repaired("ambiguous_orders", f"{name!r} could be {' or '.join(map(repr, meant))}")
                return None
            if meant:
                self._repaired("leading_zeros", f"order {name!r} is {meant[0]!r}")
                event = replace(event, order=meant[0])
        if type(event) is OrderCreated:
            return event if self._is_new_order(event) else None
        if self._heartbeats.is_repeat(event):
            self._repaired("repeated_states", event.type)
            return None
        return event

    def _count(self, amendments: Amendments) -> None:
        for cause, particulars in amendments.repairs.items():
            self._repaired(cause, particulars)
        if clock := amendments.clock:
            clocks = self._floor.feed.clocks
            clocks.pop(clock.source, None)
            if clock.seconds:
                clocks[clock.source] = CorrectedClock(self._floor.now, clock.seconds)
            if len(clocks) > limits.SOURCES:
                del clocks[next(iter(clocks))]

    def _repaired(self, cause: FeedRepair, particulars: str) -> None:
        self._floor.repaired(cause)
        self._floor.feed.examples[cause] = RepairExample(self._floor.now, particulars)

    def _is_new_order(self, event: OrderCreated) -> bool:
        """Frees the number for a new order. A further creation of an open order is dealt with here."""
        floor = self._floor
        order = floor.orders.get(event.order)
        if order is not None and is_another_order(floor, order, event):
            self._repaired("reused_numbers", f"order {order.id!r}")
            order.presumed = True
            self._orders.close(order, "completed" if order.begun and not order.picks else "expired", last_heard(order))
        elif order is not None and order.announced:
            self._created_again(order, event)
            return False
        gone = floor.closed.get(event.order)
        if gone is not None and gone.announced and gone.created < event.time >= (gone.closed or 0.0):
            floor.feed.numbers_reused += 1
            self._orders.observe(OrderForgotten(floor.closed.pop(gone.id)))
        return True

    def _created_again(self, order: Order, event: OrderCreated) -> None:
        order.repeated = max(order.repeated, event.time)
        was_joined = event.twin_amendments is not None and "joined_lines" in event.twin_amendments.repairs
        added = self._add_lines(order, event)
        if added and not was_joined:
            self._repaired("joined_lines", f"order {order.id!r}")
        elif not was_joined:
            self._floor.repaired("repeated_creations")
            if event.time > order.created:
                self._floor.feed.saw_repeat(event.time)

    def _add_lines(self, order: Order, event: OrderCreated) -> bool:
        """Add the lines that the order does not have yet. Returns whether there were any."""
        if not event.lines:
            return False
        orders = self._orders
        known = Counter(pick.sku for pick in order.done + order.picks)
        before = order.lines
        for line in event.lines:
            # The one pick of an order that came without lines stands for any line.
            sku = line.sku if known[line.sku] else None
            if known[sku]:
                known[sku] -= 1
            elif order.lines < limits.LINES_PER_ORDER and self._floor.queues.waiting < limits.OPEN_PICKS:
                station = line.station or event.station
                index = order.station if station is None else orders.index[station]
                if index == NOWHERE:
                    index = self._floor.slots.get(line.sku, NOWHERE)
                orders.add_pick(order, Pick(order.id, line.sku, line.qty, line.station is not None), index)
                order.lines += 1
        return order.lines > before
