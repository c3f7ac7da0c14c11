"""The servers' trips in the network simulation. One who has begun a trip finishes it, also into a break."""

from typing import Any

import numpy as np

from twin.simulation.network import inputs
from twin.simulation.network.heaps import NONE, goes_before, without_first
from twin.simulation.network.inputs import NetworkInput, NetworkRollouts
from twin.simulation.network.memory import NetworkMemory, rank_of
from twin.simulation.network.random import duration, rest_of, scrambled
from twin.simulation.network.staffing import pace_at, servers_at
from twin.simulation.network.steps import (
    FOR_FINISH,
    FOR_LINE,
    FOR_PATIENCE,
    FOR_PICKS,
    FOR_WALK,
    SERVED,
    SERVED_ALONG,
    TIE_BREAK,
    draw,
    job_at,
    schedule,
)
from twin.util.compiled import kernel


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
def start_work(given: NetworkInput, memory: NetworkMemory, out: NetworkRollouts, place: int) -> None:
    """Each free server of a node sets off with the next tasks."""
    run = memory.run[0]
    queue = memory.queues[place]
    node = given.capacity.nodes[place]
    queue.is_marked = False
    servers = servers_at(given, memory, place)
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
    pace = pace_at(given, memory, place)
    walking_pace = pace / queue.pace  # An adjustment slows picks alone.
    key = memory.tasks[first].key + queue.split_picks if first != NONE else scrambled(run.steps + queue.busy)
    elapsed = _unseen_seconds(given, memory, place, first)
    walk = rest_of(node.walk_mean * walking_pace, node.walk_scv, elapsed, draw(run, key, FOR_WALK + queue.zone))
    step = node.step * walking_pace * (node.trip_size > 0)
    picking = 0.0
    aboard = 0
    while first != NONE and aboard < max(node.trip_size, 1):
        task = memory.tasks[first]
        job = job_at(memory, task.job)
        picks = _take(memory, place, first, node.trip_size == inputs.ANY_LINE)
        mean = (task.work / task.picks * node.pick_mean * pace + step) * picks
        scv = (node.known_pick_scv if task.is_known else node.pick_scv) / picks
        chance = draw(run, task.key, FOR_PICKS + queue.zone + FOR_LINE * queue.split_picks)
        seconds = rest_of(mean, scv, elapsed if node.unseen == inputs.ALL_UNSEEN else 0.0, chance)
        waited = run.time - max(task.ready, given.state.now)
        if node.give_up_rate and draw(run, job.key, FOR_PATIENCE + queue.zone) > np.exp(-node.give_up_rate * waited):
            # It has left the queue. If it is asked about, the answer is when it would have been done.
            job.gave_up = True
            schedule(memory, run.time + (walk + seconds) * (job.asked != NONE), SERVED_ALONG, place, task.job)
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
        end += duration(zone.finish_mean, zone.finish_scv, draw(run, key, FOR_FINISH))
    end = max(end, run.time)
    queue.busy += 1
    schedule(memory, end, SERVED, place, memory.aboard[0] if aboard else NONE)
    for member in range(1, aboard):
        schedule(memory, end + member * TIE_BREAK, SERVED_ALONG, place, memory.aboard[member])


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
