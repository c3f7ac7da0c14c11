from collections import Counter

import pytest

from tests.emulator.sites import emulation_of, follow, of_type, skip_ahead
from twin.schema.decisions import (
    ChangeDiscipline,
    LimitPriority,
    MoveOrders,
    MoveServers,
    MoveSkus,
    OrderMove,
    RouteOrders,
    SkuMove,
    TuneLine,
)

MOVE_X = MoveSkus(moves=[SkuMove(sku="x", from_station="a", to_station="b")])
ACTIONS = {
    "basket-sorter": MOVE_X,
    "milkrun": ChangeDiscipline(discipline="globally-gated"),
    "workstation": TuneLine(line_capacity=5, tote_rate=0.5),
    "pool": MoveServers(servers={"a": 1, "c": 2}),
}


def waiting_orders(events, *ways_out):
    gone = {event.order for event in of_type(events, *ways_out)}
    return [event.order for event in of_type(events, "order.created") if event.order not in gone]


@pytest.mark.parametrize("zone", ACTIONS)
def test_following_changes_the_floor_but_not_the_demand(zone):
    def run(obey):
        emulation = emulation_of(zone)
        skip_ahead(emulation, 100)
        assert not obey or follow(emulation, ACTIONS[zone])
        events = list(emulation.run(2_000))
        demand = [(event.time, event.order, event.lines) for event in of_type(events, "order.created")]
        return demand, emulation.truth("z").mean_wait

    (followed, followed_wait), (ignored, ignored_wait) = run(True), run(False)
    assert followed == ignored
    assert followed_wait != ignored_wait


def test_a_moved_product_is_picked_at_its_new_station_and_stale_moves_are_left_out():
    emulation = emulation_of("basket-sorter")
    stale = [SkuMove(sku="y", from_station="c", to_station="a"), SkuMove(sku="z", from_station="c", to_station="q")]
    assert follow(emulation, MoveSkus(moves=[*stale, *MOVE_X.moves]))
    assert not follow(emulation, MOVE_X)
    events = list(emulation.run(1_000))
    assert [(event.sku, event.station) for event in of_type(events, "sku.slotted")] == [("x", "b")]
    assert {(e.sku, e.station) for e in of_type(events, "robot.pick_started")} == {("x", "b"), ("y", "b"), ("z", "c")}


def test_a_changed_discipline_is_announced_and_run():
    emulation, born_so = emulation_of("sorter"), emulation_of("sorter", discipline="exhaustive")
    assert not follow(emulation, ChangeDiscipline(discipline="limited"))
    assert follow(emulation, ChangeDiscipline(discipline="exhaustive"))
    assert [event.discipline for event in of_type(emulation.run(1_000), "zone.configured")] == ["exhaustive"]
    skip_ahead(born_so, 1_000)
    assert emulation.truth("z").mean_wait == born_so.truth("z").mean_wait


def test_decisions_that_are_over_or_not_for_this_floor_are_ignored():
    emulation = emulation_of("basket-sorter")
    skip_ahead(emulation, 100)
    assert not follow(emulation, MOVE_X, expires=emulation.now - 1)
    assert not follow(emulation, MOVE_X, status="superseded")
    assert not follow(emulation, MOVE_X, zone="elsewhere")
    assert not follow(emulation, ACTIONS["pool"])


def test_a_priority_limit_thins_priority_orders_to_that_rate():
    emulation = emulation_of("priority-sorter", trouble=[{"kind": "surge", "stations": ["vip"], "factor": 4}])
    assert follow(emulation, LimitPriority(max_priority_arrival_rate=0.08))
    stations = Counter(event.station for event in of_type(emulation.run(8_000), "order.created"))
    assert stations["vip"] == pytest.approx(640, rel=0.12)
    assert emulation.truth("z").totals["turned_away_orders"] == pytest.approx(960, rel=0.12)


@pytest.mark.parametrize("interchangeable", [True, False])
def test_only_waiting_orders_move_between_interchangeable_pool_stations(interchangeable):
    emulation = emulation_of("pool", arrival_rate=[0, 0.3, 0], interchangeable=interchangeable)
    waiting = waiting_orders(list(emulation.run(100)), "robot.pick_started")
    moves = [OrderMove(order=order, from_station="b", to_station="a") for order in ["o1", "unknown", *waiting]]
    assert follow(emulation, MoveOrders(moves=moves)) == interchangeable
    events, moved = list(emulation.run(1_000)), waiting * interchangeable
    assert [event.order for event in of_type(events, "order.assigned")] == moved
    assert [event.order for event in of_type(events, "robot.pick_started") if event.station == "a"] == moved


def test_servers_move_once_their_pick_is_done():
    emulation = emulation_of("pool", arrival_rate=0.5)
    skip_ahead(emulation, 100)
    assert follow(emulation, MoveServers(servers={"a": 1, "c": 2, "q": 3}))
    assert not follow(emulation, MoveServers(servers={"a": 1, "c": 2}))
    events = list(emulation.run(300))
    assert events[0].servers == {"a": 1, "c": 2}
    posts = {(event.robot, event.station) for event in of_type(events, "robot.pick_started")}
    assert posts == {("r1", "a"), ("r2", "c"), ("r3", "b"), ("r4", "c")}


def test_a_workstation_reroutes_waiting_and_new_orders():
    emulation = emulation_of("workstation", routing=[1.0, 0.0, 0.0], order_rate=0.2)
    waiting = waiting_orders(list(emulation.run(200)), "order.assigned")
    moves = [OrderMove(order=order, from_station="a", to_station="b") for order in ["o1", *waiting]]
    assert follow(emulation, MoveOrders(moves=moves))
    assert follow(emulation, RouteOrders(routing={"c": 1.0}))
    events = list(emulation.run(1_000))
    assert [event.order for event in of_type(events, "order.assigned") if event.station == "b"] == waiting != []
    assert {event.station for event in of_type(events, "order.created")} == {"c"}


def test_a_tuned_line_takes_more_orders_at_once():
    emulation = emulation_of("workstation", order_rate=None)
    skip_ahead(emulation, 100)
    assert follow(emulation, TuneLine(line_capacity=5, tote_rate=0.5))
    assert [event.line_capacity for event in of_type(emulation.run(100), "zone.configured")] == [5]
    assert emulation.truth("z").open_orders == 15
