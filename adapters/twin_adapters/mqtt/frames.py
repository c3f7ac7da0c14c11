"""Cuts a broker's byte stream into packets, and reads those that carry messages.

paho reads each packet with three system calls, and takes a message whose properties it dislikes for a protocol error,
again after every reconnect. Here a whole buffer is read at once, and properties are skipped unread.
"""

from twin.util import limits

REDELIVERED, RETAINED = 0x08, 0x01
_PUBLISH, _QOS = 3, 0x06
_LONGEST_PACKET = limits.MESSAGE_BYTES + 256 * 1024

Message = tuple[str, bytes, int, bytes, int]
"""The topic, the payload, the packet's flags, its id (empty at QoS 0), and how many bytes were cut off the payload."""


class MalformedError(ValueError):
    """The stream is not MQTT."""


class Frames:
    def __init__(self, has_properties: bool) -> None:
        self.control = bytearray()
        """Whole packets of every other type, for paho to read."""
        self._has_properties = has_properties
        self._partial = bytearray()
        self._needed = 0
        self._to_skip = 0

    def feed(self, data: bytes) -> list[Message]:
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

    def _split(self, data: bytes) -> list[Message]:
        messages: list[Message] = []
        start, size, has_properties = 0, len(data), self._has_properties
        self._needed = 0
        while start + 1 < size:
            flags, length, at = data[start], data[start + 1], start + 2
            if length > 127:
                length, at = _long_number(data, start + 1)
                if at > size:
                    break
            end, cut = at + length, 0
            if end > size:
                if size - start < _LONGEST_PACKET:
                    self._needed = min(end - start, _LONGEST_PACKET)
                    break
                if flags >> 4 != _PUBLISH:
                    raise MalformedError(f"a packet of type {flags >> 4} has {length:,} bytes")
                self._to_skip = cut = end - size
            if flags >> 4 == _PUBLISH:
                after_topic = at + 2 + (data[at] << 8 | data[at + 1])
                body = after_topic + 2 if flags & _QOS else after_topic
                packet_id = data[after_topic:body]
                if has_properties:
                    skipped, body = _long_number(data, body) if data[body] else (0, body + 1)
                    body += skipped
                if body > end:
                    raise IndexError
                topic = data[at + 2 : after_topic].decode(errors="replace")
                messages.append((topic, data[body:end], flags, packet_id, cut))
            else:
                self.control += data[start:end]
            start = end
        self._partial = bytearray(data[start:])
        return messages


def acknowledgements(messages: list[Message]) -> bytes:
    """One PUBACK for each message that needs one, in order."""
    return b"".join([b"\x40\x02" + message[3] for message in messages if message[3]])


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
