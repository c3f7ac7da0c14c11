"""The slotting problem of a milkrun: items that trade places, and the exact cost of a slotting."""

from typing import NamedTuple

import numpy as np

from twin.config.zone import RouteConfig
from twin.queueing import polling
from twin.queueing.route import CyclicRoute, Orders, Workspace, new_workspace
from twin.queueing.route_steady import basket_demand, fleet_of, route_of
from twin.schema.decisions import SkuMove
from twin.util.compiled import Floats, Ints, kernel

OVERLOADED = 1e15
ROUNDING = 1e-9
"""A relative gain below this is no gain."""
_TOLERANCE = 1e-10


class SlotProblem(NamedTuple):
    """A milkrun's route and orders, and the items that a search may swap.

    The first `products` items are SKUs. Each other stands for a station: its picks that have no
    SKU, or its vacancy.

    A slotting gives each item's station. Searches only swap `movable` items, so a station keeps its
    number of places.
    """

    route: CyclicRoute
    orders: Orders
    space: Workspace
    given: Ints
    products: int
    max_moves: int
    movable: Ints
    ordered: Ints
    """The movable items that have demand, the most picked first."""
    pick_rate: Floats
    basket_start: Ints
    """Item i is in the baskets `baskets[basket_start[i]:basket_start[i + 1]]`."""
    baskets: Ints


def problem_of(config: RouteConfig, discipline: str, max_moves: int | None = None) -> SlotProblem:
    """Of several pickers, the problem is that of one who has an equal share of the orders. Carts are left out."""
    orders, given, skus = basket_demand(config)
    orders = orders._replace(rate=orders.rate / fleet_of(config).robots)
    pick_rate, ordered = _demand(orders, len(given), len(skus))
    vacant = np.setdiff1d(given[len(skus) :], given[: len(skus)]) + len(skus)
    movable = np.concatenate([np.arange(len(skus)), vacant[pick_rate[vacant] == 0]])
    item, basket = np.divmod(np.unique(orders.items * len(orders.rate) + _basket_of_line(orders)), len(orders.rate))
    starts = np.searchsorted(item, np.arange(len(given) + 1))
    route = route_of(config, discipline, to_depot=True)
    space = new_workspace(len(config.stations), orders)
    max_moves = len(movable) if max_moves is None else min(max_moves, len(movable))
    return SlotProblem(route, orders, space, given, len(skus), max_moves, movable, ordered, pick_rate, starts, basket)


def with_rates(problem: SlotProblem, basket_rate: Floats) -> SlotProblem:
    orders = problem.orders._replace(rate=basket_rate)
    pick_rate, ordered = _demand(orders, len(problem.given), problem.products)
    return problem._replace(orders=orders, pick_rate=pick_rate, ordered=ordered)


def pick_rates(orders: Orders, items: int) -> Floats:
    return np.bincount(orders.items, orders.rate[_basket_of_line(orders)], items).astype(np.float64, copy=False)


def _demand(orders: Orders, items: int, products: int) -> tuple[Floats, Ints]:
    pick_rate = pick_rates(orders, items)
    ordered = np.flatnonzero(pick_rate[:products])
    return pick_rate, ordered[np.argsort(-pick_rate[ordered], kind="stable")]


def _basket_of_line(orders: Orders) -> Ints:
    return np.repeat(np.arange(len(orders.rate)), np.diff(orders.start))


@kernel
def exact_cost(problem: SlotProblem, slotting: Ints) -> float:
    """The mean order time. An overloaded slotting costs `OVERLOADED` times its load, so a search can find a way out."""
    with_waits = len(slotting) < 0  # A literal False would have numba compile the whole model a second time.
    seconds = polling.evaluate(problem.route, problem.orders, slotting, problem.space, _TOLERANCE, with_waits)
    if seconds < OVERLOADED:
        return seconds
    load = 0.0
    for share in problem.space.load:
        load += share
    return OVERLOADED * load


def moves_of(config: RouteConfig, given: Ints, slotting: Ints) -> list[SkuMove]:
    skus, stations = list(config.slots), config.stations
    return [
        SkuMove(sku=skus[item], from_station=stations[given[item]], to_station=stations[slotting[item]])
        for item in np.flatnonzero(slotting != given)
        if item < len(skus)
    ]


def slots_of(config: RouteConfig, slotting: Ints) -> dict[str, str]:
    return {sku: config.stations[station] for sku, station in zip(config.slots, slotting.tolist(), strict=False)}
