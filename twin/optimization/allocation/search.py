"""The default allocation search: ruin and recreate under simulated annealing, with one chain for each worker."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from twin.optimization.allocation.floor import FloorSpec
from twin.optimization.allocation.indexing import UNCONSTRAINED, IndexedFloor, SideConstraints
from twin.optimization.allocation.moves import advance
from twin.optimization.allocation.plan import Allocation, priced
from twin.optimization.allocation.tables import Tables, reseed
from twin.optimization.budget import Budget, Stride

_STAGES = 40
_FIRST_SELECTION = 16
_MOVES_PER_SQUARED_ORDER = 2_000
"""A small floor has nothing more to gain from its time after so many moves."""

_HOT, _COLD = 0.65, 0.06
"""The first and the last temperature, in round trips."""
_SOFT, _HARD, _HARDENING = 4.5, 0.4, 1.5


class _Schedule(NamedTuple):
    """The cooling schedule: the temperature and the balance's softness, by the share of the budget spent."""

    trip: float
    """The mean round trip of the first plan, which sets the scale of the temperature."""
    first_softness: float
    last_softness: float

    def run(self, tables: Tables, moves: int, spent: float) -> None:
        temperature = self.trip * _HOT * (_COLD / _HOT) ** spent
        softness = self.first_softness * (self.last_softness / self.first_softness) ** spent**_HARDENING
        advance(tables, moves, temperature, softness)


def search(
    floor: FloorSpec, budget: Budget, seed: int = 0, workers: int = 1, side: SideConstraints = UNCONSTRAINED
) -> Allocation:
    """The cheapest plan found within the budget.

    The chains run side by side. Late in the search, the worse half of them now and then restarts
    from the better.
    """
    if not floor.orders:
        return priced(floor, [], side.committed)
    indexed = IndexedFloor(floor, side)
    first = indexed.tables(indexed.batch_count, seed)
    schedule = _first_plan(indexed, first)
    chains = [first, *(_branch(first, seed, 0, number) for number in range(1, workers))]
    strides = [Stride(budget) for _ in chains]
    budget.begin(_MOVES_PER_SQUARED_ORDER * len(floor.orders) ** 2)
    best = first.copy()

    def run(stage: int, number: int) -> None:
        strides[number].run_until(stage / _STAGES, partial(schedule.run, chains[number]))

    with ThreadPoolExecutor(workers) as pool:
        for stage in range(1, _STAGES + 1):
            others = pool.map(partial(run, stage), range(1, workers))
            run(stage, 0)
            list(others)
            best = min(best, *chains, key=lambda tables: tables.run["best_cost"][0])
            budget.report(indexed.best_cost(best))
            if stage >= _FIRST_SELECTION and stage % 2 == 0 and budget.spent(0) < 1:
                chains.sort(key=lambda tables: tables.run["energy"][0])
                for number in range(workers // 2):
                    chains[-1 - number] = _branch(chains[number], seed, stage, number)
    return priced(floor, indexed.best_batches(best), side.committed)


def _first_plan(indexed: IndexedFloor, tables: Tables) -> _Schedule:
    """Build a plan greedily, and scale the schedule to it.

    At first the balance is so soft that moving an order to another station costs about a
    temperature.
    """
    units = np.maximum(tables.orders["units"], 1.0)
    near = indexed.near_trip
    last_softness = _HARD * float(units.mean())
    stiffness = indexed.balance_weight * float((units**2).mean()) / len(tables.stations)
    first_softness = max(last_softness, 10 * _SOFT * stiffness / near)
    advance(tables, 0, 1.0, first_softness)
    waits = tables.waits[np.arange(len(units)), np.minimum(tables.orders["batch"], tables.waits.shape[1] - 1)].sum()
    trip = max(tables.run["distance"][0] - waits, 0.0) / max(1, tables.racks["visits"].sum())
    return _Schedule(float(trip) or near, first_softness, last_softness)


def _branch(tables: Tables, *seed: int) -> Tables:
    branch = tables.copy()
    reseed(branch, *seed)
    return branch
