"""The ways to plan a floor, and the sweep of its weights."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from twin.optimization.allocation.first_come import first_come
from twin.optimization.allocation.floor import FloorSpec
from twin.optimization.allocation.plan import Allocation, priced
from twin.optimization.budget import Budget

AllocationMethod = Literal["search", "annealing", "fcfs", "exact"]

SWEEP_FACTORS = (0.0, 0.01, 0.03, 0.1, 0.3, 1.0, 10.0)

_ONE_ORDER = {
    "batch_capacity": 1,
    "stations": [{"id": 0, "position": (0, 0)}],
    "racks": [{"id": 0, "position": (0, 1), "stock": {"sku": 1}}],
    "orders": [{"id": 0, "lines": [{"sku": "sku", "qty": 1}]}],
}


class SweepPoint(NamedTuple):
    """The best plan found for one imbalance cost."""

    imbalance_cost: float
    plan: Allocation


@dataclass(frozen=True, slots=True)
class Planner:
    """One allocation method with its options.

    Each method loads when it is first used, so that one which compiles nothing does not wait for
    the compiler.
    """

    method: AllocationMethod = "search"
    seed: int = 0
    workers: int = 1

    def plan(self, floor: FloorSpec, budget: Budget) -> Allocation:
        match self.method:
            case "search":
                from twin.optimization.allocation.search import search

                return search(floor, budget, self.seed, self.workers)
            case "annealing":
                from twin.optimization.allocation.annealing import anneal

                return anneal(floor, budget, self.seed)
            case "exact":
                from twin.optimization.allocation.exact import solve_exactly

                return solve_exactly(floor, budget, self.seed, self.workers)
            case "fcfs":
                return first_come(floor)

    def warm_up(self) -> None:
        """Compile the method, or load it from the cache, so that no budget is spent on that."""
        self.plan(FloorSpec.model_validate(_ONE_ORDER), Budget(moves=1))

    def sweep(self, floor: FloorSpec, budget: Budget) -> list[SweepPoint]:
        """Plans for rising multiples of the imbalance cost. Each point takes the best of all the plans found."""
        weight = floor.imbalance_cost or FloorSpec.model_fields["imbalance_cost"].default
        floors = [floor.model_copy(update={"imbalance_cost": float(f"{weight * f:.12g}")}) for f in SWEEP_FACTORS]
        plans = [self.plan(each, budget.part(1 / (len(floors) - done))) for done, each in enumerate(floors)]
        return [SweepPoint(each.imbalance_cost, _cheapest(each, plans)) for each in floors]


def _cheapest(floor: FloorSpec, plans: list[Allocation]) -> Allocation:
    best = min(plans, key=lambda plan: (floor.cost(plan.imbalance, plan.distance), plan.imbalance, plan.distance))
    return priced(floor, best.batches)
