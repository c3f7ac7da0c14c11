"""What the daemon's benchmarks share: a site, a timed backlog, and the form of their lines."""

import signal
import sqlite3
import time
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from tests.support.streams import Publisher

HELD_BACK = 200
"""The last events wait out the reorder window, so a timing stops this many short of the end."""


def sorter(stations, load=0.6):
    return {
        "kind": "sorter",
        "discipline": "gated",
        "stations": [f"s{number}" for number in range(stations)],
        "arrival_rate": load / 3 / stations,
        "pick_time": {"mean": 3.0, "scv": 0.4},
        "switch_time": {"mean": 4.0, "scv": 0.2},
    }


SORTER_SITE = {"name": "bench", "zones": {"line": sorter(8)}}


class Rates(NamedTuple):
    """Events a second: until the last is committed, and until the twin has applied it too."""

    stored: float
    applied: float


def drain_seconds(broker, process, backlog, *stages):
    """Freezes a subscriber while the broker takes a backlog for it. Gives the time until each stage holds, in turn."""
    process.send_signal(signal.SIGSTOP)
    try:
        with Publisher(broker.port) as publisher:
            publisher.send(backlog)
    finally:
        process.send_signal(signal.SIGCONT)
    began = time.perf_counter()
    seconds = []
    for is_done in stages:
        while not is_done():
            assert process.poll() is None, "the subscriber has ended"
            assert time.perf_counter() - began < 300, "the subscriber did not take in the backlog"
            time.sleep(0.05)
        seconds.append(time.perf_counter() - began)
    return seconds


def stored(database):
    """The events that another process can read."""
    return database.execute("SELECT coalesce(sum(applied), 0) FROM zones").fetchone()[0]


def applied(daemon):
    return sum(zone["events"]["applied"] for zone in daemon.api("health")["zones"].values())


def daemon_rates(broker, daemon, backlog, events):
    goal = applied(daemon) + events
    with closing(sqlite3.connect(daemon.directory / "twin.db")) as database:
        stages = lambda: stored(database) >= goal, lambda: applied(daemon) >= goal - HELD_BACK
        until_stored, until_applied = drain_seconds(broker, daemon.process, backlog, *stages)
    daemon.wait(lambda: applied(daemon) >= goal)
    return Rates(events / until_stored, (events - HELD_BACK) / until_applied)


def wait_for_models(daemon):
    """At a first start they are compiled, which is not what is measured."""
    daemon.wait(lambda: all(zone["backlog"] for zone in daemon.state()["zones"].values()), 300)


def resident_megabytes(process):
    lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmRSS")) * 1024 / 1e6


def outcome(holds):
    return "met" if holds else "MISSED"


def verdict(figure, target, met):
    print(f"{figure:<78} target {target:<16} {outcome(met)}", flush=True)
