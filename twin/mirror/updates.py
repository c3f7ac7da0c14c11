"""Applies `order.updated`."""

from twin.mirror.observations import OrderChanged
from twin.mirror.orders import OrderTracker
from twin.mirror.records import Order, Pick
from twin.schema.events import Line, OrderUpdated
from twin.util.stations import NOWHERE


def update_order(orders: OrderTracker, event: OrderUpdated) -> None:
    """Change an open order. Picks that have started stay, and a line that is still wanted keeps its place."""
    order = orders.floor.orders.get(event.order)
    if order is None:
        return
    if event.due is not None:
        order.due = event.due
        orders.floor.has_dues = True
    if event.priority is not None:
        order.priority = event.priority
        order.expedited = event.priority > orders.floor.highest_priority
    if event.lines is not None:
        _replace_lines(orders, order, event.lines, event.time)
    orders.floor.changed.add(order.id)
    orders.observe(OrderChanged(order))
    orders.complete_if_picked(order, event.time)


def _replace_lines(orders: OrderTracker, order: Order, lines: list[Line], time: float) -> None:
    waiting = {pick for pick in order.picks if pick.started is None}
    unmatched: dict[str | None, list[Pick]] = {}
    for pick in sorted(order.done + order.picks, key=waiting.__contains__):
        unmatched.setdefault(pick.sku, []).append(pick)
    for line in lines:
        _keep_or_add(orders, order, line, unmatched.get(line.sku, []))
    for pick in [pick for picks in unmatched.values() for pick in picks if pick in waiting]:
        order.unplaced -= pick.station == NOWHERE
        orders.queues.leave(pick)
        order.picks.remove(pick)
    order.lines = len(order.done) + len(order.picks) or 1
    if order.done and not order.picks and order.picked is None:
        order.picked = orders.floor.finishing[order.id] = time


def _keep_or_add(orders: OrderTracker, order: Order, line: Line, candidates: list[Pick]) -> None:
    index = order.station if line.station is None else orders.index[line.station]
    for pick in candidates:
        if line.station is None or pick.station == index or pick.started is not None:
            candidates.remove(pick)
            return
    if index == NOWHERE:
        index = orders.floor.slots.get(line.sku, NOWHERE)
    orders.add_pick(order, Pick(order.id, line.sku, line.qty, line.station is not None), index)
