"""A broker that needs no installation, for the demo. It keeps nothing on disk."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager

import iotcore

from twin.util import limits
from twin_adapters.mqtt.broker import Broker, MqttVersion

_LOOPBACK = "127.0.0.1"
_START_SECONDS = 60.0


@contextmanager
def embedded_broker() -> Iterator[Broker]:
    """On a free loopback port, in a child process that ends with this one."""
    with socket.create_server((_LOOPBACK, 0)) as probe:
        port = probe.getsockname()[1]
    server = iotcore.Broker(port=port, listen=_LOOPBACK, max_payload_size=2 * limits.MESSAGE_BYTES)
    server.start(_START_SECONDS)
    try:
        yield Broker(_LOOPBACK, port, MqttVersion.V311)
    finally:
        server.stop()
