"""Ids for messages that have neither an id nor a time, where an order number is used again."""

from collections import OrderedDict
from dataclasses import dataclass, field
from typing import Literal

from pydantic import TypeAdapter

from twin.schema.events import event_json
from twin_adapters.decoding.memory import FeedMemory, MemoryEntry
from twin_adapters.decoding.outcomes import Accepted, Outcome
from twin_adapters.mqtt.message import MqttMessage

KIND = "order number"

_NUMBERS_KEPT = 50_000
_PACKETS_KEPT = 48
_LONGEST_USE_SECONDS = 3600.0
_DIGEST_CHARACTERS = 8


@dataclass(slots=True)
class _Use:
    """The present use of an order number."""

    began: float
    suffix: str = ""
    stage: Literal["created", "begun", "left"] = "created"
    packets: list[tuple[int, str, str]] = field(default_factory=list)
    """The latest events, also of earlier uses: each one's packet id, the start of its id, and its suffix."""


_USE = TypeAdapter(_Use)


class NumberUses:
    """Such an id is a digest of the content, so that a message which is sent again counts once.

    A creation after the order has moved on starts a new use of its number, whose ids get a new suffix.
    Whether that is a new order is for the mirror to say.
    """

    def __init__(self, memory: FeedMemory) -> None:
        self._memory = memory
        self._uses: OrderedDict[tuple[str, str], _Use] = OrderedDict()

    def recall(self, entry: MemoryEntry) -> None:
        self._uses[entry.zone, entry.name] = _USE.validate_json(entry.value or "")

    def tell_apart(self, outcomes: list[Outcome], message: MqttMessage | None, received: float) -> None:
        """Give the events of one message the suffix of their number's use."""
        events = [it for it in outcomes if type(it) is Accepted and it.id_is_content]
        # Some feeds announce the order with each of its steps.
        moving_on = {getattr(it.event, "order", "") for it in events if it.event.type != "order.created"}
        for accepted in events:
            order = getattr(accepted.event, "order", "")
            use = self._use_of(accepted.zone, order, received)
            digest = accepted.event.id[:_DIGEST_CHARACTERS]
            suffix = _earlier_suffix(use, digest, message) if message else None
            if suffix is None:
                _advance(use, accepted.event.type, order in moving_on, digest, received)
                suffix = use.suffix
                use.packets = [*use.packets[-_PACKETS_KEPT:], (message.packet_id if message else 0, digest, suffix)]
                if self._memory.is_stored:
                    self._memory.keep(accepted.zone, KIND, order, _USE.dump_json(use).decode())
            if suffix:
                accepted.event.id += suffix
                accepted.text = event_json(accepted.event)

    def _use_of(self, zone: str, order: str, received: float) -> _Use:
        use = self._uses.setdefault((zone, order), _Use(received))
        self._uses.move_to_end((zone, order))
        if len(self._uses) > _NUMBERS_KEPT:
            (old_zone, old_order), _ = self._uses.popitem(last=False)
            self._memory.keep(old_zone, KIND, old_order, None)
        return use


def _earlier_suffix(use: _Use, digest: str, message: MqttMessage) -> str | None:
    """The suffix that a message got before, if the broker is only sending it again."""
    if message.retained or message.redelivered:
        for packet, earlier, suffix in reversed(use.packets):
            if earlier == digest and (message.retained or packet == message.packet_id):
                return suffix
    return None


def _advance(use: _Use, event_type: str, moving_on: bool, digest: str, received: float) -> None:
    if event_type in ("order.completed", "order.cancelled"):
        use.stage = "left"
    elif event_type != "order.created":
        use.stage = "left" if use.stage == "left" else "begun"
    else:
        repeats_last_step = moving_on and any(it[1] == digest for it in use.packets[-3:])
        has_moved_on = use.stage == "left" or (use.stage == "begun" and not moving_on)
        if (has_moved_on or received - use.began > _LONGEST_USE_SECONDS) and not repeats_last_step:
            use.began = received
            use.suffix = f"~{round(received * 10**6):x}"
            use.stage = "created"
