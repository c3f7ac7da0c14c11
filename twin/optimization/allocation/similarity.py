"""The rack-floor paper's first plan: batches seeded by the Jaccard similarity of the orders' racks."""

import numpy as np
from scipy.sparse import csr_array

from twin.optimization.allocation.indexing import IndexedFloor
from twin.util.compiled import Floats, Ints

_BLOCK = 1_000
"""Every pair of orders is compared, so a long list is batched a block at a time."""


def similar_batches(indexed: IndexedFloor) -> Ints:
    """Each order's batch."""
    orders, skus = len(indexed.floor.orders), len(indexed.skus)
    wants = _incidence(indexed.line_order, indexed.line_sku, (orders, skus))
    holds = _incidence(indexed.bin_sku, indexed.bin_rack, (skus, len(indexed.floor.racks)))
    racks = (wants @ holds).sign()
    size = indexed.capacity
    block = size * max(1, _BLOCK // size)
    blocks = [at // size + _seeded(_jaccard(racks[at : at + block]), size) for at in range(0, orders, block)]
    return np.concatenate(blocks)


def _incidence(rows: Ints, columns: Ints, shape: tuple[int, int]) -> csr_array:
    return csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)


def dealt_stations(workloads: Floats, station_count: int) -> Ints:
    """Each batch's station: in turn, from the heaviest batch down."""
    return np.argsort(np.argsort(-workloads, kind="stable")) % station_count


def _jaccard(racks: csr_array) -> Floats:
    shared = (racks @ racks.T).toarray()
    own = shared.diagonal()
    return np.asarray(shared / np.maximum(own[:, None] + own - shared, 1))


def _seeded(similarity: Floats, capacity: int) -> Ints:
    """The most alike pairs each start a batch, and every other order joins the pair that it is most like."""
    order_count = len(similarity)
    batch_count = -(-order_count // capacity)
    if capacity == 1 or batch_count == 1:
        return np.arange(order_count) // capacity
    batch_of, seeds = np.full(order_count, -1), list[tuple[int, int]]()
    ones, others = np.triu_indices(order_count, 1)
    for pair in np.argsort(-similarity[ones, others], kind="stable"):
        if batch_of[ones[pair]] < 0 and batch_of[others[pair]] < 0:
            batch_of[[ones[pair], others[pair]]] = len(seeds)
            seeds.append((ones[pair], others[pair]))
            if len(seeds) == min(batch_count, order_count // 2):
                break
    likeness = np.zeros((order_count, batch_count))
    likeness[:, : len(seeds)] = similarity[:, seeds].mean(axis=2)
    sizes = np.bincount(batch_of[batch_of >= 0], minlength=batch_count)
    for order in np.flatnonzero(batch_of < 0):
        batch_of[order] = np.argmax(np.where(sizes < capacity, likeness[order], -1))
        sizes[batch_of[order]] += 1
    return batch_of
