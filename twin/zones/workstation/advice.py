"""A workstation zone's advice: which station gets the next orders, and the line capacity and tote rate."""

import heapq
from collections import Counter
from collections.abc import Sequence

import numpy as np

from twin.advice.effect import LEAST_GAIN, PredictedEffect, worthwhile_effect
from twin.advice.noise import has_measured_demand, has_settled_demand, surely_gains
from twin.advice.phrases import joined
from twin.advice.pooling import with_pooled_pick_times
from twin.advice.queues import Rebalancing, StationQueues, at_work, overburdened, picks_present, rebalance, resampled
from twin.config.kinds.workstation import WorkstationConfig
from twin.forecasting.snapshot import OpenOrder, Snapshot
from twin.queueing.flow_bounds import PickLine
from twin.queueing.steady import missing_keys
from twin.schema.decisions import OrderMove, Predicted, Proposal, RouteOrders
from twin.zones.workstation.pace import order_seconds
from twin.zones.workstation.steady import NEEDED_KEYS, lines_of, solve
from twin.zones.workstation.tuning import new_tuning

REVIEW_SECONDS = 30.0
_LIFETIME_SECONDS = 1800.0
_FORGOTTEN_SECONDS = 120.0


def advise(snapshot: Snapshot[WorkstationConfig]) -> list[Proposal]:
    config = snapshot.figures
    if not has_measured_demand(snapshot) or not config.order_rate or missing_keys(config, *NEEDED_KEYS):
        return []
    snapshot = with_pooled_pick_times(snapshot)
    config = snapshot.figures
    lines = lines_of(config)
    queues = _queues(config, lines)
    is_routed = config.routing is not None and len(lines) > 1
    imbalanced = overburdened(snapshot, queues) if is_routed else np.zeros(len(lines), np.bool_)
    found = _releases(snapshot, queues) or rebalance(snapshot, at_work(snapshot, queues), imbalanced, _is_in_backlog)
    moves = [found.proposal()] if found else []
    if not has_settled_demand(snapshot):
        return moves
    return moves + (_new_routing(snapshot, queues) if imbalanced.any() else []) + new_tuning(snapshot, lines)


def _queues(config: WorkstationConfig, lines: Sequence[PickLine]) -> StationQueues:
    """Each line as a queue of picks, whose times take in the closing and the waits for totes."""
    shares = np.array(config.routing or np.ones(len(lines)))
    size = lines[0].mean_size
    sizes = np.array(lines[0].size_shares)
    # Picks that come in whole orders make a queue swing as more variable pick times would.
    bunching = float(sizes @ np.arange(1, len(sizes) + 1) ** 2) / size - 1
    return StationQueues(
        (config.order_rate or 0.0) * size * shares / shares.sum(),
        np.array([order_seconds(line) for line in lines]) / size,
        np.array([line.pick_scv + bunching for line in lines]),
        np.ones(len(lines)),
    )


def _new_routing(snapshot: Snapshot[WorkstationConfig], queues: StationQueues) -> list[Proposal]:
    """Each station gets orders in proportion to what it can do."""
    config = snapshot.figures
    shares = dict(zip(config.stations, (queues.capacity / queues.capacity.sum()).round(4).tolist(), strict=True))
    effect = _effect_of(shares, snapshot, queues)
    if effect is None:
        return []
    old = dict(zip(config.stations, config.routing or (), strict=True))
    by_change = sorted(shares, key=lambda name: -abs(shares[name] - old[name]))
    steps = [f"{shares[name]:.0%} to {name} (now {old[name]:.0%})" for name in by_change]
    instruction = f"Of the new orders, send {joined(steps, 'more station')}."
    return [effect.proposal(RouteOrders(routing=shares), instruction, _LIFETIME_SECONDS)]


def _is_in_backlog(order: OpenOrder) -> bool:
    return order.released is None and not order.begun


def _effect_of(
    shares: dict[str, float], snapshot: Snapshot[WorkstationConfig], queues: StationQueues
) -> PredictedEffect | None:
    drawn = resampled(snapshot, queues)
    shared_out = drawn._replace(arrival_rate=np.outer(drawn.arrival_rate.sum(axis=1), list(shares.values())))
    if not surely_gains(picks_present(drawn).sum(axis=1), picks_present(shared_out).sum(axis=1), LEAST_GAIN):
        return None
    config = snapshot.figures
    return worthwhile_effect(solve(config), solve(config.model_copy(update={"routing": tuple(shares.values())})))


def _releases(snapshot: Snapshot[WorkstationConfig], queues: StationQueues) -> Rebalancing | None:
    """Orders that have long waited for any station, while a line stands empty, go to the emptiest lines."""
    config = snapshot.figures
    on_line = Counter(order.station for order in snapshot.orders if not _is_in_backlog(order))
    staffed = np.flatnonzero(at_work(snapshot, queues).servers).tolist()
    room = sorted((on_line[config.stations[at]], at) for at in staffed)
    forgotten = [order for order in snapshot.orders if _is_forgotten(order, snapshot.time)]
    if not forgotten or not room or room[0][0]:
        return None
    moves, times = [], []
    for order in forgotten:
        ahead, at = room[0]
        if ahead >= config.line_capacity:
            break
        heapq.heapreplace(room, (ahead + 1, at))
        moves.append(OrderMove(order=order.id, from_station=None, to_station=config.stations[at]))
        times.append((ahead + 1) * len(order.picks) * float(queues.pick_seconds[at]))
    return Rebalancing(moves, Predicted(before=None, after=float(np.mean(times)), measure="remaining_seconds"))


def _is_forgotten(order: OpenOrder, now: float) -> bool:
    unplaced = all(pick.station is None for pick in order.picks)
    return unplaced and _is_in_backlog(order) and now - order.created > _FORGOTTEN_SECONDS
