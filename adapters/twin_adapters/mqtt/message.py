"""The one form that an MQTT message has, from the socket or a capture to the decoder."""

from msgspec import Struct


class MqttMessage(Struct, gc=False):
    """An MQTT application message. One that did not come from a broker has only a topic and a payload.

    `Frames.feed` reads it off the socket, `Subscriber` hands it to its sink, and `Decoder.decode`
    turns it into events.
    """

    topic: str
    payload: bytes
    packet_id: int = 0
    """The number to acknowledge it by, or 0 at QoS 0, which is not acknowledged."""
    retained: bool = False
    """The broker kept it as the topic's last message, and may send it at each subscription."""
    redelivered: bool = False
    """MQTT's DUP flag: the broker may have sent it before."""
    bytes_cut: int = 0
    """How much of a payload far over the size limit was dropped unread."""
