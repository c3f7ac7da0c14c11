"""A robot's route and its orders as arrays, which compiled code can pass around."""

from typing import NamedTuple

import numpy as np

from twin.util.compiled import Floats, Ints, kernel

GATED, EXHAUSTIVE, GLOBALLY_GATED = range(3)


class CyclicRoute(NamedTuple):
    """A polling system's discipline and times.

    Times per station, in the order visited. With `to_depot`, an order is done when the last switch
    ends.
    """

    discipline: int
    to_depot: bool
    pick_mean: Floats
    pick_scv: Floats
    switch_mean: Floats
    switch_scv: Floats


class Orders(NamedTuple):
    """The demand, as kinds of basket. Basket b arrives `rate[b]` times a second and has one pick of each of
    `items[start[b]:start[b + 1]]`.
    """

    rate: Floats
    start: Ints
    items: Ints


class Workspace(NamedTuple):
    """The arrays that one evaluation fills in, to be reused by the next; each thread needs its own."""

    arrival_rate: Floats
    load: Floats
    pairs: Floats
    """Pairs of picks in one order, per second, by their two stations; a pick also pairs with itself."""
    stop_start: Ints
    """Basket b's distinct stations, ascending, are `stop_station[stop_start[b]:stop_start[b + 1]]`."""
    stop_station: Ints
    stop_picks: Floats
    switch_share: Floats
    """The share of all time spent on each switch."""
    cut_off: Floats
    """The share of a mean cycle after which a new pick has missed the station's visit."""
    stretch: Floats
    """The length of a visit per second of work found."""
    covariance: Floats
    table: Floats
    scratch: Floats
    wait: Floats


def new_workspace(stations: int, orders: Orders) -> Workspace:
    lines = len(orders.items)
    by_station = ("arrival_rate", "load", "switch_share", "cut_off", "stretch", "wait")
    return Workspace(
        stop_start=np.zeros(len(orders.start), np.int64),
        stop_station=np.zeros(lines, np.int64),
        stop_picks=np.zeros(lines),
        scratch=np.zeros((4, stations + 1)),
        **{name: np.zeros(stations) for name in by_station},
        **{name: np.zeros((stations, stations)) for name in ("pairs", "covariance", "table")},
    )


@kernel
def count_demand(route: CyclicRoute, orders: Orders, station_of: Ints, space: Workspace) -> float:
    """Fill in each basket's stops and each station's demand, and return the robot's load."""
    station = space.stop_station
    picks = space.stop_picks
    pairs = space.pairs
    arrival_rate = space.arrival_rate
    counts = space.scratch[0]
    counts.fill(0.0)
    pairs.fill(0.0)
    arrival_rate.fill(0.0)
    end = 0
    for basket in range(len(orders.rate)):
        first = end
        for line in range(orders.start[basket], orders.start[basket + 1]):
            here = station_of[orders.items[line]]
            if counts[here] == 0:
                place = end
                while place > first and station[place - 1] > here:
                    station[place] = station[place - 1]
                    place -= 1
                station[place] = here
                end += 1
            counts[here] += 1
        space.stop_start[basket + 1] = end
        for stop in range(first, end):
            picks[stop] = counts[station[stop]]
            counts[station[stop]] = 0
        for stop in range(first, end):
            rate = orders.rate[basket] * picks[stop]
            arrival_rate[station[stop]] += rate
            for other in range(first, end):
                pairs[station[stop], station[other]] += rate * picks[other]
    load = 0.0
    for i in range(len(arrival_rate)):
        space.load[i] = arrival_rate[i] * route.pick_mean[i]
        load += space.load[i]
    return load
