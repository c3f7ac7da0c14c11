"""Emulated events as MQTT messages, and a publisher quick enough not to be what is measured."""

import json
import socket
import time
from itertools import islice

from twin.config.site import Site
from twin.schema.events import event_json
from twin_adapters.emulator.emulation import Emulation

_AT_ONCE = 500


def write_site(directory, site):
    path = directory / "site.json"
    path.write_text(json.dumps(site))
    return path


def emulated(site, seed=0):
    """The endless stream of a site, given as a dict."""
    emulation = Emulation(Site.model_validate(site), seed)
    while True:
        yield from emulation.run(600)


def messages(site, events, per_message=1):
    """Topics and payloads. An array holds the events of one zone."""
    root = f"warehouse/{site['name']}"
    if per_message == 1:
        return [(f"{root}/{it.zone}/{it.type.partition('.')[0]}", event_json(it)) for it in events]
    by_zone, arrays = {}, []
    for event in events:
        texts = by_zone.setdefault(event.zone, [])
        texts.append(event_json(event))
        if len(texts) == per_message:
            arrays.append((event.zone, by_zone.pop(event.zone)))
    return [(f"{root}/{zone}/order", f"[{','.join(texts)}]") for zone, texts in [*arrays, *by_zone.items()]]


def _packet(kind, body):
    length, size = bytearray(), len(body)
    while size > 127:
        length.append(size & 127 | 128)
        size >>= 7
    return bytes([kind, *length, size]) + body


def publish_packet(topic, payload, packet_id, flags=0x02, properties=b""):
    name, data = topic.encode(), payload if isinstance(payload, bytes) else payload.encode()
    return _packet(0x30 | flags, len(name).to_bytes(2) + name + packet_id.to_bytes(2) + properties + data)


class Publisher:
    """MQTT 3.1.1 at QoS 1 to a loopback port. What a broker has not confirmed is sent again once it is back."""

    def __init__(self, port, retain=False):
        self._port, self._flags, self._wire = port, 0x02 | retain, None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self._wire:
            self._wire.close()
        self._wire = None

    def send(self, pairs):
        pairs = iter(pairs)
        while chunk := list(islice(pairs, _AT_ONCE)):
            data = b"".join(publish_packet(*pair, number, self._flags) for number, pair in enumerate(chunk, 1))
            deadline = time.monotonic() + 90
            while not self._delivered(data, len(chunk)):
                assert time.monotonic() < deadline, "the broker stays away"
                time.sleep(0.1)

    def _delivered(self, data, count):
        try:
            if self._wire is None:
                self._wire = socket.create_connection(("127.0.0.1", self._port), 60)
                self._wire.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._wire.sendall(_packet(0x10, b"\0\4MQTT\4\2\xff\xff\0\0"))
                self._expect(4)
            self._wire.sendall(data)
            self._expect(4 * count)
        except OSError:
            self.__exit__()
            return False
        return True

    def _expect(self, size):
        while size:
            if not (data := self._wire.recv(size)):
                raise ConnectionError
            size -= len(data)
