"""MQTT over WebSockets, against Mosquitto."""

import http.server
import json
import threading
from contextlib import contextmanager

import pytest
from wsproto import ConnectionType, WSConnection
from wsproto.events import AcceptConnection, BytesMessage, CloseConnection, Ping, Pong

from tests.daemon.floor import SITE
from tests.mqtt.certificates import from_the_manual, run, tls_listener
from tests.mqtt.test_subscriber import BOTH_PROTOCOLS, subscribed
from tests.support.command import twin
from tests.support.servers import Daemon, Mosquitto, accepts, free_port, wait_until
from tests.support.streams import write_site
from twin.util.errors import InputError
from twin_adapters.mqtt.broker import Broker
from twin_adapters.mqtt.subscriber import Session
from twin_adapters.mqtt.websocket import WebSocketTunnel


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    run(from_the_manual("-out server.crt"), directory := tmp_path_factory.mktemp("certificates"))
    return directory


@contextmanager
def listening(scheme, certificates):
    """Mosquitto, its WebSocket URL, and the CA to trust."""
    port = free_port()
    lines = tls_listener(port, certificates) if scheme == "wss" else [f"listener {port} 127.0.0.1"]
    with Mosquitto(*lines, "protocol websockets", "socket_domain ipv4") as server:
        server.wait(lambda: accepts(port))
        yield server, f"{scheme}://127.0.0.1:{port}/a/path", certificates / "ca.crt" if scheme == "wss" else None


@BOTH_PROTOCOLS
@pytest.mark.parametrize("scheme", ["ws", "wss"])
def test_messages_arrive_whole_and_only_the_unacknowledged_come_again(certificates, scheme, version):
    session = Session("test", None, 0)
    payloads = [b"%d" % number * 50 for number in range(500)] + [bytes(range(256)) * 40]
    with listening(scheme, certificates) as (server, url, ca):
        broker = Broker.from_url(url, version, ca_file=ca)
        with subscribed(broker, session) as (subscriber, sink), server.listening("b/#", lambda it: it.payload) as heard:
            server.publish(("a/1", payload) for payload in payloads)
            wait_until(lambda: len(sink.payloads) >= len(payloads))
            assert sink.payloads == payloads
            sink.acknowledge()
            subscriber.publish("b/1", "a decision").result(30)
            assert wait_until(lambda: heard) == [b"a decision"]
            server.publish([("a/1", "not stored")])
            wait_until(lambda: len(sink.payloads) > len(payloads))
        with subscribed(broker, session) as (subscriber, sink):
            assert wait_until(lambda: sink.payloads) == [b"not stored"]
            assert (session.times_lost, subscriber.protocol_errors) == (0, 0)


def test_the_emulator_feeds_a_daemon(certificates, tmp_path):
    site = write_site(tmp_path, SITE)
    play = ["emulate", site, "--hours", 0.05, "--speed", 0]
    events = [json.loads(line) for line in twin(*play, "--out", "-").stdout.splitlines()]
    with listening("wss", certificates) as (_, url, ca):
        options = ["--broker", f"{url}?token=hush", "--ca-file", ca]
        with Daemon("run", site, *options) as daemon:
            twin(*play, *options)
            counts = daemon.wait_for_events(applied=len(events))["events"]
            assert counts == {"applied": len(events), "duplicate": 0, "rejected": 0}
            assert url in daemon.log()
            assert "hush" not in daemon.log()


def test_a_path_that_the_server_does_not_have_is_named_as_the_cause():
    asked = []

    class NotFound(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append((self.path, self.headers["Sec-WebSocket-Protocol"]))
            self.send_error(404)

    with http.server.HTTPServer(("127.0.0.1", 0), NotFound) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        broker = Broker.from_url(f"ws://127.0.0.1:{server.server_port}/no such?x=1")
        with pytest.raises(InputError, match="HTTP 404; check the URL's path"), subscribed(broker):
            pass
    assert asked == [("/no%20such?x=1", "mqtt")]


@pytest.mark.parametrize(
    ("url", "address"),
    [
        ("ws://broker", "ws://broker:80/mqtt"),
        ("WSS://twin:hush@broker/", "wss://broker:443/"),
        ("wss://[::1]:8084/ws?token=hush", "wss://[::1]:8084/ws"),
    ],
)
def test_an_address_has_defaults_and_shows_no_secret(url, address):
    broker = Broker.from_url(url)
    assert str(broker) == address
    assert "hush" not in repr(broker)


@pytest.mark.parametrize("url", ["ws://twin:12/hush@broker", "ws://twin:12?hush@broker", "ws://twin:12#hush@broker"])
def test_a_password_that_would_pass_for_a_path_is_refused(url):
    with pytest.raises(InputError, match="percent-encode") as error:
        Broker.from_url(url)
    assert "hush" not in str(error.value)


def test_a_ping_is_answered_and_what_comes_before_a_close_is_read():
    tunnel = WebSocketTunnel("broker", "/mqtt")
    server = WSConnection(ConnectionType.SERVER)
    server.receive_data(tunnel.wrap(b"early"))
    list(server.events())
    assert tunnel.unwrap(server.send(AcceptConnection("mqtt")) + server.send(Ping(b"?"))) == b""
    server.receive_data(tunnel.wrap(b""))
    assert list(server.events()) == [Pong(b"?"), BytesMessage(b"early")]
    assert tunnel.unwrap(server.send(BytesMessage(b"last")) + server.send(CloseConnection(1000))) == b"last"
    with pytest.raises(ConnectionError, match="closed the WebSocket"):
        tunnel.wrap(b"")
