"""Load balancing among stations with first-come queues that can take each other's orders."""

import heapq
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from twin.advice.effect import PredictedEffect
from twin.advice.noise import Bootstrap, Flags, surely_above
from twin.advice.phrases import joined, sooner
from twin.forecasting.snapshot import OpenOrder, Snapshot
from twin.optimization.slotting.problem import OVERLOADED
from twin.queueing.steady import finite
from twin.schema.decisions import MoveOrders, OrderMove, Predicted, Proposal
from twin.util.compiled import Floats
from twin.util.wording import counted

_IMBALANCE = 1.1
_TAIL_LOG_ODDS = 13.0
_SURE_SHARE = 0.75
_LEAST_PICK_TIMES_SAVED = 2.0
_MOST_MOVES = 200
_LEAST_LIFETIME_SECONDS = 120.0


class StationQueues(NamedTuple):
    """The stations as M/G/c queues. Each field has a value per station, in the zone's order."""

    arrival_rate: Floats
    pick_seconds: Floats
    pick_scv: Floats
    servers: Floats
    """Where there is none, the queue stands still."""

    @property
    def capacity(self) -> Floats:
        return self.servers / np.maximum(self.pick_seconds, 1e-9)


class Rebalancing(NamedTuple):
    """Moves of waiting orders to other stations, with the time that those orders then still take."""

    moves: list[OrderMove]
    predicted: Predicted

    @property
    def instruction(self) -> str:
        routes = Counter((move.from_station, move.to_station) for move in self.moves)
        steps = [f"{count} from {old or 'the backlog'} to {new}" for (old, new), count in routes.most_common()]
        orders = f"order {self.moves[0].order}" if len(self.moves) == 1 else counted(len(self.moves), "waiting order")
        return f"Move {orders} {steps[0].partition(' ')[2]}." if len(steps) == 1 else f"Move {orders}: {joined(steps)}."

    def proposal(self) -> Proposal:
        before = self.predicted.before
        after = self.predicted.after or 0.0
        effect = PredictedEffect(self.predicted, sooner(len(self.moves), before, after))
        lifetime = max(_LEAST_LIFETIME_SECONDS, after)
        return effect.proposal(MoveOrders(moves=self.moves), self.instruction, lifetime)


def at_work(snapshot: Snapshot[Any], queues: StationQueues) -> StationQueues:
    """The same queues, without the servers that are stopped."""
    return queues._replace(servers=np.maximum(queues.servers - stopped_servers(snapshot), 0))


def stopped_servers(snapshot: Snapshot[Any]) -> list[int]:
    stopped = Counter(robot.station for robot in snapshot.robots.values() if robot.activity == "stopped")
    return [stopped[name] for name in snapshot.figures.stations]


def servers_seen(snapshot: Snapshot[Any]) -> tuple[int, ...]:
    """The servers seen at each station of a pool, stopped or not. The live figures leave the stopped ones out."""
    working = (snapshot.stations[name].details["servers_at_work"] or 0 for name in snapshot.figures.stations)
    return tuple(
        max(round(count) + stopped, 1) for count, stopped in zip(working, stopped_servers(snapshot), strict=True)
    )


def staff(snapshot: Snapshot[Any]) -> tuple[int, ...]:
    """The servers to share out: as seen if only their places differ from what the twin was told, else as told.

    A lost message can make a station seem a server short or over for a while, and no one should be moved for that.
    """
    seen = servers_seen(snapshot)
    told = tuple(round(snapshot.stations[at].details["servers"] or 1) for at in snapshot.figures.stations)
    return seen if sum(seen) == sum(told) or max(told) == 1 else told


def resampled(snapshot: Snapshot[Any], queues: StationQueues) -> StationQueues:
    """Bootstrap draws of the rates and times, a row for each.

    A station that has had no order may still have a little demand.
    """
    bootstrap = Bootstrap()
    stations = [snapshot.stations[name] for name in snapshot.figures.stations]
    rate = queues.arrival_rate * bootstrap.factors(station.arrival_rate for station in stations)
    rate += [(station.arrival_rate.high or 0) / 3 if not station.arrival_rate.mean else 0 for station in stations]
    pick_seconds = queues.pick_seconds * bootstrap.factors(station.pick_time for station in stations)
    return queues._replace(arrival_rate=rate, pick_seconds=pick_seconds)


def picks_present(queues: StationQueues) -> Floats:
    """The mean number of picks at each station, by Sakasegawa's approximation of the M/G/c queue.

    In overload it is a multiple of `OVERLOADED` that grows with the excess.
    """
    offered = queues.arrival_rate * queues.pick_seconds
    servers = queues.servers
    load = np.minimum(offered / servers, 1 - 1e-9)
    waiting = load ** np.sqrt(2 * servers + 2) / (1 - load) * (1 + queues.pick_scv) / 2
    return np.where(offered < servers, offered + waiting, OVERLOADED * (1 + 1e3 * (offered - servers)))


def overburdened(snapshot: Snapshot[Any], queues: StationQueues) -> Flags:
    """Which stations surely carry more load than the others together do."""
    drawn = resampled(snapshot, queues)
    rate, capacity = drawn.arrival_rate, drawn.capacity
    other_rate, other_capacity = (each.sum(axis=1, keepdims=True) - each for each in (rate, capacity))
    ratio = (rate * other_capacity + 1e-18) / (capacity * other_rate + 1e-18)
    return surely_above(np.log(ratio), np.log(_IMBALANCE))


def rebalance(
    snapshot: Snapshot[Any], queues: StationQueues, imbalanced: Flags, may_move: Callable[[OpenOrder], bool]
) -> Rebalancing | None:
    """Move orders, oldest first, to wherever they are done sooner.

    They are taken from the `imbalanced` stations and from implausibly long queues. The queues of
    equal stations differ at random all the time, and even out by themselves; those are left alone.
    """
    names = snapshot.figures.stations
    index = {name: place for place, name in enumerate(names)}
    counts = Counter(pick.station for order in snapshot.orders for pick in order.picks)
    length = np.array([counts[name] for name in names], np.float64)
    crowded = imbalanced | (length > _longest_plausible(queues)) | ((queues.servers == 0) & (length > 0))
    targets = [(_done_in(queues, at, length[at], 1), at) for at in np.flatnonzero(queues.servers > 0).tolist()]
    if not crowded.any() or not targets:
        return None
    heapq.heapify(targets)
    ahead = np.zeros(len(names))
    unmoved = np.zeros(len(names))
    moves = []
    times = []
    for order in snapshot.orders:
        stations = {pick.station for pick in order.picks}
        picks = len(order.picks)
        if len(stations) != 1 or (here := index.get(stations.pop() or "")) is None or not crowded[here]:
            continue
        there = targets[0][1]
        stay = _done_in(queues, here, ahead[here], picks)
        go = _done_in(queues, there, length[there], picks)
        if there != here and go + queues.pick_seconds[there] / 2 < _SURE_SHARE * stay and may_move(order):
            moves.append(OrderMove(order=order.id, from_station=names[here], to_station=names[there]))
            times.append((_done_in(queues, here, unmoved[here], picks), go))
            length[there] += picks
            heapq.heapreplace(targets, (_done_in(queues, there, length[there], 1), there))
        else:
            ahead[here] += picks
        unmoved[here] += picks
        if len(moves) == _MOST_MOVES:
            break
    return _if_worth_it(moves, times, float(np.median(queues.pick_seconds)))


def _done_in(queues: StationQueues, at: int, ahead: float, picks: int) -> float:
    """The seconds until an order of so many `picks` is done at a station, with `ahead` picks before it."""
    if not queues.servers[at]:
        return np.inf
    return float(queues.pick_seconds[at] * (1 + max(ahead + picks - queues.servers[at], 0) / queues.servers[at]))


def _longest_plausible(queues: StationQueues) -> Floats:
    """The length that a queue all but never reaches under an even load, since its tail falls off geometrically."""
    load = np.clip(1.1 * queues.arrival_rate.sum() / max(queues.capacity.sum(), 1e-18), 0.3, 0.97)
    return np.asarray(queues.servers + _TAIL_LOG_ODDS * (1 + queues.pick_scv) / 2 / -np.log(load))


def _if_worth_it(moves: list[OrderMove], times: list[tuple[float, float]], pick_seconds: float) -> Rebalancing | None:
    if sum(stay - go for stay, go in times) <= _LEAST_PICK_TIMES_SAVED * pick_seconds:
        return None
    before, after = np.mean(times, axis=0).tolist()
    return Rebalancing(moves, Predicted(before=finite(before), after=after, measure="remaining_seconds"))
