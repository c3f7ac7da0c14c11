"""Keeps a session with the broker, and acknowledges a message only when told that it is stored."""

import logging
import socket
import ssl
import sys
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

from paho.mqtt.client import Client, ConnectFlags, DisconnectFlags, topic_matches_sub
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from twin.util.errors import InputError
from twin_adapters.mqtt.broker import SESSION_SECONDS, Broker, MqttVersion
from twin_adapters.mqtt.connection import Connection
from twin_adapters.mqtt.frames import MalformedError, acknowledgements
from twin_adapters.mqtt.message import MqttMessage
from twin_adapters.mqtt.publishing import Publication, Publications
from twin_adapters.mqtt.read_pauses import ReadPauses
from twin_adapters.mqtt.tls import distrust
from twin_adapters.mqtt.websocket import UpgradeRefusedError

log = logging.getLogger(__name__)

_WINDOW = 10_000
_RETRY_SECONDS = 0.5
_FILTERS_PER_PACKET = 8
"""The most that AWS IoT takes in one SUBSCRIBE."""
_BRIEF_SECONDS, _BRIEF_IN_A_ROW = 5.0, 3
_LASTING_REFUSALS = {
    "Not authorized": "check the user name and password",
    "Bad user name or password": "check the user name and password",
    "Unsupported protocol version": "try another --mqtt-version",
    "Client identifier not valid": "choose one with --client-id",
}


class Sink(Protocol):
    """Where a subscriber's messages go. In the daemon it is `twin_adapters.daemon.intake.Intake`."""

    def has_room(self) -> bool: ...

    def is_busy(self) -> bool:
        """Whether messages would have to wait for their turn anyway."""

    def deliver(self, messages: list[MqttMessage], acknowledge: Callable[[], None]) -> None:
        """Must not wait. `acknowledge` may be called from any thread, in the order of the deliveries."""


@dataclass(slots=True)
class Session:
    """What the broker should remember. `filters` is None until the first subscription."""

    client_id: str
    filters: list[str] | None
    times_lost: int


class RefusedError(ConnectionError):
    """The broker will say the same until someone changes a setting."""


class Subscriber:
    """The daemon's MQTT client: it hands messages to a sink, and publishes on the same connection.

    `run` does all the network's work on the calling thread. It connects only when `may_connect()` is true.
    """

    def __init__(
        self, broker: Broker, session: Session, filters: Sequence[str], sink: Sink, may_connect: Callable[[], bool]
    ) -> None:
        self.session = session
        self.connected = self.subscribed = False
        self.problem = f"not yet connected to the broker at {broker}"
        self.protocol_errors = 0
        self.session_expiry_seconds: int | None = None
        """What the broker last granted. MQTT 3.1.1 does not tell."""
        self._broker = broker
        self._filters = list(filters)
        self._sink = sink
        self._may_connect = may_connect
        self._alarm, self._bell = socket.socketpair()
        self._bell.setblocking(False)
        self._stopping = threading.Event()
        self._reading = True
        self._has_subscribed = False
        self._brief_connections = 0
        self._publications = Publications()
        self._ungranted: dict[int, list[str]] = {}
        """The filters of each SUBSCRIBE that awaits its answer, by packet id."""

    def run(self) -> None:
        """Until `stop`. Raises InputError if the broker refuses the settings from the start."""
        with self._alarm, self._bell:
            while not self._stopping.is_set():
                if self._may_connect():
                    self._connect_once()
                self._stopping.wait(_RETRY_SECONDS)

    def outlast_refusals(self) -> None:
        """For a daemon that has run before, which no refusal may end."""
        self._has_subscribed = True

    def stop_reading(self) -> None:
        self._reading = False

    def stop(self) -> None:
        self._stopping.set()
        self._wake()

    def publish(self, topic: str, payload: str, read_back: bool = True) -> Future[None]:
        """The future fails with a PublishError, or with a ConnectionError if the message is not to blame.

        MQTT 3.1.1 has no way to refuse a message. There `read_back` waits for it to come back, if
        one of the filters covers its topic.
        """
        comes_back = self._broker.version is MqttVersion.V311 and any(
            topic_matches_sub(topic_filter, topic) for topic_filter in self._filters
        )
        publication = Publication(topic, payload.encode(), read_back and comes_back)
        self._publications.add(publication)
        self._wake()
        return publication.outcome

    def _connect_once(self) -> None:
        try:
            connection = self._broker.resume(self.session.client_id, _WINDOW)
            try:
                self._serve(connection)
            finally:
                self.connected = self.subscribed = False
                connection.close()
                self._publications.connection_ended(_cause_of(sys.exception()))
        except MalformedError as error:
            self.protocol_errors += 1
            self._report(f"protocol error: {error}")
        except ssl.SSLCertVerificationError as error:
            self._refused(distrust(error))
        except (RefusedError, UpgradeRefusedError) as error:
            self._refused(str(error))
        except OSError as error:
            self._report(_cause_of(error))

    def _serve(self, connection: Connection) -> None:
        connection.wire.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.on_connect = self._on_connect
        connection.on_subscribe = self._on_subscribe
        connection.on_publish = self._publications.on_puback
        connection.on_disconnect = self._on_disconnect
        began = time.monotonic()
        pauses = ReadPauses(began)
        try:
            while not self._stopping.is_set():
                if self.subscribed:
                    self._publications.send_next(connection)
                reading = self._reading and self._sink.has_room()
                messages = connection.exchange(reading, self._alarm, 0.25 if reading else 0.02)
                self._publications.observe(messages, reading)
                if messages:
                    self._sink.deliver(messages, partial(self._acknowledge, connection, acknowledgements(messages)))
                    if pause := pauses.after(messages, time.monotonic(), self._sink.is_busy()):
                        time.sleep(pause)
        except OSError:
            if self.connected and not self._publications.awaits_acknowledgement:
                self._note_end(time.monotonic() - began)
            raise
        connection.part()

    def _acknowledge(self, connection: Connection, packets: bytes) -> None:
        connection.send(packets)
        self._wake()

    def _wake(self) -> None:
        with suppress(OSError):
            self._bell.send(b"!")

    def _note_end(self, seconds: float) -> None:
        self._brief_connections = self._brief_connections + 1 if seconds < _BRIEF_SECONDS else 0
        if self._brief_connections >= _BRIEF_IN_A_ROW:
            self.protocol_errors += 1
            log.error("The broker keeps closing the connection; does another client use %s?", self.session.client_id)

    def _refused(self, cause: str) -> None:
        if not self._has_subscribed:
            raise InputError(f"{self._broker}: {cause}")
        self._report(cause)

    def _report(self, cause: str) -> None:
        problem = f"waiting for the broker at {self._broker}: {cause}"
        if problem != self.problem:
            log.warning("Waiting for the broker at %s: %s", self._broker, cause)
        self.problem = problem

    def _on_connect(self, client: Client, _data: Any, flags: ConnectFlags, reason: ReasonCode, properties: Any) -> None:
        if reason.is_failure:
            refusal = f"it refused the connection: {str(reason).lower()}"
            hint = _LASTING_REFUSALS.get(str(reason))
            raise RefusedError(f"{refusal}; {hint}") if hint else ConnectionError(refusal)
        assert isinstance(client, Connection)
        client.patience = min(client.patience, getattr(properties, "ServerKeepAlive", 0) or client.patience)
        self.connected = True
        self.problem = f"not yet subscribed at {self._broker}"
        earlier = self.session.filters
        if earlier is not None and not flags.session_present:
            self.session.times_lost += 1
            log.error("The broker has no session %s: events sent while it was away are lost", self.session.client_id)
        if self._broker.version is MqttVersion.V5:
            self._note_expiry(getattr(properties, "SessionExpiryInterval", SESSION_SECONDS))
        for group in _in_groups([topic for topic in earlier or () if topic not in self._filters]):
            client.unsubscribe(group)
        # Always, since a kept session may be one whose first connection ended before it had subscribed.
        self._ungranted = {self._subscribe(client, group): group for group in _in_groups(self._filters)}

    def _note_expiry(self, granted: int) -> None:
        if granted < SESSION_SECONDS and granted != self.session_expiry_seconds:
            log.warning(
                "The broker grants a session expiry of %d s, not the %d s asked for: "
                "events are lost if the twin is away for longer",
                granted,
                SESSION_SECONDS,
            )
        self.session_expiry_seconds = granted

    def _subscribe(self, client: Client, filters: list[str]) -> int:
        """Sends one SUBSCRIBE, and returns its packet id."""
        if self._broker.version is MqttVersion.V5:
            options = SubscribeOptions(qos=1, noLocal=True, retainHandling=SubscribeOptions.RETAIN_SEND_IF_NEW_SUB)
            _, packet_id = client.subscribe([(topic, options) for topic in filters])
        else:
            _, packet_id = client.subscribe([(topic, 1) for topic in filters])
        if packet_id is None:
            raise ConnectionError("the broker closed the connection")
        return packet_id

    def _on_subscribe(self, _client: Client, _data: Any, mid: int, reasons: list[ReasonCode], _props: Any) -> None:
        filters = self._ungranted.pop(mid, [])
        for topic, reason in zip(filters, reasons, strict=False):
            if reason.is_failure:
                raise RefusedError(f"it refused the subscription to {topic}: {str(reason).lower()}")
            if reason.value == 0:
                log.error("The broker grants only QoS 0 on %s, so events can be lost", topic)
        if len(reasons) != len(filters):
            raise MalformedError(f"the broker answered {len(reasons)} of {len(filters)} topic filters")
        if self._ungranted:
            return
        self.session.filters = self._filters
        self.subscribed = self._has_subscribed = True
        log.info("Subscribed to %s at %s as %s", ", ".join(self._filters), self._broker, self.session.client_id)

    def _on_disconnect(self, _client: Client, _data: Any, flags: DisconnectFlags, reason: ReasonCode, _: Any) -> None:
        if flags.is_disconnect_packet_from_server:
            self.protocol_errors += str(reason) in ("Protocol error", "Malformed packet")
            raise ConnectionError(f"it closed the connection: {str(reason).lower()}")


def _in_groups(filters: list[str]) -> list[list[str]]:
    return [filters[start : start + _FILTERS_PER_PACKET] for start in range(0, len(filters), _FILTERS_PER_PACKET)]


def _cause_of(error: BaseException | None) -> str:
    cause = getattr(error, "strerror", None) or str(error or "the twin is stopping")
    return cause[:1].lower() + cause[1:]
