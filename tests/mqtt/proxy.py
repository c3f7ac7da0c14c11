"""A loopback proxy that gives Mosquitto the habits of other brokers."""

import socket
import threading
from contextlib import suppress

CONNACK, PUBLISH, PUBACK, SUBSCRIBE, SUBACK, UNSUBSCRIBE = 2, 3, 4, 8, 9, 10


class Proxy:
    """Passes each packet through `change(kind, body)`, which returns the body, or None to drop the packet.

    It may raise ConnectionError to close the connection. `to_broker` sees the client's packets, and
    `to_client` the broker's.
    """

    def __init__(self, broker, to_broker=None, to_client=None):
        self.connections = 0
        self._target = ("127.0.0.1", broker.port)
        self._to_broker = to_broker
        self._to_client = to_client
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._listener.getsockname()[1]}"

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                broker = socket.create_connection(self._target)
                self.connections += 1
                for ends in ((client, broker, self._to_broker), (broker, client, self._to_client)):
                    threading.Thread(target=_forward, args=ends, daemon=True).start()


def _forward(source, target, change):
    with source, source.makefile("rb") as stream:
        with suppress(OSError, IndexError):
            while True:
                first, body = _read_packet(stream)
                if (body := change(first >> 4, body) if change else body) is not None:
                    target.sendall(bytes([first]) + _length(len(body)) + body)
        for end in (source, target):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)


def _read_packet(stream):
    first = stream.read(1)[0]
    size = 0
    for shift in range(0, 28, 7):
        byte = stream.read(1)[0]
        size |= (byte & 127) << shift
        if byte < 128:
            break
    return first, stream.read(size)


def _length(size):
    return bytes([size]) if size < 128 else bytes([size & 127 | 128]) + _length(size >> 7)
