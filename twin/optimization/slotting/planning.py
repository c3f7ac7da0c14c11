"""The best slots for a milkrun, under its own discipline and under the others."""

import math
from dataclasses import dataclass
from typing import Literal

from twin.config.kinds.milkrun import MilkrunConfig
from twin.optimization.budget import Budget, Clock
from twin.optimization.slotting.genetic import evolve
from twin.optimization.slotting.problem import (
    OVERLOADED,
    ROUNDING,
    SlotProblem,
    exact_cost,
    moves_of,
    problem_of,
    slots_of,
)
from twin.optimization.slotting.pruning import pruned
from twin.optimization.slotting.search import search
from twin.queueing.fleet_run import RouteFleet
from twin.queueing.route_steady import DISCIPLINES, RouteDemand, basket_demand, fleet_of, solve_route
from twin.queueing.steady import missing_keys
from twin.schema.decisions import SkuMove
from twin.util.compiled import Ints
from twin.util.errors import InputError

SlottingMethod = Literal["annealing", "genetic"]

_SEARCHES = {"annealing": search, "genetic": evolve}
_OWN_SHARE = 0.75
_SHORTEST_SEARCH_SECONDS = 0.008
_SIMULATION_NOISE = 0.005
_TINY_ROUTE = {"stations": ["a", "b"], "slots": {"x": "a", "y": "b"}, "pick_time": 1, "switch_time": 1}
_TINY_DEMAND = {"order_rate": 0.1, "baskets": [{"share": 1, "skus": ["x"]}]}


@dataclass(slots=True)
class Slotting:
    """The best slots found under one discipline. Mean order times are None where the picker cannot keep up."""

    slots: dict[str, str]
    moves: list[SkuMove]
    order_seconds: float | None
    given_order_seconds: float | None
    utilization: float


@dataclass(slots=True)
class BestSlots:
    """The best slots under each discipline, and how long the searches took."""

    disciplines: dict[str, Slotting]
    """The zone's own comes first."""
    search_seconds: float


def warm_up(method: SlottingMethod) -> None:
    """Compile a method, so that this does not count against its time."""
    problem = problem_of(MilkrunConfig.model_validate(_TINY_ROUTE | _TINY_DEMAND), "gated")
    pruned(problem, _SEARCHES[method](problem, problem.given, 0, Budget(1.0)))


def check_figures(config: MilkrunConfig) -> None:
    if missing := missing_keys(config, "order_rate", "baskets", "pick_time", "switch_time"):
        raise InputError(f"slotting needs the planned {' and '.join(f'`{key}`' for key in missing)}")
    if not config.order_rate:
        raise InputError("order_rate: is 0, so there are no orders to slot for")


def best_slots(
    config: MilkrunConfig,
    clock: Clock,
    seconds: float,
    *,
    method: SlottingMethod = "annealing",
    seed: int = 0,
    max_moves: int | None = None,
) -> BestSlots:
    """Search for at most `seconds` in all, most of them for the zone's own discipline."""
    check_figures(config)
    names = sorted(DISCIPLINES, key=lambda name: name != config.discipline)
    found: dict[str, Slotting] = {}
    spent, own_best = 0.0, None
    for name, share in zip(names, (_OWN_SHARE, 0.5, 0.9), strict=True):
        problem = problem_of(config, name, max_moves)
        best = problem.given
        if own_best is not None and exact_cost(problem, own_best) < exact_cost(problem, best) * (1 - ROUNDING):
            best = own_best
        allowed = (seconds - spent) * share
        if len(problem.ordered) and problem.max_moves and allowed > _least_seconds(problem, clock):
            began = clock()
            best = _SEARCHES[method](problem, best, seed, Budget(allowed, clock=clock, margin=False))
            spent += clock() - began
        best = pruned(problem, best)
        own_best = best if own_best is None else own_best
        found[name] = _priced(config, problem, best)
    return BestSlots(found, spent)


def _least_seconds(problem: SlotProblem, clock: Clock) -> float:
    """A search cannot stop within an exact evaluation, and needs a few to get anywhere."""
    began = clock()
    exact_cost(problem, problem.given)
    return _SHORTEST_SEARCH_SECONDS + 4 * (clock() - began)


def _priced(config: MilkrunConfig, problem: SlotProblem, slotting: Ints) -> Slotting:
    if fleet_of(config) != RouteFleet():
        return _simulated(config, problem, slotting)
    costs = [exact_cost(problem, each) for each in (problem.given, slotting)]
    before, after = (cost if cost < OVERLOADED else None for cost in costs)
    load = float(problem.space.load.sum())
    return Slotting(slots_of(config, slotting), moves_of(config, problem.given, slotting), after, before, load)


def _simulated(config: MilkrunConfig, problem: SlotProblem, slotting: Ints) -> Slotting:
    """With several pickers or carts, the search priced a simpler zone. Its slots stand if they gain on the real one."""
    orders, _, skus = basket_demand(config)
    before, after = (
        solve_route(config.stations, problem.route, RouteDemand(orders, each, skus), fleet_of(config))
        for each in (problem.given, slotting)
    )
    if before.order_seconds and (after.order_seconds or math.inf) > before.order_seconds * (1 - _SIMULATION_NOISE):
        slotting, after = problem.given, before
    moves = moves_of(config, problem.given, slotting)
    return Slotting(
        slots_of(config, slotting), moves, after.order_seconds, before.order_seconds, after.utilization or 0
    )
