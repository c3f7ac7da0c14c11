"""A pool's advice: servers to move, and waiting orders to move where stations are interchangeable."""

import numpy as np

from twin.advice.noise import Flags, has_measured_demand, has_settled_demand
from twin.advice.queues import StationQueues, at_work, overburdened, rebalance, servers_seen, staff
from twin.config.kinds.pool import PoolConfig
from twin.forecasting.snapshot import OpenOrder, Snapshot
from twin.queueing.steady import missing_keys, moments
from twin.schema.decisions import Proposal
from twin.zones.pool.staffing import new_staffing

REVIEW_SECONDS = 10.0
_STAYS_PUT_SECONDS = 300.0


def advise(snapshot: Snapshot[PoolConfig]) -> list[Proposal]:
    snapshot = snapshot.with_figures(shifts=None, measured=None, demand_profile=None, order_rate=None, order_sizes=None)
    config = snapshot.figures
    if (config.orders_per_trip or 1) > 1 or not snapshot.is_working:
        return []  # The formulas below know of no carts, and of no breaks.
    if (
        len(config.stations) < 2
        or not has_measured_demand(snapshot)
        or missing_keys(config, "arrival_rate", "pick_time")
    ):
        return []
    queues = StationQueues(
        np.array(config.arrival_rate), *moments(config.pick_time), np.array(servers_seen(snapshot), np.float64)
    )
    moves = _order_moves(snapshot, queues, overburdened(snapshot, queues)) if config.interchangeable else []
    # A stop is short: it is a reason to move orders, but not to staff the station anew.
    snapshot = snapshot.with_figures(servers=staff(snapshot))
    queues = queues._replace(servers=np.array(snapshot.figures.servers, np.float64))
    return moves + (
        new_staffing(snapshot, queues) if has_settled_demand(snapshot) and overburdened(snapshot, queues).any() else []
    )


def _order_moves(snapshot: Snapshot[PoolConfig], queues: StationQueues, imbalanced: Flags) -> list[Proposal]:
    def may_move(order: OpenOrder) -> bool:
        was_moved = order.released is not None and order.released > order.created + REVIEW_SECONDS / 10
        return not order.begun and not (was_moved and snapshot.time - (order.released or 0) < _STAYS_PUT_SECONDS)

    found = rebalance(snapshot, at_work(snapshot, queues), imbalanced, may_move)
    return [found.proposal()] if found else []
