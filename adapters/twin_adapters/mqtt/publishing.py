"""Outgoing messages, and the ways in which a broker can fail to pass one on."""

import time
from collections import deque
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, Literal

from paho.mqtt.client import Client
from paho.mqtt.reasoncodes import ReasonCode

from twin_adapters.mqtt.message import MqttMessage

PublishCause = Literal["refused", "disconnected", "unconfirmed"]

_PATIENCE_SECONDS = 15.0
_QUIET_SECONDS = 2.0


class PublishError(ConnectionError):
    """A message was sent, and the broker did not pass it on, or gave no sign of that."""

    def __init__(self, cause: PublishCause, detail: str) -> None:
        super().__init__(detail)
        self.cause = cause


@dataclass(slots=True)
class Publication:
    """A message to publish at QoS 1. With `read_back` it succeeds only once it has come back."""

    topic: str
    payload: bytes
    read_back: bool
    outcome: Future[None] = field(default_factory=Future)
    waiting_since: float = 0.0


class Publications:
    """The messages that a connection has yet to send or to see confirmed.

    Brokers deny a message in three ways: by a reason code in the PUBACK (MQTT 5), by closing the
    connection, or by acknowledging and dropping it (MQTT 3.1.1), which only reading back can show.
    One message at a time awaits its PUBACK, so that a closed connection points at that message.
    Only `add` may be called from another thread.
    """

    def __init__(self) -> None:
        self._unsent: deque[Publication] = deque()
        self._unacknowledged: dict[int, Publication] = {}
        self._unseen: list[Publication] = []
        self._last_message = 0.0

    @property
    def awaits_acknowledgement(self) -> bool:
        return bool(self._unacknowledged)

    def add(self, publication: Publication) -> None:
        self._unsent.append(publication)

    def send_next(self, client: Client) -> None:
        if self._unsent and not self._unacknowledged:
            publication = self._unsent.popleft()
            publication.waiting_since = time.monotonic()
            packet_id = client.publish(publication.topic, publication.payload, qos=1).mid
            self._unacknowledged[packet_id] = publication
            if publication.read_back:
                self._unseen.append(publication)

    def on_puback(self, _client: Client, _data: Any, packet_id: int, reason: ReasonCode, _: Any) -> None:
        """paho's `on_publish` callback."""
        if (publication := self._unacknowledged.pop(packet_id, None)) is None:
            return
        if reason.is_failure:
            self._settle(publication, PublishError("refused", str(reason).lower()))
        elif not publication.read_back:
            self._settle(publication)

    def observe(self, messages: list[MqttMessage], reading: bool) -> None:
        """Takes the messages of one read, to confirm what has come back and fail what is overdue."""
        if not self._unseen and not self._unacknowledged:
            return
        now = time.monotonic()
        if messages:
            self._last_message = now
        for publication in list(self._unseen):
            if any(it.payload == publication.payload and it.topic == publication.topic for it in messages):
                self._settle(publication)
        if not reading:
            for publication in (*self._unacknowledged.values(), *self._unseen):
                publication.waiting_since = now
        self._fail_overdue(now)

    def connection_ended(self, detail: str) -> None:
        """Fails them all. Only the one that awaited its PUBACK can have been the cause."""
        for publication in self._unacknowledged.values():
            self._settle(publication, PublishError("disconnected", detail))
        self._unacknowledged.clear()
        while self._unseen:
            self._settle(self._unseen[0], ConnectionError(detail))
        while self._unsent:
            self._settle(self._unsent.popleft(), ConnectionError(detail))

    def _fail_overdue(self, now: float) -> None:
        for packet_id, publication in list(self._unacknowledged.items()):
            if now - publication.waiting_since > _PATIENCE_SECONDS:
                del self._unacknowledged[packet_id]
                self._settle(publication, PublishError("unconfirmed", "it sends no acknowledgement"))
        for publication in list(self._unseen):
            # A message comes back behind the broker's backlog, so a busy connection gets longer.
            quiet = now - max(publication.waiting_since, self._last_message) > _QUIET_SECONDS
            overdue = quiet or now - publication.waiting_since > _PATIENCE_SECONDS
            if overdue and publication not in self._unacknowledged.values():
                detail = "it acknowledges them, but they do not come back"
                self._settle(publication, PublishError("unconfirmed", detail))

    def _settle(self, publication: Publication, error: ConnectionError | None = None) -> None:
        if publication in self._unseen:
            self._unseen.remove(publication)
        if publication.outcome.done():
            return
        if error:
            publication.outcome.set_exception(error)
        else:
            publication.outcome.set_result(None)
