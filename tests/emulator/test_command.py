"""`twin emulate`, as a user runs it."""

import gzip
import json
import os
import signal
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.emulator.sites import ZONES, decision, emulation_of
from tests.support.command import TWIN, twin
from tests.support.servers import Mosquitto, wait_until
from tests.support.shared import ROOT, shared
from twin.schema.decisions import ChangeDiscipline
from twin.util.instants import parse_instant

SORTER = ROOT / "examples" / "sorter.toml"


@pytest.fixture
def site(tmp_path):
    path = tmp_path / "site.json"
    unplanned = {"kind": "sorter", "stations": ["a"]}
    path.write_text(json.dumps({"name": "dc1", "zones": {"z": ZONES["sorter"], "unplanned": unplanned}}))
    return path


def listening(broker):
    return broker.listening("warehouse/#", lambda it: (it.topic, it.qos, json.loads(it.payload)))


@contextmanager
def started(tmp_path, *arguments):
    log = tmp_path / "stderr"
    with log.open("w") as stderr:
        process = subprocess.Popen([*TWIN, "emulate", *map(str, arguments)], stderr=stderr)
    try:
        yield process, log.read_text
    finally:
        process.kill()
        process.wait()


def test_a_seed_gives_the_same_bytes_wherever_they_go(tmp_path):
    for name, hash_seed in (("one.jsonl.gz", "1"), ("two.jsonl.gz", "2")):
        environment = os.environ | {"PYTHONHASHSEED": hash_seed, "TWIN_BROKER": "mqtt://127.0.0.1"}
        twin("emulate", SORTER, "--hours", 0.5, "--seed", 3, "--out", tmp_path / name, env=environment)
    packed = (tmp_path / "one.jsonl.gz").read_bytes()
    assert packed == (tmp_path / "two.jsonl.gz").read_bytes()
    assert gzip.decompress(packed).decode() == twin("emulate", SORTER, "--hours", 0.5, "--seed", 3, "--out", "-").stdout


def test_a_web_shops_day_is_played_at_its_own_dates():
    orders = shared("data/online-retail/2011-11-14.csv")
    result = twin("emulate", SORTER, "--orders", orders, "--out", "-")
    events = [json.loads(line) for line in result.stdout.splitlines()]
    assert events[0]["time"] == "2011-11-14T07:10:00.000Z"
    assert sum(event["type"] == "order.completed" for event in events) == 114
    assert "skipped 69 lines with no positive quantity" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ([], "either --broker URL or --out FILE"),
        (["--out", "log"], "site.json: zones.unplanned: the emulator needs the planned `pick_time`"),
        (["--out", "log", "--zones", "y"], "the site has no zone 'y'"),
        (["--out", "site.json"], "would be overwritten"),
        (["--out", "no/such/log", "--zones", "z"], "no/such/log: cannot write the log"),
        (["--out", "log", "--follow-decisions"], "needs --broker"),
        (["--out", "log", "--hours", "inf"], "--hours: must be a finite number"),
        (["--out", "log", "--start", "2026-01-05T06:00"], "--start: "),
        (["--out", "log", "--start", "9999-01-05T06:00Z"], "--start: must lie between"),
    ],
)
def test_bad_input_gets_one_line_and_overwrites_nothing(site, arguments, complaint):
    (site.parent / "log").write_text("precious")
    (line,) = twin("emulate", site, *arguments, expect=2, cwd=site.parent).stderr.splitlines()
    assert complaint in line
    assert (site.parent / "log").read_text() == "precious"


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_behind_standard_output_gets_one_line():
    with Path("/dev/full").open("wb") as full:
        result = subprocess.run([*TWIN, "emulate", SORTER, "--out", "-"], stdout=full, stderr=subprocess.PIPE)
    assert result.returncode == 2
    assert result.stderr == b"twin: standard output: cannot write the log: No space left on device\n"


def test_flat_out_to_a_broker_every_event_arrives_in_order_from_now_on_with_new_ids(site):
    expected = [event.type for event in emulation_of("sorter").run(3_600)]
    with Mosquitto() as broker, listening(broker) as heard:
        before = time.time()
        for version in ("5", "3.1.1"):
            options = ["--zones", "z", "--speed", 0, "--hours", 1, "--seed", 1, "--mqtt-version", version]
            twin("emulate", site, "--broker", broker.url, *options)
        wait_until(lambda: len(heard) >= 2 * len(expected))
    assert [event["type"] for _, _, event in heard] == expected * 2
    assert len({event["id"] for _, _, event in heard}) == len(heard)
    assert all((topic, qos) == (f"warehouse/dc1/z/{event['type'].split('.')[0]}", 1) for topic, qos, event in heard)
    assert before - 0.001 <= parse_instant(heard[0][2]["time"]) <= time.time()


def test_it_waits_for_the_broker_follows_decisions_over_a_restart_and_stops_cleanly(site, tmp_path):
    change = decision(emulation_of("sorter"), ChangeDiscipline(discipline="exhaustive"), expires=time.time() + 1e6)
    with Mosquitto() as broker:
        broker.stop()
        options = ["--zones", "z", "--speed", 100, "--follow-decisions"]
        with started(tmp_path, site, "--broker", broker.url, *options) as (process, log):
            wait_until(lambda: "Waiting for the broker" in log())
            broker.start()
            wait_until(lambda: "Publishing" in log())
            broker.stop()
            broker.start()
            with listening(broker) as heard:
                wait_until(lambda: heard)
                broker.publish([("warehouse/dc1/z/decision", text) for text in ("{}", change.model_dump_json())])
                wait_until(lambda: any(event.get("type") == "zone.configured" for _, _, event in heard))
            process.send_signal(signal.SIGTERM)
            assert process.wait(60) == 0
    assert "not a decision" in log()
    assert "Decisions followed: 1" in log()


def test_a_refused_login_is_an_error_not_a_wait(site):
    with Mosquitto(anonymous=False) as broker:
        result = twin("emulate", site, "--zones", "z", "--broker", broker.url, expect=2, timeout=120)
    assert "the broker refused the connection: not authorized" in result.stderr


def test_a_paced_history_does_not_sit_through_its_nights(site, tmp_path):
    (tmp_path / "orders.csv").write_text("order,sku,time\nA,pen,2025-01-01 12:00\nB,pen,2026-01-01 12:00\n")
    options = ["--zones", "z", "--orders", tmp_path / "orders.csv", "--speed", 200, "--out", "-"]
    assert twin("emulate", site, *options, timeout=120).stdout.count("order.completed") == 2
