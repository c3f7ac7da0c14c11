"""The stations' queues as the rollouts take them: totals, with marks on the picks that are asked about."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twin.estimation.estimates import Estimates
from twin.mirror.floor import Floor
from twin.mirror.records import NOWHERE, Order, Pick
from twin.util.compiled import Floats

COUNT, TOTAL_WORK, GATE = range(3)
STATION, AHEAD, WORK_AHEAD, WORK, ORDER = range(5)
ELAPSED, STOP = AHEAD, WORK_AHEAD
UNMARKED = -1

Row = tuple[float, float, float, float, float]


class Lineup(NamedTuple):
    queues: Floats
    """COUNT, TOTAL_WORK and GATE of each station, and last of the picks that have none."""
    marks: Floats
    """STATION, AHEAD, WORK_AHEAD, WORK and ORDER of waiting picks, sorted. ORDER is a place among those asked about."""
    running: Floats
    """STATION, ELAPSED, STOP, WORK and ORDER of started picks. STOP is the mean rest of their robot's stop."""


def queue_rows(floor: Floor) -> list[tuple[float, float, float]]:
    return [(len(station.queue), station.work, station.gated) for station in floor.queues.stations]


def mark_one(floor: Floor, order: Order) -> list[Row]:
    """The marks of one order, without a pass over the queues: exact for picks that have just joined."""
    stations, marks = floor.queues.stations, []
    for pick in order.picks:
        if pick.started is None:
            station = stations[pick.station]
            others = len(station.queue) - 1
            ahead = min(max(pick.turn - station.started, 0), others)
            work_ahead = max(station.work - pick.work, 0.0) * ahead / others if others else 0.0
            marks.append((pick.station % len(stations), ahead, work_ahead, pick.work, 0.0))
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


def running_row(floor: Floor, estimates: Estimates, pick: Pick, place: int) -> Row:
    robot, started = floor.robots.get(pick.robot or ""), pick.started or floor.now
    if robot is None:
        return pick.station, floor.now - started, 0.0, pick.work, place
    return pick.station, robot.elapsed(started, floor.now), stop_left(floor, estimates, pick.robot), pick.work, place


def stop_left(floor: Floor, estimates: Estimates, name: str | None) -> float:
    robot = floor.robots.get(name or "")
    return 0.0 if robot is None or robot.stopped is None else estimates.stop_left(floor.now - robot.stopped)


def spread_unplaced(
    floor: Floor, queues: list[tuple[float, float, float]], marks: list[Row], orders: Sequence[Order], rates: Floats
) -> list[Row]:
    """Give picks with no station one: where their product was last picked, else by the stations' shares of demand."""
    count = len(queues) - 1
    shares = rates / rates.sum() if rates.any() else np.full(count, 1 / count)
    bounds = shares.cumsum()[:-1]
    unplaced = [(pick, place) for place, order in enumerate(orders) for pick in order.picks if pick.station == NOWHERE]
    others = np.diff(np.round(shares.cumsum() * (queues[NOWHERE][COUNT] - len(unplaced))), prepend=0).tolist()
    for index, more in enumerate(others):
        waiting, work, gate = queues[index]
        queues[index] = waiting + more, work + more, gate
    placed = [mark for mark in marks if mark[STATION] < count]
    for pick, place in unplaced:
        index = floor.place_of(pick.sku)
        if index == NOWHERE:
            index = int(bounds.searchsorted(pick.serial * 0.6180339887 % 1))
        waiting, work, gate = queues[index]
        placed.append((index, waiting, work, 1.0, place))
        queues[index] = waiting + 1, work + 1, gate
    return sorted(placed)


def as_lineup(queues: list[tuple[float, float, float]], marks: list[Row], running: list[Row]) -> Lineup:
    return Lineup(np.array(queues, np.float64), _as_array(marks), _as_array(running))


def _as_array(rows: list[Row]) -> Floats:
    return np.array(rows, np.float64) if rows else np.zeros((0, 5))
