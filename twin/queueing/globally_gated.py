"""Mean waits and order times under globally gated service: each cycle serves what was waiting at its start."""

from twin.queueing.route import CyclicRoute, Orders, Workspace
from twin.util.compiled import kernel


@kernel
def lone_waits(route: CyclicRoute, load: float, cycle: float, space: Workspace) -> float:
    """Fill `wait` for a pick that is its order's only one; return the time to the depot of an order with no work."""
    stations, pick = len(space.load), route.pick_mean
    noise = 0.0
    for i in range(stations):
        noise += space.switch_share[i] * route.switch_mean[i] * route.switch_scv[i]
        noise += space.load[i] * pick[i] * route.pick_scv[i]
        for k in range(stations):
            noise += space.pairs[i, k] * pick[i] * pick[k]
    cycle_left = (cycle + noise / (1 - load * load)) / 2
    time = cycle_left
    for i in range(stations):
        space.wait[i] = time + space.load[i] * cycle_left
        time += 2 * space.load[i] * cycle_left + route.switch_mean[i]
    return time


@kernel
def order_time(route: CyclicRoute, orders: Orders, load: float, to_depot: float, space: Workspace) -> float:
    """The orders' times, weighted by their rates. Follows `lone_waits`."""
    total = load
    for basket in range(len(orders.rate)):
        last = space.stop_station[space.stop_start[basket + 1] - 1]
        total += orders.rate[basket] * (to_depot if route.to_depot else space.wait[last])
    return total


@kernel
def station_waits(route: CyclicRoute, space: Workspace) -> None:
    """Add to `wait` the earlier picks of the same order. Follows `lone_waits`."""
    for k in range(len(space.load)):
        if space.arrival_rate[k] > 0:
            own = route.pick_mean[k] * (space.pairs[k, k] - space.arrival_rate[k]) / 2
            for j in range(k):
                own += space.pairs[k, j] * route.pick_mean[j]
            space.wait[k] += own / space.arrival_rate[k]
