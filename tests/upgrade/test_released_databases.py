"""Today's daemon on the databases that releases wrote, seen only through its API, MQTT and the documented tables."""

import json
from datetime import datetime
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import quote

import pytest

from tests.support.command import twin as run_twin
from tests.support.servers import Daemon, Mosquitto
from tests.upgrade.comparison import counts_and_queues, differences, learned, only, order_facts
from tests.upgrade.stored import KEEP_EVERYTHING, StoredDatabase

RELEASES = sorted(site.parent for site in Path(__file__).parent.glob("*/site.toml"))
TABLE_KEYS = {
    "orders": ("zone", "order_id"),
    "zone_estimates": ("zone", "time"),
    "station_estimates": ("zone", "time", "station"),
    "decisions": ("serial",),
    "rejects": ("serial",),
}
DECISION_COLUMNS = ["serial", "site", "zone", "id", "kind", "time", "stored"]
REJECT_COLUMNS = ["serial", "site", "zone", "received", "topic", "reason", "payload"]


def instant(cell):
    return datetime.fromisoformat(cell) if isinstance(cell, str) else cell


def tables(database):
    return {
        table: {tuple(row[name] for name in key): row for row in database.rows(f"SELECT * FROM {table}")}
        for table, key in TABLE_KEYS.items()
    }


def order_report(twin, zone, order):
    """Or the refusal, so that the tests can say which orders are lost."""
    return json.loads(twin.get(f"/api/v1/zones/{zone}/orders/{quote(order)}")[1])


def answers(twin, recorded):
    """To the questions that the release was asked."""
    state = twin.state()
    return {
        "state": state,
        "orders": {
            zone: [order_report(twin, zone, it["order"]) for it in orders]
            for zone, orders in recorded["orders"].items()
        },
        "racks": twin.api("zones/racks/racks"),
        "history": {zone: twin.api(f"zones/{zone}/history") for zone in state["zones"]},
        "decisions": twin.api("decisions?limit=1000"),
        "decision_counts": {name: zone["decisions"] for name, zone in twin.api("health")["zones"].items()},
        "rejects": twin.api("rejects"),
    }


def floor_of(answered):
    orders = {zone: [order_facts(it) for it in orders] for zone, orders in answered["orders"].items()}
    return {"state": counts_and_queues(answered["state"]), "orders": orders, "racks": answered["racks"]}


def unpublished(database):
    return {row["id"] for row in database.rows("SELECT id FROM decisions WHERE NOT published")}


def exported(database):
    events = map(json.loads, run_twin("export", "--db", database.url).stdout.splitlines())
    return sorted([event["zone"], event["id"]] for event in events)


def settle(twin, applied):
    """Waits for that many events. A daemon that has lost some never gets there, and the tests say what is missing."""
    try:
        twin.wait_for_events(seconds=30, applied=applied)
    except AssertionError:
        if twin.process.poll() is not None:
            raise


@pytest.fixture(
    scope="module",
    params=[(folder, kind) for folder in RELEASES for kind in ("sqlite", "postgres")],
    ids=lambda it: f"{it[0].name}-{it[1]}",
)
def upgrade(request, tmp_path_factory):
    """Opens the database, sends the further events, restarts, and notes what it sees at each step."""
    folder, kind = request.param
    if kind == "sqlite":
        url = f"sqlite:///{tmp_path_factory.mktemp('upgrade')}/twin.db"
    else:
        url = request.getfixturevalue("postgres").new_database()
    database = StoredDatabase(folder, url)
    database.load()
    record = database.record()
    before, after = record["before"], record["after"]
    seen = SimpleNamespace(record=record, before=before, after=after, stored=tables(database))
    seen.exported = exported(database)
    waiting = unpublished(database)
    with (
        Mosquitto() as broker,
        broker.listening("warehouse/dc1/+/decision", lambda it: (it.topic, json.loads(it.payload))) as seen.heard,
        Daemon("run", database.site, "--broker", broker.url, "--db", url, *KEEP_EVERYTHING) as twin,
    ):
        settle(twin, before["state"]["events"]["applied"])
        seen.opened = answers(twin, before)
        twin.wait(lambda: not waiting & unpublished(database), seconds=30)
        twin.wait(lambda: waiting <= {decision["id"] for _, decision in seen.heard}, seconds=10)
        seen.tables = tables(database)
        broker.publish(record["further"])
        settle(twin, after["state"]["events"]["applied"])
        seen.carried_on = answers(twin, after)
        assert twin.stop() == 0, twin.log()
        twin.start()
        settle(twin, after["state"]["events"]["applied"])
        seen.restarted = answers(twin, after)
        seen.log = twin.log()
    return seen


def test_counts_queues_orders_and_stock_are_whole(upgrade):
    assert differences(floor_of(upgrade.before), upgrade.opened) == []


def test_what_was_learned_is_whole(upgrade):
    assert differences(learned(upgrade.before["state"]), upgrade.opened["state"]) == []


def test_orders_keep_the_forecast_that_they_were_given(upgrade):
    for zone, orders in upgrade.before["orders"].items():
        pairs = zip(orders, upgrade.opened["orders"][zone], strict=True)
        for old, new in pairs:
            if old["created"] < upgrade.record["checkpoint_time"]:
                assert differences(old["first_forecast"], new.get("first_forecast"), old["order"]) == []


def test_history_and_rejects_are_whole(upgrade):
    for zone, points in upgrade.before["history"].items():
        # A start writes the point for the present again.
        past = [it for it in points if it["time"] < upgrade.record["checkpoint_time"]]
        assert len(past) > 5
        assert differences(past, upgrade.opened["history"][zone][: len(past)], zone) == []
    assert differences(upgrade.before["rejects"], upgrade.opened["rejects"]) == []


def test_the_documented_tables_keep_their_rows(upgrade):
    def is_past(moment):
        return moment is not None and instant(moment) < instant(upgrade.record["checkpoint_time"])

    stored = upgrade.stored
    # What happened after the checkpoint is worked out again, and a decision's status moves on.
    kept = {
        "orders": {key: row for key, row in stored["orders"].items() if is_past(row["closed"])},
        "zone_estimates": {key: row for key, row in stored["zone_estimates"].items() if is_past(row["time"])},
        "station_estimates": {key: row for key, row in stored["station_estimates"].items() if is_past(row["time"])},
        "decisions": {key: only(DECISION_COLUMNS, row) for key, row in stored["decisions"].items()},
        "rejects": {key: only(REJECT_COLUMNS, row) for key, row in stored["rejects"].items()},
    }
    assert all(kept.values())
    assert differences(kept, upgrade.tables) == []


def test_decisions_are_whole_and_open_ones_stay_open_until_replaced(upgrade):
    found = {it["id"]: it for it in upgrade.opened["decisions"]}
    replaced = {it["supersedes"] for it in found.values()}
    expected = {it["id"]: it for it in upgrade.before["decisions"]}
    assert any(it["status"] == "open" for it in expected.values())
    for name, decision in expected.items():
        if decision["status"] == "open" and name in replaced:
            expected[name] = decision | {"status": "superseded"}
    assert differences(expected, found) == []
    still_open = [(it["zone"], it["kind"]) for it in upgrade.restarted["decisions"] if it["status"] == "open"]
    assert len(still_open) == len(set(still_open))
    for zone, counts in upgrade.before["decision_counts"].items():
        assert all(upgrade.opened["decision_counts"][zone][kind] >= count for kind, count in counts.items())


def test_the_unpublished_decisions_go_out_in_order_and_no_others_again(upgrade):
    rows = [row for _, row in sorted(upgrade.stored["decisions"].items())]
    heard = {decision["id"]: (topic, decision["action"]) for topic, decision in upgrade.heard}
    for zone in upgrade.before["state"]["zones"]:
        of_zone = {row["id"]: row for row in rows if row["zone"] == zone}
        waiting = [name for name, row in of_zone.items() if not row["published"]]
        assert [name for name in heard if name in of_zone] == waiting
        for name in waiting:
            topic, action = heard[name]
            assert topic == f"warehouse/dc1/{zone}/decision"
            assert differences(json.loads(of_zone[name]["body"])["action"], action) == []


def test_the_journal_is_exported_before_any_migration(upgrade):
    assert upgrade.exported == sorted(upgrade.record["journal"])


def test_it_carries_on_to_the_counts_that_the_release_reached(upgrade):
    assert differences(floor_of(upgrade.after), upgrade.carried_on) == []
    assert "Traceback" not in upgrade.log


def test_what_it_has_stored_itself_opens_again(upgrade):
    assert differences(floor_of(upgrade.after), upgrade.restarted) == []
    assert differences(learned(upgrade.carried_on["state"]), upgrade.restarted["state"]) == []
