"""A greedy search for the handful of swaps that gain most, with a bounded amount of work."""

import numpy as np

from twin.optimization.slotting.problem import OVERLOADED, SlotProblem, exact_cost
from twin.optimization.slotting.surrogate import fitted_lap, rough_cost, surrogate_of, swap_costs
from twin.util.compiled import Ints

_MOST_PRODUCTS, _MOST_PARTNERS = 32, 64
_LEAST_GAIN = 0.004


def few_swaps(problem: SlotProblem) -> Ints:
    """Make the best swap of a much-ordered product, then the next best, while each pays and moves are left."""
    slotting, products = problem.given.copy(), problem.ordered[:_MOST_PRODUCTS]
    lap = fitted_lap(problem, slotting, exact_cost(problem, slotting))
    for _ in range(problem.max_moves // 2 if len(products) else 0):
        surrogate = surrogate_of(problem, slotting, lap)
        ones, others = (grid.ravel() for grid in np.meshgrid(products, _partners(problem, slotting)))
        costs, now = swap_costs(problem, surrogate, ones, others), rough_cost(problem, surrogate)
        best = costs.argmin()
        if costs[best] >= now * (1 - (_LEAST_GAIN if now < OVERLOADED else _LEAST_GAIN / 4)):
            break
        slotting[[ones[best], others[best]]] = slotting[[others[best], ones[best]]]
    return slotting


def _partners(problem: SlotProblem, slotting: Ints) -> Ints:
    """Every item of a small zone; of a large one, the least ordered item of each stretch of the route."""
    movable = problem.movable
    if len(movable) <= _MOST_PARTNERS:
        return movable
    by_demand = movable[np.argsort(problem.pick_rate[movable], kind="stable")]
    stretch = slotting[by_demand] * _MOST_PARTNERS // len(problem.route.pick_mean)
    return by_demand[np.unique(stretch, return_index=True)[1]]
