"""Simulates first-come queues with several servers, whose picks may give up."""

from typing import NamedTuple

import numpy as np

from twin.simulation.draws import exponential, rate_error, time_left, total_time
from twin.simulation.first_come import MOST_ARRIVALS, count_arrivals, count_waiting, soonest
from twin.simulation.inputs import Rollouts, SimulationInput, empty_rollouts, first_runs, wants_more
from twin.simulation.queue_state import QueueState
from twin.util.compiled import Floats, Ints, compiled, kernel


class PoolRule(NamedTuple):
    """Each station's servers, and the rate at which a waiting pick gives up there. One with no servers is left out."""

    servers: Ints
    give_up_rate: Floats


PoolInput = SimulationInput[QueueState, PoolRule]


@compiled
def simulate_pool(given: PoolInput, seed: int) -> Rollouts:
    """The running picks must be sorted by station."""
    np.random.seed(seed)
    servers = given.rule.servers
    rollouts = empty_rollouts(given.query, len(servers))
    clocks = np.zeros(servers.max())
    runs = steps = 0
    while wants_more(given.query, runs, steps):
        pace = rate_error(given.demand.rate_noise)
        row = mark = 0
        for station in range(len(servers)):
            if servers[station]:
                free = clocks[: servers[station]]
                row = _finish_running(given, station, row, free, rollouts.completions[runs])
                mark, spent = _serve_queue(
                    given, station, mark, free, rollouts.completions[runs], rollouts.backlog[runs]
                )
                steps += len(free) + spent
                if len(given.query.horizons):
                    rollouts.waits[runs, station] = free[soonest(free)]
                    steps += _serve_arrivals(given, station, pace, free, rollouts.backlog[runs])
        runs += 1
    return first_runs(rollouts, runs)


@kernel
def _finish_running(given: PoolInput, station: int, row: int, free: Floats, completions: Floats) -> int:
    """Set when each server is `free`, and return the first running pick of a later station."""
    free.fill(0.0)
    for server, pick in enumerate(given.state.running[row : row + len(free)]):
        if pick.station != station:
            break
        mean = given.capacity.pick_mean[station] * pick.work
        free[server] = time_left(mean, given.capacity.known_pick_scv[station], pick.elapsed) + exponential(pick.stop)
        if pick.order >= 0:
            completions[pick.order] = max(completions[pick.order], free[server])
        row += 1
    return row


@kernel
def _serve_queue(
    given: PoolInput, station: int, first: int, free: Floats, completions: Floats, backlog: Floats
) -> tuple[int, int]:
    """Serve the present queue. Returns the first mark of a later station, and the steps taken."""
    passed = passed_work = 0.0
    steps = 0
    for mark in given.state.marks[first:]:
        if mark.station != station:
            break
        steps += 1 + _serve_unmarked(given, station, mark.ahead - passed, mark.work_ahead - passed_work, free, backlog)
        server = soonest(free)
        patience = _patience(given.rule.give_up_rate[station] if len(backlog) else 0.0)
        mean = given.capacity.pick_mean[station] * mark.work
        end = free[server] + total_time(1.0, mean, given.capacity.known_pick_scv[station])
        completions[mark.order] = max(completions[mark.order], end)
        count_waiting(0.0, min(free[server], patience), 1.0, given.query.horizons, backlog)
        if free[server] <= patience:
            free[server] = end
        passed = mark.ahead + 1
        passed_work = mark.work_ahead + mark.work
        first += 1
    if len(backlog):
        queue = given.state.queues[station]
        steps += _serve_unmarked(given, station, queue.picks - passed, queue.work - passed_work, free, backlog)
    return first, steps


@kernel
def _serve_unmarked(given: PoolInput, station: int, picks: float, work: float, free: Floats, backlog: Floats) -> int:
    """Work off waiting picks: the last few one by one, and those before them in shrinking lumps over all servers."""
    mean = max(work * given.capacity.pick_mean[station], 0.0) / max(picks, 1.0)
    scv = given.capacity.known_pick_scv[station]
    steps = 0
    while picks > 0:
        start = free[soonest(free)]
        lump = np.floor(picks / 4)
        if lump < 2 * len(free):
            lump = 1.0
            _serve_one(given, station, 0.0, mean, scv, free, backlog)
        else:
            staying = lump * np.exp(-given.rule.give_up_rate[station] * start)
            each = total_time(staying, mean, scv) / len(free)
            for place, horizon in enumerate(given.query.horizons):
                backlog[place] += staying * min(max((start + each - horizon) / max(each, 1e-9), 0.0), 1.0)
            for server in range(len(free)):
                free[server] += each
        picks -= lump
        steps += 1 + len(free) // 16
    return steps


@kernel
def _serve_arrivals(given: PoolInput, station: int, pace: float, free: Floats, backlog: Floats) -> int:
    rate = given.demand.rate[station] * pace
    horizons = given.query.horizons
    time = 0.0
    steps = 0
    while rate > 0 and time < horizons[-1] and steps < MOST_ARRIVALS:
        if (
            free[soonest(free)] > horizons[-1] and given.rule.give_up_rate[station] == 0
        ):  # No later pick will start in time.
            count_arrivals(time, rate, 1.0, horizons, backlog)
            break
        time += exponential(1 / rate)
        _serve_one(
            given, station, time, given.capacity.pick_mean[station], given.capacity.pick_scv[station], free, backlog
        )
        steps += 1
    return steps * (1 + len(free) // 16)


@kernel
def _serve_one(
    given: PoolInput, station: int, time: float, mean: float, scv: float, free: Floats, backlog: Floats
) -> None:
    server = soonest(free)
    start = max(time, free[server])
    leaves = time + _patience(given.rule.give_up_rate[station])
    count_waiting(time, min(start, leaves), 1.0, given.query.horizons, backlog)
    if start <= leaves:
        free[server] = start + total_time(1.0, mean, scv)


@kernel
def _patience(give_up_rate: float) -> float:
    return exponential(1 / give_up_rate) if give_up_rate > 0 else np.inf
