"""A sorter's steady state: a cyclic polling system, simulated if service is limited or robots are several."""

import numpy as np

from twin.config.kinds.sorter import SorterConfig
from twin.queueing import limited
from twin.queueing.fleet_run import RouteFleet
from twin.queueing.limited_run import LimitedRoute
from twin.queueing.route import Orders
from twin.queueing.route_steady import RouteDemand, basket_demand, fleet_of, route_of, single_pick_demand, solve_route
from twin.queueing.steady import at_stations, mean_over, missing_keys, moments, ratio
from twin.schema.steady_state import SteadyState
from twin.util.compiled import Floats


def solve(config: SorterConfig) -> SteadyState:
    by_basket = config.order_rate is not None or config.baskets is not None
    demand_keys = ("order_rate", "baskets") if by_basket else ("arrival_rate",)
    if missing := missing_keys(config, *demand_keys, "pick_time", "switch_time"):
        return SteadyState(missing=missing)
    demand = basket_demand(config) if config.arrival_rate is None else single_pick_demand(config.arrival_rate)
    fleet = fleet_of(config)
    if config.discipline == "limited":
        return _solve_limited(config, demand, fleet.robots)
    return solve_route(config.stations, route_of(config, config.discipline, to_depot=False), demand, fleet)


def _solve_limited(config: SorterConfig, demand: RouteDemand, robots: int) -> SteadyState:
    assert config.limit is not None
    route = LimitedRoute(config.limit, False, *moments(config.pick_time), *moments(config.switch_time))
    orders = demand.by_station
    rate = limited.arrival_rates(orders, len(config.stations))
    load = rate * route.pick_mean / robots
    order_rate = float(orders.rate.sum())
    fullest = float(limited.saturation(route, rate).max()) / robots
    state = SteadyState(stable=fullest < 1, method="exact", utilization=float(load.sum()))
    state.max_throughput = ratio(order_rate, fullest)
    if not state.stable:
        served = np.minimum(rate, robots * route.limit * limited.overloaded_visit_rate(route, rate / robots))
        state.backlog_growth_per_second = float((rate - served).sum())
        state.throughput = _completed_per_second(orders, served / np.maximum(rate, 1e-300))
        state.stations = at_stations(config.stations, rate, load)
        return state
    if robots > 1:
        exhaustive = route_of(config, "exhaustive", to_depot=False)
        return solve_route(config.stations, exhaustive, demand, RouteFleet(robots, limit=config.limit))
    waits = limited.simulate(route, orders)
    state.method = "approximation" if waits.extrapolated else "simulation"
    state.throughput = order_rate
    state.cycle_seconds = limited.cycle_seconds(route, rate)
    state.order_seconds = waits.order_seconds
    state.wait_seconds = mean_over(rate, waits.wait)
    state.stations = at_stations(config.stations, rate, load, waits.wait)
    return state


def _completed_per_second(orders: Orders, served_share: Floats) -> float:
    """Each basket is completed at the pace of its slowest station."""
    return float(orders.rate @ np.minimum.reduceat(served_share[orders.items], orders.start[:-1]))
