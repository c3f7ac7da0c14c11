"""The recreate step of ruin and recreate: cheapest insertion of an order into a batch."""

import math

from twin.optimization.allocation.balance import price_stations
from twin.optimization.allocation.covering import cover
from twin.optimization.allocation.edits import join, new_mark
from twin.optimization.allocation.tables import CANDIDATES, NOWHERE, PENDING, Tables, below, uniform, waiting_cost
from twin.util.compiled import kernel

_SKIP_SHARE = 0.03
"""The probability of passing over a batch, so that the same removed orders can be put back in different ways."""


@kernel
def _trip_alone(t: Tables, line: int, station: int) -> float:
    """What fetching racks for this line alone would add."""
    row, distance, found = t.lines[line], 0.0, 0
    for index in range(row.first_bin, row.end_bin):
        source = t.bins[t.nearest_bins[station, index]]
        if source.left >= row.qty:
            return float(t.trips[source.rack, station])
        if source.left:
            distance += t.trips[source.rack, station]
            found += source.left
            if found >= row.qty:
                break
    return distance


@kernel
def _find_savings(t: Tables, order: int, limit: int) -> int:
    """Price the order alone at each station, and list as CANDIDATES the batches whose racks would save it trips."""
    for station in range(len(t.stations)):
        t.stations[station].alone = t.stations[station].balance
    count, order_mark = 0, new_mark(t)
    for line in range(t.orders[order].first, t.orders[order].end):
        for station in range(len(t.stations)):
            t.stations[station].nearest = _trip_alone(t, line, station)
            t.stations[station].alone += t.stations[station].nearest
        line_mark = new_mark(t)
        for source in range(t.lines[line].first_bin, t.lines[line].end_bin):
            if t.bins[source].left < t.lines[line].qty:
                continue
            rack = t.racks[t.bins[source].rack]
            for visit in range(rack.first, rack.first + rack.visits):
                batch = t.batches[t.visits[visit].batch]
                if batch.size >= limit or batch.line_mark == line_mark:
                    continue
                if batch.order_mark != order_mark:
                    batch.order_mark, batch.saving = order_mark, 0.0
                    t.lists[CANDIDATES, count] = t.visits[visit].batch
                    count += 1
                batch.line_mark = line_mark
                batch.saving += t.stations[batch.station].nearest
    return count


@kernel
def _choose_batch(t: Tables, order: int, candidates: int, allowed: int, crowding: float) -> int:
    """The cheapest of the first `allowed` batches. A full one counts as dearer by a random share of `crowding`."""
    best, least = NOWHERE, math.inf
    for index in range(candidates):
        batch = t.batches[t.lists[CANDIDATES, index]]
        added = t.stations[batch.station].alone - batch.saving + 1e-6 * uniform(t)
        added += waiting_cost(t, order, t.lists[CANDIDATES, index])
        if batch.size == t.run[0].capacity:
            added += crowding * uniform(t) + 1e-3
        if added < least and t.lists[CANDIDATES, index] < allowed and uniform(t) > _SKIP_SHARE:
            best, least = t.lists[CANDIDATES, index], added
    cheapest = 0
    for station in range(1, len(t.stations)):
        if t.stations[station].alone < t.stations[cheapest].alone:
            cheapest = station
    number = below(t, allowed)
    for _ in range(allowed):
        if least <= t.stations[cheapest].alone + 1e-6:
            break
        number = number + 1 if number + 1 < allowed else 0
        batch = t.batches[number]
        if batch.size == 0 and number >= t.run[0].fixed:
            batch.station = cheapest
        added = t.stations[batch.station].alone + waiting_cost(t, order, number)
        if batch.size < t.run[0].capacity and added < least:
            best, least = number, added
    return best


@kernel
def insert(t: Tables, order: int, noise: float, crowding: float) -> bool:
    """Put an order where it adds least, and say whether a batch was found; only for an urgent order can that fail.

    It may overfill a batch by one, unless `crowding` is infinite.
    """
    run, row = t.run[0], t.orders[order]
    price_stations(t, row.units)
    candidates = _find_savings(t, order, run.capacity + (crowding < math.inf))
    batch = _choose_batch(t, order, candidates, run.front if order < run.urgent else len(t.batches), crowding)
    if batch == NOWHERE:
        return False
    join(t, order, batch)
    for line in range(row.first, row.end):
        t.lists[PENDING, line - row.first] = line
    cover(t, row.end - row.first, batch, NOWHERE, False, noise)
    return True
