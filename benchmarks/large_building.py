"""A building with over 50,000 open orders: its forecasts, outlook and what-if, its delay to ingest, and its memory.

The building picks into carts, checks one order in five and packs, with 740 people from 08:00 to 18:00. Orders come
round the clock, 95,000 a day, so the morning begins with a night's backlog. All parts start from 08:20.

models   A twin in this process takes the events. Then the outlook, a what-if and the emulator each work out the same
         24 hours, timed by the wall clock. Every open order must have a forecast from the rollouts, in its zone and
         for its journey. A snapshot is timed for as long as it keeps events out, here and in the empty building.
daemons  A daemon on Mosquitto and SQLite takes the night no faster than it can forecast each order. Its peak resident
         memory is read then, and after a restart. A second daemon has the same building, opened at 08:00 with no
         backlog. They take turns at receiving events at a steady rate, while /api/v1/state is read every second. The
         delay runs from each publish until another process can read the event from the database.
growth   A daemon takes the events at full speed, which thins its first forecasts, or with `--every-forecast` no faster
         than it can make them. Its peak resident memory is read at 08:20, and at 08:20 on each of the next days.
"""

import argparse
import json
import signal
import sqlite3
import threading
import time
from bisect import bisect_right
from contextlib import ExitStack, closing
from datetime import datetime
from itertools import islice
from pathlib import Path
from statistics import median, quantiles

from benchmarks.load import applied, stored, verdict, wait_for_models
from tests.support.servers import Daemon, Mosquitto
from tests.support.streams import Publisher, messages, write_site
from twin.config.site import Site
from twin.engine.analysis import analyse
from twin.engine.site import SiteTwin
from twin.engine.warm_up import warm_up_network
from twin.forecasting.outlook import analyse_flow
from twin.studies.floor_what_if import FloorWhatIf, floor_what_if
from twin.util.local_time import DAY, HOUR
from twin_adapters.emulator.emulation import DEFAULT_START, Emulation
from twin_adapters.garbage import rare_collections

OPENING = DEFAULT_START + DAY + 2 * HOUR
EVENING, NOW = OPENING - 14 * HOUR, OPENING + HOUR / 3
POOL = {"kind": "pool", "serve": "due", "shifts": [{"start": "08:00", "end": "18:00"}]}
SITE = {
    "name": "bench",
    "timezone": "UTC",
    "teams": [{"zones": ["pick", "check", "pack"], "move_seconds": 300}],
    "zones": {
        "pick": POOL
        | {
            "stations": ["east", "west"],
            "servers": 170,
            "orders_per_trip": 6,
            "next": ["check", "pack"],
            "next_shares": [0.2, 0.8],
            "order_rate": 1.1,
            "order_sizes": [0.5, 0.25, 0.15, 0.1],
            "trip_time": {"mean": 200, "scv": 0.1},
            "pick_time": {"mean": 40, "scv": 0.5},
            "cutoffs": [
                {"order_by": "10:00", "due": "13:00", "share": 0.6},
                {"order_by": "15:00", "due": "17:30", "share": 0.4},
            ],
        },
        "check": POOL
        | {"stations": ["desks"], "servers": 60, "next": "pack", "transfer_time": 60, "pick_time": {"mean": 90}},
        "pack": POOL | {"stations": ["benches"], "servers": 340, "transfer_time": 90, "pick_time": {"mean": 110}},
    },
}
FORECASTING, THINNING = 600, 10_000
"""How many events are sent ahead of those that a daemon has applied."""
WHAT_IF = {"changes": [{"zone": "pack", "add_servers": -20}, {"zone": "pick", "demand_factor": 1.1}]}


def building(start):
    """The emulator at 08:20, and its events so far."""
    emulation = Emulation(Site.model_validate(SITE), 0, start)
    return emulation, list(emulation.run(NOW - start))


def timed(work):
    """The result, the seconds by the wall clock, and those of CPU time."""
    began, used = time.perf_counter(), time.process_time()
    return work(), time.perf_counter() - began, time.process_time() - used


def twin_of(events):
    """With no forecasts at the orders' creation, on which the timed work does not depend."""
    twin = SiteTwin(Site.model_validate(SITE), forecasting=False)
    for event in events:
        twin.submit(event.zone, event)
    twin.flush()
    return twin


def snapshot_milliseconds(twin):
    def take():
        return twin.flows["pack"].lazy_snapshot(), [zone.snapshot() for zone in twin.zones.values()]

    return 1000 * median(timed(take)[2] for _ in range(9))


def models():
    warm_up_network()
    emulation, events = building(EVENING)
    twin = twin_of(events)
    flow = twin.flows["pack"]
    analysis, *outlook = timed(lambda: analyse_flow(flow.snapshot()))
    _, *what_if = timed(lambda: floor_what_if(twin.flow_snapshots(), FloorWhatIf.model_validate(WHAT_IF)))
    count, *emulator = timed(lambda: sum(1 for _ in emulation.run(DAY)))
    orders = flow.state.journeys.open
    lacking = {name for name in orders if analysis.times_left.of(name) is None}
    for zone in twin.zones.values():
        of_zone = analyse(zone.snapshot())
        lacking |= {it.id for it in zone.state.floor.orders.values() if not of_zone.forecast(it.id, it.created, None)}
    verdict(f"{len(orders):,} open orders, {len(lacking)} with no forecast", "none", len(orders) > 5e4 and not lacking)
    print(f"the emulator: {emulator[0]:.1f} s ({emulator[1]:.1f} s of CPU) for {count:,} events")
    for name, (wall, cpu) in ("the outlook", outlook), ("a what-if", what_if):
        figure = f"{name}: {wall:.2f} s = {wall / emulator[0]:.3f} × the emulator ({cpu / emulator[1]:.3f} × in CPU)"
        verdict(figure, "< 0.1 ×", wall < 0.1 * emulator[0])
    full, empty = snapshot_milliseconds(twin), snapshot_milliseconds(twin_of(building(OPENING)[1]))
    print(f"snapshots of the flow and its zones: {full:.1f} ms, and {empty:.1f} ms in the empty building")


class Subject:
    """A daemon that has taken a building's events until 08:20."""

    def __init__(self, stack, start, ahead=FORECASTING):
        self.broker = stack.enter_context(Mosquitto())
        site = write_site(self.broker.directory, SITE)
        self.daemon = stack.enter_context(Daemon("run", site, "--broker", self.broker.url))
        self.publisher = stack.enter_context(Publisher(self.broker.port))
        self.emulation, events = building(start)
        self.sent = 0
        self.delays = []
        wait_for_models(self.daemon)
        self.fill(events, ahead)

    def fill(self, events, ahead):
        """Returns once the outlook is as new as the events."""
        events = iter(events)
        while chunk := list(islice(events, ahead)):
            self.publisher.send(messages(SITE, chunk, 100))
            self.sent += len(chunk)
            self.daemon.wait(lambda: applied(self.daemon) > self.sent - ahead, 600)
        self.daemon.wait(lambda: applied(self.daemon) == self.sent, 600)
        self.wait_for_outlook()

    def wait_for_outlook(self):
        def is_current():
            status, text = self.daemon.get("/api/v1/outlook")
            return (
                status == 200 and datetime.fromisoformat(json.loads(text)["at"]).timestamp() > self.emulation.now - 60
            )

        self.daemon.wait(is_current, 600)

    def open_orders(self):
        return sum(zone["open_orders"] for zone in self.daemon.state()["zones"].values())

    def peak_megabytes(self):
        lines = Path(f"/proc/{self.daemon.process.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) * 1024 / 1e6

    def measure_delays(self, rate, seconds):
        backlog = messages(SITE, islice(self.emulation.run(), rate * seconds))
        counts, times = [0], [0.0]
        began = time.perf_counter()

        def publish():
            done = 0
            while done < len(backlog):
                due = backlog[done : int((time.perf_counter() - began) * rate)]
                self.publisher.send(due)
                done += len(due)
                time.sleep(0.002)

        def watch():
            while counts[-1] < len(backlog):
                self.daemon.state()
                time.sleep(1)

        threads = [threading.Thread(target=it, daemon=True) for it in (publish, watch)]
        for thread in threads:
            thread.start()
        with closing(sqlite3.connect(self.daemon.directory / "twin.db")) as database:
            while counts[-1] < len(backlog):
                assert self.daemon.process.poll() is None, self.daemon.log()
                counts.append(stored(database) - self.sent)
                times.append(time.perf_counter())
                time.sleep(0.002)
        for thread in threads:
            thread.join()
        self.sent += len(backlog)
        # Each counts from when it was due, so a publisher that is held up hides no delay.
        self.delays += [times[bisect_right(counts, at)] - began - (at + 1) / rate for at in range(len(backlog))]


def latency(stack, full, options):
    full.daemon.process.send_signal(signal.SIGSTOP)  # Neither works in the other's turn.
    empty = Subject(stack, OPENING)
    empty.daemon.process.send_signal(signal.SIGSTOP)
    for subject in (full, empty) * options.rounds:
        subject.daemon.process.send_signal(signal.SIGCONT)
        subject.measure_delays(options.rate, options.seconds)
        subject.orders = subject.open_orders()
        subject.daemon.process.send_signal(signal.SIGSTOP)
    full.daemon.process.send_signal(signal.SIGCONT)
    p99s = [1000 * quantiles(it.delays, n=100)[98] for it in (full, empty)]
    for it, p99 in zip((full, empty), p99s, strict=True):
        figures = f"p50 {1000 * median(it.delays):.0f} ms, p99 {p99:.0f} ms, longest {1000 * max(it.delays):.0f} ms"
        print(f"publish to commit, ending with {it.orders:,} open orders: {figures}")
    verdict(f"p99 is {p99s[0] / p99s[1]:.2f} × that of the empty building", "≤ 2 ×", p99s[0] <= 2 * p99s[1])


def memory(subject):
    peak = subject.peak_megabytes()
    thinned = sum(zone["accuracy"]["thinned"] for zone in subject.daemon.state()["zones"].values())
    counts = f"{subject.sent:,} events, {subject.open_orders():,} open orders, {thinned:,} thinned"
    verdict(f"{counts}: at most {peak:.0f} MB", "< 1,000 MB", peak < 1000)
    return peak


def daemons(options):
    with ExitStack() as stack:
        subject = Subject(stack, EVENING)
        memory(subject)
        subject.daemon.stop()
        print(f"a restart is ready after {timed(subject.daemon.start)[1]:.0f} s")
        subject.wait_for_outlook()
        memory(subject)
        latency(stack, subject, options)


def growth(days, ahead):
    with ExitStack() as stack:
        subject = Subject(stack, EVENING, ahead)
        first = memory(subject)
        for _ in range(days):
            subject.fill(subject.emulation.run(DAY), ahead)
            more = memory(subject) / first - 1
            verdict(f"the peak has grown by {more:.0%}", "< 20%", more < 0.2)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", choices=["models", "daemons", "growth"])
    parser.add_argument("--rate", type=int, default=500, help="events a second, for the delay")
    parser.add_argument("--seconds", type=int, default=30, help="of each turn")
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--days", type=int, default=1, help="after the first morning, for the growth")
    parser.add_argument("--every-forecast", action="store_true", help="measure the growth at a pace that thins none")
    options = parser.parse_args()
    ahead = FORECASTING if options.every_forecast else THINNING
    parts = {"models": models, "daemons": lambda: daemons(options), "growth": lambda: growth(options.days, ahead)}
    with rare_collections():
        for name, part in parts.items():
            if options.only in (None, name):
                part()


if __name__ == "__main__":
    main()
