"""Rolls forward first-come queues with several servers, whose picks may give up."""

import numpy as np

from twin.forecasting.draws import FEWEST_ROLLOUTS, exponential, rate_error, time_left, total_time
from twin.forecasting.first_come import MOST_ARRIVALS, count_arrivals, count_waiting, soonest
from twin.forecasting.lineup import AHEAD, COUNT, ELAPSED, ORDER, STATION, STOP, TOTAL_WORK, WORK, WORK_AHEAD
from twin.forecasting.rollouts import KNOWN_PICK_SCV, PICK_MEAN, PICK_SCV, RATE
from twin.util.compiled import Floats, Ints, compiled


@compiled
def roll_pool(
    servers: Ints,
    give_up_rate: Floats,
    table: Floats,
    rate_noise: float,
    queues: Floats,
    marks: Floats,
    running: Floats,
    orders: int,
    horizons: Floats,
    runs: int,
    budget: int,
    seed: int,
) -> tuple[Floats, Floats, Floats]:
    """Stations with no servers are left out. `running` is sorted by station; a marked pick does not give up."""
    np.random.seed(seed)
    whole = len(horizons) > 0
    probed = len(table) if whole else 0
    completions, waits = np.zeros((runs, orders)), np.zeros((runs, probed))
    backlog, clocks = np.zeros((runs, len(horizons))), np.zeros(servers.max())
    run = spent = 0
    while run < runs and (run < FEWEST_ROLLOUTS or spent < budget):
        mark = row = 0
        pace = rate_error(rate_noise)
        for i in range(len(table)):
            if servers[i] == 0:
                continue
            free, mean, scv, impatience = (
                clocks[: servers[i]],
                table[i, PICK_MEAN],
                table[i, KNOWN_PICK_SCV],
                give_up_rate[i],
            )
            for server in range(len(free)):
                free[server] = 0.0
                if row < len(running) and running[row, STATION] == i:
                    left = time_left(mean * running[row, WORK], scv, running[row, ELAPSED])
                    free[server] = exponential(running[row, STOP]) + left
                    order = int(running[row, ORDER])
                    if order >= 0:
                        completions[run, order] = max(completions[run, order], free[server])
                    row += 1
            spent += len(free)
            passed = passed_work = 0.0
            while mark < len(marks) and marks[mark, STATION] == i:
                count, work = marks[mark, AHEAD] - passed, marks[mark, WORK_AHEAD] - passed_work
                spent += 1 + _serve(free, count, work * mean, scv, impatience, horizons, backlog[run])
                server, order = soonest(free), int(marks[mark, ORDER])
                start, patience = free[server], _patience(impatience * whole)
                end = start + total_time(1.0, mean * marks[mark, WORK], scv)
                completions[run, order] = max(completions[run, order], end)
                count_waiting(0.0, min(start, patience), 1.0, horizons, backlog[run])
                if start <= patience:
                    free[server] = end
                passed, passed_work = marks[mark, AHEAD] + 1, marks[mark, WORK_AHEAD] + marks[mark, WORK]
                mark += 1
            if whole:
                count, work = queues[i, COUNT] - passed, queues[i, TOTAL_WORK] - passed_work
                spent += _serve(free, count, work * mean, scv, impatience, horizons, backlog[run])
                waits[run, i] = free[soonest(free)]
                rate = table[i, RATE] * pace
                spent += _arrive(free, rate, mean, table[i, PICK_SCV], impatience, horizons, backlog[run])
        run += 1
    return completions[:run], waits[:run], backlog[:run]


@compiled
def _serve(
    free: Floats, count: float, seconds: float, scv: float, impatience: float, horizons: Floats, backlog: Floats
) -> int:
    """Work off waiting picks: the last few one by one, and those before them in shrinking lumps over all servers."""
    mean, turns = max(seconds, 0.0) / max(count, 1.0), 0
    while count > 0:
        server = soonest(free)
        start, lump = free[server], np.floor(count / 4)
        if lump < 2 * len(free):
            lump, patience = 1.0, _patience(impatience)
            count_waiting(0.0, min(start, patience), 1.0, horizons, backlog)
            if start <= patience:
                free[server] = start + total_time(1.0, mean, scv)
        else:
            staying = lump * np.exp(-impatience * start)
            each = total_time(staying, mean, scv) / len(free)
            for horizon in range(len(horizons)):
                backlog[horizon] += staying * min(max((start + each - horizons[horizon]) / max(each, 1e-9), 0.0), 1.0)
            for other in range(len(free)):
                free[other] += each
        count -= lump
        turns += 1 + len(free) // 16
    return turns


@compiled
def _arrive(
    free: Floats, rate: float, mean: float, scv: float, impatience: float, horizons: Floats, backlog: Floats
) -> int:
    t, turns = 0.0, 0
    while rate > 0 and t < horizons[-1] and turns < MOST_ARRIVALS:
        server = soonest(free)
        if free[server] > horizons[-1] and impatience == 0:  # No later pick will start in time.
            count_arrivals(t, rate, 1.0, horizons, backlog)
            break
        t += exponential(1 / rate)
        start, leaves = max(t, free[server]), t + _patience(impatience)
        count_waiting(t, min(start, leaves), 1.0, horizons, backlog)
        if start <= leaves:
            free[server] = start + total_time(1.0, mean, scv)
        turns += 1
    return turns * (1 + len(free) // 16)


@compiled
def _patience(give_up_rate: float) -> float:
    return exponential(1 / give_up_rate) if give_up_rate > 0 else np.inf
