"""A simulation's state where stations serve single picks: totals for each queue, and marks on the picks asked about."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twin.estimation.estimates import Estimates
from twin.mirror.floor import Floor
from twin.mirror.records import Order, Pick
from twin.simulation.inputs import Records, record
from twin.util.compiled import Floats
from twin.util.stations import NOWHERE

QUEUE = record(picks=float, work=float, gated=float)
MARK = record(station=int, ahead=float, work_ahead=float, work=float, order=int)
"""A waiting pick, with the picks ahead of it. `order` is its order's place among those asked about."""
RUNNING = record(station=int, elapsed=float, stop=float, work=float, order=int)
"""A started pick. `stop` is the mean rest of its robot's stop, and `order` may be UNASKED."""
UNASKED = -1
_GOLDEN_RATIO = 0.6180339887

Row = tuple[int, float, float, float, int]
QueueRow = tuple[float, float, float]


class QueueState(NamedTuple):
    """The queues, with one more for the picks that have no station; the marks, sorted; and the running picks."""

    queues: Records
    marks: Records
    running: Records


def queue_state(queues: list[QueueRow], marks: list[Row], running: list[Row]) -> QueueState:
    return QueueState(np.array(queues, QUEUE), np.array(marks, MARK), np.array(running, RUNNING))


def queue_rows(floor: Floor) -> list[QueueRow]:
    return [(len(station.queue), station.work, station.gated) for station in floor.queues.stations]


def mark_one(floor: Floor, order: Order) -> list[Row]:
    """The marks of one order, without a pass over the queues: exact for picks that have just joined."""
    stations = floor.queues.stations
    marks: list[Row] = []
    for pick in order.picks:
        if pick.started is None:
            station = stations[pick.station]
            others = len(station.queue) - 1
            ahead = min(max(pick.turn - station.started, 0), others)
            work_ahead = max(station.work - pick.work, 0.0) * ahead / others if others else 0.0
            marks.append((pick.station % len(stations), ahead, work_ahead, pick.work, 0))
    return sorted(marks)


def mark_all(floor: Floor, places: dict[str, int]) -> list[Row]:
    marks: list[Row] = []
    for index, station in enumerate(floor.queues.stations):
        work = 0.0
        for ahead, pick in enumerate(station.queue.values()):
            if pick.order in places:
                marks.append((index, ahead, work, pick.work, places[pick.order]))
            work += pick.work
    return marks


def running_row(floor: Floor, estimates: Estimates, pick: Pick, places: dict[str, int]) -> Row:
    robot = floor.robots.get(pick.robot or "")
    started = pick.started or floor.now
    elapsed = robot.elapsed(started, floor.now) if robot else floor.now - started
    return pick.station, elapsed, stop_left(floor, estimates, pick.robot), pick.work, places.get(pick.order, UNASKED)


def stop_left(floor: Floor, estimates: Estimates, name: str | None) -> float:
    """The mean rest of a robot's stop, or 0 if it is working."""
    robot = floor.robots.get(name or "")
    return 0.0 if robot is None or robot.stopped is None else estimates.stop_left(floor.now - robot.stopped)


def spread_unplaced(
    floor: Floor, queues: list[QueueRow], marks: list[Row], orders: Sequence[Order], rates: Floats
) -> list[Row]:
    """Give picks with no station one: where their product was last picked, else by the stations' shares of demand."""
    count = len(queues) - 1
    shares = rates / rates.sum() if rates.any() else np.full(count, 1 / count)
    bounds = shares.cumsum()[:-1]
    unplaced = [(pick, place) for place, order in enumerate(orders) for pick in order.picks if pick.station == NOWHERE]
    others = np.diff(np.round(shares.cumsum() * (len(floor.queues.unplaced.queue) - len(unplaced))), prepend=0)
    for index, more in enumerate(others.tolist()):
        waiting, work, gate = queues[index]
        queues[index] = waiting + more, work + more, gate
    placed = [mark for mark in marks if mark[0] < count]
    for pick, place in unplaced:
        index = floor.place_of(pick.sku)
        if index == NOWHERE:
            index = int(bounds.searchsorted(pick.serial * _GOLDEN_RATIO % 1))
        waiting, work, gate = queues[index]
        placed.append((index, waiting, work, 1.0, place))
        queues[index] = waiting + 1, work + 1, gate
    return sorted(placed)
