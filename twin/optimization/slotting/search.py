"""The default search: ever longer rounds of annealing on the sketch, each finished on the exact cost."""

import math

import numpy as np

from twin.optimization.slotting.annealing import BEST_COST, COST, SKETCH_ERROR, walk
from twin.optimization.slotting.budget import Budget
from twin.optimization.slotting.problem import OVERLOADED, ROUNDING, Problem, exact_cost
from twin.optimization.slotting.sketch import Sketch, fitted_lap, rough_cost, sketch_of, swap_costs
from twin.util.compiled import Ints

_FIRST_STEPS_PER_ITEM = 100
_GROWTH = 1.4
_FRUITLESS_ROUNDS, _LEAST_STEPS = 8, 100_000
_HOT, _COLD = 0.5, 0.002
"""Temperatures, as shares of what a random swap changes."""
_TEMPERATURES = 24
_OPERATIONS_PER_CALL = 2e6


def search(problem: Problem, start: Ints, seed: int, budget: Budget) -> Ints:
    """The best slotting found, which is `start` unless another is better. It ends early once rounds stop paying."""
    return _Search(problem, start, seed, budget).run()


class _Search:
    def __init__(self, problem: Problem, start: Ints, seed: int, budget: Budget) -> None:
        self._problem, self._budget, self._random = problem, budget, np.random.default_rng(seed)
        self._best = start.copy()
        self._tally = np.zeros(3)
        before = budget.left
        self._tally[BEST_COST] = exact_cost(problem, start)
        self._reserve = 2 * (before - budget.left)
        stations, lines = len(problem.route.pick_mean), len(problem.orders.items)
        step_work = stations + 8 * lines / len(problem.ordered) + 100
        if problem.max_moves < problem.products:
            step_work += len(problem.movable)
        self._steps_per_call = math.ceil(_OPERATIONS_PER_CALL / step_work)
        self._evaluations_per_call = math.ceil(_OPERATIONS_PER_CALL / (20 * stations**2 + 10 * lines))

    def run(self) -> Ints:
        steps, fruitless = _FIRST_STEPS_PER_ITEM * len(self._problem.ordered), 0
        while (fruitless < _FRUITLESS_ROUNDS or steps < _LEAST_STEPS) and self._left > 0:
            before = self._tally[BEST_COST]
            self._round(steps, min(fruitless, _FRUITLESS_ROUNDS))
            fruitless = 0 if self._tally[BEST_COST] < before else fruitless + 1
            steps = int(steps * _GROWTH)
        return self._best

    @property
    def _left(self) -> float:
        return self._budget.left - self._reserve

    def _round(self, steps: int, fruitless: int) -> None:
        problem, tally = self._problem, self._tally
        sketch = sketch_of(problem, self._best, fitted_lap(problem, self._best, tally[BEST_COST]))
        scale = self._swap_scale(sketch)
        self._cool(sketch, scale * _HOT, scale * _COLD, steps, self._left * 0.7, exact=False)
        tally[COST] = exact_cost(problem, sketch.slotting)
        if tally[COST] < tally[BEST_COST] * (1 - ROUNDING):
            self._best[:], tally[BEST_COST] = sketch.slotting, tally[COST]
        sketch = sketch_of(problem, sketch.slotting, fitted_lap(problem, sketch.slotting, tally[COST]))
        error = tally[SKETCH_ERROR] = max(tally[SKETCH_ERROR], scale * _COLD / 4)
        # When rounds fail, the best slotting may be one that the sketch undervalues, so look further afield.
        self._cool(sketch, error * 1.75**fruitless, error / 10, steps // 4, self._left, exact=True)

    def _swap_scale(self, sketch: Sketch) -> float:
        """What a random swap typically changes; 0 in overload, where only going downhill makes sense."""
        problem, cost = self._problem, rough_cost(self._problem, sketch)
        ones, others = self._random.choice(problem.ordered, 64), self._random.choice(problem.movable, 64)
        changes = np.abs(swap_costs(problem, sketch, ones, others) - cost)
        changes = changes[(changes > 1e-12 * cost) & (changes < OVERLOADED / 2)]
        return float(np.median(changes)) if cost < OVERLOADED and len(changes) else 0.0

    def _cool(self, sketch: Sketch, hot: float, cold: float, steps: int, seconds: float, *, exact: bool) -> None:
        """Go from hot to cold in so many steps, or sooner if the time runs out first."""
        end, done = self._left - seconds, 0
        at_once = min(self._steps_per_call, math.ceil(steps / _TEMPERATURES))
        while seconds > 0 and (share := max(done / steps, 1 - (self._left - end) / seconds if done else 0)) < 1:
            temperature = hot * (cold / hot) ** share if hot else 0.0
            evaluations, seed = self._evaluations_per_call * exact, int(self._random.integers(2**32))
            done += walk(self._problem, sketch, self._best, self._tally, temperature, at_once, evaluations, seed)
            self._budget.report(self._tally[BEST_COST])
