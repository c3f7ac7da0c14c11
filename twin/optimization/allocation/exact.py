"""The integer program, solved by HiGHS.

Each station has a fixed number of batch slots, which keeps the model linear. The variables are, by slot: whether an
order is in it, whether a rack visits it, and the units that it takes from a bin; then the most and the least load.
"""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from twin.optimization.allocation.bound import covering_bound
from twin.optimization.allocation.floor import FloorSpec, total_demand
from twin.optimization.allocation.indexing import IndexedFloor
from twin.optimization.allocation.plan import Allocation, PlannedBatch, priced
from twin.optimization.allocation.search import search
from twin.optimization.budget import Budget
from twin.util.compiled import Floats, Ints

_MOST_VARIABLES, _VARIABLES_PER_SECOND = 200_000, 1_500
_BOUND_SHARE, _SEARCH_SHARE = 0.5, 0.1
_SOLVER_SHARE = 0.9
"""HiGHS looks at its clock only now and then."""
_TOLERANCE = 1e-5


def solve_exactly(floor: FloorSpec, budget: Budget, seed: int = 0, workers: int = 1) -> Allocation:
    """The better of the solver's plan and the search's, with a lower bound on any plan's cost.

    A program too large to get anywhere in the time is not tried: the search has that time, and a relaxation the bound.
    """
    if not floor.orders:
        return replace(priced(floor, []), bound=0.0)
    indexed = IndexedFloor(floor)
    program, bound = _Program(indexed), covering_bound(indexed, budget.seconds_left * _BOUND_SHARE)
    in_reach = program.size <= min(_MOST_VARIABLES, _VARIABLES_PER_SECOND * budget.seconds_left)
    plan = search(floor, budget.part(_SEARCH_SHARE if in_reach else 1), seed, workers)
    constraints = program.constraints() if in_reach else []
    if in_reach and budget.seconds_left > 0:
        is_whole = np.arange(program.size) < program.size - 2
        bounds = Bounds(0, program.upper_bounds())
        options = {"time_limit": budget.seconds_left * _SOLVER_SHARE, "mip_rel_gap": 0}
        result = milp(program.costs(), constraints=constraints, integrality=is_whole, bounds=bounds, options=options)
        if result.x is not None and (batches := program.batches(result.x)) is not None:
            plan = min(priced(floor, batches), plan, key=lambda plan: plan.cost)
        bound = max(bound, result.mip_dual_bound or 0.0)
    proven = plan.cost <= bound + _TOLERANCE * max(1, bound)
    return replace(plan, bound=plan.cost if proven else round(bound, 6))


class _Program:
    """The mixed-integer program of one floor: its costs, bounds and constraints, and the reading of a solution."""

    def __init__(self, indexed: IndexedFloor) -> None:
        self._indexed, floor = indexed, indexed.floor
        self._racks, self._bin_rack = np.unique(indexed.bin_rack, return_inverse=True)
        # Two batches at one station that would fit in one can be merged at no cost, so any two hold more than that.
        self._per_station = max(1, 2 * len(floor.orders) // (indexed.capacity + 1))
        self._slots = self._per_station * len(floor.stations)
        self._widths = len(floor.orders), len(self._racks), len(indexed.bin_sku)
        self.size = self._slots * sum(self._widths) + 2
        demand = np.bincount(indexed.line_sku, indexed.line_qty, len(indexed.skus))
        self._usable = np.minimum(indexed.bin_units, demand[indexed.bin_sku])

    def costs(self) -> Floats:
        floor, (orders, racks, _) = self._indexed.floor, self._widths
        by_slot = np.zeros((self._slots, sum(self._widths)))
        trips = np.repeat(self._indexed.trips[self._racks].T, self._per_station, axis=0)
        by_slot[:, orders : orders + racks] = floor.distance_cost * trips
        return np.append(by_slot, [floor.imbalance_cost, -floor.imbalance_cost])

    def upper_bounds(self) -> Floats:
        one_slot = np.append(np.ones(sum(self._widths[:2])), self._usable)
        return np.append(np.tile(one_slot, self._slots), [self._indexed.line_qty.sum()] * 2)

    def constraints(self) -> list[LinearConstraint]:
        indexed, (orders, racks, bins) = self._indexed, self._widths
        width, stations = sum(self._widths), len(indexed.floor.stations)
        member = np.arange(orders)
        visit = orders + self._bin_rack
        taken = orders + racks + np.arange(bins)
        each_slot, all_slots = sparse.eye_array(self._slots), np.ones((1, self._slots))
        each_station = sparse.kron(sparse.eye_array(stations), np.ones((1, self._per_station)))
        steps = sparse.eye_array(self._per_station) - sparse.eye_array(self._per_station, k=1)
        next_slot = sparse.kron(sparse.eye_array(stations), steps)

        def rows(count: int, *terms: tuple[Any, Ints, Any]) -> sparse.coo_array:
            """Over one slot's variables, from terms of rows, columns and coefficients."""
            row, column, value = map(np.concatenate, zip(*(np.broadcast_arrays(*term) for term in terms), strict=True))
            return sparse.coo_array((value.astype(np.float64), (row, column)), shape=(count, width))

        def rule(slots: Any, within: Any, low: Any, high: Any, extremes: tuple[int, int] = (0, 0)) -> LinearConstraint:
            matrix = sparse.kron(slots, within, format="csr")
            return LinearConstraint(sparse.hstack([matrix, np.tile(extremes, (matrix.shape[0], 1))]), low, high)

        size, load = rows(1, (0, member, 1)), rows(1, (0, indexed.line_order, indexed.line_qty))
        demand = indexed.line_sku, indexed.line_order, -indexed.line_qty
        supply = rows(len(indexed.skus), (indexed.bin_sku, taken, 1), demand)
        only_if_visited = rows(bins, (np.arange(bins), taken, -1), (np.arange(bins), visit, self._usable))
        line, source = np.nonzero(indexed.line_sku[:, None] == indexed.bin_sku)
        offered = np.minimum(self._usable[source] / indexed.line_qty[line], 1)
        lines = np.arange(len(indexed.line_sku))
        line_is_covered = rows(len(lines), (line, visit[source], offered), (lines, indexed.line_order, -1))
        return [
            rule(all_slots, rows(orders, (member, member, 1)), 1, 1),
            rule(each_slot, size, 0, indexed.capacity),
            rule(each_slot, supply, 0, 0),
            rule(all_slots, rows(bins, (np.arange(bins), taken, 1)), 0, self._usable),
            rule(each_slot, only_if_visited, 0, np.inf),
            rule(each_station, load, -np.inf, 0, extremes=(-1, 0)),
            rule(each_station, load, 0, np.inf, extremes=(0, -1)),
            # These two only tighten the bound: a line needs racks that hold it, and a station's slots fill in turn.
            rule(each_slot, line_is_covered, 0, np.inf),
            rule(next_slot, size, 0, np.inf),
        ]

    def batches(self, solution: Floats) -> list[PlannedBatch] | None:
        """The solution's batches, or None if the solver's tolerances have let a unit of an enormous quantity slip."""
        indexed, floor, (orders, racks, _) = self._indexed, self._indexed.floor, self._widths
        by_slot = np.rint(solution[:-2]).astype(np.int64).reshape(self._slots, -1)
        members, taken = by_slot[:, :orders], by_slot[:, orders + racks :]
        batches = []
        for slot in np.flatnonzero(members.any(axis=1)):
            chosen = [floor.orders[order] for order in np.flatnonzero(members[slot])]
            picks = indexed.picks({source: units for source, units in enumerate(taken[slot].tolist()) if units})
            if sum((Counter({pick.sku: pick.qty}) for pick in picks), Counter()) != total_demand(chosen):
                return None
            batches.append(
                PlannedBatch(floor.stations[slot // self._per_station].id, [order.id for order in chosen], picks)
            )
        return batches if (taken.sum(axis=0) <= indexed.bin_units).all() else None
