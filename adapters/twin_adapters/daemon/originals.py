"""What a reject came in, kept whole so that it can be read again under an edited site file."""

import json
import zlib
from base64 import b64decode, b64encode
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from hashlib import blake2b
from typing import Any, Literal, Self

from twin_adapters.decoding.outcomes import Accepted

Form = Literal["published", "posted", "body", "row"]
"""A message from the broker, a message over HTTP, the body of `POST /api/v1/events`, or a polled row."""

_TRAITS = ("id", "type", "order", "robot", "station", "time")

# An edited mapping may give the same event another id, time or station, so the likeness gets looser step by step.
_LIKENESSES: tuple[Callable[[Sequence[Any]], tuple[Any, ...]], ...] = (
    lambda traits: tuple(traits[:2]),
    lambda traits: tuple(traits[1:]),
    lambda traits: tuple(traits[1:5]),
    lambda traits: (traits[1], traits[2] or traits[3]),
)


@dataclass(frozen=True, slots=True)
class Original:
    """A message, a body or a row as it arrived. `name` is its topic, its file name or its poll."""

    form: Form
    name: str
    payload: bytes
    encoding: str | None = None
    taken: list[list[Any]] = field(default_factory=list)
    """The traits of the events that it has given."""

    @property
    def place(self) -> str:
        """What a reject shows as its topic."""
        return {"body": "POST /api/v1/events", "row": f"poll {self.name}"}.get(self.form, self.name)

    @property
    def digest(self) -> str:
        return blake2b(self.place.encode(errors="replace") + b"\0" + self.payload, digest_size=12).hexdigest()

    def having_given(self, accepted: Sequence[Accepted]) -> Self:
        return replace(self, taken=[*self.taken, *map(_traits, accepted)])

    def not_yet_given(self, accepted: Sequence[Accepted]) -> list[Accepted]:
        """Of the events of a new reading, those that no earlier reading gave."""
        unmatched = self.taken
        new = [(it, _traits(it)) for it in accepted]
        for likeness in _LIKENESSES:
            both = Counter(map(likeness, unmatched)) & Counter(likeness(traits) for _, traits in new)
            ours = both.copy()
            unmatched = [traits for traits in unmatched if not _use_up(ours, likeness(traits))]
            new = [(it, traits) for it, traits in new if not _use_up(both, likeness(traits))]
        return [it for it, _ in new]

    def packed(self) -> str:
        """As ASCII text, which every database can hold."""
        head = json.dumps({"form": self.form, "name": self.name, "encoding": self.encoding, "taken": self.taken})
        return b64encode(zlib.compress(head.encode() + b"\n" + self.payload, 1)).decode()

    @classmethod
    def unpack(cls, text: str) -> Self:
        head, _, payload = zlib.decompress(b64decode(text)).partition(b"\n")
        return cls(payload=payload, **json.loads(head))


def _traits(accepted: Accepted) -> list[Any]:
    return [getattr(accepted.event, name, None) for name in _TRAITS]


def _use_up(counts: Counter[tuple[Any, ...]], key: tuple[Any, ...]) -> bool:
    counts[key] -= 1
    return counts[key] >= 0
