"""Exact mean waits and order times of a cyclic polling system with batch Poisson arrivals.

The server is one robot or picker, the queues are its stations, and a batch is an order. The milkrun
is the model of "Optimizing product allocation in a polling-based milkrun picking system".
"""

import math

from twin.queueing import globally_gated, locally_gated
from twin.queueing.route import GLOBALLY_GATED, CyclicRoute, Orders, Workspace, count_demand
from twin.queueing.visit_moments import lay_out_cycle, visit_covariances
from twin.util.compiled import Ints, compiled

EXACT = 1e-12


@compiled
def evaluate(
    route: CyclicRoute, orders: Orders, station_of: Ints, space: Workspace, tolerance: float, with_waits: bool
) -> float:
    """The mean order time with item i slotted at `station_of[i]`: infinite in overload, and 0 with no orders.

    `space` is left holding each station's `arrival_rate` and `load` and, if stable and `with_waits`, its mean `wait`.
    `tolerance` is relative; a search can save time with one looser than `EXACT`. Nothing is allocated, and the work is
    O(stations²) plus the square of each basket's stops.
    """
    load = count_demand(route, orders, station_of, space)
    if load >= 1:
        return math.inf
    cycle = lay_out_cycle(route, load, space)
    if route.discipline == GLOBALLY_GATED:
        to_depot = globally_gated.lone_waits(route, load, cycle, space)
        total = globally_gated.order_time(route, orders, load, to_depot, space)
        if with_waits:
            globally_gated.station_waits(route, space)
    else:
        visit_covariances(route, load, space, tolerance)
        if with_waits or not route.to_depot:
            locally_gated.tabulate_waits(route, cycle, space)
        if with_waits:
            locally_gated.station_waits(route, space)
        if route.to_depot:
            total = locally_gated.time_to_depot(route, orders, cycle, space)
        else:
            total = locally_gated.time_to_last_pick(route, orders, space)
    rate = 0.0
    for basket_rate in orders.rate:
        rate += basket_rate
    return total / rate if rate > 0 else 0.0


@compiled
def mean_wait(space: Workspace) -> float:
    """Over all picks, or over the stations if there are none. Follows a stable `evaluate` with waits."""
    queued = rate = plain = 0.0
    for i in range(len(space.wait)):
        queued += space.arrival_rate[i] * space.wait[i]
        rate += space.arrival_rate[i]
        plain += space.wait[i]
    return queued / rate if rate > 0 else plain / len(space.wait)
