"""One connection to the broker. It is never reused, so a late ack cannot reach a later connection's message."""

import selectors
import socket
import ssl
import time
from collections import deque
from contextlib import suppress
from typing import Any, cast

from paho.mqtt.client import Client
from paho.mqtt.enums import MQTTErrorCode, MQTTProtocolVersion

from twin_adapters.mqtt.frames import Frames, MalformedError
from twin_adapters.mqtt.message import MqttMessage
from twin_adapters.mqtt.websocket import WebSocketTunnel

_PINGREQ, _DISCONNECT = b"\xc0\x00", b"\xe0\x00"
_READ_BYTES = 128 * 1024
_PARTING_SECONDS = 1.0
# select() fails on a descriptor above 1,023, which a reconnect can get while many HTTP clients are connected.
_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)


class Connection(Client):
    """paho signs in, subscribes and publishes; its two socket calls are replaced to read and write in bulk.

    Only `send` may be called from another thread.
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.patience = 20.0
        """How long either side may stay silent."""
        self.tunnel: WebSocketTunnel | None = None
        """Set it before the first exchange to speak over a WebSocket."""
        self._frames = Frames(self.protocol == MQTTProtocolVersion.MQTTv5)
        self._queued: deque[bytes] = deque()
        self._unsent = b""
        self._heard = self._pinged = time.monotonic()

    @property
    def wire(self) -> socket.socket:
        if (wire := self.socket()) is None:
            raise ConnectionError("the broker closed the connection")
        return cast(socket.socket, wire)

    def send(self, packets: bytes) -> None:
        self._queued.append(packets)

    def exchange(self, reading: bool, alarm: socket.socket, seconds: float) -> list[MqttMessage]:
        """Write what is queued, and wait for messages or the alarm. Raises OSError or MalformedError at the end."""
        self._keep_alive(reading)
        self._flush()
        wire = self.wire
        if not (reading and isinstance(wire, ssl.SSLSocket) and wire.pending()):
            readable = _wait(alarm, wire, reading, bool(self._unsent), seconds)
            if alarm in readable:
                alarm.recv(4096)
            if wire not in readable:
                return []
        return self._read()

    def part(self) -> None:
        """Closing a socket with unread data resets it, and the broker could then miss the last acks."""
        deadline = time.monotonic() + _PARTING_SECONDS
        self.send(_DISCONNECT)
        with suppress(OSError):
            self.wire.settimeout(_PARTING_SECONDS)
            self.wire.sendall(self._unsent + self._take_queued())
            while time.monotonic() < deadline and self.wire.recv(_READ_BYTES):
                pass

    def close(self) -> None:
        with suppress(OSError):
            self.wire.close()

    def _read(self) -> list[MqttMessage]:
        try:
            data = self.wire.recv(_READ_BYTES)
        except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
            return []
        if not data:
            raise ConnectionError("the broker closed the connection")
        self._heard = time.monotonic()
        messages = self._frames.feed(self.tunnel.unwrap(data) if self.tunnel else data)
        while self._frames.control and self.socket():
            if self.loop_read() == MQTTErrorCode.MQTT_ERR_PROTOCOL:
                raise MalformedError("the broker sent a packet that is not valid here")
        if self.want_write() and self.socket():  # paho holds back what its callbacks send.
            self.loop_write()
        return messages

    def _keep_alive(self, reading: bool) -> None:
        """paho would hang up for want of an answer while reading is paused."""
        now = time.monotonic()
        if not reading:
            self._heard = now
        elif now - self._heard > self.patience:
            raise TimeoutError(f"no answer for {self.patience:g} s")
        if now - self._pinged > self.patience / 4:
            self._pinged = now
            self.send(_PINGREQ)

    def _flush(self) -> None:
        # TLS wants the same bytes again after a write that could not finish.
        if not self._unsent:
            self._unsent = self._take_queued()
        if self._unsent:
            with suppress(BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
                self._unsent = self._unsent[self.wire.send(self._unsent) :]

    def _take_queued(self) -> bytes:
        packets = b"".join([self._queued.popleft() for _ in range(len(self._queued))])
        return self.tunnel.wrap(packets) if self.tunnel else packets

    def _sock_recv(self, bufsize: int) -> bytes:
        control = self._frames.control
        if not control:
            raise BlockingIOError
        data = bytes(control[:bufsize])
        del control[:bufsize]
        return data

    def _sock_send(self, buf: bytes | bytearray) -> int:
        self.send(bytes(buf))
        return len(buf)


def _wait(alarm: socket.socket, wire: socket.socket, reading: bool, writing: bool, seconds: float) -> list[object]:
    """The sockets that can be read."""
    with _Selector() as selector:
        selector.register(alarm, selectors.EVENT_READ)
        if wanted := selectors.EVENT_READ * reading | selectors.EVENT_WRITE * writing:
            selector.register(wire, wanted)
        return [key.fileobj for key, events in selector.select(seconds) if events & selectors.EVENT_READ]
