"""The rack-floor paper's simulated annealing, kept for comparison.

It moves orders and batches with the paper's four operators, then chooses racks greedily.
docs/rack-floor.md names the paper.
"""

import math

import numpy as np

from twin.optimization.allocation.covering import cover_afresh, relocate
from twin.optimization.allocation.edits import accept, cost, join, leave, reject
from twin.optimization.allocation.floor import FloorSpec
from twin.optimization.allocation.indexing import IndexedFloor
from twin.optimization.allocation.plan import Allocation, priced
from twin.optimization.allocation.similarity import dealt_stations, similar_batches
from twin.optimization.allocation.tables import NOWHERE, Tables, allowance, below, uniform
from twin.optimization.budget import Budget, Stride
from twin.util.compiled import compiled, kernel

_FIRST_TEMPERATURE, _LAST_TEMPERATURE, _COOLING = 500.0, 0.01, 0.98
_MOVES_PER_TEMPERATURE = 100
_TEMPERATURES = math.ceil(math.log(_LAST_TEMPERATURE / _FIRST_TEMPERATURE, _COOLING))
_REPORTS = 40


def anneal(floor: FloorSpec, budget: Budget, seed: int = 0) -> Allocation:
    """Search on the paper's cooling schedule, with fewer moves at each temperature if the budget is small."""
    if not floor.orders:
        return priced(floor, [])
    indexed = IndexedFloor(floor)
    tables = indexed.tables(indexed.fewest_batches, seed)
    tables.orders["kept_batch"] = batch_of = similar_batches(indexed)
    workloads = np.bincount(batch_of, tables.orders["units"], indexed.fewest_batches).astype(np.float64)
    tables.batches["station"] = dealt_stations(workloads, len(floor.stations))
    _advance(tables, 0, 1.0)

    def run(moves: int, spent: float) -> None:
        _advance(tables, moves, _FIRST_TEMPERATURE * _COOLING ** int(spent * _TEMPERATURES) / indexed.cost_unit)

    budget.begin(_TEMPERATURES * _MOVES_PER_TEMPERATURE)
    stride = Stride(budget)
    for stage in range(1, _REPORTS + 1):
        stride.run_until(stage / _REPORTS, run)
        budget.report(indexed.best_cost(tables))
    return priced(floor, indexed.best_batches(tables))


@kernel
def _workload(t: Tables, batch: int) -> int:
    units = 0
    for place in range(t.batches[batch].size):
        units += t.orders[t.members[batch, place]].units
    return units


@kernel
def _batch_at(t: Tables, station: int, heaviest: bool, lighter_than: float) -> int:
    """One of the station's batches that are light enough: the heaviest, or any. NOWHERE if it has none."""
    chosen, top = NOWHERE, -1.0
    for batch in range(len(t.batches)):
        if t.batches[batch].station == station and t.batches[batch].size:
            units = _workload(t, batch)
            rank = float(units) if heaviest else uniform(t)
            if units < lighter_than and rank > top:
                chosen, top = batch, rank
    return chosen


@kernel
def _move_order(t: Tables) -> tuple[int, int]:
    """Operator 3: an order joins another batch, or changes places with one of its orders."""
    order, target = below(t, len(t.orders)), below(t, len(t.batches))
    source, size = t.orders[order].batch, t.batches[target].size
    if source == target:
        return NOWHERE, NOWHERE
    leave(t, order)
    if size == t.run[0].capacity or (size and uniform(t) < 0.5):
        other = t.members[target, below(t, size)]
        leave(t, other)
        join(t, other, source)
    join(t, order, target)
    return source, target


@kernel
def _move_batches(t: Tables, operator: int) -> tuple[int, int]:
    """Operator 1 gives the busiest station's heaviest batch to the idlest, 2 trades one for a lighter, 4 any two."""
    giver = taker = 0
    for station in range(len(t.stations)):
        giver = station if t.stations[station].load > t.stations[giver].load else giver
        taker = station if t.stations[station].load < t.stations[taker].load else taker
    if operator == 4:
        giver, taker = below(t, len(t.stations)), below(t, len(t.stations))
    given, taken = _batch_at(t, giver, operator == 1, math.inf), NOWHERE
    if giver == taker or given == NOWHERE:
        return NOWHERE, NOWHERE
    if operator != 1:
        taken = _batch_at(t, taker, False, float(_workload(t, given)) if operator == 2 else math.inf)
        if taken == NOWHERE:
            return NOWHERE, NOWHERE
        relocate(t, taken, giver)
    relocate(t, given, taker)
    return given, taken


@compiled
def _advance(t: Tables, moves: int, temperature: float) -> None:
    """Try so many moves. The first call puts each order into its `kept_batch`."""
    if t.orders[0].batch == NOWHERE:
        for order in range(len(t.orders)):
            join(t, order, t.orders[order].kept_batch)
        for batch in range(len(t.batches)):
            cover_afresh(t, batch)
        accept(t)
    for _ in range(moves):
        ceiling, operator = cost(t) + allowance(t, temperature), 1 + below(t, 4)
        for batch in _move_order(t) if operator == 3 else _move_batches(t, operator):
            if batch != NOWHERE:
                cover_afresh(t, batch)
        if cost(t) <= ceiling:
            accept(t)
        else:
            reject(t)
