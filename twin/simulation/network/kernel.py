"""The network's discrete-event simulation: its runs, and the event loop of each."""

from contextlib import nullcontext
from threading import BoundedSemaphore

import numpy as np

from twin.simulation.network import inputs
from twin.simulation.network.heaps import NONE, drop_first_event
from twin.simulation.network.inputs import NetworkInput, NetworkRollouts
from twin.simulation.network.memory import NetworkMemory, prepared
from twin.simulation.network.orders import arrive, end_task, enter, go_on, schedule_arrival
from twin.simulation.network.random import STRATUM_OF_RUN, duration, rest_of
from twin.simulation.network.staffing import change_staffing, pace_at
from twin.simulation.network.steps import (
    ADJUSTED,
    ARRIVAL,
    ENTRY,
    FINISHED,
    FOR_DEMAND,
    FOR_FINISH,
    FOR_PACE,
    FOR_PICKS,
    FOR_STOP,
    FOR_WALK,
    HORIZON,
    PERIOD,
    SERVED,
    SERVED_ALONG,
    TIE_BREAK,
    draw,
    job_at,
    mark,
    schedule,
)
from twin.simulation.network.trips import start_work
from twin.util.compiled import Ints, compiled, kernel

_FEWEST_ROOM = 512
_MOST_ROOM = 8_000_000
_MOST_STEPS = 20_000_000
_MUCH_ROOM = 20_000
_LARGE_RUNS = BoundedSemaphore(2)
"""Each takes tens of megabytes, so the peak must not depend on how many threads happen to look ahead at once."""


def simulate_network(given: NetworkInput, seed: int, runs: Ints | None = None) -> NetworkRollouts:
    """Runs in batches of a power of two, from `fewest_runs` on, for as long as the budget lasts.

    Given the numbers of some `runs`, it makes only those. A run comes out the same whichever others are made.
    """
    strata = STRATUM_OF_RUN if runs is None else STRATUM_OF_RUN[runs]
    room = _FEWEST_ROOM + 2 * len(given.state.tasks) + 64 * len(given.query.horizons)
    while True:
        is_large = room > _MUCH_ROOM and len(given.query.horizons)
        with _LARGE_RUNS if is_large else nullcontext():
            rollouts = _simulate(given, seed, strata, room)
        if not rollouts.totals[-1]["out_of_room"] or room > _MOST_ROOM:
            return rollouts
        room *= 8


@compiled
def _simulate(given: NetworkInput, seed: int, strata: Ints, room: int) -> NetworkRollouts:
    query = given.query
    memory = prepared(given, seed, room)
    most = len(strata) if query.budget else min(query.fewest_runs, len(strata))
    zones = len(memory.zones)
    horizons = len(query.horizons)
    cutoffs = len(query.cutoffs)
    out = NetworkRollouts(
        np.empty((most, len(query.orders) * (1 + query.first_stays))),
        np.zeros((most, horizons, zones), inputs.COUNT),
        np.zeros((most, cutoffs), inputs.CUTOFF),
        np.zeros((most, cutoffs, zones)),
        np.zeros((most, cutoffs + 1, horizons + 1, zones)),
        np.zeros((most, len(memory.queues) if horizons else 0), inputs.NODE_TOTAL),
        np.zeros(most, inputs.RUN_TOTAL),
    )
    run = memory.run[0]
    runs = steps = 0
    while runs < most and not run.out_of_room:
        if runs >= query.fewest_runs and runs & (runs - 1) == 0 and 2 * steps > query.budget:
            break
        run.number = runs
        run.stratum = strata[runs]
        _roll(given, memory, out)
        out.totals[runs].out_of_room = run.out_of_room
        out.totals[runs].steps = run.steps
        steps += run.steps
        runs += 1
    return NetworkRollouts(
        out.completions[:runs],
        out.counts[:runs],
        out.cutoffs[:runs],
        out.queueing[:runs],
        out.work[:runs],
        out.nodes[:runs],
        out.totals[:runs],
    )


@kernel
def _roll(given: NetworkInput, memory: NetworkMemory, out: NetworkRollouts) -> None:
    """One run."""
    run = memory.run[0]
    _reset(given, memory, out)
    _resume(given, memory, out)
    kind = ARRIVAL
    while not run.out_of_room and run.steps < _MOST_STEPS:
        # Where one change of staffing ends as the next begins, nobody starts work in between.
        event = memory.events[0]
        is_changing = kind >= PERIOD and run.events and event.kind >= PERIOD and event.time == run.time
        while run.marked and not is_changing:
            run.marked -= 1
            start_work(given, memory, out, memory.marked[run.marked])
        if not run.events or not (run.awaited or run.is_counting):
            break
        kind = event.kind
        place = event.place
        job = event.job
        run.time = event.time
        run.steps += 1
        drop_first_event(memory.events, run.events)
        run.events -= 1
        if kind == ARRIVAL:
            arrive(given, memory, out)
        elif kind == ENTRY:
            enter(given, memory, out, place, job)
        elif kind <= FINISHED:
            end_task(given, memory, out, kind, place, job)
        elif kind == HORIZON:
            _count(given, memory, out)
        else:
            change_staffing(given, memory, kind, place)
    for column, seconds in enumerate(out.completions[run.number]):
        if seconds < 0:
            out.completions[run.number, column] = run.time - given.state.now


@kernel
def _reset(given: NetworkInput, memory: NetworkMemory, out: NetworkRollouts) -> None:
    """Set the clock, the queues and the staffing back to now."""
    run = memory.run[0]
    now = given.state.now
    horizons = given.query.horizons
    run.time = now
    run.steps = len(memory.queues) // 4
    run.events = run.marked = run.horizon = run.arrivals = run.demand_period = 0
    run.awaited = run.awaited_now + (len(memory.queues) if len(horizons) else 0)
    run.jobs = run.open_jobs
    run.tasks = run.open_tasks
    run.free_job = run.free_task = NONE
    run.is_counting = len(horizons) > 0
    run.demand_noise = duration(1.0, given.demand.level_variance, draw(run, 0, FOR_DEMAND))
    out.completions[run.number].fill(-1.0)
    memory.chain_ends.fill(NONE)
    for node, queue in enumerate(memory.queues):
        queue.next_open = queue.first_open
        queue.later = queue.split_task = queue.next_idle = NONE
        queue.busy = queue.extra = queue.overtime = queue.split_picks = 0
        queue.pace = 1.0
        queue.is_marked = False
        queue.wait_is_known = not run.is_counting
        mark(memory, node)
    for row in range(len(given.state.idle) - 1, -1, -1):
        memory.queues[given.state.idle[row].node].next_idle = row
    for index, zone in enumerate(given.capacity.zones):
        state = memory.zones[index]
        state.pace = duration(1.0, zone.pace_variance, draw(run, 0, FOR_PACE + index))
        state.waiting_picks = state.picks_now
        state.open_orders = state.orders_now
        state.period = state.period_now - 1
        change_staffing(given, memory, PERIOD, index)
    for index, adjustment in enumerate(given.capacity.adjustments):
        if adjustment.end <= max(now, adjustment.start):
            continue
        if adjustment.start <= now:
            change_staffing(given, memory, ADJUSTED, index)
        else:
            schedule(memory, adjustment.start, ADJUSTED, index, NONE)
    if run.is_counting:
        schedule(memory, horizons[0], HORIZON, 0, NONE)
    schedule_arrival(given, memory)


@kernel
def _resume(given: NetworkInput, memory: NetworkMemory, out: NetworkRollouts) -> None:
    """Finish what is under way: trips, the closing of picked orders, and transfers."""
    run = memory.run[0]
    now = given.state.now
    end = now
    for row, server in enumerate(given.state.busy):
        queue = memory.queues[server.node]
        if not server.joins_previous:
            key = server.order + row
            pace = pace_at(given, memory, server.node)
            end = now + rest_of(server.step_mean * pace, server.step_scv, server.elapsed, draw(run, key, FOR_PICKS))
            end += duration(server.rest_mean * pace, server.rest_scv, draw(run, key, FOR_WALK))
            end += duration(server.stop, 1.0, draw(run, key, FOR_STOP))
            queue.busy += 1
        end += TIE_BREAK * server.joins_previous
        schedule(memory, end, SERVED_ALONG if server.joins_previous else SERVED, server.node, memory.busy_jobs[row])
    place = 0
    while memory.between[place, 0] != NONE:
        task = given.state.tasks[memory.between[place, 0]]
        index = memory.between[place, 1]
        job = job_at(memory, index)
        place += 1
        if task.station != inputs.IN_TRANSIT:
            zone = given.capacity.zones[task.zone]
            left = rest_of(zone.finish_mean, zone.finish_scv, now - task.ready, draw(run, job.key, FOR_FINISH))
            schedule(memory, now + left, FINISHED, zone.first_node, index)
        elif not job.open_zones and job.left_zones:
            go_on(given, memory, out, index, now - task.ready)


@kernel
def _count(given: NetworkInput, memory: NetworkMemory, out: NetworkRollouts) -> None:
    run = memory.run[0]
    for place, zone in enumerate(memory.zones):
        count = out.counts[run.number, run.horizon, place]
        count.waiting_picks = zone.waiting_picks
        count.open_orders = zone.open_orders
    run.horizon += 1
    run.is_counting = run.horizon < len(given.query.horizons)
    if run.is_counting:
        schedule(memory, given.query.horizons[run.horizon], HORIZON, 0, NONE)
