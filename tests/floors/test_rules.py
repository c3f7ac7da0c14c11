"""Service order, carts and crews: what is learned, and what forecasts make of it."""

import tomllib

import numpy as np
import pytest

from tests.emulator.sites import ALL_ZONES
from tests.floors.floors import BUSY_POOL, CARTS, MONDAY, SLOW_PICKS, TWO_SHIFTS, URGENT, order_times, played, watched
from tests.live.twins import START, event
from tests.support.command import twin_in_process
from twin.schema.events import event_json

RANKED = [{"share": 0.3, "priority": 2}, {"share": 0.7, "priority": 0}]


@pytest.mark.parametrize(
    ("serve", "mix"), [("due", URGENT), ("priority", RANKED), ("first-come", URGENT), ("first-come", RANKED)]
)
def test_the_service_order_is_learned(serve, mix):
    events = played(BUSY_POOL | {"serve": serve, "order_mix": mix}, 0.2)
    assert watched(events).report("z").learned["serve"] == serve


def test_a_wrong_service_order_is_noted():
    events = played(BUSY_POOL | {"serve": "due", "order_mix": URGENT}, 0.2)
    notes = watched(events, {"serve": "first-come"}).report("z").notes
    assert any("serve = first-come, but events show due" in note for note in notes)


@pytest.mark.parametrize(("serve", "picks"), [("first-come", 11), ("due", 2), ("priority", 2)])
def test_an_urgent_order_is_forecast_to_go_first_where_it_does(serve, picks):
    events = [event("order.created", 0, order=f"o{n}", station="main", due=START + 9_000) for n in range(10)]
    events.append(event("robot.pick_started", 0, order="o0", station="main", robot="r1"))
    events.append(event("order.created", 1, order="rush", station="main", due=START + 600, priority=1))
    twin = watched(events, {"serve": serve, "pick_time": 60, "arrival_rate": 1e-6}, forecasting=True)
    assert twin.zones["z"].order("rush").first_forecast.p50 == pytest.approx(60 * picks, rel=0.15)


@pytest.mark.parametrize("orders_per_trip", [1, 4])
def test_carts_crew_and_trip_time_are_learned(orders_per_trip):
    events = played(CARTS | {"orders_per_trip": orders_per_trip, "order_rate": 0.0052 * orders_per_trip}, 0.6)
    learned = watched(events).report("z").learned
    assert (learned["orders_per_trip"], learned["servers"]) == (orders_per_trip, 2)
    assert learned["trip_time"]["mean"] == pytest.approx(200, rel=0.1)


def test_a_break_that_a_large_crew_takes_in_mid_trip_is_not_learned_as_walking():
    shift = {"start": "08:00", "end": "10:00", "breaks": ["09:00-09:30"]}
    events = played(CARTS | {"servers": 60, "order_rate": 0.72, "shifts": [shift]}, 0.1, start=MONDAY + 7.5 * 3600)
    trip_time = watched(events).report("z").learned["trip_time"]
    assert trip_time == {"mean": pytest.approx(200, rel=0.03), "scv": pytest.approx(0.1, abs=0.03)}


def test_an_order_on_a_long_trip_is_not_taken_for_lost_and_one_whose_completion_is_lost_is():
    long_trips = CARTS | {"orders_per_trip": 12, "order_rate": 0.008, "pick_time": {"mean": 120, "scv": 1}}
    events = played(long_trips | {"order_sizes": [0.9, *[0] * 8, 0.1]}, 0.5)
    assert watched(events).report("z").repairs == {}
    lost = [it for it in events if it.type == "order.completed"][100]
    assert watched([it for it in events if it is not lost]).report("z").repairs == {"lost_completions": 1}


@pytest.mark.parametrize("zone", ["sorter", "milkrun"])
def test_the_robots_on_a_route_are_learned(zone):
    events = played(ALL_ZONES[zone] | {"robots": 3}, 0.03)
    assert watched(events, ALL_ZONES[zone]).report("z").learned["robots"] == 3


@pytest.mark.parametrize(
    ("zone", "days", "most_error"),
    [(BUSY_POOL | {"serve": "due", "order_mix": URGENT}, 0.6, 0.6), (CARTS, 0.9, 0.75), (TWO_SHIFTS, 4, 0.2)],
    ids=["due order", "carts", "shifts"],
)
def test_forecasts_beat_the_recent_mean_and_hold_eight_in_ten(zone, days, most_error):
    told = {key: zone[key] for key in ("shifts",) if key in zone}
    accuracy = watched(played(zone, days), told, forecasting=True).report("z").accuracy
    assert accuracy.mae_seconds < most_error * accuracy.baseline_mae_seconds
    assert 0.72 <= accuracy.coverage <= 0.88
    assert 0 < accuracy.pinball_seconds < accuracy.mae_seconds / 2


@pytest.mark.parametrize(("zone", "days"), [(CARTS, 2), (TWO_SHIFTS, 14)], ids=["carts", "shifts"])
def test_a_pool_that_breaks_the_formulas_is_simulated(zone, days):
    steady = watched(played(zone, days)).report("z").steady_state
    assert (steady.stable, steady.method) == (True, "simulation")
    long_run = order_times(played(zone, 6.2 * days, seed=2))
    assert steady.order_seconds == pytest.approx(np.mean(list(long_run.values())), rel=0.2)


def test_a_sorter_whose_orders_pile_up_overnight_has_no_steady_state():
    zone = ALL_ZONES["sorter"] | {"arrival_rate": 0.002, "shifts": [{"start": "06:00", "end": "14:00"}]}
    report = watched(played(zone, 0.3), zone).report("z")
    assert (report.steady_state.stable, report.steady_state.order_seconds) == (None, None)
    assert any("no steady state" in note for note in report.notes)


def test_a_daily_peak_above_capacity_is_not_called_unstable():
    hours = [2.4 if 8 <= hour < 12 else 0.72 for hour in range(24)]
    events = played(SLOW_PICKS | {"arrival_rate": 0.002, "demand_profile": {"hours": hours}}, 7.48)
    steady = watched(events).report("z").steady_state
    assert (steady.stable, steady.method) == (True, "simulation")


def drafted(events, tmp_path, monkeypatch, capsys):
    log = tmp_path / "log.jsonl"
    log.write_text("".join(f"{event_json(it)}\n" for it in events))
    text = twin_in_process(monkeypatch, capsys, "init", "--from", log, "--timezone", "Europe/Amsterdam")
    return tomllib.loads(text)["zones"]["z"]


def test_a_draft_plans_the_weeks_demand_and_not_the_last_hours(tmp_path, monkeypatch, capsys):
    hours = [1.8 if 8 <= hour < 20 else 0.2 for hour in range(24)]
    events = played({"pick_time": 20, "arrival_rate": 0.005, "demand_profile": {"hours": hours}}, 3.3)
    zone = drafted(events, tmp_path, monkeypatch, capsys)
    assert zone["arrival_rate"] == pytest.approx([0.005], rel=0.1)
    assert np.abs(np.subtract(zone["demand_profile"]["hours"], hours)).mean() < 0.2


def test_a_draft_has_what_was_learned(tmp_path, monkeypatch, capsys):
    zone = drafted(played(CARTS | {"serve": "due", "order_mix": URGENT}, 0.6), tmp_path, monkeypatch, capsys)
    assert (zone["serve"], zone["orders_per_trip"]) == ("due", 4)
