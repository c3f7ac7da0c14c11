"""Has a release write the databases that every later release must open.

    git worktree add ../release 3e0304f
    python -m tests.upgrade.make_fixtures ../release tests/upgrade/0.1.0

The folder must hold a `site.toml`. Run this once for each release, and never write a folder again with later code.
Run the release's `twin demo` first, so that its models are compiled and forecast from the first event on.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from datetime import datetime
from pathlib import Path
from urllib.parse import quote

from tests.support.servers import Daemon, Mosquitto, Postgres
from tests.upgrade.stored import KEEP_EVERYTHING, StoredDatabase

START = "2026-01-05T06:00:00Z"
# Seconds into the shift.
REFUSED_FROM = 1_500
JOURNAL_FROM = 2_550
CHECKPOINT_AT = 2_690
CRASH_AT = 2_700
END = 2_900
STEP = 150


class Release:
    """A checkout of a release, run with this interpreter's libraries."""

    def __init__(self, checkout):
        package = "twin_adapters" if (checkout / "adapters/twin_adapters").is_dir() else "adapters"
        folders = [checkout, checkout / "adapters", checkout / "migrations"]
        self._env = {"PYTHONPATH": os.pathsep.join(map(str, folders if package == "twin_adapters" else [checkout]))}
        self._command = [sys.executable, "-P", "-m", f"{package}.cli"]

    def emulate(self, site):
        command = [*self._command, "emulate", site, "--out", "-", "--hours", "1", "--start", START, "--seed", "1"]
        log = subprocess.run(command, env=os.environ | self._env, check=True, stdout=subprocess.PIPE).stdout
        return [json.loads(line) for line in log.splitlines()]

    def run(self, database, broker, *options):
        arguments = ["run", database.site, "--broker", broker.url, "--db", database.url, *options]
        return Daemon(*arguments, env=self._env, command=self._command)


def offset(event):
    return (datetime.fromisoformat(event["time"]) - datetime.fromisoformat(START)).total_seconds()


def between(events, start, end):
    return [event for event in events if start <= offset(event) < end]


def as_messages(events):
    return [(f"warehouse/dc1/{it['zone']}/{it['type'].partition('.')[0]}", it) for it in events]


def play(twin, broker, events, start, end):
    """In steps, so that the models keep up, and decisions and history are made on the way."""
    for moment in range(start, end, STEP):
        broker.publish(as_messages(between(events, moment, min(moment + STEP, end))))
        time.sleep(2)
    twin.wait_for_events(applied=len(between(events, 0, end)))


def with_cancelled_order(events):
    """The emulator cancels nothing, and its names are all ASCII."""
    order = {"zone": "packing", "order": "Bestellung/größe-箱"}
    created = {"id": "x1", "time": "2026-01-05T06:10:00Z", "type": "order.created", "station": "bench-b"}
    cancelled = {"id": "x2", "time": "2026-01-05T06:10:01Z", "type": "order.cancelled"}
    return sorted([*events, created | order, cancelled | order], key=offset)


def observe(twin, events):
    """What the API says, with every order of `events` that is open, and some that have left."""
    state = twin.state()
    orders = {}
    for zone in state["zones"]:
        names = [it["order"] for it in events if it["zone"] == zone and it["type"] == "order.created"]
        reports = [twin.api(f"zones/{zone}/orders/{quote(name)}") for name in names]
        orders[zone] = [it for place, it in enumerate(reports) if it["status"] != "completed" or place % 25 == 0]
    return {
        "state": state,
        "orders": orders,
        "racks": twin.api("zones/racks/racks"),
        "history": {zone: twin.api(f"zones/{zone}/history") for zone in state["zones"]},
        "decisions": twin.api("decisions?limit=1000"),
        "decision_counts": {name: zone["decisions"] for name, zone in twin.api("health")["zones"].items()},
        "rejects": twin.api("rejects"),
    }


def work_until_the_crash(release, database, events, broker, refusing):
    with release.run(database, broker) as twin:
        play(twin, broker, events, 0, STEP)
        broker.publish(as_messages(events[:3]))
        broker.publish([("warehouse/dc1/packing/order", "größer als {"), ("warehouse/dc1/sorter/pick", {"id": 1})])
        play(twin, broker, events, STEP, REFUSED_FROM)
        assert twin.stop() == 0
    with release.run(database, refusing) as twin:
        play(twin, refusing, events, REFUSED_FROM, JOURNAL_FROM)
        assert twin.stop() == 0
    with release.run(database, refusing, "--keep-events=0.00001") as twin:
        twin.wait(lambda: not database.rows("SELECT 1 FROM events LIMIT 1"))
        assert twin.stop() == 0
    with release.run(database, refusing) as twin:
        play(twin, refusing, events, JOURNAL_FROM, CHECKPOINT_AT)
        assert twin.stop() == 0
    with release.run(database, refusing) as twin:
        play(twin, refusing, events, CHECKPOINT_AT, CRASH_AT)
        time.sleep(10)
        return observe(twin, between(events, 0, CRASH_AT))  # Leaving the block kills it.


def check_worth_keeping(database, before):
    assert all(zone["open_orders"] for zone in before["state"]["zones"].values())
    assert len(database.rows("SELECT DISTINCT published FROM decisions")) == 2
    assert len(database.rows("SELECT id FROM decisions")) == len(before["decisions"])
    assert not database.rows("SELECT name FROM zones WHERE last_pruned_event IS NULL")
    assert database.rows("SELECT id FROM zones JOIN checkpoints c ON id = zone_id WHERE zones.position > c.position")


def make(release, database, events, scratch):
    rules = scratch / "acl"
    rules.write_text("topic readwrite warehouse/#\ntopic deny warehouse/+/+/decision\n")
    with Mosquitto() as broker, Mosquitto(f"acl_file {rules}") as refusing:
        before = work_until_the_crash(release, database, events, broker, refusing)
        check_worth_keeping(database, before)
        database.save()
        journal = between(events, JOURNAL_FROM, CRASH_AT)
        further = as_messages([*journal[:5], *between(events, CRASH_AT, END)])
        with release.run(database, refusing, *KEEP_EVERYTHING) as twin:
            refusing.publish(further)
            twin.wait_for_events(applied=len(between(events, 0, END)))
            time.sleep(3)
            after = observe(twin, between(events, 0, END))
    database.save_record(
        {
            "checkpoint_time": between(events, CHECKPOINT_AT, END)[0]["time"],
            "journal": [[it["zone"], it["id"]] for it in journal],
            "before": before,
            "further": further,
            "after": {name: after[name] for name in ("state", "orders", "racks")},
        }
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("checkout", type=Path)
    parser.add_argument("folder", type=Path)
    arguments = parser.parse_args()
    release = Release(arguments.checkout.resolve())
    folder = arguments.folder.resolve()
    events = with_cancelled_order(release.emulate(folder / "site.toml"))
    with tempfile.TemporaryDirectory() as scratch, Postgres() as postgres:
        for url in (f"sqlite:///{scratch}/twin.db", postgres.new_database()):
            make(release, StoredDatabase(folder, url), events, Path(scratch))


if __name__ == "__main__":
    main()
