"""The quick way for native messages that need no repair, which is several times faster than `EventValidator`'s."""

from typing import Any

from msgspec import DecodeError, Raw, json

from twin.schema.events import Event, read_usual
from twin.util import limits
from twin_adapters.decoding.outcomes import Accepted, Outcome
from twin_adapters.decoding.validation import EventValidator

_PLAIN = bytes(range(0x21, 0x7F)).translate(None, b"\\+")
"""An escape may hide a control character, and a plus sign may be that of an offset or of a rounded number."""
_read_events = json.Decoder(list[Event]).decode
_read_texts = json.Decoder(list[Raw]).decode


def usual_event(payload: bytes, zone: str | None, validator: EventValidator) -> Accepted | None:
    """The event that `validator` would accept for a `zone`, or for any. None if it needs a closer look."""
    try:
        if payload.translate(None, _PLAIN) or len(payload) > limits.MESSAGE_BYTES:
            payload = _compact(payload)
        return _accepted(read_usual(payload), payload.decode(), zone, validator)
    except (DecodeError, RecursionError):
        return None


def usual_events(payload: bytes, zone: str | None, validator: EventValidator) -> list[Outcome] | None:
    """The same for a message of one event or of an array."""
    if payload[:1] != b"[":
        only = usual_event(payload, zone, validator)
        return None if only is None else [only]
    try:
        if payload.translate(None, _PLAIN) or len(payload) > limits.MESSAGE_BYTES:
            payload = _compact(payload)
        pairs = zip(_read_events(payload), _read_texts(payload), strict=True)
    except (DecodeError, RecursionError):
        return None
    found: list[Any] = [_accepted(event, str(text, "ascii"), zone, validator) for event, text in pairs]
    return found if all(found) and len(found) <= limits.EVENTS_PER_MESSAGE else None


def _compact(payload: bytes) -> bytes:
    """The JSON without the space between its parts. Empty if it has anything else that is not plain."""
    if len(payload) > limits.MESSAGE_BYTES or not payload.translate(None, _PLAIN).isspace():
        return b""
    payload = json.format(payload, indent=-1)
    return b"" if b' "' in payload or b'" ' in payload else payload  # Only a padded value has these now.


def _accepted(event: Event, text: str, zone: str | None, validator: EventValidator) -> Accepted | None:
    if event.zone is None and '"zone"' not in text:
        event.zone = zone
        text = f'{text[:-1]},"zone":{json.encode(zone).decode()}}}'
    if event.zone is None or (zone is not None and event.zone != zone) or not validator.fits(event):
        return None
    return Accepted(event.zone, event, text)
