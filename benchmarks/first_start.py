"""How much longer `twin demo` takes to forecast with nothing compiled than with everything compiled.

A start is timed from the launch until every zone of /api/v1/state has a backlog forecast, which takes a simulation.
A first start has an empty directory for its cache, and a second start the usual cache, filled by `twin compile`.
They take turns, and the ratio is that of their medians.
"""

import argparse
import json
import time
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.load import verdict
from tests.support.command import twin
from tests.support.servers import Daemon


def every_zone_forecasts(daemon):
    status, text = daemon.get("/api/v1/state")
    zones = json.loads(text)["zones"].values() if status == 200 else ()
    return bool(zones) and all(zone["backlog"] for zone in zones)


def start_seconds(environment):
    began = time.perf_counter()
    with Daemon("demo", ready=False, env=environment) as daemon:
        while not every_zone_forecasts(daemon):
            assert daemon.process.poll() is None, daemon.log()
            assert time.perf_counter() - began < 300, daemon.log()
            time.sleep(0.2)
        seconds = time.perf_counter() - began
        assert daemon.api("health")["compiling"] == bool(environment), daemon.log()
        daemon.stop()
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rounds", type=int, default=3)
    rounds = parser.parse_args().rounds
    twin("compile")
    firsts, seconds = [], []
    for _ in range(rounds):
        with TemporaryDirectory() as empty:
            firsts.append(start_seconds({"NUMBA_CACHE_DIR": empty}))
        seconds.append(start_seconds({}))
        print(f"first start {firsts[-1]:.1f} s, second start {seconds[-1]:.1f} s", flush=True)
    ratio = median(firsts) / median(seconds)
    verdict(f"A first start takes {median(firsts):.1f} s, {ratio:.2f} times a second start", "at most 2", ratio <= 2)


if __name__ == "__main__":
    main()
