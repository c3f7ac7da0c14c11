"""Shifts, breaks, closed days and daylight saving; and demand that follows the clock."""

from collections import Counter
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from tests.emulator.sites import ALL_ZONES, building, emulation_of, instant, of_type
from twin.util.errors import InputError
from twin_adapters.emulator.emulation import DEFAULT_START

AMSTERDAM = ZoneInfo("Europe/Amsterdam")
DAY = 86_400
# Never short of work, so that the picks of a day count the minutes that are worked.
SWAMPED = {"arrival_rate": 0.03, "pick_time": 60}


def local(event):
    return datetime.fromtimestamp(event.time, AMSTERDAM)


def starts(emulation, seconds):
    return of_type(emulation.run(seconds), "robot.pick_started")


def short_shifts(zone):
    """06:00-06:20 with a break, then fewer hands up to 06:30, and again from 06:40."""
    key = "servers" if zone == "pool" else "robots"
    return [
        {"start": "06:00", "end": "06:20", "breaks": ["06:10-06:13"], key: 3},
        {"start": "06:20", "end": "06:30", key: 1},
        {"start": "06:40", "end": "08:00", key: 2},
    ]


@pytest.mark.parametrize("zone", ALL_ZONES)
@pytest.mark.parametrize("relief", [[], [{"kind": "relieved-pickers"}]], ids=["same names", "relieved"])
def test_no_pick_starts_outside_a_shift_and_no_order_is_stranded(zone, relief):
    trouble = [*relief, {"kind": "surge", "factor": 0, "start": 2_000}]
    emulation = emulation_of(zone, shifts=short_shifts(zone), trouble=trouble)
    picks = starts(emulation, 6_000)
    minutes = {int(pick.time - DEFAULT_START) // 60 for pick in picks}
    assert not minutes & {*range(10, 13), *range(30, 40)}
    assert {9, 13, 29, 40} <= minutes
    late_shift = {pick.robot for pick in picks if 22 * 60 < pick.time - DEFAULT_START < 30 * 60}
    assert len(late_shift) == (3 if zone == "pool" else 1)
    assert emulation.truth("z").open_orders == 0


@pytest.mark.parametrize(("saturday", "hours"), [("2026-03-21", 8), ("2026-03-28", 7), ("2026-10-24", 9)])
def test_a_night_shift_goes_by_the_sites_clock(saturday, hours):
    shift = {"days": ["sat"], "start": "22:00", "end": "06:00", "breaks": ["01:45-02:15", "04:00-04:10"]}
    start = instant(f"{saturday}T15:00Z")
    picks = starts(building({"z": SWAMPED | {"shifts": [shift]}}, start=start, timezone=AMSTERDAM), DAY)
    assert len(picks) == hours * 60 - 40
    assert (f"{local(picks[0]):%a %H:%M}", f"{local(picks[-1]):%a %H:%M}") == ("Sat 22:00", "Sun 05:59")
    assert not [pick for pick in picks if "04:00" <= f"{local(pick):%H:%M}" < "04:10"]


def test_shifts_that_overlap_add_up_and_each_has_its_own_breaks():
    shifts = [
        {"start": "08:00", "end": "11:00", "breaks": ["10:00-10:30"], "servers": 2},
        {"start": "09:00", "end": "12:00"},
    ]
    picks = starts(building({"z": SWAMPED | {"arrival_rate": 0.1, "shifts": shifts}}), 8 * 3600)
    assert Counter(datetime.fromtimestamp(it.time, UTC).hour for it in picks) == {8: 120, 9: 180, 10: 120, 11: 60}


@pytest.mark.parametrize(
    ("shifts", "minutes"),
    [([{"start": "23:00", "end": "01:00"}], {5: 60, 6: 60, 7: 60, 8: 60}), (None, {5: 120, 7: 1440, 8: 60})],
)
def test_no_shift_starts_on_a_closed_day(shifts, minutes):
    zone = SWAMPED | {"shifts": shifts, "trouble": [{"kind": "surge", "factor": 50, "duration": 60}]}
    emulation = building({"z": zone}, start=instant("2026-01-05T22:00Z"), closed=["2026-01-06"])
    picks = starts(emulation, 51 * 3600 - 1)
    assert Counter(datetime.fromtimestamp(pick.time, UTC).day for pick in picks) == minutes


@pytest.mark.parametrize("zone", ["workstation", "pool", "milkrun"])
def test_a_relieved_picker_signs_off_and_does_no_more_until_the_next_day(zone):
    shifts = [{"start": "06:00", "end": "06:10"}, {"start": "06:10", "end": "06:20"}]
    trouble = [{"kind": "relieved-pickers"}, {"kind": "surge", "factor": 0, "start": 1_500}]
    events = list(emulation_of(zone, shifts=shifts, trouble=trouble).run(DAY + 300))
    away = set()
    for event in events:
        if event.type == "robot.stopped":
            assert event.reason == "end of shift"
            away.add(event.robot)
        elif event.type == "robot.resumed":
            away.remove(event.robot)
        elif event.type.startswith("robot."):
            assert event.robot not in away
    picks = of_type(events, "robot.pick_started")
    assert all(pick.robot.endswith("shift2") == (600 <= pick.time - DEFAULT_START < 1_200) for pick in picks)
    assert picks[-1].time > DEFAULT_START + DAY
    assert away == {pick.robot for pick in picks if pick.robot.endswith("shift2")}


def test_demand_follows_its_profile_by_hour_and_weekday():
    profile = {"hours": [0] * 9 + [1, 3] + [0] * 13, "weekdays": [0, 0, 0, 0, 0, 1, 0.5]}
    zone = {"arrival_rate": 0.2, "pick_time": 1, "demand_profile": profile}
    emulation = building({"z": zone}, start=instant("2026-03-26T00:00Z"), timezone=AMSTERDAM)
    orders = Counter(f"{local(event):%a %H}" for event in of_type(emulation.run(7 * DAY), "order.created"))
    assert orders == pytest.approx({"Sat 09": 720, "Sat 10": 2160, "Sun 09": 360, "Sun 10": 1080}, rel=0.15)


def test_an_order_is_due_at_its_next_cutoff_on_a_working_day():
    zone = {
        "arrival_rate": 0.004,
        "pick_time": 1,
        "shifts": [{"days": ["mon", "tue", "fri", "sat"], "start": "06:00", "end": "22:00"}],
        "cutoffs": [
            {"order_by": "11:00", "due": "11:30", "share": 0.6},
            {"order_by": "23:00", "due": "04:00", "share": 0.3, "days": ["fri", "tue"]},
        ],
    }
    emulation = building({"z": zone}, start=instant("2026-03-26T23:00Z"), timezone=AMSTERDAM, closed=["2026-03-30"])
    orders = of_type(emulation.run(3 * DAY), "order.created")
    departures = (
        [
            ("2026-03-27T11:00+01", "2026-03-27T11:30+01"),
            ("2026-03-28T11:00+01", "2026-03-28T11:30+01"),
            ("2026-03-31T11:00+02", "2026-03-31T11:30+02"),
        ],
        [("2026-03-27T23:00+01", "2026-03-28T04:00+01"), ("2026-03-31T23:00+02", "2026-04-01T04:00+02")],
    )

    def truck_of(order):
        dues = [next(instant(due) for by, due in turns if order.time <= instant(by)) for turns in departures]
        return [*dues, None].index(order.due)

    shares = {truck: count / len(orders) for truck, count in Counter(map(truck_of, orders)).items()}
    assert shares == pytest.approx({0: 0.6, 1: 0.3, 2: 0.1}, abs=0.04)


def test_shares_that_are_rounded_leave_no_order_without_a_cutoff():
    cutoffs = [{"order_by": f"{hour}:00", "due": f"{hour}:30", "share": 0.33} for hour in (11, 14, 17)]
    emulation = building({"z": {"arrival_rate": 1, "pick_time": 0.1, "cutoffs": cutoffs}})
    dues = {event.due for event in of_type(emulation.run(1_000), "order.created")}
    assert len(dues) == 3
    assert None not in dues


def test_without_shares_an_order_takes_the_first_cutoff_that_it_can():
    cutoffs = [{"order_by": "08:00", "due": "08:30"}, {"order_by": "07:00", "due": "07:30"}]
    emulation = building({"z": {"arrival_rate": 0.01, "pick_time": 1, "cutoffs": cutoffs}})
    orders = of_type(emulation.run(3 * 3600), "order.created")
    hours = {((it.time - DEFAULT_START) // 3600, (it.due - DEFAULT_START) / 3600) for it in orders}
    assert hours == {(0, 1.5), (1, 2.5), (2, 25.5)}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"shifts": [{"start": "06:00", "end": "14:00", "servers": [1, 0, 1]}]}, "none has anyone at 'b'"),
        ({"trouble": [{"kind": "relieved-pickers"}]}, "the zone has no `shifts`"),
        (
            {
                "shifts": [{"days": ["mon"], "start": "06:00", "end": "14:00"}],
                "cutoffs": [{"order_by": "11:00", "due": "12:00", "days": ["sun"]}],
            },
            r"cutoffs\[0\].days: the zone has no shift on any",
        ),
    ],
)
def test_a_calendar_that_cannot_be_played_is_refused(changes, message):
    with pytest.raises(InputError, match=f"zones.z: .*{message}"):
        emulation_of("pool", **changes)
