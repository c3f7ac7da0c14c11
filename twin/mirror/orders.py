"""Mirrors orders, from their creation until they leave."""

from collections.abc import Sequence
from typing import Literal

from twin.config.site import Settings
from twin.mirror import observations as seen
from twin.mirror.floor import Floor
from twin.mirror.matching import is_line, line_for
from twin.mirror.queues import recent_mean
from twin.mirror.records import Order, Pick
from twin.mirror.rules import Expectations, MirrorRules
from twin.schema.events import (
    OrderAssigned,
    OrderCancelled,
    OrderCompleted,
    OrderCreated,
    SkuSlotted,
    ToteArrived,
)
from twin.schema.reports import Repair
from twin.util import limits
from twin.util.stations import NOWHERE

_CLOSED_MEMORY = 5_000
_AT_ONCE = 0.5


class OrderTracker:
    """Applies the events about orders, and is the only part that opens, moves and closes them."""

    def __init__(
        self,
        floor: Floor,
        stations: Sequence[str],
        rules: MirrorRules,
        expectations: Expectations,
        settings: Settings,
        observe: seen.Observe,
    ) -> None:
        self.floor = floor
        self.queues = floor.queues
        self.rules = rules
        self.expectations = expectations
        self.settings = settings
        self.observe = observe
        self.index: dict[str | None, int] = {None: NOWHERE, **{name: index for index, name in enumerate(stations)}}

    def created(self, event: OrderCreated) -> None:
        order = self.floor.orders.get(event.order) or self._created_anew(event)
        if order.announced:
            self.floor.repaired("repeated_creations")
            return
        order.announced = True
        order.created = event.time
        order.due = event.due
        order.priority = event.priority or 0
        order.lines = len(event.lines or ()) or 1
        if terms := self.expectations.upstream(order.id):
            order.size = terms.size
            order.due = order.due or terms.due
            order.priority = terms.priority if event.priority is None else event.priority
            order.expedited = terms.expedited
        self.floor.has_dues |= order.due is not None
        if not order.expedited:
            self.floor.highest_priority = max(self.floor.highest_priority, order.priority)
        self.floor.changed.add(order.id)
        self.observe(seen.OrderArrived(order))
        if order.status == "open":
            self._add_lines(order, event)
            self.observe(seen.OrderQueued(order))
            self._make_room()

    def assigned(self, event: OrderAssigned) -> None:
        if order := self.heard_of(event.order, event.time):
            self.release(order, self.index[event.station], event.time)

    def tote_arrived(self, event: ToteArrived) -> None:
        order = self.heard_of(event.order, event.time)
        if order is None:
            return
        index = self.index[event.station]
        if order.released is not None:
            self.observe(seen.ToteDelivered(order, index, event.time))
        elif self.rules.releases_on_totes:
            self.release(order, index, event.time)
        order.totes += 1
        order.last_tote = event.time
        if order.unplaced and (pick := line_for(order.picks, NOWHERE, event.sku)) and pick.station == NOWHERE:
            self.move(order, pick, index)

    def sku_slotted(self, event: SkuSlotted) -> None:
        """Picks that wait at a station stay there: only those that had none take the new slot."""
        index = self.index[event.station]
        self.slot(event.sku, index)
        for pick in [pick for pick in self.queues.unplaced.queue.values() if pick.sku == event.sku]:
            self.move(self.floor.orders[pick.order], pick, index)

    def completed(self, event: OrderCompleted) -> None:
        floor = self.floor
        time = event.time
        floor.completion_events += 1
        order = self._leaving(event.order, time)
        if order is None:
            return
        for pick in order.picks:
            if pick.started is None:
                if self.queues.observed_waits:
                    floor.repaired("lost_picks")
            elif (floor.recent_finish or 0.0) < _AT_ONCE:  # Where orders end with their last pick, so has this pick.
                self.observe_end(pick, time)
        if order.picked is not None:
            floor.recent_finish = recent_mean(floor.recent_finish, max(time - order.picked, 0.0), floor.completed)
        if order.done and (picker := floor.robots.get(order.done[-1].robot or "")):
            picker.last_completion = time
        self.close(order, "completed", time)
        self.observe(seen.OrderFinished(order, time))

    def complete_if_picked(self, order: Order, time: float) -> None:
        """Where the feed has no completions, an order ends with its last pick."""
        ends_so = self.rules.completes_at_last_pick or self.floor.lacks_completions
        if ends_so and not order.picks and order.announced and order.begun:
            self.close(order, "completed", time)
            self.observe(seen.OrderFinished(order, time))

    def cancelled(self, event: OrderCancelled) -> None:
        if order := self._leaving(event.order, event.time):
            self.close(order, "cancelled", event.time)

    def heard_of(self, name: str, time: float) -> Order | None:
        """The open order of that name, opened now if its creation was missed; None if it has left."""
        order = self.floor.orders.get(name)
        if order is None and name not in self.floor.closed:
            order = self.open_order(name, time)
            self._make_room()
        return order

    def open_order(self, name: str, time: float) -> Order:
        order = self.floor.orders[name] = Order(name, time, announced=False)
        self.floor.changed.add(name)
        return order

    def add_pick(self, order: Order, pick: Pick, index: int) -> Pick:
        self.queues.join(pick, index, self.expectations.work(index, pick.sku, pick.qty))
        order.picks.append(pick)
        self.floor.changed.add(order.id)
        order.unplaced += index == NOWHERE
        if order.picked is not None:
            order.picked = None
            self.floor.finishing.pop(order.id, None)
        return pick

    def move(self, order: Order, pick: Pick, index: int) -> None:
        order.unplaced -= pick.station == NOWHERE
        self.floor.changed.add(order.id)
        self.queues.leave(pick)
        self.queues.join(pick, index, self.expectations.work(index, pick.sku, pick.qty))
        if not order.unplaced:
            self._count_basket(order)

    def release(self, order: Order, index: int, time: float) -> None:
        """Lines that named their own stations stay there, unless the whole order was at one."""
        if order.released is not None:
            if order.station == index or time < order.released:
                return
            del self.queues.stations[order.station].released[order.id]
        self.floor.releases += 1
        order.station = index
        order.released = time
        order.release_serial = self.floor.releases
        self.queues.stations[index].released[order.id] = order
        waiting = [pick for pick in order.picks if pick.started is None]
        together = len({pick.station for pick in order.picks}) == 1
        for pick in waiting:
            if pick.station != index and (together or not pick.pinned):
                self.move(order, pick, index)
        self.observe(seen.OrderReleased(order))

    def slot(self, sku: str, index: int) -> None:
        floor = self.floor
        if sku not in floor.slots and len(floor.slots) >= limits.SKUS:
            floor.repaired("sku_overflow")
            return
        if floor.place_of(sku) not in (index, NOWHERE):
            self.observe(seen.SkuMoved(sku, index))
        floor.slots[sku] = index
        floor.seen_at.pop(sku, None)

    def observe_end(self, pick: Pick, time: float) -> None:
        robot = self.floor.robots.get(pick.robot or "")
        seconds = None
        if pick.started is not None and time >= pick.started and (robot is None or robot.worked_since(pick.started)):
            seconds = time - pick.started
        self.observe(seen.PickEnded(pick, time, seconds))

    def drop_pick(self, pick: Pick, time: float, cause: Repair) -> None:
        """End a pick that no event has ended."""
        order = self.floor.orders[pick.order]
        order.mended = time
        self.floor.repaired(cause)
        self.end_pick(order, pick, time)

    def end_pick(self, order: Order, pick: Pick, time: float) -> None:
        order.unplaced -= pick.station == NOWHERE
        self.floor.changed.add(order.id)
        self.queues.leave(pick)
        order.picks.remove(pick)
        if len(order.done) < limits.LINES_PER_ORDER:
            order.done.append(pick)
        if not order.picks:
            order.picked = self.floor.finishing[order.id] = time

    def close(self, order: Order, status: Literal["completed", "cancelled", "expired"], time: float) -> None:
        floor = self.floor
        floor.completed += (status == "completed") - (order.status == "completed")
        floor.cancelled += status == "cancelled"
        was_open = order.status == "open"
        order.status = status
        order.closed = time
        self.observe(seen.OrderClosed(order, time))
        if not was_open:
            return
        self._count_basket(order)
        if not order.announced:
            floor.repaired("lost_creations")
        for pick in order.picks:
            self.queues.leave(pick)
        if order.released is not None:
            del self.queues.stations[order.station].released[order.id]
        order.visited = sorted({pick.station for pick in order.done + order.picks} - {NOWHERE})
        order.picks = []
        order.done = []
        del floor.orders[order.id]
        floor.changed.add(order.id)
        floor.finishing.pop(order.id, None)
        floor.closed[order.id] = order
        if len(floor.closed) > _CLOSED_MEMORY:
            self.observe(seen.OrderForgotten(floor.closed.popitem(last=False)[1]))

    def give_up_on(self, order: Order, status: Literal["completed", "expired"], cause: Repair) -> None:
        order.presumed = True
        self.floor.repaired(cause)
        self.close(order, status, self.floor.now)

    def _created_anew(self, event: OrderCreated) -> Order:
        """A new order, unless this is the late creation of one that has already left."""
        gone = self.floor.closed.pop(event.order, None)
        if gone is not None:
            if event.time <= max(gone.closed or 0.0, gone.created):
                self.floor.closed[gone.id] = gone
                return gone
            self.observe(seen.OrderForgotten(gone))
        return self.open_order(event.order, event.time)

    def _leaving(self, name: str, time: float) -> Order | None:
        """The order that an event closes. What the mirror closed by itself, an event may close again."""
        order = self.floor.orders.get(name) or self.floor.closed.get(name) or self.open_order(name, time)
        if order.status != "open" and not order.presumed:
            return None
        order.presumed = False
        return order

    def _add_lines(self, order: Order, event: OrderCreated) -> None:
        """Picks that were seen before the order's creation stand for their lines."""
        if order.released is None:
            order.station = self.index[event.station]
        early = order.done + order.picks
        for pick in early:
            if pick.started is not None:
                self.queues.observe_wait(pick.station, max(pick.started - order.created, 0.0))
        lines: list[tuple[str | None, float | None, str | None]]
        lines = [(line.sku, line.qty, line.station) for line in event.lines or ()]
        for sku, qty, station in lines or [(None, order.size or None, None)]:
            index = order.station if station is None else self.index[station]
            if index == NOWHERE and sku is not None:
                index = self.floor.slots.get(sku, NOWHERE)
            if early and (picked := next((pick for pick in early if is_line(pick, index, sku)), None)):
                early.remove(picked)
            else:
                self.add_pick(order, Pick(order.id, sku, qty, station is not None), index)
        if not order.unplaced:
            self._count_basket(order)

    def _count_basket(self, order: Order) -> None:
        if order.in_mix or not order.announced:
            return
        order.in_mix = True
        lines = [(pick.station, self._slotted(pick)) for pick in order.done + order.picks if pick.station != NOWHERE]
        if lines:
            self.observe(seen.BasketKnown(self.floor.now, lines))

    def _slotted(self, pick: Pick) -> str | None:
        """The pick's SKU, if that is what took it to its station."""
        floor = self.floor
        sku = pick.sku
        if sku is None or not self.rules.route:
            return None
        if sku not in floor.slots and (sku in floor.seen_at or len(floor.seen_at) < limits.SKUS):
            floor.seen_at[sku] = pick.station if floor.seen_at.get(sku, pick.station) == pick.station else NOWHERE
        return sku if floor.place_of(sku) == pick.station else None

    def _make_room(self) -> None:
        orders = self.floor.orders
        while len(orders) > self.settings.max_open_orders or self.queues.waiting > limits.OPEN_PICKS:
            self.give_up_on(next(iter(orders.values())), "expired", "order_overflow")
