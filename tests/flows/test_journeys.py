"""Journeys through splits, merges and zones of any kind, and the memory that they take."""

import csv
import io
import json
from collections import Counter

import numpy as np
import pytest

from tests.emulator.sites import ALL_ZONES
from tests.support.command import twin as command
from tests.support.streams import write_site
from twin.config.site import Site
from twin.engine.site import SiteTwin
from twin.mirror import journeys as tracking
from twin.schema.event_models import read_event
from twin.schema.events import event_json
from twin_adapters.emulator.emulation import DEFAULT_START, Emulation
from twin_adapters.replay.backtest import replay

POOL = {"kind": "pool", "stations": ["main"], "servers": 2, "pick_time": {"mean": 14, "scv": 0.5}}
TRANSFER = {"transfer_time": {"mean": 90, "scv": 0.1}}


def diamond(shares):
    return {
        "pick": POOL | {"arrival_rate": 0.08, "next": ["small", "large"], "next_shares": shares},
        "small": POOL | TRANSFER | {"next": "ship"},
        "large": POOL | {"transfer_time": 200, "next": "ship"},
        "ship": POOL | TRANSFER,
    }


def around(kind):
    return {"first": ALL_ZONES[kind] | {"next": "ship"}, "ship": POOL | TRANSFER | {"servers": 6}}


def after_a_pool(kind):
    return {"pick": POOL | {"arrival_rate": 0.08, "next": "ship"}, "ship": ALL_ZONES[kind] | TRANSFER}


FLOWS = {
    "either way": diamond([0.7, 0.3]),
    "both ways": diamond([1, 1]),
    "sometimes both": diamond([1, 0.4]),
    "two first zones": {name: POOL | {"arrival_rate": 0.04, "next": "ship"} for name in "ab"}
    | {"ship": POOL | TRANSFER},
    **{f"{kind} first": around(kind) for kind in ("milkrun", "priority-sorter", "rack-floor")},
    **{f"{kind} last": after_a_pool(kind) for kind in ("basket-sorter", "workstation")},
}


@pytest.mark.parametrize("name", FLOWS)
def test_each_journey_is_timed_as_it_went_and_forecast_without_bias(tmp_path, name):
    floor = Emulation(Site.model_validate({"name": "dc1", "zones": FLOWS[name]}), 1)
    (tmp_path / "log.jsonl").write_text("\n".join(map(event_json, floor.run(2_700))))
    unknown = {"transfer_time", "next_shares"}
    told = {zone: {key: it for key, it in keys.items() if key not in unknown} for zone, keys in FLOWS[name].items()}
    written = io.StringIO()
    replay(Site.model_validate({"name": "dc1", "zones": told}), [tmp_path / "log.jsonl"], journeys=written)
    rows = list(csv.DictReader(written.getvalue().splitlines()))
    true = {order: it.seconds for order, it in floor.truth("ship").journeys.items() if it.completed}
    assert {it["order"]: float(it["actual"]) for it in rows if it["actual"]} == pytest.approx(true, abs=0.06)
    later = [it for it in rows[len(rows) // 3 :] if it["actual"]]
    p10, p50, p90, actual = np.array([[float(it[key]) for it in later] for key in ("p10", "p50", "p90", "actual")])
    assert np.median(p50 / actual) == pytest.approx(1, abs=0.15)
    assert 0.6 < np.mean((p10 <= actual) & (actual <= p90)) < 0.95


def two_pools(**settings):
    zones = {"pick": POOL | {"next": "pack"}, "pack": POOL}
    site = Site.model_validate({"name": "dc1", "settings": {"reorder_seconds": 0, **settings}, "zones": zones})
    return SiteTwin(site, forecasting=False)


def tell(twin, zone, kind, order, seconds):
    event = {"id": f"{zone} {kind} {order}", "time": DEFAULT_START + seconds, "type": f"order.{kind}", "order": order}
    twin.submit(zone, read_event(json.dumps(event)))


@pytest.mark.parametrize(
    ("steps", "gap", "settings"),
    [
        ([("pick", "created"), ("pick", "completed")], 30, {}),
        ([("pick", "created"), ("pick", "completed")], 2, {"max_open_orders": 40}),
        ([("pick", "created"), ("pick", "completed"), ("pack", "created")], 30, {"order_expiry_seconds": 1800}),
        ([("pick", "created")], 2, {"max_open_orders": 40}),
    ],
    ids=["lost between zones", "lost quickly", "stuck in the last zone", "stuck in the first zone"],
)
def test_orders_that_never_leave_the_flow_are_forgotten(monkeypatch, steps, gap, settings):
    monkeypatch.setattr(tracking, "_CLOSED_MEMORY", 50)
    twin = two_pools(**settings)
    for number in range(1_500):
        for step, (zone, kind) in enumerate(steps):
            tell(twin, zone, kind, f"o{number}", number * gap + step / 2)
    twin.flush()
    flow = twin.flows["pack"]
    journeys, forecaster = flow.state.journeys, flow.state.forecaster
    assert len(journeys.open) < 200
    assert Counter(it.status for it in journeys.closed.values()) == {"expired": 50}
    assert len(flow.snapshot().orders) < 200
    assert len(forecaster.issued) + len(forecaster.groups) < 500


def test_an_order_that_was_given_up_for_lost_goes_on_if_it_turns_up():
    twin = two_pools()
    tell(twin, "pick", "created", "slow", 0)
    tell(twin, "pick", "completed", "slow", 10)
    for number in range(20):
        tell(twin, "pick", "created", f"o{number}", 300 * number + 20)
    assert twin.journey("slow").status == "expired"
    tell(twin, "pack", "created", "slow", 6_000)
    tell(twin, "pack", "completed", "slow", 6_030)
    twin.flush()
    journey = twin.journey("slow")
    assert (journey.status, journey.closed - journey.created, list(journey.zones)) == (
        "completed",
        6_030,
        ["pick", "pack"],
    )


@pytest.mark.parametrize(
    ("ship", "cause"),
    [
        ({"next": "pick"}, "zone ship: next: closes a cycle"),
        ({"next": "truck"}, "zone ship: next: there is no zone 'truck'"),
        ({}, "--zones: one daemon must own the whole flow ship; add small, large"),
    ],
)
def test_a_daemon_refuses_a_broken_flow_and_a_part_of_one(tmp_path, ship, cause):
    zones = diamond([0.5, 0.5])
    site = write_site(tmp_path, {"name": "dc1", "zones": zones | {"ship": zones["ship"] | ship}})
    options = "--broker", "none", "--db", tmp_path / "twin.db", "--zones", "pick,ship"
    assert cause in command("run", site, *options, expect=2).stderr
    assert not (tmp_path / "twin.db").exists()
