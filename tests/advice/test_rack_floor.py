"""A rack floor's live plans, from events through the real engine and decider."""

from collections import Counter
from itertools import count

import pytest
from hypothesis import given, settings

from tests.advice.snapshots import NOW, config_of
from tests.allocation.floors import floors
from twin.advice.decider import Decider
from twin.config.site import Settings
from twin.engine.zone import ZoneTwin
from twin.schema.decisions import Decision
from twin.schema.event_models import event_from
from twin.zones.rack_floor.advice import REVIEW_SECONDS, advise

ZONE = {"kind": "rack-floor", "stations": ["a", "b"], "positions": [[0, 0], [10, 0]], "batch_capacity": 3}


class Floor:
    def __init__(self, **changes):
        self.twin, self.decider = (
            ZoneTwin("z", config_of(ZONE | changes), Settings()),
            Decider("z", advise, REVIEW_SECONDS),
        )
        self.now, self.ids, self.decisions = NOW, count(), {}

    def send(self, kind, **fields):
        self.twin.submit(event_from({"type": kind, "id": str(next(self.ids)), "time": self.now, **fields}))

    def stock(self, rack, position, **stock):
        self.send("rack.stocked", rack=rack, position=position, stock=stock)

    def order(self, name, priority=None, **units):
        lines = [{"sku": sku, "qty": qty} for sku, qty in units.items()]
        self.send("order.created", order=name, priority=priority, lines=lines or None)

    def release(self, batch):
        for name in batch.orders:
            self.send("order.assigned", order=name, station=batch.station)

    def review(self, seconds=15):
        """The new decision, if there is one."""
        self.now += seconds
        self.send("robot.resumed", robot="clock")
        self.twin.flush()
        changed = self.decider.review(self.twin.snapshot())
        self.decisions |= {decision.id: decision for decision in changed}
        return next((decision for decision in changed if decision.status == "open"), None)


def planned(decision):
    return sorted(name for batch in decision.action.batches for name in batch.orders)


def racks(decision):
    return {pick.rack for batch in decision.action.batches for pick in batch.picks}


@pytest.fixture
def floor():
    floor = Floor()
    floor.stock("near", [0, 2], tea=5)
    floor.stock("far", [5, 30], tea=500, jam=500)
    return floor


def test_a_plan_stands_until_an_order_comes_or_is_cancelled(floor):
    assert floor.review() is None
    floor.order("o1", tea=1)
    first = floor.review()
    assert (planned(first), racks(first), floor.review()) == (["o1"], {"near"}, None)
    floor.order("o2", jam=9)
    second = floor.review()
    assert (planned(second), second.supersedes) == (["o1", "o2"], first.id)
    floor.send("order.cancelled", order="o2")
    assert planned(floor.review()) == ["o1"]
    floor.send("order.cancelled", order="o1")
    assert floor.review() is None
    assert [made.status for made in floor.decisions.values()] == ["superseded", "superseded", "expired"]


def test_a_plan_is_followed_when_a_batch_is_released_and_stands_after_a_restart(floor):
    for number in range(8):
        floor.order(f"o{number}", jam=1)
    plan = floor.review()
    floor.release(plan.action.batches[0])
    assert (floor.review(), floor.decisions[plan.id].status) == (None, "followed")
    floor.decider = Decider(
        "z", advise, REVIEW_SECONDS, [Decision.model_validate_json(floor.decisions[plan.id].model_dump_json())]
    )
    assert floor.review() is None


def test_a_plan_is_remade_when_its_stock_has_gone(floor):
    floor.order("o1", tea=2)
    floor.review()
    floor.stock("near", [0, 2], tea=0)
    assert racks(floor.review()) == {"far"}


def test_stock_and_work_of_released_orders_count(floor):
    floor.order("o1", tea=5)
    floor.send("order.assigned", order="o1", station="a")
    floor.order("o2", tea=5)
    plan = floor.review()
    assert (racks(plan), plan.action.batches[0].station) == ({"far"}, "b")


def test_released_orders_hold_the_stock_that_their_plan_gave_them(floor):
    floor.order("o1", tea=5, jam=1)
    first = floor.review()
    assert racks(first) == {"far"}
    floor.release(first.action.batches[0])
    floor.order("o2", tea=5)
    assert racks(floor.review()) == {"near"}


def test_orders_beyond_the_stock_are_reported_and_the_rest_planned(floor):
    floor.order("o1", gin=2, tea=1)
    floor.order("o2", tea=500)
    floor.order("o3", tea=6)
    plan = floor.review()
    assert (planned(plan), plan.action.short) == (["o2"], ["o1", "o3"])
    assert plan.reason.endswith("cannot cover o1 and o3: it lacks 2 units of gin and 2 units of tea.")
    assert floor.review() is None
    floor.stock("new", None, gin=2, tea=2)
    assert planned(floor.review()) == ["o1", "o2", "o3"]


def test_odd_orders_and_racks_are_planned():
    floor = Floor()
    floor.order("bare")
    assert floor.review() is None  # A floor that reports no racks is not told that everything is short.
    floor.stock("nowhere", None, flour=2.5)
    floor.order("weighed", flour=1.2)
    plan = floor.review()
    assert planned(plan) == ["bare", "weighed"]
    assert [pick.qty for batch in plan.action.batches for pick in batch.picks] == [2]


def test_priority_orders_go_in_the_next_batch_of_the_station_that_is_free_first(floor):
    floor.order("begun", jam=3)
    floor.send("order.assigned", order="begun", station="a")
    for number in range(20):
        floor.order(f"o{number}", priority=int(number in (11, 17)), jam=1)
    first = floor.review().action.batches[0]
    assert first.station == "b"
    assert {"o11", "o17"} <= set(first.orders)


@pytest.mark.parametrize("capacity", [1, 3])
def test_an_awkward_order_is_not_starved_by_endless_priority_orders(capacity):
    floor = Floor(batch_capacity=capacity)
    floor.stock("near", [0, 2], tea=10_000)
    floor.stock("far", [5, 300], jam=1)
    floor.order("awkward", jam=1)
    names, released = count(), []
    while "awkward" not in released:
        assert floor.now < NOW + 1800 + 200
        for _ in range(4):
            floor.order(f"o{next(names)}", priority=1, tea=1)
        batch = floor.review(100).action.batches[0]
        floor.release(batch)
        released += batch.orders
    assert released.index("awkward") >= capacity


@settings(max_examples=40)
@given(drawn=floors())
def test_successive_plans_never_promise_more_stock_than_there_is(drawn):
    floor, taken, left = Floor(batch_capacity=drawn["batch_capacity"]), Counter(), Counter()
    for rack in drawn["racks"]:
        floor.stock(rack["id"], rack["position"], **rack["stock"])
    for order in drawn["orders"]:
        demand = sum((Counter({line["sku"]: line["qty"]}) for line in order["lines"]), Counter())
        floor.order(order["id"], **demand)
        left += demand
        plan = floor.review().action
        assert not plan.short
        if len(plan.batches) > 1:
            floor.release(plan.batches[0])
            taken.update({(pick.rack, pick.sku): pick.qty for pick in plan.batches[0].picks})
        waiting = plan.batches[len(plan.batches) > 1 :]
        promised = sum((Counter({(p.rack, p.sku): p.qty}) for batch in waiting for p in batch.picks), taken)
        assert promised.total() == left.total()
        stock = {(rack["id"], sku): units for rack in drawn["racks"] for sku, units in rack["stock"].items()}
        assert all(units <= stock[place] for place, units in promised.items())
