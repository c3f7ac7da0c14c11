"""What the emulator emits tells a story that could have happened."""

from collections import Counter
from itertools import islice, pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.emulator.sites import ZONES, emulation_of, of_type, site_of
from twin.schema.event_models import read_event
from twin.schema.events import event_json
from twin.util.errors import InputError
from twin_adapters.emulator.emulation import Emulation

TROUBLE = [
    {"kind": "surge", "factor": 3, "start": 50, "duration": 100, "every": 300},
    {"kind": "slow-station", "stations": ["b"], "factor": 4, "start": 100},
    {"kind": "stopped-robot", "duration": 20, "every": 90},
    {"kind": "stopped-robot", "start": 100, "duration": 45},
    {"kind": "cancellations", "share": 0.4, "after": 8},
    {"kind": "daily-profile", "factors": [0, 2] * 360},
]


def retell(events):
    """Checks each event against those before it, and returns the picks still waiting in each open order."""
    waiting, busy, stopped = {}, {}, set()
    for event in events:
        if event.type == "order.created":
            assert event.order not in waiting
            waiting[event.order] = Counter([line.sku for line in event.lines] if event.lines else [None])
        elif event.type == "robot.stopped":
            assert event.robot not in stopped
            stopped.add(event.robot)
        elif event.type == "robot.resumed":
            stopped.remove(event.robot)
        elif event.type.startswith("robot."):
            assert event.robot not in stopped
            if event.type == "robot.pick_finished":
                assert busy.pop(event.robot) == event.order
            assert event.robot not in busy
            if event.type == "robot.pick_started":
                assert waiting[event.order][event.sku] > 0
                waiting[event.order][event.sku] -= 1
                busy[event.robot] = event.order
        elif event.type in ("order.completed", "order.cancelled"):
            assert event.order not in busy.values()
            assert (waiting.pop(event.order).total() == 0) == (event.type == "order.completed")
        else:
            assert event.order in waiting
    return waiting


@settings(max_examples=70)
@given(
    zone=st.sampled_from(sorted(ZONES)),
    seed=st.integers(0, 2**64),
    trouble=st.lists(st.sampled_from(TROUBLE), max_size=4),
    instant_picks=st.booleans(),
)
def test_any_run_is_consistent_with_itself_and_its_truth(zone, seed, trouble, instant_picks):
    emulation = emulation_of(zone, seed, trouble=trouble, **({"pick_time": 0} if instant_picks else {}))
    events = list(emulation.run(900))
    assert [event.seq for event in events] == list(range(1, len(events) + 1))
    assert len({event.id for event in events}) == len(events)
    assert all(earlier.time <= later.time for earlier, later in pairwise(events))
    waiting, truth = retell(events), emulation.truth("z")
    assert truth.open_orders == len(waiting)
    assert truth.completed_orders == len(of_type(events, "order.completed")) > 0
    assert truth.cancelled_orders == len(of_type(events, "order.cancelled"))


@pytest.mark.parametrize("zone", ZONES)
def test_events_survive_their_own_json(zone):
    for event in emulation_of(zone, due_seconds=60).run(200):
        assert read_event(event_json(event)) == event


@pytest.mark.parametrize("zone", ZONES)
def test_a_seed_gives_the_same_events_however_the_run_is_cut(zone):
    whole, cut = list(emulation_of(zone).run(600)), emulation_of(zone)
    pieces = list(islice(cut.run(9_000), 7))
    pieces += cut.run(cut.start + 100 - cut.now)
    pieces += [event for _ in range(500) for event in cut.run(1)]
    assert pieces[: len(whole) - 5] == whole[:-5]
    assert whole != list(emulation_of(zone, seed=2).run(600))


def test_a_zone_runs_the_same_beside_others():
    alone, pool = site_of("sorter"), site_of("pool").zones["z"]
    together = alone.model_copy(update={"zones": {"other": pool, **alone.zones}})
    assert [e for e in Emulation(together, 1).run(500) if e.zone == "z"] == list(Emulation(alone, 1).run(500))


def test_runs_with_their_own_run_id_share_no_name():
    def names(run_id):
        events = list(Emulation(site_of("sorter"), 1, run_id=run_id).run(200))
        return {name for e in events for name in (e.id, e.source, getattr(e, "order", e.id))}

    assert not names("one") & names("two")


def test_a_milkrun_completes_orders_at_the_depot():
    events = list(emulation_of("milkrun").run(1_000))
    after = [later for earlier, later in pairwise(events) if earlier.type == "order.completed"]
    assert {(event.type, getattr(event, "station", None)) for event in after} == {
        ("order.completed", None),
        ("robot.arrived", "a"),
    }


def test_a_priority_sorter_visits_the_priority_station_after_each_other():
    visits = [event.station for event in of_type(emulation_of("priority-sorter").run(300), "robot.arrived")]
    assert visits[:12] == ["a", "vip", "b", "vip", "c", "vip"] * 2


def test_a_workstation_keeps_its_lines_full_picks_in_turn_and_waits_for_totes():
    lines, totes, fullest = {"a": [], "b": [], "c": []}, Counter(), 0
    for event in emulation_of("workstation", order_rate=None).run(1_000):
        if event.type == "order.assigned":
            lines[event.station].append(event.order)
            fullest = max(fullest, len(lines[event.station]))
        elif event.type == "tote.arrived":
            totes[event.order] += 1
        elif event.type == "robot.pick_started":
            totes[event.order] -= 1
            assert totes[event.order] >= 0
            assert lines[event.station][0] == event.order
        elif event.type == "order.completed":
            next(line for line in lines.values() if line[0] == event.order).pop(0)
    assert fullest == min(map(len, lines.values())) == 2


def test_a_sorter_with_slots_orders_products_and_leaves_the_station_to_the_slot():
    created = of_type(emulation_of("sorter", slots={"x": "a", "y": "a"}).run(2_000), "order.created")
    assert {(event.station, event.lines and event.lines[0].sku) for event in created} == {
        (None, "x"),
        (None, "y"),
        ("b", None),
        ("c", None),
    }


@pytest.mark.parametrize("switch_time", [0, 1e-9, 0.002])
@pytest.mark.parametrize("zone", ["sorter", "milkrun", "priority-sorter"])
def test_a_robot_that_switches_in_no_time_does_not_spin(zone, switch_time):
    emulation = emulation_of(zone, switch_time=switch_time)
    events = list(islice(emulation.run(1_000), 50_000))
    assert len(events) < 50 * emulation.truth("z").completed_orders


def test_a_zone_without_demand_comes_to_rest():
    assert len(list(emulation_of("sorter", arrival_rate=0).run(1e8))) < 10


def test_orders_are_due_and_counted_when_late():
    emulation = emulation_of("sorter", due_seconds=20)
    events = list(emulation.run(2_000))
    created = {event.order: event for event in of_type(events, "order.created")}
    assert all(event.due - event.time == pytest.approx(20, abs=0.002) for event in created.values())
    late = sum(event.time > created[event.order].due for event in of_type(events, "order.completed"))
    assert emulation.truth("z").late_orders == late > 0


@pytest.mark.parametrize(
    ("zone", "key"),
    [
        ("sorter", "arrival_rate"),
        ("sorter", "switch_time"),
        ("basket-sorter", "order_rate"),
        ("milkrun", "baskets"),
        ("priority-sorter", "priority_pick_time"),
        ("workstation", "tote_rate"),
        ("pool", "pick_time"),
    ],
)
def test_a_missing_figure_is_named(zone, key):
    with pytest.raises(InputError, match=f"^zones.z: the emulator needs the planned `{key}`$"):
        emulation_of(zone, **{key: None})
