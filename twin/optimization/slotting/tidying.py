"""Takes back the moves that gain nothing, since each is work for someone."""

from collections import defaultdict

import numpy as np

from twin.optimization.slotting.problem import ROUNDING, Problem, exact_cost
from twin.optimization.slotting.sketch import fitted_lap, rough_cost, sketch_of, swap_costs
from twin.util.compiled import Ints

_MOST_PRICED = 1_000


def tidied(problem: Problem, slotting: Ints) -> Ints:
    cost = exact_cost(problem, slotting)
    tidy = _sent_home(problem, slotting, fitted_lap(problem, slotting, cost), _MOST_PRICED)
    if exact_cost(problem, tidy) <= cost * (1 + ROUNDING):
        return tidy
    return _sent_home(problem, slotting, 0.0, 0)  # The sketch missed a difference; unordered items make none.


def _sent_home(problem: Problem, slotting: Ints, lap: float, may_price: int) -> Ints:
    sketch, given, demand = sketch_of(problem, slotting, lap), problem.given, problem.pick_rate
    ceiling, slotting = rough_cost(problem, sketch) * (1 + ROUNDING), slotting.copy()
    away = np.flatnonzero(slotting != given).tolist()
    guests: defaultdict[int, set[int]] = defaultdict(set)
    for item in away:
        guests[slotting[item]].add(item)
    for item in away:
        here, home = slotting[item], given[item]
        if here == home:
            continue
        other = min(guests[home], key=lambda guest: (abs(demand[guest] - demand[item]), given[guest] != here, guest))
        priced = demand[item] or demand[other]
        if priced:
            may_price -= 1
            sketch.slotting[:] = slotting
            if may_price < 0 or swap_costs(problem, sketch, np.array([item]), np.array([other]))[0] > ceiling:
                continue
        slotting[item], slotting[other] = home, here
        guests[here].remove(item)
        guests[home].remove(other)
        if given[other] != here:
            guests[here].add(other)
        if priced:
            sketch = sketch_of(problem, slotting, lap)
    return slotting
