"""Simulates a rack floor: a station that runs out of work takes the first waiting orders as its next batch.

A batch's racks are not known ahead, so its picks come in random order, and each rack's wait is spread over them.
A station's switch time is its wait for one rack.
"""

from typing import NamedTuple

import numpy as np

from twin.simulation.draws import DEMAND_LASTS, exponential, poisson, rate_error, time_left, total_time
from twin.simulation.first_come import MOST_ARRIVALS, count_arrivals, count_waiting, soonest
from twin.simulation.inputs import Rollouts, SimulationInput, empty_rollouts, first_runs, wants_more
from twin.simulation.line_state import LineState
from twin.simulation.precedence import Precedence, place_in_line
from twin.util.compiled import Floats, Ints, compiled, kernel


class RackRule(NamedTuple):
    """The most orders in a batch, the picks that one rack gives, and which orders go first."""

    batch_capacity: int
    picks_per_rack: float
    precedence: Precedence


RackInput = SimulationInput[LineState, RackRule]


@compiled
def simulate_rack_floor(given: RackInput, seed: int) -> Rollouts:
    """The released orders must come first in the state."""
    np.random.seed(seed)
    stations = len(given.demand.rate)
    rollouts = empty_rollouts(given.query, stations)
    free, lasts, committed = np.zeros((3, stations))
    released = given.state.orders["released"].sum()
    for order in given.state.orders[:released]:
        committed[order.station] += order.picks
    jumpers = np.zeros(len(given.state.orders) + 1, np.int64)
    runs = steps = 0
    while wants_more(given.query, runs, steps):
        completions = rollouts.completions[runs]
        _finish_batches(given, committed, free, lasts, completions[:released], rollouts.backlog[runs])
        steps += _serve_backlog(
            given, released, free, jumpers, completions, rollouts.waits[runs], rollouts.backlog[runs]
        )
        steps += released + stations
        runs += 1
    return first_runs(rollouts, runs)


@kernel
def _finish_batches(
    given: RackInput, picks: Floats, free: Floats, lasts: Floats, completions: Floats, backlog: Floats
) -> None:
    """Serve the `picks` that are released to each station, and set how long that `lasts` and when it is `free`."""
    released = given.state.orders[: len(completions)]
    for station in range(len(free)):
        free[station] = exponential(given.state.stops[station])
        lasts[station] = _batch_time(given, station, picks[station])
    for order in released:
        if order.running_work > 0:
            scv = given.capacity.known_pick_scv[order.station]
            free[order.station] += time_left(given.capacity.pick_mean[order.station], scv, order.elapsed)
    for place, order in enumerate(released):
        completions[place] = free[order.station] + lasts[order.station] * _last_of(order.picks, picks[order.station])
    for station in range(len(free)):
        _count_batch(0.0, free[station], lasts[station], picks[station], given.query.horizons, backlog)
        free[station] += lasts[station]


@kernel
def _serve_backlog(
    given: RackInput, first: int, free: Floats, jumpers: Ints, completions: Floats, waits: Floats, backlog: Floats
) -> int:
    """Form batches of the orders from `first` on, filled up with new ones, and return the steps taken.

    `jumpers` counts the new orders that wait just ahead of each order, and last those that wait behind them all.
    """
    orders = given.state.orders
    released = first
    size = given.demand.order_size
    jumpers[-1] = 0
    horizons = given.query.horizons
    rate = given.demand.rate.sum() * rate_error(given.demand.rate_noise) / given.demand.order_size
    arrival = exponential(1 / rate) if rate > 0 else np.inf
    waits_known = not len(waits)
    arrivals = steps = 0
    while (
        first < len(orders)
        or not waits_known
        or (len(waits) and (jumpers[-1] or arrival < horizons[-1]) and arrivals < MOST_ARRIVALS)
    ):
        station = soonest(free)
        if first == len(orders) and waits_known and free[station] > horizons[-1]:
            count_arrivals(arrival, rate, given.demand.order_size, horizons, backlog)
            break
        start = free[station] if first < len(orders) or jumpers[-1] or not waits_known else max(free[station], arrival)
        overtakes = first < len(orders) and len(given.rule.precedence.new_ranks) > 0
        while overtakes and arrival <= min(start, DEMAND_LASTS) and arrivals < MOST_ARRIVALS:
            jumpers[released + place_in_line(given.rule.precedence, arrival, first - released)] += 1
            count_waiting(arrival, np.inf, size, horizons, backlog)
            arrival += exponential(1 / rate)
            arrivals += 1
            steps += 1
        picks = waiting = 0.0
        end, members = first, 0
        while members < given.rule.batch_capacity and (end < len(orders) or jumpers[end] or arrival <= start):
            members += 1
            if end < len(orders) and not jumpers[end]:
                waiting += orders[end].picks
                end += 1
                continue
            lines = 1 + poisson(size - 1)
            picks += lines
            if jumpers[end]:
                jumpers[end] -= 1
                count_waiting(start, np.inf, -size, horizons, backlog)
            else:
                count_waiting(arrival, start, lines, horizons, backlog)
                arrival += exponential(1 / rate)
                arrivals += 1
        picks += waiting
        batch = orders[first:end]
        seconds = _batch_time(given, station, picks)
        for place, order in enumerate(batch):
            completions[first + place] = start + seconds * _last_of(order.picks, picks)
        if not waits_known and end == len(orders) and len(batch) < given.rule.batch_capacity:
            waits_known = True
            alone = _batch_time(given, station, 1.0) - given.capacity.pick_mean[station]
            for other in range(len(waits)):
                waits[other] = start + max(seconds * np.random.random(), alone)
        _count_batch(0.0, start, 0.0, waiting, horizons, backlog)
        _count_batch(start, start, seconds, picks, horizons, backlog)
        free[station] = start + seconds
        first = end
        steps += 1 + members
    return steps


@kernel
def _batch_time(given: RackInput, station: int, picks: float) -> float:
    racks = max(picks / given.rule.picks_per_rack, min(picks, 1.0))
    picking = total_time(picks, given.capacity.pick_mean[station], given.capacity.pick_scv[station])
    return picking + total_time(racks, given.capacity.switch_mean[station], given.capacity.switch_scv[station])


@compiled
def _last_of(picks: float, batch_picks: float) -> float:
    """How far into a batch an order's last pick falls."""
    if picks <= 0:
        return 0.0
    return float(picks + (batch_picks - picks) * np.random.random() ** (1 / picks)) / batch_picks


@kernel
def _count_batch(since: float, start: float, seconds: float, picks: float, horizons: Floats, backlog: Floats) -> None:
    """Count picks that wait from `since`, and start evenly over the `seconds` from `start`."""
    for place, horizon in enumerate(horizons):
        if since <= horizon < start + seconds:
            backlog[place] += picks * min((start + seconds - horizon) / max(seconds, 1e-9), 1.0)
