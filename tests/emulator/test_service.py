"""Who is served next, carts and crews, changes to open orders, and sparse feeds."""

import math
from collections import Counter, defaultdict
from statistics import fmean

import pytest

from tests.emulator.sites import ALL_ZONES, building, emulation_of, of_type, skip_ahead

MIX = [{"share": 0.3, "priority": 2, "due_seconds": 900}, {"share": 0.7, "priority": 1, "due_seconds": 100}]
CARTS = {"servers": 3, "order_rate": 0.05, "order_sizes": [0.5, 0.3, 0.2], "pick_time": {"mean": 20, "scv": 0.5}}
URGENCY = {
    "first-come": lambda terms: 0,
    "priority": lambda terms: -terms["priority"],
    "due": lambda terms: terms["due"],
}


def by_order(events, kind):
    found = defaultdict(list)
    for event in of_type(events, kind):
        found[event.order].append(event)
    return found


@pytest.mark.parametrize("serve", URGENCY)
@pytest.mark.parametrize(
    ("zone", "changes", "taken"),
    [
        ("pool", {"arrival_rate": [0.3, 0, 0]}, "robot.pick_started"),
        ("pool", {"arrival_rate": [0.3, 0, 0], "orders_per_trip": 4}, "order.assigned"),
        ("workstation", {"order_rate": 0.4}, "order.assigned"),
        ("rack-floor", {"order_rate": 0.4}, "order.assigned"),
    ],
)
def test_the_most_urgent_waiting_order_is_always_next(zone, changes, taken, serve):
    updates = [{"kind": "order-updates", "share": 0.2, "priority": 3, "due_seconds": 20}]
    waiting = {}
    overtakes = 0
    for event in emulation_of(zone, serve=serve, order_mix=MIX, trouble=updates, **changes).run(1_000):
        if event.type == "order.created" or (event.type == "order.updated" and event.order in waiting):
            waiting[event.order] = {"priority": event.priority, "due": event.due}
        elif event.type == taken:
            assert event.order == min(waiting, key=lambda order: URGENCY[serve](waiting[order]))
            overtakes += event.order != next(iter(waiting))
            del waiting[event.order]
    assert len(waiting) > 10
    assert (overtakes > 10) if serve != "first-come" else not overtakes


def test_priority_waits_are_cobhams():
    zone = {"arrival_rate": 0.06, "pick_time": 10, "serve": "priority", "order_mix": MIX}
    events = list(building({"z": zone}).run(150_000))
    created = by_order(events, "order.created")
    waits = defaultdict(list)
    for pick in of_type(events, "robot.pick_started"):
        (order,) = created[pick.order]
        waits[order.priority].append(pick.time - order.time)
    residual = 0.06 * 10**2 / 2
    assert fmean(waits[2]) == pytest.approx(residual / (1 - 0.18), rel=0.08)
    assert fmean(waits[1]) == pytest.approx(residual / (1 - 0.18) / (1 - 0.6), rel=0.08)


def test_with_one_order_a_trip_a_picker_is_an_mg1_queue_of_whole_orders():
    zone = {"order_rate": 0.02, "order_sizes": [0.5, 0.5], "pick_time": 10, "trip_time": 10, "orders_per_trip": 1}
    emulation = building({"z": zone})
    skip_ahead(emulation, 250_000)
    wait = 0.02 * (20**2 + 30**2) / 2 / (2 * (1 - 0.02 * 25))
    assert emulation.truth("z").order_time.mean == pytest.approx(wait + 25, rel=0.04)


@pytest.mark.parametrize(("size", "pickers"), [(1, {1}), (None, {1, 2, 3})])
def test_one_picker_does_all_lines_of_an_order_even_across_a_break(size, pickers):
    shifts = [{"start": "06:00", "end": "14:00", "breaks": ["06:10-06:15", "06:30-06:35"]}]
    events = list(building({"z": CARTS | {"orders_per_trip": size, "shifts": shifts}}).run(4_000))
    assert {len({it.robot for it in picks}) for picks in by_order(events, "robot.pick_started").values()} == pickers


def test_a_cart_is_walked_and_picked_by_one_picker_and_its_orders_complete_together():
    events = list(building({"z": CARTS | {"orders_per_trip": 6, "trip_time": 100}}).run(10_000))
    assigned = by_order(events, "order.assigned")
    started = by_order(events, "robot.pick_started")
    finished = by_order(events, "robot.pick_finished")
    carts = defaultdict(list)
    for event in of_type(events, "order.completed"):
        carts[event.time].append(event.order)
    assert max(map(len, carts.values())) == 6
    for end, orders in carts.items():
        (taken,) = {assigned[order][0].time for order in orders}
        picks = [pick for order in orders for pick in started[order]]
        assert len({pick.robot for pick in picks}) == 1
        assert min(pick.time for pick in picks) == pytest.approx(taken + 100, abs=0.002)
        assert max(finished[order][-1].time for order in orders) == end


def test_full_carts_put_through_what_their_trip_time_allows():
    emulation = building({"z": CARTS | {"order_rate": 0.1, "orders_per_trip": 6, "trip_time": 100}})
    skip_ahead(emulation, 30_000)
    assert emulation.truth("z").completed_orders == pytest.approx(30_000 * 3 * 6 / (100 + 6 * 1.7 * 20), rel=0.04)


def test_a_cart_left_at_the_end_of_a_shift_is_taken_over():
    shifts = [{"start": "06:00", "end": "06:20"}, {"start": "06:20", "end": "14:00", "servers": 1}]
    quiet = [{"kind": "surge", "factor": 0, "start": 1_200}]
    emulation = building({"z": CARTS | {"orders_per_trip": 6, "trip_time": 100, "shifts": shifts, "trouble": quiet}})
    picks = by_order(emulation.run(4_000), "robot.pick_started")
    assert any(len({pick.robot for pick in of_order}) == 2 for of_order in picks.values())
    assert emulation.truth("z").open_orders == 0


@pytest.mark.parametrize("zone", ["sorter", "milkrun"])
def test_several_robots_share_a_routes_load(zone):
    demand = {"arrival_rate": 0.2} if zone == "sorter" else {"order_rate": 0.6 / 1.7}
    emulation = emulation_of(zone, robots=3, **demand)
    picks = Counter(event.robot for event in of_type(emulation.run(8_000), "robot.pick_started"))
    assert picks == pytest.approx(dict.fromkeys(["r1", "r2", "r3"], 1_600), rel=0.1)
    assert emulation.truth("z").cycle.mean == pytest.approx(12 / (1 - 1.8 / 3), rel=0.07)


@pytest.mark.parametrize("discipline", ["globally-gated", "gated", "exhaustive"])
def test_a_milkruns_cart_holds_so_many_orders_and_is_emptied_at_the_depot(discipline):
    emulation = emulation_of("milkrun", robots=2, orders_per_trip=3, order_rate=0.18, discipline=discipline)
    carts = defaultdict(set)
    completed = set()
    sizes = set()
    for event in emulation.run(3_000):
        if event.type == "robot.pick_started":
            assert not any(event.order in cart for robot, cart in carts.items() if robot != event.robot)
            carts[event.robot].add(event.order)
        elif event.type == "order.completed":
            completed.add(event.order)
        elif event.type == "robot.arrived" and event.station == "a":
            assert completed == carts.pop(event.robot, set())
            sizes.add(len(completed))
            completed = set()
    assert max(sizes) == 3


@pytest.mark.parametrize("add_lines", [2, -1])
@pytest.mark.parametrize("zone", ["basket-sorter", "milkrun", "workstation", "pool", "rack-floor"])
def test_an_updated_order_is_picked_as_its_last_list_of_lines_says(zone, add_lines):
    demand = {"order_rate": 0.17} | ({"arrival_rate": None, "order_sizes": [0.3, 0.7]} if zone == "pool" else {})
    updates = [{"kind": "order-updates", "share": 0.5, "after": 5, "add_lines": add_lines}]
    events = list(emulation_of(zone, trouble=updates, **demand).run(2_000))
    lines = {event.order: event.lines for event in of_type(events, "order.created", "order.updated")}
    picks = by_order(events, "robot.pick_finished")
    completed = {event.order for event in of_type(events, "order.completed")}
    assert len(completed & by_order(events, "order.updated").keys()) > 3

    def units(entries):
        return Counter(entry.sku for entry in entries for _ in range(math.ceil(entry.qty or 1)))

    for order in completed:
        assert units(picks[order]) == units(lines[order])


@pytest.mark.parametrize("zone", ALL_ZONES)
@pytest.mark.parametrize("feed", ["confirmations-only", "no-completions", "orders-only", "last-pick"])
def test_a_sparse_feed_is_the_full_one_less_some_types_and_has_no_gaps(zone, feed):
    changes = {"completes": feed} if feed == "last-pick" else {"trouble": [{"kind": "sparse-feed", "feed": feed}]}
    full = list(emulation_of(zone).run(200))
    sparse = list(emulation_of(zone, **changes).run(200))
    kept = {
        "confirmations-only": {"order.created", "robot.pick_finished", "order.completed", "rack.stocked"},
        "orders-only": {"order.created", "order.completed"},
    }.get(feed, {event.type for event in full} - {"order.completed"})
    assert [(it.time, it.type) for it in sparse] == [(it.time, it.type) for it in of_type(full, *kept)]
    assert [event.seq for event in sparse] == list(range(1, len(sparse) + 1))
