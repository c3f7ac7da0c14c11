"""A simulation's state where stations work on whole orders: those released to a station's line, then the backlog."""

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from twin.estimation.estimates import Estimates
from twin.mirror.floor import Floor
from twin.mirror.records import Order
from twin.simulation.inputs import Records, Rollouts, record
from twin.simulation.queue_state import stop_left
from twin.util.compiled import Floats
from twin.util.stations import NOWHERE

ORDER = record(station=int, released=bool, picks=float, work=float, totes=float, running_work=float, elapsed=float)
"""`picks`, `work` and `totes` are of picks not yet started. `elapsed` is of the running pick, else of the closing."""

_MOST_ORDERS_AHEAD, _MOST_ORDERS_SCANNED = 150, 1_200


class LineState(NamedTuple):
    """The orders in the turn in which they will be served, and the mean rest of each station's stop."""

    orders: Records
    stops: Floats


class LineSample(NamedTuple):
    """The part of a long backlog that is simulated."""

    state: LineState
    asked: list[int]
    """The place in the state of each order that is asked about."""
    picks: int
    skipped: float
    """The waiting picks that are left out, as a share of `picks`."""

    def scaled_up(self, rollouts: Rollouts) -> Rollouts:
        """Put back the picks left out, at the pace of the others. They are behind the oldest orders, not the newest."""
        completions, waits, backlog = rollouts
        asked = completions[:, self.asked]
        if not self.skipped:
            return Rollouts(asked, waits, backlog)
        if not backlog.size:
            return Rollouts(asked + self.skipped * asked.mean(), waits, backlog)
        return Rollouts(asked, waits * (1 + self.skipped), backlog + self.skipped * self.picks)


def line_sample(floor: Floor, estimates: Estimates, asked: Sequence[Order], whole_zone: bool) -> LineSample:
    if whole_zone:
        line = sorted((order for order in asked if order.released is not None), key=lambda order: order.release_serial)
        line += [order for order in asked if order.released is None]
    else:
        line = [*_orders_ahead(floor, asked[0]), asked[0]]
    anywhere = whole_zone or asked[0].station == NOWHERE
    waiting = floor.queues.waiting if anywhere else len(floor.queues.stations[asked[0].station].queue)
    stops = np.zeros(len(estimates.stations))
    for name in floor.stopped:
        if (
            (index := floor.robots[name].station) != NOWHERE
            and floor.robots[name].present
            and not floor.is_relieved(name)
        ):
            stops[index] = stop_left(floor, estimates, name)
    orders = np.array([_row(floor.now, order) for order in line], ORDER)
    places = {order.id: place for place, order in enumerate(line)}
    picks = int(orders["picks"].sum())
    skipped = max(waiting - picks, 0) / max(picks, 1)
    return LineSample(LineState(orders, stops), [places[order.id] for order in asked], picks, skipped)


def _orders_ahead(floor: Floor, order: Order) -> list[Order]:
    """What one order waits behind: the first orders at each station, and the newest of the backlog."""
    stations = floor.queues.stations
    released = (
        other
        for station in (stations if order.station == NOWHERE else [stations[order.station]])
        for other in islice(station.released.values(), _MOST_ORDERS_AHEAD)
    )
    newest = islice(reversed(floor.orders.values()), _MOST_ORDERS_SCANNED)
    backlog = (other for other in newest if other.released is None and order.station in (NOWHERE, other.station))
    return [other for other in (*released, *list(islice(backlog, _MOST_ORDERS_AHEAD))[::-1]) if other is not order]


def _row(now: float, order: Order) -> tuple[float, ...]:
    picks = work = running_work = 0.0
    since = order.picked or now
    for pick in order.picks:
        if pick.started is None:
            picks += 1
            work += pick.work
        else:
            running_work = pick.work
            since = pick.started
    station = order.station if order.station != NOWHERE or not order.picks else order.picks[0].station
    totes = max(order.totes - len(order.done) - len(order.picks) + picks, 0)
    return station, order.released is not None, picks, work, totes, running_work, max(now - since, 0.0)
