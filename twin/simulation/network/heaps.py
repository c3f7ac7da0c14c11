"""The simulation's two priority queues: a 4-ary heap of events, and skew heaps of the tasks that wait at a node.

Tasks mostly come in a few ascending sequences, such as one for each cut-off. As in patience sorting, a task is chained
behind the last one of such a sequence, and only each chain's first is in the heap. So the heap stays small.
"""

from twin.simulation.inputs import Records, record
from twin.util.compiled import Ints, kernel

NONE = -1
EVENT = record(time=float, kind=int, place=int, job=int)
CHAINS = 4
"""The most chains of one queue that are still added to."""
QUEUED = record(
    rank=float, ready=float, key=int, job=int, picks=int, work=float, is_known=bool, left=int, right=int, behind=int
)
"""A task in a queue. The lowest `rank` goes first, and among equals the first that was `ready`."""


@kernel
def push_event(events: Records, count: int, time: float, kind: int, place: int, job: int) -> None:
    hole = count
    while hole > 0 and events[(hole - 1) >> 2].time > time:
        events[hole] = events[(hole - 1) >> 2]
        hole = (hole - 1) >> 2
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
    while 4 * hole + 1 < last:
        child = 4 * hole + 1
        # With no branch, since no processor could predict it. The last event stands in for children that are missing.
        left = _earlier(events, child, min(child + 1, last))
        child = _earlier(events, left, _earlier(events, min(child + 2, last), min(child + 3, last)))
        if events[child].time >= time:
            break
        events[hole] = events[child]
        hole = child
    events[hole] = events[last]


@kernel
def _earlier(events: Records, one: int, other: int) -> int:
    return int(one + (other - one) * (events[other].time < events[one].time))


@kernel
def goes_before(tasks: Records, one: int, other: int) -> bool:
    first = tasks[one]
    second = tasks[other]
    if first.rank != second.rank:
        return bool(first.rank < second.rank)
    return bool(first.ready < second.ready or (first.ready == second.ready and first.key < second.key))


@kernel
def with_task(tasks: Records, root: int, ends: Ints, new: int) -> int:
    """A queue's root after a task has joined it. `ends` has the last task of each chain, or NONE."""
    tasks[new].left = tasks[new].right = tasks[new].behind = NONE
    nearest = NONE
    spare = new % CHAINS
    for chain in range(CHAINS):
        end = ends[chain]
        if end == NONE:
            spare = chain
        elif goes_before(tasks, end, new) and (nearest == NONE or goes_before(tasks, ends[nearest], end)):
            nearest = chain
    if nearest == NONE:
        ends[spare] = new
        return _merged(tasks, root, new)
    tasks[ends[nearest]].behind = new
    ends[nearest] = new
    return root


@kernel
def without_first(tasks: Records, root: int, ends: Ints) -> int:
    """A queue's root after its first task has left."""
    first = tasks[root]
    for chain in range(CHAINS):
        if ends[chain] == root:
            ends[chain] = NONE
    return _merged(tasks, _merged(tasks, first.left, first.right), first.behind)


@kernel
def _merged(tasks: Records, one: int, other: int) -> int:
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
