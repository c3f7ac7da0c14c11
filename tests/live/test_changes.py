"""Estimates are steady while the floor is, and quick when it is not."""

import random
from statistics import median

import pytest

from tests.emulator.sites import ALL_ZONES
from tests.live.twins import START, emulation, event, feed, new_twin
from twin.estimation.adaptive_mean import AdaptiveMean

SEEDS = range(9)
CHANGE = 4_000
LIGHT = {"sorter": {"arrival_rate": [0.02, 0.03, 0.06]}, "pool": {"servers": 3}, "milkrun": {"order_rate": 0.06}}


def report_after(zone, seed, trouble, observation, observations=150, station=None):
    floor = emulation(zone, seed, **LIGHT[zone], trouble=[trouble | {"start": CHANGE}])
    twin = feed(new_twin(zone, forecasts=False, **LIGHT[zone]), floor.run(CHANGE))
    for each in floor.run(100_000):
        twin.submit(each)
        observations -= each.type == observation and (station is None or each.station == station)
        if not observations:
            return feed(twin, ()).report()
    raise AssertionError("the floor fell silent")


@pytest.mark.parametrize(("zone", "rate"), [("sorter", 0.11), ("pool", 0.23), ("milkrun", 0.06)])
def test_a_doubled_rate_is_within_15_percent_after_150_orders(zone, rate):
    reports = [report_after(zone, seed, {"kind": "surge", "factor": 2}, "order.created") for seed in SEEDS]
    assert median(abs(report.order_rate.mean / (2 * rate) - 1) for report in reports) < 0.15
    found = [change for report in reports for change in report.changes if change.figure == "order_rate"]
    assert len(found) >= len(SEEDS) - 1
    assert median(change.time for change in found) == pytest.approx(START + CHANGE, abs=100)


@pytest.mark.parametrize(("zone", "seconds"), [("sorter", 3), ("pool", 10), ("milkrun", 3)])
def test_picks_40_percent_slower_at_a_station_are_within_15_percent_after_150_picks_there(zone, seconds):
    slow = {"kind": "slow-station", "factor": 1.4, "stations": ["c"]}
    reports = [report_after(zone, seed, slow, "robot.pick_finished", station="c") for seed in range(21)]
    assert median(abs(report.stations["c"].pick_time.mean / (1.4 * seconds) - 1) for report in reports) < 0.15


@pytest.mark.parametrize(("zone", "seconds"), [("sorter", 3), ("milkrun", 3)])
def test_when_all_stations_slow_down_150_picks_in_the_whole_zone_will_do(zone, seconds):
    slow = {"kind": "slow-station", "factor": 1.4}
    reports = [report_after(zone, seed, slow, "robot.pick_finished") for seed in SEEDS]
    errors = [abs(s.pick_time.mean / (1.4 * seconds) - 1) for report in reports for s in report.stations.values()]
    assert median(errors) < 0.15


def test_a_surge_at_one_station_leaves_the_others_alone():
    surge = {"kind": "surge", "factor": 2, "stations": ["a"]}
    reports = [report_after("pool", seed, surge, "order.created", 250) for seed in SEEDS]
    for name, rate in ("a", 0.2), ("b", 0.05), ("c", 0.08):
        assert median(abs(report.stations[name].arrival_rate / rate - 1) for report in reports) < 0.15, name


@pytest.mark.parametrize("zone", ALL_ZONES)
def test_a_steady_shift_has_at_most_one_false_change(zone):
    twin = feed(new_twin(zone, forecasts=False), emulation(zone, seed=2).run(8 * 3600))
    assert len(twin.report().changes) <= 1


def test_the_first_picks_of_many_servers_are_no_change():
    crowd = {"stations": ["a"], "servers": 200, "arrival_rate": 1.8, "pick_time": {"mean": 100, "scv": 1}}
    report = feed(new_twin("pool", forecasts=False, **crowd), emulation("pool", **crowd).run(2_000)).report()
    assert report.changes == []
    assert report.stations["a"].pick_time.mean == pytest.approx(100, rel=0.06)


def test_intervals_hold_the_true_figures_about_95_times_in_100():
    held = []
    for seed in range(40):
        report = feed(new_twin("sorter", forecasts=False), emulation("sorter", seed).run(900)).report()
        for station, rate in zip(report.stations.values(), ALL_ZONES["sorter"]["arrival_rate"], strict=True):
            held.append(station.arrival_rate_estimate.low <= rate <= station.arrival_rate_estimate.high)
            held.append(station.pick_time.low <= 3 <= station.pick_time.high)
    assert 0.9 < sum(held) / len(held) < 0.99


def test_forecasts_lean_towards_a_change_before_it_is_reported():
    chance, expected = random.Random(1), []
    for _ in range(30):
        level = AdaptiveMean()
        for time in range(2_048):
            level.add(time, chance.expovariate(1 if time < 2_000 else 1 / 1.6))
        expected.append(level.expected * level.hedge)
    assert 1.03 < median(expected) < 1.6


def test_a_steady_estimate_is_almost_always_the_mean_of_all_samples():
    plain = []
    for seed in range(10):
        chance, level, total = random.Random(seed), AdaptiveMean(), 0.0
        for count in range(1, 8_001):
            total += (value := chance.expovariate(1))
            level.add(count, value)
            plain.append(abs(level.expected - total / count) < 1e-9)
    assert sum(plain) / len(plain) > 0.97


def error_after_a_burst(seed, final_rate):
    return abs(means_after_a_burst(seed, final_rate)[-1] * final_rate - 1)


def means_after_a_burst(seed, final_rate):
    chance, level, means = random.Random(seed), AdaptiveMean(), []
    for time, rate in enumerate([1] * 3_000 + [3] * 80 + [final_rate] * 150):
        level.add(time, chance.expovariate(rate))
        means.append(level.expected)
    return means[-150:]


def test_a_short_burst_does_not_cost_the_history_before_it():
    # The last 150 samples alone would be out by 5.5% in the median.
    assert median(error_after_a_burst(seed, 1) for seed in range(30)) < 0.03


@pytest.mark.parametrize("final_rate", [0.5, 0.7])
def test_a_burst_that_ends_at_another_level_is_followed_within_150_samples(final_rate):
    assert median(error_after_a_burst(seed, final_rate) for seed in range(30)) < 0.15


def test_a_burst_that_grows_never_brings_back_the_level_before_it():
    assert median(max(means_after_a_burst(seed, 12)) for seed in range(30)) < 0.5


def test_pick_times_follow_the_quantity_where_it_matters():
    def forecasts(seconds_per_unit):
        chance, twin, time = random.Random(1), new_twin("pool"), 0.0
        for number in range(600):
            qty, names = chance.choice([1, 10]), {"order": str(number), "station": "a"}
            seconds = (20 + seconds_per_unit * qty) * chance.uniform(0.8, 1.2)
            twin.submit(event("order.created", time, **names, lines=[{"sku": f"k{number}", "qty": qty}]))
            twin.submit(event("robot.pick_started", time, **names, robot="r"))
            twin.submit(event("robot.pick_finished", time + seconds, **names, robot="r"))
            twin.submit(event("order.completed", time + seconds, order=str(number)))
            time += 100
        for station, qty in ("a", 1), ("b", 10):
            twin.submit(
                event("order.created", time, order=station, station=station, lines=[{"sku": "new", "qty": qty}])
            )
        return [order.first_forecast.p50 for order in feed(twin, ()).open_orders()]

    assert forecasts(4) == pytest.approx([24, 60], rel=0.15)
    assert forecasts(0) == pytest.approx([20, 20], rel=0.1)
