"""The default slotting search: simulated annealing on the surrogate, in ever longer rounds.

Each round is finished on the exact cost.
"""

import math

import numpy as np

from twin.optimization.budget import Budget
from twin.optimization.slotting.annealing import BEST_COST, COST, MEAN_ERROR, BestSoFar, walk
from twin.optimization.slotting.problem import OVERLOADED, ROUNDING, SlotProblem, exact_cost
from twin.optimization.slotting.surrogate import Surrogate, fitted_lap, rough_cost, surrogate_of, swap_costs
from twin.util.compiled import Ints

_FIRST_STEPS_PER_ITEM = 100
_GROWTH = 1.4
_FRUITLESS_ROUNDS, _LEAST_STEPS = 8, 100_000
_HOT, _COLD = 0.5, 0.002
"""Temperatures, as shares of what a random swap changes."""
_TEMPERATURES = 24
_OPERATIONS_PER_CALL = 2e6


def search(problem: SlotProblem, start: Ints, seed: int, budget: Budget) -> Ints:
    """The best slotting found, which is `start` unless another is better. It ends early once rounds stop paying."""
    return _Search(problem, start, seed, budget).run()


class _Search:
    """One run of the search, with its best slotting and the sizes of its compiled calls."""

    def __init__(self, problem: SlotProblem, start: Ints, seed: int, budget: Budget) -> None:
        self._problem, self._budget, self._random = problem, budget, np.random.default_rng(seed)
        self._best = start.copy()
        self._costs = np.zeros(3)
        before = budget.seconds_left
        self._costs[BEST_COST] = exact_cost(problem, start)
        self._reserve = 2 * (before - budget.seconds_left)
        stations, lines = len(problem.route.pick_mean), len(problem.orders.items)
        step_work = stations + 8 * lines / len(problem.ordered) + 100
        if problem.max_moves < problem.products:
            step_work += len(problem.movable)
        self._steps_per_call = math.ceil(_OPERATIONS_PER_CALL / step_work)
        self._evaluations_per_call = math.ceil(_OPERATIONS_PER_CALL / (20 * stations**2 + 10 * lines))

    def run(self) -> Ints:
        steps, fruitless = _FIRST_STEPS_PER_ITEM * len(self._problem.ordered), 0
        while (fruitless < _FRUITLESS_ROUNDS or steps < _LEAST_STEPS) and self._left > 0:
            before = self._costs[BEST_COST]
            self._round(steps, min(fruitless, _FRUITLESS_ROUNDS))
            fruitless = 0 if self._costs[BEST_COST] < before else fruitless + 1
            steps = int(steps * _GROWTH)
        return self._best

    @property
    def _left(self) -> float:
        return self._budget.seconds_left - self._reserve

    def _round(self, steps: int, fruitless: int) -> None:
        problem, costs = self._problem, self._costs
        surrogate = surrogate_of(problem, self._best, fitted_lap(problem, self._best, costs[BEST_COST]))
        scale = self._swap_scale(surrogate)
        self._cool(surrogate, scale * _HOT, scale * _COLD, steps, self._left * 0.7, exact=False)
        costs[COST] = exact_cost(problem, surrogate.slotting)
        if costs[COST] < costs[BEST_COST] * (1 - ROUNDING):
            self._best[:], costs[BEST_COST] = surrogate.slotting, costs[COST]
        surrogate = surrogate_of(problem, surrogate.slotting, fitted_lap(problem, surrogate.slotting, costs[COST]))
        error = costs[MEAN_ERROR] = max(costs[MEAN_ERROR], scale * _COLD / 4)
        # When rounds fail, the best slotting may be one that the surrogate undervalues, so look further afield.
        self._cool(surrogate, error * 1.75**fruitless, error / 10, steps // 4, self._left, exact=True)

    def _swap_scale(self, surrogate: Surrogate) -> float:
        """What a random swap typically changes; 0 in overload, where only going downhill makes sense."""
        problem, cost = self._problem, rough_cost(self._problem, surrogate)
        ones, others = self._random.choice(problem.ordered, 64), self._random.choice(problem.movable, 64)
        changes = np.abs(swap_costs(problem, surrogate, ones, others) - cost)
        changes = changes[(changes > 1e-12 * cost) & (changes < OVERLOADED / 2)]
        return float(np.median(changes)) if cost < OVERLOADED and len(changes) else 0.0

    def _cool(self, surrogate: Surrogate, hot: float, cold: float, steps: int, seconds: float, *, exact: bool) -> None:
        """Go from hot to cold in so many steps, or sooner if the time runs out first."""
        record = BestSoFar(self._best, self._costs)
        end, done = self._left - seconds, 0
        at_once = min(self._steps_per_call, math.ceil(steps / _TEMPERATURES))
        while seconds > 0 and (share := max(done / steps, 1 - (self._left - end) / seconds if done else 0)) < 1:
            temperature = hot * (cold / hot) ** share if hot else 0.0
            evaluations, seed = self._evaluations_per_call * exact, int(self._random.integers(2**32))
            done += walk(self._problem, surrogate, record, temperature, at_once, evaluations, seed)
            self._budget.report(self._costs[BEST_COST])
