"""What foreign formats cost.

1. `twin run` drains backlogs of native and of mapped messages in turn, through Mosquitto into SQLite. The mapped ones
   have no ids, nested fields, a table of types, epoch milliseconds and their station in the topic.
2. `twin replay` reads an unsorted CSV export of a million rows through a mapping, with every order forecast and written
   out. The figure is the peak resident memory of its process.
"""

import argparse
import json
import os
import random
import subprocess
import tempfile
import time
from itertools import islice
from pathlib import Path
from statistics import median

from benchmarks.load import SORTER_SITE, daemon_rates, verdict, wait_for_models
from tests.support.command import TWIN
from tests.support.servers import Daemon, Mosquitto
from tests.support.streams import emulated, messages, write_site
from twin.config.site import Site
from twin.schema.events import EVENT_TYPES
from twin.util.instants import format_instant
from twin_adapters.decoding.decoder import Decoder
from twin_adapters.mqtt.message import MqttMessage

CODES = {
    name: name.partition(".")[2].upper()
    for name in EVENT_TYPES
    if name.startswith(("order.", "robot.")) and name != "robot.stopped"
}
MAPPED_SITE = SORTER_SITE | {
    "mappings": [
        {
            "topic": "plc/+",
            "type": {"path": "what", "table": {code: name for name, code in CODES.items()}},
            "fields": {"time": "ms", "order": "data.job", "robot": "data.head", "station": {"topic": 2}},
        }
    ]
}
STATIONS = [f"m{number}" for number in range(15)]
STEPS = {"queued": "order.created", "start": "robot.pick_started", "done": ["robot.pick_finished", "order.completed"]}
EXPORT_SITE = {
    "name": "bench",
    "timezone": "Europe/Berlin",
    "zones": {"shop": {"kind": "pool", "stations": STATIONS}},
    "mappings": [
        {
            "type": {"column": "step", "table": STEPS},
            "fields": {"time": "time", "order": "job", "station": "machine", "robot": "machine", "sku": "article"},
        }
    ],
}


def foreign(events):
    def message(event):
        data = {"job": getattr(event, "order", None), "head": getattr(event, "robot", None)}
        return json.dumps({"what": CODES[event.type], "ms": round(event.time * 1000), "data": data, "seq": event.seq})

    return [(f"plc/{getattr(event, 'station', 'none')}", message(event)) for event in events]


def decoder_rate(backlog):
    decode = Decoder(Site.model_validate(MAPPED_SITE)).decode
    encoded = [MqttMessage(topic, text.encode()) for topic, text in backlog]
    began, now = time.thread_time(), time.time()
    for message in encoded:
        decode(message, now)
    return len(backlog) / (time.thread_time() - began)


def mapped_against_native(events, rounds):
    stream, forms = emulated(SORTER_SITE), {"native": lambda some: messages(SORTER_SITE, some), "mapped": foreign}
    whole, decoding = ({form: [] for form in forms} for _ in range(2))
    with (
        Mosquitto() as broker,
        Daemon("run", write_site(broker.directory, MAPPED_SITE), "--broker", broker.url) as daemon,
    ):
        wait_for_models(daemon)
        for _ in range(rounds):
            for form, encode in forms.items():
                backlog = encode(islice(stream, events))
                whole[form].append(daemon_rates(broker, daemon, backlog, events).applied)
                decoding[form].append(decoder_rate(backlog))
        assert daemon.state()["events"]["rejected"] == 0
    native, mapped = map(median, decoding.values())
    print(f"decoding alone: native {native:,.0f}/s, mapped {mapped:,.0f}/s = {mapped / native:.2f} ×")
    native, mapped = map(median, whole.values())
    figure = f"the daemon: native {native:,.0f}/s, mapped {mapped:,.0f}/s = {mapped / native:.2f} ×"
    verdict(figure, "≥ 0.7 ×", mapped >= 0.7 * native)


def write_export(path, jobs):
    """One machine after the other, as a query by machine gives them."""
    chance = random.Random(0)
    with path.open("w") as output:
        output.write("job,time,step,article,machine\n")
        for first, machine in enumerate(STATIONS):
            queued = free = 1_777_000_000.0
            for job in range(first, jobs, len(STATIONS)):
                queued += chance.expovariate(1 / 40)
                start, article = max(queued, free), chance.randrange(5_000)
                free = start + chance.gammavariate(2, 12)
                for step, moment in zip(STEPS, (queued, start, free), strict=True):
                    output.write(f"J{job},{format_instant(moment)[:-1]},{step},A{article},{machine}\n")


def large_export(rows):
    jobs = -(-rows // len(STEPS))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_export(folder / "export.csv", jobs)
        files = [write_site(folder, EXPORT_SITE), folder / "export.csv", "--forecasts", folder / "forecasts.csv"]
        with subprocess.Popen([*TWIN, "replay", *files, "--json"], stdout=subprocess.PIPE) as process:
            state = json.load(process.stdout)
            usage = os.wait4(process.pid, 0)[2]
    assert state["zones"]["shop"]["completed_orders"] == jobs
    megabytes, seconds = usage.ru_maxrss * 1024 / 1e6, usage.ru_utime + usage.ru_stime
    figure = f"replay of {jobs * len(STEPS):,} rows, in {seconds:.0f} s of CPU: {megabytes:.0f} MB at the peak"
    verdict(figure, "< 500 MB", megabytes < 500)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--events", type=int, default=30_000)
    parser.add_argument("--rounds", type=int, default=5, help="0 leaves the first part out")
    parser.add_argument("--rows", type=int, default=1_000_000, help="0 leaves the second part out")
    options = parser.parse_args()
    if options.rounds:
        mapped_against_native(options.events, options.rounds)
    if options.rows:
        large_export(options.rows)


if __name__ == "__main__":
    main()
