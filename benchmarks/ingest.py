"""How fast the whole daemon takes events in, on Mosquitto and SQLite with durable commits.

1. Throughput. A paho client that does nothing, mqtt-exporter and `twin run` each drain the same backlog in turn; the
   figures are medians over the rounds. mqtt-exporter subscribes at QoS 0 and stores nothing. The others acknowledge.
   The twin is timed twice: until the last event is committed, and until it has been applied as well.
2. Latency. At 2,000 events a second, with the rack floor's optimiser at work and a scrape every second, the time from
   each publish until another process can read the event from the database.
3. The time of those scrapes. The site has 1,003 stations.
4. Thinning. The orders that get no forecast during that run, and during one of the building in examples/flow.toml.
"""

import argparse
import re
import shutil
import sqlite3
import sys
import threading
import time
import tomllib
from bisect import bisect_right
from contextlib import ExitStack, closing
from itertools import islice
from statistics import median, quantiles

from benchmarks.load import SORTER_SITE, Rates, daemon_rates, drain_seconds, sorter, stored, verdict, wait_for_models
from tests.support.servers import Daemon, Mosquitto, Server
from tests.support.shared import ROOT
from tests.support.streams import Publisher, emulated, messages, write_site

BARE_CLIENT = """
import sys
import paho.mqtt.client as mqtt

count, goal = 0, int(sys.argv[2])

def on_message(*_):
    global count
    count += 1
    if count % goal == 0:
        print("drained", flush=True)

client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, "bare", clean_session=False)
client.on_message = on_message
client.on_subscribe = lambda *_: print("subscribed", flush=True)
client.connect("127.0.0.1", int(sys.argv[1]))
client.subscribe("warehouse/#", 1)
client.loop_forever()
"""

RACK_FLOOR = {
    "kind": "rack-floor",
    "stations": ["east", "middle", "west"],
    "positions": [[25, 0], [15, 0], [5, 0]],
    "batch_capacity": 15,
    "order_rate": 0.3,
    "order_sizes": [0.35, 0.3, 0.2, 0.15],
    "pick_time": {"mean": 6.0, "scv": 0.3},
    "robots": 8,
    "robot_speed": 1.2,
    "racks": 200,
    "skus": 200,
    "racks_per_sku": 8,
}
LARGE_SITE = {"name": "bench", "zones": {"racks": RACK_FLOOR} | {f"line{number}": sorter(50) for number in range(20)}}
RATE = 2_000


class BareClient(Server):
    def __init__(self, broker, backlog):
        super().__init__()
        self._command = [sys.executable, "-c", BARE_CLIENT, broker.port, backlog]

    def start(self):
        self._launch(self._command)
        self.wait(lambda: "subscribed" in self.log())
        return self

    def taken(self):
        return self.log().count("drained") * self._command[-1]


class Exporter(Daemon):
    def __init__(self, broker, program):
        super().__init__()
        self._command = [program]
        self._env |= {"MQTT_ADDRESS": "127.0.0.1", "MQTT_PORT": str(broker.port), "MQTT_TOPIC": "warehouse/#"}
        self._env |= {"PROMETHEUS_ADDRESS": "127.0.0.1", "PROMETHEUS_PORT": str(self.port)}

    def is_ready(self):
        return "subscribing" in self.log() and self.get("/metrics")[0] == 200

    def taken(self):
        return sum(map(float, re.findall(r"^mqtt_message_total\S* (\S+)$", self.get("/metrics")[1], re.MULTILINE)))


def rival_rate(broker, rival, backlog):
    goal = rival.taken() + len(backlog)
    return len(backlog) / drain_seconds(broker, rival.process, backlog, lambda: rival.taken() >= goal)[0]


def throughput(events, rounds, exporter_program):
    stream, rates = emulated(SORTER_SITE), {"bare": [], "exporter": [], "single": [], "arrays": []}
    with ExitStack() as stack:
        bare_broker, exporter_broker, broker = (stack.enter_context(Mosquitto()) for _ in range(3))
        bare = stack.enter_context(BareClient(bare_broker, events))
        exporter = exporter_program and stack.enter_context(Exporter(exporter_broker, exporter_program))
        daemon = stack.enter_context(Daemon("run", write_site(broker.directory, SORTER_SITE), "--broker", broker.url))
        wait_for_models(daemon)
        for _ in range(rounds):
            backlog = messages(SORTER_SITE, islice(stream, events))
            rates["bare"].append(rival_rate(bare_broker, bare, backlog))
            rates["single"].append(daemon_rates(broker, daemon, backlog, events))
            arrays = messages(SORTER_SITE, islice(stream, events), 100)
            rates["arrays"].append(daemon_rates(broker, daemon, arrays, events))
            if exporter:
                rates["exporter"].append(rival_rate(exporter_broker, exporter, backlog))
        accuracy = daemon.state()["zones"]["line"]["accuracy"]
    bare = median(rates["bare"])
    single, arrays = (Rates(*map(median, zip(*rates[name], strict=True))) for name in ("single", "arrays"))
    print(f"bare paho client: {bare:,.0f} events/s, of {sum(len(text) for _, text in backlog) / events:.0f} bytes each")
    if exporter:
        print(f"mqtt-exporter: {median(rates['exporter']):,.0f} events/s = {median(rates['exporter']) / bare:.2f} ×")
    else:
        print("mqtt-exporter: not measured; install it, or name it with --exporter")

    def figure(form, own):
        stages = (f"{stage} {rate:,.0f}/s = {rate / bare:.2f} ×" for stage, rate in own._asdict().items())
        return f"twin, {form} a message: {', '.join(stages)}"

    verdict(figure("1 event", single), "stored ≥ 0.8 ×", single.stored >= 0.8 * bare)
    verdict(figure("100 events", arrays), "stored > 1 ×", arrays.stored > bare)
    print(f"  at this load {accuracy['scored']:,} orders were forecast and {accuracy['thinned']:,} thinned")


def paced(publisher, backlog, sent):
    began = time.perf_counter()
    while len(sent) < len(backlog):
        due = backlog[len(sent) : int((time.perf_counter() - began) * RATE)]
        # Each counts from when it was due, so a publisher that is held up hides no delay.
        sent += [began + (len(sent) + place + 1) / RATE for place in range(len(due))]
        publisher.send(due)
        time.sleep(0.002)


def thinned(daemon):
    return sum(zone["accuracy"]["thinned"] for zone in daemon.state()["zones"].values())


def thinning_verdict(place, count, backlog):
    orders = sum('"order.created"' in text for _, text in backlog)
    verdict(f"{place} at {RATE:,} events/s: {count:,} of {orders:,} forecasts thinned", "none", count == 0)


def thinning_in_a_flow(seconds):
    site = tomllib.loads((ROOT / "examples/flow.toml").read_text())
    stream = emulated(site)
    opening, backlog = (messages(site, islice(stream, events)) for events in (2_000, seconds * RATE))
    with (
        Mosquitto() as broker,
        Daemon("run", write_site(broker.directory, site), "--broker", broker.url) as daemon,
        Publisher(broker.port) as publisher,
    ):
        wait_for_models(daemon)
        publisher.send(opening)
        daemon.wait_for_events(applied=len(opening))
        before = thinned(daemon)
        paced(publisher, backlog, [])
        daemon.wait_for_events(applied=len(opening) + len(backlog))
        thinning_verdict("a flow of three zones", thinned(daemon) - before, backlog)


def latency(seconds):
    stream = emulated(LARGE_SITE)
    opening, backlog = (
        messages(LARGE_SITE, islice(stream, 20_000)),
        messages(LARGE_SITE, islice(stream, seconds * RATE)),
    )
    sent, seen, scrapes = [], [], []
    with (
        Mosquitto() as broker,
        Daemon("run", write_site(broker.directory, LARGE_SITE), "--broker", broker.url) as daemon,
        Publisher(broker.port) as publisher,
        closing(sqlite3.connect(daemon.directory / "twin.db")) as database,
    ):

        def plans():
            return daemon.api("health")["zones"]["racks"]["decisions"].get("allocate", 0)

        def scrape():
            while len(sent) < len(backlog):
                began = time.perf_counter()
                assert daemon.get("/metrics")[0] == 200
                scrapes.append(time.perf_counter() - began)
                time.sleep(1)

        wait_for_models(daemon)
        publisher.send(opening)
        daemon.wait_for_events(applied=len(opening))
        plans_before = daemon.wait(plans, 300)
        thinned_before = thinned(daemon)
        threads = [threading.Thread(target=paced, args=(publisher, backlog, sent)), threading.Thread(target=scrape)]
        for thread in threads:
            thread.start()
        while not seen or seen[-1][0] < len(backlog):
            assert daemon.process.poll() is None, daemon.log()
            seen.append((stored(database) - len(opening), time.perf_counter()))
            time.sleep(0.002)
        for thread in threads:
            thread.join()
        made = plans() - plans_before
        daemon.wait_for_events(applied=len(opening) + len(backlog))
        thinning_verdict("1,003 stations", thinned(daemon) - thinned_before, backlog)
    counts = [count for count, _ in seen]
    delays = [1000 * (seen[bisect_right(counts, place)][1] - time) for place, time in enumerate(sent)]
    p99, scrape_ms = quantiles(delays, n=100)[98], 1000 * median(scrapes)
    figure = f"publish to commit: p50 {median(delays):.0f} ms, p99 {p99:.0f} ms, with {made} plans optimised"
    verdict(figure, "p99 < 250 ms", p99 < 250 and made > 0)
    figure = f"scrape of 1,003 stations meanwhile: median {scrape_ms:.0f} ms, longest {1000 * max(scrapes):.0f} ms"
    verdict(figure, "< 100 ms", scrape_ms < 100)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--events", type=int, default=100_000, help="in each backlog")
    parser.add_argument("--rounds", type=int, default=3, help="0 skips the throughput")
    parser.add_argument("--seconds", type=int, default=30, help="of each run at a steady rate; 0 skips them")
    parser.add_argument("--exporter", default=shutil.which("mqtt-exporter"), help="the mqtt-exporter program")
    options = parser.parse_args()
    if options.rounds:
        throughput(options.events, options.rounds, options.exporter)
    if options.seconds:
        latency(options.seconds)
        thinning_in_a_flow(options.seconds)


if __name__ == "__main__":
    main()
