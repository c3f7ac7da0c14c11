"""A pool's advice: servers to move, and waiting orders to move where stations are interchangeable."""

from dataclasses import replace

import numpy as np

from twin.advice.noise import Flags, has_measured_demand, has_settled_demand
from twin.advice.queues import StationQueues, at_work, overburdened, rebalance, servers_seen, staff
from twin.advice.view import OpenOrder, ZoneView
from twin.config.kinds.pool import PoolConfig
from twin.queueing.steady import missing_keys, moments
from twin.schema.decisions import Proposal
from twin.zones.pool.staffing import new_staffing

REVIEW_SECONDS = 10.0
_STAYS_PUT_SECONDS = 300.0


def advise(view: ZoneView[PoolConfig]) -> list[Proposal]:
    config = view.figures
    if len(config.stations) < 2 or not has_measured_demand(view) or missing_keys(config, "arrival_rate", "pick_time"):
        return []
    queues = StationQueues(
        np.array(config.arrival_rate), *moments(config.pick_time), np.array(servers_seen(view), np.float64)
    )
    moves = _order_moves(view, queues, overburdened(view, queues)) if config.interchangeable else []
    # A stop is short: it is a reason to move orders, but not to staff the station anew.
    view = replace(view, figures=config.model_copy(update={"servers": staff(view)}))
    queues = queues._replace(servers=np.array(view.figures.servers, np.float64))
    return moves + (new_staffing(view, queues) if has_settled_demand(view) and overburdened(view, queues).any() else [])


def _order_moves(view: ZoneView[PoolConfig], queues: StationQueues, imbalanced: Flags) -> list[Proposal]:
    def may_move(order: OpenOrder) -> bool:
        was_moved = order.released is not None and order.released > order.created + REVIEW_SECONDS / 10
        return not order.begun and not (was_moved and view.time - (order.released or 0) < _STAYS_PUT_SECONDS)

    found = rebalance(view, at_work(view, queues), imbalanced, may_move)
    return [found.proposal()] if found else []
