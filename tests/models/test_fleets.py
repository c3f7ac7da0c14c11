"""Routes with several robots or with carts, held against closed forms and an outside log."""

import gzip
import json
from collections import Counter
from datetime import datetime
from time import perf_counter

import pytest

from tests.models.zones import gamma, zone
from tests.support.shared import ROOT, shared
from twin.optimization.slotting.planning import best_slots, warm_up
from twin.queueing.fleet import solve_fleet
from twin.queueing.fleet_run import RouteFleet
from twin.queueing.route_steady import DISCIPLINES, basket_demand, route_of
from twin.zones.kinds import solve
from twin_adapters.files.site_file import load_site

BASKETS = [{"share": 0.5, "stations": ["s1"]}, {"share": 0.5, "stations": ["s0", "s3", "s3"]}]
ROUTE = {"pick_time": gamma(4, 0.5), "switch_time": [5, gamma(5, 1), 10, 20], "baskets": BASKETS}


@pytest.mark.parametrize("load", [0.001, 0.5, 0.9, 0.99])
@pytest.mark.parametrize("discipline", DISCIPLINES)
@pytest.mark.parametrize("kind", ["sorter", "milkrun"])
def test_a_fleet_of_one_is_the_exact_model(kind, discipline, load):
    config = zone(kind, 4, **ROUTE, discipline=discipline, order_rate=load / 8)
    route = route_of(config, discipline, to_depot=kind == "milkrun")
    exact, simulated = (
        solve(config),
        solve_fleet(config.stations, route, RouteFleet(), basket_demand(config).by_station),
    )
    tolerance = 0.04 if simulated.method == "simulation" else 0.08
    assert simulated.order_seconds == pytest.approx(exact.order_seconds, rel=tolerance)
    for name in ("s0", "s1", "s3"):
        assert simulated.stations[name].wait_seconds == pytest.approx(exact.stations[name].wait_seconds, rel=tolerance)


@pytest.mark.parametrize(("load", "method"), [(0.7, "simulation"), (0.99, "approximation")])
def test_carts_of_one_with_no_travel_are_erlangs_queue(load, method):
    figures = {"pick_time": gamma(10, 1), "switch_time": 0, "order_rate": load / 5}
    figures["baskets"] = [{"share": 1, "stations": ["s1"]}]
    state = solve(zone("milkrun", 2, **figures, robots=2, orders_per_trip=1))
    assert state.order_seconds == pytest.approx(10 / (1 - load**2), rel=0.04)
    assert state.method == method


def test_a_full_cart_sets_the_capacity():
    config = zone("milkrun", 4, **ROUTE, order_rate=0.16, robots=3, orders_per_trip=4)
    state = solve(config)
    assert (state.stable, state.method) == (True, "simulation")
    assert state.max_throughput == pytest.approx(3 / (8 + 40 / 4))
    assert state.utilization == pytest.approx(0.16 * 8 / 3)
    assert state == solve(config)
    overloaded = solve(config.changed(orders_per_trip=3))
    assert overloaded.stable is False
    assert overloaded.backlog_growth_per_second == pytest.approx(2 * (0.16 - 3 / (8 + 40 / 3)))


def test_one_robot_named_is_still_exact():
    config = zone("milkrun", 4, **ROUTE, order_rate=0.05)
    assert solve(config.changed(robots=1)) == solve(config)


def test_shifts_that_overlap_add_their_robots():
    shifts = [{"start": "22:00", "end": "06:00", "robots": 2}, {"start": "05:00", "end": "13:00"}]
    config = zone("milkrun", 4, **ROUTE, order_rate=0.2)
    assert solve(config.changed(shifts=shifts)) == solve(config.changed(robots=3))


def test_a_route_too_large_to_simulate_says_so():
    state = solve(zone("milkrun", 300, **ROUTE | {"switch_time": 2}, order_rate=100, robots=2_000))
    assert state.method == "approximation"
    assert state.cycle_seconds / 2 < state.order_seconds < 2 * state.cycle_seconds


def test_three_pickers_with_carts_match_their_log():
    with gzip.open(shared("data/logs/pickers.jsonl.gz"), "rt") as log:
        orders = [event for event in map(json.loads, log) if event["type"] == "order.created"]
    site = json.loads(shared("data/logs/pickers.site.json").read_text())["zones"]["pickers"]
    truth = json.loads(shared("data/logs/pickers.truth.json").read_text())["final_parameters"]
    seconds = (datetime.fromisoformat(orders[-1]["time"]) - datetime.fromisoformat(orders[0]["time"])).total_seconds()
    counts = Counter(tuple(line["sku"] for line in order["lines"]) for order in orders)
    baskets = [{"share": count / len(orders), "skus": skus} for skus, count in counts.items()]
    figures = {key: truth[key] for key in ("pick_time", "switch_time", "robots", "orders_per_trip")}
    state = solve(zone(**site, **figures, baskets=baskets, order_rate=len(orders) / seconds))
    assert state.order_seconds == pytest.approx(truth["order_seconds"], rel=0.05)


def test_slots_are_priced_for_the_whole_fleet():
    config = load_site(ROOT / "examples/milkrun.toml").zones["grocery"].changed(robots=3, order_rate=0.2)
    warm_up("annealing")
    best = best_slots(config, perf_counter, 0.3).disciplines["exhaustive"]
    assert best.given_order_seconds == solve(config).order_seconds
    assert best.order_seconds == solve(config.changed(slots=best.slots)).order_seconds < best.given_order_seconds
