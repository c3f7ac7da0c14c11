from collections import Counter
from datetime import datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest

from tests.emulator.sites import emulation_of, of_type, site_of, skip_ahead
from twin_adapters.emulator.emulation import Emulation


def test_a_surge_raises_demand_at_its_stations_while_it_is_on():
    surge = {"kind": "surge", "stations": ["a"], "factor": 4, "start": 100, "duration": 100, "every": 200}
    emulation = emulation_of("pool", arrival_rate=0.1, pick_time=1, trouble=[surge])
    created = of_type(emulation.run(12_000), "order.created")
    counts = Counter((event.station, (event.time - emulation.start) % 200 >= 100) for event in created)
    assert counts.pop(("a", True)) == pytest.approx(2_400, rel=0.08)
    assert list(counts.values()) == pytest.approx([600] * 5, rel=0.15)


def test_a_surge_at_a_station_raises_the_baskets_that_pass_it():
    emulation = emulation_of("milkrun", trouble=[{"kind": "surge", "stations": ["c"], "factor": 0}])
    assert {line.sku for event in of_type(emulation.run(2_000), "order.created") for line in event.lines} == {"x"}


def test_a_daily_profile_follows_the_sites_clock_over_a_change_of_time():
    zone = ZoneInfo("Europe/Amsterdam")
    profile = {"kind": "daily-profile", "factors": [0] * 9 + [0.2] + [0] * 14}
    site = site_of("pool", trouble=[profile]).model_copy(update={"timezone": zone})
    events = Emulation(site, 1, datetime(2026, 3, 28, tzinfo=zone).timestamp()).run(3 * 86_400)
    times = [datetime.fromtimestamp(event.time, zone) for event in of_type(events, "order.created")]
    assert {(time.day, time.hour) for time in times} == {(28, 9), (29, 9), (30, 9)}


def test_a_slow_station_is_slow_from_its_start():
    emulation = emulation_of(
        "sorter", pick_time=2, trouble=[{"kind": "slow-station", "stations": ["b"], "factor": 1.5, "start": 500}]
    )
    skip_ahead(emulation, 499)
    assert emulation.truth("z").stations["b"].pick_time.mean == 2
    skip_ahead(emulation, 10)
    emulation.reset_truth()
    skip_ahead(emulation, 500)
    assert [station.pick_time.mean for station in emulation.truth("z").stations.values()] == [2, 3, 2]


def test_a_stop_holds_up_a_pick_without_counting_as_pick_time():
    stop = {"kind": "stopped-robot", "robot": "r3", "start": 100, "duration": 60}
    emulation = emulation_of("pool", pick_time=7, arrival_rate=[0, 1, 0], trouble=[stop])
    events = [event for event in emulation.run(300) if event.type.startswith("robot.")]
    at = events.index(of_type(events, "robot.stopped")[0])
    started, stopped, resumed, finished = events[at - 1 : at + 3]
    assert (stopped.time - emulation.start, resumed.time - emulation.start) == (100, 160)
    assert finished.time - started.time == pytest.approx(67, abs=0.01)
    assert emulation.truth("z").stations["b"].pick_time.mean == 7


def test_a_share_of_the_orders_is_cancelled():
    emulation = emulation_of("milkrun", trouble=[{"kind": "cancellations", "share": 0.2, "after": 0}])
    skip_ahead(emulation, 20_000)
    truth = emulation.truth("z")
    assert truth.cancelled_orders / truth.created_orders == pytest.approx(0.2, abs=0.03)


def delivered(*trouble):
    emulation = emulation_of("sorter", trouble=trouble)
    return [*emulation.run(2_000), *emulation.flush()]


def test_lost_messages_leave_gaps_and_change_nothing_else():
    sent, got = delivered(), delivered({"kind": "lost-messages", "share": 0.1})
    assert len(got) / len(sent) == pytest.approx(0.9, abs=0.02)
    assert got == [sent[event.seq - 1] for event in got]


def test_duplicated_messages_are_exact_copies():
    sent, got = delivered(), delivered({"kind": "duplicated-messages", "share": 0.1})
    assert len(got) / len(sent) == pytest.approx(1.1, abs=0.02)
    assert list({event.id: event for event in got}.values()) == sent


def test_delayed_messages_come_out_of_order_but_all_come():
    sent, got = delivered(), delivered({"kind": "delayed-messages", "share": 0.2, "delay": 30})
    assert sorted(got, key=lambda event: event.seq) == sent
    assert 20 < max(earlier.time - later.time for earlier, later in pairwise(got)) <= 30.001


@pytest.mark.parametrize(
    ("zone", "entry", "complaint"),
    [
        ("sorter", {"kind": "surge", "factor": 2, "stations": ["q"]}, "names 'q', which is not a station"),
        ("sorter", {"kind": "slow-station", "factor": 2, "stations": ["q"]}, "names 'q', which is not a station"),
        ("sorter", {"kind": "flood"}, "'surge'"),
        ("sorter", {"kind": "surge", "factor": -1}, "factor"),
        ("sorter", {"kind": "surge", "factor": 2, "every": 60}, "needs a `duration` shorter"),
        ("sorter", {"kind": "lost-messages", "share": 5}, "share"),
        ("sorter", {"kind": "daily-profile", "factors": [0, 0]}, "at least one must be above 0"),
        ("pool", {"kind": "stopped-robot", "robot": "r9", "duration": 5}, "no robot 'r9' to stop.*r1, r2, r3, r4"),
        ("workstation", {"kind": "surge", "factor": 2, "stations": ["a"]}, "no planned orders are bound for 'a'"),
    ],
)
def test_impossible_trouble_is_refused(zone, entry, complaint):
    with pytest.raises(ValueError, match=complaint):
        emulation_of(zone, trouble=[entry])
