"""How much of an action the floor's events show."""

from collections.abc import Iterable
from typing import Any, NamedTuple, assert_never

from twin.advice.noise import has_settled_demand
from twin.advice.queues import staff
from twin.forecasting.snapshot import OpenOrder, Snapshot
from twin.schema import decisions
from twin.schema.decisions import Action, OrderMove

ROUTING_TOLERANCE = 0.08
_RATE_TOLERANCE = 0.05
_FIGURE_CHANGED = {
    "move-skus": "slots",
    "change-discipline": "discipline",
    "limit-priority": "priority_arrival_rate",
    "lift-priority-limit": "priority_arrival_rate",
    "move-servers": "servers",
    "tune-line": "line_capacity",
    "route-orders": "routing",
}


class ActionProgress(NamedTuple):
    """Whether some of the action has been done, and whether some is left that still can be."""

    done: bool
    pending: bool


def progress(action: Action, snapshot: Snapshot[Any]) -> ActionProgress:
    """Compare the zone as it is now with what `action` asked for."""
    if not _fits(action, snapshot):
        return ActionProgress(done=False, pending=False)
    figures = snapshot.figures
    match action:
        case decisions.MoveSkus():
            return _of_steps(figures.slots.get(move.sku) == move.to_station for move in action.moves)
        case decisions.ChangeDiscipline():
            return _of_steps([figures.discipline == action.discipline])
        case decisions.LimitPriority():
            rate = figures.priority_arrival_rate if has_settled_demand(snapshot) else None
            return _of_steps([rate is not None and rate <= action.max_priority_arrival_rate * (1 + _RATE_TOLERANCE)])
        case decisions.LiftPriorityLimit():
            return _of_steps([False])  # A limit that turned nothing away leaves no trace when it goes.
        case decisions.MoveServers():
            servers = dict(zip(figures.stations, staff(snapshot), strict=True))
            return _of_steps(servers.get(station) == count for station, count in action.servers.items())
        case decisions.TuneLine():
            return _of_steps([figures.line_capacity == action.line_capacity and _totes_keep_up(action, snapshot)])
        case decisions.MoveOrders():
            return _of_order_moves(action.moves, snapshot)
        case decisions.RouteOrders():
            return _of_routing(action, snapshot)
        case decisions.Allocate():
            return _of_batches(action, snapshot)
        case decisions.MoveStaff() | decisions.ExtendShift() | decisions.Expedite():
            raise ValueError(f"{action.kind} concerns a flow, and no single zone shows whether it is followed")
        case _:
            assert_never(action)


def is_waiting(order: OpenOrder) -> bool:
    """Whether a rack floor's order is yet to be given a station."""
    return order.station is None and not order.begun and all(pick.station is None for pick in order.picks)


def routing_gap(one: dict[str, float], other: dict[str, float]) -> float:
    """The share of the orders that two routings send to different stations."""
    return sum(abs(one.get(station, 0) - other.get(station, 0)) for station in {**one, **other}) / 2


def _fits(action: Action, snapshot: Snapshot[Any]) -> bool:
    """A stored decision may be older than an edit of the site file that gave its zone another kind."""
    return action.kind not in _FIGURE_CHANGED or hasattr(snapshot.figures, _FIGURE_CHANGED[action.kind])


def _of_steps(steps: Iterable[bool]) -> ActionProgress:
    taken = list(steps)
    return ActionProgress(done=any(taken), pending=not all(taken))


def _totes_keep_up(action: decisions.TuneLine, snapshot: Snapshot[Any]) -> bool:
    rates = snapshot.figures.tote_rate
    return rates is not None and min(rates) >= action.tote_rate * (1 - 3 * _RATE_TOLERANCE)


def _of_order_moves(moves: list[OrderMove], snapshot: Snapshot[Any]) -> ActionProgress:
    """An order that has left, or has begun elsewhere, can no longer be moved and counts neither way."""
    targets = {move.order: move.to_station for move in moves}
    named = [(order, order.station == targets[order.id]) for order in snapshot.orders if order.id in targets]
    return _of_steps(moved for order, moved in named if moved or not order.begun)


def _of_routing(action: decisions.RouteOrders, snapshot: Snapshot[Any]) -> ActionProgress:
    shares = dict(zip(snapshot.figures.stations, snapshot.figures.routing or (), strict=False))
    is_known = bool(shares) and has_settled_demand(snapshot)
    return _of_steps([is_known and routing_gap(shares, action.routing) <= ROUTING_TOLERANCE])


def _of_batches(action: decisions.Allocate, snapshot: Snapshot[Any]) -> ActionProgress:
    """A plan is worked off a batch at a time and replanned meanwhile, so one batch released as planned follows it."""
    orders = {order.id: order for order in snapshot.orders}
    pending = any(name in orders for name in action.short)
    for batch in action.batches:
        present = [orders[name] for name in batch.orders if name in orders]
        if present and all(order.station == batch.station for order in present):
            return ActionProgress(done=True, pending=False)
        pending = pending or any(map(is_waiting, present))
    return ActionProgress(done=False, pending=pending)
