"""A milkrun under many slottings: random ones, and the best that a fixed amount of searching finds."""

from collections.abc import Sequence
from itertools import count

import numpy as np

from twin.config.kinds.milkrun import MilkrunConfig
from twin.optimization.budget import Budget
from twin.optimization.slotting.problem import OVERLOADED, SlotProblem, exact_cost, problem_of
from twin.optimization.slotting.search import search
from twin.queueing.fleet_run import RouteFleet
from twin.queueing.route_steady import RouteDemand, basket_demand, fleet_of, solve_route
from twin.util.compiled import Floats, Ints, compiled

_OPERATIONS = 5_000_000
_FEWEST_DRAWN = 20


class SlotTrials:
    """Prices the slottings of one zone, under its own discipline. The same zone always gives the same answers."""

    def __init__(self, config: MilkrunConfig) -> None:
        self._config, self._fleet = config, fleet_of(config)
        self.problem = problem_of(config, config.discipline)
        self.exact = self._fleet == RouteFleet()

    def order_seconds(self, slottings: Sequence[Ints] | Ints) -> Floats:
        """The mean order time of each; infinite in overload."""
        if self.exact:
            costs = _exact_costs(self.problem, np.array(slottings), np.empty(len(slottings)))
            return np.where(costs < OVERLOADED, costs, np.inf)
        orders, _, skus = basket_demand(self._config)
        demands = (RouteDemand(orders, slotting, skus) for slotting in slottings)
        states = (solve_route(self._config.stations, self.problem.route, demand, self._fleet) for demand in demands)
        return np.array([np.inf if state.order_seconds is None else state.order_seconds for state in states])

    def best(self, start: Ints | None = None, effort: int = 300) -> Ints:
        """The search is stopped by the number of times that it looks at its clock, which `effort` gives."""
        start = self.problem.given if start is None else start
        if not len(self.problem.ordered):
            return start
        found = search(self.problem, start, 0, Budget(effort, clock=count().__next__, margin=False))
        return (start, found)[int(self.order_seconds([start, found]).argmin())]

    def drawn(self, most: int) -> Ints:
        """Random slottings; fewer than `most` where each takes long to price."""
        problem = self.problem
        affordable = _OPERATIONS // (len(self._config.stations) ** 2 + len(problem.orders.items) // 2)
        slottings = np.tile(problem.given, (min(most, max(affordable * self.exact, _FEWEST_DRAWN)), 1))
        slottings[:, problem.movable] = np.random.default_rng(0).permuted(slottings[:, problem.movable], axis=1)
        return slottings


@compiled
def _exact_costs(problem: SlotProblem, slottings: Ints, costs: Floats) -> Floats:
    for row in range(len(slottings)):
        costs[row] = exact_cost(problem, slottings[row])
    return costs
