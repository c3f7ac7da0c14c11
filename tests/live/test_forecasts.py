"""Forecasts of every kind of zone, held against what the emulated floor went on to do."""

from itertools import islice

import numpy as np
import pytest
from msgspec import structs

from tests.emulator.sites import ALL_ZONES
from tests.live.twins import emulation, event, feed, full_report, new_twin
from twin.engine.analysis import analyse

every_zone = pytest.mark.parametrize("zone", ALL_ZONES)
OVERLOAD = {"kind": "surge", "factor": 4, "start": 2_000}


@every_zone
def test_forecasts_beat_the_recent_mean_and_cover_four_orders_in_five(zone):
    accuracy = feed(new_twin(zone), emulation(zone).run(14_000)).report().accuracy
    assert accuracy.scored > 900
    assert accuracy.mae_seconds < 0.85 * accuracy.baseline_mae_seconds
    assert accuracy.coverage == pytest.approx(0.8, abs=0.04)


@every_zone
def test_a_log_cut_short_gives_the_same_forecasts(zone):
    def forecasts(events):
        twin = feed(new_twin(zone), events)
        return {order.order: order.first_forecast for order in twin.take_closed() + twin.open_orders()}

    events = list(emulation(zone).run(2_000))
    short, whole = forecasts(events[: len(events) // 2]), forecasts(events)
    assert sum(forecast is not None for forecast in short.values()) > 50
    assert short.items() <= whole.items()


@every_zone
def test_refreshed_forecasts_are_better_than_the_first_ones(zone):
    floor, twin, looks = emulation(zone), new_twin(zone), []
    feed(twin, floor.run(3_000))
    for _ in range(60):
        analysis = analyse(feed(twin, floor.run(61)).snapshot())
        looks += [twin.order(order.order, analysis) for order in twin.open_orders()]
    times = {order.order: order.closed - order.created for order in feed(twin, floor.run(2_000)).take_closed()}
    first = np.mean([abs(look.first_forecast.p50 - times[look.order]) for look in looks])
    refreshed = np.mean([abs(look.forecast.p50 - times[look.order]) for look in looks])
    covered = np.mean([look.forecast.p10 <= times[look.order] <= look.forecast.p90 for look in looks])
    assert refreshed < 0.9 * first
    assert 0.65 < covered < 0.93


@pytest.mark.parametrize(("zone", "due_seconds"), [("sorter", 30), ("milkrun", 45), ("pool", 40), ("workstation", 25)])
def test_the_chance_of_being_late_is_honest(zone, due_seconds):
    closed = feed(new_twin(zone), emulation(zone, due_seconds=due_seconds).run(14_000)).take_closed()[300:]
    chance, late = np.array([(order.first_forecast.late_probability, order.closed > order.due) for order in closed]).T
    for low, high in (0, 0.2), (0.2, 0.6), (0.6, 1):
        band = (low <= chance) & (chance <= high)
        assert band.sum() > 50
        assert late[band].mean() == pytest.approx(chance[band].mean(), abs=0.12)


@every_zone
def test_in_overload_the_backlog_ahead_and_the_newest_orders_are_still_forecast(zone):
    floor = emulation(zone, trouble=[OVERLOAD], due_seconds=300)
    twin = feed(new_twin(zone), floor.run(4_000))
    report, newest = full_report(twin), twin.open_orders()[-20:]
    assert report.steady_state.stable is False
    assert report.orders_at_risk > 0
    assert all(station.wait_now_seconds > 0 for station in report.stations.values())
    twin.forecasting = False
    for ahead, seconds in zip(report.backlog, (900, 900, 1_800), strict=True):
        now = feed(twin, floor.run(seconds)).report()
        waiting = now.unassigned_picks + sum(station.queue_length for station in now.stations.values())
        assert ahead.p10 < ahead.p50 < ahead.p90
        assert ahead.p50 == pytest.approx(waiting, rel=0.3), ahead.minutes
    assert all(order.first_forecast.p50 > 0 for order in newest)


@every_zone
def test_with_too_little_data_nothing_is_invented(zone):
    created = (each for each in emulation(zone).run(1_000) if each.type == "order.created")
    twin = feed(new_twin(zone), islice(created, 3))
    report = full_report(twin)
    assert report.order_rate.mean is report.steady_state.utilization is None
    assert [order.forecast for order in twin.open_orders()] == [None] * 3
    assert "Too few orders" in report.notes[0]


def test_a_stopped_robot_delays_the_orders_that_wait_for_it():
    floor = emulation("milkrun")
    twin = feed(new_twin("milkrun"), floor.run(3_000))
    now = twin.last_event - floor.start
    feed(twin, [event("order.created", now, order="new", lines=[{"sku": "x"}])])
    before = twin.order("new", analyse(twin.snapshot())).forecast
    feed(twin, [event("robot.stopped", now, robot="r1")])
    assert twin.order("new", analyse(twin.snapshot())).forecast.p50 > before.p50 + 30


def test_many_servers_and_orders_that_give_up():
    gives_up = {"kind": "cancellations", "share": 1, "after": 400}
    crowd = {"stations": ["a"], "pick_time": {"mean": 100, "scv": 0.1}, "arrival_rate": 0.33}
    floor = emulation("pool", **crowd, servers=25, trouble=[gives_up])
    report = full_report(feed(new_twin("pool", **crowd, servers=1), floor.run(12_000)))
    details = report.stations["a"].details
    assert details["servers_at_work"] == pytest.approx(25, abs=1)
    assert details["give_up_rate"] == pytest.approx(1 / 400, rel=0.25)
    assert report.accuracy.mae_seconds < report.accuracy.baseline_mae_seconds
    assert report.accuracy.coverage == pytest.approx(0.8, abs=0.04)


def test_orders_that_name_no_station_share_one_queue():
    alike = {"servers": 1, "arrival_rate": 0.085}
    events = [
        structs.replace(each, station=None) if each.type == "order.created" else each
        for each in emulation("pool", **alike).run(8_000)
    ]
    report = full_report(feed(new_twin("pool", **alike), events))
    assert report.accuracy.coverage == pytest.approx(0.8, abs=0.04)
    assert report.repairs == {}
