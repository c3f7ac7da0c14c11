"""Simulated waits at workstations that share a backlog of Poisson orders."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twin.queueing.flow_bounds import Line
from twin.queueing.sampling import BATCHES, HEAVIEST_SIMULATED, controlled_means, draw_index, draw_time, seeded
from twin.util.compiled import Floats, compiled

_LIGHTEST_SIMULATED = 1e-4
_COLUMNS = 12
_ORDERS, _PICKS, _WAITED, _QUEUED = range(4)


class Waits(NamedTuple):
    """`wait` and `order_share` are per station."""

    wait: Floats
    order_share: Floats
    order_seconds: float
    extrapolated: bool


def simulate(lines: Sequence[Line], order_rate: float, max_throughput: float, picks: int) -> Waits:
    """The lines must have the same capacity and order sizes. With no demand, the waits are those of a lone order."""
    load, first = order_rate / max_throughput, lines[0]
    simulated = min(max(load, _LIGHTEST_SIMULATED), HEAVIEST_SIMULATED)
    # Choosing among the stations costs about as much as a pick for every twenty of them.
    orders = max(round(picks / (first.mean_size + len(lines) / 20)), 8)
    count = min(BATCHES, orders)
    figures = np.array([line[2:] for line in lines])
    batches, totals = np.zeros((2, count, _COLUMNS)), np.zeros((4, len(lines)))
    gap, sizes = 1 / (simulated * max_throughput), np.cumsum(first.size_shares)
    _run(seeded(), figures, first.capacity, sizes, first.mean_size, gap, orders // count, batches, totals)
    wait, order_seconds = controlled_means(batches)[0]
    plain_wait = totals[_WAITED].sum() / totals[_PICKS].sum()
    by_station = np.where(totals[_PICKS] > 0, totals[_WAITED] / np.maximum(totals[_PICKS], 1), plain_wait)
    by_station *= wait / plain_wait if plain_wait > 0 else 1
    beyond = 0.0
    if load > simulated:
        queued = totals[_QUEUED].sum() / totals[_ORDERS].sum() + wait - plain_wait
        beyond = max(queued, 0.0) * (load / (1 - load) * (1 - simulated) / simulated - 1)
    return Waits(by_station + beyond, totals[_ORDERS] / totals[_ORDERS].sum(), order_seconds + beyond, load > simulated)


@compiled
def _run(
    random: np.random.Generator,
    figures: Floats,
    capacity: int,
    cumulative_sizes: Floats,
    mean_size: float,
    mean_gap: float,
    batch_orders: int,
    batches: Floats,
    totals: Floats,
) -> None:
    """Fill `batches` for `controlled_means`, with picks' waits and orders' times, and each station's `totals`.

    The oldest order goes to the line with the fewest orders, as soon as one has room. The controls are each order's
    surprises, alone and times the work that was waiting before it, and the changes in that work.
    """
    stations = len(figures)
    ends = np.zeros((stations, capacity))
    released, finished = np.zeros(stations, np.int64), np.zeros(stations, np.int64)
    free_at = np.zeros(stations)
    created = release = found = 0.0
    for batch in range(batches.shape[1]):
        sums = batches[0, batch]
        for _ in range(batch_orders):
            gap = random.standard_exponential()
            created += gap * mean_gap
            room_at = np.inf
            for i in range(stations):
                room_at = min(room_at, ends[i, released[i] % capacity])
            release = max(created, release, room_at)
            here = 0
            for i in range(stations):
                while finished[i] < released[i] and ends[i, finished[i] % capacity] <= release:
                    finished[i] += 1
                if released[i] - finished[i] < released[here] - finished[here]:
                    here = i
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
