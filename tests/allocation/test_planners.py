"""Every method gives feasible plans, and the good ones give cheap plans."""

import json
from dataclasses import asdict

import pytest
from hypothesis import given, settings

from tests.allocation.floors import checked_cost, floors
from tests.support.shared import shared
from twin.optimization.allocation.bound import covering_bound
from twin.optimization.allocation.floor import FloorSpec
from twin.optimization.allocation.indexing import IndexedFloor, SideConstraints
from twin.optimization.allocation.methods import Planner
from twin.optimization.allocation.search import search
from twin.optimization.budget import Budget


def cost_of(floor, method="search", moves=2_000, **options):
    return checked_cost(
        floor, asdict(Planner(method, **options).plan(FloorSpec.model_validate(floor), Budget(moves=moves)))
    )


def shared_floor(name):
    floor, costs = (json.loads(shared(f"data/allocation/{stem}.json").read_text()) for stem in (name, "costs"))
    return floor, costs[name]


@pytest.mark.parametrize("method", ["search", "annealing", "fcfs"])
@settings(max_examples=120)
@given(floor=floors())
def test_plans_are_feasible_on_random_floors_with_tight_stock(method, floor):
    assert cost_of(floor, method, 500, workers=2) >= 0


@settings(max_examples=25)
@given(floor=floors(most_orders=4))
def test_no_method_beats_the_proved_optimum(floor):
    plan = Planner("exact").plan(FloorSpec.model_validate(floor), Budget(moves=0))
    assert (checked_cost(floor, asdict(plan)), plan.gap) == (plan.bound, 0)
    assert covering_bound(IndexedFloor(FloorSpec.model_validate(floor)), 60) <= plan.cost + 1e-6
    assert all(cost_of(floor, method) >= plan.cost - 1e-6 for method in ("search", "annealing", "fcfs"))


def test_a_line_is_split_over_racks():
    racks = [{"id": n, "position": (n, 1), "stock": {"tea": 2}} for n in range(4)]
    order = {"id": 7, "lines": [{"sku": "tea", "qty": 5}]}
    floor = FloorSpec(batch_capacity=1, stations=[{"id": "s", "position": (0, 0)}], racks=racks, orders=[order])
    plan = search(floor, Budget(moves=100))
    assert (plan.batches[0].racks, plan.batches[0].units, plan.distance) == ([0, 1, 2], 5, 12)


@pytest.mark.parametrize(("name", "share"), [("small-10", 1), ("small-40", 1), ("medium-200", 0.65), ("retail", 0.9)])
def test_the_search_beats_the_papers_annealer(name, share):
    floor, costs = shared_floor(name)
    assert cost_of(floor, moves=100_000) <= share * costs["paper_annealer"]["cost"]


@pytest.mark.parametrize("name", ["small-10", "small-40", "medium-200", "large-400"])
def test_first_come_first_served_costs_what_an_independent_one_does(name):
    floor, costs = shared_floor(name)
    assert cost_of(floor, "fcfs") == pytest.approx(costs["first_come_first_served"]["cost"], rel=0.05)


def test_the_papers_annealer_costs_what_an_independent_one_does():
    floor, costs = shared_floor("medium-200")
    assert cost_of(floor, "annealing", 1e9) == pytest.approx(costs["paper_annealer"]["cost"], rel=0.15)


def test_a_search_bounded_by_moves_repeats_on_any_threads():
    floor = FloorSpec.model_validate(shared_floor("small-40")[0])
    first, again, other = (search(floor, Budget(moves=2_000), seed, workers=3) for seed in (1, 1, 2))
    assert first == again != other


def test_a_search_ends_by_its_clock():
    ticks = iter(range(10**9))
    search(FloorSpec.model_validate(shared_floor("medium-200")[0]), Budget(300, clock=lambda: next(ticks)))
    assert 250 < next(ticks) <= 310


def test_a_sweep_trades_distance_for_balance():
    points = Planner().sweep(FloorSpec.model_validate(shared_floor("small-40")[0]), Budget(moves=5_000))
    imbalances, distances = ([getattr(plan, key) for _, plan in points] for key in ("imbalance", "distance"))
    assert imbalances == sorted(imbalances, reverse=True)
    assert distances == sorted(distances)
    assert imbalances[0] > imbalances[-1]


def test_work_already_committed_counts_in_the_balance():
    plan = search(
        FloorSpec.model_validate(shared_floor("small-10")[0]), Budget(moves=5_000), side=SideConstraints([500, 0])
    )
    assert len({batch.station for batch in plan.batches}) == 1
