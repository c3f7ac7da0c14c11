"""The steady state that sorters and milkruns share, and their figures as the polling formulas take them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twin.config.shifts import MINUTES_PER_DAY, WEEKDAYS, minute_of_day
from twin.config.zone import RouteConfig
from twin.queueing import polling
from twin.queueing.fleet import solve_fleet
from twin.queueing.fleet_run import RouteFleet
from twin.queueing.route import EXHAUSTIVE, GATED, GLOBALLY_GATED, CyclicRoute, Orders, new_workspace
from twin.queueing.steady import at_stations, finite, moments, ratio, significant
from twin.schema.steady_state import SteadyState
from twin.util.compiled import Floats, Ints

DISCIPLINES = {"gated": GATED, "exhaustive": EXHAUSTIVE, "globally-gated": GLOBALLY_GATED}


class RouteDemand(NamedTuple):
    """A route's orders, and the station of each of their items.

    Items are first `skus`, in the order of `slots`, and then one per station for picks that have no
    SKU.
    """

    orders: Orders
    station_of: Ints
    skus: tuple[str, ...]

    @property
    def by_station(self) -> Orders:
        """The orders, with each item replaced by its station."""
        return self.orders._replace(items=self.station_of[self.orders.items])


def route_of(config: RouteConfig, discipline: str, *, to_depot: bool) -> CyclicRoute:
    return CyclicRoute(DISCIPLINES[discipline], to_depot, *moments(config.pick_time), *moments(config.switch_time))


def fleet_of(config: RouteConfig) -> RouteFleet:
    return RouteFleet(config.robots or _most_on_shift(config), getattr(config, "orders_per_trip", None) or 0)


def _most_on_shift(config: RouteConfig) -> int:
    """The robots at the best staffed time of the week. Shifts that overlap add up."""
    if not any(shift.robots for shift in config.shifts or ()):
        return 1
    on_shift = np.zeros(len(WEEKDAYS) * MINUTES_PER_DAY, np.int64)
    for shift in config.shifts or ():
        start = minute_of_day(shift.start)
        minutes = start + np.arange((minute_of_day(shift.end) - start) % MINUTES_PER_DAY or MINUTES_PER_DAY)
        for day in shift.days:
            worked = (WEEKDAYS.index(day) * MINUTES_PER_DAY + minutes) % len(on_shift)
            on_shift[worked] += 1 if shift.robots is None else shift.robots
    return int(on_shift.max())


def basket_demand(config: RouteConfig) -> RouteDemand:
    assert config.baskets is not None
    assert config.order_rate is not None
    position = {station: index for index, station in enumerate(config.stations)}
    item = {sku: index for index, sku in enumerate(config.slots)}
    items: list[int] = []
    start = [0]
    for basket in config.baskets:
        items += [item[sku] for sku in basket.skus]
        items += [len(item) + position[station] for station in basket.stations]
        start.append(len(items))
    shares = np.array([basket.share for basket in config.baskets], np.float64)
    rates = significant(shares * (config.order_rate / shares.sum()))
    orders = Orders(rates, np.array(start, np.int64), np.array(items, np.int64))
    station_of = np.array([*(position[station] for station in config.slots.values()), *position.values()], np.int64)
    return RouteDemand(orders, station_of, tuple(item))


def single_pick_demand(arrival_rate: Sequence[float] | Floats) -> RouteDemand:
    stations = np.arange(len(arrival_rate), dtype=np.int64)
    orders = Orders(significant(arrival_rate), np.append(stations, len(stations)), stations)
    return RouteDemand(orders, stations, ())


def solve_route(stations: tuple[str, ...], route: CyclicRoute, demand: RouteDemand, fleet: RouteFleet) -> SteadyState:
    """Exact for one robot with no cart, and otherwise simulated."""
    if fleet != RouteFleet():
        return solve_fleet(stations, route, fleet, demand.by_station)
    space = new_workspace(len(stations), demand.orders)
    order_seconds = polling.evaluate(route, demand.orders, demand.station_of, space, polling.EXACT, True)
    load, picks = float(space.load.sum()), float(space.arrival_rate.sum())
    order_rate = float(demand.orders.rate.sum())
    state = SteadyState(stable=True, method="exact", utilization=load, throughput=order_rate)
    state.max_throughput = ratio(order_rate, load)
    if load >= 1 or finite(order_seconds) is None:
        state.stable, state.throughput = False, state.max_throughput
        state.backlog_growth_per_second = max(picks * (1 - 1 / load), 0.0)
        state.stations = at_stations(stations, space.arrival_rate, space.load)
        return state
    state.cycle_seconds = float(route.switch_mean.sum()) / (1 - load)
    state.order_seconds = order_seconds if order_rate > 0 else None
    state.wait_seconds = polling.mean_wait(space)
    state.stations = at_stations(stations, space.arrival_rate, space.load, space.wait)
    return state
