"""Short, seeded forms of the closed-loop benchmark: the emulator obeys the real engine's decisions."""

import pytest

from benchmarks.closed_loop_zones import BALANCED, HOUR, LOPSIDED, ignored, play, predicted_gain


def both_ways(zone, warm_up_seconds, seconds):
    scenario = play(zone, 0, warm_up_seconds, seconds, follow=True)
    return scenario, scenario.truth("z"), ignored(zone, 0, warm_up_seconds, seconds)


def lasting(scenario):
    return [(decision.kind, decision.status) for decision in scenario.decisions if decision.kind != "move-orders"]


def test_planned_batches_cut_rack_distance_at_no_cost_in_throughput():
    scenario, followed, without = both_ways(LOPSIDED["rack-floor"], 300, 1200)
    distance, usual = (truth.totals["rack_distance"] / truth.completed_orders for truth in (followed, without))
    assert distance < 0.6 * usual
    assert followed.completed_orders >= without.completed_orders
    assert sum(decision.status == "followed" for decision in scenario.decisions) > 10


@pytest.mark.parametrize(
    ("name", "changes", "kind"),
    [
        ("pool", {"arrival_rate": [0.11, 0.05, 0.05, 0.014]}, "move-servers"),
        ("pool", {"arrival_rate": [0.11, 0.05, 0.05, 0.014], "interchangeable": False}, "move-servers"),
        ("workstation", {"routing": [0.5, 0.2, 0.2, 0.1]}, "route-orders"),
        ("workstation", {"routing": None, "line_capacity": 1, "order_rate": 0.14}, "tune-line"),
        ("priority-sorter", {}, "limit-priority"),
    ],
)
def test_one_lasting_change_relieves_a_zone_and_is_seen_to_be_followed(name, changes, kind):
    scenario, followed, without = both_ways(LOPSIDED[name] | changes, HOUR, HOUR)
    assert followed.order_time.quantile(0.9) < 0.7 * without.order_time.quantile(0.9)
    assert lasting(scenario) == [(kind, "followed")]


@pytest.mark.parametrize("name", ["pool", "workstation", "priority-sorter"])
def test_ignored_advice_is_not_taken_for_followed(name):
    changes = {"pool": {"arrival_rate": [0.11, 0.05, 0.05, 0.014]}, "workstation": {"routing": [0.5, 0.2, 0.2, 0.1]}}
    statuses = {
        status for _, status in lasting(play(LOPSIDED[name] | changes.get(name, {}), 0, 0, 1.2 * HOUR, follow=False))
    }
    assert "expired" in statuses
    assert "followed" not in statuses


def test_a_priority_limit_is_lifted_after_a_surge_and_comes_back_with_the_next():
    surges = [
        {"kind": "surge", "stations": ["express"], "factor": 4.5, "start": start * HOUR, "duration": 1.5 * HOUR}
        for start in (0, 3.5)
    ]
    scenario = play(BALANCED["priority-sorter"] | {"trouble": surges}, 0, 0, 4.5 * HOUR, follow=True)
    limit, lift, again = scenario.followed
    assert (limit.kind, lift.kind, again.kind) == ("limit-priority", "lift-priority-limit", "limit-priority")
    assert 1.5 * HOUR < lift.time - (scenario.now - 4.5 * HOUR) < 3 * HOUR


def test_a_priority_limit_is_raised_once_the_ordinary_stations_leave_room():
    surge = {"kind": "surge", "stations": list("abcd"), "factor": 4, "duration": 2 * HOUR}
    zone = LOPSIDED["priority-sorter"] | {"arrival_rate": 0.004, "trouble": [surge]}
    first, second, *_ = play(zone, 0, 0, 4 * HOUR, follow=True).followed
    assert second.action.max_priority_arrival_rate > 1.4 * first.action.max_priority_arrival_rate
    assert second.reason.startswith("Raise the limit")


def test_a_sorter_with_three_robots_gains_from_its_advice():
    scenario, followed, without = both_ways(LOPSIDED["sorter"] | {"robots": 3, "order_rate": 0.33}, HOUR / 2, HOUR / 2)
    assert scenario.followed
    assert followed.mean_wait < 0.85 * without.mean_wait


def test_orders_leave_a_stopped_server_and_its_station_is_not_staffed_anew():
    stop = {"kind": "stopped-robot", "robot": "r1", "start": 900, "duration": 900}
    scenario, followed, without = both_ways(
        BALANCED["pool"] | {"servers": 1, "arrival_rate": 0.025, "trouble": [stop]}, 900, 1500
    )
    assert followed.order_time.mean < 0.7 * without.order_time.mean
    assert {decision.kind for decision in scenario.decisions} == {"move-orders"}


@pytest.mark.parametrize("name", ["sorter", "sorter with a slow station", "milkrun"])
def test_a_route_gains_about_what_was_predicted(name):
    scenario, followed, without = both_ways(LOPSIDED[name], HOUR, 2 * HOUR)
    after, before = (truth.order_time.mean if name == "milkrun" else truth.mean_wait for truth in (followed, without))
    assert 1 - after / before == pytest.approx(predicted_gain(scenario, 2 * HOUR), rel=1 / 3)
    assert after < 0.85 * before
    assert {status for _, status in lasting(scenario)} == {"followed"}


@pytest.mark.parametrize("name", BALANCED)
def test_a_balanced_zone_gets_no_move(name):
    scenario = play(BALANCED[name], 0, 0, 1.5 * HOUR, follow=False)
    assert scenario.truth("z").completed_orders > 300
    # A rack floor is planned until its demand is known, and it is seen to keep up by itself.
    assert all(made.kind == "allocate" and made.time < scenario.now - HOUR for made in scenario.decisions)
