"""Evening out the first-come queues of stations that can take each other's orders."""

import heapq
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from twin.advice.noise import Flags, Redraws, surely_above
from twin.advice.phrases import joined, sooner
from twin.advice.view import OpenOrder, ZoneView
from twin.optimization.slotting.problem import OVERLOADED
from twin.schema.decisions import MoveOrders, OrderMove, Predicted, Proposal
from twin.util.compiled import Floats
from twin.util.wording import counted

_LOPSIDED = 1.1
_LOG_ODDS_OF_CHANCE = 13.0
_SURE_SHARE = 0.75
_LEAST_PICK_TIMES_SAVED = 2.0
_MOST_MOVES = 200
_LEAST_LIFETIME_SECONDS = 120.0


class Queues(NamedTuple):
    """A value per station, in the zone's order."""

    arrival_rate: Floats
    pick_seconds: Floats
    pick_scv: Floats
    servers: Floats
    """Where there is none, the queue stands still."""

    @property
    def capacity(self) -> Floats:
        return self.servers / np.maximum(self.pick_seconds, 1e-9)


class Relief(NamedTuple):
    moves: list[OrderMove]
    predicted: Predicted

    @property
    def instruction(self) -> str:
        routes = Counter((move.from_station, move.to_station) for move in self.moves)
        steps = [
            f"{count} from {source or 'the backlog'} to {target}" for (source, target), count in routes.most_common()
        ]
        orders = counted(len(self.moves), "waiting order")
        if len(self.moves) == 1:
            orders = f"order {self.moves[0].order}"
        return f"Move {orders} {steps[0].partition(' ')[2]}." if len(steps) == 1 else f"Move {orders}: {joined(steps)}."

    def proposal(self) -> Proposal:
        before, after = self.predicted.before, self.predicted.after or 0.0
        return Proposal(
            action=MoveOrders(moves=self.moves),
            reason=f"{self.instruction} {sooner(len(self.moves), before, after)}",
            predicted=self.predicted,
            lifetime_seconds=max(_LEAST_LIFETIME_SECONDS, after),
        )


def at_work(view: ZoneView[Any], queues: Queues) -> Queues:
    """`queues` counts the stopped servers too."""
    return queues._replace(servers=np.maximum(queues.servers - stopped_servers(view), 0))


def stopped_servers(view: ZoneView[Any]) -> list[int]:
    stopped = Counter(robot.station for robot in view.robots.values() if robot.activity == "stopped")
    return [stopped[name] for name in view.figures.stations]


def crews(view: ZoneView[Any]) -> tuple[int, ...]:
    """Each of a pool's stations' servers, stopped or not. The live figures leave the stopped ones out."""
    working = (view.stations[name].details["servers_at_work"] or 0 for name in view.figures.stations)
    return tuple(max(round(count) + stopped, 1) for count, stopped in zip(working, stopped_servers(view), strict=True))


def staff(view: ZoneView[Any]) -> tuple[int, ...]:
    """The servers to share out: as seen if only their places differ from what the twin was told, else as told.

    A lost message can make a station seem a server short or over for a while, and no one should be moved for that.
    """
    seen, told = crews(view), tuple(round(view.stations[at].details["servers"] or 1) for at in view.figures.stations)
    return seen if sum(seen) == sum(told) or max(told) == 1 else told


def redrawn(view: ZoneView[Any], queues: Queues) -> Queues:
    """A row of rates and times for each draw. A station that has had no order may still have a little demand."""
    redraws, stations = Redraws(), [view.stations[name] for name in view.figures.stations]
    rate = queues.arrival_rate * redraws.factors(station.arrival_rate for station in stations)
    rate += [(station.arrival_rate.high or 0) / 3 if not station.arrival_rate.mean else 0 for station in stations]
    pick_seconds = queues.pick_seconds * redraws.factors(station.pick_time for station in stations)
    return queues._replace(arrival_rate=rate, pick_seconds=pick_seconds)


def picks_present(queues: Queues) -> Floats:
    """At each station, by Sakasegawa's approximation; in overload, a multiple of `OVERLOADED` by the excess."""
    offered, servers = queues.arrival_rate * queues.pick_seconds, queues.servers
    load = np.minimum(offered / servers, 1 - 1e-9)
    waiting = load ** np.sqrt(2 * servers + 2) / (1 - load) * (1 + queues.pick_scv) / 2
    return np.where(offered < servers, offered + waiting, OVERLOADED * (1 + 1e3 * (offered - servers)))


def overburdened(view: ZoneView[Any], queues: Queues) -> Flags:
    """Which stations surely carry more load than the others together do."""
    drawn = redrawn(view, queues)
    rate, capacity = drawn.arrival_rate, drawn.capacity
    other_rate, other_capacity = (each.sum(axis=1, keepdims=True) - each for each in (rate, capacity))
    ratio = (rate * other_capacity + 1e-18) / (capacity * other_rate + 1e-18)
    return surely_above(np.log(ratio), np.log(_LOPSIDED))


def relief(
    view: ZoneView[Any], queues: Queues, lopsided: Flags, may_move: Callable[[OpenOrder], bool]
) -> Relief | None:
    """Move orders, oldest first, from `lopsided` stations and from freak queues to wherever they are done sooner.

    The queues of equal stations differ by chance all the time, and even out by themselves; those are left alone.
    """
    names = view.figures.stations
    index = {name: place for place, name in enumerate(names)}
    counts = Counter(pick.station for order in view.orders for pick in order.picks)
    length = np.array([counts[name] for name in names], np.float64)
    crowded = lopsided | (length > _longest_by_chance(queues)) | ((queues.servers == 0) & (length > 0))
    targets = [(_done_in(queues, at, length[at], 1), at) for at in np.flatnonzero(queues.servers > 0).tolist()]
    if not crowded.any() or not targets:
        return None
    heapq.heapify(targets)
    ahead, unmoved, moves, times = np.zeros(len(names)), np.zeros(len(names)), [], []
    for order in view.orders:
        stations, picks = {pick.station for pick in order.picks}, len(order.picks)
        if len(stations) != 1 or (here := index.get(stations.pop() or "")) is None or not crowded[here]:
            continue
        there = targets[0][1]
        stay, go = _done_in(queues, here, ahead[here], picks), _done_in(queues, there, length[there], picks)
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


def _done_in(queues: Queues, at: int, ahead: float, picks: int) -> float:
    if not queues.servers[at]:
        return np.inf
    return float(queues.pick_seconds[at] * (1 + max(ahead + picks - queues.servers[at], 0) / queues.servers[at]))


def _longest_by_chance(queues: Queues) -> Floats:
    """A queue's tail falls off geometrically; this is where it would be out of the question under an even load."""
    load = np.clip(1.1 * queues.arrival_rate.sum() / max(queues.capacity.sum(), 1e-18), 0.3, 0.97)
    return np.asarray(queues.servers + _LOG_ODDS_OF_CHANCE * (1 + queues.pick_scv) / 2 / -np.log(load))


def _if_worth_it(moves: list[OrderMove], times: list[tuple[float, float]], pick_seconds: float) -> Relief | None:
    if sum(stay - go for stay, go in times) <= _LEAST_PICK_TIMES_SAVED * pick_seconds:
        return None
    before, after = np.mean(times, axis=0).tolist()
    return Relief(
        moves, Predicted(before=before if before < np.inf else None, after=after, measure="remaining_seconds")
    )
