"""One simulated run of a polling system with several servers, who may each have a cart of limited size."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from twin.queueing.route import EXHAUSTIVE, GATED, CyclicRoute
from twin.queueing.sampling import draw_time, seeded
from twin.util.compiled import Floats, Ints, compiled, kernel

_NONE = -1
_STOP, _VISIT_PICKS, _ROOM, _LOOKED_AT, _CARRIED = range(5)
"""What a robot remembers: its station, its picks in this visit (`_NONE` on the way there), the room on its cart, the
first order that it has not considered in this round, and the last pick that it made in this round."""


class RouteFleet(NamedTuple):
    """The robots or pickers of one route. Each goes round at its own pace, and they may pass each other.

    Without a `cart`, they serve the same queues. With one, each takes up to so many whole orders a round, the oldest
    whose picks all lie ahead, and picks only those. `limit` is the most picks at a visit. 0 stands for no cart and for
    no limit.
    """

    robots: int = 1
    cart: int = 0
    limit: int = 0


class DrawnOrders(NamedTuple):
    """The orders of a run, oldest first. Order n has the picks `start[n]:start[n + 1]`, and pick p is of `order[p]`."""

    created: Floats
    start: Ints
    first_station: Ints
    order: Ints
    station: Ints
    seconds: Floats


class FleetTimes(NamedTuple):
    """When each pick began and each order was complete; infinite for those that the run did not reach."""

    began: Floats
    completed: Floats


class _Floor(NamedTuple):
    """The state of a run. Queues are linked lists of picks: a row of them for each cart, or one row for all robots."""

    clock: Floats
    gate: Floats
    heap: Ints
    robots: Ints
    head: Ints
    tail: Ints
    link: Ints
    unclaimed: Ints
    """Each order's picks that are neither begun nor on a cart."""
    unfinished: Ints


def run(route: CyclicRoute, fleet: RouteFleet, orders: DrawnOrders, cycle: float, steps: int) -> FleetTimes:
    """Go on until the last order comes, or for `steps` picks and visits. Robots set off spread over a mean `cycle`."""
    stations, sizes = len(route.pick_mean), np.diff(orders.start)
    robots = np.tile(np.array([stations, _NONE, 0, 0, _NONE], np.int64), (fleet.robots, 1))
    head, tail = np.full((2, fleet.robots if fleet.cart else 1, stations), _NONE, np.int64)
    clock, heap = np.linspace(0, cycle, fleet.robots + 1)[:-1], np.arange(fleet.robots, dtype=np.int64)
    floor = _Floor(clock, clock.copy(), heap, robots, head, tail, np.empty_like(orders.order), sizes, sizes.copy())
    times = FleetTimes(np.full(len(orders.order), np.inf), np.zeros(len(sizes)))
    travel, variance = float(route.switch_mean.sum()), float(route.switch_mean**2 @ route.switch_scv)
    _run(seeded(3), route, fleet, orders, floor, times, travel, variance, steps)
    times.completed[floor.unfinished > 0] = np.inf
    return times


@compiled
def _run(
    random: Generator,
    route: CyclicRoute,
    fleet: RouteFleet,
    orders: DrawnOrders,
    floor: _Floor,
    times: FleetTimes,
    travel: float,
    variance: float,
    steps: int,
) -> None:
    discipline, to_depot, _, _, switch_mean, switch_scv = route
    created, start, first_station, order_of, station_of, seconds = orders
    clock, gate, heap, robots, head, tail, link, unclaimed, unfinished = floor
    began, completed = times
    last = len(created) - 1
    oldest = queued = 0
    for _ in range(steps):
        robot = _earliest(heap, clock)
        now, stop = clock[robot], robots[robot, _STOP]
        if now >= created[last]:
            break
        if stop == len(switch_mean):
            pick = robots[robot, _CARRIED]
            while pick != _NONE:
                completed[order_of[pick]] = now
                unfinished[order_of[pick]] -= 1
                pick = link[pick]
            while not unclaimed[oldest]:
                oldest += 1
            robots[robot, _STOP], robots[robot, _CARRIED] = 0, _NONE
            robots[robot, _ROOM], robots[robot, _LOOKED_AT] = fleet.cart, oldest
            if created[oldest] - now > 3 * travel:
                clock[robot] = _after_lull(now, created[oldest], travel, variance, random.standard_normal())
            gate[robot] = clock[robot]
            continue
        if discipline == EXHAUSTIVE or (discipline == GATED and robots[robot, _VISIT_PICKS] == _NONE):
            gate[robot] = now
        row = robot if fleet.cart else 0
        order = robots[robot, _LOOKED_AT] if fleet.cart else queued
        while created[order] <= gate[robot] and (robots[robot, _ROOM] or not fleet.cart):
            if not fleet.cart or (unclaimed[order] and first_station[order] >= stop):
                for pick in range(start[order], start[order + 1]):
                    _append(head, tail, link, row, station_of[pick], pick)
                if fleet.cart:
                    unclaimed[order] = 0
                    robots[robot, _ROOM] -= 1
            order += 1
        robots[robot, _LOOKED_AT] = queued = order
        pick, picks = head[row, stop], max(robots[robot, _VISIT_PICKS], 0)
        if pick == _NONE or created[order_of[pick]] > gate[robot] or 0 < fleet.limit <= picks:
            clock[robot] += draw_time(random, switch_mean[stop], switch_scv[stop])
            robots[robot, _STOP], robots[robot, _VISIT_PICKS] = stop + 1, _NONE
            continue
        order, head[row, stop], began[pick] = order_of[pick], link[pick], now
        clock[robot] += seconds[pick]
        robots[robot, _VISIT_PICKS] = picks + 1
        if not fleet.cart:
            unclaimed[order] -= 1
        if to_depot:
            link[pick], robots[robot, _CARRIED] = robots[robot, _CARRIED], pick
        else:
            completed[order] = max(completed[order], clock[robot])
            unfinished[order] -= 1


@kernel
def _earliest(heap: Ints, clock: Floats) -> int:
    """Sift down the top of a binary heap of robots, whose clock has moved, and return the new top."""
    robot, place, child = heap[0], 0, 1
    while child < len(heap):
        if child + 1 < len(heap) and clock[heap[child + 1]] < clock[heap[child]]:
            child += 1
        if clock[robot] <= clock[heap[child]]:
            break
        heap[place], place, child = heap[child], child, 2 * child + 1
    heap[place] = robot
    return int(heap[0])


@kernel
def _append(head: Ints, tail: Ints, link: Ints, row: int, station: int, pick: int) -> None:
    if head[row, station] == _NONE:
        head[row, station] = pick
    else:
        link[tail[row, station]] = pick
    tail[row, station], link[pick] = pick, _NONE


@kernel
def _after_lull(now: float, next_order: float, travel: float, variance: float, normal: float) -> float:
    """When an idle robot passes the depot, a round or two before the next order. Its empty rounds are skipped."""
    if travel <= 1e-12 * next_order:
        return next_order
    lull = next_order - now
    drift: float = normal * (variance * (lull / travel - 2)) ** 0.5
    return next_order - travel - (lull + drift) % travel
