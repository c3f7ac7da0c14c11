"""What all steps of the network simulation use: the kinds of event, random draws, and scheduling."""

from typing import Any

from twin.simulation.network.heaps import push_event
from twin.simulation.network.memory import NetworkMemory
from twin.simulation.network.random import uniform
from twin.util.compiled import kernel

ARRIVAL, ENTRY, SERVED, SERVED_ALONG, FINISHED, PERIOD, ADJUSTED, RESTORED, HORIZON = range(9)
# What a draw is for. Those of a zone have its index added.
FOR_GAP, FOR_CLASS, FOR_DEMAND = range(1, 4)
FOR_ROUTE, FOR_BASKET, FOR_PICKS, FOR_WALK, FOR_FINISH = range(64, 384, 64)
FOR_TRANSFER, FOR_PATIENCE, FOR_PACE, FOR_STOP = range(384, 640, 64)
FOR_LINE = 1024
TIE_BREAK = 1e-6
"""The seconds between a cart's orders. At one instant, their turn would depend on what else the heap holds."""


@kernel
def draw(run: Any, key: int, purpose: int) -> float:
    return uniform(key + run.seed, purpose, run.stratum)


@kernel
def schedule(memory: NetworkMemory, time: float, kind: int, place: int, job: int) -> None:
    run = memory.run[0]
    if run.events == len(memory.events):
        run.out_of_room = True
    else:
        push_event(memory.events, run.events, time, kind, place, job)
        run.events += 1


@kernel
def mark(memory: NetworkMemory, node: int) -> None:
    """Have a node looked at once this event is done."""
    if not memory.queues[node].is_marked:
        memory.queues[node].is_marked = True
        memory.marked[memory.run[0].marked] = node
        memory.run[0].marked += 1


@kernel
def job_at(memory: NetworkMemory, index: int) -> Any:
    """An open order is set back only when a run first meets it, so that a short run is quick in any backlog."""
    run = memory.run[0]
    if index < run.open_jobs and memory.jobs[index].run != run.number:
        memory.jobs[index] = memory.jobs_now[index]
        memory.jobs[index].run = run.number
        for zone in range(len(memory.zones)):
            memory.pending[index, zone] = memory.pending_now[index, zone]
    return memory.jobs[index]
