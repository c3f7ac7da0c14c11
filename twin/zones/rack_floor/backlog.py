"""Which of a rack floor's waiting orders are planned, and which of those must go first."""

from collections import Counter
from typing import NamedTuple

from twin.config.kinds.rack_floor import RackFloorConfig
from twin.forecasting.snapshot import OpenOrder, Snapshot
from twin.zones.rack_floor.commitments import Commitments, demand_of

_ROUNDS_PLANNED = 3
_FEWEST_PLANNED = 300
_MOST_PLANNED = 2_000
_MOST_LINES = 6_000
_USUAL_GAP_SECONDS = 10.0
"""Between releases, until anything is measured."""
_SLOTS_BEFORE_DUE = 1.5
"""With slot refill, the turnovers of all slots that are kept in hand: one at the station, and a half for delays."""
_DUE_MARGIN = 0.95
"""The share of the releases expected before an order is due that may go ahead of it."""
_SHARE_FOR_OLD = 1 / 3
"""Of one batch. With more, a floor that is behind would revert to first come, first served, and fall further."""


class OrdersToPlan(NamedTuple):
    """The waiting orders that the next plan covers, and those that the stock cannot."""

    orders: list[OpenOrder]
    """Those to plan, in order of their claim on stock and stations."""
    slack: list[float]
    """For each, how many releases may go before it. It is negative for one that has been overtaken too often."""
    bound_by_due: set[str]
    """Those whose slack comes from their due time."""
    urgent: int
    """So many of the first are overdue or have priority, and must be the very next."""
    short: list[str]
    shortfall: Counter[str]
    """The units that must come in for the short orders to be covered too."""


def orders_to_plan(
    snapshot: Snapshot[RackFloorConfig], waiting: list[OpenOrder], commitments: Commitments
) -> OrdersToPlan:
    config = snapshot.figures
    covered, short, shortfall = _within_stock(sorted(waiting, key=lambda order: -order.priority), commitments)
    slack, bound_by_due = _slacks(snapshot, waiting)
    places = config.batch_capacity * len(config.stations)
    # With slot refill, the bound is on an order's completion, so one that is quickly picked may be released later.
    least = -places if config.refill == "slot" else 0
    old = [order for order in covered if slack[order.id] < least or snapshot.time > (order.due or snapshot.time)]
    old = sorted(old, key=lambda order: order.created)[: max(1, int(_SHARE_FOR_OLD * config.batch_capacity))]
    first = {order.id: order for order in (*old, *(order for order in covered if order.priority > 0))}
    most = min(max(_ROUNDS_PLANNED * places, _FEWEST_PLANNED), _MOST_PLANNED)
    orders, lines = list[OpenOrder](), 0
    others = sorted((order for order in covered if order.id not in first), key=lambda order: slack[order.id])
    for order in (*first.values(), *others):
        if len(orders) == most or lines > _MOST_LINES:
            break
        orders.append(order)
        lines += len(order.picks)
    slacks = [min(slack[it.id], place) if it.id in first else slack[it.id] for place, it in enumerate(orders)]
    return OrdersToPlan(orders, slacks, bound_by_due, min(len(first), places, len(orders)), short, shortfall)


def _within_stock(orders: list[OpenOrder], commitments: Commitments) -> tuple[list[OpenOrder], list[str], Counter[str]]:
    """The orders that the free stock covers, the ids of the others, and the units that those lack."""
    stock = Counter({sku: sum(racks.values()) for sku, racks in commitments.free.items()})
    covered, short, unmet = [], [], Counter[str]()
    for order in orders:
        demand = demand_of(order)
        if all(units <= stock[sku] for sku, units in demand.items()):
            covered.append(order)
            stock.subtract(demand)
        else:
            short.append(order.id)
            unmet.update(demand)
    return covered, short, unmet - stock


def slack_of(snapshot: Snapshot[RackFloorConfig], order: str, place: int) -> float:
    """How many more releases the bound on overtaking allows before an order, which is at `place` in the backlog."""
    config, standing = snapshot.figures, snapshot.for_adviser
    releases, ahead = standing.turns.get(order, (standing.releases, place))
    return float((1 + config.allowed_overtaking) * max(ahead, config.batch_capacity) - (standing.releases - releases))


def due_slack(snapshot: Snapshot[RackFloorConfig], order: OpenOrder) -> float | None:
    """How many releases may go before an order if it is to be on time. None if it has no due time, or cannot keep it.

    With slot refill, it may be negative: the order must then be done before the slots have turned over once.
    """
    config, standing = snapshot.figures, snapshot.for_adviser
    slots = config.batch_capacity * len(config.stations)
    gap = standing.release_gap or (1 / snapshot.order_rate.mean if snapshot.order_rate.mean else _USUAL_GAP_SECONDS)
    left = (order.due or snapshot.time) - snapshot.time
    if config.refill == "slot":
        return _DUE_MARGIN * left / max(gap, 1e-3) - _SLOTS_BEFORE_DUE * slots if left > 0 else None
    at_station = standing.station_seconds or gap * slots
    return max(left - at_station, 0.0) / max(gap, 1e-3) if left > at_station / 3 else None


def _slacks(snapshot: Snapshot[RackFloorConfig], waiting: list[OpenOrder]) -> tuple[dict[str, float], set[str]]:
    """How many releases may go before each order, and the orders whose due time allows fewer than the bound does."""
    config = snapshot.figures
    stretch = 1 + config.allowed_overtaking
    slack = {order.id: slack_of(snapshot, order.id, place) for place, order in enumerate(waiting)}
    by_due = sorted((order for order in waiting if order.due is not None), key=lambda order: order.due or 0.0)
    if config.serve == "due":
        slack = {order.id: stretch * len(waiting) for order in waiting}
        slack |= {order.id: stretch * place for place, order in enumerate(by_due)}
    allowed = {order.id: turns for order in by_due if (turns := due_slack(snapshot, order)) is not None}
    places = {order.id: place for place, order in enumerate(waiting)}
    least = config.batch_capacity * len(config.stations)
    hurried = sum(turns < places[name] - least for name, turns in allowed.items())
    if 2 * hurried > len(waiting):  # Where most orders need to go before their turn, none can.
        allowed = {name: max(turns, places[name]) for name, turns in allowed.items()}
    tighter = {name: turns for name, turns in allowed.items() if turns < slack[name]}
    return slack | tighter, set(tighter)
