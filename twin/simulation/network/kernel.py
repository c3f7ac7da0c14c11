"""The network's discrete-event simulation: orders arrive, queue at nodes, are picked, and go on to the next zones.

A server that has begun a trip finishes it, also into a break. An order that is open in several zones goes on when all
are done with it.
"""

from contextlib import nullcontext
from threading import BoundedSemaphore
from typing import Any

import numpy as np

from twin.simulation.network import inputs
from twin.simulation.network.heaps import NONE, drop_first_event, goes_before, push_event, with_task, without_first
from twin.simulation.network.inputs import NetworkInput, NetworkRollouts
from twin.simulation.network.memory import NetworkMemory, cutoff_of, prepared, rank_of
from twin.simulation.network.random import STRATUM_OF_RUN, duration, rest_of, scrambled, uniform
from twin.util.compiled import Ints, compiled, kernel

_ARRIVAL, _ENTRY, _SERVED, _SERVED_ALONG, _FINISHED, _PERIOD, _ADJUSTED, _RESTORED, _HORIZON = range(9)
# What a draw is for. Those of a zone have its index added.
_GAP, _CLASS, _DEMAND = range(1, 4)
_ROUTE, _BASKET, _PICKS, _WALK, _FINISH, _TRANSFER, _PATIENCE, _PACE, _STOP = range(64, 640, 64)
_LINE = 1024
_FEWEST_ROOM = 512
_MOST_ROOM = 8_000_000
_MOST_STEPS = 20_000_000
_MUCH_ROOM = 20_000
_LARGE_RUNS = BoundedSemaphore(2)
"""Each takes tens of megabytes, so the peak must not depend on how many threads happen to look ahead at once."""
_TIE_BREAK = 1e-6
"""The seconds between a cart's orders. At one instant, their turn would depend on what else the heap holds."""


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
        np.empty((most, len(query.orders))),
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
    kind = _ARRIVAL
    while not run.out_of_room and run.steps < _MOST_STEPS:
        # Where one change of staffing ends as the next begins, nobody starts work in between.
        event = memory.events[0]
        is_changing = kind >= _PERIOD and run.events and event.kind >= _PERIOD and event.time == run.time
        while run.marked and not is_changing:
            run.marked -= 1
            _start_work(given, memory, out, memory.marked[run.marked])
        if not run.events or not (run.awaited or run.is_counting):
            break
        kind = event.kind
        place = event.place
        job = event.job
        run.time = event.time
        run.steps += 1
        drop_first_event(memory.events, run.events)
        run.events -= 1
        if kind == _ARRIVAL:
            _arrive(given, memory, out)
        elif kind == _ENTRY:
            _enter(given, memory, out, place, job)
        elif kind <= _FINISHED:
            _end_task(given, memory, out, kind, place, job)
        elif kind == _HORIZON:
            _count(given, memory, out)
        else:
            _change_staffing(given, memory, kind, place)
    for column, seconds in enumerate(out.completions[run.number]):
        if seconds < 0:
            out.completions[run.number, column] = run.time - given.state.now


@kernel
def _draw(run: Any, key: int, purpose: int) -> float:
    return uniform(key + run.seed, purpose, run.stratum)


@kernel
def _schedule(memory: NetworkMemory, time: float, kind: int, place: int, job: int) -> None:
    run = memory.run[0]
    if run.events == len(memory.events):
        run.out_of_room = True
    else:
        push_event(memory.events, run.events, time, kind, place, job)
        run.events += 1


@kernel
def _mark(memory: NetworkMemory, node: int) -> None:
    """Have a node looked at once this event is done."""
    if not memory.queues[node].is_marked:
        memory.queues[node].is_marked = True
        memory.marked[memory.run[0].marked] = node
        memory.run[0].marked += 1


@kernel
def _job(memory: NetworkMemory, index: int) -> Any:
    """An open order is set back only when a run first meets it, so that a short run is quick in any backlog."""
    run = memory.run[0]
    if index < run.open_jobs and memory.jobs[index].run != run.number:
        memory.jobs[index] = memory.jobs_now[index]
        memory.jobs[index].run = run.number
        for zone in range(len(memory.zones)):
            memory.pending[index, zone] = memory.pending_now[index, zone]
    return memory.jobs[index]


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
    run.demand_noise = duration(1.0, given.demand.level_variance, _draw(run, 0, _DEMAND))
    out.completions[run.number].fill(-1.0)
    memory.chain_ends.fill(NONE)
    for node, queue in enumerate(memory.queues):
        queue.next_open = queue.first_open
        queue.later = queue.split_task = queue.next_idle = NONE
        queue.busy = queue.extra = queue.overtime = queue.split_picks = 0
        queue.pace = 1.0
        queue.is_marked = False
        queue.wait_is_known = not run.is_counting
        _mark(memory, node)
    for row in range(len(given.state.idle) - 1, -1, -1):
        memory.queues[given.state.idle[row].node].next_idle = row
    for index, zone in enumerate(given.capacity.zones):
        state = memory.zones[index]
        state.pace = duration(1.0, zone.pace_variance, _draw(run, 0, _PACE + index))
        state.waiting_picks = state.picks_now
        state.open_orders = state.orders_now
        state.period = state.period_now - 1
        _change_staffing(given, memory, _PERIOD, index)
    for index, adjustment in enumerate(given.capacity.adjustments):
        if adjustment.end <= max(now, adjustment.start):
            continue
        if adjustment.start <= now:
            _change_staffing(given, memory, _ADJUSTED, index)
        else:
            _schedule(memory, adjustment.start, _ADJUSTED, index, NONE)
    if run.is_counting:
        _schedule(memory, horizons[0], _HORIZON, 0, NONE)
    _schedule_arrival(given, memory)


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
            pace = _pace(given, memory, server.node)
            end = now + rest_of(server.step_mean * pace, server.step_scv, server.elapsed, _draw(run, key, _PICKS))
            end += duration(server.rest_mean * pace, server.rest_scv, _draw(run, key, _WALK))
            end += duration(server.stop, 1.0, _draw(run, key, _STOP))
            queue.busy += 1
        end += _TIE_BREAK * server.joins_previous
        _schedule(memory, end, _SERVED_ALONG if server.joins_previous else _SERVED, server.node, memory.busy_jobs[row])
    place = 0
    while memory.between[place, 0] != NONE:
        task = given.state.tasks[memory.between[place, 0]]
        index = memory.between[place, 1]
        job = _job(memory, index)
        place += 1
        if task.station != inputs.IN_TRANSIT:
            zone = given.capacity.zones[task.zone]
            left = rest_of(zone.finish_mean, zone.finish_scv, now - task.ready, _draw(run, job.key, _FINISH))
            _schedule(memory, now + left, _FINISHED, zone.first_node, index)
        elif not job.open_zones and job.left_zones:
            _go_on(given, memory, out, index, now - task.ready)


@kernel
def _pace(given: NetworkInput, memory: NetworkMemory, node: int) -> float:
    queue = memory.queues[node]
    zone = memory.zones[queue.zone]
    period = given.capacity.periods[given.capacity.zones[queue.zone].first_period + zone.period]
    return float(queue.pace * zone.pace * period.pace)


@kernel
def _servers(given: NetworkInput, memory: NetworkMemory, node: int) -> int:
    queue = memory.queues[node]
    zone = given.capacity.zones[queue.zone]
    column = node - zone.first_node if zone.level_columns > 1 else 0
    level = given.capacity.levels[zone.first_level + memory.zones[queue.zone].period * zone.level_columns + column]
    rostered = max(level * given.capacity.nodes[node].scale + queue.extra, 0) if level else 0
    return int(rostered + queue.overtime)


@kernel
def _change_staffing(given: NetworkInput, memory: NetworkMemory, kind: int, place: int) -> None:
    """A zone's next period begins, or an adjustment begins or ends."""
    if kind == _PERIOD:
        zone = given.capacity.zones[place]
        memory.zones[place].period += 1
        following = memory.zones[place].period + 1
        if following < zone.periods:
            _schedule(memory, given.capacity.periods[zone.first_period + following].start, _PERIOD, place, NONE)
        for node in range(zone.first_node, zone.first_node + zone.nodes):
            _mark(memory, node)
        return
    adjustment = given.capacity.adjustments[place]
    queue = memory.queues[adjustment.node]
    sign = 1 if kind == _ADJUSTED else -1
    queue.extra += sign * adjustment.servers
    queue.overtime += sign * adjustment.overtime
    queue.pace *= adjustment.pace if kind == _ADJUSTED else 1 / adjustment.pace
    _mark(memory, adjustment.node)
    if kind == _ADJUSTED and adjustment.end < np.inf:
        _schedule(memory, adjustment.end, _RESTORED, place, NONE)


@kernel
def _schedule_arrival(given: NetworkInput, memory: NetworkMemory) -> None:
    """The next order's time, by inverting the cumulative rate."""
    run = memory.run[0]
    demand = given.demand
    edges = demand.plan.edges
    run.arrivals += 1
    chance = _draw(run, scrambled(run.arrivals), _GAP)
    left = -np.log(chance) if demand.gap_scv == 1 else duration(1.0, demand.gap_scv, chance)
    time = run.time
    while run.demand_period < len(edges) - 1:
        end = edges[run.demand_period + 1]
        if end > time:
            fading = np.exp((given.state.now - time) / demand.level_seconds) if demand.level_seconds < np.inf else 1.0
            rate = demand.plan.rates[run.demand_period] * (1 + (demand.level - 1) * fading) * run.demand_noise
            if rate * (end - time) > left:
                _schedule(memory, time + left / rate, _ARRIVAL, 0, NONE)
                return
            left -= rate * (end - time)
            time = end
        run.demand_period += 1


@kernel
def _arrive(given: NetworkInput, memory: NetworkMemory, out: NetworkRollouts) -> None:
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
    chance = _draw(run, job.key, _CLASS) if len(plan.leads) > 1 else 0.0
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
    first_zones = _route(given, last.first_route + last.routes, _draw(run, job.key, _ROUTE - 1))
    for zone in range(len(memory.zones)):
        memory.pending[index, zone] = 0
        if first_zones >> zone & 1:
            job.open_zones += 1
            _enter(given, memory, out, zone, index)
    _schedule_arrival(given, memory)


@kernel
def _route(given: NetworkInput, first: int, chance: float) -> int:
    while given.capacity.routes[first].up_to < chance:
        first += 1
    return int(given.capacity.routes[first].zones)


@kernel
def _enter(given: NetworkInput, memory: NetworkMemory, out: NetworkRollouts, place: int, index: int) -> None:
    """An order's picks join the queues of a zone."""
    run = memory.run[0]
    capacity = given.capacity
    zone = capacity.zones[place]
    job = _job(memory, index)
    chance = _draw(run, job.key, _BASKET + place) if zone.baskets > 1 else 0.0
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
        _mark(memory, node)


@kernel
def _first_waiting(memory: NetworkMemory, node: int) -> int:
    queue = memory.queues[node]
    if queue.split_picks:
        return int(queue.split_task)
    if queue.next_open == queue.last_open:
        return int(queue.later)
    waiting = memory.in_turn[queue.next_open]
    return int(queue.later if queue.later != NONE and goes_before(memory.tasks, queue.later, waiting) else waiting)


@kernel
def _start_work(given: NetworkInput, memory: NetworkMemory, out: NetworkRollouts, place: int) -> None:
    """Each free server of a node sets off with the next tasks."""
    run = memory.run[0]
    queue = memory.queues[place]
    node = given.capacity.nodes[place]
    queue.is_marked = False
    servers = _servers(given, memory, place)
    while queue.busy < servers and not run.out_of_room:
        first = _first_waiting(memory, place)
        if not queue.wait_is_known:
            rank = rank_of(node.serve, given.query.typical_due, given.query.typical_priority)
            if first == NONE or (memory.tasks[first].rank, memory.tasks[first].ready) > (rank, given.state.now):
                out.nodes[run.number, place].wait_now = run.time - given.state.now
                queue.wait_is_known = True
                run.awaited -= 1
        if first == NONE and not node.circulates:
            return
        _make_trip(given, memory, out, place, first)


@kernel
def _make_trip(given: NetworkInput, memory: NetworkMemory, out: NetworkRollouts, place: int, first: int) -> None:
    """One server takes a line, an order or a cart of orders, and their end is scheduled."""
    run = memory.run[0]
    queue = memory.queues[place]
    node = given.capacity.nodes[place]
    zone = given.capacity.zones[queue.zone]
    pace = _pace(given, memory, place)
    walking_pace = pace / queue.pace  # An adjustment slows picks alone.
    key = memory.tasks[first].key + queue.split_picks if first != NONE else scrambled(run.steps + queue.busy)
    elapsed = _unseen_seconds(given, memory, place, first)
    walk = rest_of(node.walk_mean * walking_pace, node.walk_scv, elapsed, _draw(run, key, _WALK + queue.zone))
    step = node.step * walking_pace * (node.trip_size > 0)
    picking = 0.0
    aboard = 0
    while first != NONE and aboard < max(node.trip_size, 1):
        task = memory.tasks[first]
        job = _job(memory, task.job)
        picks = _take(memory, place, first, node.trip_size == inputs.ANY_LINE)
        mean = (task.work / task.picks * node.pick_mean * pace + step) * picks
        scv = (node.known_pick_scv if task.is_known else node.pick_scv) / picks
        chance = _draw(run, task.key, _PICKS + queue.zone + _LINE * queue.split_picks)
        seconds = rest_of(mean, scv, elapsed if node.unseen == inputs.ALL_UNSEEN else 0.0, chance)
        waited = run.time - max(task.ready, given.state.now)
        if node.give_up_rate and _draw(run, job.key, _PATIENCE + queue.zone) > np.exp(-node.give_up_rate * waited):
            # It has left the queue. If it is asked about, the answer is when it would have been done.
            job.gave_up = True
            _schedule(memory, run.time + (walk + seconds) * (job.asked != NONE), _SERVED_ALONG, place, task.job)
        else:
            memory.aboard[aboard] = task.job
            aboard += 1
            picking += seconds
            if len(given.query.horizons):
                share = 1 / max(node.trip_size, 1)
                _tally(out, run, queue.zone, job, waited, mean + node.walk_mean * walking_pace * share)
                if 0 < job.horizon < len(given.query.horizons):
                    out.nodes[run.number, place].picks += picks
                    before_pick = walk + picking - seconds * (picks + 1) / (2 * picks)
                    out.nodes[run.number, place].waited += picks * (waited + before_pick)
        if not queue.split_picks and first >= run.open_tasks:
            task.left = run.free_task
            run.free_task = first
        first = _first_waiting(memory, place)
    if not aboard and not node.circulates:
        return
    end = run.time + walk + picking - step * (aboard > 0)
    if node.trip_size > 1:
        end += duration(zone.finish_mean, zone.finish_scv, _draw(run, key, _FINISH))
    end = max(end, run.time)
    queue.busy += 1
    _schedule(memory, end, _SERVED, place, memory.aboard[0] if aboard else NONE)
    for member in range(1, aboard):
        _schedule(memory, end + member * _TIE_BREAK, _SERVED_ALONG, place, memory.aboard[member])


@kernel
def _unseen_seconds(given: NetworkInput, memory: NetworkMemory, place: int, first: int) -> float:
    """How long a server that seems idle now may have been at its next task already."""
    queue = memory.queues[place]
    idle = given.state.idle
    now = given.state.now
    if memory.run[0].time > now or first == NONE or given.capacity.nodes[place].unseen == inputs.NOTHING_UNSEEN:
        return 0.0
    if queue.next_idle == NONE or queue.next_idle == len(idle) or idle[queue.next_idle].node != place:
        return 0.0
    queue.next_idle += 1
    return float(now - max(idle[queue.next_idle - 1].since, memory.tasks[first].ready))


@kernel
def _take(memory: NetworkMemory, place: int, first: int, one_line: bool) -> int:
    """Take a node's first task out of its queue, or one line of it. Returns the number of picks."""
    queue = memory.queues[place]
    task = memory.tasks[first]
    if queue.split_picks:
        queue.split_picks -= 1
    else:
        if first == queue.later:
            queue.later = without_first(memory.tasks, first, memory.chain_ends[place])
        else:
            queue.next_open += 1
        if one_line:
            queue.split_task = first
            queue.split_picks = task.picks - 1
            memory.pending[task.job, queue.zone] += task.picks - 1
    picks = 1 if one_line else task.picks
    memory.zones[queue.zone].waiting_picks -= picks
    return int(picks)


@kernel
def _tally(out: NetworkRollouts, run: Any, zone: int, job: Any, waited: float, work: float) -> None:
    out.work[run.number, job.cutoff, job.horizon, zone] += work
    if job.cutoff != NONE:
        out.queueing[run.number, job.cutoff, zone] += waited


@kernel
def _end_task(
    given: NetworkInput, memory: NetworkMemory, out: NetworkRollouts, kind: int, node: int, index: int
) -> None:
    """A task is picked, or an order is closed. After an order's last task in a zone, it is closed and leaves."""
    run = memory.run[0]
    place = memory.queues[node].zone
    if kind == _SERVED:
        memory.queues[node].busy -= 1
        _mark(memory, node)
    if index == NONE:
        return
    job = _job(memory, index)
    zone = given.capacity.zones[place]
    if memory.pending[index, place] > 1:
        memory.pending[index, place] -= 1
    elif kind != _FINISHED and zone.finish_mean > 0 and given.capacity.nodes[node].trip_size <= 1:
        closing = duration(zone.finish_mean, zone.finish_scv, _draw(run, job.key, _FINISH + place))
        _schedule(memory, run.time + closing, _FINISHED, node, index)
    else:
        memory.pending[index, place] = 0
        memory.zones[place].open_orders -= 1
        job.open_zones -= 1
        job.left_zones |= 1 << place
        if not job.open_zones:
            _go_on(given, memory, out, index, 0.0)


@kernel
def _go_on(given: NetworkInput, memory: NetworkMemory, out: NetworkRollouts, index: int, elapsed: float) -> None:
    """Send an order to its next zones, but to none that it can still reach through another of them."""
    run = memory.run[0]
    job = memory.jobs[index]
    zones = given.capacity.zones
    for place, zone in enumerate(zones):
        if job.left_zones >> place & 1 and zone.routes:
            job.bound_for |= _route(given, zone.first_route, _draw(run, job.key, _ROUTE + place))
    job.left_zones = 0
    if job.gave_up and job.asked == NONE:
        job.bound_for = 0
    later = 0
    for place, zone in enumerate(zones):
        if job.bound_for >> place & 1 and not later >> place & 1:
            chance = _draw(run, job.key, _TRANSFER + place)
            transfer = rest_of(zone.transfer_mean, zone.transfer_scv, elapsed, chance)
            _schedule(memory, run.time + transfer, _ENTRY, place, index)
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
        _schedule(memory, given.query.horizons[run.horizon], _HORIZON, 0, NONE)
