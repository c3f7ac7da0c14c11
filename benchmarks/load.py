"""What the daemon's benchmarks share: a site, a timed backlog, and the form of their lines."""

import signal
import time
from pathlib import Path

from tests.support.streams import Publisher

HELD_BACK = 200
"""The last events wait out the reorder window, so a timing stops this many short of the end."""
FASTEST = 50_000
"""The most events a second that a timing of the daemon can show."""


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


def drain_seconds(broker, process, backlog, is_done, quiet_seconds=0.0):
    """Freezes a subscriber while the broker takes a backlog for it, then times it until it has taken all in.

    For the first `quiet_seconds` it is not asked, since answering slows it down. They count in any case.
    """
    process.send_signal(signal.SIGSTOP)
    try:
        with Publisher(broker.port) as publisher:
            publisher.send(backlog)
    finally:
        process.send_signal(signal.SIGCONT)
    began = time.perf_counter()
    time.sleep(quiet_seconds)
    while not is_done():
        assert process.poll() is None, "the subscriber has ended"
        assert time.perf_counter() - began < 300, "the subscriber did not take in the backlog"
        time.sleep(0.05)
    return time.perf_counter() - began


def applied(daemon):
    return sum(zone["events"]["applied"] for zone in daemon.api("health")["zones"].values())


def daemon_rate(broker, daemon, backlog, events):
    """Events a second, each committed, acknowledged and applied to the twin."""
    goal = applied(daemon) + events
    seconds = drain_seconds(
        broker, daemon.process, backlog, lambda: applied(daemon) >= goal - HELD_BACK, events / FASTEST
    )
    daemon.wait(lambda: applied(daemon) >= goal)
    return (events - HELD_BACK) / seconds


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
