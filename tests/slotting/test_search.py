"""The searches behind `twin slot`, held against known optima and against trying every slotting."""

import itertools
import json
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.slotting import random_milkrun
from tests.support.shared import shared
from twin.config.kinds.milkrun import MilkrunConfig
from twin.optimization.budget import Budget
from twin.optimization.slotting.few_swaps import few_swaps
from twin.optimization.slotting.genetic import cross_edges, cross_matched, evolve
from twin.optimization.slotting.planning import best_slots
from twin.optimization.slotting.problem import exact_cost, problem_of
from twin.optimization.slotting.search import search
from twin.optimization.slotting.surrogate import rough_cost, surrogate_of, swap_costs
from twin.zones.milkrun.steady import solve

DISCIPLINES = ("exhaustive", "gated", "globally-gated")


def ticking(step=0.001):
    """A clock that moves only when it is read, so that a search does the same work on any machine."""
    return itertools.count(step=step).__next__


def known_case(number):
    return json.loads(shared("data/slotting.json").read_text())[number]


@st.composite
def milkruns(draw):
    """Stations may be empty or hold several products, some never ordered, and the picker may be overloaded."""
    stations = [f"s{number}" for number in range(draw(st.integers(1, 5)))]
    slots = {f"k{number}": draw(st.sampled_from(stations)) for number in range(draw(st.integers(1, 7)))}
    contents = st.fixed_dictionaries(
        {
            "skus": st.lists(st.sampled_from(list(slots)), min_size=1, max_size=3),
            "stations": st.lists(st.sampled_from(stations), max_size=1),
        }
    )
    baskets = draw(st.lists(contents, min_size=1, max_size=4))
    times = st.lists(st.sampled_from([0.0, 0.5, 2.0, 7.0]), min_size=len(stations), max_size=len(stations))
    return MilkrunConfig(
        discipline=draw(st.sampled_from(DISCIPLINES)),
        stations=stations,
        slots=slots,
        baskets=[{"share": 1 / len(baskets), **basket} for basket in baskets],
        order_rate=draw(st.sampled_from([0.001, 0.05, 0.2])),
        pick_time=[{"mean": mean, "scv": 0.5} for mean in draw(times)],
        switch_time=draw(times),
    )


@pytest.mark.parametrize("number", range(4))
@pytest.mark.parametrize("seed", range(3))
def test_every_known_optimum_is_reached(number, seed):
    case = known_case(number)
    config = MilkrunConfig(**case["zone"])
    found = best_slots(config, ticking(), 1.0, seed=seed).disciplines[config.discipline]
    assert found.given_order_seconds == pytest.approx(case["given_order_seconds"], rel=1e-6)
    assert found.order_seconds == pytest.approx(case["best_order_seconds"], rel=1e-6)
    assert solve(config.changed(slots=found.slots)).order_seconds == pytest.approx(found.order_seconds)


def test_no_known_case_is_left_out():
    assert len(json.loads(shared("data/slotting.json").read_text())) == 4


@pytest.mark.parametrize("number", range(4))
def test_the_genetic_algorithm_comes_close_to_every_known_optimum(number):
    case = known_case(number)
    problem = problem_of(MilkrunConfig(**case["zone"]), case["zone"]["discipline"])
    cost = exact_cost(problem, evolve(problem, problem.given, 0, Budget(100, clock=ticking(), margin=False)))
    assert cost == pytest.approx(case["best_order_seconds"], rel=0.005)


@pytest.mark.parametrize("discipline", DISCIPLINES)
@pytest.mark.parametrize(("load", "max_moves"), [(0.2, None), (0.9, None), (0.6, 2), (0.6, 3), (0.6, 4)])
def test_the_search_matches_trying_every_slotting(discipline, load, max_moves):
    config = random_milkrun(6, 8, load, discipline, seed=max_moves or 0)
    problem = problem_of(config, discipline)
    allowed = [
        np.array([*order, *range(6)])
        for order in itertools.permutations(range(6))
        if sum(station != item for item, station in enumerate(order)) <= (max_moves or 6)
    ]
    found = best_slots(config, ticking(), 0.6, max_moves=max_moves).disciplines[discipline]
    assert found.order_seconds == pytest.approx(min(exact_cost(problem, slotting) for slotting in allowed))


@settings(max_examples=40)
@given(milkruns(), st.sampled_from([None, 0, 1, 2, 3]), st.sampled_from(["annealing", "genetic"]))
def test_a_result_is_a_rearrangement_that_is_priced_right_and_no_worse(config, max_moves, method):
    comparison = best_slots(config, ticking(), 0.12, method=method, max_moves=max_moves)
    assert set(comparison.disciplines) == set(DISCIPLINES)
    places = Counter(config.slots.values())
    for discipline, found in comparison.disciplines.items():
        assert config.slots | {move.sku: move.to_station for move in found.moves} == found.slots
        assert max_moves is None or len(found.moves) <= max_moves
        assert all(count <= max(places[station], 1) for station, count in Counter(found.slots.values()).items())
        state = solve(config.changed(slots=found.slots, discipline=discipline))
        assert found.order_seconds == pytest.approx(state.order_seconds)
        if found.given_order_seconds is not None:
            assert found.order_seconds <= found.given_order_seconds * (1 + 1e-6)


@given(milkruns(), st.data())
def test_a_swap_priced_in_place_costs_what_a_fresh_surrogate_does(config, data):
    problem = problem_of(config, config.discipline)
    one, other = (data.draw(st.sampled_from(problem.movable.tolist())) for _ in range(2))
    surrogate, swapped = surrogate_of(problem, problem.given, 10.0), problem.given.copy()
    swapped[[one, other]] = swapped[[other, one]]
    cost = swap_costs(problem, surrogate, np.array([one]), np.array([other]))[0]
    assert cost == pytest.approx(rough_cost(problem, surrogate_of(problem, swapped, 10.0)))
    assert (surrogate.slotting == problem.given).all()


def test_the_same_seed_gives_the_same_slots():
    config = random_milkrun(20, 40, 0.5, "gated", seed=1)
    first, second = (best_slots(config, ticking(), 0.2, seed=5) for _ in range(2))
    assert first == second


@pytest.mark.parametrize("method", ["annealing", "genetic"])
@pytest.mark.parametrize("seconds", [0, 0.01, 0.3])
def test_the_time_allowed_bounds_the_search(method, seconds):
    comparison = best_slots(random_milkrun(32, 50, 0.5, "gated", seed=0), ticking(), seconds, method=method)
    assert comparison.search_seconds <= seconds


def test_a_search_finds_the_way_out_of_an_overload():
    config = MilkrunConfig(
        stations=["slow", "fast"],
        slots={"hot": "slow", "cold": "fast"},
        baskets=[{"share": 0.9, "skus": ["hot"]}, {"share": 0.1, "skus": ["cold"]}],
        order_rate=0.2,
        pick_time=[8, 1],
        switch_time=5,
    )
    found = best_slots(config, ticking(), 0.2).disciplines["exhaustive"]
    assert found.given_order_seconds is None
    assert found.slots == {"hot": "fast", "cold": "slow"}
    assert found.utilization == pytest.approx(0.34)


def test_products_stay_put_where_moving_them_gains_nothing():
    config = random_milkrun(12, 20, 0.5, "globally-gated", seed=0).changed(pick_time=1.5)
    assert best_slots(config, ticking(), 0.3).disciplines["globally-gated"].moves == []


def test_the_default_beats_the_genetic_algorithm_on_32_stations():
    problem = problem_of(random_milkrun(32, 60, 0.6, "exhaustive", seed=3), "exhaustive")
    ours, theirs = (
        method(problem, problem.given, 0, Budget(0.6, clock=ticking(), margin=False)) for method in (search, evolve)
    )
    assert exact_cost(problem, ours) < exact_cost(problem, theirs) < exact_cost(problem, problem.given)


def test_a_few_swaps_improve_480_stations():
    problem = problem_of(random_milkrun(480, 500, 0.6, "exhaustive", seed=0), "exhaustive", max_moves=12)
    slotting = few_swaps(problem)
    assert (slotting != problem.given)[: problem.products].sum() <= 12
    assert exact_cost(problem, slotting) < 0.97 * exact_cost(problem, problem.given)


def test_partially_matched_crossover_takes_the_mates_genes_between_the_cuts():
    child = np.array([0, 1, 2, 3, 4, 5, 6, 7])
    cross_matched(child, np.array([2, 6, 4, 0, 5, 7, 1, 3]), 3, 6)
    assert child.tolist() == [3, 1, 2, 0, 5, 7, 6, 4]


@given(st.permutations(range(9)), st.integers(0, 8))
def test_edge_recombination_keeps_the_edges_that_both_parents_have(parent, turn):
    def edges(genes):
        return {frozenset(pair) for pair in zip(genes, np.roll(genes, 1), strict=True)}

    child = np.array(parent)
    cross_edges(child, np.roll(parent, turn))
    assert edges(child) == edges(parent)
