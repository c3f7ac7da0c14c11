"""A surrogate for the mean order time, which a swap updates in a few operations; the exact one takes stations².

An order waits half a cycle for the picker to reach its first station, then rides from there to the depot:

    time = own work + cycle / 2 + Σ over the stations from its first on of (switch + load · cycle)

`cycle` is the one that an arriving order sees, `lap / (1 − total load)`. Variability makes `lap` longer than the
switches add up to, so it is fitted to one exact value.
"""

from typing import NamedTuple

import numpy as np

from twin.optimization.slotting.problem import OVERLOADED, SlotProblem
from twin.queueing.route import EXHAUSTIVE, GLOBALLY_GATED
from twin.util.compiled import Floats, Ints, compiled, kernel


class Surrogate(NamedTuple):
    """A slotting, with the running sums from which its approximate cost follows."""

    slotting: Ints
    first: Ints
    """Each basket's first station."""
    starting_rate: Floats
    """Orders a second, by their first station."""
    arrival_rate: Floats
    order_rate: float
    lap: float


def surrogate_of(problem: SlotProblem, slotting: Ints, lap: float) -> Surrogate:
    orders, stations = problem.orders, len(problem.route.pick_mean)
    first = np.minimum.reduceat(slotting[orders.items], orders.start[:-1])
    if problem.route.discipline == GLOBALLY_GATED:
        first[:] = 0  # Every order waits for the next lap to begin.
    starting_rate = np.bincount(first, orders.rate, stations).astype(np.float64, copy=False)
    arrival_rate = np.bincount(slotting, problem.pick_rate, stations).astype(np.float64, copy=False)
    return Surrogate(slotting.copy(), first, starting_rate, arrival_rate, float(orders.rate.sum()), lap)


def fitted_lap(problem: SlotProblem, slotting: Ints, exact_seconds: float) -> float:
    """The `lap` at which the surrogate agrees with the exact mean order time of `slotting`."""
    if exact_seconds >= OVERLOADED:
        return float(problem.route.switch_mean.sum() + problem.route.pick_mean.mean())
    at_zero, at_one = (rough_cost(problem, surrogate_of(problem, slotting, lap)) for lap in (0.0, 1.0))
    return max((exact_seconds - at_zero) / (at_one - at_zero), 0.0)


def rough_cost(problem: SlotProblem, surrogate: Surrogate) -> float:
    itself = np.zeros(1, np.int64)
    return float(swap_costs(problem, surrogate, itself, itself)[0])


@kernel
def price(problem: SlotProblem, surrogate: Surrogate) -> float:
    """The approximate mean order time; a multiple of `OVERLOADED` in overload."""
    pick_mean, switch_mean = problem.route.pick_mean, problem.route.switch_mean
    starting_rate, arrival_rate = surrogate.starting_rate, surrogate.arrival_rate
    # Under exhaustive service an order can join its first visit up to the end, and so does not ride through it.
    skipped = 1.0 if problem.route.discipline == EXHAUSTIVE else 0.0
    riding = travel = ridden_load = load = 0.0
    for i in range(len(pick_mean)):
        here = arrival_rate[i] * pick_mean[i]
        riding += starting_rate[i]
        travel += riding * switch_mean[i]
        ridden_load += (riding - skipped * starting_rate[i]) * here
        load += here
    if load >= 1:
        return OVERLOADED * load
    cycle = surrogate.lap / (1 - load)
    return cycle / 2 + (load + travel + cycle * ridden_load) / surrogate.order_rate


@kernel
def swap(problem: SlotProblem, surrogate: Surrogate, one: int, other: int) -> None:
    """Let two items trade stations. Doing it again undoes it."""
    slotting, first, starting_rate = surrogate.slotting, surrogate.first, surrogate.starting_rate
    rate, start, items = problem.orders
    if slotting[one] > slotting[other]:
        one, other = other, one
    early, late = slotting[one], slotting[other]
    slotting[one], slotting[other] = late, early
    shifted = problem.pick_rate[one] - problem.pick_rate[other]
    surrogate.arrival_rate[early] -= shifted
    surrogate.arrival_rate[late] += shifted
    if problem.route.discipline == GLOBALLY_GATED:
        return
    for item in (one, other):
        for entry in range(problem.basket_start[item], problem.basket_start[item + 1]):
            basket = problem.baskets[entry]
            was, now = first[basket], early
            if item == one and was == early:
                now = late
                for line in range(start[basket], start[basket + 1]):
                    now = min(now, slotting[items[line]])
            elif item == one or was <= early:
                continue
            first[basket] = now
            starting_rate[was] -= rate[basket]
            starting_rate[now] += rate[basket]


@compiled
def swap_costs(problem: SlotProblem, surrogate: Surrogate, ones: Ints, others: Ints) -> Floats:
    """The rough cost after each of these swaps alone."""
    costs = np.empty(len(ones))
    for k in range(len(ones)):
        swap(problem, surrogate, ones[k], others[k])
        costs[k] = price(problem, surrogate)
        swap(problem, surrogate, ones[k], others[k])
    return costs
