"""What becomes of a message."""

import json
from dataclasses import dataclass
from hashlib import blake2b

from pydantic_core import to_json

from twin.schema.event_fields import printable
from twin.schema.events import Event

_KEPT_CHARACTERS = 4_000
_REASON_CHARACTERS = 500


@dataclass(slots=True)
class Accepted:
    """`text` is the event as a line of a log, with its zone and a time in UTC."""

    zone: str
    event: Event
    text: str


@dataclass(slots=True)
class Rejected:
    """`zone` is one of the site's or None. `reason` and `payload` are short, and safe to store and to print."""

    zone: str | None
    reason: str
    payload: str


Outcome = Accepted | Rejected


def reject(zone: str | None, reason: str, payload: object) -> Rejected:
    return Rejected(zone, _clip(reason, _REASON_CHARACTERS), excerpt(payload))


def excerpt(payload: object) -> str:
    """The start of some bytes or of a JSON value, safe to store and to print."""
    if isinstance(payload, bytes):
        text = payload[: _KEPT_CHARACTERS + 1].decode(errors="backslashreplace")
    else:
        text = json.dumps(payload, ensure_ascii=False, separators=(",", ":"), default=str)
    return _clip(text, _KEPT_CHARACTERS)


def stable_id(*content: object) -> str:
    """An id that the same content gets again, whenever and wherever it is decoded."""
    try:
        data = to_json(content)
    except ValueError:
        data = ascii(content).encode()
    return blake2b(data, digest_size=12).hexdigest()


def _clip(text: str, length: int) -> str:
    return printable(text[:length]) + "…" * (len(text) > length)
