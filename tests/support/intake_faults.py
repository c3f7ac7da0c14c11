"""A daemon with no broker under load, with faults at random moments. The short test and the benchmark both run this.

The zone `line` is posted over HTTP. The zone `pack` is polled from a table, and so is `dock`, whose rows commit late.
"""

import json
import random
import signal
import sqlite3
import tempfile
import threading
import time
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from itertools import count, islice
from pathlib import Path

from sqlalchemy.exc import DBAPIError

from tests.daemon.floor import running
from tests.support import faults
from tests.support.servers import Daemon
from tests.support.streams import emulated, write_site
from tests.support.warehouse_system import WarehouseSystem
from twin.schema.events import event_json

_COLUMNS = ("type", "time", "zone", "order", "station", "robot", "source", "seq")
_TABLE = f"""CREATE TABLE changes (n bigint PRIMARY KEY, {", ".join(f'"{name}" text' for name in _COLUMNS)})"""
_INSERT = f"INSERT INTO changes VALUES (:n, {', '.join(f':{name}' for name in _COLUMNS)}) ON CONFLICT DO NOTHING"
_TICK_SECONDS = 0.05
_TICKS_LATE = 20
_TICKS_PER_GARBAGE = 15


def site_for(wms, silent_seconds=300):
    poll = wms.poll("SELECT * FROM changes", "n", every_seconds=0.2, late_seconds=10)
    zones = faults.SITE["zones"] | {"dock": {"kind": "pool", "stations": ["d1"]}}
    settings = faults.SITE["settings"] | {"silent_seconds": silent_seconds}
    return faults.SITE | {"zones": zones, "polls": [poll], "settings": settings}


def outcome(state):
    """As with a broker. Rows that commit late come out of order, which only a run with faults can see."""
    shared = faults.outcome(state)
    del shared["zones"]["dock"]["late_events"]
    return shared


class Load:
    """Posts and writes rows at a steady rate for the length of a `with` block. Each is tried until it is taken."""

    def __init__(self, daemon, wms, rate, seed):
        self.bodies = []
        self.events = self.garbage = self.resent = 0
        self._daemon = daemon
        self._wms = wms
        self._per_tick = round(rate * _TICK_SECONDS)
        self._stream = emulated(faults.SITE, seed)
        self._ending = threading.Event()
        self._has_failed = False
        self._producer = ThreadPoolExecutor(1)
        self._poster = ThreadPoolExecutor(1)
        self._work = []

    def __enter__(self):
        self._work.append(self._producer.submit(self._produce))
        return self

    def __exit__(self, failure, *_):
        self._has_failed = failure is not None
        self._ending.set()
        self._producer.shutdown()
        self._poster.shutdown(cancel_futures=self._has_failed)
        for work in () if failure else self._work:
            work.result()

    def _produce(self):
        numbers = count(1)
        late = deque()
        for tick in count():
            if self._ending.wait(_TICK_SECONDS):
                break
            events = [json.loads(event_json(event)) for event in islice(self._stream, self._per_tick)]
            lines = [json.dumps(event) for event in events if event["zone"] == "line"]
            rows = [event for event in events if event["zone"] == "pack"]
            straggler = {"type": "order.created", "time": events[-1]["time"], "zone": "dock", "order": f"late-{tick}"}
            self.events += len(events) + 1
            if tick % _TICKS_PER_GARBAGE == 0:
                lines.append(f"{{garbage {tick}")
                rows.append(straggler | {"station": "nowhere"})
                self.garbage += 2
            late.append(_row(straggler | {"station": "d1"}, numbers))
            rows = [_row(event, numbers) for event in rows]
            self._write([*rows, late.popleft()] if len(late) > _TICKS_LATE else rows)
            self.bodies.append("\n".join(lines))
            self._work.append(self._poster.submit(self._post, self.bodies[-1]))
        self._write(list(late))

    def _write(self, rows):
        for _ in self._tries():
            try:
                return rows and self._wms.run(_INSERT, rows)
            except DBAPIError:
                pass
        return None

    def _post(self, body):
        for _ in self._tries():
            status, text = self._daemon.post("/api/v1/events", body)
            if status == 200:
                return
            assert status in (None, 503), text
            self.resent += 1

    def _tries(self):
        deadline = time.monotonic() + 180
        while not self._has_failed:
            yield
            assert time.monotonic() < deadline, "it stays away"
            time.sleep(0.1)


def _row(event, numbers):
    return {"n": next(numbers)} | {name: None if event.get(name) is None else str(event[name]) for name in _COLUMNS}


def _outage(daemon, wms, postgres, seconds):
    """Of both the twin's database and the one that it polls."""
    daemon.wait(daemon.is_ready)
    with faults.database_away(daemon, postgres), ExitStack() as stack:
        if not postgres:
            lock = stack.enter_context(closing(sqlite3.connect(wms.engine.url.database, 60, isolation_level=None)))
            lock.execute("BEGIN EXCLUSIVE")
        began = time.monotonic()
        daemon.wait(lambda: daemon.get("/readyz")[0] == 503)
        time.sleep(max(0.0, began + seconds - time.monotonic()))


def faulty_and_clean_run(postgres, *, kills, reloads, outage_seconds, rate, seed):
    """The last states of both runs, and the load. Without `postgres` both databases are SQLite files."""
    chance = random.Random(seed)
    plan = ["kill"] * kills + ["reload"] * reloads + ["outage"]
    chance.shuffle(plan)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        wms = stack.enter_context(WarehouseSystem(postgres.new_database() if postgres else f"sqlite:///{folder}/w.db"))
        wms.run(_TABLE)
        database = ["--db", postgres.new_database()] if postgres else []
        daemon = stack.enter_context(Daemon("run", write_site(folder, site_for(wms)), "--broker", "none", *database))
        with Load(daemon, wms, rate, seed) as load:
            for number, fault in enumerate(plan):
                time.sleep(chance.uniform(0.2, 1.5))
                if fault == "kill":
                    daemon.kill()
                    # One start in four is not waited for, so that the next fault may strike during the restore.
                    daemon.start(wait=chance.random() > 0.25)
                elif fault == "reload":
                    daemon.wait(daemon.is_ready)
                    write_site(folder, site_for(wms, silent_seconds=400 + number))
                    daemon.process.send_signal(signal.SIGHUP)
                else:
                    _outage(daemon, wms, postgres, outage_seconds)
        daemon.wait(daemon.is_ready)
        faulty = faults.final_state(daemon, load)
        daemon.kill()
        with running(None, f"{folder}/clean.db", site_for(wms)) as twin:
            for body in load.bodies:
                twin.post(body)
            twin.wait_for_events(applied=load.events, rejected=load.garbage)
            return faulty, twin.http.get("/api/v1/state").json(), load
