import signal
import subprocess
import time
from contextlib import contextmanager

import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from tests.support.servers import Mosquitto, accepts, free_port, program, wait_until
from tests.support.shared import ROOT
from tests.support.streams import Publisher
from twin.util.errors import InputError
from twin_adapters.daemon.workers import Workers
from twin_adapters.mqtt.broker import Broker
from twin_adapters.mqtt.embedded import embedded_broker
from twin_adapters.mqtt.subscriber import Session, Subscriber

BOTH_PROTOCOLS = pytest.mark.parametrize("version", ["5", "3.1.1"])


class Collector:
    def __init__(self):
        self.payloads, self.acks, self.room = [], [], True

    def has_room(self):
        return self.room

    def is_busy(self):
        return False

    def deliver(self, messages, acknowledge):
        self.acks.append(acknowledge)
        self.payloads += [message.payload for message in messages]

    def acknowledge(self):
        while self.acks:
            self.acks.pop(0)()


@contextmanager
def subscribed(broker, session=None, filters=("a/#",)):
    sink, workers = Collector(), Workers()
    subscriber = Subscriber(broker, session or Session("test", None, 0), filters, sink, lambda: True)
    thread = workers.start("network", subscriber.run)
    try:
        wait_until(lambda: workers.check() or subscriber.subscribed, what=lambda: subscriber.problem)
        yield subscriber, sink
    finally:
        subscriber.stop()
        thread.join(30)


@BOTH_PROTOCOLS
def test_only_what_was_not_acknowledged_comes_again(version):
    session = Session("test", None, 0)
    with Mosquitto() as server:
        broker = Broker.from_url(server.url, version)
        with subscribed(broker, session) as (_, sink):
            server.publish([("a/1", "stored")])
            wait_until(lambda: sink.payloads)
            sink.acknowledge()
            server.publish([("a/1", "not stored")])
            wait_until(lambda: len(sink.payloads) == 2)
        server.publish([("a/1", "while away")])
        with subscribed(broker, session) as (_, sink):
            wait_until(lambda: len(sink.payloads) == 2)
    assert (sink.payloads, session.times_lost) == ([b"not stored", b"while away"], 0)


def test_a_late_ack_does_not_delete_a_later_connections_message():
    with Mosquitto() as server:
        broker = Broker.from_url(server.url)
        with subscribed(broker) as (subscriber, sink):
            server.publish([("a/1", "old")])
            wait_until(lambda: sink.payloads)
            late = sink.acks.pop()
            server.stop()
            server.start()
            wait_until(lambda: subscriber.session.times_lost and subscriber.subscribed)
            server.publish([("a/1", "new, with the same packet id")])
            wait_until(lambda: len(sink.payloads) == 2)
            late()
        with subscribed(broker) as (_, sink):
            assert wait_until(lambda: sink.payloads, 20) == [b"new, with the same packet id"]


def test_a_filter_that_is_no_longer_wanted_leaves_the_session():
    session = Session("test", None, 0)
    with Mosquitto() as server:
        with subscribed(Broker.from_url(server.url), session, ["a/#", "b/#"]):
            pass
        with subscribed(Broker.from_url(server.url), session, ["a/#"]) as (_, sink):
            server.publish([("b/1", "stale"), ("a/1", "wanted")])
            assert wait_until(lambda: sink.payloads) == [b"wanted"]


def test_a_user_property_that_paho_chokes_on():
    properties = Properties(PacketTypes.PUBLISH)
    properties.UserProperty = ("name", "\ufeffvalue")
    with Mosquitto() as server, subscribed(broker := Broker.from_url(server.url)) as (subscriber, sink):
        client = broker.client()
        client.loop_start()
        wait_until(client.is_connected)
        client.publish("a/1", "fine", 1, properties=properties).wait_for_publish(30)
        client.disconnect()
        client.loop_stop()
        assert wait_until(lambda: sink.payloads) == [b"fine"]
        assert subscriber.protocol_errors == 0


def test_two_clients_with_one_id_raise_the_alarm(caplog):
    with Mosquitto() as server, subscribed(broker := Broker.from_url(server.url)) as (one, _), subscribed(broker):
        wait_until(lambda: one.protocol_errors)
    assert "does another client use test?" in caplog.text


def test_it_stays_connected_while_it_cannot_read():
    with Mosquitto() as server, subscribed(Broker.from_url(server.url)) as (subscriber, sink):
        sink.room = False
        time.sleep(0.5)
        server.publish([("a/1", "waits")])
        time.sleep(0.5)
        assert subscriber.connected
        assert not sink.payloads
        sink.room = True
        assert wait_until(lambda: sink.payloads) == [b"waits"]


def test_the_embedded_broker_is_on_loopback_redelivers_and_ends():
    with embedded_broker() as broker:
        with subscribed(broker) as (_, sink), Publisher(broker.port) as publisher:
            publisher.send([("a/1", "x" * 100_000)])
            wait_until(lambda: sink.payloads)
        with subscribed(broker) as (_, sink):
            assert wait_until(lambda: sink.payloads) == [b"x" * 100_000]
    assert broker.host == "127.0.0.1"
    assert not accepts(broker.port)


@BOTH_PROTOCOLS
def test_a_password_from_a_file_or_the_environment(tmp_path, monkeypatch, version):
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", tmp_path / "passwords", "twin", "hush hush"], check=True)
    (tmp_path / "password").write_bytes(b"\xef\xbb\xbfhush hush\r\n")
    with Mosquitto(f"password_file {tmp_path}/passwords", anonymous=False) as server:
        url = server.url.replace("//", "//twin@")
        with subscribed(Broker.from_url(url, version, tmp_path / "password")):
            pass
        monkeypatch.setenv("TWIN_BROKER_PASSWORD", "hush hush")
        with subscribed(Broker.from_url(url, version)):
            pass
        monkeypatch.setenv("TWIN_BROKER_PASSWORD", "hush wrong")
        with pytest.raises(InputError, match="check the user name") as error, subscribed(Broker.from_url(url, version)):
            pass
    assert "hush" not in str(error.value)


def certificate(directory, name, *signing):
    key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes", "-keyout", f"{name}.key"]
    command = [program("openssl"), "req", "-x509", *key, "-out", f"{name}.pem", "-subj", f"/CN={name}", *signing]
    subprocess.run(command, check=True, capture_output=True, cwd=directory)


def test_tls_verifies_the_broker_and_shows_a_client_certificate(tmp_path):
    certificate(tmp_path, "ca", "-addext", "keyUsage=critical,keyCertSign")
    signed = ["-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
    certificate(tmp_path, "broker", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    certificate(tmp_path, "twin", *signed)
    port, ca = free_port(), tmp_path / "ca.pem"
    files = [f"cafile {ca}", f"certfile {tmp_path}/broker.pem", f"keyfile {tmp_path}/broker.key"]
    identity = {"cert_file": tmp_path / "twin.pem", "key_file": tmp_path / "twin.key"}
    with Mosquitto(f"listener {port} 127.0.0.1", *files, "require_certificate true") as server:
        with subscribed(Broker.from_url(f"mqtts://127.0.0.1:{port}", ca_file=ca, **identity)) as (subscriber, sink):
            payloads = [b"%d" % number * 500 for number in range(300)]
            server.publish(("a/1", payload) for payload in payloads)
            wait_until(lambda: len(sink.payloads) == 300)
            assert sink.payloads == payloads
            subscriber.publish("b/1", "a decision").result(30)
        for host, trusted, cause in (("127.0.0.1", None, "not trusted"), ("localhost", ca, "mismatch")):
            broker = Broker.from_url(f"mqtts://{host}:{port}", ca_file=trusted, **identity)
            with pytest.raises(InputError, match=cause), subscribed(broker):
                pass


def test_the_shipped_configuration_saves_seldom_and_the_manual_says_what_a_kill_loses():
    lines = (ROOT / "deploy/mosquitto/mosquitto.conf").read_text().splitlines()
    settings = dict(line.split(maxsplit=1) for line in lines if line and not line.startswith("#"))
    assert 30 <= int(settings["autosave_interval"]) <= 60
    assert "autosave_on_changes" not in settings
    assert f"in its last {settings['autosave_interval']} s" in (ROOT / "docs/operations.md").read_text()


def test_the_shipped_configuration_keeps_a_long_queue_over_a_kill():
    lines = (ROOT / "deploy/mosquitto/mosquitto.conf").read_text().splitlines()
    local = ("listener", "allow_anonymous", "password_file", "persistence_location")
    session = Session("test", None, 0)
    server = Mosquitto()
    own = [
        line
        for line in (server.directory / "mosquitto.conf").read_text().splitlines()
        if line.startswith((*local, "user"))
    ]
    (server.directory / "mosquitto.conf").write_text("\n".join([it for it in lines if not it.startswith(local)] + own))
    with server:
        with subscribed(Broker.from_url(server.url), session):
            pass
        server.publish(("a/1", str(number)) for number in range(3_000))
        server.process.send_signal(signal.SIGUSR1)  # Saves now, in place of a minute's wait.
        server.wait((server.directory / "mosquitto.db").exists)
        server.kill()
        server.start()
        with subscribed(Broker.from_url(server.url), session) as (_, sink):
            wait_until(lambda: sink.acknowledge() or len(sink.payloads) == 3_000)
    assert session.times_lost == 0
