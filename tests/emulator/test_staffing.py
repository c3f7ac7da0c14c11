"""Following the decisions that move people, keep them on, or put orders first."""

import pytest

from tests.emulator.sites import ALL_ZONES, building, emulation_of, follow, of_type, skip_ahead
from twin.schema.decisions import Expedite, ExtendShift, MoveServers, MoveStaff
from twin_adapters.emulator.emulation import DEFAULT_START

# Never short of work from the first second, so that picks count the time that is worked.
SWAMPED = {
    "servers": 3,
    "arrival_rate": 0.5,
    "pick_time": 10,
    "trouble": [{"kind": "surge", "factor": 99, "duration": 2}],
}
TEAM = [{"zones": ["z", "y"], "move_seconds": 300}]


def at(seconds):
    return DEFAULT_START + seconds


def move(count=1, until=1_000, **changes):
    return MoveStaff(**{"from_zone": "z", "to_zone": "y", "count": count, "until": at(until)} | changes)


def announcements(events):
    return [(round(it.time - DEFAULT_START), it.zone, it.servers) for it in of_type(events, "zone.configured")]


def workers(events, zone, start, end):
    picks = of_type(events, "robot.pick_started")
    return len({pick.robot for pick in picks if pick.zone == zone and at(start) <= pick.time < at(end)})


def test_moved_staff_are_away_for_the_move_and_come_back():
    emulation = building({"z": SWAMPED, "y": SWAMPED}, teams=TEAM)
    skip_ahead(emulation, 100)
    assert follow(emulation, move(2))
    assert not follow(emulation, move(2))
    events = list(emulation.run(1_500))
    assert announcements(events) == [
        (100, "z", {"main": 1}),
        (400, "y", {"main": 5}),
        (1_000, "y", {"main": 3}),
        (1_300, "z", {"main": 3}),
    ]
    periods = [(100, 400), (400, 1_000), (1_000, 1_300), (1_300, 1_600)]
    assert [workers(events, "z", *period) for period in periods] == [1, 1, 1, 3]
    assert [workers(events, "y", *period) for period in periods] == [3, 5, 3, 3]


def test_a_move_costs_its_whole_time_even_in_the_middle_of_a_long_pick():
    def picks(obey):
        emulation = building({"z": SWAMPED | {"pick_time": 100}, "y": SWAMPED | {"pick_time": 100}}, teams=TEAM)
        events = list(emulation.run(110))
        assert not obey or follow(emulation, move(2, until=1_010))
        return len(of_type([*events, *emulation.run(1_940)], "robot.pick_finished"))

    assert picks(False) - picks(True) == 2 * 2 * 300 / 100


def test_moved_staff_keep_the_breaks_and_hours_of_their_zones():
    home = SWAMPED | {"shifts": [{"start": "06:00", "end": "06:20"}]}
    away = SWAMPED | {"shifts": [{"start": "06:00", "end": "07:00", "breaks": ["06:10-06:15"]}]}
    emulation = building({"z": home, "y": away}, teams=TEAM)
    assert follow(emulation, move(until=3_000))
    events = list(emulation.run(1_500))
    periods = [(300, 600), (600, 900), (900, 1_200), (1_200, 1_500)]
    assert [workers(events, "y", *period) for period in periods] == [4, 0, 4, 3]
    assert announcements(events)[-1] == (1_200, "y", {"main": 3})


def test_a_move_needs_a_team_and_time_and_leaves_one_person_behind():
    emulation = building({"z": SWAMPED, "y": SWAMPED, "x": SWAMPED}, teams=TEAM)
    for useless in [move(to_zone="x"), move(to_zone="q"), move(to_zone="z"), move(until=200), move(0)]:
        assert not follow(emulation, useless)
    assert follow(emulation, move(9))
    assert announcements(emulation.run(400)) == [(0, "z", {"main": 1}), (300, "y", {"main": 5})]


def test_staff_go_from_the_idlest_station_to_the_busiest():
    two = {"kind": "pool", "stations": ["a", "b"], "servers": 2, "pick_time": 10, "arrival_rate": [0.01, 0.5]}
    emulation = building({"z": two, "y": two}, teams=TEAM)
    skip_ahead(emulation, 100)
    assert follow(emulation, move())
    assert announcements(emulation.run(400)) == [(100, "z", {"a": 1, "b": 2}), (400, "y", {"a": 2, "b": 3})]


@pytest.mark.parametrize(("teams", "cost"), [([], 0), ([{"zones": ["z"], "move_seconds": 120}], 120)])
def test_a_move_within_a_zone_costs_its_teams_time(teams, cost):
    emulation = building({"z": ALL_ZONES["pool"] | SWAMPED | {"servers": [2, 1, 1]}}, teams=teams)
    before = of_type(emulation.run(105), "robot.pick_started")
    assert follow(emulation, MoveServers(servers={"a": 1, "c": 2}))
    last = [pick for pick in before if pick.robot == "r2"][-1]
    first = next(pick for pick in of_type(emulation.run(300), "robot.pick_started") if pick.robot == "r2")
    assert (first.station, first.time - last.time) == ("c", pytest.approx(10 + cost, abs=0.002))


def test_a_move_within_a_zone_outlasts_a_break_but_not_the_shift():
    shifts = [{"start": "06:00", "end": "06:10", "breaks": ["06:03-06:05"]}, {"start": "06:10", "end": "07:00"}]
    emulation = building({"z": ALL_ZONES["pool"] | SWAMPED | {"servers": [2, 1, 1], "shifts": shifts}})
    assert follow(emulation, MoveServers(servers={"a": 1, "c": 2}))
    events = list(emulation.run(900))
    at_c = [event for event in of_type(events, "robot.pick_started") if event.station == "c"]
    assert [workers(at_c, "z", *period) for period in [(180, 300), (300, 600), (600, 900)]] == [0, 2, 1]
    assert announcements(events) == [(0, "z", {"a": 1, "c": 2}), (600, "z", {"a": 2, "b": 1, "c": 1})]


@pytest.mark.parametrize("decided", [100, 700])
def test_an_extended_shift_keeps_so_many_on_until_then(decided):
    shifts = [{"start": "06:00", "end": "06:10"}, {"start": "06:30", "end": "07:00"}]
    emulation = building({"z": SWAMPED | {"shifts": shifts}})
    events = list(emulation.run(decided))
    assert follow(emulation, ExtendShift(zone="z", servers=1, until=at(1_500)))
    assert follow(emulation, ExtendShift(zone="z", servers=2, until=at(1_200)))
    events += emulation.run(2_000 - decided)
    periods = [(100, 600), (700, 1_200), (1_200, 1_800), (1_800, 2_000)]
    assert [workers(events, "z", *period) for period in periods] == [3, 2, 0, 3]
    assert announcements(events)[-2:] == [(max(decided, 600), "z", {"main": 2}), (1_800, "z", {"main": 3})]
    assert not follow(emulation, ExtendShift(zone="z", servers=2, until=at(2_500)))


@pytest.mark.parametrize("zone", ALL_ZONES)
def test_an_expedited_order_overtakes_the_backlog(zone):
    def completed(obey):
        emulation = emulation_of(zone, trouble=[{"kind": "surge", "factor": 8, "duration": 100}])
        skip_ahead(emulation, 100)
        journeys = emulation.truth("z").journeys
        last = list(journeys)[-3:]
        assert not obey or follow(emulation, Expedite(orders=[*last, "unknown"]))
        skip_ahead(emulation, 4_000)
        return sum(journeys[order].completed for order in last)

    # A milkrun's orders complete when the round does, whichever is picked first.
    assert completed(True) < completed(False) or (zone == "milkrun" and completed(True) == completed(False))


def test_an_expedited_order_stays_first_in_later_zones():
    first = SWAMPED | {"pick_time": 8, "next": "y", "serve": "due", "due_seconds": 60}
    emulation = building({"z": first, "y": {"pick_time": 10}})
    skip_ahead(emulation, 200)
    assert follow(emulation, Expedite(orders=["o150"]), zone="y")
    assert not follow(emulation, Expedite(orders=["o150"]), zone="y")
    events = [event for event in emulation.run(8 + 8 + 10 + 10) if getattr(event, "order", None) == "o150"]
    assert [(it.zone, it.priority) for it in of_type(events, "order.updated", "order.created")] == [("z", 1), ("y", 1)]
    assert emulation.truth("y").journeys["o150"].completed is not None
