"""A small site, its events, and a daemon inside the test's process, which starts in a fraction of a second."""

import json
import threading
from contextlib import contextmanager
from dataclasses import asdict

from fastapi.testclient import TestClient
from sqlalchemy import text

from tests.support.faults import SITE as _PLANNED
from tests.support.servers import wait_until
from twin.config.site import Site
from twin_adapters.daemon.daemon import Daemon
from twin_adapters.daemon.inlet import DaemonInlet
from twin_adapters.daemon.live_reads import DaemonReadModel
from twin_adapters.daemon.options import Options
from twin_adapters.daemon.reloading import Reloader
from twin_adapters.daemon.webhook import WebhookAddress
from twin_adapters.daemon.workers import Workers
from twin_adapters.files.site_file import parse_site
from twin_adapters.mqtt.broker import Broker
from twin_adapters.sql.database import Database
from twin_adapters.sql.retention import Retention
from twin_adapters.web.app import create_app

SITE = _PLANNED | {"settings": {"reorder_seconds": 0.1}}
TOPIC = "warehouse/dc1/line/order"
START = 1_767_600_000
FOR_EVER = Retention(0, 0, 0, 0)


def created(number, station="a1", **more):
    return {"id": f"e{number}", "time": START + number, "type": "order.created", "order": f"o{number}"} | {
        "station": station,
        **more,
    }


def query(url, statement):
    database = Database(url)
    try:
        with database.engine.begin() as connection:
            result = connection.execute(text(statement))
            return [tuple(row) for row in result] if result.returns_rows else None
    finally:
        database.engine.dispose()


class Running:
    def __init__(self, options):
        self._edits = []
        self.stopping, self.workers = False, Workers()
        self.daemon = Daemon(options, Workers(), lambda: self.stopping, Reloader(lambda: bool(self._edits), self._edit))
        self.reads = DaemonReadModel(self.daemon)
        self.http = TestClient(create_app(self.reads, inlet=DaemonInlet(self.daemon)))
        self.thread = self.workers.start("daemon", lambda: self.daemon.run(lambda: None))

    def _edit(self):
        site = parse_site(self._edits.pop(), "site.toml")
        return site, tuple(site.zones)

    def reload(self, site):
        """As SIGHUP does with a good file. Returns once the stored rejects have been read again."""
        before = self.daemon.ownership
        self._edits.append(site)
        self.wait(lambda: self.daemon.ownership not in (before, None) and self.daemon.ownership.takes_posts)

    def offer(self, site):
        """As SIGHUP does with a bad file. Returns why it was refused."""
        self.daemon.reloader.problem = None
        self._edits.append(site)
        return self.wait(lambda: self.reads.health().site_file_problem)

    def post(self, body, path="events", status=200, **options):
        content = body if isinstance(body, str | bytes) else json.dumps(body)
        response = self.http.post(f"/api/v1/{path}", content=content, **options)
        assert response.status_code == status, response.text
        return response.json()

    def wait(self, condition):
        return wait_until(lambda: self.workers.check() or condition(), what=lambda: str(self.reads.health()))

    def wait_for_events(self, **counts):
        self.wait(lambda: all(self.counts()[name] >= count for name, count in counts.items()))
        return self.counts()

    def counts(self):
        return asdict(self.reads.state().events)

    def zone(self, name="line"):
        return self.reads.state().zones[name]


@contextmanager
def running(broker, db_url, site=SITE, *, zones=None, version="5", retention=FOR_EVER, ready=True, notify=None):
    """Without a `broker` it is fed over HTTP or by polls."""
    site, database = Site.model_validate(site), Database(db_url)
    broker = broker and Broker.from_url(broker.url, version)
    notify = notify and WebhookAddress.from_url(notify)
    group = ",".join(zones or ())
    twin = Running(Options(site, zones or tuple(site.zones), broker, database, retention, None, notify, group))
    try:
        if ready:
            twin.wait(lambda: twin.reads.health().ready)
        yield twin
    finally:
        twin.stopping = True
        twin.thread.join(60)
        database.engine.dispose()
    twin.workers.check()


def daemon_threads():
    return [
        thread
        for thread in threading.enumerate()
        if thread.name in ("intake", "applier", "network", "housekeeper", "lease")
    ]
