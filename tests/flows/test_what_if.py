"""What-if from the live floor, and the people needed, held against the emulator."""

from collections import defaultdict

import numpy as np
import pytest
from pydantic import ValidationError

from benchmarks.buildings import BY_DAY, DAY_SHIFT, HOUR, TRUCKS, building, emulation, late_orders, play
from benchmarks.what_if import held, staffed_as_needed
from twin.studies.what_if import WhatIfError
from twin_adapters.emulator.emulation import DEFAULT_START
from twin_adapters.testing import Scenario

SITE = building((4, 4), cutoffs=TRUCKS[2:], shifts=DAY_SHIFT, demand_profile=BY_DAY)
NOW = DEFAULT_START + 3.5 * HOUR
SIX_PM = DEFAULT_START + 12 * HOUR


def watched(site, seed=1):
    return Scenario(site, seed, forecasts=False, review_seconds=None).run(NOW - DEFAULT_START)


def changed(site, seed, changes, hours):
    floor = play(emulation(site, seed), NOW - DEFAULT_START)
    floor.change(*changes)
    return play(floor, hours * HOUR)


def evening_truck(outlook):
    return next(it for it in outlook.cutoffs if it.due == SIX_PM)


@pytest.fixture(scope="module")
def twin():
    return watched(SITE)


def test_a_change_of_nothing_gives_the_same_outlook_and_leaves_the_twin_as_it_was(twin):
    before = twin.outlook()
    twin.what_if({"zone": "pack", "add_servers": -3})
    answer = twin.what_if({"zone": "pick", "demand_factor": 1, "pick_time_factor": 1})
    assert answer.after == answer.before
    assert answer.before.cutoffs == before.cutoffs == twin.outlook().cutoffs


def test_the_hours_before_a_change_are_played_on_the_same_draws(twin):
    answer = twin.what_if({"zone": "pack", "from": NOW + 4.5 * HOUR, "pick_time_factor": 2})
    before, after = ([hour.zones["pack"].open_orders for hour in it.hours] for it in (answer.before, answer.after))
    assert after[:5] == before[:5]
    assert after[6].p50 > before[6].p90


@pytest.mark.parametrize(
    ("change", "bottleneck"),
    [
        ({"zone": "pack", "add_servers": -2}, "pack"),
        ({"zone": "pick", "pick_time_factor": 2}, "pick"),
        ({"zone": "pick", "demand_factor": 1.6}, None),
        ({"zone": "pack", "shift_end": SIX_PM - 2 * HOUR}, "pack"),
    ],
)
def test_each_kind_of_change_costs_about_what_it_does_in_the_emulator(twin, change, bottleneck):
    answer = twin.what_if(change)
    truck = evening_truck(answer.after)
    floor = changed(SITE, 1, [change], 9)
    late = late_orders(floor, due=SIX_PM)
    assert np.mean(held(answer.after, floor)["open orders"]) >= 0.5
    assert evening_truck(answer.before).late_orders.p50 == 0
    assert late > 50
    assert truck.late_orders.p50 == pytest.approx(late, rel=0.35)
    assert bottleneck in (None, truck.bottleneck)


def test_slower_picks_leave_the_walk_as_it_is():
    twin = watched(building((9, 9), cutoffs=TRUCKS, trip_time=900, pick_time=1, order_rate=0.01))
    answer = twin.what_if({"zone": "pick", "pick_time_factor": 3})
    assert answer.after.cutoffs[1].finish.p50 == pytest.approx(answer.before.cutoffs[1].finish.p50, abs=90)


def test_a_longer_shift_makes_a_truck_that_leaves_after_the_usual_end():
    site = building(
        (4, 4), cutoffs=[{"order_by": "11:30", "due": "12:00"}], shifts=[{"start": "06:00", "end": "11:00"}]
    )
    answer = watched(site).what_if(*({"zone": it, "shift_end": DEFAULT_START + 6 * HOUR} for it in site["zones"]))
    assert answer.before.cutoffs[0].late_orders.p10 > 20
    assert answer.after.cutoffs[0].late_orders.p50 == 0


@pytest.mark.parametrize(
    ("change", "error", "cause"),
    [
        ({"zone": "pak", "add_servers": 1}, WhatIfError, "did you mean 'pack'"),
        ({"zone": "pack", "add_servers": 1, "until": NOW - 1}, WhatIfError, "has passed"),
        ({"zone": "pack", "shift_end": NOW - 1}, WhatIfError, "has passed"),
        ({"zone": "pack"}, ValidationError, "at least one of"),
    ],
)
def test_a_change_that_cannot_be_made_is_refused_with_its_cause(twin, change, error, cause):
    with pytest.raises(error, match=cause):
        twin.what_if(change)


def test_the_servers_needed_make_the_trucks_and_fewer_do_not():
    site = building((9, 3), cutoffs=TRUCKS)
    late = defaultdict(list)
    for seed in range(2):
        outlook = watched(site, seed).outlook()
        for short in None, "pack":
            floor = changed(site, seed, staffed_as_needed(outlook, short), 12)
            late[short] += [late_orders(floor, due=it.due) > 0 for it in outlook.cutoffs[:4]]
        # The work keeps 3 pickers and 3.4 packers busy, whatever the crew.
        assert all(3 <= it.servers_needed <= 5 for hour in outlook.hours[6:18] for it in hour.zones.values())
    assert np.mean(late[None]) <= 0.25
    assert np.mean(late["pack"]) > np.mean(late[None]) + 0.2


def test_no_one_is_needed_outside_the_shifts(twin):
    zones = [it for hour in twin.outlook().hours for it in hour.zones.values()]
    assert {it.servers_needed for it in zones if not it.servers} == {0}


def test_work_that_is_due_beyond_the_outlook_is_kept_up_with():
    mix = [{"share": 0.1, "due_seconds": 4 * HOUR}, {"share": 0.9, "due_seconds": 48 * HOUR}]
    hours = watched(building((5, 5), order_mix=mix)).outlook().hours
    assert 3.2 < np.mean([hour.zones["pack"].servers_needed for hour in hours]) <= 4
