"""The rolling plan of a floor with slot refill: which order takes each next free slot, and which rack comes next."""

import math
from collections import Counter

from twin.advice.progress import is_waiting
from twin.config.kinds.rack_floor import RackFloorConfig
from twin.forecasting.snapshot import OpenOrder, Snapshot
from twin.optimization.allocation.plan import PlannedPick
from twin.optimization.sequencing.in_turn import racks_in_turn
from twin.optimization.sequencing.problem import SequencedOrder, SequencingPlan, SequencingProblem, SlotOrder
from twin.optimization.sequencing.search import sequence
from twin.schema.decisions import Allocate, Batch, Decision, Predicted, RackPick
from twin.util.wording import counted
from twin.zones.rack_floor.backlog import OrdersToPlan, due_slack, slack_of
from twin.zones.rack_floor.commitments import Commitments, demand_of

# The search is bounded by moves, so that a replay decides as the live twin did. A move takes longer with large orders.
_MOVES_PER_ORDER = 40
_SQUARED_LINES_SEARCHED = 100_000
_MORE_MOVES_WHEN_DUE = 1.5
"""As a share, if due times bound every order. They cost distance, and a longer search wins some of it back."""
_SLOTS_BETWEEN_PLANS = 0.25
"""The share of the floor's slots that are refilled before a plan is made anew."""
_USUAL_LINES_PER_VISIT = 2.0
_USUAL_ROBOTS_PER_STATION = 3


def slots_hold(plan: Allocate, snapshot: Snapshot[RackFloorConfig], backlog: OrdersToPlan) -> bool:
    """A plan stands until a few of its orders have gone, or it lacks one that could be among the next."""
    config = snapshot.figures
    waiting = {order.id for order in backlog.orders}
    left = [batch for batch in plan.batches if batch.orders[0] in waiting]
    slots = config.batch_capacity * len(config.stations)
    planned = {batch.orders[0] for batch in left}
    is_complete = all(order.id in planned for order in backlog.orders[: max(backlog.urgent, slots)])
    return is_complete and len(plan.batches) - len(left) < _SLOTS_BETWEEN_PLANS * slots


def plan_slots(
    snapshot: Snapshot[RackFloorConfig], backlog: OrdersToPlan, commitments: Commitments, last: Decision | None
) -> tuple[Allocate, Predicted, str]:
    config = snapshot.figures
    robots = math.ceil(config.robots / len(config.stations)) if config.robots else _USUAL_ROBOTS_PER_STATION
    problem = SequencingProblem(
        config.batch_capacity,
        config.positions,
        _orders(snapshot, backlog),
        commitments.stock,
        commitments.positions,
        config.picks_per_rack or _USUAL_LINES_PER_VISIT,
        _rest_of(last, snapshot),
        config.robots_per_station or robots,
    )
    squared_lines = sum(len(order.demand) ** 2 for order in problem.orders)
    moves = len(problem.orders) * min(_MOVES_PER_ORDER, _SQUARED_LINES_SEARCHED / max(squared_lines, 1))
    due = sum(order.id in backlog.bound_by_due for order in backlog.orders)
    moves *= 1 + _MORE_MOVES_WHEN_DUE * due / max(len(backlog.orders), 1)
    plan = sequence(problem, int(moves), snapshot.seed)
    batches = [
        Batch(
            station=config.stations[order.station],
            orders=[order.id],
            picks=[RackPick(rack=str(pick.rack), sku=pick.sku, qty=pick.qty) for pick in order.picks],
        )
        for order in plan.orders
    ]
    racks = {station: names for station, names in zip(config.stations, plan.racks, strict=True) if names}
    action = Allocate(batches=batches, short=backlog.short, racks=racks)
    before, after = problem.distance(racks_in_turn(problem)), problem.distance(plan.racks)
    predicted = Predicted(before=config.distance_cost * before, after=config.distance_cost * after, measure="plan_cost")
    return action, predicted, _instruction(action, 1 - after / before if before else 0.0)


def _orders(snapshot: Snapshot[RackFloorConfig], backlog: OrdersToPlan) -> list[SlotOrder]:
    """The released orders, then the waiting ones. Each may stay at its station for as long as is usual."""
    config = snapshot.figures
    index, slots = config.station_index, config.batch_capacity * len(config.stations)
    racks_at: dict[str | None, list[dict[str, float]]] = {}
    for robot in snapshot.robots.values():
        if robot.activity != "moving" and robot.rack in snapshot.racks:
            racks_at.setdefault(robot.station, []).append(snapshot.racks[robot.rack].stock)
    orders = []
    for order in snapshot.orders:
        station = order.station or next((pick.station for pick in order.picks if pick.station), None)
        if station and not is_waiting(order) and (demand := _unserved(order, racks_at.get(station, []))):
            bound, by_due = min(slack_of(snapshot, order.id, 0), slots), due_slack(snapshot, order)
            slack = bound if by_due is None else min(bound, by_due)
            orders.append(SlotOrder(order.id, demand, slack + slots, index[station], order.priority > 0, slack < bound))
    for place, (order, slack) in enumerate(zip(backlog.orders, backlog.slack, strict=True)):
        is_urgent, is_due = place < backlog.urgent, order.id in backlog.bound_by_due
        orders.append(SlotOrder(order.id, demand_of(order), slack + slots, None, is_urgent, is_due))
    return orders


def _unserved(order: OpenOrder, racks_here: list[dict[str, float]]) -> Counter[str]:
    """A released order's demand, without what is being picked or lies in a rack at its station."""
    picks = tuple(
        pick
        for pick in order.picks
        if pick.started is None and not any(stock.get(pick.sku or "", 0.0) >= pick.qty for stock in racks_here)
    )
    return demand_of(order._replace(picks=picks))


def _rest_of(last: Decision | None, snapshot: Snapshot[RackFloorConfig]) -> SequencingPlan | None:
    """The last plan, without the racks that have come since."""
    if last is None or not isinstance(last.action, Allocate):
        return None
    index = snapshot.figures.station_index
    racks = {station: list(last.action.racks.get(station, ())) for station in index}
    for time, station, rack in snapshot.for_adviser.visits:
        if time > last.time and rack in racks.get(station, ()):
            racks[station].remove(rack)
    orders = [
        SequencedOrder(
            batch.orders[0], index[batch.station], [PlannedPick(it.rack, it.sku, it.qty) for it in batch.picks]
        )
        for batch in last.action.batches
        if batch.station in index
    ]
    return SequencingPlan(orders, list(racks.values()))


def _instruction(action: Allocate, saved: float) -> str:
    if not action.batches:
        return ""
    first = action.batches[0]
    step = f"Give {first.orders[0]} the next free slot at {first.station}"
    if len(action.batches) > 1:
        step += f", the first of {len(action.batches):,} orders"
    if racks := action.racks.get(first.station):
        step += f". {racks[0]} is the next of {counted(len(racks), 'rack')} for that station"
    gain = f" Racks then travel {saved:.0%} less than with first come, first served." if saved >= 0.01 else ""
    return f"{step}.{gain}"
