"""The inner loop of the default search: random swaps at one temperature."""

import math

import numpy as np

from twin.optimization.slotting.problem import OVERLOADED, ROUNDING, Problem, exact_cost
from twin.optimization.slotting.sketch import Sketch, price, swap
from twin.util.compiled import Floats, Ints, compiled, kernel

# The entries of a walk's `tally`.
COST, BEST_COST, SKETCH_ERROR = range(3)

_ERROR_MEMORY = 0.05
_ERROR_MARGIN = 2.5
_DRAWS = 6


@compiled
def walk(
    problem: Problem,
    sketch: Sketch,
    best: Ints,
    tally: Floats,
    temperature: float,
    steps: int,
    evaluations: int,
    seed: int,
) -> int:
    """Try up to `steps` swaps, and return how many were tried.

    With no `evaluations` allowed, the sketch alone judges. Otherwise the exact cost judges each swap that the sketch
    cannot rule out, given how wrong it has been; then `tally` and `best` are kept up to date.
    """
    np.random.seed(seed)
    slotting, given, exact = sketch.slotting, problem.given, evaluations > 0
    rough, moved = price(problem, sketch), 0
    for item in range(problem.products):
        moved += slotting[item] != given[item]
    for step in range(steps):
        # At the limit of moves, a new swap needs room: an earlier one is taken back along with it.
        at_limit = problem.max_moves < min(moved + 2, problem.products)
        back, forth = _way_home(problem, slotting) if at_limit and step % 2 else (0, 0)
        now_moved = moved + _trade(problem, sketch, back, forth)
        one = problem.ordered[_below(len(problem.ordered))]
        other = _partner(problem, slotting, one)
        now_moved += _trade(problem, sketch, one, other)
        allowed = -temperature * math.log(1 - np.random.random())
        change = price(problem, sketch) - rough
        accepted = now_moved <= problem.max_moves and change < allowed + exact * _ERROR_MARGIN * tally[SKETCH_ERROR]
        if accepted and exact and (slotting[one] != slotting[other] or back != forth):
            evaluations -= 1
            accepted = _confirm(exact_cost(problem, slotting), change, allowed, slotting, best, tally)
        if accepted:
            rough, moved = price(problem, sketch), now_moved
        else:
            _trade(problem, sketch, one, other)
            _trade(problem, sketch, back, forth)
        if exact and not evaluations:
            return step + 1
    return steps


@kernel
def _confirm(cost: float, rough_change: float, allowed: float, slotting: Ints, best: Ints, tally: Floats) -> bool:
    change = cost - tally[COST]
    if max(cost, tally[COST]) < OVERLOADED:
        tally[SKETCH_ERROR] += _ERROR_MEMORY * (abs(change - rough_change) - tally[SKETCH_ERROR])
    if change >= allowed:
        return False
    tally[COST] = cost
    if cost < tally[BEST_COST] * (1 - ROUNDING):
        tally[BEST_COST] = cost
        for item in range(len(best)):
            best[item] = slotting[item]
    return True


@kernel
def _trade(problem: Problem, sketch: Sketch, one: int, other: int) -> int:
    """Swap two items, and return by how many that raises the number of products away from their given station."""
    slotting, given = sketch.slotting, problem.given
    if slotting[one] == slotting[other]:
        return 0
    swap(problem, sketch, one, other)
    more = 0
    for item, partner in ((one, other), (other, one)):
        if item < problem.products:
            more += int(slotting[item] != given[item]) - int(slotting[partner] != given[item])
    return more


@kernel
def _partner(problem: Problem, slotting: Ints, one: int) -> int:
    """The nearest of a few random items: once a slotting is fair, far swaps seldom pay."""
    nearest, least = one, len(problem.route.pick_mean)
    for _ in range(1 if np.random.random() < 0.5 else _DRAWS):
        item = problem.movable[_below(len(problem.movable))]
        distance = abs(slotting[item] - slotting[one])
        if 0 < distance < least:
            nearest, least = item, distance
    return nearest


@kernel
def _way_home(problem: Problem, slotting: Ints) -> tuple[int, int]:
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
    return int(np.random.random() * count)
