"""A milkrun's steady state: a cyclic polling system with batch arrivals, whose orders end at the depot."""

from twin.config.kinds.milkrun import MilkrunConfig
from twin.queueing.route_steady import basket_demand, fleet_of, route_of, solve_route
from twin.queueing.steady import missing_keys
from twin.schema.steady_state import SteadyState


def solve(config: MilkrunConfig) -> SteadyState:
    if missing := missing_keys(config, "order_rate", "baskets", "pick_time", "switch_time"):
        return SteadyState(missing=missing)
    route = route_of(config, config.discipline, to_depot=True)
    return solve_route(config.stations, route, basket_demand(config), fleet_of(config))
