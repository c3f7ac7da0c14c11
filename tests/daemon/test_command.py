import gzip
import json
import resource
import signal
import socket
import sqlite3
import sys
import time
from contextlib import closing

import pytest

from tests.daemon.floor import TOPIC, created
from tests.support.command import twin
from tests.support.servers import Daemon, free_port
from tests.support.shared import shared
from tests.support.streams import write_site
from twin_adapters.emulator.emulation import Emulation
from twin_adapters.emulator.history import read_history
from twin_adapters.files.site_file import load_site

SECRET = "s3cr3t-Zq"


def refusal(tmp_path, *arguments, **options):
    defaults = ["--broker", f"mqtt://127.0.0.1:{free_port()}", "--listen", "127.0.0.1:0"]
    result = twin("run", *defaults, *arguments, expect=2, cwd=tmp_path, timeout=120, **options)
    [line] = result.stderr.splitlines()
    assert SECRET not in line
    return line


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--zones", "line,pakc"], "no zone 'pakc'"),
        (["--db", f"mysql://me:{SECRET}@127.0.0.1/x"], "--db: expected sqlite:///FILE"),
        (["--db", "sqlite:///missing/twin.db"], "its directory does not exist"),
        (["--db", "site.json"], "site.json: file is not a database"),
        (["--keep-events", "nan"], "--keep-events: must be a number of days"),
    ],
)
def test_a_bad_option_gets_one_line(tmp_path, site, arguments, cause):
    before = site.read_bytes()
    assert cause in refusal(tmp_path, site, *arguments)
    assert site.read_bytes() == before


def test_a_bad_site_file_gets_one_line(tmp_path):
    site = write_site(tmp_path, {"name": "dc1", "zones": {"line": {"kind": "sorter", "stations": []}}})
    assert "zone line: stations" in refusal(tmp_path, site)


def test_a_port_in_use_gets_one_line_and_no_database(tmp_path, site):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "in use" in refusal(tmp_path, site, "--listen", f"127.0.0.1:{taken.getsockname()[1]}")
    assert not list(tmp_path.glob("*.db*"))


def test_a_daemons_life(broker, site, tmp_path):
    """A late broker, a token, a rival on the same file, a full disk, an export and a clean stop, with JSON logs."""
    broker.stop()
    database, bearer = tmp_path / "life.db", {"Authorization": f"Bearer {SECRET}"}
    url = broker.url.replace("//", f"//twin:{SECRET}@")
    env = {"TWIN_TOKEN": SECRET, "TWIN_LOG_FORMAT": "json", "TWIN_DB": f"sqlite:///{database}"}
    with Daemon("run", site, "--broker", url, ready=False, env=env) as daemon:

        def applied():
            return json.loads(daemon.get("/api/v1/state", bearer)[1])["events"]["applied"]

        daemon.wait(lambda: "Waiting for the broker" in daemon.log())
        daemon.wait(lambda: "waiting for the broker" in daemon.get("/readyz", bearer)[1])
        assert [daemon.get(path)[0] for path in ("/healthz", "/readyz", "/metrics")] == [200, 503, 401]
        assert SECRET not in daemon.get("/api/v1/health", bearer)[1]
        broker.start()
        daemon.wait(daemon.is_ready)
        assert "another twin is using this file" in refusal(tmp_path, site, "--db", database)

        if sys.platform == "linux":  # No file may grow, as on a full disk.
            unlimited = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE)
            resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (50_000, unlimited[1]))
            broker.publish([(TOPIC, [created(number) for number in range(1000)])])
            daemon.wait(lambda: "cannot write" in daemon.get("/readyz", bearer)[1])
            assert applied() == 0
            resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, unlimited)
            daemon.wait(lambda: applied() == 1000 and daemon.is_ready())

        broker.publish([(TOPIC, f"garbage {number}") for number in range(100)] + [(TOPIC, created(1000))])
        daemon.wait(lambda: daemon.get("/api/v1/zones/line/orders/o1000", bearer)[0] == 200)
        assert json.loads(twin("export", "--db", database).stdout.splitlines()[-1])["order"] == "o1000"
        assert daemon.stop() == 0
        entries = [json.loads(line) for line in daemon.log().splitlines()]
    assert SECRET not in str(entries)
    assert [entry.get("repeats") for entry in entries if "Rejected" in entry["message"]] == [None] * 5 + [95]
    assert {"time", "level", "message"} <= set(entries[0])


def test_a_dead_worker_thread_ends_the_process_with_status_1(broker, site):
    with Daemon("run", site, "--broker", broker.url) as daemon:
        with closing(sqlite3.connect(daemon.directory / "twin.db", timeout=30)) as database:
            database.execute("CREATE TRIGGER t BEFORE INSERT ON events BEGIN SELECT RAISE(ABORT, 'never'); END")
        broker.publish([(TOPIC, created(1))])
        assert daemon.process.wait(60) == 1
        assert "in the thread 'intake'" in daemon.log()


def test_a_real_day_of_orders_and_a_restart(broker, tmp_path):
    orders = shared("data/online-retail/2011-11-14.csv")
    floor = {"kind": "sorter", "stations": ["a", "b", "c", "d"], "pick_time": {"mean": 3, "scv": 0.4}}
    floor["switch_time"] = {"mean": 25, "scv": 0.2}
    site = {"name": "shop", "timezone": "Europe/London", "zones": {"line": floor}}
    played = write_site(broker.directory, site)
    told = write_site(tmp_path, site | {"zones": {"line": {"kind": "sorter", "stations": floor["stations"]}}})
    emulation = Emulation(load_site(played), history=read_history(orders, load_site(played).timezone, {}).orders)
    events, truth = len([*emulation.run(), *emulation.flush()]), emulation.truth("line")
    with Daemon("run", told, "--broker", broker.url) as daemon:

        def settled():
            state = daemon.wait_for_events(applied=events)
            state["zones"]["line"]["steady_state"].pop("compute_seconds", None)
            return state

        twin("emulate", played, "--broker", broker.url, "--orders", orders, "--speed", 0)
        zone = settled()["zones"]["line"]
        assert (zone["open_orders"], zone["completed_orders"]) == (0, truth.created_orders)
        for name, station in zone["stations"].items():
            assert station["pick_time"]["mean"] == pytest.approx(truth.stations[name].pick_time.mean, rel=0.1)
            assert station["switch_time"]["mean"] == pytest.approx(truth.stations[name].switch_time.mean, rel=0.1)
        before = None
        while before != (before := settled()) or not before["zones"]["line"]["backlog"]:
            time.sleep(3.5)  # The steady state trails the events.
        assert daemon.stop() == 0
        daemon.start().wait(lambda: settled() == before)

        twin("export", "--db", daemon.directory / "twin.db", "--out", tmp_path / "day.jsonl.gz")
    assert len(gzip.decompress((tmp_path / "day.jsonl.gz").read_bytes()).splitlines()) == events
    replayed = json.loads(twin("replay", told, tmp_path / "day.jsonl.gz", "--json").stdout)["zones"]["line"]
    assert [it["pick_time"] for it in replayed["stations"].values()] == [
        it["pick_time"] for it in zone["stations"].values()
    ]


def test_the_demo_predicts_decides_is_followed_and_leaves_nothing_behind(tmp_path):
    with Daemon("demo", "--speed", 100, env={"TMPDIR": str(tmp_path)}) as demo:
        assert demo.url in demo.log().splitlines()[0]
        demo.wait(lambda: "\ntwin_predicted_wait_seconds{" in demo.get("/metrics")[1])
        demo.wait(lambda: any(made["status"] == "followed" for made in demo.api("decisions?zone=packing")), 200)
        assert demo.state()["events"]["rejected"] == demo.metric("twin_model_failures_total") == 0
        demo.stop_signal = signal.SIGINT
        assert demo.stop() == 0
        assert "Traceback" not in demo.log()
    assert not list(tmp_path.glob("twin-demo-*"))
