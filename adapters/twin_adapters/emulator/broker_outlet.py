"""Emulated events, published to a broker; and the decisions that come back."""

import logging
import math
import ssl
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any, Self

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode
from pydantic import ValidationError

from twin.schema.decisions import Decision
from twin.schema.events import Event
from twin.util.errors import InputError
from twin_adapters.emulator.messages import Encode, native_messages
from twin_adapters.mqtt.broker import Broker
from twin_adapters.mqtt.tls import distrust

log = logging.getLogger(__name__)

_WINDOW = 200
_PARTING_SECONDS = 3.0
_NO_SUBSCRIBERS = 0x10
_LASTING_REFUSALS = ("Not authorized", "Bad user name or password", "Unsupported protocol version", "Banned")


class BrokerOutlet:
    """Publishes one event a message, at QoS 1.

    It waits for the broker whenever that is away or behind, and drops nothing.
    Once `stop()` is true the broker gets a few more seconds; `unconfirmed` then counts what it may not have.
    `unheard` counts the messages that an MQTT 5 broker said nobody was subscribed to.
    A wait of more than `patience` seconds raises TimeoutError.
    """

    def __init__(
        self,
        broker: Broker,
        site: str,
        *,
        follow: bool = False,
        stop: Callable[[], bool] = bool,
        encode: Encode | None = None,
        patience: float = math.inf,
    ) -> None:
        self._encode, self._patience = encode or partial(native_messages, site), patience
        self._broker, self._site, self._follow, self._stop = broker, site, follow, stop
        self._changed = threading.Condition()
        self._decisions: deque[Decision] = deque()
        self._window = _WINDOW
        self._sent = self._acked = self.unheard = 0
        self._ready = self._away = False
        self._refusal: str | None = None
        self._give_up_at: float | None = None
        self._client = client = broker.client(in_flight=_WINDOW)
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_connect_fail, client.on_disconnect = self._on_connect_fail, self._on_disconnect
        client.on_publish, client.on_message = self._on_publish, self._on_message

    def __enter__(self) -> Self:
        self._client.loop_start()
        return self

    def __exit__(self, *_: object) -> None:
        self._client.on_disconnect = None
        self._client.disconnect()
        self._client.loop_stop()

    @property
    def unconfirmed(self) -> int:
        return self._sent - self._acked

    def wait_until_connected(self) -> None:
        self._wait(lambda: self._ready or self._stop())

    def send(self, event: Event) -> None:
        for topic, payload in self._encode(event):
            if not self._ready or self.unconfirmed >= self._window or self._refusal:
                self._wait(lambda: self._ready and self.unconfirmed <= self._window // 2)
            self._sent += 1
            self._client.publish(topic, payload, qos=1)

    def flush(self) -> None:
        self._wait(lambda: not self.unconfirmed)

    def next_decision(self) -> Decision | None:
        return self._decisions.popleft() if self._decisions else None

    def _wait(self, done: Callable[[], bool]) -> None:
        deadline = time.monotonic() + self._patience
        with self._changed:
            while not self._refusal and not done() and not self._out_of_time():
                if time.monotonic() > deadline:
                    raise TimeoutError(f"waited {self._patience:g} s for the broker at {self._broker}")
                self._changed.wait(0.1)
        if self._refusal:
            raise InputError(f"{self._broker}: {self._refusal}")

    def _out_of_time(self) -> bool:
        if self._give_up_at is None and self._stop():
            self._give_up_at = time.monotonic() + _PARTING_SECONDS
        return self._give_up_at is not None and time.monotonic() > self._give_up_at

    def _notify(self) -> None:
        with self._changed:
            self._changed.notify()

    def _on_connect(self, client: Client, _data: Any, _flags: Any, reason: ReasonCode, properties: Any) -> None:
        if reason.is_failure:
            if str(reason) in _LASTING_REFUSALS:
                self._refusal = f"the broker refused the connection: {str(reason).lower()}"
            self._report_away(str(reason))
            return
        if self._away:
            log.info("Connected to %s", self._broker)
        self._away = False
        self._window = min(_WINDOW, getattr(properties, "ReceiveMaximum", _WINDOW))
        if self._follow:
            client.subscribe(f"warehouse/{self._site}/+/decision", qos=1)
        else:
            self._ready = True
            self._notify()

    def _on_subscribe(self, _client: Client, _data: Any, _mid: int, reasons: list[ReasonCode], _props: Any) -> None:
        if reasons[0].is_failure:
            self._refusal = f"the broker refused the subscription to decisions: {str(reasons[0]).lower()}"
        self._ready = True
        self._notify()

    def _on_connect_fail(self, _client: Client, _data: Any) -> None:
        # paho passes no cause, but calls this while it handles the exception.
        error = sys.exception()
        if isinstance(error, ssl.SSLCertVerificationError):
            self._refusal = distrust(error)
        self._report_away(getattr(error, "strerror", None) or str(error))

    def _on_disconnect(self, _client: Client, _data: Any, _flags: Any, _reason: ReasonCode, _props: Any) -> None:
        self._ready = False
        self._report_away("the connection was closed")

    def _report_away(self, cause: str) -> None:
        if not self._away and not self._refusal:
            log.warning("Waiting for the broker at %s: %s", self._broker, cause.lower())
        self._away = True

    def _on_publish(self, _client: Client, _data: Any, _mid: int, reason: ReasonCode, _props: Any) -> None:
        if reason.is_failure:
            self._refusal = f"the broker refused an event for warehouse/{self._site}/: {str(reason).lower()}"
        self.unheard += reason.value == _NO_SUBSCRIBERS
        self._acked += 1
        if self.unconfirmed in (0, self._window // 2):
            self._notify()

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        try:
            if message.payload:
                self._decisions.append(Decision.model_validate_json(message.payload))
        except ValidationError as error:
            problem = error.errors()[0]
            log.warning("Ignored a message that is not a decision: %s %s", problem["loc"], problem["msg"])
