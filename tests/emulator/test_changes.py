"""Playing on from an instant with the changes of a what-if."""

from datetime import UTC, datetime
from itertools import pairwise

import pytest

from tests.emulator.sites import ALL_ZONES, building, emulation_of, of_type, skip_ahead
from tests.emulator.test_staffing import SWAMPED, TEAM, announcements, at, move, workers
from twin.util.errors import InputError
from twin_adapters.emulator.orders import OrderRequest, PastOrder, RequestedLine
from twin_adapters.testing import Scenario

TWO_SHIFTS = [
    {"start": "06:00", "end": "06:10", "breaks": ["06:06-06:07"]},
    {"start": "06:10", "end": "06:20", "servers": 2},
]


def creation_times(events):
    return [event.time for event in of_type(events, "order.created")]


@pytest.mark.parametrize("zone", ALL_ZONES)
@pytest.mark.parametrize(
    "change", [{"add_servers": -1}, {"demand_factor": 3}, {"demand_factor": 0.2}, {"pick_time_factor": 2}]
)
def test_nothing_differs_before_a_change_begins_and_no_order_is_stranded(zone, change):
    trouble = [{"kind": "surge", "factor": 0, "start": 400}]
    plain, changed = emulation_of(zone, trouble=trouble), emulation_of(zone, trouble=trouble)
    assert list(plain.run(100)) == list(changed.run(100))
    changed.change({"zone": "z", "from": at(200), "until": at(350)} | change)
    assert list(plain.run(99.9)) == list(changed.run(99.9))
    assert list(plain.run(200)) != list(changed.run(200))
    skip_ahead(changed, 2_000)
    assert changed.truth("z").open_orders == 0


def test_people_are_added_and_taken_away_while_the_zone_works():
    emulation = building({"z": SWAMPED | {"shifts": TWO_SHIFTS}})
    events = list(emulation.run(100))
    emulation.change(
        {"zone": "z", "add_servers": 2, "until": at(700)},
        {"zone": "z", "add_servers": -9, "from": at(800), "until": at(900)},
        {"zone": "z", "add_servers": 1, "from": at(1_000)},
    )
    events += emulation.run(1_400)
    edges = [100, 360, 420, 600, 700, 800, 900, 1_000, 1_200, 1_500]
    assert [workers(events, "z", *it) for it in pairwise(edges)] == [5, 0, 5, 4, 2, 0, 2, 3, 0]
    assert announcements(events)[:3] == [(100, "z", {"main": 5}), (600, "z", {"main": 4}), (700, "z", {"main": 2})]


@pytest.mark.parametrize(("added", "servers"), [(4, {"a": 4, "b": 2, "c": 2}), (-1, {"a": 1, "b": 1, "c": 1})])
def test_stations_share_a_change_of_people_by_their_size(added, servers):
    emulation = emulation_of("pool")
    emulation.change({"zone": "z", "add_servers": added})
    assert announcements(emulation.run(1)) == [(0, "z", servers)]


def test_a_route_gets_another_robot():
    emulation = emulation_of("sorter")
    skip_ahead(emulation, 100)
    emulation.change({"zone": "z", "add_servers": 1, "until": at(600)})
    events = list(emulation.run(1_000))
    assert [workers(events, "z", 100, 600), workers(events, "z", 600, 1_100)] == [2, 1]


@pytest.mark.parametrize(
    ("now", "end", "expected"),
    [
        (100, 1_500, [3, 3, 2, 2, 2, 0]),  # The second shift stays on.
        (100, 900, [3, 3, 5, 2, 0, 0]),  # The first stays on beside it.
        (100, 600, [3, 3, 2, 2, 0, 0]),
        (100, 300, [3, 0, 2, 2, 0, 0]),
        (700, 900, [3, 3, 2, 0, 0, 0]),
        (1_300, 1_500, [3, 3, 2, 2, 2, 0]),  # It is called back.
    ],
)
def test_a_shift_ends_at_another_time(now, end, expected):
    emulation = building({"z": SWAMPED | {"shifts": TWO_SHIFTS}})
    events = list(emulation.run(now))
    emulation.change({"zone": "z", "shift_end": at(end)})
    events += emulation.run(1_800 - now)
    assert [workers(events, "z", start, start + 300) for start in range(0, 1_800, 300)] == expected


def test_a_shift_that_is_called_back_comes_no_earlier_than_the_change_begins():
    emulation = building({"z": SWAMPED | {"shifts": TWO_SHIFTS}})
    emulation.change({"zone": "z", "from": at(1_400), "shift_end": at(1_500)})
    events = list(emulation.run(1_600))
    assert [workers(events, "z", *period) for period in pairwise([1_200, 1_400, 1_500, 1_600])] == [0, 2, 0]


@pytest.mark.parametrize("factors", [[0], [0.5], [2], [4, 0.5], [2, 0.25]])
def test_demand_is_scaled_and_the_other_orders_keep_their_times(factors):
    zones = {"z": {"arrival_rate": 1, "pick_time": 0.1}}
    plain, changed = building(zones), building(zones)
    for emulation in (plain, changed):
        skip_ahead(emulation, 10)
    product = 1
    for factor in factors:
        product *= factor
        changed.change({"zone": "z", "demand_factor": factor, "until": at(1_510)})
    before, after = set(creation_times(plain.run(1_500))), set(creation_times(changed.run(1_500)))
    assert len(after) == pytest.approx(1_500 * product, rel=0.1)
    assert before < after if product > 1 else after < before
    assert creation_times(plain.run(100)) == creation_times(changed.run(100))


def test_a_resting_robot_wakes_for_added_demand():
    emulation = emulation_of("sorter", arrival_rate=1e-5)
    skip_ahead(emulation, 100)
    emulation.change({"zone": "z", "demand_factor": 1_000})
    skip_ahead(emulation, 1_000)
    assert emulation.truth("z").completed_orders > 15
    assert emulation.truth("z").mean_wait < 15


def test_picks_that_start_in_the_period_are_slower():
    emulation = building({"z": SWAMPED | {"servers": 1}}, timezone="Europe/Amsterdam")
    until = datetime(2026, 1, 5, 6, 10, tzinfo=UTC)
    emulation.change({"zone": "z", "pick_time_factor": 3, "from": "2026-01-05T07:05", "until": until})
    starts = [event.time for event in of_type(emulation.run(900), "robot.pick_started")]
    assert [sum(at(start) <= it < at(start + 300) for it in starts) for start in (0, 300, 600)] == [30, 10, 30]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"zone": "q"}, "zone: there is no zone"),
        ({"zone": "z", "servers": 1}, "servers: Extra inputs"),
        ({"zone": "z", "from": "noon"}, "from: "),
        ({"zone": "z", "until": at(-1)}, "until: must be later"),
        ({"zone": "z", "demand_factor": -1}, "demand_factor: "),
        ({"zone": "y", "demand_factor": 2}, "demand_factor: needs a first zone"),
        ({"zone": "z", "shift_end": at(-1)}, "shift_end: must not be earlier"),
        ({"zone": "z", "shift_end": at(100)}, "shift_end: the zone has no shift"),
    ],
)
def test_one_bad_change_refuses_them_all(change, message):
    emulation = building({"z": SWAMPED | {"next": "y"}, "y": {"pick_time": 1}})
    with pytest.raises(InputError, match=rf"^changes\[1\]\.{message}"):
        emulation.change({"zone": "z", "add_servers": 1}, change)
    assert workers(list(emulation.run(50)), "z", 0, 50) == 3


def test_people_cannot_leave_a_history_for_good():
    history = [PastOrder(at(0), OrderRequest((RequestedLine("k"),)))]
    with pytest.raises(InputError, match="might never end"):
        building({"z": {"pick_time": 1}}, history=history).change({"zone": "z", "add_servers": -1})


def test_a_scenario_takes_changes_and_actions():
    pool = {"kind": "pool", "stations": ["main"], "servers": 3, "arrival_rate": 0.5, "pick_time": 10}
    site = {"name": "dc1", "teams": TEAM, "zones": {"z": pool, "y": pool}}
    scenario = Scenario(site, forecasts=False, review_seconds=None).run(10)
    assert scenario.act("z", move())
    assert scenario.act("z", move().model_dump(mode="json"))
    assert not scenario.act("z", move())
    scenario.change({"zone": "y", "add_servers": -3}).run(20).reset_truth()
    scenario.run(200)
    assert [scenario.truth(zone).completed_orders for zone in "zy"] == [20, 0]
    assert scenario.report("z").open_orders == scenario.truth("z").open_orders
