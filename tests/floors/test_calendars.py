"""Shifts: laid out over real days, learned from events, and used by forecasts."""

from datetime import date
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.emulator.sites import instant
from tests.floors.floors import EARLY, LATE, MONDAY, SLOW_PICKS, TWO_SHIFTS, fed, played, watched
from tests.live.twins import START, event
from twin.config.shifts import WEEKDAYS, Shift
from twin.engine.analysis import analyse
from twin.estimation.hourly_demand import fit_rates
from twin.estimation.roster import CELLS_PER_DAY, lay_out, shifts_of, week_of
from twin.util.local_time import DAY, HOUR, SiteClock, weekday

AMSTERDAM = SiteClock(ZoneInfo("Europe/Amsterdam"))


def roster_around(time, shifts, clock=AMSTERDAM):
    return lay_out([Shift.model_validate(it) for it in shifts], [1], clock, clock.day(time) - 1, 5)


@pytest.mark.parametrize(("evening", "hours"), [("2026-03-21", 8), ("2026-03-28", 7), ("2026-10-24", 9)])
def test_a_night_shift_follows_daylight_saving(evening, hours):
    noon = instant(f"{evening}T12:00Z")
    roster = roster_around(noon, [{"start": "22:00", "end": "06:00"}])
    assert roster.working_seconds(noon, noon + DAY) == hours * HOUR


def test_work_that_is_left_goes_on_after_a_break_a_night_and_a_closed_day():
    clock = SiteClock(ZoneInfo("Europe/Amsterdam"), [date(2026, 1, 6)])
    start = MONDAY + 8.5 * HOUR
    took = roster_around(start, [EARLY], clock).after_working(start, np.array([0.25, 1, 6]) * HOUR)
    assert (took / HOUR).tolist() == [0.25, 1.5, 46.5]


def test_overlapping_shifts_add_up():
    roster = roster_around(MONDAY, [EARLY, LATE | {"start": "12:00"}])
    at_work = [int(roster.working[roster.period(MONDAY + hour * HOUR), 0]) for hour in (5, 7, 9.2, 13, 15, 21)]
    assert at_work == [0, 3, 0, 5, 2, 0]


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.integers(0, 6), st.integers(0, CELLS_PER_DAY - 1), st.integers(1, 200), st.integers(0, 4)))
)
def test_any_week_can_be_written_as_shifts(spans):
    week = np.zeros((1, 7, CELLS_PER_DAY), np.int64)
    for day, start, length, people in spans:
        week[0, day, start : start + length] = people
    assert (week_of(shifts_of(week, "servers"), [1]) == week).all()


@pytest.fixture(scope="module")
def fortnight():
    return played(TWO_SHIFTS, 15)


def wrong_hours(learned):
    found, true = (week_of([Shift.model_validate(it) for it in shifts], [1]) for shifts in (learned, [EARLY, LATE]))
    return (found != true).sum() * 24 / CELLS_PER_DAY


def test_shifts_breaks_weekends_and_crews_are_learned(fortnight):
    report = watched(fortnight).report("z")
    assert wrong_hours(report.learned["shifts"]) < 4
    assert {day for shift in report.learned["shifts"] for day in shift["days"]} == set(WEEKDAYS[:5])
    assert not any("contradict" in note for note in report.notes)


def test_shifts_that_are_rightly_declared_stand(fortnight):
    report = watched(fortnight, {"shifts": [EARLY, LATE]}).report("z")
    assert "shifts" not in report.learned
    assert not any("contradict" in note for note in report.notes)


def test_shifts_that_are_wrongly_declared_are_noted_and_overruled(fortnight):
    report = watched(fortnight, {"shifts": [EARLY | {"start": "04:00"}, LATE]}).report("z")
    assert wrong_hours(report.learned["shifts"]) < 2
    assert any("contradict the declared shifts" in note and "mon at 04:00" in note for note in report.notes)


def test_a_floor_that_never_stops_gets_no_shifts():
    report = watched(played(SLOW_PICKS | {"servers": 2, "arrival_rate": 0.004}, 9)).report("z")
    assert report.learned == {"servers": 2}


@pytest.mark.parametrize(
    ("created", "closed", "done"),
    [
        ("2026-01-05T09:10+01:00", [], "2026-01-05T09:35+01:00"),
        ("2026-01-09T21:00+01:00", [], "2026-01-12T06:05+01:00"),
        ("2026-01-09T21:00+01:00", ["2026-01-12"], "2026-01-13T06:05+01:00"),
        ("2026-03-27T21:00+01:00", [], "2026-03-30T06:05+02:00"),
    ],
    ids=["break", "weekend", "closed day", "daylight saving"],
)
def test_the_first_forecast_waits_for_the_next_shift(created, closed, done):
    order = event("order.created", instant(created) - START, order="o1", station="main")
    twin = watched([order], {"shifts": [EARLY, LATE], "pick_time": 300}, forecasting=True, closed=closed)
    assert order.time + twin.zones["z"].order("o1").first_forecast.p50 == pytest.approx(instant(done), abs=60)


def test_a_sorter_waits_for_its_shift_too():
    shifts = [{"start": "06:00", "end": "14:00"}]
    zone = {"kind": "sorter", "pick_time": 3, "switch_time": 4, "arrival_rate": 0.001, "shifts": shifts}
    order = event("order.created", MONDAY + 4 * HOUR - START, order="o1", station="main")
    assert watched([order], zone, forecasting=True).zones["z"].order("o1").first_forecast.p50 == pytest.approx(
        2 * HOUR, abs=30
    )


def test_forecasts_and_warnings_move_on_while_the_feed_is_silent():
    twin = watched([], {"pick_time": 60, "arrival_rate": 0.001}, forecasting=True)
    zone = fed(twin, [event("order.created", 0, order="o1", station="main", due=START + 600)]).zones["z"]
    at_once, later = (zone.report(analyse(zone.snapshot(START + seconds))) for seconds in (0, 900))
    assert (at_once.orders_at_risk, later.orders_at_risk) == (0, 1)
    assert later.riskiest_orders[0].expected > START + 900


def test_the_time_of_a_daemons_outage_counts_as_silence_only_if_no_event_has_queued_up():
    twin = watched([])
    twin.submit("z", event("order.created", 0, order="o1", station="main"), received=1_000)
    silence = twin.flows["z"].silence
    assert silence(1_040, listening_since=990) == 40
    assert (silence(8_010, listening_since=8_000), silence(8_100, listening_since=8_000)) == (0, 7_100)


def hourly_counts(rates, weeks):
    first_hour = 24 * next(day for day in range(7) if weekday(day) == 0)
    return first_hour, np.random.default_rng(1).poisson(np.tile(rates.ravel(), weeks)).tolist()


def test_demand_by_hour_and_weekday_is_learned():
    rates = np.outer([1.3, 1, 1, 1, 0.9, 0.4, 0.2], 60 + 50 * np.sin(np.arange(24) / 24 * 2 * np.pi))
    found = fit_rates(*hourly_counts(rates, 3), frozenset()).rates
    assert np.abs(found - rates).mean() < 0.08 * rates.mean()


def test_noise_is_not_taken_for_a_profile():
    assert fit_rates(*hourly_counts(np.full((7, 24), 20.0), 2), frozenset()) is None


def test_cutoffs_are_learned():
    cutoffs = [{"order_by": "11:00", "due": "11:30", "share": 0.6}, {"order_by": "16:00", "due": "17:00", "share": 0.4}]
    events = played({"pick_time": 30, "arrival_rate": 0.005, "cutoffs": cutoffs}, 4)
    learned = watched(events).report("z").learned["cutoffs"]
    assert [it["due"] for it in learned] == ["11:30", "17:00"]
    assert [it["share"] for it in learned] == pytest.approx([0.6, 0.4], abs=0.06)
