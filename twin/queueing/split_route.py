"""A milkrun whose route is split into sections, each with one picker: zone picking.

A section is a run of neighbouring stations. Its picker goes along them, and from the last past the depot to the first,
which takes as long for every section. An order is complete when all its parts have reached the depot.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from twin.queueing.fleet import FleetLoad, draw_orders
from twin.queueing.fleet_run import DrawnOrders, run
from twin.queueing.route import CyclicRoute, Orders
from twin.queueing.sampling import HEAVIEST_SIMULATED
from twin.util.compiled import Floats, Ints

_STEPS = 2_000_000
_FEWEST_ORDERS, _MOST_ORDERS = 500, 60_000
_OVERLOADED = 1e18


class SplitRoute(NamedTuple):
    """Section s has the stations `bounds[s]:bounds[s + 1]`."""

    bounds: list[int]
    saturation: float
    """The demand on the busiest section, as a share of what it can take."""
    split_share: float
    """The share of the orders that have picks in several sections."""
    order_seconds: float | None
    """None where a section is overloaded, or too nearly so for a run to settle."""


def split_route(load: FleetLoad, sections: int, depot_seconds: float) -> SplitRoute:
    route = load.route._replace(switch_mean=np.append(load.route.switch_mean[:-1], depot_seconds))
    load = FleetLoad(route, load.fleet, load.orders)
    bounds = _best_bounds(load, sections)
    parts = [_section(load, first, end) for first, end in pairwise(bounds)]
    saturation = max(part.saturation for part in parts)
    section = np.searchsorted(bounds, load.orders.items, "right")
    lowest, highest = (each.reduceat(section, load.orders.start[:-1]) for each in (np.minimum, np.maximum))
    split_share = float(load.orders.rate @ (lowest < highest)) / load.order_rate
    seconds = _order_seconds(load, bounds, parts) if saturation <= HEAVIEST_SIMULATED else None
    return SplitRoute(bounds, saturation, split_share, seconds)


def _best_bounds(load: FleetLoad, sections: int) -> list[int]:
    """The split with the shortest mean cycle over all picks, among those that keep up; by dynamic programming."""

    def between(by_station: Floats) -> Floats:
        """The sum over the stations from a row's up to a column's."""
        sums = np.append(0, by_station.cumsum())
        return np.asarray(sums - sums[:, None])

    switch = load.route.switch_mean
    travel = between(switch) - np.append(0, switch) + switch[-1]
    busy = between(load.rate * load.route.pick_mean)
    full = busy + _orders_between(load) * travel / load.fleet.cart if load.fleet.cart else busy
    cycles = between(load.rate) * travel / np.maximum(1 - busy, 1e-9)
    cost = np.where(full <= HEAVIEST_SIMULATED, cycles, _OVERLOADED * full**2)
    cost[np.tril_indices(len(cost))] = np.inf
    least, choices = cost[0], []
    for _ in range(sections - 1):
        totals = least[:, None] + cost
        choices.append(totals.argmin(axis=0))
        least = totals.min(axis=0)
    bounds = [len(switch)]
    for choice in reversed(choices):
        bounds.append(int(choice[bounds[-1]]))
    return [0, *reversed(bounds)]


def _orders_between(load: FleetLoad) -> Floats:
    """The orders a second that have a pick at the stations from a row's up to a column's.

    Each is counted at its first such pick, which is the one whose previous stop lies before the row's station.
    """
    places = len(load.rate) + 1
    basket = np.repeat(np.arange(len(load.sizes)), load.sizes)
    basket, station = np.divmod(np.unique(basket * places + load.orders.items), places)
    after_previous = np.where(np.diff(basket, prepend=-1) == 0, np.roll(station, 1) + 1, 0)
    steps = np.zeros((places, places))
    np.add.at(steps, (after_previous, station + 1), load.orders.rate[basket])
    return np.asarray(np.triu(steps.cumsum(axis=0), 1).cumsum(axis=1))


def _within(items: Ints, start: Ints, first: int, end: int) -> tuple[Ints, Ints, Ints]:
    """The picks at these stations, the orders that have any, and where each of those orders' picks start."""
    inside = (first <= items) & (items < end)
    sizes = np.add.reduceat(inside.astype(np.int64), start[:-1])
    return np.flatnonzero(inside), np.flatnonzero(sizes), np.append(0, sizes[sizes > 0].cumsum())


def _section(load: FleetLoad, first: int, end: int) -> FleetLoad:
    route, orders = load.route, load.orders
    switches = [*range(first, end - 1), -1]
    picking = route.pick_mean[first:end], route.pick_scv[first:end]
    own = CyclicRoute(route.discipline, True, *picking, route.switch_mean[switches], route.switch_scv[switches])
    picks, baskets, start = _within(orders.items, orders.start, first, end)
    parts = Orders(orders.rate[baskets], start, orders.items[picks] - first)
    return FleetLoad(own, load.fleet._replace(robots=1), parts)


def _order_seconds(load: FleetLoad, bounds: list[int], parts: list[FleetLoad]) -> float | None:
    """Each section is run on its parts of the same orders."""
    steps = sum(part.steps_per_order * part.order_rate for part in parts if part.order_rate) / load.order_rate
    count = int(np.clip(_STEPS / steps, _FEWEST_ORDERS, _MOST_ORDERS))
    drawn, _ = draw_orders(load, count)
    completed = np.zeros(count)
    for (first, end), part in zip(pairwise(bounds), parts, strict=True):
        picks, orders, start = _within(drawn.station, drawn.start, first, end)
        if len(orders):
            station, order = drawn.station[picks] - first, np.repeat(np.arange(len(orders)), np.diff(start))
            first_station = np.append(np.minimum.reduceat(station, start[:-1]), 0)
            # A run ends when its last order comes, so each section gets one more, after all the others.
            created = np.append(drawn.created[orders], drawn.created[-1])
            extended = np.append(start, start[-1] + 1), first_station, np.append(order, len(orders))
            own = DrawnOrders(created, *extended, np.append(station, 0), np.append(drawn.seconds[picks], 0))
            times = run(part.route, part.fleet, own, part.cycle, int(10 * steps * count))
            completed[orders] = np.maximum(completed[orders], times.completed[:-1])
    reached = int(np.isinf(completed).argmax())
    return float((completed - drawn.created)[count // 10 : reached].mean()) if reached > count / 2 else None
