"""The simulation's two priority queues: a binary heap of events, and skew heaps of the tasks that wait at a node."""

from twin.simulation.inputs import Records, record
from twin.util.compiled import kernel

NONE = -1
EVENT = record(time=float, kind=int, place=int, job=int)
QUEUED = record(rank=float, ready=float, key=int, job=int, picks=int, work=float, is_known=bool, left=int, right=int)
"""A task in a queue. The lowest `rank` goes first, and among equals the first that was `ready`."""


@kernel
def push_event(events: Records, count: int, time: float, kind: int, place: int, job: int) -> None:
    hole = count
    while hole > 0 and events[(hole - 1) // 2].time > time:
        events[hole] = events[(hole - 1) // 2]
        hole = (hole - 1) // 2
    event = events[hole]
    event.time = time
    event.kind = kind
    event.place = place
    event.job = job


@kernel
def drop_first_event(events: Records, count: int) -> None:
    last = count - 1
    time = events[last].time
    hole = 0
    while 2 * hole + 1 < last:
        child = 2 * hole + 1
        if child + 1 < last and events[child + 1].time < events[child].time:
            child += 1
        if events[child].time >= time:
            break
        events[hole] = events[child]
        hole = child
    events[hole] = events[last]


@kernel
def goes_before(tasks: Records, one: int, other: int) -> bool:
    first = tasks[one]
    second = tasks[other]
    if first.rank != second.rank:
        return bool(first.rank < second.rank)
    return bool(first.ready < second.ready or (first.ready == second.ready and first.key < second.key))


@kernel
def merged(tasks: Records, one: int, other: int) -> int:
    """The root of the skew heap that two others make."""
    if one == NONE or other == NONE:
        return max(one, other)
    if goes_before(tasks, other, one):
        one, other = other, one
    root = one
    while True:
        right = tasks[one].right
        tasks[one].right = tasks[one].left
        if right == NONE:
            tasks[one].left = other
            return root
        if goes_before(tasks, other, right):
            right, other = other, right
        tasks[one].left = right
        one = right
