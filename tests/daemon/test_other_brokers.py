"""Brokers that limit or deny what the daemon asks of them."""

import json
import signal
import threading
import time

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.daemon.floor import SITE, TOPIC, created, query, running
from tests.daemon.test_decisions import LOPSIDED, listening, overload
from tests.mqtt.proxy import CONNACK, PUBLISH, SUBACK, SUBSCRIBE, UNSUBSCRIBE, Proxy
from tests.support.servers import Mosquitto
from twin_adapters.prometheus.scrape import scrape

BOTH_PROTOCOLS = pytest.mark.parametrize("version", ["5", "3.1.1"])
WAITING = "SELECT id FROM decisions WHERE NOT published"
TWO_ZONES = LOPSIDED | {"zones": LOPSIDED["zones"] | {"wrap": LOPSIDED["zones"]["pack"]}}


@pytest.fixture
def url(tmp_path):
    return f"{tmp_path}/twin.db"


def samples(twin, name):
    families = text_string_to_metric_families(scrape(twin.reads).decode())
    return [sample for family in families for sample in family.samples if sample.name == name]


def blocked(twin):
    found = samples(twin, "twin_decisions_blocked")
    assert found
    return {sample.labels["zone"]: sample.labels["cause"] for sample in found if sample.value}


def store(twin, url, zone, *names):
    """Puts decisions in the outbox, with only as much in them as it reads."""
    for name in names:
        values = f"'dc1', '{zone}', '{name}', 'move-servers', 'open', 0, {time.time()}, 0, '{json.dumps(name)}'"
        query(
            url,
            f"INSERT INTO decisions (site, zone, id, kind, status, time, stored, published, body) VALUES ({values})",
        )
    twin.daemon.ownership.outlets.wake()


@pytest.mark.parametrize(("version", "cause"), [("5", "refused"), ("3.1.1", "unconfirmed")])
def test_a_denied_decision_is_shown_and_waits_until_the_acl_is_mended(tmp_path, url, version, cause):
    rules = tmp_path / "acl"
    rules.write_text("topic read warehouse/#\ntopic write warehouse/dc1/pack/order\n")
    with (
        Mosquitto(f"acl_file {rules}") as broker,
        listening(broker) as heard,
        running(broker, url, LOPSIDED, version=version) as twin,
    ):
        decision = overload(broker, twin)
        assert twin.wait(lambda: blocked(twin)) == {"pack": cause}
        assert "warehouse/dc1/pack/decision" in twin.reads.health().zones["pack"].publish_problem.message
        assert twin.reads.health().ready
        assert (decision.id,) in query(url, WAITING)
        rules.write_text("topic readwrite warehouse/#\n")
        broker.process.send_signal(signal.SIGHUP)
        twin.wait(lambda: heard and not query(url, WAITING) and not blocked(twin))
        assert heard[0][1]["id"] == decision.id


def test_a_broker_that_hangs_up_on_a_decision_stops_neither_ingest_nor_other_zones(broker, url):
    def hang_up(kind, body):
        if kind == PUBLISH and b"/pack/decision" in body:
            raise ConnectionError
        return body

    with Proxy(broker, hang_up) as proxy, listening(broker) as heard, running(proxy, url, TWO_ZONES) as twin:
        store(twin, url, "pack", "denied")
        store(twin, url, "wrap", "allowed")
        assert twin.wait(lambda: blocked(twin)) == {"pack": "disconnected"}
        broker.publish(("warehouse/dc1/pack/order", created(number, "p1")) for number in range(100))
        assert twin.wait_for_events(applied=100)["applied"] == 100
        twin.wait(lambda: query(url, WAITING) == [("denied",)])
        assert twin.wait(lambda: heard) == [("warehouse/dc1/wrap/decision", "allowed")]
        assert proxy.connections <= 4
        assert twin.reads.health().protocol_errors == 0


def test_an_account_that_cannot_read_its_decisions_back_still_sends_new_ones(broker, url):
    def write_only(kind, body):
        return None if kind == PUBLISH and b"/decision" in body else body

    with (
        Proxy(broker, to_client=write_only) as proxy,
        listening(broker) as heard,
        running(proxy, url, LOPSIDED, version="3.1.1") as twin,
    ):
        store(twin, url, "pack", "first", "second")
        assert twin.wait(lambda: blocked(twin)) == {"pack": "unconfirmed"}
        store(twin, url, "pack", "third")
        twin.wait(lambda: "third" in [body for _, body in heard])
        assert list(dict.fromkeys(body for _, body in heard)) == ["first", "second", "third"]


def test_a_decision_that_is_read_back_is_sent_once_and_is_no_reject(broker, url):
    with listening(broker) as heard, running(broker, url, LOPSIDED, version="3.1.1") as twin:
        store(twin, url, "pack", "first", "second")
        twin.wait(lambda: len(heard) >= 2 and not query(url, WAITING))
        assert [body for _, body in heard] == ["first", "second"]
        assert (blocked(twin), twin.counts()["rejected"]) == ({}, 0)


@pytest.mark.parametrize("granted", [0, 3_600, None])
def test_a_shorter_session_expiry_is_logged_and_exported(broker, url, caplog, granted):
    def grant(kind, body):
        return body[:2] + b"\x05\x11" + granted.to_bytes(4) if kind == CONNACK and granted is not None else body

    with Proxy(broker, to_client=grant) as proxy, running(proxy, url) as twin:
        (sample,) = samples(twin, "twin_session_expiry_seconds")
    assert sample.value == (14 * 86_400 if granted is None else granted)
    assert (f"session expiry of {granted} s" in caplog.text) == (granted is not None)
    assert caplog.text.count("session expiry") == (granted is not None)


def with_feeds(count):
    mapping = {"zone": "line", "type": "order.created", "fields": {"order": "order", "time": "time"}}
    return SITE | {"mappings": [mapping | {"topic": f"feed/{number}"} for number in range(count)]}


@BOTH_PROTOCOLS
def test_many_filters_go_in_small_groups_and_all_must_be_granted(broker, url, version):
    answers = []
    last_answer = threading.Event()

    def at_most_eight(kind, body):
        if kind in (SUBSCRIBE, UNSUBSCRIBE) and body.count(b"feed/") + body.count(b"warehouse/") > 8:
            raise ConnectionError
        return body

    def hold_the_fifth(kind, body):
        if kind == SUBACK:
            answers.append(body)
            if len(answers) == 5:
                last_answer.wait(60)
        return body

    with Proxy(broker, at_most_eight, hold_the_fifth) as proxy:
        with running(proxy, url, with_feeds(35), version=version, ready=False) as twin:
            twin.wait(lambda: len(answers) == 5 or proxy.connections > 1)
            time.sleep(0.2)
            assert not twin.reads.health().ready
            last_answer.set()
            twin.wait(lambda: twin.reads.health().ready or proxy.connections > 1)
            assert proxy.connections == 1
            broker.publish((f"feed/{number}", "garbage") for number in range(35))
            twin.wait_for_events(rejected=35)
        with running(proxy, url, version=version) as twin:
            broker.publish([*((f"feed/{number}", "stale") for number in range(35)), (TOPIC, created(1))])
            assert twin.wait_for_events(applied=1)["rejected"] == 35
        assert proxy.connections == 2
