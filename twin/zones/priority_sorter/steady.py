"""A priority sorter's steady state: a 1-limited polling system with an exhaustive priority station."""

import numpy as np

from twin.config.kinds.priority_sorter import PrioritySorterConfig
from twin.queueing import limited, priority
from twin.queueing.limited_run import LimitedRoute
from twin.queueing.route_steady import single_pick_demand
from twin.queueing.steady import at_stations, mean_over, missing_keys, moments, ratio, significant
from twin.schema.steady_state import SteadyState
from twin.util.compiled import Floats


def route_of(config: PrioritySorterConfig) -> LimitedRoute:
    assert config.priority_arrival_rate is not None
    assert config.priority_pick_time is not None
    pick = config.priority_pick_time
    times = (*moments(config.pick_time), *moments(config.switch_time))
    rate, mean = significant([config.priority_arrival_rate, pick.mean]).tolist()
    return LimitedRoute(1, True, *times, rate, mean, float(pick.scv))


def solve(config: PrioritySorterConfig) -> SteadyState:
    keys = ("arrival_rate", "pick_time", "switch_time", "priority_arrival_rate", "priority_pick_time")
    if missing := missing_keys(config, *keys):
        return SteadyState(missing=missing)
    route = route_of(config)
    ordinary = significant(config.arrival_rate or ())
    rate = np.append(ordinary, route.priority_rate)
    pick = np.append(route.pick_mean, route.priority_mean)
    # The share of the time that the ordinary stations need if the fullest is just to keep up.
    needed = float(limited.saturation(route._replace(priority_rate=0.0), ordinary).max())
    state = SteadyState(stable=needed < limited.spare_share(route), method="exact", utilization=float(rate @ pick))
    state.max_throughput = ratio(rate.sum(), needed + route.priority_rate * route.priority_mean)
    state.max_priority_arrival_rate = ratio(max(1 - needed, 0), route.priority_mean)
    wait = np.full(len(rate), np.inf)
    if state.stable:
        wait[:-1] = _ordinary_waits(route, ordinary, state)
        wait[-1] = priority.priority_wait(route, ordinary)
        state.throughput = float(rate.sum())
        state.cycle_seconds = limited.cycle_seconds(route, ordinary)
        state.wait_seconds = mean_over(rate, wait)
        state.order_seconds = mean_over(rate, wait + pick) if rate.any() else None
    else:
        if limited.spare_share(route) > 0:
            served = np.minimum(ordinary, limited.overloaded_visit_rate(route, ordinary))
            state.throughput = float(served.sum()) + route.priority_rate
            wait[-1] = priority.priority_wait(route, served)
        else:
            state.throughput = 1 / route.priority_mean
        state.backlog_growth_per_second = max(float(rate.sum()) - state.throughput, 0.0)
    state.stations = at_stations(config.all_stations, rate, rate * pick, wait)
    return state


def _ordinary_waits(route: LimitedRoute, rate: Floats, state: SteadyState) -> Floats | float:
    if priority.stations_are_equal(route, rate):
        return priority.ordinary_wait(route, rate)
    waits = limited.simulate(route, single_pick_demand(rate).orders)
    state.method = "approximation" if waits.extrapolated else "simulation"
    return waits.wait
