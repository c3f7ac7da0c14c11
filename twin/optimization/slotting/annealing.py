"""The inner loop of the slotting search: simulated annealing over swaps, at one temperature."""

import math
from typing import NamedTuple

import numpy as np

from twin.optimization.slotting.problem import OVERLOADED, ROUNDING, SlotProblem, exact_cost
from twin.optimization.slotting.surrogate import Surrogate, price, swap
from twin.util.compiled import Floats, Ints, compiled, kernel

# The entries of `BestSoFar.costs`.
COST, BEST_COST, MEAN_ERROR = range(3)

_ERROR_MEMORY = 0.05
_ERROR_MARGIN = 2.5
_DRAWS = 6


class BestSoFar(NamedTuple):
    """What a search carries from one walk to the next: its best slotting, and three running costs."""

    best: Ints
    costs: Floats


@compiled
def walk(
    problem: SlotProblem,
    surrogate: Surrogate,
    record: BestSoFar,
    temperature: float,
    steps: int,
    evaluations: int,
    seed: int,
) -> int:
    """Try up to `steps` swaps, and return how many were tried.

    With no `evaluations` allowed, the surrogate alone judges. Otherwise the exact cost judges each
    swap that the surrogate cannot rule out, given how wrong it has been; then `record` is kept up
    to date.
    """
    np.random.seed(seed)
    best, costs = record
    slotting, given, exact = surrogate.slotting, problem.given, evaluations > 0
    rough, moved = price(problem, surrogate), 0
    for item in range(problem.products):
        moved += slotting[item] != given[item]
    for step in range(steps):
        # At the limit of moves, a new swap needs room: an earlier one is taken back along with it.
        at_limit = problem.max_moves < min(moved + 2, problem.products)
        back, forth = _swap_back(problem, slotting) if at_limit and step % 2 else (0, 0)
        now_moved = moved + _trade(problem, surrogate, back, forth)
        one = problem.ordered[_below(len(problem.ordered))]
        other = _partner(problem, slotting, one)
        now_moved += _trade(problem, surrogate, one, other)
        allowed = -temperature * math.log(1 - np.random.random())
        change = price(problem, surrogate) - rough
        accepted = now_moved <= problem.max_moves and change < allowed + exact * _ERROR_MARGIN * costs[MEAN_ERROR]
        if accepted and exact and (slotting[one] != slotting[other] or back != forth):
            evaluations -= 1
            accepted = _confirm(exact_cost(problem, slotting), change, allowed, slotting, best, costs)
        if accepted:
            rough, moved = price(problem, surrogate), now_moved
        else:
            _trade(problem, surrogate, one, other)
            _trade(problem, surrogate, back, forth)
        if exact and not evaluations:
            return step + 1
    return steps


@kernel
def _confirm(cost: float, rough_change: float, allowed: float, slotting: Ints, best: Ints, costs: Floats) -> bool:
    """Judge a swap by its exact cost, and update the best slotting and the surrogate's mean error."""
    change = cost - costs[COST]
    if max(cost, costs[COST]) < OVERLOADED:
        costs[MEAN_ERROR] += _ERROR_MEMORY * (abs(change - rough_change) - costs[MEAN_ERROR])
    if change >= allowed:
        return False
    costs[COST] = cost
    if cost < costs[BEST_COST] * (1 - ROUNDING):
        costs[BEST_COST] = cost
        for item in range(len(best)):
            best[item] = slotting[item]
    return True


@kernel
def _trade(problem: SlotProblem, surrogate: Surrogate, one: int, other: int) -> int:
    """Swap two items, and return by how many that raises the number of products away from their given station."""
    slotting, given = surrogate.slotting, problem.given
    if slotting[one] == slotting[other]:
        return 0
    swap(problem, surrogate, one, other)
    more = 0
    for item, partner in ((one, other), (other, one)):
        if item < problem.products:
            more += int(slotting[item] != given[item]) - int(slotting[partner] != given[item])
    return more


@kernel
def _partner(problem: SlotProblem, slotting: Ints, one: int) -> int:
    """The nearest of a few random items: once a slotting is fair, far swaps seldom pay."""
    nearest, least = one, len(problem.route.pick_mean)
    for _ in range(1 if np.random.random() < 0.5 else _DRAWS):
        item = problem.movable[_below(len(problem.movable))]
        distance = abs(slotting[item] - slotting[one])
        if 0 < distance < least:
            nearest, least = item, distance
    return nearest


@kernel
def _swap_back(problem: SlotProblem, slotting: Ints) -> tuple[int, int]:
    """A random item that has moved, and one that has moved to its given station."""
    movable, given = problem.movable, problem.given
    away, seen = 0, 0
    for item in movable:
        if slotting[item] != given[item]:
            seen += 1
            if _below(seen) == 0:
                away = item
    for item in movable:
        if seen and slotting[item] == given[away] != given[item]:
            return away, item
    return 0, 0


@kernel
def _below(count: int) -> int:
    """A random whole number from 0 to `count` − 1."""
    return int(np.random.random() * count)
