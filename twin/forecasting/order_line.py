"""Orders as the rollouts take them where a station works on whole orders: those released to it, then the backlog."""

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from twin.estimation.estimates import Estimates
from twin.forecasting.lineup import stop_left
from twin.forecasting.rollouts import Rollouts
from twin.mirror.floor import Floor
from twin.mirror.records import NOWHERE, Order
from twin.util.compiled import Floats

AT, RELEASED, PICKS, WORK, TOTES, RUNNING_WORK, ELAPSED = range(7)
"""PICKS, WORK and TOTES are of picks not yet started. ELAPSED is of the running pick, else of the closing work."""

_SCANNED_PER_ORDER_KEPT = 8


class OrderLine(NamedTuple):
    rows: Floats
    asked: list[int]
    """The row of each order that is asked about."""
    skipped: float
    """Waiting picks that are left out, as a share of those in `rows`."""
    stops: Floats
    """The mean rest of each station's stop."""

    def stretched(self, completions: Floats, waits: Floats, backlog: Floats) -> Rollouts:
        """Put back the picks left out, at the pace of the others. They are behind the oldest orders, not the newest."""
        asked = completions[:, self.asked]
        if not self.skipped:
            return Rollouts(asked, waits, backlog)
        if not backlog.size:
            return Rollouts(asked + self.skipped * asked.mean(), waits, backlog)
        return Rollouts(asked, waits * (1 + self.skipped), backlog + self.skipped * self.rows[:, PICKS].sum())


def line_of_all(floor: Floor, estimates: Estimates, orders: Sequence[Order]) -> OrderLine:
    released = sorted((order for order in orders if order.released is not None), key=lambda order: order.release_serial)
    line = released + [order for order in orders if order.released is None]
    return _as_line(floor, estimates, line, orders, floor.queues.waiting)


def line_before(floor: Floor, estimates: Estimates, order: Order, most: int) -> OrderLine:
    """What one order waits behind: at most so many orders at each station, and as many of the backlog's newest."""
    stations = floor.queues.stations
    rivals = stations if order.station == NOWHERE else [stations[order.station]]
    line = [other for station in rivals for other in islice(station.released.values(), most) if other is not order]
    newest = islice(reversed(floor.orders.values()), most * _SCANNED_PER_ORDER_KEPT)
    backlog = (other for other in newest if other.released is None and order.station in (NOWHERE, other.station))
    line += reversed([other for other in islice(backlog, most) if other is not order])
    return _as_line(floor, estimates, [*line, order], [order], sum(len(station.queue) for station in rivals))


def _as_line(floor: Floor, estimates: Estimates, line: list[Order], asked: Sequence[Order], waiting: int) -> OrderLine:
    rows = [_row(floor.now, order) for order in line]
    places = {order.id: place for place, order in enumerate(line)}
    picks = sum(row[PICKS] for row in rows)
    stops = np.zeros(len(estimates.stations))
    for name in floor.stopped:
        if (index := floor.robots[name].station) != NOWHERE and floor.robots[name].present:
            stops[index] = stop_left(floor, estimates, name)
    skipped = max(waiting - picks, 0) / max(picks, 1)
    return OrderLine(np.array(rows, np.float64).reshape(-1, 7), [places[order.id] for order in asked], skipped, stops)


def _row(now: float, order: Order) -> tuple[float, ...]:
    picks, work, running_work, since = 0, 0.0, 0.0, order.picked or now
    for pick in order.picks:
        if pick.started is None:
            picks, work = picks + 1, work + pick.work
        else:
            running_work, since = pick.work, pick.started
    at = order.station if order.station != NOWHERE or not order.picks else order.picks[0].station
    totes = max(order.totes - len(order.done) - len(order.picks) + picks, 0)
    return at, order.released is not None, picks, work, totes, running_work, max(now - since, 0.0)
