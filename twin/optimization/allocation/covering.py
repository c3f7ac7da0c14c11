"""Which racks a batch's lines are picked from: a greedy set cover, within the stock."""

from twin.optimization.allocation.edits import find_visit, give_back, join, leave, new_mark, take, touch
from twin.optimization.allocation.tables import CANDIDATES, NOWHERE, PENDING, Tables, below, uniform
from twin.util.compiled import kernel

_SHORTEST_TRIP = 1e-9


@kernel
def _at_hand(t: Tables, source: int, batch: int, opened: int) -> bool:
    """Whether the bin's rack comes to the batch already, or has just been chosen for it."""
    rack = t.bins[source].rack
    return bool(t.racks[rack].opened == opened or find_visit(t, rack, batch) != NOWHERE)


@kernel
def _take_at_hand(t: Tables, line: int, batch: int, opened: int) -> int:
    """Serve a line with no further rack, from one bin if one is enough. Failing that, return the units missing."""
    row = t.lines[line]
    missing, chosen, enough = row.qty + 0, NOWHERE, 0
    for source in range(row.first_bin, row.end_bin):
        if _at_hand(t, source, batch, opened):
            missing -= t.bins[source].left
            if t.bins[source].left >= row.qty:
                enough += 1
                if enough == 1 or below(t, enough) == 0:
                    chosen = source
    if missing > 0:
        return int(missing)
    if chosen != NOWHERE:
        take(t, line, chosen, row.qty, batch)
        return 0
    missing = row.qty
    for source in range(row.first_bin, row.end_bin):
        qty = min(missing, t.bins[source].left)
        if qty > 0 and _at_hand(t, source, batch, opened):
            take(t, line, source, qty, batch)
            missing -= qty
    return 0


@kernel
def _best_rack(t: Tables, pending: int, batch: int, opened: int, by_units: bool, noise: float) -> int:
    """The rack that supplies most for its distance, counted in units or in lines."""
    count = 0
    for index in range(pending):
        line = t.lines[t.lists[PENDING, index]]
        for source in range(line.first_bin, line.end_bin):
            supplied = min(t.bins[source].left, line.missing)
            if supplied > 0 and not _at_hand(t, source, batch, opened):
                rack = t.racks[t.bins[source].rack]
                if rack.score == 0:
                    t.lists[CANDIDATES, count] = t.bins[source].rack
                    count += 1
                rack.score += supplied if by_units else (supplied / line.missing) ** 2
    best, best_rate = NOWHERE, 0.0
    for index in range(count):
        candidate = t.lists[CANDIDATES, index]
        rate = t.racks[candidate].score / (t.trips[candidate, t.batches[batch].station] + _SHORTEST_TRIP)
        rate *= 1 + noise * uniform(t)
        t.racks[candidate].score = 0
        if rate > best_rate:
            best, best_rate = candidate, rate
    return best


@kernel
def cover(t: Tables, pending: int, batch: int, first_rack: int, by_units: bool, noise: float) -> None:
    """Give parts to the first `pending` lines of the PENDING list, starting with `first_rack` unless it is NOWHERE.

    This always succeeds, since the floor's stock covers its orders and a line may be split over any racks.
    """
    opened, rack = new_mark(t), first_rack
    while True:
        if rack != NOWHERE:
            t.racks[rack].opened = opened
        unserved = 0
        for index in range(pending):
            line = t.lists[PENDING, index]
            t.lines[line].missing = _take_at_hand(t, line, batch, opened)
            if t.lines[line].missing:
                t.lists[PENDING, unserved] = line
                unserved += 1
        pending = unserved
        if not pending:
            return
        rack = _best_rack(t, pending, batch, opened, by_units, noise)


@kernel
def release(t: Tables, line: int, pending: int) -> int:
    """Add a batched order's line to the PENDING list, and return the list's new length."""
    order = t.lines[line].order
    touch(t, order)
    give_back(t, line, t.orders[order].batch)
    t.lists[PENDING, pending] = line
    return pending + 1


@kernel
def cover_afresh(t: Tables, batch: int) -> None:
    """Choose all of a batch's racks by cost-effectiveness: units supplied over distance."""
    pending = 0
    for place in range(t.batches[batch].size):
        order = t.orders[t.members[batch, place]]
        for line in range(order.first, order.end):
            pending = release(t, line, pending)
    cover(t, pending, batch, NOWHERE, True, 0.0)


@kernel
def relocate(t: Tables, batch: int, station: int) -> None:
    """Move a batch to a station. Its lines are left without parts."""
    size = t.batches[batch].size
    for place in range(size - 1, -1, -1):
        leave(t, t.members[batch, place])  # The last to join leaves first, so `members` keeps them all.
    t.batches[batch].station = station
    for place in range(size):
        join(t, t.members[batch, place], batch)


@kernel
def draws_on(t: Tables, line: int, rack: int) -> bool:
    first = t.lines[line].first
    for part in range(first, first + t.lines[line].parts):  # noqa: SIM110 (numba has no generator expressions)
        if t.bins[t.parts[part].bin].rack == rack:
            return True
    return False


@kernel
def release_visit(t: Tables, rack: int, batch: int, pending: int) -> int:
    """Release every line that the rack serves in the batch."""
    for place in range(t.batches[batch].size):
        order = t.orders[t.members[batch, place]]
        for line in range(order.first, order.end):
            if draws_on(t, line, rack):
                pending = release(t, line, pending)
    return pending
