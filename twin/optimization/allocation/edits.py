"""The elementary edits of a plan, from which the searches' moves are made.

Each keeps stock, visits, loads and distance in step. `accept` commits the edits so far, and
`reject` rolls them back.
"""

from twin.optimization.allocation.tables import NOWHERE, TOUCHED, UNSAVED, Tables, waiting_cost
from twin.util.compiled import kernel


@kernel
def new_mark(t: Tables) -> int:
    """A number that no row carries yet, which saves clearing flags between uses."""
    t.run[0].mark += 1
    return int(t.run[0].mark)


@kernel
def find_visit(t: Tables, rack: int, batch: int) -> int:
    first = t.racks[rack].first
    for visit in range(first, first + t.racks[rack].visits):
        if t.visits[visit].batch == batch:
            return visit
    return NOWHERE


@kernel
def take(t: Tables, line: int, source: int, qty: int, batch: int) -> None:
    """Let a line take `qty` units from the bin `source`, whose rack then visits the batch."""
    part = t.parts[t.lines[line].first + t.lines[line].parts]
    part.bin, part.qty = source, qty
    t.lines[line].parts += 1
    t.bins[source].left -= qty
    rack = t.bins[source].rack
    visit = find_visit(t, rack, batch)
    if visit == NOWHERE:
        visit = t.racks[rack].first + t.racks[rack].visits
        t.racks[rack].visits += 1
        t.visits[visit].batch, t.visits[visit].parts = batch, 0
        t.run[0].distance += t.trips[rack, t.batches[batch].station]
    t.visits[visit].parts += 1


@kernel
def give_back(t: Tables, line: int, batch: int) -> None:
    """Undo all of a line's parts."""
    first = t.lines[line].first
    for index in range(first, first + t.lines[line].parts):
        source = t.bins[t.parts[index].bin]
        source.left += t.parts[index].qty
        visit = t.visits[find_visit(t, source.rack, batch)]
        visit.parts -= 1
        if visit.parts == 0:
            rack = t.racks[source.rack]
            rack.visits -= 1
            last = t.visits[rack.first + rack.visits]
            visit.batch, visit.parts = last.batch, last.parts
            t.run[0].distance -= t.trips[source.rack, t.batches[batch].station]
    t.lines[line].parts = 0


@kernel
def touch(t: Tables, order: int) -> None:
    """Note that an order or one of its lines is about to change."""
    if not t.orders[order].touched:
        t.orders[order].touched = 1
        t.lists[TOUCHED, t.run[0].touched] = order
        t.run[0].touched += 1


@kernel
def join(t: Tables, order: int, batch: int) -> None:
    """Put an order into a batch. Its lines have no parts yet."""
    touch(t, order)
    row = t.orders[order]
    row.batch, row.place = batch, t.batches[batch].size
    t.members[batch, row.place] = order
    t.batches[batch].size += 1
    t.stations[t.batches[batch].station].load += row.units
    t.run[0].distance += waiting_cost(t, order, batch)


@kernel
def leave(t: Tables, order: int) -> None:
    """Take an order out of its batch, and give back its stock."""
    touch(t, order)
    row = t.orders[order]
    batch = t.batches[row.batch]
    for line in range(row.first, row.end):
        give_back(t, line, row.batch)
    batch.size -= 1
    last = t.members[row.batch, batch.size]
    t.members[row.batch, row.place] = last
    t.orders[last].place = row.place
    t.stations[batch.station].load -= row.units
    t.run[0].distance -= waiting_cost(t, order, row.batch)
    row.batch = NOWHERE


@kernel
def load_range(t: Tables) -> tuple[float, float]:
    """The least and the most load of any station."""
    most = least = t.stations[0].load
    for station in range(1, len(t.stations)):
        most = max(most, t.stations[station].load)
        least = min(least, t.stations[station].load)
    return least, most


@kernel
def cost(t: Tables) -> float:
    """The current plan's cost, in units of distance."""
    least, most = load_range(t)
    return float(t.run[0].distance + t.run[0].balance_weight * (most - least))


@kernel
def accept(t: Tables) -> None:
    """Keep the changes since the last `accept` or `reject`, and save the plan if it is the cheapest yet."""
    run = t.run[0]
    for index in range(run.touched):
        order = t.orders[t.lists[TOUCHED, index]]
        order.touched, order.kept_batch = 0, order.batch
        t.batches[order.batch].kept_station = t.batches[order.batch].station
        for number in range(order.first, order.end):
            line = t.lines[number]
            line.kept_parts = line.parts
            for part in range(line.first, line.first + line.parts):
                t.parts[part].kept_bin, t.parts[part].kept_qty = t.parts[part].bin, t.parts[part].qty
        if not order.unsaved:
            order.unsaved = 1
            t.lists[UNSAVED, run.unsaved] = t.lists[TOUCHED, index]
            run.unsaved += 1
    run.touched = 0
    if cost(t) < run.best_cost:
        _save_best(t)


@kernel
def _save_best(t: Tables) -> None:
    run = t.run[0]
    for index in range(run.unsaved):
        order = t.orders[t.lists[UNSAVED, index]]
        order.unsaved = 0
        order.best_batch = order.batch
        order.best_station = t.batches[order.batch].station
        for number in range(order.first, order.end):
            line = t.lines[number]
            line.best_parts = line.parts
            for part in range(line.first, line.first + line.parts):
                t.parts[part].best_bin, t.parts[part].best_qty = t.parts[part].bin, t.parts[part].qty
    run.unsaved, run.best_cost = 0, cost(t)


@kernel
def reject(t: Tables) -> None:
    """Return to the last accepted plan. A batch changes station only while empty, so all its orders are touched."""
    run = t.run[0]
    for index in range(run.touched):
        if t.orders[t.lists[TOUCHED, index]].batch != NOWHERE:
            leave(t, t.lists[TOUCHED, index])
    for index in range(run.touched):
        order = t.orders[t.lists[TOUCHED, index]]
        t.batches[order.kept_batch].station = t.batches[order.kept_batch].kept_station
        join(t, t.lists[TOUCHED, index], order.kept_batch)
        order.touched = 0
        for line in range(order.first, order.end):
            first = t.lines[line].first
            for part in range(first, first + t.lines[line].kept_parts):
                take(t, line, t.parts[part].kept_bin, t.parts[part].kept_qty, order.batch)
    run.touched = 0
