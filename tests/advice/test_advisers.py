"""What each kind of zone is advised, from figures that are known."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.advice.snapshots import NOW, config_of, snapshot_of, waiting
from twin.schema.reports import Estimate
from twin.zones import kinds

STATIONS = ["a", "b", "c", "d"]
SKUS = [f"k{number}" for number in range(8)]
TIME = {"mean": 3.0, "scv": 0.5}
SORTER = {
    "kind": "sorter",
    "discipline": "gated",
    "stations": STATIONS,
    "slots": dict(zip(SKUS, STATIONS * 2, strict=True)),
    "order_rate": 0.25,
    "baskets": [{"share": 1 / 8, "skus": [sku]} for sku in SKUS],
    "pick_time": TIME,
    "switch_time": 8,
}
CROWDED_SORTER = SORTER | {"slots": dict(zip(SKUS, "aaaaaabc", strict=True))}
MILKRUN = SORTER | {
    "kind": "milkrun",
    "discipline": "exhaustive",
    "stations": SKUS,
    "slots": {sku: sku for sku in SKUS},
    "order_rate": 0.1,
    "baskets": [{"share": share, "skus": [sku]} for share, sku in zip([0.4, 0.3, *[0.05] * 6], SKUS, strict=True)],
}
EVEN_MILKRUN = MILKRUN | {"baskets": SORTER["baskets"]}
PRIORITY = {
    "kind": "priority-sorter",
    "stations": STATIONS,
    "priority_station": "express",
    "arrival_rate": [0.016, 0.014, 0.016, 0.02],
    "pick_time": {"mean": 7, "scv": 0.3},
    "switch_time": 6,
    "priority_arrival_rate": 0.03,
    "priority_pick_time": {"mean": 5, "scv": 0.3},
}
POOL = {"kind": "pool", "stations": STATIONS, "servers": 2, "arrival_rate": 0.4, "pick_time": TIME}
LOPSIDED_POOL = POOL | {"arrival_rate": [0.63, 0.4, 0.4, 0.1]}
LINES = {
    "kind": "workstation",
    "stations": STATIONS,
    "line_capacity": 4,
    "order_rate": 0.25,
    "order_sizes": [0.4, 0.4, 0.2],
    "routing": [0.25] * 4,
    "tote_rate": 0.2,
    "pick_time": TIME,
    "switch_time": 5,
}
LOPSIDED_LINES = LINES | {"routing": [0.37, 0.25, 0.25, 0.13]}
STARVED_LINES = LINES | {"line_capacity": 2, "tote_rate": 0.06, "order_rate": 0.16}
IN_NEED = {
    "sorter": CROWDED_SORTER,
    "milkrun": MILKRUN,
    "priority": PRIORITY | {"priority_arrival_rate": 0.088},
    "pool": LOPSIDED_POOL,
    "routing": LOPSIDED_LINES,
    "totes": STARVED_LINES,
}


def advice(zone, *arguments, **options):
    return {proposal.action.kind: proposal for proposal in kinds.advise(snapshot_of(zone, *arguments, **options))}


def solved(zone, **changes):
    return kinds.solve(config_of(zone | changes))


@pytest.mark.parametrize(
    "zone", [SORTER, EVEN_MILKRUN, PRIORITY, POOL, LINES, LINES | {"routing": None}], ids=lambda z: z["kind"]
)
def test_a_balanced_zone_is_left_alone(zone):
    assert advice(zone, 100_000) == {}


@pytest.mark.parametrize("name", IN_NEED)
def test_the_same_figures_get_advice_only_once_enough_orders_back_them(name):
    assert advice(IN_NEED[name], 21) == {}
    assert advice(IN_NEED[name], 20_000) != {}


@pytest.mark.parametrize("name", IN_NEED)
def test_planned_figures_alone_get_no_advice(name):
    snapshot = snapshot_of(IN_NEED[name])
    planned = Estimate(snapshot.order_rate.mean, source="planned")
    assert kinds.advise(replace(snapshot, order_rate=planned)) == []


@pytest.mark.parametrize("name", IN_NEED)
def test_an_unknown_figure_gets_no_advice(name):
    assert kinds.advise(snapshot_of(IN_NEED[name]).with_figures(pick_time=None)) == []


@pytest.mark.parametrize(("zone", "measure"), [(CROWDED_SORTER, "wait_seconds"), (MILKRUN, "order_seconds")])
def test_slot_moves_promise_what_the_steady_state_gives(zone, measure):
    proposal = advice(zone)["move-skus"]
    moves = proposal.action.moves
    assert all(zone["slots"][move.sku] == move.from_station != move.to_station for move in moves)
    slots = zone["slots"] | {move.sku: move.to_station for move in moves}
    assert proposal.predicted.measure == measure
    assert proposal.predicted.before == pytest.approx(getattr(solved(zone), measure))
    assert proposal.predicted.after == pytest.approx(getattr(solved(zone, slots=slots), measure), rel=0.03)
    assert proposal.predicted.after < 0.9 * proposal.predicted.before


def test_a_lopsided_sorter_is_told_the_discipline_that_suits_it():
    proposal = advice(CROWDED_SORTER)["change-discipline"]
    assert proposal.action.discipline == "exhaustive"
    assert proposal.reason.endswith("instead of gated service. That cuts the mean wait from 99 s to 42 s.")


def test_a_sorter_that_starves_under_its_limit_is_told_another_discipline():
    proposal = advice(SORTER | {"discipline": "limited", "limit": 2})["change-discipline"]
    assert (proposal.action.discipline, proposal.predicted.before) == ("exhaustive", None)
    assert proposal.predicted.after == pytest.approx(solved(SORTER, discipline="exhaustive").wait_seconds)


@pytest.mark.parametrize("rate", [0.088, 0.12, 0.5])
def test_priority_demand_is_held_below_what_starves_the_ordinary_stations(rate):
    proposal = advice(PRIORITY | {"priority_arrival_rate": rate}, 20_000)["limit-priority"]
    limit, ceiling = proposal.action.max_priority_arrival_rate, solved(PRIORITY).max_priority_arrival_rate
    assert 0.5 * ceiling < limit < 0.9 * ceiling
    assert (proposal.predicted.before is None) == (rate > ceiling)
    assert " d no longer gets enough visits" in proposal.reason


def test_a_move_between_stations_is_priced_with_the_time_that_it_takes():
    def predicted(zone, seconds):
        return [it.predicted for it in kinds.advise(replace(snapshot_of(zone), move_seconds=seconds))]

    [free], [walked] = predicted(LOPSIDED_POOL, 0), predicted(LOPSIDED_POOL, 360)
    assert walked.after == pytest.approx(0.9 * free.after + 0.1 * free.before)
    assert not predicted(LOPSIDED_POOL, 3000)
    overloaded = POOL | {"arrival_rate": [0.8, 0.4, 0.4, 0.1]}
    [free], [walked] = predicted(overloaded, 0), predicted(overloaded, 300)
    # 40 picks pile up in the 300 s, and take 200 s to work off.
    assert walked.after - free.after == pytest.approx(40 * (300 + 200) / 2 / (1.7 * 3600))


def test_a_sorter_that_one_robot_could_not_serve_is_advised_for_the_robots_that_it_has():
    zone = CROWDED_SORTER | {"robots": 3, "order_rate": 0.75}
    proposal = advice(zone)["move-skus"]
    slots = zone["slots"] | {move.sku: move.to_station for move in proposal.action.moves}
    assert proposal.predicted.before == pytest.approx(solved(zone).wait_seconds, rel=0.02)
    assert solved(zone, slots=slots).wait_seconds < 0.95 * solved(zone).wait_seconds
    assert not advice(SORTER | {"robots": 3, "order_rate": 0.75})


def test_a_server_moves_from_the_quiet_station_to_the_busy_one():
    proposal = advice(LOPSIDED_POOL)["move-servers"]
    assert proposal.action.servers == {"a": 3, "d": 1}
    assert proposal.predicted.after == pytest.approx(solved(LOPSIDED_POOL, servers=[3, 2, 2, 1]).order_seconds)
    assert proposal.reason.startswith("Move servers: 3 at a instead of 2 and 1 at d instead of 2. That cuts")


def test_a_pool_that_stays_overloaded_is_told_how_much_less_it_falls_behind():
    predicted = advice(POOL | {"arrival_rate": [1.5, 0.6, 0.6, 0.1]})["move-servers"].predicted
    assert predicted.measure == "backlog_growth_per_second"
    assert (predicted.before, predicted.after) == pytest.approx((1.5 - 2 / 3, 1.5 - 4 / 3 + 0.6 - 1 / 3))


def test_orders_move_only_between_interchangeable_stations():
    orders = waiting(40, "a")
    assert "move-orders" not in advice(LOPSIDED_POOL, orders=orders)
    moves = advice(LOPSIDED_POOL | {"interchangeable": True}, orders=orders)["move-orders"].action.moves
    assert 20 <= len(moves) <= 30
    assert {move.to_station for move in moves} == {"b", "c", "d"}


def test_a_queue_that_chance_explains_is_left_to_even_out():
    pool = POOL | {"interchangeable": True}
    assert advice(pool, orders=waiting(12, "a")) == {}
    assert "move-orders" in advice(pool, orders=waiting(60, "a"))


def test_orders_leave_a_station_whose_servers_have_stopped_and_go_to_none_such():
    found = advice(POOL | {"interchangeable": True}, orders=waiting(6, "a"), stopped="aabb")["move-orders"]
    assert len(found.action.moves) == 6
    assert {move.to_station for move in found.action.moves} == {"c", "d"}
    assert found.predicted.before is None


def test_one_stopped_server_of_two_leaves_its_station_at_work_and_its_staffing_alone():
    assert advice(POOL | {"interchangeable": True}, orders=waiting(6, "a"), stopped="a") == {}
    assert advice(LOPSIDED_POOL, stopped="b")["move-servers"].action.servers == {"a": 3, "d": 1}


@pytest.mark.parametrize(
    ("told", "seen", "wanted"),
    [
        ([2, 2, 2, 2], [2, 1, 2, 2], {"a": 3, "d": 1}),
        ([2, 2, 2, 2], [3, 2, 2, 1], None),
        ([1, 1, 1, 1], [2, 2, 2, 2], {"a": 3, "d": 1}),
    ],
    ids=["one seems missing", "moved without a word", "never told"],
)
def test_staffing_goes_by_what_is_seen_unless_servers_seem_to_come_and_go(told, seen, wanted):
    snapshot = snapshot_of(LOPSIDED_POOL | {"servers": seen})
    for station, count in zip(snapshot.stations.values(), told, strict=True):
        station.details["servers"] = count
    assert [proposal.action.servers for proposal in kinds.advise(snapshot)] == ([wanted] if wanted else [])


def test_new_orders_are_shared_by_what_each_line_can_do():
    zone = LOPSIDED_LINES | {"pick_time": [TIME, TIME, TIME, {"mean": 9.0, "scv": 0.5}], "order_rate": 0.26}
    proposal = advice(zone)["route-orders"]
    routing = proposal.action.routing
    assert routing == pytest.approx({"a": 0.286, "b": 0.286, "c": 0.286, "d": 0.141}, abs=0.01)
    assert proposal.predicted.after == pytest.approx(solved(zone, routing=list(routing.values())).order_seconds)


def test_orders_on_a_line_stay_and_those_behind_them_move():
    orders = waiting(4, "a", lines=2, released=NOW) + waiting(20, "a", first=4, lines=2)
    moved = {move.order for move in advice(LOPSIDED_LINES, orders=orders)["move-orders"].action.moves}
    assert len(moved) > 10
    assert moved <= {order.id for order in orders[4:]}


def test_orders_long_unreleased_go_to_the_lines_with_room():
    shared, on_line = LINES | {"routing": None}, waiting(4, "a", released=NOW) + waiting(3, "b", first=4, released=NOW)
    assert advice(shared, orders=on_line + waiting(20, None, first=7, age=30)) == {}
    moves = advice(shared, orders=on_line + waiting(20, None, first=7, age=300))["move-orders"].action.moves
    assert "".join(sorted(move.to_station for move in moves)) == "bccccdddd"
    assert [move.order for move in moves] == [f"o{number}" for number in range(7, 16)]


@pytest.mark.parametrize(("tote_rate", "faster"), [(0.14, False), (0.03, True)])
def test_a_starved_line_is_lengthened_before_its_totes_are_sped_up(tote_rate, faster):
    zone = STARVED_LINES | {"tote_rate": tote_rate, "order_rate": 0.3}
    action = advice(zone)["tune-line"].action
    assert (action.line_capacity, action.tote_rate > tote_rate) == (4, faster)
    assert solved(zone).tote_wait_ratio > 0.15
    assert solved(zone, line_capacity=4, tote_rate=action.tote_rate).tote_wait_ratio < 0.08


rates = st.sampled_from([0.0, 1e-4, 0.02, 0.3, 50.0])
times = st.fixed_dictionaries(
    {"mean": st.sampled_from([0.0, 0.01, 3.0, 500.0]), "scv": st.sampled_from([0.0, 1.0, 20.0])}
)


def four(values):
    return st.lists(values, min_size=4, max_size=4)


def odd(zone, **figures):
    return st.fixed_dictionaries({"pick_time": four(times), **figures}).map(lambda drawn: zone | drawn)


route = {"order_rate": rates, "switch_time": four(times), "discipline": st.sampled_from(["gated", "globally-gated"])}
ODD_ZONES = {
    "sorter": odd(CROWDED_SORTER, **route),
    "milkrun": odd(CROWDED_SORTER | {"kind": "milkrun"}, **route),
    "priority": odd(PRIORITY, arrival_rate=four(rates), switch_time=four(times), priority_arrival_rate=rates),
    "pool": odd(POOL | {"interchangeable": True}, arrival_rate=four(rates), servers=four(st.integers(1, 3))),
    "lines": odd(LOPSIDED_LINES, order_rate=rates, switch_time=four(times), tote_rate=four(rates.filter(bool))),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ODD_ZONES)
@settings(max_examples=25)
@given(data=st.data())
def test_whatever_the_figures_any_advice_promises_a_gain(name, data):
    for proposal in advice(data.draw(ODD_ZONES[name]), orders=waiting(30, "a")).values():
        before, after = proposal.predicted.before, proposal.predicted.after
        assert 0 <= after < float("inf")
        assert before is None or (after > before) == (proposal.predicted.measure == "max_orders_per_second")
        assert not {"nan", "inf"} & set(proposal.reason.replace("%", " ").split())
