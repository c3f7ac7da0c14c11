"""Decisions to a webhook."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import islice

import pytest

from tests.daemon.floor import START, query, running
from tests.daemon.test_decisions import LOPSIDED
from tests.support.servers import free_port
from tests.support.streams import emulated
from twin.schema.decisions import ChangeDiscipline, Decision, Predicted
from twin.schema.events import event_json
from twin.util.errors import InputError
from twin_adapters.daemon import webhook
from twin_adapters.daemon.webhook import WebhookAddress
from twin_adapters.prometheus.scrape import scrape
from twin_adapters.sql.decisions import store_decisions


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(webhook, "PAUSES", (0.01, 0.02))


@contextmanager
def receiver(port, status_for=lambda decision: 204):
    """Yields a list that gains the decision's id, the status and the headers of each request."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            decision = json.loads(self.rfile.read(int(self.headers["Content-Length"])))["id"]
            status = status_for(decision)
            requests.append((decision, status, self.headers))
            self.send_response(status)
            self.send_header("Location", "/elsewhere")
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", port), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        try:
            yield requests
        finally:
            server.shutdown()


def decide(twin, *ids):
    action = ChangeDiscipline(discipline="exhaustive")
    common = {"time": START, "zone": "line", "kind": action.kind, "action": action, "reason": "", "expires": START}
    made = [Decision(id=it, predicted=Predicted(before=2, after=1, measure="wait"), **common) for it in ids]
    ownership = twin.daemon.ownership
    ownership.writer.write(lambda connection: store_decisions(connection, "dc1", "line", made, {}))
    ownership.outlets.wake()


def test_decisions_wait_through_an_outage_and_a_restart_and_arrive_in_order(db_url, monkeypatch, caplog):
    monkeypatch.setenv("TWIN_NOTIFY_TOKEN", "t0ken")
    port = free_port()
    url = f"http://127.0.0.1:{port}/hooks/s3cret"
    with running(None, db_url) as twin:
        decide(twin, "from before there was a webhook")
    with running(None, db_url, notify=url) as twin:
        decide(twin, "d1", "d2")
        assert "cannot be reached" in twin.wait(lambda: twin.reads.health().webhook.problem)
        assert b'twin_webhook_blocked{site="dc1"} 1.0' in scrape(twin.reads)
        assert twin.reads.health().ready
    statuses = iter([500, 302, 401, 200, 204])
    with receiver(port, lambda _: next(statuses)) as requests, running(None, db_url, notify=url) as twin:
        twin.wait(lambda: twin.reads.health().webhook.delivered == 2)
        assert twin.reads.health().webhook.problem is None
    assert [request[:2] for request in requests] == [("d1", 500), ("d1", 302), ("d1", 401), ("d1", 200), ("d2", 204)]
    assert (requests[0][2]["Authorization"], requests[0][2]["Idempotency-Key"]) == ("Bearer t0ken", "d1")
    assert query(db_url, "SELECT count(*) FROM decisions WHERE NOT notified") == [(0,)]
    assert "do not reach the webhook" in caplog.text
    assert "s3cret" not in caplog.text


def test_a_decision_that_posted_events_lead_to_reaches_the_webhook(tmp_path):
    port = free_port()
    with (
        receiver(port) as requests,
        running(None, f"{tmp_path}/twin.db", LOPSIDED, notify=f"http://127.0.0.1:{port}") as twin,
    ):
        twin.post("\n".join(map(event_json, islice(emulated(LOPSIDED), 1_500))))
        twin.wait(lambda: requests)
        assert requests[0][0] == twin.reads.decisions(None, 100)[-1].id


def test_one_decision_that_is_always_refused_does_not_hold_up_the_rest(tmp_path):
    port = free_port()
    with (
        receiver(port, lambda decision: 422 if decision == "d1" else 200) as requests,
        running(None, f"{tmp_path}/twin.db", notify=f"http://127.0.0.1:{port}") as twin,
    ):
        decide(twin, "d1", "d2")
        twin.wait(lambda: twin.reads.health().webhook.delivered)
        assert twin.reads.health().webhook.given_up == 1
    assert [request[0] for request in requests] == ["d1", "d1", "d1", "d2"]


def test_the_broker_gets_new_decisions_while_the_webhook_is_down(broker, tmp_path):
    with running(None, f"{tmp_path}/twin.db") as twin:
        decide(twin, "from before there was a broker")
    with (
        broker.listening("warehouse/dc1/+/decision", lambda message: json.loads(message.payload)["id"]) as heard,
        running(broker, f"{tmp_path}/twin.db", notify=f"http://127.0.0.1:{free_port()}") as twin,
    ):
        decide(twin, "d1")
        assert twin.wait(lambda: heard) == ["d1"]


@pytest.mark.parametrize("url", ["s3cret", "ftp://host/s3cret", "http:///s3cret", "http://host:s3cret/", "http://h:0"])
def test_a_bad_url_is_refused_without_being_quoted(url):
    with pytest.raises(InputError, match="--notify: expected") as refusal:
        WebhookAddress.from_url(url)
    assert "s3cret" not in str(refusal.value)


def test_an_address_prints_without_its_secrets():
    address = WebhookAddress.from_url("https://me:s3cret@hooks.example:8443/s3cret?key=s3cret")
    assert str(address) == "https://hooks.example:8443"
    assert "s3cret" not in repr(address)
