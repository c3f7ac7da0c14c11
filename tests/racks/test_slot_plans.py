"""Rolling plans for slot refill, and the bound on overtaking for both kinds of refill."""

from collections import Counter
from itertools import count

import pytest
from hypothesis import given, settings

from benchmarks.closed_loop_zones import LOPSIDED, ignored, play
from tests.advice.test_rack_floor import Floor
from tests.allocation.floors import floors
from twin.optimization.sequencing.problem import SequencingProblem, SlotOrder
from twin.optimization.sequencing.search import sequence

REFILLS = pytest.mark.parametrize("refill", ["batch", "slot"])


def turn_of(plan, name):
    """How many orders its station takes before it."""
    station = next(batch.station for batch in plan.batches if name in batch.orders)
    return [order for batch in plan.batches if batch.station == station for order in batch.orders].index(name)


@settings(max_examples=20, deadline=None)
@given(drawn=floors())
def test_successive_plans_cover_each_order_from_stock_on_listed_racks(drawn):
    floor, demands = Floor(batch_capacity=drawn["batch_capacity"], refill="slot"), {}
    stock = {(rack["id"], sku): units for rack in drawn["racks"] for sku, units in rack["stock"].items()}
    for rack in drawn["racks"]:
        floor.stock(rack["id"], rack["position"], **rack["stock"])
    for order in drawn["orders"]:
        demands[order["id"]] = sum((Counter({line["sku"]: line["qty"]}) for line in order["lines"]), Counter())
        floor.order(order["id"], **demands[order["id"]])
        if (decision := floor.review()) is None:
            continue
        plan, taken = decision.action, Counter()
        for batch in plan.batches:
            [name] = batch.orders
            assert sum((Counter({pick.sku: pick.qty}) for pick in batch.picks), Counter()) == demands[name]
            assert {pick.rack for pick in batch.picks} <= set(plan.racks.get(batch.station, ()))
            taken += sum((Counter({(pick.rack, pick.sku): pick.qty}) for pick in batch.picks), Counter())
        assert all(units <= stock[place] for place, units in taken.items())
        assert order["id"] in {batch.orders[0] for batch in plan.batches}
        if len(plan.batches) > 2:
            floor.release(plan.batches[0])


def test_orders_that_share_a_rack_follow_each_other_through_the_slots():
    floor = Floor(stations=["a"], positions=[[0, 0]], batch_capacity=2, refill="slot", overtaking=5.0)
    floor.stock("left", [0, 9], tea=99)
    floor.stock("right", [9, 0], jam=99)
    for number in range(4):
        floor.order(f"o{number}", **{("tea", "jam")[number % 2]: 1})
    decision = floor.review()
    assert sorted(decision.action.racks["a"]) == ["left", "right"]
    skus = [batch.picks[0].sku for batch in decision.action.batches]
    assert skus in (["tea", "tea", "jam", "jam"], ["jam", "jam", "tea", "tea"])
    assert decision.reason.startswith(f"Give {decision.action.batches[0].orders[0]} the next free slot at a")


@REFILLS
def test_an_order_that_is_due_soon_goes_before_its_turn(refill):
    floor = Floor(refill=refill)
    floor.stock("near", [0, 2], tea=999)
    floor.stock("far", [5, 30], jam=9)
    for number in range(60):
        floor.now += 10
        floor.order(f"o{number}", tea=1)
    floor.send("order.created", order="soon", due=floor.now + 120, lines=[{"sku": "jam", "qty": 1}])
    floor.send("order.created", order="later", due=floor.now + 9_000, lines=[{"sku": "tea", "qty": 1}])
    plan = floor.review().action
    assert turn_of(plan, "soon") < 10 < turn_of(plan, "later")


@pytest.mark.parametrize("due", ["tea", "jam"])
def test_of_two_orders_with_no_slack_the_one_with_a_due_time_takes_the_slot(due):
    orders = [SlotOrder(sku, {sku: 1}, 0.0, bound_by_due=sku == due) for sku in ("tea", "jam")]
    stock = {"tea": {"left": 9}, "jam": {"right": 9}}
    problem = SequencingProblem(1, [(0, 0)], orders, stock, {"left": (0, 9), "right": (9, 0)}, 1.0)
    assert {sequence(problem, 2_000, seed).orders[0].id for seed in range(5)} == {due}


@REFILLS
@pytest.mark.parametrize("overtaking", [0.0, 1.0])
def test_an_awkward_order_is_overtaken_no_more_than_the_bound_allows(refill, overtaking):
    floor = Floor(refill=refill, overtaking=overtaking)
    floor.stock("near", [0, 2], tea=10_000)
    floor.stock("far", [5, 60], jam=1)
    names, released = (f"o{number}" for number in count()), []
    for _ in range(20):
        floor.order(next(names), tea=1)
    floor.order("awkward", jam=1)
    while "awkward" not in released:
        plan = floor.review(30)
        for batch in plan.action.batches[: 3 if refill == "slot" else 1]:
            floor.release(batch)
            released += batch.orders
            for name in batch.orders:
                floor.send("order.cancelled", order=name)
                floor.order(next(names), tea=1)
    slots = 6
    assert released.index("awkward") <= 20 * (1 + overtaking) + slots * (1 + (refill == "slot"))


def test_followed_slot_plans_halve_rack_distance_and_keep_slow_orders_in_bounds():
    zone = LOPSIDED["rack-floor"] | {"refill": "slot", "backlog": 100, "batch_capacity": 10}
    planned, usual = play(zone, 0, 600, 900, follow=True).truth("z"), ignored(zone, 0, 600, 900)
    distance, before = (truth.totals["rack_distance"] / truth.completed_orders for truth in (planned, usual))
    assert distance < 0.6 * before
    assert planned.order_time.quantile(0.9) < 1.1 * usual.order_time.quantile(0.9)
