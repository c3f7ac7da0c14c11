"""The ruin step of ruin and recreate: a few related orders leave the plan, for the REMOVED list.

Distance falls only when a rack's visit goes, so orders leave by visit: all those that one rack
serves in one batch.
"""

from twin.optimization.allocation.covering import draws_on
from twin.optimization.allocation.edits import find_visit, leave
from twin.optimization.allocation.tables import (
    NOWHERE,
    RACK_BINS,
    REMOVED,
    SKU_FIRST_LINE,
    SKU_LINES,
    Tables,
    below,
    uniform,
)
from twin.util.compiled import kernel

_MOST_PARTS_REMOVED = 5.5
_FEWEST_STEPS, _MORE_STEPS = 0.5, 2.8
_RANDOM_SHARE, _SAME_SKU_SHARE = 0.03, 0.52
"""Of a ruin's further steps; the rest go to orders that could share a rack."""
_PUSH_CANDIDATES = 3


@kernel
def remove(t: Tables, order: int) -> None:
    leave(t, order)
    t.lists[REMOVED, t.run[0].removed] = order
    t.run[0].removed += 1


@kernel
def any_line(t: Tables, order: int) -> int:
    """A random line of the order, or NOWHERE if it has none."""
    first, end = t.orders[order].first, t.orders[order].end
    return int(first + below(t, end - first)) if end > first else NOWHERE


@kernel
def any_member(t: Tables, batch: int) -> int:
    return int(t.members[batch, below(t, t.batches[batch].size)])


@kernel
def rack_of(t: Tables, line: int) -> int:
    """A random one of the racks that the line is picked from."""
    return int(t.bins[t.parts[t.lines[line].first + below(t, t.lines[line].parts)].bin].rack)


@kernel
def near_rack(t: Tables, line: int, station: int) -> int:
    """A rack with the line's SKU; the nearer to the station, the likelier."""
    row = t.lines[line]
    rank = int(uniform(t) * uniform(t) * (row.end_bin - row.first_bin))
    return int(t.bins[t.nearest_bins[station, row.first_bin + rank]].rack)


@kernel
def _remove_visit(t: Tables, order: int, line: int) -> None:
    """Remove the order, and those that share its line's rack unless they are many."""
    batch = t.orders[order].batch
    rack = NOWHERE if line == NOWHERE else rack_of(t, line)
    remove(t, order)
    visit = NOWHERE if rack == NOWHERE else find_visit(t, rack, batch)
    if visit == NOWHERE or t.visits[visit].parts > uniform(t) * _MOST_PARTS_REMOVED:
        return
    for place in range(t.batches[batch].size - 1, -1, -1):
        member = t.members[batch, place]
        for other in range(t.orders[member].first, t.orders[member].end):
            if draws_on(t, other, rack):
                remove(t, member)
                break


@kernel
def _batch_with_sku(t: Tables, line: int) -> int:
    """A batch that one of the racks with the line's SKU visits, or NOWHERE."""
    total = 0
    for source in range(t.lines[line].first_bin, t.lines[line].end_bin):
        total += t.racks[t.bins[source].rack].visits
    chosen = below(t, total)
    for source in range(t.lines[line].first_bin, t.lines[line].end_bin):
        rack = t.racks[t.bins[source].rack]
        if chosen < rack.visits:
            return int(t.visits[rack.first + chosen].batch)
        chosen -= rack.visits
    return NOWHERE


@kernel
def _line_served_by(t: Tables, rack: int) -> int:
    """Any line, in any batch, that the rack could serve."""
    row = t.racks[rack]
    sku = t.bins[t.neighbours[RACK_BINS, row.first_bin + below(t, row.end_bin - row.first_bin)]].sku
    first, end = t.neighbours[SKU_FIRST_LINE, sku], t.neighbours[SKU_FIRST_LINE, sku + 1]
    return int(t.neighbours[SKU_LINES, first + below(t, end - first)])


@kernel
def make_room(t: Tables, batch: int) -> None:
    """Push one order out of a batch that is over its capacity: of a few, the shortest, which is easiest to place."""
    chosen = t.members[batch, below(t, t.run[0].capacity)]
    for _ in range(_PUSH_CANDIDATES - 1):
        member = t.members[batch, below(t, t.run[0].capacity)]
        if t.orders[member].end - t.orders[member].first < t.orders[chosen].end - t.orders[chosen].first:
            chosen = member
    remove(t, chosen)


@kernel
def ruin(t: Tables) -> None:
    """From a random visit, go on to batches that could take a removed order and to orders that could share its rack."""
    order = below(t, len(t.orders))
    _remove_visit(t, order, any_line(t, order))
    for _ in range(int(_FEWEST_STEPS + uniform(t) * _MORE_STEPS)):
        removed = t.lists[REMOVED, below(t, t.run[0].removed)]
        line, choice = any_line(t, removed), uniform(t)
        if line == NOWHERE or choice < _RANDOM_SHARE:
            order = below(t, len(t.orders))
            line = any_line(t, order)
        elif choice < _RANDOM_SHARE + _SAME_SKU_SHARE:
            batch = _batch_with_sku(t, line)
            if batch == NOWHERE:
                continue
            order = any_member(t, batch)
            line = any_line(t, order)
        else:
            line = _line_served_by(t, near_rack(t, line, t.batches[t.orders[removed].kept_batch].kept_station))
            order = t.lines[line].order
        if t.orders[order].batch != NOWHERE:
            _remove_visit(t, order, line)
