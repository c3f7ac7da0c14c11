"""How good and how fast the forecasts are.

1. Errors on the recorded logs in ../shared/data, past each one's first 300 orders.
2. The rollouts against as many SimPy runs from the same state, for a lean SimPy model that sends no events.
3. `twin replay --forecasts` on those logs, reading and sorting included, against a paho client that does nothing.
"""

import io
import json
import random
import time
from collections import deque
from itertools import islice
from statistics import median

import numpy as np
import simpy

from benchmarks.ingest import BareClient, rival_rate
from benchmarks.load import SORTER_SITE, verdict
from tests.support.servers import Mosquitto
from tests.support.shared import ROOT, SHARED
from tests.support.streams import emulated, messages
from twin.config.site import Site
from twin.engine.zone import ZoneTwin
from twin.simulation.inputs import HORIZONS
from twin_adapters.files.site_file import load_site
from twin_adapters.replay.backtest import replay

LOGS = SHARED / "data/logs"
TARGETS = {
    "sorter": (1.10, "mae_limit"),
    "milkrun": (1.10, "mae_limit"),
    "priority": (0.45, "mae_recent_mean"),
    "workstation": (0.45, "mae_recent_mean"),
}
BUSY_SORTER = SORTER_SITE | {"zones": {"line": SORTER_SITE["zones"]["line"] | {"arrival_rate": 0.8 / 3 / 8}}}


def backtest(site, log):
    """The zone's accuracy, and events a second."""
    began = time.perf_counter()
    report = replay(load_site(site), [log], forecasts=io.StringIO()).report
    (zone,) = report.zones.values()
    return zone.accuracy, report.events.applied / (time.perf_counter() - began)


def accuracy():
    cases = {
        "trier-factory": (ROOT / "examples/trier-factory.toml", SHARED / "data/trier-factory/jobs.csv", 15.7, 0.05)
    }
    for name, (factor, yardstick) in TARGETS.items():
        limit = factor * json.loads((LOGS / f"{name}.truth.json").read_text())[yardstick]
        cases[name] = LOGS / f"{name}.site.json", LOGS / f"{name}.jsonl.gz", limit, 0.04
    for name, (site, log, limit, slack) in cases.items():
        score, _ = backtest(site, log)
        error, coverage = score.mae_seconds, score.coverage
        figure = (
            f"{name}: error {error:.2f} s (recent mean {score.baseline_mae_seconds:.1f} s), coverage {coverage:.1%}"
        )
        verdict(figure, f"< {limit:.2f} s, 80±{slack:.0%}", error < limit and abs(coverage - 0.8) <= slack)


def simpy_run(snapshot, rng):
    """A gated sorter whose robot has just arrived: the open orders' remaining times, and the backlog ahead."""
    env, names, stations = simpy.Environment(), list(snapshot.stations), list(snapshot.stations.values())
    queues = [deque(order.id for order in snapshot.orders if order.picks[0].station == name) for name in names]
    done, backlog = {}, []

    def draw(duration):
        return rng.gammavariate(1 / duration.scv, duration.mean * duration.scv)

    def arrive(index):
        while True:
            yield env.timeout(rng.expovariate(stations[index].arrival_rate.mean))
            queues[index].append(None)

    def circle(index):
        while True:
            for _ in range(len(queues[index])):
                order = queues[index].popleft()
                yield env.timeout(draw(stations[index].pick_time))
                done[order] = env.now
            yield env.timeout(draw(stations[index].switch_time))
            index = (index + 1) % len(queues)

    for index in range(len(queues)):
        env.process(arrive(index))
    env.process(circle(names.index(snapshot.robots["r1"].station)))
    for horizon in HORIZONS:
        env.run(horizon)
        backlog.append(sum(map(len, queues)))
    return [done[order.id] for order in snapshot.orders], backlog


def rollouts():
    site = Site.model_validate(BUSY_SORTER)
    twin = ZoneTwin("line", site.zones["line"], site.settings)
    for number, event in enumerate(emulated(BUSY_SORTER)):
        twin.submit(event)
        if number > 20_000 and event.type == "robot.arrived":
            break
    twin.flush()
    snapshot, rng, ours, theirs = twin.snapshot(), random.Random(0), [], []
    for seed in range(8):
        began = time.perf_counter()
        rolled = snapshot.simulation(seed)
        ours.append(time.perf_counter() - began)
        began = time.perf_counter()
        runs = [simpy_run(snapshot, rng) for _ in rolled.completions]
        theirs.append(time.perf_counter() - began)
    left, expected = rolled.completions.mean(), np.mean([completions for completions, _ in runs])
    figure = f"mean time left of {len(snapshot.orders)} open orders: {left:.1f} s; in SimPy {expected:.1f} s"
    verdict(figure, "within 5%", abs(left / expected - 1) < 0.05)
    ratio = median(theirs) / median(ours)
    figure = f"{len(runs)} rollouts of an hour: {median(ours) * 1e3:.1f} ms = {ratio:.0f} × faster than SimPy"
    verdict(figure, "≥ 100 ×", ratio >= 100)


def replay_rates(events=40_000, rounds=3):
    backlog, bare, rates = messages(SORTER_SITE, islice(emulated(SORTER_SITE), events)), [], {}
    with Mosquitto() as broker, BareClient(broker, events) as client:
        for _ in range(rounds):
            bare.append(rival_rate(broker, client, backlog))
            for name in TARGETS:
                rates.setdefault(name, []).append(backtest(LOGS / f"{name}.site.json", LOGS / f"{name}.jsonl.gz")[1])
    for name, each in rates.items():
        ratio = median(each) / median(bare)
        figure = f"replay of {name}: {median(each):,.0f} events/s = {ratio:.2f} × the bare client's {median(bare):,.0f}"
        verdict(figure, "≥ 0.25 ×", ratio >= 0.25)


if __name__ == "__main__":
    accuracy()
    rollouts()
    replay_rates()
