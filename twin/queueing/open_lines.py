"""Simulated waits at workstations that share a backlog of Poisson orders."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twin.queueing.flow_bounds import PickLine
from twin.queueing.sampling import BATCHES, HEAVIEST_SIMULATED, controlled_means, draw_index, draw_time, seeded
from twin.util.compiled import Floats, Ints, compiled, kernel

_LIGHTEST_SIMULATED = 1e-4
_COLUMNS = 12
_ORDERS, _PICKS, _WAITED, _QUEUED = range(4)


class LineWaits(NamedTuple):
    """The outcome of a run. `wait` and `order_share` are per station.

    It is `extrapolated` if the load was too heavy to simulate as it is.
    """

    wait: Floats
    order_share: Floats
    order_seconds: float
    extrapolated: bool


class _OrderSource(NamedTuple):
    """The Poisson orders of a run, which is cut into `batches` of `batch_orders` each."""

    cumulative_sizes: Floats
    mean_size: float
    mean_gap: float
    batches: int
    batch_orders: int


def simulate(lines: Sequence[PickLine], order_rate: float, max_throughput: float, picks: int) -> LineWaits:
    """The waits at lines of the same capacity and order sizes. With no demand, they are those of a lone order."""
    load, first = order_rate / max_throughput, lines[0]
    simulated = min(max(load, _LIGHTEST_SIMULATED), HEAVIEST_SIMULATED)
    # Choosing among the stations costs about as much as a pick for every twenty of them.
    orders = max(round(picks / (first.mean_size + len(lines) / 20)), 8)
    count = min(BATCHES, orders)
    figures = np.array([line[2:] for line in lines])
    gap = 1 / (simulated * max_throughput)
    stream = _OrderSource(np.cumsum(first.size_shares), first.mean_size, gap, count, orders // count)
    batches, totals = _run(seeded(), figures, first.capacity, stream)
    wait, order_seconds = controlled_means(batches)[0]
    plain_wait = totals[_WAITED].sum() / totals[_PICKS].sum()
    by_station = np.where(totals[_PICKS] > 0, totals[_WAITED] / np.maximum(totals[_PICKS], 1), plain_wait)
    by_station *= wait / plain_wait if plain_wait > 0 else 1
    beyond = 0.0
    if load > simulated:
        queued = totals[_QUEUED].sum() / totals[_ORDERS].sum() + wait - plain_wait
        beyond = max(queued, 0.0) * (load / (1 - load) * (1 - simulated) / simulated - 1)
    return LineWaits(
        by_station + beyond, totals[_ORDERS] / totals[_ORDERS].sum(), order_seconds + beyond, load > simulated
    )


@kernel
def _release(ends: Floats, released: Ints, finished: Ints, earliest: float) -> tuple[float, int]:
    """When the next order is released, which is once a line has room, and to which: the one with the fewest orders.

    `ends[i]` is a ring of the times at which the orders last released to line i end.
    """
    stations, capacity = ends.shape
    room_at = np.inf
    for i in range(stations):
        room_at = min(room_at, ends[i, released[i] % capacity])
    release, here = max(earliest, room_at), 0
    for i in range(stations):
        while finished[i] < released[i] and ends[i, finished[i] % capacity] <= release:
            finished[i] += 1
        if released[i] - finished[i] < released[here] - finished[here]:
            here = i
    return release, here


@compiled
def _run(random: np.random.Generator, figures: Floats, capacity: int, source: _OrderSource) -> tuple[Floats, Floats]:
    """Batches for `controlled_means`, of the picks' waits and the orders' times, and each station's totals.

    A row of `figures` holds a line's fields from `tote_rate` on. The control variates are each
    order's deviations from the means, alone and times the work that was waiting before it, and the
    changes in that work.
    """
    stations = len(figures)
    cumulative_sizes, mean_size, mean_gap, batch_count, batch_orders = source
    batches, totals = np.zeros((2, batch_count, _COLUMNS)), np.zeros((4, stations))
    ends = np.zeros((stations, capacity))
    released, finished = np.zeros((2, stations), np.int64)
    free_at = np.zeros(stations)
    created = release = found = 0.0
    for batch in range(batch_count):
        sums = batches[0, batch]
        for _ in range(batch_orders):
            gap = random.standard_exponential()
            created += gap * mean_gap
            release, here = _release(ends, released, finished, max(created, release))
            size = draw_index(random, cumulative_sizes) + 1
            tote_rate, pick_mean, closing_mean = figures[here, 0], figures[here, 1], figures[here, 3]
            now = max(free_at[here], release)
            tote = alone = waited = work = 0.0
            for _ in range(size):
                tote += random.standard_exponential() / tote_rate
                now = max(now, release + tote)
                waited += now - created
                pick = draw_time(random, pick_mean, figures[here, 2])
                now += pick
                work += pick
                alone = max(alone, tote) + pick
            totals[_QUEUED, here] += now - created - alone
            closing = draw_time(random, closing_mean, figures[here, 4])
            now += closing
            free_at[here] = ends[here, released[here] % capacity] = now
            released[here] += 1
            totals[_ORDERS, here] += 1
            totals[_PICKS, here] += size
            totals[_WAITED, here] += waited
            sums[0] += waited
            sums[1] += size
            batches[1, batch, 0] += now - created
            batches[1, batch, 1] += 1
            work_noise = work + closing - size * pick_mean - closing_mean
            for column, noise in ((2, gap - 1), (4, size - mean_size), (6, work_noise), (8, tote * tote_rate - size)):
                sums[column] += noise
                sums[column + 1] += noise * found
            left = 0.0
            for i in range(stations):
                left += max(free_at[i] - created, 0.0)
            sums[10] += left - found
            sums[11] += left * left - found * found
            found = left
        for column in range(2, _COLUMNS):
            batches[1, batch, column] = sums[column]
    return batches, totals
