"""Orders on their way through several zones."""

import json
from collections import Counter
from statistics import fmean

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.emulator.sites import ALL_ZONES, building, decision, of_type, skip_ahead
from tests.support.command import twin
from tests.support.shared import ROOT
from twin.schema.decisions import Expedite, ExtendShift, MoveServers, MoveStaff
from twin.util.errors import InputError
from twin_adapters.emulator.orders import OrderRequest, PastOrder, RequestedLine
from twin_adapters.testing import Scenario

SOURCE = {"arrival_rate": 0.05, "pick_time": {"mean": 10, "scv": 1}}
STEP = {"pick_time": {"mean": 12, "scv": 1}}


def journeys(emulation, seconds, zone):
    skip_ahead(emulation, seconds)
    return [journey for journey in emulation.truth(zone).journeys.values() if journey.completed]


def test_exponential_queues_in_a_row_are_a_jackson_network():
    zones = {"a": SOURCE | {"next": "b"}, "b": STEP | {"transfer_time": {"mean": 30, "scv": 1}}}
    done = journeys(building(zones), 200_000, "b")
    assert fmean(it.seconds for it in done) == pytest.approx(1 / (1 / 10 - 0.05) + 30 + 1 / (1 / 12 - 0.05), rel=0.06)


def test_an_order_keeps_its_name_and_terms_and_is_one_pick_in_a_later_pool():
    first = {"order_rate": 0.02, "order_sizes": [0, 1], "pick_time": 5, "next": "b"}
    mix = [{"share": 1, "priority": 4, "due_seconds": 85}]
    emulation = building({"b": STEP | SOURCE | {"transfer_time": 60}, "a": first | {"order_mix": mix}})
    events = list(emulation.run(2_000))
    created = {(event.zone, event.order): event for event in of_type(events, "order.created")}
    completed = {(event.zone, event.order): event.time for event in of_type(events, "order.completed")}
    done = journeys(emulation, 0, "a")
    assert {journey.late for journey in done} == {True, False}
    for journey in done:
        before, after = created["a", journey.order], created["b", journey.order]
        assert (after.due, after.priority, after.lines, len(before.lines)) == (before.due, 4, None, 2)
        assert after.time == pytest.approx(completed["a", journey.order] + 60, abs=0.002)
        assert journey.seconds == pytest.approx(completed["b", journey.order] - before.time, abs=0.002)
    assert sum(journey.late for journey in done) == emulation.truth("b").late_orders


@pytest.mark.parametrize(
    ("shares", "ways"),
    [
        (None, {"abd": 0.5, "acd": 0.5}),
        ([0.2, 0.8], {"abd": 0.2, "acd": 0.8}),
        ([1, 1], {"abcd": 1}),
        ([1, 0.3], {"abd": 0.7, "abcd": 0.3}),
    ],
)
def test_a_split_sends_each_zone_its_share_and_the_merge_waits_for_all_parts(shares, ways):
    branch = STEP | {"next": "d"}
    zones = {"a": SOURCE | {"next": ["b", "c"], "next_shares": shares}, "b": branch, "c": branch, "d": STEP}
    done = journeys(building(zones), 15_000, "d")
    taken = Counter("".join(stay.zone for stay in journey.stays) for journey in done)
    assert {way: count / len(done) for way, count in taken.items()} == pytest.approx(ways, abs=0.05)
    for journey in done:
        *earlier, last = journey.stays
        assert last.created == max(stay.completed for stay in earlier)


def test_a_short_branch_and_a_long_one_enter_their_joint_zone_once():
    zones = {"a": SOURCE | {"next": ["c", "b"], "next_shares": [1, 1]}, "b": STEP | {"next": "c"}, "c": STEP}
    assert {"".join(stay.zone for stay in it.stays) for it in journeys(building(zones), 1_000, "c")} == {"abc"}


def test_orders_of_two_first_zones_have_names_of_their_own_but_those_of_a_history_meet():
    zones = {"a": SOURCE | {"next": "c"}, "b": SOURCE | {"next": "c"}, "c": {"pick_time": 1}}
    assert {(it.order[:3], len(it.stays)) for it in journeys(building(zones), 500, "c")} == {("a-o", 2), ("b-o", 2)}
    history = [PastOrder(1.8e9 + 5 * n, OrderRequest((RequestedLine("k"),), name=f"n{n}")) for n in range(20)]
    emulation = building(zones | {"c": {"pick_time": 1, "transfer_time": 500}}, history=history)
    assert len(of_type(emulation.run(), "order.completed")) == 3 * 20


def test_a_surge_belongs_to_a_first_zone():
    with pytest.raises(InputError, match=r"zones\.b: trouble: .* put the surge in a first zone"):
        building({"a": SOURCE | {"next": "b"}, "b": STEP | {"trouble": [{"kind": "surge", "factor": 2}]}})


@st.composite
def sections(draw):
    name = draw(st.sampled_from(list(ALL_ZONES)))
    section = dict(ALL_ZONES[name])
    kind = section["kind"]
    section["trouble"] = [
        {"kind": "cancellations", "share": 0.1},
        {"kind": "order-updates", "share": 0.3, "priority": 1, "add_lines": draw(st.sampled_from([-1, 1]))},
        {"kind": "stopped-robot", "start": 280, "duration": 60},
    ]
    if draw(st.booleans()):
        key = "servers" if kind == "pool" else "robots"
        section["shifts"] = [
            {"start": "06:02", "end": "06:07", "breaks": ["06:04-06:05"], key: draw(st.integers(1, 4))},
            {"start": draw(st.sampled_from(["06:06", "06:07", "06:09"])), "end": "14:00", key: draw(st.integers(1, 2))},
        ]
        section["trouble"] += draw(st.sampled_from([[], [{"kind": "relieved-pickers"}]]))
    if kind in ("pool", "milkrun"):
        section["orders_per_trip"] = draw(st.sampled_from([None, 1, 4]))
    if kind in ("pool", "workstation", "rack-floor"):
        section["serve"] = "priority"
    if "switch_time" in section:
        section["switch_time"] = draw(st.sampled_from([0, 4]))
    return section


@settings(max_examples=40)
@given(st.lists(sections(), min_size=3, max_size=3), st.sampled_from([[1, 0], [0.5, 0.5], [1, 1]]), st.integers(0, 99))
def test_in_any_flow_under_any_decisions_every_order_gets_through_or_is_cancelled(zones, shares, seed):
    first, middle, last = zones
    first["trouble"].append({"kind": "surge", "factor": 0, "start": 500})
    zones = {"z": first | {"next": ["y", "x"], "next_shares": shares}, "y": middle | {"next": "x"}, "x": last}
    emulation = building(zones, seed, teams=[{"zones": list(zones), "move_seconds": 30}])
    events = list(emulation.run(200))
    actions = [
        MoveStaff(from_zone="z", to_zone="y", count=2, until=emulation.now + 300),
        MoveStaff(from_zone="x", to_zone="z", count=1, until=emulation.now + 150),
        MoveServers(servers={"a": 1, "b": 3}),
        ExtendShift(zone="y", servers=1, until=emulation.now + 400),
        Expedite(orders=[f"o{number}" for number in range(10, 40, 3)]),
    ]
    for action in actions:
        emulation.follow(decision(emulation, action, id=repr(action)))
        events += emulation.run(20)
    events += emulation.run(300)
    while emulation.idle_seconds == 0 and emulation.now < emulation.start + 8_000:
        events += emulation.run(100)
    assert all(it.cancelled != bool(it.completed) for it in emulation.truth("x").journeys.values())
    open_orders = set()
    picking = set()
    for event in events:
        key = (event.zone, getattr(event, "order", None))
        if event.type == "order.created":
            assert key not in open_orders
            open_orders.add(key)
        elif event.type in ("order.completed", "order.cancelled"):
            open_orders.remove(key)
        elif key[1] is not None:
            assert key in open_orders
        if event.type == "robot.pick_started":
            assert (event.zone, event.robot) not in picking
            picking.add((event.zone, event.robot))
        elif event.type == "robot.pick_finished":
            picking.remove((event.zone, event.robot))
    assert not open_orders


def test_a_scenario_plays_a_flow_and_the_twin_mirrors_each_zone():
    scenario = Scenario(ROOT / "examples/flow.toml", forecasts=False, review_seconds=None).run(2 * 3600)
    assert scenario.counts.rejected == 0
    for zone in scenario.site.zones:
        report, truth = scenario.report(zone), scenario.truth(zone)
        assert (report.completed_orders, report.open_orders) == (truth.completed_orders, truth.open_orders)
    done = [journey for journey in scenario.truth("pick").journeys.values() if journey.completed]
    assert len(done) == scenario.truth("pack").completed_orders > 50
    scenario.reset_truth()
    assert not any(journey.completed for journey in scenario.truth("pick").journeys.values())


def test_the_command_plays_a_flow_whole_when_asked_for_a_part():
    result = twin("emulate", ROOT / "examples/flow.toml", "--zones", "pack", "--hours", "1", "--out", "-")
    assert "the flow pack is played whole, so also pick, check" in result.stderr
    assert "flow pack: 0 late of the last " in result.stderr
    assert {json.loads(line)["zone"] for line in result.stdout.splitlines()} == {"pick", "check", "pack"}
