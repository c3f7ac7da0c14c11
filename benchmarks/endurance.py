"""Whether the daemon stays as fast and as small after 2 million events as after 200,000.

Two daemons on SQLite take the same stream, one its first 200,000 events and one all of it, without a restart. Then they
take turns: at draining backlogs of one event a message, and at restarting after `kill -9` in a lull. Figures are
medians. A restart under load also replays up to a second's work, however long the journal, as in benchmarks.faults.
"""

import argparse
import time
import uuid
from contextlib import ExitStack
from itertools import islice
from statistics import median

from msgspec import structs

from benchmarks.load import SORTER_SITE, applied, daemon_rates, resident_megabytes, verdict, wait_for_models
from tests.support.servers import Daemon, Mosquitto
from tests.support.streams import Publisher, emulated, messages, write_site

SMALL, CHUNK, BACKLOG, ROUNDS = 200_000, 20_000, 30_000, 5


class Subject:
    def __init__(self, stack, random_ids):
        self.broker = stack.enter_context(Mosquitto())
        site = write_site(self.broker.directory, SORTER_SITE)
        self.daemon = stack.enter_context(Daemon("run", site, "--broker", self.broker.url))
        self.stream = emulated(SORTER_SITE)
        if random_ids:
            self.stream = (structs.replace(event, id=str(uuid.uuid4())) for event in self.stream)
        self.rates, self.restarts = [], []
        wait_for_models(self.daemon)

    def fill(self, events):
        with Publisher(self.broker.port) as publisher:
            for _ in range(events // CHUNK):
                publisher.send(messages(SORTER_SITE, islice(self.stream, CHUNK), 100))
        self.daemon.wait(lambda: applied(self.daemon) >= events // CHUNK * CHUNK, 1800)

    def drain(self):
        backlog = messages(SORTER_SITE, islice(self.stream, BACKLOG))
        self.rates.append(daemon_rates(self.broker, self.daemon, backlog, BACKLOG).applied)

    def restart(self):
        before = applied(self.daemon)
        self.daemon.kill()
        began = time.perf_counter()
        self.daemon.start()
        self.restarts.append(time.perf_counter() - began)
        assert applied(self.daemon) == before


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--events", type=int, default=2_000_000)
    parser.add_argument("--random-ids", action="store_true", help="UUIDs, which scatter the writes to the id index")
    options = parser.parse_args()
    with ExitStack() as stack:
        # The first start fills the compiled cache, so that neither subject carries the compiler's memory.
        with ExitStack() as first:
            Subject(first, False).fill(CHUNK)
        small, large = subjects = Subject(stack, options.random_ids), Subject(stack, options.random_ids)
        small.fill(SMALL)
        large.fill(options.events)
        for subject in subjects * ROUNDS:
            subject.drain()
        memory = [resident_megabytes(subject.daemon.process) for subject in subjects]
        for subject in subjects * 3:
            subject.restart()
        size = (large.daemon.directory / "twin.db").stat().st_size / applied(large.daemon)
    print(f"after {SMALL:,} events, and after {options.events:,}; the database takes {size:.0f} bytes an event")
    for name, (before, after), form in (
        ("events a second", [median(subject.rates) for subject in subjects], ",.0f"),
        ("resident MB", memory, ".0f"),
        ("seconds from kill -9 to ready", [median(subject.restarts) for subject in subjects], ".2f"),
    ):
        change = after / before - 1
        verdict(f"{name}: {before:{form}}, then {after:{form}} ({change:+.0%})", "within 20%", abs(change) <= 0.2)
    verdict(f"resident MB at the end: {memory[1]:.0f}", "< 500", memory[1] < 500)


if __name__ == "__main__":
    main()
