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
_TURNOVERS_UNTIL_OLD = 2.0
_LEAST_PATIENCE_SECONDS = 300.0
_MOST_PATIENCE_SECONDS = 1800.0
_SHARE_FOR_OLD = 1 / 3
"""Of one batch. With more, a floor that is behind would revert to first come, first served, and fall further."""


class OrdersToPlan(NamedTuple):
    """The waiting orders that the next plan covers, and those that the stock cannot."""

    orders: list[OpenOrder]
    """Those to plan, in order of their claim on stock and stations."""
    urgent: int
    """So many of the first must be in the stations' very next batches."""
    pressing: bool
    """Whether any is old or has priority. If none is, only the oldest counts as urgent."""
    short: list[str]
    shortfall: Counter[str]
    """The units that must come in for the short orders to be covered too."""


def orders_to_plan(
    snapshot: Snapshot[RackFloorConfig], waiting: list[OpenOrder], commitments: Commitments
) -> OrdersToPlan:
    config = snapshot.figures
    covered, short, shortfall = _within_stock(sorted(waiting, key=lambda order: -order.priority), commitments)
    patience = _patience(snapshot, len(waiting))
    old = [
        order
        for order in covered
        if snapshot.time - order.created > patience or snapshot.time > (order.due or snapshot.time)
    ]
    old = sorted(old, key=lambda order: order.created)[: max(1, int(_SHARE_FOR_OLD * config.batch_capacity))]
    first = {order.id: order for order in (*old, *(order for order in covered if order.priority > 0))}
    places = config.batch_capacity * len(config.stations)
    most = min(max(_ROUNDS_PLANNED * places, _FEWEST_PLANNED), _MOST_PLANNED)
    orders, lines = list[OpenOrder](), 0
    for order in (*first.values(), *(order for order in covered if order.id not in first)):
        if len(orders) == most or lines > _MOST_LINES:
            break
        orders.append(order)
        lines += len(order.picks)
    return OrdersToPlan(orders, min(max(len(first), 1), places, len(orders)), bool(first), short, shortfall)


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


def _patience(snapshot: Snapshot[RackFloorConfig], waiting: int) -> float:
    """The seconds after which a waiting order counts as old.

    By Little's law, first come, first served would keep an order waiting for the backlog over the
    order rate.
    """
    rate = snapshot.order_rate.mean
    turnovers = _TURNOVERS_UNTIL_OLD * waiting / rate if rate else _MOST_PATIENCE_SECONDS
    return min(max(turnovers, _LEAST_PATIENCE_SECONDS), _MOST_PATIENCE_SECONDS)
