"""One simulated run of a robot that makes a limited number of picks at each visit."""

from typing import NamedTuple

import numpy as np

from twin.queueing.route import Orders
from twin.queueing.sampling import BATCHES, draw_index, draw_time
from twin.util.compiled import Floats, Ints, compiled

_COLUMNS = 16
_NONE = -1


class LimitedRoute(NamedTuple):
    """A visit ends after `limit` picks, or when the queue is empty. Then any priority picks are made.

    With `overlap`, the robot switches while it picks, so only an empty visit costs the switch time.
    """

    limit: int
    overlap: bool
    pick_mean: Floats
    pick_scv: Floats
    switch_mean: Floats
    switch_scv: Floats
    priority_rate: float = 0.0
    priority_mean: float = 0.0
    priority_scv: float = 0.0


@compiled
def run(
    random: np.random.Generator,
    route: LimitedRoute,
    orders: Orders,
    arrival_rate: Floats,
    extra_time: Floats,
    probed: Ints,
    steps: int,
) -> Floats:
    """Batches for `controlled_means`: a series for each station's wait and a last one for the order time.

    `orders.items` are stations, and a pick lengthens the cycle by its station's `extra_time`. A `probed` station's
    wait is that of an imaginary pick arriving at any instant, which is steadier than the real ones' and needs no
    demand. The run stops after about `steps` arrivals, picks and visits.
    """
    stations, total_rate = len(arrival_rate), orders.rate.sum()
    pick_mean, pick_scv, switch_mean, switch_scv = route.pick_mean, route.pick_scv, route.switch_mean, route.switch_scv
    cumulative, start, items = np.cumsum(orders.rate), orders.start, orders.items
    travel = switch_mean.sum()
    travel_left = (travel + (switch_mean * switch_mean * switch_scv).sum() / travel) / 2 if travel > 0 else 0.0
    stretch = 1 / (1 - route.priority_rate * route.priority_mean)

    # Waiting picks are linked lists in one pool. Cells are reused, so only the pool's first pages are ever touched.
    most_steps = 2 * steps
    cells = most_steps + len(items)
    created, after, order_of = np.empty(cells), np.empty(cells, np.int64), np.empty(cells, np.int64)
    unpicked, spare, spare_orders = np.empty(cells, np.int64), np.empty(cells, np.int64), np.empty(cells, np.int64)
    used = spares = used_orders = open_orders = 0
    head, tail = np.zeros(stations, np.int64), np.zeros(stations, np.int64)
    queue, found, arrived = np.zeros(stations), np.zeros(stations), np.zeros(stations)
    probed_until = np.zeros(stations)

    batches = np.zeros((BATCHES, stations + 1, _COLUMNS))
    next_order = random.standard_exponential() / total_rate if total_rate > 0 else np.inf
    next_priority = random.standard_exponential() / route.priority_rate if route.priority_rate > 0 else np.inf
    now, step, batch = 0.0, 0, 0
    while batch < BATCHES and step < most_steps:
        sums, began, time_noise = batches[batch], now, 0.0
        idle = min(next_order, next_priority) - now - 8 * travel_left
        if open_orders == 0 and 0 < idle < np.inf:
            # Skip empty cycles, of which a short route would spin through millions.
            now = now + idle - idle % travel if travel > 0 else min(next_order, next_priority)
            for i in range(stations):
                probed_until[i] += now - began
                sums[i, 0] += probed[i] * (now - began) * travel_left
                sums[i, 1] += probed[i] * (now - began)
        for i in range(stations):
            picks, visit_began, expected = 0, now, 0.0
            while picks < route.limit:
                while next_order <= now and step < most_steps:
                    basket = draw_index(random, cumulative)
                    if open_orders == used_orders:
                        spare_orders[open_orders] = used_orders
                        used_orders += 1
                    order = spare_orders[open_orders]
                    open_orders += 1
                    unpicked[order] = start[basket + 1] - start[basket]
                    for line in range(start[basket], start[basket + 1]):
                        if spares:
                            spares -= 1
                            cell = spare[spares]
                        else:
                            cell = used
                            used += 1
                        k = items[line]
                        created[cell], order_of[cell] = next_order, order
                        if queue[k]:
                            after[tail[k]] = cell
                        else:
                            head[k] = cell
                        tail[k] = cell
                        queue[k] += 1
                        arrived[k] += 1
                        step += 1
                    next_order += random.standard_exponential() / total_rate
                cell = head[i] if queue[i] else _NONE
                until = now if cell == _NONE else created[cell]
                if probed[i]:
                    sums[i, 0] += (until - probed_until[i]) * (now - (until + probed_until[i]) / 2)
                    sums[i, 1] += until - probed_until[i]
                    probed_until[i] = until
                elif cell != _NONE:
                    sums[i, 0] += now - until
                    sums[i, 1] += 1
                if cell == _NONE:
                    break
                now += draw_time(random, pick_mean[i], pick_scv[i])
                expected += pick_mean[i]
                picks += 1
                queue[i] -= 1
                head[i], spare[spares] = after[cell], cell
                spares += 1
                unpicked[order_of[cell]] -= 1
                if unpicked[order_of[cell]] == 0:
                    open_orders -= 1
                    spare_orders[open_orders] = order_of[cell]
                    sums[stations, 0] += now - until
                    sums[stations, 1] += 1
            if not (route.overlap and picks):
                now += draw_time(random, switch_mean[i], switch_scv[i])
                expected += switch_mean[i]
            while next_priority <= now and step < most_steps:
                now += draw_time(random, route.priority_mean, route.priority_scv)
                next_priority += random.standard_exponential() / route.priority_rate
                step += 1
            time_noise += now - visit_began - expected * stretch
            step += 1 + picks
        _add_controls(sums, found, queue, arrived, arrival_rate, extra_time, now - began, time_noise)
        batch += step * BATCHES >= (batch + 1) * steps
    return batches[:batch]


@compiled
def _add_controls(
    sums: Floats,
    found: Floats,
    queue: Floats,
    arrived: Floats,
    arrival_rate: Floats,
    extra_time: Floats,
    seconds: float,
    time_noise: float,
) -> None:
    """Close a cycle. Its surprises, times the queues that it began with, average zero; so do the queues' changes."""
    work = work_now = work_noise = 0.0
    for i in range(len(queue)):
        arrived[i] -= arrival_rate[i] * seconds
        work += extra_time[i] * found[i]
        work_now += extra_time[i] * queue[i]
        work_noise += extra_time[i] * arrived[i]
    for i in range(len(queue)):
        for column, noise in ((2, arrived[i]), (5, work_noise), (8, time_noise)):
            sums[i, column] += noise
            sums[i, column + 1] += noise * found[i]
            sums[i, column + 2] += noise * work
        sums[i, 11] += queue[i] - found[i]
        sums[i, 12] += queue[i] * queue[i] - found[i] * found[i]
        sums[i, 13] += queue[i] * work_now - found[i] * work
        sums[i, 14] += work_now - work
        sums[i, 15] += work_now * work_now - work * work
        found[i], arrived[i] = queue[i], 0.0
