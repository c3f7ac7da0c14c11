from contextlib import suppress

from hypothesis import given
from hypothesis import strategies as st

from tests.support.streams import publish_packet
from twin_adapters.mqtt.frames import Frames, MalformedError, acknowledgements

PINGRESP = b"\xd0\x00"
MESSAGES = st.lists(st.tuples(st.text(max_size=20), st.binary(max_size=400), st.integers(1, 65_535)), max_size=8)


@given(MESSAGES, st.none() | st.binary(max_size=100), st.integers(1, 600))
def test_messages_come_out_whole_however_the_stream_is_cut(sent, properties, step):
    block = b"" if properties is None else bytes([len(properties)]) + properties
    stream = b"".join(publish_packet(*message, properties=block) + PINGRESP for message in sent)
    frames = Frames(properties is not None)
    read = [message for start in range(0, len(stream), step) for message in frames.feed(stream[start : start + step])]
    assert [(it.topic, it.payload, it.packet_id) for it in read] == sent
    assert frames.control == PINGRESP * len(sent)
    assert acknowledgements(read) == b"".join(b"\x40\x02" + packet.to_bytes(2) for *_, packet in sent)


@given(st.lists(st.binary(max_size=40)), st.booleans())
def test_any_bytes_give_messages_or_a_protocol_error(chunks, has_properties):
    frames = Frames(has_properties)
    with suppress(MalformedError):
        assert sum(len(message.payload) for chunk in chunks for message in frames.feed(chunk)) <= sum(map(len, chunks))
