"""Whatever valid events come, in whatever order, the twin stays sound and bounded."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter

from tests.emulator.sites import ALL_ZONES
from tests.live.twins import emulation, event, feed, full_report, new_twin
from twin.config.site import Settings
from twin.engine.zone import ZoneTwin
from twin.schema.reports import ZoneReport
from twin.util import limits

station, sku, robot = st.sampled_from("abc"), st.sampled_from("xyz?"), st.sampled_from(["r1", "r2"])
order, qty = st.sampled_from(["o1", "o2", "o3", "o20", "o21", "o22"]), st.sampled_from([0.5, 1, 7, 1e9])
line = st.fixed_dictionaries({"sku": sku}, optional={"qty": qty, "station": station})
AT_WORK = {"robot": robot, "station": station}
FIELDS = {
    "order.created": ({"order": order}, {"station": station, "lines": st.lists(line, max_size=3)}),
    "order.assigned": ({"order": order, "station": station}, {}),
    "order.cancelled": ({"order": order}, {}),
    "order.completed": ({"order": order}, {}),
    "tote.arrived": ({"order": order, "station": station}, {"sku": sku}),
    "robot.arrived": (AT_WORK, {"rack": sku}),
    "robot.departed": (AT_WORK, {"rack": sku}),
    "robot.pick_started": (AT_WORK | {"order": order}, {"sku": sku, "qty": qty}),
    "robot.pick_finished": (AT_WORK | {"order": order}, {"sku": sku, "qty": qty}),
    "robot.stopped": ({"robot": robot}, {}),
    "robot.resumed": ({"robot": robot}, {}),
    "rack.stocked": ({"rack": sku, "stock": st.dictionaries(sku, qty)}, {}),
    "sku.slotted": ({"sku": sku, "station": station}, {}),
}
steps = st.tuples(
    st.sampled_from([0, 0, 0.001, 1, 3, 40, 4_000, -1, -30, -5_000]),
    st.one_of(
        st.tuples(st.just(kind), st.fixed_dictionaries(needed, optional=optional))
        for kind, (needed, optional) in FIELDS.items()
    ),
)


@pytest.mark.parametrize("zone", ALL_ZONES)
@settings(max_examples=30)
@given(steps=st.lists(steps, min_size=20, max_size=60), warm=st.sampled_from([0, 200]))
def test_any_events_give_a_sound_report(zone, steps, warm):
    twin, seconds = feed(new_twin(zone), emulation(zone).run(warm)), warm
    applied = twin.applied
    for gap, (kind, fields) in steps:
        seconds += gap
        twin.submit(event(kind, seconds, **fields))
    report, orders = full_report(feed(twin, ())), twin.open_orders()
    assert report.applied == applied + len(steps)
    assert report.open_orders == len(orders)
    at_stations = sum(station.queue_length + station.picking for station in report.stations.values())
    assert at_stations + report.unassigned_picks == sum(order.open_picks for order in orders)
    for forecast in filter(None, (order.forecast for order in report.riskiest_orders)):
        assert 0 <= forecast.p10 <= forecast.p50 <= forecast.p90
    json.dumps(TypeAdapter(ZoneReport).dump_python(report, mode="json"), allow_nan=False)
    assert ZoneTwin.restore("z", twin.config, Settings(), twin.checkpoint()).report() == twin.report()


def test_fifty_thousand_robots_stay_bounded_and_are_counted():
    arrivals = (event("robot.arrived", number, robot=f"r{number}", station="a") for number in range(50_000))
    report = feed(new_twin("sorter"), arrivals).report()
    assert len(report.robots) == limits.ROBOTS
    assert report.repairs["robot_overflow"] == 50_000 - limits.ROBOTS


@pytest.mark.parametrize(
    ("limit", "cause"),
    [({"max_open_orders": 100}, "order_overflow"), ({"order_expiry_seconds": 3_000}, "expired_orders")],
)
def test_orders_that_never_complete_leave_and_are_counted(limit, cause):
    orders = (event("order.created", 30 * number, order=str(number), station="a") for number in range(3_000))
    report = feed(new_twin("sorter", settings=Settings(**limit)), orders).report()
    assert report.open_orders == report.stations["a"].queue_length == pytest.approx(100, abs=3)
    assert report.repairs == {cause: 3_000 - report.open_orders}
    assert report.completed_orders == 0
