"""A flow in a real daemon: what it knows after a crash, and its advice on late orders."""

import csv
import io
import json
from itertools import islice

import pytest

from benchmarks.buildings import TRUCKS, building
from tests.daemon.floor import query, running
from tests.flows.test_journeys import diamond
from tests.support.databases import postgres  # noqa: F401
from tests.support.servers import Daemon, Mosquitto
from tests.support.streams import emulated, messages, write_site
from twin.config.site import Site
from twin.engine.site import SiteTwin
from twin.schema.events import event_json
from twin.util.instants import parse_instant
from twin_adapters.replay.backtest import replay

SITE = {"name": "dc1", "settings": {"reorder_seconds": 0.1}, "zones": diamond([1, 0.4])}
COUNTS = ("open_orders", "completed_orders")


def replayed(tmp_path, events):
    (tmp_path / "log.jsonl").write_text("\n".join(map(event_json, events)))
    written = io.StringIO()
    report = replay(Site.model_validate(SITE), [tmp_path / "log.jsonl"], journeys=written).report
    seconds = {it["order"]: float(it["actual"] or -1) for it in csv.DictReader(written.getvalue().splitlines())}
    return {name: [getattr(zone, key) for key in COUNTS] for name, zone in report.zones.items()}, seconds


def live(daemon, orders):
    journeys = [daemon.api(f"orders/{order}") for order in orders]
    seconds = {
        it["order"]: parse_instant(it["closed"], None) - parse_instant(it["created"], None) if it["closed"] else -1
        for it in journeys
    }
    return {name: [zone[key] for key in COUNTS] for name, zone in daemon.state()["zones"].items()}, seconds


def test_journeys_and_counts_equal_a_replay_after_a_kill_and_after_a_takeover(tmp_path, postgres):  # noqa: F811
    events = list(islice(emulated(SITE), 1_800))
    url = postgres.new_database()

    def play(daemon, start, end):
        broker.publish(messages(SITE, events[start:end]))
        daemon.wait_for_events(applied=end)

    def check(daemon, end):
        counts, seconds = replayed(tmp_path, events[:end])
        assert -1 in seconds.values()
        daemon.wait(lambda: live(daemon, ())[0] == counts)
        assert live(daemon, seconds)[1] == pytest.approx(seconds, abs=0.06)
        assert daemon.state()["events"]["applied"] == end

    with Mosquitto() as broker:
        with running(broker, url, SITE) as twin:  # It leaves checkpoints, with orders on their way between zones.
            broker.publish(messages(SITE, events[:500]))
            twin.wait_for_events(applied=500)
        assert query(url, "SELECT sum(position) FROM checkpoints") == [(500,)]
        command = "run", write_site(tmp_path, SITE), "--broker", broker.url, "--db", url
        with Daemon(*command) as first:
            play(first, 500, 800)
            broker.publish(messages(SITE, events[800:1000]))
            first.kill()
            first.start()
            with Daemon(*command, ready=False) as standby:
                play(first, 1000, 1200)
                check(first, 1200)
                standby.wait(lambda: "Standing by" in standby.log())
                broker.publish(messages(SITE, events[1200:1500]))
                first.kill()
                standby.wait(standby.is_ready)
                play(standby, 1500, 1800)
                check(standby, 1800)


def test_a_move_is_stored_published_and_seen_to_be_followed_after_a_restart(tmp_path, monkeypatch):
    site = building((6, 2), cutoffs=TRUCKS) | {"settings": {"reorder_seconds": 0.1}}
    events, url = list(islice(emulated(site), 500)), f"{tmp_path}/twin.db"
    with (
        Mosquitto() as broker,
        broker.listening("warehouse/dc1/+/decision", lambda it: json.loads(it.payload)) as heard,
    ):
        with running(broker, url, site) as twin:
            with monkeypatch.context() as paused:  # A move made on the first half would have expired by the last event.
                paused.setattr(SiteTwin, "has_dues", False)
                twin.post("\n".join(map(event_json, events)))
                twin.wait_for_events(applied=len(events))
            move = twin.wait(lambda: heard)[0]
        assert (move["kind"], move["zone"], move["action"]["from_zone"]) == ("move-staff", "pack", "pick")
        with running(broker, url, site) as twin:
            decider = twin.daemon.ownership.zones["pack"].site.flow_decider
            twin.wait(lambda: not decider.is_due("pack", events[-1].time + 60))  # It has counted the people.
            servers = {"main": 2 + move["action"]["count"]}
            twin.post(
                {"id": "x", "time": events[-1].time + 1, "zone": "pack", "type": "zone.configured", "servers": servers}
            )
            twin.wait(lambda: {it.id: it.status for it in twin.reads.decisions("pack", 10)}[move["id"]] == "followed")
