"""Pruning of a search's result: moves that gain nothing are taken back, since each is work for someone."""

from collections import defaultdict

import numpy as np

from twin.optimization.slotting.problem import ROUNDING, SlotProblem, exact_cost
from twin.optimization.slotting.surrogate import fitted_lap, rough_cost, surrogate_of, swap_costs
from twin.util.compiled import Ints

_MOST_PRICED = 1_000


def pruned(problem: SlotProblem, slotting: Ints) -> Ints:
    """A slotting that costs no more than `slotting`, with fewer products moved."""
    cost = exact_cost(problem, slotting)
    fewer = _moved_back(problem, slotting, fitted_lap(problem, slotting, cost), _MOST_PRICED)
    if exact_cost(problem, fewer) <= cost * (1 + ROUNDING):
        return fewer
    return _moved_back(problem, slotting, 0.0, 0)  # The surrogate missed a difference; unordered items make none.


def _moved_back(problem: SlotProblem, slotting: Ints, lap: float, may_price: int) -> Ints:
    surrogate, given, demand = surrogate_of(problem, slotting, lap), problem.given, problem.pick_rate
    ceiling, slotting = rough_cost(problem, surrogate) * (1 + ROUNDING), slotting.copy()
    away = np.flatnonzero(slotting != given).tolist()
    newcomers: defaultdict[int, set[int]] = defaultdict(set)
    for item in away:
        newcomers[slotting[item]].add(item)
    for item in away:
        here, home = slotting[item], given[item]
        if here == home:
            continue
        other = min(
            newcomers[home],
            key=lambda newcomer: (abs(demand[newcomer] - demand[item]), given[newcomer] != here, newcomer),
        )
        priced = demand[item] or demand[other]
        if priced:
            may_price -= 1
            surrogate.slotting[:] = slotting
            if may_price < 0 or swap_costs(problem, surrogate, np.array([item]), np.array([other]))[0] > ceiling:
                continue
        slotting[item], slotting[other] = home, here
        newcomers[here].remove(item)
        newcomers[home].remove(other)
        if given[other] != here:
            newcomers[here].add(other)
        if priced:
            surrogate = surrogate_of(problem, slotting, lap)
    return slotting
