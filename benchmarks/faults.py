"""Nothing lost and nothing counted twice, through faults.

1. On each database, under load: `kill -9`s of the daemon, restarts of Mosquitto and a database outage, in a random
   order and at random moments. The last state must equal that of a clean run on the same messages.
2. The same with no broker: one zone is posted over HTTP and two are polled from a table, with rows that commit late.
   Reloads of the site file take the place of the broker's restarts, and the outage strikes the polled database too.
3. How long a standby takes to be ready after the owner is killed, or frozen, under the same load.
"""

import argparse
import logging
import signal
import time

from benchmarks.load import verdict, wait_for_models
from tests.support import intake_faults
from tests.support.faults import SITE, Load, clean_run, faulty_run, final_state, outcome
from tests.support.servers import Daemon, Mosquitto, Postgres
from tests.support.streams import write_site


def faults(name, postgres, options):
    state, load = faulty_run(
        postgres, kills=options.kills, broker_restarts=3, outage_seconds=options.outage, rate=500, seed=options.seed
    )
    faulty, clean = outcome(state), outcome(clean_run(load))
    print(f"{name}: {options.kills} kills, 3 broker restarts and an outage of {options.outage:g} s")
    counts = f"  {faulty['applied']:,} of {load.events:,} events applied, {state['events']['duplicate']:,} redelivered"
    verdict(f"{counts}, {faulty['rejected']} of {load.garbage} rejected", "as the clean run", faulty == clean)
    if faulty != clean:
        print(f"  with faults: {faulty}\n  clean: {clean}")


def faults_without_broker(name, postgres, options):
    state, clean_state, load = intake_faults.faulty_and_clean_run(
        postgres, kills=options.kills, reloads=3, outage_seconds=options.outage, rate=500, seed=options.seed
    )
    faulty, clean = intake_faults.outcome(state), intake_faults.outcome(clean_state)
    print(f"{name}, HTTP and polling: {options.kills} kills, 3 reloads and an outage of {options.outage:g} s")
    counts = f"  {faulty['applied']:,} of {load.events:,} events applied, {state['events']['duplicate']:,} sent twice"
    verdict(f"{counts}, {faulty['rejected']} of {load.garbage} rejected", "as the clean run", faulty == clean)
    if faulty != clean:
        print(f"  with faults: {faulty}\n  clean: {clean}")


def takeover(postgres, how, number):
    with Mosquitto() as broker:
        command = ("run", write_site(broker.directory, SITE), "--broker", broker.url, "--db", postgres.new_database())
        with Daemon(*command) as owner, Daemon(*command, ready=False) as standby:
            wait_for_models(owner)
            standby.wait(lambda: "Standing by" in standby.log())
            with Load(broker, 2_000) as load:
                time.sleep(5)
                owner.process.send_signal(number)
                began = time.perf_counter()
                standby.wait(standby.is_ready)
                seconds = time.perf_counter() - began
            events = final_state(standby, load)["events"]
    figure = f"takeover from a {how} owner: {seconds:.1f} s, {events['applied']:,} of {load.events:,} events applied"
    verdict(figure, "< 10 s, all", seconds < 10 and events["applied"] == load.events)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--outage", type=float, default=30, help="seconds")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", choices=["sqlite", "postgres", "standby"], help="each part runs alone too")
    parser.add_argument("--feed", choices=["broker", "http-and-sql"], help="only the faults with this feed")
    options = parser.parse_args()
    logging.disable(logging.WARNING)  # A clean run in this process would log each reject.
    feeds = {"broker": faults, "http-and-sql": faults_without_broker}
    runs = [run for feed, run in feeds.items() if options.feed in (None, feed)]
    if options.only in (None, "sqlite"):
        for run in runs:
            run("SQLite", None, options)
    if options.only != "sqlite":
        with Postgres(durable=True) as postgres:
            if options.only != "standby":
                for run in runs:
                    run("PostgreSQL", postgres, options)
            if options.only != "postgres" and options.feed is None:
                takeover(postgres, "killed", signal.SIGKILL)
                takeover(postgres, "frozen", signal.SIGSTOP)


if __name__ == "__main__":
    main()
