"""Cuts a broker's byte stream into packets, and reads those that carry messages.

paho reads each packet with three system calls, and takes a message whose properties it dislikes for a protocol error,
again after every reconnect. Here a whole buffer is read at once, and properties are skipped unread.
"""

import struct

from twin.util import limits
from twin_adapters.mqtt.message import MqttMessage

_PUBLISH = 3
_DUP = 0x08
_QOS = 0x06
_RETAIN = 0x01
_PUBACK = struct.Struct("!2sH")
_LONGEST_PACKET = limits.MESSAGE_BYTES + 256 * 1024


class MalformedError(ValueError):
    """The stream is not MQTT."""


class Frames:
    """An incremental parser of one connection's incoming bytes. MQTT 5 `has_properties`."""

    def __init__(self, has_properties: bool) -> None:
        self.control = bytearray()
        """Whole packets of every other type, for paho to read."""
        self._has_properties = has_properties
        self._partial = bytearray()
        self._needed = 0
        self._to_skip = 0

    def feed(self, data: bytes) -> list[MqttMessage]:
        """The messages that these bytes complete. One that is far over the size limit is never held whole."""
        if self._to_skip:
            data, self._to_skip = data[self._to_skip :], max(0, self._to_skip - len(data))
        if self._partial:
            self._partial += data
            if len(self._partial) < self._needed:
                return []
            data = bytes(self._partial)
        try:
            return self._split(data)
        except IndexError:
            raise MalformedError("a packet is shorter than its header") from None

    def _split(self, data: bytes) -> list[MqttMessage]:
        messages: list[MqttMessage] = []
        start = 0
        size = len(data)
        has_properties = self._has_properties
        self._needed = 0
        while start + 1 < size:
            flags = data[start]
            length = data[start + 1]
            at = start + 2
            if length > 127 and at < size and data[at] < 128:  # The usual two bytes, without a call.
                length += (data[at] - 1) << 7
                at += 1
            elif length > 127:
                length, at = _long_number(data, start + 1)
                if at > size:
                    break
            end = at + length
            cut = 0
            if end > size:
                if size - start < _LONGEST_PACKET:
                    self._needed = min(end - start, _LONGEST_PACKET)
                    break
                if flags >> 4 != _PUBLISH:
                    raise MalformedError(f"a packet of type {flags >> 4} has {length:,} bytes")
                self._to_skip = cut = end - size
            if flags >> 4 == _PUBLISH:
                body = after_topic = at + 2 + (data[at] << 8 | data[at + 1])
                packet_id = 0
                if flags & _QOS:
                    packet_id = data[body] << 8 | data[body + 1]
                    body += 2
                if has_properties:
                    skipped, body = _long_number(data, body) if data[body] else (0, body + 1)
                    body += skipped
                if body > end:
                    raise IndexError
                topic = data[at + 2 : after_topic].decode(errors="replace")
                retained = flags & _RETAIN != 0
                redelivered = flags & _DUP != 0
                messages.append(MqttMessage(topic, data[body:end], packet_id, retained, redelivered, cut))
            else:
                self.control += data[start:end]
            start = end
        self._partial = bytearray(data[start:])
        return messages


def acknowledgements(messages: list[MqttMessage]) -> bytes:
    """One PUBACK for each message that needs one, in order."""
    return b"".join([_PUBACK.pack(b"\x40\x02", it.packet_id) for it in messages if it.packet_id])


def _long_number(data: bytes, at: int) -> tuple[int, int]:
    """A variable byte integer and where it ends, which is past the data if it is incomplete."""
    value = 0
    for place, byte in enumerate(data[at : at + 4]):
        value |= (byte & 127) << 7 * place
        if byte < 128:
            return value, at + place + 1
    if at + 4 <= len(data):
        raise MalformedError("a length has more than four bytes")
    return 0, len(data) + 1
