"""Simulates workstations: an order takes a place on a line, its totes come, and the picker takes it in turn."""

from typing import Any, NamedTuple

import numpy as np

from twin.simulation.draws import exponential, poisson, rate_error, time_left, total_time
from twin.simulation.first_come import MOST_ARRIVALS, count_arrivals, count_waiting, soonest
from twin.simulation.inputs import Rollouts, SimulationInput, empty_rollouts, first_runs, wants_more
from twin.simulation.line_state import ORDER, LineState
from twin.util.compiled import Floats, Ints, compiled, kernel
from twin.util.stations import NOWHERE


class WorkstationRule(NamedTuple):
    """The orders that a line holds, whether new orders come with their station, and the time between totes."""

    line_capacity: int
    routed: bool
    tote_mean: Floats
    tote_scv: Floats


WorkstationInput = SimulationInput[LineState, WorkstationRule]


class _Lines(NamedTuple):
    """For each station: when its picker is free, when each place on its line is, and the place that is next."""

    picker: Floats
    places: Floats
    turn: Ints


@compiled
def simulate_workstations(given: WorkstationInput, seed: int) -> Rollouts:
    np.random.seed(seed)
    stations = len(given.demand.rate)
    rollouts = empty_rollouts(given.query, stations)
    lines = _Lines(np.zeros(stations), np.zeros((stations, given.rule.line_capacity)), np.zeros(stations, np.int64))
    runs = steps = 0
    while wants_more(given.query, runs, steps):
        lines.places.fill(0.0)
        lines.turn.fill(0)
        for station in range(stations):
            lines.picker[station] = exponential(given.state.stops[station])
        rate = given.demand.rate.sum() * rate_error(given.demand.rate_noise) / given.demand.order_size
        for place, order in enumerate(given.state.orders):
            rollouts.completions[runs, place] = _serve(given, lines, order, 0.0, rollouts.backlog[runs])
            steps += 1 + int(order.picks)
        if len(given.query.horizons):
            for station in range(stations):
                tote = lines.places[station, lines.turn[station]] + _tote_gap(given, station)
                rollouts.waits[runs, station] = max(lines.picker[station], tote)
            steps += _serve_arrivals(given, lines, rate, np.zeros(1, ORDER), rollouts.backlog[runs])
        runs += 1
    return first_runs(rollouts, runs)


@kernel
def _serve_arrivals(given: WorkstationInput, lines: _Lines, rate: float, new: Any, backlog: Floats) -> int:
    """Serve the orders that come up to the last horizon, each in turn as `new[0]`, and return the steps taken."""
    horizons = given.query.horizons
    order = new[0]
    arrival = 0.0
    steps = 0
    for _ in range(MOST_ARRIVALS):
        if rate <= 0 or arrival > horizons[-1]:
            break
        if lines.picker[soonest(lines.picker)] > horizons[-1]:
            count_arrivals(arrival, rate, given.demand.order_size, horizons, backlog)
            break
        arrival += exponential(1 / rate)
        order.station = _by_share(given.demand.rate) if given.rule.routed else NOWHERE
        order.picks = order.work = 1 + poisson(given.demand.order_size - 1)
        _serve(given, lines, order, arrival, backlog)
        steps += 1 + int(order.picks)
    return steps


@kernel
def _serve(given: WorkstationInput, lines: _Lines, order: Any, arrival: float, backlog: Floats) -> float:
    """Put an order on a line, pick it as its totes come, close it, and return when it is complete."""
    station = _first_with_room(lines, arrival) if order.station == NOWHERE else order.station
    mean = given.capacity.pick_mean[station]
    scv = given.capacity.known_pick_scv[station]
    time: float = lines.picker[station]
    tote = 0.0 if order.released else max(arrival, lines.places[station, lines.turn[station]])
    if order.running_work > 0:
        time += time_left(mean * order.running_work, scv, order.elapsed)
    for pick in range(int(order.picks)):
        if pick >= order.totes:
            tote += _tote_gap(given, station)
        time = max(time, tote)
        count_waiting(arrival, time, 1.0, given.query.horizons, backlog)
        time += total_time(1.0, mean * (order.work / order.picks), scv)
    closing_for = 0.0 if order.running_work > 0 else order.elapsed
    time += time_left(given.capacity.switch_mean[station], given.capacity.switch_scv[station], closing_for)
    lines.picker[station] = lines.places[station, lines.turn[station]] = time
    lines.turn[station] = (lines.turn[station] + 1) % given.rule.line_capacity
    return time


@kernel
def _tote_gap(given: WorkstationInput, station: int) -> float:
    return total_time(1.0, given.rule.tote_mean[station], given.rule.tote_scv[station])


@kernel
def _first_with_room(lines: _Lines, now: float) -> int:
    """Among lines that have room at once, the one with the fewest orders on it."""
    best = (np.inf, 0, 0)
    for station in range(len(lines.picker)):
        time = max(lines.places[station, lines.turn[station]], now)
        orders = 0
        if time == now:
            for place in lines.places[station]:
                orders += place > now
        if time < best[0] or (time == best[0] and orders < best[1]):
            best = (time, orders, station)
    return best[2]


@kernel
def _by_share(rates: Floats) -> int:
    left = np.random.random() * rates.sum()
    for station in range(len(rates) - 1):
        left -= rates[station]
        if left < 0:
            return station
    return len(rates) - 1
