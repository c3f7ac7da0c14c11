"""What becomes of a message."""

import json
from dataclasses import dataclass
from hashlib import blake2b

from msgspec import Struct
from pydantic_core import to_json

from twin.schema.amendments import Amendments, ClockOffset, FeedRepair
from twin.schema.event_fields import printable
from twin.schema.events import Event, event_json
from twin.util import limits

_KEPT_CHARACTERS = 4_000
_REASON_CHARACTERS = 500


class Accepted(Struct, gc=False):
    """An event that fits the site. `text` is its line in a log, with its zone and a time in UTC."""

    zone: str
    event: Event
    text: str
    on_receipt: bool = False
    """Its time is that of its receipt."""
    id_is_content: bool = False
    """Its message had neither an id nor a time, so that an equal message gets the same id."""
    is_shifted: bool = False
    """Its time was worked out with a `time_shift`."""
    id_is_ours: bool = False
    """The twin made its id from a row's key. With that id it is the same event, even once its station is filled in."""
    topic: str = ""
    """Where it came from, in case the database refuses it."""

    def move_to(self, time: float) -> None:
        self.event.time = round(time * 10**6) / 10**6
        self.text = event_json(self.event)

    def amend(self, repair: FeedRepair, particulars: str) -> None:
        """Record a repair that was made to the event, and bring `text` up to date."""
        self._amendments().repairs[repair] = printable(particulars)[: limits.NAME_LENGTH]
        self.text = event_json(self.event)

    def record_clock(self, source: str, seconds_ahead: float) -> None:
        """Record what is known of the clock of the event's source."""
        name = printable(source)[: limits.NAME_LENGTH]
        self._amendments().clock = ClockOffset(source=name, seconds=max(-1e9, min(seconds_ahead, 1e9)))
        self.text = event_json(self.event)

    def _amendments(self) -> Amendments:
        if self.event.twin_amendments is None:
            self.event.twin_amendments = Amendments()
        return self.event.twin_amendments


@dataclass(slots=True)
class Rejected:
    """What gave no event, and why. `zone` is one of the site's or None; the texts are safe to store and print."""

    zone: str | None
    reason: str
    payload: str


Outcome = Accepted | Rejected


def reject(zone: str | None, reason: str, payload: object) -> Rejected:
    return Rejected(zone, _clip(reason, _REASON_CHARACTERS), excerpt(payload))


def time_of(outcome: Outcome) -> float:
    """A key that sorts events by their time, after the rejects."""
    return outcome.event.time if type(outcome) is Accepted else 0.0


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
