"""Trouble that strikes open orders: cancellations and updates."""

from functools import partial
from typing import TYPE_CHECKING, Any

from twin.config.trouble import Cancellations, OrderUpdates
from twin.util import limits
from twin_adapters.emulator.episodes import is_on
from twin_adapters.emulator.orders import EmulatedOrder, EmulatedPick

if TYPE_CHECKING:
    from twin_adapters.emulator.zone import EmulatedZone


class OrderTrouble:
    """Decides, as each order is created, what will befall it and when."""

    def __init__(self, zone: "EmulatedZone[Any]") -> None:
        self._zone = zone
        self._cancellations = [it for it in zone.config.trouble if isinstance(it, Cancellations)]
        self._updates = [it for it in zone.config.trouble if isinstance(it, OrderUpdates)]
        self._cancel_draw = zone.random.uniform("cancellations")
        self._cancel_delay = zone.random.exponential("cancellation delays")
        self._update_draw = zone.random.uniform("updates")
        self._update_delay = zone.random.exponential("update delays")

    def schedule(self, order: EmulatedOrder | None) -> None:
        """None stands for an order that was turned away. It uses up its draws, so that others keep theirs."""
        zone = self._zone
        for entry in self._cancellations:
            if self._cancel_draw() < entry.share and is_on(entry, zone.env.now):
                delay = entry.after * self._cancel_delay()
                if order is not None:
                    zone.context.later(delay, partial(zone.cancel, order))
                break
        for update in self._updates:
            if self._update_draw() < update.share and is_on(update, zone.env.now):
                delay = update.after * self._update_delay()
                if order is not None:
                    zone.context.later(delay, partial(self._update, order, update))

    def _update(self, order: EmulatedOrder, update: OrderUpdates) -> None:
        if not order.open:
            return
        if update.due_seconds is not None or update.priority is not None:
            due = update.due_seconds and self._zone.context.now + update.due_seconds
            self._zone.router.change_terms(order.name, due=due, priority=update.priority)
        has_lines = all(pick.sku is not None for pick in order.picks)
        if update.add_lines and has_lines and order.unpicked and not order.taken:
            picks = _with_lines_added(order, update.add_lines)
            if len(picks) != len(order.picks):
                self._zone.change_lines(order, picks)


def _with_lines_added(order: EmulatedOrder, count: int) -> list[EmulatedPick]:
    """An order's picks with its last line repeated, or for a negative count, with its last waiting ones left out."""
    if count > 0:
        last = order.picks[-1]
        room = limits.LINES_PER_ORDER - len(order.picks)
        return order.picks + [EmulatedPick(order, last.sku, last.qty, last.station) for _ in range(min(count, room))]
    waiting = [pick for pick in reversed(order.picks) if not pick.started]
    dropped = waiting[: min(-count, order.unpicked - 1)]
    return [pick for pick in order.picks if pick not in dropped]
