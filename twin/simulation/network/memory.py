"""The memory that all runs of a network simulation use in turn, filled with the orders that are open now."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twin.simulation.inputs import Records, record
from twin.simulation.network.heaps import CHAINS, EVENT, NONE, QUEUED, with_task, without_first
from twin.simulation.network.inputs import BY_DUE, BY_PRIORITY, FIRST_OF_ALL, IN_TRANSIT, NO_ORDER, NetworkInput
from twin.simulation.network.random import scrambled
from twin.util.compiled import Floats, Ints, compiled, kernel

JOB = record(
    key=int,
    created=float,
    due=float,
    priority=float,
    left_zones=int,  # Bits: those that it has left and not yet gone on from.
    bound_for=int,  # Bits: those that it will enter once other zones are done with it.
    size=np.int32,
    asked=np.int32,  # Its column among the completions, or NONE.
    cutoff=np.int32,
    horizon=np.int32,  # The first one after its creation.
    open_zones=np.int32,
    aboard=np.int32,  # The node at which it is on a trip now.
    run=np.int32,  # The last one that has set it back to how it is now.
    next_free=np.int32,
    last_node=np.int32,
    last_task=np.int32,  # The last that it was given while the open orders were read in.
    is_awaited=bool,  # The run goes on until it has left.
    gave_up=bool,
)
"""An order in the simulation."""
QUEUE = record(
    zone=int,
    first_open=int,
    last_open=int,
    next_open=int,  # The tasks that wait now lie in turn between `first_open` and `last_open`.
    later=int,  # The root of the heap of those that come later.
    split_task=int,  # The task whose lines are being handed out one by one, and how many are left.
    split_picks=int,
    busy=int,
    extra=int,
    overtime=int,
    pace=float,
    next_idle=int,
    is_marked=bool,
    wait_is_known=bool,
)
"""A node during a run."""
ZONE_STATE = record(
    period=int, period_now=int, pace=float, waiting_picks=float, open_orders=float, picks_now=float, orders_now=float
)
RUN = record(
    number=int,
    stratum=int,
    seed=int,
    time=float,
    steps=int,
    events=int,
    marked=int,
    awaited=int,
    awaited_now=int,
    horizon=int,
    open_jobs=int,
    jobs=int,
    free_job=int,
    open_tasks=int,
    tasks=int,
    free_task=int,
    arrivals=int,
    demand_period=int,
    demand_noise=float,
    is_counting=bool,
    out_of_room=bool,
)


class NetworkMemory(NamedTuple):
    """The open orders come first among the jobs and the tasks. `pending` counts a job's tasks in each zone."""

    run: Records
    jobs: Records
    pending: NDArray[np.int32]
    jobs_now: Records
    pending_now: NDArray[np.int32]
    tasks: Records
    in_turn: Ints
    queues: Records
    chain_ends: Ints
    """By node."""
    zones: Records
    events: Records
    marked: Ints
    """The nodes at which work may be able to start."""
    busy_jobs: Ints
    """The job of each busy server."""
    between: Ints
    """The open tasks of orders that are in transit or have had their last pick, each with its job."""
    aboard: Ints
    """The jobs of the trip that is being made up."""


@kernel
def rank_of(serve: int, due: float, priority: float) -> float:
    if priority >= FIRST_OF_ALL:
        return -np.inf
    return due if serve == BY_DUE else -priority if serve == BY_PRIORITY else 0.0


@kernel
def cutoff_of(dues: Floats, dues_from: Floats, due: float) -> int:
    """The cut-off that is exactly at `due`, else the first that spans it."""
    low, high = 0, len(dues)
    while low < high:
        middle = (low + high) // 2
        if dues[middle] < due:
            low = middle + 1
        else:
            high = middle
    while low < len(dues):
        if dues_from[low] < due or dues[low] == due:
            return low
        low += 1
    return NONE


@kernel
def _slot(table: Ints, jobs: Records, key: int) -> int:
    """Where a key is or belongs in a hash table of jobs, by linear probing."""
    slot = key % len(table)
    while table[slot] != NONE and jobs[table[slot]].key != key:
        slot = (slot + 1) % len(table)
    return slot


@compiled
def prepared(given: NetworkInput, seed: int, room: int) -> NetworkMemory:
    """`room` is for the orders, tasks and events that come later."""
    state, _, capacity, query = given
    count = len(state.tasks)
    zones = len(capacity.zones)
    nodes = len(capacity.nodes)
    memory = NetworkMemory(
        np.zeros(1, RUN),
        np.empty(count + room, JOB),
        np.empty((count + room, zones), np.int32),
        np.empty(count, JOB),
        np.zeros((count, zones), np.int32),
        np.empty(count + room, QUEUED),
        np.empty(count, np.int64),
        np.zeros(nodes, QUEUE),
        np.full((nodes, CHAINS), NONE),
        np.zeros(zones, ZONE_STATE),
        np.empty(count + room + len(state.busy) + 2 * len(capacity.adjustments) + zones + 2, EVENT),
        np.empty(nodes, np.int64),
        np.empty(len(state.busy), np.int64),
        np.empty((count + 1, 2), np.int64),
        np.empty(count + room, np.int64),
    )
    memory.run[0].seed = scrambled(seed) >> 8
    table = np.full(2 * count + 3, NONE)
    _add_jobs(given, memory, table)
    for row, server in enumerate(state.busy):
        job = NONE if server.order == NO_ORDER else table[_slot(table, memory.jobs_now, server.order)]
        memory.busy_jobs[row] = job
        if job != NONE:
            memory.pending_now[job, memory.queues[server.node].zone] += 1
            if server.whole_order:
                memory.jobs_now[job].aboard = server.node
    for column, key in enumerate(query.orders):
        job = table[_slot(table, memory.jobs_now, key)]
        if job != NONE:
            memory.jobs_now[job].asked = column
            memory.jobs_now[job].is_awaited = True
    _queue_tasks(given, memory, table)
    return memory


@kernel
def _add_jobs(given: NetworkInput, memory: NetworkMemory, table: Ints) -> None:
    run = memory.run[0]
    for index, zone in enumerate(given.capacity.zones):
        for node in range(zone.first_node, zone.first_node + zone.nodes):
            memory.queues[node].zone = index
            memory.queues[node].later = NONE
        for period in range(1, zone.periods):
            if given.capacity.periods[zone.first_period + period].start > given.state.now:
                break
            memory.zones[index].period_now = period
    for task in given.state.tasks:
        slot = _slot(table, memory.jobs_now, task.order)
        if table[slot] != NONE:
            continue
        table[slot] = run.open_jobs
        memory.jobs[run.open_jobs].run = NONE
        job = memory.jobs_now[run.open_jobs]
        run.open_jobs += 1
        job.key = task.order
        job.created = task.created
        job.due = task.due
        job.priority = task.priority
        job.size = task.size
        job.cutoff = cutoff_of(given.query.cutoffs, given.query.cutoffs_from, task.due)
        job.is_awaited = job.cutoff != NONE
        job.asked = job.aboard = job.last_node = job.next_free = NONE
        job.horizon = job.open_zones = job.left_zones = job.bound_for = 0
        job.gave_up = False


@kernel
def _queue_tasks(given: NetworkInput, memory: NetworkMemory, table: Ints) -> None:
    """Put each node's waiting tasks in turn, by heapsort, and list the orders that wait for no server."""
    run = memory.run[0]
    tasks = memory.tasks
    for task in given.state.tasks:
        job = table[_slot(table, memory.jobs_now, task.order)]
        zone = given.capacity.zones[task.zone]
        node = zone.first_node + (task.station if 0 <= task.station < zone.nodes else task.order % zone.nodes)
        owner = memory.jobs_now[job]
        if task.station == IN_TRANSIT or not task.picks or owner.aboard == node:
            continue
        memory.zones[task.zone].picks_now += task.picks
        if owner.last_node == node:  # Stations that are one node.
            tasks[owner.last_task].picks += task.picks
            tasks[owner.last_task].work += task.work
        else:
            owner.last_node = node
            owner.last_task = run.open_tasks
            queued = tasks[run.open_tasks]
            queued.rank = rank_of(given.capacity.nodes[node].serve, task.due, task.priority)
            queued.ready = task.ready
            queued.key = task.order + node
            queued.job = job
            queued.picks = task.picks
            queued.work = task.work
            queued.is_known = True
            memory.queues[node].later = with_task(
                tasks, memory.queues[node].later, memory.chain_ends[node], run.open_tasks
            )
            memory.pending_now[job, task.zone] += 1
            run.open_tasks += 1
    between = 0
    for row, task in enumerate(given.state.tasks):
        job = table[_slot(table, memory.jobs_now, task.order)]
        if task.station == IN_TRANSIT or not memory.pending_now[job, task.zone]:
            memory.between[between, 0] = row
            memory.between[between, 1] = job
            between += 1
            memory.pending_now[job, task.zone] = task.station != IN_TRANSIT
        if task.station == IN_TRANSIT:
            memory.jobs_now[job].left_zones |= 1 << task.zone
    memory.between[between, 0] = NONE
    for job in range(run.open_jobs):
        run.awaited_now += memory.jobs_now[job].is_awaited
        for index in range(len(memory.zones)):
            memory.jobs_now[job].open_zones += memory.pending_now[job, index] > 0
            memory.zones[index].orders_now += memory.pending_now[job, index] > 0
    place = 0
    for node, queue in enumerate(memory.queues):
        queue.first_open = place
        while queue.later != NONE:
            memory.in_turn[place] = queue.later
            place += 1
            queue.later = without_first(tasks, queue.later, memory.chain_ends[node])
        queue.last_open = place
