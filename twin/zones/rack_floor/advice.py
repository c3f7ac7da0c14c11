"""A rack floor's advice: the next batches, or the orders for the next free slots, with their racks."""

from collections import defaultdict

from twin.advice.noise import has_measured_demand
from twin.advice.phrases import joined
from twin.advice.progress import is_waiting
from twin.config.kinds.rack_floor import RackFloorConfig
from twin.forecasting.snapshot import Snapshot
from twin.optimization.allocation.first_come import first_come
from twin.optimization.allocation.floor import FloorSpec, LineSpec, OrderSpec, RackSpec, StationSpec
from twin.optimization.allocation.indexing import SideConstraints
from twin.optimization.allocation.plan import Allocation, priced
from twin.optimization.allocation.search import search
from twin.optimization.budget import Budget
from twin.schema.decisions import Allocate, Batch, Decision, Predicted, Proposal, RackPick
from twin.util.wording import counted
from twin.zones.rack_floor.backlog import OrdersToPlan, orders_to_plan
from twin.zones.rack_floor.commitments import Commitments, demand_of
from twin.zones.rack_floor.slot_advice import plan_slots, slots_hold

REVIEW_SECONDS = 10.0
_LIFETIME_SECONDS = 1800.0
# The search is bounded by moves, so that a replay decides as the live twin did. A move takes longer with large orders.
_MOVES_PER_ORDER = 200
_SQUARED_LINES_SEARCHED = 250_000


def advise(snapshot: Snapshot[RackFloorConfig]) -> list[Proposal]:
    waiting = [order for order in snapshot.orders if is_waiting(order)]
    if not waiting or not snapshot.racks:
        return []
    commitments = Commitments(snapshot)
    backlog = orders_to_plan(snapshot, waiting, commitments)
    last = next((made for made in reversed(snapshot.decisions) if isinstance(made.action, Allocate)), None)
    by_slot = snapshot.figures.refill == "slot"
    if last and _is_current(last, snapshot, backlog):
        assert isinstance(last.action, Allocate)
        if (
            slots_hold(last.action, snapshot, backlog)
            if by_slot
            else _batches_hold(last, snapshot, backlog, commitments)
        ):
            return []
    if _keeps_up(snapshot, backlog, commitments) and not (last and last.status == "open"):
        return []
    action, predicted, instruction = (
        plan_slots(snapshot, backlog, commitments, last) if by_slot else _plan_batches(snapshot, backlog, commitments)
    )
    reason = " ".join(filter(None, [instruction, _shortage(backlog)]))
    return [Proposal(action=action, reason=reason, predicted=predicted, lifetime_seconds=_LIFETIME_SECONDS)]


def _plan_batches(
    snapshot: Snapshot[RackFloorConfig], backlog: OrdersToPlan, commitments: Commitments
) -> tuple[Allocate, Predicted, str]:
    floor = _floor(snapshot.figures, backlog, commitments)
    committed = [commitments.workload[str(station.id)] for station in floor.stations]
    usual = priced(floor, first_come(floor).batches, committed)
    plan = min(usual, _searched(floor, backlog, committed), key=lambda plan: plan.cost)
    action = Allocate(batches=_batches(plan), short=backlog.short)
    predicted = Predicted(before=usual.cost, after=plan.cost, measure="plan_cost")
    return action, predicted, _instruction(action, plan, usual)


def _keeps_up(snapshot: Snapshot[RackFloorConfig], backlog: OrdersToPlan, commitments: Commitments) -> bool:
    """Where the floor releases orders by itself and the next free station can take all that wait, no plan gains."""
    nothing_to_choose = len(backlog.orders) <= snapshot.figures.batch_capacity and not (backlog.urgent or backlog.short)
    return nothing_to_choose and has_measured_demand(snapshot) and all(commitments.workload.values())


def _is_current(last: Decision, snapshot: Snapshot[RackFloorConfig], backlog: OrdersToPlan) -> bool:
    assert isinstance(last.action, Allocate)
    return last.status != "expired" and snapshot.time < last.expires and set(last.action.short) == set(backlog.short)


def _batches_hold(
    last: Decision, snapshot: Snapshot[RackFloorConfig], backlog: OrdersToPlan, commitments: Commitments
) -> bool:
    """A plan stands until it misses an order, names one that has gone, or counts on stock that has."""
    assert isinstance(last.action, Allocate)
    names = {order.id for order in snapshot.orders if is_waiting(order)}
    present = {order.id for order in snapshot.orders}
    # Until a plan is followed, a batch whose orders have all gone was not worked off but cancelled.
    left = [
        batch
        for batch in last.action.batches
        if names.intersection(batch.orders) or (last.status == "open" and present.isdisjoint(batch.orders))
    ]
    planned = {name for batch in left for name in batch.orders}
    return {order.id for order in backlog.orders} <= planned <= names and commitments.covers(
        pick for batch in left for pick in batch.picks
    )


def _floor(config: RackFloorConfig, backlog: OrdersToPlan, commitments: Commitments) -> FloorSpec:
    """The allocation problem of the orders to plan. Its stations come in the order in which they should fall free."""
    demands = {order.id: demand_of(order) for order in backlog.orders}
    stock: defaultdict[str, dict[str, int]] = defaultdict(dict)
    for sku in dict.fromkeys(sku for demand in demands.values() for sku in demand):
        for rack, units in commitments.free[sku].items():
            stock[rack][sku] = units
    stations = sorted(zip(config.stations, config.positions, strict=True), key=lambda at: commitments.workload[at[0]])
    return FloorSpec.model_construct(
        batch_capacity=config.batch_capacity,
        imbalance_cost=config.imbalance_cost,
        distance_cost=config.distance_cost,
        stations=[StationSpec.model_construct(id=name, position=position) for name, position in stations],
        racks=[
            RackSpec.model_construct(id=id_, position=commitments.positions[id_], stock=stock[id_]) for id_ in stock
        ],
        orders=[
            OrderSpec.model_construct(
                id=name, lines=[LineSpec.model_construct(sku=sku, qty=demand[sku]) for sku in demand]
            )
            for name, demand in demands.items()
        ],
    )


def _searched(floor: FloorSpec, backlog: OrdersToPlan, committed: list[int]) -> Allocation:
    squared_lines = sum(len(order.lines) ** 2 for order in floor.orders)
    moves = len(floor.orders) * min(_MOVES_PER_ORDER, _SQUARED_LINES_SEARCHED / max(squared_lines, 1))
    return search(floor, Budget(moves=moves), side=SideConstraints(committed, backlog.urgent, backlog.slack))


def _batches(plan: Allocation) -> list[Batch]:
    return [
        Batch(
            station=str(batch.station),
            orders=[str(name) for name in batch.orders],
            picks=[RackPick(rack=str(pick.rack), sku=pick.sku, qty=pick.qty) for pick in batch.picks],
        )
        for batch in plan.batches
    ]


def _instruction(action: Allocate, plan: Allocation, usual: Allocation) -> str:
    if not action.batches:
        return ""
    first = action.batches[0]
    orders = sum(len(batch.orders) for batch in action.batches)
    step = f"Release {joined(first.orders, 'more order')} to {first.station}"
    if len(action.batches) > 1:
        step += f", the first of {len(action.batches):,} batches for {orders:,} orders"
    if plan.distance >= 0.99 * usual.distance:
        return f"{step}."
    saved = 1 - plan.distance / usual.distance
    return f"{step}. Racks then travel {saved:.0%} less than with first come, first served."


def _shortage(backlog: OrdersToPlan) -> str:
    if not backlog.short:
        return ""
    missing = [f"{counted(units, 'unit')} of {sku}" for sku, units in backlog.shortfall.most_common()]
    return f"The stock cannot cover {joined(backlog.short, 'more order')}: it lacks {joined(missing, 'more product')}."
