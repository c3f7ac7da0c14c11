"""The orders that a rack floor's rollouts take up, in the turn in which they will be served."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

import numpy as np

from twin.config.figures import ServiceOrder
from twin.mirror.floor import Floor
from twin.mirror.records import Order, Pick
from twin.simulation.precedence import Precedence, in_turn
from twin.util.stations import NOWHERE
from twin.zones.rack_floor.habits import RecentMean
from twin.zones.rack_floor.turns import keep

_MOST_AHEAD, _MOST_SCANNED = 150, 1_200
_KEPT_ORDERS, _KEPT_LINES = 128, 32
_NEVER_DUE = 1e18


class RecentOrder(NamedTuple):
    """A recent order, which stands for those to come."""

    priority: int
    allowed: float | None
    """From its creation to when it was due."""
    skus: list[str | None]
    work: list[float]


@dataclass(slots=True)
class RecentOrders:
    """The latest orders, and how far their lines are split into several picks."""

    orders: deque[RecentOrder] = field(default_factory=deque)
    lines: RecentMean = field(default_factory=RecentMean)
    more_units: RecentMean = field(default_factory=RecentMean)
    """This and `more_picks` are an order's, beyond one for each line."""
    more_picks: RecentMean = field(default_factory=RecentMean)

    def add_order(self, order: Order) -> None:
        if picks := order.picks[:_KEPT_LINES]:
            work = [each * len(order.picks) / len(picks) for each in self.work_of(picks)]
            allowed = None if order.due is None else order.due - order.created
            keep(self.orders, RecentOrder(order.priority, allowed, [pick.sku for pick in picks], work), _KEPT_ORDERS)
            self.more_units.add(sum(max((pick.qty or 1.0) - 1, 0.0) for pick in order.picks))

    def add_completed(self, order: Order) -> None:
        if order.announced:
            self.lines.add(order.lines)
            self.more_picks.add(max(len(order.done) - order.lines, 0))

    def picks_per_line(self) -> float:
        return 1 + self.more_picks.mean / max(self.lines.mean, 1.0)

    def work_of(self, picks: Sequence[Pick]) -> list[float]:
        """Each line's expected time, in units of its station's mean pick time."""
        split = min(self.more_picks.mean / self.more_units.mean, 1.0) if self.more_units.mean else 0.0
        return [pick.work * (1 + split * (pick.qty - 1)) if pick.qty and pick.qty > 1 else pick.work for pick in picks]


class Lineup(NamedTuple):
    """The orders that have a station, in the order of their release, and then the waiting ones."""

    placed: list[Order]
    waiting: list[Order]
    precedence: Precedence
    skipped: int = 0
    """The orders ahead of the last that are left out."""
    behind: Sequence[Order] = ()
    """Some that the last goes ahead of, which may fill up its batch."""


class Ranking:
    """Puts waiting orders in the order of service."""

    def __init__(self, floor: Floor, serve: ServiceOrder | None, recent: RecentOrders) -> None:
        self._floor = floor
        self._serve = serve
        self._recent = recent
        now = floor.now
        self._rank: Callable[[Order], float] = (
            (lambda order: _NEVER_DUE if order.due is None else order.due - now)
            if serve == "due"
            else (lambda order: -order.priority)
        )
        self.overtakes = serve in ("priority", "due")

    def of_all(self, orders: Sequence[Order], first: Sequence[str]) -> Lineup:
        """`first` names those that a plan takes next."""
        placed = sorted((order for order in orders if order.released is not None), key=lambda it: it.release_serial)
        waiting = [order for order in orders if order.released is None]
        if self.overtakes:
            waiting.sort(key=self._rank)
        turns = {name: turn for turn, name in enumerate(first)}
        if turns:
            waiting.sort(key=lambda order: turns.get(order.id, len(turns)))
        precedence = self._precedence(waiting)
        precedence.ranks[: sum(order.id in turns for order in waiting)] = -np.inf
        return Lineup(placed, waiting, precedence)

    def of_one(self, order: Order, stations: Sequence[int], slots: int) -> Lineup:
        """What a new order waits behind at these stations. It comes last, whether it has been released or not."""
        floor = self._floor
        walls = [floor.queues.stations[index].released.values() for index in stations]
        placed = [other for wall in walls for other in islice(wall, _MOST_AHEAD) if other is not order]
        placed.sort(key=lambda other: other.release_serial)
        if order.released is not None:
            return Lineup([*placed, order], [], self._precedence([]))
        backlog = len(floor.orders) - sum(len(station.released) for station in floor.queues.stations)
        newest = (it for it in islice(reversed(floor.orders.values()), _MOST_SCANNED) if it.released is None)
        scanned = list(islice(newest, backlog if self.overtakes else min(backlog, _MOST_AHEAD + 1)))[::-1]
        ahead = [it for it in scanned if it is not order and order.station in (NOWHERE, it.station)]
        behind = []
        if self.overtakes:
            rank = self._rank(order)
            behind = [other for other in ahead if self._rank(other) > rank][: min(slots, _MOST_AHEAD)]
            ahead = sorted((other for other in ahead if self._rank(other) <= rank), key=self._rank)
        waiting = [*ahead[-_MOST_AHEAD:], order]
        in_all = round(len(ahead) * (backlog - 1) / max(len(scanned) - 1, 1))
        return Lineup(placed, waiting, self._precedence(waiting), max(in_all - len(waiting) + 1, 0), behind)

    def _precedence(self, waiting: list[Order]) -> Precedence:
        if not self.overtakes:
            return in_turn(len(waiting))
        if self._serve == "due":
            new = [_NEVER_DUE if past.allowed is None else past.allowed for past in self._recent.orders]
        else:
            new = [-past.priority for past in self._recent.orders]
        ranks = np.array([self._rank(order) for order in waiting], np.float64)
        return Precedence(ranks, np.array(new, np.float64), float(self._serve == "due"))
