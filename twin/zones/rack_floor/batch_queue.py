"""Compiled simulations of a rack floor's queue: a station that comes free takes the oldest orders, up to a batch."""

from typing import NamedTuple

import numpy as np

from twin.util.compiled import Floats, Ints, compiled, kernel


class ArrivingOrders(NamedTuple):
    """The orders to serve, by time of arrival, and the most that go into one batch."""

    arrivals: Floats
    first_pick: Ints
    """Where each order's picks begin in the arrays by pick; one more entry ends the last order's."""
    capacity: int


class PickLog(NamedTuple):
    """Where and when each pick was made."""

    station: Ints
    start: Floats
    end: Floats


class RackFleet(NamedTuple):
    """The robots, and the racks that they fetch."""

    robots: int
    homes: Ints
    """By pick, the racks that hold its SKU."""
    haul: Floats
    """Seconds from each rack to each station."""
    places: Floats
    """The racks' coordinates, in seconds of travel."""


class _StationStates(NamedTuple):
    """By station: when it is free, its batch's span of picks, how many are left, and the racks on their way."""

    free: Floats
    first: Ints
    end: Ints
    unpicked: Ints
    coming: Ints


class _RobotStates(NamedTuple):
    """By robot: the time of its next event (infinite if idle), the station it heads for or -1, and its last rack."""

    due: Floats
    bound_for: Ints
    carried: Ints


@compiled
def _gamma(random: np.random.Generator, mean: float, scv: float) -> float:
    return mean if scv < 1e-9 or mean == 0 else random.gamma(1 / scv, mean * scv)


@compiled
def _batch_end(orders: ArrivingOrders, first: int, now: float) -> int:
    end = first + 1
    while end < min(first + orders.capacity, len(orders.arrivals)) and orders.arrivals[end] <= now:
        end += 1
    return end


@compiled
def serve_as_measured(
    orders: ArrivingOrders,
    pick_time: tuple[Floats, Floats],
    rack_time: tuple[Floats, Floats],
    waits_per_pick: Floats,
    random: np.random.Generator,
    out: PickLog,
) -> None:
    """Serve the orders with a drawn wait for racks before each pick.

    `waits_per_pick` is, by the number of orders in the batch, how many rack times each pick brings
    with it.
    """
    free, order = np.zeros(len(pick_time[0])), 0
    while order < len(orders.arrivals):
        station = np.argmin(free)
        now = max(free[station], orders.arrivals[order])
        end = _batch_end(orders, order, now)
        picks = np.arange(orders.first_pick[order], orders.first_pick[end])
        share = waits_per_pick[end - order]
        random.shuffle(picks)  # Racks serve a batch's orders in no particular turn.
        for pick in picks:
            now += _gamma(random, share * rack_time[0][station], rack_time[1][station] / share)
            out.station[pick], out.start[pick] = station, now
            now += _gamma(random, pick_time[0][station], pick_time[1][station])
            out.end[pick] = now
        free[station], order = now, end


@compiled
def _choose_racks(fleet: RackFleet, first: int, end: int, station: int, offers: Ints, rack_of: Ints) -> None:
    """Give each pick of a batch a rack, by greedy set cover: most picks served over distance.

    `offers` is scratch space, all zero before and after.
    """
    for pick in range(first, end):
        for rack in fleet.homes[pick]:
            offers[rack] += 1
    while True:
        best, best_rate = -1, 0.0
        for pick in range(first, end):
            if rack_of[pick] < 0:
                for rack in fleet.homes[pick]:
                    if offers[rack] > best_rate * fleet.haul[rack, station]:
                        best, best_rate = rack, offers[rack] / max(fleet.haul[rack, station], 1e-9)
        if best < 0:
            return
        for pick in range(first, end):
            if rack_of[pick] < 0 and best in fleet.homes[pick]:
                rack_of[pick] = best
                for rack in fleet.homes[pick]:
                    offers[rack] -= 1


@kernel
def _next_errand(haul: Floats, stations: _StationStates, rack_of: Ints, away: Ints) -> tuple[int, int]:
    """The station with the fewest racks on their way, and its nearest rack at home, or -1 if there is none."""
    free, first, end, _, coming = stations
    chosen, nearest = 0, -1
    for station in range(len(free)):
        if nearest < 0 or (coming[station], free[station]) < (coming[chosen], free[chosen]):
            for rack in rack_of[first[station] : end[station]]:
                if rack < 0 or away[rack]:
                    continue
                if nearest < 0 or chosen != station or haul[rack, station] < haul[nearest, station]:
                    chosen, nearest = station, rack
    return chosen, nearest


@kernel
def _dispatch(
    fleet: RackFleet, robots: _RobotStates, stations: _StationStates, rack_of: Ints, away: Ints, now: float
) -> None:
    """Send each idle robot for a rack, while any is needed."""
    for robot in range(fleet.robots):
        if robots.due[robot] < np.inf:
            continue
        station, rack = _next_errand(fleet.haul, stations, rack_of, away)
        if rack < 0:
            break
        here = fleet.places[robots.carried[robot]]
        there = fleet.places[rack]
        robots.due[robot] = now + abs(here[0] - there[0]) + abs(here[1] - there[1]) + fleet.haul[rack, station]
        robots.bound_for[robot] = station
        robots.carried[robot] = rack
        away[rack] = 1
        stations.coming[station] += 1


@compiled
def serve_with_fleet(
    orders: ArrivingOrders,
    pick_time: tuple[Floats, Floats],
    fleet: RackFleet,
    random: np.random.Generator,
    out: PickLog,
) -> None:
    """Serve the orders event by event: a station starts a batch, a robot reaches a station, or it puts a rack back."""
    free = np.zeros(len(pick_time[0]))
    first, end, unpicked, coming = np.zeros((4, len(free)), np.int64)
    stations = _StationStates(free, first, end, unpicked, coming)
    robots = _RobotStates(np.full(fleet.robots, np.inf), np.full(fleet.robots, -1), np.zeros(fleet.robots, np.int64))
    away, offers = np.zeros((2, len(fleet.haul)), np.int64)
    rack_of, order = np.full(len(fleet.homes), -1), 0
    while True:
        robot = int(np.argmin(robots.due))
        station = int(np.argmin(np.where(unpicked > 0, np.inf, free)))
        now = robots.due[robot]
        rack = robots.carried[robot]
        can_start = order < len(orders.arrivals) and not unpicked[station]
        if can_start and max(free[station], orders.arrivals[order]) <= now:  # A station starts a batch.
            now = free[station] = max(free[station], orders.arrivals[order])
            first[station] = orders.first_pick[order]
            order = _batch_end(orders, order, now)
            end[station] = orders.first_pick[order]
            unpicked[station] = end[station] - first[station]
            _choose_racks(fleet, first[station], end[station], station, offers, rack_of)
        elif now == np.inf:
            return
        elif robots.bound_for[robot] >= 0:  # A rack reaches a station, and all that it holds for the batch is picked.
            station = robots.bound_for[robot]
            free[station] = max(free[station], now)
            for pick in range(first[station], end[station]):
                if rack_of[pick] == rack:
                    out.station[pick], out.start[pick] = station, free[station]
                    free[station] += _gamma(random, pick_time[0][station], pick_time[1][station])
                    out.end[pick], rack_of[pick] = free[station], -1
                    unpicked[station] -= 1
            coming[station] -= 1
            robots.due[robot] = free[station] + fleet.haul[rack, station]
            robots.bound_for[robot] = -1
        else:  # The rack is back in its place.
            robots.due[robot] = np.inf
            away[rack] = 0
        _dispatch(fleet, robots, stations, rack_of, away, now)
