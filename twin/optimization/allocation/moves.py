"""The default search's moves, and the compiled loop that tries them."""

import numpy as np

from twin.optimization.allocation.balance import soft_penalty
from twin.optimization.allocation.covering import cover, cover_afresh, release_visit, relocate
from twin.optimization.allocation.edits import accept, find_visit, reject
from twin.optimization.allocation.recreate import insert
from twin.optimization.allocation.ruin import make_room, near_rack, rack_of, ruin
from twin.optimization.allocation.tables import NOWHERE, RACK_BINS, REMOVED, Tables, allowance, below, uniform
from twin.util.compiled import compiled, kernel

_TRADE_SHARE, _RACK_CHANGE_SHARE = 0.002, 0.2
"""Of the moves; the rest ruin and recreate."""
_RACK_NOISE = 0.5
_LARGER_FIRST = 0.5
_MOST_PUSHES, _CROWDING = 12.0, 3.0
"""How many orders a move may push out of full batches, and what a push is taken to cost, in temperatures."""
_MOST_PARTS_REPLACED = 4.0


@kernel
def _regroup(t: Tables, ceiling: float, temperature: float) -> bool:
    """Ruin and recreate. Gives up once the distance alone is past the ceiling, since inserting never lowers it."""
    ruin(t)
    noise = uniform(t) * _RACK_NOISE
    pushes = int(uniform(t) * _MOST_PUSHES)
    while t.run[0].removed:
        left = t.run[0].removed
        index, other = below(t, left), below(t, left)
        is_larger = t.orders[t.lists[REMOVED, other]].units > t.orders[t.lists[REMOVED, index]].units
        if is_larger and uniform(t) < _LARGER_FIRST:
            index = other
        order = t.lists[REMOVED, index]
        t.lists[REMOVED, index] = t.lists[REMOVED, left - 1]
        t.run[0].removed -= 1
        if not insert(t, order, noise, _CROWDING * temperature if pushes else np.inf):
            return False
        if t.batches[t.orders[order].batch].size > t.run[0].capacity:
            make_room(t, t.orders[order].batch)
            pushes -= 1
        if t.run[0].distance > ceiling:
            return False
    return True


@kernel
def _holds(t: Tables, rack: int, line: int) -> bool:
    for index in range(t.racks[rack].first_bin, t.racks[rack].end_bin):
        if t.bins[t.neighbours[RACK_BINS, index]].sku == t.lines[line].sku:
            return True
    return False


@kernel
def _change_racks(t: Tables) -> bool:
    """Offer a batch another rack, and cover anew the visits that it could stand in for. No order moves."""
    if not len(t.lines):
        return False
    line = below(t, len(t.lines))
    batch = t.orders[t.lines[line].order].batch
    offered = near_rack(t, line, t.batches[batch].station)
    pending = release_visit(t, rack_of(t, line), batch, 0)
    for place in range(t.batches[batch].size):
        order = t.orders[t.members[batch, place]]
        for other in range(order.first, order.end):
            if t.lines[other].parts and _holds(t, offered, other):
                rack = rack_of(t, other)
                parts = t.visits[find_visit(t, rack, batch)].parts
                if rack != offered and parts < 1 + _MOST_PARTS_REPLACED * uniform(t):
                    pending = release_visit(t, rack, batch, pending)
    cover(t, pending, batch, offered, False, uniform(t) * _RACK_NOISE)
    return True


@kernel
def _trade_stations(t: Tables) -> bool:
    """Two batches change places, which single orders could do only by way of much dearer plans."""
    one, other = t.orders[below(t, len(t.orders))].batch, below(t, len(t.batches))
    if min(one, other) < t.run[0].fixed:
        return False
    if t.batches[other].size == 0:
        t.batches[other].station = below(t, len(t.stations))
    here, there = t.batches[one].station, t.batches[other].station
    if here == there:
        return False
    relocate(t, one, there)
    relocate(t, other, here)
    cover_afresh(t, one)
    cover_afresh(t, other)
    return True


@kernel
def _try_move(t: Tables, temperature: float) -> None:
    """Make one random move, and keep it or roll it back by the Metropolis rule."""
    run = t.run[0]
    run.removed = 0
    ceiling, choice = run.energy + allowance(t, temperature), uniform(t)
    if choice < _TRADE_SHARE:
        feasible = _trade_stations(t)
    elif choice < _TRADE_SHARE + _RACK_CHANGE_SHARE:
        feasible = _change_racks(t)
    else:
        feasible = _regroup(t, ceiling, temperature)
    if feasible and run.distance <= ceiling:
        energy = run.distance + soft_penalty(t)
        if energy <= ceiling:
            run.energy = energy
            accept(t)
            return
    reject(t)


@compiled
def advance(t: Tables, moves: int, temperature: float, softness: float) -> None:
    """Try so many moves. The first call builds a plan to start from."""
    t.run[0].softness = softness
    if t.orders[0].batch == NOWHERE:
        for order in range(len(t.orders)):
            insert(t, order, 0.0, np.inf)
        accept(t)
    t.run[0].energy = t.run[0].distance + soft_penalty(t)
    for _ in range(moves):
        _try_move(t, temperature)
