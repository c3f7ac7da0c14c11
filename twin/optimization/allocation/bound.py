"""A lower bound on any plan's cost, from a linear covering relaxation.

It serves when the integer program has not got far enough to give one.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

from twin.optimization.allocation.indexing import IndexedFloor


def covering_bound(indexed: IndexedFloor, seconds: float) -> float:
    """The cheapest fractional numbers of trips, each to its rack's nearest station, that could serve every SKU.

    A SKU's racks must come once for each batch that its orders fill, and bring all its units. 0 if time runs out.
    """
    if not indexed.skus or seconds <= 0:
        return 0.0
    shape = len(indexed.skus), len(indexed.trips)
    bins = indexed.bin_sku, indexed.bin_rack
    batches = np.ceil(np.bincount(indexed.line_sku) / indexed.capacity)
    demand = np.bincount(indexed.line_sku, indexed.line_qty)
    supplied = np.minimum(indexed.bin_units / demand[indexed.bin_sku], 1)
    enough_trips = LinearConstraint(sparse.csr_array((np.ones(len(supplied)), bins), shape), batches)
    enough_units = LinearConstraint(sparse.csr_array((supplied, bins), shape), 1)
    result = milp(indexed.trips.min(axis=1), constraints=[enough_trips, enough_units], options={"time_limit": seconds})
    return float(indexed.floor.distance_cost * result.fun) if result.success else 0.0
