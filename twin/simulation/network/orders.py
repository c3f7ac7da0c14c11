"""An order's way through the network simulation: it arrives, enters zones, leaves them, and is counted.

An order that is open in several zones goes on when all are done with it.
"""

import numpy as np

from twin.simulation.network import inputs
from twin.simulation.network.heaps import NONE, with_task
from twin.simulation.network.inputs import NetworkInput, NetworkRollouts
from twin.simulation.network.memory import NetworkMemory, cutoff_of, rank_of
from twin.simulation.network.random import duration, rest_of, scrambled
from twin.simulation.network.steps import (
    ARRIVAL,
    ENTRY,
    FINISHED,
    FOR_BASKET,
    FOR_CLASS,
    FOR_FINISH,
    FOR_GAP,
    FOR_ROUTE,
    FOR_TRANSFER,
    SERVED,
    draw,
    job_at,
    mark,
    schedule,
)
from twin.util.compiled import kernel


@kernel
def schedule_arrival(given: NetworkInput, memory: NetworkMemory) -> None:
    """The next order's time, by inverting the cumulative rate."""
    run = memory.run[0]
    demand = given.demand
    edges = demand.plan.edges
    run.arrivals += 1
    chance = draw(run, scrambled(run.arrivals), FOR_GAP)
    left = -np.log(chance) if demand.gap_scv == 1 else duration(1.0, demand.gap_scv, chance)
    time = run.time
    while run.demand_period < len(edges) - 1:
        end = edges[run.demand_period + 1]
        if end > time:
            fading = np.exp((given.state.now - time) / demand.level_seconds) if demand.level_seconds < np.inf else 1.0
            rate = demand.plan.rates[run.demand_period] * (1 + (demand.level - 1) * fading) * run.demand_noise
            if rate * (end - time) > left:
                schedule(memory, time + left / rate, ARRIVAL, 0, NONE)
                return
            left -= rate * (end - time)
            time = end
        run.demand_period += 1


@kernel
def arrive(given: NetworkInput, memory: NetworkMemory, out: NetworkRollouts) -> None:
    """A new order is created, with a class and first zones drawn for it."""
    run = memory.run[0]
    index = run.free_job
    if index != NONE:
        run.free_job = memory.jobs[index].next_free
    elif run.jobs < len(memory.jobs):
        index = run.jobs
        run.jobs += 1
    else:
        run.out_of_room = True
        return
    plan = given.demand.plan
    job = memory.jobs[index]
    job.key = scrambled(run.arrivals)
    chance = draw(run, job.key, FOR_CLASS) if len(plan.leads) > 1 else 0.0
    of_class = 0
    while plan.shares[run.demand_period, of_class] < chance:
        of_class += 1
    cutoff = plan.dues[run.demand_period, of_class]
    job.created = run.time
    job.due = run.time + plan.leads[of_class] if np.isnan(cutoff) else cutoff
    job.priority = plan.priorities[of_class]
    job.cutoff = cutoff_of(given.query.cutoffs, given.query.cutoffs_from, job.due)
    job.horizon = run.horizon
    job.is_awaited = job.cutoff != NONE or (given.query.averages and run.is_counting and run.horizon > 0)
    job.asked = job.aboard = NONE
    job.size = job.open_zones = job.left_zones = job.bound_for = 0
    job.gave_up = False
    run.awaited += job.is_awaited
    if job.cutoff != NONE:
        out.cutoffs[run.number, job.cutoff].to_come += 1
    last = given.capacity.zones[len(memory.zones) - 1]
    first_zones = _route(given, last.first_route + last.routes, draw(run, job.key, FOR_ROUTE - 1))
    for zone in range(len(memory.zones)):
        memory.pending[index, zone] = 0
        if first_zones >> zone & 1:
            job.open_zones += 1
            enter(given, memory, out, zone, index)
    schedule_arrival(given, memory)


@kernel
def _route(given: NetworkInput, first: int, chance: float) -> int:
    while given.capacity.routes[first].up_to < chance:
        first += 1
    return int(given.capacity.routes[first].zones)


@kernel
def enter(given: NetworkInput, memory: NetworkMemory, out: NetworkRollouts, place: int, index: int) -> None:
    """An order's picks join the queues of a zone."""
    run = memory.run[0]
    capacity = given.capacity
    zone = capacity.zones[place]
    job = job_at(memory, index)
    chance = draw(run, job.key, FOR_BASKET + place) if zone.baskets > 1 else 0.0
    low, high = zone.first_basket, zone.first_basket + zone.baskets - 1
    while low < high:
        middle = (low + high) // 2
        if capacity.baskets[middle].up_to < chance:
            low = middle + 1
        else:
            high = middle
    basket = capacity.baskets[low]
    keeps_lines = zone.keeps_lines and job.size > 0
    job.size = job.size or basket.lines
    memory.zones[place].open_orders += 1
    if run.is_counting:
        out.counts[run.number, run.horizon, place].entered += 1
    for row in range(basket.first_part, basket.first_part + basket.parts):
        part = capacity.parts[row]
        slot = run.free_task
        if slot != NONE:
            run.free_task = memory.tasks[slot].left
        elif run.tasks < len(memory.tasks):
            slot = run.tasks
            run.tasks += 1
        else:
            run.out_of_room = True
            return
        node = zone.first_node + part.station
        task = memory.tasks[slot]
        task.rank = rank_of(capacity.nodes[node].serve, job.due, job.priority)
        task.ready = run.time
        task.key = job.key + part.station
        task.job = index
        task.picks = max(round(part.picks * job.size / basket.lines), 1) if keeps_lines else part.picks
        task.work = task.picks * capacity.size_factors[place, min(job.size, inputs.MOST_SIZE)]
        task.is_known = capacity.size_factors[place, 0] > 0
        memory.queues[node].later = with_task(memory.tasks, memory.queues[node].later, memory.chain_ends[node], slot)
        memory.pending[index, place] += 1
        memory.zones[place].waiting_picks += task.picks
        mark(memory, node)


@kernel
def end_task(
    given: NetworkInput, memory: NetworkMemory, out: NetworkRollouts, kind: int, node: int, index: int
) -> None:
    """A task is picked, or an order is closed. After an order's last task in a zone, it is closed and leaves."""
    run = memory.run[0]
    place = memory.queues[node].zone
    if kind == SERVED:
        memory.queues[node].busy -= 1
        mark(memory, node)
    if index == NONE:
        return
    job = job_at(memory, index)
    zone = given.capacity.zones[place]
    if memory.pending[index, place] > 1:
        memory.pending[index, place] -= 1
    elif kind != FINISHED and zone.finish_mean > 0 and given.capacity.nodes[node].trip_size <= 1:
        closing = duration(zone.finish_mean, zone.finish_scv, draw(run, job.key, FOR_FINISH + place))
        schedule(memory, run.time + closing, FINISHED, node, index)
    else:
        memory.pending[index, place] = 0
        memory.zones[place].open_orders -= 1
        job.open_zones -= 1
        job.left_zones |= 1 << place
        if job.asked != NONE and given.query.first_stays:
            column = len(given.query.orders) + job.asked
            if out.completions[run.number, column] < 0:
                out.completions[run.number, column] = run.time - given.state.now
        if not job.open_zones:
            go_on(given, memory, out, index, 0.0)


@kernel
def go_on(given: NetworkInput, memory: NetworkMemory, out: NetworkRollouts, index: int, elapsed: float) -> None:
    """Send an order to its next zones, but to none that it can still reach through another of them."""
    run = memory.run[0]
    job = memory.jobs[index]
    zones = given.capacity.zones
    for place, zone in enumerate(zones):
        if job.left_zones >> place & 1 and zone.routes:
            job.bound_for |= _route(given, zone.first_route, draw(run, job.key, FOR_ROUTE + place))
    job.left_zones = 0
    if job.gave_up and job.asked == NONE:
        job.bound_for = 0
    later = 0
    for place, zone in enumerate(zones):
        if job.bound_for >> place & 1 and not later >> place & 1:
            chance = draw(run, job.key, FOR_TRANSFER + place)
            transfer = rest_of(zone.transfer_mean, zone.transfer_scv, elapsed, chance)
            schedule(memory, run.time + transfer, ENTRY, place, index)
            job.bound_for ^= 1 << place
            job.open_zones += 1
            later |= zone.downstream
    if job.open_zones:
        return
    run.awaited -= job.is_awaited
    if job.asked != NONE:
        out.completions[run.number, job.asked] = run.time - given.state.now
    if job.cutoff != NONE and not job.gave_up:
        cutoff = out.cutoffs[run.number, job.cutoff]
        cutoff.late += run.time > job.due
        cutoff.finish = run.time
    if 0 < job.horizon < len(given.query.horizons) and not job.gave_up:
        out.totals[run.number].orders += 1
        out.totals[run.number].seconds += run.time - job.created
    if index >= run.open_jobs:
        job.next_free = run.free_job
        run.free_job = index
