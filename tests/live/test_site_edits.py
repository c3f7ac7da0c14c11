"""An edit to the site file keeps what a zone has learned."""

from dataclasses import replace

import pytest

from tests.emulator.sites import ALL_ZONES, site_of
from tests.live.twins import emulation, event, feed, full_report, new_twin
from twin.config.site import Settings
from twin.engine.zone import ZoneTwin

every_zone = pytest.mark.parametrize("zone", ALL_ZONES)


def restored(twin, config):
    return ZoneTwin.restore("z", config, Settings(), twin.checkpoint())


def with_stations(config, stations):
    """The same zone, but for its stations and what is written once for each."""
    keys = config.model_dump(exclude_none=True) | {"stations": stations}
    if "slots" in keys:
        keys["slots"] = {sku: at for sku, at in keys["slots"].items() if at in stations}
    for key, new in ("servers", 1), ("positions", (9.0, 9.0)):
        if key in keys:
            old = dict(zip(config.stations, keys[key], strict=True))
            keys[key] = [old.get(name, new) for name in stations]
    return type(config).model_validate(keys)


@every_zone
def test_new_planned_figures_change_nothing_that_was_measured(zone):
    twin = feed(new_twin(zone), emulation(zone).run(4_000))
    planned, before = site_of(zone).zones["z"], twin.report()
    still_undeclared = {key: value for key, value in before.learned.items() if value != getattr(planned, key)}
    assert restored(twin, planned).report() == replace(before, learned=still_undeclared)


@every_zone
def test_new_planned_figures_stand_in_where_nothing_was_measured(zone):
    planned = site_of(zone).zones["z"]
    assert restored(new_twin(zone), planned).report() == ZoneTwin("z", planned, Settings()).report()


@every_zone
def test_a_new_station_and_another_order_keep_each_stations_queue_and_estimates(zone):
    floor = emulation(zone)
    twin = feed(new_twin(zone), floor.run(2_000))
    edited = restored(twin, with_stations(twin.config, ["new", *reversed(twin.config.stations)]))
    before, after = twin.report(), edited.report()
    assert {name: after.stations[name] for name in before.stations} == before.stations
    assert after.stations["new"].pick_time.samples == after.stations["new"].queue_length == 0
    assert (after.robots, after.accuracy, after.order_rate) == (before.robots, before.accuracy, before.order_rate)
    events = list(floor.run(300))
    before, after = full_report(feed(twin, events)), full_report(feed(edited, events))
    assert (after.completed_orders, after.repairs) == (before.completed_orders, before.repairs)


@every_zone
def test_the_picks_of_a_station_that_is_gone_wait_with_no_station(zone):
    twin = feed(new_twin(zone), emulation(zone, trouble=[{"kind": "surge", "factor": 4, "start": 1_500}]).run(2_000))
    gone, *kept = twin.config.stations
    before, after = twin.report(), full_report(restored(twin, with_stations(twin.config, kept)))
    orphans = before.stations[gone].queue_length + before.stations[gone].picking
    assert orphans > 0
    assert after.unassigned_picks == before.unassigned_picks + orphans
    assert (after.open_orders, after.completed_orders) == (before.open_orders, before.completed_orders)
    assert all(after.stations[name].pick_time == before.stations[name].pick_time for name in kept)


def test_a_rule_from_an_event_holds_until_the_site_file_changes_that_key():
    twin = feed(new_twin("pool", servers=1), [event("zone.configured", 0, servers={"a": 4, "b": 5})])
    assert restored(twin, twin.config).figures().servers[:2] == (4, 5)
    edited = twin.config.changed(servers=[2] + [1] * (len(twin.config.stations) - 1))
    assert restored(twin, edited).figures().servers[:2] == (2, 5)


def test_a_slot_from_an_event_holds_until_the_site_file_changes_that_slot():
    moves = [event("sku.slotted", 0, sku=sku, station="c") for sku in "xy"]
    twin = feed(new_twin("milkrun", slots={"x": "a", "y": "a"}), moves)
    edited = twin.config.changed(slots={"x": "a", "y": "b", "z": "a"})
    assert restored(twin, edited).figures().slots == {"x": "c", "y": "b", "z": "a"}
