"""One simulated run of a k-limited polling system, with the control variates of its waits."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from twin.queueing.route import Orders
from twin.queueing.sampling import BATCHES, draw_index, draw_time
from twin.util.compiled import Floats, Ints, compiled, kernel

_COLUMNS = 16
_NONE = -1
_FIRST_FREE, _USED = range(2)


class LimitedRoute(NamedTuple):
    """A route under limited service.

    A visit ends after `limit` picks, or when the queue is empty. Then any priority picks are made.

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


class _WaitingPicks(NamedTuple):
    """The stations' queues, as linked lists in one pool of cells.

    A pick's cell holds its time of creation, its order's cell and, in `link`, the next pick. An order's cell holds,
    in `link`, the number of its picks that are left. Free cells are linked too and are used first, so only the pool's
    first pages are ever touched.
    """

    created: Floats
    order: Ints
    link: Ints
    pool: Ints
    """The first free cell, and the number of cells ever used."""
    head: Ints
    tail: Ints
    length: Floats
    arrived: Floats
    """Picks that came to each station in this cycle."""


class _RunState(NamedTuple):
    """A run's sums, and the figures that it works out beforehand. Fields `probed` to `extra` are by station."""

    batches: Floats
    probed: Ints
    probed_until: Floats
    found: Floats
    """The queue at the start of this cycle."""
    rate: Floats
    extra: Floats
    """By how much a pick lengthens the cycle."""
    travel_left: float
    """The mean time that an empty cycle has left, at a random instant."""
    cumulative: Floats
    """The running sum of the baskets' rates, from which an order's basket is drawn."""


@kernel
def _new_cell(waiting: _WaitingPicks) -> int:
    cell = int(waiting.pool[_FIRST_FREE])
    if cell == _NONE:
        waiting.pool[_USED] += 1
        return int(waiting.pool[_USED] - 1)
    waiting.pool[_FIRST_FREE] = waiting.link[cell]
    return cell


@kernel
def _free_cell(waiting: _WaitingPicks, cell: int) -> None:
    waiting.link[cell] = waiting.pool[_FIRST_FREE]
    waiting.pool[_FIRST_FREE] = cell


@kernel
def _add_order(waiting: _WaitingPicks, orders: Orders, basket: int, time: float) -> int:
    """Queue one order's picks at their stations, and return their number."""
    order = _new_cell(waiting)
    waiting.link[order] = orders.start[basket + 1] - orders.start[basket]
    for line in range(orders.start[basket], orders.start[basket + 1]):
        cell, station = _new_cell(waiting), orders.items[line]
        waiting.created[cell], waiting.order[cell] = time, order
        if waiting.length[station]:
            waiting.link[waiting.tail[station]] = cell
        else:
            waiting.head[station] = cell
        waiting.tail[station] = cell
        waiting.length[station] += 1
        waiting.arrived[station] += 1
    return int(waiting.link[order])


@kernel
def _finish_pick(waiting: _WaitingPicks, station: int) -> bool:
    """Remove the station's oldest pick, and say whether that completes its order."""
    cell = waiting.head[station]
    order = waiting.order[cell]
    waiting.head[station] = waiting.link[cell]
    waiting.length[station] -= 1
    _free_cell(waiting, cell)
    waiting.link[order] -= 1
    if waiting.link[order]:
        return False
    _free_cell(waiting, order)
    return True


@compiled
def run(random: Generator, route: LimitedRoute, orders: Orders, rate: Floats, probed: Ints, steps: int) -> Floats:
    """Batches for `controlled_means`: a series for each station's wait and a last one for the order time.

    `orders.items` are stations, and `rate` holds their picks a second. A `probed` station's wait is
    the virtual waiting time, that of a pick arriving at any instant, which is steadier than the
    real ones' and needs no demand. The run stops after about `steps` arrivals, picks and visits.
    """
    stations = len(rate)
    cells = 2 * (2 * steps + len(orders.items))
    order_of, link = np.empty((2, cells), np.int64)
    head, tail = np.zeros((2, stations), np.int64)
    queue, found, arrived, probed_until = np.zeros((4, stations))
    waiting = _WaitingPicks(np.empty(cells), order_of, link, np.array([_NONE, 0]), head, tail, queue, arrived)
    extra = route.pick_mean - route.switch_mean if route.overlap else route.pick_mean
    travel = route.switch_mean.sum()
    variance = (route.switch_mean * route.switch_mean * route.switch_scv).sum()
    travel_left = (travel + variance / travel) / 2 if travel > 0 else 0.0
    batches = np.zeros((BATCHES, stations + 1, _COLUMNS))
    state = _RunState(batches, probed, probed_until, found, rate, extra, travel_left, np.cumsum(orders.rate))
    return batches[: _cycle(random, route, orders, waiting, state, steps)]


@kernel
def _cycle(
    random: Generator, route: LimitedRoute, orders: Orders, waiting: _WaitingPicks, state: _RunState, steps: int
) -> int:
    """Go round the stations for about so many steps, and return the number of batches filled.

    This is apart from `run` so that the loop counts no references to arrays, which would slow it.
    """
    _, _, pick_mean, pick_scv, switch_mean, switch_scv, priority_rate, priority_mean, priority_scv = route
    batches, probed, probed_until, _, _, _, travel_left, cumulative = state
    stations, most_steps = len(probed), 2 * steps
    total_rate, travel = orders.rate.sum(), switch_mean.sum()
    stretch = 1 / (1 - priority_rate * priority_mean)
    next_order = random.standard_exponential() / total_rate if total_rate > 0 else np.inf
    next_priority = random.standard_exponential() / priority_rate if priority_rate > 0 else np.inf
    now = 0.0
    step = batch = open_orders = 0
    while batch < BATCHES and step < most_steps:
        sums, began, time_noise = batches[batch], now, 0.0
        idle = min(next_order, next_priority) - now - 8 * travel_left
        if open_orders == 0 and 0 < idle < np.inf:
            # Skip empty cycles, of which a short route would spin through millions.
            now = now + idle - idle % travel if travel > 0 else min(next_order, next_priority)
            for i in range(stations):
                probed_until[i] += now - began
                _add_sample(sums, i, probed[i] * (now - began), travel_left)
        for i in range(stations):
            picks, visit_began, expected = 0, now, 0.0
            while picks < route.limit:
                while next_order <= now and step < most_steps:
                    step += _add_order(waiting, orders, draw_index(random, cumulative), next_order)
                    open_orders += 1
                    next_order += random.standard_exponential() / total_rate
                oldest = waiting.created[waiting.head[i]] if waiting.length[i] else now
                if probed[i]:
                    _add_sample(sums, i, oldest - probed_until[i], now - (oldest + probed_until[i]) / 2)
                    probed_until[i] = oldest
                elif waiting.length[i]:
                    _add_sample(sums, i, 1.0, now - oldest)
                if not waiting.length[i]:
                    break
                now += draw_time(random, pick_mean[i], pick_scv[i])
                expected += pick_mean[i]
                picks += 1
                if _finish_pick(waiting, i):
                    open_orders -= 1
                    _add_sample(sums, stations, 1.0, now - oldest)
            if not (route.overlap and picks):
                now += draw_time(random, switch_mean[i], switch_scv[i])
                expected += switch_mean[i]
            while next_priority <= now and step < most_steps:
                now += draw_time(random, priority_mean, priority_scv)
                next_priority += random.standard_exponential() / priority_rate
                step += 1
            time_noise += now - visit_began - expected * stretch
            step += 1 + picks
        _add_controls(sums, waiting, state, now - began, time_noise)
        batch += step * BATCHES >= (batch + 1) * steps
    return batch


@kernel
def _add_sample(sums: Floats, series: int, weight: float, seconds: float) -> None:
    sums[series, 0] += weight * seconds
    sums[series, 1] += weight


@kernel
def _add_controls(sums: Floats, waiting: _WaitingPicks, state: _RunState, seconds: float, time_noise: float) -> None:
    """Add a finished cycle's control variates to columns 2 and up.

    The cycle's deviations from its expected arrivals and times average zero, alone and times the
    queues found at its start. So do the changes in the queues.
    """
    queue, arrived = waiting.length, waiting.arrived
    found, extra = state.found, state.extra
    work = work_now = work_noise = 0.0
    for i in range(len(queue)):
        arrived[i] -= state.rate[i] * seconds
        work += extra[i] * found[i]
        work_now += extra[i] * queue[i]
        work_noise += extra[i] * arrived[i]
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
