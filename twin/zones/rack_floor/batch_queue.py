"""Compiled simulations of a rack floor's queue: a station that comes free takes the oldest orders, up to a batch."""

from typing import NamedTuple

import numpy as np

from twin.util.compiled import Floats, Ints, compiled

_FIRST, _END, _UNPICKED, _COMING = range(4)
"""What is kept of each station's batch: its span of picks, how many are left, and the racks on their way."""


class Orders(NamedTuple):
    arrivals: Floats
    first_pick: Ints
    """Where each order's picks begin in the arrays by pick; one more entry ends the last order's."""
    capacity: int


class Service(NamedTuple):
    """The outcome, by pick."""

    station: Ints
    start: Floats
    end: Floats


class Fleet(NamedTuple):
    robots: int
    homes: Ints
    """By pick, the racks that hold its SKU."""
    haul: Floats
    """Seconds from each rack to each station."""
    places: Floats
    """The racks' coordinates, in seconds of travel."""


@compiled
def _gamma(random: np.random.Generator, mean: float, scv: float) -> float:
    return mean if scv < 1e-9 or mean == 0 else random.gamma(1 / scv, mean * scv)


@compiled
def _batch_end(orders: Orders, first: int, now: float) -> int:
    end = first + 1
    while end < min(first + orders.capacity, len(orders.arrivals)) and orders.arrivals[end] <= now:
        end += 1
    return end


@compiled
def serve_as_measured(
    orders: Orders,
    pick_time: tuple[Floats, Floats],
    rack_time: tuple[Floats, Floats],
    waits_per_pick: Floats,
    random: np.random.Generator,
    out: Service,
) -> None:
    """`waits_per_pick` is, by the number of orders in the batch, how many rack times each pick brings with it."""
    free, order = np.zeros(len(pick_time[0])), 0
    while order < len(orders.arrivals):
        station = np.argmin(free)
        now = max(free[station], orders.arrivals[order])
        end = _batch_end(orders, order, now)
        picks, share = np.arange(orders.first_pick[order], orders.first_pick[end]), waits_per_pick[end - order]
        random.shuffle(picks)  # Racks serve a batch's orders in no particular turn.
        for pick in picks:
            now += _gamma(random, share * rack_time[0][station], rack_time[1][station] / share)
            out.station[pick], out.start[pick] = station, now
            now += _gamma(random, pick_time[0][station], pick_time[1][station])
            out.end[pick] = now
        free[station], order = now, end


@compiled
def _choose_racks(fleet: Fleet, first: int, end: int, station: int, offers: Ints, rack_of: Ints) -> None:
    """Greedily, by picks served over distance. `offers` is all zero before and after."""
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


@compiled
def _next_errand(haul: Floats, free: Floats, batches: Ints, rack_of: Ints, away: Ints) -> tuple[int, int]:
    """The nearest rack at home, for the station with the fewest on their way; the rack is -1 if there is none."""
    chosen, nearest = 0, -1
    for station in range(len(free)):
        if nearest < 0 or (batches[station, _COMING], free[station]) < (batches[chosen, _COMING], free[chosen]):
            for rack in rack_of[batches[station, _FIRST] : batches[station, _END]]:
                if rack < 0 or away[rack]:
                    continue
                if nearest < 0 or chosen != station or haul[rack, station] < haul[nearest, station]:
                    chosen, nearest = station, rack
    return chosen, nearest


@compiled
def serve_with_fleet(
    orders: Orders, pick_time: tuple[Floats, Floats], fleet: Fleet, random: np.random.Generator, out: Service
) -> None:
    """Event by event: a station starts a batch, a robot reaches a station, or it has put its rack back."""
    free, batches = np.zeros(len(pick_time[0])), np.zeros((len(pick_time[0]), 4), np.int64)
    due, bound_for, carried = np.full(fleet.robots, np.inf), np.full(fleet.robots, -1), np.zeros(fleet.robots, np.int64)
    away, offers = np.zeros(len(fleet.haul), np.int64), np.zeros(len(fleet.haul), np.int64)
    rack_of, order = np.full(len(fleet.homes), -1), 0
    while True:
        robot, station = int(np.argmin(due)), int(np.argmin(np.where(batches[:, _UNPICKED] > 0, np.inf, free)))
        now, rack = due[robot], carried[robot]
        can_start = order < len(orders.arrivals) and not batches[station, _UNPICKED]
        if can_start and max(free[station], orders.arrivals[order]) <= now:
            now = free[station] = max(free[station], orders.arrivals[order])
            first, order = orders.first_pick[order], _batch_end(orders, order, now)
            end = orders.first_pick[order]
            batches[station] = first, end, end - first, 0
            _choose_racks(fleet, first, end, station, offers, rack_of)
        elif now == np.inf:
            return
        elif bound_for[robot] >= 0:
            station = bound_for[robot]
            free[station] = max(free[station], now)
            for pick in range(batches[station, _FIRST], batches[station, _END]):
                if rack_of[pick] == rack:
                    out.station[pick], out.start[pick] = station, free[station]
                    free[station] += _gamma(random, pick_time[0][station], pick_time[1][station])
                    out.end[pick], rack_of[pick] = free[station], -1
                    batches[station, _UNPICKED] -= 1
            batches[station, _COMING] -= 1
            due[robot], bound_for[robot] = free[station] + fleet.haul[rack, station], -1
        else:
            due[robot], away[rack] = np.inf, 0
        for robot in range(fleet.robots):
            if due[robot] < np.inf:
                continue
            station, rack = _next_errand(fleet.haul, free, batches, rack_of, away)
            if rack < 0:
                break
            here, there = fleet.places[carried[robot]], fleet.places[rack]
            due[robot] = now + abs(here[0] - there[0]) + abs(here[1] - there[1]) + fleet.haul[rack, station]
            bound_for[robot], carried[robot], away[rack] = station, rack, 1
            batches[station, _COMING] += 1
