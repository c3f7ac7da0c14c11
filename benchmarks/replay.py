"""How fast `twin replay` is, and how it grows with the log. The log is four weeks of ../shared/data/buildings/dc.

1. Release. `--journeys` with the declared site, against the first release's `--forecasts` on the same zones, which it
   takes for independent ones. That release is unpacked from this repository's history. They run in turn, and the
   figures are medians.
2. Growth. The log's first tenth against all of it. With `--months`, the log against ten times as much: the same weeks
   again and again by the site's clock, with new names. The machine's speed drifts, so the short log's figures are
   means of two runs before the long one and two after it.
3. Flows. Two copies of the building in one site, replayed by one process and by two. Their files must be equal.

Each program first replays a short log, so that no compiling is timed. Memory is the peak of the largest process.
"""

import argparse
import gzip
import json
import os
import subprocess
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path
from statistics import mean, median
from typing import NamedTuple
from zoneinfo import ZoneInfo

from benchmarks.load import verdict
from tests.support.command import TWIN
from tests.support.shared import ROOT, SHARED

BUILDING = SHARED / "data/buildings"
RELEASE = "3e0304f"
LOG_LASTS = timedelta(weeks=4)
WARM_UP_EVENTS = 5_000


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float

    def __str__(self):
        return f"{self.seconds:.1f} s, {self.cpu_seconds:.1f} s of CPU, {self.megabytes:.0f} MB"


def cost_of(program, site, log, *options, **settings):
    began = time.perf_counter()
    command = [*program, "replay", site, log, "--json", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=log.parent, **settings) as process:
        report = process.stdout.read()
        usage = os.wait4(process.pid, 0)[2]
    seconds = time.perf_counter() - began
    with log.open() as lines:
        assert json.loads(report)["events"]["applied"] == sum(1 for _ in lines)
    log.with_suffix(".report").write_bytes(report)
    return Cost(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6)


def recorded(most=None):
    with gzip.open(BUILDING / "dc.jsonl.gz", "rt") as lines:
        for count, line in enumerate(lines):
            if count == most:
                return
            yield json.loads(line)


def write_log(path, events):
    with path.open("w") as output:
        output.writelines(json.dumps(event, separators=(",", ":")) + "\n" for event in events)
    return path


def write_json(path, value):
    path.write_text(json.dumps(value))
    return path


def against_release(folder, site, log, short, rounds):
    tree = folder / "release"
    tree.mkdir()
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
    subprocess.run(["tar", "-x", "-C", tree], input=archive, check=True)
    zones = json.loads(site.read_text())["zones"]
    known = {name: {key: zone[key] for key in ("kind", "stations", "servers")} for name, zone in zones.items()}
    old_site = write_json(folder / "old.json", {"name": "dc1", "zones": known})

    def release(log):
        program = [sys.executable, "-m", "adapters.cli"]
        return cost_of(program, old_site, log, "--forecasts", "out.csv", env=os.environ | {"PYTHONPATH": str(tree)})

    release(short)
    pairs = [(release(log), cost_of(TWIN, site, log, "--journeys", "out.csv")) for _ in range(rounds)]
    old, new = (Cost(*map(median, zip(*costs, strict=True))) for costs in zip(*pairs, strict=True))
    print(f"{RELEASE} with --forecasts: {old}\nthis checkout with --journeys: {new}")
    figure = (
        f"time ÷ the release's: {new.seconds / old.seconds:.2f}, and {new.cpu_seconds / old.cpu_seconds:.2f} in CPU"
    )
    verdict(figure, "≤ 1", new.seconds <= old.seconds)


def repeated(times, timezone):
    for turn in range(times):
        for event in recorded():
            for key in event.keys() & {"time", "due"}:
                event[key] = (datetime.fromisoformat(event[key]).astimezone(timezone) + turn * LOG_LASTS).isoformat()
            yield event | {key: f"{event[key]}-{turn}" for key in event.keys() & {"id", "order"}}


def growth(folder, site, months):
    timezone = ZoneInfo(json.loads(site.read_text())["timezone"])
    tenth = sum(1 for _ in recorded()) // 10
    logs = (repeated(1, timezone), repeated(10, timezone)) if months else (recorded(tenth), recorded())
    short, long = map(write_log, (folder / "once.jsonl", folder / "tenfold.jsonl"), logs)
    costs = [cost_of(TWIN, site, log, "--journeys", "out.csv") for log in (short, short, long, short, short)]
    tenfold = costs.pop(2)
    once = Cost(*map(mean, zip(*costs, strict=True)))
    each = ", ".join(f"{it.seconds:.1f}" for it in costs)
    print(f"the short log: {once}, the mean of {each} s\nthe long log: {tenfold}")
    seconds, cpu_seconds, memory = (more / less for more, less in zip(tenfold, once, strict=True))
    verdict(f"ten times the log: {seconds:.1f} × the time, and {cpu_seconds:.1f} × in CPU", "≤ 11 ×", seconds <= 11)
    verdict(f"ten times the log: {memory:.2f} × the memory", "< 2 ×", memory < 2)


def flows(folder, site):
    both = json.loads(site.read_text())
    for name, zone in list(both["zones"].items()):
        both["zones"][f"{name}2"] = zone | ({"next": f"{zone['next']}2"} if "next" in zone else {})
    site = write_json(folder / "both.json", both)
    events = (it | {"zone": it["zone"] + copy} for it in recorded(160_000) for copy in ("", "2"))
    log = write_log(folder / "both.jsonl", events)
    costs = []
    results = set()
    for jobs in "12":
        costs.append(cost_of(TWIN, site, log, "--journeys", "out.csv", "--jobs", jobs))
        results.add(((folder / "out.csv").read_bytes(), log.with_suffix(".report").read_bytes()))
    print(f"two flows in turn: {costs[0]}\nside by side: {costs[1]}")
    verdict(f"side by side: {costs[1].seconds / costs[0].seconds:.2f} × the time", "equal files", len(results) == 1)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", choices=["release", "growth", "flows"], help="each part runs alone too")
    parser.add_argument("--rounds", type=int, default=3, help="against the release")
    parser.add_argument("--months", action="store_true", help="measure the growth from 4 weeks to 40")
    options = parser.parse_args()
    if not BUILDING.is_dir():
        print("skipped: ../shared/data is not beside this checkout")
        return
    site = BUILDING / "dc.declared.json"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        short = write_log(folder / "short.jsonl", recorded(WARM_UP_EVENTS))
        cost_of(TWIN, site, short, "--journeys", "out.csv")
        if options.only in (None, "release"):
            against_release(folder, site, write_log(folder / "log.jsonl", recorded()), short, options.rounds)
        if options.only in (None, "growth"):
            growth(folder, site, options.months)
        if options.only in (None, "flows"):
            flows(folder, site)


if __name__ == "__main__":
    main()
